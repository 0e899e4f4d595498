"""Where a steam boiler's heat comes from and where it goes, as means over a run."""

from dataclasses import dataclass, replace
from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering, steam_metering
from boilerlog_analysis.formulas import bnl, flue_gas, steam
from boilerlog_analysis.properties import steam_properties, water
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.analyser import read_analyser
from boilerlog_analysis.rating.shared.run_log import RunLog, refuse_unknown
from boilerlog_analysis.rating.steam.settings import Settings
from boilerlog_analysis.readings import Readings

SURFACE_COEFFICIENTS = {"gas": 0.0113, "liquid": 0.0113, "solid": 0.022}
"""A boiler loses this many MW times (its rated output in MW) to the power of 0.7. After EN 12952-15, at second hand."""
_SPECIFIC_HEATS = {"gas": 2200.0, "liquid": 1900.0, "solid": 1300.0}
"""J/(kg·K) of a typical dry fuel."""
_WATER_SPECIFIC_HEAT = 4190.0
ASSUMED_ROOM_TEMP = 293.15
_MEGAWATT = 1e6


class Water(NamedTuple):
    """In kg/s and W. The steam's are NaN where it is not metered."""

    steam_flow: float = nan
    steam: float = nan
    blowdown_flow: float = 0.0
    blowdown: float = 0.0


class Stack(NamedTuple):
    losses: flue_gas.Losses
    excess_air: float
    dry_gas: float
    """Moles per kg of fuel, as are the next two."""
    air: float
    air_water: float


@dataclass(frozen=True)
class Balance:
    """Powers are in W."""

    fuel: Fuel
    fuel_heat: float
    fuel_metered: bool
    sized: bool
    """False where no flow is metered. The powers are then those of one watt of fuel."""
    water: Water
    stack: Stack | None
    fuel_preheat: float
    air_preheat: float
    atomising_flow: float
    atomising: float
    """What the atomising steam brings in."""
    atomising_loss: float
    """What it takes up the stack."""
    surface: float
    auxiliary: float

    @property
    def fuel_flow(self) -> float:
        return self.fuel_heat / self.fuel.hhv

    @property
    def other_heat(self) -> float:
        return self.fuel_preheat + self.air_preheat + self.atomising

    @property
    def heat_input(self) -> float:
        return self.fuel_heat + self.other_heat

    @property
    def lower_input(self) -> float:
        return self.fuel_flow * self.fuel.lhv + self.other_heat

    @property
    def useful(self) -> float:
        return self.water.steam + self.water.blowdown

    @property
    def blowdown_share(self) -> float:
        return self.water.blowdown / self.heat_input

    @property
    def losses(self) -> dict[str, float]:
        """Shares of the heat input; empty without a flue analysis. Both methods count the blowdown as useful."""
        if self.stack is None:
            return {}
        watts = {name: float(share) * self.fuel_heat for name, share in self.stack.losses._asdict().items()}
        watts |= {"atomising_steam": self.atomising_loss, "surface": self.surface}
        return {name: power / self.heat_input for name, power in watts.items()}

    def efficiencies(self, lead: str) -> dict[str, float]:
        """NaN where the readings do not give one."""
        useful = self.useful if self.fuel_metered else nan
        direct = float(
            steam.direct_efficiency(useful_heat=useful, fuel_heat=self.fuel_heat, other_heat=self.other_heat)
        )
        loss = 1 - sum(self.losses.values()) if self.stack else nan
        gross = direct if lead == "direct" else loss
        net = gross - self.auxiliary / self.heat_input if self.sized else nan
        to_lower = self.heat_input / self.lower_input
        return {
            "gross": gross,
            "gross_lhv": gross * to_lower,
            "net": net,
            "net_lhv": net * to_lower,
            "direct": direct,
            "loss": loss,
            "combustion": 1 - float(self.stack.losses.total) if self.stack else nan,
            "unaccounted": loss - direct,
        }


def steam_channel(readings: Readings) -> str | None:
    has_state = "steam_pressure" in readings and "return_temp" in readings
    return readings.first_of(*steam_metering.STEAM_CHANNELS) if has_state else None


def _water(log: RunLog, dryness: float) -> Water:
    readings = log.readings
    channel = steam_channel(readings)
    if channel is None and "blowdown_flow" not in readings:
        return Water()
    # With no steam meter only the blowdown's part of the answer is kept.
    amounts = steam_metering.steam_heat(readings, channel or "blowdown_flow", dryness)
    if channel is None or not np.isfinite(metering.amounts(readings, channel)).all():
        amounts = amounts._replace(steam_mass=amounts.steam_mass * nan, steam=amounts.steam * nan)
    else:
        refuse_unknown(log.file, log.readings, amounts.steam, "steam_pressure, steam_temp or return_temp")
    refuse_unknown(log.file, log.readings, amounts.blowdown, "steam_pressure or return_temp")
    parts = amounts.steam_mass, amounts.steam, amounts.blowdown_mass, amounts.blowdown
    return Water(*(runs.mean_rate(readings, part) for part in parts))


def _stack(file: BoilerFile, readings: Readings, settings: Settings, weights: Array | None) -> Stack | None:
    """With an analyser but no flue temperature, the losses are NaN and the air is known."""
    o2, co2, co, humidity = read_analyser(readings)
    if (o2 is None and co2 is None) or "air_temp" not in readings:
        return None
    fuel, air_temp, pressure = file.fuel, readings["air_temp"], metering.barometer(readings)
    gas = flue_gas.flue_gas(
        fuel,
        o2=o2,
        co2=co2,
        co=co,
        hydrocarbons=readings.get("hydrocarbons", 0.0),
        air_water=flue_gas.air_moisture(air_temp=air_temp, humidity=humidity, pressure=pressure),
        unburnt_carbon=steam.unburnt_carbon(
            ash=fuel.analysis.ash * (1 - fuel.moisture), carbon_in_refuse=settings.carbon_in_refuse
        ),
    )
    flue_temp = readings.get("flue_temp", nan)
    losses = flue_gas.heat_losses(
        fuel, gas, flue_temp=flue_temp, air_temp=air_temp, condensing=file.boiler.condensing, pressure=pressure
    )
    # A loss above the whole input is an analyser that breathes air, as when it is zeroed or the burner is off.
    burning = np.where(np.greater(losses.total, 1), nan, 1.0)

    def mean(values: Values) -> float:
        return runs.mean(readings, values * burning, weights)

    return Stack(flue_gas.Losses(*map(mean, losses)), *map(mean, (gas.excess_air, gas.dry, gas.air, gas.air_water)))


def fuel_specific_heat(fuel: Fuel, settings: Settings) -> float:
    typical = _SPECIFIC_HEATS[fuel.state] * (1 - fuel.moisture) + _WATER_SPECIFIC_HEAT * fuel.moisture
    return settings.fuel_specific_heat or typical


def _preheats(file: BoilerFile, readings: Readings, settings: Settings, stack: Stack | None) -> tuple[float, float]:
    """Of fuel and of air, as shares of the fuel's heat."""
    fuel: Values = 0.0
    air: Values = 0.0
    if "fuel_temp" in readings:
        capacity = fuel_specific_heat(file.fuel, settings)
        fuel = steam.fuel_preheat(
            fuel_flow=1.0, specific_heat=capacity, fuel_temp=readings["fuel_temp"], air_temp=readings["air_temp"]
        )
    if "preheated_air_temp" in readings and stack:
        if not isfinite(stack.air):
            raise file.refusal("[channels]", "no flame gives these readings of o2 or co2", "Check them and their unit.")
        air = bnl.air_heat_rate(
            mass_flow=stack.air * flue_gas.AIR_MOLAR_MASS,
            inlet_temp=readings["air_temp"],
            outlet_temp=readings["preheated_air_temp"],
            air_water=stack.air_water / stack.air,
        )
    return runs.mean(readings, fuel) / file.fuel.hhv, runs.mean(readings, air) / file.fuel.hhv


def _atomising(file: BoilerFile, readings: Readings, settings: Settings) -> tuple[float, float, float]:
    """Its flow, the heat that it brings in, and the heat that it takes up the stack."""
    if "atomising_flow" not in readings:
        return 0.0, 0.0, 0.0
    temp: Values | None = settings.atomising_temp
    if settings.atomising_pressure is None:
        pressure: Values = steam_metering.absolute_pressure(readings)
        temp = temp or steam_metering.steam_temp(readings)
    else:
        pressure = settings.atomising_pressure + metering.barometer(readings)
    flow = readings["atomising_flow"]
    brought = runs.mean(
        readings, steam.atomising_heat(steam_flow=flow, enthalpy=steam_properties.steam_enthalpy(pressure, temp))
    )
    if not isfinite(brought):
        raise file.refusal(
            "[test] atomising_pressure", "no steam has this state", "Check its pressure and temperature."
        )
    # It leaves as the flue's other vapour does: an ideal gas, whose enthalpy counts from 25 °C.
    warmed = flue_gas.molar_enthalpy("h2o", readings.get("flue_temp", nan)) / flue_gas.WATER_MOLAR_MASS
    leaving = float(water.saturated_steam_enthalpy(water.saturation_pressure(flue_gas.REFERENCE_TEMP))) + warmed
    return (
        runs.mean(readings, flow),
        brought,
        runs.mean(readings, steam.atomising_heat(steam_flow=flow, enthalpy=leaving)),
    )


def room_temp(readings: Readings) -> float:
    return runs.channel_mean(readings, "room_temp", ASSUMED_ROOM_TEMP)


def _surface(file: BoilerFile, readings: Readings, settings: Settings, running: float) -> tuple[float, float]:
    """In W, and as a share of the heat input. One of the two is zero. `running` is the load in W."""
    if settings.surface_loss:
        value, unit = settings.surface_loss
        return (0.0, value) if unit == "1" else (value, 0.0)
    if settings.surfaces:
        return sum(surface.loss(room_temp(readings)) for surface in settings.surfaces), 0.0
    size = max(file.boiler.rated_output or file.boiler.rated_input or running, 0.0)
    return SURFACE_COEFFICIENTS[file.fuel.state] * (size / _MEGAWATT) ** 0.7 * _MEGAWATT, 0.0


def _refuse_unsized(file: BoilerFile, readings: Readings, surface: float) -> None:
    """Without a flow of fuel or steam, a loss that is known in W cannot be made a share of the input."""
    remedy = "Add a fuel flow, or steam_flow with steam_pressure and return_temp, to [channels]."
    in_watts = readings.first_of("blowdown_flow", "atomising_flow")
    if not in_watts and surface != 0:
        in_watts, remedy = "the surface loss", remedy + ' Or give surface_loss = "1 %" under [test].'
    if in_watts:
        raise file.refusal("[channels]", f"{in_watts} needs the boiler's load, to be a share of its input", remedy)


def heat_balance(log: RunLog, settings: Settings) -> Balance:
    """Beyond the energy balance, this counts wet steam, and the heat that preheat and atomising steam bring in."""
    file, readings = log.file, log.readings
    burned = log.burned if log.fuel and np.isfinite(log.burned).all() else None
    fuel_heat = nan if burned is None else runs.mean_rate(readings, burned)
    made, stack = _water(log, settings.dryness), _stack(file, readings, settings, burned)
    fuel_share, air_share = _preheats(file, readings, settings, stack)
    stack = stack if stack and isfinite(stack.losses.total) else None
    atomising_flow, atomising, atomising_loss = _atomising(file, readings, settings)
    surface, surface_share = _surface(file, readings, settings, made.steam if isfinite(made.steam) else fuel_heat)
    sized = burned is not None or isfinite(made.steam)
    if burned is None and sized:
        # The fuel is what closes the balance.
        taken = made.steam + made.blowdown + atomising_loss + surface - atomising * (1 - surface_share)
        kept = (1 + fuel_share + air_share) * (1 - surface_share) - (float(stack.losses.total) if stack else nan)
        fuel_heat = taken / kept
    elif not sized:
        _refuse_unsized(file, readings, surface)
        fuel_heat = 1.0
    found = Balance(
        fuel=file.fuel,
        fuel_heat=fuel_heat if fuel_heat > 0 else nan,
        fuel_metered=burned is not None,
        sized=sized,
        water=made,
        stack=stack,
        fuel_preheat=fuel_share * fuel_heat,
        air_preheat=air_share * fuel_heat,
        atomising_flow=atomising_flow,
        atomising=atomising,
        atomising_loss=atomising_loss,
        surface=surface,
        auxiliary=runs.channel_mean(readings, "aux_power"),
    )
    return replace(found, surface=surface + surface_share * found.heat_input)
