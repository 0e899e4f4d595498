"""A later time beside an earlier one, at like weather or for like heat: IPMVP option C and ASHRAE Guideline 14."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from boilerlog_analysis.base.measures import PERCENT, TEMPERATURE
from boilerlog_analysis.base.units import DAY, Array
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.field.baseline import Baseline, Terms, fit_baseline
from boilerlog_analysis.field.history import YEAR, History, Usage
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.field.signature import Days, Periods, Signature, Weather, fit_signature
from boilerlog_analysis.result import Amount, Phrase, Words

MOST_CVRMSE = 0.25
"""Guideline 14's limit for a baseline of energy."""
_FEWEST_PERIODS = 7
_REACH = 0.1
"""The share of its range by which a baseline may be carried beyond its ends."""
_MOST_BEYOND = 0.1
"""The share of the later time that may lie further out."""
_COLDER_REACH, _WARMER_REACH = 10.0, 5.0
"""K by which a month's change may reach beyond the weather of the month before, as spring and autumn demand."""
_MONTH = 30 * DAY


@dataclass(frozen=True)
class Comparison:
    before: Periods
    after: Periods
    baseline: Baseline
    expected: float
    """W that the later time would have used with nothing changed."""
    expected_u95: float
    withheld: Words
    """Why the baseline does not support a saving. Empty if it does."""

    @property
    def saving(self) -> float:
        """As a share of what was expected. NaN if it is withheld."""
        return math.nan if self.withheld else 1 - self.after.mean_rate / self.expected

    @property
    def u95(self) -> float:
        """A rise in use raises the scatter with it. A saving is not taken to lower it."""
        return math.nan if self.withheld else self.expected_u95 / self.expected * max(1.0, 1 - self.saving)

    @property
    def expected_energy(self) -> float:
        return self.expected * len(self.after.days) * DAY


def _compare(before: Periods, after: Periods, terms: Terms, unlike: Words, most_cvrmse: float) -> Comparison:
    baseline = fit_baseline(before, terms)
    expected, u95 = baseline.predict(after)
    withheld = unlike
    if baseline.cvrmse > most_cvrmse:
        words = "Withheld: the baseline scatters too much. Its CV(RMSE) is {}, and the limit is {}."
        withheld = Phrase(words, Amount(baseline.cvrmse, PERCENT), Amount(most_cvrmse, PERCENT))
    elif not unlike and not expected > u95 / 2:
        withheld = "Withheld: too little fuel is expected in this time to compare with."
    return Comparison(before, after, baseline, expected, u95, withheld)


def _require(before: Periods, after: Periods, what: str) -> None:
    if len(before) < _FEWEST_PERIODS or not before.mean_rate > 0:
        raise UnsupportedError(f"{what} for at least seven days or bills of the earlier time")
    if not len(after):
        raise UnsupportedError(f"{what} for a whole day or bill of the later time")


def _share_beyond(after: Periods, values: Array, lowest: float, highest: float) -> float:
    return float(np.average((values < lowest) | (values > highest), weights=after.lengths))


class AtLikeWeather(NamedTuple):
    comparison: Comparison
    signature: Signature
    weather: Weather


def at_like_weather(
    history: History, before: Usage, after: Usage, of: Literal["fuel", "heat"] = "fuel", *, strict: bool = True
) -> AtLikeWeather:
    """Unless it is `strict`, the limits of Guideline 14 are left to the uncertainty."""
    weather = history.weather([before, after])

    def known(usage: Usage) -> Periods:
        usage = usage.knowing((usage.ledger.fuel if of == "fuel" else usage.ledger.heat).seconds)
        periods = usage.periods(usage.ledger.fuel if of == "fuel" else usage.ledger.heat)
        return periods.take(weather.covers(periods)) if len(periods) else periods

    then, now = known(before), known(after)
    _require(then, now, f"the {of} and the outdoor temperature")
    signature = fit_signature(then, weather, history.holidays)
    seen, later = then.means(weather.on(then.days)), now.means(weather.on(now.days))
    reach = max(_REACH * float(np.ptp(seen)), 2.0)
    colder, warmer = (reach, reach) if strict else (_COLDER_REACH, _WARMER_REACH)
    if seen.max() > signature.balance_temp + signature.bend and signature.slope > 0:
        warmer = math.inf  # Once the heating is off, a still warmer day changes nothing.
    if seen.min() > signature.balance_temp - reach:
        colder = reach  # A baseline without heating says nothing of the cold.
    beyond = _share_beyond(now, later, seen.min() - colder, seen.max() + warmer)
    unlike: Words = ""
    if beyond > (_MOST_BEYOND if strict else 0.5):
        words = "Withheld: {} of the later time had weather outside that of the baseline, which is from {} to {}."
        ends = (Amount(float(temp), TEMPERATURE) for temp in (seen.min(), seen.max()))
        unlike = Phrase(words, Amount(beyond, PERCENT._replace(decimals=0)), *ends)
    comparison = _compare(then, now, partial(signature.terms, weather), unlike, MOST_CVRMSE if strict else math.inf)
    return AtLikeWeather(comparison, signature, weather)


def for_like_heat(history: History, before: Usage, after: Usage) -> Comparison:
    """The plant's own saving. A meter's constant error is in both times alike, so it cancels."""
    weather = history.weather([before, after])
    before, after = (usage.knowing(usage.ledger.paired_fuel.seconds) for usage in (before, after))
    then, now = (usage.periods(usage.ledger.paired_fuel) for usage in (before, after))
    _require(then, now, "the fuel and the heat")
    seen, later = before.ledger.paired_heat.rates, after.ledger.paired_heat.rates
    days, order = np.unique(np.append(then.days, now.days), return_index=True)
    loads = np.append(np.repeat(seen, then.lengths), np.repeat(later, now.lengths))[order] / max(seen.mean(), 1e-9)
    with_weather = weather.covers(then).mean() > 0.9 and weather.covers(now).mean() > 0.9

    def terms(on: Days) -> tuple[Array, Array]:
        load = np.interp(on, days, loads)
        columns, sizes = [np.ones(len(on)), load, load**2, np.sqrt(np.abs(load))], [1.0, 10.0, 0.01, 0.03]
        if with_weather:  # The water often runs hotter in the cold.
            columns.append(load * (weather.on(on) - weather.on(then.days).mean()))
            sizes.append(0.002)
        return np.column_stack(columns), then.mean_rate * np.array(sizes)

    # Fuel follows heat far more closely than it follows the weather, so the line may be carried further.
    reach = 3 * _REACH * seen.max()
    beyond = _share_beyond(now, later, seen.min() - reach, seen.max() + reach)
    unlike = "Withheld: the later loads lie far outside those of the baseline." if beyond > _MOST_BEYOND else ""
    return _compare(then, now, terms, unlike, MOST_CVRMSE)


def around(history: History, when: float) -> tuple[Usage, Usage]:
    """The year before `when`, and the report's time after it. A day or a bill that holds `when` is in neither."""
    before = history.usage(history.between(when - YEAR - _MONTH, when))
    in_the_year = (before.ledger.middles > when - YEAR) & (before.ledger.ends <= when)
    return before.take(in_the_year), history.own_usage.take(history.own_usage.ledger.starts >= when)


def recent(history: History) -> tuple[float, float]:
    """The time whose change is given: the period asked for, or else the log's last days."""
    start, end = history.balance.start, history.balance.end
    if history.earlier is not None and end - start <= YEAR + DAY:
        return start, end
    half_in_whole_days = (end - start) // (2 * DAY) * DAY
    return end - min(_MONTH, max(DAY, half_in_whole_days)), end


class Change(NamedTuple):
    """Of the fuel, as shares of the earlier use."""

    metered: float
    corrected: float
    """For the weather. NaN if that cannot be done."""
    u95: float


def recent_change(history: History, back: float | None) -> Change:
    """Against the same time `back` seconds earlier, or else against the time just before."""
    start, end = recent(history)
    length = end - start
    back = length if back is None else back

    def mostly_known(ledger: Ledger) -> Ledger:
        if ledger.fuel.total_seconds < length / 2:
            raise UnsupportedError("fuel readings for most of both times")
        return ledger

    after = mostly_known(history.balance.ledger.between(start, end))
    # A short time shows too little weather, so the month that it ends is its baseline.
    context = history.between(end - back - max(length, _MONTH), end - back)
    before = mostly_known(context.between(start - back, end - back))
    metered = after.fuel.rate / before.fuel.rate - 1 if before.fuel.rate > 0 else math.nan
    try:
        found = at_like_weather(history, history.usage(context), history.usage(after), strict=False).comparison
    except UnsupportedError:
        return Change(metered, math.nan, math.nan)
    return Change(metered, -found.saving, found.u95)
