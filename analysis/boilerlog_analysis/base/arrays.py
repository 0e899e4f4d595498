"""Steps on arrays that many parts share: runs of true values, and statistics that pass over NaN."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.units import Array

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

_SAMPLE = 8000
"""Up to twice so many values all count. Of more, a sample of about so many does."""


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


def ratio(top: Array, bottom: Array) -> Array:
    """NaN where the bottom is not positive."""
    return np.asarray(np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0))


def correlation(one: Array, other: Array) -> float:
    """Over the places where both are known. NaN if those are too few, or either never changes."""
    both = np.isfinite(one + other)
    if both.sum() < 3 or one[both].std() == 0 or other[both].std() == 0:
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])
