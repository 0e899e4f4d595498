"""Overall and cycle efficiency of a burner on a timer, and the part-load curve of several runs. BNL 50853 §III-A."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.sections import Share
from boilerlog_analysis.base.units import HOUR
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.bnl import cycles
from boilerlog_analysis.rating.bnl.cycle_run import CLAUSE, CycleRun, cycle_run
from boilerlog_analysis.rating.bnl.heat import (
    firing,
    heat_needs,
    heat_plot,
    input_figure,
    lhv_figure,
    output_figure,
)
from boilerlog_analysis.rating.bnl.part_load import (
    AnyRun,
    SteadyState,
    curve_blocks,
    cycle_efficiency,
    on_fraction,
    on_time_curve,
    steady_state,
)
from boilerlog_analysis.rating.bnl.steady_run import steady_run
from boilerlog_analysis.rating.checking import whole_second
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.method import Loader, Method, Needs
from boilerlog_analysis.rating.shared import reporting
from boilerlog_analysis.rating.shared.analyser import FIRING_CHANNELS
from boilerlog_analysis.rating.shared.emissions import emission_chapters, run_emissions
from boilerlog_analysis.rating.shared.repeats import RunResult, repeatability
from boilerlog_analysis.rating.shared.reporting import percent
from boilerlog_analysis.rating.shared.run_log import whole_run
from boilerlog_analysis.rating.shared.runs import MOST_RUNS, Loaded, Run, duration, load_runs
from boilerlog_analysis.result import Amount, Block, Cell, Chapter, Figure, Figures, Phrase, Result, Span, Table

_TITLE = "Cycle test by enthalpy flow, BNL 50853"
_MOST_LISTED = 40
_MOSTLY_ON = 0.9
"""A burn that takes more of its run, or over an hour, is a steady-state run."""


class Settings(RunSettings):
    steady_efficiency: Annotated[Share, Field(gt=0)] | None = None
    steady_efficiency_u95: Share | None = None
    runs: list[Run] = Field(default_factory=list, max_length=MOST_RUNS)


def _headline(run: AnyRun, steady: SteadyState) -> list[Figure]:
    overall, (cycle, cycle_u95) = run.values["hhv"], cycle_efficiency(run, steady)
    time = run.length if isinstance(run, CycleRun) else duration(run.test.readings)
    note = "" if steady.u95 else "taking the steady-state efficiency as exact"
    return [
        Figure(
            "Overall efficiency",
            overall,
            measures.PERCENT,
            "thermal_efficiency_pct",
            u95=run.budgets["hhv"].u95,
            note=Phrase("{}, on the higher heating value", run.name) if run.name else "on the higher heating value",
            clause=CLAUSE,
            formula="η_o = mean over the cycles of Q_out / Q_in",
            inputs={
                "Q_out": Amount(run.heat_output * time, measures.SMALL_ENERGY),
                "Q_in": Amount(run.heat_input * time, measures.SMALL_ENERGY),
            },
        ),
        Figure(
            "Cycle efficiency",
            cycle,
            measures.PERCENT,
            "cycle_efficiency_pct",
            u95=cycle_u95,
            note="needs steady_efficiency, or a run in which the burner never stops" if np.isnan(cycle) else note,
            clause="§III-A-2",
            formula="η_c = η_o / η_ss",
            inputs={"η_o": percent(overall), "η_ss": percent(steady.value)},
        ),
        Figure(
            "Burner on-time",
            on_fraction(run),
            measures.PERCENT,
            "on_fraction_pct",
            clause=CLAUSE,
            formula="t_on / t_cycle",
            inputs={
                "t_on": Amount(time * on_fraction(run), measures.MINUTES),
                "t_cycle": Amount(time, measures.MINUTES),
            },
        ),
    ]


def _lines(run: AnyRun) -> Figures:
    lines = [
        input_figure(run.log.file, run.heat_input, "mean over on and off time"),
        output_figure(run.test, run.heat_output, "mean over on and off time"),
        lhv_figure(run.log.file, "Overall efficiency", run.values, run.budgets),
    ]
    if isinstance(run, CycleRun):
        lines += [
            Figure("Cycles used", len(run.used.start), measures.COUNT, "cycles_used"),
            Figure("Burner on, each cycle", run.on_time, measures.MINUTES, "on_time_min"),
            Figure("Cycle length", run.length, measures.MINUTES, "cycle_length_min"),
        ]
    return Figures(lines)


def _run_blocks(run: AnyRun) -> list[Block]:
    seconds = run.test.readings.seconds
    plot = heat_plot(run.log, [Span("Used", seconds[0], seconds[-1])])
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


def _several(result: Result, runs: Sequence[AnyRun], steady: SteadyState) -> Result:
    """Adds the table of runs and their curve to the result of the leading one."""
    runs = sorted(runs, key=on_fraction)
    rows: list[tuple[Cell, ...]] = []
    listed = []
    for run in runs:
        cycle, cycle_u95 = cycle_efficiency(run, steady)
        shares = {
            "on_fraction_pct": on_fraction(run),
            "thermal_efficiency_pct": run.values["hhv"],
            "thermal_efficiency_u95_pct": run.budgets["hhv"].u95,
            "cycle_efficiency_pct": cycle,
            "cycle_efficiency_u95_pct": cycle_u95,
        }
        rows.append((run.name, *map(percent, shares.values()), reporting.counts(run.checks)))
        listed.append(
            {
                "name": run.name,
                "valid": reporting.passed(run.checks),
                "heat_input_kw": run.heat_input / 1e3,
                "heat_output_kw": run.heat_output / 1e3,
                **{key: share * 100 for key, share in shares.items()},
            }
        )
    curve, findings = on_time_curve(runs, steady)
    blocks: list[Block] = [
        Table(["Run", "On-time", "Overall efficiency", "±", "Cycle efficiency", "±", "Counts"], rows)
    ]
    blocks += curve_blocks(curve, runs, steady) if curve else []
    to_paste, saved = reporting.season_curve(runs[0].log.file, curve)
    return replace(
        result,
        chapters=[
            Chapter("The runs", blocks),
            repeatability(
                [RunResult(run.name, run.heat_input, run.values["hhv"], reporting.passed(run.checks)) for run in runs]
            ),
            *to_paste,
            *result.chapters[1:],
            *(Chapter(run.name, _run_blocks(run), detail=True) for run in runs),
        ],
        findings=[*(finding for run in runs for finding in run.findings), *findings],
        checks=[check for run in runs for check in reporting.of_run(run.name, run.checks)],
        start=min(run.test.readings.start for run in runs),
        end=max(run.test.readings.end for run in runs),
        source="",
        extra={**result.extra, **saved, "runs": listed},
    )


def _rated(file: BoilerFile, run: Loaded, wanted: Needs, *, find_hour: bool) -> AnyRun:
    log = whole_run(file, run, wanted, "the cycle test")
    _, lengths = cycles.burns(log.readings.seconds, firing(log))
    if 0 < len(lengths) <= 2 and lengths.max() > min(HOUR, _MOSTLY_ON * duration(log.readings)):
        return steady_run(run, log, None, find_hour=find_hour)
    return cycle_run(run, log)


class CycleTest(Method[Settings]):
    settings_model = Settings
    by_hand = ("fuel_weight", "fuel_total", "water_total")
    also_reads = FIRING_CHANNELS

    def needs(self) -> Needs:
        return [metering.FUEL_CHANNELS, *heat_needs(self.file)]

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        wanted = self.needs()
        starts = [run.start for run in settings.runs] or [settings.start]
        loaded = load_runs(file, load, settings, settings.runs)
        runs = [_rated(file, run, wanted, find_hour=start is None) for run, start in zip(loaded, starts, strict=True)]
        steady = steady_state(runs, settings.steady_efficiency, settings.steady_efficiency_u95)
        leading = next((run for run in runs if isinstance(run, CycleRun)), runs[0])
        result = Result(
            _TITLE,
            file.name,
            headline=_headline(leading, steady),
            summary=[_lines(leading)],
            chapters=[
                Chapter("The cycles", _run_blocks(leading)),
                *emission_chapters(
                    {run.name: run_emissions(run.test, settings.emissions) for run in runs}, leading.name
                ),
                *reporting.basis_chapters(leading.log.file, leading.budgets["hhv"], "the overall efficiency"),
            ],
            findings=leading.findings,
            checks=leading.checks,
            start=leading.test.readings.start,
            end=leading.test.readings.end,
            timezone=leading.log.readings.timezone,
            source=leading.log.readings.source,
            extra={"uncertainty_budget": leading.budgets["hhv"].to_json()},
        )
        return result if len(runs) == 1 else _several(result, runs, steady)
