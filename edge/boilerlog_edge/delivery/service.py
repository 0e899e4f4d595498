"""Runs inside the collector: watches each boiler that has a file, schedules its reports, and has them made and sent."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from sqlite3 import DatabaseError

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import SECOND, to_micros
from boilerlog_edge.base.services import Service
from boilerlog_edge.broker.access import node_username
from boilerlog_edge.broker.link import Link
from boilerlog_edge.config.settings import CollectorSettings
from boilerlog_edge.delivery import boiler_room, conditions
from boilerlog_edge.delivery.account import Account, period_in
from boilerlog_edge.delivery.alarms import Observation
from boilerlog_edge.delivery.own_health import OwnHealth
from boilerlog_edge.delivery.periods import Period
from boilerlog_edge.delivery.plan import Plan, read_plan
from boilerlog_edge.delivery.post import Backoff, Post
from boilerlog_edge.delivery.report_spool import ReportSpool
from boilerlog_edge.delivery.worker import Worker, WorkError
from boilerlog_edge.store import Store, records
from boilerlog_edge.store.clock import YEAR_2026
from boilerlog_edge.store.delivery_state import get_versioned, save_watched, set_versioned
from boilerlog_edge.store.edits import Batch
from boilerlog_edge.store.store import BoilerRecord

_PAUSE_SECONDS = 30
_FIRST_EXAMINATION_SECONDS, _EXAMINE_EVERY_SECONDS = 900, 3 * 3600
_LAST_SENDING_SECONDS = 7
_REFUSED_SECONDS = 600  # A node tries again well within this.
_BACKLOG_SECONDS = 3600  # After a long absence, the nodes have sent what they hold within this.
_HOLE_SECONDS = 120
_IN_TOUCH_SECONDS = 300
_SETTLED_SECONDS = 900  # Longer than a node takes to tell the size of its spool anew.
_EMPTY_SPOOL_BYTES = 4096


def _unbroken(periods: Sequence[tuple[int, int]], start: float, end: float) -> bool:
    """Whether a node's periods, in order and in microseconds, reach from start to end."""
    reached = start
    for first, last in periods:
        if first / SECOND > reached + _HOLE_SECONDS:
            break
        reached = max(reached, last / SECOND)
    return reached >= end


class _Backlog:
    """A node sends live readings before old ones, so a hole is for good only once it has nothing more to send."""

    def __init__(self) -> None:
        self._idle_since: float | None = None

    def watch(self, record: BoilerRecord, now: float) -> None:
        in_touch = record.heard is not None and now - record.heard.timestamp() < _IN_TOUCH_SECONDS
        idle = in_touch and record.health.get("spool_bytes", 0) <= _EMPTY_SPOOL_BYTES
        self._idle_since = (self._idle_since or now) if idle else None

    def drained(self, now: float) -> bool:
        return self._idle_since is not None and now - self._idle_since >= _SETTLED_SECONDS


def prepare(
    store: Store, link: Link, settings: CollectorSettings, refused_logins: Mapping[str, float]
) -> dict[str, Service]:
    plans = [read_plan(file) for file in settings.files.values()]
    with suppress(DatabaseError):  # A full disk must not stop the alert that tells of it.
        save_watched(store, [plan.key for plan in plans])
    if not plans:
        return {}
    delivery = Delivery(store, plans)
    pause = max(0.1, min(_PAUSE_SECONDS, *(plan.alerts.silent_after / 4 for plan in plans)))

    def run(stopping: threading.Event) -> None:
        link.subscribed.wait(1)
        while not stopping.is_set():
            lately = {name for name, at in list(refused_logins.items()) if time.monotonic() - at < _REFUSED_SECONDS}
            refused = [plan.key for plan in plans if lately and node_username(plan.key) in lately]
            delivery.look(linked=link.subscribed.is_set(), link_problem=link.problem, refused=refused)
            stopping.wait(pause)
        delivery.close()

    return {"delivery": run}


def _now() -> float:
    return records.now() / SECOND


class _Boiler:
    def __init__(self, store: Store, plan: Plan) -> None:
        self.plan = plan
        self.account = Account(store, plan.key, plan.title, plan.zone, plan.destinations, plan.alerts.off)
        self.record = BoilerRecord(plan.key, None, None, {})
        self.backlog = _Backlog()
        self.examined_at: float | None = None
        self.samples_read_at = 0.0
        self.heard_when_read: datetime | None = None


class Delivery:
    def __init__(self, store: Store, plans: Sequence[Plan]) -> None:
        self._store = store
        self._boilers = [_Boiler(store, plan) for plan in plans]
        self._own = OwnHealth(store, plans)
        self._accounts = [self._own.account, *(boiler.account for boiler in self._boilers)]
        self._spool, self._worker, self._backoff = ReportSpool(store.path), Worker(), Backoff()
        self._post = Post(self._accounts, self._spool, _now)
        self._working: threading.Thread | None = None
        self._closed = False

    def look(self, *, linked: bool = True, link_problem: str | None = None, refused: Sequence[BoilerKey] = ()) -> None:
        """One round. It waits for no report and no destination. `refused` are the nodes that cannot log in."""
        now = _now()
        self._own.look(now, linked, link_problem)
        self._post.dispatch()  # The collector's own alerts go out even if the store can no longer be read.
        if now < YEAR_2026 / SECOND:
            return
        known, batches = {record.key: record for record in self._store.boilers()}, self._store.batches()
        filed = {boiler.plan.key for boiler in self._boilers}
        unfiled = {key: record.heard for key, record in known.items() if record.heard and key not in filed}
        trusted = not self._store.clock.problem()
        caught_up = trusted and now - self._own.awake_since >= _BACKLOG_SECONDS
        for boiler in self._boilers:
            key = boiler.plan.key
            record = boiler.record = known.get(key, boiler.record)
            boiler.backlog.watch(record, now)
            strangers = [other for other, heard in unfiled.items() if not record.heard or heard > record.heard]
            cause = conditions.silence_cause(key, key in refused, strangers)
            boiler.account.notice(
                self._observations(boiler, now, cause, [each for each in batches if each.key == key]), now
            )
            has_readings = partial(self._has_readings, key) if caught_up else None
            boiler.account.schedule(boiler.plan.delivery.at, now, trusted, has_readings)
        self._post.dispatch()
        if not (self._working and self._working.is_alive()):
            self._spool.keep_only({letter.id for account in self._accounts for letter in account.letters()})
            if jobs := list(self._jobs(now)):
                self._working = threading.Thread(target=self._work, args=(jobs,), name="reports", daemon=True)
                self._working.start()

    def wait(self, seconds: float) -> None:
        """For the work and the sending that the last round began."""
        if self._working:
            self._working.join(seconds)
        self._post.wait(seconds)

    def close(self) -> None:
        self._closed = True
        self._post.close()
        self._worker.kill()
        self.wait(_LAST_SENDING_SECONDS)

    def _has_readings(self, key: BoilerKey, start: datetime, end: datetime) -> bool:
        return any(True for _ in self._store.slices(key, to_micros(start) + 1, to_micros(end), rows=1))

    def _observations(
        self, boiler: _Boiler, now: float, cause: str | None, batches: list[Batch]
    ) -> Iterator[Observation]:
        plan, record = boiler.plan, boiler.record
        silence = conditions.silence(plan, record, self._own.listening_since, now, cause)
        yield silence
        # Reading samples takes milliseconds, which a fleet would multiply.
        if abs(now - boiler.samples_read_at) < plan.alerts.fault_after / 5:
            return
        heard_anew = record.heard != boiler.heard_when_read
        boiler.samples_read_at, boiler.heard_when_read = now, record.heard
        with suppress(InputError):  # A damaged store has an alert of its own, and stops no other.
            yield conditions.wrong_time(plan, self._store, batches)
            yield from boiler_room.observations(plan, self._store, record)
            if silence.bad:
                yield from conditions.unheard_spool(plan, self._store, record, now)
            elif heard_anew:
                yield conditions.spool(plan.alerts, record)
                yield conditions.node_clash(plan, self._store, record)
                yield from conditions.sensor_faults(plan, self._store, record)

    def _jobs(self, now: float) -> Iterator[Callable[[], None]]:
        """The heavy work that is due: reports to make, and checks of cycling and efficiency."""
        for boiler in self._boilers:
            for letter in boiler.account.letters():
                period = period_in(letter)
                if period and not self._spool.has(letter.id) and self._backoff.allows(letter.id, now):
                    complete = self._is_complete(boiler, period, now)
                    if complete or now - letter.since >= boiler.plan.delivery.wait:
                        yield partial(self._make_report, boiler, letter.id, period, complete)
            waited = boiler.examined_at is None or abs(now - boiler.examined_at) >= _EXAMINE_EVERY_SECONDS
            if waited and boiler.record.newest and now - self._own.awake_since >= _FIRST_EXAMINATION_SECONDS:
                boiler.examined_at = now
                yield partial(self._examine, boiler, now)

    def _is_complete(self, boiler: _Boiler, period: Period, now: float) -> bool:
        """Whether no more readings of the period are to be expected from a node."""
        if boiler.record.heard is None and "node" not in boiler.plan.file.tables:
            return True
        start, end = (moment.timestamp() for moment in period.bounds(boiler.plan.zone))
        return boiler.backlog.drained(now) or _unbroken(self._store.node_periods(boiler.plan.key), start, end)

    def _work(self, jobs: list[Callable[[], None]]) -> None:
        with closing(self._worker):
            for job in jobs:
                if not self._closed:
                    job()
                    self._post.dispatch()

    def _make_report(self, boiler: _Boiler, name: str, period: Period, complete: bool) -> None:
        problem = None
        try:
            arguments = boiler.plan, self._store.path, period, complete
            self._spool.put(name, self._worker.call("boilerlog_edge.delivery.reports", "report_message", *arguments))
            self._backoff.forget(name)
        except (WorkError, OSError) as error:
            self._backoff.failed(name, _now())
            problem = str(error)
        if not self._closed:
            boiler.account.note_problem(f"the {period.cadence} report for {period.name}", problem)

    def _examine(self, boiler: _Boiler, now: float) -> None:
        key, account, problem = boiler.plan.key, boiler.account, None
        known = get_versioned(self._store, "efficiency", key)
        arguments = boiler.plan, self._store.path, now, account.started("falling-efficiency"), known
        try:
            observations, history = self._worker.call("boilerlog_edge.delivery.performance", "examine", *arguments)
        except WorkError as error:
            problem = str(error)
        else:
            account.notice(observations, now)
            with suppress(DatabaseError):  # It only saves time.
                set_versioned(self._store, "efficiency", key, history)
        if not self._closed:
            account.note_problem("the check of cycling and efficiency", problem)
