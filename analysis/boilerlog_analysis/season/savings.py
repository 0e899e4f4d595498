"""What a seasonal report says of its what-ifs. Savings come from rough models, so they are shown to two figures."""

from collections.abc import Sequence

import numpy as np

from boilerlog_analysis.base.measures import PERCENT, POWER, Measure, labelled
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.result import Amount, Axis, Block, Cell, Chapter, Paragraph, Phrase, Plot, Series, Table
from boilerlog_analysis.season.chapters import CO2, fuel_amount
from boilerlog_analysis.season.plant import PlantBoiler
from boilerlog_analysis.season.study import Study
from boilerlog_analysis.season.what_if import Outcome

_YEARS = labelled("years", 1)
_MOST_PLOTTED = 7
_PLOTTED_LOADS = 101
_CAUTION = (
    "Savings are per season. They are estimates from simple models of each measure, and have no ±: use them to rank "
    "the measures. Measures together are run through the model, and not added up."
)


def _estimate(value: float | None, measure: Measure) -> Amount:
    return Amount(value, measure._replace(rough=True))


def quickest_payback(outcomes: Sequence[Outcome], currency: str | None) -> list[Paragraph]:
    """Where to spend first, if there is a choice."""
    sound = [outcome for outcome in outcomes if outcome.payback is not None and not outcome.leaves_load_unmet]
    if len(sound) < 2:
        return []
    best, money = min(sound, key=lambda outcome: outcome.payback or 0.0), labelled(currency or "")
    words = Phrase(
        "Quickest to pay back: {}. It costs {} and would save about {} a season, so it pays back in about {}.",
        best.name,
        Amount(best.cost, money),
        _estimate(best.money_saved, money),
        _estimate(best.payback, _YEARS),
    )
    return [Paragraph(words)]


def what_if_chapter(study: Study, outcomes: Sequence[Outcome], currency: str | None) -> Chapter:
    blocks: list[Block] = [_fuel_table(outcomes)]
    if currency:
        blocks.append(_money_table(outcomes, labelled(currency)))
    blocks.append(Paragraph(_CAUTION))
    if any(outcome.money_saved is None for outcome in outcomes):
        blocks.append(Paragraph('For money and payback, give each fuel a price, as in price = "1.20 USD/therm".'))
    for outcome in outcomes:
        if outcome.infiltration_saved:
            share = _estimate(outcome.infiltration_saved / outcome.before.totals.heat, PERCENT)
            words = "{}: less cold air is drawn into the building, which lowers its load by about {}. That is counted."
            blocks.append(Paragraph(Phrase(words, outcome.name, share)))
    return Chapter("What if", [*blocks, _efficiency_plot(study, outcomes[:_MOST_PLOTTED])])


def _fuel_table(outcomes: Sequence[Outcome]) -> Table:
    fuel = outcomes[0].before.totals.burns
    if any(outcome.after.totals.burns != fuel for outcome in outcomes):
        fuel = None
    rows: list[list[Cell]] = []
    for outcome in outcomes:
        saved = fuel_amount(fuel, outcome.fuel_saved)
        rows.append(
            [
                outcome.name,
                Amount(outcome.after.totals.efficiency, PERCENT),
                _estimate(saved.value, saved.measure),
                _estimate(outcome.share_saved, PERCENT),
                _estimate(outcome.co2_saved, CO2),
            ]
        )
    return Table(["Measure", "Efficiency", "Fuel saved", "Of the fuel", "CO2 saved"], rows, "Fuel")


def _money_table(outcomes: Sequence[Outcome], money: Measure) -> Table:
    rows: list[list[Cell]] = []
    for outcome in outcomes:
        saves_nothing = outcome.money_saved is not None and outcome.money_saved <= 0
        payback = "never" if saves_nothing else _estimate(outcome.payback, _YEARS)
        rows.append([outcome.name, _estimate(outcome.money_saved, money), Amount(outcome.cost, money), payback])
    return Table(["Measure", "Money saved", "Cost", "Payback"], rows, "Money")


def _efficiency_plot(study: Study, outcomes: Sequence[Outcome]) -> Plot:
    loads = np.linspace(0, study.peak, _PLOTTED_LOADS)

    def efficiencies(boilers: Sequence[PlantBoiler]) -> Array:
        outputs, inputs, unmet = study.powers(
            boilers, loads, (loads - study.hot_water) / (study.settings.design_load or 1.0)
        )
        with np.errstate(invalid="ignore"):
            return np.where(unmet > 0, np.nan, outputs.sum(axis=0) / inputs.sum(axis=0))

    series = [Series("As it is", loads, efficiencies(study.boilers))]
    series += [Series(outcome.name, loads, efficiencies(outcome.after.boilers)) for outcome in outcomes]
    return Plot("Efficiency against load", Axis("Load", POWER), Axis("Efficiency, HHV", PERCENT), series)
