"""Cuts a log of any length into slices that fit in memory, the same way however its source delivers it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.readings.arguments import prepared
from boilerlog_analysis.readings.intervals import keeps_no_pace

CORE_ROWS = 300_000
_MARGIN = 86_400e6
"""Microseconds that a slice sees on either side: as long as any rule looks."""
_MOST_MARGIN_ROWS = CORE_ROWS // 3


def _read_alike(held: Readings, part: Readings) -> bool:
    """Not so once a meter counts mass in place of volume, or a node's means follow a log's spot readings."""
    return held.stamps == part.stamps and all(held.units.get(name, unit) == unit for name, unit in part.units.items())


def _joined(held: Readings, part: Readings) -> Readings:
    """`part` begins with the last row of `held`, but its meters may count from somewhere else."""
    shared = part.start == held.end
    shifts = []
    for name in part.units:
        if shared and CHANNELS[name].cumulative and name in held.units:
            before, after = held.table[name].drop_nulls(), part.table[name].drop_nulls()
            if len(before) and len(after) and before[-1] != after[0]:
                shifts.append(pl.col(name) - after[0] + before[-1])
    table = pl.concat([held.table, part.table.with_columns(shifts).slice(int(shared))], how="diagonal", rechunk=False)
    return replace(part, table=table, units={**held.units, **part.units})


def _margin(readings: Readings) -> int:
    pace = readings.table["time"].head(1001).to_physical().diff().median()
    return min(_MOST_MARGIN_ROWS, 100 + int(_MARGIN / pace)) if isinstance(pace, float) else 0


def _rows_to_meters(readings: Readings, cut: int) -> int:
    """The margin that holds a reading of each slowly read meter on both sides of a cut, so that no count is lost."""
    near = readings.table.slice(cut - _MOST_MARGIN_ROWS, 2 * _MOST_MARGIN_ROWS + 1)
    margin = 0
    for name in readings.units:
        if CHANNELS[name].cumulative and near[name].null_count():
            read = np.flatnonzero(near[name].is_not_null().to_numpy()) - _MOST_MARGIN_ROWS
            if len(read) and read[0] <= 0 <= read[-1]:
                margin = max(margin, int(read[read >= 0][0]), -int(read[read <= 0][-1]))
    return margin


def overlapping(parts: Iterable[Readings]) -> Iterator[tuple[Readings, slice]]:
    """Slices of readings, each with the range of its intervals that no other slice has."""
    held: Readings | None = None
    first = 0
    for part in parts:
        if len(part) == 0:
            continue
        if held is not None and not _read_alike(held, part):
            if len(held) > 1:
                yield held, slice(first, len(held) - 1)
            held, first = None, 0
        held = part if held is None else _joined(held, part)
        while len(held) > first + CORE_ROWS + _MOST_MARGIN_ROWS:
            end = first + CORE_ROWS
            margin = max(_margin(held), _rows_to_meters(held, end))
            yield replace(held, table=held.table.slice(0, end + margin + 1)), slice(first, end)
            held, first = replace(held, table=held.table.slice(end - margin)), margin
    if held is not None and len(held) > 1:
        yield held, slice(first, len(held) - 1)


def with_rows_at(readings: Readings, *times: datetime | None) -> Readings:
    """In a log of changes, repeats the value that holds at each of these times, so that a period can end there."""
    table = readings.table
    if readings.stamps != "start" or "span" not in table.columns or len(table) < 3:
        return readings
    if any(CHANNELS[name].cumulative for name in readings.units) or not keeps_no_pace(np.diff(readings.seconds)):
        return readings
    for when in (when.astimezone(UTC) for when in times if when and readings.start < when < readings.end):
        at = table["time"].search_sorted(when, side="right") - 1
        row, since = table.slice(at, 1), (when - table["time"][at]).total_seconds()
        if 0 < since < (row["span"][0] or 0):
            halves = row.with_columns(span=since), row.with_columns(time=when, span=pl.col("span") - since)
            table = pl.concat([table.head(at), *halves, table.slice(at + 1)])
    return replace(readings, table=table)


def prepared_slices(file: BoilerFile, readings: Readings | Iterable[Readings]) -> Iterator[Readings]:
    """What a public function was given, as `energy_balance` takes it."""
    reached: datetime | None = None
    for given in readings if isinstance(readings, Iterable) else [readings]:
        part = prepared(file, given)
        if not given.prepared and reached and part.start < reached:
            raise InputError("their parts overlap in time", "Join them into one table.", place="readings")
        reached = part.end if part else reached
        yield part
