"""Sensors that repeat one value, and a flue analyser that does not see the fire."""

import numpy as np

from boilerlog_analysis.screening.episodes import DAY, HOUR, Indices, Mask, covering, quantile, runs, sums_over
from boilerlog_analysis.screening.rows import BRIEF, Rows
from boilerlog_analysis.units import Array

_SHORTEST = {
    **dict.fromkeys(("supply_temp", "return_temp", "flue_temp", "water_flow"), HOUR / 2),
    **dict.fromkeys(("fuel_flow", "heat_flow", "steam_flow", "o2", "co2"), HOUR),
    "steam_pressure": 6 * HOUR,
    "outdoor_temp": DAY,
}
_FOLLOW_THE_BURNER = ("supply_temp", "flue_temp", "heat_flow")
_FEWEST_ROWS = 6
_LIVELY = 0.25
"""The share of a channel's readings that must differ from the one before for a standstill to be out of character."""
_OUT_OF_CHARACTER = 6.0
_STARTS_UNSEEN = 6
_AT_REST = 0.02
_HABIT = 4
"""Long standstills at one value that make it a level which the boiler holds."""
_AIR_O2, _NO_O2, _NO_CO2 = 0.19, 0.0005, 0.005
_DEAD_FOR = HOUR / 2


def reject_frozen(rows: Rows, firing: Mask | None) -> None:
    """`firing` is by interval. A boiler at rest may well hold still, so a standstill counts only if it fired."""
    for channel in rows.measured():
        if channel in _SHORTEST:
            firsts, ends = _frozen_runs(rows, channel, firing)
            if len(firsts):
                rows.reject("flatline", channel, covering(firsts, ends + 1, len(rows.seconds)))


def _frozen_runs(rows: Rows, channel: str, firing: Mask | None) -> tuple[Indices, Indices]:
    values = rows[channel]
    still = values[1:] == values[:-1]
    at_rest = -np.inf
    if channel.endswith("_flow") or channel in ("o2", "co2"):
        at_rest = _AT_REST * quantile(values, 0.9, where=values > 0)
        # Heat that freezes between two burns stays at next to nothing.
        still &= values[1:] != 0 if channel == "heat_flow" else values[1:] > at_rest
    every_first, every_end = runs(still)
    lengths = every_end - every_first
    long = lengths >= _FEWEST_ROWS - 1
    long[long] = rows.seconds[every_end[long]] - rows.seconds[every_first[long]] >= _SHORTEST[channel]
    firsts, ends = every_first[long], every_end[long]
    if len(firsts) == 0 or channel == "outdoor_temp":
        return firsts, ends

    steps = np.abs(np.diff(values, prepend=values[0], append=values[-1]))
    changes = np.count_nonzero(steps > 0)
    pauses = lengths[~long]
    lively = changes >= 20 and changes > _LIVELY * (changes + pauses.sum())
    # Each change ends a run of equal readings, most of them runs of one.
    rank = changes // 100
    usual_pause = np.sort(pauses)[-rank - 1] + 1 if rank < len(pauses) else 1
    # A sound sensor leaves a standstill by one step of its last digit, and a frozen one with a jump.
    jump = 2.5 * quantile(steps[steps > 0], 0.02)
    jumps = np.fmax(steps[firsts], steps[ends + 1]) > jump
    frozen = lively & (ends - firsts + 1 >= np.where(jumps, 1, 6) * _OUT_OF_CHARACTER * usual_pause)
    _, level, spells = np.unique(values[firsts], return_inverse=True, return_counts=True)
    # A logger's fallback value comes again and again too, but with a jump at both ends, whatever the burner does.
    fallback = np.fmin(steps[firsts], steps[ends + 1]) > jump
    if firing is not None:
        fallback &= firing[ends - 1] == firing[np.minimum(ends + 1, len(firing) - 1)]
    outlasts = 2 * (ends - firsts) > np.bincount(level, ends - firsts)[level]
    frozen &= (spells[level] < _HABIT) | outlasts | fallback
    frozen &= values[firsts] > at_rest
    if channel.endswith("_flow") and frozen.any():
        # A burner or a pump may well sit at either end of its range, but not a reading that always trembles.
        inside = (values[firsts] < np.nanmax(values)) & (values[firsts] > values[values > 0].min())
        frozen &= inside | ((spells[level] == 1) & _trembles(values))
    if firing is not None:
        frozen &= sums_over(firing, firsts, ends) > 0.02 * (ends - firsts)
        if channel in _FOLLOW_THE_BURNER:
            frozen |= sums_over(np.append(False, firing[1:] & ~firing[:-1]), firsts, ends) >= _STARTS_UNSEEN
    return firsts[frozen], ends[frozen]


def _trembles(values: Array) -> bool:
    steps = np.diff(values[values > 0][:50_000])
    return bool(np.count_nonzero(steps[1:] * steps[:-1] < 0) > 0.4 * len(steps))


def reject_dead_analyser(rows: Rows, steady: Mask) -> None:
    """Blanks flue gas readings of nothing, or of plain air, in the intervals when the burner is `steady`."""
    for channel in ("o2", "co2"):
        if channel in rows.measured():
            values: Array = rows[channel]
            # A mean over many minutes may hold mostly the air of a burner at rest.
            air_o2, no_co2 = (_AIR_O2, _NO_CO2) if rows.pace <= BRIEF else (0.207, _NO_CO2 / 10)
            dead = (values < _NO_O2) | (values > air_o2) if channel == "o2" else values < no_co2
            # A sample line lags the burner, so each burn may begin with a little air.
            firsts, ends = runs(dead)
            long = rows.seconds[ends - 1] - rows.seconds[firsts] >= _DEAD_FOR
            if not long.any():
                continue
            firsts, ends = firsts[long], ends[long]
            blind = sums_over(np.where(steady, rows.durations, 0.0), firsts, ends - 1) >= _DEAD_FOR
            if blind.any():
                rows.reject("dead-analyser", channel, covering(firsts[blind], ends[blind], len(values)))
