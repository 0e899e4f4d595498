"""Reads logs that are too long to hold at once, a few megabytes at a time.

Each part is written out as a small file under the log's own heading, and is read like any other log.
"""

import codecs
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Protocol, TypeVar
from zoneinfo import ZoneInfo

import polars as pl

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.dates import AmbiguousDatesError
from boilerlog_analysis.logs.layout import NoRowsError, find_layout
from boilerlog_analysis.logs.log_files import log_paths
from boilerlog_analysis.logs.mapping import read_log
from boilerlog_analysis.logs.names import find_column
from boilerlog_analysis.logs.table import Form, read_table
from boilerlog_analysis.logs.text import LogText
from boilerlog_analysis.readings import Readings

READ_WHOLE_BYTES = 16 * 2**20
_PACKING = 6  # About so many bytes of text are in each byte of a gzip file.
_SAMPLE_EVERY_BYTES = 2**17
_NEAR_A_CLOCK_CHANGE = timedelta(hours=2)


class _Dated(Protocol):
    @property
    def start(self) -> datetime: ...
    @property
    def end(self) -> datetime: ...


_Part = TypeVar("_Part", bound=_Dated)


def read_log_in_parts(file: BoilerFile, given: Sequence[Path] = ()) -> Iterator[Readings]:
    """What `read_log` gives, in parts if the logs are large and each file has every column in a plain table."""
    paths = log_paths(file, given)
    columns = [name for channel in file.channels.values() for name in channel.columns]
    counts_up = file.log.time_end or any(channel.per_row for channel in file.channels.values())
    if counts_up or not _is_large(paths) or not all(_has_columns(path, file.log, columns) for path in paths):
        yield read_log(file, paths)
        return
    for readings in in_parts(paths, file.log, lambda path, log: read_log(replace(file, log=log), path)):
        # A log of means gets an empty row at its outer edge, which in a part is no row of the log.
        edge = {"end": 0, "start": len(readings) - 1}.get(file.log.stamps, -1)
        empty = pl.all_horizontal(pl.col(list(readings.units)).is_null()) & (pl.int_range(pl.len()) == edge)
        yield readings if edge < 0 else replace(readings, table=readings.table.filter(~empty))


def in_parts(
    paths: Sequence[Path], settings: LogSettings, read: Callable[[Path, LogSettings], _Part]
) -> Iterator[_Part]:
    """What `read` makes of each part. A file whose dates read both ways takes the order that another one shows."""

    @cache
    def order_shown() -> str | None:
        for path in paths:
            with suppress(InputError):
                return _form(path, settings).date_order
        return None

    for path in paths:
        try:
            try:
                yield from _parts_of(path, settings, read)
            except AmbiguousDatesError:
                if not order_shown():
                    raise
                yield from _parts_of(path, settings.model_copy(update={"date_order": order_shown()}), read)
        except NoRowsError:
            if len(paths) == 1:
                raise


def _is_large(paths: Sequence[Path]) -> bool:
    return sum(path.stat().st_size * (_PACKING if path.suffix == ".gz" else 1) for path in paths) > READ_WHOLE_BYTES


def _has_columns(path: Path, settings: LogSettings, columns: list[str]) -> bool:
    try:
        with closing(LogText(path, settings.encoding, settings.sheet).blocks()) as blocks:  # type: ignore[type-var]
            names = find_layout(next(blocks, b"")).names
    except InputError as refusal:
        return isinstance(refusal, NoRowsError)
    return all(find_column(name, names) for name in columns)


def _heading_and_rows(path: Path, settings: LogSettings) -> tuple[bytes, Iterator[bytes]]:
    blocks = LogText(path, settings.encoding, settings.sheet).blocks()
    head = next(blocks, b"")
    rows = head.split(b"\n", len(find_layout(head).above))[-1]
    return codecs.BOM_UTF8 + head[: len(head) - len(rows)], chain([rows], blocks)


def _form(path: Path, settings: LogSettings) -> Form:
    """How the whole file is written, from its first rows and some from all along it."""
    heading, blocks = _heading_and_rows(path, settings)
    with tempfile.TemporaryDirectory() as scratch:
        with (sample := Path(scratch, path.name)).open("wb") as lines:
            lines.write(heading + next(blocks))
            for block in blocks:
                starts = (block.find(b"\n", at) + 1 for at in range(0, len(block), _SAMPLE_EVERY_BYTES))
                lines.writelines(block[start : block.find(b"\n", start) + 1] for start in starts)
        return read_table(sample, settings).form


def _parts_of(path: Path, settings: LogSettings, read: Callable[[Path, LogSettings], _Part]) -> Iterator[_Part]:
    line = 1
    try:
        form = _form(path, settings) if _is_large([path]) else None
        if form is None or form.undated or form.holds:
            yield read(path, settings)
            return
        settings = settings.model_copy(update={"date_order": form.date_order, "decimal": form.decimal})
        heading, blocks = _heading_and_rows(path, settings)
        with tempfile.TemporaryDirectory() as scratch:
            text = Path(scratch, path.name)
            for block in blocks:
                text.write_bytes(heading + block)
                lines, part = block.count(b"\n"), read(text, settings)
                # The hour that the clocks repeat can be placed only if one part has all of it.
                if _near_a_clock_change(part, settings.timezone) and (block := next(blocks, b"")):
                    with text.open("ab") as longer:
                        longer.write(block)
                    lines, part = lines + block.count(b"\n"), read(text, settings)
                yield part
                line += lines
    except InputError as refusal:
        if line > 1 and refusal.place:
            refusal.place += f", counting from line {line:,}"
        if refusal.file is None or Path(refusal.file).name == path.name:
            refusal.file = path
        raise


def _near_a_clock_change(part: _Dated, zone: str | None) -> bool:
    def offset(moment: datetime) -> timedelta | None:
        return moment.astimezone(ZoneInfo(zone or "UTC")).utcoffset()

    near = _NEAR_A_CLOCK_CHANGE
    return any(offset(edge - near) != offset(edge + near) for edge in (part.start, part.end))
