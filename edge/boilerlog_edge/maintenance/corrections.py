"""Puts right a slip of the hand: a changed name, a second node, or a period that should not count."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from boilerlog_analysis.errors import InputError, suggest
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.store import Store, edits, nodes, records
from boilerlog_edge.store.database import sole_use, write_refusal
from boilerlog_edge.store.edits import Batch


@contextmanager
def _changing(path: Path) -> Iterator[Store]:
    Store(path).database.close()  # A path with a slip in it must not begin a new store.
    with Store(path, write=True) as store:
        try:
            yield store
        except sqlite3.DatabaseError as error:
            raise write_refusal(path, error) from error


def rename(path: Path, old_name: str, new: BoilerKey, show: Callable[[int], object] = lambda rows: None) -> int:
    """`old_name` is SITE/BOILER, or the boiler alone if it is at the same site. Returns the number of samples."""
    with _changing(path) as store, sole_use(path):
        others = {str(record.key): record.key for record in store.boilers() if record.key != new}
        old = others.get(old_name) or others.get(f"{new.site}/{old_name}")
        if old is None:
            remedy = suggest(old_name, others) if others else "Write the new name in the boiler file first."
            raise InputError(f'the store has no other boiler called "{old_name}"', remedy, file=path)
        rows = store.count(old)
        edits.rename(store.database, old, new, show)
    return rows


def set_aside(path: Path, key: BoilerKey, start: int, end: int, node: str | None, reason: str) -> Batch:
    with _changing(path) as store:
        boots = None
        if node is not None:
            with store.database.reading() as db:
                known = {each.name: each.boots for each in nodes.nodes_of(db, records.find_boiler(db, key) or 0)}
            if (boots := known.get(node.lower().zfill(12))) is None:
                remedy = suggest(node, known) if known else "It has no node."
                raise InputError(f'{key} has had no node "{node}"', remedy, place="--node")
        number = edits.set_aside(store.database, key, start, end, boots, reason)
        if number is None:
            raise InputError(f"{key} has no such samples", "`boilerlog status` shows what is stored.", file=path)
        return next(batch for batch in store.batches() if batch.number == number)


def bring_back(path: Path, number: int, key: BoilerKey, shift: int = 0) -> int:
    """Returns the number of samples. They may have been set aside from another boiler of the same store."""
    with _changing(path) as store:
        batch = next((batch for batch in store.batches() if batch.number == number), None)
        if batch is None:
            raise InputError(f"nothing is set aside under number {number}", "`boilerlog status` lists it.", file=path)
        if shift and not all(time + shift in store.possible_times() for time in (batch.start, batch.end)):
            raise InputError("that would date them before 2010 or in the future", "Check its sign.", place="--shift")
        rows = edits.bring_back(store.database, number, key, shift)
        if any(batch.number == number for batch in store.batches()):
            cause = f"{rows:,} samples were brought back, but the rest of number {number} is damaged"
            raise InputError(cause, "They stay set aside. A backup may hold them.", file=path)
        return rows


def trust_clock(path: Path) -> None:
    with _changing(path) as store, sole_use(path):
        store.clock.trust()
