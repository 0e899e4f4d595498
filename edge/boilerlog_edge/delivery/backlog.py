"""Whether a node may still hold readings of a period that has ended."""

from collections.abc import Sequence

from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.store.store import BoilerRecord

_HOLE_SECONDS = 120
_IN_TOUCH_SECONDS = 300
_SETTLED_SECONDS = 900  # Longer than a node takes to tell the size of its spool anew.
_EMPTY_SPOOL_BYTES = 4096


def unbroken(periods: Sequence[tuple[int, int]], start: float, end: float) -> bool:
    """Whether a node's periods, in order and in microseconds, reach from start to end."""
    reached = start
    for first, last in periods:
        if first / SECOND > reached + _HOLE_SECONDS:
            break
        reached = max(reached, last / SECOND)
    return reached >= end


class Backlog:
    """A node sends live readings before old ones, so a hole is for good only once it has nothing more to send."""

    def __init__(self) -> None:
        self._idle_since: float | None = None

    def watch(self, record: BoilerRecord, now: float) -> None:
        in_touch = record.heard is not None and now - record.heard.timestamp() < _IN_TOUCH_SECONDS
        idle = in_touch and record.health.get("spool_bytes", 0) <= _EMPTY_SPOOL_BYTES
        self._idle_since = (self._idle_since or now) if idle else None

    def drained(self, now: float) -> bool:
        return self._idle_since is not None and now - self._idle_since >= _SETTLED_SECONDS
