"""Enthalpies on a steam boiler's water side, interpolated from IAPWS-IF97 so that millions of rows take a second.

Pressures are absolute. Outside 0.01 to 200 bar, or beyond 600 K of superheat, the answer is NaN.
"""

from functools import cache
from typing import NamedTuple, cast

import numpy as np

from boilerlog_analysis.base.units import Array, Values, plain
from boilerlog_analysis.properties import water

_LOWEST_PRESSURE, _HIGHEST_PRESSURE = 1e3, 20e6
_LOG_STEP = 0.02
_SUPERHEAT_STEP = 2.0
_MOST_SUPERHEAT = 600.0
_LOOP_PRESSURE = 0.2e6
SUPERHEAT_MARGIN = 3.0
"""K. A thermometer that reads less than this above the boiling point does not show that steam is dry."""


class _Saturation(NamedTuple):
    pressure: Array
    temp: Array
    liquid: Array
    steam: Array


@cache
def _saturation() -> _Saturation:
    count = int(np.log(_HIGHEST_PRESSURE / _LOWEST_PRESSURE) / _LOG_STEP) + 2
    pressure = _LOWEST_PRESSURE * np.exp(_LOG_STEP * np.arange(count))
    columns = (water.saturation_temp, water.saturated_liquid_enthalpy, water.saturated_steam_enthalpy)
    return _Saturation(pressure, *(np.asarray(column(pressure)) for column in columns))


def _position(pressure: Values) -> Array:
    inside = (pressure >= _LOWEST_PRESSURE) & (pressure <= _HIGHEST_PRESSURE)
    return np.asarray(np.log(np.where(inside, pressure, np.nan) / _LOWEST_PRESSURE) / _LOG_STEP)


def _along(position: Array, column: Array) -> Array:
    return np.asarray(np.interp(position, np.arange(len(column), dtype=np.float64), column))


def superheat(pressure: Values, temp: Values) -> Values:
    """Kelvins above the boiling point.

    >>> round(superheat(1e6, 500.0), 1)
    47.0
    """
    return plain(temp - _along(_position(pressure), _saturation().temp))


def boiling_water_enthalpy(pressure: Values) -> Values:
    """J/kg of water at its boiling point, as in the drum and the blowdown.

    >>> round(boiling_water_enthalpy(1e6) / 1e3, 1)
    762.7
    """
    return plain(_along(_position(pressure), _saturation().liquid))


def feedwater_enthalpy(pressure: Values, temp: Values) -> Values:
    """J/kg of liquid water at the boiler's pressure.

    >>> round(feedwater_enthalpy(3e6, 300.0) / 1e3, 1)  # IAPWS-IF97 table 5
    115.3
    """
    grid = np.arange(274.0, 623.0)
    volume = 1 / water.liquid_density(grid)
    per_pascal = np.interp(temp, grid, volume - grid * np.gradient(volume))
    tabulated_at = np.maximum(water.saturation_pressure(temp), _LOOP_PRESSURE)
    return plain(water.liquid_enthalpy(temp) + per_pascal * (pressure - tabulated_at))


def _superheated(position: Array, excess: Array) -> Array:
    """Bilinear, on the part of a fixed lattice that these readings span."""
    saturation = _saturation()
    step = excess / _SUPERHEAT_STEP
    row, column = position.astype(np.intp), step.astype(np.intp)
    rows, columns = (np.arange(index.min(), index.max() + 2) for index in (row, column))
    temps = saturation.temp[rows, None] + columns * _SUPERHEAT_STEP
    lattice = cast(Array, water.enthalpy(saturation.pressure[rows, None], temps))
    if columns[0] == 0:
        lattice[:, 0] = saturation.steam[rows]
    flat, corner = lattice.ravel(), (row - rows[0]) * len(columns) + column - columns[0]
    across = step - column
    low, high = (flat[at] + (flat[at + 1] - flat[at]) * across for at in (corner, corner + len(columns)))
    return cast(Array, low + (high - low) * (position - row))


def steam_enthalpy(pressure: Values, temp: Values | None = None, dryness: Values = 1.0) -> Values:
    """J/kg of steam: superheated where `temp` shows that, and else h_sat + dryness × h_fg.

    >>> round(steam_enthalpy(3.5e3, 700.0) / 1e3, 1)  # IAPWS-IF97 table 15
    3335.7
    >>> round(steam_enthalpy(1e6, dryness=0.95) / 1e3)
    2676
    """
    saturation, position = _saturation(), _position(pressure)
    liquid = _along(position, saturation.liquid)
    wet = liquid + dryness * (_along(position, saturation.steam) - liquid)
    if temp is None:
        return plain(wet)
    position, excess, wet = np.broadcast_arrays(position, temp - _along(position, saturation.temp), wet)
    known = excess < _MOST_SUPERHEAT
    hot = known & (excess > np.where(np.less(dryness, 1), SUPERHEAT_MARGIN, 0.0))
    enthalpy = np.where(known, wet, np.nan)
    if hot.any():
        enthalpy[hot] = _superheated(position[hot], excess[hot])
    return plain(enthalpy)
