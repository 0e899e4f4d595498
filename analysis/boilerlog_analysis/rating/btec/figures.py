"""The reported lines of a BTEC 100 rating, each with its clause, formula and inputs."""

import math

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import (
    ENERGY,
    HOURS,
    MASS_FLOW,
    PERCENT,
    PERCENT_FINE,
    POWER,
    TEMPERATURE,
    Measure,
)
from boilerlog_analysis.formulas import btec as formulas
from boilerlog_analysis.formulas.flue_gas import CO_HEATING_VALUE, METHANE_HEATING_VALUE
from boilerlog_analysis.rating.btec.points import Point
from boilerlog_analysis.rating.btec.runs import Burn
from boilerlog_analysis.rating.btec.settings import Settings
from boilerlog_analysis.rating.btec.stack import POLLUTANTS, Stack
from boilerlog_analysis.rating.btec.standby import StandbyLosses
from boilerlog_analysis.result import Amount, Figure

EMISSION_RATE = Measure("g/h", "lb/h")
PER_OUTPUT = Measure("g/MJ", "lb/MMBtu")
_WEIGHTS = {"scale": "the fuel burned", "phases": "0.1, 0.8 and 0.1 for 15, 60 and 25 % of the time", "time": "time"}
_LOSSES = {
    "sensible": ("Sensible heat of the flue gas", "Σ n·(h(T_flue) − h(T_air)) / HHV"),
    "water_formed": ("Latent heat of the water formed", "n·43,969 J/mol / HHV"),
    "fuel_moisture": ("Latent heat of the fuel's moisture", "n·43,969 J/mol / HHV"),
    "co": ("Unburnt CO", "n·282,993 J/mol / HHV"),
    "hydrocarbons": ("Unburnt hydrocarbons", "n·890,156 J/mol / HHV"),
}
_HEAT_PER_MOLE = {
    "water_formed": formulas.LATENT_HEAT,
    "fuel_moisture": formulas.LATENT_HEAT,
    "co": CO_HEATING_VALUE,
    "hydrocarbons": METHANE_HEATING_VALUE,
}
_MOLES = measures.labelled("mol/kg", None)


def _workings(point: Point, settings: Settings, standby: StandbyLosses) -> tuple[str, str, dict[str, Amount]]:
    """The formulas of the delivered efficiency and output, and their inputs."""
    burn = point.burn
    fuel, heat = Amount(burn.fuel_energy, ENERGY), Amount(burn.heat_output * burn.seconds, ENERGY)
    if point.standby_loss is not None:
        inputs = {"Q_out": heat, "Q_in": fuel, "load": Amount(point.heat_output, POWER)}
        return "load·[Q_out / (load + L)] / Q_in", "load", inputs | {"L": Amount(point.standby_loss, POWER)}
    if settings.metered:
        efficiency, output = "Q_out / Q_in", "Q_out / t"
        inputs = {"Q_out": heat, "of which stored": Amount(burn.stored, ENERGY), "Q_in": fuel}
        inputs["t"] = Amount(burn.seconds, HOURS)
    else:
        rated = burn.file.boiler.rated_output
        efficiency, output = f"η − jacket / {'rated output' if rated else 'input'}", "η·input − jacket"
        inputs = {"η": Amount(burn.gases and burn.gases.efficiency, PERCENT), "jacket": Amount(standby.jacket, POWER)}
        inputs |= {"input": Amount(burn.heat_input, POWER), **({"rated output": Amount(rated, POWER)} if rated else {})}
    if settings.storage is not None:
        inputs |= {"L": Amount(standby.storage_loss, POWER), "Q_in": fuel, "t": Amount(burn.seconds, HOURS)}
        return f"{efficiency} − 4 h·L / Q_in", f"{output} − 4 h·L / t", inputs
    return efficiency, output, inputs


def headline(point: Point, settings: Settings, standby: StandbyLosses) -> list[Figure]:
    burn, fuel = point.burn, point.burn.file.fuel
    efficiency, output, inputs = _workings(point, settings, standby)
    note = "higher heating value" + (f", category {point.category}" if point.category else "")
    if math.isnan(point.efficiency):
        note = "withheld: it needs the jacket loss" if math.isnan(burn.heat_output) else "withheld: see the findings"
    lower = fuel.hhv / fuel.lhv
    lines = [
        Figure(
            "Delivered efficiency",
            point.efficiency,
            PERCENT,
            "thermal_efficiency_pct",
            u95=point.budget.u95,
            note=note,
            clause="§12.6",
            formula=efficiency,
            inputs=inputs,
        ),
        Figure(
            "Delivered efficiency, LHV",
            point.efficiency * lower,
            PERCENT,
            "thermal_efficiency_lhv_pct",
            u95=point.budget.u95 * lower,
            note="lower heating value",
            clause="§12.6",
            formula="η·HHV/LHV",
            inputs={"η": Amount(point.efficiency, PERCENT), "HHV/LHV": Amount(lower)},
        ),
        Figure(
            "Heat input",
            point.heat_input,
            POWER,
            "heat_input_kw",
            clause="§12.2",
            formula="fuel·HHV / t",
            inputs={
                "fuel": Amount(burn.burn_rate * burn.seconds, measures.MASS),
                "HHV": Amount(fuel.hhv, measures.SPECIFIC_ENERGY),
                "t": Amount(point.seconds, HOURS),
            },
        ),
        Figure(
            "Delivered output",
            point.heat_output,
            POWER,
            "heat_output_kw",
            clause="§12.2",
            formula=output,
            inputs=inputs,
        ),
    ]
    if burn.gases is not None:
        losses = {
            name.replace("_", " "): Amount(loss, PERCENT_FINE) for name, loss in burn.gases.losses._asdict().items()
        }
        stack = Figure(
            "Stack loss efficiency",
            burn.gases.efficiency,
            PERCENT,
            "stack_loss_efficiency_pct",
            u95=burn.stack_budget.u95,
            note="higher heating value",
            clause="§12.2",
            formula=f"1 − losses, weighted by {_WEIGHTS[burn.weighting]}",
            inputs=losses,
        )
        lines.insert(2, stack)
    return lines


def _loss_line(burn: Burn, gases: Stack, name: str) -> Figure:
    readings, hhv, loss = burn.log.readings, burn.file.fuel.hhv, float(getattr(gases.losses, name))
    if name in _HEAT_PER_MOLE:
        inputs = {"n": Amount(loss * hhv / _HEAT_PER_MOLE[name], _MOLES)}
    else:
        temps = {"mean T_flue": readings["flue_temp"], "mean T_air": readings["air_temp"]}
        inputs = {symbol: Amount(float(np.nanmean(values)), TEMPERATURE) for symbol, values in temps.items()}
    unread = name in ("co", "hydrocarbons") and name not in readings
    label, formula = _LOSSES[name]
    return Figure(
        label,
        None if unread else loss,
        PERCENT_FINE,
        f"{name}_loss_pct",
        note="not measured, and counted as none" if unread else "",
        clause="§12.2",
        formula=formula,
        inputs=inputs | {"HHV": Amount(hhv, measures.SPECIFIC_ENERGY)},
    )


def _burnout_line(gases: Stack) -> Figure:
    return Figure(
        "Share of the fuel burnt out",
        None if gases.co is None else float(gases.losses.burnout),
        PERCENT,
        "burnout_pct",
        note="CSA's combustion efficiency",
        clause="§12.2",
        formula="1 − unburnt, at most 99.5 %",
        inputs={"unburnt": Amount(float(gases.losses.co + gases.losses.hydrocarbons), PERCENT_FINE)},
    )


def burn_lines(burn: Burn) -> list[Figure]:
    fuel, rate = burn.file.fuel, {"input": Amount(burn.heat_input, POWER)}
    hhv = {"HHV": Amount(fuel.hhv, measures.SPECIFIC_ENERGY)}
    dry = {"burn rate": Amount(burn.burn_rate, MASS_FLOW), "moisture": Amount(fuel.moisture, PERCENT)}
    lines = [
        Figure("Duration", burn.seconds, HOURS, "duration_h"),
        Figure(
            "Burn rate",
            burn.burn_rate,
            MASS_FLOW,
            "burn_rate_kg_per_h",
            clause="§12.2",
            formula="input / HHV",
            inputs=rate | hhv,
        ),
        Figure(
            "Burn rate, dry",
            burn.burn_rate * (1 - fuel.moisture),
            MASS_FLOW,
            "dry_burn_rate_kg_per_h",
            clause="§12.2",
            formula="burn rate·(1 − moisture)",
            inputs=dry,
        ),
    ]
    if burn.gases is None:
        return lines
    return [*lines, *(_loss_line(burn, burn.gases, name) for name in _LOSSES), _burnout_line(burn.gases)]


def emission_lines(point: Point) -> list[Figure]:
    lines, burn = [], point.burn
    for name, label in POLLUTANTS.items():
        rate, tunnel = point.emissions[name], burn.given.particulates
        if name != "particulates":
            per_fuel = Amount(burn.gases and getattr(burn.gases, name), Measure("g/kg", "g/kg"))
            formula = "per fuel·burn rate"
            inputs = {"per fuel": per_fuel, "burn rate": Amount(burn.burn_rate, MASS_FLOW)}
        elif tunnel is not None and tunnel.tunnel is not None:
            formula, inputs = "(tunnel − room)·flow", {"flow": Amount(tunnel.tunnel_flow, Measure("m³/h", "cfm"))}
            inputs |= {key: Amount(getattr(tunnel, key), Measure("mg/m³", "mg/m³")) for key in ("tunnel", "room")}
        else:
            formula, inputs = "as stated", {}
        if point.standby_loss is not None:
            formula += ", spread over the time that the storage lasts"
        if rate.known:
            value, u95 = point.per_output(name)
            both = {"rate": Amount(rate.value, EMISSION_RATE), "output": Amount(point.heat_output, POWER)}
            specific, key = f"{label} per output", f"{name}_g_per_mj"
            lines += [
                Figure(
                    label,
                    rate.value,
                    EMISSION_RATE,
                    f"{name}_g_per_h",
                    u95=rate.u95,
                    clause="§4",
                    formula=formula,
                    inputs=inputs,
                ),
                Figure(specific, value, PER_OUTPUT, key, u95=u95, clause="§4", formula="rate / output", inputs=both),
            ]
    return lines


def eight_hour_line(burn: Burn, loss: float) -> Figure:
    heat = burn.heat_output * burn.seconds
    return Figure(
        "Output that one burn carries for 8 hours",
        float(formulas.eight_hour_output(stored_heat=heat, standby_loss=loss)),
        POWER,
        "eight_hour_output_kw",
        clause="§12.6",
        formula="Q_out / 8 h − L",
        inputs={"Q_out": Amount(heat, ENERGY), "L": Amount(loss, POWER)},
    )
