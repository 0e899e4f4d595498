"""Finds efficiencies that no boiler has, in a few hours or over the whole period. `diagnosis` names their cause."""

import math

import numpy as np

from boilerlog_analysis.base.arrays import Mask, correlation, covering, quantile, runs, sums_over
from boilerlog_analysis.base.units import DAY, HOUR, ZERO_CELSIUS, Array
from boilerlog_analysis.energy.checks.audit import Audit
from boilerlog_analysis.energy.checks.diagnosis import (
    LOWEST,
    NEXT_TO_NO_HEAT,
    blame_temperatures,
    diagnose,
    reads_celsius,
    reads_fahrenheit,
)
from boilerlog_analysis.energy.checks.fuel_against_heat import BUSY, full_fire, meter_step, usual_pause
from boilerlog_analysis.energy.flue_loss import flue_budget
from boilerlog_analysis.energy.ledger import Ledger, Part

_PERIOD = DAY / 4
"""Long enough for the heat that the boiler stores to count for little."""
_LOADED = 0.35
"""Share of the highest fire seen. That may be a modulating burner's least, so standby alone can come near it."""
_FAR_TOO_LOW, _FAR_TOO_HIGH, _OUT_BY_A_FACTOR = 0.2, 1.3, 2.5
_FORMULA_ACCURACY, _WIDEST_MARGIN = 0.005, 0.25
_PERIOD_SLACK, _MARGINAL_SLACK = 0.02, 0.04
_STORED = HOUR / 6
"""Seconds of full output that a boiler's own mass may give back."""
_WARM_UP = HOUR / 2
"""For so long, nearly all of the fuel may go into a cold boiler's own mass."""
_LEAST_WHEN_WARM = 0.65
_LEAST_WHEN_BUSY, _MOST_BESIDE_THE_FLUE = 0.55, 0.2
_NO_CONDENSING_ABOVE = 62 + ZERO_CELSIUS
_OVER_RATING = 2.0


def check_against_rating(audit: Audit) -> None:
    """Where only one of fuel and heat is known, the nameplate is all that it can be held against."""
    if not audit.rating or audit.ledger.paired_fuel.nonzero:
        return
    hours = audit.ledger.every(HOUR)
    meters: dict[Part, tuple[str | None, Array]] = {
        "fuel": (audit.instruments.fuel, hours.fuel.rates),
        "heat": (audit.instruments.heat, hours.heat.rates),
    }
    for role, (channel, hourly) in meters.items():
        times_rating = quantile(hourly, 0.5, where=hourly > 0) / audit.rating
        if times_rating > _OVER_RATING:
            audit.note("over-rating", channel, audit.everything, times_rating)
            audit.take_out(audit.everything, role)


def find_implausible(audit: Audit) -> None:
    if not audit.ledger.paired_fuel.nonzero:
        return
    if reads_fahrenheit(audit, audit.ledger, _marginal_efficiency(audit.ledger)):
        blame_temperatures(audit, audit.everything, "in °F")
        return
    margin, tilt = _margins(audit)
    _check_periods(audit, margin)
    if not audit.ledger.paired_fuel.nonzero:
        return
    if _is_impossible(audit, margin, tilt, full_fire(audit.ledger)):
        diagnose(audit, audit.everything)
    elif not _marginal_efficiency(audit.ledger) > _LEAST_WHEN_WARM:
        _check_for_unexplained_loss(audit, full_fire(audit.ledger), blame_units=True)


def check_period(audit: Audit, full: float) -> None:
    """Checks a period whose surroundings have cleared the instruments, so that no wrong unit or meter is blamed."""
    if not audit.ledger.paired_fuel.nonzero:
        return
    if _is_impossible(audit, *_margins(audit), full):
        audit.note("impossible", None, audit.everything, audit.ledger.efficiency)
        audit.take_out(audit.everything, "pairing")
    elif not _marginal_efficiency(audit.ledger) > _LEAST_WHEN_WARM:
        _check_for_unexplained_loss(audit, full, blame_units=False)


def _margins(audit: Audit) -> tuple[float, float]:
    """The share by which the efficiency may be off: in all, and leaving aside the water sensors."""
    shift, tilt = audit.instruments.shift_and_tilt(audit.ledger)
    tilt = math.hypot(tilt, flue_budget(audit.file, audit.ledger).u95)
    return min(_WIDEST_MARGIN, math.hypot(shift, tilt, _FORMULA_ACCURACY)), tilt


def note_withheld(audit: Audit, logged: Ledger) -> None:
    """Says what the efficiency would have been, where another fault has already withheld an impossible one."""
    said = any(found.kind in ("impossible", "flue-rules-out", "too-short") for found in audit.episodes)
    withheld = logged.paired_fuel.total > 0 and not audit.ledger.paired_fuel.nonzero
    if withheld and not said and not LOWEST < logged.efficiency <= 1:
        audit.note("as-logged", None, audit.everything, logged.efficiency)


def _check_periods(audit: Audit, margin: float) -> None:
    """Finds the hours or days in which the balance is out, so that the rest can stand."""
    ledger = audit.ledger
    pause = max(usual_pause(ledger, ledger.fuel), usual_pause(ledger, ledger.heat))
    keys = ledger.starts // max(DAY if audit.file.fuel_is_solid else _PERIOD, HOUR * math.ceil(2 * pause / HOUR))
    periods, sizes = ledger.grouped(keys), np.diff(ledger.firsts(keys), append=len(ledger))
    for spoilt, worst in (
        _too_much_heat(audit, periods, margin),
        _too_little_heat(periods, full_fire(ledger), meter_step(audit, "heat")),
    ):
        if spoilt.any():
            entries, telling = np.repeat(spoilt, sizes), np.repeat(spoilt & worst, sizes)
            diagnose(audit, entries if _rest_can_stand(ledger, entries, telling) else audit.everything, telling)


def _too_much_heat(audit: Audit, periods: Ledger, margin: float) -> tuple[Mask, Mask]:
    """The periods to leave out, which include the faulty ones' neighbours, and those that are themselves too high."""
    excess = (
        periods.paired_heat.values - (_ceilings(audit, periods) + margin + _PERIOD_SLACK) * periods.paired_fuel.values
    )
    firsts, ends = runs(excess > 0)
    # Heat that was stored just before, or a meter that is read late, is made up for next door.
    firsts, ends = (firsts - 1).clip(min=0), (ends + 1).clip(max=len(periods))
    peak = quantile(audit.ledger.every(HOUR).paired_heat.rates, 0.9)
    storable = (4 * HOUR if audit.file.fuel_is_solid else HOUR) * peak
    storable += meter_step(audit, "fuel") + meter_step(audit, "heat")
    over = (sums_over(excess, firsts, ends) > storable) & (storable > 0)
    return covering(firsts[over], ends[over], len(periods)), excess > 0


def _too_little_heat(periods: Ledger, full: float, heat_step: float) -> tuple[Mask, Mask]:
    """Likewise. An idle boiler truly gives next to no heat for its fuel, so only a working one counts."""
    fuel, heat, output = periods.paired_fuel.values, periods.paired_heat.values, periods.paired_heat.rates
    usual_output = quantile(output, 0.5, where=(heat > fuel / 2) & (heat < fuel))
    working = (periods.paired_fuel.rates > _LOADED * full) | (output > 0.7 * usual_output)
    too_low = heat < _FAR_TOO_LOW * fuel
    firsts, ends = runs(too_low & working)
    long = sums_over(fuel, firsts, ends) > HOUR * full + 2 * heat_step
    return covering(firsts[long] - 1, ends[long] + 1, len(periods)), too_low


def _rest_can_stand(ledger: Ledger, entries: Mask, telling: Mask) -> bool:
    """Keeping only the believable part of a meter that is a little out all along would hide its error."""
    rest = ledger.take(~entries)
    faulty, seconds = ledger.take(telling).efficiency, ledger.paired_fuel.total_seconds
    least = (0.5 if LOWEST < faulty < _FAR_TOO_HIGH else 0.1) * seconds
    if not _FAR_TOO_LOW < faulty < _OUT_BY_A_FACTOR and rest.efficiency > _LEAST_WHEN_WARM:
        # No change of load bridges so large a difference, so the meter was set right or went wrong at some date.
        least = min(least, DAY / 2)
    enough = rest.paired_fuel.total_seconds >= least
    return enough and rest.efficiency > LOWEST and not _marginal_efficiency(rest) > 1


def _is_impossible(audit: Audit, margin: float, tilt: float, full: float) -> bool:
    """Judges the whole ledger's efficiency. One that stored heat explains is taken out here, as too short a time."""
    ledger = audit.ledger
    paired = ledger.paired_fuel.seconds > 0
    ceiling = float(_ceilings(audit, ledger.take(paired).whole())[0])
    efficiency, marginal = ledger.efficiency, _marginal_efficiency(ledger)
    stored = _STORED * quantile(ledger.paired_heat.rates, 0.95) / ledger.paired_fuel.total

    warming_up = efficiency < _LEAST_WHEN_WARM and ledger.paired_fuel.total_seconds < _WARM_UP
    cooling_down = 1 < efficiency < ceiling + margin + stored and stored > 0.05
    too_high = efficiency > min(1.0, ceiling + margin + stored)
    # The marginal efficiency does not rest on the sensors' offset, so it has the narrower margin.
    too_high |= efficiency > ceiling + stored and marginal > ceiling + tilt + _MARGINAL_SLACK
    if warming_up or cooling_down:
        audit.note("too-short", None, audit.everything, efficiency)
        audit.take_out(audit.everything, "pairing")
        return False
    return too_high or _too_low(ledger, marginal, full)


def _too_low(ledger: Ledger, marginal: float, full: float) -> bool:
    """Standby loss can bring a sound boiler at a low load near to zero, but not its marginal efficiency."""
    duty = ledger.paired_fuel.total / (full * ledger.paired_fuel.total_seconds)
    if marginal > 0.5:
        return ledger.efficiency < 0
    if duty > _LOADED:
        return ledger.efficiency < LOWEST
    return ledger.efficiency < (NEXT_TO_NO_HEAT if duty > BUSY / 2 or marginal < 0.15 else 0)


def _check_for_unexplained_loss(audit: Audit, full: float, *, blame_units: bool) -> None:
    """Warns where even the busiest hours lose far more than a flue and a jacket do."""
    periods = audit.ledger.every(_PERIOD)
    rates = periods.paired_fuel.rates
    busiest = periods.take((rates >= quantile(rates, 0.8)) & (rates > full / 4))
    # Readings that lie days apart show no busy hours.
    if busiest.paired_fuel.total_seconds < 3 * HOUR or quantile(busiest.seconds, 0.5) > 1.2 * DAY:
        return
    steps = meter_step(audit, "heat") + meter_step(audit, "fuel")
    rounding = 1.5 * math.sqrt(len(busiest)) * steps / busiest.paired_fuel.total
    if blame_units and reads_celsius(busiest):
        blame_temperatures(audit, audit.everything, "in °C")
    elif busiest.efficiency + rounding < np.fmax(_LEAST_WHEN_BUSY, 1 - _MOST_BESIDE_THE_FLUE - busiest.flue_loss.mean):
        audit.note("unexplained-loss", None, audit.everything, busiest.efficiency)


def _ceilings(audit: Audit, periods: Ledger) -> Array:
    """The highest efficiency that each period can have had."""
    ceilings = np.ones(len(periods))
    if audit.file.fuels and not audit.file.boiler.condensing:
        too_hot_to_condense = np.minimum(periods.return_temp.means, periods.supply_temp.means) > _NO_CONDENSING_ABOVE
        ceilings[too_hot_to_condense] = audit.file.fuel.lhv / audit.file.fuel.hhv
    analysed = periods.flue_loss.weights > periods.firing_weight / 2
    return np.where(analysed, 1 - periods.flue_loss.means, ceilings)


def _marginal_efficiency(ledger: Ledger) -> float:
    """Further heat for each further unit of fuel, which neither standby loss nor a sensor's offset moves."""
    periods = ledger.every(_PERIOD)
    periods = periods.take(periods.paired_fuel.seconds > 0.8 * _PERIOD)
    fuel, heat = periods.paired_fuel.rates, periods.paired_heat.rates
    if len(periods) < 6 or not correlation(fuel, heat) > 0.8:
        return math.nan
    return float(np.polyfit(fuel, heat, 1)[0])
