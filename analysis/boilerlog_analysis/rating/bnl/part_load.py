"""Cycle runs against the steady state: the cycle efficiency (BNL 50853 §III-A-2) and the curve (§III-A-6)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.curve import Curve, CurveError, curve_plots
from boilerlog_analysis.energy.uncertainty import Contribution, budget
from boilerlog_analysis.rating.bnl.cycle_run import CycleRun, overall_efficiency
from boilerlog_analysis.rating.bnl.steady_run import SteadyRun
from boilerlog_analysis.rating.shared import reporting
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Finding, Phrase, Table

AnyRun: TypeAlias = CycleRun | SteadyRun

_SAME_ON_FRACTION = 0.01
"""Runs whose on-times differ by a smaller share are repeats."""
_TABLE_STEPS = 20
"""The table has a row for each 5 % of on-time."""
_TABLE_REACH = 0.005
"""How far beyond the on-times that were run a row may lie."""


class SteadyState(NamedTuple):
    """The steady-state efficiency: as stated, or from a run in which the burner never stops."""

    value: float
    u95: float = 0.0
    run: SteadyRun | None = None


def steady_state(runs: Sequence[AnyRun], stated: float | None, stated_u95: float | None) -> SteadyState:
    if stated is not None:
        return SteadyState(stated, stated_u95 or 0.0)
    measured = [run for run in runs if isinstance(run, SteadyRun) and run.values["hhv"] > 0]
    best = max(measured, key=lambda run: reporting.passed(run.checks), default=None)
    return SteadyState(np.nan) if best is None else SteadyState(best.values["hhv"], best.budgets["hhv"].u95, best)


def on_fraction(run: AnyRun) -> float:
    return run.on_fraction if isinstance(run, CycleRun) else 1.0


def _joint_u95(run: CycleRun, steady: SteadyRun) -> float:
    """The same instruments measured both efficiencies, so most of their errors cancel in the ratio."""

    def ratio(file: BoilerFile, cycling: Readings, constant: Readings) -> float:
        overall = overall_efficiency(run.used, replace(run.log, file=file, readings=cycling))["hhv"]
        hour = replace(steady.test, file=file, readings=constant)
        return float(overall * hour.burned.sum() / hour.delivered.sum())

    not_shared = [
        entry._replace(effect=entry.effect / steady.values["hhv"])
        for entry in (*run.budgets["hhv"].contributions, *steady.budgets["hhv"].contributions)
        if entry.seen
    ]
    return budget(ratio, run.log.file, run.log.readings, steady.test.readings).plus(*not_shared).u95


def cycle_efficiency(run: AnyRun, steady: SteadyState) -> tuple[float, float]:
    """The overall efficiency over the steady-state one, and its uncertainty."""
    value = run.values["hhv"] / steady.value
    if run is steady.run:
        return value, 0.0
    if steady.run and isinstance(run, CycleRun):
        return value, _joint_u95(run, steady.run)
    stated = Contribution("Steady-state efficiency", "", True, abs(value) * steady.u95)
    return value, run.budgets["hhv"].plus(stated).u95 / steady.value


def _curve(counted: Sequence[AnyRun], steady: SteadyState) -> Curve:
    if not counted:
        raise CurveError("no run meets the conditions", "Repeat them.")
    points = sorted((on_fraction(run), max(0.0, run.values["hhv"])) for run in counted)
    stated = np.isfinite(steady.value) and steady.run is None
    if stated and not any(on_time == 1 for on_time, _ in points):
        points.append((1.0, steady.value))
    on_times = np.array([on_time for on_time, _ in points])
    new_on_time = np.flatnonzero(np.diff(on_times) > _SAME_ON_FRACTION * on_times[1:]) + 1
    averaged = np.array([repeats.mean(axis=0) for repeats in np.split(np.array(points), new_on_time)])
    firing_rate = float(np.mean([run.heat_input / on_fraction(run) for run in counted]))
    return Curve.from_on_time(averaged[:, 0], averaged[:, 1], firing_rate)


def on_time_curve(runs: Sequence[AnyRun], steady: SteadyState) -> tuple[Curve | None, list[Finding]]:
    """From the runs that count, with repeats averaged; or else the finding that says why there is none."""
    try:
        return _curve([run for run in runs if reporting.passed(run.checks)], steady), []
    except CurveError as error:
        text = Phrase("The runs make no curve, in order of on-time: {}. {}", error.cause, error.remedy)
        return None, [Finding("no-curve", text)]


def curve_blocks(curve: Curve, runs: Sequence[AnyRun], steady: SteadyState) -> list[Block]:
    """The graph, and a table over the range that was tested."""
    tested = np.array([on_fraction(run) for run in runs])
    inputs = tested * curve.full_input
    outputs = inputs * np.array([run.values["hhv"] for run in runs])

    on_times = np.arange(1, _TABLE_STEPS + 1) / _TABLE_STEPS
    longest = 1.0 if steady.value > 0 else tested.max()
    on_times = on_times[(on_times >= tested.min() - _TABLE_REACH) & (on_times <= longest + _TABLE_REACH)]
    overall = np.interp(on_times, curve.inputs / curve.full_input, curve.outputs / curve.full_input) / on_times
    rows = [
        [Amount(share, measures.PERCENT) for share in (on_time, efficiency, efficiency / steady.value)]
        for on_time, efficiency in zip(on_times, overall, strict=True)
    ]
    table = Table(["On-time", "Overall efficiency", "Cycle efficiency"], rows, "Read from the curve", detail=True)
    return [curve_plots(curve, (outputs, inputs))[-1], table]
