"""Copy the firmware and its settings to a board or a folder.

Run it again after changing [node] or upgrading boilerlog. What the board has logged and not yet sent is kept.
"""

import argparse
from pathlib import Path

from boilerlog_edge.commands import _deploying


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    _deploying.add_target_arguments(parser.add_mutually_exclusive_group(required=True))


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.commissioning.bundle import make_bundle
    from boilerlog_edge.commissioning.settings_file import settings_file
    from boilerlog_edge.commissioning.whole_file import load_whole_file

    file = load_whole_file(args.file)
    if file.boiler.emulated:
        remedy = "Remove it for the real boiler. To put emulated sensors on a board, use `boilerlog emulate --port`."
        raise file.refusal("[boiler] emulated", "this file is for made-up readings", remedy)
    _deploying.send(make_bundle(settings_file(file)), file, args)
    return 0
