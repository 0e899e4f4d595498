"""Turns what is seen, however it flickers, into alerts that start once and end once."""

from dataclasses import dataclass
from typing import Literal

from boilerlog_analysis.base.units import DAY
from boilerlog_edge.store.delivery_state import Alarm

_MOST_RELAPSES = 6
_PATIENCE_PER_RELAPSE = 4
"""What came back soon after it ended must stay away this many times as long before it ends again."""


@dataclass(frozen=True)
class Observation:
    """One look at a condition. `bad` is None where it cannot be told, or lies between the limits to start and end."""

    code: str
    bad: bool | None
    title: str = ""
    text: str = ""
    subject: str = ""
    """Tells apart conditions with one code, such as two sensors."""
    start_after: float = 0.0
    """Seconds for which the condition must hold before the alert starts."""
    end_after: float = 0.0
    """Seconds for which it must be gone before the alert ends."""

    @property
    def name(self) -> str:
        return f"{self.code} {self.subject}".strip()


def verdict(*, bad: bool = False, sound: bool = False) -> bool | None:
    """An observation's `bad`, from the test that starts its alert and the test that ends it."""
    if bad:
        return True
    return False if sound else None


def observe(
    alarms: dict[str, Alarm], observation: Observation, now: float
) -> tuple[Literal["started", "ended"], Alarm] | None:
    """Brings `alarms` up to date. If an alert started or ended, gives that and the alert as it stood."""
    if observation.name not in alarms and not observation.bad:
        return None
    alarm = alarms.setdefault(observation.name, Alarm(observation.code))
    active = alarm.since is not None
    if observation.bad is None or observation.bad == active:
        alarm.turning = None
        return None
    alarm.turning = now if alarm.turning is None else min(alarm.turning, now)
    memory = max(
        DAY, 7 * observation.end_after
    )  # How long a return counts as a relapse, and the longest wait for an end.
    if observation.bad:
        if now - alarm.turning < observation.start_after:
            return None
        soon = alarm.ended is not None and now - alarm.ended < memory
        relapses = min(alarm.relapses + 1, _MOST_RELAPSES) if soon else 0
        alarms[observation.name] = Alarm(
            observation.code, observation.title, observation.text, since=now, relapses=relapses
        )
        return "started", alarms[observation.name]
    if now - alarm.turning < min(observation.end_after * _PATIENCE_PER_RELAPSE**alarm.relapses, memory):
        return None
    alarms[observation.name] = Alarm(observation.code, ended=now, relapses=alarm.relapses)
    return "ended", alarm
