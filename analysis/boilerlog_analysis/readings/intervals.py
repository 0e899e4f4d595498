"""Rows that stand for an interval, such as bills, hourly amounts, means and logs of changes, as ordinary readings.

Ordinary readings have a row at both ends of every interval, and their meters rise.
"""

import re
from collections.abc import Collection
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from boilerlog_analysis.base.arrays import Mask, quantile
from boilerlog_analysis.base.channels import plain_name
from boilerlog_analysis.base.units import DAY, HOUR, Array
from boilerlog_analysis.readings.zones import SECOND, Ticks

Stamping: TypeAlias = Literal["instant", "end", "start"]

END = " end"
"""A column with the time at which each row's interval ends."""
_NO_SPAN = 1e-3
"""The span of a row that only marks the edge of a gap."""
_LATE, _UNEVEN_LATE = 1.5, 4.0
_JITTER = 1.5
"""Seconds. Times that are cut to whole seconds make an interval look this much longer."""
_NEIGHBOURS = np.arange(1, 8)
_SPARSE = 0.7
"""A column with readings in a smaller share of the rows has a pace of its own."""
_DELIVERIES_APART = 3 * DAY
_LONGEST_HOLD, _LONGEST_HOLD_IN_STEPS = 6 * HOUR, 100
"""In a log of changes, a silence must be longer than both to mean that the logger was off."""
_NOTE_OFF_BY = int(2 * DAY) * SECOND
_FEWEST_SILENCES = 3
_FEW, _MOST = 0.05, 0.8
_FIRING_METERS = ("fuel_total", "heat_total", "burner_time_total", "starts_total")
_FIRING_CHANNELS = ("burner_on", "firing_rate", "fuel_flow", "heat_flow")


class Stamped(NamedTuple):
    """A table in the form of `Readings.table`, and what its rows stand for."""

    table: pl.DataFrame
    stamps: Stamping
    holds: bool = False
    """Each value holds until the next row."""


def channel_of(column: str) -> str:
    """The meters that make up a summed channel have columns of their own, such as "heat_total #2"."""
    return re.sub(r" #\d+$", "", column)


def too_long(durations: Array) -> Mask:
    """The intervals in which a reading is missing, judged by the pace around them, since a logger's pace may change.

    >>> np.flatnonzero(too_long(np.array([10.0] * 20 + [600.0] + [10.0] * 20 + [60.0] * 9))).tolist()
    [20]
    """
    usual = quantile(durations, 0.5)
    late = durations > _LATE * usual + _JITTER
    if not late.any():
        return late
    if keeps_no_pace(durations):
        return durations > _UNEVEN_LATE * quantile(durations, 0.9)
    at = np.flatnonzero(late)
    padded = np.pad(durations, len(_NEIGHBOURS), constant_values=usual)
    before, after = (np.median(padded[at[:, None] + len(_NEIGHBOURS) + side * _NEIGHBOURS], axis=1) for side in (-1, 1))
    late[at] = durations[at] > _LATE * np.maximum(before, after) + _JITTER
    return late


def keeps_no_pace(durations: Array) -> bool:
    """Whether most intervals differ from the one before by over a fifth, as with readings by hand or on change."""
    return quantile(np.abs(np.diff(durations)) - _JITTER - 0.2 * durations[1:], 0.5) > 0


def gaps_in(table: pl.DataFrame, stamps: Stamping, durations: Array) -> Mask:
    """The intervals that no row covers, by the rows' spans where they have any, and else by their pace."""
    gap = too_long(durations)
    if "span" not in table.columns or not table["span"].count():
        return gap
    spans = table["span"].to_numpy()[slice(None, -1) if stamps == "start" else slice(1, None)]
    return np.where(np.isnan(spans), gap, durations > 1.02 * spans + _JITTER)


def as_ordinary(rows: Stamped, amounts: Collection[str] = (), delivered: bool = False) -> Stamped:
    """The columns in `amounts` hold what was used in each row's interval, and become rising meters.

    Fuel that is `delivered` comes at no fixed pace, so a long wait between two deliveries is no gap.
    """
    table, stamps, holds = rows
    if holds:
        return _held(table)
    if END in table.columns or amounts:
        return _with_closed_intervals(table, stamps, amounts, delivered)
    if "span" in table.columns or table.height < 2:
        return rows
    if stamps == "instant":
        return _held_if_logged_on_change(table)
    # A rising meter has no reading at the far end of the first or last row, so such a row could not be paired.
    counts_flows = _columns_of(table, ("fuel_flow", "heat_flow", "burner_on")) and not _meters(table)
    edge_row = table.drop("time").row(-1 if stamps == "start" else 0)
    is_closed = all(value is None for value in edge_row)
    return _with_closed_intervals(table, stamps, (), False) if counts_flows and not is_closed else rows


def _ticks(times: pl.Series) -> Ticks:
    return times.to_physical().to_numpy()


def _times(ticks: Ticks) -> pl.Series:
    return pl.Series("time", ticks).cast(pl.Datetime("us", "UTC"))


def _columns_of(table: pl.DataFrame, channels: Collection[str]) -> list[str]:
    """This includes the meters of a sum, and the channels of each boiler of a plant."""
    return [name for name in table.columns if plain_name(channel_of(name)) in channels]


def _meters(table: pl.DataFrame) -> list[str]:
    return [name for name in table.columns if channel_of(name).endswith("_total")]


def _with_closed_intervals(table: pl.DataFrame, stamps: Stamping, amounts: Collection[str], delivered: bool) -> Stamped:
    ticks = _ticks(table["time"])
    stated = END in table.columns
    if stated:
        starts, ends, stamps = (
            ticks,
            np.minimum(_ticks(table[END]), np.append(ticks[1:], table[END].dt.epoch()[-1])),
            "end",
        )
        table = table.drop(END).with_columns(_times(ends))
    else:
        starts, ends = _bounds(ticks, stamps, delivered)

    meters = []
    for name in amounts:
        known = table[name].is_not_null().to_numpy()
        own_pace = not stated and 1 < known.sum() < _SPARSE * len(known)
        firsts, lasts = _bounds(ticks[known], stamps, delivered) if own_pace else (starts[known], ends[known])
        meters.append(_running_total(firsts, lasts, table[name].drop_nulls()))
    table = table.drop(amounts)

    if stamps != "instant":
        apart = starts[1:] > ends[:-1]
        edges = ends[np.append(apart, True)] if stamps == "start" else starts[np.append(True, apart)]
        edge_rows = pl.DataFrame(_times(edges))
        if stated or apart.any():
            table, edge_rows = table.with_columns(span=(ends - starts) / SECOND), edge_rows.with_columns(span=_NO_SPAN)
        table = pl.concat([table, edge_rows] if stamps == "start" else [edge_rows, table], how="diagonal")
        table = table.sort("time") if apart.any() else table
    for meter in meters:
        table = table.join(meter, on="time", how="full", coalesce=True).sort("time")
    return Stamped(table, stamps)


def _bounds(ticks: Ticks, stamps: Stamping, delivered: bool) -> tuple[Ticks, Ticks]:
    """Where each row's interval starts and ends. Beside missing rows, it is as long as the interval before."""
    steps = np.diff(ticks)
    if not len(steps):
        return ticks, ticks
    deliveries = delivered and quantile(steps, 0.5) > _DELIVERIES_APART * SECOND
    missing = np.zeros(len(steps), dtype=bool) if deliveries else too_long(steps / SECOND)
    lengths = pl.Series(steps).set(pl.Series(missing), None).forward_fill().backward_fill().to_numpy()
    lengths = np.minimum(lengths, steps)
    if stamps == "start":
        return ticks, ticks + np.append(lengths, lengths[-1])
    return ticks - np.append(lengths[0] if stamps == "end" else 0, lengths), ticks


def _running_total(starts: Ticks, ends: Ticks, amounts: pl.Series) -> pl.DataFrame:
    """A meter that counts these amounts. It starts again from zero after any time of which nothing is known."""
    timed = ends > starts
    rows = pl.DataFrame([_times(ends), amounts]).with_columns(start=_times(starts)).filter(timed)
    begins = (pl.col("start") != pl.col("time").shift()).fill_null(True)
    counted = rows.with_columns(run=begins.cum_sum()).select("time", pl.col(amounts.name).cum_sum().over("run"))
    return pl.concat(
        [counted, rows.filter(begins).select(pl.col("start").alias("time"), pl.lit(0.0).alias(amounts.name))]
    )


def _held_if_logged_on_change(table: pl.DataFrame) -> Stamped:
    """Sensors that have times of their own are judged one by one."""
    channels = table.drop("time")
    if all(column.count() >= _SPARSE * table.height for column in channels):
        if heartbeat := _heartbeat(table):
            return _held(table, _LATE * heartbeat)
        return _held(table) if _logged_on_change(table) else Stamped(table, "instant")
    singles = [table.select("time", column.name).drop_nulls() for column in channels if column.count()]
    on_change = [_logged_on_change(single) for single in singles]
    if not any(on_change):
        return Stamped(table, "instant")
    sources = [_held(one) if held else Stamped(one, "instant") for one, held in zip(singles, on_change, strict=True)]
    joined = side_by_side(sources)
    blank = [pl.lit(None, pl.Float64).alias(column.name) for column in channels if not column.count()]
    return joined._replace(table=joined.table.with_columns(blank))


def _heartbeat(table: pl.DataFrame) -> float:
    """The pace of a logger that also writes a row at once when the burner changes. 0 for any other."""
    firing = _columns_of(table, _FIRING_CHANNELS)
    durations = np.diff(_ticks(table["time"])) / SECOND
    if not firing or quantile(durations, 0.02) > 0.9 * quantile(durations, 0.9) - _JITTER:
        return 0.0
    changes = ~_repeats(table.select(firing))
    beat = quantile(durations, 0.9, where=~changes)
    on_the_beat = np.abs(durations - beat) <= _FEW * beat + _JITTER
    if changes.sum() < _FEWEST_SILENCES or on_the_beat.sum() < _FEWEST_SILENCES or on_the_beat[~changes].mean() < 0.2:
        return 0.0
    return beat if (durations < beat)[changes & ~on_the_beat].sum() > _MOST * changes.sum() else 0.0


def _logged_on_change(table: pl.DataFrame) -> bool:
    """Whether rows are written only when something changes, so that the silences between them are no gaps."""
    durations = np.diff(_ticks(table["time"])) / SECOND
    usual = quantile(durations, 0.5)
    silent = durations > _LATE * usual + _JITTER
    firing = _columns_of(table, _FIRING_CHANNELS)
    meters = _columns_of(table, _FIRING_METERS)
    # Beside temperatures, which always change, a silence or two is more likely a power cut.
    fewest = 1 if len(meters) == table.width - 1 else _FEWEST_SILENCES
    if silent.sum() < fewest or usual > _LONGEST_HOLD or not (firing or meters):
        return False
    if np.isclose(durations[1:], durations[:-1], rtol=_FEW)[silent[1:]].mean() > _MOST:
        return False  # The logger has a fast pace and a slow one.
    if keeps_no_pace(durations) and firing and (not meters or _repeats(table.select(firing)).mean() < _FEW):
        return True
    if meters:
        rests = np.all([_ends_a_rest(table[name].forward_fill().to_numpy(), durations) for name in meters], axis=0)
    else:
        rests = table[firing[0]].to_numpy()[:-1] == 0
    return bool(rests[silent].mean() > _MOST and _repeats(table)[~silent].mean() < _FEW)


def _ends_a_rest(meter: Array, durations: Array) -> Mask:
    """The long intervals in which a meter moved no more than in an ordinary one. It would count on through a gap."""
    steps, long = np.diff(meter), durations > _LATE * quantile(durations, 0.5) + _JITTER
    return long & (steps >= 0) & (steps <= quantile(steps, 0.99, where=~long))


def _repeats(table: pl.DataFrame) -> Mask:
    """The intervals that end with the same readings as they start with."""
    readings = pl.exclude("time")
    return table.select(pl.all_horizontal(readings.eq_missing(readings.shift()))).to_series().to_numpy()[1:]


def _held(table: pl.DataFrame, longest: float = 0.0) -> Stamped:
    """Each row gets the span for which it holds, or none where the silence is so long that the logger was off."""
    ticks = _ticks(table["time"])
    steps = np.diff(ticks)
    usual = int(np.median(steps)) if len(steps) else 0
    held = steps <= (longest * SECOND or max(_LONGEST_HOLD * SECOND, _LONGEST_HOLD_IN_STEPS * usual))
    if meters := _columns_of(table, _FIRING_METERS):
        at_rest = np.all([_ends_a_rest(table[name].to_numpy(), steps / SECOND) for name in meters], axis=0)
        at_rest &= ~_repeats(table.select(meters))
        # What a meter counted after a rest belongs to the last moments of it, so the rest gets a closing row.
        rests = table.head(-1).filter(at_rest).with_columns(_times(ticks[1:][at_rest] - usual))
        table = pl.concat([table, rests]).sort("time")
        held = np.repeat(held | at_rest, 1 + at_rest)
    spans = np.where(held, np.diff(_ticks(table["time"])) / SECOND, np.nan)
    return Stamped(table.with_columns(pl.Series("span", np.append(spans, np.nan), nan_to_null=True)), "start", True)


def less_deliveries(levels: pl.DataFrame, deliveries: pl.DataFrame) -> pl.Series:
    """A tank's level as if it had never been filled. Each table has `time` and one more column.

    A delivery note gives only the day, so each delivery is matched with the largest rise of the level near it.
    """
    column = levels.to_series(1)
    read = column.is_not_null().arg_true()
    ticks, values = _ticks(levels["time"].gather(read)), column.drop_nulls().to_numpy()
    rises, added = np.diff(values), np.zeros(len(values))
    for time, amount in zip(_ticks(deliveries["time"]), deliveries.to_series(1).fill_null(0.0), strict=True):
        if amount and len(
            near := np.flatnonzero((ticks[1:] >= time - _NOTE_OFF_BY) & (ticks[:-1] <= time + _NOTE_OFF_BY))
        ):
            step = near[rises[near].argmax()]
            # Before the first reading and after the last, a delivery counts only if the level shows it.
            if rises[step] > 0 or ticks[0] < time < ticks[-1]:
                added[step + 1] += amount
                rises[step] -= amount
    return column.clone().scatter(read, values - added.cumsum())


def side_by_side(sources: list[Stamped]) -> Stamped:
    """Ordinary tables with different channels, as one that has a row at every time of each.

    A meter keeps only its own readings, since what it counted between them is known only as a sum.
    """
    if len(sources) == 1:
        return sources[0]
    grid = pl.concat(source.table["time"] for source in sources).unique().sort()
    ticks = _ticks(grid)
    kinds = {source.stamps for source in sources}
    stamps = kinds.pop() if len(kinds) == 1 else "start"
    columns, covered = [grid], np.zeros(len(grid), dtype=bool)
    for table, own_stamps, holds in sources:
        own = _ticks(table["time"])
        logged = np.append(~gaps_in(table, own_stamps, np.diff(own) / SECOND), False)
        before = np.searchsorted(own, ticks, "right") - 1
        exact, within = own[before] == ticks, logged[before]
        covered |= within
        between = within & ~exact
        for column in table.drop("time", "span", strict=False):
            values = np.append(column.to_numpy(), np.nan)
            is_meter = channel_of(column.name).endswith(("_total", "_weight"))
            placed = np.where(exact, values[before], np.nan)
            if holds or (own_stamps == "start" and not is_meter):
                placed[between] = values[before[between]]
            elif own_stamps == "end" and not is_meter:
                rows = within if stamps == "start" else between
                placed[rows] = values[before[rows] + 1]
            elif not is_meter:
                placed[between] = np.interp(ticks[between], own, values[:-1])
            columns.append(pl.Series(column.name, placed, nan_to_null=True))
    if all(source.table.height == len(grid) and "span" not in source.table.columns for source in sources):
        return Stamped(pl.DataFrame(columns), stamps)
    spans = np.where(covered[:-1], np.diff(ticks) / SECOND, _NO_SPAN)
    spans = np.append(spans, np.nan) if stamps == "start" else np.append(np.nan, spans)
    return Stamped(pl.DataFrame([*columns, pl.Series("span", spans, nan_to_null=True)]), stamps)
