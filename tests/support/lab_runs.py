"""Boiler files and readings for the lab methods, and a Monte Carlo check of their uncertainty."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.energy import uncertainty
from boilerlog_analysis.rating import rate
from boilerlog_analysis.rating.shared.run_log import RunLog
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.render import to_json

START = datetime(2026, 1, 14, 8, tzinfo=UTC)
EXAMPLES = Path(__file__).parents[2] / "examples"
BTU, POUND, GALLON, FOOT_OF_WATER = 1055.05585, 0.45359237, 3.785411784e-3, 2989.067


def fahrenheit(degrees):
    return (degrees + 459.67) / 1.8


def boiler_file(text):
    return parse_boiler_file(text, Path("boiler.toml"))


def readings_of(seconds, stamps="instant", **channels):
    """Channels in SI. Fuel and water are masses wherever they can be."""
    micros = (START.timestamp() * 1e6 + np.asarray(seconds) * 1e6).astype(np.int64)
    columns = {
        name: pl.Series(np.broadcast_to(values, len(micros)).astype(float), nan_to_null=True)
        for name, values in channels.items()
    }
    units = {name: next((u for u in CHANNELS[name].units if "kg" in u), CHANNELS[name].units[0]) for name in channels}
    table = pl.DataFrame({"time": pl.Series(micros).cast(pl.Datetime("us", "UTC")), **columns})
    return Readings(table, units, stamps=stamps)


def rated(text, readings=None):
    file = boiler_file(text)
    return to_json(rate(file, None if readings is None else prepare(file, readings)))


def run_log(file, readings):
    """Screened once, so that `misread` can give a thousand trials quickly."""
    return RunLog.screened(file, readings).filled()


def misread(log, rng, absolute, relative):
    return replace(log, readings=miscalibrated(log.readings, rng, absolute, relative))


def failures(result):
    return [check["code"] for check in result["checks"] if check["status"] == "fail"]


def codes(result):
    return {finding["code"] for finding in result["findings"]}


def miscalibrated(readings, rng, absolute, relative):
    """The readings of one set of instruments, each off by a normal error whose 95 % limit is given."""
    moved = {name: readings[name] + rng.normal(0, limit / 1.96) for name, limit in absolute.items()}
    moved |= {name: readings[name] * (1 + rng.normal(0, limit / 1.96)) for name, limit in relative.items()}
    return readings.with_channels(**moved)


def coverage(trials, truth, u95):
    return float(np.mean(np.abs(np.asarray(trials) - truth) <= u95))


def without_budgets():
    """Inside this context a rating works out no uncertainty, which makes a thousand of them quick."""
    return patch.object(uncertainty, "_trials", lambda *_: ())
