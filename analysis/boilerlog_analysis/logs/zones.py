"""Clock times to UTC, through the hour that is skipped in spring and the one that comes twice in autumn."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from boilerlog_analysis.arrays import Mask
from boilerlog_analysis.logs.stamps import DAY, SECOND

Ticks = NDArray[np.int64]
# Clocks change on the quarter hour, so one look-up serves all the rows within one.
_QUARTER = 900 * SECOND
_SLICE = 2**16


@dataclass(frozen=True)
class Placed:
    utc: Ticks
    skipped: Mask
    """Rows at a time that the zone's clocks never showed."""
    undecided: Mask
    """Rows in the repeated hour whose order does not tell the first pass from the second."""


def to_utc(clock: Ticks, zone: str, series: pl.Series | None, values: pl.DataFrame) -> Placed:
    """`clock` is in the file's order. `series` tells apart the rows that are each in an order of their own."""
    starts = _quarter_starts(clock)
    quarters = clock[starts] // _QUARTER
    lengths = np.diff(starts, append=len(clock))
    local = pl.Series(quarters * _QUARTER)

    def offsets(which: Literal["earliest", "latest"]) -> pl.Series:
        zoned = local.cast(pl.Datetime("us")).dt.replace_time_zone(zone, ambiguous=which, non_existent="null")
        return local - zoned.to_physical()

    first, second = offsets("earliest"), offsets("latest")
    skipped = np.repeat(first.is_null().to_numpy(), lengths)
    utc = np.repeat(-first.fill_null(0).to_numpy(), lengths)
    utc += clock
    shift = (first - second).fill_null(0).to_numpy()
    twice = np.flatnonzero(np.repeat(shift != 0, lengths))
    undecided = np.zeros(len(clock), dtype=np.bool_)
    nights = pl.DataFrame({"row": twice, "day": clock[twice] // DAY, "series": 0 if series is None else series[twice]})
    newest_first = len(twice) > 0 and 2 * np.count_nonzero(np.diff(quarters) < 0) > len(starts)
    for group in nights.partition_by("day", "series") if len(twice) else ():
        rows = group["row"].to_numpy()[:: -1 if newest_first else 1]
        later = _second_pass(clock[rows], values[rows], log_starts_here=clock[rows].min() == clock.min())
        if later is None:
            undecided[rows] = True
        else:
            utc[rows[later]] += shift[np.searchsorted(starts, rows[0], side="right") - 1]
    return Placed(utc, skipped, undecided)


def _quarter_starts(clock: Ticks) -> NDArray[np.intp]:
    """The rows that lie in another quarter hour than the row before. In slices, which stay in the processor's cache."""
    starts = [np.zeros(1, dtype=np.intp)]
    for first in range(0, len(clock), _SLICE):
        quarters = clock[first : first + _SLICE + 1] // _QUARTER
        starts.append(np.flatnonzero(quarters[1:] != quarters[:-1]) + first + 1)
    return np.concatenate(starts)


def _second_pass(clock: Ticks, values: pl.DataFrame, log_starts_here: bool) -> Mask | None:
    """Which of the repeated hour's rows were logged after the clock went back."""
    back = np.diff(clock, prepend=clock[0]) < 0
    if back.sum() == 1:
        return np.cumsum(back) > 0
    if len(clock) == 2 and clock[0] == clock[1]:
        return np.array([False, True])
    # Rows that were exported twice hide the one step back.
    row_id = values.with_columns(pl.Series(" clock", clock)).hash_rows().to_numpy()
    _, first_seen, copy_of = np.unique(row_id, return_index=True, return_inverse=True)
    originals = np.sort(first_seen)
    steps = np.diff(clock[originals], prepend=clock[0] - 1)
    if (steps <= 0).sum() > 1:
        return None
    later = np.zeros(len(clock), dtype=np.bool_)
    later[originals] = np.cumsum(steps <= 0) > 0 if (steps <= 0).any() else log_starts_here
    return later[first_seen[copy_of]]
