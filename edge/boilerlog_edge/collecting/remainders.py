"""What a coarse row adds when some of its intervals are stored already.

A node that misses a confirmation keeps rows which the collector has, and may later merge them with rows which it has
not. Each stretch that is missing becomes a row of its own, so that together with the stored rows it holds the coarse
row's fuel and heat. Intervals are counted here from the coarse row's beginning, and values are in the frame's steps.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_edge import fields
from boilerlog_edge.samples import SECOND, Samples, take
from boilerlog_edge.store import runs
from boilerlog_node.frame import Frame
from boilerlog_node.layout import TOTAL, Layout

_ROUNDING = 0.5  # By so many steps a coarse mean may be off.


class CoarseRow(NamedTuple):
    place: int  # In its frame.
    first: int  # The number of its first interval.
    span: int
    start: int  # Unix second.
    intervals_stored: int


class _Parts(NamedTuple):
    """The coarse row cut into the stored rows and the stretches that are missing, in the order of time."""

    ends: NDArray[Any]
    missing: NDArray[Any]

    @property
    def spans(self) -> NDArray[Any]:
        return np.diff(self.ends, prepend=0)


def partly_stored(db: sqlite3.Connection, boiler: int, frame: Frame, interval: int) -> list[CoarseRow]:
    """The frame's rows of which the store has some intervals, but not all."""
    if max(frame.spans) == 1:
        return []
    stretches = runs.stored_within(db, boiler, frame.boot, range(frame.first, frame.first + sum(frame.spans)))
    rows, first = [], frame.first
    for place, span in enumerate(frame.spans):
        stored = sum(max(0, min(after, first + span) - max(begins, first)) for begins, after in stretches)
        if 0 < stored < span:
            rows.append(CoarseRow(place, first, span, frame.start + (first - frame.first) * interval, stored))
        first += span
    return rows


def period(row: CoarseRow, interval: int) -> tuple[int, int]:
    """The stored samples that `remainders` needs. A sample may lie some milliseconds after its second."""
    return row.start * SECOND, (row.start + row.span * interval + 1) * SECOND - 1


def remainders(frame: Frame, row: CoarseRow, layout: Layout, names: list[str], stored: Samples) -> Iterator[Frame]:
    """A frame of one row for each missing stretch. `names` are the fields of the layout's channels.

    There are none if the stored rows do not fit into the coarse one, as when they have been deleted for their age.
    """
    if fields.BOOT not in stored:
        return
    own = take(stored, stored[fields.BOOT] == frame.boot)
    ends = (own["time"] // SECOND - row.start) // layout.interval
    spans = (own[fields.SPAN] // layout.interval).astype(int)
    within = ends > 0  # The row before has the totals from which the coarse one begins.
    if spans[within].sum() != row.intervals_stored or (ends - spans)[within].min() < 0:
        return
    edges = np.setdiff1d([*ends, *(ends - spans)[within], row.span], [0])
    parts = _Parts(edges, ~np.isin(edges, ends))

    columns: dict[str, NDArray[Any]] = {}  # By channel, a value before the coarse row and one for each part.
    # Flow comes first, since it weights the temperatures.
    for index, channel in sorted(enumerate(layout.channels), key=lambda each: bool(each[1].weight)):
        column = columns[channel.name] = np.full(1 + len(edges), np.nan)
        if names[index] in own:
            column[np.append(0, edges).searchsorted(ends)] = np.round(own[names[index]] / float(channel.scale))
        coarse = np.array(frame.values[index], float)
        if channel.kind == TOTAL:
            if row.place or not row.first:
                column[0] = coarse[row.place - 1] if row.place else 0
            _fill_total(column, parts, coarse[row.place])
        else:
            _fill_mean(column[1:], parts, coarse[row.place], _weights(layout, channel.weight, columns, parts))

    faults = [frame.faults[index][row.place] if index in frame.faults else 0 for index in range(len(names))]
    for part in np.flatnonzero(parts.missing):
        span = int(parts.spans[part])
        skipped = int(edges[part]) - span
        rest = Frame(frame.boot, row.first + skipped, row.start + skipped * layout.interval, layout.id, len(names))
        rest.estimated = frame.estimated
        rest.add_row([columns[channel.name][1 + part] for channel in layout.channels], faults, span)
        yield rest


def _fill_total(column: NDArray[Any], parts: _Parts, at_end: float) -> None:
    """No count is known at the end of a stretch that stored rows follow, so it is taken from those on both sides."""
    column[-1] = at_end
    edges, known = np.append(0, parts.ends), ~np.isnan(column)
    if known.any():
        column[1:][parts.missing] = np.round(np.interp(parts.ends[parts.missing], edges[known], column[known]))


def _weights(layout: Layout, flow: str, columns: Mapping[str, NDArray[Any]], parts: _Parts) -> NDArray[Any]:
    """As the node weights a mean: by the water that `flow` shows, or by time."""
    if not flow:
        return parts.spans
    is_total = any(channel.name == flow and channel.kind == TOTAL for channel in layout.channels)
    water: NDArray[Any] = np.maximum(0, np.diff(columns[flow]) if is_total else columns[flow][1:] * parts.spans)
    return water if water.any() else parts.spans


def _fill_mean(values: NDArray[Any], parts: _Parts, mean: float, weights: NDArray[Any]) -> None:
    """Give the missing parts the one value with which all parts together have the coarse row's mean.

    What the mean's rounding can explain is not made up for, since on a short stretch it would be much magnified.
    """
    shortfall = np.nansum(weights * (mean - values))
    rounding, missing_weight = _ROUNDING * weights.sum(), weights[parts.missing].sum()
    if missing_weight > 0 and abs(shortfall) > rounding:
        mean += np.round((shortfall - np.copysign(rounding, shortfall)) / missing_weight)
    values[parts.missing] = mean
