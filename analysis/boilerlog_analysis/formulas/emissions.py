"""Pollutants in the dry flue gas, at a reference O2 and per unit of the fuel's heat (EPA Method 19).

Volumes of gas are at 0 °C and 101.325 kPa. Method 19's own cubic foot is at 68 °F, which changes no emission rate.
"""

import numpy as np

from boilerlog_analysis.base.units import Values, plain
from boilerlog_analysis.formulas import flue_gas
from boilerlog_analysis.formulas.combustion import make_fuel  # noqa: F401 (for the worked examples)
from boilerlog_analysis.properties.fuels import Fuel

__all__ = ["at_reference_o2", "emission_rate", "f_factor"]

MOLAR_VOLUME = 22.414e-3
"""The m3 that a mole of gas fills."""
SCF_PER_MMBTU = 0.3048**3 * (273.15 / 293.15) / 1055.05585262e6
"""Method 19's unit of F factor, in m3/J."""
O2_IN_AIR = 0.209
"""As Method 19 rounds it."""


def at_reference_o2(*, concentration: Values, o2: Values, reference_o2: Values, air_o2: Values = O2_IN_AIR) -> Values:
    """A concentration as it would be if the flue gas held the reference O2.

        C_ref = C × (20.9 % − O2_ref) / (20.9 % − O2)

    The concentration may be in any unit. The O2 is a fraction of the dry gas. European rules take `air_o2` as 0.21.

    >>> round(at_reference_o2(concentration=100e-6, o2=0.07, reference_o2=0.03) * 1e6)
    129
    """
    return plain(concentration * (air_o2 - reference_o2) / np.where(o2 < air_o2, air_o2 - o2, np.nan))


def f_factor(fuel: Fuel) -> float:
    """The m3 of dry flue gas per J of higher heating value when a fuel burns with no air to spare.

        F_d = moles of dry gas per kg × 22.414 L/mol / HHV

    This is a mass balance on the fuel's analysis. Method 19 table 19-2 has 8,710 scf/MMBtu for natural gas.

    >>> round(f_factor(make_fuel("natural-gas")) / SCF_PER_MMBTU, -2)
    8600.0
    """
    return float(flue_gas.flue_gas(fuel, o2=0.0).dry) * MOLAR_VOLUME / fuel.hhv


def emission_rate(*, concentration: Values, o2: Values, f_factor: Values) -> Values:
    """The kg of a pollutant per J of higher heating value, by EPA Method 19.

        E = C × F_d × 20.9 % / (20.9 % − O2)

    The concentration is in kg/m3, and the F factor in m3/J. Here 30 ppm of NOx from natural gas give 0.0364 lb/MMBtu.

    >>> nox = 30e-6 * 46.01e-3 / MOLAR_VOLUME
    >>> round(emission_rate(concentration=nox, o2=0.03, f_factor=8710 * SCF_PER_MMBTU) * 2.326e9, 4)
    0.0364
    """
    return at_reference_o2(concentration=concentration, o2=o2, reference_o2=0.0) * f_factor
