"""A boiler's bench notebook: the marks of each test's start and stop, and the readings that were taken by hand.

The notebook is kept in the store, so a backup holds it. An entry is never deleted, only withdrawn. docs/live-page.md
describes the stored form, which every later release must read.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.config.settings import StoreSection, anchored, load_settings
from boilerlog_edge.store import Store, records

VERSION = 2
START, STOP = "start", "stop"
AS_FOUND, AS_LEFT = "found", "left"
_TIMES = ("time", "entered", "withdrawn")
_KEYS_OF_VERSION_2 = ("corrects", "stage")


@dataclass(frozen=True)
class Entry:
    kind: str
    """START, STOP, or the channel that was read."""
    time: datetime
    typed: str = ""
    """A reading as it was typed, with its unit."""
    value: float = 0.0
    unit: str = ""
    """The SI unit of `value`."""
    number: int = 0
    """The entry's place in the notebook, from 1."""
    entered: datetime | None = None
    withdrawn: datetime | None = None
    corrects: int | None = None
    """The number of the first entry that this one replaces."""
    stage: str = ""
    """AS_FOUND or AS_LEFT, if the entry is part of a whole analyser reading."""

    @property
    def is_mark(self) -> bool:
        return self.kind in (START, STOP)

    @property
    def original(self) -> int:
        """The number that an entry shares with all its corrections."""
        return self.corrects or self.number


class Period(NamedTuple):
    start: datetime | None = None
    end: datetime | None = None

    def holds(self, when: datetime) -> bool:
        return (self.start is None or self.start <= when) and (self.end is None or when <= self.end)

    def widened(self, margin: timedelta) -> "Period":
        return Period(self.start and self.start - margin, self.end and self.end + margin)


class MarkedTest(NamedTuple):
    start: Entry
    stop: Entry | None = None

    @property
    def number(self) -> int:
        """The number of its first start mark, which a correction does not change."""
        return self.start.original

    @property
    def period(self) -> Period:
        return Period(self.start.time, self.stop.time if self.stop else None)


def marked_tests(entries: Sequence[Entry]) -> list[MarkedTest]:
    """The tests, in the order in which their starts were entered."""
    tests: list[MarkedTest] = []
    for entry in sorted((entry for entry in entries if not entry.withdrawn), key=lambda entry: entry.original):
        if entry.kind == START:
            tests.append(MarkedTest(entry))
        elif entry.kind == STOP and tests and not tests[-1].stop:
            tests[-1] = MarkedTest(tests[-1].start, entry)
    return tests


def hand_readings(entries: Sequence[Entry]) -> list[Entry]:
    """The readings that are not withdrawn, in the order of their times."""
    readings = (entry for entry in entries if not entry.is_mark and not entry.withdrawn)
    return sorted(readings, key=lambda entry: entry.time)


def read_entries(file: BoilerFile) -> list[Entry]:
    """All entries, in the order in which they were made."""
    # `load_settings` would refuse a boiler's name that a store cannot take, although there may be no store.
    path = anchored(file.section("store", StoreSection), file).path
    if not path.exists():
        return []
    with Store(path) as store, store.database.reading() as db:
        return _entries(db, file)


class Notebook:
    """A notebook that is open for writing."""

    def __init__(self, db: sqlite3.Connection, file: BoilerFile, now: datetime) -> None:
        self._db, self._file, self.now = db, file, now
        self.entries = _entries(db, file)

    def add(self, entry: Entry) -> None:
        entry = replace(entry, number=len(self.entries) + 1, entered=self.now, withdrawn=None)
        self.entries.append(entry)
        self._put(entry)

    def withdraw(self, entry: Entry) -> None:
        if not entry.withdrawn:
            self.entries[entry.number - 1] = entry = replace(entry, withdrawn=self.now)
            self._put(entry)

    def _put(self, entry: Entry) -> None:
        records.set_state(self._db, f"{_prefix(self._file)}{entry.number:09}", _to_stored(entry))


@contextmanager
def writing(file: BoilerFile, now: datetime) -> Iterator[Notebook]:
    """Opens the notebook for one transaction. Nobody else writes meanwhile, and an exception undoes every change."""
    path = load_settings(file).store.path
    try:
        with Store(path, write=True) as store, store.database.writing() as db:
            yield Notebook(db, file, now)
    except sqlite3.Error as error:
        raise InputError(f"the entry was not saved: {error}", "Check the disk, and try again.", file=path) from error


def _prefix(file: BoilerFile) -> str:
    return f"notebook {json.dumps(load_settings(file).key)} "


def _entries(db: sqlite3.Connection, file: BoilerFile) -> list[Entry]:
    return [_from_stored(file, stored) for stored in records.states_under(db, _prefix(file))]


def _to_stored(entry: Entry) -> dict[str, Any]:
    """An entry is stored in version 1 unless it needs a key of version 2."""
    stored = {key: value for key, value in asdict(entry).items() if value or key not in _KEYS_OF_VERSION_2}
    times = {key: stored[key].isoformat() for key in _TIMES if stored[key]}
    return {"version": 2 if entry.corrects or entry.stage else 1} | stored | times


def _from_stored(file: BoilerFile, stored: dict[str, Any]) -> Entry:
    if (version := stored.pop("version")) > VERSION:
        raise file.refusal("[store]", f"its notebook has format {version}, from a later release", "Upgrade boilerlog.")
    stored.update({key: datetime.fromisoformat(stored[key]) for key in _TIMES if stored[key]})
    return Entry(**stored)
