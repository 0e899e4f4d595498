"""Efficiency against load, with the band in which a boiler that is run as it was tested should stay."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from boilerlog_analysis.base.units import Array, Values, plain
from boilerlog_analysis.result import Series

Verdict = Literal["inside", "below", "above", "untested"]

SAME_LOAD = 0.03
"""A test may stray this far from its load, so it speaks for loads this close to it."""


@dataclass(frozen=True, eq=False)
class Band:
    """Straight lines between tested loads, which rise."""

    load: Array
    efficiency: Array
    half_width: Array

    @property
    def reach(self) -> tuple[float, float]:
        """The lowest and the highest load for which the tests speak."""
        return float(self.load[0]) * (1 - SAME_LOAD), float(self.load[-1]) * (1 + SAME_LOAD)

    def _at(self, load: Values, column: Array) -> Values:
        lowest, highest = self.reach
        return plain(np.where((load >= lowest) & (load <= highest), np.interp(load, self.load, column), np.nan))

    def centre(self, load: Values) -> Values:
        """NaN at a load that was not tested."""
        return self._at(load, self.efficiency)

    def limits(self, load: Values, u95: Values = 0.0) -> tuple[Values, Values]:
        """The lower and the upper limit, widened for a figure that has an uncertainty `u95` of its own."""
        width = (self._at(load, self.half_width) ** 2 + u95**2) ** 0.5
        return self.centre(load) - width, self.centre(load) + width

    def verdict(self, load: float, efficiency: float, u95: float = 0.0) -> Verdict:
        """Where a period's mean load and efficiency lie."""
        low, high = self.limits(load, u95)
        if np.isnan(low + efficiency):
            return "untested"
        return "below" if efficiency < low else "above" if efficiency > high else "inside"

    def series(self) -> list[Series]:
        """The band and its centre line, for a plot."""
        load = np.array([self.reach[0], *self.load, self.reach[1]])
        low, high = (np.asarray(limit) for limit in self.limits(load))
        return [
            Series("Band of validity", load, low, "band", upper=high),
            Series("As tested", load, np.asarray(self.centre(load))),
        ]


def fit_band(load: ArrayLike, efficiency: ArrayLike, u95: ArrayLike) -> Band:
    """The band through tests, each with its 95 % uncertainty. Load may be in any unit.

    Tests within 3 % of one load are repeats. They are averaged, and twice their standard deviation widens the band.

    >>> band = fit_band([4.0, 8.0, 10.0], [0.80, 0.86, 0.85], 0.01)
    >>> band.verdict(6.0, 0.825), band.verdict(6.0, 0.81), band.verdict(2.0, 0.7)
    ('inside', 'below', 'untested')
    """
    points = np.column_stack(np.broadcast_arrays(load, efficiency, u95)).astype(np.float64)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        raise ValueError("a band needs at least one test with a load, an efficiency and an uncertainty")
    points = points[np.argsort(points[:, 0])]
    rows = []
    while len(points):
        count = max(1, int(np.searchsorted(points[:, 0], points[0, 0] * (1 + SAME_LOAD), side="right")))
        (loads, efficiencies, u95s), points = points[:count].T, points[count:]
        scatter = 2 * efficiencies.std(ddof=1) if count > 1 else 0.0
        rows.append((loads.mean(), efficiencies.mean(), np.hypot(u95s.mean(), scatter)))
    return Band(*np.array(rows).T)
