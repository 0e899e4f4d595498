"""Where the table is in a file: its header rows and its first row of readings."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.grammar import TIME_CELLS, Cell, is_reading, kind_of, kind_of_content
from boilerlog_analysis.logs.names import is_unit, names_time
from boilerlog_analysis.logs.numbers import decimal_mark
from boilerlog_analysis.logs.splitting import SPACES, Row, filled_width, find_separator, split_head

HEAD_LINES = 1000
_MAX_HEADER_ROWS = 6
_TYPICAL_ROWS = 50
"""The last so many rows of the head show what a row of readings looks like."""
_INFLUX_ANNOTATIONS = ("#group", "#datatype", "#default")
_COMMENT_MARK = re.compile(r"^#\s*(?=[A-Za-z])")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class NoRowsError(InputError):
    """The file is empty, or has only a header."""


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]
    units: dict[str, str]
    """From a row of units, if there is one."""
    header: Row
    """The row of names as the file has it, or nothing if it has none."""
    above: list[Row]
    """Every line above the first reading."""
    sample: list[Row]
    """The first rows of readings, as wide as `names`."""

    def cells(self, name: str) -> list[str]:
        index = self.names.index(name)
        return [row[index] for row in self.sample]

    def distinct_rows(self, names: list[str]) -> int:
        """How many of the sample's rows these columns tell apart."""
        return len(set(zip(*map(self.cells, names), strict=True)))

    @cached_property
    def kinds(self) -> dict[str, Cell]:
        """What each column mostly holds."""
        return {name: _usual_kind(self.cells(name)) for name in self.names}

    def columns_of(self, kind: Cell) -> list[str]:
        return [name for name in self.names if self.kinds[name] is kind]

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the first rows prove."""
        return decimal_mark([cell for row in self.sample for cell in row if is_reading(cell)])


def find_layout(head: bytes) -> Layout:
    lines = [line.decode(errors="replace").rstrip("\r") for line in head.split(b"\n", HEAD_LINES)[:-1]]
    if not any(line.strip() for line in lines):
        raise NoRowsError("the log is empty", "Export it again.")
    separator = find_separator(lines)
    rows = split_head(lines, separator)
    start = _first_reading(rows)
    if start is None:
        where = f" in the first {HEAD_LINES:,} lines" if len(lines) == HEAD_LINES else ""
        remedy = "A log is a table with a time and one or more readings in each row, saved as CSV or xlsx."
        raise NoRowsError(f"there are no rows of readings{where}", remedy)
    sample = list(filter(any, rows[start:]))
    width = Counter(map(filled_width, sample)).most_common(1)[0][0]

    header: Row = []
    unit_row: Row = []
    header_at = _find_header(rows[:start], sample[0], width)
    if header_at is not None:
        header, unit_row = rows[header_at], _find_unit_row(rows, header_at, start)
        # A first row whose time is damaged must be told of, not passed over as part of the header.
        start = next((at for at in range(header_at + 1, start) if _mostly_numbers(rows[at])), start)
    if separator == SPACES and len(header) == width - 1 and kind_of(sample[0][0]) is Cell.DATE:
        header = ["Date", *header]  # One name stands over both date and clock.
    _check_width(header, sample, separator, start)

    names = column_names(header, width)
    padding = [""] * len(names)
    padded = [(row + padding)[: len(names)] for row in sample]
    return Layout(separator, names, _units_by_name(unit_row, names, width), header, rows[:start], padded)


def column_names(header: Row, width: int = 0) -> list[str]:
    """A name of its own for each column: one with none is numbered, and so is the second of two alike."""
    names: list[str] = []
    seen: Counter[str] = Counter()
    for index in range(max(width, filled_width(header))):
        given = header[index] if index < len(header) else ""
        if index == 0:
            given = _COMMENT_MARK.sub("", given)
        name = plain = " ".join(_CONTROL_CHARACTER.sub(" ", given).split()) or f"column {index + 1}"
        while seen[name]:
            seen[plain] += 1
            name = f"{plain} #{seen[plain]}"
        seen[name] += 1
        names.append(name)
    return names


def _usual_kind(cells: list[str]) -> Cell:
    kinds = Counter(map(kind_of_content, cells))
    del kinds[Cell.BLANK]
    # Some programs leave the clock out at midnight.
    if kinds[Cell.STAMP] and kinds[Cell.DATE]:
        kinds[Cell.STAMP] += kinds.pop(Cell.DATE)
    return kinds.most_common(1)[0][0] if kinds else Cell.BLANK


def _first_reading(rows: list[Row]) -> int | None:
    """The first row that has its time in the usual column, and is no line of the preamble."""
    kinds = {at: list(map(kind_of, row)) for at, row in enumerate(rows) if len(row) > 1}
    time_kinds, candidates = _rows_with_a_time(kinds)
    if not candidates:
        return None
    places = (index for at in candidates[-_TYPICAL_ROWS:] for index, kind in enumerate(kinds[at]) if kind in time_kinds)
    time_index = Counter(places).most_common(1)[0][0]
    candidates = [at for at in candidates if time_index < len(kinds[at]) and kinds[at][time_index] in time_kinds]
    last = candidates[-_TYPICAL_ROWS:]
    typical = kinds[last[len(last) // 2]]

    def in_preamble(at: int) -> bool:
        labelled = any(kinds[at][index] is Cell.TEXT and typical[index] is not Cell.TEXT for index in range(time_index))
        narrow = len(rows[at]) <= len(typical) / 2
        return labelled or narrow or not any(map(is_reading, rows[at]))

    # Lines such as "Start, 2026-01-14" have a time where the readings have theirs, but the header comes after them.
    run: list[int] = []
    for at, following in pairwise(candidates):
        run.append(at)
        interrupted = following > at + 1 and any(map(any, rows[at + 1 : following]))
        if interrupted:
            if not all(map(in_preamble, run)):
                break
            run = []
    return run[0] if run else candidates[-1]


def _rows_with_a_time(kinds: dict[int, list[Cell]]) -> tuple[Collection[Cell], list[int]]:
    """The kinds of cell that can hold this table's time, and the rows that have such a cell."""
    timed = [at for at, row in kinds.items() if not TIME_CELLS.isdisjoint(row)]
    numbered = [at for at, row in kinds.items() if Cell.NUMBER in row]
    # A date in the preamble does not make a table of plain numbers a dated one.
    if timed and (len(timed) >= len(numbered) / 2 or timed[-1] >= numbered[-1]):
        return TIME_CELLS, timed
    return {Cell.NUMBER}, numbered


class _HeaderMerit(NamedTuple):
    """The signs that a row is the header, with the strongest first."""

    names_most_columns: bool
    is_no_unit_row: bool
    names_the_time: bool
    words: int
    row_number: int


def _find_header(above: list[Row], first: Row, width: int) -> int | None:
    """Which of the rows just above the readings has their names."""
    filled = [at for at, row in enumerate(above) if any(row) and row[0] not in _INFLUX_ANNOTATIONS]
    time_indexes = [index for index, cell in enumerate(first) if kind_of(cell) in TIME_CELLS] or [0]

    def merit(at: int) -> _HeaderMerit:
        row = above[at]
        names = {cell for cell in row[:width] if cell and kind_of(cell) not in TIME_CELLS}
        return _HeaderMerit(
            names_most_columns=len(names) >= width / 2 and len(row) >= min(width, 2),
            is_no_unit_row=not _holds_units(row),
            names_the_time=any(names_time(row[index]) for index in time_indexes if index < len(row)),
            words=sum(kind_of(name) is Cell.TEXT for name in names),
            row_number=at,
        )

    best = max(map(merit, filled[-_MAX_HEADER_ROWS:]), default=None)
    return best.row_number if best and best.names_most_columns else None


def _find_unit_row(rows: list[Row], header_at: int, start: int) -> Row:
    campbell = rows[0][:1] == ["TOA5"]  # Its units are free text, but always in the row below the names.
    return next((row for row in rows[header_at + 1 : start] if campbell or _holds_units(row)), [])


def _units_by_name(unit_row: Row, names: list[str], width: int) -> dict[str, str]:
    """A row of units with fewer or more cells than there are columns cannot be trusted to line up."""
    if len(unit_row) < width or filled_width(unit_row) > len(names):
        return {}
    return {name: unit.strip("()[] ") for name, unit in zip(names, unit_row, strict=False) if unit.strip("()[]- ")}


def _mostly_numbers(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    numbers = sum(kind_of(cell) is Cell.NUMBER for cell in filled)
    return numbers > 0 and numbers >= len(filled) / 2


def _holds_units(row: Row) -> bool:
    filled = [cell for cell in row if cell.strip("-")]
    units = sum(is_unit(cell) or cell[0] + cell[-1] in ("[]", "()") for cell in filled)
    return units > 0 and units >= len(filled) / 2


def _check_width(header: Row, sample: list[Row], separator: str, start: int) -> None:
    """Refuses rows whose numbers the separator has cut in two, as a comma does to decimal commas."""
    if not header or separator not in (",", SPACES):
        return
    named = len(header)
    wider = [row for row in sample if len(row) > named and kind_of(row[named]) is Cell.NUMBER]
    if len(wider) > len(sample) / 2:
        raise InputError(
            f"the rows have {filled_width(wider[0])} cells but the header names {named} columns",
            "Name every column. If the numbers have decimal commas, export the log with semicolons between cells.",
            place=f"line {start + 1}",
        )
