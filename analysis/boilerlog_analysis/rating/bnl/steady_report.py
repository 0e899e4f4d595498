"""Steady-state efficiency of a boiler or a warm-air furnace by enthalpy flow. BNL 50853 §III-A-5 and §III-B-6."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.sections import Temperature
from boilerlog_analysis.base.units import HOUR
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import weighted_sum
from boilerlog_analysis.rating.bnl.conditions import OUTLET_TEMP
from boilerlog_analysis.rating.bnl.heat import (
    heat_needs,
    heat_plot,
    input_figure,
    lhv_figure,
    output_figure,
)
from boilerlog_analysis.rating.bnl.steady_run import SteadyRun, steady_run
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.method import Length, Loader, Method, Needs
from boilerlog_analysis.rating.shared import reporting
from boilerlog_analysis.rating.shared.analyser import FIRING_CHANNELS
from boilerlog_analysis.rating.shared.emissions import emission_chapters, run_emissions
from boilerlog_analysis.rating.shared.repeats import RunResult, repeatability
from boilerlog_analysis.rating.shared.reporting import percent, temperature_plot
from boilerlog_analysis.rating.shared.run_log import whole_run
from boilerlog_analysis.rating.shared.runs import MOST_RUNS, Run, channel_mean, load_runs
from boilerlog_analysis.result import (
    Amount,
    Axis,
    Block,
    Cell,
    Chapter,
    Figure,
    Figures,
    Plot,
    Result,
    Series,
    Span,
    Table,
)

_TITLE = "Steady-state efficiency by enthalpy flow, BNL 50853"
_SAME_FIRING_RATE = 1.1
"""Runs whose inputs differ by a smaller factor are plotted against their outlet temperature."""
_FLUE_INPUTS = {
    "flue_temp": measures.TEMPERATURE,
    "air_temp": measures.TEMPERATURE,
    "o2": measures.PERCENT_FINE,
    "co2": measures.PERCENT_FINE,
}


class _Run(Run):
    outlet_temp: Temperature | None = None


class Settings(RunSettings):
    outlet_temp: Temperature | None = None
    runs: list[_Run] = Field(default_factory=list, max_length=MOST_RUNS)


def _efficiency(run: SteadyRun) -> Figure:
    return Figure(
        "Steady-state efficiency",
        run.values["hhv"],
        measures.PERCENT,
        "thermal_efficiency_pct",
        u95=run.budgets["hhv"].u95,
        note="on the higher heating value" if np.isfinite(run.values["hhv"]) else "withheld: see the findings",
        clause="§III-A-1",
        formula="η_ss = H / H_total",
        inputs={"H": Amount(run.heat_output, measures.POWER), "H_total": Amount(run.heat_input, measures.POWER)},
    )


def _flue_figures(run: SteadyRun) -> list[Figure]:
    readings, flue = run.test.readings, run.values["flue"]
    note = "" if np.isfinite(flue) else "needs flue_temp, air_temp, and o2 or co2"
    inputs = {
        name: Amount(channel_mean(readings, name), shown) for name, shown in _FLUE_INPUTS.items() if name in readings
    }
    return [
        Figure(
            "Flue-gas efficiency",
            flue,
            measures.PERCENT,
            "combustion_efficiency_pct",
            u95=run.budgets["flue"].u95,
            note=note or "with no allowance for the jacket",
            clause="§III-A-4",
            formula="η_flue = 1 − flue loss, as the spot method finds it",
            inputs=inputs,
        ),
        Figure(
            "Jacket loss",
            run.values["jacket"],
            measures.PERCENT,
            "jacket_loss_pct",
            u95=run.budgets["jacket"].u95,
            note=note or "of the heat input",
            clause="§III-A-4",
            formula="η_flue − η_ss",
            inputs={"η_flue": percent(flue), "η_ss": percent(run.values["hhv"])},
        ),
    ]


def _single(run: SteadyRun) -> Result:
    file, readings, logged = run.log.file, run.test.readings, run.log.readings
    outlet = Figure("Mean outlet temperature", run.outlet_temp, measures.TEMPERATURE, "outlet_temp_c")
    lines = [
        input_figure(file, run.heat_input),
        output_figure(run.test, run.heat_output),
        lhv_figure(file, "Efficiency", run.values, run.budgets),
        outlet,
    ]
    spans = [Span("Test period", readings.seconds[0], readings.seconds[-1])]
    plots: list[Block] = [heat_plot(run.log, spans)]
    if "supply_temp" in logged:
        plots.append(temperature_plot(logged, {"supply_temp": "Outlet", "return_temp": "Inlet"}, spans))
    return Result(
        _TITLE,
        file.name,
        headline=[_efficiency(run), *_flue_figures(run)],
        summary=[Figures(lines)],
        chapters=[Chapter("The run", plots), *reporting.basis_chapters(file, run.budgets["hhv"])],
        findings=run.findings,
        checks=run.checks,
        start=readings.start,
        end=readings.end,
        timezone=readings.timezone,
        source=readings.source,
        extra={"uncertainty_budget": run.budgets["hhv"].to_json()},
    )


def _average(runs: list[SteadyRun]) -> SteadyRun:
    values, budgets = {}, {}
    for name in runs[0].values:
        known = [run for run in runs if np.isfinite(run.values[name])] or runs
        values[name] = float(np.mean([run.values[name] for run in known]))
        budgets[name] = weighted_sum([run.budgets[name] for run in known], [1 / len(known)] * len(known))
    fuel, heat = np.mean([(run.heat_input, run.heat_output) for run in runs], axis=0)
    return replace(runs[0], heat_input=fuel, heat_output=heat, values=values, budgets=budgets)


def _runs_blocks(runs: list[SteadyRun]) -> list[Block]:
    columns = ["Run", "Outlet", "Input", "Efficiency", "±", "Flue-gas efficiency", "Jacket loss", "Counts"]
    rows: list[tuple[Cell, ...]] = [
        (
            run.name,
            Amount(run.outlet_temp, measures.TEMPERATURE),
            Amount(run.heat_input, measures.POWER),
            *map(percent, (run.values["hhv"], run.budgets["hhv"].u95, run.values["flue"], run.values["jacket"])),
            reporting.counts(run.checks),
        )
        for run in runs
    ]
    efficiencies, inputs = [run.values["hhv"] for run in runs], [run.heat_input for run in runs]
    title, axis, along = "outlet temperature", Axis("Outlet", measures.TEMPERATURE), [run.outlet_temp for run in runs]
    if max(inputs) > _SAME_FIRING_RATE * min(inputs) or np.isnan(along).any():
        title, axis, along = "firing rate", Axis("Heat input", measures.POWER), inputs
    points = [Series("Runs", along, efficiencies, "points")]
    return [
        Table(columns, rows),
        Plot(f"Efficiency against {title}", axis, Axis("Efficiency", measures.PERCENT), points),
    ]


def _several(runs: list[SteadyRun]) -> Result:
    """§III-A-6: a table of the runs, their average, and a graph."""
    counted = [run for run in runs if reporting.passed(run.checks)] or runs
    average = _average(counted)
    headline = [
        replace(figure, formula="mean of the runs", inputs={run.name: percent(run.values[name]) for run in counted})
        for name, figure in zip(("hhv", "flue", "jacket"), [_efficiency(average), *_flue_figures(average)], strict=True)
    ]
    lines = [
        input_figure(average.log.file, average.heat_input, "mean of the runs"),
        Figure("Heat output", average.heat_output, measures.POWER, "heat_output_kw", note="mean of the runs"),
        lhv_figure(average.log.file, "Efficiency", average.values, average.budgets),
    ]
    listed = [
        {
            "name": run.name,
            "valid": reporting.passed(run.checks),
            "heat_input_kw": run.heat_input / 1e3,
            "heat_output_kw": run.heat_output / 1e3,
            "thermal_efficiency_pct": run.values["hhv"] * 100,
            "thermal_efficiency_u95_pct": run.budgets["hhv"].u95 * 100,
            "jacket_loss_pct": run.values["jacket"] * 100,
        }
        for run in runs
    ]
    return Result(
        _TITLE,
        average.log.file.name,
        headline=headline,
        summary=[Figures(lines)],
        chapters=[
            Chapter("The runs", _runs_blocks(runs)),
            repeatability(
                [
                    RunResult(
                        run.name, run.heat_input, run.values["hhv"], reporting.passed(run.checks), run.outlet_temp
                    )
                    for run in runs
                ]
            ),
            *reporting.basis_chapters(average.log.file, average.budgets["hhv"]),
        ],
        findings=[finding for run in runs for finding in run.findings],
        checks=[check for run in runs for check in reporting.of_run(run.name, run.checks)],
        start=min(run.test.readings.start for run in runs),
        end=max(run.test.readings.end for run in runs),
        timezone=average.test.readings.timezone,
        extra={"runs": listed, "uncertainty_budget": average.budgets["hhv"].to_json()},
    )


class SteadyTest(Method[Settings]):
    settings_model = Settings
    by_hand = ("fuel_weight", "fuel_total", "water_total", "flue_temp", "air_temp", "o2", "co2", "co")
    also_reads = FIRING_CHANNELS

    def needs(self) -> Needs:
        return [metering.FUEL_CHANNELS, *heat_needs(self.file)]

    def length(self, result: Result) -> Length:
        return Length(HOUR)

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        wanted = self.needs()
        usual = settings.outlet_temp or (OUTLET_TEMP if file.boiler.medium == "water" else None)
        runs = []
        entries: list[_Run | Settings] = [*settings.runs] or [settings]
        for run, entry in zip(load_runs(file, load, settings, settings.runs), entries, strict=True):
            log = whole_run(file, run, wanted, "the steady-state test")
            runs.append(steady_run(run, log, entry.outlet_temp or usual, find_hour=entry.start is None))
        result = _single(runs[0]) if len(runs) == 1 else _several(runs)
        emitted = emission_chapters(
            {run.name: run_emissions(run.test, settings.emissions) for run in runs}, runs[0].name
        )
        return replace(result, chapters=[result.chapters[0], *emitted, *result.chapters[1:]])
