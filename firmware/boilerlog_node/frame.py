"""The messages between node and collector: above all the frame of samples, and the confirmation that frees them.

The collector imports this on CPython. docs/formats.md gives the bytes.
"""

import struct
from binascii import crc32

from boilerlog_node import const
from boilerlog_node.layout import MAX_CHANNELS
from boilerlog_node.packing import FormatError, Reader, put_column, put_signed, put_unsigned

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

VERSION = 1
MAX_FRAME_BYTES = 16384
MAX_VALUES = 4096  # rows times channels
MAX_SPAN = 86400  # intervals in one row
MAX_FAULT = 0xFFFF
MAX_SEQUENCE = 1 << 40
MAX_TIME = 1 << 33  # the year 2242
BOOT_BYTES = 6

# The first bytes of the other messages: the node's note, its request for a piece of an update, and a piece.
NOTE = b"\x81"
REQUEST = b"\x82"
PIECE = b"\x83"

# Later versions of the firmware may add to the end of this list, and change nothing else in it.
HEALTH = (
    "uptime_s",
    "reset_cause",
    "signal_dbm",
    "heap_free",
    "spool_bytes",
    "connections",
    "radio_restarts",
    "intervals_dropped",
    "spool_errors",
    "clock_error_ms",
    "node_id",
    "system_block",
)
RESET_CAUSES = ("unknown", "power", "watchdog", "no-link", "crash", "deploy", "update", "undone", "maintenance")
_MAX_HEALTH = const(64)

# A frame's flags.
_ESTIMATED = const(1)
_HAS_LAYOUT = const(2)
_HAS_HEALTH = const(4)
_HAS_SPANS = const(8)
_HAS_FAULTS = const(16)
_UNKNOWN_FLAGS_FROM = const(32)
_HEAD_BYTES = 2 + BOOT_BYTES + 4  # version, flags, boot and layout id
_LEAST_AFTER_HEAD = const(8)  # four varints and the checksum
_CONFIRMATION_BYTES = const(15)


class Frame:
    """Consecutive rows of one boot.

    A boot numbers its logging intervals from 0. The frame begins with interval `first`, at Unix second `start`
    (see timeline.py for a node that does not know the time). Row i covers `spans[i]` intervals, more than 1 once it
    is coarsened, and is stamped with its end. `values[c][i]` is channel c's integer, or None where `faults[c][i]`
    says why there is none. `faults` holds only the channels that have any.
    """

    def __init__(self, boot: int, first: int, start: int, layout_id: int, channels: int) -> None:
        self.boot = boot
        self.first = first
        self.start = start
        self.estimated = False
        self.layout_id = layout_id
        self.layout_text = b""
        self.health: dict[str, int] = {}
        self.spans: list[int] = []
        self.values: list[list[int | None]] = [[] for _ in range(channels)]
        self.faults: dict[int, list[int]] = {}

    def add_row(self, values: "list[int] | list[int | None]", faults: list[int], span: int = 1) -> None:
        """Add a value and a fault code per channel. Where the code is not 0 the value is left out."""
        for channel, column in enumerate(self.values):
            fault = faults[channel]
            if fault and channel not in self.faults:
                self.faults[channel] = [0] * len(column)
            column.append(None if fault else values[channel])
        for channel, codes in self.faults.items():
            codes.append(faults[channel])
        self.spans.append(span)


def _encode_head(frame: Frame, rows: int, body_flags: int) -> bytearray:
    out = bytearray((VERSION, body_flags | _ESTIMATED * frame.estimated | _HAS_LAYOUT * bool(frame.layout_text)))
    out += frame.boot.to_bytes(BOOT_BYTES, "little")
    out += struct.pack("<I", frame.layout_id)
    for number in (frame.first, frame.start, rows, len(frame.values)):
        put_unsigned(out, number)
    if frame.layout_text:
        put_unsigned(out, len(frame.layout_text))
        out += frame.layout_text
    return out


def with_checksum(out: bytearray) -> bytes:
    out += struct.pack("<I", crc32(out))
    return bytes(out)


def encode(frame: Frame) -> bytes:
    rows = len(frame.spans)
    coarse = sum(frame.spans) != rows
    flags = _HAS_HEALTH * bool(frame.health) | _HAS_SPANS * coarse | _HAS_FAULTS * bool(frame.faults)
    out = _encode_head(frame, rows, flags)
    if frame.health:
        count = 1 + max([HEALTH.index(name) for name in frame.health])
        put_unsigned(out, count)
        for name in HEALTH[:count]:
            put_signed(out, frame.health.get(name, 0))
    if coarse:
        put_column(out, frame.spans)
    if frame.faults:
        put_unsigned(out, sum([1 << channel for channel in frame.faults]))
    for channel, column in enumerate(frame.values):
        if channel in frame.faults:
            put_column(out, frame.faults[channel])
        put_column(out, [value for value in column if value is not None])
    return with_checksum(out)


def is_intact(data: bytes) -> bool:
    """Whether the last four bytes are the checksum of the rest."""
    return len(data) > 4 and struct.pack("<I", crc32(memoryview(data)[:-4])) == data[-4:]


def _decode_head(data: bytes) -> tuple[Frame, int, Reader]:
    """The frame without its rows, their number, and a reader that stands at what follows."""
    if not _HEAD_BYTES + _LEAST_AFTER_HEAD <= len(data) <= MAX_FRAME_BYTES:
        raise FormatError("a frame takes %d to %d bytes" % (_HEAD_BYTES + _LEAST_AFTER_HEAD, MAX_FRAME_BYTES))
    if not is_intact(data):
        raise FormatError("its checksum is wrong")
    flags = data[1]
    if data[0] != VERSION or flags >= _UNKNOWN_FLAGS_FROM:
        raise FormatError("it is from newer firmware (frame version %d, flags %d)" % (data[0], flags))
    reader = Reader(data, _HEAD_BYTES, len(data) - 4)
    first, start, rows, channels = reader.unsigned(), reader.unsigned(), reader.unsigned(), reader.unsigned()
    if not 1 <= channels <= MAX_CHANNELS or rows * channels > MAX_VALUES:
        raise FormatError("a frame has 1 to %d channels and at most %d values" % (MAX_CHANNELS, MAX_VALUES))
    if first > MAX_SEQUENCE or start > MAX_TIME:
        raise FormatError("its sequence number or time is too large")
    boot = int.from_bytes(data[2 : 2 + BOOT_BYTES], "little")
    frame = Frame(boot, first, start, struct.unpack_from("<I", data, 2 + BOOT_BYTES)[0], channels)
    frame.estimated = bool(flags & _ESTIMATED)
    if flags & _HAS_LAYOUT:
        frame.layout_text = reader.take(reader.unsigned())
        if crc32(frame.layout_text) != frame.layout_id:
            raise FormatError("its layout is not the one that it names")
    return frame, rows, reader


def decode_head(data: bytes) -> Frame:
    """A frame without its rows, which is quick even on a board."""
    return _decode_head(data)[0]


def replace_head(data: bytes, head: Frame) -> bytes:
    """The same rows under another time or layout text."""
    _, rows, reader = _decode_head(data)
    out = _encode_head(head, rows, data[1] & ~(_ESTIMATED | _HAS_LAYOUT))
    out += data[reader.at : -4]
    return with_checksum(out)


def decode(data: bytes, shortcut: "Callable[[Reader, Frame], bool] | None" = None) -> Frame:
    """Read a frame. Whatever is wrong with it raises FormatError.

    A host's `shortcut` may read the columns of a frame that has no faults, and says whether it did.
    """
    frame, rows, reader = _decode_head(data)
    flags = data[1]
    if flags & _HAS_HEALTH:
        frame.health = _read_health(reader)
    frame.spans = _read_bounded(reader, rows, 1, MAX_SPAN) if flags & _HAS_SPANS else [1] * rows
    faulty = reader.unsigned() if flags & _HAS_FAULTS else 0
    columns_at = reader.at
    if faulty or not shortcut or not shortcut(reader, frame):
        reader.at = columns_at
        _read_columns(reader, frame, faulty)
    if reader.at != len(data) - 4:
        raise FormatError("bytes are left over")
    return frame


def _read_health(reader: Reader) -> dict[str, int]:
    count = reader.unsigned()
    if count > _MAX_HEALTH:
        raise FormatError("it has too many health figures")
    return dict(zip(HEALTH, [reader.signed() for _ in range(count)]))


def _read_bounded(reader: Reader, rows: int, low: int, high: int) -> list[int]:
    column = reader.column(rows)
    if column and (min(column) < low or max(column) > high):
        raise FormatError("a span or fault code is out of range")
    return column


def _read_columns(reader: Reader, frame: Frame, faulty: int) -> None:
    rows = len(frame.spans)
    for channel, column in enumerate(frame.values):
        if faulty >> channel & 1:
            codes = frame.faults[channel] = _read_bounded(reader, rows, 0, MAX_FAULT)
            good = iter(reader.column(codes.count(0)))
            column.extend([None if code else next(good) for code in codes])
        else:
            column.extend(reader.column(rows))


def receipt(frame_data: bytes) -> bytes:
    """What a confirmation names a frame by: its checksum."""
    return frame_data[-4:]


def encode_confirmation(frame_data: bytes, now_ms: int) -> bytes:
    """The collector's word that this frame is on its disk, with its Unix time in ms (0 if it cannot vouch for it)."""
    return with_checksum(bytearray(bytes((VERSION,)) + receipt(frame_data) + now_ms.to_bytes(6, "little")))


def decode_confirmation(data: bytes) -> tuple[bytes, int]:
    """The receipt and the collector's time."""
    if len(data) != _CONFIRMATION_BYTES or data[0] != VERSION or not is_intact(data):
        raise FormatError("it is not a confirmation")
    return data[1:5], int.from_bytes(data[5:11], "little")


def piece_address(serial: int, number: int) -> bytes:
    """What follows the first byte of a piece of an update, and of the request for it. Piece 0 is the offer."""
    return serial.to_bytes(5, "little") + number.to_bytes(2, "little")


def read_piece_address(message: bytes) -> tuple[int, int]:
    return int.from_bytes(message[1:6], "little"), int.from_bytes(message[6:8], "little")
