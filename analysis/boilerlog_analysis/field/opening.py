"""The two pages that stand alone: the verdict, three figures, the charts, and the actions that are worth doing."""

import math
from collections.abc import Sequence

from boilerlog_analysis.base.measures import ENERGY, PERCENT, Measure
from boilerlog_analysis.base.units import KWH
from boilerlog_analysis.field import money
from boilerlog_analysis.field.actions import SHORTEST_BASIS, Action, annual_fuel
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.step_changes import StepChange
from boilerlog_analysis.formatting import is_known
from boilerlog_analysis.result import Amount, Block, Bullets, Cell, Cover, Figure, Paragraph, Phrase, Table, Words
from boilerlog_analysis.screening.findings import duration

_HEADLINE = 3
_MOST_SERIOUS = 3


def cover(facts: Facts) -> Cover:
    settings = facts.settings
    logo = facts.file.resolve(settings.logo) if settings.logo else None
    particulars = {"Client": settings.client, "Site": settings.site, "Author": settings.author}
    return Cover(particulars, logo, settings.comments, {"Engineer": settings.author})


def headline(facts: Facts, efficiency: Figure, savings: Sequence[Figure], others: Sequence[Figure]) -> list[Figure]:
    """The efficiency leads even where it is withheld, unless the site has no meters for it and has enough else."""
    shown = [*savings, *(figure for figure in others if is_known(figure.value))]
    instruments = facts.balance.instruments
    leads = (instruments.fuel and instruments.heat) or len(shown) < _HEADLINE - 1
    return [*([efficiency] if leads else []), *shown][:_HEADLINE]


def verdict(facts: Facts, savings: Words, actions: Sequence[Action]) -> Words:
    """How the boiler did, and then the one thing that the owner most needs to know."""
    balance, fuel = facts.balance, facts.ledger.fuel
    subject = "The plant" if facts.file.boilers else "The boiler"
    if balance.efficiency > 0:
        state = Phrase("{} turned {} of its fuel into useful heat.", subject, Amount(balance.efficiency, PERCENT))
        if facts.is_short_log:
            state = Phrase("{} That was measured for only {}.", state, duration(facts.ledger.paired_fuel.total_seconds))
    elif balance.combustion_efficiency > 0:
        words = "{} lost {} of its fuel up the flue. These readings do not give its whole efficiency."
        state = Phrase(words, subject, Amount(1 - balance.combustion_efficiency, PERCENT))
    elif fuel.known:
        state = Phrase("{} burned {}. These readings do not give its efficiency.", subject, Amount(fuel.total, ENERGY))
    else:
        state = Phrase("These readings give neither the efficiency nor the fuel.")
    if savings:
        return Phrase("{} {}", state, savings) if balance.efficiency > 0 else savings
    if change := _main_step(facts):
        return Phrase("{} {}", state, change.sentence(money.currency(facts.file)))
    if any(action.code == "short-cycling" for action in actions):
        return Phrase("{} The burner starts too often.", state)
    return state


def _main_step(facts: Facts) -> StepChange | None:
    """The fall that cost most, or else the rise that saved most."""
    changes = [change for change in facts.step_changes if change.extra_share > 0] or facts.step_changes
    return max(changes, key=lambda change: abs(change.extra_share) * (change.end - change.start), default=None)


def _price(facts: Facts) -> float:
    """Of a joule at the latest tariff, or NaN. A standing charge is no part of it, since no action saves that."""
    price = facts.file.fuels[-1][1].price_per_energy
    return math.nan if price is None else price


def action_json(facts: Facts, action: Action) -> dict[str, object]:
    year, ledger = annual_fuel(facts), facts.ledger
    low, high = action.low * year.low, action.high * year.high
    return {
        "code": action.code,
        "text": action.advice,
        "saving_pct": action.saving * 100,
        "saving_kwh": action.saving * ledger.fuel.total_or_nan / KWH,
        "saving_cost": action.saving * ledger.fuel_cost.total_or_nan,
        "saving_low_pct": action.low * 100,
        "saving_high_pct": action.high * 100,
        "annual_saving_low_kwh": low / KWH,
        "annual_saving_high_kwh": high / KWH,
        "annual_saving_low_cost": low * _price(facts),
        "annual_saving_high_cost": high * _price(facts),
    }


def _range(low: float, high: float, measure: Measure) -> Phrase:
    rough = measure._replace(rough=True)
    return Phrase("{} to {}", Amount(low, rough), Amount(high, rough))


def _action_table(facts: Facts, actions: Sequence[Action]) -> Table:
    year, price = annual_fuel(facts), _price(facts)
    rows: list[list[Cell]] = []
    for action in actions:
        low, high = action.low * year.low, action.high * year.high
        rows.append([action.advice, _range(action.low, action.high, PERCENT)])
        if high * price > 0:
            rows[-1].append(_range(low * price, high * price, money.money_measure(facts.file, math.inf)))
        elif year.high > 0:
            rows[-1].append(_range(low, high, ENERGY))
    return Table(["Action", "Share of the fuel", "Saving in a year"][: len(rows[0])], rows, "Worth doing")


def _why_no_action(facts: Facts) -> str:
    if facts.ledger.duration < SHORTEST_BASIS:
        return "Advice on the boiler needs some hours of readings."
    if facts.balance.combustion_efficiency > 0 or facts.line:
        return "These readings show no change to the boiler that would save enough fuel to be worth doing."
    return "Advice on the boiler needs flue readings, or days of fuel and heat at different loads."


def advice(facts: Facts, actions: Sequence[Action]) -> list[Block]:
    blocks: list[Block] = []
    if change := _main_step(facts):
        if facts.settings.savings_since:  # The verdict then tells of the savings instead.
            blocks.append(Paragraph(Phrase("{} {}", change.sentence(money.currency(facts.file)), change.causes)))
        elif not (change.ongoing and change.extra_share > 0):  # An action gives the causes of an ongoing fall.
            blocks.append(Paragraph(Phrase("What changed about {}: {}", change.day, change.causes)))
    if serious := [finding.text for finding in facts.balance.findings if finding.severity == "serious"]:
        blocks += [Paragraph("First have the metering put right:"), Bullets(serious[:_MOST_SERIOUS])]
    if not actions:
        return [*blocks, Paragraph(_why_no_action(facts))]
    caution = "Savings are estimates, before the cost of the work."
    if len(actions) > 1:
        caution += " They overlap, so they do not add up."
    return [*blocks, _action_table(facts, actions), Paragraph(Phrase("{} {}", caution, annual_fuel(facts).basis))]
