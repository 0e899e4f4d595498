"""The node's one loop. Sampling comes first, and nothing else in it waits."""

import gc
import os
import sys

from boilerlog_node import const
from boilerlog_node.clock import Clock
from boilerlog_node.frame import BOOT_BYTES, RESET_CAUSES
from boilerlog_node.layout import Layout
from boilerlog_node.outbox import Outbox
from boilerlog_node.segment import FOLDER
from boilerlog_node.settings import Settings
from boilerlog_node.spool import Spool
from boilerlog_node.state import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from boilerlog_node.boards.base import Board
    from boilerlog_node.link import Link
    from boilerlog_node.sampler import Sampler

_SHORTEST_BOOT_SECONDS = const(60)


class Node:
    def __init__(
        self,
        board: "Board",
        settings: Settings,
        sampler: "Sampler",
        make_link: "Callable[[Board, Clock, Settings], Link] | None" = None,
    ) -> None:
        self._board = board
        self._sampler = sampler
        self.boot = int.from_bytes(os.urandom(BOOT_BYTES), "little")
        self.layout = Layout(settings.interval, sampler.channels)
        self.spool = Spool(settings.spool_bytes, self.layout)
        self._state = State(FOLDER)
        self._reset_cause = self._state.reset_cause or board.reset_cause()
        if self._state.reset_cause:
            self._state.reset_cause = ""
            self._state.save()
        self.outbox = Outbox(settings, self.layout, self.boot, self.spool, self._state)
        self.clock = Clock(board, self.outbox.timeline.dark_origin, settings.deployed)
        if make_link is None:
            from boilerlog_node import link  # A node on USB has no heap to spare for it.

            make_link = link.Link
        self.link = make_link(board, self.clock, settings)
        self._sensors_due: int | None = None
        self._pause_sensors(sampler.start())

    def run(self) -> None:
        """Log for ever. Whatever ends that, the rows in RAM are saved first."""
        self._board.start_watchdog()
        try:
            while True:
                self.step()
        except KeyboardInterrupt:
            self.outbox.save()
            raise
        except Exception as error:
            sys.print_exception(error)
            self._reset("crash")

    def step(self) -> None:
        """Do a little of whatever is due, or else sleep until something is."""
        clock, link, outbox = self.clock, self.link, self.outbox
        if clock.until_next() <= 0:
            clock.advance()
            self.sample()
            outbox.each_second(clock)
            # It is fed only here, so that it resets the board unless sampling goes on.
            self._board.feed_watchdog()
        elif self._sensors_due is not None and clock.until(self._sensors_due) <= 0:
            self._pause_sensors(self._sampler.advance())
        link.step()
        outbox.exchange(link, clock, self.health)
        if self.spool.busy:
            self.spool.work()
            return
        idle_ms = clock.until_next()
        if self._sensors_due is not None:
            idle_ms = min(idle_ms, clock.until(self._sensors_due))
        self._board.wait(idle_ms, link.is_waiting() or outbox.is_waiting())

    def _pause_sensors(self, ms: int) -> None:
        # One more, since the tick that is running may be nearly over.
        self._sensors_due = self.clock.after(ms + 1) if ms else None

    def sample(self) -> None:
        self._pause_sensors(self._sampler.sample())
        if self.clock.seconds % self.layout.interval == 0:
            self.log(*self._sampler.close())
            self._reset_if_cut_off()

    def log(self, values: list[int], faults: list[int]) -> None:
        self.outbox.add(values, faults, self.clock)

    def _reset_if_cut_off(self) -> None:
        # Once per outage: a reset costs the clock and a few seconds of pulses, and cannot mend a dead access point.
        state = self._state
        if state.reset_for_link:
            if self.link.ready:
                state.reset_for_link = False
                state.save()
        elif self.link.needs_reset():
            state.reset_for_link = True
            self._reset("no-link")

    def _reset(self, cause: str) -> None:
        try:
            self.outbox.save()
            self._state.reset_cause = cause
            self._state.save()
            # A fault that comes at every boot must not wear out the flash.
            for _ in range(self.clock.seconds, _SHORTEST_BOOT_SECONDS):
                self._board.feed_watchdog()
                self._board.wait(1000, False)
        finally:
            self._board.reset()

    def health(self) -> dict[str, int]:
        gc.collect()
        return {
            "uptime_s": self.clock.seconds,
            "reset_cause": RESET_CAUSES.index(self._reset_cause),
            "signal_dbm": self._board.signal_dbm(),
            "heap_free": gc.mem_free(),
            "spool_bytes": self.spool.size(),
            "connections": self.link.connections,
            "radio_restarts": self.link.radio_restarts,
            "intervals_dropped": self.spool.intervals_dropped,
            "spool_errors": self.spool.errors,
            "clock_error_ms": self.clock.error_ms,
            "node_id": self._board.node_id(),
        }
