"""Sends on to InfluxDB whatever the store has not yet sent: the journal first, as it is the newest, then chunks."""

import gc
import logging
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.samples import take
from boilerlog_edge.influx.client import Client, InfluxError
from boilerlog_edge.influx.lines import to_lines
from boilerlog_edge.influx.writer import BATCH_LINES, Refusal, Wait, Writer, pause_after
from boilerlog_edge.store import Store, chunk_format, chunks, journal, records
from boilerlog_edge.store.records import FORWARDED, INFLUXDB_PROBLEM

REFUSED_POINTS = "refused_points"
_LANES = 4  # Requests under way at once in a backlog, so that neither side waits for the other.
_PAUSE_SECONDS = 0.2  # Lets live rows gather into one request.

log = logging.getLogger(__name__)


class Forwarder:
    def __init__(self, store: Store, client: Client) -> None:
        self._store = store
        self._url = client.settings.url
        self._writers = [Writer(client) for _ in range(_LANES)]
        self._notices = Notices(log)
        self._position: int = store.get_state(FORWARDED, 0)
        self.problem: str | None = store.get_state(INFLUXDB_PROBLEM)

    def run(self, stopping: threading.Event) -> None:
        def wait(error: InfluxError, failures: int) -> bool:
            self._note_problem(f"{error}. {error.remedy}")
            return not stopping.wait(pause_after(error, failures))

        failures = 0
        while not stopping.is_set():
            try:
                sent = self.send_some(wait)
            except InfluxError as error:
                failures += 1
                wait(error, failures)
            else:
                failures = 0
                if sent:
                    self._note_problem(None)
                if sent < BATCH_LINES:
                    stopping.wait(_PAUSE_SECONDS)
            if failures:
                # A failed request leaves a few objects in a cycle, and they hold megabytes of lines. Python goes by
                # the number of objects, and may leave many such cycles lying.
                gc.collect()

    def send_some(self, wait: Wait | None = None) -> int:
        """Returns the number of rows dealt with. Nothing is marked as sent before InfluxDB has answered for it."""
        return self._send_journal(wait) + self._send_chunks(wait)

    def _send_journal(self, wait: Wait | None) -> int:
        with self._store.database.reading() as db:
            position, batch = journal.after(db, self._position, _LANES * BATCH_LINES)
        if position == self._position:
            return 0
        refusals = self._write(batch, wait)
        with self._store.database.writing() as db:
            self._set_aside(db, refusals)
            records.set_state(db, FORWARDED, position)
        self._position = position
        return len(batch.owners)

    def _write(self, batch: journal.Batch, wait: Wait | None) -> list[Refusal]:
        if len(batch.owners) <= BATCH_LINES or self.problem:
            return self._writers[0].write(to_lines(batch.samples, batch.keys, batch.owners), wait)
        # A boiler keeps to one lane, since of two writes for one time the later must win.
        lane_of = {key: number % _LANES for number, key in enumerate(dict.fromkeys(batch.keys))}
        lanes = np.array([lane_of[key] for key in batch.keys])[batch.owners]

        def write(lane: int) -> list[Refusal]:
            rows = np.flatnonzero(lanes == lane)
            return self._writers[lane].write(to_lines(take(batch.samples, rows), batch.keys, batch.owners[rows]), wait)

        with ThreadPoolExecutor(_LANES) as pool:
            return [refusal for refusals in pool.map(write, set(lane_of.values())) for refusal in refusals]

    def _send_chunks(self, wait: Wait | None) -> int:
        """Send enough chunks to fill a request, since after an outage each boiler of a fleet has a small one."""
        with self._store.database.reading() as db:
            unsent = chunks.oldest_unsent(db, BATCH_LINES)
        if not unsent:
            return 0
        lines, refusals = [], []
        for chunk in unsent:
            try:
                lines += to_lines(chunk_format.unpack(chunk.data), [chunk.key])
            except ValueError as damage:
                refusals.append(Refusal(chunk.rows, f"a chunk of the store is damaged: {damage}"))
        refusals += self._writers[0].write(lines, wait)
        with self._store.database.writing() as db:
            self._set_aside(db, refusals)
            chunks.mark_sent(db, unsent)
        return sum(chunk.rows for chunk in unsent)

    def _set_aside(self, db: sqlite3.Connection, refusals: list[Refusal]) -> None:
        for points, reason, line in refusals:
            records.set_aside(db, REFUSED_POINTS, self._url, reason, line.encode(), points)
            self._notices.warn(
                REFUSED_POINTS,
                f"InfluxDB refused {points} points: {reason[:300]}. They stay in the store, for `boilerlog resend`.",
            )

    def _note_problem(self, problem: str | None) -> None:
        if problem == self.problem:
            return
        self.problem = problem
        if problem:
            self._notices.warn(
                INFLUXDB_PROBLEM, f"samples wait in the store, since InfluxDB at {self._url} fails: {problem}"
            )
        else:
            log.info("InfluxDB at %s takes samples again", self._url)
        with suppress(sqlite3.OperationalError):
            self._store.set_state(INFLUXDB_PROBLEM, problem)
