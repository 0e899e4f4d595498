"""Time for which the log has no rows, or a channel no readings."""

import numpy as np

from boilerlog_analysis.base.arrays import Mask, quantile
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.screening.rows import Rows

_LATE = 1.5
_JITTER = 1.5
"""Seconds. Times that are cut to whole seconds make an interval look this much longer."""
_NEIGHBOURS = np.arange(1, 8)
_UNEVEN_LATE = 4.0
_SPARSE = 0.3
"""A channel that is blank in more than this share of the rows may have a slower pace of its own."""
_BRIDGED_SECONDS, _BRIDGED_INTERVALS = 60.0, 3.5
"""On a bench, a hole is bridged if it is no longer than either of these. The second lets two readings be missing."""


def too_long(durations: Array) -> Mask:
    """The intervals in which a reading is missing, judged by the pace around them, since a logger's pace may change.

    >>> np.flatnonzero(too_long(np.array([10.0] * 20 + [600.0] + [10.0] * 20 + [60.0] * 9))).tolist()
    [20]
    """
    usual = quantile(durations, 0.5)
    late = durations > _LATE * usual + _JITTER
    if not late.any():
        return late
    unevenness = quantile(np.abs(np.diff(durations)) - _JITTER - 0.2 * durations[1:], 0.5)
    if unevenness > 0:
        # Readings by hand, or on change, keep no pace.
        return durations > _UNEVEN_LATE * quantile(durations, 0.9)
    at = np.flatnonzero(late)
    padded = np.pad(durations, len(_NEIGHBOURS), constant_values=usual)
    before, after = (np.median(padded[at[:, None] + len(_NEIGHBOURS) + side * _NEIGHBOURS], axis=1) for side in (-1, 1))
    late[at] = durations[at] > _LATE * np.maximum(before, after) + _JITTER
    return late


def find_gaps(rows: Rows) -> None:
    gap = too_long(rows.durations)
    table = rows.readings.table
    if "span" in table.columns and table["span"].null_count() < table.height:
        spans = table["span"].to_numpy()
        spans = spans[:-1] if rows.readings.stamps == "start" else spans[1:]
        gap = np.where(np.isnan(spans), gap, rows.durations > 1.02 * spans + _JITTER)
    rows.gap = gap
    rows.record("gap", None, gap)


def find_blanks(rows: Rows) -> None:
    """Notes where a channel is blank. One that is logged at a slower pace of its own is joined up between readings."""
    for channel in rows.readings.units:
        blanks = rows.readings.table[channel].null_count()
        if blanks == 0:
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
