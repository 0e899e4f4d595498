"""What BTS-2000 §9 calls consistent readings and does not define. We take the limits that hold during the test.

A log is first put on a grid of minutes, so that a logger's rows and readings by hand are judged alike.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.arrays import Indices, Mask
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.units import HOUR, MINUTE, Array, Values
from boilerlog_analysis.energy import metering
from boilerlog_analysis.formulas.combustion import fahrenheit
from boilerlog_analysis.rating.bts2000.settings import (
    DEGREE_F,
    INPUT_TOLERANCE,
    LATE,
    READING_INTERVAL,
    READING_MINUTES,
    Bench,
)
from boilerlog_analysis.rating.checking import ROUNDING
from boilerlog_analysis.rating.shared.analyser import o2_and_co2
from boilerlog_analysis.rating.shared.run_log import by_minute
from boilerlog_analysis.rating.shared.steadiness import MovingMeans, minute_grid, minute_rates, moving_means
from boilerlog_analysis.readings import Readings

CO2_RANGE = 0.004
"""Two graduations of the analyser of table 1."""
_WARM_FLUE = 2.0
"""K above the air. A flue that is no warmer has no fire under it."""
_LEAST_FIRE = 0.1
"""Of the log's highest input. Less is a pilot."""
_LONGEST_PAUSE = HOUR
"""Across a longer gap in the log the burner is not taken to have fired."""
_USUAL_PACE_LOGGED, _USUAL_PACE_BY_HAND = 0.99, 0.95
"""The share of its usual pace from which the water's meter is taken to be measuring."""


class Trend(NamedTuple):
    label: str
    values: Array
    allowed: Array
    """How far apart the values of a stretch that starts at each minute may lie."""
    measure: Measure
    lag: int = 0
    """The minutes that each value looks back."""


def _over_next(values: Array, minutes: int) -> tuple[Array, Array]:
    """The lowest and the highest from each minute to `minutes` later; NaN where any is unknown or the log has ended."""
    series = pl.Series(values, nan_to_null=True)
    low, high = series.rolling_min(minutes + 1), series.rolling_max(minutes + 1)
    return low.shift(-minutes).to_numpy(), high.shift(-minutes).to_numpy()


@dataclass(frozen=True)
class Minutes:
    """A log at every minute from its first row on, however often it was read."""

    origin: float
    trends: list[Trend]
    heat_input: Array | None
    """W in the minute that ends here."""
    firing: Mask
    recorded: Mask
    """False inside a gap of more than 15 minutes."""
    as_specified: Mask
    """Whether the input and the water's temperatures are what the test asks for, and the water is being measured."""

    def index(self, seconds: Values) -> Indices:
        return np.rint((seconds - self.origin) / MINUTE).astype(np.intp)

    def consistent(self, minutes: int, also: Mask | bool = True) -> Mask:
        """Whether the readings are consistent, and `also` holds, from each minute to so many later."""
        throughout, _ = _over_next((self.firing & self.recorded & also).astype(float), minutes)
        holds = throughout == 1
        for trend in self.trends:
            low, high = _over_next(trend.values, minutes - trend.lag)
            holds &= np.roll(high - low, -trend.lag) <= trend.allowed * (1 + ROUNDING)
        return np.asarray(holds)

    def agree(self, first: int, last: int) -> bool:
        """Whether every trend stays within its allowance between two minutes."""
        _, spread, allowed = self.widest(first, last)
        return spread <= allowed * (1 + ROUNDING)

    def widest(self, first: int, last: int) -> tuple[Trend, float, float]:
        """The trend that uses most of its allowance between two minutes, its range, and that allowance."""
        ranges = []
        for trend in self.trends:
            values = trend.values[first + trend.lag : last + 1]
            if len(values) and not np.isnan(values).all():
                ranges.append((trend, float(np.nanmax(values) - np.nanmin(values)), float(trend.allowed[first])))
        return max(ranges, key=lambda entry: entry[1] / max(entry[2], 1e-12))


def _measuring(filled: Readings, meter: str) -> Mask:
    """From when the water's meter first counts at its usual pace until it last does.

    A boiler's fire settles before it steams, and a weigh tank stands empty until the water is swung into it.
    """
    _, means, one_count = moving_means(filled.seconds, metering.amounts(filled, meter))
    flowing = means[means > 0]
    if len(flowing) == 0:
        return np.ones(len(means), dtype=bool)
    # A long trickle before the test must not pull the usual pace down.
    usual = np.median(flowing[flowing >= np.quantile(flowing, 0.9) / 2])
    share = _USUAL_PACE_LOGGED if np.median(metering.durations(filled)) <= LATE else _USUAL_PACE_BY_HAND
    at_pace, minutes = np.flatnonzero(means >= share * usual - one_count), np.arange(len(means))
    return np.asarray((minutes >= at_pace[0] - READING_MINUTES) & (minutes <= at_pace[-1]))


def _input_trend(heat_input: MovingMeans) -> Trend:
    # Until 15 minutes are known, the first such mean stands for them.
    level = pl.Series(heat_input.means, nan_to_null=True).backward_fill().forward_fill().to_numpy()
    coming = np.append(level[READING_MINUTES:], np.full(READING_MINUTES, level[-1]))
    allowed = 2 * (INPUT_TOLERANCE * coming + heat_input.one_count)
    return Trend("heat input", level, allowed, measures.POWER, lag=READING_MINUTES)


def _pauses(seconds: Array, grid: Array) -> Array:
    """At each minute, the length of the gap between rows in which it lies; 0 where it has a row of its own."""
    after = np.searchsorted(seconds, grid).clip(1, len(seconds) - 1)
    on_a_row = np.minimum(seconds[after] - grid, grid - seconds[after - 1]) <= MINUTE / 2
    return np.where(on_a_row, 0.0, seconds[after] - seconds[after - 1])


def _between(values: Array, limits: tuple[float, float]) -> Mask:
    low, high = limits
    return (values >= low * (1 - ROUNDING)) & (values <= high * (1 + ROUNDING))


def on_minutes(bench: Bench, filled: Readings) -> Minutes:
    grid, coarse = minute_grid(filled.seconds), by_minute(filled)

    def gridded(values: Array) -> Array:
        return np.asarray(np.interp(grid, coarse.seconds, values))

    flue, (_, co2) = gridded(coarse["flue_temp"]), o2_and_co2(bench.file.fuel, coarse)
    flue_range = bench.flue_variation * np.abs(fahrenheit(flue)) * DEGREE_F
    trends = [
        Trend("flue temperature", flue, flue_range, measures.TEMPERATURE_DIFFERENCE),
        Trend("CO2", gridded(co2), np.full(len(grid), CO2_RANGE), measures.PERCENT_FINE),
    ]
    pauses = _pauses(filled.seconds, grid)
    firing = (flue > gridded(coarse["air_temp"]) + _WARM_FLUE) & (pauses <= _LONGEST_PAUSE)

    specified = _measuring(filled, bench.water_meter) if bench.water_meter else np.ones(len(grid), dtype=bool)
    if not bench.steam and "supply_temp" in coarse:
        outlet, outlet_range = gridded(coarse["supply_temp"]), np.full(len(grid), np.ptp(bench.outlet_limits))
        trends.append(Trend("outlet temperature", outlet, outlet_range, measures.TEMPERATURE_DIFFERENCE))
        specified &= _between(outlet, bench.outlet_limits)
    if not bench.steam and "return_temp" in coarse:
        specified &= _between(gridded(coarse["return_temp"]), bench.inlet_limits)

    heat_input = None
    if bench.fuel_meter:
        burned = metering.fuel_energy(bench.file, filled, bench.fuel_meter)
        heat_input, quarters = minute_rates(filled.seconds, burned), moving_means(filled.seconds, burned)
        if not np.isnan(quarters.means).all():
            trend = _input_trend(quarters)
            trends.append(trend)
            firing &= trend.values > _LEAST_FIRE * trend.values.max()
            if rated := bench.file.boiler.rated_input:
                specified &= np.abs(trend.values - rated) <= INPUT_TOLERANCE * rated + quarters.one_count
    return Minutes(grid[0], trends, heat_input, firing, pauses <= READING_INTERVAL + LATE, specified)
