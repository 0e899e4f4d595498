"""Readings that cannot be true: beyond physical limits, an instrument's error codes, and lone spikes."""

import numpy as np

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.screening.episodes import Mask, covering, quantile, runs
from boilerlog_analysis.screening.rows import Rows
from boilerlog_analysis.units import ZERO_CELSIUS, Array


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
    "firing_rate": (-0.02, 1.2),
    "burner_on": (0.0, 1.0 + 1e-6),
}
_GLYCOL = _celsius(-40, 130)
_WATER_TEMPS = ("supply_temp", "return_temp")
_CODES = np.array([255, 999, 999.9, 999.99, 3276.7, 6553.5, 9999, 9999.9, 32767, 65535, 99999, 999999, 2**32 - 1])
_POWER_ON_VALUE = 85.0 + ZERO_CELSIUS
"""What a DS18B20 answers before its first conversion."""
_SPIKE = 15.0
_SPIKE_PACE = 120.0
_FAR_ABOVE = 10.0


def reject_impossible(rows: Rows) -> None:
    for channel in rows.measured():
        if channel in _LIMITS:
            _reject_beyond_limits(rows, channel)
        elif channel.endswith(("_flow", "_power")):
            rows.reject("out-of-range", channel, _impossible_rates(rows, channel))
        elif channel.endswith("_total"):
            _reject_negative_code(rows, channel)
    for channel in _WATER_TEMPS:
        if channel in rows.measured():
            rows.reject("out-of-range", channel, _spikes(rows[channel], rows.durations))


def possible_range(file: BoilerFile, channel: str) -> tuple[float, float]:
    """The least and the most that a channel can truly read, in SI."""
    return _GLYCOL if file.glycol and channel in _WATER_TEMPS else _LIMITS.get(channel, (-np.inf, np.inf))


def _equals(temps: Array, value: float) -> Mask:
    """But for the rounding of a change of units."""
    return (temps > value - 1e-6) & (temps < value + 1e-6)


def _reject_beyond_limits(rows: Rows, channel: str) -> None:
    low, high = possible_range(rows.file, channel)
    values = rows[channel]
    beyond = (values < low) | (values > high)
    if channel == "flue_temp" and (zero := _equals(values, ZERO_CELSIUS)).any():
        beyond |= zero & (np.roll(zero, 1) | np.roll(zero, -1) | (np.roll(values, 1) > ZERO_CELSIUS + _SPIKE))
    if beyond.any():
        likely = _likely_unit(values, beyond, CHANNELS[channel].units[0], low, high)
        if likely:
            rows.reject("wrong-unit", channel, ~np.isnan(values), likely)
        else:
            rows.reject("out-of-range", channel, beyond)


def _reject_negative_code(rows: Rows, channel: str) -> None:
    """A meter that is only ever negative by one large number. It need not come back, as a stray reading does."""
    values = rows[channel]
    negative = values < 0
    if negative.any() and np.ptp(values[negative]) == 0 and rows.as_written(channel, values[negative][:1])[0] <= -99:
        rows.reject("out-of-range", channel, negative)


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
    flowing = values[values > 0]
    if len(flowing) == 0:
        return values < 0 if channel != "heat_flow" else np.zeros(len(values), dtype=bool)
    usual, high = quantile(flowing, 0.5), quantile(flowing, 0.99)
    impossible = values > _FAR_ABOVE * high if len(flowing) >= 100 else np.zeros(len(values), dtype=bool)
    # Where the burner seldom fires, a handful of error codes are themselves the top hundredth.
    firsts, ends = runs(values > _FAR_ABOVE**2 * quantile(flowing, 0.9))
    if len(firsts) and np.median(ends - firsts) == 1 and len(firsts) < 0.01 * len(values) + 6:
        impossible |= covering(firsts, ends, len(values))
        high = quantile(flowing, 0.9)
    raised = np.flatnonzero(values > 3 * usual)
    written = rows.as_written(channel, values[raised])
    nearest = _CODES[np.searchsorted(_CODES, written * (1 - 1e-9)).clip(max=len(_CODES) - 1)]
    coded = np.abs(written / nearest - 1) < 1e-9
    if coded.any():
        impossible[raised[coded]] |= values[raised[coded]] > 2 * values[raised[~coded]].max(initial=usual)
        high = min(high, float(values[raised[~coded]].max(initial=3 * usual)))
    if channel == "water_flow" and quantile(rows.durations, 0.5) <= _SPIKE_PACE:
        firsts, ends = runs(values == 0)
        # A pump that otherwise never stops does not stop for one reading.
        if 0 < len(firsts) < 0.005 * len(values) and np.all(ends - firsts == 1):
            impossible[firsts] = True
    # A meter at rest wanders about zero, and an idle boiler takes a little heat back.
    return impossible | (values < -high * (1.5 if channel == "heat_flow" else 0.05))


def _spikes(temps: Array, durations: Array) -> Mask:
    """Water that leaps away and comes back, faster than a boiler's mass allows."""
    steps = np.diff(temps)
    leaps = np.flatnonzero(np.abs(steps) > _SPIKE)
    leaps = leaps[durations[leaps] <= _SPIKE_PACE]
    out, back = leaps[:-1], leaps[1:]
    missed = np.abs(temps[back + 1] - temps[out])
    returns = (back - out <= 3) & (missed < _SPIKE / 4)
    # The further it leaps, the longer it may stay. The way back from one leap is not the start of the next.
    far = (np.abs(steps[out]) > 3 * _SPIKE) & (missed < _SPIKE)
    returns |= far & (np.abs(temps[out + 1] - quantile(temps, 0.5)) > 2 * _SPIKE) & (back - out <= 500)
    spikes = covering(out[returns] + 1, back[returns] + 1, len(temps))
    firsts, ends = runs(_equals(temps, _POWER_ON_VALUE))
    if len(firsts):
        away = np.abs(np.pad(temps, 1, constant_values=np.nan) - _POWER_ON_VALUE)
        quick = durations[np.minimum(firsts, len(durations) - 1)] <= _SPIKE_PACE
        alone = np.fmin(away[firsts], away[ends + 1]) > np.where(quick, 8, 20)
        spikes |= covering(firsts[alone], ends[alone], len(temps))
    return spikes
