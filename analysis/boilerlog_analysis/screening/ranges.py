"""Readings that cannot be true: beyond physical limits, an instrument's error codes, and lone spikes."""

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, covering, quantile, runs
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import ZERO_CELSIUS, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.screening.rows import BRIEF, Rows


def _celsius(low: float, high: float) -> tuple[float, float]:
    return low + ZERO_CELSIUS, high + ZERO_CELSIUS


# Liquid water and flue gas are never at 0 °C, which is what many controllers log for a missing sensor.
_WATER = _celsius(0.05, 250)
_LIMITS = {
    "supply_temp": _WATER,
    "return_temp": _WATER,
    "boiler_temp": _WATER,
    "storage_temp": _WATER,
    "flue_temp": _celsius(-40, 700),
    "steam_temp": _celsius(0.05, 650),
    "air_temp": _celsius(-50, 60),
    "room_temp": _celsius(-30, 60),
    "outdoor_temp": _celsius(-60, 55),
    "gas_temp": _celsius(-50, 80),
    "humidity": (0.0, 1.05),
    "o2": (-0.005, 0.225),
    "co2": (-0.005, 0.21),
    "co": (-1e-4, 0.1),
    "barometer": (50e3, 110e3),
    "gas_pressure": (-2e3, 2e6),
    "steam_pressure": (-101e3, 22e6),
    "firing_rate": (-0.02, 2.0),  # Many boilers fire above "100 %" for tap water.
    "burner_on": (0.0, 1.0 + 1e-6),
}
_GLYCOL = _celsius(-40, 130)
_FEEDWATER = _celsius(0.05, 350)
_FURNACE_AIR = _celsius(-50, 400)
_WATER_TEMPS = ("supply_temp", "return_temp")
_CODES = np.array([255, 999, 999.9, 999.99, 3276.7, 6553.5, 9999, 9999.9, 32767, 65535, 99999, 999999, 2**32 - 1])
_POWER_ON_VALUE = 85.0 + ZERO_CELSIUS
"""What a DS18B20 answers before its first conversion."""
_POWER_ON_APART = 8.0, 20.0
"""K from its neighbours, after a brief interval and after a long one."""
_FEW_ONES = 0.05
_SPIKE = 15.0
_SPIKE_ROWS, _FAR_SPIKE_ROWS = 3, 500
_FAR_ABOVE = 10.0
_WANDER, _HEAT_TAKEN_BACK = 0.05, 1.5
"""How far below zero a rate may be, as a share of a high one. An idle boiler takes heat back from the water."""


def reject_impossible(rows: Rows) -> None:
    if "burner_on" in rows.measured():
        _mend_flame_flag(rows)
    for channel in rows.unscreened():
        if channel in _LIMITS:
            _reject_beyond_limits(rows, channel)
        elif channel.endswith(("_flow", "_power")):
            rows.reject("out-of-range", channel, _impossible_rates(rows, channel))
    for channel in _WATER_TEMPS:
        if channel in rows.measured():
            temps = rows[channel]
            rows.reject(
                "out-of-range", channel, _spikes(temps, rows.durations) | _power_on_values(temps, rows.durations)
            )


def possible_range(file: BoilerFile, channel: str) -> tuple[float, float]:
    """The least and the most that a channel can truly read, in SI."""
    if file.boiler.medium == "air" and channel in _WATER_TEMPS:
        return _FURNACE_AIR
    if file.boiler.medium == "steam" and channel == "return_temp":
        return _FEEDWATER
    return _GLYCOL if file.glycol and channel in _WATER_TEMPS else _LIMITS.get(channel, (-np.inf, np.inf))


def _equals(temps: Array, value: float) -> Mask:
    """Compares with an allowance for the rounding of a change of units."""
    return (temps > value - 1e-6) & (temps < value + 1e-6)


def _reject_beyond_limits(rows: Rows, channel: str) -> None:
    low, high = possible_range(rows.file, channel)
    values = rows[channel]
    beyond = (values < low) | (values > high)
    if channel == "flue_temp" and (zero := _equals(values, ZERO_CELSIUS)).any():
        # A cold flue may pass through 0 °C, but it neither stays there nor drops to it.
        beyond |= zero & (np.roll(zero, 1) | np.roll(zero, -1) | (np.roll(values, 1) > ZERO_CELSIUS + _SPIKE))
    if beyond.any():
        likely = _likely_unit(values, beyond, CHANNELS[channel].units[0], low, high)
        if likely:
            rows.reject("wrong-unit", channel, ~np.isnan(values), likely)
        else:
            rows.reject("out-of-range", channel, beyond)


def _mend_flame_flag(rows: Rows) -> None:
    """Controllers write "on" as 1, 100 or 255, or give the flame's current. Among ones, 255 is an error code."""
    values = rows["burner_on"]
    top = quantile(values, 0.99, where=values > 0)
    if top > 1.5 and np.count_nonzero(values == 1) < _FEW_ONES * np.count_nonzero(values > 0):
        as_means = rows.readings.stamps != "instant" and top in (100, 255)
        rows.replace("burner_on", values / top if as_means else np.sign(values))


def _likely_unit(values: Array, beyond: Mask, si_unit: str, low: float, high: float) -> str:
    """What a channel was probably logged in, if much of it is impossible and another unit would mend all of that."""
    if beyond.sum() < 0.1 * np.isfinite(values).sum() or quantile(values[beyond], 0.1) == quantile(values[beyond], 0.9):
        return ""
    ends = np.array([quantile(values, 0.02), quantile(values, 0.98)])
    if si_unit == "K":
        celsius = ends - ZERO_CELSIUS
        guesses = {"in °F": (celsius - 32) / 1.8 + ZERO_CELSIUS, "in K": celsius, "in °C": ends + ZERO_CELSIUS}
        guesses["in tenths of a degree"] = celsius / 10 + ZERO_CELSIUS
    else:
        guesses = {f"{factor} times too high": ends / factor for factor in (10, 100, 1000)}
        guesses |= {f"{factor} times too low": ends * factor for factor in (10, 100, 1000)}
    return next((words for words, mended in guesses.items() if low <= mended[0] and mended[1] <= high), "")


def _impossible_rates(rows: Rows, channel: str) -> Mask:
    values = rows[channel]
    flowing = values > 0
    if not flowing.any():
        return values < 0 if channel != "heat_flow" else np.zeros(len(values), dtype=bool)
    usual, fairly_high, high = (quantile(values, share, where=flowing) for share in (0.5, 0.9, 0.99))
    impossible: Mask = (values > _FAR_ABOVE * high) & (np.count_nonzero(flowing) >= 100)
    # Where the burner seldom fires, a handful of error codes are themselves the top hundredth.
    firsts, ends = runs(values > _FAR_ABOVE**2 * fairly_high)
    if len(firsts) and np.median(ends - firsts) == 1 and len(firsts) < 0.01 * len(values) + 6:
        impossible |= covering(firsts, ends, len(values))
        high = fairly_high
    raised = np.flatnonzero(values > 3 * usual)
    coded = _is_error_code(rows.as_written(channel, values[raised]))
    if coded.any():
        # A true reading may happen to be 255 or 999, but is then not far above the others.
        others = values[raised[~coded]]
        impossible[raised[coded]] |= values[raised[coded]] > 2 * others.max(initial=usual)
        high = min(high, float(others.max(initial=3 * usual)))
    if channel == "water_flow" and rows.pace <= BRIEF:
        impossible[_dropouts(values)] = True
    return impossible | (values < -high * (_HEAT_TAKEN_BACK if channel == "heat_flow" else _WANDER))


def _is_error_code(written: Array) -> Mask:
    nearest = _CODES[np.searchsorted(_CODES, written * (1 - 1e-9)).clip(max=len(_CODES) - 1)]
    return np.asarray(np.abs(written / nearest - 1) < 1e-9)


def _dropouts(flows: Array) -> Indices:
    """A pump that otherwise never stops does not stop for one reading."""
    firsts, ends = runs(flows == 0)
    return firsts if len(firsts) < 0.005 * len(flows) and np.all(ends - firsts == 1) else firsts[:0]


def _spikes(temps: Array, durations: Array) -> Mask:
    """Water that leaps away and comes back, faster than a boiler's mass allows."""
    steps = np.diff(temps)
    leaps = np.flatnonzero(np.abs(steps) > _SPIKE)
    leaps = leaps[durations[leaps] <= BRIEF]
    if len(leaps) < 2:
        return np.zeros(len(temps), dtype=bool)
    out, back = leaps[:-1], leaps[1:]
    missed = np.abs(temps[back + 1] - temps[out])
    near = (back - out <= _SPIKE_ROWS) & (missed < _SPIKE / 4)
    # The further it leaps, the longer it may stay. The way back from one leap is not the start of the next.
    away = np.abs(temps[out + 1] - quantile(temps, 0.5)) > 2 * _SPIKE
    far = (back - out <= _FAR_SPIKE_ROWS) & (missed < _SPIKE) & (np.abs(steps[out]) > 3 * _SPIKE) & away
    return covering(out[near | far] + 1, back[near | far] + 1, len(temps))


def _power_on_values(temps: Array, durations: Array) -> Mask:
    """Readings of exactly 85 °C that neither neighbour comes near."""
    firsts, ends = runs(_equals(temps, _POWER_ON_VALUE))
    before = np.where(firsts > 0, temps[firsts - 1], np.nan)
    after = np.where(ends < len(temps), temps[ends % len(temps)], np.nan)
    nearest = np.fmin(np.abs(before - _POWER_ON_VALUE), np.abs(after - _POWER_ON_VALUE))
    brief = durations[np.minimum(firsts, len(durations) - 1)] <= BRIEF
    alone = nearest > np.where(brief, *_POWER_ON_APART)
    return covering(firsts[alone], ends[alone], len(temps))
