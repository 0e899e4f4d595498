"""Logs what other devices publish, at the time at which it comes.

A retained message has no age, so it is never a reading by itself. Nothing is repeated but an `on_change` channel, and
that only while its device is known to be alive: from a new message, or from the "online" that the broker has retained
and would have replaced with the device's last will.
"""

import json
import logging
import math
import threading
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.base.services import Service
from boilerlog_edge.broker.link import Link
from boilerlog_edge.devices.payloads import NoSuchKeyError, PayloadError, number_in, says_offline
from boilerlog_edge.devices.sections import MqttDevice, is_switch
from boilerlog_edge.devices.source import Fault, Numbers, Source
from boilerlog_edge.store import Store, records
from boilerlog_node import faults

UNREADABLE = "unreadable_payloads"
LOST = "device_readings_lost"
_SILENCE_NOTED_EVERY = 300 * SECOND
_EXAMPLE_KEPT_EVERY = 3600 * SECOND  # With more, one wrong key would crowd out all else that is set aside.
_MOST_ROWS_WAITING = 100_000  # They wait while the store cannot be written. This is over a day of them.
_LONGEST_RESTART = 120 * SECOND  # After a longer one, a value has too likely changed unheard.
_NO_CONNECTION, _FIRST_CONNECTION = -1, 1

log = logging.getLogger(__name__)


class Subscriber:
    """One device. `hear` runs on the link's thread and `flush` on another. Times are microseconds."""

    def __init__(self, source: Source[MqttDevice], now: int) -> None:
        self._source = source
        self._device = device = source.device
        self.topics: dict[str, list[str]] = {device.availability: []} if device.availability else {}
        """The channels that each topic carries."""
        for channel, entry in device.channels.items():
            self.topics.setdefault(entry.topic or device.topic or "", []).append(channel)
        self._lock = threading.Lock()
        self._notices = Notices(log)
        self._rows: dict[int, tuple[int, Numbers]] = {}  # By second, so that a chatty device gives one row in each.
        self._lost = 0  # Readings that found no room there, and are yet to be counted in the store.

        # The last values of the on_change channels, and for how long they may be repeated.
        self._held: dict[str, float | Fault] = {}
        self._alive_until = 0
        self._repeat_at = 0
        self._connection = 0
        self._before_restart: dict[str, Any] | None = None

        # Which channels have gone silent.
        self._read_at = dict.fromkeys(device.channels, now)
        self._offline = False
        self._note_silence_at = 0

        # What could not be read, by topic: how many messages, and the last one's reason and payload.
        self._unreadable: Counter[str] = Counter()
        self._examples: dict[str, tuple[str, bytes]] = {}
        self._next_example_at: dict[str, int] = {}
        self._read_before: set[str] = set()

    def hear(self, topic: str, payload: bytes, now: int, *, retained: bool = False, connection: int = 0) -> None:
        with self._lock:
            self._notice_connection(connection, now)
            is_availability = topic == self._device.availability
            if is_availability and says_offline(payload):
                self._offline, self._held = True, {}
                self._alive_until = self._note_silence_at = 0
            elif is_availability or not retained:
                self._offline, self._alive_until = False, now + int(self._device.max_age * SECOND)
            numbers: dict[str, float | Fault] = {}
            problems: list[str] = []
            for channel in self.topics[topic]:
                holds = self._device.channels[channel].on_change and not self._offline
                if (holds or not retained) and (number := self._read(channel, payload, problems)) is not None:
                    numbers[channel] = number
                    if holds:
                        self._held[channel] = number
            if problems:
                self._unreadable[topic] += 1
                self._examples[topic] = ("; ".join(problems), payload)
            if not retained:
                self._add_readings(now, numbers)

    def flush(self, store: Store, now: int, *, connection: int = 0) -> None:
        """Store the seconds that are over. `connection` changes whenever messages may have been missed."""
        with self._lock:
            self._notice_connection(connection, now)
            self._repeat_held(now)
            self._note_silence(now)
            over = {second: row for second, row in self._rows.items() if second != now // SECOND}
            unreadable, examples, lost = self._unreadable.copy(), self._examples.copy(), self._lost
        if lost:
            self._count_lost(store, lost)
        if over:
            self._source.record(store, list(over.values()))
        for topic, number in unreadable.items():
            self._count_unreadable(store, now, topic, number, *examples[topic])
        with self._lock:  # They are removed only now, so that what the store refused is tried again.
            self._unreadable -= unreadable
            self._rows = {second: row for second, row in self._rows.items() if over.get(second) is not row}

    def suspend(self, store: Store, now: int) -> None:
        """Keep the on_change values over a restart. The device will not send them again, and may not retain them."""
        with self._lock:
            held = {channel: number for channel, number in self._held.items() if not isinstance(number, Fault)}
            state = {"at": now, "held": held, "alive_until": self._alive_until, "device": repr(self._device)}
        if held:
            store.set_state(self._state_key, state)

    def resume(self, store: Store) -> None:
        self._before_restart = store.get_state(self._state_key)

    @property
    def _state_key(self) -> str:
        return f"held {json.dumps([*self._source.key, self._source.name])}"

    def _notice_connection(self, connection: int, now: int) -> None:
        if connection == self._connection:
            return
        self._connection, self._held, self._alive_until = connection, {}, 0
        kept = self._before_restart if connection == _FIRST_CONNECTION else None
        if kept and 0 <= now - kept["at"] <= _LONGEST_RESTART and kept["device"] == repr(self._device):
            self._held, self._alive_until = dict(kept["held"]), kept["alive_until"]

    def _read(self, channel: str, payload: bytes, problems: list[str]) -> float | Fault | None:
        entry = self._device.channels[channel]
        try:
            number = number_in(payload, entry.key, is_switch=is_switch(channel))
        except PayloadError as error:
            if isinstance(error, NoSuchKeyError) and (entry.optional or channel in self._read_before):
                return None  # Devices leave out what is idle, and send several kinds of message on one topic.
            problems.append(f"{channel}: {error}")
            return Fault(faults.UNREADABLE)
        if math.isnan(number) or number in entry.invalid:
            # Devices also send this for a sensor that was never fitted.
            return None if entry.optional and channel not in self._read_before else Fault(faults.NO_VALUE)
        self._read_before.add(channel)
        return number

    def _add_readings(self, now: int, numbers: Numbers) -> None:
        self._read_at |= dict.fromkeys(numbers, now)
        if numbers:
            self._add_to_row(now, numbers)

    def _add_to_row(self, now: int, numbers: Numbers) -> None:
        if len(self._rows) >= _MOST_ROWS_WAITING:
            self._lost += sum(not isinstance(number, Fault) for number in numbers.values())
            self._notices.warn("full", f"{self._source}: readings are being lost, as the store has long taken none")
            return
        _, earlier = self._rows.get(now // SECOND, (now, {}))
        self._rows[now // SECOND] = (now, {**earlier, **numbers})

    def _repeat_held(self, now: int) -> None:
        interval = int(self._device.interval * SECOND)
        clock_was_set_back = self._repeat_at - now > interval
        if now >= self._repeat_at or clock_was_set_back:
            self._repeat_at = now - now % interval + interval
            if now < self._alive_until:
                self._add_readings(now, self._held)

    def _note_silence(self, now: int) -> None:
        oldest = now - self._device.max_age * SECOND
        expected = self._read_before | {name for name, entry in self._device.channels.items() if not entry.optional}
        silent = [channel for channel in expected if self._offline or self._read_at[channel] < oldest]
        if silent and now >= self._note_silence_at:
            self._note_silence_at = now + _SILENCE_NOTED_EVERY
            self._add_to_row(now, dict.fromkeys(silent, Fault(faults.NO_ANSWER)))

    def _count_lost(self, store: Store, number: int) -> None:
        with store.database.writing() as db:
            records.add_count(db, LOST, number)
        with self._lock:
            self._lost -= number

    def _count_unreadable(self, store: Store, now: int, topic: str, number: int, reason: str, payload: bytes) -> None:
        with store.database.writing() as db:
            if now >= self._next_example_at.get(topic, now):
                records.set_aside(db, UNREADABLE, topic, reason, payload, number)
                self._next_example_at[topic] = now + _EXAMPLE_KEPT_EVERY
            else:
                records.add_count(db, UNREADABLE, number)
        self._notices.warn(topic, f"{self._source}: a message on {topic} cannot be read: {reason}")


def services(store: Store, link: Link, sources: Sequence[Source[MqttDevice]]) -> dict[str, Service]:
    subscribers = [Subscriber(source, records.now()) for source in sources]

    def hear(subscriber: Subscriber, retained: bool, topic: str, payload: bytes) -> None:
        subscriber.hear(topic, payload, records.now(), retained=retained, connection=link.connections)

    def run(stopping: threading.Event) -> None:
        stopped = False
        while not stopped:
            stopped = stopping.wait(1)
            for subscriber in subscribers:
                connection = link.connections if link.problem is None else _NO_CONNECTION
                # At the end the present second counts as over, so that its row is stored too.
                now = records.now() + (SECOND if stopped else 0)
                subscriber.flush(store, now, connection=connection)
                if stopped:
                    subscriber.suspend(store, records.now())

    for subscriber in subscribers:
        subscriber.resume(store)
        for topic in subscriber.topics:
            link.listen(topic, partial(hear, subscriber, False), on_retained=partial(hear, subscriber, True))
    return {"topics": run}
