"""One pass through a file: its time cells as text, and the wanted columns as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import polars as pl

from boilerlog_analysis.logs import labview
from boilerlog_analysis.logs.grammar import TIME_CELLS, Cell, kind_of
from boilerlog_analysis.logs.layout import Layout, find_layout, split_line
from boilerlog_analysis.logs.long_layout import LongLayout, find_long_layout
from boilerlog_analysis.logs.names import find_column
from boilerlog_analysis.logs.numbers import NumberColumn
from boilerlog_analysis.logs.rows import LINE, SURPLUS, RowReader
from boilerlog_analysis.logs.text import HEAD_BYTES, LogText
from boilerlog_analysis.logs.time_columns import TimeColumns, find_time_columns
from boilerlog_analysis.settings.log import LogSettings

_END_BYTES = 2**18


@dataclass
class Cells:
    layout: Layout
    time: TimeColumns
    long: LongLayout | None
    names: list[str] = field(default_factory=list)
    """Every column of the file, read or not."""
    labels: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Each row's line number, and as text its time and what else says whose row it is."""
    values: pl.DataFrame = field(default_factory=pl.DataFrame)
    readers: dict[str, NumberColumn] = field(default_factory=dict)
    misaligned: list[pl.Series] = field(default_factory=list)
    """The lines that have more cells than the header."""
    cut_line: int | None = None

    @property
    def label_names(self) -> list[str]:
        long = [*self.long.keys, *filter(None, [self.long.unit])] if self.long else []
        return [*self.time.names, *long]


def read_cells(text: LogText, settings: LogSettings, wanted: Sequence[str] | None) -> Cells:
    blocks = text.blocks()
    head = next(blocks, b"")
    if labview.SIGNATURE in head[:30]:
        blocks = labview.as_plain_table(chain([head], blocks))
        head = next(blocks)
    layout = find_layout(head[: HEAD_BYTES * 2])
    time = find_time_columns(layout, settings.time)
    cells = Cells(layout, time, find_long_layout(layout, time.names))
    labels = cells.label_names

    def choose(names: list[str]) -> list[str]:
        if wanted is not None and not cells.long:
            found = {find_column(name, names) for name in wanted}
            return [name for name in names if name in labels or name in found]
        if cells.long:
            return [name for name in names if name in labels or name not in cells.long.ignored]
        return [name for name in names if name in labels or layout.kinds.get(name) not in TIME_CELLS]

    reader = RowReader(layout, time.names[0], choose, cells.readers)
    last_lines = b""

    def remember_end(block: bytes) -> bytes:
        nonlocal last_lines
        last_lines = last_lines[-_END_BYTES:] + block[-_END_BYTES:]
        return block

    body = head.split(b"\n", len(layout.above))[-1]
    frames = []
    for frame in reader.frames(map(remember_end, chain([body], blocks))):
        for name in frame.columns:
            if name not in (*labels, LINE, SURPLUS) and name not in cells.readers:
                cells.readers[name] = NumberColumn(
                    name, layout.separator, lambda: layout.decimal, settings.decimal, bool(text.sheet)
                )
        frames.append(_as_numbers(frame, cells))
    rows = pl.concat(frames, how="diagonal")
    if not text.last_line_ended and rows.height and _is_cut(last_lines, layout.separator):
        cells.cut_line = rows[LINE][-1]
        rows = rows.head(-1)
    cells.names = list(reader.all_names)
    cells.labels, cells.values = rows[[LINE, *labels]], pl.DataFrame([rows[name] for name in cells.readers])
    return cells


def _as_numbers(frame: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    if frame[SURPLUS].count():
        # A number beyond the last column means that two lines ran together, or that a cell was split.
        shifted = frame[SURPLUS].str.contains(r"^\s*[-+]?[0-9][-0-9.,: ]*$").fill_null(False)
        cells.misaligned.append(frame[LINE].filter(shifted))
        frame = frame.filter(~shifted)
    frame = frame.drop(SURPLUS)
    lines = frame[LINE]
    return frame.with_columns(cells.readers[n].read(frame[n], lines) for n in frame.columns if n in cells.readers)


def _is_cut(last_lines: bytes, separator: str) -> bool:
    """Whether a last line with no line end stops short of the cells, or the decimals, that all before it have."""
    *before, last = [split_line(line, separator) for line in last_lines.decode(errors="replace").split("\n")[-22:-1]]
    if len(before) < 2 or not any(last):
        return False
    if len(last) < min(map(len, before)):
        return True

    def decimals(row: list[str]) -> int:
        return len(row[-1].replace(",", ".").partition(".")[2]) if row else 0

    usual = {decimals(row) for row in before}
    return len(before) == 20 and len(usual) == 1 and kind_of(last[-1]) is Cell.NUMBER and decimals(last) < usual.pop()
