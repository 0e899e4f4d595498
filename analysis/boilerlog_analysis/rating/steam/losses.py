"""The losses of one steam run: each with its formula, beside the direct method, and as a picture."""

from math import isfinite

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.formulas import flue_gas
from boilerlog_analysis.rating.shared.reporting import percent
from boilerlog_analysis.rating.shared.surfaces import surfaces_table
from boilerlog_analysis.rating.steam.balance import Stack, room_temp
from boilerlog_analysis.rating.steam.figures import DIRECT, LOSS, MOLES, per_kg
from boilerlog_analysis.rating.steam.run import SteamTest
from boilerlog_analysis.rating.steam.settings import Settings
from boilerlog_analysis.result import Amount, Axis, Block, Cell, Figure, Figures, Paragraph, Plot, Series, Table

_NEGLIGIBLE = 5e-5
"""A smaller share gets no bar."""
_UNMEASURED = "not measured, so counted as none"

_LOSSES = {
    "dry_gas": ("Dry flue gas", "B × Σ n × (h(t_flue) − h(t_air)) / Q_in"),
    "hydrogen": ("Water from hydrogen", "B × 8.936 H × (h_vapour(t_flue) − h_liquid(t_air)) / Q_in"),
    "fuel_moisture": ("Fuel's moisture", "B × M × (h_vapour(t_flue) − h_liquid(t_air)) / Q_in"),
    "air_moisture": ("Air's moisture", "B × n_water × (h(t_flue) − h(t_air)) / Q_in"),
    "co": ("Carbon monoxide", f"B × n × CO × {flue_gas.CO_HEATING_VALUE / 1e3:.0f} kJ/mol / Q_in"),
    "hydrocarbons": ("Hydrocarbons", f"B × n × CH4 × {flue_gas.METHANE_HEATING_VALUE / 1e3:.0f} kJ/mol / Q_in"),
    "unburnt_carbon": ("Unburnt carbon", f"B × A × c / (1 − c) × {flue_gas.CARBON_HEATING_VALUE / 1e6} MJ/kg / Q_in"),
    "condensation": ("Regained by condensing", "−B × water beyond saturation at t_flue × its latent heat / Q_in"),
    "atomising_steam": ("Atomising steam", "G × (h_vapour(t_flue) − 600 kcal/kg) / Q_in"),
    "surface": ("Surface", "Q_surface / Q_in"),
}
_SHOWN_IF_PRESENT = ("hydrocarbons", "condensation", "atomising_steam")


def _analysed_gas(test: SteamTest) -> dict[str, Amount]:
    gas = "o2" if "o2" in test.readings else "co2"
    return {gas.upper(): test.mean(gas, measures.PERCENT_FINE)}


def _inputs(test: SteamTest, stack: Stack, settings: Settings) -> dict[str, dict[str, Amount]]:
    """For each loss, the values put into its formula."""
    found, fuel = test.balance, test.balance.fuel
    dry = {"n": Amount(stack.dry_gas, MOLES)}
    temps = {"t_flue": test.mean("flue_temp"), "t_air": test.mean("air_temp")}
    return {
        "dry_gas": dry | _analysed_gas(test) | temps,
        "hydrogen": {"H": percent(fuel.analysis.hydrogen * (1 - fuel.moisture))} | temps,
        "fuel_moisture": {"M": percent(fuel.moisture)} | temps,
        "air_moisture": {"n_water": Amount(stack.air_water, MOLES)} | temps,
        "co": dry | {"CO": test.mean("co", measures.PPM, 0.0)},
        "hydrocarbons": dry | {"CH4": test.mean("hydrocarbons", measures.PPM, 0.0)},
        "unburnt_carbon": {
            "A": percent(fuel.analysis.ash * (1 - fuel.moisture)),
            "c": percent(settings.carbon_in_refuse),
        },
        "condensation": temps,
        "atomising_steam": {"G": test.flow(found.atomising_flow), "t_flue": temps["t_flue"]},
        "surface": {"Q_surface": test.power(found.surface)},
    }


def _notes(test: SteamTest, settings: Settings) -> dict[str, str]:
    notes = {"surface": "typical of this size; give surface_loss or surfaces"}
    if settings.surface_loss or settings.surfaces:
        notes["surface"] = "as stated" if settings.surface_loss else "by radiation and natural convection"
    if "co" not in test.readings:
        notes["co"] = _UNMEASURED
    if "humidity" not in test.readings:
        notes["air_moisture"] = "at an assumed humidity of 50 %"
    if test.balance.fuel.state == "solid" and "carbon_in_refuse" not in settings.model_fields_set:
        notes["unburnt_carbon"] = f"{_UNMEASURED}; give carbon_in_refuse"
    return notes


def loss_figures(test: SteamTest, settings: Settings) -> list[Block]:
    found, stack = test.balance, test.balance.stack
    if stack is None:
        return []
    inputs, notes = _inputs(test, stack, settings), _notes(test, settings)
    per_fuel, whole = {"Q_in / B": per_kg(found.heat_input / found.fuel_flow)}, {"Q_in": test.power(found.heat_input)}

    def line(name: str, share: float) -> Figure:
        (label, formula), note = _LOSSES[name], notes.get(name, "")
        return Figure(
            label,
            None if note.startswith(_UNMEASURED) else share,
            measures.PERCENT_FINE,
            f"{name}_loss_pct",
            note=note,
            clause=LOSS,
            formula=formula,
            inputs=inputs[name] | (per_fuel if "B ×" in formula else whole),
        )

    lines = [line(name, share) for name, share in found.losses.items() if share or name not in _SHOWN_IF_PRESENT]
    excess_air = Figure(
        "Excess air",
        stack.excess_air,
        measures.PERCENT,
        "excess_air_pct",
        clause=LOSS,
        formula="air supplied / air needed − 1, by a mass balance",
        inputs=_analysed_gas(test),
    )
    blowdown = Figure(
        "Heat in the blowdown",
        found.blowdown_share if "blowdown_flow" in test.readings else None,
        measures.PERCENT_FINE,
        "blowdown_loss_pct",
        note="of the heat input; part of the gross efficiency",
        clause=DIRECT,
        formula="Q_blowdown / Q_in",
        inputs={"Q_blowdown": test.power(found.water.blowdown)} | whole,
    )
    return [
        Figures(lines, "Losses, as shares of the heat input"),
        Figures([excess_air, blowdown]),
        surfaces_table(settings.surfaces, room_temp(test.readings), "Surfaces"),
    ]


def side_by_side(test: SteamTest) -> list[Block]:
    values, budgets = test.values, test.budgets
    if not isfinite(values["unaccounted"]):
        return []
    blown = test.balance.blowdown_share

    def row(useful: str, direct: float, loss: float) -> list[Cell]:
        return [useful, percent(direct), percent(budgets["direct"].u95), percent(loss), percent(budgets["loss"].u95)]

    rows = [row("Steam and blowdown" if blown else "Steam", values["direct"], values["loss"])]
    if blown:
        rows.append(row("Steam alone", values["direct"] - blown, values["loss"] - blown))
    apart = Figure(
        "Unaccounted for",
        values["unaccounted"],
        measures.PERCENT_FINE,
        "unaccounted_loss_pct",
        u95=budgets["unaccounted"].u95,
        note="the methods agree"
        if abs(values["unaccounted"]) <= budgets["unaccounted"].u95
        else "the methods disagree",
        clause=LOSS,
        formula="η_loss − η_direct",
        inputs={"η_loss": percent(values["loss"]), "η_direct": percent(values["direct"])},
    )
    return [Table(["Useful heat", DIRECT, "±", LOSS, "±"], rows), Figures([apart])]


def heat_picture(test: SteamTest) -> list[Block]:
    """The steam's share of the input and each loss's, as bars that add up to the whole."""
    found = test.balance
    blown = found.blowdown_share
    into_steam = test.values["direct" if isfinite(test.values["direct"]) else "loss"] - blown
    parts = {_LOSSES[name][0]: share for name, share in found.losses.items()} | {"Blowdown": blown}
    parts["Unaccounted for" if found.stack else "Stack and surface"] = 1 - into_steam - sum(parts.values())
    parts = {label: share for label, share in parts.items() if abs(share) > _NEGLIGIBLE}
    shares = np.array(list(parts.values()))
    labels = [f"{label}, {share * 100:.1f} %" for label, share in {"Steam": into_steam, **parts}.items()]
    series = [
        Series("Useful", [0.0], [into_steam], "stacked"),
        Series("Lost", np.arange(1.0, len(labels)), shares, "stacked"),
    ]
    axis = Axis("Share of the heat input, on the higher heating value", measures.PERCENT)
    plot = Plot("Where the heat goes", Axis(categories=labels), axis, series, horizontal=True)
    hint = "With flue_temp, air_temp, and o2 or co2, the loss method shows what makes up the stack's share."
    return [plot] if found.stack else [plot, Paragraph(hint)]
