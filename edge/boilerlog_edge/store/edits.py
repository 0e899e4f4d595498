"""Every change to samples that are already stored: set aside, bring back, rename, refill and delete for age.

Each one ends in `changed`, which is the place to drop whatever was worked out from the samples as they were.
"""

import json
import sqlite3
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np

from boilerlog_edge.base.fields import BOOT
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import DAY, EARLIEST, LATEST, Samples, count, merge, settle, take
from boilerlog_edge.store import chunk_format, chunks, damage, records
from boilerlog_edge.store.database import Database, has_table

_SMALL_PIECE_ROWS = 256
MOVED = 0  # This batch holds only the times of samples that went elsewhere, so that no repair puts them back.
_RENAMED = "renamed"
_TABLES_BY_BOILER = ("runs", "layouts", "boots", "aside", "damage")


class Batch(NamedTuple):
    """Samples that were set aside together. No report and no InfluxDB gets them."""

    number: int
    key: BoilerKey
    reason: str
    start: int
    end: int
    rows: int


class Renaming(NamedTuple):
    old: BoilerKey
    new: BoilerKey
    redirects: bool  # Whether frames that still come under the old name are stored under the new one.
    newest: int = EARLIEST  # The time of the last sample that it had under the old name.


def batches(db: sqlite3.Connection) -> list[Batch]:
    query = (
        "SELECT batch, site, boilers.boiler, reason, min(start), max(end), sum(rows) FROM aside "
        "JOIN boilers ON boilers.id = aside.boiler WHERE batch GROUP BY batch ORDER BY batch"
    )
    found = db.execute(query) if has_table(db, "aside") else ()
    return [Batch(number, BoilerKey(site, boiler), *rest) for number, site, boiler, *rest in found]


def batch_for(db: sqlite3.Connection, boiler: int, reason: str, time: int) -> int | None:
    """The batch that has samples of this boiler from about this time, for the same reason."""
    query = "SELECT batch FROM aside WHERE boiler = ? AND reason = ? AND ? BETWEEN start - ? AND end + ? LIMIT 1"
    found = db.execute(query, (boiler, reason, time, DAY, DAY)).fetchone()
    return found[0] if found else None


def add_to_batch(db: sqlite3.Connection, batch: int | None, boiler: int, reason: str, samples: Samples) -> int:
    """Keep sorted samples apart from the boiler's own. Without a batch it begins one. Returns the batch's number."""
    if batch is None:
        batch = records.get_state(db, "last_batch", 0) + 1
        batch = max(batch, db.execute("SELECT coalesce(max(batch), 0) + 1 FROM aside").fetchone()[0])
        records.set_state(db, "last_batch", batch)
    query = "SELECT id, end, rows, data FROM aside WHERE batch = ? AND boiler = ? ORDER BY id DESC LIMIT 1"
    piece, end, rows, data = db.execute(query, (batch, boiler)).fetchone() or (None, LATEST, 0, b"")
    if rows < _SMALL_PIECE_ROWS and end < samples["time"][0] and chunk_format.is_intact(data):
        samples = merge([chunk_format.unpack(data), samples])
        db.execute("DELETE FROM aside WHERE id = ?", (piece,))
    times = samples["time"]
    row = (batch, boiler, reason, int(times[0]), int(times[-1]), len(times), chunk_format.pack(samples))
    db.execute("INSERT INTO aside VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)
    return batch


def set_aside(
    database: Database, key: BoilerKey, start: int, end: int, boots: Collection[int] | None, reason: str
) -> int | None:
    """Move a period's samples, or only those of some boots, into a new batch. Returns its number, if there are any."""
    batch = None
    with database.writing() as db:
        boiler = records.find_boiler(db, key) or 0
        chunks.compact_all(db, boiler)
    # Each chunk has a transaction of its own, so that a running collector is not held up.
    while True:
        with database.writing() as db:
            found = chunks.within(db, boiler, start, end)
            if not found:
                return batch
            samples = chunks.load(db, boiler, found[0])
            if samples is not None:
                chosen = (samples["time"] >= start) & (samples["time"] <= end)
                if boots is not None:
                    chosen &= np.isin(samples.get(BOOT, np.nan), list(boots))
                if chosen.any():
                    batch = add_to_batch(db, batch, boiler, reason, take(samples, chosen))
                    chunks.replace(db, boiler, [found[0].id], take(samples, ~chosen), unsent=found[0].unsent)
                    changed(db, key)
            start = found[0].end + 1


def bring_back(database: Database, batch: int, key: BoilerKey, shift: int = 0) -> int:
    """Make a batch part of a boiler's samples, `shift` microseconds later. Returns the number of rows."""
    with database.reading() as db:
        pieces = db.execute("SELECT id FROM aside WHERE batch = ? ORDER BY id", (batch,)).fetchall()
    rows = 0
    for piece in pieces:
        with database.writing() as db:
            found = db.execute("SELECT data, boiler FROM aside WHERE id = ?", piece).fetchone()
            if found and chunk_format.is_intact(found[0]):
                samples = chunk_format.unpack(found[0])
                boiler = records.add_boiler(db, key)
                _join(db, boiler, samples | {"time": samples["time"] + shift})
                if shift or boiler != found[1]:
                    add_to_batch(db, MOVED, found[1], "", {"time": samples["time"]})
                db.execute("DELETE FROM aside WHERE id = ?", piece)
                changed(db, key)
                rows += count(samples)
    return rows


def refill(database: Database, key: BoilerKey, samples: Samples, *, unsent: bool) -> int:
    """Add those of a copy's samples that the store lacks. Returns their number."""
    with database.writing() as db:
        boiler = records.add_boiler(db, key)
        if (missing := not_stored(db, boiler, samples)) is None:
            return 0
        chunks.insert(db, boiler, missing, unsent=unsent)
        damage.credit(db, boiler, missing["time"])
        changed(db, key)
    return count(missing)


def not_stored(db: sqlite3.Connection, boiler: int, samples: Samples) -> Samples | None:
    """Those of some sorted samples whose times are neither stored nor set aside, if there are any."""
    times = samples["time"]
    period = int(times[0]), int(times[-1])
    chunks.compact_all(db, boiler)
    aside = db.execute("SELECT data FROM aside WHERE boiler = ? AND end >= ? AND start <= ?", (boiler, *period))
    known = [chunk_format.unpack(data)["time"] for (data,) in aside if chunk_format.is_intact(data)]
    missing = ~np.isin(times, np.concatenate([*known, chunks.read(db, boiler, *period)["time"]]))
    return take(samples, missing) if missing.any() else None


def rename(
    database: Database, old: BoilerKey, new: BoilerKey, show: Callable[[int], object] = lambda rows: None
) -> None:
    """Give all that is stored of one boiler to another name, which may have samples too. InfluxDB gets them anew."""
    with database.writing() as db:
        source, target = records.find_boiler(db, old) or 0, records.add_boiler(db, new)
        chunks.compact_all(db, source)
        moved, found = 0, chunks.within(db, source, EARLIEST, LATEST)
        for chunk in found:
            if (samples := chunks.load(db, source, chunk)) is not None:
                chunks.replace(db, source, [chunk.id], take(samples, slice(0)), unsent=False)
                _join(db, target, samples)
                show(moved := moved + chunk.rows)
        for table in _TABLES_BY_BOILER:
            db.execute(f"UPDATE OR IGNORE {table} SET boiler = ? WHERE boiler = ?", (target, source))
            db.execute(f"DELETE FROM {table} WHERE boiler = ?", (source,))
        heard = db.execute("SELECT heard, health FROM boilers WHERE id = ?", (source,)).fetchone()
        db.execute("UPDATE boilers SET heard = ?, health = ? WHERE id = ? AND heard IS NULL", (*heard, target))
        _move_states(db, old, new)
        changed(db, old)
        changed(db, new)
        db.execute("DELETE FROM boilers WHERE id = ?", (source,))
        earlier = [each._replace(new=new) if each.new == old else each for each in renamings(db) if each.old != new]
        newest = min(found[-1].end, records.now()) if found else EARLIEST
        _save_renamings(db, [*earlier, Renaming(old, new, redirects=True, newest=newest)])


def renamings(db: sqlite3.Connection) -> list[Renaming]:
    stored = records.get_state(db, _RENAMED, [])
    return [Renaming(BoilerKey(*old), BoilerKey(*new), *rest) for old, new, *rest in stored]


def end_redirects(db: sqlite3.Connection, old_names: Collection[BoilerKey]) -> None:
    """These names are free again for other boilers."""
    _save_renamings(
        db, [each._replace(redirects=each.redirects and each.old not in old_names) for each in renamings(db)]
    )


def delete_older(database: Database, before: int, *, only_forwarded: bool) -> int:
    """Delete the chunks that end before a time. Returns the number of rows.

    What was worked out from them stays, since it was right, and may outlive its samples.
    """
    with database.reading() as db:
        query = "SELECT id, rows FROM chunks INDEXED BY chunks_by_time WHERE end < ? AND NOT (unsent AND ?)"
        old = db.execute(query, (before, only_forwarded)).fetchall()
    for at in range(0, len(old), 100):
        with database.writing() as db:
            db.executemany("DELETE FROM chunks WHERE id = ?", [(chunk,) for chunk, _ in old[at : at + 100]])
            db.execute("DELETE FROM damage WHERE repair_tried AND end < ?", (before,))
    return sum(rows for _, rows in old)


def _join(db: sqlite3.Connection, boiler: int, samples: Samples) -> None:
    """Add samples to a boiler's own. A node's row whose time another boot has is moved by a millisecond."""
    chunks.compact_all(db, boiler)
    times = samples["time"].copy()
    stored = chunks.read(db, boiler, int(times[0]), int(times[-1]) + 1_000_000)
    if BOOT in samples and BOOT in stored and count(stored):
        while True:
            at = np.minimum(stored["time"].searchsorted(times), count(stored) - 1)
            taken = (stored["time"][at] == times) & (abs(stored[BOOT][at] - samples[BOOT]) > 0)
            if not taken.any():
                break
            times[taken] += 1000
    chunks.insert(db, boiler, settle(samples | {"time": times}), unsent=True)


def _move_states(db: sqlite3.Connection, old: BoilerKey, new: BoilerKey) -> None:
    """The notebook, the schedule and all else that has the boiler's name in its key."""
    prefix = records.notebook_prefix(new)
    earlier = len(records.states_under(db, records.notebook_prefix(old)))
    for entry in reversed(records.states_under(db, prefix)):  # The new name's entries come after the old one's.
        records.set_state(db, f"{prefix}{entry['number']:09}", None)
        entry |= {name: entry[name] + earlier for name in ("number", "corrects") if entry.get(name)}
        records.set_state(db, f"{prefix}{entry['number']:09}", entry)
    names = {"old": json.dumps(old), "new": json.dumps(new)}
    db.execute("UPDATE OR IGNORE state SET key = replace(key, :old, :new) WHERE instr(key, :old)", names)


def _save_renamings(db: sqlite3.Connection, each: Iterable[Renaming]) -> None:
    records.set_state(db, _RENAMED, list(each) or None)


def changed(db: sqlite3.Connection, key: BoilerKey) -> None:
    """Call it in the transaction that has changed a boiler's stored samples."""
    db.execute(
        "UPDATE boilers SET newest = (SELECT max(end) FROM (SELECT end FROM chunks WHERE chunks.boiler = boilers.id "
        "UNION ALL SELECT end FROM journal WHERE journal.boiler = boilers.id)) WHERE site = ? AND boiler = ?",
        key,
    )
    for derived in (records.hourly_key(key), f"efficiency {json.dumps(key)}"):
        records.set_state(db, derived, None)
