"""Each row's time in UTC."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import cast
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from boilerlog_analysis.base.arrays import Mask, quantile
from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.cells import Cells
from boilerlog_analysis.logs.findings import clock_change_rows, unreadable_rows, unset_clock_rows
from boilerlog_analysis.logs.rows import LINE
from boilerlog_analysis.logs.stamps import Offset, Stamps
from boilerlog_analysis.logs.time_columns import TimeColumns
from boilerlog_analysis.logs.time_forms import read_times
from boilerlog_analysis.readings.zones import DAY, HOUR, SECOND, Placed, Ticks, ends_in_utc, to_utc
from boilerlog_analysis.result import Finding

UNDATED_START = datetime(2000, 1, 1)
_EPOCH = datetime(1970, 1, 1)
_ROWS_CHECKED_FOR_AM_PM = 100_000
_UTC = pl.Datetime("us", "UTC")
_YEAR = 365 * DAY
_FAR_IN_STEPS = 100
_STRAY_SHARE = 0.02


@dataclass(frozen=True)
class Timeline:
    """`times` and `lines` are those of the rows that are kept, in the file's order."""

    times: pl.Series
    ends: pl.Series | None
    """Where each row's interval ends, if the log says so."""
    lines: pl.Series
    kept: pl.Series
    zone: str | None
    offsets: tuple[timedelta, timedelta] | None
    undated: bool
    date_order: str | None
    findings: list[Finding]

    def keep(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows if len(self.times) == len(self.kept) or not rows.width else rows.filter(self.kept)


def place_rows(cells: Cells, settings: LogSettings, series: pl.Series | None) -> Timeline:
    """`series` names each row's sensor, in a log with one row per sensor."""
    stamps = read_times(cells.labels, cells.time, cells.layout, settings.date_order)
    kept = stamps.clock.is_not_null()
    findings = unreadable_rows(cells, kept) + _assumptions(stamps, settings)
    if stamps.dated and (unset := _unset_clock(stamps.clock)) is not None:
        findings.append(unset_clock_rows(cells.labels[LINE].filter(unset)))
        stamps, kept = replace(stamps, clock=stamps.clock.set(pl.Series(unset), None)), kept & ~pl.Series(unset)
    clock, lines = stamps.clock.drop_nulls().to_numpy(), cells.labels[LINE].filter(kept)
    given = stamps.offset.filter(kept) if isinstance(stamps.offset, pl.Series) else stamps.offset
    if stamps.dated:
        _refuse_half_day_clock(clock[:_ROWS_CHECKED_FOR_AM_PM], lines)
    else:
        clock, given = _from_start(clock, stamps, settings)
    offset = _shared_with_neighbours(given)
    utc = clock - np.multiply(offset, SECOND) if offset is not None and np.any(offset) else clock

    zone = settings.timezone
    if zone and (given is None or (isinstance(given, pl.Series) and given.has_nulls())):
        values = cells.values.filter(kept) if cells.values.width else lines.to_frame()
        placed = to_utc(clock, zone, None if series is None else series.filter(kept), values)
        if given is not None:
            placed = _only_where_no_offset(placed, given, utc)
        utc, lost = placed.utc, placed.skipped | placed.undecided
        if lost.all():
            raise InputError(f"every row lies in an hour in which the clocks of {zone} change", "Check the timezone.")
        if lost.any():
            findings += clock_change_rows(zone, lines, placed)
            kept = kept.clone().scatter(kept.arg_true().filter(lost), False)
            utc, lines = utc[~lost], lines.filter(~lost)
            offset = offset[~lost] if isinstance(offset, np.ndarray) else offset

    offset_is_written = stamps.dated or (settings.start and settings.start.tzinfo)
    offsets = _first_and_last(offset, utc) if offset is not None and offset_is_written else None
    return Timeline(
        times=pl.Series(utc).cast(_UTC),
        ends=_ends(cells, cells.time_end, stamps, kept, utc, settings) if cells.time_end else None,
        lines=lines,
        kept=kept,
        zone=zone or _zone_name(offsets),
        offsets=offsets,
        undated=not stamps.dated,
        date_order=stamps.date_order,
        findings=findings,
    )


def _unset_clock(clock: pl.Series) -> Mask | None:
    """The rows that lie years from the rest, and are very few or begin on a New Year's Day, as unset clocks do."""
    if not clock.count() or cast(int, clock.max()) - cast(int, clock.min()) < _YEAR:
        return None
    ticks = clock.drop_nulls().sort().to_numpy()
    steps = np.diff(ticks)
    groups = np.split(ticks, np.flatnonzero(steps > max(_YEAR, _FAR_IN_STEPS * quantile(steps, 0.5))) + 1)
    # A clock that starts in 1970 or 2000 may be shifted by its zone into the day before.
    at_new_year = [(group[0] + DAY).astype("datetime64[us]").item().timetuple().tm_yday <= 2 for group in groups]
    main = max(range(len(groups)), key=lambda at: (not at_new_year[at] or at == len(groups) - 1, len(groups[at])))
    unset = np.zeros(len(clock), dtype=bool)
    for at, group in enumerate(groups):
        reset = at_new_year[at] and at < main and groups[main][0] - group[-1] > 3 * _YEAR
        if at != main and (reset or len(group) < _STRAY_SHARE * len(ticks)):
            unset |= clock.is_between(int(group[0]), int(group[-1])).fill_null(False).to_numpy()
    return unset if unset.any() else None


def _ends(
    cells: Cells, columns: TimeColumns, starts: Stamps, kept: pl.Series, utc: Ticks, settings: LogSettings
) -> pl.Series:
    """The end of each row that is kept. `utc` has their starts."""
    stamps = read_times(
        cells.labels.select(columns.names), columns, cells.layout, settings.date_order or starts.date_order
    )
    begin, end = starts.clock.filter(kept), stamps.clock.filter(kept)
    if not stamps.dated:
        end = begin - begin % DAY + end % DAY
    if columns.form not in ("stamp", "number", "parts"):
        end += (end < begin - HOUR).cast(pl.Int64) * DAY  # The row runs past midnight.
    wrong = (end < begin - HOUR).fill_null(True)
    if wrong.any():
        raise InputError(
            f'"{columns.names[-1]}" holds no time here, or one before the row starts',
            "Correct the row, or check time and time_end under [log].",
            place=f"line {cells.labels[LINE].filter(kept).filter(wrong)[0]}",
        )
    clock_starts, clock_ends = begin.to_numpy(), end.to_numpy()
    clock_ends = clock_ends + _last_moment(clock_starts, clock_ends)
    if stamps.offset is not None:
        offsets = stamps.offset.filter(kept) if isinstance(stamps.offset, pl.Series) else stamps.offset
        ends = clock_ends - np.asarray(_shared_with_neighbours(offsets)) * SECOND
    elif settings.timezone and starts.offset is None:
        ends = ends_in_utc(utc, clock_starts, clock_ends, settings.timezone)
    else:
        ends = utc + clock_ends - clock_starts
    # With no zone, the hour in which the clocks go back seems to take no time.
    return pl.Series(np.where(ends > utc, ends, ends + HOUR).clip(min=utc + SECOND)).cast(_UTC)


def _last_moment(starts: Ticks, ends: Ticks) -> int:
    """What to add to ends that name the last day, minute or second of their interval, and not the moment after it."""
    distinct, first_rows = np.unique(starts, return_index=True)
    pauses = distinct[1:] - ends[first_rows[:-1]]
    dates_alone = not (ends % DAY).any() and not (starts % DAY).any()
    if dates_alone and (ends == starts).any():
        return DAY
    steps = (DAY,) if dates_alone else (60 * SECOND, SECOND)
    return next((step for step in steps if (pauses == step).sum() > (pauses == 0).sum()), 0)


def _shared_with_neighbours(given: Offset) -> Ticks | int | None:
    """A row that names no offset, in a file where others do, takes that of the row before it or else after it."""
    return given.forward_fill().backward_fill().fill_null(0).to_numpy() if isinstance(given, pl.Series) else given


def _only_where_no_offset(placed: Placed, given: pl.Series, by_offset: Ticks) -> Placed:
    """A row's own offset outranks the stated zone."""
    local = given.is_null().to_numpy()
    return Placed(np.where(local, placed.utc, by_offset), placed.skipped & local, placed.undecided & local)


def _first_and_last(offset: Ticks | int, utc: Ticks) -> tuple[timedelta, timedelta]:
    first, last = (offset, offset) if isinstance(offset, int) else (offset[utc.argmin()], offset[utc.argmax()])
    return timedelta(seconds=int(first)), timedelta(seconds=int(last))


def _refuse_half_day_clock(clock: Ticks, lines: pl.Series) -> None:
    """A 12-hour clock that has lost its AM and PM would put each afternoon before its morning."""
    hours = clock % DAY // HOUR
    if hours.min() < 1 or hours.max() > 12:
        return
    back = np.diff(clock) < 0
    same_day = np.diff(clock // DAY) == 0
    turns = np.flatnonzero(back & same_day & (hours[:-1] == 12) & (hours[1:] == 1))
    # Such a clock steps back twice a day. A file that does so more often is merely out of order.
    steps_explained = 2 * len(turns) + 1
    if len(turns) and back.sum() <= steps_explained < len(clock):
        raise InputError(
            "the clock goes from 12 back to 1 with no AM or PM",
            "Export the log with a 24-hour clock.",
            place=f"line {lines[int(turns[0]) + 1]}",
        )


def _from_start(clock: Ticks, stamps: Stamps, settings: LogSettings) -> tuple[Ticks, int | None]:
    """Undated times on the clock of their start, and that clock's offset. Elapsed time knows no clock change."""
    start = settings.start or UNDATED_START
    ticks = (start.replace(tzinfo=None) - _EPOCH) // timedelta(microseconds=1)
    offset = start.utcoffset()
    if stamps.counts_from == "midnight":
        ticks -= ticks % DAY
    elif offset is None and settings.timezone:
        offset = start.replace(tzinfo=ZoneInfo(settings.timezone)).utcoffset()
    return clock + ticks, None if offset is None else int(offset.total_seconds())


def _zone_name(offsets: tuple[timedelta, timedelta] | None) -> str | None:
    """The zone that keeps the file's one offset all year, or UTC if there is no such zone."""
    if offsets is None:
        return None
    hours = offsets[0] / timedelta(hours=1)
    if hours and offsets[0] == offsets[1] and hours.is_integer() and -12 <= hours <= 14:
        return f"Etc/GMT{-int(hours):+d}"  # These names count westwards.
    return "UTC"


def _assumptions(stamps: Stamps, settings: LogSettings) -> list[Finding]:
    findings = []
    if stamps.order_assumption:
        remedy = f'Set date_order = "{stamps.date_order}" under [log] if that is right.'
        findings.append(Finding("date-order", f"{stamps.order_assumption} {remedy}", severity="note"))
    if stamps.unit_assumption:
        findings.append(Finding("time-unit", stamps.unit_assumption))
    if not stamps.dated and settings.start is None:
        text = (
            "The log has no dates, so it counts as starting on 1 January 2000. "
            "Give the true start under [log], as in start = 2026-01-14T08:00:00."
        )
        findings.append(Finding("no-date", text, severity="note"))
    return findings
