"""Adds the intervals of a slice up into a ledger: which intervals count towards each of its fields."""

from collections.abc import Iterator, Sequence

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, quantile
from boilerlog_analysis.base.units import DAY, Array
from boilerlog_analysis.energy.checks import copies, offset
from boilerlog_analysis.energy.entries import Entries
from boilerlog_analysis.energy.flue_loss import TYPICAL_O2
from boilerlog_analysis.energy.intervals import Intervals, Metered
from boilerlog_analysis.energy.ledger import Ledger, Mean, Staging, TwoMeters
from boilerlog_analysis.energy.plant import COOLED_AFTER, HOT
from boilerlog_analysis.energy.sampling import sampling_variance
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.result import Finding, Phrase
from boilerlog_analysis.screening.findings import duration, moment
from boilerlog_analysis.screening.meter_burns import SLOWEST_PACE

_MEANS_OVER_TIME = ("supply_temp", "return_temp", "outdoor_temp", "flue_temp", "firing_rate", "steam_pressure")
_MEANS_WHILE_FIRING = ("flue_temp", "air_temp", "o2", "co2", "co", "humidity", "supply_temp", "return_temp")
_FLAME_GAS = {"o2": (0.0, 0.18), "co2": (0.015, np.inf)}
"""Readings outside these ranges are left out. They are air, which a slow sample line gives at the start of a burn."""
_MOST_O2_FOR_DEW_POINT = 0.15
_MOSTLY_CLEAR = 0.9
_AIR_O2, _TYPICAL_ULTIMATE_CO2 = 0.21, 0.12
_DILUTED_BY, _ALWAYS_DILUTED = 0.04, 0.135
"""Flue gas is diluted with air if its O2 is so far above the boiler's own at a steady fire, or above the second."""


def add_up(intervals: Intervals, width: float, cuts: Array | Sequence[float] = ()) -> Ledger:
    """With an entry for each `width` seconds that hold a row. Entries also begin at the first row from each cut."""
    rows = intervals.rows
    times = rows.seconds[rows.core.start : rows.core.stop + 1]
    entries = Entries(rows.durations, rows.core, _first_intervals(intervals, times, width, cuts))
    starts, ends = times[entries.firsts], times[np.append(entries.firsts[1:], len(times) - 1)]
    logged = entries.within(~rows.gap)
    ledger = Ledger(starts, ends, seconds=ends - starts, logged=logged.seconds())
    with np.errstate(all="ignore"):
        ledger.moved_alike = copies.moved_alike(rows, entries.firsts, intervals.fuel_channel, intervals.heat_channel)
        ledger.two_meters = dict(_second_meters(intervals, entries))
        _add_fuel(ledger, intervals, entries)
        _add_heat(ledger, intervals, entries)
        _add_burner(ledger, intervals, entries)
        _add_means(ledger, intervals, entries, logged)
    return ledger


def apportioned(intervals: Intervals, cuts: Array) -> Iterator[Finding]:
    """Tells where a period begins or ends within a bill, or between two readings of a meter that lie days apart."""
    rows = intervals.rows
    for meter in filter(None, (intervals.fuel, intervals.heat)):
        for first, end in zip(*rows.long_stretches(meter.channel, 1.5 * DAY), strict=True):
            since, until = rows.seconds[first], rows.seconds[end]
            if ((cuts > since) & (cuts < until)).any():
                words = (
                    "The period begins or ends between two meter readings that lie {} apart. Its part of the fuel and "
                    "the heat of that time goes by days alone, and may be far out. Choose the dates of readings."
                )
                text = Phrase(words, duration(until - since))
                yield Finding("apportioned", text, meter.channel, moment(since), moment(until))


def _first_intervals(intervals: Intervals, times: Array, width: float, cuts: Array | Sequence[float]) -> Indices:
    rows = intervals.rows
    if (times[-1] - times[0]) / width > len(times):
        firsts = np.flatnonzero(np.diff(times[:-1] // width)) + 1
    else:
        firsts = np.searchsorted(times[:-1], np.arange(times[0] // width + 1, times[-1] // width + 1) * width)
    begins = np.zeros(len(times), dtype=bool)
    begins[firsts] = True
    if (billed := _only_billed(intervals)) is not None:
        # A bill is one entry however often the weather is logged, so that no day's fuel is made up from it.
        within, read = billed[0][rows.core], billed[1][rows.core]
        begins[:-1] = np.where(within, read, begins[:-1]) | np.diff(within, prepend=False)
    begins[0] = begins[np.searchsorted(times[:-1], cuts)] = True
    # A gap gets an entry of its own, so that no entry's sums straddle one.
    return np.flatnonzero(begins[:-1] | (rows.gap & (rows.durations > width))[rows.core])


def _only_billed(intervals: Intervals) -> tuple[Mask, Mask] | None:
    """The intervals of which nothing is known but the fuel of several days, and those in which such a sum begins."""
    meter = intervals.bills or intervals.fuel
    if meter is None or not (within := intervals.known_only_as_a_sum(meter.channel, 2 * DAY)).any():
        return None
    burner = intervals.burner
    for finer in (intervals.heat, intervals.fuel if intervals.bills else None):
        within &= np.isnan(finer.energy) if finer else True
    within &= np.isnan(burner.share) if burner and burner.source != meter.channel else True
    return within, intervals.rows.own_readings[meter.channel][:-1]


def _add_fuel(ledger: Ledger, intervals: Intervals, entries: Entries) -> None:
    if (fuel := intervals.fuel) and (burned := intervals.burned) is not None:
        known = entries.where_known(fuel.energy)
        ledger.fuel, ledger.fuel_metered = entries.total(burned), known.sum(fuel.amounts)
        if intervals.rows.scale_variance is not None:
            ledger.scale_variance = known.sum(intervals.rows.scale_variance)


def _add_heat(ledger: Ledger, intervals: Intervals, entries: Entries) -> None:
    heat, fuel, burner = intervals.heat, intervals.fuel, intervals.burner
    if heat is None:
        return
    known = entries.where_known(heat.energy).within(~intervals.rows.gap)
    ledger.heat, ledger.heat_metered = known.total(heat.energy), known.sum(heat.amounts)
    if heat.blowdown is not None:
        ledger.blowdown = known.sum(heat.blowdown)
    if heat.hot_water is not None:
        ledger.hot_water = known.total(heat.hot_water)
    if fuel:
        paired = known.within(intervals.paired)
        ledger.paired_fuel, ledger.paired_heat = map(paired.total, intervals.pairs)
        if (variance := sampling_variance(intervals)) is not None:
            ledger.sampling_variance = paired.sum(variance)
        if heat.heat_capacity is not None:
            ledger.heat_capacity = paired.sum(heat.heat_capacity)
    if (
        burner
        and heat.heat_capacity is not None
        and intervals.file.boiler.medium == "water"
        and "supply_temp" in intervals.rows
    ):
        circuit = heat.energy if heat.hot_water is None else heat.energy - heat.hot_water
        ledger.early_rests, ledger.late_rests = offset.rests(known, intervals.rows, burner, circuit, heat.heat_capacity)


def _second_meters(intervals: Intervals, entries: Entries) -> Iterator[tuple[tuple[str, str], TwoMeters]]:
    """Each further measure of the fuel or the heat, beside the one that the balance uses."""
    for first, channels, meter in (
        (intervals.fuel, intervals.fuel_channels, intervals.fuel_from),
        (intervals.heat, intervals.heat_channels, intervals.heat_from),
    ):
        for channel in channels:
            if first and channel != first.channel and intervals.tells_energy(channel):
                second = meter(channel)
                summed = intervals.known_only_as_a_sum(channel) | intervals.known_only_as_a_sum(first.channel)
                both = entries.where_known(first.energy + second.energy).within(~summed)
                sums = map(both.sum, (first.energy, second.energy, first.amounts, second.amounts))
                capacity = _capacity(both, first) - _capacity(both, second)
                yield (first.channel, channel), TwoMeters(both.seconds(), *sums, capacity)  # type: ignore[call-arg]


def _capacity(entries: Entries, heat: Metered) -> Array:
    return np.zeros(len(entries.firsts)) if heat.heat_capacity is None else entries.sum(heat.heat_capacity)


def _add_burner(ledger: Ledger, intervals: Intervals, entries: Entries) -> None:
    if burner := intervals.burner:
        shares = [own.burner.share for own in intervals.boilers.values() if own.burner]
        if not shares or len(shares) < len(intervals.boilers):
            shares = [burner.share]
        elif burner.timed and all(own.burner and own.burner.countable for own in intervals.boilers.values()):
            ledger.staging = _staging(np.array(shares), intervals.seconds, entries)
        ledger.burner_time = entries.total(sum(shares) * intervals.seconds)
        ledger.burner_timed = ledger.burner_time.seconds * burner.timed
        ledger.burner_starts = entries.total(burner.starts)
        if intervals.file.member and (channel := intervals.readings.first_of("boiler_temp", "supply_temp")):
            ledger.idle_hot = entries.total(_idle_hot(intervals, burner.share, channel))


def _staging(shares: Array, seconds: Array, entries: Entries) -> Staging:
    """Boilers that fire for parts of a short interval are taken to fire together. In a long one that is not known."""
    partly = ((shares > 0) & (shares < 1)).sum(axis=0)
    seen = np.isfinite(shares.sum(axis=0))
    clear = seen & ((seconds <= SLOWEST_PACE) | (partly <= 1))
    # The long intervals that are clear are the mild ones, so they must not stand for the rest.
    known = entries.within(clear & (seconds[clear].sum() >= _MOSTLY_CLEAR * seconds[seen].sum()))
    ranked = [*np.sort(shares.clip(max=1), axis=0)[::-1], 0.0, 0.0]
    any_one, two_or_more, more = (known.sum(share * seconds) for share in ranked[:3])
    return Staging(known.seconds(), any_one - two_or_more, two_or_more - more, more)


def _idle_hot(intervals: Intervals, share: Array, channel: str) -> Array:
    """The seconds of each interval for which the boiler stood hot long after its last burn."""
    ends = intervals.rows.seconds[1:]
    last_fired = np.maximum.accumulate(np.where(share == 0, intervals.rows.seconds[0], ends))
    temps = intervals.means(channel)
    return np.where(
        np.isnan(temps + share), np.nan, intervals.seconds * (temps > HOT) * (ends - last_fired > COOLED_AFTER)
    )


def _add_means(ledger: Ledger, intervals: Intervals, entries: Entries, logged: Entries) -> None:
    wanted = dict.fromkeys((*_MEANS_OVER_TIME, *_MEANS_WHILE_FIRING))
    means = {name: intervals.means(name) for name in wanted if name in intervals.readings}
    for name in means.keys() & _MEANS_OVER_TIME:
        setattr(ledger, name, logged.mean(means[name], intervals.seconds))
    steady = _steady_intervals(intervals, means)
    firing, weights = entries.within(steady), _firing_weights(intervals, steady)
    ledger.steady_seconds = firing.seconds()
    for name in means.keys() & _MEANS_WHILE_FIRING:
        counted = firing
        if name in _FLAME_GAS:
            least, most = _FLAME_GAS[name]
            counted = firing.within((means[name] > least) & (means[name] < most))
        setattr(ledger, f"steady_{name}", counted.mean(means[name], weights))
    if "return_temp" in means and intervals.file.fuels:
        o2 = quantile(means["o2"], 0.5, where=steady) if "o2" in means else np.nan
        dew_point = combustion.dew_point(intervals.file.fuel, o2=o2 if 0 < o2 < _MOST_O2_FOR_DEW_POINT else TYPICAL_O2)
        known, fired = logged.where_known(means["return_temp"]), _seconds_fired(intervals)
        ledger.condensing = Mean(known.within(means["return_temp"] < dew_point).sum(fired), known.sum(fired))


def _seconds_fired(intervals: Intervals) -> Array:
    if intervals.burner:
        return intervals.burner.share * intervals.seconds
    return intervals.seconds * (intervals.fuel.energy > 0) if intervals.fuel else intervals.seconds


def _steady_intervals(intervals: Intervals, means: dict[str, Array]) -> Mask:
    """The intervals through which the burner fired without a break, as far as the log can tell."""
    burner, fuel, rows = intervals.burner, intervals.fuel, intervals.rows
    steady = burner.steady if burner else fuel.energy > 0 if fuel else ~rows.gap
    if (burner and burner.source == "burner_on") or not means.keys() & {"o2", "co2"}:
        return steady
    # In a long interval, flue gas that is too thin shows that the burner rested for part of it.
    o2 = means["o2"] if "o2" in means else _AIR_O2 * (1 - means["co2"] / _TYPICAL_ULTIMATE_CO2)
    diluted = o2 > min(quantile(o2, 0.1, where=steady) + _DILUTED_BY, _ALWAYS_DILUTED)
    return steady & ~(diluted & ~rows.brief)


def _firing_weights(intervals: Intervals, steady: Mask) -> Array:
    """The fuel, so that high fire counts for more than low fire; or the time, where the fuel misses part of a burn."""
    burner, fuel = intervals.burner, intervals.fuel
    if fuel is None:
        return intervals.seconds
    complete = (burner and burner.source == "fuel_total") or not (steady & ~(fuel.energy > 0)).any()
    return np.fmax(fuel.energy, 0.0) if complete else intervals.seconds
