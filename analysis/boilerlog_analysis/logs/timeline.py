"""Each row's time in UTC, and an account of the rows that have none."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from boilerlog_analysis.arrays import Mask
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.cells import Cells
from boilerlog_analysis.logs.faults import places
from boilerlog_analysis.logs.rows import LINE
from boilerlog_analysis.logs.stamps import DAY, SECOND, Stamps
from boilerlog_analysis.logs.time_columns import read_times
from boilerlog_analysis.logs.zones import Ticks, to_utc
from boilerlog_analysis.result import Finding
from boilerlog_analysis.settings.log import LogSettings

UNDATED_START = datetime(2000, 1, 1)
_EPOCH = datetime(1970, 1, 1)
_NO_READING = (
    r"(?i)^(?:#(?:[^#]|$)|(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert|min(?:imum)?|max(?:imum)?):?$)"
)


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
    stamps = read_times(cells.labels, cells.time, cells.layout, settings.date_order)
    readable = stamps.clock.is_not_null()
    findings = _row_findings(cells, readable) + _doubts(stamps, settings)
    clock = stamps.clock.drop_nulls().to_numpy()
    lines = cells.labels[LINE].filter(readable)
    given = stamps.offset.filter(readable) if isinstance(stamps.offset, pl.Series) else stamps.offset
    zone = settings.timezone
    if stamps.dated:
        _refuse_half_day_clock(clock[:100_000], lines)
    else:
        clock, given = _from_start(clock, stamps, settings)
    # Rows that name no offset in a file where others do are in the stated zone, or else share their neighbours'.
    offset = given.forward_fill().backward_fill().fill_null(0).to_numpy() if isinstance(given, pl.Series) else given
    utc = clock - offset * SECOND if offset is not None else clock
    lost = np.zeros(len(clock), dtype=np.bool_)
    if zone and (given is None or (isinstance(given, pl.Series) and given.has_nulls())):
        values = cells.values.filter(readable) if cells.values.width else lines.to_frame()
        placed = to_utc(clock, zone, None if series is None else series.filter(readable), values)
        local = np.True_ if given is None else given.is_null().to_numpy()
        utc = placed.utc if given is None else np.where(local, placed.utc, utc)
        lost = (placed.skipped | placed.undecided) & local
        findings += _clock_change_findings(zone, lines, placed.skipped & local, placed.undecided & local)
    kept = readable
    if lost.any():
        if lost.all():
            raise InputError(f"every row lies in an hour in which the clocks of {zone} change", "Check the timezone.")
        kept = readable.clone().scatter(readable.arg_true().filter(lost), False)
        utc, lines = utc[~lost], lines.filter(~lost)
    offsets = None
    if offset is not None and (stamps.dated or (settings.start and settings.start.tzinfo)):
        ends = (offset, offset) if isinstance(offset, int) else offset[~lost][[utc.argmin(), utc.argmax()]]
        offsets = (timedelta(seconds=int(ends[0])), timedelta(seconds=int(ends[1])))
    times = pl.Series(utc).cast(pl.Datetime("us", "UTC"))
    return Timeline(
        times, lines, kept, zone or _zone_name(offsets), offsets, not stamps.dated, stamps.date_order, findings
    )


def _refuse_half_day_clock(clock: Ticks, lines: pl.Series) -> None:
    """A 12-hour clock that has lost its AM and PM would put each afternoon before its morning."""
    hours, back = clock % DAY // (DAY // 24), np.diff(clock) < 0
    turns = np.flatnonzero(back & (hours[:-1] == 12) & (hours[1:] == 1) & (np.diff(clock // DAY) == 0))
    if len(turns) and hours.min() >= 1 and hours.max() <= 12 and back.sum() <= 2 * len(turns) + 1 < len(clock):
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


def _row_findings(cells: Cells, readable: pl.Series) -> list[Finding]:
    left_out = [
        ("with more cells than the header", _bare(lines)) for lines in [pl.concat(cells.misaligned or [pl.Series()])]
    ]
    if cells.cut_line:
        left_out.append(("cut short at the end of the file", _bare(pl.Series([cells.cut_line]))))
    if not readable.all() or readable.is_empty():
        timeless = _timeless_rows(cells, readable)
        if timeless.height > readable.sum() or not readable.any():
            raise InputError(
                f'most rows have no readable time in "{" and ".join(cells.time.names)}"',
                'Name the right column with time = "..." under [log], or write times as in 2026-01-14 08:45:00.',
                place=places(timeless.head(1)),
            )
        left_out.append(("with no readable time", timeless))
    return [
        Finding("unreadable-rows", f"{_rows_were(rows.height, why)} left out: {places(rows)}. Check the file there.")
        for why, rows in left_out
        if rows.height
    ]


def _timeless_rows(cells: Cells, readable: pl.Series) -> pl.DataFrame:
    """Rows with no time, but for blank lines, comments, totals and repeated headers, which never held a reading."""
    labels = cells.labels.filter(~readable)
    parts = [labels[name].fill_null("").str.strip_chars(' \t"\x1a`') for name in cells.time.names]
    text = pl.select(pl.concat_str(parts, separator=" ").str.strip_chars()).to_series()
    header = {cell for row in cells.layout.above for cell in row if cell}
    numbered = pl.repeat(False, labels.height, eager=True)
    if cells.values.width:
        numbered = cells.values.filter(~readable).select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    harmless = parts[0].is_in(header) | text.str.contains(_NO_READING) | ((text == "") & ~numbered)
    return pl.DataFrame({"line": labels[LINE], "text": text}).filter(~harmless)


def _bare(lines: pl.Series) -> pl.DataFrame:
    return lines.to_frame("line").with_columns(text=pl.lit(""))


def _rows_were(count: int, why: str) -> str:
    return f"One row {why} was" if count == 1 else f"{count:,} rows {why} were"


def _clock_change_findings(zone: str, lines: pl.Series, skipped: Mask, undecided: Mask) -> list[Finding]:
    cases = (
        (
            skipped,
            f"in the hour that the clocks of {zone} skip in spring",
            "The logger's clock probably keeps one time all year, so that summer's rows are an hour out. "
            'Give it a fixed timezone under [log], such as "Etc/GMT-1" for UTC+1 or "Etc/GMT+5" for UTC−5.',
        ),
        (
            undecided,
            "in the hour that comes twice in autumn",
            "Their order does not tell the first pass from the second. Use the export as it was before it was sorted.",
        ),
    )
    return [
        Finding(
            "clock-change",
            f"{_rows_were(int(rows.sum()), why)} left out: {places(_bare(lines.filter(rows)))}. {remedy}",
        )
        for rows, why, remedy in cases
        if rows.any()
    ]
