"""Work out a season's efficiency, fuel and paybacks.

It goes by [curve] and [season] in the boiler file.
"""

import argparse
from pathlib import Path

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the boiler file")
    _output.add_output_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.season import input_paths, season_from
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.sources import read_readings

    file = load_whole_file(args.file)
    _output.check_outputs(args, [*_output.log_paths(file, args), *input_paths(file)])
    with progress("Working out the season"):
        result = season_from(file, lambda: read_readings(file))
    return _output.deliver(result, args, file.display_units)
