"""Measure speed, memory and size, each beside a baseline.

rows:
  report-csv    `report --json` on a year of CSV, beside pandas reading it
  report-store  the same year from the store, as HTML
  report-1s     ten times as many rows from the store
  backlog       from broker to InfluxDB, beside the usual script and InfluxDB's own limit
  fleet         10,000 nodes on one core, for 210 s
  disk          bytes a stored value, beside CSV
  node          time, allocation and bytes of the firmware, beside a JSON message a sample
  season        1,000 hourly variants, beside a plain loop
  history       the live page's charts of a year, beside reading it all
  savings       months predicted from the year before, beside OpenDSM, and false step changes
  serve-memory  `serve` through 100 reports on a year
  import-memory `import` of one year of CSV, and of ten

It prints a Markdown table. Servers are started here, on loopback. A missed target is shown in the table; exit status 1
means a wrong answer, and 2 that a row could not run.
"""

import argparse
import os
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from boilerlog_analysis.errors import InputError, suggest
from boilerlog_edge.commands import _output
from boilerlog_hil.interrupts import orderly_stop

# By name, the module in boilerlog_hil.bench and the function there.
ROWS = {
    "report-csv": ("reports", "from_csv"),
    "report-store": ("reports", "from_store"),
    "report-1s": ("reports", "each_second"),
    **{name: (name, name) for name in ("backlog", "fleet", "disk", "node", "season", "history", "savings")},
    "serve-memory": ("memory", "serve"),
    "import-memory": ("memory", "import_logs"),
}
_WRONG, _NOT_RUN = 1, 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rows", nargs="*", metavar="ROW", help="what to measure (default: all)")
    parser.add_argument(
        "--scale", type=float, default=1.0, metavar="SHARE", help="do this share of the work (default: 1, the most)"
    )
    parser.add_argument("--data", type=Path, metavar="DIR", help="keep generated data here, and use it again")
    _output.add_json_argument(parser)


@orderly_stop()
def run(args: argparse.Namespace) -> int:
    from boilerlog_hil.bench import table
    from boilerlog_hil.bench.figures import Bench, WrongAnswerError

    _check(args)
    began, load = time.monotonic(), os.getloadavg()[0]
    rows, wrong, not_run = {}, {}, {}

    def say(words: str) -> None:
        print(f"[{time.monotonic() - began:4.0f} s] {words}", file=sys.stderr, flush=True)

    with tempfile.TemporaryDirectory(prefix="boilerlog-bench-") as scratch:
        bench = Bench(args.scale, args.data or Path(scratch), Path(scratch), say)
        for name in dict.fromkeys(args.rows or ROWS):
            module, function = ROWS[name]
            try:
                rows[name] = getattr(import_module(f"boilerlog_hil.bench.{module}"), function)(bench)
            except (WrongAnswerError, TimeoutError) as error:
                say(f"{name}: WRONG: {error}")
                wrong[name] = str(error)
            except Exception as error:  # Whatever stops one row, the minutes spent on the others are kept.
                not_run[name] = str(error) if isinstance(error, InputError) else repr(error)
                say(f"{name} cannot run: {not_run[name]}")
    if args.json:
        about = {"hardware": table.hardware(), "load_before": load, "scale": args.scale}
        _output.print_json(about | {"rows": table.as_json(rows), "wrong": wrong, "not_run": not_run})
    else:
        scale = "" if args.scale == 1 else f" Scale {args.scale:g}: the targets are meant for scale 1."
        print(f"{table.hardware()}. Load before the run: {load:.1f}.{scale}\n\n{table.as_markdown(rows)}")
        for title, problems in (("Wrong answer", wrong), ("Not run", not_run)):
            for name, problem in problems.items():
                print(f"\n{title}, {name}: {problem}")
    return _WRONG if wrong else _NOT_RUN if not_run else 0


def _check(args: argparse.Namespace) -> None:
    if os.name != "posix":
        raise InputError("the benchmarks need Linux or macOS")
    for name in args.rows:
        if name not in ROWS:
            raise InputError(f'there is no row "{name}"', suggest(name, ROWS))
    if not 0 < args.scale <= 1:
        raise InputError("the scale must be above 0 and at most 1", place="--scale")
    try:
        if args.data:
            args.data.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(error.strerror or "it cannot be made", "Name another folder.", file=args.data) from error
