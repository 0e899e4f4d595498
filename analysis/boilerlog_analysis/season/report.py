"""The result of `boilerlog season`."""

import math
from collections.abc import Callable, Sequence

from boilerlog_analysis.base.measures import ENERGY, PERCENT, PERCENT_FINE, POWER, TEMPERATURE, labelled
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.curve import CurveSettings
from boilerlog_analysis.properties.fuel_settings import distinct_currencies
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.readings.arguments import check_file, prepared
from boilerlog_analysis.result import Amount, Figure, Finding, Paragraph, Phrase, Result
from boilerlog_analysis.season import chapters
from boilerlog_analysis.season.bins import binned
from boilerlog_analysis.season.json_keys import season_json
from boilerlog_analysis.season.savings import quickest_payback, what_if_chapter
from boilerlog_analysis.season.study import Study, read_study
from boilerlog_analysis.season.variants import variants_of
from boilerlog_analysis.season.what_if import Outcome, what_ifs
from boilerlog_analysis.season.year import Year

_MUCH_UNMET = 0.01
"""From this share of the load on, the finding is serious."""


def season(file: BoilerFile, readings: Readings | None = None) -> Result:
    """A season's efficiency and fuel by the boiler file's [curve] and [season].

    `readings` serve for `weather = "site"`. Without them it is the file's log.
    """
    check_file(file)

    def site() -> Readings:
        from boilerlog_analysis.logs import read_log

        return prepare(file, read_log(file)) if readings is None else prepared(file, readings)

    return season_from(file, site)


def season_from(file: BoilerFile, site: Callable[[], Readings]) -> Result:
    """As `season`, with the site's readings fetched only if they are needed."""
    study = read_study(file, site)
    year = study.year(study.boilers, study.load)
    if year.totals.fuel == 0:
        raise file.refusal("[season]", "no hour has any load", "Check the hours, design_load and balance_temp.")
    bins, variants = binned(study, year), variants_of(study)
    outcomes, cautions = what_ifs(study, year)
    currency, method = _currency(study, outcomes), study.settings.method
    saved_curves = ", ".join(file.section("curve", CurveSettings).file)
    return Result(
        title=f"Seasonal efficiency, {'by temperature bins' if method == 'bins' else 'hour by hour'}",
        subject=file.name,
        headline=_headline(study, year, currency),
        summary=[*quickest_payback(outcomes, currency), _reliability(year)],
        chapters=[
            *([what_if_chapter(study, outcomes, currency)] if outcomes else []),
            *([chapters.plant_chapter(study, year)] if len(study.boilers) > 1 else []),
            *([chapters.variants_chapter(study, variants)] if len(variants) > 1 else []),
            chapters.temperature_chapter(study, bins),
            *chapters.curve_chapters(study),
            chapters.basis_chapter(study, year),
            chapters.fuel_chapter(study),
        ],
        findings=[*study.findings, *_unmet(study, year), *cautions],
        source=f"Weather: {study.weather.source}" + (f" · Curve: {saved_curves}" if saved_curves else ""),
        extra={
            "method": method,
            "cycle_efficiency_pct": None,
            **season_json(year, bins, variants, outcomes),
            "currency": currency,
        },
    )


def _currency(study: Study, outcomes: Sequence[Outcome]) -> str | None:
    boilers = [*study.boilers, *(boiler for outcome in outcomes for boiler in outcome.after.boilers)]
    prices = [price for boiler in boilers if boiler.fuel for price in (boiler.fuel.price, boiler.fuel.standing_charge)]
    costs = [entry.cost for entry in study.settings.what_if]
    currencies = distinct_currencies(money.currency for money in (*prices, *costs) if money)
    if len(currencies) > 1:
        cause = f"prices and costs are in {' and '.join(currencies)}"
        raise study.file.refusal("[season]", cause, "Give them all in one currency.")
    return currencies[0] if currencies else None


def _headline(study: Study, year: Year, currency: str | None) -> list[Figure]:
    totals = year.totals
    relative_u95 = year.fuel_u95 / totals.fuel
    hours = Amount(float(year.seconds.sum()), chapters.WHOLE_HOURS)
    span = "per season" if study.weather.whole_season else Phrase("in {} only", hours)
    figures = [
        Figure(
            "Seasonal efficiency",
            totals.efficiency,
            PERCENT,
            "seasonal_efficiency_pct",
            u95=relative_u95 * totals.heat / totals.fuel,
            note="higher heating value",
            clause="BTEC 100 annex A3" if study.settings.method == "bins" else "BNL 50853 §IV",
        ),
        Figure("Heat delivered", totals.heat, ENERGY, note=span),
        Figure("Fuel", totals.fuel, ENERGY, "fuel_input_kwh", year.fuel_u95, span),
    ]
    if fuel := totals.burns:
        bought = chapters.fuel_amount(fuel, totals.fuel)
        u95 = chapters.fuel_amount(fuel, year.fuel_u95).value
        figures.append(Figure("Fuel as bought", bought.value, bought.measure, u95=u95, note=fuel.kind))
    if totals.cost is not None:
        figures.append(Figure("Fuel cost", totals.cost, labelled(currency or ""), u95=year.cost_u95, note=span))
    if totals.unmet:
        figures.append(Figure("Load not met", totals.unmet, ENERGY, note=span))
    return figures


def _reliability(year: Year) -> Paragraph:
    if math.isnan(year.fuel_u95):
        of_the_curve = "The figures have no ±, since a curve gives no accuracy: add accuracy to it."
    else:
        of_the_curve = "The ± is that of the boiler's curve alone."
    return Paragraph(f"{of_the_curve} Load, weather and prices are taken as given, so a real bill will differ.")


def _unmet(study: Study, year: Year) -> list[Finding]:
    totals = year.totals
    if not totals.unmet:
        return []
    share = totals.unmet / (totals.heat + totals.unmet)
    short = (year.powers.unmet > 0) & (year.seconds > 0)
    text = Phrase(
        "The plant falls short for {}, at {} and below, by up to {}. {} ({} of the load) is not delivered, and is in "
        "neither the heat nor the fuel. Add a backup under [[season.boilers]] to count its fuel.",
        Amount(year.seconds_short, chapters.WHOLE_HOURS),
        Amount(float(study.weather.temps[short].max()), TEMPERATURE),
        Amount(float(year.powers.unmet[short].max()), POWER),
        Amount(totals.unmet, ENERGY),
        Amount(share, PERCENT_FINE),
    )
    return [Finding("unmet-load", text, severity="serious" if share > _MUCH_UNMET else "warning")]
