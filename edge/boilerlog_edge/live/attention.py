"""Why a boiler needs attention, and since when."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from boilerlog_analysis.base.channels import plain_name
from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.samples import from_micros
from boilerlog_edge.commissioning import remote
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.live.assessment import Assessment, Onset
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.present import Present, present
from boilerlog_edge.live.wording import explained
from boilerlog_edge.reports.node_health import NodeStatus, update_text
from boilerlog_edge.store import Store
from boilerlog_edge.store.delivery_state import ActiveAlert, delivery_status

_RENEW_SECONDS = 15
_STILL_THERE = timedelta(hours=1)
"""A finding that ends so near to the last reading is taken to go on."""


class Concern(NamedTuple):
    code: str
    text: str
    is_serious: bool = False
    since: datetime | None = None
    until: datetime | None = None
    """It is None while the trouble goes on."""
    may_be_older: bool = False

    @property
    def rank(self) -> tuple[bool, bool]:
        """What goes on comes before what is over, and then what is serious."""
        return self.until is not None, not self.is_serious


@dataclass(frozen=True)
class Status:
    """A boiler as the fleet shows it."""

    boiler: Boiler
    present: Present
    day: Assessment | None
    """It is None while the last day is being assessed."""
    concerns: list[Concern]
    """The gravest is first."""
    node: NodeStatus | None = None

    @property
    def rank(self) -> tuple[bool, ...]:
        return (False, *self.concerns[0].rank) if self.concerns else (True,)

    @property
    def badge(self) -> tuple[str, str]:
        """Its style and its word. It is green only for a boiler in which nothing has been found."""
        if self.present.state == "live" and self.concerns:
            return "serious" if self.concerns[0].is_serious else "warning", "Needs a look"
        if self.present.state == "live" and self.day is None:
            return "checking", "Checking…"
        return self.present.state, self.present.word


def status_of(boiler: Boiler, day: Assessment | None) -> Status:
    if not boiler.has_logger:
        return Status(boiler, Present("empty", "Service record", ""), None, [])
    state = present(boiler, day.rejections if day else ())
    concerns = list(_of_the_present(state, day or Assessment()))
    node = None
    if state.state != "broken":
        concerns += _of_findings(boiler, state, day or Assessment())
        try:
            alerts, node = boiler.memo.get("node", boiler.file, lambda: _from_store(boiler), _RENEW_SECONDS)
        except InputError as refusal:
            alerts, concerns = [], [*concerns, Concern("broken", explained(refusal))]
        told = {concern.code for concern in concerns}
        concerns += (Concern(each.code, f"{each.title}.", since=each.since) for each in alerts if each.code not in told)
        concerns += _of_node(node, boiler.now()) if node else ()
    return Status(boiler, state, day, sorted(concerns, key=lambda concern: concern.rank), node)


def _begun(concern: Concern, onset: Onset) -> Concern:
    return concern._replace(since=datetime.fromtimestamp(onset.time, UTC), may_be_older=onset.may_be_older)


def _of_the_present(state: Present, day: Assessment) -> Iterator[Concern]:
    if not state.is_live:
        yield Concern(
            "silent-node" if state.last_reading else state.state,
            state.detail,
            state.state != "empty",
            state.last_reading,
        )
    for channel, tile in state.tiles.items():
        if fault := tile.fault:
            onset = min(Onset(fault.since), day.onsets.get((None, channel), Onset(fault.since)))
            cause = fault.cause[:1].lower() + fault.cause[1:]
            yield _begun(Concern(fault.code, f"{tile.label}: {cause}.", is_serious=True), onset)
        elif plain_name(channel) == "lockout" and tile.on_since:
            yield _begun(Concern("lockout", f"{tile.label}.", is_serious=True), tile.on_since)


def _of_findings(boiler: Boiler, state: Present, day: Assessment) -> Iterator[Concern]:
    """The warnings of the last day, each cut to its first sentence. A fault that goes on has been told already."""
    if (report := day.report) is None:
        return
    faulty = {channel for channel, tile in state.tiles.items() if tile.fault}
    for finding in report.findings:
        if finding.severity == "note" or finding.channel in faulty:
            continue
        if finding.code == "impossible-efficiency" and (faulty or finding.severity == "warning"):
            continue  # It follows from the fault, or from the heat stored in a sound boiler that fired only briefly.
        concern = Concern(finding.code, f"{boiler.show(finding.text).partition('. ')[0].rstrip('.')}.")
        if onset := day.onsets.get((finding.code, finding.channel)):
            concern = _begun(concern, onset)
        if finding.end and report.end and report.end - finding.end > _STILL_THERE:
            concern = concern._replace(until=finding.end)
        yield concern._replace(is_serious=finding.severity == "serious")


def _from_store(boiler: Boiler) -> tuple[list[ActiveAlert], NodeStatus | None]:
    settings = load_settings(boiler.file)
    if not settings.store.path.exists():
        return [], None
    with Store(settings.store.path) as store:
        return delivery_status(store, settings.key).alerts, remote.status_of(store, boiler.file)


def _of_node(node: NodeStatus, now: datetime) -> Iterator[Concern]:
    """An update that is on its way is expected to bring the settings into line with the file."""
    if node.update and node.update.state in ("undone", "refused"):
        since = from_micros(node.update.changed)
        yield Concern("update-failed", f"The node's update was {update_text(node.update)}.", since=since)
    if node.settings_differences and not (node.update and node.update.pending):
        parts = ", ".join(node.settings_differences)
        yield Concern("settings-differ", f"The node is not set as in the boiler file: {parts}.")
    if node.traceback_time and now - node.traceback_time < timedelta(days=1):
        yield Concern("node-error", "The node's firmware has reported an error.", since=node.traceback_time)
