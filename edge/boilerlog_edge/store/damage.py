"""Finds what can no longer be read, and keeps a record of it, so that a damaged period is a gap with a name."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_edge.base.samples import EARLIEST, LATEST, Samples, count
from boilerlog_edge.store import chunk_format, journal, records
from boilerlog_edge.store.database import has_table, is_damage

WHOLE_STORE = 0  # In place of a boiler's number.


class Damage(NamedTuple):
    boiler: int
    start: int
    end: int
    rows: int  # How many samples are missing, or 0 if that is not known.


class Inspection(NamedTuple):
    unreadable: list[Damage]
    file_fault: str | None  # What is wrong with SQLite's own structure. Only a rebuild mends that.

    @property
    def sound(self) -> bool:
        return not self.unreadable and not self.file_fault


def read_chunk(db: sqlite3.Connection, chunk: int, start: int, end: int, rows: int) -> Samples | None:
    """None unless it holds the period and the number of rows that its index entry states."""
    try:
        found = db.execute("SELECT data FROM chunks WHERE id = ?", (chunk,)).fetchone()
        samples = chunk_format.unpack(found[0] if found else b"")
    except (ValueError, sqlite3.DatabaseError) as error:
        if isinstance(error, sqlite3.DatabaseError) and not is_damage(error):
            raise
        return None
    times = samples.get("time")
    return samples if times is not None and (times[0], times[-1], count(samples)) == (start, end, rows) else None


def unreadable_blocks(db: sqlite3.Connection) -> Iterator[tuple[str, int, Damage]]:
    """The table, the number and the extent of each chunk and journal entry that cannot be read."""
    for chunk, *extent in db.execute("SELECT id, boiler, start, end, rows FROM chunks").fetchall():
        if read_chunk(db, chunk, *extent[1:]) is None:
            yield "chunks", chunk, Damage(*extent)
    for entry, *extent, fields, data in db.execute("SELECT id, boiler, start, end, rows, fields, data FROM journal"):
        if journal.content(fields, data) is None:
            yield "journal", entry, Damage(*extent)


def unreadable_json(db: sqlite3.Connection) -> Iterator[tuple[str, str]]:
    """The table and the text of each state or health record that is no longer JSON."""
    query = "SELECT 'state', value FROM state UNION SELECT 'boilers', health FROM boilers WHERE health NOT NULL"
    for table, text in db.execute(query).fetchall():
        try:
            json.loads(text)
        except (ValueError, TypeError):
            yield table, text


def inspect(db: sqlite3.Connection) -> Inspection:
    """Reads the whole store, and changes nothing."""
    unreadable: list[Damage] = []
    try:
        unreadable.extend(extent for _, _, extent in unreadable_blocks(db))
        (verdict,) = db.execute("PRAGMA integrity_check(1)").fetchone()
        verdict = next((f"a row of {table} cannot be read" for table, _ in unreadable_json(db)), verdict)
    except (sqlite3.DatabaseError, UnicodeError) as error:
        if isinstance(error, sqlite3.DatabaseError) and not is_damage(error):
            raise
        verdict = str(error)
    return Inspection(unreadable, None if verdict == "ok" else verdict.splitlines()[-1])


def journal_extent(db: sqlite3.Connection, boiler: int) -> Damage:
    """For a journal that cannot be read through: the time after the boiler's last chunk."""
    rows, newest = db.execute("SELECT journal_rows, newest FROM boilers WHERE id = ?", (boiler,)).fetchone() or (0, 0)
    (start,) = db.execute("SELECT max(end) FROM chunks WHERE boiler = ?", (boiler,)).fetchone()
    return Damage(boiler, min(start or EARLIEST, newest or 0), newest or 0, rows)


def record(db: sqlite3.Connection, damage: Damage, remains: bytes = b"") -> None:
    db.execute("INSERT INTO damage VALUES (NULL, ?, ?, ?, ?, ?, 0)", (*damage, remains))


def take_out(db: sqlite3.Connection, table: str, block: int, damage: Damage) -> None:
    """Put a record in the place of a chunk or a journal entry that cannot be read. Its bytes are kept there."""
    if found := db.execute(f"SELECT CAST(data AS BLOB) FROM {table} WHERE id = ?", (block,)).fetchone():
        record(db, damage, found[0])
        db.execute(f"DELETE FROM {table} WHERE id = ?", (block,))
        if table == "journal":
            records.count_journal_rows(db, damage.boiler)


def credit(db: sqlite3.Connection, boiler: int, times: NDArray[Any]) -> None:
    """Count refilled samples against the records whose periods hold them. A record ends when it lacks none."""
    query = "SELECT id, start, end, rows FROM damage WHERE boiler = ? ORDER BY end - start"
    for number, start, end, rows in db.execute(query, (boiler,)).fetchall():
        found = np.flatnonzero((times >= start) & (times <= end))[: max(rows, 0)]
        times = np.delete(times, found)
        db.execute("UPDATE damage SET rows = rows - ? WHERE id = ?", (len(found), number))
    db.execute("DELETE FROM damage WHERE boiler = ? AND rows <= 0", (boiler,))


def recorded(
    db: sqlite3.Connection, boiler: int | None = None, start: int = EARLIEST, end: int = LATEST
) -> list[Damage]:
    """What one boiler, or any, is known to lack in a period, whether or not a repair was tried."""
    query = (
        "SELECT boiler, start, end, rows FROM damage WHERE boiler IN (coalesce(?, boiler), ?) "
        "AND (rows OR start < end) AND end >= ? AND start <= ? ORDER BY start"
    )
    with suppress(sqlite3.DatabaseError):  # The samples that can be read matter more than this list.
        return [Damage(*row) for row in db.execute(query, (boiler, WHOLE_STORE, start, end))]
    return []


def awaiting_repair(db: sqlite3.Connection) -> list[Damage]:
    query = "SELECT boiler, start, end, rows FROM damage WHERE NOT repair_tried ORDER BY start"
    return [Damage(*row) for row in db.execute(query)] if has_table(db, "damage") else []
