"""Find a boiler file's mistakes, and the uncertainty to expect.

The exit status is 2 if it has a mistake.
"""

import argparse
import sys
from pathlib import Path

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._progress import progress

_REFUSED = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    _output.add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.boiler_file import load_boiler_file
    from boilerlog_analysis.render import to_json
    from boilerlog_edge.commissioning.checks import check

    file = load_boiler_file(args.file)
    with progress("Checking"):
        checked = check(file)
    for problem in checked.problems:
        print(f"boilerlog: {problem}", file=sys.stderr)
    if args.json:
        entries = to_json(checked.result(file))
        del entries["start"], entries["end"]  # A check has no period.
        _output.print_json(entries)
    elif not checked.problems:
        _output.print_text(checked.result(file), file.display_units)
        print(f"\n{file.path} has no errors.")
    return _REFUSED if checked.problems else 0
