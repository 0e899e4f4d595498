"""The steadiness that a steam test must keep, and the part of a log that is the test."""

from dataclasses import replace

import numpy as np

from boilerlog_analysis import measures, metering, steam_metering
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.lab import runs
from boilerlog_analysis.lab.checking import not_measured, within
from boilerlog_analysis.lab.cleaning import by_minute
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check
from boilerlog_analysis.steam_test.balance import steam_channel
from boilerlog_analysis.steam_test.settings import Targets
from boilerlog_analysis.units import ZERO_CELSIUS, Array

CLAUSE = "Steadiness"
_FLOW_LIMIT, _RANGE_LIMIT = 0.03, 0.06
_METER_BLOCK = 300.0
"""Seconds over which a meter's count is a flow. Over less, its last digit would count as unsteadiness."""
_NOT_RUNNING = 0.5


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

    Anything less than that is part of the test, and is judged.
    """
    flows = steam_flows(readings)
    if flows is None or not np.isfinite(flows[1]).all():
        return readings
    flow, pressure = np.interp(readings.seconds, *flows), readings["steam_pressure"]
    running = flow > _NOT_RUNNING * np.quantile(flow, 0.9)
    if not running.any():
        return readings
    levels = [flow, pressure, *([readings["flue_temp"] - ZERO_CELSIUS] if "flue_temp" in readings else [])]
    shares = np.array([level / usual for level in levels if (usual := np.median(level[running])) > 0])
    settled = np.flatnonzero((np.abs(shares - 1) < _FLOW_LIMIT / 2).all(axis=0))
    cold = shares[:2].min(axis=0) < _NOT_RUNNING
    if len(settled) < 2:
        return readings
    return readings.between(*(readings.time_at(settled[end]) if cold[end] else None for end in (0, -1)))


def _logged(readings: Readings, channel: str | None) -> bool:
    return channel is not None and channel in readings and channel not in readings.constants


def _flow(readings: Readings, target: float | None) -> Check:
    what, flows = "Steam flow against the test's value", steam_flows(readings)
    if flows is None or not _logged(readings, steam_channel(readings)) or len(flows[1]) < 2:
        return not_measured(CLAUSE, what, "Log steam_flow, steam_pressure and return_temp.")
    times, flow = flows
    with np.errstate(divide="ignore", invalid="ignore"):
        off = flow / (target or flow.mean()) - 1
    check = within(CLAUSE, what, off, measures.PERCENT, low=-_FLOW_LIMIT, high=_FLOW_LIMIT)
    return replace(check, when=runs.whole_second(times[np.nanargmax(np.abs(off))])) if check.worst else check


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
    if _logged(readings, "steam_pressure"):
        pressure = readings["steam_pressure"]
        checks.append(_range(what, readings, pressure, target.steam_pressure or runs.mean(readings, pressure)))
    else:
        checks.append(not_measured(CLAUSE, what, "Log steam_pressure."))
    what = "Highest less lowest rise of the flue gas above the room, against the test's flue temperature in °C"
    if _logged(readings, "flue_temp"):
        flue = readings["flue_temp"]
        celsius = (target.flue_temp or runs.mean(readings, flue)) - ZERO_CELSIUS
        checks.append(_range(what, readings, flue - readings.get("room_temp", 0.0), celsius))
    else:
        checks.append(not_measured(CLAUSE, what, "Log flue_temp."))
    return checks
