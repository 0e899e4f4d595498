"""Send stored samples to InfluxDB again, or to a new one.

It sends the boilers whose files are given, or else all. A point that InfluxDB has already is not doubled.
The exit status is 1 if InfluxDB refused a point.
"""

import argparse
import sys

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._collector import add_store_arguments, period_of, settings_from
from boilerlog_edge.commands._progress import progress

_POINTS_REFUSED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser)
    _output.add_period_arguments(parser)
    parser.add_argument("--influxdb", metavar="URL", help="send to this InfluxDB instead of that of the files")


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.maintenance.resend import resend

    settings = settings_from(args)
    with progress("Sending") as show:
        sent, refusals = resend(settings, lambda key: period_of(settings, args, key), show)
    refused = sum(refusal.points for refusal in refusals)
    print(f"Sent {sent - refused:,} samples to {settings.influxdb and settings.influxdb.url}")
    if refusals:
        print(f"InfluxDB refused {refused:,} more. The first reason: {refusals[0].reason}", file=sys.stderr)
    return _POINTS_REFUSED if refusals else 0
