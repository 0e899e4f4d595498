"""Show what a logger's file holds.

Reads CSV and other delimited text, and workbooks. The options are those of [log] in a boiler file,
and are needed only where the log itself does not tell.
"""

import argparse
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._progress import progress

if TYPE_CHECKING:
    from boilerlog_analysis.logs import LogTable

_SETTINGS = ("date_order", "decimal", "time", "timezone", "encoding", "sheet")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a CSV file or a workbook")
    parser.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="for dates such as 03/04/2026")
    parser.add_argument("--decimal", choices=(".", ","), metavar="MARK", help='"." or ",", for numbers such as 1,234')
    parser.add_argument("--time", action="append", metavar="COLUMN", help="the time's column; twice for date and clock")
    parser.add_argument("--timezone", metavar="ZONE", help="for times that name no zone, such as Europe/Berlin")
    parser.add_argument("--encoding", metavar="NAME", help="of a file that is not Unicode, such as cp1250")
    parser.add_argument("--sheet", metavar="NAME", help="of a workbook (default: the longest)")
    _output.add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.base.sections import validate_section
    from boilerlog_analysis.boiler_file import LogSettings
    from boilerlog_analysis.errors import InputError
    from boilerlog_analysis.logs import read_table, summarise

    try:
        settings = validate_section(LogSettings, {key: getattr(args, key) for key in _SETTINGS}, args.log, "log")
    except InputError as refusal:
        raise InputError(refusal.cause, refusal.remedy) from None
    with progress("Reading"):
        table = read_table(args.log, settings)
        summary = summarise(table)
    if args.json:
        _output.print_json(summary)
    else:
        _print(table, summary)
    return 0


def _print(table: "LogTable", summary: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    from boilerlog_analysis.logs import describe_form, describe_span, describe_time

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    period = describe_span(summary["duration_s"])
    if summary["start"]:
        period = f"{_moment(summary['start'])} to {_moment(summary['end'])} ({period})"
    step = f", usually {describe_span(summary['interval_s'])} apart" if summary["interval_s"] else ""
    facts = Table.grid(Column(style="bold"), Column(overflow="fold"), padding=(0, 2))
    facts.add_row("File", f"{table.path.name}: {describe_form(table)}")
    facts.add_row("Time", describe_time(table))
    facts.add_row("Period", period)
    facts.add_row("Rows", f"{summary['rows']:,}{step}")
    numbers = (Column(title, justify="right", no_wrap=True) for title in ("Readings", "Lowest", "Highest"))
    columns = Table(Column("Column", overflow="fold"), "Unit", *numbers, box=None, pad_edge=False)
    for column in summary["columns"]:
        if column["count"]:
            ends = (_number(column[key]) for key in ("min", "max"))
            columns.add_row(column["name"], column["unit"] or "", f"{column['count']:,}", *ends)
    blank = [column["name"] for column in summary["columns"] if not column["count"]]
    notes = Table.grid(padding=(0, 1))
    for finding in summary["findings"]:
        notes.add_row("-", finding["text"])
    with console.capture() as page:
        console.print(facts, "", columns)
        if blank:
            console.print(f"\nNo numbers in: {'; '.join(blank)}")
        if summary["findings"]:
            console.print("\nFindings", style="bold")
            console.print(notes)
    # Without the padding at the ends of lines, and in letters that the terminal has.
    text = "\n".join(line.rstrip() for line in page.get().splitlines())
    print(text.encode(console.encoding, "replace").decode(console.encoding))


def _moment(iso: str) -> str:
    return datetime.fromisoformat(iso).isoformat(" ", "seconds")


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:,.6g}"
