"""Stretches of time in which something held, such as a fault or a burn."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.units import Array

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

HOUR = 3600.0
DAY = 86_400.0
_SAMPLE = 20_000


def runs(mask: Mask) -> tuple[Indices, Indices]:
    """Where each run of true values begins, and where it has ended.

    >>> [part.tolist() for part in runs(np.array([True, False, True, True]))]
    [[0, 2], [1, 4]]
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def covering(firsts: Indices, ends: Indices, length: int) -> Mask:
    """The reverse of `runs`. The runs may overlap."""
    if len(firsts) == 0:
        return np.zeros(length, dtype=bool)
    edges = np.concatenate([firsts, np.maximum(firsts, ends)]).clip(0, length)
    order = np.argsort(edges, kind="stable")
    depth = np.cumsum(np.where(order < len(firsts), 1, -1))
    return np.repeat(np.append(False, depth > 0), np.diff(edges[order], prepend=0, append=length))


def sums_over(values: Array | Mask, firsts: Indices, ends: Indices) -> Array:
    """The sum of each stretch. The stretches may overlap, or be empty."""
    if len(firsts) == 0:
        return np.empty(0)
    totals = np.concatenate([[0.0], np.cumsum(values, dtype=np.float64)])
    return np.asarray(totals[ends] - totals[firsts])


def quantile(values: Array | Indices, share: float, where: Mask | None = None) -> float:
    """Of an even sample of the known values, or of those that `where` picks. NaN if there are none."""
    # An odd stride does not fall in step with a burner's cycle.
    stride = ((len(values) if where is None else np.count_nonzero(where)) // _SAMPLE) | 1
    sample = np.ascontiguousarray(values[::stride])
    known = sample[np.isfinite(sample) if where is None else np.isfinite(sample) & where[::stride]]
    rank = int(share * (len(known) - 1))
    return float(np.partition(known, rank)[rank]) if len(known) else np.nan


@dataclass(frozen=True)
class Episodes:
    """Every stretch of one kind on one channel, in seconds since 1970, each with a telling value or NaN."""

    kind: str
    channel: str | None
    starts: Array
    ends: Array
    values: Array
    other: str = ""
    """A second channel that is involved, or another word for the finding."""

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> Array:
        return self.ends - self.starts

    @property
    def seconds(self) -> float:
        return float(self.lengths.sum())


def merged(parts: Iterable[Episodes]) -> list[Episodes]:
    """One entry for each kind and channel, with stretches that touch joined."""
    groups: dict[tuple[str, str | None, str], list[Episodes]] = defaultdict(list)
    for part in parts:
        if len(part):
            groups[part.kind, part.channel, part.other].append(part)
    joined = []
    for (kind, channel, other), group in groups.items():
        table = np.concatenate([np.stack([part.starts, part.ends, part.values]) for part in group], axis=1)
        starts, ends, values = table[:, np.argsort(table[0], kind="stable")]
        ends = np.maximum.accumulate(ends)
        firsts = np.flatnonzero(np.append(True, starts[1:] > ends[:-1]))
        lasts = np.append(firsts[1:], len(starts)) - 1
        joined.append(Episodes(kind, channel, starts[firsts], ends[lasts], values[firsts], other))
    return joined
