"""Burns from a fuel meter, whose steps may come less often than the rows: it is coarse, or it is seldom renewed."""

from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, covering, quantile, runs
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.screening.rows import BRIEF

SLOWEST_PACE = 900.0
"""Seconds. Between readings that lie further apart, whole burns come and go unseen."""
PILOT = 0.025
"""Fuel below this share of full fire is a pilot flame, or a meter's drift."""
SINGLE_STEP = 1.3
"""Up to so many times the smallest amount is one step of the meter."""
_LONGEST_STEP = 240.0
"""Seconds between two steps of a meter that can still be taken for one burn."""
_COARSE, _VERY_COARSE = 0.2, 0.7
"""The share of a meter's moves that are single steps."""
_OUT_OF_RHYTHM = 3
_FEWEST_RENEWALS = 6
_OFTEN = 0.3


class MeterBurns(NamedTuple):
    share: Array
    """Of each interval that the burner fired."""
    countable: bool
    """Whether the meter is fine and quick enough to tell one burn from the next."""


def burns_from_meter(fuel: Array, seconds: Array) -> MeterBurns:
    """`fuel` is the amount in each interval between the times `seconds`."""
    durations = np.diff(seconds)
    rates, pace = fuel / durations, quantile(durations, 0.5)
    on = rates > PILOT * quantile(rates, 0.99, where=rates > 0)
    moved = np.flatnonzero(on)
    apart, single = np.diff(seconds[moved + 1]), fuel[moved] < SINGLE_STEP * quantile(fuel[moved], 0.0)
    coarse = len(apart) > 2 and single.mean() > _COARSE
    renewal = 0.0 if coarse and single.mean() > _VERY_COARSE else _renewal(apart, pace)
    if renewal:
        share = _between_renewals(fuel, seconds, moved, renewal)
    elif coarse:
        # A coarse meter does not step in every interval of a burn, but it keeps its rhythm.
        rhythm = np.minimum(np.append(apart[1], apart[:-1]), np.append(apart[1:], apart[-2]))
        in_rhythm = (apart <= _OUT_OF_RHYTHM * rhythm + pace / 2) & (apart <= _LONGEST_STEP)
        bridged = in_rhythm & (single[:-1] | single[1:])
        share = _with_unseen_ends(on | covering(moved[:-1][bridged], moved[1:][bridged], len(on)), moved).astype(
            np.float64
        )
    else:
        share = on.astype(np.float64)
    step = renewal or max(pace, quantile(apart, 0.5) if coarse else 0.0)
    if step < 1.5 * pace:
        _trim_ends(share, rates)

    # Lone steps may be short burns, or the ticks of one long one.
    lone_steps = coarse and single.mean() > _VERY_COARSE and quantile(apart, 0.3) > max(1.5 * pace, _LONGEST_STEP / 2)
    # Where many rests are barely seen, others are not seen at all, or they are only the meter's pauses.
    firsts, ends = runs(share > 0)
    rests = seconds[firsts[1:]] - seconds[ends[:-1]]
    barely_seen = (
        len(rests) > 2 and (coarse or step > BRIEF) and np.mean(rests < (2.5 if coarse else 1.5) * step) > _OFTEN
    )
    share[np.isnan(rates)] = np.nan
    return MeterBurns(share, not (lone_steps or barely_seen or renewal > SLOWEST_PACE or (renewal and not len(rests))))


def _renewal(apart: Array, pace: float) -> float:
    """The seconds after which a meter gives a new value, if it repeats the old one in the rows between. Else zero."""
    usual = quantile(apart, 0.25)
    if len(apart) < _FEWEST_RENEWALS or usual < 1.5 * pace:
        return 0.0
    on_time = (apart > 0.75 * usual - pace / 2) & (apart < 1.25 * usual + 1.5 * pace)
    return float(apart[on_time].mean()) if on_time.mean() > 0.4 and np.mean(apart < 0.5 * usual + 1) < 0.05 else 0.0


def _between_renewals(fuel: Array, seconds: Array, moved: Indices, renewal: float) -> Array:
    """Each step holds the fuel since the renewal before. At a burn's ends, it tells what part of that time fired."""
    times, steps = seconds[moved + 1], fuel[moved]
    joined = np.diff(times) < 1.6 * renewal
    firsts, lasts = np.flatnonzero(np.append(True, ~joined)), np.flatnonzero(np.append(~joined, True))
    full = np.maximum.reduceat(steps, firsts)
    full = np.where(lasts - firsts > 1, full, np.maximum(full, quantile(steps, 0.75)))
    begins = times[firsts] - renewal * steps[firsts] / full
    ends = np.where(lasts > firsts, times[lasts] - renewal * (1 - steps[lasts] / full), times[lasts])
    edges = np.column_stack([begins, ends]).ravel()
    fired = np.repeat(np.append(0.0, np.cumsum(ends - begins)), 2)[1:-1]
    return np.asarray((np.diff(np.interp(seconds, edges, fired)) / np.diff(seconds)).round(6))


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
