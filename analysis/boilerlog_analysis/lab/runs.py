"""The runs of a test: their keys, their readings made sound, and means over them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple, TypeAlias

import numpy as np

from boilerlog_analysis import measures, metering
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.lab.cleaning import held_to_the_ends, moment, without_impossible
from boilerlog_analysis.rating import Loader, RunSettings
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.scale import CleanScale, clean_scale
from boilerlog_analysis.settings.sections import Moment, Section
from boilerlog_analysis.units import Array, Values

Needs: TypeAlias = list[tuple[str, ...]]

MOST_RUNS = 100
_GAP = 5.0
"""Times a channel's usual interval."""
_BACKLASH = 0.02
"""How far a meter may run backwards, as a share of what it counts, before that is more than its noise."""


class Run(Section):
    """A log, a period, or a period of a log. Without `log` it is in the boiler file's own source."""

    name: str | None = None
    log: str | None = None
    start: Moment | None = None
    end: Moment | None = None


class Loaded(NamedTuple):
    name: str
    place: str
    """In the boiler file, for a refusal."""
    readings: Readings


def load_run(file: BoilerFile, load: Loader, run: Run, place: str, name: str = "") -> Loaded:
    start, end = (None if when is None else file.moment(when) for when in (run.start, run.end))
    if start and end and end <= start:
        raise file.refusal(f"{place} end", "it ends before it starts", "Check start and end.")
    readings = load(logs=[file.resolve(run.log)] if run.log else (), start=start, end=end)
    return Loaded(run.name or name, place, readings)


def load_runs(file: BoilerFile, load: Loader, settings: RunSettings, runs: Sequence[Run]) -> list[Loaded]:
    """The listed runs, or else the test itself as the only one."""
    if not runs:
        return [load_run(file, load, Run(start=settings.start, end=settings.end), "[test]")]
    if settings.start or settings.end:
        raise file.refusal(
            "[test] start", "the test has both runs and a period", "Give each run its own start and end."
        )
    numbered = enumerate(runs, start=1)
    return [load_run(file, load, run, f"[test] runs.#{number}", f"Run {number}") for number, run in numbered]


def whole_second(seconds: float) -> datetime:
    return moment(round(seconds))


def _shown_time(readings: Readings, row: int) -> str:
    from boilerlog_analysis.render.speller import Speller

    return Speller(timezone=readings.timezone)(readings.time_at(row))


def _gap(readings: Readings, channel: str) -> list[Finding]:
    rows = np.flatnonzero(np.isfinite(readings[channel]))
    waits = np.diff(readings.seconds[rows])
    if readings.stamps == "start" or not len(waits) or waits.max() <= _GAP * np.median(waits):
        return []
    longest = int(waits.argmax())
    text = Phrase(
        "There is no reading for {}. A straight line bridges that time; choose a period without it if you can.",
        Amount(float(waits[longest]), measures.MINUTES),
    )
    return [Finding("gap", text, channel, readings.time_at(rows[longest]), readings.time_at(rows[longest + 1]))]


def _refuse_reset(file: BoilerFile, readings: Readings, channel: str) -> None:
    counted = metering.amounts(readings, channel)
    row = int(counted.argmin())
    if counted[row] < -_BACKLASH * counted[counted > 0].sum():
        cause = f"it runs backwards at {_shown_time(readings, row + 1)}"
        remedy = "Choose a start and an end with no reset between them. A meter must rise, and fuel_weight fall."
        raise file.refusal(f"[channels] {channel}", cause, remedy)


def sound_readings(file: BoilerFile, run: Loaded, needs: Needs, needed_by: str) -> CleanScale:
    """The run's readings from when every needed channel has begun until the first one ends, with blanks bridged."""
    credible = without_impossible(file, run.readings)
    for alternatives in needs:
        if (channel := run.readings.first_of(*alternatives)) and not credible.first_of(*alternatives):
            raise file.refusal(f"[channels] {channel}", "its readings cannot be true", "Check its unit and its sensor.")
    channels = [metering.require(file, credible, needed_by, *alternatives) for alternatives in needs]
    scale = clean_scale(credible) if "fuel_weight" in channels else CleanScale(credible, 0.0)
    readings = scale.readings
    filled = metering.filled_in(readings)
    known = np.flatnonzero(np.all([np.isfinite(filled[channel]) for channel in channels], axis=0))
    if len(known) < 2:
        cause = f"{needed_by} needs two or more times with readings of {', '.join(channels)}"
        raise file.refusal(run.place, cause, "Check the log, and start and end.")
    period = readings.time_at(known[0]), readings.time_at(known[-1])
    gaps = [gap for channel in channels for gap in _gap(readings.between(*period), channel)]
    findings = [*readings.findings, *{(gap.start, gap.end): gap for gap in gaps}.values()]
    if len(known) < 0.9 * len(readings):
        shortest = min(channels, key=lambda channel: np.isfinite(filled[channel]).sum())
        text = "This channel starts late or ends early, so only the time that it covers is used."
        findings.append(Finding("gap", text, shortest, *period))
    sound = held_to_the_ends(replace(filled.between(*period), findings=tuple(findings)))
    for channel in channels:
        if CHANNELS[channel].cumulative:
            _refuse_reset(file, sound, channel)
    return CleanScale(sound, scale.doubt)


def refuse_unknown(file: BoilerFile, readings: Readings, per_interval: Array, channels: str) -> Array:
    """These amounts, unless a reading lies where the properties of water are not known."""
    unknown = np.flatnonzero(~np.isfinite(per_interval))
    if len(unknown):
        cause = f"{channels} is out of range near {_shown_time(readings, unknown[0] + 1)}"
        raise file.refusal("[channels]", cause, "Check its unit and its sensor, or choose another start and end.")
    return per_interval


def duration(readings: Readings) -> float:
    return (readings.end - readings.start).total_seconds()


def mean(readings: Readings, per_row: Values, weights: Array | None = None) -> float:
    """The mean over the intervals in which it is known, by time or by `weights`. NaN if there is none."""
    if np.ndim(per_row) == 0:
        return float(per_row)
    values = metering.interval_means(readings, np.asarray(per_row))
    weights = np.where(np.isfinite(values), metering.durations(readings) if weights is None else weights, 0.0)
    return float(np.nansum(values * weights) / weights.sum()) if weights.sum() > 0 else np.nan


def block_rates(readings: Readings, per_interval: Array, length: float) -> tuple[Array, Array]:
    """The end of each block of at least `length` seconds, and the mean rate in it. Blocks end on rows."""
    seconds, total = readings.seconds, np.r_[0.0, np.cumsum(per_interval)]
    marks = np.linspace(seconds[0], seconds[-1], max(1, int(duration(readings) / length)) + 1)
    rows = np.unique(np.searchsorted(seconds, marks - 1e-3))
    return seconds[rows[1:]], np.diff(total[rows]) / np.diff(seconds[rows])
