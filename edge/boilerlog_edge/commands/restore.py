"""Put a backup in the local store's place.

Stop the collector first. The store that was there is kept under another name.
"""

import argparse
import sys
from pathlib import Path

from boilerlog_edge.commands._collector import add_store_arguments, settings_from
from boilerlog_edge.commands._progress import interruptible, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("backup", type=Path, metavar="BACKUP", help="a file from `boilerlog backup`")
    add_store_arguments(parser)


@interruptible()
def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.maintenance.backup import restore

    path = settings_from(args).store.path
    with progress("Checking and restoring"):
        kept, found = restore(args.backup, path)
    print(f"Restored {path}" + (f". The store that was there is now {kept}" if kept else ""))
    if not found.sound:
        print("Some samples of this backup are damaged. `boilerlog repair` refills them.", file=sys.stderr)
    return 0
