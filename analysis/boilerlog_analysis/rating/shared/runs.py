"""The runs of a test: their keys, their readings, and sums and means over them."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.sections import as_list
from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.common_keys import RunSettings, Timed
from boilerlog_analysis.rating.method import Loader
from boilerlog_analysis.readings import Readings

MOST_RUNS = 100
_LEAD_IN = timedelta(hours=3)
INSTANT = 1e-3
"""Seconds. Two times this close are the same, whatever rounding did to them."""


class Stretch(Timed):
    """A period, a log, or a period of a log. Without `log` it is in the boiler file's own source."""

    log: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)

    def read(self, file: BoilerFile, load: Loader, place: str, name: str = "") -> "Loaded":
        start, end = self.period(file, place)
        whole = load(logs=[file.resolve(path) for path in self.log], start=start and start - _LEAD_IN, end=end)
        readings = whole.between(start, None)
        if len(readings) == 0:
            raise file.refusal(place, "there are no readings in the test's period", "Check start and end.")
        return Loaded(name, place, readings, whole)


class Run(Stretch):
    name: str | None = None


class RepeatSettings(RunSettings):
    runs: list[Run] = Field(default_factory=list, max_length=MOST_RUNS)


class Loaded(NamedTuple):
    name: str
    place: str
    """In the boiler file, for a refusal."""
    readings: Readings
    with_lead_in: Readings
    """The same readings with those of the hours before them, which show how the boiler was warmed up."""


def load_test(file: BoilerFile, load: Loader, settings: RunSettings) -> Loaded:
    """A test that is one run, in the period that [test] gives."""
    return Stretch(start=settings.start, end=settings.end).read(file, load, "[test]")


def load_listed(file: BoilerFile, load: Loader, runs: Sequence[Run], key: str, noun: str) -> list[Loaded]:
    """The runs that are listed under `key`. One without a name is called `noun` and its number."""
    return [
        run.read(file, load, f"[test] {key}.#{number}", run.name or f"{noun} {number}")
        for number, run in enumerate(runs, start=1)
    ]


def refuse_runs_and_period(file: BoilerFile, settings: RunSettings) -> None:
    if settings.start or settings.end:
        remedy = "Give each run its own start and end."
        raise file.refusal("[test] start", "the test has both runs and a period", remedy)


def load_runs(file: BoilerFile, load: Loader, settings: RunSettings, runs: Sequence[Run]) -> list[Loaded]:
    """The listed runs, or else the test itself as the only one."""
    if not runs:
        return [load_test(file, load, settings)]
    refuse_runs_and_period(file, settings)
    return load_listed(file, load, runs, "runs", "Run")


def duration(readings: Readings) -> float:
    return (readings.end - readings.start).total_seconds()


def mean(readings: Readings, per_row: Values, weights: Array | None = None) -> float:
    """The mean over the intervals in which it is known, by time or by `weights`. NaN if there is none."""
    if np.ndim(per_row) == 0:
        return float(per_row)
    values = metering.interval_means(readings, np.asarray(per_row))
    weights = np.where(np.isfinite(values), metering.durations(readings) if weights is None else weights, 0.0)
    return float(np.nansum(values * weights) / weights.sum()) if weights.sum() > 0 else np.nan


def channel_mean(readings: Readings, channel: str, default: float = np.nan, weights: Array | None = None) -> float:
    """`mean` of a channel, or `default` if there is no such channel."""
    return mean(readings, readings.get(channel, default), weights)


def mean_rate(readings: Readings, per_interval: Array) -> float:
    """Per second, over the whole run."""
    return float(per_interval.sum()) / duration(readings)


def running_total(per_interval: Array) -> Array:
    """At each row, from zero at the first."""
    return np.append(0.0, np.cumsum(per_interval))


def amount_unit(readings: Readings, channel: str) -> str:
    """The SI unit of what a meter or a flow counts: m3, kg or J."""
    return readings.units[channel].removesuffix("/s").replace("W", "J")


def is_logged(readings: Readings, channel: str) -> bool:
    """Whether the channel has readings, and is not a value that the boiler file gives."""
    return channel in readings and channel not in readings.constants


def stated_error(file: BoilerFile, readings: Readings, channel: str, seconds: float | None = None) -> float | None:
    """The stated accuracy of a meter or a flow, as a share of what it counts in the run or in so many seconds."""
    accuracy = file.accuracy(channel)
    if accuracy is None or not accuracy.stated:
        return None
    rate, seconds = abs(mean_rate(readings, metering.amounts(readings, channel))), seconds or duration(readings)
    error = accuracy.absolute / seconds if CHANNELS[channel].cumulative else accuracy.absolute
    return accuracy.relative + (error / rate if rate else 0.0)
