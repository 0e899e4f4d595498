"""How steady a flow is, whether a logger wrote it down every second or a tester every 15 minutes."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from boilerlog_analysis.base.measures import PERCENT
from boilerlog_analysis.base.units import MINUTE, Array
from boilerlog_analysis.rating.checking import Condition, Trace
from boilerlog_analysis.rating.shared.runs import running_total
from boilerlog_analysis.result import Check

_COUNT_QUANTILE = 0.85
"""This quantile of the changes from minute to minute is taken as one count of a meter. Larger changes are real."""


class MovingMeans(NamedTuple):
    """A rate at every minute, as the mean over the minutes that end there. The first are NaN."""

    seconds: Array
    means: Array
    one_count: float
    """What one count of a coarse meter does to such a mean."""


def minute_grid(seconds: Array) -> Array:
    return np.asarray(seconds[0] + MINUTE * np.arange(round((seconds[-1] - seconds[0]) / MINUTE) + 1), np.float64)


def minute_rates(seconds: Array, amounts: Array) -> Array:
    """The rate per second in the minute that ends at each point of the grid, from the amounts between rows."""
    grid = minute_grid(seconds)
    totals = np.interp(grid, seconds, running_total(np.nan_to_num(amounts)))
    blanks = np.interp(grid, seconds, running_total(np.isnan(amounts) * 1.0))
    rates = np.diff(totals) / np.diff(np.minimum(grid, seconds[-1]))
    return np.append(np.nan, np.where(np.diff(blanks) > 0, np.nan, rates))


def moving_means(seconds: Array, amounts: Array, minutes: int = 15) -> MovingMeans:
    rates = minute_rates(seconds, amounts)
    jitter = np.abs(np.diff(rates))
    one_count = 0.0 if np.isnan(jitter).all() else float(np.nanquantile(jitter, _COUNT_QUANTILE))
    means = pl.Series(rates, nan_to_null=True).rolling_mean(minutes).to_numpy()
    return MovingMeans(minute_grid(seconds), means, one_count / minutes)


def departures(seconds: Array, amounts: Array) -> tuple[Trace, float]:
    """Each 15-minute mean of a flow against its overall mean, and what a coarse meter explains of that."""
    grid, means, one_count = moving_means(seconds, amounts)
    overall = float(amounts.sum() / np.ptp(seconds)) or math.nan
    return Trace(grid, means / overall - 1), float(np.nan_to_num(one_count / abs(overall)))


def constant(condition: Condition, seconds: Array, amounts: Array, tolerance: float) -> Check:
    """Whether every 15-minute mean of a flow lies within this share of its overall mean."""
    shares, one_count = departures(seconds, amounts)
    allowed, remedy = tolerance + one_count, "That takes a flow for 15 minutes or more."
    return condition.throughout(shares, PERCENT, low=-allowed, high=allowed, remedy=remedy)


def shifts(seconds: Array, amounts: Array, reading_error: float) -> Trace:
    """The mean flow after each row against the mean before it, as a share of the overall mean.

    What an error of `reading_error` in each reading of the meter explains is taken off. A lasting change shows here
    even when it is too small to move any 15 minutes far from the mean.

    >>> shifts(np.array([0.0, 3600, 7200]), np.array([98.0, 102.0]), reading_error=0.0).values.round(2).tolist()
    [0.04]
    """
    before, after = seconds[1:-1] - seconds[0], seconds[-1] - seconds[1:-1]
    counted, total = np.cumsum(amounts)[:-1], amounts.sum()
    shift = (total - counted) / after - counted / before
    explained = reading_error * np.sqrt(1 / before**2 + (1 / before + 1 / after) ** 2 + 1 / after**2)
    shares = np.sign(shift) * np.maximum(np.abs(shift) - explained, 0.0) / (total / np.ptp(seconds))
    # Over a shorter time a burner's ordinary flicker would count as a change.
    return Trace(seconds[1:-1], np.where(np.minimum(before, after) >= 10 * MINUTE, shares, np.nan))
