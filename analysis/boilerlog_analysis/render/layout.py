"""A result laid out as words in reading order. The terminal, the web page and the PDF each only dress this."""

from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any, TypeAlias

from boilerlog_analysis.base.measures import Measure, UnitSystem
from boilerlog_analysis.render.drawing import draw_all
from boilerlog_analysis.render.speller import Speller, is_known, printable
from boilerlog_analysis.result import (
    Amount,
    Block,
    Bullets,
    Cell,
    Chapter,
    Check,
    Code,
    Figure,
    Figures,
    Finding,
    Paragraph,
    Plot,
    Result,
    Table,
)

Part: TypeAlias = dict[str, Any]
"""Plain strings and lists, since a template is what reads them."""
Drawings: TypeAlias = Mapping[int, str]
"""Each plot's SVG, by the plot's `id`."""

_SEVERITIES = ("serious", "warning", "note")
_STATUS_WORDS = {"pass": "pass", "fail": "FAIL", "not-measured": "not measured"}


def shared_measure(cells: Sequence[Cell]) -> Measure | None:
    """The measure of a column that holds amounts of one kind and nothing else but blanks."""
    filled = [cell for cell in cells if cell is not None and cell != ""]
    measures = {cell.measure if isinstance(cell, Amount) else None for cell in filled}
    return measures.pop() if len(measures) == 1 else None


def column_heading(heading: Cell, measure: Measure | None, spell: Speller) -> str:
    unit = spell.unit(measure) if measure else ""
    return f"{spell(heading)} ({unit})" if unit else spell(heading)


def _column(heading: Cell, cells: Sequence[Cell], spell: Speller) -> tuple[Part, list[str]]:
    measure = shared_measure(cells)
    numeric = any(isinstance(cell, Amount | int) for cell in cells)
    column = {"heading": column_heading(heading, measure, spell), "numeric": numeric}
    if measure is None:
        return column, [spell(cell) for cell in cells]
    # The largest value sets the decimals, so that the points line up.
    known = [cell for cell in cells if isinstance(cell, Amount) and is_known(cell.value)]
    decimals = spell.decimals(max(known, key=lambda cell: abs(cell.value or 0))) if known else 0
    return column, [spell.number(cell, decimals) if isinstance(cell, Amount) else spell(cell) for cell in cells]


def _table(table: Table, spell: Speller) -> Part:
    laid = [_column(heading, [row[at] for row in table.rows], spell) for at, heading in enumerate(table.columns)]
    return {
        "kind": "table",
        "title": printable(table.title),
        "detail": table.detail,
        "columns": [column for column, _ in laid],
        "rows": [list(row) for row in zip(*(cells for _, cells in laid), strict=True)],
    }


def _figure(figure: Figure, spell: Speller) -> Part:
    known = is_known(figure.value)
    number, plus_minus = spell.with_uncertainty(figure.amount, figure.u95)
    return {
        "label": printable(figure.label),
        "known": known,
        "number": number,
        "plus_minus": plus_minus,
        "unit": spell.unit(figure.measure) if known else "",
        "note": spell(figure.note),
        "clause": figure.clause,
        "formula": figure.formula,
        "inputs": spell.inputs(figure),
    }


def _block(block: Block, spell: Speller, drawn: Drawings) -> Part | None:
    match block:
        case Figures() if block.lines:
            lines = [_figure(figure, spell) for figure in block.lines]
            return {"kind": "figures", "title": printable(block.title), "lines": lines}
        case Table() if block.rows:
            return _table(block, spell)
        case Paragraph():
            return {"kind": "paragraph", "text": spell(block.text)}
        case Code():
            return {"kind": "code", "text": printable(block.text)}
        case Bullets() if block.items:
            return {"kind": "bullets", "entries": [spell(item) for item in block.items], "numbered": block.numbered}
        case Plot() if drawn:
            return {"kind": "plot", "title": printable(block.title), "svg": drawn[id(block)]}
        case _:
            return None


def _blocks(blocks: Sequence[Block], spell: Speller, drawn: Drawings) -> list[Part]:
    return [part for block in blocks if (part := _block(block, spell, drawn))]


def _period(start: Cell, end: Cell, spell: Speller) -> str:
    return " to ".join(dict.fromkeys(spell(when) for when in (start, end) if when))


def _finding(finding: Finding, spell: Speller) -> Part:
    where = (finding.code, finding.channel, _period(finding.start, finding.end, spell))
    return {"severity": finding.severity, "text": spell(finding.text), "where": " · ".join(filter(None, where))}


def _check(check: Check, spell: Speller) -> Part:
    facts = {name: "" if cell is None else spell(cell) for name, cell in vars(check).items()}
    return {**facts, "status": check.status, "verdict": _STATUS_WORDS[check.status]}


def _verdict(checks: Sequence[Check]) -> Part | None:
    if not checks:
        return None
    failed = list(dict.fromkeys(check.clause for check in checks if check.status == "fail"))
    if failed:
        return {"valid": False, "text": f"Invalid test: it fails {', '.join(failed)}. The figures are no rating."}
    passed = sum(check.status == "pass" for check in checks)
    unmeasured = f", and {len(checks) - passed} not measured" if passed < len(checks) else ""
    return {"valid": True, "text": f"No check failed: {passed} passed{unmeasured}."}


def _chapter(title: str, blocks: list[Part], *, detail: bool = False, new_page: bool = False) -> Part:
    return {"title": printable(title), "blocks": blocks, "detail": detail, "new_page": new_page}


def _untraced_headline(result: Result) -> list[Figure]:
    """The headline's figures whose formula no chapter shows."""
    listed = [line for block in result.blocks() if isinstance(block, Figures) for line in block.lines]
    traced = {line.key or line.label for line in listed if line.formula}
    return [line for line in result.headline if line.formula and (line.key or line.label) not in traced]


def _chapters(result: Result, spell: Speller, drawn: Drawings) -> list[Part]:
    def laid(chapter: Chapter) -> Part:
        blocks = _blocks(chapter.blocks, spell, drawn)
        return _chapter(chapter.title, blocks, detail=chapter.detail, new_page=chapter.new_page)

    findings = sorted(result.findings, key=lambda finding: _SEVERITIES.index(finding.severity))
    # Forms and other annexes start their own pages, so they go last.
    annexes = next((at for at, chapter in enumerate(result.chapters) if chapter.new_page), len(result.chapters))
    chapters = [laid(chapter) for chapter in result.chapters]
    if untraced := _untraced_headline(result):
        chapters.insert(annexes, laid(Chapter("How the headline follows", [Figures(untraced)], detail=True)))
    if result.checks:
        checks = [_check(check, spell) for check in result.checks]
        chapters.insert(annexes, _chapter("Test conditions", [{"kind": "checks", "entries": checks}]))
    if findings:
        entries = [_finding(finding, spell) for finding in findings]
        chapters.insert(0, _chapter("Findings", [{"kind": "findings", "entries": entries}]))
    return [chapter for chapter in chapters if chapter["blocks"]]


def _drawings(result: Result, spell: Speller) -> Drawings:
    plots = [block for block in result.blocks() if isinstance(block, Plot)]
    return dict(zip(map(id, plots), draw_all(plots, spell), strict=True))


def lay_out(result: Result, units: UnitSystem, *, plots: bool = False) -> Part:
    spell = Speller(units, result.timezone)
    drawn = _drawings(result, spell) if plots else {}
    period = _period(result.start, result.end, spell)
    if period and result.timezone:
        period += f" ({result.timezone})"
    return {
        "title": printable(result.title),
        "subject": printable(result.subject),
        "context": " · ".join(filter(None, (period, printable(result.source)))),
        "verdict": _verdict(result.checks or ()),
        "headline": [_figure(figure, spell) for figure in result.headline],
        "summary": _blocks(result.summary, spell, drawn),
        "chapters": _chapters(result, spell, drawn),
        "footer": f"boilerlog {metadata.version('boilerlog')}. ± is the 95 % uncertainty.",
    }
