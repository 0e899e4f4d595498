"""One steady-state run of BNL 50853 §III-A-5 or §III-B-6. Its efficiencies are those of the energy balance."""

import math
from dataclasses import dataclass

import numpy as np

from boilerlog_analysis.base.units import HOUR, MINUTE
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.rating.bnl import conditions, cycles
from boilerlog_analysis.rating.bnl.heat import firing, heat_input, heat_output, on_both_bases
from boilerlog_analysis.rating.checking import Condition, whole_second
from boilerlog_analysis.rating.shared import reporting, runs
from boilerlog_analysis.rating.shared.run_log import RunLog
from boilerlog_analysis.rating.shared.runs import INSTANT
from boilerlog_analysis.result import Check, Finding

_SHORTEST_BURN = 15 * MINUTE
_SEARCH_STEP, _MOST_TRIES = 5 * MINUTE, 300
"""A constant hour is looked for in the last 25 hours of a burn."""


@dataclass(frozen=True)
class SteadyRun:
    name: str
    log: RunLog
    test: RunLog
    """The part of the log that is the test period."""
    heat_input: float
    heat_output: float
    values: dict[str, float]
    """The efficiency as hhv and lhv. Those named flue and jacket are NaN without a flue analysis."""
    budgets: dict[str, Budget]
    checks: list[Check]
    findings: list[Finding]

    @property
    def outlet_temp(self) -> float:
        return runs.channel_mean(self.test.readings, "supply_temp")


def _last_steady_hour(burn: RunLog) -> RunLog:
    """The last hour in which the rates are constant, or else the last hour."""
    readings, seconds = burn.readings, burn.readings.seconds

    def hour_ending(row: int) -> RunLog:
        first = max(0, int(np.searchsorted(seconds, seconds[row] - HOUR + INSTANT)) - 1)
        return burn.between(readings.time_at(first), readings.time_at(row))

    ends = np.arange(seconds[-1], seconds[0] + HOUR - 1, -_SEARCH_STEP)[:_MOST_TRIES]
    hours = map(hour_ending, np.unique(np.searchsorted(seconds, ends - INSTANT))[::-1])
    steady = (hour for hour in hours if reporting.passed(conditions.constancy(hour, "")))
    return next(steady, None) or hour_ending(len(readings) - 1)


def steady_run(run: runs.Loaded, log: RunLog, outlet_temp: float | None, *, find_hour: bool) -> SteadyRun:
    """With `find_hour`, the test is an hour of the longest burn; otherwise it is all of the log."""
    file, test = log.file, log
    starts, lengths = cycles.burns(log.readings.seconds, firing(log))
    if not len(starts) or not heat_input(log).sum() > 0:
        raise file.refusal(run.place, "no fuel is burned in this time", "Check the fuel channel, and start and end.")
    lit, length = float(starts[lengths.argmax()]), float(lengths.max())
    burn = whole_second(lit - 1), whole_second(lit + length + 1)
    if find_hour and length >= _SHORTEST_BURN and len(log.readings.between(*burn)) > 1:
        test = _last_steady_hour(log.between(*burn))
    readings, balance = test.readings, test.balance

    steady, flue = balance.efficiency, balance.combustion_efficiency
    # §III-A-4: the jacket loses what neither the flue nor the water takes.
    values = {**on_both_bases(file, steady), "flue": flue, "jacket": flue - steady}
    budgets = {basis: balance.budget.times(factor) for basis, factor in on_both_bases(file, 1.0).items()}
    budgets |= {"flue": balance.flue_budget, "jacket": balance.budget.plus(*balance.flue_budget.contributions)}

    clause = "§III-B-6" if file.boiler.medium == "air" else "§III-A-5"
    warming = RunLog.screened(file, run.with_lead_in.between(None, readings.end)).filled()
    checks = [
        conditions.warm_up(clause, warming, float(readings.seconds[0])),
        conditions.length(clause, readings),
        conditions.record(clause, test),
        *conditions.constancy(test, clause),
        *conditions.instruments(test, budgets["hhv"]),
        *([] if outlet_temp is None else [conditions.outlet(clause, readings, outlet_temp)]),
    ]
    if math.isnan(steady):
        checks.append(Condition("§III-A-1", "possible", "The readings support an efficiency").verdict(False))
    fuel, heat = (runs.mean_rate(readings, joules) for joules in (heat_input(test), heat_output(test)))
    findings = [*balance.findings, *reporting.above_the_flue(balance, "negative-jacket-loss")]
    return SteadyRun(run.name, log, test, fuel, heat, values, budgets, checks, findings)
