"""One file of the spool: frames, each after its length in two bytes."""

from boilerlog_node import const
from boilerlog_node.frame import VERSION, is_intact

FOLDER = "spool1"  # The digit is the version of the format.
_MAX_RECORD_BYTES = const(12288)
_CHUNK = const(256)  # After damage, the next frame is searched for in pieces of this size.


class Segment:
    # Most segments never change these two, and a default that stands here costs them no heap.
    confirmed = 0  # This offset is kept only in RAM, since a repeat costs less than an erase.
    refused_at: int | None = None  # The first frame that was passed over unconfirmed begins here.

    def __init__(self, number: int, tier: int, size: int) -> None:
        self.number = number
        self.tier = tier
        self.size = size

    def path(self) -> str:
        return "%s/%d.%d" % (FOLDER, self.number, self.tier)

    def kept_from(self) -> int:
        """The collector has all that lies before this offset."""
        return self.confirmed if self.refused_at is None else self.refused_at

    def append(self, data: bytes) -> None:
        # littlefs commits on close, all or nothing.
        with open(self.path(), "ab") as file:
            file.write(len(data).to_bytes(2, "little") + data)
            size = file.tell()
        self.size = size

    def read(self, offset: int) -> tuple[bytes, int]:
        """The frame at `offset` and the offset after it. Where that is damaged: b"" and the next place to try."""
        try:
            with open(self.path(), "rb") as file:
                file.seek(offset)
                length = int.from_bytes(file.read(2), "little")
                if length <= min(_MAX_RECORD_BYTES, self.size - offset - 2):
                    data = file.read(length)
                    if is_intact(data):
                        return data, offset + 2 + length
                # A frame begins with its version, two bytes after the offset that is sought.
                file.seek(offset + 3)
                found = file.read(_CHUNK).find(bytes((VERSION,)))
        except OSError:
            found = -1
        return b"", min(self.size, offset + 1 + (_CHUNK if found < 0 else found))
