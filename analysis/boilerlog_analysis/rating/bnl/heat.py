"""What the methods of BNL 50853 §III share: heat into water or air, and the efficiency's reported lines."""

from collections.abc import Mapping

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.rating.bnl import cycles
from boilerlog_analysis.rating.method import Needs
from boilerlog_analysis.rating.shared import heat_balance, runs
from boilerlog_analysis.rating.shared.filling import refuse_unknown
from boilerlog_analysis.rating.shared.plots import power_plot
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Figure, Plot, Span


def heat_needs(file: BoilerFile) -> Needs:
    """The flow comes first."""
    if file.boiler.medium == "steam":
        remedy = 'For a steam boiler write method = "steam-direct".'
        raise file.refusal("[boiler] medium", "the enthalpy flow method is for water and air", remedy)
    if file.boiler.medium == "air":
        return [("air_flow",), ("supply_temp",), ("return_temp",)]
    mapped = set(file.channels)
    if mapped & set(metering.HEAT_CHANNELS) and not mapped & set(metering.WATER_CHANNELS):
        return [metering.HEAT_CHANNELS]
    return [metering.WATER_CHANNELS, ("supply_temp",), ("return_temp",)]


def flow_channel(file: BoilerFile, readings: Readings) -> str:
    return metering.require(file, readings, "the heat output", *heat_needs(file)[0])


def fuel_channel(file: BoilerFile, readings: Readings) -> str:
    return metering.require(file, readings, "the heat input", *metering.FUEL_CHANNELS)


def heat_output(file: BoilerFile, readings: Readings) -> Array:
    """Joules in each interval."""
    heat = heat_balance.output_heat(file, readings, flow_channel(file, readings))
    return refuse_unknown(file, readings, heat, "supply_temp or return_temp")


def heat_input(file: BoilerFile, readings: Readings) -> Array:
    """Joules of higher heating value in each interval. A fixed fuel flow is the nozzle's, and flows while it fires."""
    channel = fuel_channel(file, readings)
    fuel = metering.fuel_energy(file, readings, channel)
    if channel in readings.constants and "burner_on" in readings:
        fuel = fuel * metering.interval_means(readings, readings["burner_on"])
    return refuse_unknown(file, readings, fuel, "gas_temp, gas_pressure or barometer")


def firing(file: BoilerFile, readings: Readings) -> Array:
    """The share of each interval for which the burner fired."""
    if runs.is_logged(readings, "burner_on"):
        return np.clip(metering.interval_means(readings, readings["burner_on"]), 0, 1)
    return cycles.firing_share(readings.seconds, heat_input(file, readings))


def carrier_mass(file: BoilerFile, readings: Readings) -> Array | None:
    """Kilograms of water or air in each interval; None where a heat meter stands in for them."""
    channel = flow_channel(file, readings)
    if channel == "air_flow":
        return metering.amounts(readings, channel, heat_balance.air_mass_per_unit(readings))
    return None if channel in metering.HEAT_CHANNELS else metering.water_mass(file, readings, channel)


def mixed_temp(file: BoilerFile, readings: Readings, channel: str) -> float:
    """The mean of a temperature, weighted by the flow. NaN where nothing is known to flow."""
    flow = flow_channel(file, readings)
    total = float(metering.amounts(readings, flow).sum())
    if flow in metering.HEAT_CHANNELS or not total > 0:
        return np.nan
    return float(metering.amounts(readings, flow, readings[channel]).sum()) / total


def output_figure(file: BoilerFile, readings: Readings, watts: float, note: str = "") -> Figure:
    clause = "§III-B-1" if file.boiler.medium == "air" else "§III-A-1"
    mass = carrier_mass(file, readings)
    formula, inputs = "H = the heat meter's count / time", {"time": Amount(runs.duration(readings), measures.MINUTES)}
    if mass is not None:
        formula = "H = mean of ṁ × (h(T_out) − h(T_in))"
        inputs = {
            "ṁ": Amount(runs.mean_rate(readings, mass), measures.MASS_FLOW),
            "T_out": Amount(mixed_temp(file, readings, "supply_temp"), measures.TEMPERATURE),
            "T_in": Amount(mixed_temp(file, readings, "return_temp"), measures.TEMPERATURE),
        }
    return Figure(
        "Heat output", watts, measures.POWER, "heat_output_kw", note=note, clause=clause, formula=formula, inputs=inputs
    )


def input_figure(file: BoilerFile, watts: float, note: str = "") -> Figure:
    inputs = {
        "ṁ_fuel": Amount(watts / file.fuel.hhv, measures.MASS_FLOW),
        "h_fuel": Amount(file.fuel.hhv, measures.SPECIFIC_ENERGY),
    }
    formula = "H_total = ṁ_fuel × h_fuel"
    return Figure(
        "Heat input",
        watts,
        measures.POWER,
        "heat_input_kw",
        note=note,
        clause="§III-A-1",
        formula=formula,
        inputs=inputs,
    )


def on_both_bases(file: BoilerFile, efficiency: float) -> dict[str, float]:
    return {"hhv": efficiency, "lhv": efficiency * file.fuel.hhv / file.fuel.lhv}


def lhv_figure(file: BoilerFile, label: str, values: Mapping[str, float], budgets: Mapping[str, Budget]) -> Figure:
    return Figure(
        f"{label} on the lower heating value",
        values["lhv"],
        measures.PERCENT,
        "thermal_efficiency_lhv_pct",
        u95=budgets["lhv"].u95,
        clause="§III-A-1",
        formula="η_LHV = η × HHV / LHV",
        inputs={
            "η": Amount(values["hhv"], measures.PERCENT_FINE),
            "HHV": Amount(file.fuel.hhv, measures.SPECIFIC_ENERGY),
            "LHV": Amount(file.fuel.lhv, measures.SPECIFIC_ENERGY),
        },
    )


def heat_plot(file: BoilerFile, logged: Readings, spans: list[Span]) -> Plot:
    return power_plot(logged, {"Fuel": heat_input(file, logged), "Output": heat_output(file, logged)}, spans)
