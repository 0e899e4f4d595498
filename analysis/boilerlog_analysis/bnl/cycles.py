"""Finds a burner's whole cycles in a log, and those among them that are steady. BNL 50853 §III-A-5."""

from typing import NamedTuple

import numpy as np

from boilerlog_analysis.units import Array

_FIRING = 0.25
_LONGEST_PULSE_GAP = 60.0
"""Seconds. A meter that counts in steps may stand still this long while the burner fires."""
_LEAST_BURN = 0.1
"""Of the usual burn, or of five minutes. Less is a failed start or a pilot's pulse."""
_MOST_NOISE = 0.05
"""Of the firing rate. Noisier rates are averaged over several intervals."""


class Cycles(NamedTuple):
    """In seconds. A cycle runs from one burner start to the next."""

    start: Array
    end: Array
    on_time: Array


def _usual(values: Array, weights: Array) -> float:
    """The weighted median."""
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def firing_share(seconds: Array, fuel: Array) -> Array:
    """The share of each interval between two times for which an on/off burner fired, from the fuel burned in it.

    >>> firing_share(np.arange(6.0), np.array([0.0, 1.0, 2.0, 2.0, 0.0])).tolist()
    [0.0, 0.5, 1.0, 1.0, 0.0]
    """
    total, rows = np.r_[0.0, np.cumsum(fuel)], np.arange(len(fuel))
    for reach in (0, 1, 2, 4, 8, 16, 32):
        first, last = np.maximum(rows - reach, 0), np.minimum(rows + reach + 1, len(fuel))
        rate = (total[last] - total[first]) / (seconds[last] - seconds[first])
        if not (rate > 0).any():
            return np.zeros(len(fuel))
        share = rate / _usual(rate, np.maximum(rate, 0.0) * np.diff(seconds))
        # Fuel is never unburned, so what goes backwards shows how noisy a scale is.
        backwards = share[share < 0]
        if len(backwards) < 0.02 * len(share) or -backwards.mean() < _MOST_NOISE:
            break
    return np.asarray(np.clip(share, 0.0, 1.0) if reach == 0 else (share > 0.5) * 1.0)


def burns(seconds: Array, firing: Array) -> tuple[Array, Array]:
    """The start and the length of each burn, placed within an interval by the share of it that was fired."""
    edges = np.flatnonzero(np.diff(np.r_[0, firing > _FIRING, 0]))
    first, last = edges[::2], edges[1::2] - 1
    if not len(first):
        return np.empty(0), np.empty(0)
    fired = np.r_[firing * np.diff(seconds), 0.0]
    start = seconds[first + 1] - fired[first] - fired[first - 1]
    end = seconds[last] + fired[last] + fired[last + 1]
    end = np.where(first == last, seconds[first + 1] + fired[last + 1], end)

    single, gap = first == last, seconds[first[1:]] - seconds[last[:-1] + 1]
    skipped, brief = first[1:] - last[:-1] - 1, np.maximum((last - first)[1:], (last - first)[:-1]) < 3
    between_pulses = (gap < _LONGEST_PULSE_GAP) & (
        (skipped == 1) | (brief & (skipped == 2)) | (single[1:] & single[:-1])
    )
    opening, closing = np.flatnonzero(np.r_[True, ~between_pulses]), np.flatnonzero(np.r_[~between_pulses, True])
    # The burner fired before a burn's first pulse and after its last, for one usual gap in all.
    rested = np.r_[0.0, np.cumsum(gap)]
    unseen = (rested[closing] - rested[opening]) / np.maximum(closing - opening, 1)
    length = end[closing] - start[opening] + unseen
    real = length >= _LEAST_BURN * min(_usual(length, length), 300.0)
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
    whole[0] = start[0] >= seconds[1] or abs(on_time[0] - on_time[1]) <= min(step, 0.02 * on_time[1])
    whole[-1] = whole[-2] and end[-1] <= seconds[-1] + min(step, 0.01 * (end[-1] - start[-1]))
    return Cycles(start[whole], end[whole], on_time[whole])


def _reach(values: Array, tolerance: float) -> int:
    """How many of these values, from the first on, lie within the tolerance of each other."""
    spread = np.maximum.accumulate(values) - np.minimum.accumulate(values)
    mean = np.cumsum(values) / np.arange(1, len(values) + 1)
    return int(np.argmax(np.r_[spread > tolerance * np.abs(mean) * (1 + 1e-9), True]))


def steady_cycles(
    inputs: Array, outputs: Array, input_tolerance: float = 0.01, output_tolerance: float = 0.01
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
        count = min(_reach(inputs[start:], input_tolerance), _reach(outputs[start:], output_tolerance))
        if count >= last - first:
            first, last = start, start + count
    while last - first > 3:
        rest = outputs[first + 1 : last]
        if abs(outputs[first] - rest.mean()) <= 2 * np.ptp(rest) + 0.001 * abs(rest.mean()):
            break
        first += 1
    return slice(first, last)
