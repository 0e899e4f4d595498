"""Keeps the nodes' notes, and hands them the updates that `boilerlog deploy --remote` has left in the store.

The pieces are sealed already, so the collector needs no key. A node asks for each piece, so it keeps no session.
"""

import logging
import sqlite3
from collections.abc import Sequence
from contextlib import suppress

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.broker.link import Message, Take
from boilerlog_edge.store import Store, edits, records
from boilerlog_edge.store import updates as stored_updates
from boilerlog_edge.store.updates import Note, Update
from boilerlog_node import frame as frames
from boilerlog_node.topics import DOWN, UP

_LONGEST_NOTE = 8192
_REQUEST_BYTES = 12

log = logging.getLogger(__name__)


def with_updates(store: Store, take_frames: Take) -> Take:
    """Deals with notes and requests, passes all else to `take_frames`, and offers updates to the nodes it hears."""

    def take(messages: Sequence[Message]) -> list[Message]:
        answers, others = [], []
        for message in messages:
            try:
                if message.payload[:1] in (frames.NOTE, frames.REQUEST):
                    answers += _answer(store, message)
                else:
                    others.append(message)
            except ValueError:
                others.append(message)  # It is then set aside and counted like any other damaged message.
            except sqlite3.Error:
                pass  # The node asks again, and the intake reports a store that fails.
        confirmations = list(take_frames(others)) if others else []
        with suppress(sqlite3.Error):
            answers += _offers(store, {confirmation.topic for confirmation in confirmations})
        return confirmations + answers

    return take


def _sender(db: sqlite3.Connection, topic: str) -> BoilerKey | None:
    """The boiler's present name, or None if it is unknown. A node uses the old name until it is updated."""
    key = BoilerKey.from_topic(topic)
    key = {each.old: each.new for each in edits.renamings(db) if each.redirects}.get(key, key)
    return key if records.find_boiler(db, key) else None


def _offers(store: Store, topics: set[str]) -> list[Message]:
    with store.database.reading() as db:
        if not topics or not stored_updates.any_pending(db):
            return []
        keys = {topic: key for topic in topics if (key := _sender(db, topic.removesuffix(DOWN) + UP))}
        return [Message(topic, offer) for topic, key in keys.items() if (offer := stored_updates.get_piece(db, key, 0))]


def _answer(store: Store, message: Message) -> list[Message]:
    data = message.payload
    if not frames.is_intact(data) or len(data) > (_LONGEST_NOTE if data[:1] == frames.NOTE else _REQUEST_BYTES):
        raise ValueError("it is damaged")
    with store.database.reading() as db:
        key = _sender(db, message.topic)
    if key is None:
        return []  # Its frames come first, and then it says this again.
    if data[:1] == frames.NOTE:
        _keep_note(store, key, Note.model_validate_json(data[1:-4]))
        answer = frames.encode_confirmation(data, 0)
    else:
        answer = _piece(store, key, *frames.read_piece_address(data))
    return [Message(message.topic.removesuffix(UP) + DOWN, answer)] if answer else []


def _piece(store: Store, key: BoilerKey, serial: int, number: int) -> bytes:
    with store.database.reading() as db:
        update, piece = stored_updates.get_update(db, key), stored_updates.get_piece(db, key, number)
    if not piece or not update or update.serial != serial:
        return b""
    # Each commit waits for the disk, so progress is written only once a second.
    if update.state == "waiting" or abs(records.now() - update.changed) > SECOND:
        with store.database.writing() as db:
            if stored_updates.get_update(db, key) == update:
                changes = {"state": "sending", "piece": number, "changed": records.now()}
                stored_updates.set_update(db, key, update.model_copy(update=changes))
    return piece


def _keep_note(store: Store, key: BoilerKey, note: Note) -> None:
    with store.database.writing() as db:
        earlier = stored_updates.get_note(db, key)
        note.time = records.now()
        if earlier and _crash(earlier) == _crash(note):
            note.crash_reported = earlier.crash_reported
        else:
            note.crash_reported = note.time if note.launcher.traceback else None
        stored_updates.set_note(db, key, note)
        update = stored_updates.get_update(db, key)
        if update and (changes := _outcome(update, note)) and changes["state"] != update.state:
            stored_updates.set_update(db, key, update.model_copy(update=changes | {"changed": note.time}))
            log.info("the update of %s: %s %.40s", key, changes["state"], changes.get("why", ""))


def _crash(note: Note) -> tuple[int, str]:
    return note.launcher.crashes, note.launcher.traceback


def _outcome(update: Update, note: Note) -> dict[str, object]:
    """What the note changes in the update's record."""
    launcher = note.launcher
    if launcher.serial == update.serial:
        if launcher.state == "undone":
            return {"state": "undone", "why": launcher.why, "link_problems": launcher.link.split()}
        if launcher.state != "trial":
            return {"state": "kept"}
        return {"state": "trial"} if update.pending else {}
    # A node that gave up for lack of answers starts again at the next offer.
    if update.pending and note.refusal and note.refusal[0] == update.serial and note.refusal[1] != "silence":
        return {"state": "refused", "why": note.refusal[1]}
    return {}
