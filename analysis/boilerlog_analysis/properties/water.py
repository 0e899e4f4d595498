"""Properties of water and steam by IAPWS-IF97, and of glycol mixtures by Melinder's fits. All in SI, on arrays.

Outside a formulation's range the answer is NaN.
"""

from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple, TypeVar, cast

import numpy as np
import seuif97

from boilerlog_analysis.base.units import ZERO_CELSIUS, Array, Values

_V = TypeVar("_V", float, Array, Values)

# Liquid properties are tabulated once, since a year's log has millions of rows. The step costs under 1 ppm.
_TABLE_STEP = 0.25
_COLDEST, _HOTTEST = -50.0, 350.0
_LOOP_PRESSURE_MPA = 0.2
_GLYCOL_FIT_END = 100.0
_SEUIF97_ERROR = -900.0


class Glycol(NamedTuple):
    kind: Literal["ethylene", "propylene"]
    share: float
    """By mass, up to 0.6."""


def _if97(function: Callable[..., float], scale: float, offset: float, *arguments: Values) -> Values:
    def one(*numbers: float) -> float:
        # The library answers a negative code outside its range.
        answer = function(*numbers) if np.isfinite(numbers).all() else np.nan
        return answer * scale + offset if answer > _SEUIF97_ERROR else np.nan

    with np.errstate(invalid="ignore"):
        answers = np.vectorize(one, otypes=[np.float64])(*arguments)
    return float(answers) if answers.ndim == 0 else cast(Array, answers)


def saturation_temp(pressure: Values) -> Values:
    """Boiling point at an absolute pressure.

    >>> round(saturation_temp(1e6), 3)  # IAPWS-IF97 table 36
    453.036
    """
    return _if97(seuif97.px2t, 1.0, ZERO_CELSIUS, pressure / 1e6, 0.0)


def saturated_liquid_enthalpy(pressure: Values) -> Values:
    return _if97(seuif97.px2h, 1e3, 0.0, pressure / 1e6, 0.0)


def saturated_steam_enthalpy(pressure: Values) -> Values:
    return _if97(seuif97.px2h, 1e3, 0.0, pressure / 1e6, 1.0)


def latent_heat(pressure: Values) -> Values:
    return saturated_steam_enthalpy(pressure) - saturated_liquid_enthalpy(pressure)


def enthalpy(pressure: Values, temp: Values) -> Values:
    """Enthalpy of water or of superheated steam, whichever exists at that absolute pressure and temperature.

    >>> round(enthalpy(3e6, 500.0))  # IAPWS-IF97 table 5
    975542
    """
    return _if97(seuif97.pt2h, 1e3, 0.0, pressure / 1e6, temp - ZERO_CELSIUS)


class _Table(NamedTuple):
    density: Array
    enthalpy: Array


def _celsius_grid() -> Array:
    return np.arange(_COLDEST, _HOTTEST + _TABLE_STEP / 2, _TABLE_STEP, dtype=np.float64)


@cache
def _saturation_pressures() -> Array:
    return np.array([seuif97.tx2p(celsius, 0.0) * 1e6 if celsius >= 0 else np.nan for celsius in _celsius_grid()])


@cache
def _water_table() -> _Table:
    rows = []
    for celsius, boiling in zip(_celsius_grid(), _saturation_pressures(), strict=True):
        if celsius < 0:
            rows.append((np.nan, np.nan))
        elif boiling < _LOOP_PRESSURE_MPA * 1e6:
            rows.append((seuif97.pt2v(_LOOP_PRESSURE_MPA, celsius), seuif97.pt2h(_LOOP_PRESSURE_MPA, celsius)))
        else:
            rows.append((seuif97.tx2v(celsius, 0.0), seuif97.tx2h(celsius, 0.0)))
    volume, kilojoules = np.array(rows).T
    return _Table(1 / volume, kilojoules * 1e3)


@cache
def _glycol_table(glycol: Glycol) -> _Table:
    from scp.ethylene_glycol import EthyleneGlycol
    from scp.propylene_glycol import PropyleneGlycol

    fluid = (EthyleneGlycol if glycol.kind == "ethylene" else PropyleneGlycol)(glycol.share)
    grid = _celsius_grid()
    fitted = grid[(grid > fluid.t_min) & (grid <= _GLYCOL_FIT_END)]
    # The fits end at 100 °C. A boiler may run a little hotter, so their last slope is carried on for 30 K.
    covered = (grid >= fitted[0]) & (grid <= _GLYCOL_FIT_END + 30)

    def tabulated(function: Callable[[float], float]) -> Array:
        known = np.array([function(celsius) for celsius in fitted])
        beyond = known[-1] + (known[-1] - known[-2]) * np.arange(1, covered.sum() - len(known) + 1)
        return np.concatenate([known, beyond])

    specific_heat = tabulated(fluid.specific_heat)
    table = _Table(np.full(len(grid), np.nan), np.full(len(grid), np.nan))
    table.density[covered] = tabulated(fluid.density)
    table.enthalpy[covered] = (np.cumsum(specific_heat) - specific_heat / 2) * _TABLE_STEP
    return table


def _look_up(temp: _V, column: Array) -> _V:
    found: object = np.interp(temp, _celsius_grid() + ZERO_CELSIUS, column, left=np.nan, right=np.nan)
    return cast(_V, float(found) if isinstance(found, float) else found)


def saturation_pressure(temp: _V) -> _V:
    """Vapour pressure of water. Below 0 °C it is that of supercooled water, by the Magnus formula.

    >>> round(saturation_pressure(300.0))  # IAPWS-IF97 table 35
    3537
    """
    celsius = _celsius_grid()
    supercooled = 611.2 * np.exp(17.62 * celsius / (243.12 + celsius))
    return _look_up(temp, np.where(celsius < 0, supercooled, _saturation_pressures()))


def liquid_density(temp: _V, glycol: Glycol | None = None) -> _V:
    """Density in a heating loop: at 2 bar absolute, or at saturation where that is higher."""
    return _look_up(temp, (_glycol_table(glycol) if glycol else _water_table()).density)


def liquid_enthalpy(temp: _V, glycol: Glycol | None = None) -> _V:
    """Enthalpy in a heating loop, at the pressure of `liquid_density`. A glycol's zero is arbitrary."""
    return _look_up(temp, (_glycol_table(glycol) if glycol else _water_table()).enthalpy)
