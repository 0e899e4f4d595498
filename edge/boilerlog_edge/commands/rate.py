"""Rate a boiler from one lab test.

The method is the one under [test] in the boiler file.
It uses the marks and the readings that were entered on the live page's bench view.
Exit status 1 means that the figures stand but the test broke one of its conditions.
"""

import argparse

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _output.add_source_arguments(parser)
    _output.add_output_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.reports.lab.rating import rate_boiler

    file = load_whole_file(args.file)
    _output.check_outputs(args, _output.log_paths(file, args))
    with progress("Rating"):
        result = rate_boiler(file, logs=args.log, source=args.source)
    return _output.deliver(result, args, file.display_units)
