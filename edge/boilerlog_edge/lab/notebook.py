"""A boiler's bench notebook: the marks of a test's start and stop, and the readings that were taken by hand.

It lies in the store, so a backup holds it. An entry is never deleted, only withdrawn.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.settings import StoreSection, anchored, load_settings
from boilerlog_edge.store import Store, records

VERSION = 1
START, STOP = "start", "stop"


@dataclass(frozen=True)
class Entry:
    kind: str
    """START, STOP, or the channel that was read."""
    time: datetime
    typed: str = ""
    """A reading as it was typed, with its unit."""
    value: float = 0.0
    unit: str = ""
    """That of `value`, which is in SI."""
    number: int = 0
    entered: datetime | None = None
    withdrawn: datetime | None = None

    @property
    def is_mark(self) -> bool:
        return self.kind in (START, STOP)


class Marks(NamedTuple):
    start: datetime | None = None
    stop: datetime | None = None


def marks(entries: Sequence[Entry]) -> Marks:
    """Those of the test that was started last."""
    found = Marks()
    for entry in entries:
        if not entry.withdrawn and entry.kind == START:
            found = Marks(entry.time)
        elif not entry.withdrawn and entry.kind == STOP and found.start and not found.stop:
            found = Marks(found.start, entry.time)
    return found


def hand_readings(entries: Sequence[Entry]) -> list[Entry]:
    """Those that stand, in the order of their times."""
    return sorted((entry for entry in entries if not entry.is_mark and not entry.withdrawn), key=lambda e: e.time)


def read_entries(file: BoilerFile) -> list[Entry]:
    """In the order in which they were made."""
    path = anchored(file.section("store", StoreSection), file).path
    if not path.exists():
        return []
    with Store(path) as store, store.database.reading() as db:
        return _entries(db, file)


def add(file: BoilerFile, entry: Entry, check: Callable[[Entry, Sequence[Entry]], None]) -> None:
    """`check` may refuse it, given the entries so far. Nobody else writes between that and the adding."""
    with _writing(file) as db:
        entries = _entries(db, file)
        check(entry, entries)
        _put(db, file, replace(entry, number=len(entries) + 1, entered=datetime.now(UTC)))


def withdraw(file: BoilerFile, number: int) -> None:
    """A start takes its stop with it."""
    with _writing(file) as db:
        standing = [entry for entry in _entries(db, file) if not entry.withdrawn and entry.number >= number]
        if not standing or standing[0].number != number:
            raise InputError("there is no such entry, or it is withdrawn already", "Reload the page.")
        later_marks = [entry for entry in standing[1:] if entry.is_mark] if standing[0].kind == START else []
        for entry in (standing[0], *(mark for mark in later_marks[:1] if mark.kind == STOP)):
            _put(db, file, replace(entry, withdrawn=datetime.now(UTC)))


@contextmanager
def _writing(file: BoilerFile) -> Iterator[sqlite3.Connection]:
    path = load_settings(file).store.path
    try:
        with Store(path, write=True) as store, store.database.writing() as db:
            yield db
    except sqlite3.Error as error:
        raise InputError(f"the entry was not saved: {error}", "Check the disk, and try again.", file=path) from error


def _prefix(file: BoilerFile) -> str:
    return f"notebook {json.dumps(load_settings(file).key)} "


def _put(db: sqlite3.Connection, file: BoilerFile, entry: Entry) -> None:
    kept = {name: value.isoformat() if isinstance(value, datetime) else value for name, value in asdict(entry).items()}
    records.set_state(db, f"{_prefix(file)}{entry.number:09}", {"version": VERSION, **kept})


def _entries(db: sqlite3.Connection, file: BoilerFile) -> list[Entry]:
    prefix, entries = _prefix(file), []
    for (text,) in db.execute("SELECT value FROM state WHERE key > ? AND key < ? ORDER BY key", (prefix, f"{prefix}~")):
        kept = json.loads(text)
        if (version := kept.pop("version")) > VERSION:
            raise file.refusal("[store]", f"its notebook has format {version}, from a later release", "Upgrade.")
        for name in ("time", "entered", "withdrawn"):
            kept[name] = kept[name] and datetime.fromisoformat(kept[name])
        entries.append(Entry(**kept))
    return entries
