"""How far spot readings of a rate may miss what passed between them, as when burns are shorter than their pace."""

import numpy as np

from boilerlog_analysis.base.arrays import quantile, runs
from boilerlog_analysis.base.channels import owner_of
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy.intervals import Intervals, Metered

_FEWEST_RENEWALS = 10
_EDGE, _LONE_READING = 1 / 12, 5 / 6
"""Variances in units of (rate × pace)². A change may lie anywhere in its interval, and a burn that one reading hits
may have lasted any part of it. With its two edges, such a reading has a variance of one."""


def sampling_variance(intervals: Intervals) -> Array | None:
    """In J² of heat, for each interval. Rates that are read at the same moments miss the same fuel and heat."""
    fuel, heat = intervals.fuel, intervals.heat
    if not (fuel and heat):
        return None
    spot = intervals.readings.stamps == "instant"
    both_rates = fuel.channel.endswith("_flow") and heat.channel.endswith("_flow")
    variances = []
    for metered in (fuel, heat):
        if (power := _power(intervals, metered)) is not None:
            held = _renewal(power, intervals.rows.seconds)
            if held or (spot and not both_rates):
                variances.append(_variance(power, intervals.rows.seconds, np.maximum(intervals.seconds, held)))
    return np.asarray(np.sum(variances, axis=0)) if variances else None


def _power(intervals: Intervals, metered: Metered) -> Array | None:
    """Watts at each row, if the channel is a measured rate."""
    readings, channel = intervals.readings, metered.channel
    if not channel.endswith("_flow") or channel in readings.constants or owner_of(channel):
        return None
    rate = readings[channel]
    if channel in ("water_flow", "air_flow"):
        rate = rate * (readings["supply_temp"] - readings["return_temp"])
    amounts = intervals.rows.interval_means(rate) * intervals.seconds
    return np.asarray(rate * np.nan_to_num(quantile(metered.energy / amounts, 0.5, where=amounts > 0)))


def _renewal(power: Array, seconds: Array) -> float:
    """The seconds for which an instrument repeats each reading, if it is renewed less often than the rows. Else 0."""
    repeated = (power[1:] == power[:-1]) & (power[1:] != 0)
    if np.count_nonzero(repeated) < 0.4 * np.count_nonzero(power):
        return 0.0
    firsts, ends = runs(repeated)
    if len(np.unique(power[firsts])) < _FEWEST_RENEWALS:
        return 0.0
    lengths = seconds[np.minimum(ends + 1, len(seconds) - 1)] - seconds[firsts]
    return quantile(lengths, 0.5) if quantile(lengths, 0.75) <= 1.5 * quantile(lengths, 0.1) else 0.0


def _variance(power: Array, seconds: Array, paces: Array) -> Array:
    steps = np.nan_to_num(np.diff(power))
    variance = _EDGE * steps**2
    changes = np.flatnonzero(steps)
    into, out = changes[:-1], changes[1:]
    lone = (steps[into] > power[out] / 2) & (-steps[out] > power[out] / 2)
    lone &= seconds[out + 1] - seconds[into + 1] < 1.5 * paces[into]
    variance[into[lone]] += _LONE_READING * power[out[lone]] ** 2
    return np.asarray(variance * paces**2)
