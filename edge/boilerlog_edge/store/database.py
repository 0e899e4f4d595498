"""The store's SQLite file: its tables, its version, and transactions on it."""

import os
import shlex
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from boilerlog_analysis.errors import InputError

VERSION = 2
_APPLICATION_ID = int.from_bytes(b"Blog")
_BUSY_SECONDS = 30

# Times are microseconds since 1970; `start` and `end` are those of the first and the last row.
# No two tables have the same types in the same order, since that is how a salvaged row finds its table.
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS boilers (
    id INTEGER PRIMARY KEY, site TEXT NOT NULL, boiler TEXT NOT NULL,
    journal_rows INTEGER NOT NULL DEFAULT 0, newest INTEGER, heard INTEGER, health TEXT,
    UNIQUE (site, boiler));
CREATE TABLE IF NOT EXISTS journal (
    id INTEGER PRIMARY KEY AUTOINCREMENT, boiler INTEGER NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL,
    rows INTEGER NOT NULL, fields TEXT NOT NULL, data BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS journal_by_boiler ON journal (boiler);
CREATE TABLE IF NOT EXISTS chunks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, boiler INTEGER NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL,
    rows INTEGER NOT NULL, unsent INTEGER NOT NULL, data BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS chunks_by_time ON chunks (boiler, start, end, rows, unsent);
CREATE INDEX IF NOT EXISTS unsent_chunks ON chunks (id, rows) WHERE unsent;
CREATE TABLE IF NOT EXISTS runs (
    boiler INTEGER NOT NULL, boot INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
    start INTEGER NOT NULL, end INTEGER NOT NULL, shift INTEGER NOT NULL,
    PRIMARY KEY (boiler, boot, first)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS layouts (
    boiler INTEGER NOT NULL, id INTEGER NOT NULL, text BLOB NOT NULL, PRIMARY KEY (boiler, id)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS set_aside (
    id INTEGER PRIMARY KEY, time INTEGER NOT NULL, kind TEXT NOT NULL, origin TEXT NOT NULL, reason TEXT NOT NULL,
    payload BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS counts (kind TEXT PRIMARY KEY, count INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS boots (
    boiler INTEGER NOT NULL, boot INTEGER NOT NULL, layout INTEGER NOT NULL, board INTEGER NOT NULL,
    PRIMARY KEY (boiler, boot)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS aside (
    id INTEGER PRIMARY KEY, batch INTEGER NOT NULL, boiler INTEGER NOT NULL, reason TEXT NOT NULL,
    start INTEGER NOT NULL, end INTEGER NOT NULL, rows INTEGER NOT NULL, data BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS damage (
    id INTEGER PRIMARY KEY, boiler INTEGER NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL,
    rows INTEGER NOT NULL, remains BLOB NOT NULL, repair_tried INTEGER NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
"""


class DamagedStoreError(InputError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"the store is damaged: {cause}", "Stop the collector, and run `boilerlog repair`.", file=path)


def is_damage(error: sqlite3.Error) -> bool:
    """Whether an error speaks of what is in the file, and not of a full disk or a lock, which pass."""
    code = getattr(error, "sqlite_errorcode", 0)
    if code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or code == sqlite3.SQLITE_IOERR_READ:
        return True
    return str(error).startswith(("no such table", "no such column", "Could not decode", "unsupported file format"))


def write_refusal(path: Path, error: sqlite3.Error) -> InputError:
    if is_damage(error):
        return DamagedStoreError(path, error)
    return InputError(f"it cannot be written: {error}", "Make room, and try again.", file=path)


def has_table(db: sqlite3.Connection, name: str) -> bool:
    """A store of the first release lacks some tables until it is opened for writing."""
    return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchone())


def write_obstacle(path: Path) -> InputError | None:
    """The refusal for a store, or its folder, that this user may not write."""
    for part in (path, Path(f"{path}-wal"), Path(f"{path}-shm"), Path(f"{path}.lock"), path.resolve().parent):
        if part.exists() and not os.access(part, os.W_OK):
            remedy = f"Give it to the user who runs the collector, as with: sudo chown USER {shlex.quote(str(part))}"
            if hasattr(os, "statvfs") and os.statvfs(part).f_flag & os.ST_RDONLY:
                remedy = "Its file system is read-only, which is how Linux protects a failing card. Replace the card."
            return InputError(f"the store cannot be written: this user may not write {part}", remedy, file=path)
    return None


def note_write_failure(path: Path, failing: bool) -> None:
    """A store that cannot be written cannot say so. An empty file beside it can, since that takes no room."""
    mark = Path(f"{path}.unwritable")
    with suppress(OSError):
        if failing:
            mark.touch()
        elif mark.exists():
            mark.unlink()


def writes_fail(path: Path) -> bool:
    """As the collector last noted it."""
    return Path(f"{path}.unwritable").exists()


class Database:
    """Any thread may use it, and other processes may use the same file."""

    def __init__(self, path: Path, *, write: bool) -> None:
        self.path = path
        self._write_lock = threading.Lock()
        self._writer: sqlite3.Connection | None = None
        self.write_error: sqlite3.Error | None = None  # Why the last transaction failed, if it did.
        self.file_fault: str | None = None  # Damage to the file's structure, once it has been noticed.
        self._idle_readers: list[sqlite3.Connection] = []
        if not write and not path.exists():
            raise InputError("there is no store here", "Run `boilerlog collect`, or set [store] path.", file=path)
        if path.is_file() and not path.stat().st_size:
            raise DamagedStoreError(path, "its file is empty")
        if write and (refusal := write_obstacle(path)):
            raise refusal
        try:
            if write:
                self._open_for_writing()
            with self.reading() as db:
                self._check_version(db)
        except (sqlite3.Error, OSError, UnicodeError) as error:
            self.close()
            if isinstance(error, UnicodeError) or (isinstance(error, sqlite3.Error) and is_damage(error)):
                raise DamagedStoreError(path, error) from error
            remedy = "Check the path, its permissions and the free space."
            raise InputError(f"the store cannot be opened: {error}", remedy, file=path) from error
        except InputError:
            self.close()
            raise

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction. When the block ends without an exception, it is on the disk."""
        with self._write_lock:
            if self._writer is None:
                raise sqlite3.OperationalError("the store is not open for writing")
            try:
                self._writer.execute("BEGIN IMMEDIATE")
                changes = self._writer.total_changes
                yield self._writer
                self._writer.commit()
                if self._writer.total_changes > changes:
                    self.write_error = None
            except sqlite3.Error as error:
                self.write_error = error
                self.file_fault = str(error) if is_damage(error) else self.file_fault
                raise
            finally:
                self._writer.rollback()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One unchanging view, which holds up no writer."""
        try:
            db = self._idle_readers.pop()
        except IndexError:
            db = self._connect(self._read_mode())
            # With the first of these SQLite reads a file whose end is cut off. The second keeps that harmless.
            db.executescript("PRAGMA writable_schema = ON; PRAGMA query_only = ON")
        try:
            db.execute("BEGIN")
            yield db
        finally:
            db.rollback()
            self._idle_readers.append(db)

    def release_free_pages(self) -> None:
        """Give space back to the file system, a bounded amount at a time."""
        with self._write_lock:
            if self._writer is not None:
                self._writer.executescript("PRAGMA incremental_vacuum(8192)")

    def close(self) -> None:
        while self._idle_readers:
            self._idle_readers.pop().close()
        with self._write_lock:
            if self._writer is not None:
                self._writer.close()
                self._writer = None

    def _connect(self, options: str) -> sqlite3.Connection:
        uri = f"{self.path.resolve().as_uri()}?{options}"
        return sqlite3.connect(uri, uri=True, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False)

    def _read_mode(self) -> str:
        if os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK):
            return "mode=rw"  # So that the last to close it clears away the write-ahead log.
        # SQLite cannot make its side files in a read-only folder. With no write-ahead log, nobody is writing.
        return "mode=ro" if Path(f"{self.path}-wal").exists() else "immutable=1"

    def _open_for_writing(self) -> None:
        if not self.path.exists():
            _create(self.path)
        db = self._writer = self._connect("mode=rw")
        if self._check_version(db) < VERSION:
            db.executescript(f"BEGIN IMMEDIATE; {_SCHEMA} COMMIT;")
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "PRAGMA cache_size = -8000; PRAGMA temp_store = MEMORY;"  # Or each frame's savepoint goes to a file.
            "PRAGMA wal_autocheckpoint = 3500; PRAGMA journal_size_limit = 16000000;"
        )

    def _check_version(self, db: sqlite3.Connection) -> int:
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError("this is not a boilerlog store", "Name another file.", file=self.path)
        version: int = db.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise InputError(f"the store has format {version}, from a later release", "Upgrade.", file=self.path)
        return version


def _create(path: Path) -> None:
    """It gets its name only once it has its tables, so that an empty file always means a loss."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(f"{path.resolve()}.{os.urandom(4).hex()}.partial")
    try:
        with closing(sqlite3.connect(draft, isolation_level=None)) as db:
            db.executescript(f"PRAGMA auto_vacuum = INCREMENTAL; BEGIN IMMEDIATE; {_SCHEMA} COMMIT;")
        if not path.exists():
            draft.replace(path.resolve())
    finally:
        draft.unlink(missing_ok=True)


def give_same_owner(path: Path, model: Path) -> None:
    """A file that root makes for a store must belong to the user who runs the collector."""
    with suppress(OSError, AttributeError):  # Other users may not give files away, and Windows has no such owners.
        owner = (model if model.exists() else model.resolve().parent).stat()
        os.chown(path, owner.st_uid, owner.st_gid)


@contextmanager
def sole_use(path: Path) -> Iterator[None]:
    """Keep a second collector, or a restore, off this store. The lock goes when the process does, however it ends."""
    if refusal := write_obstacle(path):
        raise refusal
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(f"{path.resolve()}.lock", timeout=1, isolation_level=None, check_same_thread=False)
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"the store cannot be written: {error}", "Check its folder.", file=path) from error
    give_same_owner(Path(f"{path.resolve()}.lock"), path)
    with closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            remedy = "Stop it first. Each collector needs a store of its own."
            raise InputError("a collector is running on this store", remedy, file=path) from error
        yield


def in_use(path: Path) -> bool:
    """Whether a collector is running on this store."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}.lock?mode=ro", uri=True, timeout=0)) as lock:
            lock.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.OperationalError as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
