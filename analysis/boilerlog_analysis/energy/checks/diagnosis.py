"""The likeliest cause of an efficiency that no boiler has: a slip of a unit, a wrong scale, or a dead meter."""

import math

from boilerlog_analysis.base.arrays import Mask, correlation, quantile
from boilerlog_analysis.base.units import DAY, HOUR, ZERO_CELSIUS
from boilerlog_analysis.energy.checks.audit import WATER_SIDE, Audit
from boilerlog_analysis.energy.checks.fuel_against_heat import full_fire
from boilerlog_analysis.energy.ledger import Ledger, Part

LOWEST = 0.3
"""No working boiler is less efficient than this under load."""
NEXT_TO_NO_HEAT, _NEXT_TO_NO_FUEL = 0.12, 4.0
"""As efficiencies."""
_TYPICAL = 0.8
_NO_SLIP_BELOW = 1.35
_IN_SCALE = 0.15, 1.6
"""A sound meter's peak, as a share of the boiler's rating."""
_BOILER_WATER_IN_FAHRENHEIT = 90, 215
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
    if not efficiency > 0:
        return None
    # A rarer slip has to fit better.
    for slips, lowest in ((_COMMON_SLIPS, 0.35), (_RARER_SLIPS, 0.58)):
        factors = {factor if efficiency > 1 else 1 / factor: cause for factor, cause in slips.items()}
        nearest = min(factors, key=lambda factor: abs(math.log(efficiency / factor / _TYPICAL)))
        if lowest < efficiency / nearest < 1.02:
            return nearest, factors[nearest]
    return None


def diagnose(audit: Audit, entries: Mask, telling: Mask | None = None) -> None:
    """Takes these entries out under the likeliest cause, which is judged from the `telling` ones."""
    during, instruments = audit.ledger.take(entries if telling is None else telling), audit.instruments
    if not during.paired_fuel.nonzero:
        return
    hours = during.every(3 * HOUR if during.duration > 2 * DAY else HOUR)
    steady = quantile(hours.efficiencies, 0.2) > 0.6 * quantile(hours.efficiencies, 0.8) > 0
    in_step = steady or correlation(hours.paired_fuel.rates, hours.paired_heat.rates) > 0.7
    efficiency = during.efficiency
    usual = quantile(hours.efficiencies, 0.5) if steady else efficiency
    if reads_fahrenheit(audit, during, usual):
        blame_temperatures(audit, entries | (audit.ledger.supply_temp.means > ZERO_CELSIUS + 100), "in °F")
    elif in_step and not LOWEST < usual < _NO_SLIP_BELOW and (slip := likely_slip(usual)):
        roles = _out_of_scale(audit, during)
        meter = None if len(roles) > 1 else instruments.fuel if "fuel" in roles else instruments.heat
        audit.note("factor", meter, entries, *slip)
        if entries.all():
            # A meter that is out by one factor throughout still shows when the burner fired.
            audit.ledger = audit.ledger.without(entries, *roles)
        else:
            audit.take_out(entries, *roles)
    elif efficiency > _NEXT_TO_NO_FUEL:
        audit.note("no-fuel", instruments.fuel, entries, during.paired_heat.total)
        audit.take_out(entries, "fuel")
    elif efficiency < NEXT_TO_NO_HEAT:
        audit.note("no-heat", instruments.heat, entries, during.paired_fuel.total)
        audit.take_out(entries, "heat")
    else:
        ruled_out = efficiency > LOWEST and during.flue_loss.weight > during.firing_weight.sum() / 2
        limit = f"{100 * (1 - during.flue_loss.mean):.1f} %" if ruled_out else ""
        audit.note("flue-rules-out" if ruled_out else "impossible", None, entries, efficiency, limit)
        audit.take_out(entries, "pairing")


def reads_fahrenheit(audit: Audit, during: Ledger, efficiency: float) -> bool:
    """°F taken for °C makes the water look far too hot, and the efficiency 1.8 times too high."""
    supply = during.supply_temp.mean - ZERO_CELSIUS
    coolest, hottest = _BOILER_WATER_IN_FAHRENHEIT
    if not (during.heat_capacity.any() and audit.file.boiler.medium == "water" and coolest < supply < hottest):
        return False
    only_supply = during.supply_temp.mean - during.return_temp.mean > 50 and efficiency > 1.5
    # Water up to 120 °C may be real, so it takes more to blame the scale.
    return only_supply or (1.2 if supply > 120 else _NO_SLIP_BELOW) < efficiency < 2.1


def reads_celsius(during: Ledger) -> bool:
    """°C taken for °F makes the water look lukewarm, and the efficiency 1.8 times too low."""
    lukewarm = during.supply_temp.mean < ZERO_CELSIUS + 38
    return bool(during.heat_capacity.any()) and lukewarm and 0.33 < during.efficiency < 0.56


def blame_temperatures(audit: Audit, entries: Mask, unit: str) -> None:
    audit.note("wrong-unit", "supply_temp", entries, other=unit)
    audit.take_out(entries, *WATER_SIDE)


def _out_of_scale(audit: Audit, during: Ledger) -> tuple[Part, ...]:
    """Which of fuel and heat does not fit the boiler's rating; both where that does not tell."""
    if not audit.rating:
        return "fuel", "heat"
    least, most = _IN_SCALE
    peaks: dict[Part, float] = {"fuel": full_fire(during), "heat": quantile(during.heat.rates, 0.99)}
    return tuple(role for role, peak in peaks.items() if not least < peak / audit.rating < most) or ("fuel", "heat")
