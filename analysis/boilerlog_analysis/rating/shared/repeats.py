"""Several runs of one boiler as one report, and how closely its runs at one load agree."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.measures import COUNT, PERCENT_FINE, POWER
from boilerlog_analysis.energy.uncertainty import student_t
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.method import Loader, Method
from boilerlog_analysis.rating.shared.reporting import counts, of_run, percent
from boilerlog_analysis.rating.shared.runs import Run, refuse_runs_and_period
from boilerlog_analysis.result import Amount, Block, Cell, Chapter, Figure, Figures, Phrase, Result, Table

_LIKE_LOAD, _LIKE_TEMP = 0.05, 3.0
"""Runs are repeats if their inputs differ by no more than this share, and their water by no more than so many K."""
_OF_EACH_RUN = ("thermal_efficiency_pct", "combustion_efficiency_pct")


class RunResult(NamedTuple):
    name: str
    heat_input: float
    efficiency: float
    valid: bool
    water_temp: float = math.nan


def _alike(one: RunResult, other: RunResult) -> bool:
    other_load = abs(one.heat_input - other.heat_input) > _LIKE_LOAD * one.heat_input
    return not (other_load or abs(one.water_temp - other.water_temp) > _LIKE_TEMP)


def repeatability(runs: Sequence[RunResult]) -> Chapter:
    """The scatter of the valid runs at each load that was repeated, and the loads' pooled standard deviation."""
    groups: list[list[RunResult]] = []
    for run in (run for run in runs if run.valid and math.isfinite(run.efficiency)):
        like = next((group for group in groups if _alike(group[0], run)), None)
        if like is None:
            groups.append([run])
        else:
            like.append(run)
    rows: list[list[Cell]] = []
    squares = freedom = 0.0
    for group in (group for group in groups if len(group) > 1):
        values = np.array([run.efficiency for run in group])
        squares, freedom = squares + float(values.var()) * len(group), freedom + len(group) - 1
        shares = (percent(float(share)) for share in (values.mean(), np.ptp(values), values.std(ddof=1)))
        rows.append([", ".join(run.name for run in group), Amount(group[0].heat_input, POWER), *shares])
    if not rows:
        return Chapter("Repeatability", [])
    deviation = math.sqrt(squares / freedom)
    limit = Figure(
        "Repeatability limit, r",
        student_t(freedom) * math.sqrt(2) * deviation,
        PERCENT_FINE,
        "repeatability_limit_pct",
        note="two runs differ by less in 95 % of cases",
        clause="Repeatability",
        formula="r = t × √2 × s_r, with Student's t for f degrees of freedom",
        inputs={"s_r": percent(deviation), "f": Amount(freedom, COUNT)},
    )
    lines = [Figure("Repeatability standard deviation, s_r", deviation, PERCENT_FINE, "repeatability_sd_pct"), limit]
    columns = ["Runs", "Input", "Mean efficiency", "Range", "Standard deviation"]
    return Chapter("Repeatability", [Table(columns, rows), Figures(lines)])


def _mean(figures: Sequence[Figure]) -> Figure:
    """The same instruments serve every run, so their errors do not average out. The scatter of the runs is added."""
    values = np.array([np.nan if figure.value is None else figure.value for figure in figures])
    u95 = None if figures[0].u95 is None else float(np.mean([figure.u95 or 0.0 for figure in figures]))
    if u95 is not None and len(values) > 1:
        u95 = math.hypot(u95, student_t(len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values)))
    return replace(figures[0], value=float(values.mean()), u95=u95, clause="", formula="", inputs={})


def _means(lines_of_runs: Sequence[Sequence[Figure]]) -> list[Figure]:
    """Of the lines that every run has."""
    runs = [{line.key or line.label: line for line in lines} for lines in lines_of_runs]
    return [_mean([run[name] for run in runs]) for name in runs[0] if all(name in run for run in runs)]


def _without_keys(block: Block) -> Block:
    return (
        replace(block, lines=[replace(line, key=None) for line in block.lines]) if isinstance(block, Figures) else block
    )


def _as_json(name: str, result: Result) -> dict[str, object]:
    lines = {line.key: line for line in result.figures()}
    entry: dict[str, object] = {"name": name, "valid": result.valid, "start": result.start, "end": result.end}
    for key in (key for key in _OF_EACH_RUN if key in lines):
        value, u95 = (math.nan if share is None else share * 100 for share in (lines[key].value, lines[key].u95))
        entry |= {key: value, key.replace("_pct", "_u95_pct"): u95}
    return entry | {key: (result.value(key) or math.nan) / 1e3 for key in ("heat_input_kw", "heat_output_kw")}


def _overlap(one: Result, other: Result) -> bool:
    return bool(one.start and one.end and other.start and other.end and one.start < other.end and other.start < one.end)


def repeated(method: Method[RunSettings], runs: Sequence[Run], load: Loader) -> Result:
    """Each run is rated as a test of its own. The figures are the means of the valid ones."""
    refuse_runs_and_period(method.file, method.settings)
    results: dict[str, Result] = {}
    for number, run in enumerate(runs, start=1):
        name = run.name if run.name and run.name not in results else f"Run {number}"
        own_log = partial(load, logs=[method.file.resolve(path) for path in run.log])
        result = method.with_keys(runs=[], start=run.start, end=run.end).calculate(own_log)
        in_same_log = (earlier for earlier, other in zip(results, runs, strict=False) if other.log == run.log)
        if earlier := next((earlier for earlier in in_same_log if _overlap(result, results[earlier])), None):
            cause, remedy = f"it shares readings with {earlier}", "Give each run its own log, or its own start and end."
            raise method.file.refusal(f"[test] runs.#{number}", cause, remedy)
        results[name] = result
    counted = [result for result in results.values() if result.valid] or list(results.values())
    rows: list[list[Cell]] = []
    scatter, chapters = [], []
    for name, result in results.items():
        efficiency, heat_input = result.headline[0], result.value("heat_input_kw") or math.nan
        scatter.append(RunResult(name, heat_input, efficiency.value or math.nan, result.valid))
        shares = Amount(efficiency.value, PERCENT_FINE), Amount(efficiency.u95, PERCENT_FINE)
        rows.append([name, result.start, Amount(heat_input, POWER), *shares, counts(result.checks or ())])
        chapters += [
            replace(each, title=f"{name}: {each.title}", blocks=[*map(_without_keys, each.blocks)], detail=True)
            for each in result.chapters
        ]
    first = counted[0]
    table = Table(["Run", "Start", "Input", first.headline[0].label, "±", "Counts"], rows)
    keyed = _means([[line for line in result.figures() if line.key] for result in counted])
    return replace(
        first,
        verdict=Phrase("The figures are the means of {} of the {} runs.", len(counted), len(results)),
        headline=_means([result.headline for result in counted]),
        summary=[table, *repeatability(scatter).blocks],
        chapters=[
            Chapter("Means of the runs", [Figures(keyed)], detail=True),
            *sorted(chapters, key=lambda chapter: chapter.new_page),
        ],
        findings=[*{repr(finding): finding for result in results.values() for finding in result.findings}.values()],
        checks=[check for name, result in results.items() for check in of_run(name, result.checks or ())],
        start=min(result.start for result in results.values() if result.start),
        end=max(result.end for result in results.values() if result.end),
        source=", ".join(dict.fromkeys(result.source for result in results.values())),
        extra={**first.extra, "runs": [_as_json(name, result) for name, result in results.items()]},
    )
