"""A lab test from wherever its readings are, with the marks and the hand readings of its notebook."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating import Loader, find_method, rate_from
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.result import Cell, Chapter, Finding, Phrase, Result, Table
from boilerlog_analysis.settings.channels import read_channels
from boilerlog_edge.lab import notebook
from boilerlog_edge.lab.notebook import Entry, Marks
from boilerlog_edge.samples import SECOND, from_micros, to_micros
from boilerlog_edge.settings import load_settings
from boilerlog_edge.sources import NoReadingsError, choose_source, read_readings

_REACH = timedelta(minutes=2)
"""A hand reading joins a row that is this near, as the readings of one round share a line of a log sheet."""
_ONE_SPOT_READING = timedelta(minutes=15)
_TIME = pl.Datetime("us", "UTC")


def rate_boiler(file: BoilerFile, *, logs: Sequence[Path] = (), source: str | None = None) -> Result:
    """What `boilerlog rate` does. The marks are not applied to logs that are named here."""
    find_method(file)
    entries = notebook.read_entries(file)
    marked = Marks() if logs else notebook.marks(entries)
    if not marked.start:
        return rate_period(file, entries, Marks(), logs, source)
    if reason := why_no_marks(file):
        result, text = (
            rate_period(file, entries, Marks(), logs, source),
            f"The live page's marks are not used: {reason}",
        )
        return replace(result, findings=[*result.findings, Finding("marks", text, severity="note")])
    try:
        result = rate_period(file, entries, marked, logs, source)
    except InputError as refusal:
        remedy = f"{refusal.remedy} The period is the one marked on the live page; start under [test] overrides it."
        raise InputError(refusal.cause, remedy, file=refusal.file, place=refusal.place) from None
    text = "The start and the stop were marked on the live page."
    if not marked.stop:
        text = "The start was marked on the live page, and no stop yet."
    return replace(result, findings=[*result.findings, Finding("marks", text, None, *marked, "note")])


def why_no_marks(file: BoilerFile) -> str:
    """Empty for a test that is one period which the boiler file leaves open."""
    test = file.tables["test"]
    if given := [key for key in ("start", "end", "runs") if key in test]:
        return f"the boiler file gives {' and '.join(given)} under [test]."
    return "this method has no single period." if test["method"] == "spot" or test["method"].startswith("iwh") else ""


def rate_period(
    file: BoilerFile, entries: Sequence[Entry], period: Marks, logs: Sequence[Path] = (), source: str | None = None
) -> Result:
    given = {key: when for key, when in zip(("start", "end"), period, strict=True) if when}
    file = replace(file, tables={**file.tables, "test": {**file.tables["test"], **given}})
    by_hand = notebook.hand_readings(entries)
    used: list[Entry] = []
    if file.tables["test"]["method"] == "spot":
        file, used = _with_spot_values(file, by_hand)
    result = rate_from(file, loader(file, by_hand, used, logs, source))
    if not used:
        return result
    rows: list[list[Cell]] = [[each.time, CHANNELS[each.kind].label, each.typed] for each in dict.fromkeys(used)]
    listed = Chapter("Readings taken by hand", [Table(["Time", "Reading", "As typed"], rows)], detail=True)
    return replace(result, chapters=sorted([*result.chapters, listed], key=lambda chapter: chapter.new_page))


def loader(
    file: BoilerFile, by_hand: Sequence[Entry], used: list[Entry], given: Sequence[Path] = (), source: str | None = None
) -> Loader:
    """It adds to `used` the hand readings that it hands on."""

    def load(*, logs: Sequence[Path] = (), start: datetime | None = None, end: datetime | None = None) -> Readings:
        try:
            logged = read_readings(file, logs=logs or given, source=None if logs else source, start=start, end=end)
        except NoReadingsError:
            near = _near(by_hand, start, end)
            if not near or choose_source(file, logs or given, source) == "log":
                raise
            used.extend(near)
            nothing = Readings(pl.DataFrame(schema={"time": _TIME}), {}, "by hand", load_settings(file).timezone)
            # The file's calibrations are those of its sensors, and not of the instruments that were read by hand.
            return prepare(replace(file, calibrations=()), _joined(nothing, near))
        if not len(logged):
            return logged
        kept, findings = _not_logged(logged, _near(by_hand, logged.start, logged.end))
        used.extend(kept)
        return replace(_joined(logged, kept), findings=(*logged.findings, *findings))

    return load


def _near(by_hand: Sequence[Entry], start: datetime | None, end: datetime | None) -> list[Entry]:
    return [e for e in by_hand if not (start and e.time < start - _REACH) and not (end and e.time > end + _REACH)]


def _with_spot_values(file: BoilerFile, by_hand: Sequence[Entry]) -> tuple[BoilerFile, list[Entry]]:
    """With the last round of hand readings as fixed values, where the file has none of its own."""
    fixed = {name for name, channel in file.channels.items() if channel.value is not None}
    last_round = [entry for entry in by_hand if entry.time >= by_hand[-1].time - _ONE_SPOT_READING]
    newest = {e.kind: e for e in last_round if e.kind not in fixed and not CHANNELS[e.kind].cumulative}
    typed = read_channels({name: {"value": entry.typed} for name, entry in newest.items()}, file.path)
    for name in typed.keys() & file.channels.keys():
        typed[name] = replace(typed[name], accuracy=file.channels[name].accuracy)
    return replace(file, channels={**file.channels, **typed}), list(newest.values())


def _not_logged(logged: Readings, by_hand: Sequence[Entry]) -> tuple[list[Entry], list[Finding]]:
    """A hand reading fills a blank. It replaces no logged reading, and is never mixed with a logged meter's."""
    kept, seconds = [], logged.seconds
    left_out: dict[str, list[datetime]] = {}
    units = {entry.kind: entry.unit for entry in by_hand} | {n: u for n, u in logged.units.items() if n in logged}
    for entry in by_hand:
        taken = entry.unit != units[entry.kind]
        if logged.provider(entry.kind) == entry.kind:
            row = int(np.abs(seconds - entry.time.timestamp()).argmin())
            taken |= CHANNELS[entry.kind].cumulative or not np.isnan(logged[entry.kind][row])
        if taken:
            left_out.setdefault(entry.kind, []).append(entry.time)
        else:
            kept.append(entry)
    text = "{}: {} typed by hand not used, as the log or the boiler file gives it there, or its kind of unit differs."
    return kept, [
        Finding("hand-reading-unused", Phrase(text, CHANNELS[name].label, len(times)), name, times[0], times[-1])
        for name, times in left_out.items()
    ]


def _pace(entries: Sequence[Entry]) -> float:
    """A meter's usual change per microsecond."""
    if len(entries) < 2 or not CHANNELS[entries[0].kind].cumulative:
        return 0.0
    return float(np.median(np.diff([e.value for e in entries]) / np.diff([to_micros(e.time) for e in entries])))


def _joined(logged: Readings, by_hand: Sequence[Entry]) -> Readings:
    """Each reading in the nearest row, or else in one of its own. A meter is carried to the row's time at its pace."""
    times = logged.table["time"].to_physical().to_numpy()
    paces = {name: _pace([e for e in by_hand if e.kind == name]) for name in {entry.kind for entry in by_hand}}
    cells: dict[str, dict[int, float]] = {entry.kind: {} for entry in by_hand}
    last_new: list[int] = []
    for entry in by_hand:
        at, column = to_micros(entry.time), cells[entry.kind]
        after = int(times.searchsorted(at))
        nearby = [*times[max(0, after - 2) : after + 2].tolist(), *last_new]
        free = [row for row in nearby if row not in column and abs(row - at) <= _REACH.total_seconds() * SECOND]
        row = min(free, key=lambda row: abs(row - at), default=at + (at in column))
        last_new = last_new if free else [row]
        column[row] = entry.value + paces[entry.kind] * (row - at)
    table = logged.table
    for name, column in cells.items():
        typed = pl.DataFrame({"time": pl.Series(map(from_micros, column), dtype=_TIME), "typed": [*column.values()]})
        table = table.join(typed, on="time", how="full", coalesce=True).sort("time")
        table = table.with_columns(pl.coalesce(c for c in ("typed", name) if c in table).alias(name)).drop("typed")
    fixed = pl.col(logged.constants).forward_fill().backward_fill()
    units = {**logged.units, **{entry.kind: entry.unit for entry in by_hand}}
    return replace(logged, table=table.with_columns(fixed) if logged.constants else table, units=units)
