"""Send stored samples to InfluxDB again, or to a new one.

It sends the boilers whose files are given, or else all. A point that InfluxDB has already is not doubled.
The exit status is 1 if InfluxDB refused a point.
"""

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_edge.commands import _output
from boilerlog_edge.commands._collector import add_store_arguments, settings_from
from boilerlog_edge.commands._progress import progress

if TYPE_CHECKING:
    from boilerlog_edge.base.keys import BoilerKey
    from boilerlog_edge.store import Store

_POINTS_REFUSED = 1
_ROWS_AT_A_TIME = 30_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser)
    _output.add_period_arguments(parser)
    parser.add_argument("--influxdb", metavar="URL", help="send to this InfluxDB instead of that of the files")


def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.boiler_file import parse_boiler_file
    from boilerlog_edge.base.samples import period
    from boilerlog_edge.influx.lines import to_lines
    from boilerlog_edge.influx.writer import Refusal, Writer
    from boilerlog_edge.sources.stored import influx_client
    from boilerlog_edge.store import Store

    settings = settings_from(args)
    no_file = parse_boiler_file("", Path())  # For a boiler that has none, --from and --to are in UTC.
    sent = 0
    refusals: list[Refusal] = []
    with Store(settings.store.path) as store, influx_client(settings.influxdb) as client, progress("Sending") as show:
        writer = Writer(client)
        for key in settings.files or [record.key for record in store.boilers()]:
            when = period(*_output.period(settings.files.get(key, no_file), args))
            for samples in store.slices(key, *when, rows=_ROWS_AT_A_TIME):
                lines = to_lines(samples, [key])
                refusals += writer.write(lines)
                sent += len(lines)
                show(sent)
            _have_hourly_figures_sent_again(store, key)
    refused = sum(refusal.points for refusal in refusals)
    print(f"Sent {sent - refused:,} samples to {client.settings.url}")
    if refusals:
        print(f"InfluxDB refused {refused:,} more. The first reason: {refusals[0].reason}", file=sys.stderr)
    return _POINTS_REFUSED if refusals else 0


def _have_hourly_figures_sent_again(store: "Store", key: "BoilerKey") -> None:
    """The collector writes them all again once it no longer knows how far it had come."""
    from boilerlog_edge.store import Store, records

    if store.get_state(records.hourly_key(key)) and os.access(store.path, os.W_OK):
        with Store(store.path, write=True) as writable:
            writable.set_state(records.hourly_key(key), None)
