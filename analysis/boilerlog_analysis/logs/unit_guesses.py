"""Finds the units of fuel, water and heat that a log does not name, from the energy balance that they must keep."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import conversion, to_si
from boilerlog_analysis.logs.guesses import Guess
from boilerlog_analysis.properties.fuels import Fuel

_METRIC = {
    "fuel_total": "m3 kWh L kg MWh",
    "fuel_flow": "W kW MW m3/h L/h kg/h",
    "fuel_weight": "kg L",
    "heat_total": "kWh MWh GJ",
    "heat_flow": "W kW MW",
    "water_total": "m3 L",
    "water_flow": "L/s L/min m3/h L/h",
}
_US = {
    "fuel_total": "ft3 ccf gal",
    "fuel_flow": "MBH Btu/h gph",
    "fuel_weight": "lb gal",
    "heat_total": "kBtu MMBtu Btu",
    "heat_flow": "MBH Btu/h",
    "water_total": "gal",
    "water_flow": "gpm",
}
_UNUSUAL = {
    "gas": "L L/h gal gph kg kg/h lb",
    "liquid": "m3 m3/h ft3 ccf kg kg/h",
    "solid": "m3 m3/h L L/h ft3 ccf gal gph",
}
_WATER_HEAT = 4.15e6
"""J/(m³ K)."""
_EFFICIENCIES = (0.55, 1.15)
_HEAT_METERS_AGREE = 0.15
_MEAN_POWERS = (500.0, 50e6)
_BLOCKS = 8


def with_units_that_balance(chosen: Mapping[str, Guess], fuel: Fuel) -> dict[str, Guess]:
    """Units are filled in only if just one choice of the usual ones makes fuel, water and heat agree."""
    rise = _temperature_rise(chosen)
    measures = [
        guess for guess in chosen.values() if guess.channel in _METRIC and (rise or "water" not in guess.channel)
    ]
    if len(measures) < 2 or not any(guess.lacks_unit for guess in measures):
        return dict(chosen)
    in_fahrenheit = any(guess.unit in ("degF", "°F") for guess in chosen.values())
    choices = [list(_choices(guess, fuel, rise, _US if in_fahrenheit else _METRIC)) for guess in measures]
    fitting = [choice for choice in product(*choices) if _agree(choice)]
    # An hour's kWh and its mean kW are the same fuel, and the rate is the likelier in a boiler's own log.
    powers = np.array([[power for _, power in choice] for choice in fitting])
    if not fitting and len(measures) > 2:
        # A column that only seems to be the heat must not hide the units of the others.
        others = {channel: guess for channel, guess in chosen.items() if not channel.startswith("heat_")}
        return {**chosen, **with_units_that_balance(others, fuel)} if len(others) < len(chosen) else dict(chosen)
    if not fitting or not np.allclose(powers, powers[0], rtol=0.05):
        return dict(chosen)
    kept = {channel: guess for channel, guess in chosen.items() if not any(guess is one for one in measures)}
    return kept | {guess.channel: guess for guess, _ in fitting[-1]}


def _choices(guess: Guess, fuel: Fuel, rise: float, usual: Mapping[str, str]) -> Iterator[tuple[Guess, float]]:
    """The guess with each unit that it may have, and the mean power in W that this would mean."""
    readings = [guess]
    if guess.lacks_unit and guess.per_row:
        readings.append(replace(guess, channel=guess.channel.replace("_total", "_flow"), per_row=False))
    for reading in readings:
        units = [guess.unit] if guess.unit else usual[reading.channel].split()
        for unit in units:
            is_fuel = guess.channel.startswith("fuel")
            if is_fuel and guess.lacks_unit and unit in _UNUSUAL[fuel.state].split():
                continue
            scale, _, si_unit = conversion(unit, CHANNELS[reading.channel].units)
            if guess.channel.startswith("water"):
                scale *= _WATER_HEAT * rise / (1000 if si_unit.startswith("kg") else 1)
            elif is_fuel:
                scale *= fuel.energy_per(si_unit)
            yield replace(reading, unit=unit, unit_is_guessed=guess.lacks_unit), scale * _mean_rate(reading)


def _mean_rate(guess: Guess) -> float:
    """Per second, in the column's own unit."""
    values, seconds = guess.values, guess.seconds
    if guess.channel.endswith("_flow") or len(values) < 2:
        return float(np.mean(values))
    if guess.per_row:
        return float(np.mean(values) / np.median(np.diff(seconds)))
    if guess.channel.endswith("_total"):
        # Falls are resets, and the very largest rises are stray readings.
        rises = np.diff(values).clip(min=0)
        return float(rises[rises <= 20 * quantile(rises, 0.9, where=rises > 0)].sum() / np.ptp(seconds))
    # The median over long steps passes over refills, and over people who lean on a scale.
    step = max(1, len(values) // _BLOCKS)
    return abs(quantile((values[step:] - values[:-step]) / (seconds[step:] - seconds[:-step]), 0.5))


def _temperature_rise(chosen: Mapping[str, Guess]) -> float:
    """In K, weighted by the flow if that is known. 0 without both temperatures."""
    if not {"supply_temp", "return_temp"} <= chosen.keys():
        return 0.0
    flow = chosen.get("water_flow", chosen["supply_temp"])
    supply, back = (
        to_si(np.interp(flow.seconds, chosen[name].seconds, chosen[name].values), chosen[name].unit or "K")
        for name in ("supply_temp", "return_temp")
    )
    weights = np.abs(flow.values) + 1e-12 if "water_flow" in chosen else None
    return float(np.average(supply - back, weights=weights))


def _agree(choice: tuple[tuple[Guess, float], ...]) -> bool:
    fuels = [power for guess, power in choice if guess.channel.startswith("fuel")]
    heats = [power for guess, power in choice if not guess.channel.startswith("fuel")]
    if not all(_MEAN_POWERS[0] < power < _MEAN_POWERS[1] for power in fuels + heats):
        return False
    alike = all(max(powers) < (1 + _HEAT_METERS_AGREE) * min(powers) for powers in (fuels, heats) if powers)
    return alike and all(_EFFICIENCIES[0] < heat / fuel < _EFFICIENCIES[1] for fuel in fuels for heat in heats)
