"""The arguments that the reporting commands share, and how they print and write a result."""

import argparse
import io
import json
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands._progress import progress

if TYPE_CHECKING:
    from boilerlog_analysis.base.measures import UnitSystem
    from boilerlog_analysis.boiler_file import BoilerFile
    from boilerlog_analysis.result import Result

INVALID_TEST = 1


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    parser.add_argument(
        "--log", type=Path, nargs="+", action="extend", default=[], metavar="LOG", help="read these logger files"
    )
    parser.add_argument(
        "--source",
        choices=("log", "store", "influxdb"),
        help="where the readings are (default: the file's log if it names one, else the store, else InfluxDB)",
    )


def add_period_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="start", metavar="WHEN", help="start, as 2026-01-01 or 2026-01-01T06:00")
    parser.add_argument("--to", dest="end", metavar="WHEN", help="end; a date means the midnight that starts it")


def add_json_argument(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="NAME",
        help="also write NAME.html, .pdf, .xlsx, .json or .txt; may be repeated",
    )
    add_json_argument(parser)
    parser.add_argument("--units", choices=("si", "us"), help="units to show (default: those of the boiler file)")
    parser.add_argument("--no-appendix", action="store_true", help="show only the opening pages")


def moment(file: "BoilerFile", flag: str, text: str) -> datetime:
    """The time that was given with a flag, in UTC."""
    try:
        return file.moment(datetime.fromisoformat(text.strip()))
    except (ValueError, OverflowError):
        raise InputError(f'"{text}" is not a date', "Write 2026-01-01 or 2026-01-01T06:00.", place=flag) from None


def period(file: "BoilerFile", args: argparse.Namespace) -> tuple[datetime | None, datetime | None]:
    """--from and --to in UTC. They are in the site's time zone, or else the log's, unless they name their own."""
    start = None if args.start is None else moment(file, "--from", args.start)
    end = None if args.end is None else moment(file, "--to", args.end)
    if start and end and end <= start:
        remedy = "Swap them."
        if start == end:
            next_day = datetime.fromisoformat(args.start.strip()).date() + timedelta(days=1)
            remedy = f"For that one day, give --to {next_day}."
        raise InputError("the period does not end after it starts", remedy, place="--from and --to")
    return start, end


def check_outputs(args: argparse.Namespace, inputs: "list[Path] | None" = None) -> None:
    """Refuses an -o that names no format, or that would overwrite one of the inputs."""
    from boilerlog_analysis.render import check_report_path

    for path in args.out:
        check_report_path(path)
        if any(path.resolve() == given.resolve() for given in inputs or ()):
            raise InputError("the report would overwrite its own input", "Give -o another name.", file=path)


def log_paths(file: "BoilerFile", args: argparse.Namespace) -> list[Path]:
    """The logger files that a command may read: those given, and those that the boiler file names outright."""
    named = [file.log.file] if isinstance(file.log.file, str) else file.log.file or []
    return [*getattr(args, "log", ()), *map(file.resolve, named)]


def print_json(entries: object) -> None:
    print(json.dumps(entries, indent=2, allow_nan=False))


def print_text(result: "Result", units: "UnitSystem") -> None:
    from rich.console import Console

    from boilerlog_analysis.render.terminal import PLAIN_WIDTH, print_result

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    print_result(Console(width=None if sys.stdout.isatty() else PLAIN_WIDTH), result, units)


def deliver(result: "Result", args: argparse.Namespace, default_units: "UnitSystem") -> int:
    """Writes the files asked for, prints the result, and gives the exit status."""
    from boilerlog_analysis.render import to_json, write_report

    units = args.units or default_units
    result = replace(result, appendix=False) if args.no_appendix else result
    for path in args.out:
        with progress(f"Writing {path}"):
            write_report(result, path, units)
    if args.json:
        print_json(to_json(result))
    else:
        print_text(result, units)
        if args.out:
            print("", *(f"Wrote {path}" for path in args.out), sep="\n")
    return 0 if result.valid else INVALID_TEST
