"""Rank many boilers on one page."""

import argparse
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands import _output
from boilerlog_edge.commands._progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="boiler files")
    parser.add_argument("--source", choices=("log", "store", "influxdb"), help="where the readings are, as in report")
    parser.add_argument(
        "--all",
        action="store_true",
        help="add every other boiler in the first file's InfluxDB or store, as burning that file's fuel",
    )
    _output.add_period_arguments(parser)
    _output.add_output_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.boiler_file import parse_boiler_file
    from boilerlog_analysis.field import fleet_report
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.fleet import Member, summaries, with_unfiled

    paths = list({path.resolve(): path for path in args.files}.values())
    files = []
    for path in paths:
        with suppress(InputError):  # Its row on the page says why.
            files.append(load_whole_file(path))
    _output.check_outputs(args, [*paths, *(log for file in files for log in _output.log_paths(file, args))])
    # This only checks the period. Each boiler takes it in its own time zone.
    _output.period(files[0] if files else parse_boiler_file("", paths[0]), args)
    start, end = (text and datetime.fromisoformat(text.strip()) for text in (args.start, args.end))
    members = [Member(path, args.source, start, end) for path in paths]
    with progress("Reporting", "boilers") as show:
        found = summaries(with_unfiled(members) if args.all else members, show)
    if not any(boiler.period for boiler in found):
        problems = "\n  ".join(str(boiler.problem) for boiler in found[:10])
        raise InputError("no boiler can be reported on", problems or "The database holds none.")
    return _output.deliver(fleet_report(found), args, files[0].display_units)
