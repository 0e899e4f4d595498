"""How a lab test stands. Every condition and figure is the method's own, on the readings so far."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import product
from typing import NamedTuple

from boilerlog_analysis import measures
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.bts2000 import settings as bts
from boilerlog_analysis.bts2000.logbook import open_logbook
from boilerlog_analysis.bts2000.period import Period
from boilerlog_analysis.bts2000.procedure import equilibrium_check
from boilerlog_analysis.bts2000.steadiness import on_minutes
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating import find_method
from boilerlog_analysis.render.layout import Part, lay_out
from boilerlog_analysis.result import Amount, Check, Phrase, Result
from boilerlog_edge.durations import spoken
from boilerlog_edge.lab import notebook
from boilerlog_edge.lab.notebook import Entry, Marks
from boilerlog_edge.lab.rating import loader, rate_period, why_no_marks
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.figures import entries
from boilerlog_edge.live.present import Present

_TRIALS = (timedelta(minutes=5), timedelta(minutes=35))
"""Before the start, the conditions are those of a test that ends now. The longer holds two rounds of hand readings."""
_SHORTEST = timedelta(minutes=2)
_LONGEST = timedelta(days=7)
_SETTLING = round(bts.EQUILIBRIUM_TIME / 60)
_ORDER = ("fail", "pending", "pass", "not-measured")


class Clock(NamedTuple):
    label: str
    reading: str
    note: str = ""
    ready: bool = False


class _Standing(NamedTuple):
    page: Part
    """The result laid out, or only a `problem`."""
    least: float | None = None
    """The seconds that the method wants a test to last."""
    on_a_reading: bool = False
    """Whether it also wants the test to end on a scheduled reading."""
    steady: int | None = None
    """For how many minutes the readings have been consistent."""


def bench_view(boiler: Boiler, state: Present) -> Part:
    file, now, kept = boiler.file, boiler.now(), notebook.read_entries(boiler.file)
    method = find_method(file)[1].method
    fixed, marks = why_no_marks(file), notebook.marks(kept)
    phase = "fixed" if fixed else "stopped" if marks.stop else "running" if marks.start else "waiting"
    live, newest, revision = state.state in ("live", "fault"), boiler.newest(), None
    if newest:
        newest = min(newest, now + _SHORTEST)
        revision = boiler.revision(min(marks.start or newest, newest) - _LONGEST, newest)
    else:  # A test may be all by hand.
        newest = max((entry.time for entry in notebook.hand_readings(kept)), default=now)

    def rated(period: Marks) -> _Standing:
        version = file, kept, period, revision
        return boiler.memo.get("bench", version, lambda: _standing(file, kept, period, ended=phase != "running"))

    shown = _Standing({"problem": "The conditions are shown as soon as readings come in."})
    if phase in ("fixed", "stopped"):
        shown = rated(Marks() if fixed else marks)
    elif marks.start and now - marks.start > _LONGEST:
        shown = _Standing({"problem": f"The start was marked over {_LONGEST.days} days ago. Stop it, or withdraw it."})
        live = False
    elif marks.start and newest - marks.start >= _SHORTEST:
        shown = rated(Marks(marks.start, newest))
    trial = None
    if live and not fixed and (phase != "running" or "problem" in shown.page):
        trial = boiler.memo.get("trial", (file, kept, newest, revision), lambda: _trial(file, kept, newest))
    lacking = shown.page if "remedy" in shown.page else None
    if trial and phase != "stopped" and not (lacking and "problem" in trial.page):
        shown = trial
    return {
        "method": method,
        "phase": phase,
        "fixed": fixed,
        "clocks": _clocks(phase, marks, now, shown, trial),
        "rating": shown.page,
        "lacking": lacking if shown is trial else None,
        "trial": shown is trial,
        "frozen": phase == "running" and not live,
    }


def _refused(refusal: InputError) -> _Standing:
    return _Standing({"problem": f"{refusal.cause[:1].upper()}{refusal.cause[1:]}.", "remedy": refusal.remedy})


def _standing(file: BoilerFile, kept: Sequence[Entry], period: Marks, *, ended: bool) -> _Standing:
    try:
        return _laid_out(file, rate_period(file, kept, period), ended=ended)
    except InputError as refusal:
        return _refused(refusal)


def _trial(file: BoilerFile, kept: Sequence[Entry], end: datetime) -> _Standing:
    """A test of the last minutes. Where the water is weighed only from the start on, it is a combustion test."""
    test = file.tables["test"]
    try:
        steady, equilibrium = _settling(file, kept, end) if test["method"].startswith("bts2000") else (None, None)
    except InputError as refusal:
        return _refused(refusal)
    files = [file]
    if test["method"] == "bts2000-thermal":
        files.append(replace(file, tables={**file.tables, "test": {**test, "method": "bts2000-combustion"}}))
    refusals = []
    for tried, length in product(files, _TRIALS):
        try:
            result = rate_period(tried, kept, Marks(end - length, end))
        except InputError as refusal:
            refusals.append(refusal)
            continue
        if equilibrium:  # The trial's own is of the time before it.
            others = [check for check in result.checks or () if check.clause not in (equilibrium.clause, "9.2.2")]
            result = replace(result, checks=[equilibrium, *others])
        return _laid_out(file, result, ended=False, begun=False)._replace(steady=steady)
    return _refused(refusals[0])._replace(steady=steady)


def _laid_out(file: BoilerFile, result: Result, *, ended: bool, begun: bool = True) -> _Standing:
    clause, least = (None if ended else _length_check(result)) or (None, None)
    page = lay_out(replace(result, chapters=(), summary=()), file.display_units)
    rows = entries(page, "checks")
    timed = [check.clause == clause and _is_about_the_end(check) for check in result.checks or ()]
    for row, is_timed in zip(rows, timed, strict=True):
        if is_timed and (row["status"] == "fail" or not begun):
            row.update(status="pending", verdict="to come")
    laid = {
        "cards": page["headline"],
        "period": page["context"],
        "verdict": page["verdict"],
        "checks": sorted(rows, key=lambda row: _ORDER.index(row["status"])),
        "findings": entries(page, "findings"),
    }
    return _Standing(laid, least, sum(timed) > 1)


def _is_about_the_end(check: Check) -> bool:
    timed = isinstance(check.worst, Amount) and check.worst.measure in (measures.MINUTES, measures.HOURS)
    return timed and check.when is None


def _length_check(result: Result) -> tuple[str, float] | None:
    """The clause that sets the test's least length, and that length: a lower limit whose value is the test's own."""
    if not result.start or not result.end:
        return None
    for check in filter(_is_about_the_end, result.checks or ()):
        worst, limit = check.worst, check.limit
        if isinstance(limit, Phrase) and limit.template == "at least {}" and isinstance(worst, Amount):
            least, off = limit.parts[0], (worst.value or 0.0) - (result.end - result.start).total_seconds()
            if isinstance(least, Amount) and least.value and abs(off) <= bts.LATE:
                return check.clause, least.value
    return None


def _settling(file: BoilerFile, kept: Sequence[Entry], end: datetime) -> tuple[int, Check | None]:
    """For how many minutes BTS-2000's readings have been consistent, and its check of a test that would start now."""
    settings = file.section("test", bts.Settings)
    load = loader(file, notebook.hand_readings(kept), [])
    readings = load(start=end - timedelta(seconds=2 * bts.EQUILIBRIUM_TIME), end=end)
    if len(readings) < 2 or readings.end - readings.start < _SHORTEST:
        return 0, None
    log = open_logbook(file, readings)
    # Only what shows equilibrium is needed yet: the tanks may not be weighed until the start.
    needs_less = replace(file, boiler=file.boiler.model_copy(update={"condensing": False}))
    bench = bts.Bench.of(needs_less, settings, log.recorded, thermal=False)
    bench = replace(bench, file=file, thermal=settings.method.endswith("thermal"))
    minutes = on_minutes(bench, log.filled)
    last, steady = len(minutes.firing) - 1, 0
    for first in range(last - 1, max(last - _SETTLING, 0) - 1, -1):
        if not (minutes.firing & minutes.recorded)[first:].all():
            break
        _, spread, allowed = minutes.widest(first, last)
        if spread > allowed:
            break
        steady = last - first
    return steady, equilibrium_check(bench, minutes, Period(end, end, False)) if bench.thermal else None


def _clocks(phase: str, marks: Marks, now: datetime, shown: _Standing, ahead: _Standing | None) -> list[Clock]:
    if phase == "running" and marks.start:
        elapsed = (now - marks.start).total_seconds()
        clocks = [Clock("Running for", spoken(elapsed))]
        return [*clocks, _to_the_end(elapsed, shown.least, shown.on_a_reading)] if shown.least else clocks
    clocks = []
    if phase == "stopped" and marks.start and marks.stop:
        clocks.append(Clock("The test lasted", spoken((marks.stop - marks.start).total_seconds())))
    if ahead and ahead.steady is not None:
        label = "Equilibrium" if phase == "waiting" else "Equilibrium, for another test"
        if ahead.steady >= _SETTLING:
            clocks.append(Clock(label, "Reached", f"Steady for the last {_SETTLING} min", True))
        else:
            note = f"At the earliest: steady for {ahead.steady} of {_SETTLING} min"
            clocks.append(Clock(label, f"in {_SETTLING - ahead.steady} min", note))
    if phase == "waiting" and shown.least:
        clocks.append(Clock("The test then takes", spoken(shown.least), "At least"))
    return clocks


def _to_the_end(elapsed: float, least: float, on_a_reading: bool) -> Clock:
    label, left = "Time to the end", least - elapsed
    if left > 0:
        return Clock(label, spoken(left), f"Of the {spoken(least)} that the method wants")
    if not on_a_reading:
        return Clock(label, "Stop when ready", f"The {spoken(least)} are over", True)
    if elapsed % bts.READING_INTERVAL < bts.LATE - 15:
        return Clock(label, "Stop now", "It is long enough, and on a 15-minute reading", True)
    wait = math.ceil(elapsed / bts.READING_INTERVAL) * bts.READING_INTERVAL - elapsed
    return Clock(label, spoken(wait), "It is long enough, but must end on a 15-minute reading")
