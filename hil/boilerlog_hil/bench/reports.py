"""`boilerlog report` on a year, as a whole process, beside pandas reading that year and no more."""

import importlib.util
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.units import KWH
from boilerlog_hil.bench import samples
from boilerlog_hil.bench.figures import Baseline, Bench, Cost, Figure, Row, Target, WrongAnswerError, expect
from boilerlog_hil.bench.processes import BOILERLOG, measure, script
from boilerlog_hil.bench.year import BOILER_FILE, CSV_FILE, Year, truth, year_of
from boilerlog_hil.model import Boiler
from boilerlog_hil.model.run import Balance

_MEMORY = Target("under 1.5 GB", most=1500)
_PANDAS = "pandas reading the CSV"
_PANDAS_WITH_TIMES = "pandas with `parse_dates`"


def from_csv(bench: Bench) -> Row:
    year = year_of(bench)
    pandas, folder = _pandas(bench, year), year.csv()
    ours = _best(bench, "report from the CSV", lambda: _report(bench, folder, page=False))
    rows = year.seconds // samples.INTERVAL
    work = f"`report --json` on a CSV of {year} at 10 s ({rows:,} rows, 8 channels)"
    figures = _figures(ours, _PANDAS, pandas, Target("no slower", pandas.wall_seconds), _MEMORY)
    quicker = _pandas(bench, year, parse_times=True).wall_seconds
    baseline = Baseline(_PANDAS_WITH_TIMES, quicker)
    return Row(work, [*figures, Figure("Wall time", ours.wall_seconds, "s", baseline, Target("no slower", quicker))])


def from_store(bench: Bench) -> Row:
    year = year_of(bench)
    pandas, ours = _pandas(bench, year), _page(bench, year)
    target = Target("half its time", pandas.wall_seconds / 2)
    return Row(f"`report` on {year} at 10 s from the store, as HTML", _figures(ours, _PANDAS, pandas, target, None))


def each_second(bench: Bench) -> Row:
    year = year_of(bench)
    tenth, folder = _page(bench, year), year.store(1)
    bench.say("report from the store at 1 s")
    ours = _report(bench, folder, page=True)
    target = Target("at most 11 times", 11 * tenth.wall_seconds)
    work = f"`report` on {year} at 1 s from the store, as HTML"
    return Row(work, _figures(ours, "the same at 10 s", tenth, target, _MEMORY))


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


def _page(bench: Bench, year: Year) -> Cost:
    folder = year.store()
    return _best(bench, "report from the store", lambda: _report(bench, folder, page=True))


def _pandas(bench: Bench, year: Year, *, parse_times: bool = False) -> Cost:
    if not importlib.util.find_spec("pandas"):
        raise InputError("its baseline needs pandas", "Run: pip install '.[bench]' in the checkout")
    folder = year.csv()

    def read() -> Cost:
        command = [*script("baselines/read_with_pandas.py"), folder / CSV_FILE, *(["--times"] if parse_times else [])]
        cost, printed = measure(command, bench.scratch / "pandas.txt")
        answer = json.loads(printed.strip().rpartition("\n")[2])
        expect("pandas' number of rows", answer["rows"], year.seconds // samples.INTERVAL)
        expect("pandas' last time", answer["end"], samples.START + year.seconds)
        expect("pandas' last meter reading", answer["fuel_total"], truth(folder).fuel / Boiler().fuel.hhv, within=0.01)
        return cost

    return _best(bench, _PANDAS_WITH_TIMES if parse_times else _PANDAS, read)


def _best(bench: Bench, name: str, run: Callable[[], Cost]) -> Cost:
    """The quickest of a few runs, since the first may have to fill the disk's cache."""
    if name not in bench.costs:
        bench.say(name)
        bench.costs[name] = min(run() for _ in range(bench.repeats))
    return bench.costs[name]


def _figures(ours: Cost, name: str, theirs: Cost, time: Target, memory: Target | None) -> list[Figure]:
    return [
        Figure("Wall time", ours.wall_seconds, "s", Baseline(name, theirs.wall_seconds), time),
        Figure("CPU time", ours.cpu_seconds, "s", Baseline(name, theirs.cpu_seconds)),
        Figure("Peak memory", ours.peak_bytes / 1e6, "MB", Baseline(name, theirs.peak_bytes / 1e6), memory),
    ]
