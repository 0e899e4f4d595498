"""Heat over fuel for one stretch of a log, for any fuel and medium, from the intervals in which both are known."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from boilerlog_analysis import measures, metering
from boilerlog_analysis.bnl.heat import air_heat_per_unit
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.scale import CleanScale, clean_scale
from boilerlog_analysis.screening.episodes import Mask, runs
from boilerlog_analysis.screening.gaps import find_gaps
from boilerlog_analysis.screening.meters import mend_meters
from boilerlog_analysis.screening.ranges import reject_impossible
from boilerlog_analysis.screening.rows import Rows
from boilerlog_analysis.steam_metering import STEAM_CHANNELS, steam_heat
from boilerlog_analysis.uncertainty import Budget, Contribution, budget
from boilerlog_analysis.units import Array

_BRIDGED_SECONDS = 60.0
_BRIDGED_READINGS = 3.5
_MOISTURE_ACCURACY = 0.01
_SOURCES = {"water": metering.WATER_CHANNELS, "steam": STEAM_CHANNELS, "air": ("air_flow",)}
_ALSO_NEEDED = {
    "water": ("supply_temp", "return_temp"),
    "steam": ("steam_pressure", "return_temp"),
    "air": ("supply_temp", "return_temp"),
}
_EPISODES = {
    "out-of-range": ("out-of-range", "{} has impossible readings, which are not used."),
    "wrong-unit": ("out-of-range", "{} is impossible throughout. Check its unit."),
    "reset": ("meter-reset", "{} was reset or leapt. The interval in which it did is left out."),
    "rollover": ("meter-reset", "{} rolled over, and is counted on."),
}


class RunLog(NamedTuple):
    """A run's readings, with impossible ones blanked, short blanks bridged and the scale mended."""

    readings: Readings
    scale: CleanScale
    gaps: Mask
    """The intervals that are too long for a rate to be carried across them."""
    resets: dict[str, Mask]

    def counted(self, channel: str, amounts: Array) -> Array:
        """The amounts that come from a channel, NaN in the intervals in which it tells nothing."""
        unknown = self.resets.get(channel, np.zeros(len(amounts), dtype=bool))
        meter = channel in ("fuel_total", "fuel_weight", "heat_total")
        return np.where(unknown if meter else unknown | self.gaps, np.nan, amounts)


class Balance(NamedTuple):
    """Joules and seconds over the intervals that are `paired`."""

    fuel: float
    heat: float
    seconds: float
    paired: Mask

    @property
    def efficiency(self) -> float:
        return self.heat / self.fuel if self.fuel > 0 else np.nan


def _longest_bridge(steps: Array) -> float:
    return max(_BRIDGED_SECONDS, _BRIDGED_READINGS * float(np.median(steps)))


def _bridged(readings: Readings) -> Readings:
    """Blanks joined up, as between readings by hand. Only a meter is joined across a long hole."""
    seconds, joined = readings.seconds, {}
    for channel in readings.units:
        read = np.flatnonzero(np.isfinite(readings.table[channel].to_numpy()))
        if 1 < len(read) < len(readings):
            steps = np.diff(seconds[read])
            values = np.interp(seconds, seconds[read], readings[channel][read], left=np.nan, right=np.nan)
            for hole in () if CHANNELS[channel].cumulative else np.flatnonzero(steps > _longest_bridge(steps)):
                values[read[hole] + 1 : read[hole + 1]] = np.nan
            joined[channel] = values
    return readings.with_channels(**joined)


def _episode_findings(rows: Rows) -> list[Finding]:
    findings = []
    for episodes in rows.episodes:
        if episodes.kind in _EPISODES and (channel := episodes.channel):
            code, words = _EPISODES[episodes.kind]
            first, last = np.searchsorted(rows.seconds, [episodes.starts[0], episodes.ends[-1]])
            period = rows.readings.time_at(first), rows.readings.time_at(last)
            findings.append(Finding(code, Phrase(words, CHANNELS[channel].label), channel, *period))
    return findings


def screen_run(file: BoilerFile, readings: Readings) -> RunLog:
    if len(readings) < 2:
        raise file.refusal("[test]", "the period holds only one reading", "Check start and end.")
    rows = Rows(file, readings, slice(0, len(readings) - 1))
    find_gaps(rows)
    # The limits are those of water, and a furnace may well take in air below freezing.
    if file.boiler.medium != "air":
        reject_impossible(rows)
    mend_meters(rows)
    findings = _episode_findings(rows)
    scale = clean_scale(replace(rows.readings, findings=(*readings.findings, *findings)))
    if np.isnan(scale.doubt):
        cause = "the scale never settles, so it does not tell what was burned"
        raise file.refusal("[channels] fuel_weight", cause, "Check the column, or set start and end to a calm period.")
    gaps = rows.gap & (rows.durations > _longest_bridge(rows.durations))
    return RunLog(_bridged(scale.readings), scale, gaps, rows.uncounted)


def output_needs(file: BoilerFile) -> list[tuple[str, ...]]:
    """What tells the heat output: a heat meter, or else the medium's flow and state."""
    medium = file.boiler.medium
    return [(*names, *metering.HEAT_CHANNELS) for names in (_SOURCES[medium], *zip(_ALSO_NEEDED[medium]))]


def output_channel(file: BoilerFile, readings: Readings, needed_by: str) -> str:
    medium = file.boiler.medium
    if heat_meter := readings.first_of(*metering.HEAT_CHANNELS):
        return heat_meter
    channel = metering.require(file, readings, needed_by, *_SOURCES[medium], *metering.HEAT_CHANNELS)
    for other in _ALSO_NEEDED[medium]:
        metering.require(file, readings, needed_by, other)
    return channel


def output_heat(file: BoilerFile, readings: Readings, channel: str) -> Array:
    """Joules delivered in each interval."""
    if channel in metering.HEAT_CHANNELS:
        return metering.amounts(readings, channel)
    if file.boiler.medium == "steam":
        steam = steam_heat(readings, channel)
        return steam.steam + steam.blowdown
    if file.boiler.medium == "air":
        return metering.amounts(readings, channel, air_heat_per_unit(readings))
    return metering.water_heat(file, readings, channel)


def balance(file: BoilerFile, log: RunLog, fuel_channel: str, heat_channel: str) -> Balance:
    fuel = log.counted(fuel_channel, metering.fuel_energy(file, log.readings, fuel_channel))
    heat = log.counted(heat_channel, output_heat(file, log.readings, heat_channel))
    paired = np.isfinite(fuel) & np.isfinite(heat)
    seconds = metering.durations(log.readings)[paired].sum()
    return Balance(float(fuel[paired].sum()), float(heat[paired].sum()), float(seconds), paired)


def require_fuel_burned(file: BoilerFile, channel: str, fuel: float, seconds: float) -> None:
    if not seconds > 0:
        raise file.refusal("[test]", "the channels have no readings at the same time", "Check the log and the period.")
    if not fuel > 0:
        remedy = "fuel_weight is a scale that falls, and fuel_total a meter that rises. Check that, and the period."
        raise file.refusal(f"[channels] {channel}", "it shows no fuel burned", remedy)


def gap_findings(readings: Readings, used: Mask) -> list[Finding]:
    durations = metering.durations(readings)
    firsts, ends = runs(~used)
    if durations[~used].sum() <= 0.001 * durations.sum():
        return []
    text = Phrase(
        "A needed reading is missing for {}, which is {} of the run. That time is left out of both fuel and heat.",
        Amount(durations[~used].sum(), measures.MINUTES),
        Amount(durations[~used].sum() / durations.sum(), measures.PERCENT),
    )
    return [Finding("gap", text, None, readings.time_at(firsts[0]), readings.time_at(ends[-1]))]


def impossible_efficiency(efficiency: float) -> list[Finding]:
    if 0 <= efficiency <= 1:
        return []
    text = Phrase(
        "Heat over fuel gives {} of the higher heating value, which no boiler can do, so the efficiency is withheld. "
        "Check the meters' units, the heating value, that supply and return are not swapped, and that the boiler was "
        "as warm at the end as at the start.",
        Amount(efficiency, measures.PERCENT),
    )
    return [Finding("impossible-efficiency", text, severity="serious")]


def _with_wetter_fuel(file: BoilerFile) -> BoilerFile:
    """A heating value that was measured as fired already holds the moisture."""
    as_fired = file.tables["fuel"].get("basis") != "dry" and not {"hhv", "lhv"} <= file.fuel.assumed
    fuels = []
    for start, fuel in file.fuels:
        drier = 1.0 if as_fired else 1 - _MOISTURE_ACCURACY / (1 - fuel.moisture)
        fuels.append((start, replace(fuel, moisture=fuel.moisture + _MOISTURE_ACCURACY, hhv=fuel.hhv * drier)))
    return replace(file, fuels=tuple(fuels))


def run_budget(evaluate: Callable[[BoilerFile, RunLog], float], file: BoilerFile, log: RunLog) -> Budget:
    """The instruments' budget, and that of a solid fuel's moisture."""
    found = budget(lambda changed, readings: evaluate(changed, log._replace(readings=readings)), file, log.readings)
    if file.fuel.state != "solid":
        return found
    effect = abs(evaluate(_with_wetter_fuel(file), log) - evaluate(file, log))
    return Budget.of([*found.contributions, Contribution("Fuel moisture", "1 point", False, effect)])
