"""Keep a period's or a node's samples out of all reports.

Nothing is deleted: `boilerlog bring-back` undoes it. The collector may be running. Points that InfluxDB already has
stay there.
"""

import argparse
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands import _output
from boilerlog_edge.commands._collector import boiler_settings
from boilerlog_edge.commands._progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    _output.add_period_arguments(parser)
    parser.add_argument("--node", metavar="NAME", help="only this node's samples, as `boilerlog status` names it")
    parser.add_argument("--reason", default="by hand", metavar="TEXT", help="for `boilerlog status` to show")


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.base.samples import period
    from boilerlog_edge.maintenance.corrections import set_aside
    from boilerlog_edge.sources.omissions import period_text

    if not (args.start or args.end or args.node):
        raise InputError("that would set all of the boiler's samples aside", "Give --from, --to or --node.")
    file, settings = boiler_settings(args)
    with progress("Setting aside"):
        batch = set_aside(
            settings.store.path, settings.key, *period(*_output.period(file, args)), args.node, args.reason
        )
    print(f"Set aside {batch.rows:,} samples of {batch.key}, {period_text(batch.start, batch.end)}.")
    print(f"`boilerlog bring-back {batch.number} FILE` gives them to the boiler of that file.")
    return 0
