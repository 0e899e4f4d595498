"""Groups the intervals of a slice into the entries of a ledger, and sums values over each entry."""

from dataclasses import dataclass, replace

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy.ledger import Mean, Total


@dataclass(frozen=True)
class Entries:
    """Its methods take one value for each interval of the slice, and NaN counts as nothing.

    `within` gives a view that counts only some intervals. A view sums whole runs of them and passes over the other
    runs, which is several times quicker than blanking those value by value.
    """

    durations: Array
    core: slice
    """The intervals that are summed. Those around them belong to other slices."""
    firsts: Indices
    """Each entry's first interval, counted from the start of `core`."""
    counted: Mask | None = None
    runs: tuple[Indices, Indices, Indices] | None = None
    """In a view: where each run begins, which of the runs count, and the entry that each of those lies in."""

    def within(self, intervals: Mask) -> "Entries":
        if intervals[self.core].all():
            return self
        counted = intervals[self.core] if self.counted is None else intervals[self.core] & self.counted
        begins = np.append(True, counted[1:] != counted[:-1])
        begins[self.firsts] = True
        cuts = np.flatnonzero(begins)
        kept = np.flatnonzero(counted[cuts])
        return replace(self, counted=counted, runs=(cuts, kept, np.searchsorted(self.firsts, cuts[kept], "right") - 1))

    def where_known(self, values: Array) -> "Entries":
        return self.within(np.isfinite(values))

    def seconds(self) -> Array:
        return self._sums(self.durations)

    def sum(self, values: Array) -> Array:
        sums = self._sums(values)
        return sums if np.isfinite(sums).all() else self.where_known(values)._sums(values)

    def total(self, values: Array) -> Total:
        known = self.where_known(values)
        return Total(known._sums(values), known.seconds())

    def mean(self, values: Array, weights: Array) -> Mean:
        known = self.where_known(values)
        return Mean(known.sum(values * weights), known.sum(weights))

    def _sums(self, values: Array) -> Array:
        if self.runs is None:
            return np.add.reduceat(values[self.core], self.firsts)
        cuts, kept, entries = self.runs
        sums = np.add.reduceat(values[self.core], cuts)[kept]
        return np.bincount(entries, sums, len(self.firsts)).astype(np.float64)
