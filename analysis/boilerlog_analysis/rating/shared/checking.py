"""Makes the `Check` of a standard's condition from readings or from one value, with the worst value and its time."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from boilerlog_analysis.base.measures import PERCENT, Measure
from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.rating.shared.runs import whole_second
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Cell, Check, Phrase, Words

ROUNDING = 1e-9
"""Relative. A reading typed exactly at its limit passes, whatever its conversion to SI did to the last digit."""


def not_measured(clause: str, what: Words, remedy: Words, limit: Cell = None) -> Check:
    """`remedy` says what would let the condition be judged, as in "Add co to [channels]."."""
    return Check(clause, "not-measured", Phrase("{}. {}", what, remedy), limit)


def verdict(
    clause: str, met: bool, what: Words, limit: Cell = None, worst: Cell = None, when: datetime | None = None
) -> Check:
    return Check(clause, "pass" if met else "fail", what, limit, worst, when)


def describe_limits(measure: Measure, low: float | None, high: float | None) -> Phrase:
    if low is not None and high is not None:
        return Phrase("{} to {}", Amount(low, measure), Amount(high, measure))
    return Phrase("at most {}", Amount(high, measure)) if low is None else Phrase("at least {}", Amount(low, measure))


def within(
    clause: str,
    what: Words,
    values: Values | None,
    measure: Measure,
    *,
    low: float | None = None,
    high: float | None = None,
    readings: Readings | None = None,
    remedy: Words = "It has no reading.",
) -> Check:
    """Whether every value lies from `low` to `high`; one of the two may be left out.

    The worst value is the one furthest outside, or else nearest a limit. With `readings`, whose rows the values belong
    to, the check says when that was. NaN is skipped, and no value at all is "not measured".

    >>> check = within("8.6.3", "Moisture in the steam", np.array([0.01, 0.03]), PERCENT, high=0.02)
    >>> check.status, check.worst.value
    ('fail', 0.03)
    """
    limit = describe_limits(measure, low, high)
    found = np.atleast_1d(np.nan if values is None else values)
    if np.isnan(found).all():
        return not_measured(clause, what, remedy, limit)
    below = -math.inf if low is None else low - found
    above = -math.inf if high is None else found - high
    beyond = np.asarray(np.maximum(below, above))
    row = int(np.nanargmax(beyond))
    met = beyond[row] <= ROUNDING * max(abs(low or 0.0), abs(high or 0.0))
    when = readings.time_at(row) if readings is not None and isinstance(values, np.ndarray) else None
    return verdict(clause, bool(met), what, limit, Amount(float(found[row]), measure), when)


def channel_within(
    clause: str,
    what: Words,
    readings: Readings,
    channel: str,
    measure: Measure,
    *,
    low: float | None = None,
    high: float | None = None,
) -> Check:
    """`within` for a channel, which may be absent. A fixed value has no time."""
    values = readings.get(channel, math.nan)
    timed = None if readings.provider(channel) in readings.constants else readings
    remedy = f"Add {channel} to [channels]."
    return within(clause, what, values, measure, low=low, high=high, readings=timed, remedy=remedy)


def near_target(clause: str, what: Words, seconds: Array, values: Array, target: float, tolerance: float) -> Check:
    """Whether the value at each of these times departs from the target by no more than that share of it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        departures = values / target - 1
    check = within(clause, what, departures, PERCENT, low=-tolerance, high=tolerance)
    if check.status == "not-measured":
        return check
    return replace(check, when=whole_second(seconds[np.nanargmax(np.abs(departures))]))


def running_range(values: Array) -> Array:
    """Highest less lowest of the values up to each one.

    >>> running_range(np.array([5.0, 6.0, 5.5, 3.0])).tolist()
    [0.0, 1.0, 1.0, 3.0]
    """
    return np.asarray(np.maximum.accumulate(values) - np.minimum.accumulate(values))
