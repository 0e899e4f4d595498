"""What a later time would have used with nothing changed, and how sure that is: the baseline of IPMVP option C.

The model is generalised least squares. What its terms leave unexplained is of three kinds: a day's own scatter, spells
of a few days as from sun and wind, and slow changes of habit. Their sizes come from the baseline's own residuals.
The slow part does not average out within a month, so it sets most of the band.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy.uncertainty import student_t
from boilerlog_analysis.field.signature import YEAR_DAYS, Days, Periods

Terms = Callable[[Days], tuple[Array, Array]]
"""Gives a column for each term of a model on these days, and the size that each coefficient may have."""

_SPELL_DAYS, _SLOW_DAYS = 2.5, 30.0
_RECURRING = 0.6
"""The share of the slow part that comes back at the same time of the next year."""
_MIXES = np.array([(1 - spells, spells, slow) for spells in (0.1, 0.5, 0.95) for slow in (0.005, 0.025, 0.1, 0.4, 1.5)])
"""The candidates for the variances of the three kinds."""
_LEAST_SCATTER = 0.005
_NEIGHBOURS = 4.0


class Prediction(NamedTuple):
    """The mean rate over some periods, and its 95 % limit."""

    rate: float
    u95: float


def _slow(days: Days, others: Days) -> tuple[Array, Array]:
    """The correlation of the slow part between two lists of days: what passes, and what comes back each year."""
    apart = np.abs(days[:, None] - others)
    lags = np.arange(apart.max() + 1)
    in_the_year = np.abs((lags + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2)
    passing, recurring = np.exp(-lags / _SLOW_DAYS), np.exp(-in_the_year / _SLOW_DAYS)
    return (1 - _RECURRING) * passing[apart], _RECURRING * recurring[apart]


def _correlations(days: Days, others: Days) -> Array:
    """A matrix for each of the three kinds."""
    apart = np.abs(days[:, None] - others)
    return np.array([apart == 0, np.exp(-np.arange(apart.max() + 1) / _SPELL_DAYS)[apart], sum(_slow(days, others))])


def _scatter(fitted: Array, residuals: Array) -> Callable[[Array], Array]:
    """The standard deviation of a period as a function of its rate, from the periods of like rate.

    Where those are few it is taken to grow with the rate.
    """
    mean = max(float(np.abs(fitted).mean()), 1e-9)
    levels = np.linspace(0, 1.5, 46) * math.sqrt(max(fitted.max(), mean) / mean)
    usual = (levels**2 + 0.3) ** 1.5 * np.mean(residuals**2 / (np.abs(fitted) / mean + 0.3) ** 1.5)
    near = np.exp(-0.5 * ((levels[:, None] - np.sqrt(np.maximum(fitted, 0) / mean)) / 0.12) ** 2)
    variances = (near @ residuals**2 + _NEIGHBOURS * usual) / (near.sum(axis=1) + _NEIGHBOURS)
    deviations = np.sqrt(variances + (_LEAST_SCATTER * mean * (levels**2 + 0.3)) ** 2)
    return lambda rates: np.interp(np.sqrt(np.maximum(rates, 0) / mean), levels, deviations)


def _likelihood(covariance: Array, rates: Array, freedom: float) -> tuple[float, float]:
    """The logarithm of the likelihood, and the factor on the covariance that fits best."""
    # The last row of this factor holds the rates with their correlation taken out.
    factor = np.linalg.cholesky(np.block([[covariance, rates[:, None]], [rates, 1e30]]))
    scale = max(float(factor[-1, :-1] @ factor[-1, :-1]) / freedom, 1e-6)
    return -float(np.log(factor.diagonal()[:-1]).sum()) - freedom / 2 * math.log(scale), scale


@dataclass(frozen=True)
class Baseline:
    cvrmse: float
    """CV(RMSE) of ASHRAE Guideline 14: the scatter of single periods, as a share of the mean."""
    nmbe: float
    """The normalised mean bias error."""
    daily_rates: Callable[[Days], Array]
    """What each of these days would have used."""
    predict: Callable[[Periods], Prediction]


def fit_baseline(periods: Periods, terms: Terms) -> Baseline:
    days, rates, count = periods.days, periods.rates, len(periods)
    by_day, sizes = terms(days)
    design = periods.means(by_day) * sizes
    of_terms = design @ design.T

    # A first fit, in which all periods count alike, shows how the scatter goes with the rate.
    deviations = np.full(count, 0.05 * periods.mean_rate)
    for _ in range(2):
        weighted = design / deviations[:, None]
        solution = np.linalg.solve(weighted.T @ weighted + np.eye(len(sizes)), weighted.T)
        first_fit, fitted_terms = solution @ (rates / deviations), float(np.sum(solution.T * weighted))
        residuals = (rates - design @ first_fit) * math.sqrt(count / max(count - fitted_terms, 1))
        scatter = _scatter(design @ first_fit, residuals)
        deviations = scatter(design @ first_fit)

    spread = scatter(by_day * sizes @ first_fit)

    def of_periods(matrix: Array) -> Array:
        return periods.means(periods.means(matrix * np.outer(spread, spread)).T)

    kinds = np.array([of_periods(matrix) for matrix in _correlations(days, days)])
    mixes = _MIXES / (_MIXES @ (kinds.diagonal(axis1=1, axis2=2) / deviations**2).mean(axis=1))[:, None]
    tried = [_likelihood(of_terms + np.tensordot(mix, kinds, 1), rates, max(count - 2, 1)) for mix in mixes]
    likelihoods, scales = np.array(tried).T
    weights = np.exp(likelihoods - likelihoods.max())
    mix = (weights * np.maximum(scales, 0.5)) @ mixes / weights.sum()
    covariance = of_terms + np.tensordot(mix, kinds, 1)
    pull = np.linalg.solve(covariance, rates)

    def lasting(later: Days) -> Array:
        """The covariance of each period with each later day, through the terms and what comes back each year."""
        columns = terms(later)[0] * sizes
        recurring = periods.means(_slow(days, later)[1] * spread[:, None]) * scatter(columns @ first_fit)
        return np.asarray(design @ columns.T + mix[2] * recurring)

    def usual(later: Days) -> Array:
        return np.asarray(np.maximum(pull @ lasting(later), 0))

    # Guideline 14 asks that the model gives back the baseline's total, which a weighted fit does not quite do.
    unscaled = usual(days)
    to_total = periods.mean_rate / max(float(unscaled.mean()), 1e-9)
    errors, freedom = rates - periods.means(unscaled * to_total), max(count - fitted_terms, 1)

    def predict(later: Periods) -> Prediction:
        columns = terms(later.days)[0] * sizes
        mean_terms, shares = columns.mean(axis=0), scatter(columns @ first_fit) / len(later.days)
        shared = design @ mean_terms + periods.means(spread * (mix @ (_correlations(days, later.days) @ shares)))
        own = mean_terms @ mean_terms + mix @ (_correlations(later.days, later.days) @ shares @ shares)
        # The prediction is this weighted sum of the baseline's rates, and its error has the variance of a difference.
        weights = np.linalg.solve(covariance, used := lasting(later.days).mean(axis=1))
        u95 = student_t(max(freedom, 2)) * math.sqrt(max(own - 2 * weights @ shared + weights @ used, 0))
        return Prediction(float(usual(later.days).mean()) * to_total, u95)

    return Baseline(
        cvrmse=math.sqrt(errors @ errors / freedom) / periods.mean_rate,
        nmbe=float(np.average(errors, weights=periods.lengths)) * count / freedom / periods.mean_rate,
        daily_rates=lambda later: usual(later) * to_total,
        predict=predict,
    )
