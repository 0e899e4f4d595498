"""Heat into steam and blowdown in each interval between two rows, in the manner of `metering`."""

from typing import NamedTuple

from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.energy import metering
from boilerlog_analysis.properties import water
from boilerlog_analysis.properties.steam_properties import boiling_water_enthalpy, feedwater_enthalpy, steam_enthalpy
from boilerlog_analysis.readings import Readings

STEAM_CHANNELS = ("steam_flow", "condensate_total", "water_total", "water_flow")
"""In order of preference. The last two are the feedwater, of which the blowdown does not become steam."""


class SteamHeat(NamedTuple):
    """Kilograms and joules in each interval. Heat counts from the feedwater."""

    steam_mass: Array
    blowdown_mass: Array
    steam: Array
    blowdown: Array


def absolute_pressure(readings: Readings) -> Array:
    return readings["steam_pressure"] + metering.barometer(readings)


def steam_temp(readings: Readings) -> Array | None:
    channel = readings.first_of("steam_temp")
    return None if channel is None else readings[channel]


def _mass_per_unit(readings: Readings, channel: str) -> Values:
    """A volume, of blowdown too, is taken as measured at the feedwater's temperature."""
    return 1.0 if readings.units[channel].startswith("kg") else water.liquid_density(readings["return_temp"])


def steam_heat(readings: Readings, channel: str, dryness: float = 1.0) -> SteamHeat:
    """From one of `STEAM_CHANNELS`, steam_pressure and return_temp; also steam_temp and blowdown_flow if they exist."""

    def carried(name: str, per_kg: Values = 1.0) -> Array:
        return metering.amounts(readings, name, _mass_per_unit(readings, name) * per_kg)

    pressure = absolute_pressure(readings)
    feed = feedwater_enthalpy(pressure, readings["return_temp"])
    gain = steam_enthalpy(pressure, steam_temp(readings), dryness) - feed
    mass, heat = carried(channel), carried(channel, gain)
    if "blowdown_flow" not in readings:
        return SteamHeat(mass, mass * 0, heat, heat * 0)
    blown = carried("blowdown_flow")
    if channel in metering.WATER_CHANNELS:
        mass, heat = mass - blown, heat - carried("blowdown_flow", gain)
    return SteamHeat(mass, blown, heat, carried("blowdown_flow", boiling_water_enthalpy(pressure) - feed))
