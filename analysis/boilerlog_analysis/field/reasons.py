"""Why a report has no fuel, no heat or no efficiency."""

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import PERCENT
from boilerlog_analysis.energy.intervals import FLOW_CHANNELS, STATE_CHANNELS
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.result import Amount, Phrase, Words
from boilerlog_analysis.screening.rules import RULES

NEEDS_FUEL = "Needs the fuel."
NEEDS_KIND = "Needs the fuel's kind, under [fuel]."
NEEDS_EFFICIENCY = "Needs the efficiency."


def why_not(facts: Facts, *roles: str) -> Words:
    """Why the `fuel`, the `heat`, or with both the efficiency, is not known."""
    ledger = facts.ledger
    meters = {"fuel": facts.balance.instruments.fuel, "heat": facts.balance.instruments.heat}
    if unmeasured := [role for role in roles if meters[role] is None]:
        return f"Needs {', and '.join(_instruments_for(facts, role) for role in unmeasured)}."
    if len(roles) > 1 and ledger.paired_fuel.known:
        if ledger.paired_fuel.total <= 0:
            return "No fuel was burned."
        words = "Withheld: the instruments leave it uncertain by ±{}, mostly because of this one: {}."
        return Phrase(
            words, Amount(facts.balance.budget.u95, PERCENT), facts.balance.budget.contributions[0].instrument
        )
    if not facts.balance.faults:
        return "Fuel and heat are never known at the same time."
    worst = max(facts.balance.faults, key=lambda fault: (RULES[fault.kind].least == "serious", fault.seconds))
    cause = RULES[worst.kind].cause
    if worst.channel:
        cause = f"{CHANNELS[worst.channel].label}: {cause[0].lower()}{cause[1:]}"
    return f"Withheld. {cause}. See the findings."


def _instruments_for(facts: Facts, role: str) -> str:
    if role == "fuel":
        return "a fuel meter"
    present = facts.balance.instruments.units.keys()
    medium = facts.file.boiler.medium
    flows = [channel for channel in FLOW_CHANNELS[medium] if channel.endswith("_flow")]
    lacking = flows[:1] if present.isdisjoint(FLOW_CHANNELS[medium]) else []
    lacking += [channel for channel in STATE_CHANNELS[medium] if channel not in present]
    labels = ", ".join(CHANNELS[channel].label.lower() for channel in lacking)
    return f"a heat meter, or readings of {labels}" if lacking else "a heat meter"
