"""Least squares on a series in time, whose errors carry over from one point to the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy.uncertainty import student_t
from boilerlog_analysis.result import Words

INTERCEPT, SLOPE = (1.0, 0.0), (0.0, 1.0)
"""What to hand `Fit.u95` for each coefficient of a line."""
_MOST_CARRIED = 0.9
"""A higher correlation from one point to the next would leave next to no points."""


class UnsupportedError(Exception):
    """The readings cannot support a figure. `needs` says what would."""

    def __init__(self, needs: Words) -> None:
        super().__init__(needs)
        self.needs = needs


@dataclass(frozen=True)
class Fit:
    coefficients: Array
    covariance: Array
    scatter: float
    """Variance of one point, raised for the carry-over."""
    coverage_factor: float

    def u95(self, along: Array | Sequence[float], points: float = math.inf) -> float:
        """Of `along @ coefficients`; or, with `points`, of the mean of so many new points there."""
        weights = np.asarray(along)
        variance = max(0.0, float(weights @ self.covariance @ weights))
        return self.coverage_factor * math.sqrt(variance + self.scatter / points)


def fit(design: Array, values: Array) -> Fit:
    """Points that are correlated count as fewer, as in ASHRAE Guideline 14."""
    # Columns of like size keep the inverse accurate.
    scale = np.maximum(np.abs(design).max(axis=0), 1e-300)
    inverse = np.linalg.pinv(design / scale) / scale[:, None]
    coefficients = inverse @ values
    residuals = values - design @ coefficients
    squares = float(residuals @ residuals)
    carried = np.clip(residuals[1:] @ residuals[:-1] / squares, 0, _MOST_CARRIED) if squares > 0 else 0.0
    freedom = max(1, len(values) - design.shape[1])
    points_per_independent = (1 + carried) / (1 - carried)
    scatter = squares / freedom * points_per_independent
    factor = student_t(max(2.0, freedom / points_per_independent))
    return Fit(coefficients, scatter * inverse @ inverse.T, float(scatter), factor)


def fit_line(x: Array, y: Array) -> Fit:
    """The intercept, then the slope."""
    return fit(np.column_stack([np.ones(len(x)), x]), y)
