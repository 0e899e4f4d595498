"""What each node last said about itself, and the update that waits for it. Both are kept in the store's state."""

import base64
import json
import sqlite3
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, Field

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.store import records

UpdateState = Literal["waiting", "sending", "trial", "kept", "undone", "refused", "cancelled"]


class LauncherRecord(BaseModel):
    """docs/formats.md describes the fields."""

    boots: int = 0
    crashes: int = 0
    traceback: str = ""
    serial: int = 0
    state: str = ""
    why: str = ""
    link: str = ""


class Note(BaseModel):
    """A node's note. The collector adds the two times, in microseconds since 1970."""

    firmware: str
    settings: str
    newest_serial: int = Field(ge=0, lt=1 << 39)
    launcher: LauncherRecord
    refusal: tuple[int, str] | None = None
    network: str = ""
    link_problems: dict[str, tuple[int, int]] = {}
    time: int = 0
    crash_reported: int | None = None


class Update(BaseModel):
    serial: int
    firmware: str
    pieces: int
    queued: int  # In microseconds since 1970, as `changed` is.
    changed: int
    state: UpdateState = "waiting"
    why: str = ""  # Why it was undone or refused.
    link_problems: list[str] = []  # What the link met in a trial that was undone.
    piece: int = 0  # The one that the node last asked for.

    @property
    def pending(self) -> bool:
        return self.state in ("waiting", "sending", "trial")


def _name(kind: str, key: BoilerKey) -> str:
    return f"node_{kind}{json.dumps(key)}"


def get_note(db: sqlite3.Connection, key: BoilerKey) -> Note | None:
    stored = records.get_state(db, _name("note", key))
    return stored and Note.model_validate(stored)


def set_note(db: sqlite3.Connection, key: BoilerKey, note: Note) -> None:
    records.set_state(db, _name("note", key), note.model_dump())


def get_update(db: sqlite3.Connection, key: BoilerKey) -> Update | None:
    stored = records.get_state(db, _name("update", key))
    return stored and Update.model_validate(stored)


def set_update(db: sqlite3.Connection, key: BoilerKey, update: Update, pieces: Sequence[bytes] = ()) -> None:
    """A new update comes with its sealed pieces. They are deleted once it is no longer pending."""
    records.set_state(db, _name("update", key), update.model_dump())
    prefix = _name("piece", key)
    if pieces or not update.pending:
        db.execute("DELETE FROM state WHERE key > ? AND key < ?", (prefix, f"{prefix}~"))
    for number, piece in enumerate(pieces):
        records.set_state(db, f"{prefix}{number}", base64.b64encode(piece).decode())


def get_piece(db: sqlite3.Connection, key: BoilerKey, number: int) -> bytes:
    """It is empty if no update is pending."""
    return base64.b64decode(records.get_state(db, f"{_name('piece', key)}{number}", ""))


def any_pending(db: sqlite3.Connection) -> bool:
    return bool(db.execute("SELECT 1 FROM state WHERE key > 'node_piece' AND key < 'node_piece~'").fetchone())
