"""What a log holds, for a person to read and for a program."""

from datetime import UTC, datetime, timedelta, timezone
from typing import Any, cast
from zoneinfo import ZoneInfo

from boilerlog_analysis.logs.dates import ORDER_NAMES
from boilerlog_analysis.logs.numbers import MARK_NAMES
from boilerlog_analysis.logs.table import LogTable

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SPANS = ((2 * 86_400, 86_400, "days"), (7200, 3600, "h"), (120, 60, "min"), (0.1, 1, "s"), (0, 1e-3, "ms"))
"""From how many seconds on a unit is used, its size in seconds, and its name."""


def summarise(table: LogTable) -> dict[str, Any]:
    """The object that `boilerlog inspect --json` prints."""
    known = not table.form.undated
    first, last = table.times[0], table.times[-1]
    step = cast(timedelta | None, table.times.diff().median())

    def shown(when: datetime | None) -> str | None:
        return _as_written(table, when).isoformat() if when and known else None

    return {
        "rows": len(table.times),
        "start": shown(first),
        "end": shown(last),
        "duration_s": (last - first).total_seconds(),
        "interval_s": step.total_seconds() if step else None,
        "columns": [
            {
                "name": name,
                "unit": table.units.get(name),
                "count": table.counts[name],
                "min": values.min(),
                "max": values.max(),
            }
            for name, values in table.columns.items()
        ],
        "findings": [
            {"code": f.code, "channel": f.channel, "start": shown(f.start), "end": shown(f.end), "text": str(f.text)}
            for f in table.findings
        ],
    }


def _as_written(table: LogTable, when: datetime) -> datetime:
    if table.offsets and table.timezone in (None, "UTC"):
        nearer_start = when - table.times[0] <= table.times[-1] - when
        return when.astimezone(timezone(table.offsets[0 if nearer_start else 1]))
    return when.astimezone(ZoneInfo(table.timezone)) if table.timezone else when.astimezone(UTC).replace(tzinfo=None)


def describe_form(table: LogTable) -> str:
    form = table.form
    if form.sheet:
        others = f" (also filled: {', '.join(form.other_sheets)}; see --sheet)" if form.other_sheets else ""
        return f'workbook, sheet "{form.sheet}"{others}'
    encoding = form.encoding.upper() + (" (assumed; see --encoding)" if form.encoding_assumed else "")
    decimal = f", decimal {MARK_NAMES[form.decimal]}" if form.decimal else ""
    return f"{encoding}, {_SEPARATOR_NAMES[form.separator]} between cells{decimal}"


def describe_time(table: LogTable) -> str:
    form = table.form
    parts = [" and ".join(f'"{name}"' for name in form.time_names)]
    if form.date_order:
        parts.append(ORDER_NAMES[form.date_order])
    if form.undated or table.timezone is None:
        parts.append("no dates" if form.undated else "no time zone")
    if form.holds:
        parts.append("each value holds until it changes")
    return ", ".join(parts)


def describe_span(seconds: float) -> str:
    """
    >>> describe_span(30), describe_span(3600), describe_span(3_596_400)
    ('30 s', '60 min', '41.6 days')
    """
    size, unit = next((size, unit) for least, size, unit in _SPANS if seconds >= least)
    return f"{float(f'{seconds / size:.3g}'):,g} {unit}"
