"""The packets of MQTT 3.1, 3.1.1 and 5, as a broker reads and writes them. A malformed one raises ProtocolError."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = range(1, 8)
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT = range(8, 15)
VERSION_5 = 5

# Properties, which only version 5 has.
_SUBSCRIPTION_ID, _SESSION_EXPIRY, _ASSIGNED_CLIENT_ID, _TOPIC_ALIAS = 0x0B, 0x11, 0x12, 0x23
_MAXIMUM_PACKET_SIZE, _USER_PROPERTY, _SHARED_SUBSCRIPTIONS = 0x27, 0x26, 0x2A
_NUMBER_BYTES = {0x01: 1, 0x17: 1, 0x19: 1, 0x21: 2, 0x22: 2, 0x23: 2, 0x02: 4, 0x11: 4, 0x18: 4, 0x27: 4}
_VERSIONS = {(b"MQIsdp", 3), (b"MQTT", 4), (b"MQTT", 5)}
_BRIDGE = 0x80  # Mosquitto sets this in the version when it connects as a bridge.
_MOST_LEVELS = 100
_LARGEST_PACKET = 1 << 28


class ProtocolError(Exception):
    """The client broke the protocol or one of our limits. `reason` is the code that version 5 has for it."""

    def __init__(self, cause: str, reason: int = 0x81) -> None:
        super().__init__(cause)
        self.reason = reason


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    properties: bytes = b""
    """As they came, to be passed on to subscribers that speak version 5."""


class Connect(NamedTuple):
    version: int
    client_id: str
    keepalive: int
    will: Publication | None
    username: str
    password: bytes
    largest_packet: int


class Subscription(NamedTuple):
    filter: str
    identifier: int | None = None
    no_local: bool = False
    retain_as_published: bool = False
    retain_handling: int = 0


class Reader:
    """The fields of one packet, in their order."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def __bool__(self) -> bool:
        return self._at < len(self._data)

    def take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._data):
            raise ProtocolError("a packet ends too soon")
        return self._data[self._at - count : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._at)

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def variable_number(self) -> int:
        number = 0
        for place in range(4):
            byte = self.number(1)
            number |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                return number
        raise ProtocolError("a length has too many bytes")

    def binary(self) -> bytes:
        return self.take(self.number(2))

    def text(self) -> str:
        try:
            text = self.binary().decode()
        except UnicodeDecodeError:
            raise ProtocolError("a text is not UTF-8") from None
        if "\0" in text:
            raise ProtocolError("a text holds a zero byte")
        return text

    def topic(self) -> str:
        topic = self.text()
        if not topic or "+" in topic or "#" in topic:
            raise ProtocolError("a topic is empty or holds a wildcard", 0x90)
        return topic

    def properties(self, version: int) -> bytes:
        return self.take(self.variable_number()) if version == VERSION_5 else b""


async def read_packet(stream: asyncio.StreamReader, limit: int) -> tuple[int, int, Reader]:
    """The kind, the flags and the fields of the next packet."""
    head = await stream.readexactly(2)
    while head[-1] & 0x80 and len(head) < 5:
        head += await stream.readexactly(1)
    size = Reader(head[1:]).variable_number()
    if len(head) + size > limit:
        raise ProtocolError(f"a packet of {size:,} bytes is over the limit of {limit:,}", 0x95)
    return head[0] >> 4, head[0] & 0x0F, Reader(await stream.readexactly(size))


def parse_connect(fields: Reader) -> Connect | None:
    """None for a version that we do not speak."""
    name, version = fields.binary(), fields.number(1) & ~_BRIDGE
    if (name, version) not in _VERSIONS:
        return None
    flags, keepalive = fields.number(1), fields.number(2)
    largest_packet = _numbers(fields.properties(version)).get(_MAXIMUM_PACKET_SIZE, _LARGEST_PACKET)
    client_id, will = fields.text(), None
    if flags & 0x04:
        fields.properties(version)
        will = Publication(fields.topic(), fields.binary(), retain=bool(flags & 0x20))
    username = fields.text() if flags & 0x80 else ""
    password = fields.binary() if flags & 0x40 else b""
    return Connect(version, client_id, keepalive, will, username, password, largest_packet)


def parse_publish(fields: Reader, flags: int, version: int) -> tuple[Publication, int, bytes]:
    """With its quality of service and its packet id."""
    topic, quality = fields.topic(), flags >> 1 & 3
    packet_id = fields.take(2) if quality else b""
    properties = fields.properties(version)
    if quality == 3 or _numbers(properties).keys() & {_TOPIC_ALIAS, _SUBSCRIPTION_ID}:
        raise ProtocolError("a message has a quality or a property that it may not have", 0x82)
    return Publication(topic, fields.rest(), bool(flags & 1), properties), quality, packet_id


def parse_subscriptions(fields: Reader, version: int) -> list[Subscription]:
    identifier = _numbers(fields.properties(version)).get(_SUBSCRIPTION_ID)
    subscriptions = []
    while fields:
        topic_filter, options = fields.text(), fields.number(1)
        subscriptions.append(Subscription(topic_filter, identifier, bool(options & 4), bool(options & 8), options >> 4))
    return subscriptions


def is_filter(topic_filter: str) -> bool:
    """Whether it is valid, and not that of a shared subscription, which we do not offer."""
    *levels, last = topic_filter.split("/")
    plain = [level for level in (*levels, "" if last == "#" else last) if level != "+"]
    sound = not any("+" in level or "#" in level for level in plain)
    return sound and bool(topic_filter) and len(levels) < _MOST_LEVELS and not topic_filter.startswith("$share/")


def packet(kind: int, body: bytes = b"", flags: int = 0) -> bytes:
    return bytes([kind << 4 | flags]) + _variable(len(body)) + body


def acceptance(version: int, assigned_id: str, largest_packet: int) -> bytes:
    """It tells a client of version 5 that no session is kept, and what else this broker does not do."""
    properties = bytes([_SESSION_EXPIRY, 0, 0, 0, 0, _SHARED_SUBSCRIPTIONS, 0, _MAXIMUM_PACKET_SIZE])
    properties += largest_packet.to_bytes(4) + (
        bytes([_ASSIGNED_CLIENT_ID]) + _text(assigned_id) if assigned_id else b""
    )
    return packet(CONNACK, b"\0\0" + _properties(properties, version))


def wrong_login(version: int) -> bytes:
    return packet(CONNACK, b"\0\x87\0" if version == VERSION_5 else b"\0\x05")


def wrong_version() -> bytes:
    return packet(CONNACK, b"\0\x01")


def acknowledgement(kind: int, packet_id: bytes, codes: Sequence[int], version: int) -> bytes:
    """A SUBACK or an UNSUBACK. Before version 5 the second has no codes."""
    has_codes = kind == SUBACK or version == VERSION_5
    return packet(kind, packet_id + _properties(b"", version) + (bytes(codes) if has_codes else b""))


def publish(message: Publication, version: int, identifiers: Sequence[int], *, retain: bool) -> bytes:
    """At the lowest quality of service."""
    properties = message.properties + b"".join(bytes([_SUBSCRIPTION_ID]) + _variable(each) for each in identifiers)
    return packet(PUBLISH, _text(message.topic) + _properties(properties, version) + message.payload, int(retain))


def _numbers(properties: bytes) -> dict[int, int]:
    """The properties that are numbers. All the others are texts or bytes."""
    fields, numbers = Reader(properties), {}
    while fields:
        name = fields.number(1)
        if name in _NUMBER_BYTES:
            numbers[name] = fields.number(_NUMBER_BYTES[name])
        elif name == _SUBSCRIPTION_ID:
            numbers[name] = fields.variable_number()
        else:
            for _ in range(2 if name == _USER_PROPERTY else 1):
                fields.binary()
    return numbers


def _properties(properties: bytes, version: int) -> bytes:
    return _variable(len(properties)) + properties if version == VERSION_5 else b""


def _text(text: str) -> bytes:
    encoded = text.encode()
    return len(encoded).to_bytes(2) + encoded


def _variable(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _variable(number >> 7)
