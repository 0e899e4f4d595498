"""A boiler's readings at this moment. A number is given only while it is fresh and screening accepts it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from boilerlog_analysis.base.channels import owner_of, plain_name
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy import HEAT_INPUT, Rejection, Signal, rejections_among, screened, signals_of
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.formatting import UNKNOWN, Formatter
from boilerlog_analysis.result import Amount
from boilerlog_edge.base.durations import spoken
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.live.assessment import Onset
from boilerlog_edge.live.boiler import Boiler, logs_on_change
from boilerlog_edge.live.wording import capitalised, explained
from boilerlog_edge.reports.status import last_readings_and_faults
from boilerlog_edge.sources import stored
from boilerlog_edge.store import Store, records
from boilerlog_edge.store.database import in_use

SWITCHES = {"burner_on": ("Off", "On"), "lockout": ("No", "Yes"), "hot_water_on": ("No", "Yes")}
_RECENT, _RECENT_OF_A_SLOW_LOG = timedelta(hours=1), timedelta(days=2)
_FEWEST_ROWS = 12
_SENDING_DELAY = 90.0
"""Seconds. A node gathers rows for 40 s before it sends them."""
_MOST_AGE = 2 * 3600.0
"""Seconds. However slow the log, an older reading is not shown."""
_ROWS_FOR_THE_INTERVAL = 30
_RATE_SECONDS = 30.0
"""A meter's rate is the mean over at least this time, so that single pulses do not show."""


class Fault(NamedTuple):
    """Why a channel has no reading now: the node reports a fault, or screening rejects what it reads."""

    code: str
    cause: str
    since: float


class Tile(NamedTuple):
    label: str
    number: str = UNKNOWN
    unit: str = ""
    note: str = ""
    is_fresh: bool = False
    fault: Fault | None = None
    on_since: Onset | None = None
    """When a switch that is on was last seen off."""


@dataclass(frozen=True)
class Present:
    state: Literal["live", "fault", "silent", "empty", "broken"]
    word: str
    detail: str
    tiles: dict[str, Tile] = field(default_factory=dict)
    """They hold no number unless `is_live`."""
    firing: dict[str, bool] = field(default_factory=dict)
    """Whether the burner fires, under the name of each boiler of a plant, or else under an empty name."""
    last_reading: datetime | None = None

    @property
    def is_live(self) -> bool:
        return self.state in ("live", "fault")

    @property
    def logged(self) -> set[str]:
        """The channels that show a fresh number."""
        return {name for name, tile in self.tiles.items() if tile.is_fresh}


class _Recent(NamedTuple):
    seconds: Array
    """The time of each row."""
    end: datetime
    interval: float
    """The seconds after which the next row is due."""
    signals: dict[str, Signal]
    node_faults: dict[str, str]
    rejections: list[Rejection]


def present(boiler: Boiler, lasting: Sequence[Rejection] = ()) -> Present:
    """`lasting` holds the rejections of the last day, of which some do not show in a single hour."""
    try:
        return _present(boiler, lasting)
    except InputError as refusal:
        return Present("broken", "Cannot be read", explained(refusal))


def _present(boiler: Boiler, lasting: Sequence[Rejection]) -> Present:
    newest, now = boiler.newest(), boiler.now()
    if newest is None:
        return Present("empty", "No readings yet", f"There are no readings. {_why_silent(boiler)}")
    # One sample from a clock that was wrong must not hide those that come now.
    end = min(newest, now + timedelta(seconds=_SENDING_DELAY))
    version = boiler.revision(end - _RECENT, end), newest if end == newest else now
    recent = boiler.memo.get("recent", version, lambda: _recent(boiler, end))
    if recent is None:
        detail = f"Its last reading is dated {boiler.written(newest)}. Check the clocks, and the time zone."
        return Present("silent", "Clock ahead", detail)
    limit, ages = min(2 * recent.interval + _SENDING_DELAY, _MOST_AGE), now.timestamp() - recent.seconds
    if ages[-1] > limit:
        detail = f"No readings are coming in. {_why_silent(boiler)}"
        tiles = {name: Tile(signal.label) for name, signal in recent.signals.items()}
        return Present("silent", f"Silent for {spoken(ages[-1])}", detail, tiles, last_reading=recent.end)
    faults, withheld, show = _faults(recent, lasting), _withheld(recent, lasting), boiler.show
    tiles = {}
    for name, signal in recent.signals.items():
        if fault := faults.get(name):
            word = "Fault" if name in recent.node_faults else "Rejected"
            tiles[name] = Tile(signal.label, word, note=capitalised(fault.cause), fault=fault)
        elif name in withheld:
            tiles[name] = Tile(signal.label, note="It rests on a rejected reading")
        else:
            tiles[name] = _tile(name, signal, now.timestamp(), ages, limit, show)
    detail = f"Last reading {spoken(ages[-1])} ago."
    firing = _firing({name: signal for name, signal in recent.signals.items() if tiles[name].is_fresh})
    if faults:
        return Present("fault", "Sensor fault", detail, tiles, firing, recent.end)
    return Present("live", "Live", detail, tiles, firing, recent.end)


def _recent(boiler: Boiler, end: datetime) -> _Recent | None:
    readings = boiler.read(end - _RECENT, end)
    if readings is None:
        return None
    if len(readings) < _FEWEST_ROWS:
        readings = boiler.read(end - _RECENT_OF_A_SLOW_LOG, end) or readings
    node_faults: dict[str, str] = {}
    if (source := boiler.source) != "log" and any(finding.code == "sensor-fault" for finding in readings.findings):
        samples = stored.read_samples(boiler.file, source=source, start=end - _RECENT, end=end)
        _, node_faults = last_readings_and_faults(samples)
    intervals = screened(boiler.file, readings)
    found = rejections_among(intervals.rows.episodes)
    interval = math.inf if logs_on_change(readings) else float(np.median(intervals.seconds[-_ROWS_FOR_THE_INTERVAL:]))
    return _Recent(intervals.readings.seconds, readings.end, interval, signals_of(intervals), node_faults, found)


def _in_force(recent: _Recent, lasting: Sequence[Rejection]) -> list[Rejection]:
    """The rejections that hold now. The last hour decides where it shows the same fault, since it is fresher."""
    seen = {(found.code, found.channel) for found in recent.rejections}
    at_the_end = [found for found in recent.rejections if found.ends[-1] >= recent.seconds[-1]]
    return [
        *(found for found in at_the_end if found.channel in recent.signals and _is_blank(recent, found.channel)),
        *(found for found in lasting if (found.code, found.channel) not in seen),
    ]


def _is_blank(recent: _Recent, channel: str) -> bool:
    return bool(np.isnan(recent.signals[channel].values[-1]))


def _withheld(recent: _Recent, lasting: Sequence[Rejection]) -> set[str]:
    return {name for found in _in_force(recent, lasting) for name in found.affected}


def _faults(recent: _Recent, lasting: Sequence[Rejection]) -> dict[str, Fault]:
    faults = {
        found.channel: Fault(found.code, found.cause, float(found.starts[-1]))
        for found in _in_force(recent, lasting)
        if found.channel in found.affected
    }
    for channel in recent.node_faults.keys() & recent.signals.keys():
        read = recent.seconds[np.isfinite(recent.signals[channel].values)]
        since = float(read[-1] if len(read) else recent.seconds[0])
        faults[channel] = Fault("sensor-fault", recent.node_faults[channel], since)
    return faults


def _firing(fresh: dict[str, Signal]) -> dict[str, bool]:
    firing: dict[str, bool] = {}
    for best in ("burner_on", "firing_rate", "burner_time_total", HEAT_INPUT):
        for name, signal in fresh.items():
            if plain_name(name) == best and np.isfinite(signal.values[-1]):
                firing.setdefault(owner_of(name), bool(signal.values[-1] > 0))
    return {name: fires for name, fires in sorted(firing.items()) if name or len(firing) == 1}


def _tile(name: str, signal: Signal, now: float, ages: Array, limit: float, show: Formatter) -> Tile:
    """`ages` has each row's age in seconds. A reading that is older than `limit` is not shown."""
    known = np.flatnonzero(np.isfinite(signal.values))
    if not len(known):
        return Tile(signal.label, note="No reading")
    last = int(known[-1])
    if ages[last] > limit:
        return Tile(signal.label, note=f"No reading for {spoken(ages[last])}")
    value = float(signal.values[last])
    note = "" if last == len(ages) - 1 else f"{spoken(ages[last])} ago"
    if words := SWITCHES.get(plain_name(name)):
        label = signal.label.removesuffix(" on")
        off = np.flatnonzero(signal.values == 0)
        on_since = Onset(now - float(ages[off.max(initial=0)]), may_be_older=not len(off)) if value > 0 else None
        return Tile(label, words[value > 0], note=note, is_fresh=True, on_since=on_since)
    if signal.is_rate:
        over = _RECENT.total_seconds() if plain_name(name) == "starts_total" else _RATE_SECONDS
        rows = known[ages[known] < ages[last] + over - 0.5]  # The half second allows for jitter.
        durations = ages[rows - 1] - ages[rows]
        value = float(np.average(signal.values[rows], weights=durations))
        note = ", ".join(filter(None, (f"Mean of {spoken(durations.sum())}", note)))
    return Tile(signal.label, show.number(Amount(value, signal.measure)), show.unit(signal.measure), note, True)


def _why_silent(boiler: Boiler) -> str:
    if (source := boiler.source) != "store":
        return "Check that the log is still written." if source == "log" else "Check what writes to InfluxDB."
    path = load_settings(boiler.file).store.path
    if not in_use(path):
        return "No collector is running on this store: start boilerlog collect."
    with Store(path) as store:
        if problem := store.get_state(records.BROKER_PROBLEM):
            return f"The collector has no link to its broker: {problem}."
    return "Check the node's power and network. A node that is only cut off sends its readings later."
