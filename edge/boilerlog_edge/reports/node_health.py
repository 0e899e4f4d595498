"""How a node is doing: its health, its firmware, where it differs from its boiler file, and its latest update."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

from boilerlog_edge.base.durations import spoken
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import from_micros, optional_time
from boilerlog_edge.store import Store, records
from boilerlog_edge.store import updates as stored_updates
from boilerlog_edge.store.updates import Note, Update
from boilerlog_node.frame import RESET_CAUSES
from boilerlog_node.layout import TOTAL, parse_layout

_LINK_PROBLEMS = {
    "radio": "the radio did not answer",
    "wifi": "the Wi-Fi could not be joined",
    "wifi-password": "the Wi-Fi refused the password",
    "name": "the broker's name could not be looked up",
    "broker": "the broker did not answer",
    "refused": "the broker's host refused the connection",
    "tls": "TLS failed, perhaps over the broker's certificate",
    "login": "the broker refused the login",
    "memory": "the link ran out of memory",
    "dropped": "the connection was lost",
}
_UPDATE_FAILURES = {
    "crash": "the new firmware or settings failed with an error",
    "hang": "the new firmware hung",
    "restarts": "the node restarted three times before the trial was over",
    "unconfirmed": "the collector confirmed no rows in time",
    "key": "it was not sealed with the node's key",
    "old": "the node has had a later one",
    "room": "the flash has no room for it",
    "flash": "the flash could not be written",
    "memory": "the node ran out of memory",
    "damaged": "it was damaged on the flash",
}
_JSON_NAMES = {"heap_free": "heap_free_bytes", "system_block": "system_block_bytes"}


class Wanted(NamedTuple):
    """What a node would run if it were deployed now from its boiler file."""

    firmware: str
    digests: str
    interval: int
    scales: dict[str, str]  # By channel, the step and its unit, such as "0.01 m3".


class LinkProblem(NamedTuple):
    code: str
    text: str
    times: int  # Since the boot.
    last: datetime


@dataclass(frozen=True)
class NodeStatus:
    health: dict[str, int]  # The figures that docs/formats.md lists. It is empty if no node was ever heard.
    health_time: datetime | None
    reset_cause: str
    firmware: str | None  # The first release's firmware does not tell its version.
    firmware_differs: bool | None  # From the installed one. This and the next are None if they cannot be known.
    settings_differences: dict[str, str] | None  # A text for each part that is not as in the boiler file.
    network: str
    boots: int | None
    link_problems: list[LinkProblem]
    traceback: str
    traceback_time: datetime | None  # When the collector first heard of it.
    update: Update | None


def node_status(store: Store, key: BoilerKey, health: Mapping[str, int], wanted: Wanted | None = None) -> NodeStatus:
    """`health` is that of the store's record of the boiler."""
    figures = dict(health)
    health_time, layout_id = figures.pop("time", None), figures.pop("layout_id", None)
    with store.reading() as db:
        note, update, boiler = (
            stored_updates.get_note(db, key),
            stored_updates.get_update(db, key),
            records.find_boiler(db, key),
        )
        layout = records.layout(db, boiler, layout_id, b"") if boiler and layout_id is not None else None
    if not takes_updates(figures):
        note = None  # It is from a board that has since been replaced by one with older firmware.
    return NodeStatus(
        health=figures,
        health_time=optional_time(health_time),
        reset_cause=dict(enumerate(RESET_CAUSES)).get(figures.get("reset_cause", 0), "unknown"),
        firmware=note.firmware if note else None,
        firmware_differs=note.firmware != wanted.firmware if note and wanted else None,
        settings_differences=_differences(wanted, note, layout) if wanted and (note or layout) else None,
        network=note.network if note else "",
        boots=note.launcher.boots if note else None,
        link_problems=list(_link_problems(note)) if note else [],
        traceback=note.launcher.traceback if note else "",
        traceback_time=optional_time(note.crash_reported) if note else None,
        update=update,
    )


def takes_updates(health: Mapping[str, int]) -> bool:
    """The first release's firmware sends fewer figures, and has no launcher."""
    return "system_block" in health


def _link_problems(note: Note) -> Iterator[LinkProblem]:
    told = from_micros(note.time)
    for code, (times, seconds_ago) in note.link_problems.items():
        last = told - timedelta(seconds=min(max(seconds_ago, 0), note.time // 1_000_000))
        yield LinkProblem(code, _LINK_PROBLEMS.get(code, code), times, last)


def _differences(wanted: Wanted, note: Note | None, layout_text: bytes | None) -> dict[str, str]:
    """The digests tell which parts differ. The layout, which every firmware sends, also gives the values."""
    found = {}
    if note:
        ours, theirs = (
            dict(part.partition(":")[::2] for part in text.split()) for text in (wanted.digests, note.settings)
        )
        found = {part: "differs" for part in ours.keys() & theirs.keys() if ours[part] != theirs[part]}
    if layout_text:
        layout = parse_layout(layout_text)
        if layout.interval != wanted.interval:
            found["interval"] = f"is {layout.interval} s on the node and {wanted.interval} s in the file"
        channels = {channel.name: channel for channel in layout.channels if "starts_total" not in channel.name}
        for name in channels.keys() ^ wanted.scales.keys():
            found[f"sensors.{name}"] = "is only on the node" if name in channels else "is only in the file"
        for name in channels.keys() & wanted.scales.keys():
            channel, (scale, unit) = channels[name], wanted.scales[name].split()
            if (Fraction(channel.scale), channel.unit) != (Fraction(scale), unit):
                step = "a pulse" if channel.kind == TOTAL else "a step"
                on_the_node = f"{channel.scale} {channel.unit}"
                found[f"sensors.{name}"] = f"is {on_the_node} {step} on the node and {scale} {unit} in the file"
    return dict(sorted(found.items()))


def update_text(update: Update) -> str:
    """Where an update stands, in words."""
    if update.state == "sending":
        return f"being sent, {100 * update.piece // update.pieces} %"
    if update.state in ("undone", "refused"):
        causes = [_LINK_PROBLEMS.get(code, code) for code in update.link_problems if update.why == "unconfirmed"]
        because = f" ({'; '.join(causes)})" if causes else ""
        return f"{update.state.upper()}: {_UPDATE_FAILURES.get(update.why, update.why)}{because}"
    return {"waiting": "waiting for the node", "trial": "on trial"}.get(update.state, update.state)


def node_lines(node: NodeStatus) -> Iterator[tuple[str, str]]:
    """A label and a text for each line of `boilerlog status`."""
    if node.health:
        yield "Node", _health_text(node)
        firmware = node.firmware or "not reported" if takes_updates(node.health) else "0.1.0, which takes no updates"
        yield "Firmware", firmware + (", not the installed one" if node.firmware_differs else "")
    for part, difference in (node.settings_differences or {}).items():
        yield "Settings", f"NOT AS IN THE FILE: {part} {difference}"
    if node.settings_differences == {}:
        yield "Settings", "as in the file"
    if node.update:
        yield (
            "Update",
            f"to {node.update.firmware}, {update_text(node.update)}{_ago(optional_time(node.update.changed))}",
        )
    for problem in node.link_problems:
        yield (
            "Link",
            f"{problem.text}, {'once' if problem.times == 1 else f'{problem.times} times'}{_ago(problem.last)}",
        )
    if node.traceback:
        yield "Last error", _ago(node.traceback_time, "reported")
        yield from (("", line) for line in node.traceback.splitlines())


def _health_text(node: NodeStatus) -> str:
    health = node.health
    parts = [f"up {spoken(health.get('uptime_s', 0))} (reset: {node.reset_cause})"]
    if health.get("signal_dbm"):
        parts.append(f"signal {health['signal_dbm']} dBm" + (f" from {node.network}" if node.network else ""))
    parts.append(f"{health.get('heap_free', 0) / 1000:,.0f} kB of heap free")
    if health.get("system_block"):
        parts.append(f"{health['system_block'] / 1000:,.0f} kB in one piece for TLS")
    parts.append(f"{health.get('spool_bytes', 0) / 1000:,.0f} kB in the spool")
    return ", ".join(parts) + _ago(node.health_time, "; measured")


def node_json(node: NodeStatus) -> dict[str, object]:
    """The node's keys of a boiler in `boilerlog status --json`."""
    health: dict[str, object] = {_JSON_NAMES.get(name, name): figure for name, figure in node.health.items()}
    return {
        "health": health and health | {"reset_cause": node.reset_cause, "time": iso_time(node.health_time)},
        "firmware": node.firmware,
        "firmware_differs": node.firmware_differs,
        "settings_differ": None if node.settings_differences is None else bool(node.settings_differences),
        "settings_differences": node.settings_differences,
        "wifi": node.network or None,
        "boots": node.boots,
        "link_problems": [problem._asdict() | {"last": iso_time(problem.last)} for problem in node.link_problems],
        "last_error": {"traceback": node.traceback, "reported": iso_time(node.traceback_time)}
        if node.traceback
        else None,
        "update": node.update and update_json(node.update),
    }


def update_json(update: Update) -> dict[str, object]:
    return {
        "firmware": update.firmware,
        "state": update.state,
        "why": update.why or None,
        "link_problems": update.link_problems,
        "text": update_text(update),
        "queued": iso_time(optional_time(update.queued)),
        "changed": iso_time(optional_time(update.changed)),
    }


def iso_time(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds") if moment else None


def _ago(moment: datetime | None, before: str = ",") -> str:
    return f"{before} {spoken(max(0, (datetime.now(UTC) - moment).total_seconds()))} ago" if moment else ""
