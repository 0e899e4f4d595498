"""One year's hours at each outdoor temperature. Several years are averaged, date by date.

Every hour has its slot in the calendar of a leap year. A slot that three years cover gives each a third of an hour.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.arrays import Mask
from boilerlog_analysis.base.measures import PERCENT
from boilerlog_analysis.base.units import HOUR, Array
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.weather_files import Observations
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.season.hourly_temps import hourly_temps, stretches

_LONGEST_FILLED_HOURS = 7 * 24
_MOST_FILLED = 0.05
_NEARLY_WHOLE = 0.98
"""Weather for this share of the season is scaled up to all of it."""
_AS_GOOD_AS_WHOLE = 0.999
_COLDER_THAN_DESIGN = 0.004 * 8760 * HOUR
"""ASHRAE's 99.6 % heating design temperature is undercut for this long in a year."""

_MONTH_STARTS = 24 * np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_SLOTS = int(_MONTH_STARTS[-1])
_MONTH_OF = np.searchsorted(_MONTH_STARTS, np.arange(_SLOTS), side="right")
_LEAP_DAY = np.arange(_SLOTS) // 24 == 59


@dataclass(frozen=True)
class Weather:
    temps: Array
    """K, rising, each once."""
    seconds: Array
    """Per year at each temperature."""
    source: str
    design_temp: float
    """What the weather itself suggests."""
    whole_season: bool = True
    findings: tuple[Finding, ...] = ()


def time_at_each(temps: Array, seconds: Array) -> tuple[Array, Array]:
    """The distinct temperatures, rising, and the sum of the seconds at each."""
    distinct, which = np.unique(temps, return_inverse=True)
    return distinct, np.bincount(which, seconds).astype(float)


def average_year(
    observations: Observations, source: str, months: Collection[int] | None, heating_only: bool
) -> Weather:
    """The hours of `months`. Without them it is the whole year, or with `heating_only` the heating months."""
    hours, hourly, findings = hourly_temps(observations)
    slots, known = _slots(hours), np.isfinite(hourly)
    years = np.bincount(slots[known], minlength=_SLOTS)
    with np.errstate(invalid="ignore"):
        means = np.bincount(slots[known], hourly[known], minlength=_SLOTS) / years
    if months is None:
        months = _heating_months(means) if heating_only else range(1, 13)
    wanted = np.isin(_MONTH_OF, list(months))
    spanned = wanted & ~_LEAP_DAY & (np.bincount(slots, minlength=_SLOTS) > 0)
    if np.count_nonzero(spanned & (years > 0)) < 24:
        raise InputError("it has less than a day of weather in the months that count", "Give a year, or set months.")
    # The years that have no 29 February count as having none of its hours.
    years[_LEAP_DAY] = max(1, years.max())
    used = known & wanted[slots]
    temps, seconds = hourly[used], HOUR / years[slots[used]]
    missing = spanned & (years == 0)
    if missing.any():
        findings.append(_finding_on_holes(missing, int(spanned.sum())))
        temps = np.append(temps, _filled(means)[missing])
        seconds = np.append(seconds, np.full(missing.sum(), HOUR))
    share = float(spanned.sum() / np.count_nonzero(wanted & ~_LEAP_DAY))
    whole_season = share >= _NEARLY_WHOLE
    if share < _AS_GOOD_AS_WHOLE:
        findings.append(_finding_on_part_year(share, int(slots[0]), int(slots[-1])))
    temps, seconds = time_at_each(temps, seconds / share if whole_season else seconds)
    design = min(int(np.searchsorted(np.cumsum(seconds), _COLDER_THAN_DESIGN)), len(temps) - 1)
    return Weather(temps, seconds, source, float(temps[design]), whole_season, (*observations.findings, *findings))


def _slots(hours: NDArray[np.int64]) -> NDArray[np.int64]:
    months = hours.astype("datetime64[h]").astype("datetime64[M]")
    into_month = hours - months.astype("datetime64[h]").astype(np.int64)
    return np.asarray(_MONTH_STARTS[months.astype(np.int64) % 12] + into_month)


def _date(slot: int) -> str:
    day = date(2000, 1, 1) + timedelta(days=slot // 24)
    return f"{day.day} {day:%B}"


def _heating_months(means: Array) -> Collection[int]:
    """October to April (BTEC 100 §13), or April to October south of the equator."""
    january, july = (means[(month == _MONTH_OF) & np.isfinite(means)] for month in (1, 7))
    southern = len(january) and len(july) and july.mean() < january.mean()
    return range(4, 11) if southern else (10, 11, 12, 1, 2, 3, 4)


def _filled(means: Array) -> Array:
    """With each empty slot taken from the same hour of the days on either side."""
    by_day, days = means.reshape(-1, 24).copy(), np.arange(_SLOTS // 24)
    for same_hour in by_day.T:
        known = np.isfinite(same_hour)
        same_hour[:] = np.interp(days, days[known], same_hour[known], period=len(days))
    return by_day.ravel()


def _finding_on_holes(missing: Mask, spanned_hours: int) -> Finding:
    """Refuses holes that are too large to fill."""
    longest, hours = max(stretches(missing), key=len), int(missing.sum())
    holes = f"holes of {hours:,} hours in all, the longest from {_date(longest[0])} to {_date(longest[-1])}"
    if len(longest) > _LONGEST_FILLED_HOURS or hours > _MOST_FILLED * spanned_hours:
        remedy = "Holes of up to a week, and 5 % in all, are filled. Add another year or use another station's file."
        raise InputError(f"the weather has {holes}", remedy)
    text = Phrase("The weather has {}. They are filled from the same hours of the days around them.", holes)
    return Finding("gap", text, "outdoor_temp")


def _finding_on_part_year(share: float, first_slot: int, last_slot: int) -> Finding:
    if share >= _NEARLY_WHOLE:
        text = Phrase("The weather covers {} of the season, and is scaled up.", Amount(share, PERCENT))
        return Finding("part-year", text, "outdoor_temp", severity="note")
    text = Phrase(
        "The weather covers only {} to {}, {} of the season. The figures are for that time, and give no payback.",
        _date(first_slot),
        _date(last_slot),
        Amount(share, PERCENT),
    )
    return Finding("part-year", text, "outdoor_temp", severity="serious")
