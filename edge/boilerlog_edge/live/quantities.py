"""Reads a value that was typed on the bench, and finds what is impossible or doubtful about it."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from boilerlog_analysis.base.channels import CHANNELS, UNITLESS
from boilerlog_analysis.base.measures import Measure, channel_measure
from boilerlog_analysis.base.units import Quantity, UnitError, parse_number, parse_quantity
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import possible_range
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.result import Amount
from boilerlog_edge.reports.lab.by_hand import usual_rate
from boilerlog_edge.reports.lab.notebook import Entry

TYPED_CHANNELS = [name for name in CHANNELS if name not in UNITLESS or name == "smoke"]
_NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*|\.\d+)", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[-+]?(\d*,(\d{1,2}|\d{4,})|(0?|\d{4,}),\d{3})", re.ASCII)
"""The number keys of many phones have a comma and no point. This matches a comma that cannot mark thousands."""
_LONGEST_NUMBER = 30
_LIMITS = {"smoke": (0.0, 9.0), "fuel_weight": (-math.inf, math.inf)}  # A scale may have been zeroed with its load.
_LARGEST_SHARE = 1.2  # A burner may be fired above its rating.
_WEIGHED = ("fuel_weight", "condensate_total", "separator_total", "flue_condensate_total")
_O2_OF_AIR, _CO2_OF_AIR = 0.19, 0.01
"""With more O2 or less CO2 than this, an analyser is drawing nearly plain air."""
_ONE_TEST = timedelta(days=1)
_LARGEST_LEAP = 5
"""A meter that counts so many times faster than before has probably been mistyped."""


def _measure(file: BoilerFile, channel: str, si_unit: str) -> Measure:
    return channel_measure(channel, si_unit, gaseous=file.fuel_is_gas)


def units_of(file: BoilerFile, channel: str) -> list[str]:
    """The units to offer for a channel, with the likeliest first."""
    si_units = sorted(CHANNELS[channel].units, key=lambda unit: channel in _WEIGHED and unit != "kg")
    measures = [_measure(file, channel, unit) for unit in si_units]
    in_either_system = [unit for measure in measures for unit in (measure.si, measure.us)]
    return list(dict.fromkeys([*map(Formatter(file.display_units).unit, measures), *in_either_system]))


def _quantity(channel: str, number: str, unit: str) -> Quantity:
    if not number:
        raise UnitError("the value is missing", "Type a number.")
    if len(number) > _LONGEST_NUMBER or not _NUMBER.fullmatch(number):
        raise UnitError(f'"{number[:_LONGEST_NUMBER]}" is not a number', "Type the number alone, without its unit.")
    if channel == "smoke":
        if unit:
            raise UnitError("the smoke number has no unit", "Leave the unit blank.")
        return Quantity(parse_number(number), "1")
    if not unit:
        raise UnitError("the unit is missing", "Type it in the box after the number.")
    return parse_quantity(f"{number} {unit}", CHANNELS[channel].units)


def _limits(file: BoilerFile, channel: str, si_unit: str) -> tuple[float, float]:
    """The limits of screening, without what they allow for a sensor's noise around zero."""
    if channel in _LIMITS:
        return _LIMITS[channel]
    low, high = possible_range(file, channel)
    if si_unit in ("Pa", "m"):  # A draft or a head may be negative.
        return low, high
    return max(low, 0.0), min(high, _LARGEST_SHARE) if si_unit == "1" else high


def typed_reading(file: BoilerFile, channel: str, number: str, unit: str, when: datetime) -> Entry:
    """Refuses a value that cannot be read or cannot be true."""
    if channel not in TYPED_CHANNELS:
        raise InputError(f'"{channel[:40]}" cannot be typed in', suggest(channel, TYPED_CHANNELS))
    label, number, unit = CHANNELS[channel].label, number.strip().replace("−", "-"), " ".join(unit.split())
    if _DECIMAL_COMMA.fullmatch(number):
        number = number.replace(",", ".")
    try:
        value, si_unit = _quantity(channel, number, unit)
    except UnitError as error:
        raise InputError(error.cause, error.remedy, place=label) from None
    reading = Entry(channel, when, f"{number} {unit}".strip(), value, si_unit)
    low, high = _limits(file, channel, si_unit)
    if not low <= value <= high:
        side, limit = ("least", low) if value < low else ("most", high)
        shown = Formatter(file.display_units)(Amount(limit, _measure(file, channel, si_unit)))
        raise InputError(f"{reading.typed} cannot be true", f"The {side} that it can be is {shown}.", place=label)
    return reading


def same_channel(reading: Entry, others: Sequence[Entry]) -> list[Entry]:
    """The other readings of its channel that may be of the same test."""
    return [other for other in others if other.kind == reading.kind and abs(other.time - reading.time) < _ONE_TEST]


def questions(reading: Entry, others: Sequence[Entry]) -> Iterator[str]:
    """Yields what the person should look at again before the reading is saved. `others` are in the order of time."""
    said = f"{CHANNELS[reading.kind].label}: {reading.typed}"
    if (reading.kind == "o2" and reading.value > _O2_OF_AIR) or (reading.kind == "co2" and reading.value < _CO2_OF_AIR):
        yield f"{said} is nearly plain air. Is the probe in the flue, and is the burner firing?"
    if not CHANNELS[reading.kind].cumulative:
        return
    readings = same_channel(reading, others)
    earlier = [other for other in readings if other.time < reading.time]
    sign, wrong_way, other_way = (-1, "above", "below") if reading.kind == "fuel_weight" else (1, "below", "above")
    if earlier:
        last = earlier[-1]
        rate = sign * (reading.value - last.value) / (reading.time - last.time).total_seconds()
        if rate < 0:
            yield f"{said} is {wrong_way} the reading before it, {last.typed}. Was it reset, emptied or filled?"
        elif rate > _LARGEST_LEAP * sign * usual_rate(earlier) > 0:
            yield f"{said} is far from the reading before it, {last.typed}. It changed much more slowly until now."
    following = next((other for other in readings if other.time > reading.time), None)
    if following and sign * (following.value - reading.value) < 0:
        yield f"{said} is {other_way} the reading after it, {following.typed}."
