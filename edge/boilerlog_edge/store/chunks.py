"""Moves samples into chunks. A boiler's chunks never overlap in time, so a period is read without sorting."""

import sqlite3
from typing import NamedTuple

import numpy as np

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import Samples, count, merge, pieces, take
from boilerlog_edge.store import chunk_format, journal


class _Chunk(NamedTuple):
    id: int
    start: int
    end: int
    rows: int
    unsent: bool


class Unsent(NamedTuple):
    id: int
    key: BoilerKey
    rows: int
    data: bytes


def oldest_unsent(db: sqlite3.Connection, limit: int) -> list[Unsent]:
    """The oldest chunks that InfluxDB lacks, with about `limit` rows in all."""
    found = db.execute(
        "SELECT chunks.id, site, boilers.boiler, rows, data FROM chunks "
        "CROSS JOIN boilers ON boilers.id = chunks.boiler WHERE unsent ORDER BY chunks.id"
    )
    chunks, total = [], 0
    for chunk, site, boiler, rows, data in found:
        chunks.append(Unsent(chunk, BoilerKey(site, boiler), rows, data))
        if (total := total + rows) >= limit:
            break
    found.close()
    return chunks


def mark_sent(db: sqlite3.Connection, chunks: list[Unsent]) -> None:
    db.executemany("UPDATE chunks SET unsent = 0 WHERE id = ?", [(chunk.id,) for chunk in chunks])


def compact(db: sqlite3.Connection, boiler: int, forwarded: int, *, only_forwarded: bool) -> int:
    """Move up to a chunk's worth of a boiler's oldest journal entries into chunks. Returns the rows moved.

    `forwarded` is the last journal entry that InfluxDB has. Chunks with later ones are marked as unsent.
    """
    entries, rows, last = [], 0, 0
    found = db.execute("SELECT id, rows, fields, data FROM journal WHERE boiler = ? ORDER BY id", (boiler,))
    for entry, size, fields, data in found:
        if (only_forwarded and entry > forwarded) or (rows and rows + size > chunk_format.MAX_ROWS):
            break
        entries.append((fields, data))
        rows, last = rows + size, entry
    found.close()
    if entries:
        insert(db, boiler, merge(journal.decode(entries)), unsent=last > forwarded)
        db.execute("DELETE FROM journal WHERE boiler = ? AND id <= ?", (boiler, last))
        db.execute("UPDATE boilers SET journal_rows = journal_rows - ? WHERE id = ?", (rows, boiler))
    return rows


def insert(db: sqlite3.Connection, boiler: int, samples: Samples, *, unsent: bool) -> None:
    """Add sorted samples: each into the chunk whose period holds it, or else into a new one."""
    query = "SELECT id, start, end, rows, unsent FROM chunks WHERE boiler = ? ORDER BY start"
    chunks = [_Chunk(*row) for row in db.execute(query, (boiler,))]
    # Slot 2i lies before chunk i, and slot 2i + 1 within it.
    edges = np.array([edge for chunk in chunks for edge in (chunk.start, chunk.end + 1)], np.int64)
    slots = edges.searchsorted(samples["time"], "right")
    replaced: set[int] = set()
    for slot in np.unique(slots):
        new = take(samples, slots == slot)
        index, within = divmod(int(slot), 2)
        old = [chunks[index]] if within else _to_absorb(chunks[:index], count(new), unsent, replaced)
        replaced.update(chunk.id for chunk in old)
        _replace(db, boiler, old, new, unsent or any(chunk.unsent for chunk in old))


def _to_absorb(earlier: list[_Chunk], rows: int, unsent: bool, replaced: set[int]) -> list[_Chunk]:
    """The small chunks just before new rows. Joining only those of like size rewrites each row a few times at most."""
    absorbed: list[_Chunk] = []
    for chunk in reversed(earlier):
        too_large = chunk.rows > 2 * rows or chunk.rows + rows > chunk_format.MAX_ROWS
        if too_large or chunk.unsent != unsent or chunk.id in replaced:
            break
        absorbed.insert(0, chunk)
        rows += chunk.rows
    return absorbed


def _replace(db: sqlite3.Connection, boiler: int, old: list[_Chunk], new: Samples, unsent: bool) -> None:
    parts = []
    for chunk in old:
        parts.append(chunk_format.unpack(db.execute("SELECT data FROM chunks WHERE id = ?", (chunk.id,)).fetchone()[0]))
        db.execute("DELETE FROM chunks WHERE id = ?", (chunk.id,))
    merged = merge([*parts, new])
    # Equal pieces leave room in each, so that late samples do not split off ever smaller ones.
    piece_count = -(-count(merged) // chunk_format.MAX_ROWS)
    for piece in pieces(merged, -(-count(merged) // piece_count)):
        used = {name: column for name, column in piece.items() if not np.isnan(column).all()}
        times = piece["time"]
        db.execute(
            "INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            (boiler, int(times[0]), int(times[-1]), len(times), unsent, chunk_format.pack(used)),
        )
