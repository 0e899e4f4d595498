"""Which columns hold a log's time, and in which form."""

import re
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.grammar import Cell, fold
from boilerlog_analysis.logs.layout import Layout
from boilerlog_analysis.logs.names import find_column, names_time, no_such_column, offset_in

TimeForm = Literal["stamp", "date and clock", "date and clock parts", "parts", "clock parts", "clock", "number"]

_PART_NAMES = {
    "year": ("year", "yr", "yyyy", "yy", "jahr", "année", "año"),
    "month": ("month", "mo", "mon", "mm", "monat", "mois", "mes"),
    "day": ("day", "dy", "dd", "tag", "jour", "día"),
    "hour": ("hour", "hours", "hr", "hh", "stunde", "heure", "hora"),
    "minute": ("minute", "minutes", "minuten", "min", "mn", "mi"),
    "second": ("second", "seconds", "seconde", "sec", "ss", "sekunde"),
}
_DATABASE_TIMES = ("_time", "last_changed")
"""InfluxDB's and Home Assistant's, whose exports have other columns of times too."""
_MOST_TRIED = 3
"""Of the date columns and of the clock columns, since each pair of them is a choice."""
_DURATION_NAME = re.compile("run|uptime|duration|dauer|laufzeit|durée", re.IGNORECASE)
_MIDNIGHT_OR_BLANK = re.compile(r"^$|\b0?0:00(:00)?$")
_ENDS_IN_ZONE = re.compile(r":.*(Z|[+-]\d\d:?\d\d)$")
_UNIX_TIME = re.compile(r"1\d{9}(\d{3})*(\.\d+)?")


class NoSuchTimeColumnError(InputError):
    """The file lacks a column that `time` or `time_end` names."""


@dataclass(frozen=True)
class TimeColumns:
    names: list[str]
    form: TimeForm


def find_time_columns(layout: Layout, stated: str | list[str] | None) -> TimeColumns:
    if stated:
        return _stated(layout, [stated] if isinstance(stated, str) else stated)
    for name in layout.columns_of(Cell.STAMP):
        if name in _DATABASE_TIMES:
            return TimeColumns([name], "stamp")
    clocks = _clock_columns(layout)
    if choices := _dated_choices(layout, clocks):
        return max(choices, key=lambda choice: _merit(layout, choice))
    if clocks:
        return TimeColumns(clocks[:1], "clock")
    if len(clock_parts := _clock_parts(layout)) > 1:
        return TimeColumns(clock_parts, "clock parts")
    if counted := _counted_columns(layout):
        return TimeColumns([max(counted, key=lambda name: layout.distinct_rows([name]))], "number")
    raise InputError(
        f"none of the columns holds a time ({', '.join(layout.names[:12])[:300]})",
        'Name it with time = "..." under [log] (for inspect: --time).',
    )


def _clock_columns(layout: Layout) -> list[str]:
    """A duration, such as a burner's run time, counts only where there is no date and no other clock."""
    clocks = layout.columns_of(Cell.CLOCK)
    of_day = [name for name in clocks if not _DURATION_NAME.search(name)]
    return of_day if of_day or layout.columns_of(Cell.DATE) else clocks


def _dated_choices(layout: Layout, clocks: list[str]) -> list[TimeColumns]:
    """Every way to get a date from the columns. Of two with the same merit, the earlier is taken."""
    stamps, dates = layout.columns_of(Cell.STAMP), layout.columns_of(Cell.DATE)
    # A spreadsheet gives a plain date the clock time of midnight.
    days = dates + [name for name in stamps if all(map(_MIDNIGHT_OR_BLANK.search, layout.cells(name)))]
    parts = _part_columns(layout)

    choices = [TimeColumns([name], "stamp") for name in stamps]
    for day in days[:_MOST_TRIED]:
        choices += [TimeColumns([day, clock], "date and clock") for clock in clocks[:_MOST_TRIED]]
    if clock_parts := _clock_parts(layout):
        choices += [TimeColumns([day, *clock_parts], "date and clock parts") for day in days[:_MOST_TRIED]]
    from_year_down = list(takewhile(parts.__contains__, _PART_NAMES))
    if "day" in from_year_down:
        choices.append(TimeColumns([parts[part] for part in from_year_down], "parts"))
    return choices + [TimeColumns([name], "stamp") for name in dates]


def _part_columns(layout: Layout) -> dict[str, str]:
    """The first column of numbers that is named for the year, for the month, and so on."""
    found: dict[str, str] = {}
    for name in layout.columns_of(Cell.NUMBER):
        folded = fold(name)
        for part, spellings in _PART_NAMES.items():
            if folded in spellings:
                found.setdefault(part, name)
    return found


def _clock_parts(layout: Layout) -> list[str]:
    """The columns of the hour, the minute and the second, as far as there are any that a clock could show."""
    parts = _part_columns(layout)
    names = [parts[part] for part in takewhile(parts.__contains__, ("hour", "minute", "second"))]
    return names if names and _are_hours(layout.cells(names[0])) else []


def _are_hours(cells: list[str]) -> bool:
    return sum(cell.isdecimal() and int(cell) <= 24 for cell in cells) > 0.9 * len(cells)


def _merit(layout: Layout, choice: TimeColumns) -> tuple[int, bool]:
    """The finest time wins, and of two as fine the one that names its zone."""
    last = choice.names[-1]
    zoned = offset_in(last) is not None or bool(_ENDS_IN_ZONE.search(layout.cells(last)[0]))
    return layout.distinct_rows(choice.names), zoned


def _counted_columns(layout: Layout) -> list[str]:
    """The columns of plain numbers that may count time."""
    numbers, first = layout.columns_of(Cell.NUMBER), layout.names[0]
    first_is_unix_time = all(map(_UNIX_TIME.fullmatch, layout.cells(first)[:5]))
    counted = [name for name in numbers if names_time(name) or (name == first and first_is_unix_time)]
    if not counted and first in numbers and layout.header[:1] == [""]:
        return [first]  # PicoLog gives its time no name.
    return counted


def _stated(layout: Layout, wanted: list[str]) -> TimeColumns:
    names = []
    for name in wanted:
        found = find_column(name, layout.names)
        if found is None:
            missing = no_such_column(name, layout.names)
            raise NoSuchTimeColumnError(missing.cause, missing.remedy)
        names.append(found)
    if len(set(names)) < len(names) or len(names) > len(_PART_NAMES):
        remedy = "Give one column, date and clock, or year to second."
        raise InputError("`time` names a column twice, or too many", remedy)
    first, *others = names
    if others and all(layout.kinds[name] is Cell.NUMBER for name in others):
        if layout.kinds[first] in (Cell.DATE, Cell.STAMP) and len(others) <= 3:
            return TimeColumns(names, "date and clock parts")
        # The year 24 could be an hour, but then its months are never 0 or above 12.
        are_months = all(cell.isdecimal() and 1 <= int(cell) <= 12 for cell in layout.cells(others[0]) if cell)
        named_hour = fold(first) in _PART_NAMES["hour"]
        if len(others) <= 2 and (named_hour or (_are_hours(layout.cells(first)) and not are_months)):
            return TimeColumns(names, "clock parts")
    if len(names) > 2:
        return TimeColumns(names, "parts")
    names.sort(key=lambda name: layout.kinds[name] is Cell.CLOCK)
    last = layout.kinds[names[-1]]
    if len(names) == 2:
        return TimeColumns(names, "date and clock parts" if last is Cell.NUMBER else "date and clock")
    if last is Cell.CLOCK:
        return TimeColumns(names, "clock")
    return TimeColumns(names, "number" if last is Cell.NUMBER else "stamp")
