"""What may be wrong in a boiler file's fuel: its heating value, its moisture, its density and its analysis."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.properties.fuel_settings import FuelSettings
from boilerlog_analysis.properties.fuels import LATENT_HEAT, WATER_PER_HYDROGEN, Fuel

_ANALYSED = 0.01
"""The relative accuracy that BTS-2000 §8.2.2 asks of a laboratory's carbon, hydrogen and density."""
_TYPICAL = {"carbon": 0.015, "hydrogen": 0.06, "density": 0.025}
"""The share by which a delivery may differ from the typical fuel."""
_GAS_HYDROGEN = 0.02
_MOISTURE_STATED, _MOISTURE_TYPICAL = 0.01, 0.12
"""These are shares of the wet fuel."""


class FuelError(NamedTuple):
    label: str
    accuracy: float
    """The 95 % limit."""
    change: Callable[[Fuel, float], Fuel]
    """Gives the fuel as it would be with an error of this size."""
    stated: bool = False


def _richer(fuel: Fuel, share: float) -> Fuel:
    return replace(fuel, hhv=fuel.hhv * (1 + share), lhv=fuel.lhv + fuel.hhv * share)


def _with_more(element: str, fuel: Fuel, share: float) -> Fuel:
    added, lhv = getattr(fuel.analysis, element) * share, fuel.lhv
    if element == "hydrogen" and "lhv" in fuel.assumed:
        lhv -= LATENT_HEAT * WATER_PER_HYDROGEN * added * (1 - fuel.moisture)
    return replace(fuel, analysis=fuel.analysis._replace(**{element: getattr(fuel.analysis, element) + added}), lhv=lhv)


def _wetter(as_fired: bool, fuel: Fuel, added: float) -> Fuel:
    """A heating value that was measured as fired already holds the moisture."""
    if as_fired:
        return replace(fuel, moisture=fuel.moisture + added)
    moisture, dry_matter = fuel.moisture + added, 1 - added / (1 - fuel.moisture)
    lhv = (fuel.lhv + LATENT_HEAT * fuel.moisture) * dry_matter - LATENT_HEAT * moisture
    return replace(fuel, moisture=moisture, hhv=fuel.hhv * dry_matter, lhv=lhv)


def _denser(by_volume: bool, fuel: Fuel, share: float) -> Fuel:
    """A heating value that is stated by volume stays what it is by volume."""
    per_mass = 1 / (1 + share) if by_volume else 1.0
    return replace(fuel, density=(fuel.density or 0.0) * (1 + share), hhv=fuel.hhv * per_mass, lhv=fuel.lhv * per_mass)


def fuel_errors(file: BoilerFile) -> Iterator[FuelError]:
    if not file.fuels:
        return
    fuel, given = file.fuel, file.tables["fuel"]
    typical = "analysis" in fuel.assumed
    yield FuelError("Heating value", fuel.dry_hhv_accuracy, _richer, "accuracy" in given)
    if fuel.state != "gas":
        for element in ("carbon", "hydrogen"):
            accuracy = _TYPICAL[element] if typical else _ANALYSED
            yield FuelError(f"The fuel's {element}", accuracy, partial(_with_more, element))
    elif typical:
        yield FuelError("The gas's hydrogen", _GAS_HYDROGEN, partial(_with_more, "hydrogen"))
    if fuel.state == "solid":
        as_fired = given.get("basis") != "dry" and not {"hhv", "lhv"} <= fuel.assumed
        accuracy = _MOISTURE_TYPICAL if "moisture" in fuel.assumed else _MOISTURE_STATED
        yield FuelError("Fuel moisture", accuracy, partial(_wetter, as_fired))
    elif fuel.state == "liquid" and fuel.density:
        settings = file.section("fuel", FuelSettings)
        by_volume = any(stated and stated.unit == "J/m3" for stated in (settings.hhv, settings.lhv))
        accuracy = _TYPICAL["density"] if "density" in fuel.assumed else _ANALYSED
        yield FuelError("The fuel's density", accuracy, partial(_denser, by_volume))
