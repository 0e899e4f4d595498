"""A result laid out as words in reading order. The terminal, the web page and the PDF only add their style."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from typing import Any, TypeAlias

from boilerlog_analysis.base.measures import Measure, UnitSystem
from boilerlog_analysis.formatting import Formatter, is_known, printable
from boilerlog_analysis.render.drawing import draw_all
from boilerlog_analysis.result import (
    Amount,
    Block,
    Bullets,
    Cell,
    Chapter,
    Check,
    Code,
    Cover,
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
Drawings: TypeAlias = Mapping[tuple[int, bool], str]
"""Each plot's SVG, by the plot's `id` and whether it is drawn narrow."""

_SEVERITIES = ("serious", "warning", "note")
_STATUS_WORDS = {"pass": "pass", "fail": "FAIL", "not-measured": "not measured"}


def shared_measure(cells: Sequence[Cell]) -> Measure | None:
    """The measure of a column that holds amounts of one kind and nothing else but blanks."""
    filled = [cell for cell in cells if cell is not None and cell != ""]
    measures = {cell.measure if isinstance(cell, Amount) else None for cell in filled}
    return measures.pop() if len(measures) == 1 else None


def column_heading(heading: Cell, measure: Measure | None, show: Formatter) -> str:
    unit = show.unit(measure) if measure else ""
    return f"{show(heading)} ({unit})" if unit else show(heading)


def _column(heading: Cell, cells: Sequence[Cell], show: Formatter) -> tuple[Part, list[str]]:
    measure = shared_measure(cells)
    numeric = any(isinstance(cell, Amount | int) for cell in cells)
    column = {"heading": column_heading(heading, measure, show), "numeric": numeric}
    if measure is None:
        return column, [show(cell) for cell in cells]
    # The largest value sets the decimals, so that the points line up.
    known = [cell for cell in cells if isinstance(cell, Amount) and is_known(cell.value)]
    decimals = show.decimals(max(known, key=lambda cell: abs(cell.value or 0))) if known else 0
    return column, [show.number(cell, decimals) if isinstance(cell, Amount) else show(cell) for cell in cells]


def _table(table: Table, show: Formatter) -> Part:
    laid = [_column(heading, [row[at] for row in table.rows], show) for at, heading in enumerate(table.columns)]
    return {
        "kind": "table",
        "title": printable(table.title),
        "detail": table.detail,
        "columns": [column for column, _ in laid],
        "rows": [list(row) for row in zip(*(cells for _, cells in laid), strict=True)],
    }


def _figure(figure: Figure, show: Formatter) -> Part:
    known = is_known(figure.value)
    number, plus_minus = show.with_uncertainty(figure.amount, figure.u95)
    return {
        "label": printable(figure.label),
        "known": known,
        "number": number,
        "plus_minus": plus_minus,
        "unit": show.unit(figure.measure) if known else "",
        "note": show(figure.note),
        "clause": figure.clause,
        "formula": figure.formula,
        "inputs": show.inputs(figure),
    }


def _block(block: Block, show: Formatter, drawn: Drawings) -> Part | None:
    match block:
        case Figures() if block.lines:
            lines = [_figure(figure, show) for figure in block.lines]
            return {"kind": "figures", "title": printable(block.title), "lines": lines}
        case Table() if block.rows:
            return _table(block, show)
        case Paragraph():
            return {"kind": "paragraph", "text": show(block.text)}
        case Code():
            return {"kind": "code", "text": printable(block.text)}
        case Bullets() if block.items:
            return {"kind": "bullets", "entries": [show(item) for item in block.items], "numbered": block.numbered}
        case Plot() if drawn:
            wide, narrow = drawn[id(block), False], drawn.get((id(block), True))
            return {"kind": "plot", "title": printable(block.title), "svg": wide, "narrow_svg": narrow}
        case _:
            return None


def _blocks(blocks: Sequence[Block], show: Formatter, drawn: Drawings) -> list[Part]:
    return [part for block in blocks if (part := _block(block, show, drawn))]


def _period(start: Cell, end: Cell, show: Formatter) -> str:
    return " to ".join(dict.fromkeys(show(when) for when in (start, end) if when))


def _finding(finding: Finding, show: Formatter) -> Part:
    where = (finding.code, finding.channel, _period(finding.start, finding.end, show))
    return {"severity": finding.severity, "text": show(finding.text), "where": " · ".join(filter(None, where))}


def _check(check: Check, show: Formatter) -> Part:
    facts = {name: "" if cell is None else show(cell) for name, cell in vars(check).items()}
    return {**facts, "status": check.status, "verdict": _STATUS_WORDS[check.status]}


def _validity(checks: Sequence[Check]) -> Part | None:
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


def _chapters(result: Result, show: Formatter, drawn: Drawings) -> list[Part]:
    def laid(chapter: Chapter) -> Part:
        blocks = _blocks(chapter.blocks, show, drawn)
        return _chapter(chapter.title, blocks, detail=chapter.detail, new_page=chapter.new_page)

    findings = sorted(result.findings, key=lambda finding: _SEVERITIES.index(finding.severity))
    # Forms and other annexes start their own pages, so they go last.
    annexes = next((at for at, chapter in enumerate(result.chapters) if chapter.new_page), len(result.chapters))
    chapters = [laid(chapter) for chapter in result.chapters]
    if untraced := _untraced_headline(result):
        chapters.insert(annexes, laid(Chapter("How the headline follows", [Figures(untraced)], detail=True)))
    if result.checks:
        checks = [_check(check, show) for check in result.checks]
        chapters.insert(annexes, _chapter("Test conditions", [{"kind": "checks", "entries": checks}]))
    if findings:
        entries = [_finding(finding, show) for finding in findings]
        chapters.insert(0, _chapter("Findings", [{"kind": "findings", "entries": entries}]))
    return [chapter for chapter in chapters if chapter["blocks"]]


def _drawings(result: Result, show: Formatter, for_phones: bool) -> Drawings:
    """Drawing takes most of a report's time, so only the summary's plots are drawn a second time for phones."""
    shown = result.blocks() if result.appendix else result.summary
    plots = {(id(block), False): block for block in shown if isinstance(block, Plot)}
    if for_phones:
        plots |= {(id(block), True): replace(block, narrow=True) for block in result.summary if isinstance(block, Plot)}
    return dict(zip(plots, draw_all(list(plots.values()), show), strict=True))


def _cover(cover: Cover, show: Formatter) -> Part:
    paragraphs = [printable(" ".join(text.split())) for text in re.split(r"\n\s*\n", cover.comments)]
    return {
        "facts": [[printable(label), show(fact)] for label, fact in cover.facts.items() if fact],
        "comments": list(filter(None, paragraphs)),
        "signatures": [[printable(role), printable(name)] for role, name in cover.signatures.items()],
    }


def lay_out(result: Result, units: UnitSystem, *, plots: bool = False, for_phones: bool = False) -> Part:
    show = Formatter(units, result.timezone)
    drawn = _drawings(result, show, for_phones) if plots else {}
    period = _period(result.start, result.end, show)
    if period and result.timezone:
        period += f" ({result.timezone})"
    return {
        "title": printable(result.title),
        "subject": printable(result.subject),
        "context": " · ".join(filter(None, (period, printable(result.source)))),
        "cover": result.cover and _cover(result.cover, show),
        "validity": _validity(result.checks or ()),
        "verdict": show(result.verdict),
        "headline": [_figure(figure, show) for figure in result.headline],
        "summary": _blocks(result.summary, show, drawn),
        "chapters": _chapters(result, show, drawn) if result.appendix else [],
        "footer": f"boilerlog {metadata.version('boilerlog')}. ± is the 95 % uncertainty.",
    }
