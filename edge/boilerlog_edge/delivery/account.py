"""One boiler's alerts and outbox, or the collector's own. Any thread may call any method."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import asdict, replace
from datetime import date, datetime, time, timedelta
from typing import cast

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.delivery.alarms import Observation, observe
from boilerlog_edge.delivery.message import Message, about, digest, file_stem, iso, one_line
from boilerlog_edge.delivery.periods import Cadence, Period, clock_time, period_at
from boilerlog_edge.delivery.plan import Destination
from boilerlog_edge.store import Store
from boilerlog_edge.store.delivery_state import Alarm, QueuedMessage, State, load_state, save_state

_MOST_LETTERS = 400
_LONG_ABSENCE = timedelta(days=7)

log = logging.getLogger(__name__)


def period_in(letter: QueuedMessage) -> Period | None:
    """The period that a letter reports on. None for an alert."""
    if not letter.period:
        return None
    cadence, first = letter.period
    return Period(cast(Cadence, cadence), date.fromisoformat(first))


class Account:
    def __init__(
        self,
        store: Store,
        key: BoilerKey | None,
        title: str,
        zone: str,
        destinations: dict[str, Destination],
        off: Iterable[str],
    ) -> None:
        self.key, self.title, self.zone, self.destinations = key, one_line(title), zone, destinations
        self._store, self._off, self._lock = store, set(off), threading.Lock()
        self._state = load_state(store, key)
        self._saved = deepcopy(self._state)
        with self._changing() as state:
            # What the file no longer asks for is forgotten.
            state.alarms = {name: alarm for name, alarm in state.alarms.items() if alarm.code not in self._off}
            state.scheduled = {name: day for name, day in state.scheduled.items() if self._takers(name)}
            state.problems = {name: text for name, text in state.problems.items() if name in destinations}
            for letter in state.outbox:
                takers = self._takers(letter.period[0] if letter.period else None)
                if gone := [name for name in letter.to if name not in takers]:
                    log.warning("%s: a message is dropped, as %s no longer takes it", self.title, ", ".join(gone))
                letter.to = [name for name in letter.to if name in takers]

    def letters(self) -> list[QueuedMessage]:
        with self._lock:
            return [replace(letter, to=[*letter.to]) for letter in self._state.outbox]

    def started(self, name: str) -> float | None:
        """When the alert of this name started, if it stands."""
        with self._lock:
            return self._state.alarms[name].since if name in self._state.alarms else None

    def schedule(
        self, at: time, now: float, trusted: bool, has_readings: Callable[[datetime, datetime], bool] | None
    ) -> None:
        """Puts each report that has come due in the outbox. The first is that of the period now running.

        Reports that are over a week late may come of a wrong clock, so only those with readings are sent. They wait
        while `has_readings` is None. `trusted` says whether the clock is.
        """
        cadences = dict.fromkeys(cadence for each in self.destinations.values() for cadence in each.reports)
        with self._changing() as state:
            for letter in state.outbox if trusted else ():
                if (period := period_in(letter)) and period.bounds(self.zone)[1].timestamp() > now:
                    letter.to = []  # It was scheduled while the clock was ahead.
            for cadence in cadences:
                running = period_at(cadence, now, self.zone)
                period = Period(cadence, date.fromisoformat(state.scheduled.get(cadence, str(running.first))))
                if trusted and period.first - running.next.first > _LONG_ABSENCE:
                    period = running
                late = now - period.due(at, self.zone) > _LONG_ABSENCE.total_seconds()
                while period.due(at, self.zone) <= now and (has_readings or not late):
                    if not late or (has_readings and has_readings(*period.bounds(self.zone))):
                        named = [cadence, str(period.first)]
                        state.outbox.append(
                            QueuedMessage(digest(self.key, period), now, self._takers(cadence), period=named)
                        )
                    period = period.next
                state.scheduled[cadence] = str(period.first)

    def notice(self, observations: Iterable[Observation], now: float) -> None:
        """An alert and its message are saved together, so that neither is there without the other."""
        observations = [observation for observation in observations if observation.code not in self._off]
        with self._changing() as state:
            for observation in observations:
                if change := observe(state.alarms, observation, now):
                    message = self._alert_message(observation, *change, now)
                    log.warning("%s", message.subject)
                    state.outbox.append(QueuedMessage(message.id, now, self._takers(None), message=asdict(message)))

    def sent(self, letter_id: str, destination: str) -> None:
        with self._changing() as state:
            for letter in state.outbox:
                if letter.id == letter_id and destination in letter.to:
                    letter.to.remove(destination)
            state.problems.pop(destination, None)

    def note_problem(self, name: str, problem: str | None) -> None:
        """`name` is a destination, or a kind of work. A problem is logged when it is new."""
        with self._changing() as state:
            if state.problems.pop(name, None) != problem and problem:
                log.warning("%s: %s: %s; trying again later", self.title, name, problem)
            if problem:
                state.problems[name] = problem

    def _takers(self, cadence: str | None) -> list[str]:
        """The destinations of this kind of report, or with no cadence those of alerts."""
        return [name for name, to in self.destinations.items() if (cadence in to.reports if cadence else to.alerts)]

    @contextmanager
    def _changing(self) -> Iterator[State]:
        """Holds the lock, and saves the state afterwards if it has changed."""
        with self._lock:
            state = self._state
            yield state
            state.outbox = [letter for letter in state.outbox if letter.to]
            if len(state.outbox) > _MOST_LETTERS:
                log.warning("%s: over %d messages wait, so the oldest are dropped", self.title, _MOST_LETTERS)
                del state.outbox[:-_MOST_LETTERS]
            if state != self._saved:
                # With the disk full, alerts must still go out. The next change tries again.
                with suppress(sqlite3.DatabaseError):
                    save_state(self._store, self.key, state)
                    self._saved = deepcopy(state)

    def _alert_message(self, observation: Observation, change: str, alarm: Alarm, now: float) -> Message:
        since = alarm.since or now
        began = clock_time(since, self.zone)
        if change == "started":
            subject, ended = f"ALERT {self.title}: {alarm.title}", None
            body = f"{alarm.text}\n\nRaised {began}. One more message follows when it ends."
        else:
            subject, ended = f"Ended {self.title}: {alarm.title}", alarm.turning or now
            body = f"This alert is over. It was raised {began}, and all has been well since "
            body += f"{clock_time(ended, self.zone)}.\n\nIt said: {alarm.text}"
        stamp = iso(since)[:19].replace(":", "")
        return Message(
            id=digest(self.key, observation.name, since, change),
            stem=f"{file_stem(self.key)}_alert_{stamp}Z_{observation.name.replace(' ', '-')}_{change}",
            subject=subject,
            body=f"{subject}\n\n{body}\n",
            facts={
                "kind": "alert",
                **about(self.key),
                "code": observation.code,
                "channel": observation.subject.partition(" ")[0] or None,
                "state": change,
                "start": iso(since),
                "end": ended and iso(ended),
            },
        )
