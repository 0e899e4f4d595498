"""The radio and the network behind it. TCP is real. Name and time servers are emulated, so no datagram goes out."""

import errno
import io
import select
import socket
import struct

from boilerlog_hil.board.clock import Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_JOIN_MS = 3000
_NTP_PORT = 123
_NTP_TO_UNIX = 2208988800
_STREAM_POLL, _STREAM_CLOSE = 3, 4
_IPPROTO_TCP, _TCP_NODELAY = 6, 1
# The Pico W's lwIP keeps what is unacknowledged in 8,000 bytes. With those used up, a write waits although the socket
# is non-blocking (MicroPython issue 19704).
_SEND_MEMORY, _SEGMENT_BYTES, _WAIT_FOR_MEMORY_MS = 8000, 880, 10_000
# A TLS handshake with a chain of certificates computes for so long, and for longer in a heap that is full of garbage.
_HANDSHAKE_MS, _LITTERED_HANDSHAKE_MS = 2800, 5900
_CLIENT_HELLO = 0x16
_UNANSWERED_CALL_MS, _CALLS_TO_SET_POWER_MODE = 1000, 7


class Radio:
    """Stands in for `network.WLAN` and for the `socket` module. A fault lasts until the time in its attribute."""

    IF_STA = PM_NONE = 0
    WRONG_PASSWORD = -3
    AF_INET, SOCK_STREAM, SOCK_DGRAM = socket.AF_INET, socket.SOCK_STREAM, socket.SOCK_DGRAM

    def __init__(
        self, clock: Clock, start: int, names: dict[str, str], networks: "dict[str, str] | None", has_own_chip: bool
    ) -> None:
        """`networks` has the password of each network in reach. With None, any name and password will do."""
        self._networks = networks
        self._status = 0
        self.clock = clock
        self._start = start
        self._names = names
        self._has_own_chip = has_own_chip  # as the Pico W's has, which only deinit() restarts
        self.access_point_down = self.dns_down = self.ntp_down = self.hung = 0
        self.ntp_error_ms = 0
        self._joined_at: int | None = None
        self.stream: _Stream | None = None
        self.counts = {"bytes_sent": 0, "bytes_received": 0, "joins": 0, "sockets": 0, "sockets_left_open": 0}
        self.power_on()

    def power_on(self) -> None:
        self.deaf_until_reset = False
        self.deinit()
        if self.stream:
            self.stream.close()

    def __call__(self, interface: int) -> "Radio":
        return self

    def _call(self, times: int = 1) -> None:
        if self.clock.elapsed_ms < self.hung:
            self.clock.sleep_ms(times * _UNANSWERED_CALL_MS)

    def active(self, on: bool) -> None:
        self._call()
        if not on:
            self.leave()
            if not self._has_own_chip:
                self.deinit()

    def deinit(self) -> None:
        self.deaf_until_restart = False
        self.saves_power = True
        self.leave()

    def config(self, pm: int) -> None:
        self._call(_CALLS_TO_SET_POWER_MODE)
        self.saves_power = pm != self.PM_NONE

    def connect(self, ssid: str, password: str) -> None:
        self._call()
        self.counts["joins"] += 1
        wanted = password if self._networks is None else self._networks.get(ssid)
        self._status = self.WRONG_PASSWORD if wanted not in (None, password) else 0
        # An attempt made while the access point is away stays stuck, as an ESP32's can.
        if wanted == password and self.clock.elapsed_ms >= max(self.access_point_down, self.hung):
            self._joined_at = self.clock.elapsed_ms + _JOIN_MS

    def disconnect(self) -> None:
        self._call()
        self.leave()

    def leave(self) -> None:
        self._joined_at = None
        self.half_open()

    def half_open(self) -> None:
        if self.stream:
            self.stream.deaf = True

    def isconnected(self) -> bool:
        return self._joined_at is not None and self.clock.elapsed_ms >= self._joined_at

    def works(self) -> bool:
        return self.isconnected() and not (self.deaf_until_restart or self.deaf_until_reset or self.saves_power)

    def status(self, name: str = "") -> int:
        return -61 if name == "rssi" else self._status

    def ifconfig(self) -> tuple[str, ...]:
        return ("192.0.2.2", "255.255.255.0", "192.0.2.1", "192.0.2.1")

    def socket(self, family: int, kind: int) -> "Any":
        if kind == self.SOCK_DGRAM:
            return _Datagram(self)
        self.counts["sockets"] += 1
        if self.stream:
            self.counts["sockets_left_open"] += not self.stream.closed_by_the_node
            self.stream.close()
        self.stream = _Stream(self)
        return self.stream

    def answer(self, port: int, question: bytes) -> bytes:
        """A time server's or a name server's answer, which is empty if none comes."""
        if not self.works() or self.clock.elapsed_ms < (self.ntp_down if port == _NTP_PORT else self.dns_down):
            return b""
        return self._tell_time(question) if port == _NTP_PORT else self._look_up(question)

    def _tell_time(self, question: bytes) -> bytes:
        """RFC 4330, section 4: a server of stratum 2, which returns the question's transmit time."""
        seconds, ms = divmod((self._start + _NTP_TO_UNIX) * 1000 + self.clock.elapsed_ms + self.ntp_error_ms, 1000)
        stamp = struct.pack(">II", seconds & 0xFFFFFFFF, -(-(ms << 32) // 1000))
        return b"\x24\x02" + bytes(22) + question[40:48] + stamp + stamp

    def _look_up(self, question: bytes) -> bytes:
        """RFC 1035, section 4.1: one address record, or the error for a name that does not exist."""
        labels = []
        at = 12
        while question[at]:
            labels.append(question[at + 1 : at + 1 + question[at]].decode())
            at += 1 + question[at]
        address = self._names.get(".".join(labels))
        if address is None:
            return question[:2] + b"\x81\x83" + question[4:]
        record = b"\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4" + bytes([int(part) for part in address.split(".")])
        return question[:2] + b"\x81\x80\0\1\0\1\0\0\0\0" + question[12:] + record


class _Datagram:
    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._answer = b""

    def setblocking(self, blocks: bool) -> None:
        pass

    def sendto(self, data: bytes, address: tuple[str, int]) -> None:
        self._answer = self._radio.answer(address[1], data)

    def recv(self, size: int) -> bytes:
        answer, self._answer = self._answer, b""
        if not answer:
            raise OSError(errno.EAGAIN)
        return answer

    def close(self) -> None:
        pass


class _Stream(io.IOBase):
    """A real TCP socket that can go deaf (both ends think it open, and nothing passes) or be torn down."""

    def __init__(self, radio: Radio) -> None:
        self._counts = radio.counts
        self._clock = radio.clock
        self._memory_held = 0
        self._socket: Any = socket.socket()
        self._socket.setsockopt(_IPPROTO_TCP, _TCP_NODELAY, 1)
        self._poller = select.poll()
        self._open = True
        self._connecting = True
        self._in_handshake = self.littered = self.closed_by_the_node = False
        self.deaf = not radio.works()

    def setblocking(self, blocks: bool) -> None:
        self._socket.setblocking(blocks)

    def connect(self, address: tuple[str, int]) -> None:
        if not self.deaf:
            self._poller.register(self._socket, select.POLLOUT)
            self._socket.connect(socket.getaddrinfo(*address)[0][-1])

    def wait(self, real_ms: int) -> bool:
        """Wait in real time for news. False, and at once, if none can come."""
        if self.deaf or not self._open:
            return False
        self._poller.poll(real_ms)
        return True

    def write(self, data: bytes) -> int | None:
        if self.deaf:
            self._memory_held += -(-len(data) // _SEGMENT_BYTES) * _SEGMENT_BYTES
            if self._memory_held > _SEND_MEMORY:
                self._clock.sleep_ms(_WAIT_FOR_MEMORY_MS)
                raise OSError(errno.ENOMEM)
            return len(data)
        if not self._open:
            raise OSError(errno.ECONNRESET)
        if self._connecting:
            self._connecting = self.littered = False
            self._in_handshake = data[0] == _CLIENT_HELLO
            self._poller.modify(self._socket, select.POLLIN)
        count: int | None = self._socket.write(data)
        self._counts["bytes_sent"] += count or 0
        return count

    def readinto(self, buffer: bytearray) -> int | None:
        if self.deaf:
            return None
        if not self._open:
            raise OSError(errno.ECONNRESET)
        count: int | None = self._socket.readinto(buffer)
        if count:
            self._counts["bytes_received"] += count
            if self._in_handshake:
                self._in_handshake = False
                self._clock.sleep_ms(_LITTERED_HANDSHAKE_MS if self.littered else _HANDSHAKE_MS)
        return count

    def ioctl(self, request: int, flags: int) -> int:
        if request == _STREAM_CLOSE:
            self.close()
            return 0
        if request != _STREAM_POLL:
            return -errno.EINVAL
        if self.deaf:
            return 0
        return flags if not self._open or self._poller.poll(0) else 0

    def close(self) -> None:
        self.closed_by_the_node = True
        self.tear_down()

    def tear_down(self) -> None:
        if self._open:
            self._open = False
            self._socket.close()
