"""A run's readings with no blank left, for the methods that take a whole run: blanks are joined by straight lines."""

from dataclasses import replace

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.rating.method import Needs
from boilerlog_analysis.rating.shared.cleaning import held_to_the_ends, without_impossible
from boilerlog_analysis.rating.shared.runs import Loaded
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.screening.scale import CleanScale, clean_scale

_GAP = 5.0
"""Times a channel's usual interval."""
_BACKLASH = 0.02
"""How far a meter may run backwards, as a share of what it counts, before that is more than its noise."""
_MOST_ROWS = 0.9
"""Where the needed channels cover a smaller share of the rows, the reader is told that the run was shortened."""


def _shown_time(readings: Readings, row: int) -> str:
    return Formatter(timezone=readings.timezone)(readings.time_at(row))


def _longest_gap(readings: Readings, channel: str) -> Finding | None:
    rows = np.flatnonzero(np.isfinite(readings[channel]))
    waits = np.diff(readings.seconds[rows])
    if readings.stamps == "start" or not len(waits) or waits.max() <= _GAP * np.median(waits):
        return None
    longest = int(waits.argmax())
    text = Phrase(
        "There is no reading for {}. A straight line bridges that time; choose a period without it if you can.",
        Amount(float(waits[longest]), measures.MINUTES),
    )
    return Finding("gap", text, channel, readings.time_at(rows[longest]), readings.time_at(rows[longest + 1]))


def _gap_findings(readings: Readings, channels: list[str]) -> list[Finding]:
    """Each channel's longest gap. One that several channels share is told once."""
    gaps = (gap for channel in channels if (gap := _longest_gap(readings, channel)))
    return list({(gap.start, gap.end): gap for gap in gaps}.values())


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
    readings, scale_doubt = clean_scale(credible) if "fuel_weight" in channels else (credible, 0.0)

    filled = metering.filled_in(readings)
    complete = np.flatnonzero(np.all([np.isfinite(filled[channel]) for channel in channels], axis=0))
    if len(complete) < 2:
        cause = f"{needed_by} needs two or more times with readings of {', '.join(channels)}"
        raise file.refusal(run.place, cause, "Check the log, and start and end.")
    start, end = readings.time_at(complete[0]), readings.time_at(complete[-1])
    findings = [*readings.findings, *_gap_findings(readings.between(start, end), channels)]
    if len(complete) < _MOST_ROWS * len(readings):
        shortest = min(channels, key=lambda channel: np.isfinite(filled[channel]).sum())
        text = "This channel starts late or ends early, so only the time that it covers is used."
        findings.append(Finding("gap", text, shortest, start, end))

    sound = held_to_the_ends(replace(filled.between(start, end), findings=tuple(findings)))
    for channel in channels:
        if CHANNELS[channel].cumulative:
            _refuse_reset(file, sound, channel)
    return CleanScale(sound, scale_doubt)


def refuse_unknown(file: BoilerFile, readings: Readings, per_interval: Array, channels: str) -> Array:
    """These amounts, unless a reading lies where the properties of water are not known."""
    unknown = np.flatnonzero(~np.isfinite(per_interval))
    if len(unknown):
        cause = f"{channels} is out of range near {_shown_time(readings, unknown[0] + 1)}"
        raise file.refusal("[channels]", cause, "Check its unit and its sensor, or choose another start and end.")
    return per_interval
