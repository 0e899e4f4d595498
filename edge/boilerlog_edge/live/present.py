"""A boiler's readings as they stand. A number is given only while it is fresh."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy import metering
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.formatting import UNKNOWN, Formatter
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount
from boilerlog_edge.base.durations import spoken
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.signals import HEAT_INPUT, Signal, signals
from boilerlog_edge.live.wording import capitalised, explained
from boilerlog_edge.reports.status import last_readings_and_faults
from boilerlog_edge.sources import stored
from boilerlog_edge.store import Store, records
from boilerlog_edge.store.database import in_use

_RECENT = timedelta(hours=1)
_SENDING_DELAY = 90.0
"""Seconds. A node gathers rows for 40 s before it sends them."""
_MOST_AGE = 2 * 3600.0
"""Seconds. However slow the log, an older reading is not shown."""
_ROWS_FOR_THE_INTERVAL = 30
_RATE_SECONDS = 30.0
"""A meter's rate is the mean over at least this, so that single pulses do not show."""


class Tile(NamedTuple):
    label: str
    number: str = UNKNOWN
    unit: str = ""
    note: str = ""
    fault: bool = False


@dataclass(frozen=True)
class Present:
    state: Literal["live", "fault", "silent", "empty", "broken"]
    word: str
    detail: str
    tiles: dict[str, Tile] = field(default_factory=dict)
    """They hold no number unless `is_live`."""
    firing: bool | None = None

    @property
    def is_live(self) -> bool:
        return self.state in ("live", "fault")

    @property
    def logged(self) -> set[str]:
        """The channels that show a fresh number."""
        return {name for name, tile in self.tiles.items() if tile.unit}


class _Recent(NamedTuple):
    readings: Readings
    signals: dict[str, Signal]
    faults: dict[str, str]


def present(boiler: Boiler) -> Present:
    try:
        return _present(boiler)
    except InputError as refusal:
        return Present("broken", "Cannot be read", explained(refusal))


def _present(boiler: Boiler) -> Present:
    newest, now, show = boiler.newest(), boiler.now(), boiler.show
    if newest is None:
        return Present("empty", "No readings yet", _why_silent(boiler))
    # One sample from a clock that was wrong must not hide those that come now.
    end = min(newest, now + timedelta(seconds=_SENDING_DELAY))
    version = boiler.revision(end - _RECENT, end), newest if end == newest else now
    recent = boiler.memo.get("recent", version, lambda: _recent(boiler, end))
    if recent is None:
        detail = f"Its last reading is dated {show(newest)}. Check the clocks, and the time zone."
        return Present("silent", "Clock ahead", detail)
    readings, found, faults = recent
    limit = min(2 * _logging_interval(boiler, readings) + _SENDING_DELAY, _MOST_AGE)
    age = (now - readings.end).total_seconds()
    if age > limit:
        detail = f"The last reading was at {show(readings.end)}. {_why_silent(boiler)}"
        tiles = {name: Tile(signal.label) for name, signal in found.items()}
        return Present("silent", f"Silent for {spoken(age)}", detail, tiles)
    ages = now.timestamp() - readings.seconds
    tiles = {name: _tile(name, signal, ages, limit, faults.get(name), show) for name, signal in found.items()}
    detail = f"Last reading {spoken(age)} ago."
    firing = _firing(found)
    if faults:
        detail += f" Faulty: {', '.join(CHANNELS[name].label for name in faults)}."
        return Present("fault", "Sensor fault", detail, tiles, firing)
    return Present("live", "Live", detail, tiles, firing)


def _recent(boiler: Boiler, end: datetime) -> _Recent | None:
    readings = boiler.read(end - _RECENT, end)
    if readings is None:
        return None
    faults: dict[str, str] = {}
    if (source := boiler.source) != "log" and any(finding.code == "sensor-fault" for finding in readings.findings):
        samples = stored.read_samples(boiler.file, source=source, start=end - _RECENT, end=end)
        _, faults = last_readings_and_faults(samples)
    return _Recent(readings, signals(boiler.file, readings), faults)


def _logging_interval(boiler: Boiler, recent: Readings) -> float:
    if len(recent) > 1:
        return float(np.median(metering.durations(recent)[-_ROWS_FOR_THE_INTERVAL:]))
    earlier = boiler.read(recent.end - timedelta(hours=12), recent.end)  # The log may be slower than hourly.
    return float(np.median(metering.durations(earlier))) if earlier and len(earlier) > 2 else 0.0


def _firing(found: dict[str, Signal]) -> bool | None:
    for name in ("burner_on", "firing_rate", HEAT_INPUT):
        if name in found and np.isfinite(last := found[name].values[-1]):
            return bool(last > 0)
    return None


def _tile(name: str, signal: Signal, ages: Array, limit: float, fault: str | None, show: Formatter) -> Tile:
    """`ages` has each row's age in seconds. A reading that is older than `limit` is not shown."""
    if fault:
        return Tile(signal.label, "Fault", note=capitalised(fault), fault=True)
    known = np.flatnonzero(np.isfinite(signal.values))
    if not len(known):
        return Tile(signal.label, note="No reading")
    last = int(known[-1])
    if ages[last] > limit:
        return Tile(signal.label, note=f"No reading for {spoken(ages[last])}")
    value = float(signal.values[last])
    note = "" if last == len(ages) - 1 else f"{spoken(ages[last])} ago"
    if name == "burner_on":
        return Tile("Burner", "On" if value > 0 else "Off", note=note)
    if signal.is_rate:
        over = _RECENT.total_seconds() if name == "starts_total" else _RATE_SECONDS
        rows = known[ages[known] < ages[last] + over - 0.5]  # The half second allows for jitter.
        durations = ages[rows - 1] - ages[rows]
        value = float(np.average(signal.values[rows], weights=durations))
        note = ", ".join(filter(None, (f"Mean of {spoken(durations.sum())}", note)))
    amount = Amount(value, signal.measure)
    return Tile(signal.label, show.number(amount), show.unit(signal.measure), note)


def _why_silent(boiler: Boiler) -> str:
    if (source := boiler.source) != "store":
        return "They come from a logger's files." if source == "log" else "They come from InfluxDB."
    path = load_settings(boiler.file).store.path
    if not in_use(path):
        return "No collector is running on this store: start boilerlog collect."
    with Store(path) as store:
        if problem := store.get_state(records.BROKER_PROBLEM):
            return f"The collector has no link to its broker: {problem}."
    return "Check the node's power and network. A node that is only cut off sends its readings later."
