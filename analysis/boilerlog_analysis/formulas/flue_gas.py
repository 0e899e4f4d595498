"""What leaves the stack when any fuel burns in air, and the heat that leaves with it.

Carbon, hydrogen, oxygen, nitrogen and sulfur are balanced per kg of fuel as fired. Analyser readings are fractions of
the dry gas by volume. A reading that no flame can give, such as the O2 of plain air, gives NaN.
"""

from typing import NamedTuple, cast

import numpy as np

from boilerlog_analysis.base.units import STANDARD_PRESSURE, Array, Values, plain
from boilerlog_analysis.properties import water
from boilerlog_analysis.properties.fuel_data import ATOMIC_MASS, GAS_CONSTANT
from boilerlog_analysis.properties.fuels import LATENT_HEAT, Fuel

__all__ = ["FlueGas", "Losses", "air_moisture", "flue_gas", "heat_losses"]

O2_IN_AIR = 0.2095
AIR_MOLAR_MASS = 28.965e-3
WATER_MOLAR_MASS = 2 * ATOMIC_MASS["hydrogen"] + ATOMIC_MASS["oxygen"]
CO_HEATING_VALUE = 282_993.0
"""J/mol."""
METHANE_HEATING_VALUE = 890_156.0
"""J/mol."""
CARBON_HEATING_VALUE = 33.7e6
"""J/kg of the carbon that is left in ash and soot."""

_INERT_PER_O2 = (1 - O2_IN_AIR) / O2_IN_AIR
_ARGON_IN_INERT = 0.0093 / (1 - O2_IN_AIR)
REFERENCE_TEMP = 298.15
_LIQUID_WATER_HEAT = 75.3
"""J/(mol·K)."""
_LEAST_IMPLIED_O2 = -0.01
"""An analyser's error can put CO2 a little above the fuel's ultimate value, which implies a negative O2."""
_BOILING_POINT = 373.15
_WETTEST_GAS = 0.99
"""The most vapour that a saturated gas is taken to hold, by volume. At the boiling point it could hold any amount."""

# cp/R as a polynomial in T, from 200 to 1000 K: McBride, Gordon and Reno, NASA TM-4513 (1993).
_HEAT_CAPACITY = {
    "n2": (3.53100528, -1.23660987e-4, -5.02999437e-7, 2.43530612e-9, -1.40881235e-12),
    "o2": (3.78245636, -2.99673416e-3, 9.84730201e-6, -9.68129509e-9, 3.24372837e-12),
    "co2": (2.35677352, 8.98459677e-3, -7.12356269e-6, 2.45919022e-9, -1.43699548e-13),
    "h2o": (4.19864056, -2.0364341e-3, 6.52040211e-6, -5.48797062e-9, 1.77197817e-12),
    "co": (3.57953347, -6.1035368e-4, 1.01681433e-6, 9.07005884e-10, -9.04424499e-13),
    "so2": (3.2665338, 5.3237902e-3, 6.8437552e-7, -5.2810047e-9, 2.5590454e-12),
    "ch4": (5.14987613, -1.36709788e-2, 4.91800599e-5, -4.84743026e-8, 1.66693956e-11),
    "argon": (2.5, 0.0, 0.0, 0.0, 0.0),
}
_FIT_END = 1000.0
_MIXTURES = {
    "inert": {"n2": 1 - _ARGON_IN_INERT, "argon": _ARGON_IN_INERT},
    "air": {"n2": 0.7808, "o2": O2_IN_AIR, "argon": 0.0093, "co2": 0.0004},
}


class FlueGas(NamedTuple):
    """Moles per kg of fuel as fired."""

    co2: Values
    co: Values
    hydrocarbons: Values
    """As methane."""
    o2: Values
    so2: Values
    inert: Values
    """Nitrogen, with the air's argon."""
    water_formed: Values
    """From the fuel's hydrogen."""
    fuel_water: Values
    air_water: Values
    air: Values
    """The dry air that came in."""
    excess_air: Values
    """Not moles: the air beyond what complete burning needs, as a fraction of that."""
    unburnt_carbon: Values
    """Not moles: kg per kg of fuel."""

    @property
    def dry(self) -> Values:
        return self.co2 + self.co + self.hydrocarbons + self.o2 + self.so2 + self.inert

    @property
    def water(self) -> Values:
        return self.water_formed + self.fuel_water + self.air_water


class Losses(NamedTuple):
    """Shares of the higher heating value."""

    dry_gas: Values
    hydrogen: Values
    fuel_moisture: Values
    air_moisture: Values
    co: Values
    hydrocarbons: Values
    unburnt_carbon: Values
    condensation: Values
    """Zero or negative: what water gives back by condensing in the boiler."""

    @property
    def total(self) -> Values:
        return cast(Values, sum(self))


def _polynomial(values: Values, coefficients: Array) -> Values:
    """Lowest power first. In place, since a year's log has millions of rows."""
    total = values * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= values
    return cast(Values, total + coefficients[0])


def molar_enthalpy(species: str, temp: Values) -> Values:
    """Enthalpy of an ideal gas in J/mol above 25 °C: n2, o2, co2, h2o, co, so2, ch4, argon, air, or air's inert part.

    Above 1000 K the heat capacity is held at its value there.

    >>> round(molar_enthalpy("co2", 500.0), -1)  # NIST-JANAF: 8305
    8300.0
    """
    parts = _MIXTURES.get(species, {species: 1.0})
    capacity = GAS_CONSTANT * np.sum([share * np.array(_HEAT_CAPACITY[name]) for name, share in parts.items()], axis=0)
    integral = np.concatenate([[0.0], capacity / np.arange(1, 6)])
    integral[0] = -_polynomial(REFERENCE_TEMP, integral)
    if not np.any(temp > _FIT_END):
        return plain(_polynomial(temp, integral))
    fitted = np.minimum(temp, _FIT_END)
    return plain(_polynomial(fitted, integral) + _polynomial(_FIT_END, capacity) * (temp - fitted))


def enthalpy_rise(species: str, cold_temp: Values, hot_temp: Values) -> Values:
    """J/mol that warm an ideal gas from one temperature to the other."""
    return molar_enthalpy(species, hot_temp) - molar_enthalpy(species, cold_temp)


def air_moisture(*, air_temp: Values, humidity: Values, pressure: Values = STANDARD_PRESSURE) -> Values:
    """Moles of water per mole of dry air, by Dalton's law. NaN if it would all be steam.

        w = φ × P_sat / (P − φ × P_sat)

    The temperature is in K, the relative humidity a fraction, and the pressure in Pa.

    >>> round(air_moisture(air_temp=298.15, humidity=0.5), 4)
    0.0159
    """
    vapour = humidity * water.saturation_pressure(air_temp)
    return plain(vapour / np.where(vapour < pressure, pressure - vapour, np.nan))


class _Elements(NamedTuple):
    """Moles per kg of fuel as fired."""

    carbon: Values
    h2: float
    sulfur: float
    n2: float
    o2_needed: Values

    @property
    def least_dry_gas(self) -> Values:
        return self.carbon + self.sulfur + self.n2 + _INERT_PER_O2 * self.o2_needed


def _elements(fuel: Fuel, unburnt_carbon: Values) -> _Elements:
    atoms = {name: getattr(fuel.analysis, name) * (1 - fuel.moisture) / mass for name, mass in ATOMIC_MASS.items()}
    carbon = atoms["carbon"] - unburnt_carbon / ATOMIC_MASS["carbon"]
    o2_needed = carbon + atoms["hydrogen"] / 4 + atoms["sulfur"] - atoms["oxygen"] / 2
    return _Elements(carbon, atoms["hydrogen"] / 2, atoms["sulfur"], atoms["nitrogen"] / 2, o2_needed)


def ultimate_co2(fuel: Fuel) -> float:
    """The dry gas's share of CO2 when the fuel burns completely with no air to spare.

    >>> from boilerlog_analysis.formulas.combustion import make_fuel
    >>> round(ultimate_co2(make_fuel("propane")), 3)
    0.137
    """
    elements = _elements(fuel, 0.0)
    return float(elements.carbon / elements.least_dry_gas)


def flue_gas(
    fuel: Fuel,
    *,
    o2: Values | None = None,
    co2: Values | None = None,
    co: Values = 0.0,
    hydrocarbons: Values = 0.0,
    air_water: Values = 0.0,
    unburnt_carbon: Values = 0.0,
) -> FlueGas:
    """The gas from one kg of fuel, by a mass balance on its O2 or, where that is not given, on its CO2.

        n_dry = n_stoichiometric / (1 − O2 / 0.2095) when all burns, or n_dry = n_carbon / (CO2 + CO + CH4)

    Gases are fractions of the dry gas by volume.
    `air_water` is what `air_moisture` gives. `unburnt_carbon` is in kg per kg of fuel as fired.

    >>> from boilerlog_analysis.formulas.combustion import make_fuel
    >>> methane = make_fuel("natural-gas", composition={"methane": "100 %"})
    >>> round(flue_gas(methane, o2=0.03).excess_air, 2)
    0.15
    """
    elements = _elements(fuel, unburnt_carbon)
    o2_unused = co / 2 + 2 * hydrocarbons
    with np.errstate(divide="ignore", invalid="ignore"):
        if o2 is not None:
            dry = np.divide(elements.least_dry_gas, 1 - o2 / O2_IN_AIR + _INERT_PER_O2 * o2_unused)
            possible = (o2 >= 0) & (o2 < O2_IN_AIR)
        elif co2 is not None:
            dry = np.divide(elements.carbon, co2 + co + hydrocarbons)
            o2 = O2_IN_AIR * (1 - elements.least_dry_gas / dry + _INERT_PER_O2 * o2_unused)
            possible = (co2 > 0) & (o2 > _LEAST_IMPLIED_O2)
        else:
            raise TypeError("flue_gas needs o2 or co2")
        dry = plain(np.where(possible & (dry > 0) & (dry * (co + hydrocarbons) <= elements.carbon), dry, np.nan))
    o2_supplied = elements.o2_needed + dry * (o2 - o2_unused)
    air = o2_supplied / O2_IN_AIR
    return FlueGas(
        co2=elements.carbon - dry * (co + hydrocarbons),
        co=dry * co,
        hydrocarbons=dry * hydrocarbons,
        o2=plain(dry * o2),
        so2=elements.sulfur,
        inert=plain(elements.n2 + _INERT_PER_O2 * o2_supplied),
        water_formed=elements.h2 - 2 * dry * hydrocarbons,
        fuel_water=fuel.moisture / WATER_MOLAR_MASS,
        air_water=plain(air * air_water),
        air=plain(air),
        excess_air=plain(o2_supplied / elements.o2_needed - 1),
        unburnt_carbon=unburnt_carbon,
    )


def _dry_gas_heat(gas: FlueGas, flue_temp: Values, air_temp: Values) -> Values:
    moles = {"inert": gas.inert, "co2": gas.co2, "o2": gas.o2, "co": gas.co, "ch4": gas.hydrocarbons, "so2": gas.so2}
    present = (species for species, amount in moles.items() if np.any(np.greater(amount, 0)) or species == "inert")
    return cast(Values, sum(moles[species] * enthalpy_rise(species, air_temp, flue_temp) for species in present))


def sensible_heat(gas: FlueGas, flue_temp: Values, air_temp: Values) -> Values:
    """Joules per kg of fuel that warm the whole gas, its water vapour included, from air to flue temperature.

    >>> from boilerlog_analysis.formulas.combustion import make_fuel
    >>> oil = make_fuel("oil-2")
    >>> round(sensible_heat(flue_gas(oil, o2=0.03), flue_temp=473.15, air_temp=293.15) / oil.lhv, 2)
    0.08
    """
    return _dry_gas_heat(gas, flue_temp, air_temp) + gas.water * enthalpy_rise("h2o", air_temp, flue_temp)


def _latent_heat(temp: Values) -> Values:
    """J/mol, from liquid to ideal vapour at this temperature."""
    at_reference = LATENT_HEAT * WATER_MOLAR_MASS
    return at_reference + molar_enthalpy("h2o", temp) - _LIQUID_WATER_HEAT * (temp - REFERENCE_TEMP)


def heat_losses(
    fuel: Fuel,
    gas: FlueGas,
    *,
    flue_temp: Values,
    air_temp: Values,
    condensing: bool = False,
    pressure: Values = STANDARD_PRESSURE,
) -> Losses:
    """The stack losses, counted from the air's temperature and from liquid water.

        L = Σ n × (h(T_flue) − h(T_air)) / HHV, plus n × latent heat or n × heating value for what is lost so

    Ideal-gas enthalpies are those of NASA TM-4513. Temperatures are in K, and the flue's pressure is in Pa, absolute.
    With `condensing`, the gas leaves no wetter than saturated at the flue temperature. A real exchanger has colder
    walls than its gas and condenses somewhat more.

    >>> from boilerlog_analysis.formulas.combustion import make_fuel
    >>> oil = make_fuel("oil-2")
    >>> round(heat_losses(oil, flue_gas(oil, co2=0.12), flue_temp=544.26, air_temp=294.26).hydrogen, 3)
    0.075
    """
    flue_temp = plain(np.where(np.isfinite(flue_temp), flue_temp, np.nan))
    pressure = plain(np.where(pressure > 0, pressure, np.nan))
    vapour = enthalpy_rise("h2o", air_temp, flue_temp) / fuel.hhv
    evaporated = vapour + _latent_heat(air_temp) / fuel.hhv
    condensation: Values = 0.0
    if condensing:
        vapour_pressure = water.saturation_pressure(np.minimum(flue_temp, _BOILING_POINT))
        saturated = np.minimum(vapour_pressure / pressure, _WETTEST_GAS)
        condensed = np.maximum(gas.water - gas.dry * saturated / (1 - saturated), 0.0)
        condensation = plain(-condensed * _latent_heat(flue_temp) / fuel.hhv)
    return Losses(
        dry_gas=_dry_gas_heat(gas, flue_temp, air_temp) / fuel.hhv,
        hydrogen=gas.water_formed * evaporated,
        fuel_moisture=gas.fuel_water * evaporated,
        air_moisture=gas.air_water * vapour,
        co=gas.co * CO_HEATING_VALUE / fuel.hhv,
        hydrocarbons=gas.hydrocarbons * METHANE_HEATING_VALUE / fuel.hhv,
        unburnt_carbon=gas.unburnt_carbon * CARBON_HEATING_VALUE / fuel.hhv,
        condensation=condensation,
    )
