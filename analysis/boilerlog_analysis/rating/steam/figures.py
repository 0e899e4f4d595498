"""The reported efficiencies and heats of one steam run, each with its formula."""

from dataclasses import replace
from math import isfinite

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure, labelled
from boilerlog_analysis.energy import steam_metering
from boilerlog_analysis.formulas import steam
from boilerlog_analysis.properties import steam_properties
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.reporting import percent
from boilerlog_analysis.rating.steam import balance
from boilerlog_analysis.rating.steam.run import SteamTest, is_superheated
from boilerlog_analysis.rating.steam.settings import Settings
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Figure

DIRECT, LOSS = "Direct method", "Loss method"
MOLES = labelled("mol/kg", None)
_SPECIFIC_HEAT = Measure("kJ/(kg·K)", "Btu/(lb·°F)")


def per_kg(joules: float) -> Amount:
    return Amount(joules, measures.SPECIFIC_ENERGY)


def _line(label: str, amount: Amount, key: str, formula: str, inputs: dict[str, Amount], note: str = "") -> Figure:
    return Figure(label, amount.value, amount.measure, key, note=note, clause=DIRECT, formula=formula, inputs=inputs)


def efficiency_figures(test: SteamTest, lead: str) -> list[Figure]:
    """Gross, gross on the LHV, net, net on the LHV, and the combustion efficiency."""
    found, clause = test.balance, DIRECT if lead == "direct" else LOSS
    heat_input, lower = test.power(found.heat_input), test.power(found.lower_input)

    def figure(name: str, label: str, key: str, note: str, formula: str, inputs: dict[str, Amount]) -> Figure:
        u95 = test.budgets[name].u95
        return Figure(
            label,
            test.values[name],
            measures.PERCENT,
            key,
            u95=u95,
            note=note,
            clause=clause,
            formula=formula,
            inputs=inputs,
        )

    if lead == "direct":
        formula = "η = Q_out / Q_in"
        inputs = {"Q_out": test.power(found.useful), "Q_in": heat_input}
    else:
        formula = "η = 1 − Σ losses"
        inputs = {"Σ losses": percent(sum(found.losses.values()))}
    basis = "on the higher heating value" + ("; blowdown counts as useful" if found.water.blowdown else "")
    gross, auxiliary = {"η": percent(test.values["gross"])}, {"P_aux": test.power(found.auxiliary)}
    gross_lhv = {"η_LHV": percent(test.values["gross_lhv"])}
    values = {"HHV": per_kg(found.fuel.hhv), "LHV": per_kg(found.fuel.lhv)}
    net = "less the auxiliaries"
    if not isfinite(test.values["net"]):
        net = "needs aux_power" if found.sized else "needs a flow"
    stack = {"stack losses": percent(1 - test.values["combustion"])}
    return [
        figure("gross", "Gross efficiency", "thermal_efficiency_pct", basis, formula, inputs),
        figure(
            "gross_lhv",
            "Gross efficiency (LHV)",
            "thermal_efficiency_lhv_pct",
            "on the lower heating value",
            "η_LHV = η × Q_in / (Q_in − B × (HHV − LHV))",
            gross | {"Q_in": heat_input, "B": test.flow(found.fuel_flow)} | values,
        ),
        figure(
            "net",
            "Net efficiency",
            "net_efficiency_pct",
            net,
            "η − P_aux / Q_in",
            gross | auxiliary | {"Q_in": heat_input},
        ),
        figure(
            "net_lhv",
            "Net efficiency (LHV)",
            "net_efficiency_lhv_pct",
            net,
            "η_LHV − P_aux / Q_in,LHV",
            gross_lhv | auxiliary | {"Q_in,LHV": lower},
        ),
        Figure(
            "Combustion efficiency",
            test.values["combustion"],
            measures.PERCENT,
            "combustion_efficiency_pct",
            u95=test.budgets["combustion"].u95,
            note="" if found.stack else "needs flue_temp, air_temp, and o2 or co2",
            clause=LOSS,
            formula="1 − stack losses, unburnt carbon among them",
            inputs=stack,
        ),
    ]


def input_figures(test: SteamTest, settings: Settings) -> list[Figure]:
    found, air_temp = test.balance, test.mean("air_temp")
    flow = {"B": test.flow(found.fuel_flow)}
    origin = "" if found.fuel_metered else "what closes the balance" if found.sized else "no flow is metered"
    fuel = test.power(found.fuel_heat)
    lines = [_line("Fuel", fuel, "fuel_heat_kw", "B × HHV", flow | {"HHV": per_kg(found.fuel.hhv)}, origin)]
    if found.fuel_preheat:
        capacity = Amount(balance.fuel_specific_heat(found.fuel, settings), _SPECIFIC_HEAT)
        inputs = flow | {"c": capacity, "t_fuel": test.mean("fuel_temp"), "t_air": air_temp}
        heat = test.power(found.fuel_preheat)
        lines.append(_line("Fuel preheat", heat, "fuel_preheat_kw", "B × c × (t_fuel − t_air)", inputs))
    if found.air_preheat:
        inputs = flow | {"t_preheated": test.mean("preheated_air_temp"), "t_air": air_temp}
        inputs |= {"n_air": Amount(found.stack.air, MOLES)} if found.stack else {}
        heat = test.power(found.air_preheat)
        lines.append(_line("Air preheat", heat, "air_preheat_kw", "B × n_air × (h(t_preheated) − h(t_air))", inputs))
    if found.atomising_flow:
        enthalpy = per_kg(found.atomising / found.atomising_flow + steam.VAPOUR_ENTHALPY)
        inputs = {"G": test.flow(found.atomising_flow), "h": enthalpy}
        heat = test.power(found.atomising)
        lines.append(_line("Atomising steam", heat, "atomising_heat_kw", "G × (h − 600 kcal/kg)", inputs))
    parts = {line.label: line.amount for line in lines}
    return [*lines, _line("Heat input, Q_in", test.power(found.heat_input), "heat_input_kw", "their sum", parts)]


def _feedwater_enthalpy(readings: Readings) -> float:
    pressure = steam_metering.absolute_pressure(readings)
    return runs.mean(readings, steam_properties.feedwater_enthalpy(pressure, readings["return_temp"]))


def _steam_lines(test: SteamTest, dryness: float) -> list[Figure]:
    made, feed = test.balance.water, _feedwater_enthalpy(test.readings)
    formula = "D × (h_steam − h_feed)"
    inputs = {
        "D": test.flow(made.steam_flow),
        "h_steam": per_kg(feed + made.steam / made.steam_flow),
        "h_feed": per_kg(feed),
        "p": test.mean("steam_pressure", measures.PRESSURE),
        "t_feed": test.mean("return_temp"),
    }
    if is_superheated(test.readings):
        state = "superheated"
        inputs["t_steam"] = test.mean("steam_temp")
    else:
        state = "wet" if dryness < 1 else "dry saturated"
        formula += ", with h_steam = h_sat + x × h_fg"
        inputs["x"] = percent(dryness)
    return [
        Figure("Steam flow", made.steam_flow, measures.MASS_FLOW, "steam_flow_kg_per_h", note=state),
        _line("Heat into steam", test.power(made.steam), "steam_heat_kw", formula, inputs),
    ]


def _blowdown_line(test: SteamTest) -> Figure:
    made, feed = test.balance.water, _feedwater_enthalpy(test.readings)
    boiling = feed + made.blowdown / made.blowdown_flow
    inputs = {"D_blowdown": test.flow(made.blowdown_flow), "h_sat": per_kg(boiling), "h_feed": per_kg(feed)}
    formula = "D_blowdown × (h_sat − h_feed)"
    return _line("Heat into blowdown", test.power(made.blowdown), "blowdown_heat_kw", formula, inputs)


def output_figures(test: SteamTest, settings: Settings) -> list[Figure]:
    made, gross, heat_input = test.balance.water, test.values["gross"], test.balance.heat_input
    lines = _steam_lines(test, settings.dryness) if made.steam_flow > 0 else []
    if made.blowdown_flow > 0:
        lines.append(_blowdown_line(test))
    parts = {line.label: line.amount for line in lines if line.formula}
    total = _line("Heat output, Q_out", test.power(gross * heat_input), "heat_output_kw", "their sum", parts)
    if settings.lead == "loss":
        inputs = {"η": percent(gross), "Q_in": test.power(heat_input)}
        total = replace(total, clause=LOSS, formula="η × Q_in", inputs=inputs)
    return [*lines, total]
