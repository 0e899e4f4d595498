"""Meter totals that are screened and never fall.

Home Assistant takes a total that falls for a new meter, and counts all that it shows next as consumption. So a raw
meter that drops to zero for a moment would be counted in full.
"""

import json
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array, Quantity
from boilerlog_edge.base.samples import DAY
from boilerlog_edge.publishing.figures import BoilerFigures

_OPEN_FOR = DAY  # For so long, later readings can still change what the screening makes of an interval.
_LONGEST_CATCH_UP = 31 * DAY
_INTERVALS_HELD_BACK = 2  # A stray reading shows only in those that follow it.


class _Total(NamedTuple):
    unit: str
    settled_at: int
    settled: float = 0.0
    """What the meter has counted up to `settled_at`."""
    published: float = 0.0

    def advanced(self, ends: Array, amounts: Array, now: int) -> "_Total":
        counted = np.flatnonzero((ends > self.settled_at) & np.isfinite(amounts))[:-_INTERVALS_HELD_BACK]
        # If the screening takes back what was published, the total stands still until the meter has caught up.
        total = self._replace(published=max(self.published, self.settled + float(amounts[counted].sum())))
        if len(old := counted[ends[counted] <= now - _OPEN_FOR]):
            total = total._replace(settled_at=int(ends[old[-1]]), settled=self.settled + float(amounts[old].sum()))
        return total


def update_totals(figures: BoilerFigures, meters: Collection[str], now: int) -> dict[str, Quantity]:
    """What each meter has counted since it was first published. `meters` are the channels that are being read."""
    state_key = f"totals {json.dumps(figures.key)}"
    totals = {channel: _Total(*kept) for channel, kept in figures.store.get_state(state_key, {}).items()}
    before = dict(totals)
    since = min((totals[channel].settled_at for channel in meters if channel in totals), default=now)
    start = max(since, now - _LONGEST_CATCH_UP) - _OPEN_FOR
    for channel, unit, ends, amounts in figures.counted(meters, start, now) if meters else ():
        if channel not in totals or totals[channel].unit != unit:
            totals[channel] = _Total(unit, int(ends[-1]))
        totals[channel] = totals[channel].advanced(ends, amounts, now)
    if totals != before:
        figures.store.set_state(state_key, totals)
    return {channel: Quantity(total.published, total.unit) for channel, total in totals.items()}
