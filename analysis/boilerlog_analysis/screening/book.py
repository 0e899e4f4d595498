"""Adds the intervals of a slice up into the entries of a ledger."""

from dataclasses import dataclass, replace

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.screening.ledger import Ledger
from boilerlog_analysis.screening.rows import Rows


@dataclass(frozen=True)
class Book:
    """A ledger that is being written. It takes one value for each interval of the slice, and NaN counts as nothing.

    `within` gives a view that counts only some intervals. It sums whole runs of them and passes over the other runs,
    which is several times quicker than blanking those value by value.
    """

    core: slice
    firsts: Indices
    """Each entry's first interval, counted from the start of `core`."""
    starts: Array
    ends: Array
    columns: dict[str, Array]
    counted: Mask | None = None
    runs: tuple[Indices, Indices, Indices] | None = None
    """In a view: where each run begins, which of the runs count, and the entry that each of those lies in."""

    @classmethod
    def of(cls, rows: Rows, width: float) -> "Book":
        """With an entry for each `width` seconds that hold a row."""
        times = rows.seconds[rows.core.start : rows.core.stop + 1]
        if (times[-1] - times[0]) / width > len(times):
            firsts = np.flatnonzero(np.diff(times[:-1] // width)) + 1
        else:
            firsts = np.searchsorted(times[:-1], np.arange(times[0] // width + 1, times[-1] // width + 1) * width)
        begins = np.zeros(len(times), dtype=bool)
        begins[0] = begins[firsts] = True
        # A gap gets an entry of its own, so that no entry's sums straddle one.
        firsts = np.flatnonzero(begins[:-1] | (rows.gap & (rows.durations > width))[rows.core])
        starts, ends = times[firsts], times[np.append(firsts[1:], len(times) - 1)]
        return cls(rows.core, firsts, starts, ends, {"seconds": ends - starts})

    def within(self, intervals: Mask) -> "Book":
        if intervals[self.core].all():
            return self
        counted = intervals[self.core] if self.counted is None else intervals[self.core] & self.counted
        begins = np.append(True, counted[1:] != counted[:-1])
        begins[self.firsts] = True
        cuts = np.flatnonzero(begins)
        kept = np.flatnonzero(counted[cuts])
        return replace(self, counted=counted, runs=(cuts, kept, np.searchsorted(self.firsts, cuts[kept], "right") - 1))

    def where_known(self, values: Array) -> "Book":
        return self.within(np.isfinite(values))

    def add(self, **columns: Array) -> None:
        for name, values in columns.items():
            sums = self._sums(values)
            self.columns[name] = sums if np.isfinite(sums).all() else self.where_known(values)._sums(values)

    def add_mean(self, name: str, values: Array, weights: Array) -> None:
        self.where_known(values).add(**{name: values * weights, f"{name}_weight": weights})

    def ledger(self) -> Ledger:
        return Ledger(self.starts, self.ends, self.columns)

    def _sums(self, values: Array) -> Array:
        if self.runs is None:
            return np.add.reduceat(values[self.core], self.firsts)
        cuts, kept, entries = self.runs
        sums = np.add.reduceat(values[self.core], cuts)[kept]
        return np.bincount(entries, sums, len(self.firsts)).astype(np.float64)
