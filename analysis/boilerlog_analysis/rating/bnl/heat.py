"""What the methods of BNL 50853 §III share: heat into water or air, and the efficiency's reported lines."""

from collections.abc import Mapping

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.intervals import FLOW_CHANNELS
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.rating.bnl import cycles
from boilerlog_analysis.rating.method import Needs
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.reporting import power_plot
from boilerlog_analysis.rating.shared.run_log import (
    RunLog,
    output_needs,
    refuse_unknown,
)
from boilerlog_analysis.result import Amount, Figure, Plot, Span


def heat_needs(file: BoilerFile) -> Needs:
    if file.boiler.medium == "steam":
        remedy = 'For a steam boiler write method = "steam-direct".'
        raise file.refusal("[boiler] medium", "the enthalpy flow method is for water and air", remedy)
    return output_needs(file)


def heat_output(log: RunLog) -> Array:
    """Joules in each interval."""
    return refuse_unknown(log.file, log.readings, log.delivered, "supply_temp or return_temp")


def heat_input(log: RunLog) -> Array:
    return refuse_unknown(log.file, log.readings, log.burned, "burner_on, gas_temp, gas_pressure or barometer")


def firing(log: RunLog) -> Array:
    """The share of each interval for which the burner fired."""
    if (
        log.burner
        and log.burner.source in ("burner_on", "burner_time_total")
        and log.burner.source not in log.readings.constants
    ):
        return np.nan_to_num(log.burner.share)
    return cycles.firing_share(log.readings.seconds, np.nan_to_num(log.burned))


def flow_channel(log: RunLog) -> str | None:
    """The channel that counts the water or the air, which a log with a heat meter may lack."""
    return log.readings.first_of(*FLOW_CHANNELS[log.file.boiler.medium])


def mixed_temp(log: RunLog, channel: str) -> float:
    """The mean of a temperature, weighted by the flow. NaN where nothing is known to flow."""
    flow, readings = flow_channel(log), log.readings
    if flow is None or channel not in readings or not (total := metering.amounts(readings, flow).sum()) > 0:
        return np.nan
    return float(metering.amounts(readings, flow, readings[channel]).sum() / total)


def output_figure(log: RunLog, watts: float, note: str = "") -> Figure:
    file, readings, flow = log.file, log.readings, flow_channel(log)
    clause = "§III-B-1" if file.boiler.medium == "air" else "§III-A-1"
    formula, inputs = "H = the heat meter's count / time", {"time": Amount(runs.duration(readings), measures.MINUTES)}
    if flow and flow == log.heat_channel:
        if flow == "air_flow":
            mass = metering.amounts(readings, flow, metering.air_mass_per_unit(readings))
        else:
            mass = metering.water_mass(file, readings, flow)
        formula = "H = mean of ṁ × (h(T_out) − h(T_in))"
        inputs = {
            "ṁ": Amount(runs.mean_rate(readings, mass), measures.MASS_FLOW),
            "T_out": Amount(mixed_temp(log, "supply_temp"), measures.TEMPERATURE),
            "T_in": Amount(mixed_temp(log, "return_temp"), measures.TEMPERATURE),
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


def heat_plot(log: RunLog, spans: list[Span]) -> Plot:
    return power_plot(log.readings, {"Fuel": log.burned, "Output": log.delivered}, spans)
