"""Decides which hand readings count for a test, and says why the others do not."""

from bisect import bisect
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.rating import reach
from boilerlog_analysis.result import Words
from boilerlog_edge.base.durations import spoken
from boilerlog_edge.reports.lab.notebook import Entry, Period

ONE_ROUND = timedelta(minutes=2)
"""Readings that are this close share a line of the log sheet."""


class Use(NamedTuple):
    """What a rating made of one entry of the notebook."""

    code: Literal[
        "used", "carried", "warm-up", "outside", "superseded", "other-test", "logged", "other-unit", "not-read",
        "rejected", "no-rating",
    ]  # fmt: skip
    text: Words
    times: tuple[datetime, ...] = ()
    """The times at which the reading goes into the log."""

    @property
    def counts(self) -> bool:
        return self.code in ("used", "carried")


def is_slow(channel: str) -> bool:
    """Whether the channel changes so slowly, as the barometer does, that one reading of it serves several tests."""
    return reach(channel) >= timedelta(hours=1)


def outside(entry: Entry, period: Period, other_tests: Sequence[Period] = ()) -> Use:
    """Says why a reading does not count that no rating has looked at."""
    if any(other.holds(entry.time) for other in other_tests):
        return Use("other-test", "Not used here: it belongs to another test.")
    if period.widened(reach(entry.kind)).holds(entry.time):
        return Use("no-rating", "Not used yet: there are no figures for this time.")
    most = spoken(reach(entry.kind).total_seconds())
    return Use("outside", f"Not used: it was read {_distance(entry, period)}. The most for this reading is {most}.")


def _distance(entry: Entry, period: Period) -> str:
    if period.start and entry.time < period.start:
        return f"{spoken((period.start - entry.time).total_seconds())} before the start"
    return f"{spoken((entry.time - (period.end or entry.time)).total_seconds())} after the end"


def _either_side(readings: Sequence[Entry], when: datetime) -> Sequence[Entry]:
    """The two readings between which a meter is interpolated. There are none if it was read at that time."""
    after = bisect(readings, when, key=lambda entry: entry.time)
    pair = readings[max(after - 1, 0) : after + 1]
    return pair if len(pair) == 2 and all(abs(entry.time - when) > ONE_ROUND for entry in pair) else []


def judge(
    readings: Sequence[Entry], start: datetime, end: datetime, loaded: Period, other_tests: Sequence[Period]
) -> dict[Entry, Use]:
    """The use of each reading of one channel, in a test from `start` to `end`.

    `loaded` is the time that the method has asked for. It begins earlier if the method judges the warm-up.
    """
    period, channel = Period(start, end), readings[0].kind
    warming = Period(loaded.start, start)

    def use_of(entry: Entry) -> Use:
        if period.holds(entry.time):
            return Use("used", "Used.", (entry.time,))
        edge, distance = min(max(entry.time, start), end), _distance(entry, period)
        is_nearest = entry == min(readings, key=lambda other: abs(other.time - edge))
        # The burner may be adjusted between two tests, so only the slow readings serve both.
        is_claimed = not is_slow(channel) and any(other.holds(entry.time) for other in other_tests)
        in_reach, in_round = abs(entry.time - edge) <= reach(channel), abs(entry.time - edge) <= ONE_ROUND
        own_time = (entry.time,) if warming.holds(entry.time) else ()
        if is_nearest and (in_round or (in_reach and not is_claimed)):
            return Use("carried", f"Used: it was read {distance}.", (edge,) if in_round else (*own_time, edge))
        if CHANNELS[channel].cumulative and loaded.holds(entry.time) and entry in _either_side(readings, edge):
            return Use("used", f"Used to interpolate: it was read {distance}.", (entry.time,))
        if own_time:
            return Use("warm-up", f"Not used in the result, only for the warm-up: it was read {distance}.", own_time)
        if in_reach and not is_claimed:
            return Use("superseded", f"Not used: it was read {distance}, and another reading is nearer to that.")
        return outside(entry, period, other_tests)

    uses = {entry: use_of(entry) for entry in readings}
    counted = [entry for entry in readings if uses[entry].counts]
    if not counted and start < end:
        # A channel that was read only in the warm-up would count as one that the test has failed to record.
        return {entry: outside(entry, period, other_tests) for entry in readings}
    if is_slow(channel) and counted:  # Its first and last readings hold up to the ends of the test.
        for entry, edge in ((counted[0], start), (counted[-1], end)):
            if all(abs(time - edge) > ONE_ROUND for time in uses[entry].times if period.holds(time)):
                uses[entry] = uses[entry]._replace(times=(*uses[entry].times, edge))
    return uses
