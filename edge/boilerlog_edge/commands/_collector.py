"""What the collector's commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from boilerlog_edge.config.settings import CollectorSettings


def add_store_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="boiler files")
    parser.add_argument(
        "--store", type=Path, metavar="PATH", help="the local store (default: as in the files, or boilerlog.db)"
    )


def settings_from(args: argparse.Namespace) -> "CollectorSettings":
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.config.settings import collector_settings

    given = {name: getattr(args, name, None) for name in ("store", "broker", "listen", "influxdb")}
    files = [load_whole_file(path) for path in args.files]
    return collector_settings(files, sites=getattr(args, "site", None) or (), **given)
