"""Reads the rows of a damaged SQLite file page by page, so that one bad page costs only what was on it.

SQLite itself reaches a row only through the header, the schema and every page above it. The layout that is read here
is that of https://sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

_FILE_HEADER = 100
_MAGIC = b"SQLite format 3\0"
_USUAL_PAGE = 4096
_TABLE_LEAF, _INDEX_LEAF, _INDEX_INTERIOR = 0x0D, 0x0A, 0x02
_FREE_PAGE = 2  # In a pointer map.
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_LARGEST_ROW = 64 * 2**20


class Row(NamedTuple):
    rowid: int | None  # None for an index entry, and for a row of a table WITHOUT ROWID.
    values: list[Any]


def rows_in(path: Path) -> Iterator[Row]:
    """Every row and index entry that can be read. A part of a long value that is gone reads as zeros."""
    with ExitStack() as files:
        log = Path(f"{path}-wal")
        pages = _Pages(
            files.enter_context(path.open("rb")), files.enter_context(log.open("rb")) if log.exists() else None
        )
        for number in pages.in_use():
            yield from _rows_on(pages, number)


class _Pages:
    """The file's pages, with the committed ones of its write-ahead log laid over them."""

    def __init__(self, file: BinaryIO, log: BinaryIO | None) -> None:
        self._file, self._log = file, log
        header = file.read(_FILE_HEADER)
        stated = int.from_bytes(header[16:18]) if header.startswith(_MAGIC) else 0
        self.size = stated if stated >= 512 and stated.bit_count() == 1 else _USUAL_PAGE
        self._count = -(-file.seek(0, 2) // self.size)
        self._in_log: dict[int, int] = {}
        if log:
            salts, pending = log.read(32)[16:24], {}
            while len(frame := log.read(24 + self.size)) == 24 + self.size and frame[8:16] == salts:
                number, pages_after_commit = struct.unpack_from(">II", frame)
                pending[number] = log.tell() - self.size
                if pages_after_commit:
                    self._in_log |= pending
                    self._count, pending = pages_after_commit, {}

    def read(self, number: int) -> bytes:
        file, offset = self._file, (number - 1) * self.size
        if self._log and number in self._in_log:
            file, offset = self._log, self._in_log[number]
        with suppress(OSError):  # A worn card refuses to read some of its blocks.
            file.seek(offset)
            return file.read(self.size).ljust(self.size, b"\0")
        return bytes(self.size)

    def in_use(self) -> Iterator[int]:
        """A free page may still hold rows that were deleted. The pointer maps, from page 2 on, say which are free."""
        mapped = self.size // 5
        for pointer_map in range(2, self._count + 1, mapped + 1):
            kinds = self.read(pointer_map)[: 5 * mapped : 5]
            for number, kind in zip(range(pointer_map + 1, self._count + 1), kinds, strict=False):
                if kind != _FREE_PAGE:
                    yield number


def _rows_on(pages: _Pages, number: int) -> Iterator[Row]:
    page = pages.read(number)
    kind = page[0]
    if kind not in (_TABLE_LEAF, _INDEX_LEAF, _INDEX_INTERIOR):
        return
    pointers = 12 if kind == _INDEX_INTERIOR else 8
    for at in range(pointers, min(pointers + 2 * int.from_bytes(page[3:5]), pages.size), 2):
        with suppress(IndexError, ValueError, struct.error):
            yield _cell(pages, page, int.from_bytes(page[at : at + 2]) + 4 * (kind == _INDEX_INTERIOR))


def _cell(pages: _Pages, page: bytes, at: int) -> Row:
    length, at = _varint(page, at)
    rowid, at = _varint(page, at) if page[0] == _TABLE_LEAF else (None, at)
    if length > _LARGEST_ROW or (rowid or 0) >= 2**62:
        raise ValueError("no row is that large")
    # This is how much of a long row SQLite keeps on its own page. The rest is on a chain of overflow pages.
    most = pages.size - 35 if page[0] == _TABLE_LEAF else (pages.size - 12) * 64 // 255 - 23
    least = (pages.size - 12) * 32 // 255 - 23
    fitting = least + (length - least) % (pages.size - 4)
    local = length if length <= most else fitting if fitting <= most else least
    payload = bytearray(page[at : at + local])
    following = int.from_bytes(page[at + local : at + local + 4])
    while len(payload) < length and following:
        overflow = pages.read(following)
        following = int.from_bytes(overflow[:4])
        payload += overflow[4:]
    return Row(rowid, _values(bytes(payload[:length].ljust(length, b"\0"))))


def _values(payload: bytes) -> list[Any]:
    header_end, at = _varint(payload, 0)
    values: list[Any] = []
    start = header_end
    while at < header_end:
        kind, at = _varint(payload, at)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_BYTES.get(kind, 8 * (kind == 7))
        content, start = payload[start : start + size], start + size
        if kind >= 12:
            values.append(content.decode() if kind % 2 else content)
        elif kind == 7:
            values.append(struct.unpack(">d", content)[0])
        else:
            values.append(int.from_bytes(content, signed=True) if size else {8: 0, 9: 1}.get(kind))
    if start != len(payload):
        raise ValueError("the row is not as long as it says")
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9
