"""A log's time columns to microseconds, in each of their forms: dated, split, counted or elapsed."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs import labview
from boilerlog_analysis.logs.dates import order_in
from boilerlog_analysis.logs.grammar import DAYS_AND_CLOCK, Cell
from boilerlog_analysis.logs.layout import Layout
from boilerlog_analysis.logs.names import offset_in
from boilerlog_analysis.logs.stamps import (
    EARLIEST,
    ISO_TIME,
    LATEST,
    Stamps,
    in_known_years,
    parse_clocks,
    parse_dates_and_clocks,
    parse_stamps,
    parse_the_rest,
)
from boilerlog_analysis.logs.time_columns import TimeColumns
from boilerlog_analysis.readings.zones import DAY, SECOND, Ticks

_HEADER_ROWS = 3
_MOST_TICKS = 2.0**60
"""Far beyond any year that is known, and small enough that sums of it do not overflow."""
_SAMPLE_CLOCKS, _SAMPLE_PACKED, _SAMPLE_NUMBERS = 20, 200, 1000

_NAMES_MINUTES_AND_SECONDS = re.compile(r"(?<![h:m])(?:mm?|min):s", re.IGNORECASE)
_MINUTES_AND_SECONDS = r"^\s*(?P<minutes>[0-9]+):(?P<seconds>[0-9.,]+)\s*$"
_CUT_BY_A_SPREADSHEET = r"^[0-9]{2}:[0-9]{2}[.,][0-9]$"
_PACKED = r"^(?P<date>(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9])(?P<clock>[0-2][0-9](?:[0-5][0-9]){0,2})?$"
"""Date and clock as one number: 202601140845."""
_ELAPSED_UNITS = {
    r"ms|millis\w*": 1e-3,
    r"s|secs?|seconds?|sek\w*": 1.0,
    r"min|mins|minute[ns]?": 60.0,
    r"h|hrs?|hours?|std|stunden": 3600.0,
}
_EPOCH_SECONDS = (6e8, 5e9)
"""From 1989 in Unix time to 2062 in LabVIEW's. No log's elapsed time is so long."""
_SERIAL_DAYS = (30_000, 80_000)
"""From 1982 to 2119, as a spreadsheet counts."""
_SERIAL_DAY_OF_1970 = 25_569
_SECONDS_A_DAY = DAY // SECOND


def read_times(cells: pl.DataFrame, columns: TimeColumns, layout: Layout, order: str | None) -> Stamps:
    stamps = _read_form(cells, columns, layout, order or _order_in_header(layout, columns))
    if stamps.dated and stamps.offset is None:
        stamps = replace(stamps, offset=offset_in(" ".join(columns.names)))
    if in_known_years(stamps.clock):
        return stamps
    return replace(stamps, clock=_only_between(stamps.clock, EARLIEST, LATEST))


def _order_in_header(layout: Layout, columns: TimeColumns) -> str | None:
    indexes = [layout.names.index(name) for name in columns.names]
    return order_in(
        " ".join(row[index] for row in layout.above[-_HEADER_ROWS:] for index in indexes if index < len(row))
    )


def _read_form(cells: pl.DataFrame, columns: TimeColumns, layout: Layout, order: str | None) -> Stamps:
    if ISO_TIME in cells.columns:
        return parse_the_rest(cells[ISO_TIME], cells.get_column(columns.names[0], default=pl.Series()), order)
    texts = [cells[name] for name in columns.names]
    match columns.form:
        case "stamp":
            return parse_stamps(texts[0], order)
        case "date and clock":
            return _from_day_and_clock(texts[0], texts[1], layout, order)
        case "date and clock parts":
            days = parse_stamps(texts[0], order)
            return replace(days, clock=days.clock + _time_of_day(texts[1:]))
        case "clock parts":
            return Stamps(_carried_over_midnight(_time_of_day(texts)), counts_from="midnight")
        case "parts":
            return _from_parts(texts)
        case "clock":
            return _from_clock(texts[0])
        case "number":
            return _from_number(texts[0], layout)


def _only_between(values: pl.Series, low: float, high: float) -> pl.Series:
    return values.set(~values.is_between(low, high).fill_null(True), None)


def _floats(texts: pl.Series) -> pl.Series:
    return texts.str.strip_chars(' "').str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).fill_nan(None)


def _ticks(seconds: pl.Series) -> pl.Series:
    return (seconds * SECOND).round().clip(-_MOST_TICKS, _MOST_TICKS).cast(pl.Int64, strict=False)


def _time_of_day(texts: list[pl.Series]) -> pl.Series:
    """From the hour, and the minute and second if there are any."""
    hours, *rest = map(_floats, texts)
    seconds = _only_between(hours, 0, 24) * 3600
    for part, size in zip(rest, (60, 1), strict=False):
        seconds += _only_between(part, 0, 60) * size
    return _ticks(seconds)


def _from_parts(texts: list[pl.Series]) -> Stamps:
    """Year, month and day, and as many of hour, minute and second as there are."""
    parts = [pl.lit(text).str.strip_chars() for text in texts] + [pl.lit("0")] * 3
    dates, clocks = pl.select(
        date=pl.concat_str(parts[:3], separator="-"), clock=pl.concat_str(parts[3:6], separator=":")
    )
    return parse_dates_and_clocks(dates, clocks, "ymd")


def _from_day_and_clock(days: pl.Series, clocks: pl.Series, layout: Layout, order: str | None) -> Stamps:
    """The day may be a date, a serial number, or a date with a clock time that is passed over."""
    kind = layout.kinds[days.name]
    if kind is Cell.DATE:
        return _from_date_and_clock(days, clocks, order)
    stamps = _from_number(days, layout) if kind is Cell.NUMBER else parse_stamps(days, order)
    of_day, offset = parse_clocks(clocks, of_day=True)
    return replace(stamps, clock=stamps.clock // DAY * DAY + of_day, offset=offset)


def _from_date_and_clock(dates: pl.Series, clocks: pl.Series, order: str | None) -> Stamps:
    """A sheet that is kept by hand gives the date once, and may run past midnight before it gives the next."""
    undated = (dates.fill_null("") == "") & (clocks.fill_null("") != "")
    if not undated.any():
        return parse_dates_and_clocks(dates, clocks, order)
    stamps = parse_dates_and_clocks(dates.set(undated, None).forward_fill(), clocks, order)
    falls_back = (stamps.clock.forward_fill().diff() < -DAY / 2).fill_null(False)
    midnights = (undated & falls_back).cast(pl.Int64).cum_sum()
    days_since_date = midnights - midnights.set(undated, None).forward_fill()
    return replace(stamps, clock=stamps.clock + days_since_date * DAY)


def _from_clock(texts: pl.Series) -> Stamps:
    """Times of day with no date, or elapsed time such as 1d 02:30:00."""
    if _NAMES_MINUTES_AND_SECONDS.search(texts.name):
        minutes, seconds = map(_floats, texts.str.extract_groups(_MINUTES_AND_SECONDS).struct.unnest())
        return Stamps(_ticks(minutes * 60 + seconds), counts_from="start")
    sample = texts.drop_nulls().head(_SAMPLE_CLOCKS).str.strip_chars()
    if sample.str.contains(_CUT_BY_A_SPREADSHEET).all():
        raise InputError(
            f'the times in "{texts.name}" hold only minutes and seconds, as a spreadsheet leaves them in CSV',
            "Use the logger's own file, or save the sheet as xlsx.",
        )
    parts = texts.str.extract_groups(f"^{DAYS_AND_CLOCK}$").struct.unnest()
    whole_days = parts["days"].fill_null(parts["padded_days"]).cast(pl.Int64).fill_null(0)
    ticks = parse_clocks(parts["clock"].fill_null(texts), of_day=False)[0] + whole_days * DAY
    if not ticks.count():
        return Stamps(ticks, counts_from="start")
    ticks = _carried_over_midnight(ticks)

    name = texts.name.lower()
    starts_like_a_time_of_day = 60 * SECOND <= ticks.drop_nulls().to_numpy().min() <= DAY
    if starts_like_a_time_of_day and "elapsed" not in name:
        return Stamps(ticks, counts_from="midnight")
    note = None
    if (sample.str.count_matches(":") == 1).all() and "h" not in name:
        note = f'The column "{texts.name}" was read as hours and minutes. If it is not, name it "Time (mm:ss)".'
    return Stamps(ticks, counts_from="start", unit_assumption=note)


def _carried_over_midnight(ticks: pl.Series) -> pl.Series:
    """A clock that jumps by over half a day against its direction has passed a midnight."""
    clock: Ticks = ticks.drop_nulls().to_numpy()
    if not len(clock) or clock.max() > DAY:
        return ticks
    steps = np.diff(clock, prepend=clock[0])
    newest_first = np.sign(steps[np.abs(steps) < DAY / 2]).sum() < 0
    days = np.cumsum(np.where(steps > DAY / 2, -1, 0) if newest_first else np.where(steps < -DAY / 2, 1, 0))
    return ticks.scatter(ticks.is_not_null().arg_true(), clock + (days - days.min()) * DAY)


def _from_number(texts: pl.Series, layout: Layout) -> Stamps:
    """The numbers' size tells a packed date, a count from an epoch, a spreadsheet's days and elapsed time apart."""
    numbers = _floats(texts)
    sample = numbers.filter(numbers.is_finite()).head(_SAMPLE_NUMBERS).to_numpy()
    size = float(np.median(sample)) if len(sample) else 0.0
    steps = np.diff(np.unique(sample))
    step = float(np.median(steps)) if len(steps) else 1.0
    words = re.findall(r"[a-z]+", f"{texts.name} {layout.units.get(texts.name, '')}".lower())
    unit = _elapsed_unit(words)

    if size > 1e7 and _mostly_packed(texts, len(sample)):  # A packed date has eight digits or more.
        dates, clocks = texts.str.strip_chars().str.extract_groups(_PACKED).struct.unnest()
        return parse_dates_and_clocks(dates, clocks.fill_null("").str.pad_end(6, "0"), "ymd")
    if "elapsed" not in words:
        if (counted := _from_epoch(numbers, size)) is not None:
            return counted
        if _are_serial_days(texts.name, size, step, unit):
            # Serial days are rounded, and would otherwise put 10:00:00 at 09:59:59.9997.
            decimals = 0 if step * _SECONDS_A_DAY > 0.9 else 3
            return Stamps(_ticks(((numbers - _SERIAL_DAY_OF_1970) * _SECONDS_A_DAY).round(decimals)))
    if unit:
        return Stamps(_ticks(numbers * unit), counts_from="start")
    note = f'The column "{texts.name}" was read as seconds. If it is not, put the unit in its name: "Time (min)".'
    return Stamps(_ticks(numbers), counts_from="start", unit_assumption=note)


def _elapsed_unit(words: list[str]) -> float | None:
    """In seconds: the last of the words that is a unit of time."""
    for word in reversed(words):
        for spellings, seconds in _ELAPSED_UNITS.items():
            if re.fullmatch(spellings, word):
                return seconds
    return None


def _mostly_packed(texts: pl.Series, numbers_known: int) -> bool:
    packed = texts.head(_SAMPLE_PACKED).str.strip_chars().str.contains(_PACKED).sum()
    return packed > 0.9 * min(_SAMPLE_PACKED, numbers_known)


def _from_epoch(numbers: pl.Series, size: float) -> Stamps | None:
    least, most = _EPOCH_SECONDS
    for per_second in (1e9, 1e6, 1e3, 1.0):
        if least < size / per_second < most:
            shift = labview.SECONDS_TO_1970 if size / per_second > labview.LEAST_ABSOLUTE_TIME else 0
            return Stamps(_ticks(numbers / per_second - shift), offset=0)
    return None


def _are_serial_days(name: str, size: float, step: float, unit: float | None) -> bool:
    least, most = _SERIAL_DAYS
    if not least < size < most:
        return False
    if unit:
        # BenchVue's workbooks hold days under a name that says seconds. No boiler is logged 20 times a second.
        return step < 1 / 20
    return step < 1 or bool(re.search("dat|day", name.lower()))
