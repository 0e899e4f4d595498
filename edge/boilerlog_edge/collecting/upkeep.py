"""Looks after the collector's store: compaction, retention, a daily check for damage, and scheduled backups."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.samples import SECOND, from_micros
from boilerlog_edge.broker.link import Link
from boilerlog_edge.config.settings import StoreSection
from boilerlog_edge.maintenance.backup import back_up_into, dated_backups
from boilerlog_edge.maintenance.repair import take_out_damage
from boilerlog_edge.store import Store, edits, records
from boilerlog_edge.store.clock import ClockProblem
from boilerlog_edge.store.database import note_write_failure
from boilerlog_edge.store.records import BACKUP_PROBLEM, BROKER_PROBLEM
from boilerlog_edge.store.store import COMPACT_AT_ROWS

if TYPE_CHECKING:
    from boilerlog_edge.influx.forwarder import Forwarder

_PAUSE_SECONDS = 5.0
# Compaction rests six times as long as it works: a fleet comes due all at once, and its frames must not wait.
_REST_PER_WORK = 6
_BOILERS_AT_ONCE = 8  # Their journal entries share pages, which are then written once.
_DELETE_EVERY_SECONDS = 3600
_CHECK_EVERY_SECONDS = 86_400
_RETRY_BACKUP_SECONDS = 3600
_LAST_COMPACTION_SECONDS = 3

log = logging.getLogger(__name__)


def run(store: Store, link: Link, forwarder: "Forwarder | None", keep: float | None, stopping: threading.Event) -> None:
    delete_at = 0.0
    while True:
        note_write_failure(store.path, store.database.write_error is not None)
        trusted = not store.clock.problem()
        store.clock.save()
        if keep and trusted and time.monotonic() >= delete_at:
            before = store.clock.older_than(int(keep * SECOND))
            if rows := edits.delete_older(store.database, before, only_forwarded=forwarder is not None):
                log.info("deleted %d samples from before %s, as [store] keep asks", rows, from_micros(before).date())
            delete_at = time.monotonic() + _DELETE_EVERY_SECONDS
        if stopping.wait(_PAUSE_SECONDS):
            break
        if store.get_state(BROKER_PROBLEM) != link.problem:
            store.set_state(BROKER_PROBLEM, link.problem)
        _compact(store, forwarder, lambda worked: stopping.wait(_REST_PER_WORK * worked))
    deadline = time.monotonic() + _LAST_COMPACTION_SECONDS
    _compact(store, forwarder, lambda _: time.monotonic() > deadline)


def check_and_back_up(store: Store, settings: StoreSection, stopping: threading.Event) -> None:
    """Both read the whole store, so they have a thread of their own."""
    check_at = back_up_at = 0.0
    while True:
        if time.monotonic() >= check_at:
            _check(store)
            check_at = time.monotonic() + _CHECK_EVERY_SECONDS
        if time.monotonic() >= back_up_at:
            problem = _back_up_if_due(store, settings)
            if problem:
                log.warning("the backup failed: %s", problem)
                back_up_at = time.monotonic() + _RETRY_BACKUP_SECONDS
            if store.get_state(BACKUP_PROBLEM) != problem:
                with suppress(sqlite3.Error):
                    store.set_state(BACKUP_PROBLEM, problem)
        if stopping.wait(_PAUSE_SECONDS):
            return


def _check(store: Store) -> None:
    found = store.inspect()
    if found.file_fault:
        store.database.file_fault = found.file_fault
    elif found.unreadable:
        rows = sum(each.rows for each in found.unreadable)
        log.warning("%s is damaged: %d samples cannot be read. Run `boilerlog repair`", store.path, rows)
        take_out_damage(store)


def _back_up_if_due(store: Store, settings: StoreSection) -> str | None:
    """Returns why it failed, if it did."""
    if settings.backups is None or store.clock.problem() in (ClockProblem.UNSET, ClockProblem.AHEAD):
        return None  # Its name would be wrong, and rotation goes by the names.
    now = from_micros(max(records.now(), store.clock.expected))
    try:
        ages = ((now - made).total_seconds() for made in dated_backups(store.path, settings.backups))
        if not any(0 <= age < settings.backup_every for age in ages):
            log.info("wrote the backup %s", back_up_into(store.path, settings.backups, now, settings.backups_kept)[0])
    except (InputError, OSError) as error:
        return " ".join(str(error).replace("\n", ".").split())
    return None


def _compact(store: Store, forwarder: "Forwarder | None", must_stop: Callable[[float], bool]) -> None:
    """Compact the journals that are due, in steps. After each, `must_stop` is given the seconds that it took."""
    due = store.due_for_compaction()
    for at in range(0, len(due), _BOILERS_AT_ONCE):
        moved = COMPACT_AT_ROWS
        while moved >= COMPACT_AT_ROWS:
            # A chunk with one unsent row is sent whole, so those rows are left while the forwarder is at work.
            forwarding = forwarder is not None and forwarder.problem is None
            began = time.monotonic()
            moved = store.compact(*due[at : at + _BOILERS_AT_ONCE], only_forwarded=forwarding)
            if must_stop(time.monotonic() - began):
                return
    store.database.release_free_pages()
