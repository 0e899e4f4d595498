"""Finds equilibrium and the test period (BTS-2000 §9.1.1.2, §9.1.2.2 and §9.2.2), or places the one that is given."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import TypeAlias

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, runs
from boilerlog_analysis.base.units import MINUTE, Array
from boilerlog_analysis.rating.bts2000.settings import (
    EQUILIBRIUM_MINUTES,
    LATE,
    READING_INTERVAL,
    READING_MINUTES,
    Bench,
)
from boilerlog_analysis.rating.bts2000.steadiness import Minutes
from boilerlog_analysis.rating.checking import ROUNDING, running_range
from boilerlog_analysis.rating.method import Equilibrium
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Finding, Phrase
from boilerlog_analysis.screening.findings import moment

_EquilibriumAt: TypeAlias = Callable[[datetime], Equilibrium]
_LONGEST_FOUND = 6 * 60
"""Minutes. A boiler left running steadily for days is not one test."""
_FULL_FIRE = 0.5
"""Of the usual input. A minute with less is the burner's stop."""


@dataclass(frozen=True)
class Period:
    start: datetime
    end: datetime
    found: bool
    """False where the boiler file gives its start."""
    findings: tuple[Finding, ...] = ()

    @property
    def duration(self) -> float:
        return (self.end - self.start).total_seconds()


def _leading(holds: Mask) -> int:
    """How many are true before the first that is not."""
    return int(np.argmin(np.append(holds, False)))


class _Search:
    """Looks for a test among the rows at which every meter is known. `first` is always such a row's number."""

    def __init__(self, bench: Bench, filled: Readings, minutes: Minutes) -> None:
        self.minutes, self.thermal = minutes, bench.thermal
        self.least = round(bench.least_duration / MINUTE)
        known = np.ones(len(filled), dtype=bool)
        for meter in bench.meters:
            known &= ~np.isnan(filled[meter])
        self.seconds = filled.seconds[known]
        self.minute_of = minutes.index(self.seconds)
        # A combustion test's first 30 minutes show its equilibrium themselves.
        self.settled = np.ones(len(minutes.firing), dtype=bool)
        if bench.thermal:
            not_yet = np.zeros(EQUILIBRIUM_MINUTES, dtype=bool)
            self.settled = np.append(not_yet, minutes.consistent(EQUILIBRIUM_MINUTES))[:-EQUILIBRIUM_MINUTES]
        # A steady time at the specified conditions is preferred to one that is only steady.
        self.preferences: tuple[Mask | bool, ...] = (minutes.as_specified, True)

    def end_at(self, last: int) -> None:
        """Forgets the rows after this one."""
        self.seconds, self.minute_of = self.seconds[: last + 1], self.minute_of[: last + 1]

    def full_tests(self, also: Mask | bool) -> Indices:
        """The rows at which the boiler has settled and then stays steady for a whole test."""
        fits = (self.settled & self.minutes.consistent(self.least, also))[self.minute_of]
        return np.flatnonzero(fits & (self.minute_of + self.least <= self.minute_of[-1]))

    def best_start(self, equilibrium: _EquilibriumAt) -> int | None:
        """The first row that starts a whole steady test; failing that, the best that the log has."""
        for also in self.preferences:
            if len(starts := self.full_tests(also)):
                # The rating judges a start without the readings that follow it, and may want a minute more.
                _, in_new_minute = np.unique(self.minute_of[starts], return_index=True)
                tried = starts[in_new_minute[:READING_MINUTES]] if self.thermal else starts[:0]
                return int(next((row for row in tried if equilibrium(moment(self.seconds[row])).reached), starts[0]))
        steady_from_the_outset = self.minute_of[0] == 0 and self.minutes.consistent(self.least)[0]
        if steady_from_the_outset:
            return 0
        settled = self._first_settled()
        return self._late_in_the_longest_burn() if settled is None else settled

    def best_end(self, first: int) -> int:
        """The last row of a test that starts at this one: while steady if that makes a test, or else while firing."""
        for also in self.preferences:
            steady = self._steady_until(first, also)
            if steady - self.minute_of[first] >= self.least:
                # A test's rows may lie a little off the minutes.
                last = self._last_reading(first, steady)
                if self.seconds[last] - self.seconds[first] >= self.least * MINUTE:
                    return last
        return self._last_reading(first, self._firing_until(first))

    def on_schedule_for_last(self, first: int) -> int:
        """The first row from this one on that lies a whole number of 15 minutes before the last."""
        left = self.seconds[-1] - self.seconds[first:-1]
        return first + int(np.argmax(left % READING_INTERVAL <= min(LATE, self._usual_interval() / 2)))

    def _usual_interval(self) -> float:
        return float(np.median(np.diff(self.seconds)))

    def _first_settled(self) -> int | None:
        """The first row in equilibrium, if the burner goes on for another reading after it."""
        settled = self.settled if self.least > EQUILIBRIUM_MINUTES else self.minutes.consistent(EQUILIBRIUM_MINUTES)
        for also in self.preferences:
            rows = np.flatnonzero((settled & also)[self.minute_of])
            if len(rows) and self._firing_until(rows[0]) - self.minute_of[rows[0]] >= READING_MINUTES:
                return int(rows[0])
        return None

    def _late_in_the_longest_burn(self) -> int | None:
        """A test's length before that burn ends. Its first 30 minutes, or its first half, are left for the warm-up."""
        starts, ends = runs(self.minutes.firing)
        if len(starts) == 0:
            return None
        lit = starts[np.argmax(ends - starts)]
        first = min(int(np.searchsorted(self.minute_of, lit)), len(self.minute_of) - 1)
        begin, end = int(self.minute_of[first]), self._firing_until(first)
        start = max(end - self.least, begin + min(EQUILIBRIUM_MINUTES, (end - begin) // 2))
        return max(first, int(np.searchsorted(self.minute_of, start, side="right")) - 1)

    def _last_reading(self, first: int, minute: int) -> int:
        """The last row up to that minute that is a 15-minute reading of a test from row `first`."""
        rows = np.flatnonzero((self.seconds > self.seconds[first]) & (self.minute_of <= minute))
        if len(rows) == 0:
            return first
        elapsed = self.seconds[rows] - self.seconds[first]
        quarters = np.rint(elapsed / READING_INTERVAL)
        late = elapsed - quarters * READING_INTERVAL
        scheduled = (np.abs(late) <= LATE) & (quarters > 0)
        # A logger has a row at the mark itself. Only a reading by hand comes early.
        if self._usual_interval() <= LATE:
            scheduled &= late >= 0
        if not scheduled.any():
            return int(rows[-1])
        at_last_mark = np.flatnonzero(scheduled & (quarters == quarters[scheduled].max()))
        return int(rows[at_last_mark[np.argmin(np.abs(late[at_last_mark]))]])

    def _window(self, first: int) -> slice:
        """The minutes that a test from that row may take, with one to spare at each end."""
        start = int(self.minute_of[first])
        return slice(start, start + _LONGEST_FOUND + 2)

    def _steady_until(self, first: int, also: Mask | bool) -> int:
        """The minute up to which a test from that row stays steady."""
        window = self._window(first)
        holds = (self.minutes.firing & self.minutes.recorded & also)[window]
        for trend in self.minutes.trends:
            spread = running_range(trend.values[window][trend.lag :])
            holds[trend.lag :] &= spread <= trend.allowed[window.start] * (1 + ROUNDING)
        return int(window.start) + _leading(holds) - 1

    def _firing_until(self, first: int) -> int:
        """The minute up to which the burner stays on after that row."""
        window = self._window(first)
        start = int(window.start)
        last = start + _leading(self.minutes.firing[window]) - 1
        # The flue stays warm for a while after the burner has stopped, so the fuel tells that better.
        if self.minutes.heat_input is not None and last > start:
            rates = np.nan_to_num(self.minutes.heat_input[start + 1 : last + 1])
            burning = np.flatnonzero(rates > _FULL_FIRE * np.quantile(rates, 0.75))
            if len(burning):
                return start + 1 + int(burning[-1])
        return last


def _nearest_row(seconds: Array, when: datetime, *, opening: bool) -> int:
    """The row for a period's start or end: the next inside it, unless only the next outside is near."""
    wanted = when.timestamp()
    before, after = int(np.searchsorted(seconds, wanted, side="right")) - 1, int(np.searchsorted(seconds, wanted))
    outside, inside = (before, after) if opening else (after, before)
    near = [row for row in (inside, outside) if 0 <= row < len(seconds) and abs(seconds[row] - wanted) <= LATE]
    return near[0] if near else inside


def _given_rows(seconds: Array, start: datetime, end: datetime, least: float) -> tuple[int, int]:
    """A logger's rows may lie between the given times. It then lends one more row to a test that would fall short."""
    first, last = _nearest_row(seconds, start, opening=True), _nearest_row(seconds, end, opening=False)
    if first < last and (end - start).total_seconds() >= least:
        # The start gives way first, since the burner may stop at the end.
        if seconds[last] - seconds[first] < least and first > 0 and _just_outside(seconds[first - 1], start):
            first -= 1
        if seconds[last] - seconds[first] < least and last + 1 < len(seconds) and _just_outside(seconds[last + 1], end):
            last += 1
    return first, last


def _just_outside(row_time: float, when: datetime) -> bool:
    return abs(row_time - when.timestamp()) < READING_INTERVAL / 2


def _moved(which: str, given: datetime | None, used: datetime) -> list[Finding]:
    if given is None or abs((given - used).total_seconds()) <= LATE:
        return []
    text = Phrase("Not every meter was read at the test's {}, {}. It is taken as {} instead.", which, given, used)
    return [Finding("period-moved", text, None, min(given, used), max(given, used))]


def _later_test(search: _Search, last: int) -> list[Finding]:
    later = search.full_tests(search.minutes.as_specified)
    later = later[later > last]
    if len(later) == 0:
        return []
    when = moment(search.seconds[later[0]])
    text = Phrase("The log holds another steady period from {}. To rate that one, give it as start under [test].", when)
    return [Finding("another-period", text, start=when, severity="note")]


def find_period(bench: Bench, filled: Readings, minutes: Minutes, equilibrium: _EquilibriumAt) -> Period:
    file = bench.file
    start, end = bench.settings.period(file)
    search = _Search(bench, filled, minutes)
    remedy = f"Check start and end under [test], and that {', '.join(bench.meters) or 'the log'} has readings there."
    too_few = file.refusal("[test]", "the test's period does not hold two full sets of readings", remedy)
    first = None if start is None else _nearest_row(search.seconds, start, opening=True)
    if end is not None:
        last = _nearest_row(search.seconds, end, opening=False)
        if start is not None:
            first, last = _given_rows(search.seconds, start, end, bench.least_duration)
        search.end_at(last)
    if len(search.seconds) < 2:
        raise too_few
    first = search.best_start(equilibrium) if first is None else first
    if first is None:
        cause = "the burner does not fire anywhere in the log"
        raise file.refusal("[test]", cause, "Check the log, and the columns of the fuel and of flue_temp.")
    if first >= len(search.seconds) - 1:
        raise too_few
    if start is None and end is not None:
        first = search.on_schedule_for_last(first)
    last = len(search.seconds) - 1 if end is not None else search.best_end(first)
    if last <= first:
        raise too_few
    opened, closed = moment(search.seconds[first]), moment(search.seconds[last])
    findings = [*_moved("start", start, opened), *_moved("end", end, closed)]
    if start is None:
        findings += _later_test(search, last)
    return Period(opened, closed, start is None, tuple(findings))
