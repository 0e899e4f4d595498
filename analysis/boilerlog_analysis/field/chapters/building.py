"""What the weather tells: the design load, oversizing, and savings since a date."""

import math

import numpy as np

from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.measures import ENERGY, PERCENT, POWER, TEMPERATURE, Measure, labelled
from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.field import money, weather
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.history import Comparison
from boilerlog_analysis.field.part_load import capacity
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.result import Amount, Axis, Block, Figure, Figures, Paragraph, Phrase, Plot, Series, Words
from boilerlog_analysis.screening.findings import moment

_OUTDOOR = Axis("Mean outdoor temperature", TEMPERATURE)
_PER_DEGREE = Measure("kW/K", "MBH/°F")
_TIMES = labelled("times", 2)
_SURELY_A_WINTER = 270 * DAY
"""So much weather must hold the cold season."""
_COLDER_THAN_DESIGN = 0.004
"""ASHRAE's 99.6 % heating design temperature is undercut in this share of the time."""
_LIKE_WEATHER = 2.0
"""K by which a day may lie outside the earlier ones."""
_MOST_UNLIKE_DAYS = 0.1


def _design_temp(facts: Facts) -> tuple[float, str]:
    """The temperature and where it is from, or NaN and what would give it."""
    if facts.settings.design_temp is not None:
        return facts.settings.design_temp, "the design temperature"
    if facts.ledger.outdoor_temp.weight < _SURELY_A_WINTER:
        return math.nan, 'Needs design_temp = "-10 degC" or the like under [report], or a year of readings.'
    temp = quantile(facts.ledger.outdoor_temp.means, _COLDER_THAN_DESIGN)
    return temp, "which the logged weather exceeds 99.6 % of the time"


def _heat_signature(facts: Facts) -> weather.Signature:
    ledger = facts.ledger
    if not (ledger.outdoor_temp.known and ledger.heat.known):
        raise UnsupportedError("outdoor_temp and the heat")
    if ledger.fuel.known and math.isnan(facts.balance.efficiency):
        raise UnsupportedError("a heat figure that the fuel bears out")
    signature = weather.signature(weather.days_of(ledger, "heat"))
    if signature.slope <= 2 * signature.slope_u95:
        raise UnsupportedError("a load that clearly follows the weather, which this one does not")
    return signature


def _oversizing(output: float, how: str, load: float, load_u95: float) -> Figure:
    note: Words = Phrase("{}, {}, over the design load", how.capitalize(), Amount(output, POWER))
    if not load > 0:
        return Figure("Oversizing", math.nan, _TIMES, "oversizing", math.nan, "Needs the design load.")
    if not output > 0:
        note = "Needs rated_output under [boiler]."
    return Figure("Oversizing", output / load, _TIMES, "oversizing", output / load * load_u95 / load, note)


def design_load(facts: Facts) -> list[Block]:
    signature = _heat_signature(facts)
    temp, basis = _design_temp(facts)
    design_day = np.array([temp])
    load = float(signature.at(design_day)[0])
    of_meter, of_sensors = facts.balance.instruments.heat_u95(facts.ledger)
    load_u95 = math.hypot(signature.u95(design_day), of_meter * load, of_sensors) if load > 0 else math.nan
    slope_u95 = math.hypot(signature.slope_u95, of_meter * signature.slope)
    output, how = capacity(facts.balance, facts.line)
    note = Phrase("At {}, {}", Amount(temp, TEMPERATURE), basis) if load > 0 else basis
    figures = [
        Figure("Design load", load, POWER, "design_load_kw", load_u95, note),
        _oversizing(output, how, load, load_u95),
        Figure("Load per degree", signature.slope, _PER_DEGREE, "heat_loss_kw_per_k", slope_u95),
    ]
    days = signature.days
    temps = np.linspace(np.fmin(temp, days.outdoor.min()), days.outdoor.max(), 100)
    series = [Series("Each day", days.outdoor, days.rate, "points"), Series("Fitted", temps, signature.at(temps))]
    if output > 0:
        series.append(Series("Full output", temps[[0, -1]], [output, output], "dashed"))
    caution = (
        "The load is a whole day's mean, and only this boiler's: warming up after a night's setback takes more, "
        "and other boilers on the same building are not seen."
    )
    plot = Plot("Heat against outdoor temperature", _OUTDOOR, Axis("Heat out", POWER, limits=(0, None)), series)
    return [Figures(figures), plot, Paragraph(caution)]


def _saving_figures(facts: Facts, comparison: Comparison, seconds: float) -> list[Figure]:
    change = comparison.change
    expected = change.expected * seconds
    saved, u95 = -change.corrected * expected, change.u95 * expected
    note = "Of the fuel that this weather took before"
    figures = [
        Figure("Saving", -change.corrected, PERCENT, "savings_pct", change.u95, note),
        Figure("Fuel saved", saved, ENERGY, "savings_kwh", u95),
    ]
    price = comparison.after.fuel_cost.total / (comparison.after.fuel.total or math.nan)
    if price >= 0:
        measure = money.money_measure(facts.file, saved * price)
        figures.append(Figure("Money saved", saved * price, measure, "savings_cost", u95 * price))
    return figures


def _verdict(change: weather.Change) -> str:
    if abs(change.corrected) <= change.u95:
        return "The change is within its uncertainty, so no saving is shown yet."
    if change.corrected < 0:
        return "The saving is larger than its uncertainty."
    return "More fuel is used than before, not less."


def savings(facts: Facts) -> list[Block]:
    if facts.settings.savings_since is None:
        raise UnsupportedError("savings_since = 2026-01-01, or the date of the work, under [report]")
    since = facts.file.moment(facts.settings.savings_since)
    comparison = facts.history.since(since.timestamp())
    if math.isnan(comparison.change.corrected):
        needs = "outdoor_temp and the fuel for a week or more before savings_since, and in like weather after"
        raise UnsupportedError(needs)
    before, after = weather.days_of(comparison.before, "fuel"), weather.days_of(comparison.after, "fuel")
    introduction = Phrase(
        "{} days from {} are set against {} days before {}. {}",
        len(after.rate),
        moment(comparison.after.starts[0]),
        len(before.rate),
        since,
        _verdict(comparison.change),
    )
    figures = _saving_figures(facts, comparison, float(after.seconds.sum()))
    blocks: list[Block] = [Paragraph(introduction), Figures(figures)]
    unlike = after.share_beyond(before, colder=_LIKE_WEATHER, warmer=_LIKE_WEATHER)
    if unlike > _MOST_UNLIKE_DAYS:
        words = "{} of the later days had weather unlike any before, so the saving may be further off than stated."
        blocks.append(Paragraph(Phrase(words, Amount(unlike, PERCENT))))
    series = [
        Series("Days before", before.outdoor, before.rate, "points"),
        Series("Days since", after.outdoor, after.rate, "points"),
    ]
    plot = Plot("Fuel against outdoor temperature", _OUTDOOR, Axis("Fuel in", POWER, limits=(0, None)), series)
    return [*blocks, plot]
