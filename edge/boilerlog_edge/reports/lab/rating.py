"""A lab test from wherever its readings are, with the marks and the hand readings of its notebook."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating import AnyMethod, find_method
from boilerlog_analysis.result import Cell, Chapter, Finding, Phrase, Result, Table
from boilerlog_edge.reports.lab.by_hand import MixedLoader
from boilerlog_edge.reports.lab.notebook import Entry, MarkedTest, Period, hand_readings, marked_tests, read_entries
from boilerlog_edge.reports.lab.service_record import Visit, service_record, visits
from boilerlog_edge.reports.lab.usage import ONE_ROUND, Use

_Numbered = TypeVar("_Numbered", MarkedTest, Visit)
_REJECTIONS = ("out-of-range", "analyser-air")
"""The codes of the findings by which a method says that it has left readings out."""


class Rating(NamedTuple):
    result: Result
    uses: Mapping[Entry, Use]
    """What became of each hand reading in or near the test."""


def chosen(tests: Sequence[_Numbered], number: int | None) -> _Numbered | None:
    """The test or the visit that has this number, or the last one if no number is given."""
    found = [test for test in tests if number in (None, test.number)]
    if number is not None and not found:
        raise InputError("the notebook has no such test", "It may have been withdrawn. Choose one from the list.")
    return found[-1] if found else None


def rate_boiler(
    file: BoilerFile, *, logs: Sequence[Path] = (), source: str | None = None, number: int | None = None
) -> Result:
    """Rates the notebook's last test, or the one with this number. The marks do not apply to the `logs` given here."""
    method, entries = find_method(file), read_entries(file)
    if takes_analyser_reading(method) and (visit := chosen(visits(hand_readings(entries)), number)):
        return service_record(file, visit)
    if takes_analyser_reading(method) and not file.channels:
        remedy = "Type one on the page of `boilerlog serve`, or give its values under [channels]."
        raise InputError("there is no analyser reading yet", remedy, file=file.path)
    test = None if logs else chosen(marked_tests(entries), number)
    if test is None:
        return rate_period(method, entries, Period(), logs, source).result
    if reason := why_no_marks(method):
        result = rate_period(method, entries, Period(), logs, source).result
        return _with_note(result, f"The live page's marks are not used: {reason}", Period())
    try:
        result = rate_period(method, entries, test.period, logs, source).result
    except InputError as refusal:
        remedy = f"{refusal.remedy} The period is the one marked on the live page; start under [test] overrides it."
        raise InputError(refusal.cause, remedy, file=refusal.file, place=refusal.place) from None
    if test.stop:
        return _with_note(result, "The start and the stop were marked on the live page.", test.period)
    return _with_note(result, "The start was marked on the live page, and no stop yet.", test.period)


def _with_note(result: Result, text: str, marks: Period) -> Result:
    note = Finding("marks", text, start=marks.start, end=marks.end, severity="note")
    return replace(result, findings=[*result.findings, note])


def takes_analyser_reading(method: AnyMethod) -> bool:
    """Whether the method rates one set of values that are read by hand, and no log."""
    return bool(method.by_hand) and not method.takes_log


def why_no_marks(method: AnyMethod) -> str:
    """Says why marks cannot set the test's period. It is empty if they can."""
    if given := [key for key in ("start", "end", "runs") if key in method.file.tables["test"]]:
        return f"the boiler file gives {' and '.join(given)} under [test]."
    return "" if method.has_period else "this method has no single period."


def other_tests(entries: Sequence[Entry], marks: Period) -> list[Period]:
    """The periods of the finished tests, except the one that has these marks."""
    periods = (test.period for test in marked_tests(entries) if test.stop)
    return [period for period in periods if marks.start and period.start != marks.start]


def rate_period(
    method: AnyMethod, entries: Sequence[Entry], marks: Period, logs: Sequence[Path] = (), source: str | None = None
) -> Rating:
    """The rating between these marks. An end that is not marked is left to the boiler file and the method."""
    method = method.with_keys(start=marks.start, end=marks.end)
    load = MixedLoader(method.file, hand_readings(entries), logs, source, other_tests=other_tests(entries, marks))
    # A method may find its period itself, or move it to a row of the log. Only a first rating tells where it lies.
    try:
        result = method.rate(load)
        period = Period(result.start, result.end)
    except InputError:
        if not load.uses:
            raise
        period = Period(*method.settings.period(method.file))
    if not load.uses:
        return Rating(result, {})
    load = replace(load, test=period)
    result = method.rate(load)
    uses = {entry: _checked(entry, use, method, result) for entry, use in load.uses.items()}
    return Rating(_with_listing(result, uses), uses)


def _checked(entry: Entry, use: Use, method: AnyMethod, result: Result) -> Use:
    """A reading that was put into the log is still not used if the method ignores it or rejects it."""
    if use.times and entry.kind not in method.reads:
        return Use("not-read", f"Not used: {method.name} does not use this quantity.")
    for finding in result.findings:
        about_it = finding.code in _REJECTIONS and finding.channel == entry.kind
        if about_it and any(Period(finding.start, finding.end).widened(ONE_ROUND).holds(at) for at in use.times):
            return Use("rejected", Phrase("Not used: {}", finding.text))
    return use


def _with_listing(result: Result, uses: Mapping[Entry, Use]) -> Result:
    """Lists the hand readings with their use, and warns of each channel whose readings were typed in vain."""
    listed = sorted((entry for entry in uses if uses[entry].code != "other-test"), key=lambda entry: entry.time)
    rows: list[list[Cell]] = [
        [entry.time, CHANNELS[entry.kind].label, entry.typed, uses[entry].text] for entry in listed
    ]
    listing = Chapter("Readings taken by hand", [Table(["Time", "Reading", "As typed", "Use"], rows)], detail=True)
    findings = list(result.findings)
    for channel in dict.fromkeys(entry.kind for entry in listed):
        typed = [entry for entry in listed if entry.kind == channel]
        kept_out = [entry for entry in typed if uses[entry].code in ("logged", "other-unit")]
        if unused := (kept_out if any(uses[entry].counts for entry in typed) else typed):
            last = unused[-1]
            text = Phrase("{}, typed by hand as {}. {}", CHANNELS[channel].label, last.typed, uses[last].text)
            findings.append(Finding("hand-reading-unused", text, channel, unused[0].time, last.time))
    # The listing goes before a standard's forms, which begin on pages of their own.
    chapters = sorted([*result.chapters, listing], key=lambda chapter: chapter.new_page)
    return replace(result, chapters=chapters, findings=findings)
