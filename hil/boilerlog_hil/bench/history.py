"""The live page's charts of a year, beside reading that year once."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from boilerlog_analysis.base.units import ZERO_CELSIUS
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.history import history as chart_data
from boilerlog_edge.sources import read_readings
from boilerlog_hil.bench.figures import Baseline, Bench, Figure, Row, expect
from boilerlog_hil.bench.year import BOILER_FILE, year_of

_T = TypeVar("_T")


def _timed(work: Callable[[], _T]) -> tuple[_T, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def history(bench: Bench) -> Row:
    year = year_of(bench)
    boiler = Boiler(year.store() / BOILER_FILE, time.time)
    readings, reading = _timed(lambda: read_readings(boiler.file))
    baseline = Baseline("reading it all", reading)
    figures = []
    for name, span in (("first view", year.seconds), ("next view", year.seconds), ("a day of it", 86_400)):
        data, seconds = _timed(lambda: chart_data(boiler, None, None, span, 8))  # noqa: B023
        supply = readings["supply_temp"][readings.seconds >= data["start"]]
        charted = max(data["panels"][0]["series"][0]["high"])
        expect("the highest supply temperature", charted, float(np.nanmax(supply)) - ZERO_CELSIUS, within=0.02)
        figures.append(Figure(f"{name}, CPU", seconds, "s", baseline))
    return Row(f"The live page's history of {year}", figures)
