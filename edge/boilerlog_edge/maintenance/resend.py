"""Sends stored samples to InfluxDB again."""

import os
from collections.abc import Callable

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.config.settings import CollectorSettings
from boilerlog_edge.influx.lines import to_lines
from boilerlog_edge.influx.writer import Refusal, Writer
from boilerlog_edge.sources.stored import influx_client
from boilerlog_edge.store import Store, records

_ROWS_AT_ONCE = 30_000


def resend(
    settings: CollectorSettings, period_of: Callable[[BoilerKey], tuple[int, int]], show: Callable[[int], object]
) -> tuple[int, list[Refusal]]:
    """Sends the boilers that have files, or else all. Returns the number of samples, and what InfluxDB refused."""
    sent, refusals = 0, []
    with Store(settings.store.path) as store, influx_client(settings.influxdb) as client:
        writer = Writer(client)
        for key in settings.files or [record.key for record in store.boilers()]:
            for samples in store.slices(key, *period_of(key), _ROWS_AT_ONCE, everything=True):
                lines = to_lines(samples, [key])
                refusals += writer.write(lines)
                show(sent := sent + len(lines))
            # The collector writes all hourly figures again once it no longer knows how far it had come.
            if store.get_state(records.hourly_key(key)) and os.access(store.path, os.W_OK):
                with Store(store.path, write=True) as writable:
                    writable.set_state(records.hourly_key(key), None)
    return sent, refusals
