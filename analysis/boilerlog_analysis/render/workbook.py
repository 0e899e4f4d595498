"""A result's figures and tables as a workbook: numbers as numbers, and text that can never become a formula."""

import io
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import xlsxwriter

from boilerlog_analysis.base.measures import UnitSystem
from boilerlog_analysis.formatting import Formatter, is_known, printable
from boilerlog_analysis.render.tables import Column, titled_tables
from boilerlog_analysis.result import Amount, Cell, Result

_LONGEST_SHEET_NAME = 31
_WIDEST_COLUMN = 70


class _Sheets:
    def __init__(self, stream: io.BytesIO, show: Formatter) -> None:
        self.book = xlsxwriter.Workbook(stream, {"in_memory": True})
        self._show = show
        self._heading = self.book.add_format({"bold": True, "bg_color": "#F1F5F9", "text_wrap": True, "valign": "top"})
        self._number_formats: dict[str, Any] = {}

    def _format(self, pattern: str) -> Any:
        if pattern not in self._number_formats:
            self._number_formats[pattern] = self.book.add_format({"num_format": pattern})
        return self._number_formats[pattern]

    def _free_name(self, title: str) -> str:
        stem = re.sub(r"[\[\]:*?/\\'\s]+", " ", printable(title)).strip()[: _LONGEST_SHEET_NAME - 4].strip() or "Table"
        taken = {sheet.name.casefold() for sheet in self.book.worksheets()} | {"history"}  # Excel keeps that one.
        names = (stem, *(f"{stem} {number}" for number in range(2, len(taken) + 2)))
        return next(name for name in names if name.casefold() not in taken)

    def _write(self, sheet: Any, row: int, column: int, cell: Cell, *, as_number: bool) -> None:
        if isinstance(cell, Amount) and as_number:
            if is_known(cell.value):
                pattern = f"#,##0.{'0' * self._show.decimals(cell)}".rstrip(".")
                sheet.write_number(row, column, self._show.shown(cell.value, cell.measure), self._format(pattern))
        elif isinstance(cell, datetime):
            local = self._show.moment(cell).replace(tzinfo=None)
            sheet.write_datetime(row, column, local, self._format("yyyy-mm-dd hh:mm:ss"))
        elif isinstance(cell, int):
            sheet.write_number(row, column, cell)
        elif cell is not None:
            sheet.write_string(row, column, self._show(cell))

    def add(self, title: str, columns: Sequence[Column]) -> None:
        sheet = self.book.add_worksheet(self._free_name(title))
        sheet.freeze_panes(1, 0)
        for column, (heading, cells, bare) in enumerate(columns):
            sheet.write_string(0, column, heading, self._heading)
            for row, cell in enumerate(cells, start=1):
                self._write(sheet, row, column, cell, as_number=bare)
            longest = max((len(self._show(cell)) for cell in cells[:200]), default=0)
            sheet.set_column(column, column, min(_WIDEST_COLUMN, max(13, longest + 4)))


def workbook(result: Result, units: UnitSystem) -> bytes:
    show, stream = Formatter(units, result.timezone), io.BytesIO()
    sheets = _Sheets(stream, show)
    for title, columns in titled_tables(result, show):
        sheets.add(title, columns)
    sheets.book.close()
    return stream.getvalue()
