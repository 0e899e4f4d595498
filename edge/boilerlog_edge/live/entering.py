"""Checks what is typed on the bench view before it goes into the notebook."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import Measure, channel_measure
from boilerlog_analysis.base.units import Quantity, UnitError, parse_number, parse_quantity
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.rating import find_method
from boilerlog_analysis.result import Amount
from boilerlog_analysis.screening.ranges import possible_range
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.present import present
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.reports.lab.notebook import START, STOP, Entry
from boilerlog_edge.reports.lab.rating import why_no_marks

_USUAL = (
    *("smoke", "co2", "o2", "co", "flue_temp", "air_temp", "firebox_draft", "flue_draft", "fuel_weight", "fuel_total"),
    *("water_total", "condensate_total", "separator_total", "flue_condensate_total", "barometer", "humidity"),
)
_NEVER = ("burner_on", "starts_total")
_NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*|\.\d+)", re.ASCII)
_LONGEST_NUMBER = 30
_LIMITS = {"smoke": (0.0, 9.0), "fuel_weight": (-math.inf, math.inf)}  # A scale may have been zeroed with its load.
_LARGEST_SHARE = 1.2  # A burner may be fired above its rating.
_WEIGHED = ("fuel_weight", "condensate_total", "separator_total", "flue_condensate_total")
_AHEAD = timedelta(minutes=1)  # By which a technician's watch may be fast.
_ONE_TEST = timedelta(days=1)


def _measure(file: BoilerFile, channel: str, si_unit: str) -> Measure:
    if si_unit == "m":
        return Measure("mm", "in")
    return channel_measure(channel, si_unit, gaseous=file.fuel_is_gas)


def choices(file: BoilerFile) -> list[dict[str, object]]:
    """The channels that can be typed in, each with units to offer, the likeliest first."""
    show, offered = Formatter(file.display_units), []
    for name in (*_USUAL, *(name for name in CHANNELS if name not in _USUAL + _NEVER)):
        si_units = list(CHANNELS[name].units)
        if name in _WEIGHED:
            si_units.sort(key=lambda unit: unit != "kg")
        shown = [_measure(file, name, unit) for unit in si_units]
        in_either_system = [unit for measure in shown for unit in (measure.si, measure.us)]
        units = dict.fromkeys([*map(show.unit, shown), *in_either_system])
        offered.append({"name": name, "label": CHANNELS[name].label, "units": [*units], "usual": name in _USUAL})
    return offered


def _time(boiler: Boiler, text: str) -> datetime:
    """A blank is now, and a time of day alone is the last time that the clock showed it."""
    now = boiler.now().replace(microsecond=0)
    if not text.strip():
        return now
    if found := re.fullmatch(r"(\d?\d)(:\d\d(?::\d\d)?)", text.strip()):
        today = boiler.show.moment(now).date()
        on_days = (f"{today - timedelta(days=back)}T{found[1]:0>2}{found[2]}" for back in (0, 1))
        when, yesterday = (boiler.moment(written, "Time") for written in on_days)
        # Just after midnight, 23:50 is yesterday's. A little ahead of now, it is a slip.
        when = yesterday if when - now > timedelta(hours=12) else when
    else:
        when = boiler.moment(text, "Time")
    if when > now + _AHEAD:
        raise InputError(f"{boiler.show(when)} is still to come", f"It is now {boiler.show(now)}.", place="Time")
    return when


def enter_mark(boiler: Boiler, kind: str, time: str) -> str:
    """Returns the words that confirm it."""
    find_method(boiler.file)  # Refuses a wrong [test].
    if kind not in (START, STOP):
        raise InputError("a mark is a start or a stop")
    if reason := why_no_marks(boiler.file):
        raise InputError(f"a mark would not be used: {reason.rstrip('.')}")

    def check(mark: Entry, entries: Sequence[Entry]) -> None:
        start, stop = notebook.marks(entries)
        if kind == START and start and not stop:
            raise InputError(f"a test has been running since {boiler.show(start)}", "Stop it, or withdraw its start.")
        if kind == STOP and (stop or not start):
            raise InputError("no test is running", "Mark its start first.")
        if kind == STOP and start and mark.time <= start:
            raise InputError(f"the stop is not after the start, {boiler.show(start)}", "Check the time.")

    mark = Entry(kind, _time(boiler, time))
    notebook.add(boiler.file, mark, check)
    return f"The {kind} is marked at {boiler.show(mark.time)}."


def _quantity(channel: str, number: str, unit: str) -> Quantity:
    if len(number) > _LONGEST_NUMBER or not _NUMBER.fullmatch(number):
        raise UnitError(
            f'"{number[:_LONGEST_NUMBER]}" is not a number', "Type the number alone, and its unit in the next box."
        )
    if channel == "smoke":
        if unit:
            raise UnitError("the smoke number has no unit", "Leave the unit blank.")
        return Quantity(parse_number(number), "1")
    if not unit:
        raise UnitError("the unit is missing", "Type it in the box after the number.")
    return parse_quantity(f"{number} {unit}", CHANNELS[channel].units)


def _limits(file: BoilerFile, channel: str, si_unit: str) -> tuple[float, float]:
    """Screening's limits, without what they allow for a sensor's noise around zero."""
    if channel in _LIMITS:
        return _LIMITS[channel]
    low, high = possible_range(file, channel)
    if si_unit in ("Pa", "m"):  # A draft or a head may be negative.
        return low, high
    return max(low, 0.0), min(high, _LARGEST_SHARE) if si_unit == "1" else high


def enter_reading(boiler: Boiler, channel: str, number: str, unit: str, time: str) -> str:
    """Returns the words that confirm it."""
    file, show = boiler.file, boiler.show
    if channel not in CHANNELS or channel in _NEVER:
        raise InputError(f'"{channel[:40]}" cannot be typed in', suggest(channel, _USUAL))
    label, number, unit = CHANNELS[channel].label, number.strip().replace("−", "-"), " ".join(unit.split())
    try:
        value, si_unit = _quantity(channel, number, unit)
    except UnitError as error:
        raise InputError(error.cause, error.remedy, place=label) from None
    reading = Entry(channel, _time(boiler, time), f"{number} {unit}".strip(), value, si_unit)
    low, high = _limits(file, channel, si_unit)
    if not low <= value <= high:
        side, limit = ("least", low) if value < low else ("most", high)
        remedy = f"The {side} that it can be is {show(Amount(limit, _measure(file, channel, si_unit)))}."
        raise InputError(f"{reading.typed} cannot be true", remedy, place=label)
    if channel in file.channels and file.channels[channel].value is not None:
        raise InputError("the boiler file gives it a fixed value", "Take that out of [channels] first.", place=label)
    tile = present(boiler).tiles.get(channel)
    being_logged = tile and tile.unit  # A tile has a unit only beside a fresh number.
    if being_logged and not time.strip() and find_method(file).takes_log:
        raise InputError("it is being logged, and a typed reading replaces no logged one", place=label)
    notebook.add(file, reading, _check_against_earlier)
    return f"{label}: {reading.typed} is saved, at {show(reading.time)}."


def _check_against_earlier(reading: Entry, entries: Sequence[Entry]) -> None:
    label = CHANNELS[reading.kind].label
    for other in (entry for entry in notebook.hand_readings(entries) if entry.kind == reading.kind):
        if other.time == reading.time:
            raise InputError(f"{other.typed} is entered for that time", "Withdraw it first.", place=label)
        if other.unit != reading.unit and abs(other.time - reading.time) < _ONE_TEST:
            cause = f"an earlier reading is {other.typed}, which is another kind of quantity"
            raise InputError(cause, "Keep to volume or to mass.", place=label)
