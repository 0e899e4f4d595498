"""Fresh samples, in the order of their arrival. An entry is a few rows of little-endian doubles, time first."""

import sqlite3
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
    db.execute(
        "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?)",
        (boiler, start, end, len(rows), ",".join(fields), rows.astype("<f8", copy=False).tobytes()),
    )
    db.execute(
        "UPDATE boilers SET journal_rows = journal_rows + :rows, newest = max(coalesce(newest, :end), :end) "
        "WHERE id = :boiler",
        {"rows": len(rows), "end": end, "boiler": boiler},
    )


def decode(entries: Iterable[tuple[str, bytes]]) -> list[Samples]:
    """Entries, given as their fields and data, in the same order."""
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
        "SELECT journal.id, site, boilers.boiler, rows, fields, data FROM journal "
        "CROSS JOIN boilers ON boilers.id = journal.boiler WHERE journal.id > ? ORDER BY journal.id",
        (position,),
    )
    for entry, site, boiler, rows, fields, data in entries:
        owners[fields] += [len(keys)] * rows
        keys.append(BoilerKey(site, boiler))
        blobs[fields].append(data)
        position, total = entry, total + rows
        if total >= limit:
            break
    entries.close()
    samples = stack((_unpack(fields, b"".join(data)) for fields, data in blobs.items()), total)
    return position, Batch(keys, np.array([owner for alike in owners.values() for owner in alike], int), samples)


def _unpack(fields: str, data: bytes) -> Samples:
    names = fields.split(",")
    columns = np.frombuffer(data, "<f8").reshape(-1, 1 + len(names)).T
    return {"time": columns[0].astype(np.int64), **dict(zip(names, columns[1:], strict=True))}
