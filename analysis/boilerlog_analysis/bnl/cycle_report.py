"""Overall and cycle efficiency of a burner on a timer, and the part-load curve of several runs. BNL 50853 §III-A."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
import polars as pl
from pydantic import Field

from boilerlog_analysis import enthalpy_flow, measures, metering
from boilerlog_analysis.bnl import cycles
from boilerlog_analysis.bnl.cycle_run import CLAUSE, CycleRun, cycle_run, overall_efficiency
from boilerlog_analysis.bnl.heat import (
    heat_input,
    heat_needs,
    heat_output,
    input_figure,
    lhv_figure,
    output_figure,
    power_plot,
)
from boilerlog_analysis.bnl.steady_run import HOUR, SteadyRun, efficiencies, firing, steady_run
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.curve import Curve, CurveError, curve_plots
from boilerlog_analysis.lab import reporting
from boilerlog_analysis.lab.reporting import percent
from boilerlog_analysis.lab.runs import MOST_RUNS, Loaded, Needs, Run, duration, load_runs, sound_readings, whole_second
from boilerlog_analysis.rating import Loader, RunSettings
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Chapter, Figure, Figures, Finding, Phrase, Result, Span, Table
from boilerlog_analysis.settings.sections import Share
from boilerlog_analysis.uncertainty import Budget, Contribution, budget

_TITLE = "Cycle test by enthalpy flow, BNL 50853"
_MOST_LISTED = 40
_SAME_ON_FRACTION = 0.01

_AnyRun: TypeAlias = CycleRun | SteadyRun


class Settings(RunSettings):
    steady_efficiency: Annotated[Share, Field(gt=0)] | None = None
    steady_efficiency_u95: Share | None = None
    runs: list[Run] = Field(default_factory=list, max_length=MOST_RUNS)


class _Steady(NamedTuple):
    """The steady-state efficiency: as stated, or from a run in which the burner never stops."""

    value: float
    u95: float = 0.0
    run: SteadyRun | None = None


def needs(file: BoilerFile, settings: Settings) -> Needs:
    return [metering.FUEL_CHANNELS, *heat_needs(file)]


def _on_fraction(run: _AnyRun) -> float:
    return run.on_fraction if isinstance(run, CycleRun) else 1.0


def _joint_u95(run: CycleRun, steady: SteadyRun) -> float:
    """The same instruments measured both efficiencies, so most of their errors cancel in the ratio."""
    count = len(run.logged)

    def ratio(file: BoilerFile, both: Readings) -> float:
        cycling, constant = (replace(both, table=rows) for rows in (both.table[:count], both.table[count:]))
        cycling, constant = replace(cycling, stamps=run.logged.stamps), replace(constant, stamps=steady.readings.stamps)
        return overall_efficiency(run.used, file, cycling)["hhv"] / efficiencies(file, constant)["hhv"]

    both = replace(run.logged, table=pl.concat([run.logged.table, steady.readings.table], how="diagonal"))
    shared = budget(ratio, run.file, both).contributions
    own = [
        entry._replace(effect=entry.effect / steady.values["hhv"])
        for entry in (*run.budgets["hhv"].contributions, *steady.budgets["hhv"].contributions)
        if entry.instrument in ("Scatter between cycles", "Disturbed scale")
    ]
    return Budget.of([*shared, *own]).u95


def _cycle_efficiency(run: _AnyRun, steady: _Steady) -> tuple[float, float]:
    """With its uncertainty."""
    value = float(enthalpy_flow.cycle_efficiency(run.values["hhv"], steady.value))
    if run is steady.run:
        return value, 0.0
    if steady.run and isinstance(run, CycleRun):
        return value, _joint_u95(run, steady.run)
    stated = Contribution("Steady-state efficiency", "", True, abs(value) * steady.u95)
    return value, Budget.of([*run.budgets["hhv"].contributions, stated]).u95 / steady.value


def _steady(settings: Settings, runs: Sequence[_AnyRun]) -> _Steady:
    if settings.steady_efficiency is not None:
        return _Steady(settings.steady_efficiency, settings.steady_efficiency_u95 or 0.0)
    measured = [run for run in runs if isinstance(run, SteadyRun) and run.values["hhv"] > 0]
    best = max(measured, key=lambda run: reporting.passed(run.checks), default=None)
    return _Steady(np.nan) if best is None else _Steady(best.values["hhv"], best.budgets["hhv"].u95, best)


def _headline(run: _AnyRun, steady: _Steady) -> list[Figure]:
    overall, (cycle, cycle_u95) = run.values["hhv"], _cycle_efficiency(run, steady)
    time = run.length if isinstance(run, CycleRun) else duration(run.readings)
    note = "" if steady.u95 else "taking the steady-state efficiency as exact"
    return [
        Figure(
            "Overall efficiency",
            overall,
            measures.PERCENT,
            "thermal_efficiency_pct",
            run.budgets["hhv"].u95,
            Phrase("{}, on the higher heating value", run.name) if run.name else "on the higher heating value",
            CLAUSE,
            "η_o = mean over the cycles of Q_out / Q_in",
            {
                "Q_out": Amount(run.heat_output * time, measures.SMALL_ENERGY),
                "Q_in": Amount(run.heat_input * time, measures.SMALL_ENERGY),
            },
        ),
        Figure(
            "Cycle efficiency",
            cycle,
            measures.PERCENT,
            "cycle_efficiency_pct",
            cycle_u95,
            "needs steady_efficiency, or a run in which the burner never stops" if np.isnan(cycle) else note,
            "§III-A-2",
            "η_c = η_o / η_ss",
            {"η_o": percent(overall), "η_ss": percent(steady.value)},
        ),
        Figure(
            "Burner on-time",
            _on_fraction(run),
            measures.PERCENT,
            "on_fraction_pct",
            clause=CLAUSE,
            formula="t_on / t_cycle",
            inputs={
                "t_on": Amount(time * _on_fraction(run), measures.MINUTES),
                "t_cycle": Amount(time, measures.MINUTES),
            },
        ),
    ]


def _lines(run: _AnyRun) -> Figures:
    lines = [
        input_figure(run.file, run.heat_input, "mean over on and off time"),
        output_figure(run.file, run.readings, run.heat_output, "mean over on and off time"),
        lhv_figure(run.file, "Overall efficiency", run.values, run.budgets),
    ]
    if isinstance(run, CycleRun):
        lines += [
            Figure("Cycles used", len(run.used.start), measures.COUNT, "cycles_used"),
            Figure("Burner on, each cycle", run.on_time, measures.MINUTES, "on_time_min"),
            Figure("Cycle length", run.length, measures.MINUTES, "cycle_length_min"),
        ]
    return Figures(lines)


def _run_blocks(run: _AnyRun) -> list[Block]:
    logged, seconds = run.logged, run.readings.seconds
    heats = {"Fuel": heat_input(run.file, logged), "Output": heat_output(run.file, logged)}
    plot = power_plot(logged, heats, [Span("Used", seconds[0], seconds[-1])])
    if not isinstance(run, CycleRun):
        return [plot]
    cycles_found = enumerate(zip(*run.found, run.inputs, run.outputs, strict=True))
    rows = [
        (
            at + 1,
            whole_second(start),
            Amount(on_time, measures.MINUTES),
            Amount(end - start, measures.MINUTES),
            Amount(fuel, measures.SMALL_ENERGY),
            Amount(heat, measures.SMALL_ENERGY),
            percent(heat / fuel),
            "yes" if run.chosen.start <= at < run.chosen.stop else "no",
        )
        for at, (start, end, on_time, fuel, heat) in cycles_found
    ]
    shown = rows[: max(run.chosen.stop, _MOST_LISTED)][-_MOST_LISTED:]
    columns = ["Cycle", "Start", "On", "Length", "Input", "Output", "Efficiency", "Used"]
    title = "Whole cycles" if len(shown) == len(rows) else f"{len(shown)} of the {len(rows)} whole cycles"
    return [plot, Table(columns, shown, title)]


def _curve(runs: Sequence[_AnyRun], steady: _Steady) -> tuple[Curve | None, list[Finding]]:
    """From the runs that count. Repeats at one on-time are averaged."""
    counted = [run for run in runs if reporting.passed(run.checks)]
    points = sorted((_on_fraction(run), max(0.0, run.values["hhv"])) for run in counted)
    if np.isfinite(steady.value) and steady.run is None and not any(on_time == 1 for on_time, _ in points):
        points.append((1.0, steady.value))
    try:
        if not counted:
            raise CurveError("no run meets the conditions", "Repeat them.")
        table = np.array(points)
        repeats = np.split(table, np.flatnonzero(np.diff(table[:, 0]) > _SAME_ON_FRACTION * table[1:, 0]) + 1)
        on_times, efficiencies = np.array([group.mean(axis=0) for group in repeats]).T
        firing_rate = float(np.mean([run.heat_input / _on_fraction(run) for run in counted]))
        return Curve.from_on_time(on_times, efficiencies, firing_rate), []
    except CurveError as error:
        text = Phrase("The runs make no curve, in order of on-time: {}. {}", error.cause, error.remedy)
        return None, [Finding("no-curve", text)]


def _curve_blocks(curve: Curve, runs: Sequence[_AnyRun], steady: _Steady) -> list[Block]:
    """§III-A-6: the graph, and a table in steps of 5 % over the range that was tested."""
    measured = (
        np.array([(run.values["hhv"] * _on_fraction(run), _on_fraction(run)) for run in runs]).T * curve.full_input
    )
    on_times = np.arange(np.ceil(min(map(_on_fraction, runs)) * 20 - 0.1), 21) / 20
    on_times = on_times[(on_times > 0) & ((on_times <= max(map(_on_fraction, runs)) + 0.005) | (steady.value > 0))]
    overall = np.interp(on_times, curve.inputs / curve.full_input, curve.outputs / curve.full_input) / on_times
    rows = [
        [Amount(share, measures.PERCENT) for share in (on_time, efficiency, efficiency / steady.value)]
        for on_time, efficiency in zip(on_times, overall, strict=True)
    ]
    table = Table(["On-time", "Overall efficiency", "Cycle efficiency"], rows, "Read from the curve", detail=True)
    return [curve_plots(curve, (measured[0], measured[1]))[-1], table]


def _several(result: Result, runs: Sequence[_AnyRun], steady: _Steady) -> Result:
    """Adds the table of runs and their curve to the result of the leading one."""
    runs = sorted(runs, key=_on_fraction)
    shares = [
        (_on_fraction(run), run.values["hhv"], run.budgets["hhv"].u95, *_cycle_efficiency(run, steady)) for run in runs
    ]
    rows = [
        (run.name, *map(percent, values), "yes" if reporting.passed(run.checks) else "no")
        for run, values in zip(runs, shares, strict=True)
    ]
    keys = ("on_fraction", "thermal_efficiency", "thermal_efficiency_u95", "cycle_efficiency", "cycle_efficiency_u95")
    listed = [
        {"name": run.name, "valid": reporting.passed(run.checks)}
        | {"heat_input_kw": run.heat_input / 1e3, "heat_output_kw": run.heat_output / 1e3}
        | {f"{key}_pct": value * 100 for key, value in zip(keys, values, strict=True)}
        for run, values in zip(runs, shares, strict=True)
    ]
    curve, findings = _curve(runs, steady)
    blocks: list[Block] = [
        Table(["Run", "On-time", "Overall efficiency", "±", "Cycle efficiency", "±", "Counts"], rows)
    ]
    blocks += _curve_blocks(curve, runs, steady) if curve else []
    to_paste, saved = reporting.season_curve(runs[0].file, curve)
    return replace(
        result,
        chapters=[
            Chapter("The runs", blocks),
            *to_paste,
            *result.chapters[1:],
            *(Chapter(run.name, _run_blocks(run), detail=True) for run in runs),
        ],
        findings=[*(finding for run in runs for finding in run.findings), *findings],
        checks=[check for run in runs for check in reporting.of_run(run.name, run.checks)],
        start=min(run.readings.start for run in runs),
        end=max(run.readings.end for run in runs),
        source="",
        extra={**result.extra, **saved, "runs": listed},
    )


def _rated(file: BoilerFile, run: Loaded, wanted: Needs, found: bool) -> _AnyRun:
    sound = sound_readings(file, run, wanted, "the cycle test")
    readings = sound.readings
    _, lengths = cycles.burns(readings.seconds, firing(file, readings))
    if 0 < len(lengths) <= 2 and lengths.max() > min(HOUR, 0.9 * duration(readings)):
        return steady_run(file, run, sound, None, found)
    return cycle_run(file, run, sound)


def rate(file: BoilerFile, settings: Settings, load: Loader) -> Result:
    wanted = needs(file, settings)
    starts = [run.start for run in settings.runs] or [settings.start]
    loaded = load_runs(file, load, settings, settings.runs)
    runs = [_rated(file, run, wanted, start is None) for run, start in zip(loaded, starts, strict=True)]
    steady = _steady(settings, runs)
    leading = next((run for run in runs if isinstance(run, CycleRun)), runs[0])
    result = Result(
        _TITLE,
        file.name,
        headline=_headline(leading, steady),
        summary=[_lines(leading)],
        chapters=[
            Chapter("The cycles", _run_blocks(leading)),
            *reporting.basis_chapters(leading.file, leading.budgets["hhv"], "the overall efficiency"),
        ],
        findings=leading.findings,
        checks=leading.checks,
        start=leading.readings.start,
        end=leading.readings.end,
        timezone=leading.logged.timezone,
        source=leading.logged.source,
        extra={"uncertainty_budget": leading.budgets["hhv"].to_json()},
    )
    return result if len(runs) == 1 else _several(result, runs, steady)
