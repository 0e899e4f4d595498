"""Findings about the rows that are left out: damaged ones, and those in an hour in which the clocks change."""

import polars as pl

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.cells import Cells
from boilerlog_analysis.logs.faults import places
from boilerlog_analysis.logs.rows import LINE
from boilerlog_analysis.logs.zones import Placed
from boilerlog_analysis.result import Finding

_COMMENT = r"^#(?:[^#]|$)"
"""But not the ##### that a spreadsheet saves for a date that is too wide for its column."""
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


def _without_text(lines: pl.Series) -> pl.DataFrame:
    return lines.to_frame("line").with_columns(text=pl.lit(""))


def _finding(code: str, rows: pl.DataFrame, reason: str, remedy: str) -> Finding:
    subject = f"One row {reason} was" if rows.height == 1 else f"{rows.height:,} rows {reason} were"
    return Finding(code, f"{subject} left out: {places(rows)}. {remedy}")
