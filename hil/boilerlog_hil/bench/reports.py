"""`boilerlog report` on a year, as a whole process, beside pandas reading that year and no more."""

import importlib.util
import json
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

from boilerlog_analysis.base.units import KWH
from boilerlog_analysis.errors import InputError
from boilerlog_hil.bench import samples
from boilerlog_hil.bench.figures import Baseline, Bench, Cost, Figure, Row, Target, WrongAnswerError, expect
from boilerlog_hil.bench.processes import BOILERLOG, measure, script
from boilerlog_hil.bench.year import BOILER_FILE, CSV_FILE, Year, truth, year_of
from boilerlog_hil.model import Boiler
from boilerlog_hil.model.run import Balance

_ROUNDS = 7
_MEMORY = Target("under 1.5 GB", most=1500)
_PANDAS = "pandas reading the CSV"
_PANDAS_WITH_TIMES = "pandas with `parse_dates`"


def from_csv(bench: Bench) -> Row:
    year = year_of(bench)
    folder = year.csv()
    ours, pandas, quicker = _in_turn(
        bench, lambda: _report(bench, folder, page=False), _pandas(bench, year), _pandas(bench, year, "--times")
    )
    rows = year.seconds // samples.INTERVAL
    work = f"`report --json` on a CSV of {year} at 10 s ({rows:,} rows, 8 channels)"
    figures = _figures(ours, _PANDAS, pandas, Target("no slower", pandas.wall_seconds), _MEMORY)
    baseline, target = Baseline(_PANDAS_WITH_TIMES, quicker.wall_seconds), Target("no slower", quicker.wall_seconds)
    return Row(work, [*figures, Figure("Wall time", ours.wall_seconds, "s", baseline, target)])


def from_store(bench: Bench) -> Row:
    year = year_of(bench)
    folder = year.store()
    ours, pandas = _in_turn(bench, lambda: _report(bench, folder, page=True), _pandas(bench, year))
    target = Target("half its time", pandas.wall_seconds / 2)
    return Row(f"`report` on {year} at 10 s from the store, as HTML", _figures(ours, _PANDAS, pandas, target, None))


def each_second(bench: Bench) -> Row:
    year = year_of(bench)
    fine, usual = year.store(1), year.store()
    ours, tenth = _in_turn(bench, lambda: _report(bench, fine, page=True), lambda: _report(bench, usual, page=True))
    target = Target("at most 11 times", 11 * tenth.wall_seconds)
    work = f"`report` on {year} at 1 s from the store, as HTML"
    return Row(work, _figures(ours, "the same at 10 s", tenth, target, _MEMORY))


def _in_turn(bench: Bench, *runs: Callable[[], Cost]) -> list[Cost]:
    """Each one's median time and highest memory. They take turns, since a shared machine's speed drifts."""
    count = _ROUNDS if bench.scale == 1 else 1
    bench.say(f"timing {len(runs)} commands, {count} times each")
    rounds = [[run() for run in runs] for _ in range(count)]
    return [
        Cost(
            median(cost.wall_seconds for cost in costs),
            median(cost.cpu_seconds for cost in costs),
            max(cost.peak_bytes for cost in costs),
        )
        for costs in zip(*rounds, strict=True)
    ]


def check_report(report: dict[str, Any], true: Balance) -> None:
    """The sensors' biases are worth a quarter of a point. A store's first interval is left out."""
    expect("the report's efficiency", report["thermal_efficiency_pct"], 100 * true.efficiency, within=0.5)
    expect("the report's fuel", report["fuel_input_kwh"], true.fuel / KWH, rel=0.001)
    expect("the report's heat", report["heat_output_kwh"], true.heat / KWH, rel=0.007)
    expect("the report's burner starts", report["burner_starts"], true.starts, within=1)
    expect("the report's burner hours", report["burner_hours"], true.burner_seconds / 3600, rel=0.001)
    expect("the report's coverage", report["coverage_pct"], 100, within=0.1)


def _report(bench: Bench, folder: Path, *, page: bool) -> Cost:
    html = bench.scratch / "report.html"
    html.unlink(missing_ok=True)
    command = [*BOILERLOG, "report", str(folder / BOILER_FILE), "--json", *(["-o", str(html)] if page else [])]
    cost, printed = measure(command, bench.scratch / "report.txt")
    report = json.JSONDecoder().raw_decode(printed, printed.index("{"))[0]
    check_report(report, truth(folder))
    if page:
        text = html.read_text(encoding="utf-8")
        if "<svg" not in text or f"{report['thermal_efficiency_pct']:.1f}" not in text:
            raise WrongAnswerError("the page lacks its plots or its efficiency")
    return cost


def _pandas(bench: Bench, year: Year, *flags: str) -> Callable[[], Cost]:
    if not importlib.util.find_spec("pandas"):
        raise InputError("its baseline needs pandas", "Run: pip install '.[bench]' in the checkout")
    folder = year.csv()

    def read() -> Cost:
        command = [*script("baselines/read_with_pandas.py"), folder / CSV_FILE, *flags]
        cost, printed = measure(command, bench.scratch / "pandas.txt")
        answer = json.loads(printed.strip().rpartition("\n")[2])
        expect("pandas' number of rows", answer["rows"], year.seconds // samples.INTERVAL)
        expect("pandas' last time", answer["end"], samples.START + year.seconds)
        expect("pandas' last meter reading", answer["fuel_total"], truth(folder).fuel / Boiler().fuel.hhv, within=0.01)
        return cost

    return read


def _figures(ours: Cost, name: str, theirs: Cost, time: Target, memory: Target | None) -> list[Figure]:
    return [
        Figure("Wall time", ours.wall_seconds, "s", Baseline(name, theirs.wall_seconds), time),
        Figure("CPU time", ours.cpu_seconds, "s", Baseline(name, theirs.cpu_seconds)),
        Figure("Peak memory", ours.peak_bytes / 1e6, "MB", Baseline(name, theirs.peak_bytes / 1e6), memory),
    ]
