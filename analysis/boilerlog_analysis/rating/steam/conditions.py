"""The steadiness that a steam test must keep, and the part of a log that is the test."""

from dataclasses import replace

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import ZERO_CELSIUS, Array
from boilerlog_analysis.energy import metering, steam_metering
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.checking import near_target, not_measured, within
from boilerlog_analysis.rating.shared.cleaning import by_minute
from boilerlog_analysis.rating.steam.balance import steam_channel
from boilerlog_analysis.rating.steam.settings import Targets
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check

CLAUSE = "Steadiness"
_FLOW_LIMIT, _RANGE_LIMIT = 0.03, 0.06
"""How far the flow may lie from its target, and the highest pressure or flue temperature from the lowest."""
_METER_BLOCK = 300.0
"""Seconds over which a meter's count is a flow. Over less, its last digit would count as unsteadiness."""
_NOT_RUNNING = 0.5
"""Of the usual flow or pressure."""


def steam_flows(readings: Readings) -> tuple[Array, Array] | None:
    """Times and kg/s: each reading of a flow, or a meter's count over five minutes or more."""
    channel = steam_channel(readings)
    if channel is None:
        return None
    if channel == "steam_flow":
        return readings.seconds, readings[channel]
    length = _METER_BLOCK if CHANNELS[channel].cumulative else float(np.median(metering.durations(readings)))
    return runs.block_rates(readings, steam_metering.steam_heat(readings, channel).steam_mass, length)


def without_start_and_stop(readings: Readings) -> Readings:
    """Leaves out a warm-up and a shutdown: ends at which the steam flow or the pressure is under half its usual value.

    A smaller departure is part of the test, and is judged.
    """
    flows = steam_flows(readings)
    if flows is None or not np.isfinite(flows[1]).all():
        return readings
    flow, pressure = np.interp(readings.seconds, *flows), readings["steam_pressure"]
    running = flow > _NOT_RUNNING * np.quantile(flow, 0.9)
    if not running.any():
        return readings
    levels = [flow, pressure]
    if "flue_temp" in readings:
        levels.append(readings["flue_temp"] - ZERO_CELSIUS)
    shares = np.array([level / usual for level in levels if (usual := np.median(level[running])) > 0])
    settled = np.flatnonzero((np.abs(shares - 1) < _FLOW_LIMIT / 2).all(axis=0))
    if len(settled) < 2:
        return readings
    cold = shares[:2].min(axis=0) < _NOT_RUNNING
    start = readings.time_at(settled[0]) if cold[0] else None
    end = readings.time_at(settled[-1]) if cold[-1] else None
    return readings.between(start, end)


def _flow(readings: Readings, target: float | None) -> Check:
    what, flows = "Steam flow against the test's value", steam_flows(readings)
    if flows is None or steam_channel(readings) in readings.constants or len(flows[1]) < 2:
        return not_measured(CLAUSE, what, "Log steam_flow, steam_pressure and return_temp.")
    times, flow = flows
    return near_target(CLAUSE, what, times, flow, target or flow.mean(), _FLOW_LIMIT)


def _range(what: str, readings: Readings, values: Array, reference: float) -> Check:
    if not np.ptp(values) and not reference:
        return within(CLAUSE, what, 0.0, measures.PERCENT, high=_RANGE_LIMIT)
    check = within(CLAUSE, what, float(np.ptp(values)) / max(abs(reference), 1e-9), measures.PERCENT, high=_RANGE_LIMIT)
    return replace(check, when=readings.time_at(int(np.abs(values - values.mean()).argmax())))


def steadiness(readings: Readings, target: Targets) -> list[Check]:
    """Of a faster log the one-minute means are judged."""
    readings = by_minute(readings)
    checks = [_flow(readings, target.steam_flow)]
    what = "Highest less lowest steam pressure, against the test's value"
    if runs.is_logged(readings, "steam_pressure"):
        pressure = readings["steam_pressure"]
        checks.append(_range(what, readings, pressure, target.steam_pressure or runs.mean(readings, pressure)))
    else:
        checks.append(not_measured(CLAUSE, what, "Log steam_pressure."))
    what = "Highest less lowest rise of the flue gas above the room, against the test's flue temperature in °C"
    if runs.is_logged(readings, "flue_temp"):
        flue = readings["flue_temp"]
        celsius = (target.flue_temp or runs.mean(readings, flue)) - ZERO_CELSIUS
        checks.append(_range(what, readings, flue - readings.get("room_temp", 0.0), celsius))
    else:
        checks.append(not_measured(CLAUSE, what, "Log flue_temp."))
    return checks
