"""The friction loss of an indirect-fired water heater's heat exchanger.

Clauses are those of the supplement to the Testing Standard for Indirect-Fired Water Heaters, March 2003.
"""

from typing import Literal

import numpy as np

from boilerlog_analysis.base.units import Values, plain

__all__ = ["friction_loss", "pipe_gradient"]

Pipe = Literal["steel", "copper"]

INCH = 0.0254
GPM = 231 * INCH**3 / 60
_HEAD_PER_LENGTH = 9806.65
"""Pa/m in one foot of water per foot of pipe."""
_TABLE_STEP = 0.5
"""gpm."""
_WATER_DENSITY, _WATER_VISCOSITY = 998.0, 0.98e-3
"""At 21 °C, the middle of the range that §6.2.1.2 allows."""
_LAMINAR_BELOW = 2040.0
"""The Reynolds number at which turbulence in a pipe begins to last."""
_ROUGHNESS = {"steel": 4.6e-5, "copper": 1.5e-6}

# fmt: off
BORES = {
    "steel": {0.5: 0.622, 0.75: 0.824, 1: 1.049, 1.25: 1.380, 1.5: 1.610, 2: 2.067, 2.5: 2.469, 3: 3.068, 4: 4.026},
    "copper": {
        0.5: 0.545, 0.625: 0.666, 0.75: 0.785, 1: 1.025, 1.25: 1.265, 1.5: 1.505, 2: 1.985, 2.5: 2.465, 3: 2.945,
        4: 3.905,
    },
}
"""Inside diameter by nominal size, both in inches: schedule 40 pipe and type L tube."""
# fmt: on

# Tables 4a and 4b by nominal size: the first flow in gpm, then thousandths of a foot per foot at each half gpm from it.
# The 2 in steel column has its three misprints mended. Copper from 1-1/2 in is all but blank in print, and left out.
_TABLES = {
    "steel": {
        0.5: (0.5, "4 14 29 48 71 100 126 160 205 250 300"),
        0.75: (0.5, "1 3 7 12 19 26 35 45 56 68 75 93 105 120 130 145 165 180 205 220 240 260 280 300"),
        1: (
            1.0,
            "1 2 4 6 8 11 14 17 20 23 28 31 36 40 46 50 56 61 68 71 "
            "78 90 94 100 107 115 123 132 142 152 163 173 183 194 204 214 225 235 244",
        ),
        1.25: (
            1.5,
            "1 1 1 2 3 3 4 5 6 7 8 9 11 12 13 15 16 17 19 20 22 23 25 27 30 33 36 38 40 42 44 47 49 51 54 57 60 63",
        ),
        1.5: (3.0, "1 1 2 2 2 3 3 4 4 5 5 6 6 7 8 9 10 11 12 12 13 14 15 16 17 18 19 20 22 23 24 26 27 28 29"),
        2: (6.0, "1 1 1 1 2 2 2 2 2 3 3 3 3 4 4 4 4 5 5 5 6 6 7 7 7 7 8 8 8"),
        2.5: (10.0, "1 1 1 1 1 1 1 2 2 2 2 2 2 3 3 3 3 3 4 4 4"),
        3: (15.0, "1 1 1 1 1 1 1 1 1 1 1"),
    },
    "copper": {
        0.5: (0.5, "8 24 49 80 120 160 210 250 300"),
        0.625: (0.5, "3 9 18 31 44 62 80 100 125 150 175 205 240 270 300"),
        0.75: (0.5, "2 4 8 14 20 28 36 48 57 70 80 95 110 125 140 155 170 190 210 230 250 270 290 310"),
        1: (
            1.0,
            "1 3 4 6 8 10 14 17 20 23 27 31 36 40 45 50 55 61 67 74 "
            "82 90 98 106 114 122 130 138 146 154 162 170 178 186 194 203 212 221 230",
        ),
        1.25: (
            1.5,
            "1 3 3 4 4 5 6 7 9 10 12 14 15 17 19 21 23 25 27 29 31 33 35 38 41 44 47 50 53 56 59 62 65 68 72 76 80 84",
        ),
    },
}


def _nominal_inches(pipe: Pipe, size: float) -> float:
    inches = round(size / INCH, 3)
    if inches not in BORES.get(pipe, ()):
        raise ValueError(f"{inches:g} in is not a nominal size of {pipe} pipe")
    return inches


def table_gradient(pipe: Pipe, size: float, flow: Values) -> Values:
    """Pressure drop in Pa/m from table 4a or 4b, on straight lines between its rows. NaN where it is blank.

    §9.6.1. `size` is the nominal size in m, and `flow` is in m3/s.

    >>> round(table_gradient("copper", 0.75 * INCH, 8 * GPM) / 9806.65, 3)
    0.155
    """
    column = _TABLES[pipe].get(_nominal_inches(pipe, size))
    if column is None:
        return flow * np.nan
    first_flow, thousandths = column
    heads = np.array(thousandths.split(), dtype=np.float64) / 1000
    flows = first_flow + _TABLE_STEP * np.arange(len(heads))
    # Rounded, so that a flow on the first or last row does not fall off the table on its way through SI.
    return plain(np.interp(np.round(flow / GPM, 6), flows, heads, left=np.nan, right=np.nan) * _HEAD_PER_LENGTH)


def darcy_gradient(pipe: Pipe, size: float, flow: Values) -> Values:
    """Pressure drop in Pa/m by Darcy-Weisbach, f·ρ·v² / 2D, for water at 21 °C in schedule 40 steel or type L copper.

    >>> round(darcy_gradient("copper", 1.5 * INCH, 6.5 * GPM) / 9806.65, 3)  # that column's one printed value
    0.005
    """
    bore = BORES[pipe][_nominal_inches(pipe, size)] * INCH
    speed = np.where(np.asarray(flow) >= 0, flow / (np.pi * bore**2 / 4), np.nan)
    reynolds = _WATER_DENSITY * speed * bore / _WATER_VISCOSITY
    turbulent = _colebrook(np.maximum(reynolds, _LAMINAR_BELOW), _ROUGHNESS[pipe] / bore)
    # With f = 64 / Re, the laminar drop is that of Hagen and Poiseuille.
    laminar_drop = 32 * _WATER_VISCOSITY * speed / bore**2
    return plain(np.where(reynolds < _LAMINAR_BELOW, laminar_drop, turbulent * _WATER_DENSITY * speed**2 / (2 * bore)))


def _colebrook(reynolds: Values, relative_roughness: float) -> Values:
    """The friction factor f that solves 1/√f = −2·log₁₀(ε/3.7D + 2.51/(Re·√f))."""
    inverse_root: Values = 7.0
    for _ in range(20):  # Each round cuts the error to a fifth or less.
        inverse_root = -2 * np.log10(relative_roughness / 3.7 + 2.51 * inverse_root / reynolds)
    return inverse_root**-2


def pipe_gradient(*, pipe: Pipe, size: float, flow: Values) -> Values:
    """The pressure drop in Pa/m of `flow` m3/s of cold water in "steel" or "copper" pipe.

        P_d = f × ρ × v² / (2 d), where the table is blank

    §9.6.1: from table 4a or 4b where it has a value, and by Darcy-Weisbach elsewhere. `size` is the nominal size in
    inches, converted to m. One that the pipe is not made in raises ValueError.

    >>> round(pipe_gradient(pipe="steel", size=2 * 0.0254, flow=1.1356e-3))  # 18 gpm: 0.007 ft/ft
    69
    """
    printed = table_gradient(pipe, size, flow)
    blank = np.isnan(printed)
    return plain(np.where(blank, darcy_gradient(pipe, size, flow), printed)) if blank.any() else printed


def friction_loss(
    *,
    inlet_pressure: Values,
    outlet_pressure: Values,
    nominal_flow: Values,
    measured_flow: Values,
    piping_drop: Values,
    inlet_static: Values = 0.0,
    outlet_static: Values = 0.0,
) -> Values:
    """dP_h = [(P_iht − P_ihs) − (P_oht − P_ohs)] × (W_h / W_hf)² − dP_eh, in Pa and never below zero.

    §9.6.3. Pressures are in Pa and flows in m3/s. `piping_drop` is the `pipe_gradient` times the length of pipe between
    the gauges and the heater (§9.6.2). With one gauge there are no static readings.

    >>> flows = {"nominal_flow": 5e-4, "measured_flow": 5e-4}
    >>> friction_loss(inlet_pressure=120e3, outlet_pressure=100e3, piping_drop=3e3, **flows)
    17000.0
    """
    across = (inlet_pressure - inlet_static) - (outlet_pressure - outlet_static)
    return plain(np.maximum(across * (nominal_flow / measured_flow) ** 2 - piping_drop, 0.0))
