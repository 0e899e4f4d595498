"""The currency in which costs are shown."""

from boilerlog_analysis.base.measures import Measure, labelled
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.properties.fuel_settings import distinct_currencies


def currency(file: BoilerFile) -> str | None:
    """None if there is no price. Prices in two currencies are refused."""
    named = distinct_currencies(fuel.price.currency for _, fuel in file.fuels if fuel.price)
    if len(named) > 1:
        raise file.refusal("[fuel] price", f"prices are in {' and '.join(sorted(named))}", "Give all in one currency.")
    return named[0] if named else None


def money_measure(file: BoilerFile, size: float) -> Measure:
    """With cents for sums under a hundred."""
    return labelled(currency(file) or "", 2 if abs(size) < 100 else 0)
