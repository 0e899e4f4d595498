"""Each row's time in UTC."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs import left_out
from boilerlog_analysis.logs.cells import Cells
from boilerlog_analysis.logs.rows import LINE
from boilerlog_analysis.logs.stamps import DAY, HOUR, SECOND, Offset, Stamps, Ticks
from boilerlog_analysis.logs.time_forms import read_times
from boilerlog_analysis.logs.zones import Placed, to_utc
from boilerlog_analysis.result import Finding

UNDATED_START = datetime(2000, 1, 1)
_EPOCH = datetime(1970, 1, 1)
_ROWS_CHECKED_FOR_AM_PM = 100_000


@dataclass(frozen=True)
class Timeline:
    """`times` and `lines` are those of the rows that are kept, in the file's order."""

    times: pl.Series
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
    findings = left_out.unreadable_rows(cells, kept) + _doubts(stamps, settings)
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
            findings += left_out.clock_change_rows(zone, lines, placed)
            kept = kept.clone().scatter(kept.arg_true().filter(lost), False)
            utc, lines = utc[~lost], lines.filter(~lost)
            offset = offset[~lost] if isinstance(offset, np.ndarray) else offset

    offset_is_written = stamps.dated or (settings.start and settings.start.tzinfo)
    offsets = _first_and_last(offset, utc) if offset is not None and offset_is_written else None
    return Timeline(
        times=pl.Series(utc).cast(pl.Datetime("us", "UTC")),
        lines=lines,
        kept=kept,
        zone=zone or _zone_name(offsets),
        offsets=offsets,
        undated=not stamps.dated,
        date_order=stamps.date_order,
        findings=findings,
    )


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


def _doubts(stamps: Stamps, settings: LogSettings) -> list[Finding]:
    findings = []
    if stamps.order_doubt:
        remedy = f'Set date_order = "{stamps.date_order}" under [log] if that is right.'
        findings.append(Finding("date-order", f"{stamps.order_doubt} {remedy}", severity="note"))
    if stamps.unit_doubt:
        findings.append(Finding("time-unit", stamps.unit_doubt))
    if not stamps.dated and settings.start is None:
        text = (
            "The log has no dates, so it counts as starting on 1 January 2000. "
            "Give the true start under [log], as in start = 2026-01-14T08:00:00."
        )
        findings.append(Finding("no-date", text, severity="note"))
    return findings
