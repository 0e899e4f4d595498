"""Faults of field instruments, put into a sound log."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from boilerlog_analysis.readings import Readings
from boilerlog_hil.model import Balance
from boilerlog_hil.model.water import ZERO_CELSIUS, Array


@dataclass(frozen=True)
class Spoiler:
    """A sound log, and the rows in which a fault that comes and goes is to last."""

    readings: Readings
    rows: slice
    random: np.random.Generator
    truth: Balance

    @property
    def fuel(self) -> str:
        return self.readings.first_of("fuel_total", "fuel_flow") or ""

    @property
    def heat(self) -> str:
        return self.readings.first_of("water_flow", "water_total", "heat_total", "heat_flow") or ""

    def pick(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def put(self, rows: slice | NDArray[np.int64], **values: Array | float) -> Readings:
        """The log with these values in these rows."""
        columns = {name: self.readings[name].copy() for name in values}
        for name, column in columns.items():
            column[rows] = values[name]
        return self.readings.with_channels(**columns)

    def scaled(self, channel: str, factor: float, rows: slice = slice(None)) -> Readings:
        """What the channel measures in these rows, times a factor. A meter counts on from there."""
        values, factors = self.readings[channel], np.ones(len(self.readings))
        factors[rows] = factor
        if channel.endswith("_total"):
            values = values[0] + np.cumsum(np.diff(values, prepend=values[0]) * factors)
        return self.readings.with_channels(**{channel: values if channel.endswith("_total") else values * factors})


def _gap(log: Spoiler) -> Readings:
    table = log.readings.table
    return replace(log.readings, table=pl.concat([table[: log.rows.start], table[log.rows.stop :]]))


def _reset(log: Spoiler) -> Readings:
    total, after = log.readings["fuel_total"], slice(log.rows.start, None)
    return log.put(after, fuel_total=total[after] - total[log.rows.start])


def _rollover(log: Spoiler) -> Readings:
    """The meter passes its highest reading, a power of ten, as the fault begins."""
    total = log.readings["fuel_total"]
    size = 10 ** np.ceil(np.log10(np.ptp(total)) + 1)
    return log.readings.with_channels(fuel_total=(total - total[log.rows.start] - 1e-9 * size) % size)


def _sentinel(log: Spoiler) -> Readings:
    """In a few rows, a number that instruments give in place of a reading."""
    rows = np.append(log.random.integers(1, len(log.readings) - 1, 4), log.rows.start)
    channel, value = log.pick(
        *((log.pick("supply_temp", "return_temp"), code + ZERO_CELSIUS) for code in (-127.0, 0.0, 850.0, 6553.5)),
        (log.fuel, 0.0 if log.fuel == "fuel_total" else 9999 / 3600),
    )
    return log.put(rows, **{channel: value})


def _misread(log: Spoiler) -> Readings:
    """Now and then a camera reads one wheel wrongly for a few pictures."""
    total = log.readings["fuel_total"]
    digit = np.diff(total).max() * log.pick(5, 50, 5000) * log.pick(-1, 1)
    rows = np.arange(log.rows.start, log.rows.stop)
    rows = rows[(rows - rows[0]) % 40 < log.pick(1, 2, 4)]
    return log.put(rows, fuel_total=total[rows] + digit)


def _zero_on_reconnecting(log: Spoiler) -> Readings:
    return log.put(log.rows, fuel_total=np.append(np.full(log.rows.stop - log.rows.start - 1, np.nan), 0.0))


def _stale(log: Spoiler) -> Readings:
    return log.put(log.rows, fuel_total=log.readings["fuel_total"][log.rows.start])


def _amounts_as_a_meter(log: Spoiler) -> Readings:
    total = log.readings["fuel_total"]
    return log.readings.with_channels(fuel_total=np.diff(total, prepend=total[0]))


def _frozen(log: Spoiler) -> Readings:
    channel = log.pick("supply_temp", "return_temp")
    return log.put(log.rows, **{channel: log.readings[channel][log.rows.start]})


def _duplicate(log: Spoiler) -> Readings:
    if log.random.random() < 0.5:
        return log.readings.with_channels(return_temp=log.readings["supply_temp"])
    flow = log.readings["water_flow"]
    return log.readings.with_channels(fuel_flow=flow * log.readings["fuel_flow"].mean() / flow.mean())


def _swapped(log: Spoiler) -> Readings:
    rows = log.pick(log.rows, slice(None))
    return log.put(rows, supply_temp=log.readings["return_temp"][rows], return_temp=log.readings["supply_temp"][rows])


def _offset(log: Spoiler) -> Readings:
    return log.readings.with_channels(
        supply_temp=log.readings["supply_temp"] + log.pick(-1, 1) * log.random.uniform(1.5, 2.5)
    )


def _factor(log: Spoiler) -> Readings:
    return log.scaled(log.pick(log.fuel, log.heat), log.pick(10.0, 60.0, 1000.0) ** log.pick(-1, 1))


def _fahrenheit(log: Spoiler) -> Readings:
    temps = {
        name: (log.readings[name] - ZERO_CELSIUS) * 1.8 + 32 + ZERO_CELSIUS for name in ("supply_temp", "return_temp")
    }
    return log.readings.with_channels(**temps)


def _too_good(log: Spoiler) -> Readings:
    """The fuel meter reads so low that the efficiency is 8 to 14 points above what the flue loss allows."""
    claimed = log.truth.combustion_efficiency + log.random.uniform(0.08, 0.14)
    return log.scaled(log.fuel, log.truth.efficiency / claimed)


@dataclass(frozen=True)
class Fault:
    name: str
    codes: tuple[str, ...]
    """A finding with one of these codes, at the right time, has caught it."""
    spoil: Callable[[Spoiler], Readings]
    logger: Mapping[str, Any] = field(default_factory=dict)
    """What the logger must have for the fault to exist."""
    needs_rests: bool = False
    """It shows only while the burner is off and the pump runs."""


_WATER = {"heat": "water_flow"}
_METER = {"fuel": "fuel_total"}
_ANALYSER = {"analyser": True, "interval": 60.0}
FAULTS = (
    Fault("Gap", ("gap",), _gap),
    Fault("Meter reset", ("meter-reset",), _reset, _METER),
    Fault("Meter rollover", ("meter-reset",), _rollover, _METER),
    Fault("Misread digit", ("out-of-range",), _misread, _METER),
    Fault("Zero on reconnecting", ("out-of-range",), _zero_on_reconnecting, _METER),
    Fault("Stale meter that catches up", ("flatline",), _stale, _METER),
    Fault("Amounts taken for a meter", ("not-a-meter",), _amounts_as_a_meter, _METER),
    Fault("Sentinels and impossible values", ("out-of-range",), _sentinel),
    Fault("Frozen water sensor", ("flatline",), _frozen),
    Fault("Dead flue analyser", ("dead-analyser",), lambda log: log.put(log.rows, o2=log.pick(0.0, 0.209)), _ANALYSER),
    Fault("Duplicated channel", ("duplicate-channel",), _duplicate, {"fuel": "fuel_flow", **_WATER}),
    Fault("Supply and return swapped", ("swapped-sensors",), _swapped, _WATER),
    Fault("Heat with no fuel", ("heat-without-fuel", "flatline"), lambda log: log.scaled(log.fuel, 0.0, log.rows)),
    Fault("Fuel with no heat", ("fuel-without-heat", "flatline"), lambda log: log.scaled(log.heat, 0.0, log.rows)),
    Fault("Sensor pair offset", ("sensor-offset",), _offset, {"interval": 60.0, **_WATER}, needs_rests=True),
    Fault("Factor of 10, 60 or 1000", ("unit-mistake",), _factor),
    Fault("°F for °C", ("unit-mistake",), _fahrenheit, _WATER),
    Fault("Efficiency that the flue loss rules out", ("impossible-efficiency",), _too_good, _ANALYSER),
)
