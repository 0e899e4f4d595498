"""What a display shows of a boiler's readings: its screened channels, each meter as a rate, and the heat in and out."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS, channels_among, owner_of, plain_name
from boilerlog_analysis.base.measures import Measure, channel_measure
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.intervals import Intervals, Metered
from boilerlog_analysis.energy.rejections import HEAT_INPUT, HEAT_OUTPUT
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.readings import Readings

_RATES = {
    "fuel_total": ("fuel_flow", "Fuel flow"),
    "fuel_weight": ("fuel_flow", "Fuel flow, by the scale"),
    "water_total": ("water_flow", "Water flow"),
    "heat_total": ("heat_flow", "Heat flow"),
    "hot_water_heat_total": ("hot_water_heat_flow", "Heat flow to hot water"),
    "burner_time_total": ("burner_on", "Burner on"),
    "draw_total": ("draw_flow", "Potable water flow"),
}
"""For each meter, the channel whose units its rate is shown in, and the rate's label."""
_STARTS = measures.labelled("an hour", 1)


class Signal(NamedTuple):
    label: str
    measure: Measure
    values: Array
    """The value at each row, in SI. A rate is that of the interval which ends at the row."""
    is_rate: bool = False


def screened(file: BoilerFile, readings: Readings) -> Intervals:
    """Screening needs an interval, so a single row gets a blank one before it."""
    if len(readings) == 1:
        blank = readings.table.select(pl.col("time") - timedelta(seconds=1))
        readings = replace(readings, table=pl.concat([blank, readings.table], how="diagonal"))
    return Intervals.of(file, readings)


def _rate(intervals: Intervals, amounts: Array) -> Array:
    return np.append(np.nan, amounts / intervals.seconds)


def _power(label: str, intervals: Intervals, metered: Metered | None) -> Signal:
    energy = metered.energy if metered else np.full(len(intervals.seconds), np.nan)
    return Signal(label, measures.POWER, _rate(intervals, energy), True)


def _as_rate(intervals: Intervals, channel: str) -> Signal:
    readings, plain = intervals.readings, plain_name(channel)
    rate = _rate(intervals, intervals.rows.only_counted(channel, metering.amounts(readings, channel)))
    flow, label = _RATES.get(plain, (plain, CHANNELS[plain].label))
    if flow != plain and flow in readings.units and plain.endswith("_total"):
        label += ", by the meter"
    label = f"{owner_of(channel)}: {label}" if owner_of(channel) else label
    if plain == "starts_total":
        return Signal(label, _STARTS, rate * 3600, True)
    unit = readings.units[channel]
    if CHANNELS[channel].cumulative:
        unit = {"J": "W", "s": "1"}.get(unit, f"{unit}/s")
    return Signal(label, channel_measure(flow, unit, gaseous=intervals.file.fuel_is_gas), rate, True)


def signals_of(intervals: Intervals) -> dict[str, Signal]:
    """A flow that gives the fuel or the heat is shown for the same intervals as they are, so the two always agree."""
    readings, found = intervals.readings, {}
    with np.errstate(all="ignore"):
        if intervals.fuel_channel:
            with suppress(InputError):  # The efficiency says what the boiler file lacks.
                found[HEAT_INPUT] = _power("Heat input", intervals, intervals.fuel)
        if intervals.heat_channel:
            with suppress(InputError):
                found[HEAT_OUTPUT] = _power("Heat output", intervals, intervals.heat)
        for name in channels_among(readings.units.keys() - readings.constants):
            channel = CHANNELS[name]
            if channel.cumulative or name in (intervals.fuel_channel, intervals.heat_channel):
                found[name] = _as_rate(intervals, name)
            else:
                measure = channel_measure(name, readings.units[name], gaseous=intervals.file.fuel_is_gas)
                found[name] = Signal(channel.label, measure, readings.table[name].to_numpy())
    return found
