"""The tables and plots of a seasonal report."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import ENERGY, PERCENT, POWER, TEMPERATURE, Measure
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.curve import curve_plots
from boilerlog_analysis.formulas.season import design_input
from boilerlog_analysis.properties.fuel_report import fuel_blocks
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.result import (
    Amount,
    Axis,
    Block,
    Cell,
    Chapter,
    Figure,
    Figures,
    Paragraph,
    Phrase,
    Plot,
    Series,
    Table,
)
from boilerlog_analysis.season.bins import Bins
from boilerlog_analysis.season.plant import lead_capacity
from boilerlog_analysis.season.study import HotWater, Study
from boilerlog_analysis.season.variants import Variant
from boilerlog_analysis.season.year import Year

WHOLE_HOURS = Measure("h", "h", 0)
CO2 = Measure("kg", "lb", 0)
_SIZING = Measure("%", "%", 0)
_DRAW = Measure("L/day", "gal/day", 0)
_OIL_RATE = Measure("L/h", "gal/h")
_MOST_STACKED = 6
"""More boilers than this are plotted as one."""


def fuel_amount(fuel: Fuel | None, energy: float) -> Amount:
    """Fuel as it is bought, by volume or by mass; as energy where it is of no one kind."""
    if fuel is None:
        return Amount(energy, ENERGY)
    if fuel.state == "solid":
        return Amount(energy / fuel.hhv, measures.MASS)
    return Amount(
        energy / fuel.energy_per("m3"), measures.GAS_VOLUME if fuel.state == "gas" else measures.LIQUID_VOLUME
    )


def _firing_rate(fuel: Fuel | None, power: float) -> Amount:
    if fuel is None:
        return Amount(power, POWER)
    if fuel.state == "solid":
        return Amount(power / fuel.hhv, measures.MASS_FLOW)
    return Amount(power / fuel.energy_per("m3"), measures.GAS_FLOW if fuel.state == "gas" else _OIL_RATE)


def _table(columns: Mapping[str, Sequence[Cell]]) -> Table:
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def _amounts(values: Array, measure: Measure) -> list[Cell]:
    return [Amount(value, measure) for value in values.tolist()]


def _ratios(tops: Array, bottoms: Array, measure: Measure) -> list[Cell]:
    return [Amount(top / bottom if bottom else None, measure) for top, bottom in zip(tops, bottoms, strict=True)]


def temperature_chapter(study: Study, bins: Bins) -> Chapter:
    if 1 < len(study.boilers) <= _MOST_STACKED:
        by_boiler = zip(study.boilers, bins.fuel_by_boiler, strict=True)
        energies = [Series(boiler.name, bins.temps, fuel, "stacked") for boiler, fuel in by_boiler]
    else:
        energies = [Series("Fuel", bins.temps, bins.fuel, "stacked")]
    energies.append(Series("Heat delivered", bins.temps, bins.heat))
    columns = {
        "Outdoors": _amounts(bins.temps, TEMPERATURE),
        "Hours": _amounts(bins.seconds, WHOLE_HOURS),
        "Load": _ratios(bins.heat + bins.unmet, bins.seconds, POWER),
        "Input": _ratios(bins.fuel, bins.seconds, POWER),
        "Heat": _amounts(bins.heat, ENERGY),
        "Fuel": _amounts(bins.fuel, ENERGY),
        "Efficiency": _ratios(bins.heat, bins.fuel, PERCENT),
    }
    if bins.unmet.any():
        energies.append(Series("Load, met or not", bins.temps, bins.heat + bins.unmet, "dashed"))
        columns["Unmet"] = _amounts(bins.unmet, ENERGY)
    outdoor, hours = Axis("Outdoor temperature", TEMPERATURE), Series("Hours", bins.temps, bins.seconds, "bars")
    blocks: list[Block] = [
        Plot("Hours per temperature", outdoor, Axis("Time", WHOLE_HOURS), [hours]),
        Plot("Fuel per temperature", outdoor, Axis("Energy", ENERGY), energies),
        _table(columns),
    ]
    return Chapter("By outdoor temperature", blocks, detail=study.settings.method == "hourly")


def _as_stated(hot_water: HotWater) -> Amount:
    value, unit = hot_water.stated
    return Amount(value, POWER if unit == "W" and value else _DRAW)


def variants_chapter(study: Study, variants: Sequence[Variant]) -> Chapter:
    """BNL's table 1, or annex A3's choice of sizings."""
    variants = sorted(variants, key=lambda variant: (variant.hot_water, variant.oversizing))
    seasons = [variant.totals for variant in variants]
    fuel, several_loads = seasons[0].burns, len(study.hot_water_loads) > 1
    columns: dict[str, Sequence[Cell]] = {}
    if several_loads:
        columns["Hot water"] = [_as_stated(variant.hot_water) for variant in variants]
    columns["Sizing"] = [Amount(variant.oversizing, _SIZING) for variant in variants]
    columns["Firing rate"] = [_firing_rate(fuel, totals.lead_input) for totals in seasons]
    columns["Efficiency"] = [Amount(totals.efficiency, PERCENT) for totals in seasons]
    if fuel:
        columns["As bought"] = [fuel_amount(fuel, totals.fuel) for totals in seasons]
    columns["Fuel"] = [Amount(totals.fuel, ENERGY) for totals in seasons]
    if any(totals.unmet for totals in seasons):
        columns["Unmet load"] = [Amount(totals.unmet, ENERGY) for totals in seasons]
    words = "Sizing is capacity over peak load, without backups. Every power of the curve, standby too, scales with it."
    blocks: list[Block] = [Paragraph(words), _table(columns)]
    series = []
    for hot_water, group in groupby(variants, key=lambda variant: variant.hot_water):
        sizings, efficiencies = zip(
            *((each.oversizing, each.totals.efficiency or np.nan) for each in group), strict=True
        )
        series.append(Series(Phrase("Hot water {}", _as_stated(hot_water)), sizings, efficiencies))
    if len(series[0].x) > 1:
        axes = Axis("Capacity over peak load", _SIZING), Axis("Seasonal efficiency", PERCENT)
        blocks.append(Plot("Efficiency against sizing", *axes, series))
    return Chapter("Sizing and hot water" if several_loads else "Sizing", blocks)


def plant_chapter(study: Study, year: Year) -> Chapter:
    boilers = study.boilers
    columns: dict[str, Sequence[Cell]] = {
        "Boiler": [boiler.name for boiler in boilers],
        "Capacity": [Amount(boiler.curve.capacity, POWER) for boiler in boilers],
        "Under load": _amounts((year.powers.outputs > 0) @ year.seconds, WHOLE_HOURS),
        "Heat": _amounts(year.heat_by_boiler, ENERGY),
        "Fuel": _amounts(year.fuel_by_boiler, ENERGY),
        "Efficiency": _ratios(year.heat_by_boiler, year.fuel_by_boiler, PERCENT),
        "As bought": [
            Phrase("{} {}", fuel_amount(boiler.fuel, energy), boiler.fuel.kind) if boiler.fuel else None
            for boiler, energy in zip(boilers, year.fuel_by_boiler, strict=True)
        ],
    }
    first = next(boiler for boiler in boilers if not boiler.backup)
    hot = ", ".join(boiler.name for boiler in boilers if boiler.kept_hot and boiler is not first)
    words = Phrase(
        "The load {}. {} is always hot. {} BTEC 100 leaves annex A4 unwritten, so these rules are boilerlog's.",
        "fills each in turn" if study.settings.staging == "in-turn" else "is shared by those that are hot",
        first.name,
        f"Also kept hot when idle: {hot}." if hot else "The others are isolated and cold until they are needed.",
    )
    return Chapter("The boilers", [Paragraph(words), _table(columns)])


def curve_chapters(study: Study) -> list[Chapter]:
    """One for each different curve."""
    chapters, shown = [], set()
    for boiler in study.boilers:
        points = (*boiler.curve.inputs, *boiler.curve.outputs)
        if points not in shown:
            shown.add(points)
            title = "The curve" if len(study.boilers) == 1 else f"The curve of {boiler.name}"
            chapters.append(Chapter(title, curve_plots(boiler.curve), detail=True))
    return chapters


def basis_chapter(study: Study, year: Year) -> Chapter:
    """The values that the season rests on, with the symbols of BNL 50853 §IV."""
    settings, totals, capacity = study.settings, year.totals, lead_capacity(study.boilers)
    steady, sizing = capacity / totals.lead_input, capacity / study.peak
    firing = design_input(
        design_load=settings.design_load, hot_water=study.hot_water, oversizing=sizing, steady_efficiency=steady
    )
    has_backup = any(boiler.backup for boiler in study.boilers)
    figures = [
        Figure("Design load, L_d", settings.design_load, POWER),
        Figure("Design temperature, T_d", study.design_temp, TEMPERATURE, "design_temp_c"),
        Figure(
            "No heating above, T_in", settings.balance, TEMPERATURE, note="" if settings.balance_temp else "default"
        ),
        Figure("Hot water, H_o", study.hot_water, POWER, "hot_water_kw"),
        Figure("Capacity", capacity, POWER, note="without backups" if has_backup else ""),
        Figure("Sizing, α", sizing, _SIZING, "oversizing_pct", formula="capacity / (L_d + H_o)"),
        Figure("Efficiency at full load, η_s", steady, PERCENT, "steady_efficiency_pct"),
        Figure("Firing rate", float(firing), POWER, clause="BNL 50853 eq. 2", formula="α·(L_d + H_o) / η_s"),
    ]
    if len(study.boilers) == 1:
        cycle, formula = totals.heat / totals.fuel / steady, "seasonal efficiency / η_s"
        figures.append(Figure("Cycle efficiency, η_c", cycle, PERCENT, "cycle_efficiency_pct", formula=formula))
    figures.append(Figure("Time that the plant is hot", float(year.seconds.sum()), WHOLE_HOURS, "season_hours"))
    figures.append(Figure("Time short of the load", year.seconds_short, WHOLE_HOURS, "unmet_hours"))
    if totals.co2 is not None:
        wood = any(boiler.co2 == 0 for boiler in study.boilers)
        figures.append(Figure("Fossil CO2", totals.co2, CO2, note="wood counts as none" if wood else ""))
    return Chapter("Basis", [Figures(figures)])


def fuel_chapter(study: Study) -> Chapter:
    fuels = dict.fromkeys(boiler.fuel for boiler in study.boilers if boiler.fuel)
    return Chapter("Fuel", [block for fuel in fuels for block in fuel_blocks(fuel, "")], detail=True)
