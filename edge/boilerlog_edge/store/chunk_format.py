"""Packs columns of 8-byte numbers, bit for bit, into about a byte a value.

A sensor takes few distinct values, and a meter or a clock takes few distinct steps. So a column is a sorted dictionary
of whichever it has fewer of, and an index for each row. Both are split into byte planes, which zlib packs well.
"""

import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from zlib_ng import zlib_ng as zlib  # The same format, unpacked three times as fast.

VERSION = 1
MAX_ROWS = 32_768  # An index must fit 16 bits, and rewriting a chunk must not hold up a commit for long.
_HEAD = struct.Struct("<BI")
_CHECKSUM = struct.Struct("<I")
_BIAS = np.uint16(128)  # Keeps the high byte zero for small moves in either direction.

Column = NDArray[Any]


def pack(columns: Mapping[str, Column]) -> bytes:
    """Columns of equal length, each int64 or float64."""
    listing, parts = [], []
    for name, column in columns.items():
        values = np.ascontiguousarray(column).view("<i8")
        steps = np.diff(values, prepend=0)
        distinct_values, distinct_steps = _distinct(values), _distinct(steps)
        by_step = len(distinct_steps) < len(distinct_values)
        dictionary = distinct_steps if by_step else distinct_values
        index = np.searchsorted(dictionary, steps if by_step else values).astype("<u2")
        if not by_step:
            index = np.diff(index, prepend=np.uint16(0)) + _BIAS
        planes = _split(np.diff(dictionary, prepend=0)) + (_split(index) if len(dictionary) > 1 else b"")
        parts.append(zlib.compress(planes, 4))
        listing.append([name, column.dtype.str, by_step, len(dictionary), len(parts[-1])])
    header = json.dumps({"rows": len(values), "columns": listing}, separators=(",", ":")).encode()
    packed = b"".join([_HEAD.pack(VERSION, len(header)), header, *parts])
    return packed + _CHECKSUM.pack(zlib.crc32(packed))


def is_intact(chunk: bytes) -> bool:
    """Whether it ends in its checksum. The first release wrote none, and its chunks are checked by unpacking them."""
    return len(chunk) > _CHECKSUM.size and chunk[-4:] == _CHECKSUM.pack(zlib.crc32(memoryview(chunk)[:-4]))


def unpack(chunk: bytes) -> dict[str, Column]:
    """The columns that were packed. Raises ValueError for a damaged chunk."""
    try:
        version, header_size = _HEAD.unpack_from(chunk)
        if version != VERSION:
            raise ValueError(f"chunk format {version} is not known")
        offset = _HEAD.size + header_size
        header = json.loads(chunk[_HEAD.size : offset])
        if offset + sum(column[-1] for column in header["columns"]) != len(chunk) and not is_intact(chunk):
            raise ValueError("its checksum is wrong")
        columns = {}
        for name, dtype, by_step, distinct, size in header["columns"]:
            if dtype not in ("<i8", "<f8"):
                raise ValueError("a column's type is not known")
            planes = np.frombuffer(zlib.decompress(chunk[offset : offset + size]), np.uint8)
            columns[name] = _column(planes, header["rows"], distinct, by_step).view(dtype)
            offset += size
    except (struct.error, zlib.error, LookupError, TypeError) as damage:  # type: ignore[misc]  # Its stub makes `error` an instance.
        raise ValueError(str(damage)) from damage
    return columns


def _column(planes: Column, rows: int, distinct: int, by_step: bool) -> Column:
    dictionary = np.ascontiguousarray(planes[: 8 * distinct].reshape(8, distinct).T).view("<i8").ravel().cumsum()
    if distinct == 1:
        column = np.full(rows, dictionary[0])
    else:
        low, high = planes[8 * distinct :].reshape(2, rows)
        index = (high.astype(np.uint16) << 8) | low
        column = dictionary.take(index if by_step else (index - _BIAS).cumsum(dtype=np.uint16))
    return column.cumsum(out=column) if by_step else column


def _distinct(values: Column) -> Column:
    ordered = np.sort(values)  # Several times faster than np.unique, which hashes.
    return ordered.compress(np.append(True, ordered[1:] != ordered[:-1]))


def _split(values: Column) -> bytes:
    return values.view(np.uint8).reshape(len(values), -1).T.tobytes()
