"""What the collector's commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_edge.commands import _output

if TYPE_CHECKING:
    from boilerlog_analysis.boiler_file import BoilerFile
    from boilerlog_edge.base.keys import BoilerKey
    from boilerlog_edge.config.settings import CollectorSettings, Settings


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


def boiler_settings(args: argparse.Namespace) -> "tuple[BoilerFile, Settings]":
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.config.settings import load_settings

    file = load_whole_file(args.file)
    return file, load_settings(file)


def period_of(
    settings: "CollectorSettings", args: argparse.Namespace, key: "BoilerKey | None" = None
) -> tuple[int, int]:
    """--from and --to in microseconds. They are in the boiler's time zone, or in UTC if it has no file."""
    from boilerlog_analysis.boiler_file import parse_boiler_file
    from boilerlog_edge.base.samples import period

    file = settings.files.get(key) if key else next(iter(settings.files.values()), None)
    return period(*_output.period(file or parse_boiler_file("", Path()), args))
