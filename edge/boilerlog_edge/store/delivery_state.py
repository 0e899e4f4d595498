"""What is kept in the store between runs: which alerts stand, which reports were scheduled, and what is unsent."""

import json
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.store import Store

VERSION = 1


@dataclass
class Alarm:
    """One watched condition. Times are seconds since 1970."""

    code: str
    title: str = ""
    text: str = ""
    since: float | None = None
    """When the alert started; None while there is none."""
    turning: float | None = None
    """From when the condition has said the opposite of `since`."""
    ended: float | None = None
    """When the last alert ended."""
    relapses: int = 0
    """How many times in a row it came back soon after ending."""


@dataclass
class QueuedMessage:
    """A message that some destinations are still owed: an alert's `message`, or the report on a `period`."""

    id: str
    since: float
    to: list[str]
    message: dict[str, Any] | None = None
    period: list[str] | None = None
    """The cadence and the first day."""


@dataclass
class State:
    scheduled: dict[str, str] = field(default_factory=dict)
    """By cadence, the first day that no report was yet scheduled for."""
    alarms: dict[str, Alarm] = field(default_factory=dict)
    outbox: list[QueuedMessage] = field(default_factory=list)
    problems: dict[str, str] = field(default_factory=dict)
    """By destination or kind of work, why it last failed."""


class ActiveAlert(NamedTuple):
    code: str
    title: str
    text: str
    since: datetime


class DeliveryStatus(NamedTuple):
    alerts: list[ActiveAlert]
    waiting: int
    problems: dict[str, str]


def get_versioned(store: Store, name: str, key: BoilerKey | None) -> dict[str, Any]:
    stored: dict[str, Any] = store.get_state(_state_key(name, key), {"version": VERSION})
    if stored.pop("version") > VERSION:
        raise InputError("its record of reports and alerts is from a later release", "Upgrade.", file=store.path)
    return stored


def set_versioned(store: Store, name: str, key: BoilerKey | None, content: dict[str, Any]) -> None:
    store.set_state(_state_key(name, key), {"version": VERSION, **content})


def _state_key(name: str, key: BoilerKey | None) -> str:
    return f"{name} {json.dumps(key)}"


def load_state(store: Store, key: BoilerKey | None) -> State:
    """A boiler's, or with no key the collector's own."""
    stored = get_versioned(store, "delivery", key)
    return State(
        stored.get("scheduled", {}),
        {name: Alarm(**alarm) for name, alarm in stored.get("alarms", {}).items()},
        [QueuedMessage(**letter) for letter in stored.get("outbox", [])],
        stored.get("problems", {}),
    )


def save_state(store: Store, key: BoilerKey | None, state: State) -> None:
    set_versioned(store, "delivery", key, asdict(state))


def watched(store: Store) -> list[BoilerKey]:
    """The boilers whose files the last collector had, heard or not."""
    return [BoilerKey(*key) for key in get_versioned(store, "watched", None).get("boilers", [])]


def save_watched(store: Store, keys: list[BoilerKey]) -> None:
    """The alerts of boilers that are no longer watched are dropped, as nothing would ever end them."""
    earlier = watched(store)
    dropped: list[BoilerKey | None] = [*(set(earlier) - set(keys))]
    if earlier and not keys:
        dropped.append(None)  # With no boiler file the collector's own alerts are not watched either.
    for key in dropped:
        state = load_state(store, key)
        save_state(store, key, State(state.scheduled, {}, [letter for letter in state.outbox if letter.period]))
    if keys != earlier:
        set_versioned(store, "watched", None, {"boilers": keys})


def delivery_status(store: Store, key: BoilerKey | None) -> DeliveryStatus:
    """As the collector last wrote it, for a boiler or with no key for the collector itself."""
    state = load_state(store, key)
    alerts = [
        ActiveAlert(alarm.code, alarm.title, alarm.text, datetime.fromtimestamp(alarm.since, UTC))
        for alarm in state.alarms.values()
        if alarm.since is not None
    ]
    return DeliveryStatus(alerts, sum(len(letter.to) for letter in state.outbox), state.problems)
