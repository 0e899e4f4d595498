"""How a lab test stands. Every condition and figure is the method's own, on the readings so far."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import product
from typing import NamedTuple

from boilerlog_analysis.base import measures
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating.bts2000 import settings as bts
from boilerlog_analysis.render.layout import Part, lay_out
from boilerlog_analysis.result import Amount, Check, Phrase, Result
from boilerlog_edge.live import wording
from boilerlog_edge.live.equilibrium import COMBUSTION_CLAUSE, equilibrium
from boilerlog_edge.reports.lab.notebook import Entry, Marks
from boilerlog_edge.reports.lab.rating import rate_period, with_test_keys

_TRIAL_LENGTHS = (timedelta(minutes=5), timedelta(minutes=35))
"""The longer is tried if the shorter cannot be rated: it takes in two rounds of hand readings."""
_WORST_FIRST = ("fail", "pending", "pass", "not-measured")


class Standing(NamedTuple):
    """It has either a rating or a problem."""

    rating: Part | None = None
    problem: str = ""
    remedy: str | None = None
    """There is one, if only an empty one, where the problem is that the method refused the readings."""
    least_seconds: float | None = None
    """How long the method wants a test to last."""
    ends_on_a_reading: bool = False
    """Whether it also wants the test to end on a scheduled reading."""
    steady_minutes: int | None = None
    """For how long the readings have been consistent. Only a trial of BTS-2000 tells."""


def standing(file: BoilerFile, entries: Sequence[Entry], period: Marks, *, ended: bool) -> Standing:
    try:
        return _laid_out(file, rate_period(file, entries, period), begun=True, ended=ended)
    except InputError as refusal:
        return _refused(refusal)


def trial(file: BoilerFile, entries: Sequence[Entry], end: datetime) -> Standing:
    """The last minutes, rated as if they were a test. It shows the conditions before the real one has figures."""
    method = file.tables["test"]["method"]
    try:
        steady_minutes, check = equilibrium(file, entries, end) if method.startswith("bts2000") else (None, None)
    except InputError as refusal:
        return _refused(refusal)
    files = [file]
    if method == "bts2000-thermal":  # The water may be weighed only from the start on.
        files.append(with_test_keys(file, method="bts2000-combustion"))
    refusals = []
    for tried, length in product(files, _TRIAL_LENGTHS):
        try:
            result = rate_period(tried, entries, Marks(end - length, end))
        except InputError as refusal:
            refusals.append(refusal)
            continue
        if check:  # The trial's own check of equilibrium is about the time before the trial, and not up to now.
            others = [each for each in result.checks or () if each.clause not in (check.clause, COMBUSTION_CLAUSE)]
            result = replace(result, checks=[check, *others])
        return _laid_out(file, result, begun=False, ended=False)._replace(steady_minutes=steady_minutes)
    return _refused(refusals[0])._replace(steady_minutes=steady_minutes)


def _refused(refusal: InputError) -> Standing:
    return Standing(problem=f"{wording.capitalised(refusal.cause)}.", remedy=refusal.remedy)


def _laid_out(file: BoilerFile, result: Result, *, begun: bool, ended: bool) -> Standing:
    """Until the test has ended, the checks of its length and its end have not failed: they are still to come."""
    clause, least_seconds = (None, None) if ended else _least_length(result)
    page = lay_out(replace(result, chapters=(), summary=()), file.display_units)
    rows = wording.entries(page, "checks")
    about_the_end = [
        row
        for row, check in zip(rows, result.checks or (), strict=True)
        if check.clause == clause and _is_about_a_length(check)
    ]
    for row in about_the_end:
        if row["status"] == "fail" or not begun:
            row.update(status="pending", verdict="to come")
    rating = {
        "cards": page["headline"],
        "period": page["context"],
        "verdict": page["verdict"],
        "checks": sorted(rows, key=lambda row: _WORST_FIRST.index(row["status"])),
        "findings": wording.entries(page, "findings"),
    }
    return Standing(rating, least_seconds=least_seconds, ends_on_a_reading=len(about_the_end) > 1)


def _is_about_a_length(check: Check) -> bool:
    is_a_time = isinstance(check.worst, Amount) and check.worst.measure in (measures.MINUTES, measures.HOURS)
    return is_a_time and check.when is None


def _least_length(result: Result) -> tuple[str, float] | tuple[None, None]:
    """The clause that sets a test's least length, and that length in seconds.

    No method states it outright. It is the lower limit of the check whose measured value is the test's own length.
    """
    if not result.start or not result.end:
        return None, None
    length = (result.end - result.start).total_seconds()
    for check in filter(_is_about_a_length, result.checks or ()):
        match check.worst, check.limit:
            case Amount(value=measured), Phrase(template="at least {}", parts=[Amount(value=least)]):
                if least and abs((measured or 0.0) - length) <= bts.LATE:
                    return check.clause, least
    return None, None
