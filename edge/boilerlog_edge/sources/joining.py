"""Joins other devices' readings, which come at times of their own, to the rows of the node or of a log."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.readings.intervals import too_long
from boilerlog_edge.base.fields import BOOT, IMPORTED, SPAN, SPOT, UNIT
from boilerlog_edge.base.samples import SECOND, Samples, take

_USUAL_STEPS = 3  # Readings further apart than so many of their usual steps have a gap between them.


def join_spot_readings(samples: Samples) -> tuple[Samples, set[str]]:
    """The samples with each device's channel interpolated to the rows that remain, and those channels' names.

    A device's row remains only where no node or log covers the time.
    """
    if SPOT not in samples:
        return samples, set()
    times = samples["time"]
    from_device = ~np.isnan(samples[SPOT])
    whole = ~from_device
    for mark in {BOOT, IMPORTED} & samples.keys():
        whole |= ~np.isnan(samples[mark])
    known = {name: ~np.isnan(samples[name]) for name in samples if name in CHANNELS}
    # A channel that the node reads too is the node's.
    own = [name for name, rows in known.items() if rows[from_device].any() and not rows[~from_device].any()]
    joined = dict(samples)
    for name in own:
        joined[name] = _interpolate(times[known[name]], samples[name][known[name]], times, CHANNELS[name].cumulative)
    keep = whole | ~_covered(samples, whole)
    if own:
        # Among several devices, the most frequent sets the times.
        lead = max(sorted(own), key=lambda name: int(known[name].sum()))
        keep &= whole | known[lead] | np.isnan(joined[lead])
    for name in [name for name in joined if name in known and name not in own]:
        joined[name] = np.where(whole, joined[name], np.nan)
    joined.pop(SPOT)
    return take({name: joined[name] for name in joined if not name.endswith(UNIT)}, keep), set(own)


def _covered(samples: Samples, whole: NDArray[Any]) -> NDArray[Any]:
    """Whether each time lies within the span of a whole row, or just after one."""
    times, own = samples["time"], samples["time"][whole]
    if not len(own):
        return np.zeros(len(times), bool)
    usual = np.median(np.diff(own)) if len(own) > 1 else 0
    spans = np.nan_to_num(samples[SPAN][whole] * SECOND, nan=usual) if SPAN in samples else np.full(len(own), usual)
    after = own.searchsorted(times)
    following, preceding = np.minimum(after, len(own) - 1), np.maximum(after - 1, 0)
    return np.asarray((abs(own[following] - times) <= spans[following]) | (abs(times - own[preceding]) < usual))


def _interpolate(times: NDArray[Any], values: NDArray[Any], at: NDArray[Any], is_meter: bool) -> NDArray[Any]:
    before = np.maximum(times.searchsorted(at, "right") - 1, 0)
    after = np.minimum(before + 1, len(times) - 1)
    result = np.interp(at, times, values, left=np.nan, right=np.nan)
    if is_meter:  # A reset stays one step.
        result = np.where((values[after] < values[before]) & (at >= times[0]), values[before], result)
    steps = np.diff(times) / SECOND
    # A trend log that fills an outage has a slower pace of its own, which is no gap.
    bridged = (steps <= _USUAL_STEPS * np.median(steps)) | ~too_long(steps) if len(steps) else steps
    return np.where(np.append(bridged, True)[before].astype(bool) | (at == times[before]), result, np.nan)
