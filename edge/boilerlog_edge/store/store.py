"""Reading and writing a boiler's samples."""

import json
import sqlite3
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import (
    DAY,
    EARLIEST,
    LATEST,
    SECOND,
    Samples,
    between,
    count,
    from_micros,
    optional_time,
    pieces,
    settle,
    stack,
    take,
)
from boilerlog_edge.store import chunk_format, chunks, damage, edits, journal, nodes, records, runs
from boilerlog_edge.store.clock import SMALL_STEP_BACK, Clock
from boilerlog_edge.store.damage import Damage
from boilerlog_edge.store.database import DamagedStoreError, Database, is_damage
from boilerlog_edge.store.nodes import Clash
from boilerlog_edge.store.records import FORWARDED

COMPACT_AT_ROWS = 256
UNTRUSTED_CLOCK = "this computer's clock was not trusted"
IMPOSSIBLE_TIME = "their time is impossible"
_JUST_READ = 600 * SECOND
_YEAR_2010 = 1_262_304_000 * SECOND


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


@dataclass
class Omissions:
    """What a read has left out. A caller that wants to know passes one of these to be filled."""

    damage: set[Damage] = field(default_factory=set)
    clashes: list[Clash] = field(default_factory=list)
    future: tuple[int, int] | None = None  # The period of the samples that are dated in the future.
    former_name: BoilerKey | None = None  # Another boiler whose samples end where this one's begin.


class _Undated(NamedTuple):
    """A device's readings that await the right time."""

    batch: int | None
    offset: int  # How far the clock was then from the monotonic one.
    start: int
    reached: int  # The last time that was trusted before them.


class Store:
    """Times are microseconds since 1970, and a period includes both its ends. Any thread may call any method."""

    def __init__(self, path: Path, *, write: bool = False) -> None:
        self.path = path
        self.database = Database(path, write=write)
        self._undated: dict[BoilerKey, _Undated] = {}

    @cached_property
    def clock(self) -> Clock:
        with self._damage_explained():
            return Clock(self.database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def boilers(self) -> list[BoilerRecord]:
        with self.reading() as db:
            rows = db.execute("SELECT site, boiler, newest, heard, health FROM boilers ORDER BY 1, 2").fetchall()
        found = []
        for site, boiler, newest, heard, health in rows:
            key = BoilerKey(site, boiler)
            newest = optional_time(self._not_future(key, newest))
            found.append(BoilerRecord(key, newest, optional_time(heard), json.loads(health or "{}")))
        return found

    def node_periods(self, key: BoilerKey) -> list[tuple[int, int]]:
        """The periods for which a node has sent samples."""
        with self.reading() as db:
            return runs.periods(db, records.find_boiler(db, key) or 0)

    def count(self, key: BoilerKey) -> int:
        """Stored rows. Two sources' rows for one time count as two until they are compacted."""
        with self.reading() as db:
            found = db.execute(
                "SELECT journal_rows + (SELECT total(rows) FROM chunks WHERE chunks.boiler = boilers.id) "
                "FROM boilers WHERE site = ? AND boiler = ?",
                key,
            ).fetchone()
        return int(found[0]) if found else 0

    def ends(self, key: BoilerKey) -> tuple[datetime | None, datetime | None]:
        """The times of a boiler's oldest and newest samples. Samples that are dated in the future do not count."""
        oldest, newest = self._ends(key)
        return optional_time(oldest), optional_time(self._not_future(key, newest))

    def future(self, key: BoilerKey) -> tuple[int, int] | None:
        """The period of the samples that lie beyond tomorrow, and over a day after the rest."""
        _, newest = self._ends(key)
        last = self._not_future(key, newest)
        if newest is None or last is None or last == newest:
            return None
        firsts = (int(samples["time"][0]) for samples in self.slices(key, last + 1, rows=1, everything=True))
        return next(firsts, newest), newest

    def _not_future(self, key: BoilerKey, newest: int | None) -> int | None:
        if newest is None or newest <= records.now() + DAY or newest <= (horizon := self.clock.horizon):
            return newest
        query = " UNION ALL ".join(f"SELECT start FROM {name} WHERE boiler = :id" for name in ("chunks", "journal"))
        with self.reading() as db:
            values = {"id": records.find_boiler(db, key), "horizon": horizon}
            (last,) = db.execute(f"SELECT max(start) FROM ({query}) WHERE start <= :horizon", values).fetchone()
        if last is None:
            return newest  # All of them lie ahead, so it is more likely the clock that is wrong.
        for samples in self.slices(key, last, rows=1, everything=True):
            times = np.append(last, samples["time"])
            if len(cut_off := np.flatnonzero((times[1:] > horizon) & (np.diff(times) > DAY + SECOND))):
                return int(times[cut_off[0]])
            last = int(times[-1])
        return newest

    def _ends(self, key: BoilerKey) -> tuple[int | None, int | None]:
        both = " UNION ALL ".join(f"SELECT start, end FROM {name} WHERE boiler = :id" for name in ("chunks", "journal"))
        with self.reading() as db:
            found = db.execute(f"SELECT min(start), max(end) FROM ({both})", {"id": records.find_boiler(db, key)})
            oldest, newest = found.fetchone()
        return oldest, newest

    def revision(self, key: BoilerKey, start: int, end: int) -> tuple[object, ...]:
        """A value that changes whenever the samples of a period may have. It costs no reading of them."""
        query = "SELECT count(*), max(id) FROM {} WHERE boiler = ? AND end >= ? AND start <= ?"
        with self.reading() as db:
            values = (records.find_boiler(db, key), start, end)
            return tuple(db.execute(query.format(table), values).fetchone() for table in ("chunks", "journal"))

    def added_after(self, key: BoilerKey, *, entry: int, chunk: int) -> list[tuple[str, int, int, int]]:
        """The `journal` entries and `chunks` that follow these numbers: the table, number, start and end of each."""
        query = "SELECT '{0}', id, start, end FROM {0} WHERE boiler = ? AND id > ?"
        with self.reading() as db:
            boiler, numbers = records.find_boiler(db, key), {"journal": entry, "chunks": chunk}
            return [row for table, after in numbers.items() for row in db.execute(query.format(table), (boiler, after))]

    def read(
        self,
        key: BoilerKey,
        start: int = EARLIEST,
        end: int = LATEST,
        *,
        everything: bool = False,
        omissions: Omissions | None = None,
    ) -> Samples:
        """The samples that can be read. Unless `everything` is asked for, those of a second node are left out."""
        omissions = omissions or Omissions()
        with self.reading() as db:
            boiler = records.find_boiler(db, key) or 0
            omissions.damage.update(damage.recorded(db, boiler, start, end))
            found = chunks.within(db, boiler, start, end)
            fresh = journal.decode(_readable_entries(db, boiler, start, end, omissions))
            rows = sum(min(max(chunk.rows, 0), chunk_format.MAX_ROWS) for chunk in found) + sum(map(count, fresh))
            stacked = stack(chain(_readable_chunks(db, boiler, found, omissions), fresh), rows)
            samples = between(settle(stacked), start, end)
            if not everything and len(nodes.moved_rows(samples)):
                samples, clashes = nodes.without_later_nodes(samples, nodes.nodes_of(db, boiler))
                omissions.clashes += clashes
        return samples

    def slices(
        self,
        key: BoilerKey,
        start: int = EARLIEST,
        end: int = LATEST,
        rows: int = 500_000,
        *,
        everything: bool = False,
        omissions: Omissions | None = None,
    ) -> Iterator[Samples]:
        """What `read` gives, in consecutive slices of about so many rows. None is empty."""
        with self.reading() as db:
            found = chunks.within(db, records.find_boiler(db, key) or 0, start, end)
        gathered = 0
        for slice_end, size in [*((chunk.end, chunk.rows) for chunk in found if chunk.end < end), (end, rows)]:
            gathered += size
            if gathered >= rows:
                samples = self.read(key, start, slice_end, everything=everything, omissions=omissions)
                gathered, start = 0, slice_end + 1
                if count(samples):
                    yield samples

    def possible_times(self) -> range:
        """When a sample can have been logged. A clock that is not trusted cannot rule out the next ten years."""
        return range(_YEAR_2010, self.clock.horizon + (3653 * DAY if self.clock.problem() else 0))

    def append_live(self, key: BoilerKey, samples: Samples) -> None:
        """Store a device's readings, which this computer has just dated.

        While its clock is not trusted they are set aside. They join the others, with their time corrected, if the
        clock is put right while the collector runs.
        """
        samples, now = settle(samples), records.now()
        offset = now - int(time.monotonic() * SECOND)
        if self.clock.problem():
            just_read = abs(samples["time"] - now) < _JUST_READ  # The others are from the device's own log.
            if just_read.any():
                self._keep_undated(key, take(samples, just_read), offset)
            samples = take(samples, ~just_read)
        elif (undated := self._undated.pop(key, None)) and undated.batch:
            shift = round((offset - undated.offset) / SECOND) * SECOND
            # A clock that has only run on past its error has told nothing new, so those readings stay aside.
            if undated.start + shift >= undated.reached - SMALL_STEP_BACK:
                edits.bring_back(self.database, undated.batch, key, shift)
        times = self.possible_times()
        possible = (samples["time"] >= times.start) & (samples["time"] < times.stop)
        if not possible.all():
            with self.database.writing() as db:
                keep_impossible(db, records.add_boiler(db, key), take(samples, ~possible))
        self.append(key, take(samples, possible))

    def _keep_undated(self, key: BoilerKey, samples: Samples, offset: int) -> None:
        with self.database.writing() as db:
            earlier = self._undated.get(key)
            if earlier is None or abs(earlier.offset - offset) > SECOND:
                earlier = _Undated(None, offset, int(samples["time"][0]), self.clock.reached)
            batch = edits.add_to_batch(db, earlier.batch, records.add_boiler(db, key), UNTRUSTED_CLOCK, samples)
            self._undated[key] = earlier._replace(batch=batch)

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
            for key in keys:
                if moved < chunk_format.MAX_ROWS // 2:
                    moved += chunks.compact(db, records.add_boiler(db, key), only_forwarded=only_forwarded)
        return moved

    def due_for_compaction(self, rows: int = COMPACT_AT_ROWS) -> list[BoilerKey]:
        with self.reading() as db:
            found = db.execute("SELECT site, boiler FROM boilers WHERE journal_rows >= ? ORDER BY id", (rows,))
            return [BoilerKey(*key) for key in found]

    def former_name(self, key: BoilerKey, watched: Collection[BoilerKey]) -> BoilerKey | None:
        """A boiler of like name that no file describes any more, and whose samples end where this one's begin."""
        oldest, newest = self._ends(key)
        if oldest is None or newest is None:
            return None
        query = "SELECT site, boiler FROM boilers WHERE (site = ?) + (boiler = ?) = 1 AND newest BETWEEN ? AND ?"
        with self.reading() as db:
            found = db.execute(query, (*key, oldest - 31 * DAY, min(oldest + 3600 * SECOND, newest - 1))).fetchall()
        others = [other for other in map(BoilerKey._make, found) if other not in watched]
        return next((other for other in others if (self._ends(other)[0] or LATEST) < oldest - 3600 * SECOND), None)

    def inspect(self) -> damage.Inspection:
        """Reads all of the store, to find damage."""
        with self.reading() as db:
            return damage.inspect(db)

    def batches(self) -> list[edits.Batch]:
        """The samples that are set aside."""
        with self.reading() as db:
            return edits.batches(db)

    def backlog(self) -> int:
        """Rows that InfluxDB has not been sent."""
        with self.reading() as db:
            found = db.execute(
                "SELECT (SELECT total(rows) FROM journal WHERE id > ?) + (SELECT total(rows) FROM chunks WHERE unsent)",
                (records.get_state(db, FORWARDED, 0),),
            )
            return int(found.fetchone()[0])

    def counts(self) -> dict[str, int]:
        """How much was ever set aside or dropped, by kind."""
        with self.reading() as db:
            return dict(db.execute("SELECT kind, count FROM counts"))

    def set_aside(self, limit: int = records.MAX_SET_ASIDE) -> list[SetAside]:
        """Newest first."""
        with self.reading() as db:
            query = "SELECT time, kind, origin, reason, payload FROM set_aside ORDER BY id DESC LIMIT ?"
            return [SetAside(from_micros(when), *rest) for when, *rest in db.execute(query, (limit,))]

    def get_state(self, key: str, default: Any = None) -> Any:
        with self.reading() as db:
            return records.get_state(db, key, default)

    def set_state(self, key: str, value: Any) -> None:
        """Keep a value that JSON can hold, durably. None deletes it."""
        with self.database.writing() as db:
            records.set_state(db, key, value)

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One unchanging view, whose failures are refusals that name the store."""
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
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise  # A full disk, say, which passes.
            raise DamagedStoreError(self.path, error) from error
        except ValueError as error:
            raise DamagedStoreError(self.path, error) from error


def keep_impossible(db: sqlite3.Connection, boiler: int, samples: Samples) -> None:
    """Set aside samples whose time cannot be right, together with others from about that time."""
    batch = edits.batch_for(db, boiler, IMPOSSIBLE_TIME, int(samples["time"][0]))
    edits.add_to_batch(db, batch, boiler, IMPOSSIBLE_TIME, samples)


def _readable_chunks(
    db: sqlite3.Connection, boiler: int, found: list[chunks.Chunk], omissions: Omissions
) -> Iterator[Samples]:
    for chunk in found:
        if (samples := damage.read_chunk(db, chunk.id, chunk.start, chunk.end, chunk.rows)) is None:
            omissions.damage.add(Damage(boiler, chunk.start, chunk.end, chunk.rows))
        else:
            yield samples


def _readable_entries(
    db: sqlite3.Connection, boiler: int, start: int, end: int, omissions: Omissions
) -> Iterator[tuple[str, bytes]]:
    query = (
        "SELECT start, end, rows, fields, data FROM journal WHERE boiler = ? AND end >= ? AND start <= ? ORDER BY id"
    )
    try:
        for *extent, fields, stored in db.execute(query, (boiler, start, end)):
            if (data := journal.content(fields, stored)) is None:
                omissions.damage.add(Damage(boiler, *extent))
            else:
                yield fields, data
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
        lost = damage.journal_extent(db, boiler)
        if lost.end >= start and lost.start <= end:
            omissions.damage.add(lost)
