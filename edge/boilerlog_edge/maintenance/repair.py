"""Mends a store: rebuilds it from what can still be read, and refills it from backups and InfluxDB."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import NoneType
from typing import Any, NamedTuple

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import EARLIEST, LATEST, SECOND, Samples
from boilerlog_edge.config.settings import CollectorSettings
from boilerlog_edge.maintenance.backup import dated_backups, draft_of, put_in_place
from boilerlog_edge.sources.stored import influx_client
from boilerlog_edge.store import Store, chunk_format, chunks, damage, edits, records, salvage
from boilerlog_edge.store.damage import WHOLE_STORE, Damage
from boilerlog_edge.store.database import DamagedStoreError, has_table, sole_use, write_refusal

_TYPES = {"INTEGER": int, "TEXT": str, "BLOB": bytes}
_BOILER_INDEX, _CHUNK_INDEX = (str, str, int), (int,) * 6
_INFLUXDB = "InfluxDB"
_ROWS_AT_ONCE = 100_000


@dataclass
class Repair:
    damaged_file: Path | None = None  # The store as it was, if it had to be rebuilt.
    refilled: Counter[str] = field(default_factory=Counter)  # Samples, by the copy that had them.
    refilled_until: int = EARLIEST  # The time of the newest of them.
    unusable: dict[str, str] = field(default_factory=dict)  # Copies that could not be read, and why.
    missing: list[tuple[BoilerKey | None, Damage]] = field(default_factory=list)


class _Copy(NamedTuple):
    """A backup or InfluxDB."""

    name: str
    boilers: Callable[[], list[BoilerKey]]
    slices: Callable[[BoilerKey, int, int], Iterator[Samples]]
    backup: Store | None


def repair(
    settings: CollectorSettings,
    backups: Sequence[Path] = (),
    *,
    since: int = EARLIEST,
    show: Callable[[int], object] = lambda rows: None,
) -> Repair:
    """Without `backups` it uses those of [store]. `since` limits the search for losses whose period is not known."""
    path, done = settings.store.path, Repair()
    with sole_use(path):
        if needs_rebuild(path):
            done.damaged_file = rebuild(path)
        with Store(path, write=True) as store, ExitStack() as opened:
            try:
                take_out_damage(store)
                if settings.store.keep and not store.clock.problem():
                    since = max(since, store.clock.older_than(int(settings.store.keep * SECOND)))
                _refill(store, _copies(settings, backups, opened, done), list(settings.files), since, done, show)
                _close_records(store, done)
            except sqlite3.DatabaseError as error:
                raise write_refusal(path, error) from None
    return done


def take_out_damage(store: Store) -> None:
    """Put a record in the place of each chunk and journal entry that cannot be read."""
    with store.database.reading() as db:
        unreadable = list(damage.unreadable_blocks(db))
    for block in unreadable:
        with store.database.writing() as db:
            damage.take_out(db, *block)


def needs_rebuild(path: Path) -> bool:
    try:
        with Store(path) as store:
            if store.inspect().file_fault:
                return True
        Store(path, write=True).database.close()
    except DamagedStoreError:
        return True
    return False


def rebuild(path: Path) -> Path:
    """Make a new store of all that can be read, and keep the old one under the name that is returned.

    The caller must have sole use of the store.
    """
    path = path.resolve()
    with draft_of(path) as draft:
        try:
            with Store(draft, write=True) as new, new.database.writing() as db:
                indexed = _copy_rows(path, db)
                found = db.execute("SELECT count(*) FROM boilers").fetchone()[0]
                with path.open("rb") as old:
                    start = old.read(65_536)
                if not found and any(start[:100]) and not start.startswith(b"SQLite"):
                    raise InputError("this is not a boilerlog store", "Name another file.", file=path)
                _make_consistent(db, indexed)
                now = records.now()
                damage.record(db, Damage(WHOLE_STORE, now if found and start else EARLIEST, now, 0))
            if Path(f"{draft}-wal").exists():  # SQLite says nothing if it cannot move its log into the file on closing.
                raise OSError("the new file could not be finished")
            return put_in_place(draft, path, "damaged") or path
        except (sqlite3.OperationalError, OSError) as error:
            remedy = f"A rebuild needs room for two more copies in {path.parent}."
            raise InputError(f"the store cannot be rebuilt: {error}", remedy, file=path) from error


def _copy_rows(damaged: Path, db: sqlite3.Connection) -> dict[int, Damage]:
    """Put each salvaged row in the table that has its types. Returns the chunks that the old index lists."""
    tables = []
    for name, sql in db.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"):
        columns = db.execute(f"PRAGMA table_info({name})").fetchall()
        types = [{_TYPES[kind]} | (set() if required else {NoneType}) for _, _, kind, required, *_ in columns]
        tables.append((name, "WITHOUT ROWID" not in sql, types))
    indexed: dict[int, Damage] = {}
    names: list[Any] = []
    for rowid, values in salvage.rows_in(damaged):
        shape = tuple(map(type, values))
        if rowid is None and shape == _CHUNK_INDEX:
            indexed[values[-1]] = Damage(*values[:4])
        elif rowid is None and shape == _BOILER_INDEX:
            names.append(values)
        for name, has_rowid, types in tables:
            if (
                has_rowid == (rowid is not None)
                and len(types) == len(shape)
                and all(map(set.__contains__, types, shape))
            ):
                row = [rowid, *values[1:]] if has_rowid else values
                db.execute(f"INSERT OR IGNORE INTO {name} VALUES ({', '.join('?' * len(row))})", row)
    db.executemany("INSERT OR IGNORE INTO boilers (site, boiler, id) VALUES (?, ?, ?)", names)
    return indexed


def _make_consistent(db: sqlite3.Connection, indexed: dict[int, Damage]) -> None:
    """Record what the salvaged tables show to be missing, and leave the journal empty."""
    for table, text in damage.unreadable_json(db):
        mend = "DELETE FROM state WHERE value" if table == "state" else "UPDATE boilers SET health = NULL WHERE health"
        db.execute(f"{mend} = ?", (text,))
    # Samples whose boiler has lost its name are kept, for `rename` to give to the right one.
    db.execute(
        "INSERT OR IGNORE INTO boilers (id, site, boiler) SELECT boiler, 'salvaged', boiler "
        "FROM (SELECT boiler FROM chunks UNION SELECT boiler FROM journal UNION SELECT boiler FROM aside)"
    )
    present = {chunk for (chunk,) in db.execute("SELECT id FROM chunks")}
    for chunk in indexed.keys() - present:
        damage.record(db, indexed[chunk])
    for (boiler,) in db.execute("SELECT id FROM boilers").fetchall():
        stated = damage.journal_extent(db, boiler)
        records.count_journal_rows(db, boiler)
        if (lost := stated.rows - damage.journal_extent(db, boiler).rows) > 0:
            damage.record(db, stated._replace(rows=lost))
    for block in list(damage.unreadable_blocks(db)):
        damage.take_out(db, *block)
    # Where the map of free pages was lost, a chunk that had been replaced may have come back beside its successor.
    db.execute(
        "DELETE FROM chunks WHERE EXISTS (SELECT 1 FROM chunks AS later WHERE later.boiler = chunks.boiler "
        "AND later.id > chunks.id AND later.start <= chunks.end AND later.end >= chunks.start)"
    )
    for boiler, *key in db.execute("SELECT id, site, boiler FROM boilers").fetchall():
        chunks.compact_all(db, boiler)
        edits.changed(db, BoilerKey(*key))
    db.execute("DELETE FROM sqlite_sequence WHERE name = 'journal'")
    records.set_state(db, records.FORWARDED, None)


def _copies(settings: CollectorSettings, backups: Sequence[Path], opened: ExitStack, done: Repair) -> list[_Copy]:
    """The newest backup first, and InfluxDB last, as it is the slowest."""
    copies = []
    for given in backups or filter(None, [settings.store.backups]):
        for path in dated_backups(settings.store.path, given).values() if given.is_dir() else [given]:
            try:
                copies.append(_backup_copy(opened.enter_context(Store(path))))
            except InputError as refusal:
                done.unusable[str(path)] = refusal.cause
    if influxdb := settings.influxdb:
        from boilerlog_edge.influx import reader

        def keys() -> list[BoilerKey]:
            with influx_client(influxdb) as client:
                return reader.boilers(client)

        def slices(key: BoilerKey, start: int, end: int) -> Iterator[Samples]:
            with influx_client(influxdb) as client:
                yield from reader.slices(client, key, start, end)

        copies.append(_Copy(_INFLUXDB, keys, slices, None))
    return copies


def _backup_copy(backup: Store) -> _Copy:
    return _Copy(
        str(backup.path),
        lambda: [record.key for record in backup.boilers()],
        lambda key, start, end: backup.slices(key, start, end, _ROWS_AT_ONCE, everything=True),
        backup,
    )


def _refill(
    store: Store, copies: list[_Copy], filed: list[BoilerKey], since: int, done: Repair, show: Callable[[int], object]
) -> None:
    """Damaged periods are asked for by name. After a rebuild, or with no damage known, all else is compared too."""
    with store.database.reading() as db:
        pending, renamings = damage.awaiting_repair(db), edits.renamings(db)
    rebuilt = [each for each in pending if each.boiler == WHOLE_STORE]
    emptied = any(each.start == EARLIEST for each in rebuilt)
    now_called = {renaming.old: renaming.new for renaming in renamings}
    renamed_at = {renaming.old: renaming.newest for renaming in renamings}
    for copy in copies:
        try:
            with store.database.reading() as db:
                names, losses = records.names(db), damage.recorded(db)
            own = {*filed, *names.values()}
            for key in copy.boilers():
                target = key if key in own else now_called.get(key, key)
                # An InfluxDB may serve other collectors too, so its boilers count only if nothing else names any.
                if target not in own and not (rebuilt and (copy.backup or not own)):
                    continue
                periods = [(each.start, each.end) for each in losses if names.get(each.boiler) == target]
                if rebuilt and copy.backup:
                    _copy_records(copy.backup, key, store, target, with_batches=emptied)
                # Where another boiler has taken an old name, what a copy has from before that is not this boiler's.
                first = max(since, renamed_at.get(target, EARLIEST - 1) + 1)
                for start, end in [*periods, (first, LATEST)] if rebuilt or not pending else periods:
                    for samples in copy.slices(key, start, end):
                        done.refilled[copy.name] += edits.refill(
                            store.database, target, samples, unsent=bool(copy.backup)
                        )
                        past = samples["time"][samples["time"] <= records.now()]
                        done.refilled_until = int(past.max(initial=done.refilled_until))
                        show(done.refilled.total())
        except InputError as refusal:
            done.unusable[copy.name] = refusal.cause
    done.refilled = +done.refilled


def _copy_records(backup: Store, key: BoilerKey, store: Store, target: BoilerKey, *, with_batches: bool) -> None:
    """What else a backup has of a boiler and the store has lost: its notebook, and which boots were stored."""
    with suppress(sqlite3.DatabaseError), backup.database.reading() as old, store.database.writing() as db:
        source, boiler = records.find_boiler(old, key), records.add_boiler(db, target)
        for entry in records.states_under(old, records.notebook_prefix(key)):
            name = f"{records.notebook_prefix(target)}{entry['number']:09}"
            records.set_state(db, name, records.get_state(db, name, entry))
        known = {boot for (boot,) in db.execute("SELECT boot FROM runs WHERE boiler = ?", (boiler,))}
        runs = old.execute("SELECT boot, first, last, start, end, shift FROM runs WHERE boiler = ?", (source,))
        db.executemany(
            "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", [(boiler, *run) for run in runs if run[0] not in known]
        )
        if with_batches and has_table(old, "aside"):
            numbers = {edits.MOVED: edits.MOVED}
            for batch, reason, data in old.execute("SELECT batch, reason, data FROM aside WHERE boiler = ?", (source,)):
                if chunk_format.is_intact(data) and (lost := edits.not_stored(db, boiler, chunk_format.unpack(data))):
                    numbers[batch] = edits.add_to_batch(db, numbers.get(batch), boiler, reason, lost)


def _close_records(store: Store, done: Repair) -> None:
    """What is still missing stays a named gap. It raises no more alerts, unless a copy could not be asked."""
    with store.database.writing() as db:
        # An emptied store lacks what came after its last backup. Only InfluxDB has that.
        until = LATEST if _INFLUXDB in done.refilled and not done.unusable else done.refilled_until
        db.execute("UPDATE damage SET start = max(start, ?) WHERE boiler = ?", (until, WHOLE_STORE))
        db.execute("DELETE FROM damage WHERE boiler = ? AND start >= end", (WHOLE_STORE,))
        if not done.unusable:
            db.execute("UPDATE damage SET repair_tried = 1")
        names = records.names(db)
        done.missing = [(names.get(each.boiler), each) for each in damage.recorded(db)]
