"""Time for which the log has no rows, or a channel no readings."""

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import DAY, Array
from boilerlog_analysis.readings.intervals import gaps_in, too_long
from boilerlog_analysis.screening.rows import Rows

_BY_HAND = DAY / 2
_SPARSE = 0.3
"""A channel that is blank in more than this share of the rows may have a slower pace of its own."""
_BRIDGED_SECONDS, _BRIDGED_INTERVALS = 60.0, 3.5
"""On a bench, a hole is bridged if it is no longer than either of these. The second lets two readings be missing."""


def find_gaps(rows: Rows) -> None:
    """Meters that are read by hand miss nothing, however long the reader stays away."""
    table, measured = rows.readings.table, rows.measured()
    by_hand = (
        rows.pace >= _BY_HAND and "span" not in table.columns and any(CHANNELS[name].cumulative for name in measured)
    )
    if not by_hand or any(name.endswith("_flow") for name in measured):
        rows.gap = gaps_in(table, rows.readings.stamps, rows.durations)
    rows.record("gap", None, rows.gap)


def find_blanks(rows: Rows) -> None:
    """Notes where a channel is blank. One that is logged at a slower pace of its own is joined up between readings."""
    for channel in rows.readings.units:
        blanks = rows.readings.table[channel].null_count()
        if blanks == 0 or channel in rows.summed or (channel.endswith("_total") and channel in rows):
            continue
        values = rows.readings.table[channel].to_numpy()
        if _SPARSE * len(values) < blanks < len(values) - 1:
            values = _joined_up(rows, channel, values)
        blank = np.isnan(values)
        intervals = blank[:-1] | blank[1:] if CHANNELS[channel].cumulative else rows.touching(blank)
        rows.record("blank", channel, intervals & ~rows.gap)


def _joined_up(rows: Rows, channel: str, values: Array) -> Array:
    read = np.flatnonzero(~np.isnan(values))
    if np.median(np.diff(read)) < 2:
        return values
    times = rows.seconds[read]
    joined = np.asarray(np.interp(rows.seconds, times, values[read], left=np.nan, right=np.nan))
    for hole in np.flatnonzero(too_long(np.diff(times))):
        joined[read[hole] + 1 : read[hole + 1]] = np.nan
    rows.replace(channel, joined)
    # Its ends lack less than one reading of its own pace, which is no gap.
    pace = np.median(np.diff(times))
    near = ((rows.seconds < times[0]) & (times[0] - rows.seconds[0] <= pace)) | (
        (rows.seconds > times[-1]) & (rows.seconds[-1] - times[-1] <= pace)
    )
    return np.where(near, 0.0, joined)


def _longest_bridge(intervals: Array) -> float:
    return max(_BRIDGED_SECONDS, _BRIDGED_INTERVALS * float(np.median(intervals)))


def bridge_short_holes(rows: Rows) -> None:
    """Joins a test's readings by straight lines. Only a meter is joined across a long hole."""
    rows.gap = rows.gap & (rows.durations > _longest_bridge(rows.durations))
    rows.episodes = [found for found in rows.episodes if found.kind != "gap"]
    rows.record("gap", None, rows.gap)
    for channel in rows.measured():
        read = np.flatnonzero(np.isfinite(rows[channel]))
        if not 1 < len(read) < len(rows.seconds):
            continue
        joined = np.asarray(np.interp(rows.seconds, rows.seconds[read], rows[channel][read], left=np.nan, right=np.nan))
        if not CHANNELS[channel].cumulative:
            intervals = np.diff(rows.seconds[read])
            for hole in np.flatnonzero(intervals > _longest_bridge(intervals)):
                joined[read[hole] + 1 : read[hole + 1]] = np.nan
        rows.replace(channel, joined)
