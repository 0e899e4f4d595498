"""The alerts about the collector itself, and whether it is in a state to hear its nodes."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import suppress

from boilerlog_edge.delivery import conditions
from boilerlog_edge.delivery.account import Account
from boilerlog_edge.delivery.alarms import Observation, verdict
from boilerlog_edge.delivery.plan import Plan
from boilerlog_edge.delivery.settings import AlertsSection
from boilerlog_edge.reports.status import clock_text
from boilerlog_edge.store import Store, damage, records
from boilerlog_edge.store.clock import ClockProblem

_CODES = ("disk-filling", "no-broker", "wrong-clock", "store-damaged", "store-unwritable", "backup-failed")
_LIMITS = ("disk_full", "silent_after", "clear_after")
_ABSENT_SECONDS = 600  # Between two looks: the computer slept, or its clock was set.
_CLOCK_SECONDS, _WRITE_SECONDS = 900, 60  # For so long each problem may pass by itself.
_NO_ROOM_BYTES = 10e6
_MOST_SITES_NAMED = 3


class OwnHealth:
    """What serves every boiler is told to each destination once, at the strictest limit."""

    def __init__(self, store: Store, plans: Sequence[Plan]) -> None:
        heeding = [plan for plan in plans if not set(_CODES) <= set(plan.alerts.off)] or plans
        destinations = {name: to for plan in heeding for name, to in plan.destinations.items() if to.alerts}
        off = [code for code in _CODES if all(code in plan.alerts.off for plan in plans)]
        sites = sorted({plan.key.site for plan in plans})[:_MOST_SITES_NAMED]
        title = "Collector" if sites == ["default"] else f"Collector for {', '.join(sites)}"
        strictest = {name: min(getattr(plan.alerts, name) for plan in heeding) for name in _LIMITS}
        self.account = Account(store, None, title, plans[0].zone, destinations, off)
        self.awake_since = 0.0
        self.listening_since: float | None = None
        """Since when a node would have been heard. None if it would not be now."""
        self._store, self._limits = store, AlertsSection().model_copy(update=strictest)
        self._looked_at = 0.0
        self._unlinked_since: float | None = None

    def look(self, now: float, linked: bool, link_problem: str | None) -> None:
        if abs(now - self._looked_at) > _ABSENT_SECONDS:
            self.awake_since, self.listening_since, self._unlinked_since = now, None, None
        self._looked_at = now
        free, size = conditions.disk_space(self._store.path)
        self.listening_since = (
            (self.listening_since or now)
            if linked and free > _NO_ROOM_BYTES and not self._store.database.write_error
            else None
        )
        self._unlinked_since = None if linked else self._unlinked_since or now
        deaf_for = None if self._unlinked_since is None else now - self._unlinked_since
        disk = conditions.disk(self._limits, self._store.path, free, size)
        broker = conditions.broker(self._limits, link_problem, deaf_for)
        self.account.notice([disk, broker, self._clock(), *self._store_observations(disk_is_full=bool(disk.bad))], now)

    def _clock(self) -> Observation:
        problem, limits = self._store.clock.problem(), self._limits
        bad = verdict(bad=problem in (ClockProblem.BEHIND, ClockProblem.AHEAD), sound=problem is None)
        wait = min(limits.silent_after, _CLOCK_SECONDS)
        return Observation("wrong-clock", bad, "The clock is wrong", clock_text(self._store.clock), start_after=wait)

    def _store_observations(self, disk_is_full: bool) -> Iterator[Observation]:
        store, limits = self._store, self._limits
        error, fault = store.database.write_error, store.database.file_fault
        text = f"{store.path} cannot be written ({error}), so readings wait on the nodes. Check its disk."
        bad = verdict(bad=bool(error and not fault and not disk_is_full), sound=not error)
        wait = min(limits.silent_after, _WRITE_SECONDS)
        yield Observation(
            "store-unwritable", bad, "The store cannot be written", text, start_after=wait, end_after=limits.clear_after
        )
        losses, backup_problem = [], None
        with suppress(sqlite3.DatabaseError, ValueError), store.database.reading() as db:
            losses, backup_problem = damage.awaiting_repair(db), records.get_state(db, records.BACKUP_PROBLEM)
        if not fault:
            rows = sum(each.rows for each in losses)
            fault = f"it lacks up to {rows:,} samples" if rows else "it had to be rebuilt, and may lack samples"
        text = (
            f"{store.path} is damaged: {fault}. Stop the collector, run `boilerlog repair`, and start it again. "
            "If this recurs, replace the disk or the card."
        )
        yield Observation("store-damaged", bool(losses or store.database.file_fault), "The store is damaged", text)
        yield Observation("backup-failed", bool(backup_problem), "The backup has failed", backup_problem or "")
