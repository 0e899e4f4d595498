"""Finds lasting changes in a boiler's efficiency at like load.

The logarithm of the daily efficiency is fitted as curves in the load and the weather, and steps. A step counts if it is
large, abrupt and clear of the scatter. The water's temperature is not in the fit, because it is often the cause.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import Mask
from boilerlog_analysis.base.units import Array

_FROM_THE_ENDS = 7
"""The fewest days that the first and the last level must last."""
_LEAST_STEP = 0.015
"""The share of the fuel that a step must surely exceed, since the seasons and the heating value move it by less."""
_CLEAR = 4.5
"""Standard errors. The limit is high because every day is tried."""
_CONFIRMED = 3.5
"""Standard errors, with the weather allowed for, of a step that is clear without it."""
_PENALTY = 18.0
"""By how much a step must improve the fit, as twice the logarithm of the likelihood."""
_MOST_STEPS = 8
_LEAST_LOAD = 0.08
"""Of the high loads. Below this the efficiency says more about standby and the meters' last digits."""
_NEAR = 21
_LEAST_SCATTER = 0.003


class Step(NamedTuple):
    day: float
    """The first one at the new level."""
    ratio: float
    """The efficiency after the step over that before it, at like load."""
    u95: float
    """Of the ratio."""


def _curve(values: Array) -> Array:
    """The columns of a line that bends at up to four places."""
    scaled = (values - values.mean()) / (values.std() or 1.0)
    knots = np.quantile(scaled, np.linspace(0, 1, min(6, 2 + len(values) // 40))[1:-1])
    return np.column_stack([scaled, np.maximum(scaled[:, None] - knots, 0)])


def _weather(load: Array, outdoor: Array) -> Array:
    """Without a sensor, the load of the days around shows the weather, also on a day when the building is closed."""
    known = np.flatnonzero(np.isfinite(outdoor))
    if len(known) > 0.8 * len(load):
        return np.asarray(np.interp(np.arange(len(load)), known, outdoor[known]))
    return np.convolve(np.pad(load, 3, mode="reflect"), np.ones(7), "valid")


def _running_median(values: Array, reach: int) -> Array:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, mode="reflect"), 2 * reach + 1)
    return np.asarray(np.median(windows, axis=1))


def _steadied(levels: Array, load: Array, terms: Array) -> tuple[Array, Array]:
    """The levels with stray days drawn in, and each day's weight, which is less where its load scatters more."""
    residuals = levels - terms @ np.linalg.lstsq(terms, levels)[0]
    jitter, by_load = residuals - _running_median(residuals, 3), np.argsort(load)
    scatter = np.empty(len(levels))
    scatter[by_load] = _LEAST_SCATTER + 2 * _running_median(np.abs(jitter[by_load]), min(30, len(levels) // 2))
    strays = residuals - _running_median(residuals, min(_shortest_level(1 / scatter), len(levels) - 1))
    return levels - strays + np.clip(strays, -1.25 * scatter, 1.25 * scatter), 1 / scatter


def _shortest_level(weights: Array) -> int:
    """A level must last ten days for each percent by which single days scatter."""
    return int(np.clip(1000 / np.median(weights), 10, 35))


class _Search:
    """Weighted least squares. A step is named by the position of its first day."""

    def __init__(self, levels: Array, weights: Array, terms: Array) -> None:
        self._weights, self._levels, self._terms = weights, levels * weights, terms * weights[:, None]
        self._positions = np.arange(len(levels))
        self._shortest = _shortest_level(weights)

    def _design(self, steps: list[int]) -> Array:
        after = self._positions[:, None] >= np.array(steps, int)
        return np.column_stack([after * self._weights[:, None], self._terms])

    def _best(self, others: list[int]) -> int | None:
        """The place for one more step that takes most from the residuals. Running sums try all places at once."""
        free = (self._positions >= _FROM_THE_ENDS) & (self._positions <= len(self._positions) - _FROM_THE_ENDS)
        free &= (np.abs(self._positions[:, None] - np.array(others, int)) >= self._shortest).all(axis=1)
        basis, strengths, _ = np.linalg.svd(self._design(others), full_matrices=False)
        basis = basis[:, strengths > 1e-9 * strengths[0]]
        residuals = self._levels - basis @ (basis.T @ self._levels)
        columns = np.column_stack([self._weights, residuals, basis]) * self._weights[:, None]
        sums = np.cumsum(columns[::-1], axis=0)[::-1]
        gains = sums[:, 1] ** 2 / np.maximum(sums[:, 0] - (sums[:, 2:] ** 2).sum(axis=1), 1e-6)
        return int(self._positions[free][gains[free].argmax()]) if free.any() else None

    def _settled(self, steps: list[int]) -> list[int]:
        """Each step moved to where it fits best, now that the others have changed."""
        for at in [*range(len(steps))] * 2:
            steps[at] = self._best(steps[:at] + steps[at + 1 :]) or steps[at]
        return sorted(steps)

    def judged(self, steps: list[int]) -> "_Fit":
        design, count = self._design(steps), len(self._levels)
        inverse = np.linalg.pinv(design, 1e-9)
        sizes, residuals = inverse[: len(steps)] @ self._levels, self._levels - design @ (inverse @ self._levels)
        # Errors last for days, so the scatter is that of weekly sums. Their mean size lets one odd week count less.
        weekly = 1.25 * np.abs(np.convolve(residuals, np.ones(7), "valid")).mean() / 7**0.5
        scatter = max(float(weekly), 0.5) * (count / max(count - 2 * design.shape[1], 1)) ** 0.5
        errors = scatter * np.linalg.norm(inverse[: len(steps)], axis=1)

        def mean(days: slice) -> float:
            return float(residuals[days] @ self._weights[days] / (self._weights[days] @ self._weights[days]))

        # A slow change that was fitted as a step leaves residuals on either side of it that undo the step.
        undone = np.array([mean(slice(max(0, step - _NEAR), step)) - mean(slice(step, step + _NEAR)) for step in steps])
        sound = (np.abs(sizes) >= np.maximum(_CLEAR * errors, _LEAST_STEP + 2.5 * errors)) & (
            undone * sizes <= 0.4 * sizes**2
        )
        misfit = 2 * max(count / 7, 12) * np.log(scatter) + _PENALTY * len(steps)
        return _Fit(float(misfit), steps, sizes, errors, sound)

    def fits(self) -> Iterator["_Fit"]:
        """The best fit with no step, with one, and so on, until further steps have long ceased to help."""
        steps: list[int] = []
        best = self.judged(steps)
        yield best
        while len(steps) < min(_MOST_STEPS, len(best.steps) + 2) and (step := self._best(steps)) is not None:
            steps = self._settled([*steps, step])
            yield (fit := self.judged(steps))
            best = fit if fit.misfit < best.misfit else best
            if len(steps) > 1 and not fit.sound.all():
                yield from (self.judged(steps[:at] + steps[at + 1 :]) for at in range(len(steps)))


class _Fit(NamedTuple):
    misfit: float
    steps: list[int]
    sizes: Array
    errors: Array
    sound: Mask
    """The steps that are large, clear and abrupt."""


def find_steps(days: Array, efficiency: Array, load: Array, outdoor: Array) -> list[Step]:
    """From each day's number or time, its efficiency, its mean load and its outdoor temperature, which may be NaN."""
    usable = (efficiency > 0) & (load > 0)
    if usable.any():
        usable &= load >= _LEAST_LOAD * np.quantile(load[usable], 0.95)
    if usable.sum() < 3 * _FROM_THE_ENDS:
        return []
    days, load = days[usable], load[usable]
    of_load = np.column_stack([np.ones(len(load)), load.mean() / load, _curve(load)])
    terms = np.column_stack([of_load, _curve(_weather(load, outdoor[usable]))])
    levels, weights = _steadied(np.log(efficiency[usable]), load, terms)
    searches = with_weather, by_load = _Search(levels, weights, terms), _Search(levels, weights, of_load)
    # The weather's curve can hide a step that lasts a winter, so steps are also sought without it.
    found, least_misfit = {}, np.inf
    for steps in {tuple(fit.steps) for search in searches for fit in search.fits()}:
        fit, plain = with_weather.judged(list(steps)), by_load.judged(list(steps))
        confirmed = fit.sizes * np.sign(plain.sizes) >= np.maximum(_CONFIRMED * fit.errors, _LEAST_STEP + fit.errors)
        least_misfit = min(least_misfit, fit.misfit)
        if steps and (fit.sound | (plain.sound & confirmed)).all():
            found[fit.misfit + plain.misfit] = fit.steps
    if not found:
        return []
    chosen = found[min(found)]
    # Fouling makes a drift, which must not be cut into steps. Where there is none, a term for it would blur them.
    with_drift = np.column_stack([terms, (days - days.mean()) / np.ptp(days)])
    drifting = min(_Search(levels, weights, with_drift).fits(), key=lambda fit: fit.misfit)
    if drifting.misfit + _PENALTY / 2 < least_misfit:
        terms, chosen = with_drift, [step for step, sound in zip(drifting.steps, drifting.sound, strict=True) if sound]
    # The sizes come from the days as they were, since drawing in strays also shrinks a step. Their limit is three
    # standard errors, because the place of a step is chosen to fit.
    final = _Search(np.log(efficiency[usable]), weights, terms).judged(chosen)
    sized = zip(days[chosen], np.exp(final.sizes), final.errors, strict=True)
    return [Step(float(day), float(ratio), float(3 * error * ratio)) for day, ratio, error in sized]
