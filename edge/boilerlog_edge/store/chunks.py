"""Moves samples into chunks. A boiler's chunks never overlap in time, so a period is read without sorting."""

import sqlite3
from typing import NamedTuple

import numpy as np

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import EARLIEST, LATEST, Samples, between, count, merge, pieces, take
from boilerlog_edge.store import chunk_format, damage, journal, records


class Chunk(NamedTuple):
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


def within(db: sqlite3.Connection, boiler: int, start: int, end: int) -> list[Chunk]:
    """The chunks that reach into a period, in order."""
    query = (
        "SELECT id, start, end, rows, unsent FROM chunks {} WHERE boiler = ? AND end >= ? AND start <= ? ORDER BY start"
    )
    try:
        found = db.execute(query.format(""), (boiler, start, end)).fetchall()
    except sqlite3.DatabaseError:  # The index is damaged.
        found = db.execute(query.format("NOT INDEXED"), (boiler, start, end)).fetchall()
    return [Chunk(*row) for row in found]


def load(db: sqlite3.Connection, boiler: int, chunk: Chunk) -> Samples | None:
    """For a writer. A chunk that cannot be read is taken out, so that it stands in the way of no other samples."""
    samples = damage.read_chunk(db, chunk.id, chunk.start, chunk.end, chunk.rows)
    if samples is None:
        damage.take_out(db, "chunks", chunk.id, damage.Damage(boiler, chunk.start, chunk.end, chunk.rows))
    return samples


def read(db: sqlite3.Connection, boiler: int, start: int, end: int) -> Samples:
    """For a writer: the samples that the chunks have of a period."""
    parts = [load(db, boiler, chunk) for chunk in within(db, boiler, start, end)]
    return between(merge([part for part in parts if part is not None]), start, end)


def compact(db: sqlite3.Connection, boiler: int, *, only_forwarded: bool = False) -> int:
    """Move up to a chunk's worth of a boiler's oldest journal entries into chunks. Returns the rows moved.

    A chunk that gets an entry which InfluxDB lacks is marked as unsent.
    """
    forwarded = records.get_state(db, records.FORWARDED, 0)
    entries, damaged, rows, last = [], [], 0, 0
    found = db.execute("SELECT id, start, end, rows, fields, data FROM journal WHERE boiler = ? ORDER BY id", (boiler,))
    for entry, start, end, size, fields, stored in found:
        if (only_forwarded and entry > forwarded) or (rows and rows + size > chunk_format.MAX_ROWS):
            break
        if (data := journal.content(fields, stored)) is None:
            damaged.append((entry, damage.Damage(boiler, start, end, size)))
        else:
            entries.append((fields, data))
        rows, last = rows + size, entry
    found.close()
    for entry, extent in damaged:
        damage.take_out(db, "journal", entry, extent)
    if entries:
        insert(db, boiler, merge(journal.decode(entries)), unsent=last > forwarded)
        db.execute("DELETE FROM journal WHERE boiler = ? AND id <= ?", (boiler, last))
        records.count_journal_rows(db, boiler)
    return rows


def compact_all(db: sqlite3.Connection, boiler: int) -> None:
    while compact(db, boiler):
        pass


def insert(db: sqlite3.Connection, boiler: int, samples: Samples, *, unsent: bool) -> None:
    """Add sorted samples: each into the chunk whose period holds it, or else into a new one."""
    chunks = within(db, boiler, EARLIEST, LATEST)
    # Slot 2i lies before chunk i, and slot 2i + 1 within it.
    edges = np.array([edge for chunk in chunks for edge in (chunk.start, chunk.end + 1)], np.int64)
    slots = edges.searchsorted(samples["time"], "right")
    replaced: set[int] = set()
    for slot in np.unique(slots):
        new = take(samples, slots == slot)
        index, inside = divmod(int(slot), 2)
        old = [chunks[index]] if inside else _to_absorb(chunks[:index], count(new), unsent, replaced)
        replaced.update(chunk.id for chunk in old)
        parts = [part for chunk in old if (part := load(db, boiler, chunk)) is not None]
        still_unsent = unsent or any(chunk.unsent for chunk in old)
        replace(db, boiler, [chunk.id for chunk in old], merge([*parts, new]), unsent=still_unsent)


def _to_absorb(earlier: list[Chunk], rows: int, unsent: bool, replaced: set[int]) -> list[Chunk]:
    """The small chunks just before new rows. Joining only those of like size rewrites each row a few times at most."""
    absorbed: list[Chunk] = []
    for chunk in reversed(earlier):
        too_large = chunk.rows > 2 * rows or chunk.rows + rows > chunk_format.MAX_ROWS
        if too_large or chunk.unsent != unsent or chunk.id in replaced:
            break
        absorbed.insert(0, chunk)
        rows += chunk.rows
    return absorbed


def replace(db: sqlite3.Connection, boiler: int, old: list[int], samples: Samples, *, unsent: bool) -> None:
    """Put sorted samples in the place of some chunks. New chunks get new numbers, by which a reader sees a change."""
    db.executemany("DELETE FROM chunks WHERE id = ?", [(chunk,) for chunk in old])
    if not count(samples):
        return
    # Equal pieces leave room in each, so that late samples do not split off ever smaller ones.
    piece_count = -(-count(samples) // chunk_format.MAX_ROWS)
    for piece in pieces(samples, -(-count(samples) // piece_count)):
        used = {name: column for name, column in piece.items() if not np.isnan(column).all()}
        times = piece["time"]
        db.execute(
            "INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            (boiler, int(times[0]), int(times[-1]), len(times), unsent, chunk_format.pack(used)),
        )
