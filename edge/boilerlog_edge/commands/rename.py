"""Give a boiler's history its new name.

First change the site's or the boiler's name in the boiler file, and stop the collector. A node that still sends under
the old name is stored under the new one. InfluxDB gets the samples again under the new name, and keeps the old points.
"""

import argparse
from pathlib import Path

from boilerlog_edge.commands._collector import boiler_settings
from boilerlog_edge.commands._progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD", help="the old name, as SITE/BOILER")
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file, with the new name")


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.maintenance.corrections import rename

    _, settings = boiler_settings(args)
    with progress("Renaming") as show:
        rows = rename(settings.store.path, args.old, settings.key, show)
    print(f"The {rows:,} samples of {args.old} are now those of {settings.key}")
    return 0
