"""Reading and writing a boiler's samples."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import EARLIEST, LATEST, Samples, between, count, from_micros, pieces, settle, stack
from boilerlog_edge.store import chunk_format, chunks, journal, records, runs
from boilerlog_edge.store.database import Database
from boilerlog_edge.store.records import FORWARDED

COMPACT_AT_ROWS = 256


@dataclass(frozen=True)
class BoilerRecord:
    key: BoilerKey
    newest: datetime | None  # The time of its newest sample.
    heard: datetime | None  # When its node last sent a frame, by the collector's clock.
    health: dict[str, int]


@dataclass(frozen=True)
class SetAside:
    time: datetime
    kind: str
    origin: str
    reason: str
    payload: bytes


class Store:
    """Times are microseconds since 1970, and a period includes both its ends. Any thread may call any method."""

    def __init__(self, path: Path, *, write: bool = False) -> None:
        self.path = path
        self.database = Database(path, write=write)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def boilers(self) -> list[BoilerRecord]:
        with self._reading() as db:
            rows = db.execute("SELECT site, boiler, newest, heard, health FROM boilers ORDER BY 1, 2").fetchall()
        return [
            BoilerRecord(BoilerKey(site, boiler), _moment(newest), _moment(heard), json.loads(health or "{}"))
            for site, boiler, newest, heard, health in rows
        ]

    def node_periods(self, key: BoilerKey) -> list[tuple[int, int]]:
        """The periods for which a node has sent samples."""
        with self._reading() as db:
            return runs.periods(db, records.find_boiler(db, key) or 0)

    def count(self, key: BoilerKey) -> int:
        """Stored rows. Two sources' rows for one time count as two until they are compacted."""
        with self._reading() as db:
            found = db.execute(
                "SELECT journal_rows + (SELECT total(rows) FROM chunks WHERE chunks.boiler = boilers.id) "
                "FROM boilers WHERE site = ? AND boiler = ?",
                key,
            ).fetchone()
        return int(found[0]) if found else 0

    def ends(self, key: BoilerKey) -> tuple[datetime | None, datetime | None]:
        """The times of a boiler's oldest and newest samples."""
        both = " UNION ALL ".join(f"SELECT start, end FROM {name} WHERE boiler = :id" for name in ("chunks", "journal"))
        with self._reading() as db:
            found = db.execute(f"SELECT min(start), max(end) FROM ({both})", {"id": records.find_boiler(db, key)})
            oldest, newest = found.fetchone()
        return _moment(oldest), _moment(newest)

    def revision(self, key: BoilerKey, start: int, end: int) -> tuple[object, ...]:
        """A value that changes whenever the samples of a period may have. It costs no reading of them."""
        query = "SELECT count(*), max(id) FROM {} WHERE boiler = ? AND end >= ? AND start <= ?"
        with self._reading() as db:
            values = (records.find_boiler(db, key), start, end)
            return tuple(db.execute(query.format(table), values).fetchone() for table in ("chunks", "journal"))

    def added_after(self, key: BoilerKey, *, entry: int, chunk: int) -> list[tuple[str, int, int, int]]:
        """The `journal` entries and `chunks` that follow these numbers: the table, number, start and end of each."""
        query = "SELECT '{0}', id, start, end FROM {0} WHERE boiler = ? AND id > ?"
        with self._reading() as db:
            boiler, numbers = records.find_boiler(db, key), {"journal": entry, "chunks": chunk}
            return [row for table, after in numbers.items() for row in db.execute(query.format(table), (boiler, after))]

    def read(self, key: BoilerKey, start: int = EARLIEST, end: int = LATEST) -> Samples:
        within = "WHERE boiler = ? AND end >= ? AND start <= ?"
        with self._reading() as db:
            values = (records.find_boiler(db, key), start, end)
            fresh = journal.decode(db.execute(f"SELECT fields, data FROM journal {within} ORDER BY id", values))
            rows = db.execute(f"SELECT total(rows) FROM chunks {within}", values).fetchone()[0]
            packed = db.execute(f"SELECT data FROM chunks {within} ORDER BY start", values)
            parts = chain((chunk_format.unpack(data) for (data,) in packed), fresh)
            stacked = stack(parts, int(rows) + sum(map(count, fresh)))
        return between(settle(stacked), start, end)

    def slices(
        self, key: BoilerKey, start: int = EARLIEST, end: int = LATEST, rows: int = 500_000
    ) -> Iterator[Samples]:
        """What `read` gives, in consecutive slices of about so many rows. None is empty."""
        with self._reading() as db:
            sizes = db.execute(
                "SELECT end, rows FROM chunks WHERE boiler = ? AND end >= ? AND end < ? ORDER BY start",
                (records.find_boiler(db, key), start, end),
            ).fetchall()
        gathered = 0
        for chunk_end, size in [*sizes, (end, rows)]:
            gathered += size
            if gathered >= rows:
                gathered = 0
                if count(samples := self.read(key, start, chunk_end)):
                    start = int(samples["time"][-1]) + 1
                    yield samples

    def append(self, key: BoilerKey, samples: Samples) -> None:
        """Store samples, to be forwarded too. A field that is there for the same time is replaced."""
        samples = settle(samples)
        fields = [name for name in samples if name != "time"]
        if not fields or not count(samples):
            return
        if count(samples) < COMPACT_AT_ROWS:
            rows = np.column_stack([samples[name] for name in ("time", *fields)])
            with self.database.writing() as db:
                journal.add(db, records.add_boiler(db, key), fields, rows)
            return
        while self.compact(key):  # The journal's rows would otherwise win over these newer ones.
            pass
        for piece in pieces(samples, chunk_format.MAX_ROWS):
            with self.database.writing() as db:
                boiler, end = records.add_boiler(db, key), int(piece["time"][-1])
                chunks.insert(db, boiler, piece, unsent=True)
                db.execute("UPDATE boilers SET newest = max(coalesce(newest, ?), ?) WHERE id = ?", (end, end, boiler))

    def compact(self, *keys: BoilerKey, only_forwarded: bool = False) -> int:
        """Move about a chunk's worth of these boilers' journals into chunks. Returns the rows: 0 if none are left."""
        moved = 0
        with self._damage_explained(), self.database.writing() as db:
            forwarded = records.get_state(db, FORWARDED, 0)
            for key in keys:
                if moved < chunk_format.MAX_ROWS // 2:
                    moved += chunks.compact(db, records.add_boiler(db, key), forwarded, only_forwarded=only_forwarded)
        return moved

    def due_for_compaction(self, rows: int = COMPACT_AT_ROWS) -> list[BoilerKey]:
        with self._reading() as db:
            found = db.execute("SELECT site, boiler FROM boilers WHERE journal_rows >= ? ORDER BY id", (rows,))
            return [BoilerKey(*key) for key in found]

    def forget(self, before: int, *, only_forwarded: bool) -> int:
        """Delete the chunks that end before a time. Returns the number of rows."""
        with self._reading() as db:
            query = "SELECT id, rows FROM chunks INDEXED BY chunks_by_time WHERE end < ? AND NOT (unsent AND ?)"
            old = db.execute(query, (before, only_forwarded)).fetchall()
        for at in range(0, len(old), 100):
            with self.database.writing() as db:
                db.executemany("DELETE FROM chunks WHERE id = ?", [(chunk,) for chunk, _ in old[at : at + 100]])
        return sum(rows for _, rows in old)

    def backlog(self) -> int:
        """Rows that InfluxDB has not been sent."""
        with self._reading() as db:
            found = db.execute(
                "SELECT (SELECT total(rows) FROM journal WHERE id > ?) + (SELECT total(rows) FROM chunks WHERE unsent)",
                (records.get_state(db, FORWARDED, 0),),
            )
            return int(found.fetchone()[0])

    def counts(self) -> dict[str, int]:
        """How much was ever set aside or dropped, by kind."""
        with self._reading() as db:
            return dict(db.execute("SELECT kind, count FROM counts"))

    def set_aside(self, limit: int = records.MAX_SET_ASIDE) -> list[SetAside]:
        """Newest first."""
        with self._reading() as db:
            query = "SELECT time, kind, origin, reason, payload FROM set_aside ORDER BY id DESC LIMIT ?"
            return [SetAside(from_micros(time), *rest) for time, *rest in db.execute(query, (limit,))]

    def get_state(self, key: str, default: Any = None) -> Any:
        with self._reading() as db:
            return records.get_state(db, key, default)

    def set_state(self, key: str, value: Any) -> None:
        """Keep a value that JSON can hold, durably. None deletes it."""
        with self.database.writing() as db:
            records.set_state(db, key, value)

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._damage_explained(), self.database.reading() as db:
                yield db
        except sqlite3.OperationalError as error:
            remedy = "Check the disk, its free space and the file's permissions."
            raise InputError(f"the store cannot be read: {error}", remedy, file=self.path) from error

    @contextmanager
    def _damage_explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, sqlite3.ProgrammingError):
            raise  # A full disk, say, which passes.
        except (sqlite3.DatabaseError, ValueError) as damage:
            remedy = "Put a backup in its place with `boilerlog restore`."
            raise InputError(f"the store is damaged: {damage}", remedy, file=self.path) from damage


def _moment(micros: int | None) -> datetime | None:
    return None if micros is None else from_micros(micros)
