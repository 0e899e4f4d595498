"""When the burner fired, from the best channel that tells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from boilerlog_analysis import metering
from boilerlog_analysis.screening.episodes import Indices, Mask, covering, quantile, runs
from boilerlog_analysis.screening.rows import Rows
from boilerlog_analysis.units import Array

SLOWEST_PACE = 900.0
"""Seconds. Between readings that lie further apart, whole burns come and go unseen."""
_PILOT = 0.025
"""Fuel below this share of full fire is a pilot flame, or a meter's drift."""
_LONGEST_STEP = 240.0
"""Seconds between two steps of a meter that can still be taken for one burn."""
_LEAST_FIRE = 0.005
_BURNING_O2, _BURNING_CO2 = 0.17, 0.02


@dataclass(frozen=True)
class Burner:
    source: str
    share: Array
    """Of each interval that it fired; NaN where that is not known."""
    starts: Array
    """In each interval; NaN where they cannot be counted."""
    timed: bool = True
    """False where the channel shows that the burner fired in an interval, but not for how long."""
    sharp: bool = False
    """An interval in which a burn begins or ends shows as such."""

    @cached_property
    def firing(self) -> Mask:
        return self.share > 0

    @cached_property
    def steady(self) -> Mask:
        """The intervals that lie well within a burn."""
        whole = self.share > 0.98
        if self.sharp:
            return whole
        return whole & np.append(whole[0], self.firing[:-1]) & np.append(self.firing[1:], whole[-1])


def burner_state(rows: Rows, fuel: Array | None, fuel_channel: str | None) -> Burner | None:
    """`fuel` is the energy in each interval."""
    slow = rows.durations > SLOWEST_PACE
    switch = rows.readings.first_of("burner_on", "firing_rate")
    blurred = metered = False
    gas = rows.readings.first_of("o2", "co2")
    if switch:
        level = rows[switch] if switch == "burner_on" else rows[switch] - _LEAST_FIRE
        source, share, starts = switch, *_from_rows(rows, level, is_share=switch == "burner_on")
    elif fuel is not None and fuel_channel == "fuel_flow":
        rates = rows[fuel_channel]
        least = _PILOT * quantile(rates[rates > 0], 0.99)
        rates = np.where(rates <= least, 0.0, rates)
        source, share, starts = fuel_channel, *_from_rows(rows, rates)
        if metered := _flickers(rates, rows.durations):
            pulses = rates[:-1] if rows.readings.stamps == "start" else rates[1:]
            share, fine = _from_meter(pulses * quantile(rows.durations, 0.5), rows.durations)
            starts = _rises(share)
            slow |= not fine
    elif fuel is not None and fuel_channel and not (fuel_channel == "fuel_weight" and _smoulders(rows, fuel)):
        metered = True
        share, fine = _from_meter(fuel, rows.durations)
        source, starts = fuel_channel, _rises(share)
        slow |= not fine
        firsts, ends = runs(share > 0)
        # A burn that spans a reading or two may have lasted any part of that time.
        blurred = quantile(ends - firsts, 0.5) <= 2 and quantile(rows.durations, 0.5) > 120 and not _even(fuel, share)
    elif gas:
        burning = _BURNING_O2 - rows[gas] if gas == "o2" else rows[gas] - _BURNING_CO2
        source, share, starts = gas, *_from_rows(rows, burning.clip(min=0))
    elif "starts_total" in rows:
        source, share, starts = "starts_total", np.full(len(slow), np.nan), np.zeros(len(slow))
    else:
        return None
    # A log of changes holds each value until the next row, however far off that is.
    if rows.readings.stamps == "start" and "span" in rows.readings.table.columns:
        slow[:] = False
    share[rows.gap] = np.nan
    starts[rows.gap | slow] = np.nan
    if "starts_total" in rows:
        starts = np.diff(rows["starts_total"])
        starts[rows.uncounted.get("starts_total", slice(0))] = np.nan
    sharp = source == "burner_on" or (rows.readings.stamps == "instant" and not metered)
    return Burner(source, share, starts, timed=bool(switch) or (slow.mean() < 0.5 and not blurred), sharp=sharp)


def _from_rows(rows: Rows, level: Array, *, is_share: bool = False) -> tuple[Array, Array]:
    on = level if is_share else np.sign(level).clip(min=0)
    starts, unknown = ((on[1:] > 0) & (on[:-1] == 0)).astype(np.float64), np.isnan(on)
    starts[unknown[:-1] | unknown[1:]] = np.nan
    return np.array(metering.interval_means(rows.readings, on)), starts


def _flickers(rates: Array, durations: Array) -> bool:
    """Whether a rate is a count of pulses that come less often than the rows, and so falls to zero within a burn."""
    firsts, ends = runs(rates > 0)
    if len(firsts) < 20 or quantile(durations, 0.5) > _LONGEST_STEP / 2:
        return False
    lone = np.minimum((ends - firsts)[1:], firsts[1:] - ends[:-1]) == 1
    return bool(lone.mean() > 0.3 and np.mean(rates[firsts] < 1.3 * quantile(rates[firsts], 0.0)) > 0.7)


def _smoulders(rows: Rows, fuel: Array) -> bool:
    """Whether a scale cannot show the burner: solid fuel leaves it in batches, and a restless one moves at rest too."""
    solid = not rows.file.fuels or rows.file.fuel.state == "solid"
    return solid or bool(np.mean(fuel < 0) > 0.01)


def _even(fuel: Array, share: Array) -> bool:
    return quantile(fuel[share > 0], 0.1) > 0.9 * quantile(fuel[share > 0], 0.9)


def _rises(share: Array) -> Array:
    before = np.append(share[0], share[:-1])
    return np.where(np.isnan(share), np.nan, (share > 0) & (before == 0))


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


def _from_meter(fuel: Array, durations: Array) -> tuple[Array, bool]:
    """The share of each interval that the burner fired, and whether the meter is fine enough to tell."""
    rates = fuel / durations
    on = rates > _PILOT * quantile(rates[rates > 0], 0.99)
    moved = np.flatnonzero(on)
    amounts, apart, pace = fuel[moved], np.diff(moved), quantile(durations, 0.5)
    single = amounts < 1.3 * quantile(amounts, 0.0)
    coarse = len(apart) > 2 and single.mean() > 0.2
    if coarse:
        # A coarse meter does not step in every interval of a burn, but it keeps its rhythm.
        rhythm = np.minimum(np.append(apart[1], apart[:-1]), np.append(apart[1:], apart[-2]))
        within = (apart > 1) & (apart <= 3 * rhythm) & (apart * pace <= _LONGEST_STEP) & (single[:-1] | single[1:])
        on = on | covering(moved[:-1][within], moved[1:][within], len(on))
        on = _with_unseen_ends(on, moved)
    share = on.astype(np.float64)
    firsts, ends = runs(on)
    edges = (ends - firsts > 2) & (not coarse or quantile(apart, 0.5) == 1)
    firsts, lasts = firsts[edges], ends[edges] - 1
    share[firsts] = np.fmin(1, rates[firsts] / rates[firsts + 1])
    share[lasts] = np.fmin(1, rates[lasts] / rates[lasts - 1])
    share[np.isnan(rates)] = np.nan
    # Lone steps may be short burns, or the ticks of one long one.
    ticks = (
        coarse and single.mean() > 0.7 and quantile(apart, 0.3) > 1 and quantile(apart, 0.3) * pace > _LONGEST_STEP / 2
    )
    return share, not ticks
