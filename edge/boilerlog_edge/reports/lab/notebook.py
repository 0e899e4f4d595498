"""A boiler's bench notebook: the marks of a test's start and stop, and the readings that were taken by hand.

It lies in the store, so a backup holds it. An entry is never deleted, only withdrawn. docs/live-page.md describes the
stored form, which every later release must read.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.config.settings import StoreSection, anchored, load_settings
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
    """Its place in the notebook, from 1."""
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
    readings = (entry for entry in entries if not entry.is_mark and not entry.withdrawn)
    return sorted(readings, key=lambda entry: entry.time)


def read_entries(file: BoilerFile) -> list[Entry]:
    """In the order in which they were made."""
    # Not `load_settings`: with no store, a boiler needs no name that a store would take.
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
        standing = [entry for entry in _entries(db, file) if not entry.withdrawn]
        chosen = [entry for entry in standing if entry.number == number]
        if not chosen:
            raise InputError("there is no such entry, or it is withdrawn already", "Reload the page.")
        next_mark = next((entry for entry in standing if entry.is_mark and entry.number > number), None)
        if chosen[0].kind == START and next_mark and next_mark.kind == STOP:
            chosen.append(next_mark)
        for entry in chosen:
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
    records.set_state(db, f"{_prefix(file)}{entry.number:09}", _to_stored(entry))


def _entries(db: sqlite3.Connection, file: BoilerFile) -> list[Entry]:
    return [_from_stored(file, stored) for stored in records.states_under(db, _prefix(file))]


def _to_stored(entry: Entry) -> dict[str, Any]:
    return {
        "version": VERSION,
        "number": entry.number,
        "kind": entry.kind,
        "time": entry.time.isoformat(),
        "typed": entry.typed,
        "value": entry.value,
        "unit": entry.unit,
        "entered": entry.entered and entry.entered.isoformat(),
        "withdrawn": entry.withdrawn and entry.withdrawn.isoformat(),
    }


def _from_stored(file: BoilerFile, stored: dict[str, Any]) -> Entry:
    if stored["version"] > VERSION:
        cause = f"its notebook has format {stored['version']}, from a later release"
        raise file.refusal("[store]", cause, "Upgrade boilerlog.")
    return Entry(
        number=stored["number"],
        kind=stored["kind"],
        time=datetime.fromisoformat(stored["time"]),
        typed=stored["typed"],
        value=stored["value"],
        unit=stored["unit"],
        entered=stored["entered"] and datetime.fromisoformat(stored["entered"]),
        withdrawn=stored["withdrawn"] and datetime.fromisoformat(stored["withdrawn"]),
    )
