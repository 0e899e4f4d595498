"""Findings about a log's cells, rows and clock: what could not be read, and what was left out."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.cells import Cells
from boilerlog_analysis.logs.numbers import MARK_NAMES, NumberColumn
from boilerlog_analysis.logs.rows import LINE
from boilerlog_analysis.readings.zones import HOUR, Placed
from boilerlog_analysis.result import Finding

# What instruments write for an open or overloaded input. No boiler quantity takes these values.
_FAULT_CODES = (-888.88, -3276.8, -3276.7, -6999.0, -7999.0, -9999.0, -9999.9, -32768.0, -99999.0)
_HIGHEST_CODE = max(_FAULT_CODES)
_OVERLOAD = 9e37
_EXAMPLES = 3
_FIRST_DAYS = ((3, 8), (3, 25), (9, 24), (10, 1))
"""Clocks go forward on the first Sunday from these on: in North America, Europe, New Zealand and Australia."""
_SUNDAY = 6
_NIGHT = timedelta(hours=6)
_LEAST_STEPS = 3
_COMMENT = r"^#(?:[^#]|$)"
"""This does not match the ##### that a spreadsheet saves for a date that is too wide for its column."""
_SUMMARY = r"(?i)^(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert|min(?:imum)?|max(?:imum)?):?$"


def unreadable_rows(cells: Cells, has_time: pl.Series) -> list[Finding]:
    """Refuses the file if most of its rows have no time."""
    by_reason = {}
    if cells.misaligned:
        by_reason["with more cells than the header"] = _without_text(pl.concat(cells.misaligned))
    if cells.cut_line:
        by_reason["cut short at the end of the file"] = _without_text(pl.Series([cells.cut_line]))
    if not has_time.all() or has_time.is_empty():
        timeless = _timeless_rows(cells, has_time)
        if timeless.height > has_time.sum() or not has_time.any():
            raise InputError(
                f'most rows have no readable time in "{" and ".join(cells.time.names)}"',
                'Name the right column with time = "..." under [log], or write times as in 2026-01-14 08:45:00.',
                place=places(timeless.head(1)),
            )
        by_reason["with no readable time"] = timeless
    remedy = "Check the file there."
    return [_finding("unreadable-rows", rows, reason, remedy) for reason, rows in by_reason.items() if rows.height]


def _timeless_rows(cells: Cells, has_time: pl.Series) -> pl.DataFrame:
    """Rows with no time, but for blank lines, comments, totals and repeated headers, which never held a reading."""
    labels = cells.labels.filter(~has_time)
    no_text = pl.repeat("", labels.height, eager=True)
    parts = [labels.get_column(name, default=no_text).fill_null("") for name in cells.time.names]
    parts = [part.str.strip_chars(' \t"\x1a`') for part in parts]
    text = pl.select(pl.concat_str(parts, separator=" ").str.strip_chars()).to_series()
    blank = text == ""
    if cells.values.width:
        blank &= cells.values.filter(~has_time).select(pl.all_horizontal(pl.all().is_null())).to_series()
    repeated_header = parts[0].is_in({cell for row in cells.layout.above for cell in row if cell})
    harmless = blank | repeated_header | text.str.contains(_COMMENT) | text.str.contains(_SUMMARY)
    return pl.DataFrame({"line": labels[LINE], "text": text}).filter(~harmless)


def clock_change_rows(zone: str, lines: pl.Series, placed: Placed) -> list[Finding]:
    findings = []
    if placed.skipped.any():
        reason = f"in the hour that the clocks of {zone} skip in spring"
        remedy = (
            "The logger's clock probably keeps one time all year, so that summer's rows are an hour out. "
            'Give it a fixed timezone under [log], such as "Etc/GMT-1" for UTC+1 or "Etc/GMT+5" for UTC−5.'
        )
        findings.append(_finding("clock-change", _without_text(lines.filter(placed.skipped)), reason, remedy))
    if placed.undecided.any():
        reason = "in the hour that comes twice in autumn"
        remedy = (
            "Their order does not tell the first pass from the second. Use the export as it was before it was sorted."
        )
        findings.append(_finding("clock-change", _without_text(lines.filter(placed.undecided)), reason, remedy))
    return findings


def unset_clock_rows(lines: pl.Series) -> Finding:
    remedy = (
        "A logger's clock is often wrong until it is set after a start. Give it a battery, or log only once it is set."
    )
    return _finding("clock-not-set", _without_text(lines), "dated years away from the rest", remedy)


def _without_text(lines: pl.Series) -> pl.DataFrame:
    return lines.to_frame("line").with_columns(text=pl.lit(""))


def _finding(code: str, rows: pl.DataFrame, reason: str, remedy: str) -> Finding:
    subject = f"One row {reason} was" if rows.height == 1 else f"{rows.height:,} rows {reason} were"
    return Finding(code, f"{subject} left out: {places(rows)}. {remedy}")


def places(faults: pl.DataFrame) -> str:
    """The first few of these rows of `line` and `text`, in words."""
    examples = faults.select("line", "text").head(_EXAMPLES).rows()
    shown = (f'line {line} ("{_short(text)}")' if text else f"line {line}" for line, text in examples)
    return ", ".join(shown) + (" and others" if faults.height > _EXAMPLES else "")


def _short(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text.strip()[:40])


def without_fault_codes(column: pl.Series) -> pl.Series:
    low, high = column.min(), column.max()
    if not isinstance(low, float) or not isinstance(high, float) or (low > _HIGHEST_CODE and high < _OVERLOAD):
        return column
    return column.set((column.is_in(_FAULT_CODES) | (column.abs() >= _OVERLOAD)).fill_null(False), None)


def fault_code_finding(times: pl.Series, raw: pl.Series, cleaned: pl.Series) -> Finding:
    rows = (cleaned.is_null() & raw.is_not_null()).arg_true()
    text = (
        f'"{raw.name}" shows {raw[rows[0]]:g} in {len(rows):,} of {len(raw):,} rows. That is an instrument\'s code '
        "for an open or overloaded input, so it counts as no reading. Check the sensor and its wiring."
    )
    return Finding("out-of-range", text, raw.name, times[rows[0]], times[rows[-1]])


def unreadable_finding(name: str, cells: pl.DataFrame) -> Finding:
    """`cells` has the `line`, `text` and `time` of each."""
    count = f"{cells.height:,} cells" if cells.height > 1 else "One cell"
    verbs = "are not numbers, and count" if cells.height > 1 else "is not a number, and counts"
    text = f'{count} of "{name}" {verbs} as no reading: {places(cells)}. Correct the file if the values are known.'
    times = cells["time"].sort()
    return Finding("unreadable-cells", text, name, times[0], times[-1])


def mark_finding(name: str, reader: NumberColumn) -> Finding:
    mark = reader.mark or "."
    cell = _short(reader.ambiguous_cell or "")
    text = (
        f'Numbers such as "{cell}" in "{name}" read both ways, and were read with a decimal '
        f'{MARK_NAMES[mark]}. Say which is right with decimal = "." or decimal = "," under [log].'
    )
    return Finding("decimal-mark", text, name)


def missing_spring_hour(times: pl.Series) -> list[Finding]:
    """A note on the first such night on which just one hour is missing. `times` rise, and are held as if UTC."""
    for year in range(times[0].year, times[-1].year + 1):
        for month, day in _FIRST_DAYS:
            first_day = datetime(year, month, day, tzinfo=UTC)
            midnight = first_day + timedelta(days=_SUNDAY - first_day.weekday())
            night = times[times.search_sorted(midnight) : times.search_sorted(midnight + _NIGHT)]
            steps = np.diff(night.to_physical().to_numpy())
            if len(steps) < _LEAST_STEPS:
                continue
            usual, longest = np.median(steps), int(steps.argmax())
            if abs(steps[longest] - usual - HOUR) <= min(usual, HOUR) / 2:
                text = (
                    "The log skips an hour on a night when clocks go forward. If the logger's clock did, "
                    'that is no gap: set its zone under [log], as in timezone = "America/New_York".'
                )
                return [Finding("clock-change", text, None, night[longest], night[longest + 1], severity="note")]
    return []
