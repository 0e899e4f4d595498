"""Lines into cells, one line at a time, and which separator a file has."""

import csv
import re

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.grammar import TIME_CELLS, Cell, kind_of_content

MAX_COLUMNS = 2000
SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_EXCEL_SEPARATOR_LINE = re.compile(r'"?sep=([\t;,|])', re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_LINES_TRIED, _CHARACTERS_TRIED = 30, 2000
# A space also parts a date from its clock and a number from its unit, so it must do over twice as well as the others.
_WEIGHT_OF_SPACES = 0.45
_ENOUGH_CELLS, _ENOUGH_ROWS = 5000, 200
_MOST_LINES_IN_A_ROW = 39

Row = list[str]


def split_line(line: str, separator: str) -> Row:
    if separator == SPACES:
        return line.split()
    if '"' not in line or len(line) > csv.field_size_limit():
        return list(map(str.strip, line.split(separator)))
    if line.count('"') % 2:
        return [cell.strip().strip('"') for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def filled_width(row: Row) -> int:
    """The number of cells, without the empty ones at the end."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def find_separator(lines: list[str]) -> str:
    """The one that leaves the most times and clean numbers in the last lines, which lie below any preamble."""
    if stated := _EXCEL_SEPARATOR_LINE.match(lines[0]):
        return stated[1]
    with_digits = list(filter(_DIGIT.search, lines))
    last = [line[:_CHARACTERS_TRIED] for line in with_digits[-_LINES_TRIED:]]

    def merit(separator: str) -> float:
        total = sum(_row_merit(split_line(line, separator)) for line in last)
        return total * _WEIGHT_OF_SPACES if separator == SPACES else total

    return max(_SEPARATORS, key=merit)


def _row_merit(row: Row) -> float:
    """One point for a time, and up to one for the share of the cells that are not just words."""
    if len(row) < 2 or not any(row):
        return 0.0
    kinds = [kind_of_content(cell) for cell in row if cell]
    has_time = any(kind in TIME_CELLS for kind in kinds)
    return 1 + has_time - kinds.count(Cell.TEXT) / len(kinds)


def split_head(lines: list[str], separator: str) -> list[Row]:
    """A row for each of the first lines, until there are enough to judge the table by."""
    rows: list[Row] = []
    cells = 0
    for at, line in enumerate(lines):
        if at < len(rows):
            continue  # It is part of the row before.
        if cells >= _ENOUGH_CELLS and at >= _ENOUGH_ROWS:
            break
        more = _continuation(lines, at, separator) if '"' in line else []
        row = split_line(" ".join([line, *more]) if more else line, separator)
        cells += len(row)
        rows.append(row if len(row) <= MAX_COLUMNS else _narrowed(row, at))
        if more:
            rows += [[]] * len(more)  # So that each row keeps the number of its line.
    return rows


def _narrowed(row: Row, at: int) -> Row:
    """A spreadsheet may save thousands of empty cells after the last column."""
    if filled_width(row) > MAX_COLUMNS:
        raise InputError(f"there are more than {MAX_COLUMNS:,} columns", "Export fewer.", place=f"line {at + 1}")
    return row[: MAX_COLUMNS + 1]


def _continuation(lines: list[str], at: int, separator: str) -> list[str]:
    """The further lines of a row. A name typed on two lines of a cell is saved with the break inside its quotes."""
    ends_inside_quotes = re.search(rf'(?:^|{re.escape(separator)})"[^"]*$', lines[at])
    if ends_inside_quotes:
        quotes = 0
        for end, line in enumerate(lines[at : at + _MOST_LINES_IN_A_ROW], start=at + 1):
            quotes += line.count('"')
            if quotes % 2 == 0:
                return lines[at + 1 : end]
    return []
