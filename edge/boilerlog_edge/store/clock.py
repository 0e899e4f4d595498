"""Whether this computer's clock can be trusted, judged against the time that the store has seen go by.

A Raspberry Pi has no clock that runs without power, and a clock module with a flat battery may show any year. A wrong
time must not be given to nodes, and must not make samples look old enough to delete.
"""

import logging
import sqlite3
import threading
import time
from enum import StrEnum
from pathlib import Path
from typing import Any

from boilerlog_edge.base.samples import DAY, SECOND, from_micros
from boilerlog_edge.store import records
from boilerlog_edge.store.database import Database

YEAR_2026 = 1_767_225_600 * SECOND  # A computer that thinks it is earlier has lost its time.
AGREEMENT = 3600 * SECOND  # Two clocks that differ by less than this tell the same time.
_STATE = "clock"
_TIMESYNCD = Path("/run/systemd/timesync")
_TIME_SERVER_SECONDS = 900  # From the computer's boot. A site with no time server must still get its samples through.
SMALL_STEP_BACK = 300 * SECOND  # Nodes absorb this much by slowing their seconds.
_TIME_TO_CONNECT = 180 * SECOND  # A running node has reconnected, and told its own time, within this.
_TIME_BETWEEN_HEALTH = 1500 * SECOND  # A connected node tells its time at least twice within this.
_SAVE_EVERY = 600 * SECOND
_MOST_JUMPS = 1000

log = logging.getLogger(__name__)


class ClockProblem(StrEnum):
    UNSET = "unset"  # The computer has just started, and is waiting for its time server.
    BEHIND = "behind"
    AHEAD = "ahead"


class Clock:
    """Any thread may call any method. Only a collector saves what it has seen."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        with database.reading() as db:
            saved = records.get_state(db, _STATE) or _from_samples(db)
        self.reached: int = saved["reached"]  # The latest time that was trusted, or 0 in a new store.
        self._jumps: list[list[int]] = saved["jumps"]  # Periods of over a day that the clock passed over.
        self._ticks = time.monotonic()
        self._saved = (0, 0)
        self._accept_jump_at: int | None = None

    @property
    def expected(self) -> int:
        """The time that it is at least, whatever the clock says."""
        return self.reached + int((time.monotonic() - self._ticks) * SECOND)

    @property
    def horizon(self) -> int:
        """A sample that is dated later than this lies in the future."""
        return max(records.now(), self.expected, YEAR_2026) + DAY

    def problem(self) -> ClockProblem | None:
        """Why the clock is not trusted now, if it is not."""
        with self._lock:
            now, synchronized = records.now(), (_TIMESYNCD / "synchronized").exists()
            # On Linux the monotonic clock counts from the boot.
            if time.monotonic() < _TIME_SERVER_SECONDS and _TIMESYNCD.is_dir() and not synchronized:
                return ClockProblem.UNSET
            if now < YEAR_2026:
                return ClockProblem.BEHIND
            if now < self.reached - SMALL_STEP_BACK and not self._undo_jump(now):
                if not synchronized:
                    return ClockProblem.BEHIND
                self.reached = now
            if self.reached and now > self.expected + DAY:
                # Either the computer was off, or its clock is wrong. A node that kept running can tell which.
                self._accept_jump_at = min(self._accept_jump_at or now + _TIME_TO_CONNECT, now + _TIME_BETWEEN_HEALTH)
                if not synchronized and now < self._accept_jump_at:
                    return ClockProblem.AHEAD
                log.warning(
                    "the clock has jumped from %s to %s. The time between does not count towards [store] keep",
                    *(f"{from_micros(moment):%Y-%m-%d %H:%M} UTC" for moment in (self.expected, now)),
                )
                self._jumps = [*self._jumps[-_MOST_JUMPS:], [self.expected, now]]
            self.reached, self._ticks, self._accept_jump_at = max(self.reached, now), time.monotonic(), None
            return None

    def trusted_ms(self) -> int:
        """Unix time in ms, or 0. A node that gets 0 keeps its rows, and dates them once it is told the time."""
        return 0 if self.problem() else records.now() // 1000

    def compare(self, node_time: int) -> None:
        """Let a running node's own time confirm or deny a jump that is not yet accepted."""
        if self.problem() is ClockProblem.AHEAD:
            now = records.now()
            self._accept_jump_at = now if abs(node_time - now) < AGREEMENT else now + _TIME_BETWEEN_HEALTH

    def advance(self, reached: int) -> None:
        """A node has counted its way to this time without a break, so the clock must not be earlier."""
        with self._lock:
            if reached > self.reached:
                self.reached, self._ticks = reached, time.monotonic()

    def trust(self) -> None:
        """Take the clock as right from now on, because the user says so."""
        now = records.now()
        with self._lock:
            self._jumps = [jump for jump in self._jumps if jump[1] <= now]
            if self.reached and now > self.expected + DAY:  # The user may be wrong, and that must delete nothing.
                self._jumps.append([self.expected, now])
            self.reached, self._ticks = now, time.monotonic()
        self.save()

    def older_than(self, age: int) -> int:
        """The time before which samples have this age. A jump adds nothing to it, as only the clock speaks for one."""
        cutoff = min(self.reached, records.now()) - age  # A node can move `reached` on at any moment.
        for start, end in reversed(self._jumps):
            if end > cutoff:
                cutoff -= end - start
        return cutoff

    def save(self) -> None:
        """Writes only every few minutes, and after a jump."""
        with self._lock:
            reached, jumps = self.reached, list(self._jumps)
        if reached and (abs(reached - self._saved[0]) >= _SAVE_EVERY or len(jumps) != self._saved[1]):
            with self._database.writing() as db:
                records.set_state(db, _STATE, {"reached": reached, "jumps": jumps})
            self._saved = reached, len(jumps)

    def _undo_jump(self, now: int) -> bool:
        """Whether the clock has come back to where it would be without its last jump, which is then forgotten."""
        if not self._jumps:
            return False
        start, end = self._jumps[-1]
        without_jump = self.reached - (end - start)
        if not without_jump - SMALL_STEP_BACK <= now < (without_jump + self.reached) // 2:
            return False
        self._jumps.pop()
        self.reached = without_jump
        log.warning("the clock has come back from a wrong time")
        return True


def _from_samples(db: sqlite3.Connection) -> dict[str, Any]:
    """For a store that has no record of the clock. One stray date must not count, so each time has two witnesses."""
    (heard,) = db.execute("SELECT max(min(heard, newest)) FROM boilers").fetchone()
    (filled,) = db.execute(
        "SELECT max(start) FROM chunks WHERE rows >= 256 AND boiler IN (SELECT id FROM boilers WHERE heard IS NULL)"
    ).fetchone()
    now = records.now()
    if not heard and filled and filled < now:  # An imported log says nothing of when the computer last ran.
        return {"reached": 0, "jumps": [[filled, now]]}
    return {"reached": max(heard or 0, filled or 0), "jumps": []}
