"""The boiler file's [channels] and [[calibration]]: where each reading comes from, and how far to trust it."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import Field

from boilerlog_analysis.base.channels import CHANNELS, UNITLESS, owner_of, plain_name
from boilerlog_analysis.base.sections import Moment, Section, validate_section
from boilerlog_analysis.base.units import Conversion, Quantity, UnitError, conversion, parse_quantity
from boilerlog_analysis.errors import InputError, suggest

_OF_READING = re.compile(r"\s+of\s+(?:the\s+)?(?:reading|rate)\s*$")
_WATER_METERS = ("water_flow", "water_total")
_SUMMABLE = ("_flow", "_total", "_power", "_weight")
_PAIRED_PROBES = ("supply_temp", "return_temp", "hot_water_temp", "cold_water_temp")
_CALIBRATED_PROBE = "0.11 K"
_CLOCKED_RATE, _NOZZLE, _TANK_GAUGE = "5 % of reading", "10 % of reading", "3 % of reading"
_NODE_SENSORS = {
    # IEC 60751 class A at 70 °C, and a 0.1 % reference resistor. Two wires add half an ohm of leads.
    **dict.fromkeys(("pt100", "pt1000"), "0.45 K"),
    "pt100, 2 wires": "1.4 K",
    "ds18b20": "0.5 K",
    # IEC 60584-1 class 2 wire, and the chip's cold junction at 0.7 K, in quadrature.
    **{f"thermocouple-{letter}": "2.6 K" for letter in "kjne"},
    **{f"thermocouple-{letter}": "1.7 K" for letter in "brs"},
    "thermocouple-t": "1.2 K",
}


@dataclass(frozen=True)
class Accuracy:
    """An instrument's 95 % limit: `absolute` (SI) plus `relative` times the reading."""

    absolute: float
    relative: float
    text: str
    stated: bool
    """False where it is assumed."""


@dataclass(frozen=True)
class ChannelSettings:
    columns: tuple[str, ...] = ()
    """The log's column, or several whose sum is the channel."""
    unit: str | None = None
    """The column's unit as written; `conversion` brings it to SI."""
    conversion: Conversion | None = None
    value: Quantity | None = None
    accuracy: Accuracy | None = None
    at: Literal["return", "supply"] = "return"
    """The pipe in which a water meter sits."""
    per_row: bool = False
    """A cell is the amount used in its row's interval, and not the reading of a rising meter."""


@dataclass(frozen=True)
class Calibration:
    """From `start` until the channel's next calibration, the true value is `gain * reading + offset`, in SI."""

    channel: str
    start: datetime | None
    gain: float
    offset: float


class _ChannelEntry(Section):
    column: str | list[str] | None = None
    per_row: bool = False
    unit: str | None = None
    value: str | float | None = None
    accuracy: str | None = None
    at: Literal["return", "supply"] = "return"


class _CalibrationEntry(Section):
    channel: str
    start: Moment | None = Field(None, alias="from")
    gain: float = Field(1.0, gt=0)
    offset: str | float | None = None
    pivot: str | float | None = None
    note: str = ""


def parse_accuracy(channel: str, text: str, *, stated: bool = True) -> Accuracy:
    """Reads "0.2 degF", "1 % of reading" or their sum. A bare "%" is points on a share, and of the reading elsewhere.

    >>> parse_accuracy("o2", "0.2 %").absolute, parse_accuracy("water_flow", "0.2 %").relative
    (0.002, 0.002)
    """
    units = CHANNELS[channel].units
    absolute = relative = 0.0
    for term in text.replace("+/-", "").replace("±", "").split("+"):
        if _OF_READING.search(term) or ("%" in term and units != ("1",)):
            relative += abs(parse_quantity(_OF_READING.sub("", term), ["1"]).value)
        else:
            absolute += abs(_quantity(channel, term, difference=True).value)
    return Accuracy(absolute, relative, text, stated)


def assumed_accuracy(
    channel: str, settings: ChannelSettings | None, sensor: object, *, calibrated: bool, gas: bool
) -> Accuracy | None:
    """That of an ordinary instrument of the channel's source. `sensor` is its table under [node.sensors], if any."""
    name, text = plain_name(channel), CHANNELS[channel].default_accuracy
    if name == "fuel_flow" and settings and settings.value:
        text = _CLOCKED_RATE if gas else _NOZZLE
    elif name == "fuel_weight" and settings and settings.conversion and settings.conversion.si_unit == "m3":
        text = _TANK_GAUGE
    elif name in _PAIRED_PROBES and calibrated:
        text = _CALIBRATED_PROBE
    elif text and isinstance(sensor, dict) and not (settings and settings.columns) and not calibrated:
        kind = str(sensor.get("type"))
        text = _NODE_SENSORS.get(f"{kind}, 2 wires" if kind == "pt100" and sensor.get("wires") == 2 else kind, text)
    return parse_accuracy(channel, text, stated=False) if text else None


def _quantity(channel: str, given: str | float, *, difference: bool = False) -> Quantity:
    if channel in UNITLESS and re.fullmatch(r"\s*-?\d+\.?\d*\s*", str(given)):
        return Quantity(float(given), "1")
    return parse_quantity(given, CHANNELS[channel].units, difference=difference)


def _require_known(channel: str, file: Path, place: str) -> None:
    if channel not in CHANNELS:
        raise InputError(
            f'there is no channel "{channel}"', suggest(plain_name(channel), CHANNELS), file=file, place=place
        )


def _channel(name: str, entry: _ChannelEntry) -> ChannelSettings:
    columns = (entry.column,) if isinstance(entry.column, str) else tuple(entry.column or ())
    if entry.column is not None and not (columns and all(columns) and len(set(columns)) == len(columns)):
        raise UnitError("a column is empty or is named twice", "Name each column once.")
    if len(columns) > 1 and not name.endswith(_SUMMABLE):
        raise UnitError("only flows and meters can be added up", "Name one column.")
    if entry.per_row and not (columns and name.endswith("_total")):
        raise UnitError("per_row belongs to a column of amounts", "Use it with a column of a channel like fuel_total.")
    if entry.column is not None and entry.value is not None:
        raise UnitError("it has both a column and a value", "Keep one of them.")
    if entry.column is not None and not entry.unit and name not in UNITLESS:
        raise UnitError("the column's unit is missing", f'Add unit = "..." beside column = "{columns[0]}".')
    if entry.column is None and entry.unit is not None:
        raise UnitError("a unit belongs to a column", 'Add column = "...", or write value = "21 degC".')
    if entry.value is not None and CHANNELS[name].cumulative:
        raise UnitError("a meter cannot have a fixed value", "Give its column, or give the rate as a flow channel.")
    if "at" in entry.model_fields_set and plain_name(name) not in _WATER_METERS:
        raise UnitError('"at" tells where a water meter sits', f"Give it only to {' or '.join(_WATER_METERS)}.")
    return ChannelSettings(
        columns=columns,
        unit=entry.unit,
        conversion=None if entry.column is None else conversion(entry.unit or "", CHANNELS[name].units),
        value=None if entry.value is None else _quantity(name, entry.value),
        accuracy=None if entry.accuracy is None else parse_accuracy(name, entry.accuracy),
        at=entry.at,
        per_row=entry.per_row,
    )


def read_channels(given: dict[str, object], file: Path) -> dict[str, ChannelSettings]:
    channels = {}
    for name, table in given.items():
        section = f"boilers.{owner_of(name)}.channels" if owner_of(name) else "channels"
        place = f"[{section}] {plain_name(name)}"
        _require_known(name, file, place)
        try:
            channels[name] = _channel(
                name, validate_section(_ChannelEntry, table, file, f"{section}.{plain_name(name)}")
            )
        except UnitError as error:
            raise InputError(error.cause, error.remedy, file=file, place=place) from None
    return channels


def read_calibrations(given: list[object], file: Path) -> tuple[Calibration, ...]:
    """In the file a calibration is `true = pivot + gain * (reading - pivot) + offset`.

    The pivot is 0 °C for a temperature, and zero otherwise, unless it is given.
    """
    calibrations = []
    for number, table in enumerate(given, start=1):
        entry = validate_section(_CalibrationEntry, table, file, f"calibration #{number}")
        place = f"[calibration #{number}]"
        _require_known(entry.channel, file, place)
        default_pivot = "0 degC" if CHANNELS[entry.channel].units == ("K",) else None
        try:
            given_pivot = default_pivot if entry.pivot is None else entry.pivot
            pivot = 0.0 if given_pivot is None else _quantity(entry.channel, given_pivot).value
            offset = 0.0 if entry.offset is None else _quantity(entry.channel, entry.offset, difference=True).value
        except UnitError as error:
            raise InputError(error.cause, error.remedy, file=file, place=place) from None
        calibrations.append(Calibration(entry.channel, entry.start, entry.gain, offset + pivot * (1 - entry.gain)))
    return tuple(calibrations)
