"""Runs the publishing that the collector's boiler files ask for."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.services import Service
from boilerlog_edge.broker.link import Link
from boilerlog_edge.config.settings import CollectorSettings, InfluxSection
from boilerlog_edge.publishing.settings import read_publish
from boilerlog_edge.store import Store, records

if TYPE_CHECKING:
    from boilerlog_edge.publishing.figures import BoilerFigures
    from boilerlog_edge.publishing.live import LiveState

HOURLY_EVERY_SECONDS = 60.0
_TICK_SECONDS = 0.2
_REST_PER_WORK = 3  # Frames come first, however large the fleet.

log = logging.getLogger(__name__)


def prepare(store: Store, link: Link, settings: CollectorSettings) -> dict[str, Service]:
    files = {key: file for key, file in settings.files.items() if "publish" in file.tables}
    if not files:
        return {}
    from boilerlog_edge.publishing.figures import BoilerFigures
    from boilerlog_edge.publishing.live import LiveState

    boilers = [(BoilerFigures(store, key, file), read_publish(file)) for key, file in files.items()]
    work: dict[str, Service] = {}
    if states := [LiveState(figures, wanted) for figures, wanted in boilers if wanted.live]:
        link.farewells |= {state.availability_topic: b"offline" for state in states}
        work["live"] = partial(_publish, link, states)
    hourly = [figures for figures, wanted in boilers if wanted.hourly]
    if hourly and settings.influxdb:
        work["hourly"] = partial(_write_hours, settings.influxdb, settings.store.keep, hourly)
    return work


@contextmanager
def _one_boiler(figures: "BoilerFigures", notices: Notices, stopping: threading.Event) -> Iterator[None]:
    """One boiler's trouble does not hold up the others, and a rest follows its work."""
    began = time.thread_time()
    try:
        yield
    except Exception as error:
        notices.warn(type(error).__name__, f"{figures.key} cannot be published: {' '.join(str(error).split())}")
        log.debug("publishing failed", exc_info=True)
    stopping.wait(_REST_PER_WORK * (time.thread_time() - began))


def _publish(link: Link, states: Sequence["LiveState"], stopping: threading.Event) -> None:
    notices, connection = Notices(log), 0
    due = dict.fromkeys(states, 0.0)
    while not stopping.wait(_TICK_SECONDS):
        if link.connections != connection:
            connection, due = link.connections, dict.fromkeys(states, 0.0)
            for state in states:
                state.forget_what_is_retained()
        for state in states:
            # Nothing is queued for a broker that is away, since it would be old when it arrived.
            if time.monotonic() >= due[state] and link.subscribed.is_set() and not stopping.is_set():
                due[state] = time.monotonic() + state.settings.interval
                with _one_boiler(state.figures, notices, stopping):
                    for topic, payload, retain in state.publications(records.now()):
                        link.publish(topic, payload, retain=retain)


def _write_hours(
    influxdb: InfluxSection, keep: float | None, boilers: Sequence["BoilerFigures"], stopping: threading.Event
) -> None:
    from boilerlog_edge.influx.client import Client
    from boilerlog_edge.publishing.hourly import HourlyWriter

    notices = Notices(log)
    with closing(Client(influxdb)) as client:
        writers = [(figures, HourlyWriter(figures, client, keep)) for figures in boilers]
        while not stopping.is_set():
            for figures, writer in writers:
                with _one_boiler(figures, notices, stopping):
                    writer.update(records.now(), stopping.is_set)
            stopping.wait(HOURLY_EVERY_SECONDS)
