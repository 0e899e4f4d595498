"""Plain energy balances for an indirect-fired water heater: its standby loss and its draws.

They fill the lines of form IWH-R-1. They are not taken from the testing standard, and claim no conformance to it.
"""

import numpy as np

from boilerlog_analysis.base.units import HOUR, Values, plain
from boilerlog_analysis.formulas.bts2000 import mean_specific_heat
from boilerlog_analysis.properties import water

__all__ = ["continuous_draw_rating", "decay_rate", "first_hour_rating", "standby_heat_loss"]


def decay_rate(
    *, start_temp: Values, end_temp: Values, room_temp: Values, duration: Values, reference_excess: Values
) -> Values:
    """K/s at which a tank would cool if it stood `reference_excess` K above the room.

        DR = ΔT_ref × ln((T_start − T_room) / (T_end − T_room)) / t

    Newton's law of cooling, fitted to a cool-down of `duration` seconds. Temperatures are in K.

    >>> cool_down = {"start_temp": 334.0, "end_temp": 330.0, "room_temp": 294.0, "duration": 8 * 3600.0}
    >>> round(decay_rate(**cool_down, reference_excess=38.0) * 3600, 2)
    0.5
    """
    return plain(reference_excess * np.log((start_temp - room_temp) / (end_temp - room_temp)) / duration)


def standby_heat_loss(*, mass: Values, water_temp: Values, decay_rate: Values) -> Values:
    """Watts that `mass` kg of water at `water_temp` in K lose while they cool by `decay_rate` K/s.

        Q = m × c × DR

    >>> round(standby_heat_loss(mass=150.0, water_temp=333.15, decay_rate=0.5 / 3600))
    87
    """
    return mass * mean_specific_heat(water_temp - 0.5, water_temp + 0.5) * decay_rate


def continuous_draw_rating(*, heat_rate: Values, inlet_temp: Values, outlet_temp: Values) -> Values:
    """The m3/s of cold water that `heat_rate` watts warm from `inlet_temp` to `outlet_temp`, both in K.

        V_cd = Q / (ρ(T_in) × (h(T_out) − h(T_in)))

    >>> round(continuous_draw_rating(heat_rate=41.8e3, inlet_temp=283.15, outlet_temp=323.15) * 1000, 2)
    0.25
    """
    gain = water.liquid_enthalpy(outlet_temp) - water.liquid_enthalpy(inlet_temp)
    return heat_rate / (gain * water.liquid_density(inlet_temp))


def first_hour_rating(*, first_draw: Values, duration: Values, continuous_draw: Values) -> Values:
    """The m3 delivered in an hour: the first draw, and the continuous draw for what is left of that hour.

        V_f = V_d + V_cd × (1 h − t_d)

    `first_draw` is in m3 and takes `duration` seconds. `continuous_draw` is in m3/s.

    >>> round(first_hour_rating(first_draw=0.12, duration=600.0, continuous_draw=0.0002), 2)
    0.72
    """
    within_the_hour = np.minimum(duration, HOUR)
    return plain(first_draw * within_the_hour / duration + continuous_draw * (HOUR - within_the_hour))
