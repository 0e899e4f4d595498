"""The conditions of a steam test, and the part of a log that is the test."""

from collections.abc import Iterator

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.units import MINUTE, ZERO_CELSIUS, Array
from boilerlog_analysis.energy import metering, steam_metering
from boilerlog_analysis.rating.checking import Condition, Trace, trace
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.run_log import by_minute
from boilerlog_analysis.rating.shared.steadiness import departures, moving_means
from boilerlog_analysis.rating.steam.balance import steam_channel
from boilerlog_analysis.rating.steam.settings import Targets
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check

CLAUSE = "Steadiness"
_FLOW_LIMIT, _RANGE_LIMIT = 0.03, 0.06
"""How far the flow may lie from its target, and the highest pressure or flue temperature from the lowest."""
_METER_MINUTES = 5
"""A meter's count is a flow over this time. Over less, its last digit would count as unsteadiness."""
_LONGEST_PAUSE = 32 * MINUTE
_SAME_LEVEL, _SAME_GAS = 0.025, 0.01
"""How far the drum's level in m, and the O2 or CO2, may differ between the start and the end."""
_NOT_RUNNING = 0.5
"""Of the usual flow or pressure."""


def steam_flows(readings: Readings) -> tuple[Array, Array] | None:
    """Times and kg/s: each reading of a flow, or a meter's count over five minutes or more."""
    channel = steam_channel(readings)
    if channel is None:
        return None
    if channel == "steam_flow":
        return readings.seconds, readings[channel]
    minutes = _METER_MINUTES if CHANNELS[channel].cumulative else 1
    seconds, means, _ = moving_means(readings.seconds, steam_metering.steam_heat(readings, channel).steam_mass, minutes)
    return (seconds[minutes:], means[minutes:]) if len(means) > minutes else None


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
    condition, flows = Condition(CLAUSE, "steam-flow", "Steam flow against the test's value"), steam_flows(readings)
    if flows is None or steam_channel(readings) in readings.constants or len(flows[1]) < 2:
        return condition.not_measured("Log steam_flow, steam_pressure and return_temp.")
    times, flow = flows
    shares = Trace(times, flow / (target or flow.mean() or np.nan) - 1)
    return condition.throughout(shares, measures.PERCENT, low=-_FLOW_LIMIT, high=_FLOW_LIMIT)


def _range(code: str, what: str, quantity: Trace, reference: float, channel: str) -> Check:
    shares = quantity._replace(values=quantity.values / max(abs(reference), 1e-9))
    return Condition(CLAUSE, code, what).varies_at_most(shares, measures.PERCENT, _RANGE_LIMIT, f"Log {channel}.")


def _start_and_end(readings: Readings) -> Iterator[Check]:
    """The paper wants these practically equal. The steam's flow and pressure are held throughout."""

    def equal(channel: str, change: float | None, measure: Measure, most: float) -> Check:
        what = f"{CHANNELS[channel].label} at the end against the start"
        condition = Condition("Start and end", f"same-{channel.replace('_', '-')}", what, own_limit=True)
        return condition.within(change, measure, low=-most, high=most, remedy=f"Log {channel}.")

    gas = readings.first_of("o2", "co2") or "o2"
    for channel, measure, most in ("water_level", Measure("mm", "in"), _SAME_LEVEL), (gas, measures.PERCENT, _SAME_GAS):
        values = readings[channel] if runs.is_logged(readings, channel) else None
        yield equal(channel, None if values is None else float(values[-1] - values[0]), measure, most)
    for meter in (readings.first_of(*metering.FUEL_CHANNELS), readings.first_of(*metering.WATER_CHANNELS)):
        if meter and runs.is_logged(readings, meter):
            (_, shares, _), one_count = departures(readings.seconds, metering.amounts(readings, meter))
            known = shares[np.isfinite(shares)]
            change = float(known[-1] - known[0]) if len(known) > 1 else None
            yield equal(meter, change, measures.PERCENT, 2 * (_FLOW_LIMIT + one_count))


def steadiness(readings: Readings, recorded: Readings, target: Targets) -> list[Check]:
    """Of a faster log the one-minute means are judged. `recorded` is the same time with its blanks."""
    readings = by_minute(readings)
    pressure = target.steam_pressure or runs.channel_mean(readings, "steam_pressure")
    celsius = (target.flue_temp or runs.channel_mean(readings, "flue_temp")) - ZERO_CELSIUS
    rise = trace(readings, "flue_temp", readings.get("flue_temp", np.nan) - readings.get("room_temp", 0.0))
    of_pressure = "Range of the steam pressure, against the test's value"
    of_flue = "Range of the flue gas's rise above the room, against the test's flue temperature in °C"
    checks = [
        _flow(readings, target.steam_flow),
        _range("steam-pressure", of_pressure, trace(readings, "steam_pressure"), pressure, "steam_pressure"),
        _range("flue-temp", of_flue, rise, celsius, "flue_temp"),
        *_start_and_end(readings),
    ]
    held = [
        name
        for name in (steam_channel(readings), "steam_pressure", "flue_temp")
        if name and runs.is_logged(readings, name)
    ]
    if held:
        record = Condition(CLAUSE, "record", "Longest time without a reading", own_limit=True)
        checks.append(record.read_every(recorded, held, _LONGEST_PAUSE))
    return checks
