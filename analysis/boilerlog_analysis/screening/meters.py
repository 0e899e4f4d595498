"""Running totals that fall, leap or go blank: resets, rollovers, stray readings, and stalls that are made up later."""

from datetime import UTC, datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, covering, quantile, runs
from boilerlog_analysis.base.units import DAY, HOUR, Array
from boilerlog_analysis.readings.intervals import too_long
from boilerlog_analysis.screening.rows import BRIEF, Rows

_LEAP = 8.0
"""Times the meter's fastest ordinary pace."""
_WRAPS = np.sort(
    np.concatenate([10.0 ** np.arange(2, 13), *(2.0 ** np.array([15, 16, 24, 31, 32]) / 10**k for k in range(3))])
)
"""Sizes of registers: decimal ones, and binary ones that count in ones, tenths or hundredths."""
_NEAR_READINGS, _NEAR_LEAPS = 50, 6
"""The other end of a run of stray readings is sought among so many readings, and so many leaps, on either side."""
_STRAY_PASSES = 3
_LATEST, _HABIT = 1.5 * HOUR, 3
_OFTEN = 0.25
"""A column that falls in this share of its moves, both from row to row and over longer times, is no rising meter."""
_LARGEST_CODE = -99
_EDGE_LEAP, _FEWEST_RISES_TO_JUDGE_EDGES = 3.0, 48
"""A meter's first or last step is a leap from so many times the pace of its fastest other step."""
_FEWEST_RISES_OF_A_METER = 12
"""Amounts follow the seasons, so not even monthly bills rise so often without a fall."""


class _Meter:
    """A meter's readings without the blanks, and how fast it ordinarily counts."""

    def __init__(self, rows: Rows, channel: str) -> None:
        values, seconds, durations = rows[channel], rows.seconds, rows.durations
        self.read: Indices = np.arange(len(values))
        self._intervals = len(durations)
        if rows.readings.table[channel].null_count():
            self.read = np.flatnonzero(~np.isnan(values))
            values, seconds = values[self.read], seconds[self.read]
            durations = np.diff(seconds)
        self.values, self.seconds, self.durations = values, seconds, durations
        self.steps = np.diff(values)
        rising = self.steps > 0
        rises = np.count_nonzero(rising)
        self.resolution = last_digit(self.steps, rising) if rises else 0.0
        self.counts_heat, self.counts_fuel = channel == "heat_total", channel == "fuel_total"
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
        """The steps that fall, or rise further than the meter can have counted."""
        # A last digit that flickers cancels out, and is no reset.
        flicker: Array | float = min(1.5 * self.resolution, 1e-4 * abs(float(self.values[0]))) + 1e-12
        most = self.most(self.durations)
        if self.counts_heat:
            # An idle boiler takes a little heat back, and a hot one gives a burst of it when the pump starts.
            flicker, most = np.minimum(flicker + most, np.fmax(self.values[:-1] / 2, most / _LEAP)), 4 * most
        jumps = (self.steps < -flicker) | (self.steps > most)
        # Where rows lie far apart, even a day's standstill is made up by a step of only a few times the usual one.
        large = np.flatnonzero(self.steps[2:] > max(self.pace * _LATEST, 3 * self.resolution)) + 2
        still_before = (self.steps[large - 1] == 0) & (self.steps[large - 2] == 0)
        jumps[large] |= still_before & (self.steps[large] > 2.5 * self.pace * self.durations[large])
        # No reading comes after the last one, or before the first, to show that it was misread.
        if np.count_nonzero(self.steps > 0) >= _FEWEST_RISES_TO_JUDGE_EDGES and self.counts_fuel:
            fastest, edges = np.max(self.steps[1:-1] / self.durations[1:-1]), [0, -1]
            jumps[edges] |= self.steps[edges] > _EDGE_LEAP * (fastest * self.durations[edges] + self.resolution)
        return np.flatnonzero(jumps)

    @cached_property
    def _moved(self) -> Indices:
        return np.append(0, np.flatnonzero(self.steps) + 1)

    def still_from(self, readings: Indices) -> Indices:
        """For each of these readings, the one since which the meter has shown that value."""
        return self._moved[np.searchsorted(self._moved, readings, side="right") - 1]

    def intervals(self, steps: Indices, last_steps: Indices | None = None) -> Mask:
        """The log's intervals that lie within these steps, or from each of them to the end of its last step."""
        ends = self.read[(steps if last_steps is None else last_steps) + 1]
        return covering(self.read[steps], ends, self._intervals)

    def rows_within(self, steps: Indices, last_steps: Indices) -> Mask:
        """The log's rows after the start of each of these steps, and before the end of its last step."""
        return covering(self.read[steps] + 1, self.read[last_steps + 1], self._intervals + 1)


def last_digit(steps: Array, rising: Mask) -> float:
    """The smallest step, but for a meter that moves in row after row, whose steps only differ by its last digit."""
    smallest = quantile(steps, 0.0, where=rising)
    firsts, ends = runs(rising)
    if not steps.all() and (len(firsts) > 2 or (ends - firsts).max(initial=0) < 3):
        return smallest
    levels = np.unique((steps[rising][:10_000] / smallest).round(6))
    return smallest * float(np.diff(levels).min(initial=1.0)) if len(levels) > 1 else 0.0


def mend_meters(rows: Rows, *, on_bench: bool = False) -> None:
    """Leaves each meter with a reading in every row between its first and last, and notes what its steps are worth."""
    for channel in rows.unscreened():
        if channel.endswith("_total"):
            blank = np.isnan(rows[channel])
            if channel in rows.file.channels and rows.file.channels[channel].per_row:
                _mark_missing_amounts(rows, channel)
            else:
                _mend(rows, channel)
            if channel == "burner_time_total" and channel in rows:
                _reject_faster_than_the_clock(rows, channel)
            if channel in rows:
                _bridge(rows, channel, np.zeros_like(blank) if on_bench else blank)


def _mark_missing_amounts(rows: Rows, channel: str) -> None:
    """A meter that was added up from amounts starts again from zero after any time for which there is none."""
    meter = _Meter(rows, channel)
    if _never_fall(meter.steps[meter.steps > 0]):
        rows.reject("readings", channel, np.ones(len(rows.seconds), dtype=bool))
        return
    missing = meter.intervals(np.flatnonzero((meter.steps < 0) & (np.abs(meter.values[1:]) < meter.values[:-1] / 20)))
    rows.record("blank", channel, missing & ~rows.gap)
    rows.uncounted[channel], rows.resolution[channel] = missing | rows.gap, meter.resolution


def _never_fall(amounts: Array) -> bool:
    """Whether what is set up as the amounts of single intervals is the count of a rising meter."""
    changes, rounding = np.diff(amounts), 1e-12 * amounts.sum()
    return bool(np.count_nonzero(changes > rounding) >= _FEWEST_RISES_OF_A_METER and not (changes < -rounding).any())


def _mend(rows: Rows, channel: str) -> None:
    _reject_negative_code(rows, channel)
    if channel not in rows:
        return
    meter = _Meter(rows, channel)
    jumps = meter.jumps()
    if (meter.steps < 0).any() and not len(_daily_resets(meter, jumps, rows)) and _holds_amounts(meter.values):
        rows.reject("amounts", channel, np.ones(len(rows.seconds), dtype=bool))
        return
    for _ in range(_STRAY_PASSES):
        outs, backs = _strays(meter, jumps)
        if not len(outs):
            break
        rows.reject("stray", channel, meter.rows_within(outs, backs))
        meter = _Meter(rows, channel)
        jumps = meter.jumps()
    rows.resolution[channel] = meter.resolution
    if len(jumps):
        _mend_jumps(rows, channel, meter, jumps)


def _mend_jumps(rows: Rows, channel: str, meter: _Meter, jumps: Indices) -> None:
    values = rows[channel]
    carried = _wraps(rows, channel, meter, jumps)
    wrapped, daily = carried > 0, np.isin(jumps, _daily_resets(meter, jumps, rows))
    carried[daily] = meter.values[jumps[daily]]
    stalls = _stall_starts(meter, jumps)
    stalled = stalls < jumps
    # Readings that reach the log late make small leaps, with or without a standstill before them.
    late = (meter.steps[jumps] > 0) & (meter.steps[jumps] <= meter.pace * _LATEST)
    briefly = meter.seconds[jumps + 1] - meter.seconds[stalls] < _LATEST
    stuck = stalled & ~(late & (briefly | (np.count_nonzero(late) >= _HABIT)))
    broken = meter.intervals(jumps[~wrapped & ~daily & ~stalled & ~late])
    # A count that is cleared on the hour loses what passed since the reading before.
    lossy = -meter.seconds[jumps] % HOUR + HOUR * (meter.seconds[jumps] % HOUR == 0) > BRIEF
    lossy &= meter.durations[jumps] > BRIEF
    incomplete = meter.intervals(jumps[daily & lossy]) | (meter.intervals(jumps[daily]) & rows.gap)

    rows.record("rollover", channel, meter.intervals(jumps[wrapped & ~daily]), values)
    rows.record("reset", channel, broken, values)
    rows.record("daily-reset", channel, incomplete, values)
    rows.record("stall", channel, meter.intervals(stalls[stuck], jumps[stuck]), values)
    rows.uncounted[channel] = broken
    rows.unpaired |= incomplete
    values = values + np.bincount(meter.read[jumps + 1], carried, len(values)).cumsum()
    rows.replace(channel, np.where(meter.rows_within(stalls[stalled], jumps[stalled]), np.nan, values))


def _bridge(rows: Rows, channel: str, logged_blank: Mask) -> None:
    """A meter counts on while its readings are missing, so what passed between two of them is known as a sum."""
    values, table = rows[channel], rows.readings.table
    if not table[channel].null_count():
        return
    meter = _Meter(rows, channel)
    holes = np.flatnonzero(np.diff(meter.read) > 1)
    unknown = rows.uncounted.get(channel, np.zeros_like(rows.gap)).copy()
    if not (channel in rows.file.channels and rows.file.channels[channel].columns):
        # The store marks a node's restart with an empty row, and lets its meters run on as if they had stood still.
        empty = np.all([np.isnan(table[name].to_numpy()[meter.read[holes] + 1]) for name in rows.measured()], axis=0)
        unknown |= meter.intervals(holes[empty & (meter.steps[holes] == 0)])
    bridged = meter.intervals(holes)
    # At the ends of the log, a meter with a slow pace of its own lacks less than one reading.
    own_pace = quantile(meter.durations, 0.5) if 2 * len(holes) > len(meter.steps) else 0.0
    unknown[: meter.read[0]] = meter.seconds[0] - rows.seconds[0] > own_pace
    unknown[meter.read[-1] :] = rows.seconds[-1] - meter.seconds[-1] > own_pace
    long = meter.intervals(holes[too_long(meter.durations)[holes] & (meter.durations[holes] > HOUR)])

    blank = (logged_blank[:-1] | logged_blank[1:]) & ~rows.gap
    rows.record("blank", channel, blank & unknown)
    rows.record("meter-blank", channel, blank & long & ~unknown)
    rows.uncounted[channel] = unknown
    rows.own_readings[channel] = ~np.isnan(values)
    if bridged.any():
        rows.replace(channel, np.interp(rows.seconds, meter.seconds, meter.values, left=np.nan, right=np.nan))


def _reject_faster_than_the_clock(rows: Rows, channel: str) -> None:
    meter = _Meter(rows, channel)
    counted = rows.only_counted(channel, np.diff(np.interp(rows.seconds, meter.seconds, meter.values)))
    if np.nansum(counted) > 1.05 * np.ptp(rows.seconds) + meter.resolution:
        rows.reject("wrong-unit", channel, ~np.isnan(rows[channel]), "in a smaller unit of time")


def _reject_negative_code(rows: Rows, channel: str) -> None:
    """A meter that is only ever negative by one large number. It need not come back, as a stray reading does."""
    values = rows[channel]
    negative = values < 0
    if (
        negative.any()
        and np.ptp(values[negative]) == 0
        and rows.as_written(channel, values[negative])[0] <= _LARGEST_CODE
    ):
        rows.reject("out-of-range", channel, negative)


def _holds_amounts(values: Array) -> bool:
    """Whether a column goes up and down, as the amounts of single intervals do. A meter's stray zeros do not count."""
    used = values[values != 0]
    if len(used) > 1 and np.ptp(used) == 0:
        used = values  # Each interval has one pulse or none.
    for lag in {1, max(1, len(used) // 50)}:
        changes = used[lag:] - used[:-lag]
        if np.count_nonzero(changes < 0) < max(2, _OFTEN * np.count_nonzero(changes)):
            return False
    # A meter that stands still may flicker too, but only in its last digit.
    return bool(quantile(values, 0.05) < 0.9 * quantile(values, 0.95))


def _daily_resets(meter: _Meter, jumps: Indices, rows: Rows) -> Indices:
    """The jumps at which a count of "today" starts again from zero. They come at one time of day."""
    before, after = meter.values[jumps], meter.values[jumps + 1]
    resets = jumps[(after >= 0) & (after < before * 0.9) & (after <= meter.likely_most(meter.durations[jumps]))]
    # A stray zero is followed by a leap back to the true count.
    resets = resets[
        np.append(meter.steps, 0.0)[resets + 1] <= meter.likely_most(np.append(meter.durations, 0.0)[resets + 1])
    ]
    if not len(resets) or quantile(meter.durations, 0.5) > DAY / 3:
        return resets[:0]
    starts, lengths = meter.seconds[resets], meter.durations[resets]
    offset = datetime.fromtimestamp(starts[0], UTC).astimezone(ZoneInfo(rows.readings.timezone or "UTC")).utcoffset()
    times_of_day = [-offset.total_seconds() if offset else 0.0]
    if len(resets) > 2:
        times_of_day += list(np.arange(24) * HOUR)
    # Summer time moves the reset by an hour.
    slack = HOUR if len(resets) > 2 else BRIEF
    on_time = max(((time - starts + slack) % DAY <= lengths + 2 * slack for time in times_of_day), key=np.count_nonzero)
    most_falls = np.count_nonzero(on_time) >= 0.7 * np.count_nonzero(meter.steps[jumps] < 0)
    holds_one_day = meter.values[resets] <= meter.likely_most(np.array(DAY))
    return resets[on_time & most_falls & (holds_one_day | (len(resets) > 2))]


def _strays(meter: _Meter, jumps: Indices) -> tuple[Indices, Indices]:
    """The steps into and out of each run of readings after which the meter goes on from where it was.

    One of the two is a fall. The other is a rise of at least its size, which a camera's misread digit may keep small.
    """
    leaps = jumps[meter.steps[jumps] > 0]
    outs, backs, done = [], [], -1
    for fall in jumps[meter.steps[jumps] < 0]:
        if fall <= done:
            continue
        near = np.arange(max(fall - _NEAR_READINGS, 0), min(fall + _NEAR_READINGS, len(meter.steps)))
        at = np.searchsorted(leaps, fall)
        rises = np.append(near, leaps[max(at - _NEAR_LEAPS, 0) : at + _NEAR_LEAPS])
        # A reading of zero is never the true one that a meter comes back to.
        earliest = done if meter.values[fall + 1] > 0 else fall
        rises = rises[(rises > earliest) & (meter.steps[rises] > -0.9 * meter.steps[fall])]
        out, back = np.minimum(rises, fall), np.maximum(rises, fall)
        counted = meter.values[back + 1] - meter.values[out]
        most = meter.most(meter.seconds[back + 1] - meter.seconds[out])
        # A reading that was stale before it fell comes back with all that was counted since it last moved.
        stale = meter.likely_most(meter.seconds[back + 1] - meter.seconds[meter.still_from(out)])
        fits = np.flatnonzero((counted >= 0) & (counted <= np.maximum(most, stale * (out == fall))))
        if len(fits):
            best = fits[np.argmin((back - out)[fits])]
            outs.append(out[best])
            backs.append(done := back[best])
    return np.array(outs, dtype=np.intp), np.array(backs, dtype=np.intp)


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
    still_from = meter.still_from(jumps)
    steps = meter.steps[jumps]
    made_up = (steps > 0) & (steps <= meter.likely_most(meter.seconds[jumps + 1] - meter.seconds[still_from]))
    return np.where(made_up, still_from, jumps)
