"""Put a logger's files, or an export, into the local store.

Importing the same file again changes nothing. Times that the boiler's node has logged are left as they are.
A collector forwards what was imported to InfluxDB.
"""

import argparse
import sys
from pathlib import Path

from boilerlog_edge.commands._progress import interruptible, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    parser.add_argument(
        "logs", type=Path, nargs="*", metavar="LOG", help="CSV, xlsx or Parquet files (default: the boiler file's log)"
    )


@interruptible()
def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.formatting import Formatter
    from boilerlog_edge.base.samples import count
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.config.settings import load_settings
    from boilerlog_edge.maintenance.importing import import_samples, read_for_import

    file = load_whole_file(args.file)
    settings = load_settings(file)
    with progress("Importing") as show:
        samples, findings = read_for_import(file, args.logs)
        imported = import_samples(file, samples, show)
    for finding in findings:
        print(Formatter(file.display_units, settings.timezone)(finding.text), file=sys.stderr)
    print(f"Imported {imported:,} samples of {settings.key} into {settings.store.path}")
    if left_out := count(samples) - imported:
        print(f"Left out {left_out:,}, at times that the node has logged.")
    if file.log.file:
        print("This boiler file names a log, so a report reads the store only with --source store.")
    return 0
