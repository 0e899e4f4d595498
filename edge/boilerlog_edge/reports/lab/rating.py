"""A lab test from wherever its readings are, with the marks and the hand readings of its notebook."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating import find_method
from boilerlog_analysis.result import Cell, Chapter, Finding, Result, Table
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.reports.lab.by_hand import MixedLoader, with_spot_values
from boilerlog_edge.reports.lab.notebook import Entry, Marks


def rate_boiler(file: BoilerFile, *, logs: Sequence[Path] = (), source: str | None = None) -> Result:
    """What `boilerlog rate` does. The marks are not applied to logs that are named here."""
    find_method(file)  # Refuses a wrong [test], on which all below relies.
    entries = notebook.read_entries(file)
    marks = Marks() if logs else notebook.marks(entries)
    if not marks.start:
        return rate_period(file, entries, Marks(), logs, source)
    if reason := why_no_marks(file):
        result = rate_period(file, entries, Marks(), logs, source)
        return _with_note(result, f"The live page's marks are not used: {reason}", Marks())
    try:
        result = rate_period(file, entries, marks, logs, source)
    except InputError as refusal:
        remedy = f"{refusal.remedy} The period is the one marked on the live page; start under [test] overrides it."
        raise InputError(refusal.cause, remedy, file=refusal.file, place=refusal.place) from None
    if marks.stop:
        return _with_note(result, "The start and the stop were marked on the live page.", marks)
    return _with_note(result, "The start was marked on the live page, and no stop yet.", marks)


def _with_note(result: Result, text: str, marks: Marks) -> Result:
    note = Finding("marks", text, start=marks.start, end=marks.stop, severity="note")
    return replace(result, findings=[*result.findings, note])


def why_no_marks(file: BoilerFile) -> str:
    """Why marks cannot set the test's period. Empty if they can."""
    test = file.tables["test"]
    if given := [key for key in ("start", "end", "runs") if key in test]:
        return f"the boiler file gives {' and '.join(given)} under [test]."
    if not find_method(file).has_period:
        return "this method has no single period."
    return ""


def rate_period(
    file: BoilerFile, entries: Sequence[Entry], period: Marks, logs: Sequence[Path] = (), source: str | None = None
) -> Result:
    """The rating over this period, with a list of the hand readings that went into it."""
    method = find_method(file).with_keys(start=period.start, end=period.stop)
    by_hand = notebook.hand_readings(entries)
    as_fixed_values: list[Entry] = []
    if method.by_hand and not method.takes_log:
        file, as_fixed_values = with_spot_values(file, by_hand)
        method = find_method(file)
    loader = MixedLoader(file, by_hand, logs, source)
    result = method.rate(loader)
    used = dict.fromkeys([*as_fixed_values, *loader.used])
    if not used:
        return result
    rows: list[list[Cell]] = [[entry.time, CHANNELS[entry.kind].label, entry.typed] for entry in used]
    listing = Chapter("Readings taken by hand", [Table(["Time", "Reading", "As typed"], rows)], detail=True)
    # It goes before a standard's forms, which begin on pages of their own.
    return replace(result, chapters=sorted([*result.chapters, listing], key=lambda chapter: chapter.new_page))
