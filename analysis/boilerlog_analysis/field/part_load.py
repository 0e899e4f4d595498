"""The input/output line: fuel against heat, fitted over whole days or hours of field data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.units import DAY, HOUR, Array
from boilerlog_analysis.curve import Curve, CurveError
from boilerlog_analysis.energy.balance import EnergyBalance
from boilerlog_analysis.energy.checks.fuel_against_heat import full_fire
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.field.regression import INTERCEPT, SLOPE, UnsupportedError, fit_line

_FEWEST_POINTS = 12
# The lengths of stretch to try, with how many of each are enough. In a long one stored heat counts for little.
_STRETCHES = {DAY: 2 * _FEWEST_POINTS, 6 * HOUR: _FEWEST_POINTS, 2 * HOUR: _FEWEST_POINTS}
_LEAST_COVERED = 0.8
_LEAST_RANGE = 0.25
"""Of the loads, as a share of the highest."""
_LEAST_SLOPE, _MOST_SLOPE = 0.9, 3.0
"""Fuel per further unit of heat. Meters' errors can put a condensing boiler's a little under 1."""
_WIDEST_SLOPE_U95 = 0.15


def load_points(ledger: Ledger) -> tuple[Ledger, float]:
    """The longest stretches of which there are enough with fuel and heat, and their length in seconds."""
    for seconds, enough in _STRETCHES.items():
        points = ledger.every(seconds)
        whole = points.paired_fuel.seconds >= _LEAST_COVERED * np.maximum(points.seconds, seconds)
        points = points.take(whole & (points.paired_fuel.values > 0))
        if len(points) >= enough:
            break
    return points, seconds


@dataclass(frozen=True)
class InputOutput:
    """fuel = standby + slope × heat, in W."""

    standby: float
    standby_u95: float
    slope: float
    slope_u95: float
    accuracy: float
    """The 95 % limit of the fuel at the mean load, as a share of it."""
    points: Ledger

    def fuel_at(self, heat: Array) -> Array:
        return self.standby + self.slope * heat


def input_output(found: EnergyBalance) -> InputOutput:
    if not found.ledger.paired_fuel.nonzero:
        raise UnsupportedError("fuel and heat, both sound over the same time")
    points, _ = load_points(found.ledger)
    heat, fuel = points.paired_heat.rates, points.paired_fuel.rates
    if len(points) < _FEWEST_POINTS:
        raise UnsupportedError("a day or more of fuel and heat")
    if np.ptp(heat) < _LEAST_RANGE * heat.max():
        raise UnsupportedError("a wider range of loads: include milder or colder days")
    line = fit_line(heat, fuel)
    standby, slope = map(float, line.coefficients)
    if not _LEAST_SLOPE < slope < _MOST_SLOPE or line.u95(SLOPE) > _WIDEST_SLOPE_U95 * slope:
        raise UnsupportedError("more days at different loads: the points scatter too much for a line")
    shift, tilt = found.instruments.shift_and_tilt(points)
    mean_heat = points.paired_heat.total / points.paired_fuel.total_seconds
    return InputOutput(
        standby=standby,
        standby_u95=math.hypot(line.u95(INTERCEPT), shift * mean_heat * slope, tilt * standby),
        slope=slope,
        slope_u95=math.hypot(line.u95(SLOPE), tilt * slope),
        accuracy=math.hypot(line.u95([1.0, mean_heat]) / fuel.mean(), shift, tilt),
        points=points,
    )


def capacity(found: EnergyBalance, line: InputOutput | None) -> tuple[float, str]:
    """The boiler's full output in W, and how that is known. NaN if it is not."""
    boiler, ledger = found.file.boiler, found.ledger
    if boiler.rated_output:
        return boiler.rated_output, "its rated output"
    if boiler.rated_input:
        fire, how = boiler.rated_input, "the output at its rated input"
    else:
        # A modulating burner may reach its highest fire on a few days of the year only.
        points = line.points if line else load_points(ledger)[0]
        fire = float(np.fmax(full_fire(ledger), quantile(points.paired_fuel.rates, 1)))
        how = "the output at the highest fire seen"
    return (fire - line.standby) / line.slope if line else fire * ledger.efficiency, how


def field_curve(found: EnergyBalance, line: InputOutput) -> Curve | None:
    """The line as far as the boiler's capacity, for `boilerlog season`. None if no boiler could have it."""
    full_output, _ = capacity(found, line)
    try:
        if line.standby > 0:
            outputs = np.array([full_output])
            curve = Curve.from_points(outputs, line.fuel_at(outputs), line.standby)
            return replace(curve, accuracy=line.accuracy, standby_accuracy=line.standby_u95 / line.standby)
        # Efficiency that falls as the load rises, as a condensing boiler's does, needs a bend.
        curve = Curve.fitted(line.points.paired_heat.rates, line.points.paired_fuel.rates)
        return replace(curve.ending_at(full_output), accuracy=line.accuracy)
    except CurveError:
        return None
