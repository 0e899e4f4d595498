"""The heat that a boiler's casing gives to a still room."""

from typing import Literal

import numpy as np

from boilerlog_analysis.base.units import STANDARD_PRESSURE, Values, plain
from boilerlog_analysis.formulas.flue_gas import AIR_MOLAR_MASS
from boilerlog_analysis.properties.fuel_data import GAS_CONSTANT

__all__ = ["surface_loss"]

Facing = Literal["side", "up", "down"]

_GRAVITY = 9.80665
_STEFAN_BOLTZMANN = 5.670374419e-8
_AIR_SPECIFIC_HEAT = 1007.0
"""J/(kg·K)."""


def _convection(surface_temp: Values, room_temp: Values, length: Values, facing: Facing) -> Values:
    """W/m2, with the air's properties taken halfway between the two temperatures."""
    film_temp, excess = (surface_temp + room_temp) / 2, surface_temp - room_temp
    density = STANDARD_PRESSURE * AIR_MOLAR_MASS / (GAS_CONSTANT * film_temp)
    # These two fits are those of the U.S. Standard Atmosphere, 1976.
    viscosity = 1.458e-6 * film_temp**1.5 / (film_temp + 110.4)
    conductivity = 2.64638e-3 * film_temp**1.5 / (film_temp + 245.4 * 10 ** (-12 / film_temp))
    prandtl = _AIR_SPECIFIC_HEAT * viscosity / conductivity
    rayleigh = prandtl * _GRAVITY * np.abs(excess) / film_temp * length**3 * (density / viscosity) ** 2
    if facing == "side":
        nusselt = (0.825 + 0.387 * rayleigh ** (1 / 6) / (1 + (0.492 / prandtl) ** (9 / 16)) ** (8 / 27)) ** 2
    else:
        # Air leaves a hot top or a cold bottom freely, and so it turns turbulent sooner.
        rises_freely = (excess > 0) == (facing == "up")
        laminar = np.where(rises_freely, 0.54, 0.27) * rayleigh ** (1 / 4)
        nusselt = np.where(rayleigh <= np.where(rises_freely, 1e7, 1e10), laminar, 0.15 * rayleigh ** (1 / 3))
    return plain(nusselt * conductivity / length * excess)


def surface_loss(
    *,
    area: Values,
    surface_temp: Values,
    room_temp: Values,
    facing: Facing = "side",
    height: Values | None = None,
    emissivity: Values = 0.9,
) -> Values:
    """Q = A·[h·(Ts − Tr) + ε·σ·(Ts⁴ − Tr⁴)]: watts from `area` m2, with temperatures in K.

    Convection is by Churchill and Chu for a side, and by McAdams for a top or a bottom. The surface is taken as
    square, unless a side's `height` is given in m.

    >>> round(surface_loss(area=1.0, surface_temp=323.15, room_temp=293.15), -1)
    310.0
    """
    if facing not in ("side", "up", "down"):
        raise ValueError(f'facing is "side", "up" or "down", and not {facing!r}')
    edge = np.sqrt(area)
    # A level plate's length is its area over its perimeter.
    length = edge / 4 if facing != "side" else edge if height is None else height
    radiation = emissivity * _STEFAN_BOLTZMANN * (surface_temp**4 - room_temp**4)
    return plain(area * (_convection(surface_temp, room_temp, length, facing) + radiation))
