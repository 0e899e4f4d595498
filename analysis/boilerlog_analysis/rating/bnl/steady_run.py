"""One steady-state run of BNL 50853 §III-A-5 or §III-B-6: its hour, its efficiencies and its conditions."""

from dataclasses import dataclass

import numpy as np

from boilerlog_analysis.base.units import HOUR, MINUTE
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.energy.uncertainty import budgets as full_budgets
from boilerlog_analysis.rating.bnl import conditions, cycles
from boilerlog_analysis.rating.bnl.heat import (
    firing,
    fuel_channel,
    heat_input,
    heat_output,
    on_both_bases,
)
from boilerlog_analysis.rating.shared import reporting, runs
from boilerlog_analysis.rating.shared.analyser import flue_loss_by_row, has_flue_analysis
from boilerlog_analysis.rating.shared.cleaning import held_to_the_ends
from boilerlog_analysis.rating.shared.runs import INSTANT
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check, Finding
from boilerlog_analysis.screening.scale import CleanScale

_SHORTEST_BURN = 15 * MINUTE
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


def _last_steady_hour(file: BoilerFile, burn: Readings) -> Readings:
    """The last hour in which the rates are constant, or else the last hour."""
    seconds = burn.seconds

    def hour_ending(row: int) -> Readings:
        first = max(0, int(np.searchsorted(seconds, seconds[row] - HOUR + INSTANT)) - 1)
        return burn.between(burn.time_at(first), burn.time_at(row))

    ends = np.arange(seconds[-1], seconds[0] + HOUR - 1, -_SEARCH_STEP)[:_MOST_TRIES]
    hours = map(hour_ending, np.unique(np.searchsorted(seconds, ends - INSTANT))[::-1])
    return next(
        (hour for hour in hours if reporting.passed(conditions.constancy(file, hour, ""))), hour_ending(len(burn) - 1)
    )


def _warm_up(clause: str, file: BoilerFile, log: Readings, test_start: float) -> Check:
    """The test lies in the last burn of this log."""
    log = metering.filled_in(log)
    burned = metering.fuel_energy(file, log, fuel_channel(file, log))
    log = log.between(log.time_at(int(np.argmax(np.isfinite(burned)))), None)
    starts, _ = cycles.burns(log.seconds, firing(file, held_to_the_ends(log)))
    return conditions.warm_up(clause, log, float(starts[-1]) if len(starts) else test_start, test_start)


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
    if find_hour and length >= _SHORTEST_BURN:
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
            _warm_up(clause, file, run.with_lead_in.between(None, readings.end), float(readings.seconds[0])),
            conditions.length(clause, readings),
            conditions.record(clause, file, run.readings.between(readings.start, readings.end)),
            *conditions.constancy(file, readings, clause),
            *conditions.instruments(file, readings, budgets["hhv"]),
            *([] if outlet_temp is None else [conditions.outlet(clause, readings, outlet_temp)]),
            *impossible,
        ],
        findings=[*logged.findings, *findings],
    )
