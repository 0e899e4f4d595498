"""Feeds the node's parsers mutated input. Each may refuse it in its own way, and in no other."""

import gc
import json
import random
import struct
import sys
from binascii import crc32

from boilerlog_node import datagrams, frame, lines, mqtt
from boilerlog_node.layout import TOTAL, WEIGHTED, Channel, Layout, parse_layout
from boilerlog_node.packing import FormatError

ROUNDS = int(sys.argv[1])
random.seed(3)


def mutate(data):
    data = bytearray(data)
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(data) + 1)
        byte = random.choice((0, 1, 0x7F, 0x80, 0xC0, 0xFF, random.getrandbits(8)))
        data[at : at + random.choice((0, 1, 1, 1, 5))] = bytes([byte]) * random.choice((0, 1, 1, 1, 9))
    return bytes(data)


def resealed(data):
    body = mutate(data[:-4])
    return body + struct.pack("<I", crc32(body))


class Trickle:
    """A stream that gives its bytes in pieces of any size."""

    def __init__(self, data):
        self.data = data

    def write(self, data):
        return random.randint(0, len(data)) or None

    def readinto(self, buffer):
        assert len(buffer), "an empty read would look like the end of the stream"
        count = min(len(buffer), len(self.data), random.choice((0, 1, 3, 700)))
        buffer[:count], self.data = self.data[:count], self.data[count:]
        return count or None


def converse(data):
    inbox = []
    stream = Trickle(data)
    client = mqtt.Client(stream, inbox)
    client.connect("id", "", "")
    client.subscribe("a/down")
    client.publish("a/up", b"x")
    while stream.data:
        client.poll()
    return client, inbox


# CONNACK, SUBACK, PUBACK; then a message that is too long, one of another topic, a retained one, and two good ones.
SESSION = (
    b"\x20\x02\x00\x00\x90\x03\x00\x01\x00\x40\x02\x00\x02"
    + (b"\x30\xe8\x07\x00\x06a/down" + b"\x30" * 992)
    + b"\x30\x09\x00\x06b/downB\x31\x09\x00\x06a/downR\x30\x0b\x00\x06a/downone\x32\x0d\x00\x06a/down\x00\x09two"
)
for _ in range(50):
    client, inbox = converse(SESSION)
    assert client.connected and not client.unacknowledged and inbox == [b"one", b"two"]
assert len(converse(b"\x30\x09\x00\x06a/downF" * 1000)[1]) <= 16

layout = Layout(10, [Channel("t", "degC", "0.01", WEIGHTED, "v"), Channel("v", "m3", "1e-3", TOTAL)])
sample = frame.Frame(5, 100, 1_700_000_000, layout.id, 2)
sample.health = {"uptime_s": 9}
for row in range(20):
    sample.add_row([row * row, 1000 * row], [row % 7 == 0, 0], 1 + row % 2)
FRAME = frame.encode(sample)
DNS = (
    b"ab\x81\x80\0\1\0\2\0\0\0\0\1a\0\0\1\0\1"
    + b"\xc0\x0c\0\5\0\1\0\0\0\1\0\3\1b\0"
    + b"\1b\0\0\1\0\1\0\0\0\1\0\4\n\0\0\7"
)
assert datagrams.read_address(DNS) == "10.0.0.7"
NTP = b"\x24\x02" + bytes(38) + struct.pack(">II", 100, 1 << 31)
assert datagrams.read_time(NTP) == 2_085_978_596_500  # 100.5 s after the count starts again, on 2036-02-07

LINE = lines.pack(lines.DOWN, FRAME)


def read_line(line):
    # A line that has lost just its own checksum ends in the frame's, and passes. The frame's parser then refuses it.
    content = lines.unpack(lines.DOWN, line)
    assert content in (None, FRAME) or not frame.is_intact(content), line


CASES = {
    "usb": (lambda: read_line(mutate(LINE)), FormatError),
    "mqtt": (lambda: converse(mutate(SESSION[:20]) + SESSION[20:-60] + mutate(SESSION[-60:])), mqtt.MqttError),
    "frame": (lambda: frame.decode(resealed(FRAME)), FormatError),
    "confirmation": (lambda: frame.decode_confirmation(resealed(frame.encode_confirmation(FRAME, 1))), FormatError),
    "layout": (lambda: parse_layout(mutate(layout.text)), FormatError),
    "dns": (lambda: datagrams.read_address(mutate(DNS)), IndexError),
    "ntp": (lambda: datagrams.read_time(mutate(NTP)), ValueError),
}
outcomes = {}
gc.collect()
heap = gc.mem_alloc()
for name, (case, refusal) in CASES.items():
    refused = 0
    for _ in range(ROUNDS):
        try:
            case()
        except refusal:
            refused += 1
    outcomes[name] = refused / ROUNDS
gc.collect()
print(json.dumps({"refused": outcomes, "heap_growth": gc.mem_alloc() - heap}))
