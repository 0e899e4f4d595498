"""What a coarse row adds when some of its intervals are stored already.

A node that misses a confirmation keeps rows which the collector has, and may later merge them with rows which it has
not. Each stretch that is missing becomes a row of its own, so that together with the stored rows it holds the coarse
row's fuel and heat. Intervals are counted here from the coarse row's beginning, and values are in the frame's steps.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_edge.base import fields
from boilerlog_edge.base.samples import SECOND, Samples, take
from boilerlog_edge.store import runs
from boilerlog_node.frame import Frame
from boilerlog_node.layout import TOTAL, Layout

_ROUNDING = 0.5  # By so many steps a coarse mean may be off.
_SHORT_SHARE = 0.2  # Making up a mean on less than this share of its weight would magnify any error over five times.


class CoarseRow(NamedTuple):
    place: int  # In its frame.
    first: int  # The number of its first interval.
    span: int
    start: int  # Unix second.
    missing: list[range]  # The stretches that the store has never had.


class _Parts(NamedTuple):
    """The coarse row cut wherever a stored row or a missing stretch begins or ends, in the order of time.

    Some parts may be neither, because their rows were deleted for their age or reach beyond the coarse row.
    """

    ends: NDArray[Any]
    missing: NDArray[Any]
    readable: NDArray[Any]  # Whether the part is one whole stored row.

    @property
    def spans(self) -> NDArray[Any]:
        return np.diff(self.ends, prepend=0)


def partly_stored(db: sqlite3.Connection, boiler: int, frame: Frame, interval: int) -> list[CoarseRow]:
    """The frame's rows of which the store has some intervals, but not all."""
    if max(frame.spans) == 1:
        return []
    stored = runs.stored_within(db, boiler, frame.boot, range(frame.first, frame.first + sum(frame.spans)))
    rows, first = [], frame.first
    for place, span in enumerate(frame.spans):
        missing = _missing(stored, first, span)
        if missing and missing != [range(span)]:
            rows.append(CoarseRow(place, first, span, frame.start + (first - frame.first) * interval, missing))
        first += span
    return rows


def _missing(stored: list[range], first: int, span: int) -> list[range]:
    """What lies between the stored stretches, which are numbered from the boot."""
    begins = [0, *(max(0, stretch.stop - first) for stretch in stored)]
    ends = [*(min(span, stretch.start - first) for stretch in stored), span]
    return [range(begin, end) for begin, end in zip(begins, ends, strict=True) if begin < end]


def period(row: CoarseRow, interval: int) -> tuple[int, int]:
    """The stored samples that `remainders` needs. A sample may lie some milliseconds after its second."""
    return row.start * SECOND, (row.start + row.span * interval + 1) * SECOND - 1


def remainders(frame: Frame, row: CoarseRow, layout: Layout, names: list[str], stored: Samples) -> Iterator[Frame]:
    """A frame of one row for each missing stretch. `names` are the fields of the layout's channels."""
    own, begins, ends = _own_rows(stored, frame.boot, row, layout.interval)
    missing_begins, missing_ends = np.array([(stretch.start, stretch.stop) for stretch in row.missing]).T
    edges = np.unique(np.concatenate([begins, ends, missing_begins, missing_ends, [row.span]]))
    edges = edges[edges > 0]
    parts = _Parts(edges, missing=np.isin(edges, missing_ends), readable=np.isin(edges, ends[begins >= 0]))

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
            _fill_mean(column[1:], parts, coarse, row.place, _weights(layout, channel.weight, columns, parts))

    faults = [frame.faults[index][row.place] if index in frame.faults else 0 for index in range(len(names))]
    for part in np.flatnonzero(parts.missing):
        span = int(parts.spans[part])
        skipped = int(edges[part]) - span
        rest = Frame(frame.boot, row.first + skipped, row.start + skipped * layout.interval, layout.id, len(names))
        rest.estimated = frame.estimated
        rest.add_row([columns[channel.name][1 + part] for channel in layout.channels], faults, span)
        yield rest


def _own_rows(stored: Samples, boot: int, row: CoarseRow, interval: int) -> tuple[Samples, NDArray[Any], NDArray[Any]]:
    """This boot's stored rows, and where each begins and ends. One that ends at 0 has the totals before the coarse row.

    They are found by their time. None is used if they lie where they cannot, as after a clock was set back.
    """
    if fields.BOOT in stored:
        own = take(stored, stored[fields.BOOT] == boot)
        ends = (own["time"] // SECOND - row.start) // interval
        begins = ends - (own[fields.SPAN] // interval).astype(int)
        stretches = sorted([*map(range, begins, ends), *row.missing], key=lambda stretch: stretch.start)
        if all(earlier.stop <= later.start for earlier, later in pairwise(stretches)):
            return own, begins, ends
    return {}, np.array([], int), np.array([], int)


def _fill_total(column: NDArray[Any], parts: _Parts, at_end: float) -> None:
    """No count is known at the end of a stretch that stored rows follow, so it is taken from those on both sides."""
    column[-1] = at_end
    edges, known = np.append(0, parts.ends), ~np.isnan(column)
    if known.any():
        column[1:] = np.round(np.interp(parts.ends, edges[known], column[known]))


def _weights(layout: Layout, flow: str, columns: Mapping[str, NDArray[Any]], parts: _Parts) -> NDArray[Any]:
    """As the node weights a mean: by the water that `flow` shows, or by time."""
    if not flow:
        return parts.spans
    is_total = any(channel.name == flow and channel.kind == TOTAL for channel in layout.channels)
    water: NDArray[Any] = np.maximum(0, np.diff(columns[flow]) if is_total else columns[flow][1:] * parts.spans)
    return water if water.any() else parts.spans


def _fill_mean(values: NDArray[Any], parts: _Parts, coarse: NDArray[Any], place: int, weights: NDArray[Any]) -> None:
    """Give the parts that cannot be read the one value with which all parts together have the coarse row's mean.

    On a short stretch that would magnify every error. So what the mean's rounding can explain is not made up for, and
    a short stretch's value stays within the range of the stored rows and of the frame's column, `coarse`.
    """
    value = mean = coarse[place]
    known = parts.readable & ~np.isnan(values)
    shortfall = weights[known] @ (mean - values[known])
    rounding, open_weight = _ROUNDING * weights.sum(), weights[~parts.readable].sum()
    if open_weight > 0 and abs(shortfall) > rounding:
        value += np.round((shortfall - np.copysign(rounding, shortfall)) / open_weight)
        if open_weight < _SHORT_SHARE * weights.sum():
            seen = np.append(values[known], coarse)
            value = np.clip(value, np.nanmin(seen), np.nanmax(seen))
    values[~parts.readable] = value
