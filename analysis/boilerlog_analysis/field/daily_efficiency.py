"""A year of daily efficiencies, small enough to keep, and the falls in it that are worth an alert."""

from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import ratio
from boilerlog_analysis.base.units import DAY, Array
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.field.regression import fit
from boilerlog_analysis.field.steps import Step, find_steps

RECENT = 7 * DAY
MEMORY = 365 * DAY
KINDS = ("thermal", "combustion")
COLUMNS = _DAY_START, _EFFICIENCY, _LOAD, _WATER, _OUTDOOR = range(5)
_LEAST_KNOWN = 0.8 * DAY
_LIKE_LOAD = 0.2  # As a difference of logarithms: about 20 %.
_LIKE_WATER = 2.0  # K
_FEWEST_LIKE, _FEWEST_RECENT, _FEWEST_EARLIER = 3, 4, 10


class Drop(NamedTuple):
    now: float
    """The last week's efficiency."""
    drop: float
    u95: float
    earlier_days: int


def daily_points(ledger: Ledger, kind: str) -> Array:
    """A row for each UTC day that is known well enough: its start, efficiency, load, and two temperatures."""
    days = ledger.every(DAY)
    if kind == "thermal":
        known, efficiency, load = days.paired_fuel.seconds, days.efficiencies, days.paired_heat.rates
    else:
        known = days.logged * (days.flue_loss.weights > 0.5 * days.firing_weight)
        efficiency, load = 1 - days.flue_loss.means, ratio(days.firing_weight, days.logged)
    # The water that met the flame, or where burns are too short to show that, the day's mean.
    water = np.full(len(days), np.nan)
    for temp in (days.steady_return_temp, days.return_temp, days.steady_supply_temp, days.supply_temp):
        water = np.where(np.isnan(water), temp.means, water)
    water = np.nan_to_num(water)  # Days without any are like each other.
    points = np.column_stack(
        [days.starts // DAY * DAY, efficiency, load, water, np.nan_to_num(days.outdoor_temp.means)]
    )
    return np.asarray(points[(known >= _LEAST_KNOWN) & (load > 0) & np.isfinite(points).all(axis=1)])


def between(points: Array, start: float, end: float) -> Array:
    """The days that begin from `start` on and before `end`."""
    return np.asarray(points[(points[:, _DAY_START] >= start) & (points[:, _DAY_START] < end)])


def _alike(recent: Array, earlier: Array) -> tuple[Array, Array]:
    """The recent days that can be judged, and the earlier days that are like one of them."""
    load_apart = np.log(recent[:, _LOAD, None] / earlier[:, _LOAD])
    water_apart = recent[:, _WATER, None] - earlier[:, _WATER]
    like = (np.abs(load_apart) <= _LIKE_LOAD) & (np.abs(water_apart) <= _LIKE_WATER)
    # A day that is milder than any before is not judged: a lower efficiency is then to be expected.
    as_mild_before = (like & (load_apart >= -_LIKE_LOAD / 4)).any(axis=1)
    judged = (like.sum(axis=1) >= _FEWEST_LIKE) & as_mild_before
    return recent[judged], earlier[like[judged].any(axis=0)]


def drop_at_like_load(points: Array, now: float, before: float) -> Drop | None:
    """The week up to `now` against the year up to `before`. None unless enough earlier days are like it."""
    recent, earlier = _alike(between(points, now // DAY * DAY - RECENT, now), between(points, before - MEMORY, before))
    if len(recent) < _FEWEST_RECENT or len(earlier) < _FEWEST_EARLIER:
        return None
    times, efficiency, load, water, _ = np.vstack([earlier, recent]).T
    load, water = load / load.mean(), water - water.mean()
    is_recent = np.arange(len(times)) >= len(earlier)
    # Without a term for time, fouling that grew while the season turned would be put down to the season.
    first, last = np.quantile(earlier[:, _DAY_START], [0.1, 0.9])
    progress = np.where(is_recent, 0.0, (times - first) / (last - first))
    # Standby loss goes with 1/load, and flue loss with the load and the water's temperature.
    found = fit(np.column_stack([is_recent, progress, np.ones(len(times)), load, 1 / load, water]), efficiency)
    # Against the better end of the earlier days: the first, or the last if the boiler was cleaned between.
    improved = found.coefficients[1] > 0
    weights = np.array([-1.0, float(improved), 0, 0, 0, 0])
    drop = float(weights @ found.coefficients)
    return Drop(float(recent[:, _EFFICIENCY].mean()), drop, found.u95(weights), len(earlier))


def ongoing_fall(points: Array) -> Step | None:
    """The latest step, if it was down."""
    outdoor = np.where(points[:, _OUTDOOR] > 0, points[:, _OUTDOOR], np.nan)
    steps = find_steps(points[:, _DAY_START], points[:, _EFFICIENCY], points[:, _LOAD], outdoor)
    return steps[-1] if steps and steps[-1].ratio < 1 else None
