"""Screens a slice row by row, in the order in which the rules depend on each other."""

from dataclasses import replace

import numpy as np

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.screening import frozen, gaps, meters, ranges
from boilerlog_analysis.screening.burner import Burner, burner_state
from boilerlog_analysis.screening.meter_burns import SLOWEST_PACE
from boilerlog_analysis.screening.rows import Rows, amounts
from boilerlog_analysis.screening.scale import mend_scale

_STEP_SAMPLE = 50_000
_FEWEST_STEPS = 50
_ROUNDING = 1e-6


def screen(rows: Rows, fuel_channel: str | None, *, on_bench: bool = False) -> Burner | None:
    """Mends the rows in place, and gives the burner's state, which the rules have to work out on the way.

    A test `on_bench` holds its readings steady on purpose and is watched, so a standstill is no fault there, and a
    few missing readings are bridged.
    """
    gaps.find_gaps(rows)
    for channel in rows.readings.units:
        if rows.readings.parts(channel) and channel != "fuel_weight":
            _screen_each_meter(rows, channel, on_bench)
    if not on_bench:
        gaps.find_blanks(rows)
    ranges.reject_impossible(rows)
    for channel in {"supply_temp", "return_temp"} & {*rows.measured()}:
        rows.resolution[channel] = _smallest_step(rows[channel])
    meters.mend_meters(rows, on_bench=on_bench)
    if fuel_channel == "fuel_weight":
        mend_scale(rows)
    if on_bench:
        gaps.bridge_short_holes(rows)

    # A standstill is a fault only while the burner fires, and the burner may be known from the channel that froze.
    burner = burner_state(rows, _fuel(rows, fuel_channel), fuel_channel)
    if not on_bench:
        if burner:
            frozen.reject_dead_analyser(rows, burner)
        before = rows.readings
        frozen.reject_frozen(rows, burner)
        if rows.readings is not before and any(found.channel in (fuel_channel, "o2", "co2") for found in rows.episodes):
            burner = burner_state(rows, _fuel(rows, fuel_channel), fuel_channel)
    if burner:
        seen = (rows.durations <= SLOWEST_PACE) & burner.countable
        rows.record("burn", None, burner.firing & (seen | ~np.isnan(burner.starts)))
    return burner


def _screen_each_meter(rows: Rows, channel: str, on_bench: bool) -> None:
    """A fault of one meter would hide in the sum of several, so they are mended one by one and added up again."""
    total, table = np.zeros(len(rows.seconds)), rows.readings.table
    for column in rows.readings.parts(channel):
        alone = table.select("time", table[column].alias(channel))
        part = Rows(
            rows.file, replace(rows.readings, table=alone, units={channel: rows.readings.units[channel]}), rows.core
        )
        part.gap = rows.gap
        gaps.find_blanks(part)
        ranges.reject_impossible(part)
        meters.mend_meters(part, on_bench=on_bench)
        if not on_bench:
            frozen.reject_frozen(part, None)
        total += part.readings.table[channel].to_numpy()
        rows.episodes += part.episodes
        rows.unpaired |= part.unpaired
        rows.resolution[channel] = max(rows.resolution.get(channel, 0.0), part.resolution.get(channel, 0.0))
        if channel in part.uncounted:
            rows.uncounted[channel] = part.uncounted[channel] | rows.uncounted.get(channel, False)
        if channel in part.own_readings:
            rows.own_readings[channel] = part.own_readings[channel] & rows.own_readings.get(channel, True)
    rows.replace(channel, total)
    rows.summed.add(channel)


def _smallest_step(temps: Array) -> float:
    """0 where the sensor moves too seldom to tell."""
    steps = np.abs(np.diff(temps[:_STEP_SAMPLE]))
    steps = steps[steps > _ROUNDING]
    return float(steps.min()) if len(steps) > _FEWEST_STEPS else 0.0


def _fuel(rows: Rows, channel: str | None) -> Array | None:
    if channel is None or channel not in rows:
        return None
    return rows.only_counted(channel, amounts(rows.readings, channel))
