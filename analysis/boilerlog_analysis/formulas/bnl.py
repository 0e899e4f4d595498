"""The enthalpy flow method for boilers and warm-air furnaces: Batey et al., BNL 50853 (1978).

Where the report takes water's specific heat as 1 Btu/(lb·°F), the enthalpies here are those of IAPWS-IF97.
"""

import numpy as np

from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.formulas.flue_gas import AIR_MOLAR_MASS, enthalpy_rise
from boilerlog_analysis.properties import water

__all__ = ["air_heat_rate", "stored_heat", "water_heat_rate"]

STANDARD_AIR_DENSITY = 1.2014
"""kg/m3: the 0.075 lb/ft3 of a standard cubic foot."""


def water_heat_rate(*, mass_flow: Values, inlet_temp: Values, outlet_temp: Values) -> Values:
    """Watts into `mass_flow` kg/s of water.

        H = ṁ × (h(T_out) − h(T_in))

    BNL 50853 §III-A-1. Temperatures are in K.

    >>> round(water_heat_rate(mass_flow=0.5, inlet_temp=333.15, outlet_temp=353.15) / 1e3, 1)
    41.9
    """
    return mass_flow * (water.liquid_enthalpy(outlet_temp) - water.liquid_enthalpy(inlet_temp))


def air_heat_rate(*, mass_flow: Values, inlet_temp: Values, outlet_temp: Values, air_water: Values = 0.0) -> Values:
    """Watts into `mass_flow` kg/s of dry air and the vapour that it carries.

        H = ṁ / M_air × (Δh_air + w × Δh_vapour), with molar enthalpies from T_in to T_out

    BNL 50853 §III-B-1. Temperatures are in K, and `air_water` is what `flue_gas.air_moisture` gives.

    >>> round(air_heat_rate(mass_flow=0.5, inlet_temp=293.15, outlet_temp=343.15) / 1e3, 1)
    25.2
    """
    per_mole = enthalpy_rise("air", inlet_temp, outlet_temp) + air_water * enthalpy_rise("h2o", inlet_temp, outlet_temp)
    return mass_flow * per_mole / AIR_MOLAR_MASS


def stored_heat(*, seconds: Array, heat_rate: Array) -> Array:
    """Joules still in a furnace at each reading of a cool-down, from the watts that it gives at those times.

        Q(t) = ∫ H dt, from t to the last reading

    BNL 50853 §II-D and table 13.

    >>> stored_heat(seconds=np.array([0.0, 60.0, 180.0]), heat_rate=np.array([20e3, 10e3, 0.0])).tolist()
    [1500000.0, 600000.0, 0.0]
    """
    return still_to_come(np.diff(seconds) * (heat_rate[1:] + heat_rate[:-1]) / 2)


def still_to_come(per_interval: Array) -> Array:
    """At each row, the sum of the intervals that follow it."""
    return np.append(np.cumsum(per_interval[::-1])[::-1], 0.0)
