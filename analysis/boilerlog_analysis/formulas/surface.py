"""The heat that a boiler's casing gives to a still room."""

from typing import Literal

import numpy as np

from boilerlog_analysis.base.units import STANDARD_PRESSURE, Values, plain
from boilerlog_analysis.formulas.flue_gas import AIR_MOLAR_MASS
from boilerlog_analysis.properties.fuel_data import GAS_CONSTANT

__all__ = ["surface_loss"]

Facing = Literal["side", "up", "down"]

_GRAVITY = 9.80665
_AIR_SPECIFIC_HEAT = 1007.0
"""J/(kg·K)."""


def _convection(surface_temp: float, room_temp: float, length: float, facing: Facing) -> float:
    """W/m2, with the air's properties taken halfway between the two temperatures."""
    from fluids.atmosphere import ATMOSPHERE_1976
    from ht import Nu_horizontal_plate_McAdams, Nu_vertical_plate_Churchill

    film_temp, excess = (surface_temp + room_temp) / 2, surface_temp - room_temp
    density = STANDARD_PRESSURE * AIR_MOLAR_MASS / (GAS_CONSTANT * film_temp)
    viscosity = ATMOSPHERE_1976.viscosity(film_temp)
    conductivity = ATMOSPHERE_1976.thermal_conductivity(film_temp)
    prandtl = _AIR_SPECIFIC_HEAT * viscosity / conductivity
    grashof = _GRAVITY * abs(excess) / film_temp * length**3 * (density / viscosity) ** 2
    if facing == "side":
        nusselt = Nu_vertical_plate_Churchill(prandtl, grashof)
    else:
        nusselt = Nu_horizontal_plate_McAdams(prandtl, grashof, buoyancy=(facing == "up") == (excess > 0))
    return float(nusselt * conductivity / length * excess)


def surface_loss(
    *,
    area: Values,
    surface_temp: Values,
    room_temp: Values,
    facing: Facing = "side",
    height: Values | None = None,
    emissivity: Values = 0.9,
) -> Values:
    """Watts from `area` m2 by radiation and natural convection. Temperatures are in K.

    Convection is by Churchill and Chu for a side, and by McAdams for a top or a bottom. The surface is taken as
    square, unless a side's `height` is given in m.

    >>> round(surface_loss(area=1.0, surface_temp=323.15, room_temp=293.15), -1)
    310.0
    """
    from ht import q_rad

    if facing not in ("side", "up", "down"):
        raise ValueError(f'facing is "side", "up" or "down", and not {facing!r}')
    edge = np.sqrt(area)
    # A level plate's length is its area over its perimeter.
    length = edge / 4 if facing != "side" else edge if height is None else height
    convection = np.vectorize(_convection, otypes=[np.float64])(surface_temp, room_temp, length, facing)
    return plain(area * (convection + q_rad(emissivity, surface_temp, room_temp)))
