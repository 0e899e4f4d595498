"""An uncertainty budget that also counts what a flue loss assumes: the fuel's make-up, and the air's humidity."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from boilerlog_analysis import combustion, metering
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.fuel_data import TYPICAL_FUELS
from boilerlog_analysis.fuels import LATENT_HEAT, WATER_PER_HYDROGEN, Fuel
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.settings.fuel import FuelSettings
from boilerlog_analysis.uncertainty import Budget, Contribution, budgets

ANALYSED = 0.01
"""What BTS-2000 §8.2.2 asks of a laboratory's carbon, hydrogen and density, relative to the value."""
TYPICAL = {"carbon": 0.015, "hydrogen": 0.06, "density": 0.025}
"""How far a delivery may lie from the typical fuel, relative to the value."""
GAS_HYDROGEN = 0.02
MOISTURE_STATED, MOISTURE_TYPICAL = 0.01, 0.12
"""In points of the wet fuel."""
HUMIDITY_SPREAD = 0.4
_STEP = 0.01


def _with_element(fuel: Fuel, element: str, share: float) -> Fuel:
    change = getattr(fuel.analysis, element) * share
    latent = LATENT_HEAT * WATER_PER_HYDROGEN * change * (1 - fuel.moisture) if element == "hydrogen" else 0.0
    analysis = fuel.analysis._replace(**{element: getattr(fuel.analysis, element) + change})
    return replace(fuel, analysis=analysis, lhv=fuel.lhv - latent if "lhv" in fuel.assumed else fuel.lhv)


def _doubts(file: BoilerFile, readings: Readings) -> list[tuple[str, float, Fuel]]:
    """Each property's name and accuracy, and the fuel with it a step off."""
    fuel = file.fuel
    if fuel.state == "gas":
        typical = "analysis" in fuel.assumed
        return [("The gas's hydrogen", GAS_HYDROGEN, _with_element(fuel, "hydrogen", GAS_HYDROGEN * _STEP))] * typical
    doubts = []
    for element in ("carbon", "hydrogen"):
        limit = TYPICAL[element] if "analysis" in fuel.assumed else ANALYSED
        doubts.append((f"The fuel's {element}", limit, _with_element(fuel, element, limit * _STEP)))
    if fuel.state == "solid":
        limit = MOISTURE_TYPICAL if "moisture" in fuel.assumed else MOISTURE_STATED
        moisture = fuel.moisture + limit * _STEP
        drier = (1 - moisture) / (1 - fuel.moisture)
        wetter = replace(fuel, moisture=moisture, hhv=fuel.hhv * drier)
        lhv = (fuel.lhv + LATENT_HEAT * fuel.moisture) * drier - LATENT_HEAT * moisture
        doubts.append(("The fuel's moisture", limit, replace(wetter, lhv=lhv)))
    elif fuel.density:
        limit = TYPICAL["density"] if "density" in fuel.assumed else ANALYSED
        denser = 1 + limit * _STEP
        settings = file.section("fuel", FuelSettings)
        given = settings.hhv or settings.lhv
        # A heating value stated by volume stays what it is by volume.
        per_mass = 1 / denser if given is not None and given.unit == "J/m3" else 1.0
        changed = replace(fuel, density=fuel.density * denser, hhv=fuel.hhv * per_mass, lhv=fuel.lhv * per_mass)
        if readings.first_of(*metering.FUEL_CHANNELS) or per_mass != 1:
            doubts.append(("The fuel's density", limit, changed))
    return doubts


def full_budgets(
    evaluate: Callable[[BoilerFile, Readings], Mapping[str, float]], file: BoilerFile, readings: Readings
) -> dict[str, Budget]:
    """`uncertainty.budgets`, with the fuel's analysis, density and moisture, and a humidity that is not measured."""
    fuel = file.fuel
    if fuel.state == "solid" and {"hhv", "lhv"} <= fuel.assumed and "accuracy" not in file.tables["fuel"]:
        # Its default accuracy includes an unknown moisture, which has a line of its own here.
        file = replace(file, fuels=((None, replace(fuel, hhv_accuracy=TYPICAL_FUELS[fuel.kind].spread)),))
    trials = [
        (label, limit, evaluate(replace(file, fuels=((None, changed),)), readings))
        for label, limit, changed in _doubts(file, readings)
    ]
    if "humidity" not in readings:
        humid = np.full(len(readings), combustion.ASSUMED_HUMIDITY + HUMIDITY_SPREAD * _STEP)
        guessed = replace(readings, units={**readings.units, "humidity": "1"}).with_channels(humidity=humid)
        trials.append(("Humidity, not measured", HUMIDITY_SPREAD, evaluate(file, guessed)))
    nominal = evaluate(file, readings)

    def assumed(name: str) -> Iterator[Contribution]:
        for label, limit, moved in trials:
            yield Contribution(label, f"{limit * 100:g} %", False, abs(moved[name] - nominal[name]) / _STEP)

    of_instruments = budgets(evaluate, file, readings)
    return {name: Budget.of([*budget.contributions, *assumed(name)]) for name, budget in of_instruments.items()}
