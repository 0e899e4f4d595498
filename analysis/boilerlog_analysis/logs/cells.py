"""One pass through a file: its time cells, and the wanted columns as numbers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import polars as pl

from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.logs import labview
from boilerlog_analysis.logs.grammar import TIME_CELLS, Cell, fold, kind_of
from boilerlog_analysis.logs.layout import Layout, find_layout
from boilerlog_analysis.logs.long_layout import LongLayout, find_long_layout
from boilerlog_analysis.logs.names import find_column, names_value, split_unit
from boilerlog_analysis.logs.numbers import NumberColumn
from boilerlog_analysis.logs.rows import LINE, SURPLUS, RowReader
from boilerlog_analysis.logs.splitting import Row, filled_width, split_line
from boilerlog_analysis.logs.stamps import iso_format
from boilerlog_analysis.logs.text import HEAD_BYTES, LogText
from boilerlog_analysis.logs.time_columns import TimeColumns, find_time_columns

_END_BYTES = 2**18
_MOST_ROWS_COMPARED = 200
_ROWS_BEFORE_THE_LAST = 20
"""So many in a row with the same decimals show that the logger always writes them."""
_NUMBER_OR_TIME = r"^\s*[-+]?[0-9][-0-9.,: ]*$"


@dataclass(frozen=True)
class Cells:
    layout: Layout
    time: TimeColumns
    time_end: TimeColumns | None
    long: LongLayout | None
    names: list[str]
    """Every column of the file, read or not."""
    labels: pl.DataFrame
    """Each row's `LINE`, and as text its time and its sensor. `ISO_TIME` takes the place of plain times' text."""
    values: pl.DataFrame
    readers: dict[str, NumberColumn]
    misaligned: list[pl.Series]
    """The lines that have more cells than the header."""
    cut_line: int | None


def read_cells(text: LogText, settings: LogSettings, wanted: Sequence[str] | None, labels: Sequence[str] = ()) -> Cells:
    """The columns in `labels` are kept as text."""
    blocks = text.blocks()
    head = next(blocks, b"")
    if labview.is_measurement_file(head):
        blocks = labview.as_plain_table(chain([head], blocks))
        head = next(blocks)
    layout = find_layout(head[: HEAD_BYTES * 2])
    body = head.split(b"\n", len(layout.above))[-1]
    layout = _with_point_name(layout, text.path.stem, wanted or ())
    return _CellReader(text, layout, settings, wanted, labels).read(chain([body], blocks))


def point_names(layout: Layout, stem: str) -> list[str]:
    """A file for one point names it in its title, such as history:Plant/Gas, or in the file's name."""
    titles = [row[0] for row in layout.above[:1] if filled_width(row) == 1]
    undated = re.sub(r"[\s_.-]+[0-9][0-9_.T-]{3,}$|\s*\([0-9]+\)$", "", stem)
    return [*(re.split("[:/]", title)[-1] for title in titles), undated, stem, *titles]


def _with_point_name(layout: Layout, stem: str, wanted: Sequence[str]) -> Layout:
    """In a file for each point, the column of values takes the point's name if that is what is asked for."""
    values = [name for name in layout.names if names_value(name)]
    if len(values) != 1 or any(find_column(name, layout.names) for name in wanted):
        return layout
    point = next((name for name in wanted if fold(name) in map(fold, point_names(layout, stem))), None)
    if point is None:
        return layout
    unit = layout.units.get(values[0]) or split_unit(values[0])[1]
    names = [point if name == values[0] else name for name in layout.names]
    return replace(layout, names=names, units={point: unit} if unit else {})


class _CellReader:
    def __init__(
        self, text: LogText, layout: Layout, settings: LogSettings, wanted: Sequence[str] | None, labels: Sequence[str]
    ) -> None:
        self._text = text
        self._layout = layout
        self._decimal = settings.decimal
        self._wanted = wanted
        self._time = find_time_columns(layout, settings.time)
        self._time_end = find_time_columns(layout, settings.time_end) if settings.time_end else None
        self._long = find_long_layout(layout, self._time.names, wanted or ())
        if labels:
            self._long = replace(self._long or LongLayout([], None), keys=list(labels))
        self._labels = [
            *self._time.names,
            *(self._time_end.names if self._time_end else []),
            *(self._long.labels if self._long else []),
        ]
        self._iso = iso_format(layout.cells(self._time.names[0])[0]) if self._time.form == "stamp" else None
        if self._time_end and self._time.names[0] in self._time_end.names:
            self._iso = None
        self._readers: dict[str, NumberColumn] = {}
        self._misaligned: list[pl.Series] = []
        self._end = b""

    def read(self, blocks: Iterable[bytes]) -> Cells:
        splitter = RowReader(self._layout, self._time.names[0], self._choose, self._readers)
        frames = splitter.frames(self._keeping_the_end(blocks))
        rows = pl.concat([self._converted(self._aligned(frame)) for frame in frames], how="diagonal")
        cut_line = None
        last_row_is_open = not self._text.last_line_ended and rows.height and rows[LINE][-1] == splitter.last_line
        if last_row_is_open and _is_cut(self._end, self._layout.separator):
            rows, cut_line = rows.head(-1), splitter.last_line
        # Columns are taken one by one, since `select` would copy them all to line up their chunks.
        return Cells(
            layout=self._layout,
            time=self._time,
            time_end=self._time_end,
            long=self._long,
            names=list(splitter.all_names),
            labels=pl.DataFrame([column for column in rows if column.name not in self._readers]),
            values=pl.DataFrame([rows[name] for name in self._readers]),
            readers=self._readers,
            misaligned=self._misaligned,
            cut_line=cut_line,
        )

    def _choose(self, names: list[str]) -> list[str]:
        """Which of a header's columns to read."""
        if self._long:
            readings = {name for name in names if self._layout.kinds.get(name) not in TIME_CELLS} - self._long.ignored
        elif self._wanted is not None:
            readings = {found for name in self._wanted if (found := find_column(name, names))}
        else:
            readings = {name for name in names if self._layout.kinds.get(name) not in TIME_CELLS}
        return [name for name in names if name in self._labels or name in readings]

    def _keeping_the_end(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        for block in blocks:
            self._end = self._end[-_END_BYTES:] + block[-_END_BYTES:]
            yield block

    def _aligned(self, frame: pl.DataFrame) -> pl.DataFrame:
        """A number beyond the last column means that two lines ran together, or that a cell was split."""
        surplus = frame.drop_in_place(SURPLUS)
        if not surplus.count():
            return frame
        shifted = surplus.str.contains(_NUMBER_OR_TIME).fill_null(False)
        self._misaligned.append(frame[LINE].filter(shifted))
        return frame.filter(~shifted)

    def _converted(self, frame: pl.DataFrame) -> pl.DataFrame:
        lines = frame[LINE]
        return pl.DataFrame([self._converted_column(column, lines) for column in frame])

    def _converted_column(self, column: pl.Series, lines: pl.Series) -> pl.Series:
        name = column.name
        if self._iso and name == self._time.names[0] and (times := self._iso.parse(column)) is not None:
            return times
        if name == LINE or name in self._labels:
            return column
        if name not in self._readers:
            layout, in_workbook = self._layout, bool(self._text.sheet)
            self._readers[name] = NumberColumn(
                name, layout.separator, lambda: layout.decimal, mark=self._decimal, points_are_decimal=in_workbook
            )
        return self._readers[name].read(column, lines)


def _is_cut(end: bytes, separator: str) -> bool:
    """Whether a last line with no line end stops short of the cells, or the decimals, that all before it have."""
    lines = end.decode(errors="replace").split("\n")[:-1]
    *before, last = [split_line(line, separator) for line in lines[-_MOST_ROWS_COMPARED:]]
    if len(before) < 2 or not any(last):
        return False
    if len(last) < min(map(len, before[-_ROWS_BEFORE_THE_LAST:])):
        return True
    usual = set(map(_last_decimals, before))
    always_alike = len(before) >= _ROWS_BEFORE_THE_LAST and len(usual) == 1
    return always_alike and kind_of(last[-1]) is Cell.NUMBER and _last_decimals(last) < usual.pop()


def _last_decimals(row: Row) -> int:
    return len(row[-1].replace(",", ".").partition(".")[2]) if row else 0
