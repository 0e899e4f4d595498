"""A standard's conditions, and the ways to judge one: on a single value, or throughout a test."""

import math
from collections.abc import Container, Iterable
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.measures import MINUTES, Measure
from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Cell, Check, Phrase, Words

ROUNDING = 1e-9
"""A reading that is typed exactly at its limit passes, although its conversion to SI may move it by this share."""
_MOST_DECIMALS = 6


class Trace(NamedTuple):
    """A quantity over time. NaN is no reading."""

    seconds: Array
    values: Array
    fixed: bool = False
    """Whether it is one value from the boiler file, which can break a condition but cannot show that it held."""


def trace(readings: Readings, channel: str, values: Values | None = None) -> Trace:
    """A channel, which may be absent, or else `values` that are worked out from that channel."""
    found = readings.get(channel, math.nan) if values is None else values
    fixed = readings.provider(channel) in readings.constants
    return Trace(readings.seconds, np.broadcast_to(found, len(readings)), fixed)


class Pause(NamedTuple):
    """A time without a reading, in seconds."""

    start: float
    length: float


def longest_pause(readings: Readings, channel: str) -> Pause:
    """The time before the first reading and the time after the last one count too."""
    seconds = readings.seconds
    read = np.concatenate([seconds[:1], seconds[np.isfinite(trace(readings, channel).values)], seconds[-1:]])
    longest = int(np.argmax(np.diff(read)))
    return Pause(float(read[longest]), float(read[longest + 1] - read[longest]))


def whole_second(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds), UTC)


def running_range(values: Array) -> Array:
    """The highest less the lowest of the values up to each one.

    >>> running_range(np.array([5.0, 6.0, 5.5, 3.0])).tolist()
    [0.0, 1.0, 1.0, 3.0]
    """
    return np.asarray(np.fmax.accumulate(values) - np.fmin.accumulate(values))


def describe_limits(measure: Measure, low: float | None, high: float | None) -> Phrase:
    if low is not None and high is not None:
        return Phrase("{} to {}", Amount(low, measure), Amount(high, measure))
    return Phrase("at most {}", Amount(high, measure)) if low is None else Phrase("at least {}", Amount(low, measure))


def _telling_apart(measure: Measure, value: float, limit: float) -> Measure:
    """The measure with enough decimals that a value and the limit which it breaks do not print alike."""
    formatters = Formatter("si"), Formatter("us")
    while any(show(Amount(value, measure)) == show(Amount(limit, measure)) for show in formatters):
        decimals = 1 + max(show.decimals(Amount(value, measure)) for show in formatters)
        if decimals > _MOST_DECIMALS:
            break
        measure = measure._replace(decimals=decimals)
    return measure


class Condition(NamedTuple):
    """One thing that a method asks of a test. Each of its functions gives the `Check` of it."""

    clause: str
    code: str
    text: Words
    own_limit: bool = False
    """True where the standard gives no figure, so that the limit is boilerlog's."""

    def verdict(self, met: bool, limit: Cell = None, worst: Cell = None, when: datetime | None = None) -> Check:
        text = Phrase("{} (boilerlog's limit)", self.text) if self.own_limit else self.text
        return Check(self.clause, "pass" if met else "fail", text, limit, worst, when, self.code)

    def not_measured(self, remedy: Words, limit: Cell = None) -> Check:
        """`remedy` says what would let the condition be judged, as in "Add co to [channels]."."""
        return Check(self.clause, "not-measured", Phrase("{}. {}", self.text, remedy), limit, code=self.code)

    def by_eye(self, confirmed: Container[str]) -> Check:
        """For a condition that no log shows. It passes only if the tester has listed its clause as confirmed."""
        if self.clause in confirmed:
            return self._replace(text=Phrase("{}: confirmed by the tester", self.text)).verdict(True)
        return self.not_measured("If so, list it under confirmed in [test].")

    def within(
        self,
        value: float | None,
        measure: Measure,
        *,
        low: float | None = None,
        high: float | None = None,
        remedy: Words = "It has no reading.",
    ) -> Check:
        """Whether one value lies from `low` to `high`. One of the two may be left out.

        >>> Condition("8.6.3", "moisture", "Moisture in the steam").within(0.03, Measure("%", "%"), high=0.02).status
        'fail'
        """
        if value is None or math.isnan(value):
            return self.not_measured(remedy, describe_limits(measure, low, high))
        allowed = min(max(value, -math.inf if low is None else low), math.inf if high is None else high)
        met = abs(value - allowed) <= ROUNDING * max(abs(low or 0.0), abs(high or 0.0))
        measure = measure if met else _telling_apart(measure, value, allowed)
        return self.verdict(bool(met), describe_limits(measure, low, high), Amount(float(value), measure))

    def throughout(
        self,
        quantity: Trace,
        measure: Measure,
        *,
        low: float | None = None,
        high: float | None = None,
        remedy: Words = "It has no reading.",
    ) -> Check:
        """`within` for every value. The check gives the one furthest outside, or else nearest a limit, and its time."""
        seconds, values, fixed = quantity
        if np.isnan(values).all():
            return self.within(None, measure, low=low, high=high, remedy=remedy)
        beyond = np.maximum(-math.inf if low is None else low - values, -math.inf if high is None else values - high)
        row = int(np.nanargmax(beyond))
        check = self.within(float(values[row]), measure, low=low, high=high)
        if not fixed:
            return replace(check, when=whole_second(seconds[row]))
        return (
            check if check.status == "fail" else self.not_measured("Log it instead of giving one value.", check.limit)
        )

    def channel_throughout(
        self, readings: Readings, channel: str, measure: Measure, *, low: float | None = None, high: float | None = None
    ) -> Check:
        remedy = f"Add {channel} to [channels]."
        return self.throughout(trace(readings, channel), measure, low=low, high=high, remedy=remedy)

    def varies_at_most(
        self, quantity: Trace, measure: Measure, most: float, remedy: Words = "It has no reading."
    ) -> Check:
        """Whether the highest and the lowest value lie no further apart than this."""
        ranges = quantity._replace(values=running_range(quantity.values))
        return self.throughout(ranges, measure, high=most, remedy=remedy)

    def read_every(self, readings: Readings, channels: Iterable[str], most: float) -> Check:
        """Whether none of these channels is without a reading for more than `most` seconds."""
        pauses = {channel: longest_pause(readings, channel) for channel in channels}
        channel = max(pauses, key=lambda channel: pauses[channel].length)
        start, length = pauses[channel]
        named = self if length <= most else self._replace(text=Phrase("{}: {}", self.text, channel))
        return replace(named.within(length, MINUTES, high=most), when=whole_second(start))
