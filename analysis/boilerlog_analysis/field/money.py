"""What fuel costs and emits, at the price and heating value of its date."""

from collections.abc import Callable

import numpy as np

from boilerlog_analysis.base.measures import Measure, labelled
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.properties.fuel_settings import distinct_currencies
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.screening.ledger import Ledger


def _by_date(file: BoilerFile, ledger: Ledger, value: Callable[[Fuel], float | None]) -> Array:
    """A property of the fuel that each entry burned; NaN where it has none."""
    values = np.array([value(fuel) for _, fuel in file.fuels] or [None], dtype=np.float64)
    changes = [start.timestamp() for start, _ in file.fuels if start is not None]
    return values[np.searchsorted(changes, ledger.starts, side="right")]


def priced(file: BoilerFile, ledger: Ledger) -> Ledger:
    """With each entry's `fuel_cost`, `fuel_co2`, and its paired fuel on the lower heating value."""
    return ledger.with_columns(
        fuel_cost=ledger["fuel"] * _by_date(file, ledger, lambda fuel: fuel.price_per_energy),
        fuel_co2=ledger["fuel"] * _by_date(file, ledger, lambda fuel: fuel.co2_per_energy),
        paired_lhv=ledger["paired_fuel"] * _by_date(file, ledger, lambda fuel: fuel.lhv / fuel.hhv),
    )


def currency(file: BoilerFile) -> str | None:
    """None if there is no price. Prices in two currencies are refused."""
    named = distinct_currencies(fuel.price.currency for _, fuel in file.fuels if fuel.price)
    if len(named) > 1:
        raise file.refusal("[fuel] price", f"prices are in {' and '.join(sorted(named))}", "Give all in one currency.")
    return named[0] if named else None


def money_measure(file: BoilerFile, size: float) -> Measure:
    """With cents for sums under a hundred."""
    return labelled(currency(file) or "", 2 if abs(size) < 100 else 0)
