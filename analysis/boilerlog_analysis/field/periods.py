"""A ledger by the hour, day or month of the site's calendar."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal, get_args

import numpy as np
import polars as pl

from boilerlog_analysis.base.arrays import ratio
from boilerlog_analysis.base.units import HOUR, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.field.survey import Survey, prepared_slices, survey
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.readings.arguments import check_file
from boilerlog_analysis.screening.ledger import Ledger, OnDemand

Every = Literal["hour", "day", "month"]


def _edges(found: Survey, every: Every) -> Array:
    zone = Formatter("si", found.timezone).zone
    first = datetime.fromtimestamp(found.start, zone).replace(minute=0, second=0, microsecond=0)
    if every == "hour":
        return np.arange(first.timestamp(), found.end + HOUR, HOUR)
    days = [first.replace(hour=0, day=1 if every == "month" else first.day)]
    while days[-1].timestamp() < found.end:
        days.append(days[-1] + timedelta(days=1) if every == "day" else (days[-1] + timedelta(days=32)).replace(day=1))
    return np.array([day.timestamp() for day in days])


def by_calendar(found: Survey, every: Every) -> Ledger:
    """One entry for each hour, day or month, which holds the intervals that start in it."""
    edges, ledger = _edges(found, every), found.ledger
    places = np.searchsorted(edges, ledger.starts, side="right") - 1
    # A meter tells what passed during a gap, but not on which side of midnight.
    astride = (ledger["logged"] == 0) & (ledger.ends > edges[places + 1])
    ledger = ledger.without(astride, "fuel", "burner") if astride.any() else ledger
    columns = OnDemand(ledger.columns, lambda column: np.bincount(places, column, len(edges) - 1).astype(np.float64))
    return Ledger(edges[:-1], edges[1:], columns)


def known(ledger: Ledger, name: str, timed_by: str) -> Array:
    return np.where(ledger[timed_by] > 0, ledger[name], np.nan)


def believable(ledger: Ledger) -> Array:
    """Each entry's efficiency. Stored heat and the timing of meters can lift a short one's above 100 %: that is NaN."""
    efficiencies = ledger.efficiencies
    return np.where((efficiencies <= 1) & (efficiencies >= 0), efficiencies, np.nan)


def coverage_basis(ledger: Ledger) -> tuple[str, str]:
    """The column that holds the covered time, and what is known in it."""
    bases = {
        "paired_seconds": "fuel and heat are both known",
        "heat_seconds": "the heat is known",
        "fuel_seconds": "the fuel is known",
        "burner_seen": "the burner's state is known",
    }
    return next(((name, words) for name, words in bases.items() if ledger.has(name)), ("logged", "there are readings"))


def as_table(found: Survey, every: Every) -> pl.DataFrame:
    periods = by_calendar(found, every)
    covered = periods[coverage_basis(found.ledger)[0]]
    columns = {
        "fuel": known(periods, "fuel", "fuel_seconds"),
        "heat": known(periods, "heat", "heat_seconds"),
        "paired_fuel": known(periods, "paired_fuel", "paired_seconds"),
        "paired_heat": known(periods, "paired_heat", "paired_seconds"),
        "efficiency": believable(periods),
        "combustion_efficiency": 1 - periods.means("flue_loss"),
        "coverage": ratio(covered, np.maximum(periods.ends - periods.starts, covered)),
        "starts": known(periods, "burner_starts", "burner_counted"),
        "burner_seconds": known(periods, "burner_fired", "burner_timed"),
        **{name: periods.means(name) for name in ("supply_temp", "return_temp", "outdoor_temp")},
    }
    times = pl.Series("time", (periods.starts * 1e6).astype(np.int64)).cast(pl.Datetime("us", "UTC"))
    return pl.DataFrame([times, *(pl.Series(name, values, nan_to_null=True) for name, values in columns.items())])


def field_totals(file: BoilerFile, readings: Readings | Iterable[Readings], every: Every = "day") -> pl.DataFrame:
    """Screened totals for each hour, day or month of the site's calendar, in SI and null where unknown.

    `time` is the period's start. `fuel` and `heat` are all that is known of each, in J; `paired_fuel`, `paired_heat`
    and `efficiency` cover only the time when both are known, and `coverage` is that time's share of the period.
    """
    check_file(file)
    if every not in get_args(Every):
        raise InputError(f'"{every}" is not known', suggest(str(every), get_args(Every)), place="every")
    return as_table(survey(file, prepared_slices(file, readings)), every)
