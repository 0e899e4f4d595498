"""What `boilerlog deliver` sends. It goes out at once, past the collector's outbox."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from boilerlog_edge.delivery.message import Message, SendError, about, digest, file_stem, one_line
from boilerlog_edge.delivery.periods import Cadence, clock_time, period_at
from boilerlog_edge.delivery.plan import Plan

_AT_ONCE = 4


def trial_message(plan: Plan, now: float) -> Message:
    subject = one_line(f"{plan.title}: test message")
    body = f"{subject}\n\nSent {clock_time(now, plan.zone)}. Reports and alerts that are meant for you come this way.\n"
    facts = {"kind": "test", **about(plan.key)}
    return Message(digest(plan.key, now), f"{file_stem(plan.key)}_test", subject, body, facts)


def last_report(plan: Plan, store: Path, cadence: Cadence, now: float) -> Message:
    """On the last whole period. It has an id of its own, or a receiver would drop it as a repeat."""
    from boilerlog_edge.delivery.reports import report_message

    message = report_message(plan, store, period_at(cadence, now, plan.zone).previous)
    return replace(message, id=digest(message.id, now))


def send_now(plan: Plan, message: Message, names: Sequence[str]) -> dict[str, str | None]:
    """By destination, why it failed, or None if it took the message."""

    def attempt(name: str) -> str | None:
        destination = plan.destinations[name]
        try:
            destination.carrier.send(message, destination.formats)
        except SendError as error:
            return str(error)
        return None

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return dict(zip(names, pool.map(attempt, names), strict=True))
