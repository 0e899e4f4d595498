"""Sensors that repeat one value, and a flue analyser that does not see the fire."""

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, covering, quantile, runs, sums_over
from boilerlog_analysis.base.units import DAY, HOUR, Array
from boilerlog_analysis.screening.burner import FLAME_CHANNELS, Burner
from boilerlog_analysis.screening.rows import BRIEF, Rows

_SHORTEST = {
    **dict.fromkeys(("supply_temp", "return_temp", "flue_temp", "water_flow"), HOUR / 2),
    **dict.fromkeys(("fuel_flow", "heat_flow", "steam_flow", "o2", "co2"), HOUR),
    "steam_pressure": 6 * HOUR,
    "outdoor_temp": DAY,
}
_FOLLOW_THE_BURNER = ("supply_temp", "flue_temp", "heat_flow")
_FEWEST_ROWS, _FEWEST_CHANGES = 6, 20
_LIVELY = 0.25
"""The share of a channel's readings that must differ from the one before for a standstill to be out of character."""
_OUT_OF_CHARACTER, _WITHOUT_A_JUMP, _WITHOUT_A_JUMP_IN_LONG_MEANS = 6, 36, 10
"""Times the longest of the channel's ordinary pauses."""
_JUMP = 2.5
"""Steps of the last digit."""
_STARTS_UNSEEN, _SURE_REST = 6, 300.0
_AT_REST = 0.02
"""Share of a high reading, or of the time that the burner fires."""
_HABIT = 4
"""Long standstills at one value that make it a level which the boiler holds."""
_AIR_O2, _NO_O2, _NO_CO2 = 0.19, 0.0005, 0.005
_LONG_MEAN_AIR_O2, _LONG_MEAN_NO_CO2 = 0.207, 0.0005
"""A mean over many minutes may hold mostly the air of a burner at rest."""
_DEAD_FOR = HOUR / 2


def reject_frozen(rows: Rows, burner: Burner | None) -> None:
    """A boiler at rest may well hold still, so a standstill counts only if it fired."""
    for channel in filter(_SHORTEST.__contains__, rows.unscreened()):
        firsts, ends = _frozen_runs(rows, channel, burner)
        if len(firsts):
            rows.reject("flatline", channel, covering(firsts, ends + 1, len(rows.seconds)))


def _frozen_runs(rows: Rows, channel: str, burner: Burner | None) -> tuple[Indices, Indices]:
    values, firing = rows[channel], burner.firing if burner else None
    still = values[1:] == values[:-1]
    at_rest = -np.inf
    if channel.endswith("_flow") or channel in ("o2", "co2"):
        at_rest = _AT_REST * quantile(values, 0.9, where=values > 0)
        # Heat that freezes between two burns stays at next to nothing.
        still &= values[1:] != 0 if channel == "heat_flow" else values[1:] > at_rest
    firsts, ends = runs(still)
    long = ends - firsts >= _FEWEST_ROWS - 1
    long[long] = rows.seconds[ends[long]] - rows.seconds[firsts[long]] >= _SHORTEST[channel]
    pauses, firsts, ends = (ends - firsts)[~long], firsts[long], ends[long]
    if len(firsts) == 0 or channel == "outdoor_temp":
        return firsts, ends

    frozen = _out_of_character(channel, values, firsts, ends, pauses, firing, rows.pace) & (values[firsts] > at_rest)
    if firing is not None:
        frozen &= sums_over(firing, firsts, ends) > _AT_REST * (ends - firsts)
        if channel in _FOLLOW_THE_BURNER and burner and (burner.countable or burner.source in FLAME_CHANNELS):
            lit, out = runs(firing)
            # A brief pause of a fuel meter may be no rest.
            rested = (rows.seconds[lit[1:]] - rows.seconds[out[:-1]] >= _SURE_REST) | (burner.source in FLAME_CHANNELS)
            starts = covering(lit[1:][rested], lit[1:][rested] + 1, len(firing))
            frozen |= sums_over(starts, firsts, ends) >= _STARTS_UNSEEN
    return firsts[frozen], ends[frozen]


def _out_of_character(
    channel: str, values: Array, firsts: Indices, ends: Indices, pauses: Indices, firing: Mask | None, pace: float
) -> Mask:
    """The long standstills that do not fit how this channel otherwise moves. `pauses` are the short ones' lengths."""
    steps = np.abs(np.diff(values, prepend=values[0], append=values[-1]))
    changes, lengths = np.count_nonzero(steps > 0), ends - firsts
    if changes < _FEWEST_CHANGES or changes <= _LIVELY * (changes + pauses.sum()):
        return np.zeros(len(firsts), dtype=bool)

    # Each change ends a run of equal readings, most of them runs of one. One run in a hundred is longer than this.
    rank = changes // 100
    ordinary_pause = np.sort(pauses)[-rank - 1] + 1 if rank < len(pauses) else 1
    # A sound sensor leaves a standstill by one step of its last digit, and a frozen one with a jump.
    jump = _JUMP * quantile(steps, 0.02, where=steps > 0)
    step_in, step_out = steps[firsts], steps[ends + 1]
    without_a_jump = _WITHOUT_A_JUMP if pace < HOUR / 2 else _WITHOUT_A_JUMP_IN_LONG_MEANS
    times_as_long = np.where(np.fmax(step_in, step_out) > jump, _OUT_OF_CHARACTER, without_a_jump)
    too_long = lengths + 1 >= times_as_long * ordinary_pause

    _, level, spells = np.unique(values[firsts], return_inverse=True, return_counts=True)
    habit = (spells[level] >= _HABIT) & (2 * lengths <= np.bincount(level, lengths)[level])
    # A logger's fallback value comes again and again too, but with a jump at both ends, whatever the burner does.
    fallback = np.fmin(step_in, step_out) > jump
    if firing is not None:
        fallback &= firing[ends - 1] == firing[np.minimum(ends + 1, len(firing) - 1)]
    frozen: Mask = too_long & (fallback | ~habit)

    if channel.endswith("_flow") and frozen.any():
        # A burner or a pump may well sit at either end of its range, but not a reading that always trembles.
        inside = (values[firsts] < np.nanmax(values)) & (values[firsts] > values[values > 0].min(initial=np.inf))
        frozen &= inside | ((spells[level] == 1) & _trembles(values))
    return frozen


def _trembles(values: Array) -> bool:
    steps = np.diff(values[values > 0][:50_000])
    return bool(np.count_nonzero(steps[1:] * steps[:-1] < 0) > 0.4 * len(steps))


def reject_dead_analyser(rows: Rows, burner: Burner) -> None:
    """Blanks flue gas readings of nothing, or of plain air, in the intervals of steady firing."""
    # A fuel meter's readings may reach the log an hour after the flame went out.
    long_enough = _DEAD_FOR + HOUR * (burner.source == "fuel_total")
    air_o2, no_co2 = (_AIR_O2, _NO_CO2) if rows.pace <= BRIEF else (_LONG_MEAN_AIR_O2, _LONG_MEAN_NO_CO2)
    for channel in filter(rows.measured().__contains__, ("o2", "co2")):
        values = rows[channel]
        firsts, ends = runs((values < _NO_O2) | (values > air_o2) if channel == "o2" else values < no_co2)
        # A sample line lags the burner, so each burn may begin with a little air.
        long = rows.seconds[ends - 1] - rows.seconds[firsts] >= _DEAD_FOR
        firsts, ends = firsts[long], ends[long]
        blind = sums_over(rows.durations * burner.steady, firsts, ends - 1) >= long_enough
        if blind.any():
            rows.reject("dead-analyser", channel, covering(firsts[blind], ends[blind], len(values)))
