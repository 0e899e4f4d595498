"""Looks after the store: compacts the journal, deletes what is older than [store] keep, and notes the link's state."""

import threading
import time
from collections.abc import Callable
from functools import partial

from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.collecting.collector import Collector
from boilerlog_edge.collecting.services import Service
from boilerlog_edge.store import records
from boilerlog_edge.store.records import BROKER_PROBLEM
from boilerlog_edge.store.store import COMPACT_AT_ROWS

_PAUSE_SECONDS = 5
# Compaction rests six times as long as it works: a fleet comes due all at once, and its frames must not wait.
_REST_PER_WORK = 6
_BOILERS_AT_ONCE = 8  # Their journal entries share pages, which are then written once.
_FORGET_EVERY_SECONDS = 3600
_LAST_COMPACTION_SECONDS = 3


def prepare(collector: Collector) -> Service:
    return partial(_run, collector)


def _run(collector: Collector, stopping: threading.Event) -> None:
    store, keep = collector.store, collector.settings.store.keep
    forget_at = 0.0
    while True:
        if keep and time.monotonic() >= forget_at:
            store.forget(records.now() - int(keep * SECOND), only_forwarded=collector.forwarder is not None)
            forget_at = time.monotonic() + _FORGET_EVERY_SECONDS
        if stopping.wait(_PAUSE_SECONDS):
            break
        if store.get_state(BROKER_PROBLEM) != collector.link.problem:
            store.set_state(BROKER_PROBLEM, collector.link.problem)
        _compact(collector, lambda worked: stopping.wait(_REST_PER_WORK * worked))
    deadline = time.monotonic() + _LAST_COMPACTION_SECONDS
    _compact(collector, lambda _: time.monotonic() > deadline)


def _compact(collector: Collector, must_stop: Callable[[float], bool]) -> None:
    """Compact the journals that are due, in steps. After each, `must_stop` is given the seconds that it took."""
    store, forwarder = collector.store, collector.forwarder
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
