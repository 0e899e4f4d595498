"""Report on a boiler in the field.

The readings come from logger files, the local store or InfluxDB. FILE may also be a log, bills or a meter's export:
the report then says what it assumed in place of a boiler file.
"""

import argparse
from contextlib import nullcontext
from dataclasses import replace

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _output.add_source_arguments(parser)
    _output.add_period_arguments(parser)
    _output.add_output_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.render import WITH_PLOTS
    from boilerlog_analysis.render.drawing import drawing_ahead

    with drawing_ahead() if any(path.suffix.lower() in WITH_PLOTS for path in args.out) else nullcontext():
        return _report(args)


def _report(args: argparse.Namespace) -> int:
    from boilerlog_analysis.logs import assumed_boiler_file, is_log
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.reports.reporting import report_on

    file, assumed = (
        assumed_boiler_file([args.file, *args.log]) if is_log(args.file) else (load_whole_file(args.file), [])
    )
    logs = [] if assumed else args.log
    _output.check_outputs(args, _output.log_paths(file, args))
    start, end = _output.period(file, args)
    with progress("Working out the report"):
        result = report_on(file, logs=logs, source=args.source, start=start, end=end)
    result = replace(result, findings=[*assumed, *result.findings])
    return _output.deliver(result, args, file.display_units)
