"""Fuel, water and heat in each interval between two rows of readings: n rows give n - 1 values, NaN where unknown.

Nothing is screened here. A meter that runs backwards gives a negative amount, and a gap is just a long interval.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from boilerlog_analysis.base.sections import SettingError
from boilerlog_analysis.base.units import STANDARD_PRESSURE, Array, Values
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formulas import combustion, flue_gas
from boilerlog_analysis.formulas.bnl import STANDARD_AIR_DENSITY, air_heat_rate
from boilerlog_analysis.properties import water
from boilerlog_analysis.properties.fuels import Fuel, gas_volume_factor
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.screening.rows import amounts as amounts
from boilerlog_analysis.screening.rows import interval_means as interval_means

FUEL_CHANNELS = ("fuel_total", "fuel_weight", "fuel_flow")
WATER_CHANNELS = ("water_total", "water_flow")
HEAT_CHANNELS = ("heat_total", "heat_flow")
"""Each in order of preference: a meter misses nothing between readings."""

_GAS_STATE = ("gas_temp", "gas_pressure", "barometer")


def require(file: BoilerFile, readings: Readings, needed_by: str, *alternatives: str) -> str:
    """The first of these channels that has readings, or a refusal that names them and what needs them."""
    found = readings.first_of(*alternatives)
    if found is None:
        names = " or ".join(alternatives)
        listed = any(channel in readings.units for channel in alternatives)
        remedy = "It has no readings in this period: check the sensor." if listed else "Add it to [channels]."
        raise file.refusal("[channels]", f"{needed_by} needs {names}", remedy)
    return found


def filled_in(readings: Readings) -> Readings:
    """With blanks between two readings of a channel interpolated in time, as where one is read by hand now and then."""
    sparse = [name for name in readings.units if 0 < readings.table[name].null_count() < len(readings)]
    return replace(readings, table=readings.table.with_columns(pl.col(sparse).interpolate_by("time")))


def durations(readings: Readings) -> Array:
    return np.diff(readings.seconds)


def barometer(readings: Readings) -> Values:
    return readings.get("barometer", STANDARD_PRESSURE)


def gas_factor(fuel: Fuel, readings: Readings, channel: str) -> Values:
    """Reference volume per metered volume at each row; 1 where the meter's state is not given or it counts no gas."""
    if fuel.state != "gas" or not readings.units[channel].startswith("m3") or not readings.first_of(*_GAS_STATE):
        return 1.0
    temp = readings.get("gas_temp", fuel.reference.temp)
    gauge = readings.get("gas_pressure", 0.0)
    return gas_volume_factor(temp, barometer(readings) + gauge, fuel.reference, fuel.wet_meter)


def fuel_in_force(file: BoilerFile, readings: Readings) -> list[tuple[slice, Fuel]]:
    """Each of the boiler file's dated fuels, with the intervals that start in its time."""
    times = readings.table["time"]
    changes = [(times.search_sorted(start), fuel) for start, fuel in file.fuels if start is not None]
    firsts, fuels = zip((0, file.fuel), *changes, strict=True)
    return [(slice(*ends), fuel) for *ends, fuel in zip(firsts, (*firsts[1:], None), fuels, strict=True)]


def fuel_energy(file: BoilerFile, readings: Readings, channel: str) -> Array:
    """Joules of higher heating value in each interval, from one of `FUEL_CHANNELS`."""
    energy = amounts(readings, channel, gas_factor(file.fuel, readings, channel))
    try:
        for intervals, fuel in fuel_in_force(file, readings):
            energy[intervals] *= fuel.energy_per(readings.units[channel])
    except SettingError as error:
        raise file.refusal(f"[channels] {channel}", error.cause, error.remedy) from None
    return energy


def _mass_per_unit(file: BoilerFile, readings: Readings, channel: str) -> Values:
    if readings.units[channel].startswith("kg"):
        return 1.0
    pipe = file.channels[channel].at if channel in file.channels else "return"
    temp = require(file, readings, f"the density of {channel}", f"{pipe}_temp")
    return water.liquid_density(readings[temp], file.glycol)


def water_mass(file: BoilerFile, readings: Readings, channel: str) -> Array:
    """Kilograms in each interval, from a channel that counts water by mass or by volume."""
    return amounts(readings, channel, _mass_per_unit(file, readings, channel))


def water_heat(file: BoilerFile, readings: Readings, channel: str) -> Array:
    """Joules that the water gains from return to supply in each interval, from one of `WATER_CHANNELS`."""
    supply, back = (water.liquid_enthalpy(readings[temp], file.glycol) for temp in ("supply_temp", "return_temp"))
    return amounts(readings, channel, (supply - back) * _mass_per_unit(file, readings, channel))


def air_mass_per_unit(readings: Readings) -> float:
    """Kilograms in one unit of air_flow. A volume is of standard air, as the meter of BNL 50853 gives it."""
    return 1.0 if readings.units["air_flow"] == "kg/s" else STANDARD_AIR_DENSITY


def air_heat(readings: Readings) -> Array:
    """Joules that a furnace's air gains from return to supply in each interval."""
    inlet, outlet = readings["return_temp"], readings["supply_temp"]
    humidity = np.nan_to_num(readings.get("humidity", np.nan), nan=combustion.ASSUMED_HUMIDITY)
    air_water = flue_gas.air_moisture(air_temp=inlet, humidity=humidity, pressure=barometer(readings))
    # The meter counts the air's vapour too, by mass or by volume.
    by_mass = readings.units["air_flow"] == "kg/s"
    vapour = air_water * (flue_gas.WATER_MOLAR_MASS / flue_gas.AIR_MOLAR_MASS if by_mass else 1.0)
    dry_air = air_mass_per_unit(readings) / (1 + vapour)
    per_unit = air_heat_rate(mass_flow=dry_air, inlet_temp=inlet, outlet_temp=outlet, air_water=air_water)
    return amounts(readings, "air_flow", per_unit)
