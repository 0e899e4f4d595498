"""A result's figures and tables as a workbook: numbers as numbers, and text that can never become a formula."""

import io
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import xlsxwriter

from boilerlog_analysis.base.measures import UnitSystem
from boilerlog_analysis.formatting import Formatter, is_known, printable
from boilerlog_analysis.render.layout import column_heading, shared_measure
from boilerlog_analysis.result import Amount, Block, Cell, Figure, Figures, Phrase, Result, Table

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

    def add(self, title: str, table: Table, *, units_apart: bool = False) -> None:
        """With `units_apart` the table has a column for the unit, so every amount is written as a bare number."""
        sheet = self.book.add_worksheet(self._free_name(title))
        sheet.freeze_panes(1, 0)
        for column, heading in enumerate(table.columns):
            cells = [row[column] for row in table.rows]
            measure = None if units_apart else shared_measure(cells)
            sheet.write_string(0, column, column_heading(heading, measure, self._show), self._heading)
            for row, cell in enumerate(cells, start=1):
                self._write(sheet, row, column, cell, as_number=units_apart or measure is not None)
            longest = max((len(self._show(cell)) for cell in cells[:200]), default=0)
            sheet.set_column(column, column, min(_WIDEST_COLUMN, max(13, longest + 4)))


def _figure_row(chapter: str, figure: Figure, show: Formatter) -> list[Cell]:
    u95 = Amount(figure.u95 if is_known(figure.value) else None, figure.measure._replace(difference=True))
    unit, inputs = show.unit(figure.measure), show.inputs(figure)
    return [chapter, figure.label, figure.amount, u95, unit, figure.note, figure.clause, figure.formula, inputs]


def _about(result: Result) -> list[list[Cell]]:
    facts: dict[str, Cell] = {result.title: result.subject, "From": result.start, "To": result.end}
    if result.checks:
        facts["Test"] = "No check failed" if result.valid else "INVALID: see Test conditions"
    return [["", name, None, None, "", Phrase("{}", fact), "", "", ""] for name, fact in facts.items() if fact]


def workbook(result: Result, units: UnitSystem) -> bytes:
    show, stream = Formatter(units, result.timezone), io.BytesIO()
    book = _Sheets(stream, show)
    chapters: list[tuple[str, Sequence[Block]]] = [("Summary", [Figures(result.headline), *result.summary])]
    chapters += [(chapter.title, chapter.blocks) for chapter in result.chapters]
    blocks = [(title, block) for title, contents in chapters for block in contents]

    lines = [(title, line) for title, block in blocks if isinstance(block, Figures) for line in block.lines]
    columns = ["Section", "Figure", "Value", "± (95 %)", "Unit", "Note", "Clause", "Formula", "Values put in"]
    rows = _about(result) + [_figure_row(title, line, show) for title, line in lines]
    book.add("Figures", Table(columns, rows), units_apart=True)
    for title, block in blocks:
        if isinstance(block, Table):
            book.add(block.title or title, block)
    if result.checks:
        checks = [[c.clause, c.status, c.text, c.limit, c.worst, c.when] for c in result.checks]
        book.add("Test conditions", Table(["Clause", "Result", "Condition", "Limit", "Worst", "When"], checks))
    if result.findings:
        findings = [[f.severity, f.code, f.channel, f.start, f.end, f.text] for f in result.findings]
        book.add("Findings", Table(["Severity", "Code", "Channel", "From", "To", "Finding"], findings))
    book.book.close()
    return stream.getvalue()
