"""A test's readings, screened and metered by the energy balance, with what a lab method needs beyond that."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.arrays import Mask, covering, runs
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import MINUTE, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering, uncertainty
from boilerlog_analysis.energy.balance import EnergyBalance, balance_of
from boilerlog_analysis.energy.intervals import FLOW_CHANNELS, STATE_CHANNELS, Intervals, fuel_channels, heat_channels
from boilerlog_analysis.energy.uncertainty import DISTURBED_SCALE, Budget, SeenError
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.rating.checking import longest_pause
from boilerlog_analysis.rating.method import Needs
from boilerlog_analysis.rating.shared.runs import Loaded, running_total
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.screening.episodes import merged
from boilerlog_analysis.screening.findings import moment, worded
from boilerlog_analysis.screening.meters import last_digit
from boilerlog_analysis.screening.ranges import possible_range
from boilerlog_analysis.screening.rows import Rows

_NEGLIGIBLE_GAP = 0.001
"""A share of the run."""
_LONG_PAUSE = 5.0
"""A pause is worth a finding if it is this many times a channel's usual interval."""
_LARGEST_JUMP = 0.02
"""A meter that jumps by more than this share of what it counts was reset. A smaller jump is its noise."""
_MOST_ROWS = 0.9
"""If the needed channels cover a smaller share of the rows, the reader is told that the run was shortened."""


@dataclass(frozen=True, kw_only=True)
class RunLog(Intervals):
    """The intervals of one run. They leave out the time in which a reading is missing, until they are `filled`."""

    recorded: Readings
    """The same rows, blank where no credible reading was taken."""

    @classmethod
    def screened(cls, file: BoilerFile, readings: Readings, place: str = "[test]") -> Self:
        if len(readings) < 2:
            raise file.refusal(place, "the period holds only one reading", "Check start and end.")
        refuse_impossible_values(file, readings)
        found = Intervals.of(file, readings, on_bench=True)
        if np.isnan(found.rows.scale_u95):
            cause = "the scale never settles, so it does not tell what was burned"
            remedy = "Check the column, or set start and end to a calm period."
            raise file.refusal("[channels] fuel_weight", cause, remedy)
        parts = {field.name: getattr(found, field.name) for field in fields(found)}
        return cls(**parts, recorded=_as_recorded(readings, found.rows))

    @property
    def burned(self) -> Array:
        """The joules of fuel in each interval, for a method that has made sure of a fuel channel."""
        assert self.fuel
        return self.fuel.energy

    @property
    def delivered(self) -> Array:
        """Likewise for the heat."""
        assert self.heat
        return self.heat.energy

    @property
    def fuel_weights(self) -> Array:
        """`burned` as the weights of a mean, of which a scale's flicker makes none negative."""
        return np.diff(np.maximum.accumulate(running_total(np.nan_to_num(self.burned))))

    @cached_property
    def balance(self) -> EnergyBalance:
        return balance_of(self)

    @property
    def findings(self) -> list[Finding]:
        """What the source and the screening noticed, and whether two meters disagree."""
        rows, readings = self.rows, self.readings
        noticed = [*readings.findings, *rows.findings]
        found = worded(merged(rows.episodes), noticed, readings.units, np.ptp(rows.seconds), self.file.fuel_is_gas)
        of_balance = self.balance.findings if self._has_two_meters else []
        return [*found, *(finding for finding in of_balance if finding.code == "meters-disagree")]

    @property
    def _has_two_meters(self) -> bool:
        return len(fuel_channels(self.readings)) > 1 or len(heat_channels(self.file, self.readings)) > 1

    def seen_errors(self) -> list[SeenError]:
        errors = [SeenError(DISTURBED_SCALE, self.rows.scale_u95, ["fuel_weight"])]
        if self._has_two_meters:
            ledger, heat_meters = self.balance.ledger, heat_channels(self.file, self.readings)
            for label, disputed, total, channels in (
                ("Fuel meters that disagree", ledger.fuel_disputed, ledger.fuel.total, metering.FUEL_CHANNELS),
                ("Heat meters that disagree", ledger.heat_disputed, ledger.heat.total, heat_meters),
            ):
                errors.append(SeenError(label, abs(disputed.sum() / total) if total else 0.0, channels))
        return [error for error in errors if error.share > 0]

    def budgets(self, evaluate: Callable[[Self], Mapping[str, float]]) -> dict[str, Budget]:
        """The uncertainties of a standard's own formulas. That of plain heat over fuel is `balance.budget`."""

        def moved(file: BoilerFile, readings: Readings) -> Mapping[str, float]:
            return evaluate(replace(self, file=file, readings=readings))

        return uncertainty.budgets(moved, self.file, self.readings, seen=self.seen_errors())

    def budget(self, evaluate: Callable[[Self], float]) -> Budget:
        return self.budgets(lambda log: {"": evaluate(log)})[""]

    def require(self, needs: Needs, needed_by: str) -> list[str]:
        """The channel that meets each need, or a refusal that names the first need which none meets."""
        for alternatives in needs:
            if not self.readings.first_of(*alternatives):
                self.refuse_rejected(*alternatives)
        return [metering.require(self.file, self.readings, needed_by, *alternatives) for alternatives in needs]

    def refuse_rejected(self, *channels: str) -> None:
        """Refuses a channel of which the screening has left no reading."""
        for found in self.rows.episodes:
            if found.channel in channels and found.kind != "blank" and found.channel not in self.readings:
                looks = f", and look as if they were {found.other}" if found.kind == "wrong-unit" else ""
                place, cause = f"[channels] {found.channel}", f"its readings cannot be true{looks}"
                raise self.file.refusal(place, cause, "Check its unit and its sensor.")

    def between(self, start: datetime | None, end: datetime | None) -> Self:
        """A part that holds at least two rows, with the fuel of its day."""
        readings, whole = self.readings.between(start, end), self.rows
        first = int(np.searchsorted(whole.seconds, readings.seconds[0]))
        part, (opens, closes) = slice(first, first + len(readings) - 1), readings.seconds[[0, -1]]
        rows = Rows(self.file, readings, slice(0, len(readings) - 1))
        rows.gap, rows.resolution = whole.gap[part], dict(whole.resolution)
        for meter in (name for name in whole.resolution if name.endswith("_total")):
            # A steady part of a log may show that a meter is finer than the whole log let on.
            steps = np.diff(readings[meter])
            if (steps > 0).all():
                rows.resolution[meter] = min(whole.resolution[meter], last_digit(steps, steps > 0))
        rows.scale_variance = None if whole.scale_variance is None else whole.scale_variance[part]
        rows.uncounted = {meter: mask[part] for meter, mask in whole.uncounted.items()}
        rows.episodes = [found.between(opens, closes) for found in whole.episodes]
        rows.findings = list(replace(readings, findings=tuple(whole.findings)).between(start, end).findings)
        burner = self.burner and replace(self.burner, share=self.burner.share[part], starts=self.burner.starts[part])
        file, recorded = self.file.as_of(readings.start), self.recorded.between(start, end)
        return replace(self, file=file, readings=readings, rows=rows, burner=burner, recorded=recorded)

    def filled(self) -> Self:
        """For a method that takes a whole run: blanks are joined by straight lines, and every interval counts."""
        rows = copy.copy(self.rows)
        rows.gap, rows.uncounted = np.zeros_like(rows.gap), {}
        rows.episodes = [found for found in rows.episodes if found.kind not in ("gap", "blank", "reset")]
        return replace(self, readings=filled_to_the_ends(self.readings), rows=rows)


def _as_recorded(raw: Readings, rows: Rows) -> Readings:
    """The screened readings, without those that the screening has put in."""
    blanked = {}
    for channel in rows.measured():
        if CHANNELS[channel].cumulative:
            read = rows.own_readings.get(channel, np.isfinite(raw[channel]))
        else:
            read = rows[channel] == raw[channel]
        if not read.all():
            blanked[channel] = np.where(read, rows[channel], np.nan)
    return rows.readings.with_channels(**blanked)


def refuse_impossible_values(file: BoilerFile, readings: Readings) -> None:
    """Refuses a channel that the boiler file gives as a value which cannot be."""
    for channel in sorted(readings.constants):
        low, high = possible_range(file, channel)
        if not low <= readings[channel][0] <= high:
            raise file.refusal(f"[channels] {channel}", "this cannot be", "Check its number and unit.")


def output_needs(file: BoilerFile) -> Needs:
    """What tells the heat output: a heat meter, or else the medium's flow and state."""
    medium = file.boiler.medium
    states = [(channel, *metering.HEAT_CHANNELS) for channel in STATE_CHANNELS[medium]]
    return [(*FLOW_CHANNELS[medium], *metering.HEAT_CHANNELS), *states]


def require_fuel_burned(log: RunLog, counted: Mask) -> None:
    """`counted` are the intervals that go into the result."""
    if not counted.any():
        cause = "the channels have no readings at the same time"
        raise log.file.refusal("[test]", cause, "Check the log and the period.")
    if not log.burned[counted].sum() > 0:
        remedy = "fuel_weight is a scale that falls, and fuel_total a meter that rises. Check that, and the period."
        raise log.file.refusal(f"[channels] {log.fuel_channel}", "it shows no fuel burned", remedy)


def blank_findings(log: RunLog, counted: Mask) -> list[Finding]:
    """One finding for the intervals that are not counted, unless the screening has told why."""
    missing = ~np.any([counted, log.rows.gap, *log.rows.uncounted.values()], axis=0)
    seconds = float(log.seconds[missing].sum())
    if seconds <= _NEGLIGIBLE_GAP * log.seconds.sum():
        return []
    text = Phrase(
        "A needed reading is missing for {}, which is {} of the run. That time is left out of both fuel and heat.",
        Amount(seconds, measures.MINUTES),
        Amount(seconds / log.seconds.sum(), measures.PERCENT),
    )
    firsts, ends = runs(missing)
    return [Finding("gap", text, None, log.readings.time_at(firsts[0]), log.readings.time_at(ends[-1]))]


def filled_to_the_ends(readings: Readings) -> Readings:
    """What is read only now and then also holds before its first reading and after its last. A meter does not."""
    readings = metering.filled_in(readings)
    held = [name for name in readings.units if not CHANNELS[name].cumulative]
    return replace(readings, table=readings.table.with_columns(pl.col(held).forward_fill().backward_fill()))


def by_minute(readings: Readings) -> Readings:
    """A faster log as its one-minute means, so that an instrument's noise does not fail a test."""
    if len(readings) < 2 or np.median(metering.durations(readings)) > MINUTE - 1:
        return readings
    columns = [pl.col(name).last() if CHANNELS[name].cumulative else pl.col(name).mean() for name in readings.units]
    minute = (pl.col("time") - pl.duration(microseconds=1)).dt.truncate("1m").alias("minute")
    table = readings.table.group_by(minute, maintain_order=True).agg(pl.col("time").last(), *columns)
    return replace(readings, table=table.drop("minute"))


def observed(readings: Readings) -> Readings:
    """The rows on which a period is judged. Where rows are means, the one at one end covers time outside it."""
    rows = {"instant": slice(None), "end": slice(1, None), "start": slice(0, -1)}[readings.stamps]
    return by_minute(replace(readings, table=readings.table[rows]))


def pause_findings(
    recorded: Readings, channels: list[str], least: float = 0.0, always: float = np.inf
) -> list[Finding]:
    """Each channel's longest pause, if it is unusual and over `least` seconds, or else over `always`."""
    findings = {}
    for channel in channels:
        start, length = pause = longest_pause(recorded, channel)
        waits = np.diff(recorded.seconds[np.isfinite(recorded[channel])])
        unusual = len(waits) and length > max(_LONG_PAUSE * np.median(waits), least) and recorded.stamps != "start"
        if unusual or length > always:
            words = "There is no reading for {}. A meter loses nothing by that, and other readings are interpolated."
            text, shared = Phrase(words, Amount(length, measures.MINUTES)), pause in findings
            findings[pause] = Finding("gap", text, None if shared else channel, moment(start), moment(start + length))
    return list(findings.values())


def refuse_unknown(file: BoilerFile, readings: Readings, per_interval: Array, channels: str) -> Array:
    """These amounts, unless a reading lies where the properties of water are not known."""
    if not np.isfinite(per_interval).all():
        cause = f"{channels} is out of range near {_time_of(readings, ~np.isfinite(per_interval))}"
        remedy = "Check its unit and its sensor, or choose another start and end."
        raise file.refusal("[channels]", cause, remedy)
    return per_interval


def _time_of(readings: Readings, intervals: Mask) -> str:
    return Formatter(timezone=readings.timezone)(readings.time_at(int(intervals.argmax()) + 1))


def _refuse_reset(log: RunLog, meter: str) -> None:
    counted = np.nan_to_num(metering.amounts(log.readings, meter))
    jumps = counted < 0
    for found in log.rows.episodes:
        if (found.kind, found.channel) == ("reset", meter):
            firsts, ends = np.searchsorted(log.rows.seconds, [found.starts, found.ends])
            jumps |= covering(firsts, ends, len(counted))
    if (jumps := jumps & (np.abs(counted) > _LARGEST_JUMP * counted[counted > 0].sum())).any():
        cause = f"it {'runs backwards' if counted[jumps][0] < 0 else 'jumps'} at {_time_of(log.readings, jumps)}"
        remedy = "Choose a start and an end with no reset between them. A meter must rise, and fuel_weight fall."
        raise log.file.refusal(f"[channels] {meter}", cause, remedy)


def whole_run(file: BoilerFile, run: Loaded, needs: Needs, needed_by: str) -> RunLog:
    """The filled log of the time from when every needed channel has begun until the first one ends."""
    log = RunLog.screened(file, run.readings, run.place)
    channels = log.require(needs, needed_by)
    joined = metering.filled_in(log.readings)
    known = {channel: np.isfinite(joined[channel]) for channel in channels}
    complete = np.flatnonzero(np.all([*known.values()], axis=0))
    if len(complete) < 2:
        cause = f"{needed_by} needs two or more times with readings of {', '.join(channels)}"
        raise file.refusal(run.place, cause, "Check the log, and start and end.")
    start, end = joined.time_at(complete[0]), joined.time_at(complete[-1])
    for channel in channels:
        if CHANNELS[channel].cumulative:
            _refuse_reset(log.between(start, end), channel)
    whole = log.filled().between(start, end)
    whole.rows.findings += pause_findings(whole.recorded, channels)
    if len(complete) < _MOST_ROWS * len(joined):
        text = "This channel starts late or ends early, so only the time that it covers is used."
        whole.rows.findings.append(Finding("gap", text, min(known, key=lambda name: known[name].sum()), start, end))
    return whole
