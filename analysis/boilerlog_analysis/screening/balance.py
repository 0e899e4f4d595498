"""Fuel set against heat: one without the other, heat that runs backwards, and channels that are copies."""

import numpy as np

from boilerlog_analysis.screening import copies
from boilerlog_analysis.screening.audit import WATER_SIDE, Audit
from boilerlog_analysis.screening.episodes import HOUR, Indices, Mask, covering, quantile, runs, sums_over
from boilerlog_analysis.screening.ledger import Ledger, ratio
from boilerlog_analysis.units import Array

BUSY = 0.12
"""Share of full fire above which a boiler is doing more than keeping itself warm."""
_MOSTLY = 0.7
_LARGEST_OFFSET = 3.0


def full_fire(ledger: Ledger) -> float:
    """The highest fuel input that the log shows, in W."""
    fired = ledger["burner_fired"]
    while_firing = ratio(ledger["fuel"], np.where((fired > 0) & (ledger["logged"] > 0), fired, 0.0))
    rates = ledger.rates("fuel")
    return float(np.fmax(quantile(while_firing, 0.9), quantile(rates[rates > 0], 0.99)))


def correlation(one: Array, other: Array) -> float:
    both = np.isfinite(one + other)
    if both.sum() < 3 or one[both].std() == 0 or other[both].std() == 0:
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def _stretches(bad: Mask, good: Mask) -> tuple[Indices, Indices]:
    """The runs of entries between two good ones that hold a bad one."""
    firsts, ends = runs(~good)
    held = sums_over(bad, firsts, ends) > 0
    return firsts[held], ends[held]


def _widened(firsts: Indices, ends: Indices, length: int) -> Mask:
    """A fault begins and ends within an entry, so the entry on either side is spoilt too."""
    return covering(firsts - 1, ends + 1, length)


def find_copies(audit: Audit) -> None:
    for one, other, entries in copies.copied(audit.ledger):
        ledger = audit.ledger
        if entries.mean() > _MOSTLY:
            entries = np.ones(len(ledger), dtype=bool)
        if one != audit.instruments.sources.get("fuel"):
            audit.note("copy", one, entries, other=other)
            reckoned = ledger.has("capacity") and {one, other} & {"supply_temp", "return_temp"}
            wrong = (one, other) if "supply_temp" in (one, other) and "return_temp" in (one, other) else (one,)
            audit.distrust(entries, *wrong, *(("heat",) if reckoned and len(wrong) == 2 else ()))
            continue
        hours = ledger.take(entries).every(HOUR)
        if not other.startswith("heat_") and _pump_runs_with_burner(hours):
            continue
        follows = [correlation(hours.rates(role), hours.means("firing_rate")) for role in ("fuel", "heat")]
        if follows[1] > max(0.8, follows[0] + 0.05):
            audit.note("copy-of", one, entries, other=other)
            audit.distrust(entries, "fuel")
        else:
            audit.note("copy", one, entries, other=other)
            audit.distrust(entries, "fuel", "heat")


def _pump_runs_with_burner(hours: Ledger) -> bool:
    """Water then truly goes in step with fuel, and the efficiency is steady and believable."""
    low, middle, high = (quantile(hours.efficiencies, share) for share in (0.1, 0.5, 0.9))
    return 0.5 < middle < 1 and high - low < 0.12


def find_swap(audit: Audit) -> None:
    ledger = audit.ledger
    sources = audit.instruments.sources
    if ledger.has("paired_fuel"):
        fuel, heat = ledger["paired_fuel"], ledger["paired_heat"]
        working = fuel > 0.3 * quantile(fuel[fuel > 0], 0.5)
        firsts, ends = _stretches(working & (heat < -0.1 * fuel), working & (heat > 0.1 * fuel))
        sure = sums_over(heat, firsts, ends) < -0.25 * sums_over(fuel, firsts, ends)
        whole = (firsts == 0) & (ends == len(ledger))
        sure &= whole | (sums_over(fuel, firsts, ends) > HOUR / 2 * full_fire(ledger))
    else:
        rise = ledger.means("steady_supply_temp") - ledger.means("steady_return_temp")
        firsts, ends = _stretches(rise < -1, rise > 0)
        sure = sums_over(ledger["steady_seconds"] * (rise < -1), firsts, ends) > 2 * HOUR
        sure &= ledger.has("burner_seen")
    if not sure.any():
        return
    entries = _widened(firsts[sure], ends[sure], len(ledger))
    during = ledger.take(entries)
    colder = during.mean("return_temp") - during.mean("supply_temp")
    if sources.get("heat", "").startswith("heat_") and not colder > 0:
        audit.note("backwards", sources["heat"], entries)
    elif colder > 50:
        audit.note("wrong-unit", "return_temp", entries, other="in °F")
    else:
        audit.note("swap", "supply_temp", entries, colder)
    audit.distrust(entries, *WATER_SIDE)


def usual_pause(ledger: Ledger, role: str) -> float:
    """Seconds for which the fuel or the heat commonly stands still, as a meter that is read once a day does."""
    firsts, ends = runs((ledger[role] == 0) & (ledger[f"{role}_seconds"] > 0))
    return quantile(ledger.ends[ends - 1] - ledger.starts[firsts], 0.5) if len(firsts) >= 3 else 0.0


def _standstills(ledger: Ledger, role: str, shortest: float) -> tuple[Indices, Indices]:
    known = ledger[f"{role}_seconds"] > 0
    still = np.abs(ledger.rates(role)) <= 1e-6 * np.nanmax(np.abs(ledger.rates(role)))
    firsts, ends = _stretches(known & still, known & ~still)
    long = sums_over(ledger[f"{role}_seconds"], firsts, ends) >= max(shortest, 3 * usual_pause(ledger, role))
    long &= ends - firsts >= 3
    return firsts[long], ends[long]


def find_heat_without_fuel(audit: Audit) -> None:
    ledger, sources = audit.ledger, audit.instruments.sources
    if not ledger.has("fuel_seconds"):
        return
    solid = bool(audit.file.fuels) and audit.file.fuel.state == "solid"
    firsts, ends = _standstills(ledger, "fuel", 12 * HOUR if solid else HOUR)
    sure = np.zeros(len(firsts), dtype=bool)
    if sources.get("burner") in ("burner_on", "firing_rate"):
        sure = sums_over(ledger["burner_fired"], firsts, ends) > HOUR / 2
    if ledger.has("paired_seconds"):
        # A steady rise of a kelvin or two, with no fire, is an offset between the sensors.
        floor = np.clip(
            np.nan_to_num(quantile(ratio(ledger["paired_heat"], ledger["capacity"]), 0.05)), 0, _LARGEST_OFFSET
        )
        heat = ledger["paired_heat"] - floor * ledger["capacity"]
        hourly = ledger.with_columns(paired_heat=heat).every(HOUR).rates("paired_heat")
        # A hot boiler goes on giving heat for a while.
        cooled = np.searchsorted(ledger.starts, ledger.starts[firsts] + HOUR / 2).clip(firsts + 1, ends)
        given, seconds = sums_over(heat, cooled, ends), sums_over(ledger["paired_seconds"], cooled, ends)
        high = quantile(hourly, 0.95)
        flows = (given > 0.7 * HOUR * high) & (given > 0.15 * high * seconds) & (high > 0)
        sure |= flows & (given > 0.3 * sums_over(ledger["capacity"], cooled, ends))
    if sure.any():
        entries = _widened(firsts[sure], ends[sure], len(ledger))
        audit.note("no-fuel", sources["fuel"], entries, other="still")
        audit.distrust(entries, "fuel")


def find_fuel_without_heat(audit: Audit) -> None:
    ledger = audit.ledger
    if not ledger.has("paired_fuel"):
        return
    firsts, ends = _standstills(ledger, "heat", HOUR)
    fuel, seconds = (sums_over(ledger[name], firsts, ends) for name in ("paired_fuel", "paired_seconds"))
    full = full_fire(ledger)
    sure = (fuel > HOUR / 2 * full) & (fuel > 0.6 * BUSY * full * seconds)
    if sure.any():
        entries = _widened(firsts[sure], ends[sure], len(ledger))
        audit.note(
            "no-heat", audit.instruments.sources["heat"], entries, ledger.take(entries).total("paired_fuel"), "still"
        )
        audit.distrust(entries, "heat")
