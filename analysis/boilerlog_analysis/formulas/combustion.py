"""What a flue-gas analyser's reading tells: flue loss, excess air, air-free CO, dew point.

Gases are fractions of the dry flue gas by volume, losses are fractions of the higher heating value unless said
otherwise, and temperatures are in K. A reading that no flame can give, such as the O2 of plain air, gives NaN.
"""

from pathlib import Path
from typing import Literal, cast

import numpy as np

from boilerlog_analysis.base.sections import SettingError, validate_section
from boilerlog_analysis.base.units import STANDARD_PRESSURE, ZERO_CELSIUS, Values, plain
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.formulas import flue_gas
from boilerlog_analysis.properties import water
from boilerlog_analysis.properties.fuel_settings import FuelSettings
from boilerlog_analysis.properties.fuels import Fuel, complete_fuel

__all__ = [
    "air_free",
    "co2_from_o2",
    "dew_point",
    "dry_gas_loss",
    "excess_air",
    "flue_loss",
    "gas_flue_loss",
    "hydrogen_moisture_loss",
    "make_fuel",
    "o2_from_co2",
    "oil_flue_loss",
    "siegert_loss",
    "ultimate_co2",
]

ASSUMED_HUMIDITY = 0.5
BTU_PER_LB = 2326.0
BTU_PER_LB_F = 4186.8
O2_IN_AIR = 0.21
"""As BTS-2000 §11.1.4 and Siegert's formula round it."""

# BTS-2000 §11.1.6.1, in cubic feet per 1000 Btu of natural gas burned with no air to spare.
GAS_AIR, GAS_DRY_PRODUCTS, GAS_ALL_PRODUCTS = 9.4, 8.47, 10.42
GAS_ULTIMATE_CO2 = 0.119
_PIPELINE_SPREAD = 0.004
"""How far the ultimate CO2 of a gas may lie from the standard's for its constants to serve."""
_ANALYSER_SLACK = 1.05
"""An analyser's error can put CO2 a little above the fuel's ultimate value."""

SIEGERT = {"natural-gas": (0.66, 0.009), "oil-2": (0.68, 0.007), "propane": (0.63, 0.008)}
"""A and B of 1. BImSchV annex 2."""


def make_fuel(kind: str, **keys: object) -> Fuel:
    """The fuel that a boiler file's [fuel] with these keys describes. Raises `InputError` as that file would.

    >>> make_fuel("oil-2", hhv="45.4 MJ/kg", carbon="87 %", hydrogen="13 %").hhv
    45400000.0
    """
    try:
        return complete_fuel(validate_section(FuelSettings, {"kind": kind, **keys}, Path("make_fuel"), "fuel"))
    except SettingError as error:
        raise InputError(error.cause, error.remedy, place=error.key) from None


def _where_possible(possible: object, values: Values) -> Values:
    return plain(np.where(cast(bool, possible), values, np.nan))


def _of_a_flame(co2: Values, ultimate: Values) -> Values:
    """The CO2, or NaN where no flame gives it."""
    return _where_possible((co2 > 0) & (co2 <= ultimate * _ANALYSER_SLACK), co2)


def fahrenheit(temp: Values) -> Values:
    return temp * 1.8 - 459.67


def loss_method(fuel: Fuel) -> Literal["gas", "oil", "balance"]:
    """Whether BTS-2000's formula for gas or for oil fits this fuel, or a mass balance is needed."""
    if fuel.kind.startswith("oil"):
        return "oil"
    pipeline = fuel.kind == "natural-gas" and abs(flue_gas.ultimate_co2(fuel) - GAS_ULTIMATE_CO2) < _PIPELINE_SPREAD
    return "gas" if pipeline else "balance"


def oil_ultimate_co2(carbon: Values, hydrogen: Values) -> Values:
    """The CO2 at which the O2 of BTS-2000 §11.1.4 is zero: C / (4.8 C + 11.3 H), by mass fractions.

    >>> round(oil_ultimate_co2(0.87, 0.13), 3)
    0.154
    """
    return carbon / (4.8 * carbon + 11.3 * hydrogen)


def ultimate_co2(fuel: Fuel) -> float:
    """The CO2 of a flame with no air to spare, as a fraction of the dry gas.

        U = C / (4.8 C + 11.3 H) for oil, 0.119 for natural gas, and else n_CO2 / n_dry

    BTS-2000 §11.1.4 for oil and §11.1.6.1 for natural gas, and a mass balance for other fuels, as in `flue_loss`.

    >>> ultimate_co2(make_fuel("natural-gas"))
    0.119
    """
    method = loss_method(fuel)
    if method == "oil":
        return float(oil_ultimate_co2(fuel.analysis.carbon, fuel.analysis.hydrogen))
    return GAS_ULTIMATE_CO2 if method == "gas" else flue_gas.ultimate_co2(fuel)


def o2_from_co2(*, co2: Values, ultimate_co2: Values) -> Values:
    """O2 = 0.21 × (1 − CO2 / ultimate CO2), all as fractions of the dry gas.

    BTS-2000 §11.1.4, which prints CO2 in percent and means a fraction.

    >>> round(o2_from_co2(co2=0.102, ultimate_co2=0.119), 3)
    0.03
    """
    return O2_IN_AIR * (1 - _of_a_flame(co2, ultimate_co2) / ultimate_co2)


def co2_from_o2(*, o2: Values, ultimate_co2: Values) -> Values:
    """CO2 = ultimate CO2 × (1 − O2 / 0.21), all as fractions of the dry gas.

    BTS-2000 §11.1.4, solved for CO2.

    >>> round(co2_from_o2(o2=0.03, ultimate_co2=0.119), 3)
    0.102
    """
    return _where_possible((o2 >= 0) & (o2 < flue_gas.O2_IN_AIR), ultimate_co2 * (1 - o2 / O2_IN_AIR))


def both_gases(fuel: Fuel, o2: Values | None, co2: Values | None) -> tuple[Values, Values]:
    """O2 and CO2, each as measured or, where it is absent or cannot be true, as the other implies."""
    if o2 is None and co2 is None:
        raise TypeError("give o2 or co2")
    ultimate = ultimate_co2(fuel)
    o2 = np.nan if o2 is None else o2
    co2 = np.nan if co2 is None else _of_a_flame(co2, ultimate)
    implied_co2 = co2_from_o2(o2=o2, ultimate_co2=ultimate)
    implied_o2 = o2_from_co2(co2=co2, ultimate_co2=ultimate)
    return plain(np.where(np.isnan(implied_co2), implied_o2, o2)), plain(np.where(np.isnan(co2), implied_co2, co2))


def dry_gas_loss(
    *, carbon: Values, hhv: Values, flue_temp: Values, air_temp: Values, co2: Values, o2: Values, co: Values = 0.0
) -> Values:
    """Share of an oil's heat that leaves in the dry flue gas.

        L_S = (4 CO2 + O2 + 7) / (3 (CO2 + CO)) × C × 0.24 Btu/(lb·°F) × (T_F − T_A) / HHV

    BTS-2000 §11.1.4. `carbon` is a mass fraction, `hhv` is in J/kg, and temperatures are in K.

    >>> round(dry_gas_loss(carbon=0.87, hhv=45.357e6, flue_temp=502.59, air_temp=294.26, co2=0.125, o2=0.0397), 4)
    0.0807
    """
    gas_per_carbon = (4 * co2 + o2 + 7) / (3 * _where_possible(co2 > 0, co2 + co))
    return gas_per_carbon * carbon * 0.24 * BTU_PER_LB_F * (flue_temp - air_temp) / hhv


def hydrogen_moisture_loss(*, hydrogen: Values, hhv: Values, flue_temp: Values, air_temp: Values) -> Values:
    """Share of an oil's heat that leaves as water formed from its hydrogen.

        L_L = 9 H × (1090 − T_A + 0.46 T_F) Btu/lb / HHV, with the temperatures in °F

    BTS-2000 §11.1.5. `hydrogen` is a mass fraction, `hhv` is in J/kg, and temperatures are in K.

    >>> round(hydrogen_moisture_loss(hydrogen=0.13, hhv=45.357e6, flue_temp=544.26, air_temp=294.26), 4)
    0.0756
    """
    return 9 * hydrogen * (1090 - fahrenheit(air_temp) + 0.46 * fahrenheit(flue_temp)) * BTU_PER_LB / hhv


def oil_flue_loss(
    *, carbon: Values, hydrogen: Values, hhv: Values, flue_temp: Values, air_temp: Values, co2: Values
) -> Values:
    """An oil's dry-gas loss plus its moisture loss, from CO2 alone.

        L_f = L_S + L_L

    BTS-2000 §11.1.6.2. `carbon` and `hydrogen` are mass fractions, `hhv` is in J/kg, and temperatures are in K.

    >>> oil = {"carbon": 0.87, "hydrogen": 0.13, "hhv": 45.357e6}
    >>> round(1 - oil_flue_loss(**oil, flue_temp=502.59, air_temp=294.26, co2=0.125), 2)  # BNL 50853 table 14: 84.5 %
    0.85
    """
    o2 = o2_from_co2(co2=co2, ultimate_co2=oil_ultimate_co2(carbon, hydrogen))
    dry = dry_gas_loss(carbon=carbon, hhv=hhv, flue_temp=flue_temp, air_temp=air_temp, co2=co2, o2=o2)
    return dry + hydrogen_moisture_loss(hydrogen=hydrogen, hhv=hhv, flue_temp=flue_temp, air_temp=air_temp)


def _gas_loss_parts(flue_temp: Values, air_temp: Values, co2: Values, humidity: Values) -> tuple[Values, Values]:
    """BTS-2000 §11.1.6.1 as the dry gas's loss (C1 to C3) and the water's (C4 and the latent heat)."""
    # The standard's fits take degrees Rankine.
    flue, room = _where_possible(flue_temp > 0, flue_temp * 1.8), _where_possible(air_temp > 0, air_temp * 1.8)
    rise, log_ratio, inverse = flue - room, np.log(flue / room), 1 / room - 1 / flue
    dilution = GAS_ULTIMATE_CO2 / _of_a_flame(co2, GAS_ULTIMATE_CO2) - 1
    formed_water = GAS_ALL_PRODUCTS - GAS_DRY_PRODUCTS
    # Each is in Btu per pound-mole.
    carbon_dioxide = 16.2 * rise - 6530 * log_ratio + 1.41e6 * inverse
    nitrogen = 9.47 * rise - 3470 * log_ratio + 1.16e6 * inverse
    spare_air = 9.46 * rise - 3290 * log_ratio + 1.07e6 * inverse
    vapour = 19.86 * rise + 7500 * log_ratio - 1194 * (np.sqrt(flue) - np.sqrt(room))
    dry = GAS_ULTIMATE_CO2 * carbon_dioxide + (1 - GAS_ULTIMATE_CO2) * nitrogen + dilution * spare_air
    wet = (formed_water + 0.0174 * humidity * (GAS_AIR + GAS_DRY_PRODUCTS * dilution)) * vapour
    # A pound-mole fills 379 cubic feet, the volumes are per 1000 Btu, and a cubic foot of vapour holds 50.4 Btu.
    return plain(GAS_DRY_PRODUCTS * dry / 379 / 1000), plain((wet / 379 + 50.4 * formed_water) / 1000)


def gas_flue_loss(*, flue_temp: Values, air_temp: Values, co2: Values, humidity: Values = ASSUMED_HUMIDITY) -> Values:
    """Share of natural gas's heat that leaves by the flue, with no water condensed.

        L_f = (C1 + C2 + C3 + C4) / 379 + 5.04 (T − P), in percent

    C1 to C4 are the heat that warms the CO2, the nitrogen, the spare air and the vapour; T = 10.42 and P = 8.47.

    BTS-2000 §11.1.6.1. Temperatures are in K, and the air's relative humidity is a fraction.

    >>> round(gas_flue_loss(flue_temp=476.76, air_temp=296.7, co2=0.092, humidity=0.32), 3)
    0.18
    """
    dry, wet = _gas_loss_parts(flue_temp, air_temp, co2, humidity)
    return dry + wet


def _balance(
    fuel: Fuel, o2: Values | None, co2: Values | None, co: Values = 0.0, air_water: Values = 0.0
) -> flue_gas.FlueGas:
    if o2 is not None and co2 is not None:
        o2, co2 = both_gases(fuel, o2, co2)[0], None
    return flue_gas.flue_gas(fuel, o2=o2, co2=co2, co=co, air_water=air_water)


def loss_parts(
    fuel: Fuel,
    *,
    flue_temp: Values,
    air_temp: Values,
    o2: Values | None,
    co2: Values | None,
    co: Values,
    humidity: Values,
) -> tuple[Values, Values]:
    """The shares of `flue_loss` that warm the dry gas and that leave in the water vapour."""
    method = loss_method(fuel)
    if method == "balance":
        gas = _balance(fuel, o2, co2, co, flue_gas.air_moisture(air_temp=air_temp, humidity=humidity))
        losses = flue_gas.heat_losses(fuel, gas, flue_temp=flue_temp, air_temp=air_temp)
        return losses.dry_gas, losses.hydrogen + losses.fuel_moisture + losses.air_moisture
    o2, co2 = both_gases(fuel, o2, co2)
    if method == "gas":
        return _gas_loss_parts(flue_temp, air_temp, co2, humidity)
    return (
        dry_gas_loss(
            carbon=fuel.analysis.carbon, hhv=fuel.hhv, flue_temp=flue_temp, air_temp=air_temp, co2=co2, o2=o2, co=co
        ),
        hydrogen_moisture_loss(hydrogen=fuel.analysis.hydrogen, hhv=fuel.hhv, flue_temp=flue_temp, air_temp=air_temp),
    )


def co_loss(fuel: Fuel, *, o2: Values | None = None, co2: Values | None = None, co: Values) -> Values:
    """Share of the fuel's heat that leaves unburnt as CO: moles of dry gas per kg × CO × 283 kJ/mol / HHV.

    >>> round(co_loss(make_fuel("natural-gas"), o2=0.03, co=0.001), 3)
    0.003
    """
    if not np.any(co):
        return 0.0
    return _balance(fuel, o2, co2, co).co * flue_gas.CO_HEATING_VALUE / fuel.hhv


def flue_loss(
    fuel: Fuel,
    *,
    flue_temp: Values,
    air_temp: Values,
    o2: Values | None = None,
    co2: Values | None = None,
    co: Values = 0.0,
    humidity: Values = ASSUMED_HUMIDITY,
    condensing: bool = False,
) -> Values:
    """Share of any fuel's heat that leaves by the flue. The combustion efficiency is one less this.

        L = L_dry gas + L_vapour + L_CO − the latent heat of what condenses

    Natural gas goes by BTS-2000 §11.1.6.1, oil by §11.1.4-5, and other fuels by a mass balance. The heating value
    of the CO, which those clauses leave out, is added. With `condensing`, the water that a gas saturated at the flue
    temperature cannot hold gives its latent heat back. Temperatures are in K, and `o2` or `co2` must be given.

    >>> gas = make_fuel("natural-gas")
    >>> flue_loss(gas, flue_temp=np.array([400.0, 450.0]), air_temp=293.15, o2=0.03).round(2)
    array([0.14, 0.16])
    """
    dry, wet = loss_parts(fuel, flue_temp=flue_temp, air_temp=air_temp, o2=o2, co2=co2, co=co, humidity=humidity)
    loss = dry + wet + co_loss(fuel, o2=o2, co2=co2, co=co)
    if not condensing:
        return loss
    gas = _balance(fuel, o2, co2, co, flue_gas.air_moisture(air_temp=air_temp, humidity=humidity))
    return loss + flue_gas.heat_losses(fuel, gas, flue_temp=flue_temp, air_temp=air_temp, condensing=True).condensation


def excess_air(fuel: Fuel, *, o2: Values | None = None, co2: Values | None = None, co: Values = 0.0) -> Values:
    """The air beyond what complete burning needs, as a fraction of that.

        e = air supplied / air needed − 1

    By a mass balance, from `o2` or `co2`. Gases are fractions of the dry gas.

    >>> round(excess_air(make_fuel("natural-gas"), o2=0.03), 2)
    0.15
    """
    return _balance(fuel, o2, co2, co).excess_air


def air_free(*, concentration: Values, o2: Values) -> Values:
    """A gas's share with the spare air taken out.

        C_af = C × 0.21 / (0.21 − O2)

    BTS-2000 §8.4.6 limits CO in this form. Gases are fractions of the dry gas.

    >>> round(air_free(concentration=100e-6, o2=0.07) * 1e6)
    150
    """
    return concentration * O2_IN_AIR / (O2_IN_AIR - _where_possible(o2 < flue_gas.O2_IN_AIR, o2))


def dew_point(
    fuel: Fuel,
    *,
    o2: Values | None = None,
    co2: Values | None = None,
    air_temp: Values = 293.15,
    humidity: Values = ASSUMED_HUMIDITY,
    pressure: Values = STANDARD_PRESSURE,
) -> Values:
    """The temperature in K below which the flue gas's water condenses. Sulfuric acid condenses above it.

        T_dew = T_saturation(P × n_water / (n_water + n_dry))

    By a mass balance, from `o2` or `co2`, and IAPWS-IF97. The pressure is in Pa, absolute.

    >>> round(dew_point(make_fuel("natural-gas"), o2=0.03) - 273.15)
    57
    """
    gas = _balance(
        fuel, o2, co2, air_water=flue_gas.air_moisture(air_temp=air_temp, humidity=humidity, pressure=pressure)
    )
    temps = np.linspace(ZERO_CELSIUS - 40, ZERO_CELSIUS + 120, 641)
    vapour = pressure * gas.water / (gas.water + gas.dry)
    return plain(np.interp(vapour, water.saturation_pressure(temps), temps, np.nan, np.nan))


def siegert_loss(fuel: Fuel, *, flue_temp: Values, air_temp: Values, o2: Values) -> Values:
    """Siegert's flue loss, as a share of the LOWER heating value.

        q_A = (T_flue − T_air) × (A / (21 − O2) + B), with q_A and O2 in percent

    1. BImSchV annex 2 gives A and B for natural gas, No. 2 oil and propane. Another fuel gives NaN. Temperatures are
    in K, and `o2` is a fraction of the dry gas.

    >>> round(siegert_loss(make_fuel("natural-gas"), flue_temp=413.15, air_temp=293.15, o2=0.03), 4)
    0.0548
    """
    a, b = SIEGERT.get(fuel.kind, (np.nan, np.nan))
    o2_used_percent = 100 * (O2_IN_AIR - _where_possible(o2 < flue_gas.O2_IN_AIR, o2))
    return (flue_temp - air_temp) * (a / o2_used_percent + b) / 100
