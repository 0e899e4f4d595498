"""A test's log made fit to calculate with: impossible readings out, meters mended, blanks filled."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from boilerlog_analysis.base.arrays import Mask, covering, runs
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.bts2000.settings import READING_INTERVAL
from boilerlog_analysis.rating.method import reach
from boilerlog_analysis.rating.shared.cleaning import (
    all_rows,
    blank_air,
    episode_findings,
    held_to_the_ends,
    refuse_impossible_values,
    refuse_wrong_units,
)
from boilerlog_analysis.rating.shared.runs import moment, running_total
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Finding, Phrase
from boilerlog_analysis.screening.meters import mend_meters
from boilerlog_analysis.screening.ranges import reject_impossible
from boilerlog_analysis.screening.rows import Rows
from boilerlog_analysis.screening.scale import clean_scale

BRIDGED = ("meter-reset", "scale-disturbed")
"""The codes of findings in whose time a meter's count is an estimate."""
_SAME_PACE = 0.02
"""How near to its usual pace a register must count across a rollover."""


@dataclass(frozen=True)
class Logbook:
    recorded: Readings
    """Blank where nothing credible was read."""
    filled: Readings
    """With the blanks between two readings interpolated."""

    def between(self, start: datetime, end: datetime) -> "Logbook":
        """A channel that was not read in this time is blank, unless it was read shortly before or after."""
        recorded, filled = self.recorded.between(start, end), self.filled.between(start, end)
        unread = [name for name in recorded.units if recorded.provider(name) != name]
        near = {name: self.recorded.between(start - reach(name), end + reach(name)) for name in unread}
        held = [name for name in unread if near[name].provider(name) == name and not CHANNELS[name].cumulative]
        first_only = {name: np.append(filled[name][:1], np.full(len(filled) - 1, np.nan)) for name in held}
        blanks = {name: np.full(len(filled), np.nan) for name in unread if name not in held}
        return Logbook(recorded.with_channels(**first_only), filled.with_channels(**blanks))


def _bridged(seconds: Array, totals: Array, uncounted: Mask) -> Array:
    """A meter that goes on at its pace nearby through the intervals in which its change means nothing."""
    read = ~np.isnan(totals)
    steps, durations = np.diff(np.interp(seconds, seconds[read], totals[read])), np.diff(seconds)
    for first, end in zip(*runs(uncounted), strict=True):
        near = (seconds[1:] >= seconds[first] - READING_INTERVAL) & (seconds[:-1] <= seconds[end] + READING_INTERVAL)
        near &= ~uncounted
        pace = steps[near].sum() / durations[near].sum() if near.any() else np.nan
        steps[first:end] = pace * durations[first:end]
    return np.where(read, totals[read][0] + running_total(steps), np.nan)


def _doubt_rollovers(rows: Rows) -> None:
    """A tank emptied just short of a round number looks like a register that wraps, but does not keep its pace."""
    for episodes in rows.episodes:
        if episodes.kind == "rollover" and (meter := episodes.channel):
            firsts, ends = (np.searchsorted(rows.seconds, edges) for edges in (episodes.starts, episodes.ends))
            totals = rows[meter]
            paced = _bridged(rows.seconds, totals, covering(firsts, ends, len(rows.durations)) | rows.uncounted[meter])
            off = ~np.isclose(totals[ends] - totals[firsts], paced[ends] - paced[firsts], rtol=_SAME_PACE, atol=0.0)
            rows.uncounted[meter] |= covering(firsts[off], ends[off], len(rows.durations))


def _bridge_resets(rows: Rows) -> list[Finding]:
    findings = []
    for meter, uncounted in rows.uncounted.items():
        text = Phrase(
            "{} jumped, as when it is reset or a weigh tank is emptied. It is taken to have kept its pace meanwhile, "
            "and the log sheet counts on from there.",
            CHANNELS[meter].label,
        )
        rows.replace(meter, _bridged(rows.seconds, rows[meter], uncounted))
        findings += [
            Finding("meter-reset", text, meter, moment(rows.seconds[first]), moment(rows.seconds[end]))
            for first, end in zip(*runs(uncounted), strict=True)
        ]
    return findings


def open_logbook(file: BoilerFile, readings: Readings) -> Logbook:
    """Its findings are those of the whole log, until `between` narrows it."""
    refuse_impossible_values(file, readings)
    rows = all_rows(file, readings)
    reject_impossible(rows)
    refuse_wrong_units(rows)
    blank_air(rows)
    mend_meters(rows)
    _doubt_rollovers(rows)
    findings = (*readings.findings, *episode_findings(rows), *_bridge_resets(rows))
    recorded = clean_scale(replace(rows.readings, findings=findings)).readings
    return Logbook(recorded, held_to_the_ends(metering.filled_in(recorded)))
