"""The heat that a boiler delivers in water, steam or air, and heat over fuel for the time in which both are known."""

from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import Mask
from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.steam_metering import STEAM_CHANNELS, steam_heat
from boilerlog_analysis.formulas import bnl
from boilerlog_analysis.formulas.flue_gas import AIR_MOLAR_MASS, WATER_MOLAR_MASS, air_moisture
from boilerlog_analysis.rating.method import Needs
from boilerlog_analysis.rating.shared.analyser import read_analyser
from boilerlog_analysis.rating.shared.run_log import RunLog
from boilerlog_analysis.readings import Readings

_FLOW_CHANNELS = {"water": metering.WATER_CHANNELS, "steam": STEAM_CHANNELS, "air": ("air_flow",)}
_STATE_CHANNELS = {
    "water": ("supply_temp", "return_temp"),
    "steam": ("steam_pressure", "return_temp"),
    "air": ("supply_temp", "return_temp"),
}


class Balance(NamedTuple):
    """Joules and seconds over the intervals that are `paired`."""

    fuel: float
    heat: float
    seconds: float
    paired: Mask

    @property
    def efficiency(self) -> float:
        return self.heat / self.fuel if self.fuel > 0 else np.nan


def output_needs(file: BoilerFile) -> Needs:
    """What tells the heat output: a heat meter, or else the medium's flow and state."""
    medium = file.boiler.medium
    states = [(channel, *metering.HEAT_CHANNELS) for channel in _STATE_CHANNELS[medium]]
    return [(*_FLOW_CHANNELS[medium], *metering.HEAT_CHANNELS), *states]


def output_channel(file: BoilerFile, readings: Readings, needed_by: str) -> str:
    medium = file.boiler.medium
    if heat_meter := readings.first_of(*metering.HEAT_CHANNELS):
        return heat_meter
    channel = metering.require(file, readings, needed_by, *_FLOW_CHANNELS[medium], *metering.HEAT_CHANNELS)
    for other in _STATE_CHANNELS[medium]:
        metering.require(file, readings, needed_by, other)
    return channel


def air_mass_per_unit(readings: Readings) -> float:
    """Kilograms in one unit of air_flow. A volume is of standard air, as the meter of BNL 50853 gives it."""
    return 1.0 if readings.units["air_flow"] == "kg/s" else bnl.STANDARD_AIR_DENSITY


def _air_heat_per_unit(readings: Readings) -> Values:
    """Joules per unit of air_flow at each row."""
    inlet, outlet = readings["return_temp"], readings["supply_temp"]
    humidity = read_analyser(readings).humidity
    air_water = air_moisture(air_temp=inlet, humidity=humidity, pressure=metering.barometer(readings))
    # The meter counts the air's vapour too, by mass or by volume.
    vapour = air_water * (WATER_MOLAR_MASS / AIR_MOLAR_MASS if readings.units["air_flow"] == "kg/s" else 1.0)
    dry_air = air_mass_per_unit(readings) / (1 + vapour)
    return bnl.air_heat_rate(mass_flow=dry_air, inlet_temp=inlet, outlet_temp=outlet, air_water=air_water)


def output_heat(file: BoilerFile, readings: Readings, channel: str) -> Array:
    """Joules delivered in each interval."""
    if channel in metering.HEAT_CHANNELS:
        return metering.amounts(readings, channel)
    if file.boiler.medium == "steam":
        steam = steam_heat(readings, channel)
        return steam.steam + steam.blowdown
    if file.boiler.medium == "air":
        return metering.amounts(readings, channel, _air_heat_per_unit(readings))
    return metering.water_heat(file, readings, channel)


def balance(file: BoilerFile, log: RunLog, fuel_channel: str, heat_channel: str) -> Balance:
    fuel = log.fuel_energy(file, fuel_channel)
    heat = log.counted(heat_channel, output_heat(file, log.readings, heat_channel))
    paired = np.isfinite(fuel) & np.isfinite(heat)
    seconds = metering.durations(log.readings)[paired].sum()
    return Balance(float(fuel[paired].sum()), float(heat[paired].sum()), float(seconds), paired)


def require_fuel_burned(file: BoilerFile, channel: str, fuel: float, seconds: float) -> None:
    if not seconds > 0:
        raise file.refusal("[test]", "the channels have no readings at the same time", "Check the log and the period.")
    if not fuel > 0:
        remedy = "fuel_weight is a scale that falls, and fuel_total a meter that rises. Check that, and the period."
        raise file.refusal(f"[channels] {channel}", "it shows no fuel burned", remedy)
