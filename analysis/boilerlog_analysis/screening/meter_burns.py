"""Burns from a fuel meter's steps, which on a coarse meter come less often than the rows."""

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, covering, quantile, runs
from boilerlog_analysis.base.units import Array

PILOT = 0.025
"""Fuel below this share of full fire is a pilot flame, or a meter's drift."""
SINGLE_STEP = 1.3
"""Up to so many times the smallest amount is one step of the meter."""
_LONGEST_STEP = 240.0
"""Seconds between two steps of a meter that can still be taken for one burn."""
_COARSE, _VERY_COARSE = 0.2, 0.7
"""The share of a meter's moves that are single steps."""
_OUT_OF_RHYTHM = 3


def burns_from_meter(fuel: Array, durations: Array) -> tuple[Array, bool]:
    """The share of each interval that the burner fired, and whether the meter is fine enough to count the starts."""
    rates, pace = fuel / durations, quantile(durations, 0.5)
    on = rates > PILOT * quantile(rates, 0.99, where=rates > 0)
    moved = np.flatnonzero(on)
    apart, single = np.diff(moved), fuel[moved] < SINGLE_STEP * quantile(fuel[moved], 0.0)
    coarse = len(apart) > 2 and single.mean() > _COARSE
    if coarse:
        # A coarse meter does not step in every interval of a burn, but it keeps its rhythm.
        rhythm = np.minimum(np.append(apart[1], apart[:-1]), np.append(apart[1:], apart[-2]))
        in_rhythm = (apart <= _OUT_OF_RHYTHM * rhythm) & (apart * pace <= _LONGEST_STEP)
        bridged = (apart > 1) & in_rhythm & (single[:-1] | single[1:])
        on = _with_unseen_ends(on | covering(moved[:-1][bridged], moved[1:][bridged], len(on)), moved)
    share = on.astype(np.float64)
    if not coarse or quantile(apart, 0.5) == 1:
        _trim_ends(share, rates)
    share[np.isnan(rates)] = np.nan
    # Lone steps may be short burns, or the ticks of one long one.
    lone_steps = coarse and single.mean() > _VERY_COARSE and quantile(apart, 0.3) > max(1, _LONGEST_STEP / 2 / pace)
    return share, not lone_steps


def _with_unseen_ends(on: Mask, steps: Indices) -> Mask:
    """A burn begins before a coarse meter's first step and ends after its last, by one step's time in all."""
    firsts, ends = runs(on)
    counts = np.searchsorted(steps, ends) - np.searchsorted(steps, firsts)
    unseen = np.where(counts > 1, (ends - firsts - 1) / np.maximum(counts - 1, 1) - 1, 0.0)
    # Parts of a row are carried over to the next burn, and a rest is never closed.
    whole = np.diff(np.floor(np.cumsum(unseen)), prepend=0).astype(np.intp)
    room = ((firsts[1:] - ends[:-1] - 1) // 2).clip(min=0)
    before = np.minimum(whole - whole // 2, np.append(max(firsts[0] - 1, 0), room))
    return covering(firsts - before, ends + np.minimum(whole // 2, np.append(room, 0)), len(on))


def _trim_ends(share: Array, rates: Array) -> None:
    """A burn's first and last interval fired for as much of their time as their fuel is of their neighbour's."""
    firsts, ends = runs(share > 0)
    has_middle = ends - firsts > 2
    firsts, lasts = firsts[has_middle], ends[has_middle] - 1
    share[firsts] = np.fmin(1, rates[firsts] / rates[firsts + 1])
    share[lasts] = np.fmin(1, rates[lasts] / rates[lasts - 1])
