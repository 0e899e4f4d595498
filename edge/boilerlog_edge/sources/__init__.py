"""Where a boiler's readings come from: a logger's files, the local store or InfluxDB."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from os import PathLike
from typing import TypeAlias, cast

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError, NoReadingsError, suggest
from boilerlog_analysis.readings import Load, Origin, Readings, prepare
from boilerlog_analysis.readings.arguments import check_file, period
from boilerlog_analysis.result import Finding
from boilerlog_edge.base.samples import Samples, count, take
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.sources.assembly import assemble
from boilerlog_edge.sources.marks import Marks
from boilerlog_edge.sources.omissions import omission_findings
from boilerlog_edge.sources.stored import linked_slices, nothing_there, read_samples, stored_source
from boilerlog_edge.store.store import Omissions

__all__ = ["read_readings"]

SLICE_ROWS = 130_000
SOURCES = ("log", "store", "influxdb")
Logs: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]]


def read_readings(
    file: BoilerFile,
    *,
    logs: Logs = (),
    source: str | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
) -> Readings:
    """The readings from start to end, both included, with the file's calibrations and constants applied.

    With no source named it is the log if there is one, else the store if it knows the boiler, else InfluxDB.
    """
    check_file(file)
    start, end = period(file, start, end)
    source = choose_source(file, logs, source)
    load = loader(file, logs=logs, source=source)
    if source == "log":
        readings = cast(Readings, load(start, end))
    else:
        omissions = Omissions()
        samples = read_samples(file, source=source, start=start, end=end, omissions=omissions)
        readings = next(_as_readings(file, source, start, [samples], omissions))
    return replace(readings, origin=Origin(readings.table, load, start, end)) if start or end else readings


def loader(file: BoilerFile, *, logs: Logs = (), source: str | None = None, rows: int = SLICE_ROWS) -> Load:
    """A function that gives the readings of any period. A log is read once, now, and a store in slices of `rows`."""
    source = choose_source(file, logs, source)
    if source != "log":
        return partial(_stored, file, source, rows)
    from boilerlog_analysis.logs import read_log

    return partial(part_of_log, file, prepare(file, read_log(file, logs)))


def _stored(
    file: BoilerFile, source: str, rows: int, start: datetime | None, end: datetime | None
) -> Iterator[Readings]:
    return read_slices(file, source=source, start=start, end=end, rows=rows)


def part_of_log(file: BoilerFile, whole: Readings, start: datetime | None, end: datetime | None) -> Readings:
    part = whole.between(start, end)
    if len(whole) and not len(part):
        remedy = f"Choose a time from {whole.start:%Y-%m-%d} to {whole.end:%Y-%m-%d}."
        raise NoReadingsError("the log has no readings in this period", remedy, file=file.path)
    return part


def read_slices(
    file: BoilerFile, *, source: str, start: datetime | None = None, end: datetime | None = None, rows: int = SLICE_ROWS
) -> Iterator[Readings]:
    """Stored readings in slices of about so many rows, for a period too long to hold at once.

    A slice begins with the last row of the one before, so that every interval is in exactly one. Compare a meter's
    readings only within a slice. The findings that speak of the whole period come with the last.
    """
    omissions = Omissions()
    return _as_readings(file, source, start, linked_slices(file, source, start, end, rows, omissions), omissions)


def _as_readings(
    file: BoilerFile, source: str, start: datetime | None, slices: Iterable[Samples], omissions: Omissions
) -> Iterator[Readings]:
    settings = load_settings(file)
    name = "InfluxDB" if source == "influxdb" else settings.store.path.name
    marks = Marks()
    latest: Readings | None = None
    for samples in slices:
        marks.count(samples if latest is None else take(samples, slice(1, None)))
        if latest is not None:
            yield latest
        latest = prepare(file, assemble(samples, name, settings.timezone))
    if latest is not None and not latest and count(samples):
        cause = "all samples of this period are claimed by two nodes, or were logged twice after a clock was set back"
        raise NoReadingsError(cause, "Report from the store, and see `boilerlog status`.", file=file.path)
    if not latest:
        raise nothing_there(file, source, omissions)
    left_out = (*omission_findings(omissions), *_retention_note(file, source, start))
    yield replace(latest, findings=(*marks.findings(), *latest.findings, *left_out))


def choose_source(file: BoilerFile, logs: Logs = (), source: str | None = None) -> str:
    if source is not None and source not in SOURCES:
        raise InputError(f'"{source}" is not a source', suggest(source, SOURCES))
    if logs and source not in (None, "log"):
        raise InputError(f"logs are given, but the source is {source}", "Give one or the other.")
    if source or logs or file.log.file:
        return source or "log"
    settings = load_settings(file)
    if not settings.store.path.exists() and not settings.influxdb:
        cause = f"it names no log, and there is no store at {settings.store.path}"
        remedy = 'Give a log with --log or with file = "..." under [log], or run `boilerlog collect`.'
        raise InputError(cause, remedy, file=file.path)
    return stored_source(file)


def _retention_note(file: BoilerFile, source: str, start: datetime | None) -> list[Finding]:
    settings = load_settings(file)
    keep = settings.store.keep
    if source != "store" or not keep or not settings.influxdb or (start and time.time() - start.timestamp() < keep):
        return []
    text = f"The store keeps {keep / 86_400:,.0f} days. For earlier readings, report with --source influxdb."
    return [Finding("retention", text, severity="note")]
