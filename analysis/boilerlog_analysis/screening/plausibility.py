"""Efficiencies that no boiler has, and the slip of a unit that would explain them."""

import math

import numpy as np

from boilerlog_analysis.screening.audit import WATER_SIDE, Audit
from boilerlog_analysis.screening.balance import BUSY, correlation, full_fire, usual_pause
from boilerlog_analysis.screening.episodes import DAY, HOUR, Mask, covering, quantile, runs, sums_over
from boilerlog_analysis.screening.ledger import Ledger
from boilerlog_analysis.units import ZERO_CELSIUS, Array

LOWEST = 0.3
"""No working boiler is less efficient than this under load."""
_TYPICAL = 0.8
_LOADED = 0.35
"""Share of the highest fire seen. That may be a modulating burner's least, so standby alone can come near it."""
_FAR_TOO_LOW = 0.2
_MARGINAL_SLACK = 0.04
_STORED = HOUR / 6
"""Seconds of full output that a boiler's own mass may give back."""
_WARM_UP = HOUR / 2
"""For so long, nearly all of the fuel may go into a cold boiler's own mass."""
_LEAST_WHEN_WARM = 0.65
_NO_CONDENSING_ABOVE = 62 + ZERO_CELSIUS
_FORMULA_DOUBT = 0.005
_COMMON_SLIPS = {
    10.0: "a misplaced decimal point or pulse weight, or m³ of gas taken for kWh",
    60.0: "per minute taken for per hour",
    100.0: "hundreds of cubic feet taken for cubic feet",
    1000.0: "litres taken for m³, or W for kW",
    3600.0: "per second taken for per hour",
    1e6: "W taken for MW",
}
_RARER_SLIPS = {
    2.205: "pounds taken for kilograms",
    3.6: "L/s taken for m³/h, MJ for kWh, MBH for kW, or gallons for litres",
    4.4: "gpm taken for m³/h",
    16.67: "L/min taken for m³/h",
    35.31: "cubic feet taken for m³",
}


def likely_slip(efficiency: float) -> tuple[float, str] | None:
    """The factor by which an efficiency is probably too high, and the usual cause.

    >>> likely_slip(0.0135)
    (0.016666666666666666, 'per minute taken for per hour')
    """
    for slips in (_COMMON_SLIPS, _RARER_SLIPS) if efficiency > 0 else ():
        factors = {factor if efficiency > 1 else 1 / factor: cause for factor, cause in slips.items()}
        nearest = min(factors, key=lambda factor: abs(math.log(efficiency / factor / _TYPICAL)))
        if (0.35 if slips is _COMMON_SLIPS else 0.58) < efficiency / nearest < 1.02:
            return nearest, factors[nearest]
    return None


def _ceilings(audit: Audit, periods: Ledger) -> Array:
    """The highest efficiency that each period can have had."""
    ceilings = np.ones(len(periods))
    if audit.file.fuels:
        dry = periods.means("return_temp") > _NO_CONDENSING_ABOVE
        hot_gas = dry & (periods.means("supply_temp") > _NO_CONDENSING_ABOVE) & (not audit.file.boiler.condensing)
        ceilings[hot_gas] = audit.file.fuel.lhv / audit.file.fuel.hhv
    analysed = periods["flue_loss_weight"] > 0.5 * periods["firing"]
    return np.where(analysed, 1 - periods.means("flue_loss"), ceilings)


def _marginal_efficiency(ledger: Ledger) -> float:
    """Further heat for each further unit of fuel, which neither standby loss nor a sensor's offset moves."""
    periods = ledger.every(DAY / 4)
    periods = periods.take(periods["paired_seconds"] > DAY / 5)
    fuel, heat = periods.rates("paired_fuel"), periods.rates("paired_heat")
    if len(periods) < 6 or not correlation(fuel, heat) > 0.8:
        return math.nan
    return float(np.polyfit(fuel, heat, 1)[0])


def find_implausible(audit: Audit, shift: float, tilt: float) -> None:
    """`shift` is the efficiency's relative uncertainty from the water sensors, and `tilt` that from all else."""
    margin = min(0.25, math.hypot(shift, tilt, _FORMULA_DOUBT))
    everything = np.ones(len(audit.ledger), dtype=bool)
    if _reads_fahrenheit(audit, audit.ledger, _marginal_efficiency(audit.ledger)):
        _blame_temperatures(audit, everything, "in °F")
        return
    _check_periods(audit, margin)
    ledger = audit.ledger
    if not ledger.has("paired_fuel"):
        return
    paired = ledger["paired_seconds"] > 0
    ceiling = float(_ceilings(audit, ledger.take(paired).grouped(np.zeros(paired.sum())))[0])
    efficiency, marginal = ledger.efficiency, _marginal_efficiency(ledger)
    stored = _STORED * quantile(ledger.rates("paired_heat"), 0.95) / ledger.total("paired_fuel")
    too_high = efficiency > min(1.0, ceiling + margin + stored)
    too_high |= efficiency > ceiling + stored and marginal > ceiling + tilt + _MARGINAL_SLACK
    duty = ledger.total("paired_fuel") / (full_fire(ledger) * ledger.total("paired_seconds"))
    too_low = not marginal > 0.5 and efficiency < (LOWEST if duty > _LOADED else 0.12 if duty > BUSY / 2 else 0)
    warming_up = efficiency < _LEAST_WHEN_WARM and ledger.total("paired_seconds") < _WARM_UP
    if warming_up or (1 < efficiency < ceiling + margin + stored and stored > 0.05):
        audit.note("too-short", None, everything, efficiency)
        audit.distrust(everything, "paired")
    elif too_high or too_low or efficiency < 0 or (efficiency < 0.12 and marginal < 0.15):
        _diagnose(audit, everything)
    elif not marginal > 0.65:
        _check_for_unexplained_loss(audit)


def _reads_fahrenheit(audit: Audit, during: Ledger, efficiency: float) -> bool:
    supply = during.mean("supply_temp") - ZERO_CELSIUS
    if not (during.has("capacity") and audit.file.boiler.medium == "water" and 90 < supply < 215):
        return False
    only_supply = during.mean("supply_temp") - during.mean("return_temp") > 50 and efficiency > 1.5
    return only_supply or (1.2 if supply > 120 else 1.35) < efficiency < 2.1


def _blame_temperatures(audit: Audit, entries: Mask, unit: str) -> None:
    audit.note("wrong-unit", "supply_temp", entries, other=unit)
    audit.distrust(entries, *WATER_SIDE)


def check_against_rating(audit: Audit) -> None:
    boiler, sources = audit.file.boiler, audit.instruments.sources
    rated = boiler.rated_input or boiler.rated_output
    for role in ("fuel", "heat") if rated else ():
        hourly = audit.ledger.every(HOUR).rates(role)
        usual = quantile(hourly[hourly > 0], 0.5)
        if rated and usual > 2 * rated and not audit.ledger.has("paired_fuel"):
            everything = np.ones(len(audit.ledger), dtype=bool)
            audit.note("over-rating", sources[role], everything, usual / rated)
            audit.distrust(everything, role)


def _check_periods(audit: Audit, margin: float) -> None:
    """Finds the hours or days in which the balance is out, so that the rest can stand."""
    ledger = audit.ledger
    solid = bool(audit.file.fuels) and audit.file.fuel.state == "solid"
    pause = max(usual_pause(ledger, "fuel"), usual_pause(ledger, "heat"))
    keys = ledger.starts // max(DAY if solid else DAY / 4, HOUR * math.ceil(2 * pause / HOUR))
    periods, edges = ledger.grouped(keys), np.append(ledger.firsts(keys), len(ledger))
    fuel, heat, count = periods["paired_fuel"], periods["paired_heat"], len(periods)

    excess = heat - (_ceilings(audit, periods) + margin + 0.02) * fuel
    firsts, ends = runs(excess > 0)
    around = (firsts - 1).clip(min=0), (ends + 1).clip(max=count)
    # Heat that was stored just before, or a meter that is read late, is made up for next door.
    store = (4 * HOUR if solid else HOUR) * quantile(ledger.every(HOUR).rates("paired_heat"), 0.9)
    over = (sums_over(excess, *around) > store) & (store > 0)
    too_high = covering(around[0][over], around[1][over], count)

    full, rates = full_fire(ledger), periods.rates("paired_heat")
    usual_heat = quantile(rates[(heat > 0.5 * fuel) & (heat < fuel)], 0.5)
    working = (periods.rates("paired_fuel") > _LOADED * full) | (rates > 0.7 * usual_heat)
    firsts, ends = runs((heat < _FAR_TOO_LOW * fuel) & working)
    under = sums_over(fuel, firsts, ends) > HOUR * full
    too_low = covering(firsts[under] - 1, ends[under] + 1, count)

    for bad, core in ((too_high, excess > 0), (too_low, heat < _FAR_TOO_LOW * fuel)):
        if bad.any():
            entries, telling = np.repeat(bad, np.diff(edges)), np.repeat(bad & core, np.diff(edges))
            rest = ledger.take(~entries)
            gross = not LOWEST < ledger.take(telling).efficiency < 1.3
            kept = rest.total("paired_seconds") / ledger.total("paired_seconds")
            # Keeping only the believable part of a meter that is a little out all along would hide its error.
            if kept < (0.1 if gross else 0.5) or not rest.efficiency > LOWEST or _marginal_efficiency(rest) > 1:
                entries = np.ones(len(ledger), dtype=bool)
            _diagnose(audit, entries, telling)


def _diagnose(audit: Audit, entries: Mask, telling: Mask | None = None) -> None:
    """Takes these entries out under the likeliest cause, which is judged from the `telling` ones."""
    during, sources = audit.ledger.take(entries if telling is None else telling), audit.instruments.sources
    if not during.has("paired_fuel"):
        return
    hours = during.every(3 * HOUR if during.total("seconds") > 2 * DAY else HOUR)
    shares = hours.efficiencies
    efficiency = during.efficiency
    steady = quantile(shares, 0.2) > 0.6 * quantile(shares, 0.8) > 0
    in_step = steady or correlation(hours.rates("paired_fuel"), hours.rates("paired_heat")) > 0.7
    usual = quantile(shares, 0.5) if steady else efficiency
    slip = likely_slip(usual) if in_step and not LOWEST < usual < 1.35 else None
    if _reads_fahrenheit(audit, during, usual):
        _blame_temperatures(audit, entries | (audit.ledger.means("supply_temp") > ZERO_CELSIUS + 100), "in °F")
    elif slip:
        roles = _blamed(audit, during)
        audit.note("factor", sources[roles[0]] if len(roles) == 1 else None, entries, slip[0], slip[1])
        # A meter that is out by one factor throughout still shows when the burner fired.
        audit.ledger = audit.ledger.without(entries, *roles)
        if not entries.all():
            audit.distrust(entries, *roles)
    elif efficiency > 4:
        audit.note("no-fuel", sources["fuel"], entries, during.total("paired_heat"))
        audit.distrust(entries, "fuel")
    elif efficiency < 0.12:
        audit.note("no-heat", sources["heat"], entries, during.total("paired_fuel"))
        audit.distrust(entries, "heat")
    else:
        ruled_out = efficiency > LOWEST and during.total("flue_loss_weight") > 0.5 * during.total("firing")
        limit = f"{100 * (1 - during.mean('flue_loss')):.1f} %" if ruled_out else ""
        audit.note("flue-rules-out" if ruled_out else "impossible", None, entries, efficiency, limit)
        audit.distrust(entries, "paired")


def _blamed(audit: Audit, during: Ledger) -> tuple[str, ...]:
    """Which of fuel and heat is out of scale with the boiler's rating; both where that does not tell."""
    rated = audit.file.boiler.rated_input or audit.file.boiler.rated_output
    if not rated:
        return "fuel", "heat"
    peaks = {"fuel": full_fire(during), "heat": quantile(during.rates("heat"), 0.99)}
    return tuple(role for role, peak in peaks.items() if not 0.15 < peak / rated < 1.6) or ("fuel", "heat")


def _check_for_unexplained_loss(audit: Audit) -> None:
    """Warns where even the busiest hours lose far more than a flue and a jacket do."""
    periods = audit.ledger.every(DAY / 4)
    rates = periods.rates("paired_fuel")
    busiest = periods.take((rates >= quantile(rates, 0.8)) & (rates > 0.25 * full_fire(audit.ledger)))
    if busiest.total("paired_seconds") < 3 * HOUR:
        return
    everything = np.ones(len(audit.ledger), dtype=bool)
    cool = busiest.mean("supply_temp") < ZERO_CELSIUS + 38 and busiest.has("capacity")
    if cool and 0.33 < busiest.efficiency < 0.56:
        _blame_temperatures(audit, everything, "in °C")
    elif busiest.efficiency < np.fmax(0.55, 0.8 - busiest.mean("flue_loss")):
        audit.note("unexplained-loss", None, everything, busiest.efficiency)
