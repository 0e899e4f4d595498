"""Outdoor readings at any pace as one temperature for each hour, without those that cannot be right."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.arrays import Mask, runs
from boilerlog_analysis.base.units import HOUR, Array
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.weather_files import Observations
from boilerlog_analysis.result import Finding, Phrase
from boilerlog_analysis.season.settings import COLDEST, WARMEST

_MOST_IMPOSSIBLE = 0.02
"""A larger share of impossible readings means a wrong column or unit."""
_WIDEST_SPACING_HOURS = 25
"""Daily means, on the day when the clocks go back."""
_MOST_YEARS = 500
_BRIDGED_HOURS = 6
_STUCK_HOURS = 72


class HourlyTemps(NamedTuple):
    hours: NDArray[np.int64]
    """Since 1970: each from the first reading to the last."""
    temps: Array
    """The hour's mean. Short holes are bridged, and long ones are NaN."""
    findings: list[Finding]


def stretches(mask: Mask) -> list[range]:
    return [range(first, end) for first, end in zip(*runs(mask), strict=True)]


def _sound(observations: Observations, findings: list[Finding]) -> tuple[Array, Array]:
    """The times and the temperatures of the readings that are possible."""
    seconds, temps = observations.seconds, observations.temps
    sound = (temps >= COLDEST) & (temps <= WARMEST)
    read = int(np.isfinite(temps).sum())
    impossible = read - int(sound.sum())
    if impossible > _MOST_IMPOSSIBLE * read:
        raise InputError(f"{impossible:,} readings are outside -90 to 60 °C", "Check the column and its unit.")
    if sound.sum() < 2:
        raise InputError("it holds no outdoor temperatures to speak of", "Give a year of hourly readings.")
    if impossible:
        text = Phrase("{} weather readings are outside -90 to 60 °C, and count as missing.", impossible)
        findings.append(Finding("out-of-range", text, "outdoor_temp"))
    return seconds[sound], temps[sound]


def hourly_temps(observations: Observations) -> HourlyTemps:
    findings: list[Finding] = []
    seconds, readings = _sound(observations, findings)
    hour_of = (seconds // HOUR).astype(np.int64)
    spacing = float(np.median(np.diff(seconds))) / HOUR
    if spacing > _WIDEST_SPACING_HOURS:
        raise InputError(f"its readings are {spacing / 24:.1f} days apart", "Give hourly readings, or daily means.")
    if hour_of[-1] - hour_of[0] > _MOST_YEARS * 366 * 24:
        raise InputError(f"its dates span over {_MOST_YEARS} years", "Check them.")
    step = max(1, round(spacing))
    # The last of a series of daily means stands for a whole day too.
    hours = np.arange(hour_of[0], hour_of[-1] + step)
    counts = np.bincount(hour_of - hours[0], minlength=len(hours))
    sums = np.bincount(hour_of - hours[0], readings, minlength=len(hours))
    read = counts > 0
    temps = np.interp(hours, hours[read], sums[read] / counts[read])

    longest_bridge = max(_BRIDGED_HOURS, 2 * spacing)
    stuck = [flat for flat in stretches(np.abs(np.diff(temps)) < 1e-9) if len(flat) >= _STUCK_HOURS]
    holes = [hole for hole in stretches(~read) if len(hole) >= step]
    for missing in holes + stuck:
        if len(missing) > longest_bridge:
            temps[missing] = np.nan
    # A long hole between two equal readings is flat too, but no fault of the sensor.
    if any(read[flat[1:]].any() for flat in stuck):
        text = Phrase("The outdoor temperature does not move for days. Those hours count as missing.")
        findings.append(Finding("flatline", text, "outdoor_temp"))
    if bridged := [len(hole) for hole in holes if len(hole) <= longest_bridge]:
        words = "The weather lacks {} hours in {} short holes, bridged by straight lines."
        findings.append(Finding("gap", Phrase(words, sum(bridged), len(bridged)), "outdoor_temp", severity="note"))
    if spacing > _BRIDGED_HOURS:
        text = Phrase("The weather has few readings a day, which hides the coldest hours and so some unmet load.")
        findings.append(Finding("coarse-weather", text, "outdoor_temp", severity="note"))
    return HourlyTemps(hours, temps, findings)
