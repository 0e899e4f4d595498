"""The bench view: the rating that it shows in each phase of a test, its clocks, and the use of each entry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Literal, NamedTuple, TypeVar

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating import END_CHECKS, Equilibrium, Length, find_method, reach
from boilerlog_analysis.result import Check, Result
from boilerlog_edge.base.durations import spoken
from boilerlog_edge.live.boiler import CLOCK_SLACK, Boiler
from boilerlog_edge.reports.lab.by_hand import MixedLoader
from boilerlog_edge.reports.lab.notebook import (
    START,
    STOP,
    Entry,
    MarkedTest,
    Period,
    hand_readings,
    marked_tests,
    read_entries,
)
from boilerlog_edge.reports.lab.rating import Rating, chosen, other_tests, rate_period, why_no_marks
from boilerlog_edge.reports.lab.usage import Use, outside

_T = TypeVar("_T")
_MARGIN = timedelta(hours=3)
"""No method reads further than this beyond the period of its test."""
_SHORTEST_TEST = timedelta(minutes=2)
_LONGEST_TEST = timedelta(days=7)
_NEXT_ROUND = timedelta(minutes=20)
"""A bench that has no logger counts as live for so long after a reading by hand."""
_TIME_TO_REACT = 15
"""The page stops saying "Stop now" so many seconds before a stop would be too late."""
_WORST_FIRST = ("fail", "pending", "pass", "not-measured")


class Clock(NamedTuple):
    label: str
    reading: str
    note: str = ""
    ready: bool = False


@dataclass(frozen=True)
class Outcome:
    """A rating, or the reason why there is none."""

    result: Result | None = None
    uses: Mapping[Entry, Use] = field(default_factory=dict)
    problem: InputError | None = None


def _outcome(rate: Callable[[], Rating]) -> Outcome:
    try:
        return Outcome(*rate())
    except InputError as refusal:
        return Outcome(problem=refusal.with_traceback(None))


class Bench:
    """One test of a boiler's notebook as it stands now. It is the last test, unless a number chooses another."""

    def __init__(self, boiler: Boiler, number: int | None, *, is_logging: bool) -> None:
        self.boiler, self.now = boiler, boiler.now()
        self.method, self.entries = find_method(boiler.file), read_entries(boiler.file)
        self.why_fixed = why_no_marks(self.method)
        self.tests = [] if self.why_fixed else marked_tests(self.entries)
        self.test: MarkedTest | None = chosen(self.tests, number)
        self.marks = self.test.period if self.test else Period()
        self.is_earlier = self.test is not None and self.test != self.tests[-1]
        by_hand = hand_readings(self.entries)
        if logged := boiler.newest():
            self.newest, self.is_live = min(logged, self.now + CLOCK_SLACK), is_logging
        else:
            self.newest = by_hand[-1].time if by_hand else self.now
            self.is_live = bool(by_hand) and self.now - self.newest < _NEXT_ROUND
        self._has_log = logged is not None

    @property
    def phase(self) -> Literal["waiting", "running", "stopped", "fixed"]:
        """It is "fixed" where marks cannot set the period."""
        if self.test is None:
            return "fixed" if self.why_fixed else "waiting"
        return "stopped" if self.test.stop or self.is_earlier else "running"

    @property
    def next_mark(self) -> str | None:
        if self.why_fixed:
            return None
        return STOP if self.tests and not self.tests[-1].stop else START

    def _remembered(self, name: str, period: Period, make: Callable[[], _T]) -> _T:
        """Works it out again only when the file, the notebook or the logged readings near the period have changed."""
        first, last = period.start or self.newest - _LONGEST_TEST, period.end or self.newest
        revision = self.boiler.revision(first - _MARGIN, last + _MARGIN) if self._has_log else None
        return self.boiler.memo.get(name, (self.boiler.file, self.entries, period, revision), make)

    def rating(self) -> Outcome:
        """The test's own rating, up to the last reading while it runs."""
        period = self.marks
        if self.phase == "waiting":
            return Outcome()
        if self.phase == "running" and period.start:
            if self.now - period.start > _LONGEST_TEST:
                cause = f"the start was marked over {_LONGEST_TEST.days} days ago"
                return Outcome(problem=InputError(cause, "Stop the test, or withdraw its start."))
            if self.newest - period.start < _SHORTEST_TEST:
                return Outcome()
            period = Period(period.start, self.newest)
        name = "earlier test" if self.is_earlier else "test"
        return self._remembered(name, period, lambda: _outcome(lambda: rate_period(self.method, self.entries, period)))

    def trial(self) -> Outcome:
        """The last minutes, rated as if they were a test. It shows the conditions before the test has figures."""
        load = MixedLoader(self.boiler.file, hand_readings(self.entries))
        at = Period(self.newest, self.newest)
        return self._remembered("trial", at, lambda: _outcome(lambda: Rating(self.method.trial(load, self.newest), {})))

    def equilibrium(self) -> Equilibrium | None:
        """As the rating would judge it for a test that started at the last reading."""
        at = Period(self.newest, self.newest)
        load = MixedLoader(self.boiler.file, hand_readings(self.entries), test=at)
        try:
            return self._remembered("equilibrium", at, lambda: self.method.equilibrium(load, self.newest))
        except InputError:  # The trial says what is missing.
            return None

    def shown(self) -> tuple[Outcome, bool]:
        """The outcome to show, and whether it is a trial that stands in while the test has no figures."""
        own = self.rating()
        if own.result or not self.is_live or self.phase in ("stopped", "fixed"):
            return own, False
        trial = self.trial()
        return (trial, True) if trial.result or not own.problem else (own, False)

    def conditions(self, result: Result, *, is_trial: bool) -> list[tuple[str, Check]]:
        """Each check with its status, the worst first. A test's length has not failed while the test can go on."""

        def status(check: Check) -> str:
            is_open = check.code in END_CHECKS and self.phase in ("waiting", "running")
            return "pending" if is_open and (is_trial or check.status == "fail") else check.status

        rows = [(status(check), check) for check in result.checks or ()]
        return sorted(rows, key=lambda row: _WORST_FIRST.index(row[0]))

    def clocks(self, result: Result | None) -> list[Clock]:
        (start, stop), length = self.marks, self.method.length(result) if result else None
        if self.phase == "running" and start:
            elapsed = (self.now - start).total_seconds()
            return [Clock("Running for", spoken(elapsed)), *([_to_the_end(elapsed, length)] if length else [])]
        clocks = [Clock("The test lasted", spoken((stop - start).total_seconds()))] if start and stop else []
        if self.is_live and self.phase != "fixed" and not self.is_earlier and (equilibrium := self.equilibrium()):
            clocks.append(_to_equilibrium("Equilibrium, for another test" if start else "Equilibrium", equilibrium))
        if self.phase == "waiting" and length:
            clocks.append(Clock("The test then takes", spoken(length.least), "At least"))
        return clocks

    def uses(self) -> dict[Entry, Use]:
        """The use of every entry that is not withdrawn."""
        rating, others = self.rating(), other_tests(self.entries, self.marks)
        period = Period(rating.result.start, rating.result.end) if rating.result else self.marks
        if self.phase == "running":  # A reading may be newer than the log.
            period = Period(period.start, None)
        uses = {}
        for entry in (entry for entry in self.entries if not entry.withdrawn):
            if entry.is_mark:
                uses[entry] = self._use_of_mark(entry)
            elif self.phase == "waiting":
                latest = self.boiler.written(entry.time + reach(entry.kind))
                uses[entry] = Use("no-rating", f"Not used yet. It counts for a test that starts by {latest}.")
            else:
                uses[entry] = rating.uses.get(entry) or outside(entry, period, others)
        return uses

    def _use_of_mark(self, mark: Entry) -> Use:
        if self.why_fixed:
            return Use("not-read", f"Not used: {self.why_fixed}")
        if self.test and mark in self.test:
            return Use("used", "Used.")
        return Use("other-test", "Not used here: it belongs to another test.")


def _to_equilibrium(label: str, equilibrium: Equilibrium) -> Clock:
    steady, wanted = equilibrium.steady_minutes, equilibrium.minutes_wanted
    if equilibrium.reached:
        return Clock(label, "Reached", f"Steady for the last {wanted} min", ready=True)
    return Clock(label, f"in {wanted - steady} min", f"At the earliest: steady for {steady} of {wanted} min")


def _to_the_end(elapsed: float, length: Length) -> Clock:
    label, least = "Time to the end", spoken(length.least)
    if elapsed < length.least:
        return Clock(label, spoken(length.least - elapsed), f"Of the {least} that the method asks for")
    if not length.ends_every:
        return Clock(label, "Stop when ready", f"The {least} are over", ready=True)
    since_a_reading, every = elapsed % length.ends_every, spoken(length.ends_every)
    if since_a_reading < length.late - _TIME_TO_REACT:
        return Clock(label, "Stop now", "It is long enough, and a reading is due", ready=True)
    wait = length.ends_every - since_a_reading
    return Clock(label, spoken(wait), f"It is long enough, but must end on a reading, which is due every {every}")
