"""One instrument's readings under two names, perhaps in two units."""

from functools import cache

import numpy as np

from boilerlog_analysis.screening.episodes import DAY, Indices, Mask, covering, runs, sums_over
from boilerlog_analysis.screening.ledger import Ledger, ratio
from boilerlog_analysis.screening.rows import Rows
from boilerlog_analysis.units import Array

_SAME_KIND = (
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


def votes(rows: Rows, firsts: Indices, fuel: str | None, heat: str | None) -> dict[str, Array]:
    """For each pair of channels, by entry: how often the first moved, and how often the second moved just like it."""
    count = rows.core.stop - rows.core.start
    stride = (count // (len(firsts) * _LOOKS_PER_ENTRY)) | 1
    looks = np.arange(0, count - 1, stride)
    first_looks = np.searchsorted(looks, np.append(firsts, count))
    measured = rows.measured()

    @cache
    def two_readings(channel: str) -> tuple[Array, Array]:
        """At each look and a row later. A meter's are its steps."""
        values = rows[channel][rows.core.start :]
        first, second, third = (values[later : count - 1 + later : stride].copy() for later in range(3))
        return (second - first, third - second) if channel.endswith("_total") else (first, second)

    def by_entry(seen: Mask) -> Array:
        return np.diff(np.searchsorted(np.flatnonzero(seen), first_looks)).astype(np.float64)

    columns = {}
    for one, other in (*_SAME_KIND, (fuel, heat)):
        if one is None or other is None or one not in measured or other not in measured:
            continue
        (a, next_a), (b, next_b) = two_readings(one), two_readings(other)
        if one == fuel:
            change = np.abs(ratio(next_a, a) - 1)
            moved = (change > 1e-4) & (next_a > 0)
            drift = np.abs(ratio(next_a * b, next_b * a) - 1)
            # Heat truly follows fuel, on a steady boiler to a part in a thousand.
            alike = drift < np.minimum(0.25 * change, 1e-4 if other.startswith("heat_") else 2e-3)
        else:
            moved = np.abs(next_a - a) > 0
            alike = (np.abs(a - b) < 1e-6) & (np.abs(next_a - next_b) < 1e-6)
        columns[f"moved {one} {other}"] = by_entry(moved)
        columns[f"alike {one} {other}"] = by_entry(moved & alike)
    return columns


def copied(ledger: Ledger) -> list[tuple[str, str, Mask]]:
    """The pairs of channels that are one, and in which entries."""
    found = []
    window = max(DAY / 4, 3 * _FEWEST_VOTES * float(np.median(ledger["seconds"])))
    firsts = ledger.firsts(ledger.starts // window)
    for name in ledger.columns:
        if not name.startswith("moved "):
            continue
        _, one, other = name.split()
        moved, alike = (np.add.reduceat(ledger[f"{kind} {one} {other}"], firsts) for kind in ("moved", "alike"))
        # A window with few votes goes with its neighbours.
        begins, ends = runs((alike >= 0.6 * moved) | (moved < _FEWEST_VOTES))
        votes_for, votes_cast = sums_over(alike, begins, ends), sums_over(moved, begins, ends)
        sure = (votes_for >= 2 * _FEWEST_VOTES) & (votes_for >= 0.7 * votes_cast)
        if sure.any():
            edges = np.append(firsts, len(ledger))
            wider = (begins[sure] - 1).clip(min=0), (ends[sure] + 1).clip(max=len(firsts))
            found.append((one, other, covering(edges[wider[0]], edges[wider[1]], len(ledger))))
    return found
