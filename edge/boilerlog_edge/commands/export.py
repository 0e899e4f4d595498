"""Write a boiler's stored samples to a CSV or Parquet file.

The readings are as they were logged, without calibrations. `boilerlog import` takes the file back.
"""

import argparse
from pathlib import Path

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    parser.add_argument("-o", "--out", type=Path, required=True, metavar="NAME", help="NAME.csv or NAME.parquet")
    _output.add_period_arguments(parser)
    parser.add_argument(
        "--source", choices=("store", "influxdb"), help="where the readings are (default: the store, else InfluxDB)"
    )
    parser.add_argument("--units", choices=("si", "us"), help="units to write (default: those of the boiler file)")


def run(args: argparse.Namespace) -> int:
    from collections.abc import Iterator

    from boilerlog_analysis.errors import InputError
    from boilerlog_edge.base.samples import Samples, count
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.config.settings import load_settings
    from boilerlog_edge.sources import stored
    from boilerlog_edge.store import exchange

    file = load_whole_file(args.file)
    if any(args.out.resolve() == path.resolve() for path in _output.log_paths(file, args)):
        raise InputError("the export would overwrite the boiler's log", "Give -o another name.", file=args.out)
    source = args.source or stored.stored_source(file)
    start, end = _output.period(file, args)

    def slices() -> Iterator[Samples]:
        done = 0
        with progress("Exporting") as show:
            for samples in stored.sample_slices(file, source, start, end):
                yield samples
                done += count(samples)
                show(done)

    rows = exchange.export(file, slices(), args.out, args.units or file.display_units, load_settings(file).timezone)
    if not rows:
        raise stored.nothing_there(file, source)
    print(f"Wrote {rows:,} samples to {args.out}")
    return 0
