"""What BTS-2000 adds to the screening: weigh tanks that are emptied, an analyser that purges, and the test's ends."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from boilerlog_analysis.base.arrays import Mask, covering, runs
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.rating.bts2000.settings import READING_INTERVAL
from boilerlog_analysis.rating.method import reach
from boilerlog_analysis.rating.shared.run_log import RunLog, filled_to_the_ends
from boilerlog_analysis.rating.shared.runs import running_total
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Finding, Phrase
from boilerlog_analysis.screening.findings import moment

BRIDGED = ("meter-reset", "scale-disturbed")
"""The codes of the findings in whose time a meter's count is an estimate."""
_SAME_PACE = 0.02
"""A register must count this near to its usual pace across a rollover."""
_LEAST_CO2 = 0.01
"""With less CO2 the analyser is drawing air: it purges, its probe is out, or the burner is off."""


def _at_its_pace(seconds: Array, totals: Array, jumps: Mask) -> Array:
    """A meter that goes on through its jumps at the pace that it has nearby."""
    steps, durations = np.diff(totals), np.diff(seconds)
    read = np.isfinite(steps)
    for first, end in zip(*runs(jumps), strict=True):
        near = (seconds[1:] >= seconds[first] - READING_INTERVAL) & (seconds[:-1] <= seconds[end] + READING_INTERVAL)
        near &= read & ~jumps
        steps[first:end] = (steps[near].sum() / durations[near].sum() if near.any() else 0.0) * durations[first:end]
    return np.where(np.isfinite(totals), totals[read.argmax()] + running_total(np.nan_to_num(steps)), np.nan)


def _jumps(log: RunLog, meter: str) -> Mask:
    """A tank that is emptied just short of a round number looks like a rollover, but does not keep its pace."""
    seconds, totals = log.rows.seconds, log.readings[meter]
    jumps = log.rows.uncounted.get(meter, False) & np.isfinite(np.diff(totals))
    for found in [found for found in log.rows.episodes if (found.kind, found.channel) == ("rollover", meter)]:
        firsts, ends = np.searchsorted(seconds, [found.starts, found.ends])
        paced = _at_its_pace(seconds, totals, covering(firsts, ends, len(jumps)) | jumps)
        off = ~np.isclose(totals[ends] - totals[firsts], paced[ends] - paced[firsts], rtol=_SAME_PACE, atol=0.0)
        jumps |= covering(firsts[off], ends[off], len(jumps))
    return np.asarray(jumps)


def _mended(log: RunLog, channel: str, values: Array, spells: Mask, code: str, words: str) -> RunLog:
    """With these values for a channel, and a finding for each spell of intervals in which they were changed."""
    text, seconds = Phrase(words, CHANNELS[channel].label), log.rows.seconds
    for first, end in zip(*runs(spells), strict=True):
        log.rows.findings.append(Finding(code, text, channel, moment(seconds[first]), moment(seconds[end])))
    recorded = log.recorded.with_channels(**{channel: np.where(np.isnan(log.recorded[channel]), np.nan, values)})
    return replace(log, readings=log.readings.with_channels(**{channel: values}), recorded=recorded)


def open_logbook(file: BoilerFile, readings: Readings) -> RunLog:
    """The whole log, with its blanks filled."""
    log = RunLog.screened(file, readings)
    log.refuse_rejected(*(found.channel or "" for found in log.rows.episodes if found.kind == "wrong-unit"))
    for channel in log.rows.measured():
        values = log.readings[channel]
        if channel.endswith("_total") and (jumps := _jumps(log, channel)).any():
            words = (
                "{} jumped, as when it is reset or a weigh tank is emptied. It is taken to have kept its pace "
                "meanwhile, and the log sheet counts on from there."
            )
            log = _mended(log, channel, _at_its_pace(log.rows.seconds, values, jumps), jumps, "meter-reset", words)
        elif channel in ("co2", "o2"):
            implied = combustion.ultimate_co2(file.fuel) * (1 - values / combustion.O2_IN_AIR)
            air = (values if channel == "co2" else implied) < _LEAST_CO2
            words = "{} read nearly plain air, as when the analyser purges. Those readings are left out."
            log = _mended(log, channel, np.where(air, np.nan, values), log.rows.touching(air), "analyser-air", words)
    log.rows.episodes = [found for found in log.rows.episodes if found.kind != "rollover"]
    return log.filled()


def in_the_test(log: RunLog, start: datetime, end: datetime) -> RunLog:
    """A reading from outside the test counts only if it is within `reach` of an end that has none of its own."""
    test, seconds = log.between(start, end), log.rows.seconds
    sparse = {}
    for channel in log.rows.measured():
        read = np.flatnonzero(np.isfinite(log.recorded[channel]))
        values = test.recorded.table[channel].to_numpy().copy()
        if CHANNELS[channel].cumulative or not np.isnan(values).any():
            continue
        for row, outside in (0, start.timestamp() - seconds[read]), (-1, seconds[read] - end.timestamp()):
            outside = np.where(outside >= 0, outside, np.inf)
            if outside.min(initial=np.inf) <= reach(channel).total_seconds():
                values[row] = log.recorded[channel][read[outside.argmin()]]
        sparse[channel] = values
    readings = filled_to_the_ends(test.readings.with_channels(**sparse))
    return replace(test, readings=readings, recorded=test.recorded.with_channels(**sparse))
