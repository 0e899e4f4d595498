"""The bench view: which rating it shows in each phase of a test, and its clocks."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from boilerlog_analysis.rating import find_method
from boilerlog_analysis.rating.method import Equilibrium, Length
from boilerlog_analysis.render.layout import Part
from boilerlog_edge.base.durations import spoken
from boilerlog_edge.live.boiler import CLOCK_SLACK, Boiler
from boilerlog_edge.live.present import Present
from boilerlog_edge.live.standing import Standing, standing, trial
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.reports.lab.notebook import Entry, Marks
from boilerlog_edge.reports.lab.rating import why_no_marks

Phase = Literal["waiting", "running", "stopped", "fixed"]
"""It is "fixed" where marks cannot set the period."""

_SHORTEST_TEST = timedelta(minutes=2)
_LONGEST_TEST = timedelta(days=7)
_TIME_TO_REACT = 15
"""Seconds. "Stop now" is taken down this long before a stop would be too late."""


class Clock(NamedTuple):
    label: str
    reading: str
    note: str = ""
    ready: bool = False


def bench_view(boiler: Boiler, state: Present) -> Part:
    """What bench_now.html shows."""
    file, now, entries = boiler.file, boiler.now(), notebook.read_entries(boiler.file)
    method = find_method(file).name
    why_fixed, marks = why_no_marks(file), notebook.marks(entries)
    phase = "fixed" if why_fixed else _phase(marks)
    newest, revision = _last_reading(boiler, entries, marks)
    forgotten = phase == "running" and marks.start is not None and now - marks.start > _LONGEST_TEST
    live = state.is_live and not forgotten

    def rated(period: Marks) -> Standing:
        version = file, entries, period, revision
        return boiler.memo.get("bench", version, lambda: standing(file, entries, period, ended=phase != "running"))

    if phase in ("fixed", "stopped"):
        test = rated(Marks() if why_fixed else marks)
    elif forgotten:
        test = Standing(problem=f"The start was marked over {_LONGEST_TEST.days} days ago. Stop it, or withdraw it.")
    elif marks.start and newest - marks.start >= _SHORTEST_TEST:
        test = rated(Marks(marks.start, newest))
    else:
        test = Standing(problem="The conditions are shown as soon as readings come in.")

    # A trial stands in while the test has no figures. After the stop it only tells whether another test could start.
    tried = None
    if live and phase != "fixed" and not (phase == "running" and test.rating):
        tried = boiler.memo.get("trial", (file, entries, newest, revision), lambda: trial(file, entries, newest))
    test_refused = test.remedy is not None
    shown = tried if tried and phase != "stopped" and (tried.rating or not test_refused) else test
    return {
        "method": method,
        "phase": phase,
        "why_fixed": why_fixed,
        "clocks": _clocks(phase, marks, now, shown, tried.equilibrium if tried else None),
        "shown": shown,
        "is_trial": shown is tried,
        "why_no_figures": test.problem if test_refused and shown is tried else "",
        "frozen": phase == "running" and not live,
    }


def _phase(marks: Marks) -> Phase:
    if marks.stop:
        return "stopped"
    return "running" if marks.start else "waiting"


def _last_reading(boiler: Boiler, entries: Sequence[Entry], marks: Marks) -> tuple[datetime, object]:
    """Its time, and the revision of the logged readings that a rating may read."""
    now, newest = boiler.now(), boiler.newest()
    if newest is None:  # A test may be all by hand.
        return max((entry.time for entry in notebook.hand_readings(entries)), default=now), None
    newest = min(newest, now + CLOCK_SLACK)
    return newest, boiler.revision(min(marks.start or newest, newest) - _LONGEST_TEST, newest)


def _clocks(phase: Phase, marks: Marks, now: datetime, shown: Standing, equilibrium: Equilibrium | None) -> list[Clock]:
    clocks = []
    if phase == "running" and marks.start:
        elapsed = (now - marks.start).total_seconds()
        clocks.append(Clock("Running for", spoken(elapsed)))
        if shown.length:
            clocks.append(_to_the_end(elapsed, shown.length))
        return clocks
    if phase == "stopped" and marks.start and marks.stop:
        clocks.append(Clock("The test lasted", spoken((marks.stop - marks.start).total_seconds())))
    if equilibrium is not None:
        label = "Equilibrium" if phase == "waiting" else "Equilibrium, for another test"
        clocks.append(_to_equilibrium(label, equilibrium))
    if phase == "waiting" and shown.length:
        clocks.append(Clock("The test then takes", spoken(shown.length.least), "At least"))
    return clocks


def _to_equilibrium(label: str, equilibrium: Equilibrium) -> Clock:
    steady_minutes, wanted = equilibrium.steady_minutes, equilibrium.minutes_wanted
    if equilibrium.reached:
        return Clock(label, "Reached", f"Steady for the last {wanted} min", ready=True)
    note = f"At the earliest: steady for {steady_minutes} of {wanted} min"
    return Clock(label, f"in {wanted - steady_minutes} min", note)


def _to_the_end(elapsed: float, length: Length) -> Clock:
    label, least = "Time to the end", length.least
    if elapsed < least:
        return Clock(label, spoken(least - elapsed), f"Of the {spoken(least)} that the method wants")
    if not length.ends_every:
        return Clock(label, "Stop when ready", f"The {spoken(least)} are over", ready=True)
    since_a_reading = elapsed % length.ends_every
    if since_a_reading < length.late - _TIME_TO_REACT:
        return Clock(label, "Stop now", "It is long enough, and on a 15-minute reading", ready=True)
    wait = length.ends_every - since_a_reading
    return Clock(label, spoken(wait), "It is long enough, but must end on a 15-minute reading")
