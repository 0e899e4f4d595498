"""Fuel set against heat: one without the other, and heat that runs backwards."""

from typing import Literal

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, correlation, covering, quantile, ratio, runs, sums_over
from boilerlog_analysis.base.units import HOUR, Array
from boilerlog_analysis.energy.checks.audit import WATER_SIDE, Audit
from boilerlog_analysis.energy.ledger import Ledger, Total
from boilerlog_analysis.screening.burner import FLAME_CHANNELS

BUSY = 0.12
"""Share of full fire above which a boiler is doing more than keeping itself warm."""
_TELLING_FIRE = HOUR / 2
"""So long at full fire cannot all go into the boiler's own mass."""
_AFTERGLOW = HOUR / 2
"""For so long a hot boiler goes on giving heat with no fire."""
_SHORTEST_STANDSTILL, _SHORTEST_ON_SOLID_FUEL = HOUR, 12 * HOUR
_FEWEST = 3
"""Pauses that make a habit, usual pauses that make a standstill, and entries that show one."""
_STEPS_UNSEEN = 2.0
"""A coarse meter stands still until a whole step has passed, so it is at fault only once so many are missing."""
_LONGEST_LAG, _LAG_SAMPLE = 6, 5000
"""In entries of the ledger."""
_CLEARLY, _SURELY = 0.1, 0.25
"""Heat as a share of the fuel, either way: in one entry, and over a stretch of them."""
_CLEARLY_COLDER = 1.0
_COLDER_BY_A_SCALE = 50.0
"""K. A return that reads so far above the supply is in °F."""
_LARGEST_OFFSET, _LEAST_RISE = 3.0, 0.3


def full_fire(ledger: Ledger) -> float:
    """The highest fuel input that the log shows, in W."""
    while_firing = ratio(ledger.fuel.values, ledger.burner_time.values * (ledger.logged > 0))
    rates = ledger.fuel.rates
    return float(np.fmax(quantile(while_firing, 0.9), quantile(rates, 0.99, where=rates > 0)))


def usual_pause(ledger: Ledger, energy: Total) -> float:
    """Seconds for which the fuel or the heat commonly stands still, as a meter that is read once a day does."""
    firsts, ends = runs((energy.values == 0) & (energy.seconds > 0))
    return quantile(ledger.ends[ends - 1] - ledger.starts[firsts], 0.5) if len(firsts) >= _FEWEST else 0.0


def find_swap(audit: Audit) -> None:
    ledger, heat_channel = audit.ledger, audit.instruments.heat or ""
    entries = _heat_runs_backwards(ledger) if ledger.paired_fuel.nonzero else _supply_is_colder(ledger)
    if not entries.any():
        return
    during = ledger.take(entries)
    colder = during.return_temp.mean - during.supply_temp.mean
    if heat_channel.startswith("heat_") and not colder > 0:
        audit.note("backwards", heat_channel, entries)
    elif colder > _COLDER_BY_A_SCALE:
        audit.note("wrong-unit", "return_temp", entries, other="in °F")
    else:
        audit.note("swap", "supply_temp", entries, colder)
    audit.take_out(entries, *WATER_SIDE)


def _heat_runs_backwards(ledger: Ledger) -> Mask:
    fuel, heat = ledger.paired_fuel.values, ledger.paired_heat.values
    working = fuel > 0.3 * quantile(fuel, 0.5, where=fuel > 0)
    firsts, ends = _stretches(bad=working & (heat < -_CLEARLY * fuel), good=working & (heat > _CLEARLY * fuel))
    burned = sums_over(fuel, firsts, ends)
    backwards = sums_over(heat, firsts, ends) < -_SURELY * burned
    throughout = (firsts == 0) & (ends == len(ledger))
    return _spoilt(ledger, firsts, ends, backwards & (throughout | (burned > _TELLING_FIRE * full_fire(ledger))))


def _supply_is_colder(ledger: Ledger) -> Mask:
    """While the burner fires, for a log that lacks the fuel or the heat."""
    rise = ledger.steady_supply_temp.means - ledger.steady_return_temp.means
    colder = rise < -_CLEARLY_COLDER
    firsts, ends = _stretches(bad=colder, good=rise > 0)
    for_hours = sums_over(ledger.steady_seconds * colder, firsts, ends) > 2 * HOUR
    return _spoilt(ledger, firsts, ends, for_hours & ledger.burner_time.known)


def find_heat_without_fuel(audit: Audit) -> None:
    ledger = audit.ledger
    if not ledger.fuel.known:
        return
    shortest = _SHORTEST_ON_SOLID_FUEL if audit.file.fuel_is_solid else _SHORTEST_STANDSTILL
    firsts, ends = _standstills(ledger, ledger.fuel, shortest)
    working = np.zeros(len(firsts), dtype=bool)
    if len(firsts):
        inner = _beyond_the_lag(ledger, firsts, ends)
        step = meter_step(audit, "fuel")
        if audit.instruments.burner in FLAME_CHANNELS:
            fired = sums_over(ledger.burner_time.values, *inner)
            burn_rate = ledger.fuel.total / (ledger.burner_time.total or np.inf)
            working |= (fired > _TELLING_FIRE) & (fired * burn_rate >= _STEPS_UNSEEN * step)
        given = sums_over(ledger.paired_heat.values, firsts, ends)
        if ledger.paired_fuel.known:
            working |= (
                _heat_flows(ledger, *inner)
                & (given > _STEPS_UNSEEN * step)
                & _truly_none(ledger.paired_fuel.values, firsts, ends, given)
            )
        working &= ~_made_up(ledger.paired_fuel.values, ends, given)
    if working.any():
        entries = _spoilt(ledger, firsts, ends, working)
        audit.note("no-fuel", audit.instruments.fuel, entries, other="still")
        audit.take_out(entries, "fuel")


def _heat_flows(ledger: Ledger, firsts: Indices, ends: Indices) -> Mask:
    """For each stretch, whether it gives more heat than a cooling boiler and mismatched sensors explain."""
    # A steady rise of a kelvin or two, with no fire, is an offset between the sensors.
    lowest_rise = quantile(ratio(ledger.paired_heat.values, ledger.heat_capacity), 0.05)
    heat = ledger.paired_heat.values - np.clip(np.nan_to_num(lowest_rise), 0, _LARGEST_OFFSET) * ledger.heat_capacity
    peak = quantile(
        ledger.replaced(paired_heat=Total(heat, ledger.paired_heat.seconds)).every(HOUR).paired_heat.rates, 0.95
    )
    cooled = np.searchsorted(ledger.starts, ledger.starts[firsts] + _AFTERGLOW).clip(firsts + 1, ends)
    given, seconds, capacity = (
        sums_over(column, cooled, ends) for column in (heat, ledger.paired_fuel.seconds, ledger.heat_capacity)
    )
    much, steadily = given > 0.7 * HOUR * peak, given > 0.15 * peak * seconds
    return (peak > 0) & much & steadily & (given > _LEAST_RISE * capacity)


def find_fuel_without_heat(audit: Audit) -> None:
    ledger = audit.ledger
    if not ledger.paired_fuel.nonzero:
        return
    firsts, ends = _standstills(ledger, ledger.heat, _SHORTEST_STANDSTILL)
    if not len(firsts):
        return
    inner = _beyond_the_lag(ledger, firsts, ends)
    fuel, seconds = (sums_over(values, *inner) for values in ledger.paired_fuel)
    full = full_fire(ledger)
    beyond_standby = (fuel > _TELLING_FIRE * full) & (fuel > 0.6 * BUSY * full * seconds)
    beyond_standby &= (fuel > 2 * _STEPS_UNSEEN * meter_step(audit, "heat")) & ~_made_up(
        ledger.paired_heat.values, ends, fuel
    )
    beyond_standby &= _truly_none(ledger.paired_heat.values, firsts, ends, fuel)
    if beyond_standby.any():
        entries = _spoilt(ledger, firsts, ends, beyond_standby)
        burned = ledger.take(entries).paired_fuel.total
        audit.note("no-heat", audit.instruments.heat, entries, burned, "still")
        audit.take_out(entries, "heat")


def meter_step(audit: Audit, role: Literal["fuel", "heat"]) -> float:
    """Joules in one step of the fuel meter or the heat meter, and zero for a rate."""
    ledger, instruments = audit.ledger, audit.instruments
    channel, energy, metered = (
        (instruments.fuel, ledger.fuel, ledger.fuel_metered)
        if role == "fuel"
        else (instruments.heat, ledger.heat, ledger.heat_metered)
    )
    return abs(instruments.resolution.get(channel or "", 0.0) * energy.total / (float(metered.sum()) or np.inf))


def _truly_none(paired: Array, firsts: Indices, ends: Indices, other: Array) -> Mask:
    """Not so where the other meter is read seldom, so that its sum is only spread over a time when this one rests."""
    return sums_over(paired, firsts, ends) < _CLEARLY * other


def _made_up(energy: Array, ends: Indices, missed: Array) -> Mask:
    """The standstills after which a meter counts at once most of what it missed."""
    following = np.append(energy, 0.0)[ends]
    return (missed > 0) & (following > 0.6 * missed) & (following > 2 * quantile(energy, 0.5, where=energy > 0))


def _beyond_the_lag(ledger: Ledger, firsts: Indices, ends: Indices) -> tuple[Indices, Indices]:
    """The stretches without their ends, if one meter's readings reach the log later than the other's."""
    fuel, heat = ledger.fuel.rates[:_LAG_SAMPLE], ledger.heat.rates[:_LAG_SAMPLE]
    lags = range(-_LONGEST_LAG, _LONGEST_LAG + 1)
    fits = np.nan_to_num([correlation(fuel, np.roll(heat, lag)) for lag in lags])
    if fits.max() <= fits[_LONGEST_LAG]:
        return firsts, ends
    seconds = max(HOUR, 2 * abs(lags[int(fits.argmax())]) * quantile(ledger.seconds, 0.5))
    inner_firsts = np.searchsorted(ledger.starts, ledger.starts[firsts] + seconds).clip(max=ends - 1)
    return inner_firsts, np.searchsorted(ledger.ends, ledger.ends[ends - 1] - seconds, "right").clip(
        min=inner_firsts + 1
    )


def _standstills(ledger: Ledger, energy: Total, shortest: float) -> tuple[Indices, Indices]:
    seconds, rates = energy.seconds, np.abs(energy.rates)
    still = rates <= 1e-6 * np.nanmax(rates)
    firsts, ends = _stretches(bad=(seconds > 0) & still, good=(seconds > 0) & ~still)
    long = sums_over(seconds, firsts, ends) >= max(shortest, _FEWEST * usual_pause(ledger, energy))
    long &= ends - firsts >= _FEWEST
    return firsts[long], ends[long]


def _stretches(*, bad: Mask, good: Mask) -> tuple[Indices, Indices]:
    """The runs of entries between two good ones that hold a bad one."""
    firsts, ends = runs(~good)
    held = sums_over(bad, firsts, ends) > 0
    return firsts[held], ends[held]


def _spoilt(ledger: Ledger, firsts: Indices, ends: Indices, faulty: Mask) -> Mask:
    """The entries of the faulty stretches. A fault begins and ends within an entry, so one on either side goes too."""
    return covering(firsts[faulty] - 1, ends[faulty] + 1, len(ledger))
