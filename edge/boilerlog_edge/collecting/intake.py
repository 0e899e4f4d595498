"""Takes frames into the store, and says which of them may be confirmed."""

import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.samples import LATEST, SECOND
from boilerlog_edge.broker.link import Message
from boilerlog_edge.collecting import long_frames, remainders
from boilerlog_edge.store import Store, edits, journal, nodes, records, runs
from boilerlog_edge.store.store import keep_impossible
from boilerlog_node import frame as frames
from boilerlog_node.layout import Channel, Layout, parse_layout
from boilerlog_node.packing import FormatError
from boilerlog_node.topics import DOWN, UP

MAX_BOILERS = 100_000
MAX_FRAMES_PER_SECOND = 1000  # From one node, once it has used up the burst.
MAX_BURST = 20_000
_LONGEST_TOPIC = 500  # Longer than any node's. Of others only so much is remembered.

# The names of the counts that `boilerlog status` shows.
BAD_FRAMES = "bad_frames"
BAD_TIMES = "samples_with_impossible_time"
UNKNOWN_LAYOUT = "frames_with_unknown_layout"
OVER_RATE = "frames_over_rate"
REPEATS = "repeated_samples"

_sender = lru_cache(maxsize=MAX_BOILERS)(BoilerKey.from_topic)

log = logging.getLogger(__name__)


class _Shape(NamedTuple):
    """How the integers of one layout become fields. A scale is a fraction, so that 6012 × 0.01 is exactly 60.12."""

    layout: Layout
    names: list[str]
    multipliers: NDArray[Any]
    divisors: NDArray[Any]
    unit_codes: dict[str, int]


class _NeedsOwnCommitError(Exception):
    """The frame must be compared with stored rows, and those can be read only once they are committed."""


class Intake:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._notices = Notices(log)
        self._allowed_from: dict[str, float] = {}  # By topic, when the rate limit lets its next frame in.
        with store.database.reading() as db:
            self._new_names = {each.old: each.new for each in edits.renamings(db) if each.redirects}
        self._possible = range(0)

    @property
    def senders(self) -> int:
        """How many nodes have been heard."""
        return len(self._allowed_from)

    def take(self, messages: Sequence[Message]) -> list[Message]:
        """Commit these frames together. Returns confirmations, and only for what is then on the disk."""
        self._possible = self._store.possible_times()
        try:
            stored = self._commit(messages)
        except sqlite3.Error as error:
            self._notices.warn("store", f"{self._store.path} cannot be written ({error}); the nodes keep their samples")
            return []
        now_ms = self._store.clock.trusted_ms()
        return [Message(up.removesuffix(UP) + DOWN, frames.encode_confirmation(data, now_ms)) for up, data in stored]

    def _commit(self, messages: Sequence[Message]) -> list[Message]:
        """Returns the frames that are to be confirmed."""
        stored, put_off = [], []
        counts: Counter[str] = Counter()
        with self._store.database.writing() as db:
            for message in messages:
                try:
                    if self._over_rate(message.topic):
                        counts[OVER_RATE] += 1
                    elif self._take_or_set_aside(db, message, counts, alone=len(messages) == 1):
                        stored.append(message)
                except _NeedsOwnCommitError:
                    put_off.append(message)
            for kind, number in (+counts).items():
                records.add_count(db, kind, number)
        for message in put_off:
            stored += self._commit([message])
        return stored

    def _over_rate(self, topic: str) -> bool:
        if len(self._allowed_from) > 2 * MAX_BOILERS:
            self._allowed_from.clear()
        now, sender = time.monotonic(), topic[:_LONGEST_TOPIC]
        full_burst = now - MAX_BURST / MAX_FRAMES_PER_SECOND
        allowed_from = max(self._allowed_from.get(sender, full_burst), full_burst)
        if allowed_from > now:
            self._notices.warn(OVER_RATE, f"{sender} sends too fast; the excess is not confirmed")
            return True
        self._allowed_from[sender] = allowed_from + 1 / MAX_FRAMES_PER_SECOND
        return False

    def _take_or_set_aside(self, db: sqlite3.Connection, message: Message, counts: Counter[str], alone: bool) -> bool:
        db.execute("SAVEPOINT frame")
        try:
            confirm = self._take(db, message, counts, alone)
        except sqlite3.Error:
            raise
        except _NeedsOwnCommitError:
            db.execute("RELEASE frame")
            raise
        except Exception as error:  # Whatever one frame does, the others go on.
            db.execute("ROLLBACK TO frame")
            records.set_aside(db, BAD_FRAMES, message.topic, str(error), message.payload)
            self._notices.warn(BAD_FRAMES, f"a frame on {message.topic[:200]} was set aside: {error}")
            confirm = False
        db.execute("RELEASE frame")
        return confirm

    def _take(self, db: sqlite3.Connection, message: Message, counts: Counter[str], alone: bool) -> bool:
        """Whether the frame is to be confirmed. It is `alone` if no other shares its transaction."""
        sender = _sender(message.topic)
        key = self._new_names.get(sender, sender)
        frame = frames.decode(message.payload, long_frames.read_columns)
        boiler = records.add_boiler(db, key)
        if boiler > MAX_BOILERS:
            raise FormatError(f"the store has its limit of {MAX_BOILERS} boilers")
        records.note_heard(db, boiler, frame.health, frame.layout_id)
        if frame.health:  # Only a frame of the boot that is running has these, and so tells the node's present time.
            nodes.note_boot(db, boiler, frame.boot, frame.layout_id, frame.health.get("node_id"))
            if frame.start:
                self._store.clock.compare(frame.start * SECOND)
            self._end_redirects_to(db, sender)
        layout_text = records.layout(db, boiler, frame.layout_id, frame.layout_text)
        if layout_text is None:
            counts[UNKNOWN_LAYOUT] += 1  # Unconfirmed, it comes again with its layout.
            return False
        shape = _shape(layout_text)
        if len(frame.values) != len(shape.names):
            raise FormatError("its channels are not those of its layout")
        if not frame.spans:
            return True
        interval = shape.layout.interval
        if not self._has_possible_time(db, boiler, frame, interval):
            # It is confirmed, or the node's backlog would stall behind it for ever.
            records.set_aside(db, BAD_TIMES, message.topic, "its time is impossible", message.payload, len(frame.spans))
            self._notices.warn(BAD_TIMES, f"samples of {key} were set aside, as their time is impossible")
            rows = _rows(frame, interval)
            if rows[-1, -1] < LATEST and len(new := runs.admit(db, boiler, frame.boot, interval * SECOND, rows)):
                names, table = _table(frame, shape, new, is_remainder=False)
                keep_impossible(db, boiler, {"time": new[:, -1], **dict(zip(names, table.T[1:], strict=True))})
            return True
        partly_stored = remainders.partly_stored(db, boiler, frame, interval)
        if partly_stored and not alone:
            raise _NeedsOwnCommitError
        for row in partly_stored:
            stored = self._store.read(key, *remainders.period(row, interval), everything=True)
            for remainder in remainders.remainders(frame, row, shape.layout, shape.names, stored):
                _add_new_rows(db, boiler, remainder, shape, is_remainder=True)
        counts[REPEATS] += len(frame.spans) - len(partly_stored) - _add_new_rows(db, boiler, frame, shape)
        return True

    def _has_possible_time(self, db: sqlite3.Connection, boiler: int, frame: frames.Frame, interval: int) -> bool:
        oldest, newest = ((frame.start + interval * spans) * SECOND for spans in (frame.spans[0], sum(frame.spans)))
        if oldest in self._possible and newest in self._possible:
            return True
        last = runs.Row(0, frame.first, frame.first + sum(frame.spans) - 1, newest)
        if oldest < self._possible.start or not runs.continues(
            db, boiler, frame.boot, interval * SECOND, last, self._possible.stop
        ):
            return False
        # The node has counted its way here, so it is this computer that has lost time, as it does while it is off.
        if frame.health:
            self._store.clock.advance(newest)
        return True

    def _end_redirects_to(self, db: sqlite3.Connection, key: BoilerKey) -> None:
        """Once a node has its new name, another boiler may take the old one."""
        if old_names := [old for old, new in self._new_names.items() if new == key]:
            edits.end_redirects(db, old_names)
            self._new_names = {old: new for old, new in self._new_names.items() if new != key}


def _add_new_rows(
    db: sqlite3.Connection, boiler: int, frame: frames.Frame, shape: _Shape, *, is_remainder: bool = False
) -> int:
    """Store those of a frame's rows that are not stored yet, and return their number."""
    new = runs.admit(db, boiler, frame.boot, shape.layout.interval * SECOND, _rows(frame, shape.layout.interval))
    if len(new):
        journal.add(db, boiler, *_table(frame, shape, new, is_remainder))
    return len(new)


def _rows(frame: frames.Frame, interval: int) -> NDArray[Any]:
    """For each row its place, its first and last interval, and its time, as in `runs.Row`."""
    spans = np.array(frame.spans, np.int64)
    done = spans.cumsum()
    after = frame.first + done
    return np.array([np.arange(len(spans)), after - spans, after - 1, (frame.start + interval * done) * SECOND]).T


def _table(
    frame: frames.Frame, shape: _Shape, rows: NDArray[Any], is_remainder: bool
) -> tuple[list[str], NDArray[Any]]:
    """The names of the fields, and the rows with their time first."""
    places, firsts, lasts, times = rows.T
    intervals = lasts - firsts + 1
    seconds = intervals * shape.layout.interval
    marks: dict[str, Any] = {fields.SPAN: seconds, fields.BOOT: frame.boot, **shape.unit_codes}
    if frame.estimated:
        marks[fields.ESTIMATED] = 1
    if is_remainder:  # Even of one interval, since its values are worked out and not logged.
        marks[fields.COARSENED] = intervals
    elif max(frame.spans) > 1:
        marks[fields.COARSENED] = np.where(intervals > 1, intervals, np.nan)
    for channel, codes in frame.faults.items():
        marks[shape.names[channel] + fields.FAULT] = [codes[place] or np.nan for place in places]
    table = np.empty((len(rows), 1 + len(shape.names) + len(marks)))
    table[:, 0] = times
    table[:, 1 : -len(marks)] = np.array(frame.values, float).T[places] * shape.multipliers / shape.divisors
    for column, values in enumerate(marks.values(), -len(marks)):
        table[:, column] = values
    return [*shape.names, *marks], table


@lru_cache(maxsize=1024)
def _shape(layout_text: bytes) -> _Shape:
    layout = parse_layout(layout_text)
    names = [_field_name(channel) for channel in layout.channels]
    scales = [Fraction(channel.scale) for channel in layout.channels]
    unit_codes = {
        name + fields.UNIT: code
        for name, channel in zip(names, layout.channels, strict=True)
        if name in CHANNELS and (code := fields.unit_code(name, channel.unit))
    }
    multipliers, divisors = np.array([scale.as_integer_ratio() for scale in scales], float).T
    return _Shape(layout, names, multipliers, divisors, unit_codes)


def _field_name(channel: Channel) -> str:
    """A channel that is not in the glossary is kept all the same, but never under a name that means something else."""
    if channel.name in CHANNELS:
        usable = channel.unit in (("degC",) if fields.is_temperature(channel.name) else CHANNELS[channel.name].units)
    else:
        usable = not fields.is_reserved(channel.name)
    return channel.name if usable else f"other_{channel.name}_in_{channel.unit}_"
