"""`season` on many variants of one plant, beside a plain loop. They share no code, so each checks the other."""

import json
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TypeVar

from boilerlog_analysis.base.units import KWH, ZERO_CELSIUS
from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.render import to_json
from boilerlog_analysis.season import season as season_report
from boilerlog_analysis.season.study import read_study
from boilerlog_analysis.season.variants import variants_of
from boilerlog_edge.sources import read_readings
from boilerlog_hil.bench.baselines.season_loop import seasons
from boilerlog_hil.bench.figures import Baseline, Bench, Figure, Row, Target, expect
from boilerlog_hil.bench.processes import BOILERLOG, measure
from boilerlog_hil.model import make_weather

_CURVE = [(0.0, 2.0), (10.0, 14.5), (25.0, 32.5), (50.0, 62.0), (75.0, 91.5), (100.0, 122.0)]  # kW out and in
_BUILDING = _DESIGN_KW, _DESIGN_CELSIUS, _BALANCE_CELSIUS = 80.0, -15.0, 18.0
_HOT_WATER_KW = [0.5 * step for step in range(25)]
_T = TypeVar("_T")


def season(bench: Bench) -> Row:
    sizings = [round(0.6 + 0.08 * step, 2) for step in range(bench.scaled(40, 1))]
    variants = [(sizing, hot_water) for hot_water in _HOT_WATER_KW for sizing in sizings]
    weather, path = bench.scratch / "weather.csv", bench.scratch / "season.toml"
    _write(weather, path, sizings)
    bench.say(f"{len(variants):,} seasons")
    study = read_study(load_boiler_file(path), partial(read_readings, load_boiler_file(path)))
    variants_seconds, found = _best(lambda: variants_of(study), bench.repeats)
    report_seconds, _ = _best(lambda: to_json(season_report(load_boiler_file(path))), bench.repeats)
    process, printed = measure([*BOILERLOG, "season", path, "--json"], bench.scratch / "season.txt")
    loop_seconds, looped = _best(lambda: seasons(weather, _CURVE, variants, *_BUILDING), 1)
    matrix, loop = json.loads(printed)["matrix"], Baseline("a plain Python loop", loop_seconds)
    expect("the number of variants", len(matrix), len(variants))
    for variant, each, entry, (fuel, heat) in zip(variants, found, matrix, looped, strict=True):
        expect(f"the fuel of variant {variant}", each.totals.fuel / KWH, fuel, rel=1e-7)
        expect(f"the command's fuel of variant {variant}", entry["fuel_input_kwh"], fuel, rel=1e-7)
        expect(f"the command's heat of variant {variant}", entry["heat_output_kwh"], heat, rel=1e-7)
    return Row(
        f"`season` on {len(variants):,} variants of 8,760 hours",
        [
            Figure("Fuel and heat of each", variants_seconds, "s", loop, Target("50 times as fast", loop.value / 50)),
            Figure("With reading the files and making the report", report_seconds, "s", loop),
            Figure("As a whole process", process.wall_seconds, "s", loop),
        ],
    )


def _best(work: Callable[[], _T], repeats: int) -> tuple[float, _T]:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    return min(times), answer


def _write(weather: Path, path: Path, sizings: list[float]) -> None:
    hours = [
        f"{datetime(2025, 1, 1) + timedelta(hours=hour):%Y-%m-%d %H:%M},{temp - ZERO_CELSIUS:.2f}\n"
        for hour, temp in enumerate(make_weather(8760, first_day=0, mean=281.15))
    ]
    weather.write_text("Time,Outdoor temperature (°C)\n" + "".join(hours), encoding="utf-8")
    points = ", ".join(f'{{ output = "{output} kW", input = "{fuel} kW" }}' for output, fuel in _CURVE[1:])
    path.write_text(
        f'[curve]\nstandby_input = "{_CURVE[0][1]} kW"\npoints = [{points}]\n'
        f'[season]\nmethod = "hourly"\nweather = "{weather.name}"\ndesign_load = "{_DESIGN_KW} kW"\n'
        f'design_temp = "{_DESIGN_CELSIUS} degC"\nbalance_temp = "{_BALANCE_CELSIUS} degC"\n'
        f"oversizing = {sizings}\nhot_water = {[f'{load} kW' for load in _HOT_WATER_KW]}\n"
    )
