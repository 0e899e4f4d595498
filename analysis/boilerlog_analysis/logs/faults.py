"""Findings about a column's cells: unreadable ones, instruments' fault codes, and numbers that read both ways."""

import polars as pl

from boilerlog_analysis.logs.numbers import MARK_NAMES, NumberColumn
from boilerlog_analysis.result import Finding

# What instruments write for an open or overloaded input. No boiler quantity takes these values.
_FAULT_CODES = (-888.88, -3276.8, -3276.7, -6999.0, -7999.0, -9999.0, -9999.9, -32768.0, -99999.0)
_HIGHEST_CODE = max(_FAULT_CODES)
_OVERLOAD = 9e37
_EXAMPLES = 3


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
    text = (
        f'Numbers such as "{_short(reader.doubt or "")}" in "{name}" read both ways, and were read with a decimal '
        f'{MARK_NAMES[mark]}. Say which is right with decimal = "." or decimal = "," under [log].'
    )
    return Finding("decimal-mark", text, name)
