"""The currency in which costs are shown, and the standing charge."""

import numpy as np

from boilerlog_analysis.base.measures import Measure, labelled
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.properties.fuel_settings import distinct_currencies


def currency(file: BoilerFile) -> str | None:
    """None if there is no price. Prices in two currencies are refused."""
    prices = (price for _, fuel in file.fuels for price in (fuel.price, fuel.standing_charge) if price)
    named = distinct_currencies(price.currency for price in prices)
    if len(named) > 1:
        raise file.refusal("[fuel] price", f"prices are in {' and '.join(sorted(named))}", "Give all in one currency.")
    return named[0] if named else None


def money_measure(file: BoilerFile, size: float) -> Measure:
    """With cents for sums under a hundred."""
    return labelled(currency(file) or "", 2 if abs(size) < 100 else 0)


def standing_charges(file: BoilerFile, starts: Array, ends: Array) -> Array:
    """What is owed for each of these stretches of time whatever is burned, at the tariffs that were in force."""
    changes = [-np.inf, *(start.timestamp() for start, _ in file.fuels if start), np.inf]
    owed = np.zeros(len(starts))
    for (_, fuel), first, last in zip(file.fuels, changes, changes[1:], strict=False):
        if fuel.standing_charge:
            owed += fuel.standing_charge.amount * (np.clip(ends, first, last) - np.clip(starts, first, last))
    return owed
