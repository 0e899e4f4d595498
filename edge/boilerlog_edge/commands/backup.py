"""Copy the local store, also while the collector runs."""

import argparse
import sys
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands._collector import add_store_arguments, settings_from
from boilerlog_edge.commands._progress import interruptible, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser)
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        metavar="PATH",
        help="a new file, or a folder for a dated one (default: backups under [store])",
    )
    parser.add_argument("--keep", type=int, metavar="N", help="in a folder, delete the dated ones beyond the newest N")


@interruptible()
def run(args: argparse.Namespace) -> int:
    from datetime import UTC, datetime

    from boilerlog_edge.maintenance.backup import back_up, back_up_into

    store = settings_from(args).store
    target = args.out or store.backups
    if target is None:
        raise InputError("no place is named for the backup", 'Give -o, or backups = "FOLDER" under [store].')
    dated = target.is_dir() or not args.out
    if args.keep is not None and (args.keep < 1 or not dated):
        raise InputError(
            "it takes a number from 1, and needs a folder", "Give -o a folder that exists.", place="--keep"
        )
    with progress("Copying and checking"):
        if dated:
            target, found = back_up_into(store.path, target, datetime.now(UTC), args.keep)
        else:
            found = back_up(store.path, target)
    print(f"Wrote {target}")
    if not found.sound:
        print(
            "The store is damaged, and so is this copy. Keep the older ones, and run `boilerlog repair`.",
            file=sys.stderr,
        )
    return 0
