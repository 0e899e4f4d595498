"""Looks after the store: compacts the journal, deletes what is older than [store] keep, and notes the link's state."""

import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.broker.link import Link
from boilerlog_edge.store import Store, records
from boilerlog_edge.store.records import BROKER_PROBLEM
from boilerlog_edge.store.store import COMPACT_AT_ROWS

if TYPE_CHECKING:
    from boilerlog_edge.influx.forwarder import Forwarder

_PAUSE_SECONDS = 5
# Compaction rests six times as long as it works: a fleet comes due all at once, and its frames must not wait.
_REST_PER_WORK = 6
_BOILERS_AT_ONCE = 8  # Their journal entries share pages, which are then written once.
_FORGET_EVERY_SECONDS = 3600
_LAST_COMPACTION_SECONDS = 3


def run(store: Store, link: Link, forwarder: "Forwarder | None", keep: float | None, stopping: threading.Event) -> None:
    forget_at = 0.0
    while True:
        if keep and time.monotonic() >= forget_at:
            store.forget(records.now() - int(keep * SECOND), only_forwarded=forwarder is not None)
            forget_at = time.monotonic() + _FORGET_EVERY_SECONDS
        if stopping.wait(_PAUSE_SECONDS):
            break
        if store.get_state(BROKER_PROBLEM) != link.problem:
            store.set_state(BROKER_PROBLEM, link.problem)
        _compact(store, forwarder, lambda worked: stopping.wait(_REST_PER_WORK * worked))
    deadline = time.monotonic() + _LAST_COMPACTION_SECONDS
    _compact(store, forwarder, lambda _: time.monotonic() > deadline)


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
