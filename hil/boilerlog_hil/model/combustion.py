"""What leaves through the flue, by counting the moles of complete combustion in dry air."""

from dataclasses import dataclass
from math import exp

from boilerlog_hil.model.water import ZERO_CELSIUS

OXYGEN_IN_AIR = 0.2095
ATMOSPHERE = 101_325.0
LATENT_HEAT = 44_000.0  # J/mol of water at 25 °C
LIQUID_HEAT_CAPACITY = 75.3  # J/(mol K)
_WATER_MOLAR_MASS = 0.018015  # kg/mol
_ABOVE_ANY_DEW_POINT = ZERO_CELSIUS + 75
# Ideal-gas heat capacities from 10 to 350 °C, in J/(mol K): the value at 0 °C and the slope.
_CO2, _N2, _O2, _H2O = (36.82, 0.03332), (28.90, 0.00334), (29.02, 0.00924), (33.19, 0.00928)


@dataclass(frozen=True)
class Fuel:
    """One cubic metre of fuel as its meter counts it (a gas at 15 °C and 1 atm): J, and moles of atoms."""

    kind: str
    hhv: float
    carbon: float
    hydrogen: float
    nitrogen: float = 0.0

    @property
    def lhv(self) -> float:
        return self.hhv - self.hydrogen / 2 * LATENT_HEAT


NATURAL_GAS = Fuel("natural-gas", hhv=37.8e6, carbon=42.71, hydrogen=168.3, nitrogen=1.69)  # 95 % CH4, 3 % C2H6
PROPANE = Fuel("propane", hhv=95.5e6, carbon=129.0, hydrogen=344.0)
OIL = Fuel("oil-2", hhv=38.675e9, carbon=61_570.0, hydrogen=109_620.0)  # 850 kg/m³, 87 % carbon, 45.5 MJ/kg


def vapour_pressure(temp: float) -> float:
    """Pa over liquid water at `temp` in K, by Buck's equation."""
    t = temp - ZERO_CELSIUS
    return 611.21 * exp((18.678 - t / 234.5) * t / (257.14 + t))


class FlueGas:
    """The products of burning one joule of a fuel."""

    def __init__(self, fuel: Fuel, excess_air: float) -> None:
        co2 = fuel.carbon / fuel.hhv
        self._water = fuel.hydrogen / 2 / fuel.hhv
        oxygen_burnt = co2 + self._water / 2
        o2 = oxygen_burnt * excess_air
        n2 = (oxygen_burnt + o2) * (1 / OXYGEN_IN_AIR - 1) + fuel.nitrogen / 2 / fuel.hhv
        self._dry = co2 + o2 + n2
        self._dry_heat_capacity = [co2 * _CO2[i] + n2 * _N2[i] + o2 * _O2[i] for i in (0, 1)]
        self.o2 = o2 / self._dry
        self.co2 = co2 / self._dry

    def loss(self, flue_temp: float, air_temp: float) -> tuple[float, float]:
        """The share of the higher heating value that is lost, and the kg of water that condense per joule."""
        vapour = self._water
        if flue_temp < _ABOVE_ANY_DEW_POINT:
            saturated = vapour_pressure(flue_temp)
            vapour = min(vapour, self._dry * saturated / (ATMOSPHERE - saturated))
        liquid = self._water - vapour
        mean = (flue_temp + air_temp) / 2 - ZERO_CELSIUS
        at_zero, slope = self._dry_heat_capacity
        heat_capacity = at_zero + slope * mean + vapour * (_H2O[0] + _H2O[1] * mean) + liquid * LIQUID_HEAT_CAPACITY
        return heat_capacity * (flue_temp - air_temp) + vapour * LATENT_HEAT, liquid * _WATER_MOLAR_MASS
