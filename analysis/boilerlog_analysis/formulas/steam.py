"""A steam boiler's efficiency by the direct method. The stack's losses for the loss method are in `flue_gas`.

Flows are in kg/s and heats in W; kilograms and joules over a period serve as well. Enthalpies are in J/kg.
"""

from boilerlog_analysis.base.units import Values
from boilerlog_analysis.properties import steam_properties

__all__ = [
    "atomising_heat",
    "boiling_water_enthalpy",
    "direct_efficiency",
    "feedwater_enthalpy",
    "fuel_preheat",
    "steam_enthalpy",
    "unburnt_carbon",
    "useful_heat",
]

VAPOUR_ENTHALPY = 600 * 4186.8
"""J/kg that atomising steam still holds as cold vapour: the direct method's 600 kcal/kg."""


def steam_enthalpy(*, pressure: Values, steam_temp: Values | None = None, dryness: Values = 1.0) -> Values:
    """J/kg of steam, which is superheated where `steam_temp` in K shows that.

        h = h(P, T) if it is superheated, and else h = h_sat + x × h_fg

    IAPWS-IF97, from 0.01 to 200 bar. The pressure is in Pa, absolute.

    >>> round(steam_enthalpy(pressure=3.5e3, steam_temp=700.0) / 1e3, 1)  # its table 15
    3335.7
    """
    return steam_properties.steam_enthalpy(pressure, steam_temp, dryness)


def feedwater_enthalpy(*, pressure: Values, feedwater_temp: Values) -> Values:
    """J/kg of liquid water at the boiler's pressure in Pa, absolute, and a temperature in K.

        h_feed = h(P, T_feed)

    IAPWS-IF97.

    >>> round(feedwater_enthalpy(pressure=3e6, feedwater_temp=300.0) / 1e3, 1)  # its table 5
    115.3
    """
    return steam_properties.feedwater_enthalpy(pressure, feedwater_temp)


def boiling_water_enthalpy(*, pressure: Values) -> Values:
    """J/kg of water at its boiling point, as in the drum and the blowdown.

        h_sat = h(P, x = 0)

    IAPWS-IF97, from 0.01 to 200 bar. The pressure is in Pa, absolute.

    >>> round(boiling_water_enthalpy(pressure=1e6) / 1e3, 1)
    762.7
    """
    return steam_properties.boiling_water_enthalpy(pressure)


def useful_heat(
    *,
    steam_flow: Values,
    pressure: Values,
    feedwater_temp: Values,
    steam_temp: Values | None = None,
    dryness: Values = 1.0,
    blowdown_flow: Values = 0.0,
) -> Values:
    """Watts into steam and blowdown.

        Q_out = D × (h_steam − h_feed) + D_blowdown × (h_sat − h_feed)

    The direct method. Flows are in kg/s, temperatures in K, and the pressure in Pa, absolute. Without `steam_temp` the
    steam is saturated, with this `dryness`.

    >>> round(useful_heat(steam_flow=2.0, pressure=1e6, feedwater_temp=373.15, blowdown_flow=0.1) / 1e6, 2)
    4.75
    """
    feedwater = feedwater_enthalpy(pressure=pressure, feedwater_temp=feedwater_temp)
    steam = steam_enthalpy(pressure=pressure, steam_temp=steam_temp, dryness=dryness)
    return steam_flow * (steam - feedwater) + blowdown_flow * (boiling_water_enthalpy(pressure=pressure) - feedwater)


def fuel_preheat(*, fuel_flow: Values, specific_heat: Values, fuel_temp: Values, air_temp: Values) -> Values:
    """Watts that warmed fuel brings in.

        Q = B × c × (t_fuel − t_air)

    The direct method. The flow is in kg/s, the specific heat in J/(kg·K), and temperatures are in K.

    >>> fuel_preheat(fuel_flow=0.5, specific_heat=1900.0, fuel_temp=393.0, air_temp=293.0)
    95000.0
    """
    return fuel_flow * specific_heat * (fuel_temp - air_temp)


def atomising_heat(*, steam_flow: Values, enthalpy: Values) -> Values:
    """Watts that the burner's atomising steam brings in.

        Q = G × (h − 600 kcal/kg)

    The direct method. The flow is in kg/s, and the steam's enthalpy in J/kg.

    >>> round(atomising_heat(steam_flow=0.1, enthalpy=2780e3))
    26792
    """
    return steam_flow * (enthalpy - VAPOUR_ENTHALPY)


def direct_efficiency(*, useful_heat: Values, fuel_heat: Values, other_heat: Values = 0.0) -> Values:
    """The gross efficiency: useful heat over the fuel's heat and what preheat and atomising steam bring in.

        η = Q_out / (B × HHV + Q_other)

    The direct method. All three are in W.

    >>> direct_efficiency(useful_heat=8.5e6, fuel_heat=9.9e6, other_heat=0.1e6)
    0.85
    """
    return useful_heat / (fuel_heat + other_heat)


def unburnt_carbon(*, ash: Values, carbon_in_refuse: Values) -> Values:
    """Kilograms of carbon that are left per kg of fuel, as `flue_gas.flue_gas` takes it.

        C_u = A × c / (1 − c)

    The loss method. `ash` is a mass fraction of the fuel as fired, and `carbon_in_refuse` one of the ash and cinders.

    >>> round(unburnt_carbon(ash=0.09, carbon_in_refuse=0.10), 3)
    0.01
    """
    return ash * carbon_in_refuse / (1 - carbon_in_refuse)
