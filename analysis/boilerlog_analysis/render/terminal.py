"""A result as text. Every word goes in as `Text`, so that none is read as Rich's markup."""

import io
from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from boilerlog_analysis.base.measures import UnitSystem
from boilerlog_analysis.render.layout import Part, lay_out
from boilerlog_analysis.result import Result

PLAIN_WIDTH = 110
_MOST_ROWS = 30
_MOST_UNMEASURED = 3
_COLOURS = {"serious": "bold red", "warning": "yellow", "note": "dim", "fail": "bold red", "pass": "green"}


def _columns(rows: Sequence[Sequence[Text]], right: int | None = None) -> Table:
    grid = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    for at in range(len(rows[0])):
        grid.add_column(justify="right" if at == right else "left", no_wrap=at == right, overflow="fold")
    for row in rows:
        grid.add_row(*row)
    return grid


def _figures(lines: Sequence[Part], everything: bool) -> Table:
    def remarks(line: Part) -> str:
        trace = (f"{line['clause']}  {line['formula']}".strip(), line["inputs"]) if everything else ()
        return "\n".join(filter(None, (line["note"], *trace)))

    rows = [
        (
            Text(line["label"]),
            Text(f"{line['number']} {line['plus_minus']}".strip(), "bold"),
            Text(line["unit"]),
            Text(remarks(line), "dim"),
        )
        for line in lines
    ]
    return _columns(rows, right=1)


def _table(part: Part, everything: bool) -> Iterator[RenderableType]:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
    for column in part["columns"]:
        table.add_column(Text(column["heading"]), justify="right" if column["numeric"] else "left", overflow="fold")
    rows = part["rows"] if everything else part["rows"][:_MOST_ROWS]
    for row in rows:
        table.add_row(*map(Text, row))
    yield table
    if len(rows) < len(part["rows"]):
        yield Text(f"  and {len(part['rows']) - len(rows)} more rows", "dim")


def _checks(entries: Sequence[Part]) -> RenderableType:
    def facts(check: Part) -> str:
        return "".join(f" {name.capitalize()}: {check[name]}." for name in ("limit", "worst", "when") if check[name])

    rows = [
        (
            Text(check["clause"]),
            Text(check["verdict"], _COLOURS.get(check["status"], "dim")),
            Text(check["text"].rstrip(".") + "." + facts(check)),
        )
        for check in entries
    ]
    return _columns(rows)


def _unmeasured(entries: Sequence[Part]) -> Part:
    """A few in full, and many by their clauses alone."""
    if len(entries) <= _MOST_UNMEASURED:
        return {"kind": "checks", "entries": entries}
    clauses = "; ".join(dict.fromkeys(check["clause"] for check in entries))
    return {"kind": "paragraph", "text": f"{clauses}. The report (-o NAME.html) says what each one needs."}


def _findings(entries: Sequence[Part]) -> RenderableType:
    rows = [
        (
            Text(finding["severity"], _COLOURS[finding["severity"]]),
            Text.assemble(finding["text"], (f" ({finding['where']})", "dim")),
        )
        for finding in entries
    ]
    return _columns(rows)


def _in_brief(chapters: Sequence[Part]) -> list[Part]:
    """Without the details and the checks that pass. Those that fail come straight after the headline."""
    brief = [_without_details(chapter) for chapter in chapters if not chapter["detail"]]
    if failed := _checks_with("fail", chapters):
        brief.insert(1, {"title": "Conditions not met", "blocks": [{"kind": "checks", "entries": failed}]})
    if unmeasured := _checks_with("not-measured", chapters):
        brief.append({"title": "Conditions not measured", "blocks": [_unmeasured(unmeasured)]})
    return brief


def _without_details(chapter: Part) -> Part:
    kept = [part for part in chapter["blocks"] if part["kind"] != "checks" and not part.get("detail")]
    return {**chapter, "blocks": kept}


def _checks_with(status: str, chapters: Sequence[Part]) -> list[Part]:
    parts = [part for chapter in chapters for part in chapter["blocks"] if part["kind"] == "checks"]
    return [check for part in parts for check in part["entries"] if check["status"] == status]


def _block(part: Part, everything: bool) -> Iterator[RenderableType]:
    if part.get("title"):
        yield Text(f"  {part['title']}", "italic")
    match part["kind"]:
        case "figures":
            yield _figures(part["lines"], everything)
        case "table":
            yield from _table(part, everything)
        case "checks":
            yield _checks(part["entries"])
        case "findings":
            yield _findings(part["entries"])
        case "bullets":
            marks = [f"{at + 1}." if part["numbered"] else "-" for at in range(len(part["entries"]))]
            yield _columns([(Text(mark), Text(entry)) for mark, entry in zip(marks, part["entries"], strict=True)])
        case _:
            yield _columns([(Text(part["text"]),)])


def _renderables(report: Part, everything: bool) -> Iterator[RenderableType]:
    yield Text(f"{report['subject']}: {report['title']}", "bold")
    if report["context"]:
        yield Text(report["context"], "dim")
    cover = report["cover"] or {"facts": [], "comments": []}
    yield from (Text(f"{label}: {fact}", "dim") for label, fact in cover["facts"])
    if validity := report["validity"]:
        yield Text(validity["text"], _COLOURS["pass" if validity["valid"] else "fail"])
    yield from (Text(f"\n{words}") for words in (report["verdict"], *cover["comments"]) if words)
    opening = [{"kind": "figures", "lines": report["headline"]}] if report["headline"] else []
    chapters = [{"title": "", "detail": False, "blocks": opening + report["summary"]}, *report["chapters"]]
    for chapter in chapters if everything else _in_brief(chapters):
        for at, part in enumerate(chapter["blocks"]):
            yield Text(f"\n{chapter['title']}" if at == 0 and chapter["title"] else "", "bold")
            yield from _block(part, everything)


def print_result(console: Console, result: Result, units: UnitSystem, *, everything: bool = False) -> None:
    with console.capture() as captured:
        for renderable in _renderables(lay_out(result, units), everything):
            console.print(renderable)
    console.file.write("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()))


def plain_text(result: Result, units: UnitSystem, *, everything: bool = False) -> str:
    text = io.StringIO()
    print_result(Console(file=text, width=PLAIN_WIDTH, color_system=None), result, units, everything=everything)
    return text.getvalue()
