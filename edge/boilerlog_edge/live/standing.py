"""How a lab test stands. Every condition and figure is the method's own, on the readings so far."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating import find_method
from boilerlog_analysis.rating.method import END_CHECKS, Equilibrium, Length
from boilerlog_analysis.render.layout import Part, lay_out
from boilerlog_analysis.result import Result
from boilerlog_edge.live import wording
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.reports.lab.by_hand import MixedLoader
from boilerlog_edge.reports.lab.notebook import Entry, Marks
from boilerlog_edge.reports.lab.rating import rate_period

_WORST_FIRST = ("fail", "pending", "pass", "not-measured")


class Standing(NamedTuple):
    """It has either a rating or a problem."""

    rating: Part | None = None
    problem: str = ""
    remedy: str | None = None
    """There is one, if only an empty one, where the problem is that the method refused the readings."""
    length: Length | None = None
    """How long the method wants a test to last."""
    equilibrium: Equilibrium | None = None
    """Only a trial has one."""


def standing(file: BoilerFile, entries: Sequence[Entry], period: Marks, *, ended: bool) -> Standing:
    try:
        return _laid_out(file, rate_period(file, entries, period), begun=True, ended=ended)
    except InputError as refusal:
        return _refused(refusal)


def trial(file: BoilerFile, entries: Sequence[Entry], end: datetime) -> Standing:
    """The last minutes, rated as if they were a test. It shows the conditions before the real one has figures."""
    method, load, equilibrium = find_method(file), MixedLoader(file, notebook.hand_readings(entries)), None
    try:
        equilibrium = method.equilibrium(load, end)
        tried = _laid_out(file, method.trial(load, end), begun=False, ended=False)
    except InputError as refusal:
        tried = _refused(refusal)
    return tried._replace(equilibrium=equilibrium)


def _refused(refusal: InputError) -> Standing:
    return Standing(problem=f"{wording.capitalised(refusal.cause)}.", remedy=refusal.remedy)


def _laid_out(file: BoilerFile, result: Result, *, begun: bool, ended: bool) -> Standing:
    """Until the test has ended, the checks of its length and its end have not failed: they are still to come."""
    page = lay_out(replace(result, chapters=(), summary=()), file.display_units)
    rows = wording.entries(page, "checks")
    about_the_end = [
        row for row, check in zip(rows, result.checks or (), strict=True) if check.code in END_CHECKS and not ended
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
    return Standing(rating, length=None if ended else find_method(file).length(result))
