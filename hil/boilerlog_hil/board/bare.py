"""What the launcher calls on a bare board: the firmware as it is, with the emulated sensors in place of its pins."""

from boilerlog_hil.board.bench import Bench
from boilerlog_node import main as firmware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TRACE_STEP = 10


class _Uptime:
    def __init__(self, board: "Any") -> None:
        self._board = board
        self._ticks = board.ticks_ms()
        self._elapsed_ms: int = 0

    @property
    def elapsed_ms(self) -> int:
        before, self._ticks = self._ticks, self._board.ticks_ms()
        self._elapsed_ms += int(self._board.ticks_diff(self._ticks, before))
        return self._elapsed_ms


def _make_node(board: "Any", settings: "Any") -> "Any":
    bench = Bench({"trace": "trace.bin", "step": TRACE_STEP, "sensors": settings.sensors}, _Uptime(board))
    board.make_io = bench.power_on
    return firmware.make_node(board, settings)


def main(launcher: "Any") -> None:
    firmware.main(launcher, _make_node)
