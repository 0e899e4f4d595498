"""Give samples that were set aside to a boiler.

It may be the boiler that they came from, or another in the same store. `boilerlog status` lists what is set aside.
"""

import argparse
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands._collector import boiler_settings
from boilerlog_edge.commands._progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("number", type=int, metavar="NUMBER", help="as `boilerlog status` shows it")
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    parser.add_argument("--shift", metavar="TIME", help='correct their time by so much, as in --shift="-365 days"')


def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.base.units import UnitError, parse_quantity
    from boilerlog_edge.base.samples import SECOND
    from boilerlog_edge.maintenance.corrections import bring_back

    _, settings = boiler_settings(args)
    try:
        seconds = round(parse_quantity(args.shift, ("s",)).value) if args.shift else 0
    except UnitError as error:
        raise InputError(error.cause, error.remedy, place="--shift") from None
    with progress("Bringing back"):
        rows = bring_back(settings.store.path, args.number, settings.key, seconds * SECOND)
    print(f"Gave {rows:,} samples to {settings.key}")
    return 0
