"""The store's small tables: boilers, their layouts, what was set aside, and named state."""

import json
import sqlite3
import time
from binascii import crc32
from typing import Any

from boilerlog_edge.base.keys import BoilerKey

# Keys of the state.
FORWARDED = "forwarded"  # The last journal entry that InfluxDB has.
INFLUXDB_URL = "influxdb_url"  # Where the last collector on this store forwarded to.
INFLUXDB_PROBLEM = "influxdb_problem"
BROKER_PROBLEM = "broker_problem"
BACKUP_PROBLEM = "backup_problem"
CLIENT_ID = "client_id"  # The collector's name at the broker. It is random, so it also tells one store from another.

MAX_SET_ASIDE = 1000
_MAX_PAYLOAD_BYTES = 16_384


def now() -> int:
    return time.time_ns() // 1000


def hourly_key(key: BoilerKey) -> str:
    """Of the state that says how far a boiler's hourly figures have been written."""
    return f"hourly{json.dumps(key)}"


def notebook_prefix(key: BoilerKey) -> str:
    """Of the states that hold a boiler's bench notebook."""
    return f"notebook {json.dumps(key)} "


def find_boiler(db: sqlite3.Connection, key: BoilerKey) -> int | None:
    found = db.execute("SELECT id FROM boilers WHERE site = ? AND boiler = ?", key).fetchone()
    return found[0] if found else None


def names(db: sqlite3.Connection) -> dict[int, BoilerKey]:
    return {boiler: BoilerKey(*key) for boiler, *key in db.execute("SELECT id, site, boiler FROM boilers")}


def add_boiler(db: sqlite3.Connection, key: BoilerKey) -> int:
    """The boiler's number, which is new unless it has one."""
    return find_boiler(db, key) or db.execute("INSERT INTO boilers (site, boiler) VALUES (?, ?)", key).lastrowid or 0


def note_heard(db: sqlite3.Connection, boiler: int, health: dict[str, int], layout_id: int) -> None:
    stamped = health | {"time": now(), "layout_id": layout_id}
    values = (now(), json.dumps(stamped) if health else None, boiler)
    db.execute("UPDATE boilers SET heard = ?, health = coalesce(?, health) WHERE id = ?", values)


def count_journal_rows(db: sqlite3.Connection, boiler: int) -> None:
    total = "SELECT coalesce(sum(rows), 0) FROM journal WHERE boiler = :id"
    db.execute(f"UPDATE boilers SET journal_rows = ({total}) WHERE id = :id", {"id": boiler})


def layout(db: sqlite3.Connection, boiler: int, layout_id: int, text: bytes) -> bytes | None:
    """The layout that a frame names. Its text is kept whenever a frame brings it."""
    if text:
        db.execute("INSERT OR REPLACE INTO layouts VALUES (?, ?, ?)", (boiler, layout_id, text))
        return bytes(text)
    found = db.execute("SELECT text FROM layouts WHERE boiler = ? AND id = ?", (boiler, layout_id)).fetchone()
    return found[0] if found and crc32(found[0]) == layout_id else None  # A damaged one is sent again.


def add_count(db: sqlite3.Connection, kind: str, number: int = 1) -> None:
    db.execute(
        "INSERT INTO counts VALUES (?, ?) ON CONFLICT (kind) DO UPDATE SET count = count + excluded.count",
        (kind, number),
    )


def set_aside(db: sqlite3.Connection, kind: str, origin: str, reason: str, payload: bytes, number: int = 1) -> None:
    """Count what could not be used, and keep the newest cases for a person to look at."""
    row = (now(), kind, origin[:500], reason[:500], payload[:_MAX_PAYLOAD_BYTES])
    newest = db.execute("INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid or 0
    db.execute("DELETE FROM set_aside WHERE id <= ?", (newest - MAX_SET_ASIDE,))
    add_count(db, kind, number)


def get_state(db: sqlite3.Connection, key: str, default: Any = None) -> Any:
    found = db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
    return json.loads(found[0]) if found else default


def states_under(db: sqlite3.Connection, prefix: str) -> list[Any]:
    """The values whose keys go on from a prefix with digits or letters, in the order of their keys."""
    rows = db.execute("SELECT value FROM state WHERE key > ? AND key < ? ORDER BY key", (prefix, f"{prefix}~"))
    return [json.loads(value) for (value,) in rows]


def set_state(db: sqlite3.Connection, key: str, value: Any) -> None:
    if value is None:
        db.execute("DELETE FROM state WHERE key = ?", (key,))
    else:
        db.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, json.dumps(value)))
