"""Running totals that fall or leap: resets, rollovers, stray readings, and stalls that are made up afterwards."""

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, covering, quantile
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.screening.rows import Rows

_LEAP = 8.0
"""Times the meter's fastest ordinary pace."""
_WRAPS = np.sort(
    np.concatenate([10.0 ** np.arange(2, 13), *(2.0 ** np.array([15, 16, 24, 31, 32]) / 10**k for k in range(3))])
)
"""Sizes of registers: decimal ones, and binary ones that count in ones, tenths or hundredths."""
_LONGEST_STRAY = 6


class _Meter:
    """A meter's readings without the blanks, and how fast it ordinarily counts."""

    def __init__(self, rows: Rows, channel: str) -> None:
        values, seconds, durations = rows[channel], rows.seconds, rows.durations
        self.read: Indices = np.arange(len(values))
        if rows.readings.table[channel].null_count():
            self.read = np.flatnonzero(~np.isnan(values))
            values, seconds = values[self.read], seconds[self.read]
            durations = np.diff(seconds)
        self.values, self.seconds, self.durations = values, seconds, durations
        self.steps = np.diff(values)
        rising = self.steps > 0
        rises = np.count_nonzero(rising)
        self.resolution = quantile(self.steps, 0.0, where=rising) if rises else 0.0
        self.counts_heat = channel == "heat_total"
        self.pace = 0.0
        if rises:
            # The top of the list may hold the very leaps that are sought: one for each deep fall, and a few more.
            paces = self.steps / durations
            falls = np.count_nonzero(paces < -_LEAP * quantile(paces, 0.75, where=rising))
            self.pace = quantile(paces, max(0.7, 0.995 - (falls + 3) / rises), where=rising)

    def most(self, seconds: Array | float) -> Array:
        """The most that it can have counted in that time."""
        return np.asarray(_LEAP * self.pace * seconds + 3 * self.resolution)

    def likely_most(self, seconds: Array) -> Array:
        """A stricter limit, for an amount that is to be believed and not merely let pass."""
        return self.most(seconds) / 4

    def jumps(self) -> Indices:
        # A last digit that flickers cancels out, and is no reset.
        flicker: Array | float = min(1.5 * self.resolution, 1e-4 * abs(float(self.values[0]))) + 1e-12
        most = self.most(self.durations)
        if self.counts_heat:
            # An idle boiler takes a little heat back, and a hot one gives a burst of it when the pump starts.
            flicker, most = flicker + most, 4 * most
        return np.flatnonzero((self.steps < -flicker) | (self.steps > most))


def mend_meters(rows: Rows) -> None:
    for channel in rows.measured():
        if channel.endswith("_total"):
            _mend(rows, channel)


def _mend(rows: Rows, channel: str) -> None:
    meter = _Meter(rows, channel)
    jumps = meter.jumps()
    firsts, ends = _strays(meter, jumps)
    if len(firsts):
        rows.reject("out-of-range", channel, covering(meter.read[firsts], meter.read[ends - 1] + 1, len(rows.seconds)))
        meter = _Meter(rows, channel)
        jumps = meter.jumps()
    rows.resolution[channel] = meter.resolution
    if len(jumps) == 0:
        return

    def intervals(first_readings: Indices, last_readings: Indices) -> Mask:
        return covering(meter.read[first_readings], meter.read[last_readings], len(rows.durations))

    wraps = _wraps(rows, channel, meter, jumps)
    stalls = _stall_starts(meter, jumps)
    wrapped, stalled = wraps > 0, stalls < jumps
    broken = jumps[~wrapped & ~stalled]
    values = rows[channel]
    rows.record("rollover", channel, intervals(jumps[wrapped], jumps[wrapped] + 1), values)
    rows.record("reset", channel, intervals(broken, broken + 1), values)
    rows.record("stall", channel, intervals(stalls[stalled], jumps[stalled] + 1), values)
    rows.uncounted[channel] = intervals(stalls[~wrapped], jumps[~wrapped] + 1)
    if wrapped.any():
        rows.replace(channel, values + np.bincount(meter.read[jumps + 1], wraps, len(values)).cumsum())


def _strays(meter: _Meter, jumps: Indices) -> tuple[Indices, Indices]:
    """Runs of readings after which the meter goes on from where it was."""
    firsts, ends, place = [], [], 0
    while place < len(jumps) - 1:
        out, back = jumps[place], jumps[place + 1 : place + 1 + _LONGEST_STRAY] + 1
        counted = meter.values[back] - meter.values[out]
        elapsed = meter.seconds[back] - meter.seconds[out]
        plausible = (counted >= 0) & (counted <= meter.most(elapsed))
        resumed = np.flatnonzero(
            plausible & (meter.steps[back - 1] * meter.steps[out] < 0) & _same_size(meter, out, back)
        )
        if len(resumed):
            firsts.append(out + 1)
            ends.append(back[resumed[0]])
            place += int(resumed[0]) + 1
        place += 1
    return np.array(firsts, dtype=np.intp), np.array(ends, dtype=np.intp)


def _same_size(meter: _Meter, out: np.intp, back: Indices) -> Mask:
    """Whether the way back undoes the way out, which two unrelated jumps days apart do not."""
    return np.asarray(np.abs(meter.steps[back - 1]) > 0.5 * abs(meter.steps[out]))


def _wraps(rows: Rows, channel: str, meter: _Meter, jumps: Indices) -> Array:
    """For each jump, the size of the register that overflowed there; 0 where none did."""
    before, after = meter.values[jumps], meter.values[jumps + 1]
    per_unit = float(rows.as_written(channel, np.ones(1))[0])
    size = _WRAPS[np.searchsorted(_WRAPS, before * per_unit).clip(max=len(_WRAPS) - 1)] / per_unit
    counted = size - before + after
    fits = (after < before) & (after >= 0) & (counted >= 0) & (counted <= meter.likely_most(meter.durations[jumps]))
    return np.where(fits & (counted < size / 10), size, 0.0)


def _stall_starts(meter: _Meter, jumps: Indices) -> Indices:
    """For each jump that makes up for a standstill, the reading at which that began; else the jump's own."""
    moved = np.append(0, np.flatnonzero(meter.steps) + 1)
    still_from = moved[np.searchsorted(moved, jumps, side="right") - 1]
    steps = meter.steps[jumps]
    made_up = (steps > 0) & (steps <= meter.likely_most(meter.seconds[jumps + 1] - meter.seconds[still_from]))
    return np.where(made_up, still_from, jumps)
