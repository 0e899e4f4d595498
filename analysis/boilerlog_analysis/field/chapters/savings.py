"""What the work of `savings_since` saved, and the baseline that the figure rests on."""

import calendar
import math
from contextlib import suppress
from dataclasses import astuple, replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.measures import ENERGY, PERCENT, POWER, TEMPERATURE
from boilerlog_analysis.field import money
from boilerlog_analysis.field.chapters.timeline import marks
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.field.savings import (
    MOST_CVRMSE,
    AtLikeWeather,
    Comparison,
    around,
    at_like_weather,
    for_like_heat,
)
from boilerlog_analysis.field.signature import Periods, Signature
from boilerlog_analysis.result import Amount, Axis, Block, Figure, Figures, Paragraph, Phrase, Plot, Series, Span, Words

KEYS = (
    *(f"{name}{u95}_pct" for name in ("savings", "plant_savings", "building_savings") for u95 in ("", "_u95")),
    *("savings_kwh", "savings_cost", "baseline_cvrmse_pct", "baseline_nmbe_pct"),
)
_FUEL = Axis("Fuel in", POWER, limits=(0, None))
_MOST_DAYS_DRAWN = 120


class Savings(NamedTuple):
    verdict: Words
    headline: list[Figure]
    chart: Plot | None
    """For the opening pages."""
    blocks: list[Block]


def _share(label: str, key: str, comparison: Comparison, note: str) -> Figure:
    return Figure(label, comparison.saving, PERCENT, key, comparison.u95, comparison.withheld or note)


def _amounts(facts: Facts, comparison: Comparison, price: float) -> list[Figure]:
    if comparison.withheld:
        return []
    saved, u95 = comparison.saving * comparison.expected_energy, comparison.u95 * comparison.expected_energy
    note = Phrase("In {} days", len(comparison.after.days))
    figures = [Figure("Fuel saved", saved, ENERGY, "savings_kwh", u95, note)]
    if price >= 0:
        measure = money.money_measure(facts.file, saved * price)
        figures.append(Figure("Money saved", saved * price, measure, "savings_cost", u95 * price, note))
    return figures


def _allowed_for(signature: Signature) -> Paragraph:
    def day(number: int) -> str:
        when = date(1970, 1, 1) + timedelta(number)
        return f"{when.day} {when:%B}"

    allowed = ["the outdoor temperature"]
    if signature.lag:
        allowed.append("the building's lag")
    if signature.days_off:
        allowed.append(f"less use on {' and '.join(calendar.day_name[weekday] for weekday in signature.days_off)}")
    if signature.holidays:
        allowed.append("the holidays")
    allowed += [f"a closure from {day(first)} to {day(first + length - 1)}" for first, length in signature.closures]
    if shutdown := signature.shutdown:
        allowed.append(f"no heating from {day(shutdown.first_day)} to {day(shutdown.first_day + shutdown.length - 1)}")
    words = "The method is IPMVP option C. The baseline heats below {}, and allows for {}."
    return Paragraph(Phrase(words, Amount(signature.balance_temp, TEMPERATURE), ", ".join(allowed)))


def _baseline(found: AtLikeWeather) -> list[Block]:
    comparison, signature, weather = found
    before, after, baseline = comparison.before, comparison.after, comparison.baseline
    limit = Phrase("ASHRAE Guideline 14 allows {}", Amount(MOST_CVRMSE, PERCENT._replace(decimals=0)))
    figures = [
        Figure("CV(RMSE)", baseline.cvrmse, PERCENT, "baseline_cvrmse_pct", note=limit),
        Figure(
            "NMBE", baseline.nmbe, PERCENT, "baseline_nmbe_pct", note="The fit is made to give the baseline's total"
        ),
    ]
    unit = "days" if before.daily else "bills or readings"
    blocks: list[Block] = [Figures(figures, f"The baseline of {len(before)} {unit}"), _allowed_for(signature)]
    if len(before.days) < 330:
        blocks.append(Paragraph("Guideline 14 asks for a baseline of twelve months, and this one is shorter."))
    series = [
        Series(label, periods.means(weather.on(periods.days)), periods.rates, "points")
        for label, periods in (("Before", before), ("Since", after))
    ]
    return [*blocks, Plot("Fuel against outdoor temperature", Axis("Outdoor temperature", TEMPERATURE), _FUEL, series)]


def _chart(facts: Facts, comparison: Comparison, since: datetime) -> Plot:
    before, after = comparison.before, comparison.after
    both = Periods(*(np.append(*pair) for pair in zip(*map(astuple, (before, after)), strict=True)))
    days, used = both.days, np.repeat(both.rates, both.lengths)
    expected = np.repeat(both.means(comparison.baseline.daily_rates(days)), both.lengths)
    # Weeks are drawn where single days would be a smear. They count from the work, so that none lies astride it.
    width = 7 if both.daily and len(days) > _MOST_DAYS_DRAWN else 1
    bins = (days - after.first_days[0]) // width
    bins -= bins.min()
    counts = np.where(np.bincount(bins) > 0, np.bincount(bins), np.nan)
    times, used, expected = (
        np.bincount(bins, each) / counts for each in (facts.history.midnights(days), used, expected)
    )
    series = [Series("Burned", times, used), Series("Expected with no change", times, expected, "dashed")]
    spans = marks(facts, np.nanmin(times), np.nanmax(times))
    if not any(span.start == since.timestamp() for span in spans):
        spans.append(Span("Savings count from here", since.timestamp(), since.timestamp()))
    return Plot("Fuel beside the baseline", Axis(time=True), _FUEL, series, spans=spans)


def _said(subject: str, comparison: Comparison, basis: str) -> Words:
    size, u95 = Amount(abs(comparison.saving), PERCENT), Amount(comparison.u95, PERCENT)
    if abs(comparison.saving) <= comparison.u95:
        return Phrase("{} shows no change {} beyond the uncertainty of ± {}", subject, basis, u95)
    return Phrase("{} is {} {} {} (± {})", subject, size, "lower" if comparison.saving > 0 else "higher", basis, u95)


def savings(facts: Facts) -> Savings | None:
    """None if the boiler file names no date. The plant's saving needs no weather, so either may be given alone."""
    if facts.settings.savings_since is None:
        return None
    history, since = facts.history, facts.file.moment(facts.settings.savings_since)
    before, after = around(history, since.timestamp())
    said: list[Words] = []
    blocks: list[Block] = []
    chart = None
    try:
        found = at_like_weather(history, before, after)
    except UnsupportedError as error:
        figures = [Figure("Saving", None, PERCENT, "savings_pct", math.nan, Phrase("Needs {}.", error.needs))]
    else:
        whole, price = found.comparison, after.ledger.fuel_cost.total / (after.ledger.fuel.total or math.nan)
        figures = [
            _share("Saving", "savings_pct", whole, "Of the fuel, at like weather"),
            *_amounts(facts, whole, price),
        ]
        blocks = _baseline(found)
        if not whole.withheld:
            said, chart = [_said("the fuel use", whole, "at like weather")], _chart(facts, whole, since)
    headline = [figures[0], *figures[1:][-1:]]
    with suppress(UnsupportedError):
        facts.require_efficiency()
        plant = for_like_heat(history, before, after)
        figures.append(_share("The plant's saving", "plant_savings_pct", plant, "Of the fuel, for like heat"))
        if not plant.withheld:
            headline = [figures[-1], *headline] if said else figures[-1:]
            said.insert(0, _said("the plant's fuel", plant, "for like heat"))
            chart = chart or replace(_chart(facts, plant, since), title="Fuel beside what the same heat took before")
        building = at_like_weather(history, before, after, "heat").comparison
        figures.append(
            _share("The building's saving", "building_savings_pct", building, "Of the heat, at like weather")
        )
    day = since.astimezone(history.zone).date()
    verdict = Phrase("Since {} " + ", and ".join(["{}"] * len(said)) + ".", day, *said)
    if not said:
        verdict = Phrase("No saving since {} can be given.", day)
    return Savings(verdict, headline, chart, [Figures(figures), *blocks])
