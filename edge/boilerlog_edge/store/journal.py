"""Fresh samples, in the order of their arrival. An entry is a few rows of doubles, time first, and a checksum."""

import sqlite3
from binascii import crc32
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import Samples, stack


class Batch(NamedTuple):
    """Rows of any boilers. Row i belongs to `keys[owners[i]]`."""

    keys: list[BoilerKey]
    owners: NDArray[Any]
    samples: Samples


def add(db: sqlite3.Connection, boiler: int, fields: Sequence[str], rows: NDArray[Any]) -> None:
    """`rows` has a column for the time, which rises, and one for each field."""
    start, end = int(rows[0, 0]), int(rows[-1, 0])
    names, data = ",".join(fields), rows.astype("<f8", copy=False).tobytes()
    db.execute(
        "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?)",
        (boiler, start, end, len(rows), names, data + _checksum(names, data)),
    )
    db.execute(
        "UPDATE boilers SET journal_rows = journal_rows + :rows, newest = max(coalesce(newest, :end), :end) "
        "WHERE id = :boiler",
        {"rows": len(rows), "end": end, "boiler": boiler},
    )


def _checksum(fields: str, data: bytes) -> bytes:
    return crc32(data, crc32(fields.encode())).to_bytes(4, "little")


def content(fields: str, stored: bytes) -> bytes | None:
    """An entry's rows without their checksum, or None if it is damaged. The first release wrote no checksum."""
    if not isinstance(fields, str) or not isinstance(stored, bytes):
        return None
    if len(stored) % 8 == 4:
        return stored[:-4] if stored[-4:] == _checksum(fields, stored[:-4]) else None
    return stored if stored and len(stored) % (8 * (2 + fields.count(","))) == 0 else None


def decode(entries: Iterable[tuple[str, bytes]]) -> list[Samples]:
    """Entries, given as their fields and their `content`, in the same order."""
    return [
        _unpack(fields, b"".join(data for _, data in alike)) for fields, alike in groupby(entries, lambda row: row[0])
    ]


def after(db: sqlite3.Connection, position: int, limit: int) -> tuple[int, Batch]:
    """About `limit` rows that follow an entry, and the number of the last entry among them."""
    keys: list[BoilerKey] = []
    owners: dict[str, list[int]] = defaultdict(list)
    blobs: dict[str, list[bytes]] = defaultdict(list)
    total = 0
    entries = db.execute(
        "SELECT journal.id, site, boilers.boiler, fields, data FROM journal "
        "CROSS JOIN boilers ON boilers.id = journal.boiler WHERE journal.id > ? ORDER BY journal.id",
        (position,),
    )
    for entry, site, boiler, fields, stored in entries:
        position = entry
        if (data := content(fields, stored)) is None:
            continue  # The collector's check of the store reports it.
        rows = len(data) // (8 * (2 + fields.count(",")))
        owners[fields] += [len(keys)] * rows
        keys.append(BoilerKey(site, boiler))
        blobs[fields].append(data)
        if (total := total + rows) >= limit:
            break
    entries.close()
    samples = stack((_unpack(fields, b"".join(data)) for fields, data in blobs.items()), total)
    return position, Batch(keys, np.array([owner for alike in owners.values() for owner in alike], int), samples)


def _unpack(fields: str, data: bytes) -> Samples:
    names = fields.split(",")
    columns = np.frombuffer(data, "<f8").reshape(-1, 1 + len(names)).T
    return {"time": columns[0].astype(np.int64), **dict(zip(names, columns[1:], strict=True))}
