"""The result of `boilerlog season`."""

import math
from collections.abc import Callable, Sequence

from boilerlog_analysis import measures
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.fuel_report import fuel_blocks
from boilerlog_analysis.fuels import Fuel
from boilerlog_analysis.measures import ENERGY, PERCENT, POWER, TEMPERATURE, labelled
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.result import Amount, Chapter, Figure, Figures, Finding, Paragraph, Phrase, Result
from boilerlog_analysis.season import chapters
from boilerlog_analysis.season.formulas import HOUR, design_input
from boilerlog_analysis.season.study import Study, Totals, Variant, Year, lead_capacity, read_study
from boilerlog_analysis.season.what_if import Outcome, what_ifs
from boilerlog_analysis.settings.curve import CurveSettings
from boilerlog_analysis.units import ZERO_CELSIUS

_ANNEX_SIZINGS = (0.5, 1.0, 1.5, 2.0)
_KWH = 3.6e6
_MUCH_UNMET = 0.01


def _currency(study: Study, outcomes: Sequence[Outcome]) -> str | None:
    plants = [study.boilers, *(outcome.totals.boilers for outcome in outcomes)]
    prices = [boiler.fuel.price for boilers in plants for boiler in boilers if boiler.fuel]
    written = [money.currency for money in (*prices, *(entry.cost for entry in study.settings.what_if)) if money]
    for symbol, code in (("€", "EUR"), ("£", "GBP"), ("$", "USD")):
        written = [code if currency == symbol and code in written else currency for currency in written]
    if len(set(written)) > 1:
        cause = f"prices and costs are in {' and '.join(dict.fromkeys(written))}"
        raise study.file.refusal("[season]", cause, "Give them all in one currency.")
    return written[0] if written else None


def _as_bought(fuel: Fuel | None, energy: float) -> dict[str, float | None]:
    return {
        "fuel_m3": energy / fuel.energy_per("m3") if fuel and fuel.state != "solid" else None,
        "fuel_kg": energy / fuel.hhv if fuel else None,
    }


def _totals_json(totals: Totals) -> dict[str, object]:
    return {
        "seasonal_efficiency_pct": None if totals.efficiency is None else 100 * totals.efficiency,
        "fuel_input_kwh": totals.fuel / _KWH,
        "heat_output_kwh": totals.heat / _KWH,
        "unmet_load_kwh": totals.unmet / _KWH,
        "capacity_kw": sum(boiler.curve.capacity for boiler in totals.boilers) / 1e3,
        "full_input_kw": sum(boiler.curve.full_input for boiler in totals.boilers) / 1e3,
        **_as_bought(totals.only_fuel, totals.fuel),
        "fuel_cost": totals.cost,
        "co2_kg": totals.co2,
    }


def _outcome_json(outcome: Outcome) -> dict[str, object]:
    return {
        "name": outcome.name,
        **_totals_json(outcome.totals),
        "fuel_saved_kwh": outcome.fuel_saved / _KWH,
        "fuel_saved_pct": 100 * outcome.fuel_saved / outcome.before.fuel,
        "infiltration_saved_kwh": outcome.infiltration_saved / _KWH,
        "money_saved": outcome.money_saved,
        "co2_saved_kg": outcome.co2_saved,
        "cost": outcome.cost,
        "payback_years": outcome.payback,
    }


def _json(
    study: Study, year: Year, bins: chapters.Bins, variants: Sequence[Variant], outcomes: Sequence[Outcome]
) -> dict[str, object]:
    boilers = zip(study.boilers, year.shares.outputs @ study.weather.seconds, year.totals.fuel_by_boiler, strict=True)
    return {
        "method": study.settings.method,
        "cycle_efficiency_pct": None,
        **_totals_json(year.totals),
        "boilers": [
            {"name": boiler.name, "fuel": boiler.fuel and boiler.fuel.kind, "capacity_kw": boiler.curve.capacity / 1e3}
            | {"heat_output_kwh": heat / _KWH, "fuel_input_kwh": fuel / _KWH, **_as_bought(boiler.fuel, fuel)}
            for boiler, heat, fuel in boilers
        ],
        "matrix": [
            {"oversizing": ratio, "hot_water_kw": study.hot_water[water] / 1e3, **_totals_json(totals)}
            for ratio, water, totals in variants
        ],
        "what_if": [_outcome_json(outcome) for outcome in outcomes],
        "bins": [
            {"outdoor_temp_c": temp - ZERO_CELSIUS, "hours": seconds / HOUR, "heat_output_kwh": heat / _KWH}
            | {"fuel_input_kwh": fuel / _KWH, "unmet_load_kwh": unmet / _KWH}
            for temp, seconds, heat, unmet, fuel in zip(*bins[:4], bins.fuel.sum(axis=0), strict=True)
        ],
    }


def _headline(study: Study, totals: Totals, currency: str | None) -> list[Figure]:
    share, hours = totals.fuel_doubt / totals.fuel, Amount(float(study.weather.seconds.sum()), chapters.WHOLE_HOURS)
    span = "per season" if study.weather.whole_season else Phrase("in {} only", hours)
    efficiency = Figure(
        "Seasonal efficiency",
        totals.efficiency,
        PERCENT,
        "seasonal_efficiency_pct",
        u95=share * totals.heat / totals.fuel,
        note="higher heating value",
        clause="BTEC 100 annex A3" if study.settings.method == "bins" else "BNL 50853 §IV",
    )
    lines = [
        efficiency,
        Figure("Heat delivered", totals.heat, ENERGY, note=span),
        Figure("Fuel", totals.fuel, ENERGY, "fuel_input_kwh", totals.fuel_doubt, span),
    ]
    if fuel := totals.only_fuel:
        bought = chapters.fuel_amount(fuel, totals.fuel)
        lines.append(
            Figure("Fuel as bought", bought.value, bought.measure, None, share * (bought.value or 0), fuel.kind)
        )
    if totals.cost is not None:
        lines.append(Figure("Fuel cost", totals.cost, labelled(currency or ""), None, totals.cost_doubt, span))
    if totals.unmet:
        lines.append(Figure("Load not met", totals.unmet, ENERGY, note=span))
    return lines


def _summary(totals: Totals, outcomes: Sequence[Outcome], currency: str | None) -> list[Paragraph]:
    """Where to spend first, and how far the figures can be trusted."""
    paragraphs = []
    sound = [each for each in outcomes if each.payback is not None and not each.leaves_load_unmet]
    if len(sound) > 1:
        best, money = min(sound, key=lambda each: each.payback or 0.0), labelled(currency or "")
        amounts = Amount(best.cost, money), Amount(best.money_saved, money), Amount(best.payback, chapters.YEARS)
        words = "Quickest to pay back: {}. It costs {} and saves {} a season, so it pays back in {}."
        paragraphs.append(Paragraph(Phrase(words, best.name, *amounts)))
    trust = (
        "The figures have no ±, since a curve gives no accuracy: add accuracy to it."
        if math.isnan(totals.fuel_doubt)
        else "The ± is that of the boiler's curve alone."
    )
    return [*paragraphs, Paragraph(f"{trust} Load, weather and prices are taken as given, so a real bill will differ.")]


def _basis(study: Study, year: Year) -> Chapter:
    settings, totals, capacity = study.settings, year.totals, lead_capacity(study.boilers)
    leads = [boiler.curve for boiler in study.boilers if not boiler.backup]
    steady, sizing = capacity / sum(curve.full_input for curve in leads), capacity / study.peak()
    firing = float(design_input(settings.design_load, study.hot_water[0], sizing, steady))
    cycle = Figure(
        "Cycle efficiency, η_c",
        totals.heat / totals.fuel / steady,
        PERCENT,
        "cycle_efficiency_pct",
        formula="seasonal efficiency / η_s",
    )
    lines = [
        Figure("Design load, L_d", settings.design_load, POWER),
        Figure("Design temperature, T_d", study.design_temp, TEMPERATURE, "design_temp_c"),
        Figure(
            "No heating above, T_in", settings.balance, TEMPERATURE, note="" if settings.balance_temp else "default"
        ),
        Figure("Hot water, H_o", study.hot_water[0], POWER, "hot_water_kw"),
        Figure("Capacity", capacity, POWER, note="without backups" if len(leads) < len(study.boilers) else ""),
        Figure("Sizing, α", sizing, chapters.SIZING, "oversizing_pct", formula="capacity / (L_d + H_o)"),
        Figure("Efficiency at full load, η_s", steady, PERCENT, "steady_efficiency_pct"),
        Figure("Firing rate", firing, POWER, clause="BNL 50853 eq. 2", formula="α·(L_d + H_o) / η_s"),
        *([cycle] if len(study.boilers) == 1 else []),
        Figure("Time that the plant is hot", float(study.weather.seconds.sum()), chapters.WHOLE_HOURS, "season_hours"),
        Figure("Time short of the load", _time_short(study, year), chapters.WHOLE_HOURS, "unmet_hours"),
    ]
    if totals.co2 is not None:
        wood = any(boiler.fuel and boiler.fuel.co2_per_energy == 0 for boiler in study.boilers)
        lines.append(Figure("Fossil CO2", totals.co2, chapters.CO2, note="wood counts as none" if wood else ""))
    return Chapter("Basis", [Figures(lines)])


def _time_short(study: Study, year: Year) -> float:
    return float((year.shares.unmet > 0) @ study.weather.seconds)


def _unmet(study: Study, year: Year) -> list[Finding]:
    totals = year.totals
    if not totals.unmet:
        return []
    share = totals.unmet / (totals.heat + totals.unmet)
    text = Phrase(
        "The plant falls short for {}, at {} and below, by up to {}. {} ({} of the load) is not delivered, and is in "
        "neither the heat nor the fuel. Add a backup under [[season.boilers]] to count its fuel.",
        Amount(_time_short(study, year), chapters.WHOLE_HOURS),
        Amount(float(study.weather.temps[year.shares.unmet > 0].max()), TEMPERATURE),
        Amount(float(year.shares.unmet.max()), POWER),
        Amount(totals.unmet, ENERGY),
        Amount(share, measures.PERCENT_FINE),
    )
    return [Finding("unmet-load", text, severity="serious" if share > _MUCH_UNMET else "warning")]


def _sizings(study: Study) -> list[float]:
    stated = study.settings.oversizing
    own = stated[0] if stated else lead_capacity(study.boilers) / study.peak()
    if len(stated) > 1 or study.settings.method == "hourly":
        return stated or [own]
    return sorted([own, *(ratio for ratio in _ANNEX_SIZINGS if abs(ratio - own) > 1e-6)])


def _fuel_chapters(study: Study) -> list[Chapter]:
    fuels: list[Fuel] = []
    for boiler in study.boilers:
        fuels += [boiler.fuel] if boiler.fuel and boiler.fuel not in fuels else []
    return [Chapter("Fuel", [block for fuel in fuels for block in fuel_blocks(fuel, "")], detail=True)]


def season(file: BoilerFile, readings: Readings | None = None) -> Result:
    """A season's efficiency and fuel by the boiler file's [curve] and [season].

    `readings` serve for `weather = "site"`. Without them it is the file's log.
    """

    def site() -> Readings:
        from boilerlog_analysis.logs import read_log

        return prepare(file, read_log(file)) if readings is None else readings

    return season_from(file, site)


def season_from(file: BoilerFile, site: Callable[[], Readings]) -> Result:
    """As `season`, with the site's readings fetched only if they are needed."""
    study = read_study(file, site)
    year = study.year(study.boilers, study.load())
    if year.totals.fuel == 0:
        raise file.refusal("[season]", "no hour has any load", "Check the hours, design_load and balance_temp.")
    bins, variants = chapters.binned(study, year), study.matrix(_sizings(study))
    outcomes, cautions = what_ifs(study, year.totals)
    currency, saved = _currency(study, outcomes), file.section("curve", CurveSettings).file
    return Result(
        title=f"Seasonal efficiency, {'by temperature bins' if study.settings.method == 'bins' else 'hour by hour'}",
        subject=file.name,
        headline=_headline(study, year.totals, currency),
        summary=_summary(year.totals, outcomes, currency),
        chapters=[
            *([chapters.what_if_chapter(study, outcomes, currency)] if outcomes else []),
            *([chapters.plant_chapter(study, year)] if len(study.boilers) > 1 else []),
            *([chapters.matrix_chapter(study, variants)] if len(variants) > 1 else []),
            chapters.temperature_chapter(study, bins),
            *chapters.curve_chapters(study),
            _basis(study, year),
            *_fuel_chapters(study),
        ],
        findings=[*study.findings, *_unmet(study, year), *cautions],
        source=f"Weather: {study.weather.source}" + (f" · Curve: {', '.join(saved)}" if saved else ""),
        extra={**_json(study, year, bins, variants, outcomes), "currency": currency},
    )
