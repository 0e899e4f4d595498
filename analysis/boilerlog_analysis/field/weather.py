"""Fuel or heat against outdoor temperature: the building's energy signature, and what it says of other times."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import DAY, ZERO_CELSIUS, Array
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.field.regression import SLOPE, Fit, UnsupportedError, fit_line

_FEWEST_DAYS = 7
_LEAST_SPREAD = 3.0
"""K between the coldest day and the warmest."""
_BALANCE_TEMPS = np.arange(8.0, 26.1, 0.25) + ZERO_CELSIUS
_USUAL_BALANCE, _BALANCE_DEVIATION = 17 + ZERO_CELSIUS, 3.0
"""The mean and the standard deviation of the balance temperature among buildings."""
_COVERED = 0.7
"""The share of a day that must be known."""
_LEAST_SCATTER = 0.01
"""Of the mean rate. A real building's line bends more gently than the model's, so no day fits better than this."""
_COLDER_REACH, _WARMER_REACH = 10.0, 5.0
"""K beyond the weather that was seen, past which the line is a guess."""


class Days(NamedTuple):
    outdoor: Array
    rate: Array
    """Mean W."""
    seconds: Array

    def mean(self, values: Array) -> float:
        return float(np.average(values, weights=self.seconds))

    def share_beyond(self, others: "Days", colder: float, warmer: float) -> float:
        """The share of these days that is more than so many K colder or warmer than all the others."""
        beyond = (self.outdoor < others.outdoor.min() - colder) | (self.outdoor > others.outdoor.max() + warmer)
        return float(beyond.mean())


def days_of(ledger: Ledger, role: str) -> Days:
    """The days, counted from the ledger's start, for which the `fuel` or `heat` and the weather are mostly known."""
    days = ledger.grouped((ledger.starts - ledger.starts[0]) // DAY)
    least = _COVERED * np.maximum(days.seconds, min(DAY, ledger.duration))
    energy = days.fuel if role == "fuel" else days.heat
    known = (energy.seconds >= least) & (days.outdoor_temp.weights >= least)
    return Days(days.outdoor_temp.means[known], energy.rates[known], days.seconds[known])


@dataclass(frozen=True)
class Signature:
    """rate = base + slope × (balance temperature − outdoor), the second term never below zero.

    Cold days alone do not show the balance temperature, so each candidate is fitted and counts as much as it is likely.
    """

    lines: Array
    """The base and the slope, for each balance temperature."""
    weights: Array
    """How likely each balance temperature is."""
    best: Fit
    """At the balance temperature that fits best."""
    days: Days

    @property
    def slope(self) -> float:
        return float(self.weights @ self.lines[:, 1])

    @property
    def slope_u95(self) -> float:
        return math.hypot(self.best.u95(SLOPE), self._spread(self.lines[:, 1]))

    def at(self, outdoor: Array) -> Array:
        bases, slopes = self.lines[:, :1], self.lines[:, 1:]
        return np.asarray(self.weights @ (bases + slopes * _coldness(outdoor)))

    def u95(self, outdoor: Array, less: Array | None = None, points: float = math.inf) -> float:
        """Of the mean rate in this weather, less that in another; with the scatter of so many new days."""
        cold = _coldness(outdoor).mean(axis=1) - (0.0 if less is None else _coldness(less).mean(axis=1))
        base = 1.0 if less is None else 0.0  # It cancels in a difference.
        within = self.best.u95([base, float(self.weights @ cold)], points)
        return math.hypot(within, self._spread(base * self.lines[:, 0] + self.lines[:, 1] * cold))

    def _spread(self, values: Array) -> float:
        """Two standard deviations of a value that depends on the balance temperature."""
        return 2 * math.sqrt(self.weights @ (values - self.weights @ values) ** 2)


def _coldness(outdoor: Array) -> Array:
    """K below the balance temperature: a row for each candidate, and a column for each day."""
    return np.maximum(_BALANCE_TEMPS[:, None] - outdoor, 0)


def signature(days: Days) -> Signature:
    if len(days.rate) < _FEWEST_DAYS or np.ptp(days.outdoor) < _LEAST_SPREAD:
        raise UnsupportedError("a week or more of whole days, some colder than others")
    cold = _coldness(days.outdoor)
    centred = cold - cold.mean(axis=1, keepdims=True)
    slopes = np.maximum(centred @ days.rate, 0) / np.maximum((centred**2).sum(axis=1), 1e-9)
    bases = days.rate.mean() - slopes * cold.mean(axis=1)
    squares = ((days.rate - bases[:, None] - slopes[:, None] * cold) ** 2).sum(axis=1)
    best = fit_line(cold[squares.argmin()], days.rate)
    scatter = max(best.scatter, (_LEAST_SCATTER * days.rate.mean()) ** 2, 1e-9)
    # A candidate is less likely for fitting badly, for being unusual, and for a base below zero.
    misfit = (squares + np.minimum(bases, 0) ** 2) / scatter
    misfit += ((_BALANCE_TEMPS - _USUAL_BALANCE) / _BALANCE_DEVIATION) ** 2
    weights = np.exp(-0.5 * (misfit - misfit.min()))
    return Signature(np.column_stack([bases, slopes]), weights / weights.sum(), best, days)


class Change(NamedTuple):
    """From one time to a later one, as shares of the earlier fuel."""

    metered: float
    corrected: float
    """Had the earlier time had the later one's weather. NaN if that cannot be said."""
    u95: float
    expected: float
    """W that the later time would have burned with nothing changed."""


def fuel_change(before: Ledger, after: Ledger, context: Ledger) -> Change:
    """`context` holds `before`, and enough days around it to show how fuel follows the weather."""
    rate_before, rate_after = before.fuel.rate, after.fuel.rate
    metered = rate_after / rate_before - 1 if rate_before > 0 else np.nan
    then, now = days_of(before, "fuel"), days_of(after, "fuel")
    unknown = Change(metered, np.nan, np.nan, np.nan)
    if then.seconds.sum() < before.logged.sum() / 2 or now.seconds.sum() < after.logged.sum() / 2:
        return unknown
    try:
        model = signature(days_of(context, "fuel"))
    except UnsupportedError:
        return unknown
    expected = then.mean(then.rate) + now.mean(model.at(now.outdoor)) - then.mean(model.at(then.outdoor))
    if expected <= 0 or now.share_beyond(model.days, _COLDER_REACH, _WARMER_REACH) > 0.5:
        return unknown
    u95 = model.u95(now.outdoor, then.outdoor, points=1 / (1 / len(then.rate) + 1 / len(now.rate)))
    actual = now.mean(now.rate)
    return Change(metered, actual / expected - 1, u95 / expected, expected)
