"""An uncertainty budget that also counts what a flue loss assumes: the fuel's make-up, and the air's humidity."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import STEP, Budget, Contribution, budgets
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.properties.fuel_settings import FuelSettings
from boilerlog_analysis.properties.fuels import LATENT_HEAT, WATER_PER_HYDROGEN, Fuel
from boilerlog_analysis.readings import Readings

_ANALYSED = 0.01
"""What BTS-2000 §8.2.2 asks of a laboratory's carbon, hydrogen and density, relative to the value."""
_TYPICAL = {"carbon": 0.015, "hydrogen": 0.06, "density": 0.025}
"""How far a delivery may lie from the typical fuel, relative to the value."""
_GAS_HYDROGEN = 0.02
"""The same for a gas."""
_MOISTURE_STATED, _MOISTURE_TYPICAL = 0.01, 0.12
"""In points of the wet fuel."""
_HUMIDITY_SPREAD = 0.4
"""Around the assumed humidity."""


class _Doubt(NamedTuple):
    label: str
    accuracy: float
    fuel: Fuel
    """With this property a step off."""


def _element_doubt(fuel: Fuel, label: str, element: str, accuracy: float) -> _Doubt:
    share = getattr(fuel.analysis, element)
    added = share * accuracy * STEP
    lhv = fuel.lhv
    if element == "hydrogen" and "lhv" in fuel.assumed:
        lhv -= LATENT_HEAT * WATER_PER_HYDROGEN * added * (1 - fuel.moisture)
    return _Doubt(label, accuracy, replace(fuel, analysis=fuel.analysis._replace(**{element: share + added}), lhv=lhv))


def _moisture_doubt(fuel: Fuel) -> _Doubt:
    accuracy = _MOISTURE_TYPICAL if "moisture" in fuel.assumed else _MOISTURE_STATED
    moisture = fuel.moisture + accuracy * STEP
    dry_matter = (1 - moisture) / (1 - fuel.moisture)
    lhv = (fuel.lhv + LATENT_HEAT * fuel.moisture) * dry_matter - LATENT_HEAT * moisture
    return _Doubt("The fuel's moisture", accuracy, replace(fuel, moisture=moisture, hhv=fuel.hhv * dry_matter, lhv=lhv))


def _density_doubt(fuel: Fuel, density: float, *, heating_value_by_volume: bool) -> _Doubt:
    accuracy = _TYPICAL["density"] if "density" in fuel.assumed else _ANALYSED
    denser = 1 + accuracy * STEP
    # A heating value that is stated by volume stays what it is by volume.
    per_mass = 1 / denser if heating_value_by_volume else 1.0
    changed = replace(fuel, density=density * denser, hhv=fuel.hhv * per_mass, lhv=fuel.lhv * per_mass)
    return _Doubt("The fuel's density", accuracy, changed)


def _doubts(file: BoilerFile, readings: Readings) -> Iterator[_Doubt]:
    fuel, typical = file.fuel, "analysis" in file.fuel.assumed
    if fuel.state == "gas":
        if typical:
            yield _element_doubt(fuel, "The gas's hydrogen", "hydrogen", _GAS_HYDROGEN)
        return
    for element in ("carbon", "hydrogen"):
        yield _element_doubt(fuel, f"The fuel's {element}", element, _TYPICAL[element] if typical else _ANALYSED)
    if fuel.state == "solid":
        yield _moisture_doubt(fuel)
    elif fuel.density:
        settings = file.section("fuel", FuelSettings)
        stated = settings.hhv or settings.lhv
        by_volume = stated is not None and stated.unit == "J/m3"
        if by_volume or readings.first_of(*metering.FUEL_CHANNELS):
            yield _density_doubt(fuel, fuel.density, heating_value_by_volume=by_volume)


def full_budgets(
    evaluate: Callable[[BoilerFile, Readings], Mapping[str, float]], file: BoilerFile, readings: Readings
) -> dict[str, Budget]:
    """`uncertainty.budgets`, with the fuel's analysis, density and moisture, and a humidity that is not measured."""
    fuel = file.fuel
    if fuel.state == "solid":
        # Its heating value's accuracy may include an unknown moisture, which has a line of its own here.
        file = replace(file, fuels=((None, replace(fuel, hhv_accuracy=fuel.dry_hhv_accuracy)),))
    trials = [
        (label, limit, evaluate(replace(file, fuels=((None, changed),)), readings))
        for label, limit, changed in _doubts(file, readings)
    ]
    if "humidity" not in readings:
        humid = np.full(len(readings), combustion.ASSUMED_HUMIDITY + _HUMIDITY_SPREAD * STEP)
        guessed = replace(readings, units={**readings.units, "humidity": "1"}).with_channels(humidity=humid)
        trials.append(("Humidity, not measured", _HUMIDITY_SPREAD, evaluate(file, guessed)))
    nominal = evaluate(file, readings)

    def assumed(name: str) -> Iterator[Contribution]:
        for label, limit, moved in trials:
            yield Contribution(label, f"{limit * 100:g} %", False, abs(moved[name] - nominal[name]) / STEP)

    of_instruments = budgets(evaluate, file, readings)
    return {name: budget.plus(*assumed(name)) for name, budget in of_instruments.items()}
