"""What all boards have in common: ticks, the calendar, a unique id, and the launcher with its watchdog."""

import time

import machine

from boilerlog_node import const
from boilerlog_node.clock import YEAR_2000

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from boilerlog_node.drivers.interfaces import Io
    from boilerlog_node.launcher import Launcher

_POLL_MS = const(10)


class Board:
    def __init__(self, launcher: "Launcher") -> None:
        self.launcher = launcher
        self.ticks_ms: Callable[[], int] = time.ticks_ms  # type: ignore[assignment]
        self.ticks_add: Callable[[int, int], int] = time.ticks_add  # type: ignore[assignment]
        self.ticks_diff: Callable[[int, int], int] = time.ticks_diff

    def make_io(self) -> "Io":
        """The pins, buses and counters that the sampler uses."""
        raise NotImplementedError

    def largest_system_block(self) -> int:
        """The most bytes that TLS can get in one piece, or 0 on a board where it uses Python's heap."""
        return 0

    def wait(self, ms: int, answer_due: bool) -> None:
        """Sleep for `ms`, or only briefly if an answer from the network is due."""
        if ms > 0:
            time.sleep_ms(min(ms, _POLL_MS) if answer_due else ms)

    def node_id(self) -> int:
        """A number from 1 to 2**48 - 1 that tells this board from all others."""
        return int.from_bytes(machine.unique_id(), "big") % ((1 << 48) - 1) + 1

    def set_calendar(self, unix_seconds: int) -> None:
        epoch = YEAR_2000 if time.gmtime(0)[0] == 2000 else 0
        year, month, day, hour, minute, second, weekday = time.gmtime(unix_seconds - epoch)[:7]
        machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))
