"""Write a boiler's stored samples to a CSV or Parquet file.

The readings are as they were logged, without calibrations. `boilerlog import` takes the file back.
"""

import argparse
import sys
from pathlib import Path

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._progress import interruptible, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    parser.add_argument("-o", "--out", type=Path, required=True, metavar="NAME", help="NAME.csv or NAME.parquet")
    _output.add_period_arguments(parser)
    parser.add_argument(
        "--source", choices=("store", "influxdb"), help="where the readings are (default: the store, else InfluxDB)"
    )
    parser.add_argument("--units", choices=("si", "us"), help="units to write (default: those of the boiler file)")


@interruptible()
def run(args: argparse.Namespace) -> int:
    from collections.abc import Iterator

    from boilerlog_analysis.errors import InputError
    from boilerlog_edge.base.samples import Samples, count
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.config.settings import load_settings
    from boilerlog_edge.maintenance.export import export
    from boilerlog_edge.reports.status_output import damage_text
    from boilerlog_edge.sources import stored
    from boilerlog_edge.store.store import Omissions

    file = load_whole_file(args.file)
    if any(args.out.resolve() == path.resolve() for path in _output.log_paths(file, args)):
        raise InputError("the export would overwrite the boiler's log", "Give -o another name.", file=args.out)
    source = args.source or stored.stored_source(file)
    start, end = _output.period(file, args)
    omissions = Omissions()

    def slices() -> Iterator[Samples]:
        done = 0
        with progress("Exporting") as show:
            for samples in stored.sample_slices(file, source, start, end, everything=True, omissions=omissions):
                yield samples
                done += count(samples)
                show(done)

    rows = export(file, slices(), args.out, args.units or file.display_units, load_settings(file).timezone)
    if not rows:
        raise stored.nothing_there(file, source, omissions)
    print(f"Wrote {rows:,} samples to {args.out}")
    for damage in sorted(omissions.damage):
        lost = damage_text(load_settings(file).key, damage)
        print(f"The store is damaged, and lacks {lost}. See `boilerlog repair`.", file=sys.stderr)
    return 0
