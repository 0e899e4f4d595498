"""Finds a burner's whole cycles in a log, and those among them that are steady. BNL 50853 §III-A-5."""

from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, runs
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.rating.checking import ROUNDING, running_range
from boilerlog_analysis.rating.shared.runs import running_total

ON_TIME = 300.0
"""Seconds for which the report's burners fired in each cycle."""
STEADY = 0.01
"""How far the heat of steady cycles may differ, as a share of its mean."""

_FIRING = 0.25
"""The share of an interval above which it belongs to a burn. Less is a burn's edge, or noise."""
_LONGEST_PULSE_GAP = 60.0
"""Seconds. A meter that counts in steps may stand still this long while the burner fires."""
_BRIEF = 3
"""Intervals. A stretch of firing that is no longer may be one pulse of such a meter."""
_LEAST_BURN = 0.1
"""Of the usual burn, or of `ON_TIME`. Less is a failed start or a pilot's pulse."""
_SMOOTHINGS = (0, 1, 2, 4, 8, 16, 32)
"""The intervals on each side over which a rate is averaged. The first that is quiet enough is used."""
_RARELY = 0.02
_MOST_NOISE = 0.05
"""A rate is quiet if it runs backwards only `_RARELY`, or by no more than this share of the firing rate."""
_SAME_BURN, _SAME_CYCLE = 0.02, 0.01
"""The share by which the log's first burn, and its last cycle, may fall short of its neighbour and count as whole."""
_FEWEST_KEPT = 3
_LEAST_WARMING = 0.001
"""Of a cycle's output. A first cycle that is nearer to the others is not warming up, however alike they are."""


class Cycles(NamedTuple):
    """In seconds. A cycle runs from one burner start to the next."""

    start: Array
    end: Array
    on_time: Array

    def pick(self, chosen: slice) -> "Cycles":
        return Cycles(self.start[chosen], self.end[chosen], self.on_time[chosen])


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def firing_share(seconds: Array, fuel: Array) -> Array:
    """The share of each interval between two times for which an on/off burner fired, from the fuel burned in it.

    >>> firing_share(np.arange(6.0), np.array([0.0, 1.0, 2.0, 2.0, 0.0])).tolist()
    [0.0, 0.5, 1.0, 1.0, 0.0]
    """
    total, rows = running_total(fuel), np.arange(len(fuel))
    for reach in _SMOOTHINGS:
        first, last = np.maximum(rows - reach, 0), np.minimum(rows + reach + 1, len(fuel))
        rate = (total[last] - total[first]) / (seconds[last] - seconds[first])
        if not (rate > 0).any():
            return np.zeros(len(fuel))
        share = rate / _weighted_median(rate, np.maximum(rate, 0.0) * np.diff(seconds))
        # Fuel is never unburned, so what goes backwards shows how noisy a scale is.
        backwards = share[share < 0]
        if len(backwards) < _RARELY * len(share) or -backwards.mean() < _MOST_NOISE:
            break
    return np.asarray(np.clip(share, 0.0, 1.0) if reach == 0 else (share > 0.5) * 1.0)


def _between_pulses(first: Indices, last: Indices, rests: Array) -> Mask:
    """For each rest between two stretches of firing, whether it is only a stepping meter's wait for its next count."""
    intervals = last - first + 1
    longer_neighbour = np.maximum(intervals[1:], intervals[:-1])
    idle = first[1:] - last[:-1] - 1
    pulsing = (idle == 1) | ((idle == 2) & (longer_neighbour <= _BRIEF)) | (longer_neighbour == 1)
    return np.asarray(pulsing & (rests < _LONGEST_PULSE_GAP))


def burns(seconds: Array, firing: Array) -> tuple[Array, Array]:
    """The start and the length of each burn, placed within an interval by the share of it that was fired."""
    first, after = runs(firing > _FIRING)
    if not len(first):
        return np.empty(0), np.empty(0)
    last = after - 1
    # The appended zero serves as the interval before the first and after the last.
    fired = np.append(firing * np.diff(seconds), 0.0)
    start = seconds[first + 1] - fired[first] - fired[first - 1]
    end = np.where(first == last, seconds[after], seconds[last] + fired[last]) + fired[after]

    rests = seconds[first[1:]] - seconds[after[:-1]]
    stops = ~_between_pulses(first, last, rests)
    opening, closing = np.flatnonzero(np.append(True, stops)), np.flatnonzero(np.append(stops, True))
    # The burner fired before a burn's first pulse and after its last, for one usual rest in all.
    rested = running_total(rests)
    unseen = (rested[closing] - rested[opening]) / np.maximum(closing - opening, 1)
    length = end[closing] - start[opening] + unseen
    real = length >= _LEAST_BURN * min(_weighted_median(length, length), ON_TIME)
    return (start[opening] - unseen / 2)[real], length[real]


def whole_cycles(seconds: Array, firing: Array) -> Cycles:
    """The cycles that the log holds whole. `firing` is the share of each interval for which the burner fired.

    A burn that is under way at the first reading counts if it is as long as the next. The last burn counts if the log
    goes on for as long as the cycle before it took.

    >>> minutes = np.arange(70.0)
    >>> found = whole_cycles(minutes * 60, ((minutes[:-1] + 3) % 20 < 5) * 1.0)
    >>> (found.start / 60).tolist(), (found.on_time / 60).tolist()
    ([17.0, 37.0], [5.0, 5.0])
    """
    start, on_time = burns(seconds, firing)
    if len(start) < 2:
        return Cycles(np.empty(0), np.empty(0), np.empty(0))
    step = float(np.median(np.diff(seconds)))
    end = np.r_[start[1:], 2 * start[-1] - start[-2]]
    whole = np.ones(len(start), dtype=bool)
    whole[0] = start[0] >= seconds[1] or abs(on_time[0] - on_time[1]) <= min(step, _SAME_BURN * on_time[1])
    whole[-1] = whole[-2] and end[-1] <= seconds[-1] + min(step, _SAME_CYCLE * (end[-1] - start[-1]))
    return Cycles(start[whole], end[whole], on_time[whole])


def _alike(values: Array, tolerance: float) -> int:
    """How many of these values, from the first on, lie within the tolerance of each other."""
    mean = np.cumsum(values) / np.arange(1, len(values) + 1)
    apart = running_range(values) > tolerance * np.abs(mean) * (1 + ROUNDING)
    return int(np.argmax(np.append(apart, True)))


def steady_cycles(
    inputs: Array, outputs: Array, input_tolerance: float = STEADY, output_tolerance: float = STEADY
) -> slice:
    """The longest run of cycles whose heat inputs, and whose outputs, differ by no more than that share of their mean.

    Of equal runs it is the last. Leading cycles that are inside the tolerance but plainly still warming up are left
    out, so long as three remain.

    >>> steady_cycles(np.full(6, 100.0), np.array([40.0, 60.0, 65.0, 65.2, 64.9, 65.1]))
    slice(2, 6, None)
    """
    first = last = 0
    for start in range(len(inputs)):
        if len(inputs) - start < last - first:
            break
        count = min(_alike(inputs[start:], input_tolerance), _alike(outputs[start:], output_tolerance))
        if count >= last - first:
            first, last = start, start + count
    while last - first > _FEWEST_KEPT:
        rest = outputs[first + 1 : last]
        if abs(outputs[first] - rest.mean()) <= 2 * np.ptp(rest) + _LEAST_WARMING * abs(rest.mean()):
            break
        first += 1
    return slice(first, last)
