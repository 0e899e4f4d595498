"""Rows into time order, with the rows of one time made into one."""

import polars as pl

from boilerlog_analysis.result import Finding

# No column can have this name, since names are stripped of spaces.
TIME = " time"
_STAGGERED_BELOW = 0.7
"""If even the fullest column has readings in a smaller share of the rows, the sensors have times of their own."""
_LONGEST_PAUSE_IN_STEPS = 1.5


def one_row_per_time(rows: pl.DataFrame, remedy: str) -> tuple[pl.DataFrame, list[Finding]]:
    """Of each column the first reading at a time is kept. A finding tells where a later one differs."""
    ticks = rows[TIME].to_physical().to_numpy()
    if (ticks[1:] > ticks[:-1]).all():
        return rows, []
    if (ticks[1:] < ticks[:-1]).any():
        rows = rows.sort(TIME, maintain_order=True)
    times = rows[TIME]
    again = (times == times.shift()).fill_null(False)
    if not again.any():
        return rows, []
    shared = again | again.shift(-1, fill_value=False)
    groups = rows.filter(shared).group_by(TIME, maintain_order=True)
    readings = pl.exclude(TIME)
    merged = groups.agg(readings.drop_nulls().first())
    places = shared.filter(~again).arg_true()
    rows = rows.filter(~again)
    rows = rows.with_columns(rows[name].scatter(places, merged[name]) for name in rows.columns if name != TIME)
    if rows.width == 1:
        return rows, []
    clashes = groups.agg(readings.min() != readings.max()).filter(pl.any_horizontal(readings))[TIME]
    if clashes.is_empty():
        return rows, []
    count = f"{len(clashes):,} times occur" if len(clashes) > 1 else "One time occurs"
    text = f"{count} more than once with different readings. The first reading of each was kept. {remedy}"
    return rows, [Finding("repeated-time", text, start=clashes[0], end=clashes[-1])]


def merge_files(frames: list[pl.DataFrame], holds: bool) -> tuple[pl.DataFrame, list[Finding]]:
    """Files may overlap, and may each have some of the columns. Held values also hold at the other files' times."""
    if len(frames) == 1:
        return frames[0], []
    if holds:
        grid = pl.concat(frame[TIME] for frame in frames).unique().sort().to_frame()
        spans = [grid.filter(pl.col(TIME).is_between(frame[TIME][0], frame[TIME][-1])) for frame in frames]
        frames = [span.join_asof(frame, on=TIME) for span, frame in zip(spans, frames, strict=True)]
    return one_row_per_time(pl.concat(frames, how="diagonal"), "Check that the files are of the same boiler.")


def staggered_spans(rows: pl.DataFrame, stamps: str) -> pl.Series | None:
    """Where each sensor has times of its own, rows come in bursts. The pause between two bursts is then no gap."""
    times, *channels = rows
    densest = max(channels, key=pl.Series.count)
    if not 2 < densest.count() < _STAGGERED_BELOW * len(times):
        return None
    seconds = times.to_physical() / 1e6
    pace = seconds.filter(densest.is_not_null()).diff().quantile(0.5) or 0.0
    steps = seconds.diff().shift(-1 if stamps == "start" else 0)
    return steps.set((steps > _LONGEST_PAUSE_IN_STEPS * pace).fill_null(False), None).alias("span")
