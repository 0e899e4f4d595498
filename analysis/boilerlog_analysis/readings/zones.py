"""Clock times to UTC, through the hour that is skipped in spring and the one that comes twice in autumn."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from boilerlog_analysis.base.arrays import Indices, Mask

Ticks: TypeAlias = NDArray[np.int64]
"""Microseconds since 1970."""
SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

# Clocks change on the quarter hour, so one look-up serves all the rows within one.
_QUARTER = 900 * SECOND
_SLICE = 2**16
_PASSES: tuple[Literal["earliest", "latest"], ...] = ("earliest", "latest")


@dataclass(frozen=True)
class Placed:
    utc: Ticks
    skipped: Mask
    """Rows at a time that the zone's clocks never showed."""
    undecided: Mask
    """Rows in the repeated hour whose order does not tell the first pass from the second."""


def to_utc(clock: Ticks, zone: str, series: pl.Series | None, values: pl.DataFrame) -> Placed:
    """`clock` is in the file's order. `series` tells apart the rows that are each in an order of their own."""
    undecided = np.zeros(len(clock), dtype=np.bool_)
    if zone == "UTC":
        return Placed(clock, skipped=undecided, undecided=undecided)
    starts = _quarter_starts(clock)
    quarters = clock[starts] // _QUARTER
    lengths = np.diff(starts, append=len(clock))
    first, second = _offsets(quarters, zone, "earliest"), _offsets(quarters, zone, "latest")
    skipped = np.repeat(first.is_null().to_numpy(), lengths)
    utc = np.repeat(-first.fill_null(0).to_numpy(), lengths)
    utc += clock

    set_back = (first - second).fill_null(0).to_numpy()
    twice = np.flatnonzero(np.repeat(set_back != 0, lengths))
    newest_first = np.count_nonzero(np.diff(quarters) < 0) > len(starts) / 2
    for night in _by_night(twice, clock, series):
        rows = night[::-1] if newest_first else night
        later = _second_pass(clock[rows], values[rows], log_starts_here=clock[rows].min() == clock.min())
        if later is None:
            undecided[rows] = True
        else:
            utc[rows[later]] += set_back[np.searchsorted(starts, rows[0], side="right") - 1]
    return Placed(utc, skipped, undecided)


def ends_in_utc(starts: Ticks, clock_starts: Ticks, clock_ends: Ticks, zone: str) -> Ticks:
    """The ends of intervals whose `starts` are known in UTC. An end that comes twice is the first after its start."""
    first, second = (clock_ends - _offsets(clock_ends // _QUARTER, zone, which).to_numpy() for which in _PASSES)
    ends = np.where(first > starts, first, second)
    # An end in the hour that the clocks skip is still written in winter time.
    return np.where(np.isnan(ends), starts + clock_ends - clock_starts, ends).astype(np.int64)


def _offsets(quarters: Ticks, zone: str, which: Literal["earliest", "latest"]) -> pl.Series:
    """Microseconds east of UTC in each quarter hour of the clock, and null in one that the clocks skip."""
    local = pl.Series(quarters * _QUARTER)
    zoned = local.cast(pl.Datetime("us")).dt.replace_time_zone(zone, ambiguous=which, non_existent="null")
    return local - zoned.to_physical()


def _by_night(rows: Indices, clock: Ticks, series: pl.Series | None) -> list[Indices]:
    """The rows in groups, one for each day and series."""
    if not len(rows):
        return []
    keyed = pl.DataFrame({"row": rows, "day": clock[rows] // DAY, "series": 0 if series is None else series[rows]})
    return [group["row"].to_numpy() for group in keyed.partition_by("day", "series")]


def _quarter_starts(clock: Ticks) -> Indices:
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
    turns = np.diff(clock[originals], prepend=clock[0] - 1) <= 0
    if turns.sum() > 1:
        return None
    later = np.zeros(len(clock), dtype=np.bool_)
    # With only one pass in the log, it is the second if the log starts in it.
    later[originals] = np.cumsum(turns) > 0 if turns.any() else log_starts_here
    return later[first_seen[copy_of]]
