"""A mismatch between the supply and return sensors, seen while the burner rests and the pump runs.

At rest the water's rise is the offset, less the standby loss, plus the heat that the boiler gives off as it cools. The
last is in proportion to the rate of cooling, so it can be fitted from the early and the late part of the rests.
"""

from dataclasses import replace

import numpy as np

from boilerlog_analysis.base.arrays import Indices, covering, quantile, ratio, runs
from boilerlog_analysis.base.units import HOUR, Array
from boilerlog_analysis.energy.checks.audit import Audit
from boilerlog_analysis.energy.entries import Entries
from boilerlog_analysis.energy.ledger import Ledger, Rests
from boilerlog_analysis.screening.burner import Burner
from boilerlog_analysis.screening.rows import Rows

_EARLY_SHARE, _EARLY_SECONDS = 0.6, (180.0, 1800.0)
"""The part of a rest in which the boiler's mass still gives off much heat, and the least and most that it lasts."""
_PUMP_RUNS = 0.3
"""Share of the flow during a burn."""
_LEAST_REST, _AMPLE_REST = HOUR, 3 * HOUR
_FEWEST_STARTS = 3
_NOTICEABLE = 0.3
"""K. Two ordinary sensors, and the pipe between them, may differ by nearly this much."""
_LAG_ACCURACY = 0.3
"""Share of the fitted heat of cooling that may be wrong."""
_MOST_STANDBY = 0.055
"""Share of the rise at full fire that an idle boiler may take back from the water."""
_USUAL_FULL_RISE = 16.0
_LONGEST_LAG = 900.0
_LARGEST = 15.0
_BELIEVABLE_EFFICIENCY = 0.2, 1.15
_BEARABLE = 0.1
"""Share of the heat."""


def rests(entries: Entries, rows: Rows, burner: Burner, heat: Array, capacity: Array) -> tuple[Rests, Rests]:
    """The water's rise and the boiler's cooling, early and late in the rests, for `find_offset`."""
    firsts, ends = runs(burner.share == 0)
    begun, lengths = rows.seconds[firsts], rows.seconds[ends] - rows.seconds[firsts]
    # The first and the last interval of a rest may hold some of a burn.
    lasts = ends - 1
    settled = np.searchsorted(rows.seconds, begun + (_EARLY_SHARE * lengths).clip(*_EARLY_SECONDS))
    settled = np.minimum(np.maximum(settled, firsts + 1), lasts)
    flows = capacity / rows.durations
    rise, cooling = heat / flows, rows["supply_temp"][:-1] - rows["supply_temp"][1:]
    pumped = (flows > max(_PUMP_RUNS * quantile(flows, 0.5, where=burner.firing), 0)) & ~np.isnan(cooling)

    def between(since: Indices, until: Indices) -> Rests:
        part = entries.within(pumped & covering(since, until, len(heat)))
        return Rests(part.seconds(), part.sum(rise), part.sum(cooling))

    return between(firsts + 1, settled), between(settled, lasts)


def find_offset(audit: Audit) -> None:
    ledger, period, rated_input = audit.ledger, audit.ledger.take(audit.period), audit.file.boiler.rated_input
    # One long rest that only the fuel meter vouches for may as well be a meter that has stopped.
    if audit.burner_known_from_fuel and ledger.burner_starts.total < _FEWEST_STARTS:
        return
    offset = _pair_offset(ledger, rated_input)
    if len(period) < len(ledger) and period.late_rests.seconds.sum() >= _AMPLE_REST:
        own = _pair_offset(period, rated_input)
        if abs(own - offset) > 2 * _NOTICEABLE:
            # The sensors were mended or moved meanwhile, so the surroundings tell nothing of the period's heat.
            audit.take_out(~audit.period, "heat")
            ledger, offset = period, own
    error, heat, fuel = offset * ledger.heat_capacity.sum(), ledger.paired_heat.total, ledger.paired_fuel.total
    # Where taking it out leaves no believable efficiency, something else is wrong.
    lowest, highest = _BELIEVABLE_EFFICIENCY
    if not 0 < abs(offset) < _LARGEST or (fuel > 0 and not lowest < (heat - error) / fuel < highest):
        return
    side = "above" if offset > 0 else "below"
    error, heat = offset * period.heat_capacity.sum(), period.paired_heat.total
    if abs(error) > _BEARABLE * (heat - error) > 0:
        audit.note("large-offset", "supply_temp", audit.everything, offset, side)
        audit.take_out(audit.everything, "heat")
    else:
        audit.note("offset", "supply_temp", audit.everything, offset, side)
        audit.instruments = replace(audit.instruments, offset=offset)


def _pair_offset(ledger: Ledger, rated_input: float | None) -> float:
    """K by which the supply sensor reads above the return sensor; 0 if no more than an idle boiler explains."""
    if ledger.late_rests.seconds.sum() < _LEAST_REST:
        return 0.0
    seconds, rise, cooling = np.concatenate([ledger.early_rests, ledger.late_rests], axis=1)
    rise, cooling = ratio(rise, seconds), ratio(cooling, seconds)
    seen = seconds > 0
    lag = 0.0
    if np.ptp(cooling[seen]) > 1e-6:
        lag = float(np.clip(np.polyfit(cooling[seen], rise[seen], 1, w=np.sqrt(seconds[seen]))[0], 0, _LONGEST_LAG))
    late = seen & (np.arange(len(seen)) >= len(ledger))
    left = (rise - lag * cooling)[late]
    offset, spread = quantile(left, 0.5), quantile(left, 0.75) - quantile(left, 0.25)
    margin = _NOTICEABLE + _LAG_ACCURACY * abs(lag * quantile(cooling[late], 0.5)) + spread / 2
    too_low = offset < -margin / 2 - _MOST_STANDBY * _rise_at_full_fire(ledger, rated_input)
    return offset if offset > margin or too_low else 0.0


def _rise_at_full_fire(ledger: Ledger, rated_input: float | None) -> float:
    # Fuel stands in for the heat of a burn, most of which may leave the boiler after it.
    flow = quantile(ratio(ledger.heat_capacity, ledger.paired_fuel.seconds), 0.9, where=ledger.burner_time.values > 0)
    fire = rated_input or quantile(ratio(ledger.fuel.values, ledger.burner_time.values), 0.9)
    # A modulating burner may never have been seen at full fire.
    return max(fire / flow if flow > 0 else np.nan, 0.0 if rated_input else _USUAL_FULL_RISE)
