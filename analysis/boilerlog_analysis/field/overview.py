"""The owner's first screen: which figures stand there, and what to do."""

import math
from typing import NamedTuple

from boilerlog_analysis.base.measures import ENERGY, PERCENT
from boilerlog_analysis.field import figures, money
from boilerlog_analysis.field.actions import Action, long_enough
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.history import YEAR
from boilerlog_analysis.field.reasons import NEEDS_EFFICIENCY, NEEDS_FUEL
from boilerlog_analysis.result import Amount, Block, Cell, Figure, Paragraph, Table

_FEWEST_IN_HEADLINE = 3
_VAGUE = 0.2
"""A change of fuel use that is less certain than this tells an owner nothing, unless it is larger still."""


class MainFigures(NamedTuple):
    headline: list[Figure]
    more: list[Figure]
    last: list[Figure]
    """For the report's end: those that are missing for a reason already given, or too uncertain to act on."""
    json_only: list[Figure]


def _is_known(figure: Figure) -> bool:
    return figure.value is not None and math.isfinite(figure.value)


def _is_vague(change: Figure) -> bool:
    return (change.u95 or 0.0) > max(_VAGUE, abs(change.value or 0.0))


def _place_changes(facts: Facts, placed: MainFigures) -> None:
    """Of each change in fuel use one form is shown: corrected for weather where it can be, and else as metered."""
    for corrected, metered in (
        figures.fuel_change(facts, "Fuel use against the last period", "last_period", None),
        figures.fuel_change(facts, "Fuel use against last year", "last_year", YEAR),
    ):
        only_metered = _is_known(metered) and not _is_known(corrected)
        shown, other = (metered, corrected) if only_metered else (corrected, metered)
        placed.json_only.append(other)
        telling = _is_known(shown) and not _is_vague(shown)
        (placed.headline if telling else placed.last).append(shown)


def main_figures(facts: Facts) -> MainFigures:
    """The efficiency leads even where it is withheld. Each reason for a missing figure is given once."""
    thermal, combustion = figures.thermal_efficiency(facts), figures.combustion_efficiency(facts)
    consumption, balance, burner = figures.consumption(facts), figures.balance(facts), figures.burner(facts)
    placed = MainFigures(headline=[thermal], more=[], last=[], json_only=[])
    leading = consumption if _is_known(thermal) else [combustion, *consumption]
    placed.headline.extend(filter(_is_known, leading))
    _place_changes(facts, placed)
    _, heat_out, _ = balance
    for stand_in in filter(_is_known, [heat_out, *burner]):
        if len(placed.headline) < _FEWEST_IN_HEADLINE:
            placed.headline.append(stand_in)

    candidates = [figures.lower_efficiency(facts), combustion, *balance, *burner, *consumption]
    others = [figure for figure in candidates if figure not in placed.headline]
    placed.more.extend(filter(_is_known, others))
    reasons_given = [NEEDS_FUEL, NEEDS_EFFICIENCY, thermal.note]
    for missing in (figure for figure in others if not _is_known(figure)):
        explained = missing.note in reasons_given or (missing in balance and not _is_known(thermal))
        (placed.last if explained else placed.more).append(missing)
        reasons_given.append(missing.note)
    return placed


def worth(facts: Facts, action: Action) -> tuple[float, float]:
    """The fuel in J and the money that an action would have saved over the period."""
    return action.saving * facts.ledger.fuel.total_or_nan, action.saving * facts.ledger.fuel_cost.total_or_nan


def _why_no_action(facts: Facts) -> str:
    if not long_enough(facts):
        return "An estimate of savings needs some hours of readings."
    if facts.balance.combustion_efficiency > 0:
        return "These readings show no change to the boiler that would clearly save fuel."
    return "An estimate of savings needs flue readings, or days of fuel and heat at different loads."


def _action_table(facts: Facts, actions: list[Action]) -> Table:
    """Savings are shown to two figures, in money if the fuel has a price."""
    most_fuel, most_money = worth(facts, actions[0])
    rows: list[list[Cell]] = []
    for action in actions:
        fuel, cost = worth(facts, action)
        savings = [(action.saving, PERCENT)]
        if math.isfinite(most_money):
            savings.append((cost, money.money_measure(facts.file, most_money)))
        elif math.isfinite(most_fuel):
            savings.append((fuel, ENERGY))
        rows.append([action.advice, *(Amount(value, measure._replace(rough=True)) for value, measure in savings)])
    columns = ["Action", "Share of the fuel", "Saving in this period"]
    return Table(columns[: len(rows[0])], rows, "What would save the most")


def action_blocks(facts: Facts, actions: list[Action]) -> list[Block]:
    blocks: list[Block] = []
    if any(finding.severity == "serious" for finding in facts.balance.findings):
        blocks.append(Paragraph("First have the metering mended: the serious findings below say what is wrong."))
    if not actions:
        return [*blocks, Paragraph(_why_no_action(facts))]
    if len(actions) == 1:
        caution = "This is a rough estimate by rule of thumb, before the cost of the work."
    else:
        caution = (
            "These are rough estimates by rule of thumb, before the cost of the work. "
            "They overlap, so they do not add up."
        )
    return [*blocks, _action_table(facts, actions), Paragraph(caution)]
