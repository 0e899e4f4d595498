"""Why a report has no fuel, no heat or no efficiency."""

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import PERCENT
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.result import Amount, Phrase, Words
from boilerlog_analysis.screening.rules import RULES

NEEDS_FUEL = "Needs the fuel."
NEEDS_KIND = "Needs the fuel's kind, under [fuel]."
NEEDS_EFFICIENCY = "Needs the efficiency."
# By medium, what the heat is worked out from. Any one channel of a group will do.
_HEAT_CHANNELS = {
    "water": (("water_flow", "water_total"), ("supply_temp",), ("return_temp",)),
    "steam": (("steam_flow", "water_flow", "water_total"), ("steam_pressure",), ("return_temp",)),
}


def why_not(facts: Facts, *roles: str) -> Words:
    """Why the `fuel`, the `heat`, or with both the efficiency, is not known."""
    ledger = facts.ledger
    if unmeasured := [role for role in roles if role not in facts.survey.instruments.sources]:
        return f"Needs {', and '.join(_instruments_for(facts, role) for role in unmeasured)}."
    if len(roles) > 1 and ledger.has("paired_seconds"):
        if ledger.total("paired_fuel") <= 0:
            return "No fuel was burned."
        words = "Withheld: the instruments leave it uncertain by ±{}, mostly because of this one: {}."
        return Phrase(words, Amount(facts.budget.u95, PERCENT), facts.budget.contributions[0].instrument)
    if not facts.faults:
        return "Fuel and heat are never known at the same time."
    worst = max(facts.faults, key=lambda fault: (RULES[fault.kind].least == "serious", fault.seconds))
    cause = RULES[worst.kind].cause
    if worst.channel:
        cause = f"{CHANNELS[worst.channel].label}: {cause[0].lower()}{cause[1:]}"
    return f"Withheld. {cause}. See the findings."


def _instruments_for(facts: Facts, role: str) -> str:
    if role == "fuel":
        return "a fuel meter (fuel_total, fuel_flow or fuel_weight)"
    present = facts.survey.instruments.units.keys()
    lacking = [group[0] for group in _HEAT_CHANNELS.get(facts.file.boiler.medium, ()) if present.isdisjoint(group)]
    return f"a heat meter or {' with '.join(lacking)}" if lacking else "readings of the heat (heat_flow or heat_total)"
