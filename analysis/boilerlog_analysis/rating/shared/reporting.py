"""The checks, findings, plots and chapters that the lab methods have in common."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.curve import Curve, curve_chapter
from boilerlog_analysis.energy import metering, steam_metering
from boilerlog_analysis.energy.balance import EnergyBalance
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.properties import steam_properties
from boilerlog_analysis.properties.fuel_report import fuel_blocks
from boilerlog_analysis.rating.checking import Condition, Trace
from boilerlog_analysis.rating.shared.runs import is_logged
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Axis, Chapter, Check, Finding, Phrase, Plot, Series, Span

_MOST_POINTS = 3000
_TEMPERATURES = ("supply_temp", "return_temp", "boiler_temp", "storage_temp", "steam_temp", "flue_temp")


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


def above_the_flue(balance: EnergyBalance, code: str) -> list[Finding]:
    """The energy balance lets a short time pass for the heat that a boiler stores. A steady test has no such excuse."""
    excess = balance.efficiency - balance.combustion_efficiency
    if not excess > math.hypot(balance.budget.u95, balance.flue_budget.u95):
        return []
    words = (
        "More heat was metered than the flue loss leaves, by {} of the input. Check the meters, the temperature "
        "sensors and the heating value, and look for air that leaks into the flue."
    )
    return [Finding(code, Phrase(words, percent(excess)))]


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


def _series(label: str, readings: Readings, channel: str) -> Series:
    shown = slice(None, None, 1 + len(readings) // _MOST_POINTS)
    return Series(label, readings.seconds[shown], readings[channel][shown])


def temperature_plot(readings: Readings, labels: Mapping[str, str], spans: Sequence[Span] = ()) -> Plot:
    """`labels` are by channel. Channels that are absent are left out."""
    series = [_series(label, readings, channel) for channel, label in labels.items() if channel in readings]
    return Plot("Temperatures", Axis(time=True), Axis("Temperature", measures.TEMPERATURE), series, spans=spans)


def power_plot(readings: Readings, heats: Mapping[str, Array], spans: Sequence[Span] = ()) -> Plot:
    """`heats` are joules in each interval, by label."""
    middles = (readings.seconds[1:] + readings.seconds[:-1]) / 2
    series = [Series(label, middles, heat / metering.durations(readings)) for label, heat in heats.items()]
    return Plot("Heat in and out", Axis(time=True), Axis("Heat", measures.POWER, limits=(0, None)), series, spans=spans)


def _scale_plot(raw: Readings, mended: Readings) -> Plot:
    series = [_series("As read", raw, "fuel_weight")]
    if not np.allclose(raw["fuel_weight"], mended["fuel_weight"], rtol=0, atol=1e-9, equal_nan=True):
        series.append(replace(_series("As used", mended, "fuel_weight"), style="dashed"))
    measure = measures.channel_measure("fuel_weight", raw.units["fuel_weight"], gaseous=False)
    return Plot("Fuel scale", Axis(time=True), Axis("Reading", measure), series)


def run_plots(raw: Readings, mended: Readings) -> list[Plot]:
    """The temperatures that are logged, and the fuel's scale as read and as mended."""
    labels = {channel: CHANNELS[channel].label for channel in _TEMPERATURES if is_logged(mended, channel)}
    plots = [temperature_plot(mended, labels)] if labels else []
    return [*plots, _scale_plot(raw, mended)] if "fuel_weight" in raw else plots
