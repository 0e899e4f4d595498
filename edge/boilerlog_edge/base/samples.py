"""Samples as the store and InfluxDB both hold them: float fields by time, where a later write of a field wins."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

# "time" is int64 microseconds since 1970. Every other column is float64, and NaN where a row lacks that field.
Samples = dict[str, NDArray[Any]]

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
EARLIEST, LATEST = -(2**53), 2**53  # Whole numbers that a float holds exactly, and within InfluxDB's range.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_micros(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def from_micros(micros: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(micros))


def optional_time(micros: int | None) -> datetime | None:
    return None if micros is None else from_micros(micros)


def period(start: datetime | None, end: datetime | None) -> tuple[int, int]:
    return max(to_micros(start), EARLIEST) if start else EARLIEST, min(to_micros(end), LATEST) if end else LATEST


def count(samples: Samples) -> int:
    return len(samples["time"])


def take(samples: Samples, rows: slice | NDArray[Any]) -> Samples:
    return {name: column[rows] for name, column in samples.items()}


def between(samples: Samples, start: int, end: int) -> Samples:
    """The rows from start to end, both included."""
    times = samples["time"]
    return take(samples, slice(times.searchsorted(start), times.searchsorted(end, "right")))


def pieces(samples: Samples, rows: int) -> Iterator[Samples]:
    return (take(samples, slice(at, at + rows)) for at in range(0, count(samples), rows))


def stack(parts: Iterable[Samples], capacity: int) -> Samples:
    """The parts one below the other. Given room for all their rows, it holds only one part at a time."""
    stacked: Samples = {"time": np.empty(capacity, np.int64)}
    filled = 0
    for part in parts:
        for name in [name for name in part if name not in stacked]:
            stacked[name] = np.empty(capacity)
            stacked[name][:filled] = np.nan
        for name, column in stacked.items():
            column[filled : filled + count(part)] = part.get(name, np.nan)
        filled += count(part)
    return take(stacked, slice(filled))


def settle(samples: Samples) -> Samples:
    """Sorted, with one row for each time. Of rows that share a time, the last that has a field gives it."""
    times = samples["time"]
    if np.all(times[1:] > times[:-1]):
        return samples
    order = times.argsort(kind="stable")
    is_first = np.append(True, np.diff(times[order]) > 0)
    if is_first.all():
        return take(samples, order)
    firsts = np.flatnonzero(is_first)
    settled = {"time": times[order[firsts]]}
    for name in [name for name in samples if name != "time"]:
        column = samples[name][order]
        last_known = np.maximum.reduceat(np.where(np.isnan(column), -1, np.arange(len(column))), firsts)
        settled[name] = np.where(last_known < 0, np.nan, column[last_known])
    return settled


def merge(parts: Sequence[Samples]) -> Samples:
    return settle(stack(parts, sum(map(count, parts))))
