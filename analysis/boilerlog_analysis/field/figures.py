"""The main figures of a field report, each with a note on its basis or on why it is missing."""

import math
from typing import NamedTuple

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import COUNT, ENERGY, HOURS, MASS, PERCENT, TEMPERATURE, Measure
from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.energy.flue_loss import ASSUMED_AIR_TEMP
from boilerlog_analysis.energy.intervals import FLOW_CHANNELS, STATE_CHANNELS
from boilerlog_analysis.field import money
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.history import YEAR
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.field.savings import recent, recent_change
from boilerlog_analysis.formatting import is_known
from boilerlog_analysis.result import Amount, Figure, Phrase, Words
from boilerlog_analysis.screening.findings import duration
from boilerlog_analysis.screening.rules import RULES

_BURNER_SOURCES = {
    "burner_on": "the burner signal",
    "burner_time_total": "the hours-run meter",
    "firing_rate": "the firing rate",
    "fuel_flow": "the fuel flow",
    "fuel_total": "the fuel meter",
    "fuel_bought_total": "the fuel meter",
    "fuel_weight": "the scale",
    "o2": "the flue gas",
    "co2": "the flue gas",
    "starts_total": "the counter",
}
_NEARLY_ALL_THE_TIME = 0.995
_NEARLY_ALL_THE_FIRING = 0.9
_VAGUE = 0.2
"""A change of fuel use that is less certain than this tells an owner nothing, unless it is larger still."""
_LEAST_BURNER_SEEN = 0.2
"""Starts and hours are given if they are known for this share of the logged time."""
NEEDS_FUEL = "Needs the fuel."
NEEDS_KIND = "Needs the fuel's kind, under [fuel]."
NEEDS_EFFICIENCY = "Needs the efficiency."


def thermal_efficiency(facts: Facts) -> Figure:
    note: Words = "Heat out over fuel in, on the higher heating value (HHV)"
    if math.isnan(facts.balance.efficiency):
        note = _why_not(facts, "fuel", "heat")
    elif facts.balance.efficiency > facts.balance.combustion_efficiency and facts.balance.analysed > 0.5:
        ceiling = Amount(facts.balance.combustion_efficiency, PERCENT)
        note = Phrase("{}. The flue loss leaves only {}: the rest is the meters' error, or stored heat", note, ceiling)
    return Figure(
        "Efficiency", facts.balance.efficiency, PERCENT, "thermal_efficiency_pct", facts.balance.budget.u95, note
    )


def lower_efficiency(facts: Facts) -> Figure:
    label, key = "Efficiency on the lower heating value", "thermal_efficiency_lhv_pct"
    if math.isnan(facts.balance.efficiency):
        return Figure(label, math.nan, PERCENT, key, facts.balance.budget.u95, NEEDS_EFFICIENCY)
    hhv_per_lhv = facts.ledger.paired_fuel.total / facts.ledger.paired_lhv.sum()
    note = "" if facts.file.fuels else NEEDS_KIND
    return Figure(
        label, facts.balance.efficiency * hhv_per_lhv, PERCENT, key, facts.balance.budget.u95 * hhv_per_lhv, note
    )


def combustion_efficiency(facts: Facts) -> Figure:
    value, u95 = facts.balance.combustion_efficiency, facts.balance.flue_budget.u95
    return Figure("Combustion efficiency", value, PERCENT, "combustion_efficiency_pct", u95, _combustion_note(facts))


def _combustion_note(facts: Facts) -> Words:
    channels = facts.balance.instruments.units.keys()
    if not facts.file.fuels:
        return NEEDS_KIND
    if math.isnan(facts.balance.combustion_efficiency):
        if "flue_temp" in channels and channels & {"o2", "co2"}:
            return "Withheld: there are too few sound flue readings during steady firing."
        return "Needs flue_temp, and o2 or co2."
    note: Words = "HHV; counts only the flue loss while firing"
    if facts.balance.analysed < _NEARLY_ALL_THE_FIRING:
        note = Phrase("{}, seen for {} of the firing", note, Amount(facts.balance.analysed, PERCENT))
    if not facts.ledger.steady_air_temp.known:
        note = Phrase("{}; the air is taken to be at {}", note, Amount(ASSUMED_AIR_TEMP, TEMPERATURE))
    return note


def _share_note(facts: Facts, seconds: float) -> Words:
    """Empty if so many seconds cover the period."""
    share = seconds / facts.ledger.duration
    return (
        "" if share > _NEARLY_ALL_THE_TIME else Phrase("For the {} of the time that is known", Amount(share, PERCENT))
    )


def consumption(facts: Facts) -> list[Figure]:
    """The fuel, its cost and its CO2."""
    fuel, cost, co2 = (
        total.total_or_nan for total in (facts.ledger.fuel, facts.ledger.fuel_cost, facts.ledger.fuel_co2)
    )
    cost_note: Words
    if math.isnan(fuel):
        fuel_note, cost_note, co2_note = _why_not(facts, "fuel"), NEEDS_FUEL, NEEDS_FUEL
    else:
        fuel_note = _share_note(facts, facts.ledger.fuel.total_seconds) or "HHV"
        period = Phrase("In {}", duration(facts.ledger.fuel.total_seconds))
        cost_note = period if cost >= 0 else 'Needs price = "1.20 USD/therm" or the like, under [fuel].'
        co2_note = "None of it is fossil" if fuel and not co2 else "Fossil CO2 from the flue"
        if not facts.file.fuels:
            co2_note = NEEDS_KIND
    share = facts.balance.instruments.fuel_budget(facts.ledger).u95 if fuel > 0 else math.nan
    cost_u95, standing = share * cost, money.standing_charges(facts.file, facts.ledger.starts, facts.ledger.ends).sum()
    if standing and cost >= 0:
        cost += standing
        cost_note = Phrase(
            "{}, with a standing charge of {}", cost_note, Amount(standing, money.money_measure(facts.file, standing))
        )
    return [
        Figure("Fuel burned", fuel, ENERGY, "fuel_burned_kwh", share * fuel, fuel_note),
        Figure("Fuel cost", cost, money.money_measure(facts.file, cost), "fuel_cost", cost_u95, cost_note),
        Figure("CO2", co2, MASS, "co2_kg", note=co2_note),
    ]


def _energy(facts: Facts, role: str, label: str, key: str) -> Figure:
    """The `fuel` or the `heat` while both are known, or else all that is known of it."""
    ledger = facts.ledger
    known, paired = (ledger.fuel, ledger.paired_fuel) if role == "fuel" else (ledger.heat, ledger.paired_heat)
    if paired.known:
        note: Words = "While fuel and heat are both known" if _share_note(facts, paired.total_seconds) else ""
        return Figure(label, paired.total, ENERGY, key, note=note)
    if not known.known:
        return Figure(label, None, ENERGY, key, note=_why_not(facts, role))
    note = _share_note(facts, known.total_seconds)
    if any(fault.kind == "too-short" for fault in facts.balance.faults):
        note = "As logged: in so short a time, much heat is stored or given back"
    elif ledger.fuel.known and ledger.heat.known:
        note = "As logged: the fuel or the heat is wrong"
    return Figure(label, known.total, ENERGY, key, note=note)


def heat_lost(facts: Facts) -> Figure:
    """In money if the fuel has a price."""
    ledger, lost, u95 = facts.ledger, 1 - facts.balance.efficiency, facts.balance.budget.u95
    note = "The part of the fuel that gave no useful heat"
    if facts.is_short_log:
        lost = math.nan  # The efficiency of a short time does not hold for all the fuel.
    if (cost := ledger.fuel_cost.total_or_nan) > 0:
        return Figure(
            "Cost of the losses", lost * cost, money.money_measure(facts.file, cost), u95=u95 * cost, note=note
        )
    return Figure("Heat lost", lost * ledger.fuel.total, ENERGY, u95=u95 * ledger.fuel.total, note=note)


def balance(facts: Facts) -> list[Figure]:
    """Fuel in, heat out, and the share of the time that they cover."""
    covered, what_is_known = facts.balance.coverage()
    coverage = float(covered.sum()) / facts.ledger.duration
    return [
        _energy(facts, "fuel", "Fuel in", "fuel_input_kwh"),
        _energy(facts, "heat", "Heat out", "heat_output_kwh"),
        Figure("Coverage", coverage, PERCENT, "coverage_pct", note=f"Share of the time in which {what_is_known}"),
    ]


def burner(facts: Facts) -> list[Figure]:
    """Its starts and its hours."""
    ledger, instruments = facts.ledger, facts.balance.instruments

    def figure(label: str, key: str, measure: Measure, total: float, seconds: float, source: str) -> Figure:
        if seconds > _LEAST_BURNER_SEEN * ledger.logged.sum():
            origin, share = f"From {_BURNER_SOURCES[source]}", _share_note(facts, seconds)
            return Figure(label, total, measure, key, note=Phrase("{}. {}", origin, share) if share else origin)
        if ledger.burner_time.known:
            return Figure(
                label, None, measure, key, note="Needs readings at least every 15 minutes, or a finer fuel meter."
            )
        return Figure(label, None, measure, key, note="Needs burner_on, firing_rate or the fuel.")

    state = instruments.burner or ""
    counter = "starts_total" if "starts_total" in instruments.units else state
    return [
        figure(
            "Burner starts",
            "burner_starts",
            COUNT,
            ledger.burner_starts.total,
            ledger.burner_starts.total_seconds,
            counter,
        ),
        figure("Burner hours", "burner_hours", HOURS, ledger.burner_time.total, ledger.burner_timed.sum(), state),
    ]


class FuelChange(NamedTuple):
    corrected: Figure
    """For the weather."""
    metered: Figure


def fuel_change(facts: Facts, label: str, name: str, back: float | None) -> FuelChange:
    """Against the time `back` seconds earlier, or else the time just before. `name` goes into the JSON keys."""
    key = f"fuel_change_from_{name}_pct"
    try:
        change = recent_change(facts.history, back)
    except UnsupportedError as error:
        corrected = Figure(label, None, PERCENT, key, math.nan, Phrase("Needs {}.", error.needs))
        return FuelChange(corrected, Figure("", None, PERCENT, f"metered_{key}"))
    times = _times_compared(facts, back)
    note: Words = f"{times}; not corrected for weather"
    metered = Figure(f"{label}, as metered", change.metered, PERCENT, f"metered_{key}", note=note)
    if math.isnan(change.corrected):
        note = "Needs outdoor_temp and the fuel for a week or more of like weather."
        return FuelChange(Figure(label, None, PERCENT, key, math.nan, note), metered)
    verdict = "More" if change.corrected > 0 else "Less"
    if abs(change.corrected) <= change.u95:
        verdict = "No clear change"
    note = f"{verdict}, corrected for weather. {times}"
    return FuelChange(Figure(label, change.corrected, PERCENT, key, change.u95, note), metered)


def _times_compared(facts: Facts, back: float | None) -> str:
    start, end = recent(facts.history)
    days = round((end - start) / DAY)
    if start == facts.balance.start:
        this, before = "This period", "the one before"
    elif days > 1:
        this, before = f"The last {days} days", f"the {days} before"
    else:
        this, before = "The last day", "the one before"
    return f"{this} against {'a year earlier' if back else before}"


class MainFigures(NamedTuple):
    efficiency: Figure
    leading: list[Figure]
    """Those that may stand beside it in the headline, the most telling first."""
    shown: list[Figure]
    last: list[Figure]
    """For the report's end: those that are missing for a reason already given, or too uncertain to act on."""
    json_only: list[Figure]


def main_figures(facts: Facts) -> MainFigures:
    """Each reason for a missing figure is given once."""
    thermal, combustion = thermal_efficiency(facts), combustion_efficiency(facts)
    (fuel, cost, co2), energies, firing = consumption(facts), balance(facts), burner(facts)
    found = MainFigures(thermal, [], [thermal], [], [])
    changes: list[Figure] = []
    for corrected, metered in (
        fuel_change(facts, "Fuel use against last year", "last_year", YEAR),
        fuel_change(facts, "Fuel use against the last period", "last_period", None),
    ):
        # Of each change one form is shown: corrected for weather where it can be, and else as metered.
        only_metered = is_known(metered.value) and not is_known(corrected.value)
        shown, other = (metered, corrected) if only_metered else (corrected, metered)
        found.json_only.append(other)
        telling = is_known(shown.value) and (shown.u95 or 0.0) <= max(_VAGUE, abs(shown.value))
        (changes if telling else found.last).append(shown)

    reasons_given = [NEEDS_FUEL, NEEDS_EFFICIENCY, thermal.note]
    for figure in (lower_efficiency(facts), combustion, fuel, cost, co2, *changes, *energies, *firing):
        explained = figure.note in reasons_given or (figure in energies and not is_known(thermal.value))
        (found.last if explained and not is_known(figure.value) else found.shown).append(figure)
        if not is_known(figure.value):
            reasons_given.append(figure.note)

    bill = cost if is_known(cost.value) else fuel
    clear = [change for change in changes if change.u95 and abs(change.value or 0.0) > change.u95][:1]
    if is_known(thermal.value):
        found.leading.extend([bill, *clear, heat_lost(facts)])
    else:
        found.leading.extend([combustion, bill, *changes[:1], energies[1], *firing, fuel if bill is cost else co2])
    return found


def _why_not(facts: Facts, *roles: str) -> Words:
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
