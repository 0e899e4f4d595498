"""Whether the flue runs hotter than it used to at the same fire and water temperature, as when soot or scale builds."""

from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import ratio
from boilerlog_analysis.base.units import DAY, Array
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.field.regression import SLOPE, UnsupportedError, fit_line

_FEWEST_DAYS = 14
_ROUNDING = 1e-6


class Creep(NamedTuple):
    rate: float
    """K per second."""
    u95: float
    times: Array
    temps: Array
    """Each day's flue temperature, brought to the mean fire and water temperature."""

    @property
    def rise(self) -> float:
        """K from the first day to the last; 0 if that is within its uncertainty."""
        return self.rate * float(np.ptp(self.times)) if abs(self.rate) > self.u95 else 0.0


def _at_mean_conditions(flue: Array, times: Array, conditions: Array) -> Array:
    """Takes out what the columns of `conditions` explain. Time is fitted too, so that no drift is put down to them."""
    design = np.column_stack([times, conditions])
    means = design.mean(axis=0)
    design -= means
    spread = design.std(axis=0)
    # A column that only rounding moves would fit noise.
    moves = spread > _ROUNDING * np.abs(np.append(1.0, means[1:]))
    design /= np.where(moves, spread, np.inf)
    effects = np.linalg.lstsq(design, flue - flue.mean(), rcond=_ROUNDING)[0]
    return np.asarray(flue - design[:, 1:] @ effects[1:])


def flue_creep(ledger: Ledger) -> Creep:
    fire = ratio(ledger.fuel.values if ledger.fuel.nonzero else ledger.firing_rate.sums, ledger.burner_time.values)
    if not ledger.steady_flue_temp.known or not np.any(fire > 0):
        raise UnsupportedError("flue_temp, and the fuel or firing_rate")
    flue = ledger.steady_flue_temp.means
    water = [temp.means for temp in (ledger.steady_supply_temp, ledger.steady_return_temp) if temp.known]
    # A flue is slow to warm, so short burns read cooler.
    steady_share = ratio(ledger.steady_seconds, ledger.logged)
    conditions = np.column_stack([fire, np.sqrt(np.abs(fire)), steady_share, *water])
    usable = np.isfinite(flue + conditions.sum(axis=1))
    days, places, counts = np.unique(ledger.starts[usable] // DAY, return_inverse=True, return_counts=True)
    if len(days) < _FEWEST_DAYS:
        raise UnsupportedError("two weeks or more of flue temperature while firing")
    alike = _at_mean_conditions(flue[usable], ledger.middles[usable], conditions[usable])
    times, temps = (np.bincount(places, values) / counts for values in (ledger.middles[usable], alike))
    line = fit_line(times - times[0], temps)
    return Creep(float(line.coefficients[1]), line.u95(SLOPE), times, temps)
