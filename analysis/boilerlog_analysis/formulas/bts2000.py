"""The arithmetic of BTS-2000 §11.1 and appendix A. The flue losses of §11.1.4 to §11.1.6 are in `combustion`.

Efficiencies and losses are fractions of the heat input, which is on the higher heating value.
"""

import numpy as np

from boilerlog_analysis.base.units import Values, plain
from boilerlog_analysis.formulas.combustion import BTU_PER_LB, BTU_PER_LB_F
from boilerlog_analysis.properties import fuels, water
from boilerlog_analysis.properties.fuel_settings import GasReference

__all__ = [
    "boiling_point",
    "combustion_efficiency",
    "drain_loss",
    "gas_volume_factor",
    "heat_input",
    "latent_gain",
    "latent_heat",
    "latent_output",
    "liquid_output",
    "outdoor_efficiency",
    "superheat_output",
]

_CONDENSATE_LATENT_HEAT = 1053.3 * BTU_PER_LB
_WATER_SPECIFIC_HEAT, _VAPOUR_SPECIFIC_HEAT = 1.0 * BTU_PER_LB_F, 0.45 * BTU_PER_LB_F
_OUTDOOR_TEMP = (42 + 459.67) / 1.8
"""42 °F."""
_RESOLVED = 0.01
"""K. Closer temperatures give no slope of the enthalpy, and no sure side of the boiling point."""


def gas_volume_factor(
    *,
    gas_temp: Values,
    pressure: Values,
    reference_temp: float,
    reference_pressure: float,
    reference_saturated: bool = False,
    wet_meter: bool = False,
) -> Values:
    """C_S: the volume that one metered volume of gas has in the state to which its heating value refers.

        C_S = (P − P_wv) × T_std / ((P_std − P_wvs) × T_g), where a vapour pressure is 0 for dry gas

    BTS-2000 appendix A. Temperatures are in K, and pressures in Pa, absolute. Gas leaves a wet meter saturated.

    >>> factor = gas_volume_factor(gas_temp=273.15, pressure=1e5, reference_temp=288.15, reference_pressure=1e5)
    >>> round(factor, 4)
    1.0549
    """
    reference = GasReference.model_construct(
        temp=reference_temp, pressure=reference_pressure, saturated=reference_saturated
    )
    return fuels.gas_volume_factor(gas_temp, pressure, reference, wet_meter)


def heat_input(*, burned: Values, hhv: Values, duration: Values, volume_factor: Values = 1.0) -> Values:
    """Watts from the fuel burned in `duration` seconds.

        Q_IN = W × C_S × HHV / t

    BTS-2000 §11.1.3. `burned` is in kg or m3, and `hhv` in J per the same. A gas takes its `gas_volume_factor`.

    >>> heat_input(burned=36.0, hhv=45e6, duration=7200.0)
    225000.0
    """
    return burned * volume_factor * hhv / duration


def boiling_point(*, pressure: Values) -> Values:
    """The temperature of saturated steam in K, at an absolute pressure in Pa.

        T_SAT = T_saturation(P_B + P_S)

    BTS-2000 §11.1.7 and table 2, by IAPWS-IF97.

    >>> round(boiling_point(pressure=101_325.0), 1)
    373.1
    """
    return water.saturation_temp(pressure)


def latent_heat(*, pressure: Values) -> Values:
    """J/kg that turn boiling water into steam, at an absolute pressure in Pa.

        h_fg = h_steam − h_water, both saturated

    BTS-2000 §11.1.8 and table 2, by IAPWS-IF97.

    >>> round(latent_heat(pressure=101_325.0) / 1e3)
    2257
    """
    return water.latent_heat(pressure)


def latent_output(*, dry_steam: Values, pressure: Values, duration: Values) -> Values:
    """Watts that evaporate `dry_steam` kg in `duration` seconds, at an absolute pressure in Pa.

        Q_L = h_fg × W_dry / t

    BTS-2000 §11.1.10. The dry steam is the condensate, or the water fed less the separator's.

    >>> round(latent_output(dry_steam=360.0, pressure=101_325.0, duration=3600.0), -2)
    225700.0
    """
    return latent_heat(pressure=pressure) * dry_steam / duration


def mean_specific_heat(inlet_temp: Values, outlet_temp: Values, glycol: water.Glycol | None = None) -> Values:
    """The mean C_p of §11.1.11 between two temperatures, in J/(kg·K).

    >>> round(mean_specific_heat(293.15, 353.15), -1)
    4180.0
    """
    middle = (inlet_temp + outlet_temp) / 2
    half_span = np.maximum(np.abs(outlet_temp - inlet_temp) / 2, _RESOLVED)
    gain = water.liquid_enthalpy(middle + half_span, glycol) - water.liquid_enthalpy(middle - half_span, glycol)
    return plain(gain / (2 * half_span))


def liquid_output(
    *, mass: Values, inlet_temp: Values, outlet_temp: Values, duration: Values, specific_heat: Values | None = None
) -> Values:
    """Watts that warm `mass` kg of liquid in `duration` seconds. Temperatures are in K.

        Q_S = W × C_p × (T_OUT − T_IN) / t

    BTS-2000 §11.1.11. In a steam test `mass` is all the water fed, and `outlet_temp` is the boiling point.
    `specific_heat` is in J/(kg·K), and is water's by IAPWS-IF97 unless given.

    >>> round(liquid_output(mass=3600.0, inlet_temp=293.15, outlet_temp=353.15, duration=3600.0), -3)
    251000.0
    """
    if specific_heat is None:
        specific_heat = mean_specific_heat(inlet_temp, outlet_temp)
    return mass * specific_heat * (outlet_temp - inlet_temp) / duration


def superheat_output(*, dry_steam: Values, pressure: Values, steam_temp: Values, duration: Values) -> Values:
    """Watts that take `dry_steam` kg from the boiling point to `steam_temp` in K. Never negative.

        Q_SH = W_dry × (h(P, T_steam) − h_saturated(P)) / t

    BTS-2000 §7.3 allows it and gives no formula. The pressure is in Pa, absolute, and the duration in seconds.

    >>> round(superheat_output(dry_steam=3600.0, pressure=1e5, steam_temp=423.15, duration=3600.0), -3)
    102000.0
    """
    superheated = steam_temp > boiling_point(pressure=pressure) + _RESOLVED
    gain = water.enthalpy(pressure, steam_temp) - water.saturated_steam_enthalpy(pressure)
    return plain(np.where(superheated | np.isnan(gain), gain, 0.0) * dry_steam / duration)


def latent_gain(*, condensate_flow: Values, heat_input: Values) -> Values:
    """Share of the heat input in W that comes back as `condensate_flow` kg/s condenses out of the flue gas.

        L_G = 1053.3 Btu/lb × M_C / Q_IN

    BTS-2000 §11.1.17.

    >>> round(latent_gain(condensate_flow=0.005, heat_input=300e3), 4)
    0.0408
    """
    return _CONDENSATE_LATENT_HEAT * condensate_flow / heat_input


def drain_loss(*, latent_gain: Values, flue_temp: Values, air_temp: Values) -> Values:
    """Share of the heat input that warm condensate takes down the drain.

        L_C = L_G × (1 − 0.45) Btu/(lb·°F) × (T_F − T_A) / 1053.3 Btu/lb

    BTS-2000 §11.1.18. Temperatures are in K.

    >>> round(drain_loss(latent_gain=0.04, flue_temp=325.0, air_temp=295.0), 5)
    0.00113
    """
    per_kg = (_WATER_SPECIFIC_HEAT - _VAPOUR_SPECIFIC_HEAT) * (flue_temp - air_temp)
    return latent_gain * per_kg / _CONDENSATE_LATENT_HEAT


def combustion_efficiency(*, flue_loss: Values, latent_gain: Values = 0.0, drain_loss: Values = 0.0) -> Values:
    """What the flue leaves of the heat input. All are shares of that input.

        Effy_SS = 1 − (L_f − L_G + L_C)

    BTS-2000 §11.1.14, and §11.1.19 for a boiler that condenses.

    >>> round(combustion_efficiency(flue_loss=0.11, latent_gain=0.04, drain_loss=0.001), 3)
    0.929
    """
    return 1 - (flue_loss - latent_gain + drain_loss)


def outdoor_efficiency(
    *, combustion_efficiency: Values, thermal_efficiency: Values, outlet_temp: Values, air_temp: Values
) -> Values:
    """The thermal efficiency that a boiler tested indoors would have in air of 42 °F.

        Effy_TO = Effy_SS − (Effy_SS − Effy_T) × (T_OUT − 42 °F) / (T_OUT − T_A)

    BTS-2000 §11.1.20. Temperatures are in K. In a steam test `outlet_temp` is the boiling point.

    >>> indoors = {"combustion_efficiency": 0.83, "thermal_efficiency": 0.81}
    >>> round(outdoor_efficiency(**indoors, outlet_temp=355.37, air_temp=294.26), 4)
    0.8049
    """
    unaccounted_loss = combustion_efficiency - thermal_efficiency
    return combustion_efficiency - unaccounted_loss * (outlet_temp - _OUTDOOR_TEMP) / (outlet_temp - air_temp)
