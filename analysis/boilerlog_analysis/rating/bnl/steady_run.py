"""One steady-state run of BNL 50853 §III-A-5 or §III-B-6: its hour, its efficiencies and its conditions."""

from dataclasses import dataclass, replace

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.units import HOUR, MINUTE, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.rating.bnl import cycles
from boilerlog_analysis.rating.bnl.heat import (
    carrier_mass,
    firing,
    flow_channel,
    fuel_channel,
    heat_input,
    heat_output,
    on_both_bases,
)
from boilerlog_analysis.rating.shared import reporting, runs
from boilerlog_analysis.rating.shared.analyser import flue_loss_by_row, has_flue_analysis
from boilerlog_analysis.rating.shared.checking import near_target, not_measured, within
from boilerlog_analysis.rating.shared.combustion_budget import full_budgets
from boilerlog_analysis.rating.shared.runs import INSTANT
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check, Finding
from boilerlog_analysis.screening.scale import CleanScale

OUTLET_TEMP, OUTLET_TOLERANCE = (180 + 459.67) / 1.8, 5 / 1.8
"""180 ± 5 °F."""
_CONSTANT, _BLOCK = 0.02, 15 * MINUTE
"""The report asks for constant values and gives no limit. This is its stated accuracy, held by 15-minute means."""
_SEARCH_STEP, _MOST_TRIES = 5 * MINUTE, 300
"""A constant hour is looked for in the last 25 hours of a burn."""


@dataclass(frozen=True)
class SteadyRun:
    name: str
    file: BoilerFile
    logged: Readings
    readings: Readings
    """Of the test period."""
    heat_input: float
    heat_output: float
    values: dict[str, float]
    """hhv and lhv; flue and jacket are NaN without a flue analysis."""
    budgets: dict[str, Budget]
    checks: list[Check]
    findings: list[Finding]

    @property
    def outlet_temp(self) -> float:
        return runs.channel_mean(self.readings, "supply_temp")


def efficiencies(file: BoilerFile, readings: Readings) -> dict[str, float]:
    """§III-A-1, and §III-A-4 for the jacket's loss: what neither the flue nor the water takes."""
    fuel = heat_input(file, readings)
    steady = float(heat_output(file, readings).sum() / fuel.sum())
    flue = 1 - runs.mean(readings, flue_loss_by_row(file, readings), fuel) if has_flue_analysis(readings) else np.nan
    return {**on_both_bases(file, steady), "flue": flue, "jacket": flue - steady}


def _constancy(clause: str, what: str, readings: Readings, per_interval: Array | None) -> Check:
    """Whether a rate's 15-minute means stay near its mean."""
    what = f"{what} is constant: 15-minute means against the mean"
    if per_interval is None or not per_interval.sum():
        return not_measured(clause, what, "It is not logged.")
    ends, rates = runs.block_rates(readings, per_interval, _BLOCK)
    if len(rates) < 2:
        return not_measured(clause, what, "That takes readings over half an hour.")
    return near_target(clause, what, ends, rates, runs.mean_rate(readings, per_interval), _CONSTANT)


def output_constancy(file: BoilerFile, readings: Readings, clause: str) -> list[Check]:
    channel = flow_channel(file, readings)
    flow = None if channel in readings.constants else carrier_mass(file, readings)
    rise = None
    if "supply_temp" in readings and "return_temp" in readings:
        rise = metering.interval_means(readings, readings["supply_temp"] - readings["return_temp"])
        rise = rise * metering.durations(readings)
    return [
        _constancy(clause, f"The {file.boiler.medium} flow", readings, flow),
        _constancy(clause, "The temperature rise", readings, rise),
    ]


def _conditions(file: BoilerFile, readings: Readings, clause: str) -> list[Check]:
    logged = fuel_channel(file, readings) not in readings.constants
    fuel = heat_input(file, readings) if logged else None
    return [_constancy(clause, "The firing rate", readings, fuel), *output_constancy(file, readings, clause)]


def _last_steady_hour(file: BoilerFile, burn: Readings) -> Readings:
    """The last hour in which the rates are constant, or else the last hour."""
    seconds = burn.seconds

    def hour_ending(row: int) -> Readings:
        first = max(0, int(np.searchsorted(seconds, seconds[row] - HOUR + INSTANT)) - 1)
        return burn.between(burn.time_at(first), burn.time_at(row))

    ends = np.arange(seconds[-1], seconds[0] + HOUR - 1, -_SEARCH_STEP)[:_MOST_TRIES]
    hours = map(hour_ending, np.unique(np.searchsorted(seconds, ends - INSTANT))[::-1])
    return next((hour for hour in hours if reporting.passed(_conditions(file, hour, ""))), hour_ending(len(burn) - 1))


def _warm_up(clause: str, logged: Readings, lit: float, test_start: float) -> Check:
    what = "The burner has fired for an hour before the test"
    if lit < logged.seconds[1] and test_start - lit < HOUR - 1:
        return not_measured(clause, what, "It was firing already at the first reading.")
    return within(clause, what, max(0.0, round(test_start - lit)), measures.MINUTES, low=HOUR)


def _length_check(clause: str, readings: Readings) -> Check:
    length = runs.duration(readings)
    # A logger that reads for an hour ends one reading short of it.
    slack = min(MINUTE, float(np.median(metering.durations(readings))))
    if HOUR - slack <= length < HOUR:
        length = HOUR
    return replace(within(clause, "Readings are taken for an hour", length, measures.MINUTES, low=HOUR), code="length")


def _outlet_check(clause: str, readings: Readings, wanted: float) -> Check:
    outlet = runs.channel_mean(readings, "supply_temp")
    low, high = wanted - OUTLET_TOLERANCE, wanted + OUTLET_TOLERANCE
    return within(clause, "Mean outlet temperature", outlet, measures.TEMPERATURE, low=low, high=high)


def steady_run(
    file: BoilerFile, run: runs.Loaded, sound: CleanScale, outlet_temp: float | None, *, find_hour: bool
) -> SteadyRun:
    """With `find_hour`, the test is an hour of the longest burn; otherwise it is all of the readings."""
    logged = readings = sound.readings
    file = file.as_of(logged.start)
    starts, lengths = cycles.burns(logged.seconds, firing(file, logged))
    if not len(starts) or not heat_input(file, logged).sum() > 0:
        raise file.refusal(run.place, "no fuel is burned in this time", "Check the fuel channel, and start and end.")
    lit, length = float(starts[lengths.argmax()]), float(lengths.max())
    if find_hour and length >= _BLOCK:
        burn = logged.between(runs.whole_second(lit - 1), runs.whole_second(lit + length + 1))
        readings = _last_steady_hour(file, burn) if len(burn) > 1 else logged

    values, budgets = efficiencies(file, readings), full_budgets(efficiencies, file, readings)
    for name, moves_with in {"hhv": "hhv", "lhv": "lhv", "jacket": "hhv"}.items():
        budgets[name] = sound.added_to(budgets[name], values[moves_with])

    clause = "§III-B-6" if file.boiler.medium == "air" else "§III-A-5"
    impossible, findings = reporting.fail_impossible("§III-A-1", values["hhv"], budgets["hhv"].u95)
    return SteadyRun(
        name=run.name,
        file=file,
        logged=logged,
        readings=readings,
        heat_input=runs.mean_rate(readings, heat_input(file, readings)),
        heat_output=runs.mean_rate(readings, heat_output(file, readings)),
        values=values,
        budgets=budgets,
        checks=[
            _warm_up(clause, logged, lit, float(readings.seconds[0])),
            _length_check(clause, readings),
            *_conditions(file, readings, clause),
            *([] if outlet_temp is None else [_outlet_check(clause, readings, outlet_temp)]),
            *impossible,
        ],
        findings=[*logged.findings, *findings],
    )
