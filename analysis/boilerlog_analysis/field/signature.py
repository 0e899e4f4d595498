"""A building's energy signature: how its daily fuel or heat follows the weather and the calendar.

Days are whole numbers, counted from 1970-01-01 on the site's calendar.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.arrays import Mask, runs
from boilerlog_analysis.base.units import ZERO_CELSIUS, Array

Days = NDArray[np.int64]

YEAR_DAYS = 365.25
_BALANCE_TEMPS = np.arange(6.0, 26.1, 1.0) + ZERO_CELSIUS
_USUAL_BALANCE, _BALANCE_DEVIATION = 16 + ZERO_CELSIUS, 3.0
"""The mean and the standard deviation of the balance temperature among buildings."""
_BENDS = ((0.1, 0.6), (0.5, 0.6), (0.5, 0.3), (0.5, 0.0), (1.2, 0.3), (2.0, 0.3), (3.0, 0.0))
"""The candidates for `Signature.bend` and `Signature.bend_per_swing`."""
_LAGS = (0.0, 0.15, 0.3, 0.45, 0.6)
_LEAST_SCATTER = 0.005
"""No building follows a model more closely than this share of its mean rate."""
_CLEAR = 4.0
"""A working week or a shutdown counts if it stands out by this many standard errors."""
_SHORTEST_SHUTDOWN, _SHORTEST_CLOSURE = 28, 3
_FEWEST_FOR_A_WEEK, _NEARLY_A_YEAR = 21, 300


@dataclass(frozen=True)
class Periods:
    """Single days or bills, in the order of time, each with its mean rate in W."""

    first_days: Days
    lengths: Days
    rates: Array

    def __len__(self) -> int:
        return len(self.rates)

    @cached_property
    def days(self) -> Days:
        return np.repeat(self.first_days - self._offsets, self.lengths) + np.arange(self.lengths.sum())

    @property
    def _offsets(self) -> Days:
        return np.cumsum(self.lengths) - self.lengths

    @property
    def daily(self) -> bool:
        return len(self.days) == len(self)

    @property
    def mean_rate(self) -> float:
        return float(np.average(self.rates, weights=self.lengths))

    def means(self, by_day: Array | Mask) -> Array:
        """Each period's mean of values that have a row for each of `days`."""
        by_day = np.asarray(by_day, np.float64)
        return by_day if self.daily else np.asarray((np.add.reduceat(by_day, self._offsets).T / self.lengths).T)

    def take(self, chosen: Mask) -> "Periods":
        return Periods(self.first_days[chosen], self.lengths[chosen], self.rates[chosen])


class Stretch(NamedTuple):
    first_day: int
    length: int


@dataclass(frozen=True)
class Weather:
    """The mean outdoor temperature in K of each day on which it is known."""

    days: Days
    temps: Array
    swings: Array
    """The standard deviation of each day's hours, or zero where only the mean is known."""

    def covers(self, periods: Periods) -> Mask:
        """The periods for nearly all of whose days the temperature is known."""
        return periods.means(np.isin(periods.days, self.days)) >= 0.8

    def on(self, days: Days, lag: float = 0.0) -> Array:
        """With a `lag`, it is as a heavy building feels it: that share is carried over from the day before."""
        weights = lag ** np.arange(int(5 / (1 - lag)) if lag else 1)
        earlier = np.interp(days[:, None] - np.arange(len(weights)), self.days, self.temps)
        return np.asarray(earlier @ weights / weights.sum())


def _bends(weather: Weather, days: Days, bend: float, bend_per_swing: float) -> Array:
    return np.hypot(bend, bend_per_swing * np.interp(days, weather.days, weather.swings))


def _weekday(days: Days) -> Days:
    """Monday is 0."""
    return (days + 3) % 7


def _coldness(temps: Array, balance_temp: Array | float, bend: Array | float) -> Array:
    return np.asarray(bend * np.logaddexp(0, (balance_temp - temps) / bend))


def _heating(coldness: Array) -> Array:
    """This goes from 0 to 1 as the heating sets in."""
    return np.asarray(-np.expm1(-coldness / 1.5))


@dataclass(frozen=True)
class Signature:
    """rate = base + slope × coldness, where coldness is the K by which a day is colder than the balance temperature."""

    balance_temp: float
    bend: float
    """K over which the line bends there."""
    bend_per_swing: float
    """The bend widens with a day's swing of temperature, since some hours of a mild day are cold."""
    lag: float
    base: float
    slope: float
    days_off: tuple[int, ...] = ()
    """The weekdays with less use. Monday is 0."""
    holidays: tuple[int, ...] = ()
    closures: tuple[Stretch, ...] = ()
    """The baseline's runs of working days that looked like days off. Each comes back in the same week of each year."""
    shutdown: Stretch | None = None
    """The baseline's summer without heating, which comes back on the same dates."""

    def steady_coldness(self, temps: Array) -> Array:
        return _coldness(temps, self.balance_temp, self.bend)

    def coldness(self, weather: Weather, days: Days) -> Array:
        bends = _bends(weather, days, self.bend, self.bend_per_swing)
        return _coldness(weather.on(days, self.lag), self.balance_temp, bends)

    def is_off(self, days: Days) -> Mask:
        off = np.isin(_weekday(days), self.days_off) | np.isin(days, self.holidays)
        for first, length in self.closures:
            whole_weeks = 7 * np.round(np.round((days - first) / YEAR_DAYS) * YEAR_DAYS / 7)
            off |= (days - whole_weeks >= first) & (days - whole_weeks < first + length)
        return off

    def is_shut_down(self, days: Days) -> Mask:
        first, length = self.shutdown or (0, 0)
        return np.asarray((days - first + 0.5) % YEAR_DAYS < length)

    def terms(self, weather: Weather, days: Days) -> tuple[Array, Array]:
        """A column for each term of the model, and the size that its coefficient may have, in W.

        The base and the slope are free. The other terms are held near zero unless the readings call for them.
        """
        felt, heated = weather.on(days, self.lag), ~self.is_shut_down(days)
        cold = self.coldness(weather, days) * heated
        heating = _heating(cold)
        free = 10 * (abs(self.base) + 10 * self.slope)
        terms = [
            (np.ones(len(days)), free),
            (cold, free),
            (heating, 2 * self.slope),
            (cold**2, 0.01 * self.slope),
            (heating * (weather.on(days) - weather.on(days - 1)), 0.1 * self.slope),
            (heating * (felt - weather.on(days, 0.8)), 0.1 * self.slope),
        ]
        if self.shutdown:
            terms.append((heated.astype(np.float64), free))
        if self.days_off or self.holidays:
            off, after_off = self.is_off(days), self.is_off(days - 1)
            for which in (off, after_off, off & after_off):
                terms += [(which.astype(np.float64), 0.5 * self.base), (which * cold, 0.3 * self.slope)]
                terms.append((which * heating, 3 * self.slope))
        # The time of year stands for the sun and the cold mains water. A short baseline leaves it open, which widens
        # the band.
        for wave in (np.cos(2 * np.pi * days / YEAR_DAYS), np.sin(2 * np.pi * days / YEAR_DAYS)):
            terms += [(wave, 0.1 * self.base), (wave * heating, self.slope)]
        columns, sizes = zip(*terms, strict=True)
        return np.column_stack(columns), np.array(sizes)


def _best_line(periods: Periods, weather: Weather, heated: Mask) -> Signature:
    """Least squares for each balance temperature, bend and lag. Cold days alone leave the usual balance temperature."""
    rates, found = periods.rates, []
    for lag in _LAGS if periods.daily else _LAGS[:1]:
        felt = weather.on(periods.days, lag)[:, None]
        for bend in _BENDS:
            bends = _bends(weather, periods.days, *bend)[:, None]
            cold = periods.means(_coldness(felt, _BALANCE_TEMPS, bends) * heated[:, None])
            centred = cold - cold.mean(axis=0)
            slopes = np.maximum(rates @ centred, 0) / np.maximum((centred**2).sum(axis=0), 1e-3)
            bases = rates.mean() - slopes * cold.mean(axis=0)
            # A base below zero counts as one more day that fits badly.
            squares = ((rates[:, None] - bases - slopes * cold) ** 2).sum(axis=0) + np.minimum(bases, 0) ** 2
            misfit = len(rates) * np.log(squares + len(rates) * (_LEAST_SCATTER * rates.mean()) ** 2 + 1e-9)
            misfit += ((_BALANCE_TEMPS - _USUAL_BALANCE) / _BALANCE_DEVIATION) ** 2
            at = int(misfit.argmin())
            found.append((misfit[at], Signature(_BALANCE_TEMPS[at], *bend, lag, bases[at], slopes[at])))
    return min(found, key=lambda each: each[0])[1]


def _days_off(days: Days, expected: Array, residuals: Array) -> tuple[int, ...]:
    """The one to three weekdays in a row whose use lies most clearly below that of the others."""
    shares = residuals / (np.abs(expected) + 0.3 * np.abs(expected).mean() + 1e-9)
    found = [(_CLEAR, tuple[int, ...]())]
    for first, count in product(range(7), (1, 2, 3)):
        weekdays = tuple((first + step) % 7 for step in range(count))
        off = np.isin(_weekday(days), weekdays)
        if 1 < off.sum() < len(off) - 1:
            error = np.sqrt(shares[off].var() / (off.sum() - 1) + shares[~off].var() / ((~off).sum() - 1) + 1e-6)
            found.append(((shares[~off].mean() - shares[off].mean()) / error, weekdays))
    return max(found)[1]


def _shutdown(days: Days, rates: Array, heating: Array) -> Stretch | None:
    """The stretch of the year around the warmest time that is fitted best with no heating in it, if that is clear."""
    phase = np.exp(2j * np.pi * days / YEAR_DAYS)
    midwinter = round(float(np.angle(heating @ phase)) / (2 * np.pi) * YEAR_DAYS)
    order = np.argsort((days - midwinter) % YEAR_DAYS)
    days, rates, heating = days[order], rates[order], heating[order]
    base = np.median(rates[heating <= np.quantile(heating, 0.15)])
    errors = (rates - base - heating) ** 2
    gain = np.append(0, np.cumsum(errors - (rates - base) ** 2))
    first, end = int(gain[: len(days) // 2].argmin()), len(days) // 2 + int(gain[len(days) // 2 :].argmax())
    if end - first < _SHORTEST_SHUTDOWN:
        return None
    # It must stand out from the summer's own scatter, and its cool days must take no more than its warm ones.
    scatter = np.mean((rates[first:end] - base) ** 2) + 0.1 * errors.mean()
    called_for = heating[first:end] - heating[first:end].mean()
    if gain[end] - gain[first] < _CLEAR**2 * scatter or called_for @ rates[first:end] > 0.25 * called_for @ called_for:
        return None
    return Stretch(int(days[first]), round((days[end - 1] - days[first]) % YEAR_DAYS) + 1)


def _closures(periods: Periods, weather: Weather, signature: Signature) -> tuple[Stretch, ...]:
    """Runs of working days whose use is nearer to that of a day off, in a building where the two clearly differ."""
    days, rates = periods.days, periods.rates
    cold = signature.coldness(weather, days) * ~signature.is_shut_down(days)
    design, off = (
        np.column_stack([np.ones(len(days)), signature.is_shut_down(days), cold, _heating(cold)]),
        signature.is_off(days),
    )
    working = ~np.isin(_weekday(days), signature.days_off) & ~np.isin(days, signature.holidays)
    when_open, when_off = (design @ np.linalg.lstsq(design[which], rates[which])[0] for which in (~off, off))
    clear = working & (when_off < 0.8 * when_open)
    looks_off = clear & (rates < when_off + 0.4 * (when_open - when_off))
    firsts, ends = runs(looks_off[working])
    return tuple(
        Stretch(int(days[working][first]), int(days[working][end - 1] - days[working][first]) + 1)
        for first, end in zip(firsts, ends, strict=True)
        if end - first >= _SHORTEST_CLOSURE
    )


def fit_signature(periods: Periods, weather: Weather, holidays: tuple[int, ...] = ()) -> Signature:
    """Finds the building's balance temperature and lag, and its days off and summer shutdown if it has them."""
    days, whole_year = periods.days, len(periods.days) >= _NEARLY_A_YEAR
    found = _best_line(periods, weather, np.ones(len(days), bool))
    if not periods.daily or len(days) < _FEWEST_FOR_A_WEEK:
        return found
    expected = found.base + found.slope * found.coldness(weather, days)
    found = replace(found, days_off=_days_off(days, expected, periods.rates - expected), holidays=holidays)
    # Each of these is seen better once the others are known.
    fitted_for = (len(periods), found.shutdown)
    for turn in range(3 if whole_year or found.days_off else 0):
        if found.days_off and turn:
            found = replace(found, closures=_closures(periods, weather, found))
        working = periods.take(~found.is_off(days))
        if len(working) < len(periods) / 4:
            break
        if whole_year:
            heating = found.slope * found.coldness(weather, working.days)
            found = replace(found, shutdown=_shutdown(working.days, working.rates, heating))
        if fitted_for == (len(working), found.shutdown):
            continue
        fitted_for = (len(working), found.shutdown)
        line = _best_line(working, weather, ~found.is_shut_down(working.days))
        found = replace(
            line, days_off=found.days_off, holidays=holidays, closures=found.closures, shutdown=found.shutdown
        )
    return found
