"""Put a logger's files, or an export, into the local store.

Importing the same file again changes nothing. Times that the boiler's node has logged are left as they are.
A collector forwards what was imported to InfluxDB.
"""

import argparse
import sys
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands._collector import boiler_settings
from boilerlog_edge.commands._progress import interruptible, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    parser.add_argument(
        "logs", type=Path, nargs="*", metavar="LOG", help="CSV, xlsx or Parquet files (default: the boiler file's log)"
    )


@interruptible()
def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.formatting import Formatter
    from boilerlog_edge.base.samples import from_micros
    from boilerlog_edge.maintenance.importing import Progress, import_files

    file, settings = boiler_settings(args)
    done, words = Progress(), Formatter(file.display_units, settings.timezone)
    try:
        with progress("Importing") as show:
            import_files(file, args.logs, done, show)
    except (KeyboardInterrupt, InputError):
        if done.reached is None:
            print("Nothing was imported.", file=sys.stderr)
        else:
            reached = words(from_micros(done.reached))
            print(
                f"Stopped after {done.stored:,} samples, at {reached}. Importing again doubles none.", file=sys.stderr
            )
        raise
    for finding in done.findings:
        print(words(finding.text), file=sys.stderr)
    print(f"Imported {done.stored:,} samples of {settings.key} into {settings.store.path}")
    if done.left_out:
        print(f"Left out {done.left_out:,}, at times that the node has logged.")
    if file.log.file:
        print("This boiler file names a log, so a report reads the store only with --source store.")
    return 0
