"""All of a result as plain tables with numbers as numbers, for a workbook and for data frames."""

from collections.abc import Container, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import polars as pl

from boilerlog_analysis.base.measures import UnitSystem
from boilerlog_analysis.formatting import Formatter, is_known
from boilerlog_analysis.render.layout import column_heading, shared_measure
from boilerlog_analysis.result import Amount, Block, Cell, Figure, Figures, Phrase, Result, Table


class Column(NamedTuple):
    heading: str
    cells: list[Cell]
    bare: bool
    """The amounts stand as bare numbers, because the heading or another column gives their unit."""


def _columns(table: Table, show: Formatter, *, units_apart: bool = False) -> list[Column]:
    columns = []
    for place, heading in enumerate(table.columns):
        cells = [row[place] for row in table.rows]
        measure = None if units_apart else shared_measure(cells)
        columns.append(Column(column_heading(heading, measure, show), cells, units_apart or measure is not None))
    return columns


def _figure_row(chapter: str, figure: Figure, show: Formatter) -> list[Cell]:
    u95 = Amount(figure.u95 if is_known(figure.value) else None, figure.measure._replace(difference=True))
    unit, inputs = show.unit(figure.measure), show.inputs(figure)
    return [chapter, figure.label, figure.amount, u95, unit, figure.note, figure.clause, figure.formula, inputs]


def _about(result: Result) -> list[list[Cell]]:
    facts: dict[str, Cell] = {result.title: result.subject, "From": result.start, "To": result.end}
    if result.checks:
        facts["Test"] = "No check failed" if result.valid else "INVALID: see Test conditions"
    return [["", name, None, None, "", Phrase("{}", fact), "", "", ""] for name, fact in facts.items() if fact]


def titled_tables(result: Result, show: Formatter) -> Iterator[tuple[str, list[Column]]]:
    """The figures, each table of the report, the checks and the findings."""
    chapters: list[tuple[str, Sequence[Block]]] = [("Summary", [Figures(result.headline), *result.summary])]
    chapters += [(chapter.title, chapter.blocks) for chapter in result.chapters]
    blocks = [(title, block) for title, contents in chapters for block in contents]

    lines = [(title, line) for title, block in blocks if isinstance(block, Figures) for line in block.lines]
    headings = ["Section", "Figure", "Value", "± (95 %)", "Unit", "Note", "Clause", "Formula", "Values put in"]
    rows = _about(result) + [_figure_row(title, line, show) for title, line in lines]
    yield "Figures", _columns(Table(headings, rows), show, units_apart=True)
    for title, block in blocks:
        if isinstance(block, Table):
            yield block.title or title, _columns(block, show)
    if result.checks:
        headings = ["Clause", "Result", "Condition", "Limit", "Worst", "When"]
        rows = [[c.clause, c.status, c.text, c.limit, c.worst, c.when] for c in result.checks]
        yield "Test conditions", _columns(Table(headings, rows), show)
    if result.findings:
        headings = ["Severity", "Code", "Channel", "From", "To", "Finding"]
        rows = [[f.severity, f.code, f.channel, f.start, f.end, f.text] for f in result.findings]
        yield "Findings", _columns(Table(headings, rows), show)


def _unused(name: str, taken: Container[str]) -> str:
    unused, number = name, 1
    while unused in taken:
        number += 1
        unused = f"{name} {number}"
    return unused


def _values(column: Column, show: Formatter) -> Sequence[object]:
    """A frame's column has one type, so a column of mixed cells becomes text."""
    cells = [None if cell == "" else cell for cell in column.cells]
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds == {Amount} and column.bare:
        amounts = [cell if isinstance(cell, Amount) else Amount(None) for cell in cells]
        return [show.shown(amount.value, amount.measure) if is_known(amount.value) else None for amount in amounts]
    if kinds == {datetime}:
        return [show.moment(cell) if isinstance(cell, datetime) else None for cell in cells]
    return cells if kinds == {int} else [None if cell is None else show(cell) for cell in cells]


def data_frames(result: Result, units: UnitSystem) -> dict[str, pl.DataFrame]:
    show = Formatter(units, result.timezone)
    frames: dict[str, pl.DataFrame] = {}
    for title, columns in titled_tables(result, show):
        values: dict[str, Sequence[object]] = {}
        for column in columns:
            values[_unused(column.heading, values)] = _values(column, show)
        frames[_unused(title, frames)] = pl.DataFrame(values)
    return frames
