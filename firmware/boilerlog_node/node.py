"""The node's one loop. Sampling comes first, and nothing else in it waits."""

import gc
import os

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
    from typing import Any

    from boilerlog_node.boards.base import Board
    from boilerlog_node.link import Link
    from boilerlog_node.office import Office
    from boilerlog_node.sampler import Sampler


def _link_class(settings: Settings) -> "Any":
    """Only the one that is needed is imported, to spare the heap."""
    if settings.usb:
        from boilerlog_node.usb_link import UsbLink

        return UsbLink
    from boilerlog_node.link import Link

    return Link


class Node:
    def __init__(self, board: "Board", settings: Settings, sampler: "Sampler") -> None:
        self._board = board
        self._launcher = board.launcher
        self._settings = settings
        self._sampler = sampler
        self.boot = int.from_bytes(os.urandom(BOOT_BYTES), "little")
        self.layout = Layout(settings.interval, sampler.channels)
        self.spool = Spool(settings.spool_bytes, self.layout)
        self._state = State(FOLDER)
        self.outbox = Outbox(settings, self.layout, self.boot, self.spool, self._state)
        self.clock = Clock(board, self.outbox.timeline.undated_origin, settings.deployed)
        self.link: Link = _link_class(settings)(board, self.clock, settings)
        self._office: Office | None = None
        self._sensors_due: int | None = None
        self._pause_sensors(sampler.start())

    def run(self) -> None:
        """Log for ever. Whatever ends that, the rows in RAM are saved before the launcher takes over."""
        try:
            while True:
                self.step()
        except (Exception, KeyboardInterrupt):
            self.outbox.save()
            raise

    def step(self) -> None:
        """Do a little of whatever is due, or else sleep until something is."""
        clock, link, outbox = self.clock, self.link, self.outbox
        if clock.until_next() <= 0:
            clock.advance()
            self.sample()
            outbox.each_second(clock)
            # The loop feeds the watchdog only here, so that it resets the board unless sampling goes on.
            self._launcher.feed()
        elif self._sensors_due is not None and clock.until(self._sensors_due) <= 0:
            self._pause_sensors(self._sampler.advance())
        link.step()
        if link.ready and not self._office:
            from boilerlog_node.office import Office

            self._office = Office(self._launcher, self._settings, clock, link)
        transfer = None
        if self._office:
            self._office.exchange(outbox)
            transfer = self._office.transfer
        outbox.exchange(link, clock, self.health)
        # Repacking fills the heap with garbage, and a TLS handshake in such a heap takes nearly three times as long.
        if self.spool.busy and not link.connecting:
            self.spool.work()
        elif not transfer or transfer.wanted or transfer.complete:
            self._idle(link.is_waiting() or outbox.is_waiting() or bool(transfer and transfer.wanted))

    def _idle(self, answer_due: bool) -> None:
        clock = self.clock
        idle_ms = clock.until_next()
        if self._sensors_due is not None:
            idle_ms = min(idle_ms, clock.until(self._sensors_due))
        self._board.wait(idle_ms, answer_due)

    def _pause_sensors(self, ms: int) -> None:
        # One more, since the tick that is running may be nearly over.
        self._sensors_due = self.clock.after(ms + 1) if ms else None

    def sample(self) -> None:
        self._pause_sensors(self._sampler.sample())
        if self.clock.seconds % self.layout.interval == 0:
            self.log(*self._sampler.close())
            self._reset_if_cut_off()
            self._start_update_if_complete()

    def log(self, values: list[int], faults: list[int]) -> None:
        self.outbox.add(values, faults, self.clock)
        if self._launcher.on_trial:
            self.outbox.save()  # Firmware on trial may hang at any moment, so no row waits in RAM.

    def _start_update_if_complete(self) -> None:
        """An interval has just ended, so the restart loses no part of one."""
        transfer = self._office and self._office.transfer
        if transfer and transfer.complete and self.outbox.save():
            self._launcher.try_new_slot(transfer.serial, transfer.trial_seconds)

    def _reset_if_cut_off(self) -> None:
        # Once per outage: a reset costs the clock and a few seconds of pulses, and cannot mend a dead access point.
        state = self._state
        if state.reset_for_link:
            if self.link.ready:
                state.reset_for_link = False
                state.save()
        elif self.link.needs_reset():
            state.reset_for_link = True
            self.outbox.save()
            state.save()
            self._launcher.reset("no-link")

    def health(self) -> dict[str, int]:
        gc.collect()
        return {
            "uptime_s": self.clock.seconds,
            "reset_cause": RESET_CAUSES.index(self._launcher.reset_cause),
            "signal_dbm": self.link.signal_dbm(),
            "heap_free": gc.mem_free(),
            "spool_bytes": self.spool.size(),
            "connections": self.link.connections,
            "radio_restarts": self.link.radio_restarts,
            "intervals_dropped": self.spool.intervals_dropped,
            "spool_errors": self.spool.errors,
            "clock_error_ms": self.clock.error_ms,
            "node_id": self._board.node_id(),
            "system_block": self._board.largest_system_block(),
        }
