"""A building's load and a boiler's fuel over a season. Powers are in W, temperatures in K and durations in s.

The source is Batey et al., BNL 50853 (1978), §IV. Annex A3 of BTEC Standard 100-2016 takes the same steps.
"""

from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array, Values, plain
from boilerlog_analysis.curve import Curve
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.properties.fuels import Fuel

__all__ = ["AnnualUse", "annual_use", "design_input", "heating_load", "hot_water_load", "induced_infiltration"]

BNL_INFILTRATION = 0.7
FLUE_OVER_RETURN = {True: 8.0, False: 100.0}
"""K by which the flue gas is usually hotter than the return water, by whether the boiler condenses."""
_USUAL_O2 = 0.045
_WATER_HEAT = 4.17906e6
"""J/(m3·K): BNL's 8.33 lb/gal at 1 Btu/(lb·°F)."""


class AnnualUse(NamedTuple):
    """Joules. Fuel is on the higher heating value."""

    fuel: Array
    heat: Array
    unmet: Array
    """Load beyond the boiler's capacity, which is not in `heat`."""

    @property
    def efficiency(self) -> Array:
        with np.errstate(invalid="ignore"):
            return self.heat / self.fuel


def hot_water_load(*, draw: Values, rise: Values) -> Values:
    """Mean power for hot water, H_o of BNL 50853 §IV, from its mean flow in m3/s and its temperature rise.

        H_o = V × ρ × c × ΔT

    >>> from boilerlog_analysis.base.units import from_si, to_si
    >>> round(from_si(hot_water_load(draw=to_si(40.0, "gal/day"), rise=100 / 1.8), "Btu/h"))
    1388
    """
    return draw * _WATER_HEAT * rise


def heating_load(
    *, outdoor_temp: Values, design_load: Values, design_temp: Values, balance_temp: Values, hot_water: Values = 0.0
) -> Values:
    """The building's load, by BNL 50853 equation 3 and BTEC 100 annex A3.

        L = L_d × (T_in − T) / (T_in − T_d) + H_o

    >>> building = {"design_load": 10e3, "design_temp": 255.0, "balance_temp": 291.0}
    >>> heating_load(outdoor_temp=np.array([255.0, 273.0, 300.0]), **building, hot_water=400.0)
    array([10400.,  5400.,   400.])
    """
    coldness = np.maximum(balance_temp - outdoor_temp, 0) / (balance_temp - design_temp)
    return plain(design_load * coldness + hot_water)


def design_input(*, design_load: Values, hot_water: Values, oversizing: Values, steady_efficiency: Values) -> Values:
    """The firing rate, by BNL 50853 equation 2.

        Q_in = α × (L_d + H_o) / η_s

    >>> btu_per_hour = design_input(design_load=50_000, hot_water=1388, oversizing=2, steady_efficiency=0.692)
    >>> round(btu_per_hour / 138_645, 3)  # gal/h, table 1a
    1.071
    """
    return oversizing * (design_load + hot_water) / steady_efficiency


def firing_efficiency(fuel: Fuel, *, return_temp: Values, room_temp: Values, condensing: bool) -> Values:
    """One less the flue loss of a usual boiler, whose flue gas leaves `FLUE_OVER_RETURN` hotter than its return.

    >>> gas, returns = combustion.make_fuel("natural-gas"), np.array([333.15, 303.15])
    >>> firing_efficiency(gas, return_temp=returns, room_temp=293.15, condensing=True).round(2)
    array([0.88, 0.96])
    """
    flue_temp = return_temp + FLUE_OVER_RETURN[condensing]
    return 1 - combustion.flue_loss(fuel, flue_temp=flue_temp, air_temp=room_temp, o2=_USUAL_O2, condensing=condensing)


def annual_use(
    curve: Curve,
    *,
    outdoor_temp: Array,
    duration: Values = 3600.0,
    design_load: Values,
    design_temp: Values,
    balance_temp: Values,
    hot_water: Values = 0.0,
    oversizing: Values = 1.0,
) -> AnnualUse:
    """Fuel and heat of one boiler that stays hot for `duration` at each `outdoor_temp`. BNL 50853 equations 2 to 7.

        fuel = Σ input(load(T)) × duration
        η = Σ load(T) × duration / fuel

    The boiler has the curve's shape and `oversizing` times the peak load as its capacity. The arguments from
    `design_load` on broadcast against each other, and each element of the result is one variant.

    Load is linear in temperature and input is linear in load between two points of the curve. So the sum over the hours
    is exactly a sum of degree-hours, one per point, and a variant costs no pass over the hours.

    >>> curve = Curve.from_points([10e3], [13e3], standby_input=500.0)
    >>> building = {"design_load": 10e3, "design_temp": 255.0, "balance_temp": 291.0}
    >>> use = annual_use(curve, outdoor_temp=np.array([255.0, 273.0, 300.0]), **building, oversizing=np.array([1, 2]))
    >>> use.efficiency.round(3)
    array([0.741, 0.69 ])
    """
    outdoor_temp = np.asarray(outdoor_temp, dtype=float)
    seconds = np.broadcast_to(duration, outdoor_temp.shape)
    # An hour with no temperature has an unknown load. Sorted by temperature, it would pass for a warm one.
    season = np.nan if np.isnan(outdoor_temp).any() else seconds.sum()
    # From here on the last axis runs over the curve's points.
    design_load, design_temp, balance_temp, hot_water, oversizing = (
        np.asarray(values, dtype=float)[..., None]
        for values in np.broadcast_arrays(design_load, design_temp, balance_temp, hot_water, oversizing)
    )
    scale = oversizing * (design_load + hot_water) / curve.capacity
    outputs = scale * curve.outputs
    load_per_kelvin = design_load / (balance_temp - design_temp)
    # Below this outdoor temperature the load exceeds the point's output.
    reached_at = balance_temp - np.maximum(outputs - hot_water, 0) / np.where(
        load_per_kelvin > 0, load_per_kelvin, np.inf
    )
    heating_above = load_per_kelvin * _degree_seconds(outdoor_temp, seconds, reached_at)
    load_above = heating_above + np.maximum(hot_water - outputs, 0) * season

    heat_per_stretch = -np.diff(load_above)
    fuel_for_heat = heat_per_stretch @ (np.diff(curve.inputs) / np.diff(curve.outputs))
    standby = scale[..., 0] * curve.standby_input * season
    unmet = load_above[..., -1]
    return AnnualUse(standby + fuel_for_heat, load_above[..., 0] - unmet, unmet)


def _degree_seconds(temps: Array, seconds: Array, bases: Array) -> Array:
    """For each base temperature, the sum of (base − temp) × seconds over the colder temperatures."""
    order = np.argsort(temps)
    temps, seconds = temps[order], seconds[order]
    time_below, sum_below = np.append(0.0, np.cumsum(seconds)), np.append(0.0, np.cumsum(seconds * temps))
    colder = np.searchsorted(temps, bases)
    return np.asarray(np.maximum(bases * time_below[colder] - sum_below[colder], 0))


def induced_infiltration(
    *, draft_loss: Values, water_temp: Values, room_temp: Values, outdoor_temp: Values, share: Values = BNL_INFILTRATION
) -> Values:
    """Heat for the outdoor air that replaces what an idle boiler's chimney draws. BNL 50853 §II-C-4(b).

        Q = share × Q_draft × (T_room − T_outdoor) / (T_water − T_room)

    `draft_loss` is the heat that this air takes from the boiler, and `share` of the air leaks in on top of the rest.

    >>> loss = induced_infiltration(draft_loss=0.5 * 4840, water_temp=355.37, room_temp=293.15, outdoor_temp=277.59)
    >>> round(loss * 0.85, -1)  # Btu/h, idle 85 % of the time
    360.0
    """
    return share * draft_loss * (room_temp - outdoor_temp) / (water_temp - room_temp)
