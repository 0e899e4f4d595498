"""The checks, findings and chapters that the bench methods have in common."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.curve import Curve, curve_chapter
from boilerlog_analysis.energy import steam_metering
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.properties import steam_properties
from boilerlog_analysis.properties.fuel_report import fuel_blocks
from boilerlog_analysis.rating.shared.checking import Condition, Trace
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Chapter, Check, Finding, Phrase


def percent(share: float) -> Amount:
    return Amount(share, measures.PERCENT_FINE)


def fail_impossible(clause: str, efficiency: float, u95: float) -> tuple[list[Check], list[Finding]]:
    """A failed check and a finding if the efficiency is beyond what any fuel can give, and else nothing."""
    if -u95 <= efficiency <= 1 + u95:
        return [], []
    text = Phrase(
        "An efficiency of {} cannot be. Check the units of the flows, the heating value, and that the temperatures "
        "are not swapped.",
        Amount(efficiency, measures.PERCENT),
    )
    check = Condition(clause, "possible", "The efficiency is possible").within(
        efficiency, measures.PERCENT, low=0.0, high=1.0
    )
    return [check], [Finding("impossible-efficiency", text, severity="serious")]


def withhold_impossible(efficiency: float) -> list[Finding]:
    """For a method that has no check to fail: the finding which says why the efficiency is withheld, if it is."""
    if 0 <= efficiency <= 1:
        return []
    text = Phrase(
        "Heat over fuel gives {} of the higher heating value, which no boiler can do, so the efficiency is withheld. "
        "Check the meters' units, the heating value, that supply and return are not swapped, and that the boiler was "
        "as warm at the end as at the start.",
        Amount(efficiency, measures.PERCENT),
    )
    return [Finding("impossible-efficiency", text, severity="serious")]


def liquid_feedwater(clause: str, readings: Readings) -> Check:
    """Feedwater cannot be hotter than the water that boils in the drum, so such a reading is wrong."""
    above = steam_properties.superheat(steam_metering.absolute_pressure(readings), readings["return_temp"])
    condition = Condition(clause, "feedwater", "Feedwater temperature less the boiling point at the steam's pressure")
    return condition.throughout(Trace(readings.seconds, np.asarray(above)), measures.TEMPERATURE_DIFFERENCE, high=0.0)


def of_run(name: str, checks: Sequence[Check]) -> list[Check]:
    """The checks, each with the name of its run."""
    return [replace(check, text=Phrase("{}: {}", name, check.text)) for check in checks]


def passed(checks: Sequence[Check]) -> bool:
    return all(check.status != "fail" for check in checks)


def counts(checks: Sequence[Check]) -> str:
    """For a table of runs."""
    return "yes" if passed(checks) else "no"


def basis_chapters(file: BoilerFile, budget: Budget, of_what: str = "the efficiency") -> list[Chapter]:
    fuel = [Chapter("Fuel", fuel_blocks(file.fuel, title=""), detail=True)] if file.fuels else []
    return [Chapter("Uncertainty", budget.blocks(of_what)), *fuel]


def season_curve(file: BoilerFile, curve: Curve | None) -> tuple[list[Chapter], dict[str, object]]:
    """The curve as a chapter and for the JSON."""
    if curve is None:
        return [], {"curve": None}
    return [curve_chapter(curve, file.display_units)], {"curve": curve.to_json()}
