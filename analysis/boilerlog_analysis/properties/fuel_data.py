"""Typical fuels, for what a boiler file leaves out, and the gases of which fuel gas is made."""

from typing import Literal, NamedTuple

GAS_CONSTANT = 8.314462618
ATOMIC_MASS = {
    "carbon": 12.011e-3,
    "hydrogen": 1.008e-3,
    "oxygen": 15.999e-3,
    "nitrogen": 14.007e-3,
    "sulfur": 32.06e-3,
}


class Analysis(NamedTuple):
    """Mass fractions of the dry fuel. Inert gases count as ash."""

    carbon: float = 0.0
    hydrogen: float = 0.0
    oxygen: float = 0.0
    nitrogen: float = 0.0
    sulfur: float = 0.0
    ash: float = 0.0


class Species(NamedTuple):
    molar_hhv: float
    """J/mol at 25 °C."""
    atoms: dict[str, int]


GAS_SPECIES = {
    "methane": Species(890.6e3, {"carbon": 1, "hydrogen": 4}),
    "ethane": Species(1560.7e3, {"carbon": 2, "hydrogen": 6}),
    "propane": Species(2219.2e3, {"carbon": 3, "hydrogen": 8}),
    "butane": Species(2877.4e3, {"carbon": 4, "hydrogen": 10}),
    "pentane": Species(3535.4e3, {"carbon": 5, "hydrogen": 12}),
    "hexane": Species(4194.7e3, {"carbon": 6, "hydrogen": 14}),
    "ethylene": Species(1411.2e3, {"carbon": 2, "hydrogen": 4}),
    "propylene": Species(2058.0e3, {"carbon": 3, "hydrogen": 6}),
    "hydrogen": Species(285.8e3, {"hydrogen": 2}),
    "co": Species(283.0e3, {"carbon": 1, "oxygen": 1}),
    "h2s": Species(562.0e3, {"hydrogen": 2, "sulfur": 1}),
    "co2": Species(0.0, {"carbon": 1, "oxygen": 2}),
    "nitrogen": Species(0.0, {"nitrogen": 2}),
    "oxygen": Species(0.0, {"oxygen": 2}),
}


class TypicalFuel(NamedTuple):
    state: Literal["gas", "liquid", "solid"]
    analysis: Analysis
    dry_hhv: float
    """J/kg."""
    spread: float
    """How far the heating value of one delivery may lie from this one, as a 95 % limit."""
    density: float | None = None
    """kg/m3 of a liquid."""
    molar_mass: float | None = None
    """kg/mol of a gas."""
    moisture: float = 0.0


def gas_mixture(composition: dict[str, float], spread: float) -> TypicalFuel:
    """A gas from its species by volume.

    >>> round(gas_mixture({"methane": 1.0}, spread=0.0).dry_hhv / 1e6, 1)
    55.5
    """
    total = sum(composition.values())
    masses = dict.fromkeys(ATOMIC_MASS, 0.0)
    molar_hhv = 0.0
    for name, share in composition.items():
        species = GAS_SPECIES[name]
        molar_hhv += species.molar_hhv * share / total
        for element, count in species.atoms.items():
            masses[element] += count * ATOMIC_MASS[element] * share / total
    molar_mass = sum(masses.values())
    analysis = Analysis(**{element: mass / molar_mass for element, mass in masses.items()})
    return TypicalFuel("gas", analysis, molar_hhv / molar_mass, spread, molar_mass=molar_mass)


_PIPELINE_GAS = {"methane": 0.94, "ethane": 0.032, "propane": 0.006, "butane": 0.002, "nitrogen": 0.012, "co2": 0.008}

# No. 2 oil is that of BNL 50853 (19,500 Btu/lb, 7.11 lb/gal) and wood is the oak of CSA B415.1. The others are round
# middle values for their grade, which is why each carries a wide spread.
TYPICAL_FUELS = {
    "natural-gas": gas_mixture(_PIPELINE_GAS, spread=0.04),
    "propane": gas_mixture({"propane": 1.0}, spread=0.02),
    "oil-2": TypicalFuel("liquid", Analysis(0.87, 0.13), 45.357e6, 0.015, density=852.0),
    "oil-4": TypicalFuel("liquid", Analysis(0.868, 0.121, 0.002, 0.002, 0.007), 44.0e6, 0.025, density=915.0),
    "oil-5": TypicalFuel("liquid", Analysis(0.867, 0.115, 0.004, 0.003, 0.011), 43.3e6, 0.025, density=950.0),
    "oil-6": TypicalFuel("liquid", Analysis(0.865, 0.108, 0.005, 0.004, 0.017, 0.001), 42.6e6, 0.025, density=980.0),
    "wood": TypicalFuel("solid", Analysis(0.50, 0.066, 0.429, ash=0.005), 19.887e6, 0.05, moisture=0.2),
    "coal": TypicalFuel("solid", Analysis(0.75, 0.05, 0.075, 0.015, 0.015, 0.095), 31.0e6, 0.15, moisture=0.07),
}
