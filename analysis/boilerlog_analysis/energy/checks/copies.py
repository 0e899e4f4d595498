"""One instrument's readings under two names, perhaps in two units.

Each time that one channel of a pair is seen to move is a vote, and it is for a copy if the other moves just like it.
"""

from collections.abc import Iterator
from functools import cache
from typing import cast

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, correlation, covering, quantile, ratio, runs, sums_over
from boilerlog_analysis.base.units import DAY, HOUR, Array
from boilerlog_analysis.energy.checks.audit import Audit
from boilerlog_analysis.energy.ledger import Ledger, Mean, Part
from boilerlog_analysis.screening.rows import Rows

_SAME_KIND: tuple[tuple[Part, str], ...] = (
    ("supply_temp", "return_temp"),
    ("flue_temp", "supply_temp"),
    ("flue_temp", "return_temp"),
    ("flue_temp", "air_temp"),
    ("outdoor_temp", "return_temp"),
    ("outdoor_temp", "supply_temp"),
    ("co2", "o2"),
)
_LOOKS_PER_ENTRY = 8
_FEWEST_VOTES = 12
_WINDOW_MAJORITY, _STRETCH_MAJORITY = 0.6, 0.7
_MOSTLY = 0.7
"""A copy for this share of the time is taken to be one throughout, except where it clearly is none."""
_BY_CHANCE, _VOTES_TO_CLEAR = 0.45, 300
_LEAST_MOVE = 1e-4
_WATER_DRIFT, _HEAT_DRIFT = 2e-3, 1e-4
"""How far a copy's ratio to the fuel may change. True heat can follow the fuel to a part in a thousand."""


def moved_alike(rows: Rows, firsts: Indices, fuel: str | None, heat: str | None) -> dict[tuple[str, str], Mean]:
    """For each pair of channels and each entry: how often the first moved, and how often the second moved alike."""
    count = rows.core.stop - rows.core.start
    stride = (count // (len(firsts) * _LOOKS_PER_ENTRY)) | 1
    first_looks = np.searchsorted(np.arange(0, count - 1, stride), np.append(firsts, count))

    @cache
    def two_readings(channel: str) -> tuple[Array, Array]:
        """At each look and a row later. A meter's are its steps."""
        values = rows[channel][rows.core.start :]

        def later(by: int) -> Array:
            return values[by : count - 1 + by : stride].copy()

        first, second = later(0), later(1)
        return (second - first, later(2) - second) if channel.endswith("_total") else (first, second)

    def by_entry(seen: Mask) -> Array:
        return np.diff(np.searchsorted(np.flatnonzero(seen), first_looks)).astype(np.float64)

    measured = rows.measured()
    pairs = {}
    for one, other in (*_SAME_KIND, (fuel, heat)):
        if one is None or other is None or one not in measured or other not in measured:
            continue
        (a, next_a), (b, next_b) = two_readings(one), two_readings(other)
        if one == fuel:
            change = np.abs(ratio(next_a, a) - 1)
            moved = (change > _LEAST_MOVE) & (next_a > 0)
            drift = np.abs(ratio(next_a * b, next_b * a) - 1)
            alike = drift < np.minimum(change / 4, _HEAT_DRIFT if other.startswith("heat_") else _WATER_DRIFT)
        else:
            moved = np.abs(next_a - a) > 0
            alike = (np.abs(a - b) < 1e-6) & (np.abs(next_a - next_b) < 1e-6)
        pairs[one, other] = Mean(by_entry(moved & alike), by_entry(moved))
    return pairs


def find_copies(audit: Audit) -> None:
    for one, other, entries in list(_count_votes(audit.ledger)):
        if one.startswith("fuel_"):
            _judge_fuel_and_heat(audit, one, other, entries)
            continue
        audit.note("copy", one, entries, other=other)
        if (one, other) == ("supply_temp", "return_temp"):
            audit.take_out(entries, "supply_temp", "return_temp")
            if audit.ledger.heat_capacity.any():
                audit.take_out(entries, "heat")
        else:
            audit.take_out(entries, cast(Part, one))


def _count_votes(ledger: Ledger) -> Iterator[tuple[str, str, Mask]]:
    """The pairs of channels that are one, and in which entries."""
    window = max(DAY / 4, 3 * _FEWEST_VOTES * float(np.median(ledger.seconds)))
    firsts = ledger.firsts(ledger.starts // window)
    edges = np.append(firsts, len(ledger))
    for (one, other), votes in ledger.moved_alike.items():
        alike, moved = (np.add.reduceat(counts, firsts) for counts in votes)
        # A window with few votes goes with its neighbours.
        begins, ends = runs((alike >= _WINDOW_MAJORITY * moved) | (moved < _FEWEST_VOTES))
        votes_for, votes_cast = sums_over(alike, begins, ends), sums_over(moved, begins, ends)
        sure = (votes_for >= 2 * _FEWEST_VOTES) & (votes_for >= _STRETCH_MAJORITY * votes_cast)
        if sure.any():
            before, after = (begins[sure] - 1).clip(min=0), (ends[sure] + 1).clip(max=len(firsts))
            copied = covering(edges[before], edges[after], len(ledger))
            yield one, other, copied | ~_clearly_apart(alike, moved, edges) if copied.mean() > _MOSTLY else copied


def _clearly_apart(alike: Array, moved: Array, edges: Indices) -> Mask:
    """The entries in long runs of windows in which the two move alike only by chance, as after a repair."""
    begins, ends = runs(alike <= _BY_CHANCE * moved)
    long = sums_over(moved, begins, ends) >= _VOTES_TO_CLEAR
    return covering(edges[begins[long]], edges[ends[long]], int(edges[-1]))


def _judge_fuel_and_heat(audit: Audit, fuel: str, heat: str, entries: Mask) -> None:
    hours = audit.ledger.take(entries).every(HOUR)
    if not heat.startswith("heat_") and _pump_runs_with_burner(hours):
        return
    fuel_follows, heat_follows = (
        correlation(energy.rates, hours.firing_rate.means) for energy in (hours.fuel, hours.heat)
    )
    if heat_follows > max(0.8, fuel_follows + 0.05):
        audit.note("copy-of", fuel, entries, other=heat)
        audit.take_out(entries, "fuel")
    else:
        audit.note("copy", fuel, entries, other=heat)
        audit.take_out(entries, "fuel", "heat")


def _pump_runs_with_burner(hours: Ledger) -> bool:
    """Water then truly goes in step with fuel, and the efficiency is steady and believable."""
    low, middle, high = (quantile(hours.efficiencies, share) for share in (0.1, 0.5, 0.9))
    return 0.5 < middle < 1 and high - low < 0.12
