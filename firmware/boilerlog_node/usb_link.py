"""The way to a collector at the other end of the USB cable. It offers what `link.Link` does."""

import select
import sys

from boilerlog_node import const, lines, topics
from boilerlog_node.clock import Clock
from boilerlog_node.packing import FormatError
from boilerlog_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from boilerlog_node.boards.base import Board

# Writing to the console waits, so a step does little of it: 22 ms on an ESP32's UART.
_BYTES_PER_STEP = const(256)
_LONGEST_LINE = const(260)


class UsbLink:
    LONGEST_SILENCE = 30
    connecting = False
    radio_restarts = 0
    network = ""

    def __init__(self, board: "Board", clock: Clock, settings: Settings) -> None:
        self.ready = True  # A board cannot tell whether anybody listens, and rows are kept until confirmed anyway.
        self.inbox: list[bytes] = []
        self.connections = 1
        self.problems: dict[str, tuple[int, int]] = {}
        self._names = ("%s/%s\n" % (topics.quote(settings.site), topics.quote(settings.boiler))).encode()
        self._input: Any = getattr(sys.stdin, "buffer", sys.stdin)
        self._output: Any = getattr(sys.stdout, "buffer", sys.stdout)
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        self._line = bytearray()
        self._unwritten = b""
        self._written = 0

    def step(self) -> None:
        self._write()
        for _ in range(_BYTES_PER_STEP):
            if not self._poller.poll(0):
                return
            byte = self._input.read(1)
            byte = byte.encode() if isinstance(byte, str) else byte
            if byte in b"\r\n":
                self._take_line()
            elif byte == b"#" or len(self._line) > _LONGEST_LINE:
                self._line = bytearray(byte)  # A message begins with this mark, whatever noise came before it.
            else:
                self._line.extend(byte)

    def signal_dbm(self) -> int:
        return 0

    def is_waiting(self) -> bool:
        return bool(self._unwritten)

    def has_room(self) -> bool:
        return not self._unwritten

    def send(self, message: bytes) -> None:
        self._unwritten += lines.pack(lines.UP, self._names + message)
        self._write()

    def reconnect(self) -> None:
        self.connections += 1

    def needs_time(self) -> bool:
        return True

    def needs_reset(self) -> bool:
        return False

    def _write(self) -> None:
        if self._unwritten:
            # What the console drops is not confirmed, and so is sent again.
            self._output.write(self._unwritten[self._written : self._written + _BYTES_PER_STEP])
            self._written += _BYTES_PER_STEP
            if self._written >= len(self._unwritten):
                self._unwritten, self._written = b"", 0

    def _take_line(self) -> None:
        line, self._line = bytes(self._line), bytearray()
        try:
            content = lines.unpack(lines.DOWN, line)
        except FormatError:
            return
        if content:
            self.inbox.append(content)
        elif content is not None:
            self.reconnect()
