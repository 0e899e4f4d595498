"""When the burner fired, from the best channel that tells."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from boilerlog_analysis.base.arrays import Mask, covering, quantile, runs
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.readings.intervals import keeps_no_pace
from boilerlog_analysis.screening.meter_burns import PILOT, SINGLE_STEP, SLOWEST_PACE, burns_from_meter
from boilerlog_analysis.screening.rows import BRIEF, Rows

FLAME_CHANNELS = ("burner_on", "burner_time_total", "firing_rate")
"""These tell of the burner itself, and not by way of its fuel or its flue gas."""
_LEAST_FIRE = 0.005
_WHOLE_INTERVAL = 0.98
_BURNING_O2, _BURNING_CO2 = 0.17, 0.02
_SOME, _OFTEN = 0.1, 0.3
_DIP = 0.7
"""Below this share of both its neighbours, an interval is likely to hold a rest."""
_QUICKEST_CYCLE = 400.0
_FEWEST_FLICKERS = 20
_FEW_HIDDEN_RESTS = 0.005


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
    countable: bool = True
    """False where a meter is too coarse to tell one burn from several."""

    @cached_property
    def firing(self) -> Mask:
        return self.share > 0

    @cached_property
    def steady(self) -> Mask:
        """The intervals that lie well within a burn."""
        whole = self.share > _WHOLE_INTERVAL
        if self.sharp:
            return whole
        return whole & np.append(whole[0], self.firing[:-1]) & np.append(self.firing[1:], whole[-1])


def burner_state(rows: Rows, fuel: Array | None, fuel_channel: str | None) -> Burner | None:
    """`fuel` is what its channel counted in each interval."""
    burner = _from_best_channel(rows, fuel, fuel_channel)
    if burner is None:
        return None
    on_change = _is_log_of_changes(rows)
    if BRIEF < rows.pace <= SLOWEST_PACE and not (on_change and keeps_no_pace(rows.durations)):
        burner = replace(burner, countable=burner.countable and not _may_hide_rests(rows, burner))
    unseen = (rows.durations > SLOWEST_PACE) | (not burner.countable)
    if on_change and burner.countable:
        # Each value holds until the next row, however far off that is. A meter shows only that the burner rested.
        unseen &= burner.firing & burner.source.endswith(("_total", "_weight"))
    if burner.source != "burner_time_total":
        burner.share[rows.gap] = np.nan
    burner.starts[rows.gap | unseen] = np.nan
    if "starts_total" in rows:
        burner = replace(burner, starts=rows.only_counted("starts_total", np.diff(rows["starts_total"])))
    if burner.source not in FLAME_CHANNELS and unseen.mean() >= 0.5:
        burner = replace(burner, timed=False)
    return burner


def _may_hide_rests(rows: Rows, burner: Burner) -> bool:
    """Whether rows that lie minutes apart show signs of a burner that cycles about as fast as they come."""
    if burner.source not in ("burner_on", "firing_rate") and not burner.source.startswith("fuel_"):
        return False
    level = rows[burner.source]
    if burner.source.endswith(("_total", "_weight")):
        level = np.abs(np.diff(level)) / rows.durations
    high = quantile(level, 0.9, where=level > 0)
    firing = level > PILOT * high
    firsts, ends = runs(firing)
    rests = firsts[1:] - ends[:-1]
    if len(rests) < 2:
        # Only the flame's own signal tells a low fire from many short burns.
        if rows.pace > _QUICKEST_CYCLE and firing.any() and burner.source != "burner_on":
            return True
    elif np.count_nonzero(rests == 1) > max(1, _SOME * len(rests)) or (
        rows.readings.stamps == "instant" and burner.source != "fuel_total" and np.mean(ends - firsts == 1) > _OFTEN
    ):
        return True
    within_a_burn = firing[:-2] & firing[1:-1] & firing[2:]
    if burner.source == "burner_on":
        dips = level[1:-1] < _WHOLE_INTERVAL
    else:
        dips = level[1:-1] < _DIP * np.minimum(level[:-2], level[2:])
    return bool(np.count_nonzero(dips & within_a_burn) > max(1, _SOME * len(firsts)))


def _is_log_of_changes(rows: Rows) -> bool:
    has_spans = rows.readings.stamps == "start" and "span" in rows.readings.table.columns
    return has_spans and (rows.pace <= SLOWEST_PACE or keeps_no_pace(rows.durations))


def _from_best_channel(rows: Rows, fuel: Array | None, fuel_channel: str | None) -> Burner | None:
    if "burner_time_total" in rows and not ("burner_on" in rows and rows.pace <= BRIEF):
        return _from_run_time(rows)
    if "burner_on" in rows:
        return replace(_from_switch(rows, "burner_on", rows["burner_on"]), sharp=True)
    if "firing_rate" in rows:
        return _from_level(rows, "firing_rate", rows["firing_rate"] - _LEAST_FIRE)
    if fuel_channel in rows.readings.constants:  # A nozzle's rate tells nothing of when the burner fired.
        fuel = None
    if fuel is not None and fuel_channel == "fuel_flow":
        return _from_fuel_flow(rows)
    if fuel is not None and fuel_channel and not (fuel_channel == "fuel_weight" and _smoulders(rows, fuel)):
        burner = _from_meter(rows, fuel_channel, fuel)
        return replace(burner, timed=not _blurred(rows, fuel, burner.firing))
    if "o2" in rows:
        return _from_level(rows, "o2", _BURNING_O2 - rows["o2"])
    if "co2" in rows:
        return _from_level(rows, "co2", rows["co2"] - _BURNING_CO2)
    if "starts_total" in rows:
        return _from_switch(rows, "starts_total", np.full(len(rows.seconds), np.nan))
    return None


def _from_switch(rows: Rows, channel: str, on: Array) -> Burner:
    """`on` is each row's share of firing."""
    starts, unknown = ((on[1:] > 0) & (on[:-1] == 0)).astype(np.float64), np.isnan(on)
    starts[unknown[:-1] | unknown[1:]] = np.nan
    share = np.array(rows.interval_means(on))
    return Burner(channel, share, starts, sharp=rows.readings.stamps == "instant")


def _from_level(rows: Rows, channel: str, level: Array) -> Burner:
    """It fires where `level` is above zero."""
    return _from_switch(rows, channel, np.sign(level).clip(min=0))


def _starts(share: Array) -> Array:
    return np.where(np.isnan(share), np.nan, (share > 0) & (np.append(share[0], share[:-1]) == 0))


def _without_long_stretches(rows: Rows, channel: str, values: Array) -> Array:
    """Between two far readings of a meter, nothing is known of single burns, unless it did not move at all."""
    firsts, ends = rows.long_stretches(channel, SLOWEST_PACE)
    return np.where(covering(firsts, ends, len(values)) & (values != 0), np.nan, values) if len(firsts) else values


def _from_meter(rows: Rows, channel: str, fuel: Array) -> Burner:
    share, countable = burns_from_meter(_without_long_stretches(rows, channel, fuel), rows.seconds)
    return Burner(channel, share, _starts(share), countable=countable)


def _from_run_time(rows: Rows) -> Burner:
    """An hours-run meter always gives the hours. It gives the starts only if no rest can hide within an interval."""
    channel = "burner_time_total"
    share = rows.only_counted(channel, np.diff(rows[channel])) / rows.durations
    firing = share > 0
    within_a_burn = firing[1:-1] & firing[:-2] & firing[2:]
    hidden_rests = np.count_nonzero(within_a_burn & (share[1:-1] < _WHOLE_INTERVAL))
    is_coarse = rows.resolution.get(channel, 0.0) > 1.5 * rows.pace
    countable = not is_coarse and int(hidden_rests) <= _FEW_HIDDEN_RESTS * len(runs(firing)[0])
    return Burner(channel, share, _starts(_without_long_stretches(rows, channel, share)), countable=countable)


def _from_fuel_flow(rows: Rows) -> Burner:
    rates = rows["fuel_flow"]
    rates = np.where(rates <= PILOT * quantile(rates, 0.99, where=rates > 0), 0.0, rates)
    if rows.pace <= BRIEF and _flickers(rates):
        return _from_meter(
            rows, "fuel_flow", (rates[:-1] if rows.readings.stamps == "start" else rates[1:]) * rows.pace
        )
    return _from_level(rows, "fuel_flow", rates)


def _flickers(rates: Array) -> bool:
    """Whether a rate is a count of pulses that come less often than the rows, and so falls to zero within a burn."""
    firsts, ends = runs(rates > 0)
    if len(firsts) < _FEWEST_FLICKERS:
        return False
    for_one_row = np.minimum((ends - firsts)[1:], firsts[1:] - ends[:-1]) == 1
    one_pulse = rates[firsts] < SINGLE_STEP * quantile(rates[firsts], 0.0)
    return bool(for_one_row.mean() > 0.3 and one_pulse.mean() > 0.7)


def _smoulders(rows: Rows, fuel: Array) -> bool:
    """Whether a scale cannot show the burner: solid fuel leaves it in batches, and a restless one moves at rest too."""
    return not rows.file.fuels or rows.file.fuel_is_solid or bool(np.mean(fuel < 0) > 0.01)


def _blurred(rows: Rows, fuel: Array, firing: Mask) -> bool:
    """A burn that spans a long interval or two may have lasted any part of that time, unless all take like fuel."""
    firsts, ends = runs(firing)
    even = quantile(fuel, 0.1, where=firing) > 0.9 * quantile(fuel, 0.9, where=firing)
    return rows.pace > BRIEF and quantile(ends - firsts, 0.5) <= 2 and not even
