"""One page that ranks many boilers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, cast

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import COUNT, ENERGY, PERCENT, Measure, labelled
from boilerlog_analysis.base.units import KWH
from boilerlog_analysis.formatting import is_known
from boilerlog_analysis.properties.fuel_settings import distinct_currencies
from boilerlog_analysis.result import (
    Amount,
    Axis,
    Block,
    Cell,
    Chapter,
    Figure,
    Finding,
    Paragraph,
    Phrase,
    Plot,
    Result,
    Series,
    Table,
    Words,
)

# The JSON keys of a boiler's report that the fleet's keeps, each with its unit in SI.
_KEPT = {
    "thermal_efficiency_pct": 0.01,
    "combustion_efficiency_pct": 0.01,
    "coverage_pct": 0.01,
    "starts_per_day": 1.0,
    "fuel_burned_kwh": KWH,
    "fuel_input_kwh": KWH,
    "heat_output_kwh": KWH,
    "fuel_cost": 1.0,
    "co2_kg": 1.0,
}
_MOST_BARS = 30
_MOST_ACTIONS = 10
_MOST_FINDINGS = 30


@dataclass(frozen=True)
class BoilerSummary:
    """What the fleet's page needs of one boiler's report. It is small, so that it can cross between processes."""

    name: str
    values: Mapping[str, float] = field(default_factory=dict)
    """In SI, by JSON key; only those that are known."""
    u95: float = math.nan
    problem: Words = ""
    """Why it has no efficiency."""
    currency: str | None = None
    actions: Sequence[Mapping[str, Any]] = ()
    findings: Sequence[Finding] = ()
    period: tuple[datetime, datetime] | None = None
    """None if there is no report."""
    timezone: str | None = None

    @classmethod
    def of(cls, name: str, report: Result) -> "BoilerSummary":
        values = {key: value for key in _KEPT if is_known(value := report.value(key))}
        efficiency = report.figure("thermal_efficiency_pct")
        return cls(
            name,
            values,
            efficiency.u95 or math.nan,
            "" if "thermal_efficiency_pct" in values else efficiency.note,
            cast(str | None, report.extra["currency"]),
            cast(list[dict[str, Any]], report.extra["actions"]),
            [finding for finding in report.findings if finding.severity != "note"],
            cast(tuple[datetime, datetime], (report.start, report.end)),
            report.timezone,
        )

    def __getitem__(self, key: str) -> float:
        return self.values.get(key, math.nan)

    @property
    def efficiency(self) -> float:
        return self["thermal_efficiency_pct"]

    def money(self, amount: float) -> Amount:
        return Amount(amount, labelled(self.currency or ""))


def _total(summaries: Sequence[BoilerSummary], key: str) -> float:
    known = [boiler[key] for boiler in summaries if key in boiler.values]
    return sum(known) if known else math.nan


def _known_for(summaries: Sequence[BoilerSummary], key: str) -> Words:
    count = sum(key in boiler.values for boiler in summaries)
    return "" if count == len(summaries) else Phrase("Known for {} of {} boilers", count, len(summaries))


def _currencies(summaries: Iterable[BoilerSummary]) -> list[str]:
    return distinct_currencies(boiler.currency or "" for boiler in summaries)


def _headline(summaries: Sequence[BoilerSummary], ranked: Sequence[BoilerSummary]) -> list[Figure]:
    def summed(label: str, key: str, measure: Measure) -> Figure:
        return Figure(label, _total(summaries, key), measure, key, note=_known_for(summaries, key))

    fuel, key = _total(ranked, "fuel_input_kwh"), "thermal_efficiency_pct"
    efficiency = _total(ranked, "heat_output_kwh") / fuel
    # Instruments of one make may all err alike, so their errors are not taken to cancel.
    u95 = sum(boiler.u95 * boiler["fuel_input_kwh"] for boiler in ranked) / fuel
    figures = [
        Figure("Fleet efficiency (HHV)", efficiency, PERCENT, key, u95, _known_for(summaries, key)),
        summed("Fuel burned", "fuel_burned_kwh", ENERGY),
    ]
    currencies = _currencies(boiler for boiler in summaries if "fuel_cost" in boiler.values)
    if len(currencies) == 1:
        figures.append(summed("Fuel cost", "fuel_cost", labelled(currencies[0])))
    elif currencies:
        figures.append(Figure("Fuel cost", None, key="fuel_cost", note="The prices are in several currencies."))
    return [*figures, summed("CO2", "co2_kg", measures.MASS)]


def _ranking(ranked: Sequence[BoilerSummary]) -> list[Block]:
    if not ranked:
        return []
    optional = {
        "Fuel": [Amount(boiler["fuel_burned_kwh"], ENERGY) for boiler in ranked],
        "Cost": [boiler.money(boiler["fuel_cost"]) for boiler in ranked],
        "Starts a day": [Amount(boiler["starts_per_day"], COUNT) for boiler in ranked],
        "Coverage": [Amount(boiler["coverage_pct"], PERCENT) for boiler in ranked],
    }
    columns: dict[str, Sequence[Cell]] = {
        "Rank": range(1, len(ranked) + 1),
        "Boiler": [boiler.name for boiler in ranked],
        "Efficiency": [Amount(boiler.efficiency, PERCENT) for boiler in ranked],
        "Uncertainty": [Amount(boiler.u95, PERCENT) for boiler in ranked],
        **{title: cells for title, cells in optional.items() if any(is_known(cell.value) for cell in cells)},
        "Warnings": [len(boiler.findings) for boiler in ranked],
    }
    worst = ranked[:_MOST_BARS]
    bars = Series("Efficiency", range(len(worst)), [boiler.efficiency for boiler in worst], "bars")
    names = Axis(categories=[boiler.name for boiler in worst])
    title = "Efficiency" if len(worst) == len(ranked) else f"The {len(worst)} least efficient"
    return [
        Table(list(columns), list(zip(*columns.values(), strict=True)), "Least efficient first"),
        Paragraph("Two boilers whose efficiencies differ by less than their uncertainty may rank the other way round."),
        Plot(title, names, Axis("Efficiency (HHV)", PERCENT, limits=(0, 1)), [bars], horizontal=True),
    ]


def _best_actions(summaries: Sequence[BoilerSummary]) -> list[Block]:
    actions = [(boiler, action) for boiler in summaries for action in boiler.actions if action["saving_kwh"] > 0]
    one_currency = len(_currencies(boiler for boiler, _ in actions)) == 1
    by_money = one_currency and all(action["saving_cost"] > 0 for _, action in actions)
    actions.sort(key=lambda entry: -entry[1]["saving_cost" if by_money else "saving_kwh"])
    rows: list[list[Cell]] = []
    for boiler, action in actions[:_MOST_ACTIONS]:
        saving = boiler.money(action["saving_cost"]) if by_money else Amount(action["saving_kwh"] * KWH, ENERGY)
        rows.append([boiler.name, action["text"], Amount(saving.value, saving.measure._replace(rough=True))])
    return [Table(["Boiler", "Action", "Estimated saving in this period"], rows)] if rows else []


def _entry(boiler: BoilerSummary, rank: int | None) -> dict[str, object]:
    return {
        "name": boiler.name,
        "rank": rank,
        **{key: boiler[key] / unit for key, unit in _KEPT.items()},
        "thermal_efficiency_u95_pct": boiler.u95 * 100 if rank else None,
        "currency": boiler.currency,
        "problem": boiler.problem or None,
        "codes": list(dict.fromkeys(finding.code for finding in boiler.findings)),
    }


def _findings(summaries: Sequence[BoilerSummary]) -> list[Finding]:
    serious = [
        replace(found, text=Phrase("{}: {}", boiler.name, found.text))
        for boiler in summaries
        for found in boiler.findings
        if found.severity == "serious"
    ]
    more = len(serious) - _MOST_FINDINGS
    rest = Finding("more-findings", Phrase("There are {} more serious findings: see each boiler's report.", more))
    return serious if more <= 0 else [*serious[:_MOST_FINDINGS], rest]


def fleet_report(summaries: Sequence[BoilerSummary]) -> Result:
    ranked = [boiler for boiler in summaries if boiler.efficiency > 0]
    ranked.sort(key=lambda boiler: boiler.efficiency)
    unranked = [boiler for boiler in summaries if not boiler.efficiency > 0]
    summary = _ranking(ranked)
    if unranked:
        reasons = [[boiler.name, boiler.problem] for boiler in unranked]
        summary.append(Table(["Boiler", "Why"], reasons, "Not ranked"))
    periods = [boiler.period for boiler in summaries if boiler.period]
    if periods and max(start for start, _ in periods) > min(end for _, end in periods):
        caution = "The boilers' readings are from different times. Give --from and --to to compare like with like."
        summary.append(Paragraph(caution))
    actions, zones = _best_actions(summaries), {boiler.timezone for boiler in summaries if boiler.period}
    entries = [_entry(boiler, rank) for rank, boiler in enumerate(ranked, start=1)]
    return Result(
        "Fleet report",
        f"{len(summaries):,} boiler{'s' * (len(summaries) != 1)}",
        _headline(summaries, ranked),
        summary,
        [Chapter("What would save the most", actions)] if actions else [],
        _findings(summaries),
        start=min((start for start, _ in periods), default=None),
        end=max((end for _, end in periods), default=None),
        timezone=zones.pop() if len(zones) == 1 else "UTC",
        extra={"fuel_cost": None, "boilers": entries + [_entry(boiler, None) for boiler in unranked]},
    )
