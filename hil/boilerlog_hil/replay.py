"""Turns any boiler's log back into what sensors would have felt, and fits a node that can feel it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import HOUR, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.adding_up import add_up
from boilerlog_analysis.energy.intervals import Intervals
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.readings import Readings
from boilerlog_edge.commissioning.boards import BOARDS
from boilerlog_edge.commissioning.sensors import WATER_TEMPS
from boilerlog_hil.chain import Stretch
from boilerlog_hil.instrumented import inline_tables

USUAL_LENGTH = timedelta(days=2)
LONGEST = timedelta(days=31)
_METERS = {
    "fuel_total": metering.FUEL_CHANNELS,
    "water_total": metering.WATER_CHANNELS,
    "heat_total": metering.HEAT_CHANNELS,
    "condensate_total": ("condensate_total",),
}
# There are only so many pins, and these decide the efficiency.
_FIRST_SERVED = (
    *("supply_temp", "return_temp", "burner_on", "steam_flow", "steam_pressure", "steam_temp", "flue_temp"),
    *("gas_temp", "gas_pressure", "barometer", "o2", "co2", "air_temp", "room_temp", "outdoor_temp", "blowdown_flow"),
)
_TEMPERATURE_NOISE = 0.1  # K
_NOISE = 0.002  # of any other reading
_NODE_OFF_AFTER = 600  # s of missing log; a shorter hole is played as broken wires
_TOP_PULSE_RATE = 2000  # a second
_NOISE_SECONDS = 20  # for so long the noise keeps one value
_SHORTEST_SECONDS = 60


@dataclass(frozen=True)
class Replay:
    tables: dict[str, Any]
    """The boiler file of the emulated plant."""
    stretches: list[Stretch]
    left_out: list[str]
    """Channels of the log for which the node has no input."""


def busiest_days(file: BoilerFile, readings: Readings) -> tuple[datetime, datetime]:
    """The two days in which the most fuel was burned while the heat was known too, or the whole of a shorter log."""
    if readings.end - readings.start <= USUAL_LENGTH:
        return readings.start, readings.end
    ledger = add_up(Intervals.of(file, readings), HOUR)
    worth = np.concatenate(
        [[0.0], np.cumsum(ledger.paired_fuel.values if ledger.paired_fuel.nonzero else ledger.logged)]
    )
    after = np.searchsorted(ledger.ends, ledger.starts + USUAL_LENGTH.total_seconds(), side="right")
    start = datetime.fromtimestamp(ledger.starts[np.argmax(worth[after] - worth[:-1])], UTC)
    return start, start + USUAL_LENGTH


def _signals(file: BoilerFile, readings: Readings, first: int) -> tuple[dict[str, Array], dict[str, str], Array]:
    """Each input second by second (a meter's as its rate), the log's channel behind each, and 1 where they are known.

    A meter cannot send a fault, so nothing is played where a report on the log would not use both fuel and heat.
    """
    seconds = readings.seconds
    moments = first + 0.5 + np.arange(math.floor(seconds[-1]) - first)
    # For each moment, the row of the log before it, and how far it is on the way to the next.
    interval = np.clip(np.searchsorted(seconds, moments) - 1, 0, len(seconds) - 2)
    passed = (moments - seconds[interval]) / np.diff(seconds)[interval]
    # A spot reading holds half way to the next, which sums to what the trapezoid rule gives.
    row = interval + (passed >= {"instant": 0.5, "end": -np.inf, "start": np.inf}[readings.stamps])
    intervals = Intervals.of(file, readings)
    usable = (intervals.paired if intervals.paired.any() else True) & ~intervals.rows.gap
    known = np.where(usable[interval], 1.0, np.nan)
    signals, sources = {}, {}
    for metered in filter(None, (intervals.fuel, intervals.heat)):
        channel = metered.channel
        meter = next((name for name, channels in _METERS.items() if channel in channels), channel)
        if CHANNELS[channel].cumulative:
            rate = (metered.amounts / intervals.seconds)[interval]
        else:
            rate = readings[channel][row]
        signals[meter], sources[meter] = rate * known, channel
    signals = dict(sorted(signals.items()))
    for channel in dict.fromkeys((*_FIRST_SERVED, *readings.units)):
        is_meter = CHANNELS[channel].cumulative or any(channel in channels for channels in _METERS.values())
        if readings.provider(channel) == channel and channel not in readings.constants and not is_meter:
            signals[channel], sources[channel] = readings[channel][row] * known, channel
    random = np.random.default_rng(0)
    for channel, values in signals.items():
        if channel == "burner_on":
            signals[channel] = (passed < values).astype(float)  # It fires for the first part of each row.
        else:
            signals[channel] = _with_noise(values, readings.units[sources[channel]], random)
    return signals, sources, known


def _with_noise(values: Array, unit: str, random: np.random.Generator) -> Array:
    """Held perfectly still for the length of a row, a sensor would look frozen."""
    wander = np.repeat(random.uniform(-1, 1, len(values) // _NOISE_SECONDS + 1), _NOISE_SECONDS)[: len(values)]
    return values + wander * (_TEMPERATURE_NOISE if unit == "K" else _NOISE * values)


def _sensor(channel: str, unit: str, values: Array) -> dict[str, Any]:
    """One that can measure these values, as `[node.sensors]` gives it but without a pin."""
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    if channel in _METERS:
        per_pulse = 10.0 ** math.ceil(math.log10(max(most, 1e-9) / _TOP_PULSE_RATE))
        return {"type": "turbine", "per": f"{per_pulse:g} {unit.removesuffix('/s').replace('W', 'J')}"}
    if channel == "burner_on":
        return {"type": "contact"}
    if unit == "K":
        return {"type": "pt1000" if channel in WATER_TEMPS else "thermocouple-k"}
    margin = 0.05 * max(most - least, abs(most) / 10) or 1.0
    unit, factor = ("%", 100) if unit == "1" else (unit, 1)
    ends = [f"{end * factor:.6g} {unit}" for end in (least - margin if least else 0.0, most + margin)]
    return {"type": "analog", "signal": ["4 mA", "20 mA"], "shunt": "120 ohm", "range": ends}


def _wire(sensors: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """As many of the sensors as an ESP32, which has the most inputs, has pins for."""
    board = BOARDS["esp32"]
    analog = list(board.pins["analog"])
    digital = [pin for pin in board.pins["input"] if pin not in (*board.spi, *analog)]
    selects = [pin for pin in board.pins["select"] if pin not in board.pins["input"]]
    wired = {}
    for channel, sensor in sensors.items():
        on_chip = sensor["type"] not in ("analog", "turbine", "contact")
        free = analog if sensor["type"] == "analog" else selects if on_chip and selects else digital
        if free:
            wired[channel] = {"type": sensor["type"], "pin": free.pop(0)} | sensor
    return wired


def _stretches(signals: dict[str, Array], known: Array, first: int) -> Iterator[Stretch]:
    moments = np.flatnonzero(np.isfinite(known))
    for part in np.split(moments, np.flatnonzero(np.diff(moments) > _NODE_OFF_AFTER) + 1):
        window = slice(part[0], part[-1] + 1)
        played = {
            channel: np.nancumsum(values[window]) if channel in _METERS else values[window]
            for channel, values in signals.items()
        }
        yield Stretch(datetime.fromtimestamp(first + int(part[0]), UTC), played)


def _channel_tables(file: BoilerFile, sensors: dict[str, Any], sources: dict[str, str]) -> dict[str, Any]:
    """What the file's `[channels]` says that also holds for the emulated sensors."""
    written = file.tables.get("channels", {})
    kept = {name: table for name, table in written.items() if "value" in table and name not in sensors}
    for channel in sensors:
        # A meter's stated accuracy may be in the units of a rate, but the pipe that it sits in always carries over.
        keys = ("at", "accuracy") if sources[channel] == channel else ("at",)
        if table := {key: value for key, value in written.get(sources[channel], {}).items() if key in keys}:
            kept[channel] = table
    return kept


def plan_replay(file: BoilerFile, readings: Readings) -> Replay:
    """`readings` are prepared ones, so the emulated sensors feel the calibrated values."""
    if readings.end - readings.start > LONGEST:
        cause = f"a replay takes at most {LONGEST.days} days, and this is {(readings.end - readings.start).days}"
        raise InputError(cause, "Give a shorter period.", place="--from and --to")
    if readings.end - readings.start < timedelta(seconds=_SHORTEST_SECONDS):
        raise InputError("the log has less than a minute in this period", "Choose a longer one.", file=file.path)
    first = math.ceil(readings.seconds[0])
    signals, sources, known = _signals(file, readings, first)
    sensors = _wire(
        {
            channel: _sensor(channel, readings.units[sources[channel]], values)
            for channel, values in signals.items()
            if np.isfinite(values).any()
        }
    )
    if np.isfinite(known).sum() < _SHORTEST_SECONDS or not sensors:
        cause = "this period has no minute in which both the fuel and the heat are known"
        raise InputError(cause, "Choose another with --from and --to.", file=file.path)
    tables = {
        "boiler": file.tables.get("boiler", {}) | {"name": file.name, "units": file.display_units},
        "fuel": file.tables.get("fuel"),
        "site": {"timezone": readings.timezone} if readings.timezone else {},
        "channels": inline_tables(_channel_tables(file, sensors, sources)),
        "node": {"board": "esp32", "sensors": inline_tables(sensors)},
    }
    left_out = [channel for channel in signals if channel not in sensors and np.isfinite(signals[channel]).any()]
    return Replay(
        {name: table for name, table in tables.items() if table}, list(_stretches(signals, known, first)), left_out
    )
