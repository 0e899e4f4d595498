"""Habits of sound but awkward meters and loggers, put into a sound log. None of them is a fault."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from boilerlog_analysis.readings import Readings
from boilerlog_analysis.readings.intervals import Stamped, as_ordinary
from boilerlog_hil.log_faults import Spoiler
from boilerlog_hil.model.water import Array

_DAY = 86_400.0


def _full_fire(log: Spoiler, channel: str) -> float:
    """What a meter counts in a second at the most."""
    return float((np.diff(log.readings[channel]) / np.diff(log.readings.seconds)).max())


def _coarse(log: Spoiler, channel: str, *seconds_of_full_fire: float) -> Readings:
    step = _full_fire(log, channel) * log.pick(*seconds_of_full_fire)
    return log.readings.with_channels(**{channel: np.floor(log.readings[channel] / step) * step})


def _renewed(log: Spoiler, channel: str) -> Readings:
    """The logger repeats the meter's last value until a new one comes, every 2 to 15 rows."""
    every, rows = log.pick(2, 5, 5.5, 10, 15), np.arange(len(log.readings))
    return log.readings.with_channels(**{channel: log.readings[channel][np.ceil(rows // every * every).astype(int)]})


def _late(log: Spoiler) -> Readings:
    """A meter's readings reach the log up to an hour late, and the delay changes from hour to hour."""
    seconds, channel = log.readings.seconds, log.pick("fuel_total", "fuel_total", "heat_total")
    hours = np.arange(seconds[0], seconds[-1] + 7200, 7200)
    delays = np.interp(seconds, hours, log.random.uniform(900, 3600, len(hours)))
    return log.readings.with_channels(**{channel: np.interp(seconds - delays, seconds, log.readings[channel])})


def _cleared_daily(log: Spoiler) -> Readings:
    total, days = log.readings["fuel_total"], log.readings.seconds // _DAY
    return log.readings.with_channels(fuel_total=total - total[np.searchsorted(days, days)])


def _missed_telegrams(log: Spoiler) -> Readings:
    return log.put(np.flatnonzero(log.random.random(len(log.readings) - 2) < 0.15) + 1, fuel_total=np.nan)


def _meter_at_its_own_pace(log: Spoiler) -> Readings:
    rows, channel = np.arange(len(log.readings) - 1), log.pick("fuel_total", "heat_total")
    return log.put(rows[rows % log.pick(3, 12, 72, 288) > 0], **{channel: np.nan})


def _ordinary(log: Spoiler, table: pl.DataFrame, amounts: tuple[str, ...] = ()) -> Readings:
    """As the reader of logs would give this table."""
    rows = as_ordinary(Stamped(table, "end" if amounts else "instant"), amounts)
    units = {name: unit for name, unit in log.readings.units.items() if name in table.columns}
    return replace(log.readings, table=rows.table, stamps=rows.stamps, units=units)


def _on_change(log: Spoiler) -> Readings:
    table = log.readings.table.select("time", "fuel_total", "heat_total")
    # The heat meter does not count what an idle boiler takes back.
    table = table.with_columns(pl.col("heat_total").cum_max())
    return _ordinary(log, table.filter(pl.any_horizontal(pl.exclude("time").diff().ne_missing(0))))


def _by_hand(log: Spoiler) -> Readings:
    table = log.readings.table.select("time", "fuel_total", "heat_total")
    between = np.sort(log.random.choice(np.arange(1, 7), 3, replace=False)) + log.random.uniform(-0.2, 0.2, 3)
    return _ordinary(log, table[[0, *(between / 7 * table.height).astype(int), table.height - 1]])


def _amounts(log: Spoiler) -> Readings:
    table = log.readings.table.select("time", pl.col("fuel_total", "heat_total").diff()).slice(1)
    return _ordinary(log, table, ("fuel_total", "heat_total"))


def _times(log: Spoiler, channel: str, *factors: float) -> Readings:
    values: Array = log.readings[channel] * log.pick(*factors)
    return log.readings.with_channels(**{channel: values})


@dataclass(frozen=True)
class Habit:
    name: str
    apply: Callable[[Spoiler], Readings]
    logger: Mapping[str, Any] = field(default_factory=dict)
    """What the logger must have for the habit to exist."""
    sections: str = ""
    """What the boiler file must say of it."""


_METERS = {"fuel": "fuel_total", "heat": "heat_total"}
_EACH_MINUTE = {"fuel": "fuel_total", "interval": 60.0}
_PER_ROW = """[channels]
fuel_total = { column = "Fuel", unit = "m3", per_row = true }
heat_total = { column = "Heat", unit = "J", per_row = true }
"""
HABITS = (
    Habit("Coarse fuel meter", lambda log: _coarse(log, "fuel_total", 120, 600, 3600), {"fuel": "fuel_total"}),
    Habit("Coarse heat meter", lambda log: _coarse(log, "heat_total", 600, 3600, 14_400), {"heat": "heat_total"}),
    Habit("Fuel meter renewed now and then", lambda log: _renewed(log, "fuel_total"), _EACH_MINUTE),
    Habit(
        "Heat flow renewed now and then", lambda log: _renewed(log, "heat_flow"), {**_EACH_MINUTE, "heat": "heat_flow"}
    ),
    Habit("Meter at a pace of its own", _meter_at_its_own_pace, {**_METERS, "interval": 300.0}),
    Habit("Readings up to an hour late", _late, _METERS),
    Habit("Count cleared daily", _cleared_daily, _EACH_MINUTE),
    Habit("Missed telegrams", _missed_telegrams, _EACH_MINUTE),
    Habit("Logging on change", _on_change, {**_METERS, "interval": 60.0}),
    Habit("Readings by hand", _by_hand, _METERS),
    Habit("An amount in each row", _amounts, _METERS, _PER_ROW),
    Habit("Flame flag of 100 or 255", lambda log: _times(log, "burner_on", 100, 255), {"burner": "burner_on"}),
    Habit("Firing above 100 %", lambda log: _times(log, "firing_rate", 1.15, 1.4), {"burner": "firing_rate"}),
)
