"""A fuel with every value known: what the boiler file states, and typical values for the rest."""

from dataclasses import dataclass
from typing import Literal

from boilerlog_analysis.base.sections import SettingError
from boilerlog_analysis.base.units import Quantity, Values
from boilerlog_analysis.properties import water
from boilerlog_analysis.properties.fuel_data import (
    ATOMIC_MASS,
    GAS_CONSTANT,
    TYPICAL_FUELS,
    Analysis,
    TypicalFuel,
    gas_mixture,
)
from boilerlog_analysis.properties.fuel_settings import FuelSettings, GasReference, Price

LATENT_HEAT = 2.4417e6
"""J/kg of water at 25 °C: what separates the higher heating value from the lower."""
WATER_PER_HYDROGEN = 1 + ATOMIC_MASS["oxygen"] / (2 * ATOMIC_MASS["hydrogen"])
CO2_PER_CARBON = 1 + 2 * ATOMIC_MASS["oxygen"] / ATOMIC_MASS["carbon"]
STATED_HHV_ACCURACY = 0.005
"""For a heating value that the file states, with no `accuracy`."""
_ANALYSIS_TOLERANCE = 0.02
_PLAUSIBLE_HHV = 0.3, 2.0
"""Times that of the typical fuel. Outside this range the unit is probably wrong."""
_MOISTURE_SPREAD = 0.15
"""What a solid fuel's unknown moisture adds to the uncertainty of its heating value."""
_DENSEST_GAS = 100.0
"""kg/m3. Propane that is denser than this is being measured as the liquid in which it is sold."""


@dataclass(frozen=True)
class Fuel:
    kind: str
    state: Literal["gas", "liquid", "solid"]
    hhv: float
    """J/kg as fired."""
    lhv: float
    density: float | None
    """kg of fuel per m3: a gas's at `reference`. None for a solid, unless stated."""
    analysis: Analysis
    moisture: float
    reference: GasReference
    wet_meter: bool
    hhv_accuracy: float
    """Relative 95 % limit."""
    dry_hhv_accuracy: float
    """The same, without what an unknown moisture adds."""
    co2_per_energy: float
    """kg of fossil CO2 per J of higher heating value."""
    price: Price | None
    standing_charge: Price | None
    assumed: frozenset[str]
    """Which of hhv, lhv, analysis, moisture, density, reference and co2 were not stated."""

    def energy_per(self, unit: str) -> float:
        """Higher heating value in J of one `unit` (m3, kg or J), or in W of one m3/s, kg/s or W."""
        amount = unit.removesuffix("/s")
        if amount == "m3":
            if self.density is None:
                raise SettingError(f"{self.kind} is given by volume", "Add its bulk density to [fuel].", "density")
            return self.hhv * self.density
        return self.hhv if amount == "kg" else 1.0

    @property
    def price_per_energy(self) -> float | None:
        """Money per J of higher heating value."""
        return None if self.price is None else self.price.amount / self.energy_per(self.price.per)


def _dry_gas_pressure(pressure: Values, temp: Values, saturated: bool) -> Values:
    return pressure - water.saturation_pressure(temp) if saturated else pressure


def gas_volume_factor(gas_temp: Values, absolute_pressure: Values, reference: GasReference, wet_meter: bool) -> Values:
    """Cubic metres at the heating value's reference state in one metered cubic metre.

    BTS-2000 appendix A. The gas leaves a wet meter saturated, and only its dry part burns.

    >>> round(gas_volume_factor(273.15, 101_325.0, GasReference(), wet_meter=False), 4)
    1.0549
    """
    metered = _dry_gas_pressure(absolute_pressure, gas_temp, wet_meter) / gas_temp
    return metered / (_dry_gas_pressure(reference.pressure, reference.temp, reference.saturated) / reference.temp)


def _analysis(settings: FuelSettings, typical: Analysis) -> Analysis:
    """The stated elements, with the others sharing what is left as they do in the typical fuel."""
    stated = {name: share for name in Analysis._fields if (share := getattr(settings, name)) is not None}
    total = sum(stated.values())
    others = {name: share for name, share in typical._asdict().items() if name not in stated}
    if total > 1 + _ANALYSIS_TOLERANCE or (not others and total < 1 - _ANALYSIS_TOLERANCE):
        raise SettingError(f"the analysis adds up to {total * 100:.1f} %", "Give shares of the dry fuel.", "carbon")
    left, typical_rest = max(0.0, 1 - total), sum(others.values())
    scale = left / typical_rest if typical_rest else 0.0
    return Analysis(**stated, **{name: share * scale for name, share in others.items()})


def _typical_density(typical: TypicalFuel, reference: GasReference) -> float | None:
    if typical.molar_mass is None:
        return typical.density
    pressure = float(_dry_gas_pressure(reference.pressure, reference.temp, reference.saturated))
    return typical.molar_mass * pressure / (GAS_CONSTANT * reference.temp)


def _per_mass(stated: Quantity, density: float | None, key: str) -> float:
    if stated.unit == "J/kg":
        return stated.value
    if density is None:
        raise SettingError("a solid's heating value is per mass", "Use MJ/kg or Btu/lb, or add its density.", key)
    return stated.value / density


def _density(settings: FuelSettings, typical: TypicalFuel, reference: GasReference, dry_latent: float) -> float | None:
    if settings.density is not None:
        return settings.density
    # A gas's heat per kg of its analysis hardly varies, so a stated value per m3 tells how much of it a m3 holds.
    if typical.state == "gas":
        for stated, per_mass in ((settings.hhv, typical.dry_hhv), (settings.lhv, typical.dry_hhv - dry_latent)):
            if stated is not None and stated.unit == "J/m3" and stated.value > 0:
                return stated.value / per_mass
    return _typical_density(typical, reference)


def _stated_heating_values(
    settings: FuelSettings, density: float | None, moisture: float
) -> tuple[float | None, float | None]:
    """The higher and the lower, in J/kg as fired."""
    hhv = None if settings.hhv is None else _per_mass(settings.hhv, density, "hhv")
    lhv = None if settings.lhv is None else _per_mass(settings.lhv, density, "lhv")
    if settings.basis == "dry":
        hhv = None if hhv is None else hhv * (1 - moisture)
        lhv = None if lhv is None else lhv * (1 - moisture) - LATENT_HEAT * moisture
    return hhv, lhv


def _dry_hhv_accuracy(settings: FuelSettings, typical: TypicalFuel) -> float:
    if settings.accuracy is not None:
        return settings.accuracy
    return typical.spread if settings.hhv is None and settings.lhv is None else STATED_HHV_ACCURACY


def _moisture_spread(settings: FuelSettings, typical: TypicalFuel) -> float:
    """A heating value of the dry fuel, stated or typical, holds as fired only as well as the moisture is known."""
    from_dry = settings.basis == "dry" or (settings.hhv is None and settings.lhv is None)
    guessed = typical.moisture > 0 and settings.moisture is None
    return _MOISTURE_SPREAD if from_dry and guessed and settings.accuracy is None else 0.0


def _check_plausible(fuel: Fuel, typical: TypicalFuel, key: str) -> None:
    ratio = fuel.hhv / (typical.dry_hhv * (1 - fuel.moisture))
    typical_density = _typical_density(typical, fuel.reference)
    liquefied = fuel.kind == "propane" and fuel.state == "liquid"
    if typical_density and fuel.density and not liquefied:
        ratio *= fuel.density / typical_density
    least, most = _PLAUSIBLE_HHV
    if not least < ratio < most:
        raise SettingError(
            f"this is {ratio:.3g} times the heating value of typical {fuel.kind}", "Check the number and its unit.", key
        )
    if not 0 < fuel.lhv <= fuel.hhv:
        raise SettingError("the lower heating value is not between zero and the higher", "Check both.", "lhv")


def complete_fuel(settings: FuelSettings) -> Fuel:
    """The fuel that a [fuel] section describes."""
    typical = TYPICAL_FUELS[settings.kind]
    if settings.composition is not None:
        typical = gas_mixture(settings.composition, STATED_HHV_ACCURACY)
    if typical.dry_hhv == 0:
        raise SettingError("nothing in this gas burns", "Check the species.", "composition")
    reference = settings.reference or GasReference()
    analysis = _analysis(settings, typical.analysis)
    moisture = typical.moisture if settings.moisture is None else settings.moisture
    dry_latent = LATENT_HEAT * WATER_PER_HYDROGEN * analysis.hydrogen
    latent = dry_latent * (1 - moisture) + LATENT_HEAT * moisture
    density = _density(settings, typical, reference, dry_latent)
    hhv, lhv = _stated_heating_values(settings, density, moisture)
    if hhv is None:
        hhv = typical.dry_hhv * (1 - moisture) if lhv is None else lhv + latent
    fossil_carbon = 0.0 if settings.kind == "wood" else analysis.carbon * (1 - moisture)
    fuel = Fuel(
        kind=settings.kind,
        state="liquid" if settings.kind == "propane" and (density or 0) > _DENSEST_GAS else typical.state,
        hhv=hhv,
        lhv=hhv - latent if lhv is None else lhv,
        density=density,
        analysis=analysis,
        moisture=moisture,
        reference=reference,
        wet_meter=settings.wet_meter,
        hhv_accuracy=_dry_hhv_accuracy(settings, typical) + _moisture_spread(settings, typical),
        dry_hhv_accuracy=_dry_hhv_accuracy(settings, typical),
        co2_per_energy=fossil_carbon * CO2_PER_CARBON / (hhv or 1.0) if settings.co2 is None else settings.co2,
        price=settings.price,
        standing_charge=settings.standing_charge,
        assumed=_assumed(settings, typical),
    )
    _check_plausible(fuel, typical, "hhv" if settings.hhv else "lhv")
    if fuel.price is not None:
        fuel.energy_per(fuel.price.per)  # Refuses a price by volume where the density is not known.
    return fuel


def _assumed(settings: FuelSettings, typical: TypicalFuel) -> frozenset[str]:
    from_composition = settings.composition is not None
    stated = {
        "hhv": settings.hhv is not None or from_composition,
        "lhv": settings.lhv is not None or from_composition,
        "analysis": from_composition or (settings.carbon is not None and settings.hydrogen is not None),
        "moisture": settings.moisture is not None or typical.state != "solid",
        "density": settings.density is not None or typical.state != "liquid",
        "reference": settings.reference is not None or typical.state != "gas",
        "co2": settings.co2 is not None,
    }
    return frozenset(name for name, is_stated in stated.items() if not is_stated)
