"""Dates as text to days, and the choice between day first and month first."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.grammar import DATE, MONTHS

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
FIRST_YEAR, LAST_YEAR = 1900, 2199
MAX_DATES = 100_000
_EPOCH = date(1970, 1, 1).toordinal()
_DATE = re.compile(DATE)
_DIGITS, _LETTERS = re.compile("[0-9]+"), re.compile(r"[^\W\d_]+")
_FEWEST_EVEN_STEPS = 3
_FIRST_SHORT_YEAR = 70
"""A year of two digits lies from 1970 to 2069."""
_ORDER_PATTERNS = {"dmy": r"(d+|tt|jj)[-./]m+[-./][yja]", "mdy": r"m+[-./]d+[-./]y", "ymd": r"y[-./]m+[-./]d"}

Days = dict[str, int]
"""Days since 1970, for each text that is a date."""


class AmbiguousDatesError(InputError):
    """The dates read both ways, and nothing in this file says which."""

    orders: tuple[str, ...] = ()


@dataclass(frozen=True)
class DateChoice:
    days: Days
    order: str | None = None
    assumption: str | None = None
    """Why this order was taken, if another would also have made valid dates."""


def parse_date(text: str) -> dict[str, int | None]:
    """Days since 1970 of a text that fits `DATE`, in each order. These differ only where the text does not show it.

    >>> parse_date("13/01/70"), parse_date("Jan 2, 1970")
    ({'dmy': 12, 'mdy': None, 'ymd': None}, {'dmy': 1, 'mdy': 1, 'ymd': 1})
    """
    numbers = _DIGITS.findall(text)
    year_first = len(numbers[0]) == 4
    day = None
    match numbers:
        case [first, second, third] if year_first:
            day = _day_number(first, second, third)
        case [first, second, third]:
            return {
                "dmy": _day_number(third, second, first),
                "mdy": _day_number(third, first, second),
                "ymd": _day_number(first, second, third),
            }
        case [first, second]:
            if months := [MONTHS[word] for word in _LETTERS.findall(text.lower()) if word in MONTHS]:
                day = _day_number(first, months[-1], second) if year_first else _day_number(second, months[-1], first)
        case [packed]:
            day = _day_number(packed[:4], packed[4:6], packed[6:])
    return dict.fromkeys(ORDER_NAMES, day)


def _day_number(year: str, month: str | int, day: str) -> int | None:
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < _FIRST_SHORT_YEAR else 1900
    try:
        ordinal = date(full_year, int(month), int(day)).toordinal()
    except ValueError:
        return None
    return ordinal - _EPOCH if FIRST_YEAR <= full_year <= LAST_YEAR else None


def order_in(header: str) -> str | None:
    """The order that a header spells out, as in "Date (dd/mm/yyyy)" or "TT.MM.JJJJ"."""
    return next((order for order, pattern in _ORDER_PATTERNS.items() if re.search(pattern, header.lower())), None)


def choose_dates(texts: Iterable[str], stated: str | None, runs_on: Callable[[Days], bool]) -> DateChoice:
    """Read dates in the order that is stated, or else the only one that fits.

    `runs_on` tells whether the rows, so dated, run through a midnight without a break.
    """
    readings = _in_each_order(texts)
    if readings["dmy"] == readings["mdy"] == readings["ymd"]:
        return DateChoice(readings["dmy"])
    most = max(map(len, readings.values()))
    fitting = {order: days for order, days in readings.items() if len(days) == most}
    first_order, first = next(iter(fitting.items()))
    if stated:
        if stated not in fitting:
            wrong = next(text for text in first if text not in readings[stated])
            raise InputError(f'"{wrong}" is no date with the {ORDER_NAMES[stated]}', _remedy(list(fitting)))
        return DateChoice(readings[stated], stated)
    example = next((text for text in first for days in fitting.values() if days.get(text) != first[text]), None)
    if example is None:
        return DateChoice(first, first_order if len(fitting) == 1 else None)
    return _likeliest(fitting, example, [order for order, days in fitting.items() if runs_on(days)])


def _in_each_order(texts: Iterable[str]) -> dict[str, Days]:
    dates = list(filter(_DATE.fullmatch, texts))
    if len(dates) > MAX_DATES:
        raise InputError(f"the log has more than {MAX_DATES:,} different dates", "Check `time` under [log].")
    readings: dict[str, Days] = {order: {} for order in ORDER_NAMES}
    for text in dates:
        for order, day in parse_date(text).items():
            if day is not None:
                readings[order][text] = day
    return readings


def _likeliest(fitting: dict[str, Days], example: str, unbroken: list[str]) -> DateChoice:
    """Chooses among orders that read `example` differently. In the `unbroken` ones the rows run past a midnight."""
    dotted = "dmy" in fitting and "." in example
    if dotted and "dmy" in unbroken:
        return DateChoice(fitting["dmy"], "dmy")
    if len(unbroken) == 1:
        order = unbroken[0]
        return DateChoice(
            fitting[order], order, _assumption(example, order, "only then do the rows run on past midnight")
        )
    if len(steady := [order for order, days in fitting.items() if _evenly_spaced(days)]) == 1:
        order = steady[0]
        return DateChoice(fitting[order], order, _assumption(example, order, "only then are the rows evenly spaced"))
    if dotted:
        return DateChoice(
            fitting["dmy"], "dmy", _assumption(example, "dmy", "that is how dates with points are written")
        )
    meanings = (date.fromordinal(days[example] + _EPOCH) for days in fitting.values() if example in days)
    ways = " or ".join(f"{day.day} {day:%B %Y}" for day in meanings)
    refusal = AmbiguousDatesError(f'the date "{example}" reads both ways: {ways}', _remedy(list(fitting)))
    refusal.orders = tuple(fitting)
    raise refusal


def _evenly_spaced(days: Days) -> bool:
    """Whether the dates follow each other at a steady pace, as those of bills and daily amounts do."""
    steps = [later - earlier for earlier, later in pairwise(days.values())]
    return len(steps) >= _FEWEST_EVEN_STEPS and all(0.5 < step / (steps[0] or 1) < 2 for step in steps)


def _assumption(example: str, order: str, reason: str) -> str:
    return f'Dates such as "{example}" read both ways. They were read with the {ORDER_NAMES[order]}, because {reason}.'


def _remedy(orders: list[str]) -> str:
    choices = " or ".join(f'"{order}"' for order in orders)
    return f"Set date_order = {choices} under [log] (for inspect: --date-order {orders[0]})."
