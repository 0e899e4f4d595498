"""BTS-2000 §11 worked through for one test period: first its totals and means, then the formulas."""

import math
from dataclasses import dataclass, replace

from boilerlog_analysis.base.units import ZERO_CELSIUS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.formulas import bts2000 as formulas
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.properties import water
from boilerlog_analysis.rating.bts2000.settings import Bench
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.run_log import RunLog
from boilerlog_analysis.rating.shared.runs import channel_mean
from boilerlog_analysis.readings import Readings

UNKNOWN = math.nan
COOLED_WATER_TEMP = ZERO_CELSIUS + 20
"""Of water that was caught in a vessel, and is measured by volume."""


@dataclass(frozen=True)
class Firing:
    """§11.1.3. `amount` is in the meter's SI unit, and `hhv` is per one of that."""

    amount: float = UNKNOWN
    unit: str = "kg"
    correction: float = 1.0
    hhv: float = UNKNOWN
    heat_input: float = UNKNOWN


@dataclass(frozen=True)
class Flue:
    """§11.1.4-6, §11.1.14 and §11.1.17-19."""

    temp: float
    air_temp: float
    o2: float
    co2: float
    co: float
    humidity: float
    dry_loss: float
    moisture_loss: float
    condensate: float = UNKNOWN
    latent_gain: float = 0.0
    drain_loss: float = 0.0

    @property
    def loss(self) -> float:
        return self.dry_loss + self.moisture_loss

    @property
    def efficiency(self) -> float:
        return float(
            formulas.combustion_efficiency(
                flue_loss=self.loss, latent_gain=self.latent_gain, drain_loss=self.drain_loss
            )
        )


@dataclass(frozen=True)
class Output:
    """§11.1.2 and §11.1.7-12. What a water test does not have is NaN, or zero where it is a heat."""

    weighed: float = UNKNOWN
    """Water heated, water fed or steam condensed."""
    fed: float = UNKNOWN
    separated: float = UNKNOWN
    inlet_temp: float = UNKNOWN
    boiler_temp: float = UNKNOWN
    """The outlet water's, or the boiling point."""
    pressure: float = UNKNOWN
    specific_heat: float = UNKNOWN
    liquid: float = UNKNOWN
    latent: float = 0.0
    superheat: float = 0.0

    @property
    def gross(self) -> float:
        """§11.1.12, in W."""
        return self.liquid + self.latent + self.superheat

    @property
    def moisture(self) -> float:
        """§11.1.9."""
        return self.separated / self.fed


@dataclass(frozen=True)
class Rating:
    duration: float
    firing: Firing
    flue: Flue
    output: Output
    hhv_per_lhv: float

    @property
    def thermal_efficiency(self) -> float:
        """§11.1.13."""
        return self.output.gross / self.firing.heat_input

    @property
    def thermal_efficiency_lhv(self) -> float:
        return self.thermal_efficiency * self.hhv_per_lhv

    @property
    def combustion_efficiency(self) -> float:
        return self.flue.efficiency

    @property
    def combustion_efficiency_lhv(self) -> float:
        return self.flue.efficiency * self.hhv_per_lhv

    @property
    def unaccounted_loss(self) -> float:
        """§11.1.15: radiation, and whatever else parts the two efficiencies."""
        return self.combustion_efficiency - self.thermal_efficiency

    @property
    def outdoor_efficiency(self) -> float:
        if not self.output.boiler_temp > self.flue.air_temp:
            return UNKNOWN
        efficiency = formulas.outdoor_efficiency(
            combustion_efficiency=self.combustion_efficiency,
            thermal_efficiency=self.thermal_efficiency,
            outlet_temp=self.output.boiler_temp,
            air_temp=self.flue.air_temp,
        )
        return float(efficiency)

    @property
    def outdoor_output(self) -> float:
        """§11.1.21, in W."""
        return self.firing.heat_input * self.outdoor_efficiency


def _counted(file: BoilerFile, channel: str, amount: float) -> float:
    """The amount, unless it is nothing."""
    if amount > 0:
        return float(amount)
    direction = "fall" if channel.endswith("_weight") else "rise"
    remedy = f"Check its column. A {channel} must {direction}: a rising meter is a _total, a falling scale fuel_weight."
    if channel.endswith("_flow"):
        remedy = "Check its column, and the test's start and end."
    raise file.refusal(f"[channels] {channel}", "it counts nothing during the test", remedy)


def _collected(readings: Readings, channel: str) -> float:
    """Kilograms of water that was caught in a vessel."""
    amount = float(metering.amounts(readings, channel).sum())
    return amount if readings.units[channel] == "kg" else amount * water.liquid_density(COOLED_WATER_TEMP)


def _firing(test: RunLog) -> Firing:
    assert test.fuel
    amount, hhv = (
        _counted(test.file, test.fuel.channel, test.fuel.amounts.sum()),
        test.file.fuel.energy_per(test.fuel.unit),
    )
    energy = float(test.fuel.energy.sum())
    return Firing(amount, test.fuel.unit, energy / (amount * hhv), hhv, energy / runs.duration(test.readings))


def _flue(file: BoilerFile, readings: Readings) -> Flue:
    fuel = file.fuel
    temp, air_temp = channel_mean(readings, "flue_temp"), channel_mean(readings, "air_temp")
    # The loss counts from the room for gas (§11.1.6.1), and from the test air for oil (§11.1.4).
    datum = channel_mean(readings, "room_temp") if combustion.loss_method(fuel) == "gas" else air_temp
    measured = {gas: channel_mean(readings, gas) if gas in readings else None for gas in ("o2", "co2")}
    co, humidity = channel_mean(readings, "co", 0.0), channel_mean(readings, "humidity", combustion.ASSUMED_HUMIDITY)
    dry, moisture = combustion.loss_parts(fuel, flue_temp=temp, air_temp=datum, **measured, co=co, humidity=humidity)
    if math.isnan(dry):
        gas = "co2" if "co2" in readings else "o2"
        cause = f"no flame of {fuel.kind} gives its mean of {channel_mean(readings, gas) * 100:.1f} %"
        raise file.refusal(f"[channels] {gas}", cause, "Check its column and unit, and the kind of fuel.")
    o2, co2 = combustion.both_gases(fuel, **measured)
    return Flue(temp, air_temp, float(o2), float(co2), co, humidity, float(dry), float(moisture))


def _with_condensate(flue: Flue, readings: Readings, heat_input: float) -> Flue:
    condensate = _collected(readings, "flue_condensate_total")
    gain = formulas.latent_gain(condensate_flow=condensate / runs.duration(readings), heat_input=heat_input)
    drain = formulas.drain_loss(latent_gain=gain, flue_temp=flue.temp, air_temp=flue.air_temp)
    return replace(flue, condensate=condensate, latent_gain=float(gain), drain_loss=float(drain))


def _warmed(mass: float, inlet: float, outlet: float, duration: float, glycol: water.Glycol | None = None) -> Output:
    """The output of warming a liquid, which is all that a water test has."""
    specific_heat = float(formulas.mean_specific_heat(inlet, outlet, glycol))
    watts = formulas.liquid_output(
        mass=mass, inlet_temp=inlet, outlet_temp=outlet, duration=duration, specific_heat=specific_heat
    )
    return Output(
        weighed=mass, fed=mass, inlet_temp=inlet, boiler_temp=outlet, specific_heat=specific_heat, liquid=float(watts)
    )


def _water_output(file: BoilerFile, readings: Readings, meter: str) -> Output:
    masses = metering.water_mass(file, readings, meter)
    mass = _counted(file, meter, masses.sum())
    inlet, outlet = (channel_mean(readings, temp, weights=masses) for temp in ("return_temp", "supply_temp"))
    return _warmed(mass, inlet, outlet, runs.duration(readings), file.glycol)


def _steam_output(file: BoilerFile, readings: Readings, meter: str) -> Output:
    separated = _collected(readings, "separator_total")
    if meter == "condensate_total":
        weighed = _counted(file, meter, _collected(readings, meter))
        fed = weighed + separated
    else:
        weighed = fed = _counted(file, meter, metering.water_mass(file, readings, meter).sum())
    pressure = channel_mean(readings, "barometer") + channel_mean(readings, "steam_pressure")  # §11.1.2
    boiling = float(formulas.boiling_point(pressure=pressure))
    if math.isnan(boiling):
        cause = "water does not boil at the sum of this and the barometer"
        raise file.refusal("[channels] steam_pressure", cause, "Check its unit. It is a gauge pressure.")
    duration, steam_temp = runs.duration(readings), channel_mean(readings, "steam_temp")
    steam = {"dry_steam": fed - separated, "pressure": pressure, "duration": duration}
    return replace(
        _warmed(fed, channel_mean(readings, "return_temp"), boiling, duration),
        weighed=weighed,
        separated=separated,
        pressure=pressure,
        latent=float(formulas.latent_output(**steam)),
        superheat=float(formulas.superheat_output(**steam, steam_temp=steam_temp)) if steam_temp > boiling else 0.0,
    )


def calculate(bench: Bench, test: RunLog) -> Rating:
    """The output follows §11.1.10 and §11.1.11 from the water that was weighed, even where there is a heat meter."""
    file, readings = test.file, test.readings
    firing = _firing(test) if bench.fuel_meter else Firing()
    output = Output()
    if bench.water_meter:
        output = (_steam_output if bench.steam else _water_output)(file, readings, bench.water_meter)
    flue = _flue(file, readings)
    if file.boiler.condensing:
        flue = _with_condensate(flue, readings, firing.heat_input)
    return Rating(runs.duration(readings), firing, flue, output, file.fuel.hhv / file.fuel.lhv)
