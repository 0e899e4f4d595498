"""As much of MQTT 3.1.1 as a node needs, on a stream that never blocks."""

import struct

from boilerlog_node import const
from boilerlog_node.packing import put_unsigned

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

KEEP_ALIVE = 600
_PROTOCOL_LEVEL = const(4)
# A packet's first byte: its type, and for PUBLISH its flags.
_TYPE_BITS = const(0xF0)
_CONNECT = const(0x10)
_CONNACK = const(0x20)
_PUBLISH = const(0x30)
_PUBACK = const(0x40)
_SUBSCRIBE = const(0x82)
_SUBACK = const(0x90)
_QOS_1 = const(2)
_QOS_BITS = const(6)
_RETAINED = const(1)
# CONNECT's flags.
_CLEAN_SESSION = const(0x02)
_HAS_PASSWORD = const(0x40)
_HAS_USERNAME = const(0x80)

_SUBSCRIPTION_REFUSED = const(0x80)
_MAX_HEAD = const(5)  # the first byte, and a length of up to four
_MAX_PACKET = const(600)  # The longest topic and a piece of an update fit. Longer packets are skipped.
_MAX_INBOX = const(16)
_READS_PER_POLL = const(8)
_BAD_LOGIN = const(4)  # CONNACK's codes from here on refuse the login.


class MqttError(ValueError):
    pass


class LoginError(MqttError):
    pass


def _field(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">H", len(data)) + data


class Client:
    """One connection. `poll` moves bytes both ways; nothing waits, and deadlines are the caller's."""

    def __init__(self, stream: "Any", inbox: list[bytes]) -> None:
        self._stream = stream
        self._inbox = inbox
        self._buffer = bytearray(_MAX_PACKET + _MAX_HEAD)
        self._view = memoryview(self._buffer)
        self._filled = 0
        self._to_skip = 0
        self._subscription = b""
        self.packet_id = 0
        self.unwritten: list[memoryview] = []
        self.unacknowledged: dict[int, int] = {}  # each payload's size, by packet id
        self.acknowledgements = 0
        self.connected = False

    def connect(self, client_id: str, username: str, password: str) -> None:
        flags = _CLEAN_SESSION
        login = b""
        if username:
            flags |= _HAS_USERNAME | _HAS_PASSWORD
            login = _field(username) + _field(password)
        self._queue(
            _CONNECT, _field("MQTT") + struct.pack(">BBH", _PROTOCOL_LEVEL, flags, KEEP_ALIVE), _field(client_id), login
        )

    def subscribe(self, topic: str) -> None:
        self._subscription = _field(topic)
        self._queue(_SUBSCRIBE, self._next_id(0), self._subscription, b"\0")

    def publish(self, topic: str, payload: bytes) -> None:
        self._queue(_PUBLISH | _QOS_1, _field(topic), self._next_id(len(payload)), payload)

    def _next_id(self, size: int) -> bytes:
        self.packet_id = self.packet_id % 0xFFFF + 1
        self.unacknowledged[self.packet_id] = size
        return struct.pack(">H", self.packet_id)

    def _queue(self, kind: int, *parts: bytes) -> None:
        packet = bytearray((kind,))
        put_unsigned(packet, sum([len(part) for part in parts]))
        for part in parts:
            packet += part
        self.unwritten.append(memoryview(packet))

    def write(self) -> None:
        while self.unwritten:
            written = self._stream.write(self.unwritten[0])
            if not written:
                return
            self.unwritten[0] = self.unwritten[0][written:]
            if not self.unwritten[0]:
                self.unwritten.pop(0)

    def poll(self) -> None:
        if self.unwritten:
            self.write()
        for _ in range(_READS_PER_POLL):
            count = self._stream.readinto(self._view[self._filled :] if self._filled else self._buffer)
            if count is None:
                return
            if not count:
                raise MqttError("the broker closed the connection")
            self._filled += count
            while self._filled and self._take_packet():
                pass

    def _discard(self, count: int) -> None:
        self._filled -= count
        self._buffer[: self._filled] = self._buffer[count : count + self._filled]

    def _take_packet(self) -> bool:
        """Handle or skip the buffer's first packet. False if more of it has to come first."""
        if self._to_skip:
            count = min(self._to_skip, self._filled)
            self._to_skip -= count
            self._discard(count)
            return True
        length = 0
        for at in range(1, _MAX_HEAD):
            if at >= self._filled:
                return False
            length |= (self._buffer[at] & 0x7F) << 7 * (at - 1)
            if self._buffer[at] < 0x80:
                break
        else:
            raise MqttError("a packet's length is malformed")
        end = at + 1 + length
        if length > _MAX_PACKET:
            self._to_skip = end
        elif end > self._filled:
            return False
        else:
            self._handle(self._buffer[0], bytes(self._view[at + 1 : end]))
            self._discard(end)
        return True

    def _handle(self, kind: int, body: bytes) -> None:
        if kind == _CONNACK and len(body) == 2:
            if body[1] >= _BAD_LOGIN:
                raise LoginError("the broker refused the login")
            if body[1]:
                raise MqttError("the broker refused the connection")
            self.connected = True
        elif (kind == _PUBACK and len(body) == 2) or (kind == _SUBACK and len(body) == 3):
            if kind == _SUBACK and body[2] & _SUBSCRIPTION_REFUSED:
                raise LoginError("the broker refused the subscription")
            packet_id = body[0] << 8 | body[1]
            if packet_id in self.unacknowledged:
                del self.unacknowledged[packet_id]
                self.acknowledgements += 1
        elif kind & _TYPE_BITS == _PUBLISH:
            # A retained message is old, whatever it says. Some brokers pass on a higher QoS than was asked for.
            if (
                not kind & _RETAINED
                and self._subscription
                and body.startswith(self._subscription)
                and len(self._inbox) < _MAX_INBOX
            ):
                self._inbox.append(body[len(self._subscription) + (2 if kind & _QOS_BITS else 0) :])
        else:
            raise MqttError("the broker sent a packet that makes no sense here")
