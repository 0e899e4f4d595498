"""Copies of a store that is in use, their rotation, and putting one back."""

import os
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_edge.store import Store, damage
from boilerlog_edge.store.damage import Inspection
from boilerlog_edge.store.database import give_same_owner, sole_use
from boilerlog_edge.store.records import CLIENT_ID

_STAMP = "%Y%m%dT%H%M%SZ"
_SIDE_FILES = ("-wal", "-shm", "-journal")
_PAGES_AT_ONCE = 2048  # Ctrl-C is noticed between two steps.


def back_up(path: Path, target: Path) -> Inspection:
    """Copy the store as it is at one moment, with any damage that it has. The target appears only once it is whole."""
    if target.exists():
        raise InputError("this file exists", "A backup replaces nothing: give it a new name.", file=target)
    with draft_of(target) as draft:
        found = _copy(path, draft)
        draft.replace(target)
    return found


def back_up_into(path: Path, folder: Path, now: datetime, kept: int | None) -> tuple[Path, Inspection]:
    """Make a dated backup, and delete the oldest beyond the number that is kept.

    None is deleted while the store has damage that awaits repair, since an older one may hold what is lost. Nor is
    one of another store: after a card has died, those hold all the history that the new store lacks.
    """
    target = folder / f"{path.stem}-{now:{_STAMP}}{path.suffix}"
    found = back_up(path, target)
    if kept and found.sound:
        with Store(target) as copy, copy.database.reading() as db:
            may_rotate = not damage.awaiting_repair(db)
        own = (_client_id(target), None)
        # Those that a wrong clock has dated in the future count as the oldest, or they would stay for ever.
        by_age = sorted(dated_backups(path, folder).items(), key=lambda dated: dated[0] > now)
        others = [other for _, other in by_age if other != target and _client_id(other) in own]
        for old in others[kept - 1 :] if may_rotate else ():
            old.unlink()
    return target, found


def _client_id(backup: Path) -> str | None:
    with suppress(InputError), Store(backup) as store:
        client_id: str | None = store.get_state(CLIENT_ID)
        return client_id
    return None


def dated_backups(path: Path, folder: Path) -> dict[datetime, Path]:
    """The store's backups in a folder, by the time in their names, newest first."""
    pattern = re.compile(rf"{re.escape(path.stem)}-(\d{{8}}T\d{{6}}Z){re.escape(path.suffix)}")
    found = {}
    for other in sorted(folder.glob("*"), reverse=True):
        if match := pattern.fullmatch(other.name):
            with suppress(ValueError):
                found[datetime.strptime(match[1], _STAMP).replace(tzinfo=UTC)] = other
    return found


def restore(backup: Path, path: Path) -> tuple[Path | None, Inspection]:
    """Put a backup in the store's place. A store that was there is kept, under the name that is returned."""
    with sole_use(path), draft_of(path.resolve()) as draft:
        found = _copy(backup, draft)
        if found.file_fault:
            remedy = "Use an older one, or take what it still has with `boilerlog repair --backup`."
            raise InputError(f"this backup is damaged: {found.file_fault}", remedy, file=backup)
        return put_in_place(draft, path, "replaced"), found


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A name for a file that is not finished. It is cleared away however the block ends, or else at the next try."""
    draft = path.with_name(f"{path.name}.partial")

    def clear() -> None:
        for suffix in ("", *_SIDE_FILES):
            with suppress(OSError):
                Path(f"{draft}{suffix}").unlink()

    clear()
    try:
        yield draft
    finally:
        clear()


def put_in_place(draft: Path, path: Path, label: str) -> Path | None:
    """Make a finished file the store, with the old one's owner and mode. Returns the name that the old one gets."""
    path = path.resolve()
    give_same_owner(draft, path)
    with suppress(OSError):
        shutil.copymode(path, draft)
    old = path.with_name(f"{path.name}.{label}-{datetime.now(UTC):%Y%m%dT%H%M%S%f}")
    existed = path.exists()
    if existed:
        # The store keeps its name meanwhile. If a power cut left none, the collector would begin an empty one.
        try:
            os.link(path, old)
        except OSError:  # FAT has no links.
            shutil.copy2(path, old)
    for suffix in _SIDE_FILES:  # A write-ahead log that stayed would be applied to the new file.
        if (side := Path(f"{path}{suffix}")).exists():
            side.replace(f"{old}{suffix}")
    draft.replace(path)
    return old if existed else None


def _copy(path: Path, target: Path) -> Inspection:
    with Store(path) as store:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            if shutil.disk_usage(target.parent).free < path.stat().st_size:
                raise OSError("there is no room for it")
            with store.database.reading() as db, closing(sqlite3.connect(target)) as copy:
                db.backup(copy, pages=_PAGES_AT_ONCE, progress=lambda *_: None)
                with suppress(sqlite3.DatabaseError):
                    copy.execute("PRAGMA journal_mode = DELETE")
            with target.open("r+b") as written:
                os.fsync(written.fileno())
        except (sqlite3.Error, OSError) as error:
            remedy = f"Check that {target.parent} can be written and has room."
            raise InputError(f"it could not be copied: {error}", remedy, file=path) from error
        with Store(target) as copied:
            found = copied.inspect()
        if not found.sound and store.inspect().sound:
            raise InputError("the copy came out damaged", f"Check the disk of {target.parent}.", file=path)
    return found
