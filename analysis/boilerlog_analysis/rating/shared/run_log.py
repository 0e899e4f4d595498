"""A run's readings for the methods that leave out the time in which a reading is missing: direct and BTEC 100."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.arrays import Mask, runs
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget, budget
from boilerlog_analysis.rating.shared.cleaning import BLANKED, all_rows, episode_findings, first_few
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.screening.gaps import find_gaps
from boilerlog_analysis.screening.meters import mend_meters
from boilerlog_analysis.screening.ranges import reject_impossible
from boilerlog_analysis.screening.scale import CleanScale, clean_scale

_BRIDGED_SECONDS = 60.0
_BRIDGED_INTERVALS = 3.5
"""A hole is bridged if it is no longer than either of these. The second allows two readings to be missing."""
_NEGLIGIBLE_GAP = 0.001
"""Of the run."""
_MOISTURE_ACCURACY = 0.01
"""Of a solid fuel, in points of the wet fuel."""
_WORDING = {
    **BLANKED,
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
    """For each meter, the intervals in which its change means nothing."""

    def counted(self, channel: str, amounts: Array) -> Array:
        """The amounts that come from a channel, NaN in the intervals in which it tells nothing."""
        unknown = self.resets.get(channel, np.zeros(len(amounts), dtype=bool))
        # These go on counting through a gap. A water meter does too, but its heat needs the temperatures.
        if channel not in ("fuel_total", "fuel_weight", "heat_total"):
            unknown = unknown | self.gaps
        return np.where(unknown, np.nan, amounts)

    def fuel_energy(self, file: BoilerFile, channel: str) -> Array:
        """Joules of higher heating value in each interval."""
        return self.counted(channel, metering.fuel_energy(file, self.readings, channel))


def _longest_bridge(intervals: Array) -> float:
    return max(_BRIDGED_SECONDS, _BRIDGED_INTERVALS * float(np.median(intervals)))


def _bridged(readings: Readings) -> Readings:
    """Blanks joined up, as between readings by hand. Only a meter is joined across a long hole."""
    seconds, joined = readings.seconds, {}
    for channel in readings.units:
        read = np.flatnonzero(np.isfinite(readings.table[channel].to_numpy()))
        if not 1 < len(read) < len(readings):
            continue
        joined[channel] = np.interp(seconds, seconds[read], readings[channel][read], left=np.nan, right=np.nan)
        if not CHANNELS[channel].cumulative:
            intervals = np.diff(seconds[read])
            for hole in np.flatnonzero(intervals > _longest_bridge(intervals)):
                joined[channel][read[hole] + 1 : read[hole + 1]] = np.nan
    return readings.with_channels(**joined)


def screen_run(file: BoilerFile, readings: Readings) -> RunLog:
    if len(readings) < 2:
        raise file.refusal("[test]", "the period holds only one reading", "Check start and end.")
    rows = all_rows(file, readings)
    find_gaps(rows)
    # The limits are those of water, and a furnace may well take in air below freezing.
    if file.boiler.medium != "air":
        reject_impossible(rows)
    mend_meters(rows)
    findings = first_few(episode_findings(rows, _WORDING))
    scale = clean_scale(replace(rows.readings, findings=(*readings.findings, *findings)))
    if np.isnan(scale.doubt):
        cause = "the scale never settles, so it does not tell what was burned"
        raise file.refusal("[channels] fuel_weight", cause, "Check the column, or set start and end to a calm period.")
    gaps = rows.gap & (rows.durations > _longest_bridge(rows.durations))
    return RunLog(_bridged(scale.readings), scale, gaps, rows.uncounted)


def gap_findings(readings: Readings, used: Mask) -> list[Finding]:
    """One finding for all the intervals that are not `used`."""
    durations = metering.durations(readings)
    missing = float(durations[~used].sum())
    share = missing / durations.sum()
    if share <= _NEGLIGIBLE_GAP:
        return []
    text = Phrase(
        "A needed reading is missing for {}, which is {} of the run. That time is left out of both fuel and heat.",
        Amount(missing, measures.MINUTES),
        Amount(share, measures.PERCENT),
    )
    firsts, ends = runs(~used)
    return [Finding("gap", text, None, readings.time_at(firsts[0]), readings.time_at(ends[-1]))]


def run_budget(evaluate: Callable[[BoilerFile, RunLog], float], file: BoilerFile, log: RunLog) -> Budget:
    """The instruments' budget, and that of a solid fuel's moisture."""
    return budget(lambda changed, readings: evaluate(changed, log._replace(readings=readings)), file, log.readings)
