"""Amounts, times and phrases as a reader sees them."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from typing import TypeGuard, get_args
from zoneinfo import ZoneInfo

from boilerlog_analysis.base.measures import Measure, UnitSystem
from boilerlog_analysis.base.units import Array, from_si
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.result import Amount, Cell, Figure, Phrase

UNKNOWN = "–"
_SIGNIFICANT_FIGURES = 4
_ROUGH_FIGURES = 2
"""Of an estimate, and of an uncertainty."""
_MOST_DECIMALS = 8
# A name from a user's file must not steer a terminal, nor break the XML of a plot or a workbook.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def is_known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def _places(value: float, figures: int) -> int:
    """The decimal place of a value's last significant figure, which is negative for tens and above.

    >>> _places(0.0123, 2), _places(5366, 2), _places(99.999, 4)
    (3, -2, 1)
    """
    exponent = int(f"{value:.{figures - 1}e}".partition("e")[2])
    return figures - 1 - exponent


def _decimals(shown: float, measure: Measure) -> int:
    if measure.decimals is not None:
        return measure.decimals
    return min(_MOST_DECIMALS, max(0, _places(shown, _SIGNIFICANT_FIGURES))) if shown else 0


def _rounded(shown: float, places: int) -> str:
    return f"{round(shown, places):z,.{max(0, places)}f}"


@dataclass(frozen=True)
class Formatter:
    """Turns a cell into text when it is called, in the reader's units and time zone."""

    units: UnitSystem = "si"
    timezone: str | None = None

    def __post_init__(self) -> None:
        if self.units not in get_args(UnitSystem):
            raise InputError(f"{self.units!r} is no system of units", 'Give "si" or "us".', place="units")

    @property
    def zone(self) -> tzinfo:
        if not self.timezone:
            return UTC
        if self.timezone[0] in "+-":
            return datetime.strptime(self.timezone, "%z").tzinfo or UTC
        return ZoneInfo(self.timezone)

    def unit(self, measure: Measure) -> str:
        return printable(measure.us if self.units == "us" else measure.si)

    def shown(self, value: float, measure: Measure, *, difference: bool = False) -> float:
        if not measure.converted:
            return float(value)
        return float(from_si(value, self.unit(measure), difference=difference or measure.difference))

    def shown_array(self, values: Array, measure: Measure) -> Array:
        return from_si(values, self.unit(measure), difference=measure.difference) if measure.converted else values

    def decimals(self, amount: Amount) -> int:
        return _decimals(self.shown(amount.value, amount.measure), amount.measure) if is_known(amount.value) else 0

    def number(self, amount: Amount, decimals: int | None = None) -> str:
        if not is_known(amount.value):
            return UNKNOWN
        shown = self.shown(amount.value, amount.measure)
        if amount.measure.rough:
            places = _places(shown, _ROUGH_FIGURES) if shown else 0
            return _rounded(shown, min(places, self.decimals(amount)))
        return _rounded(shown, self.decimals(amount) if decimals is None else decimals)

    def with_uncertainty(self, amount: Amount, u95: float | None) -> tuple[str, str]:
        """The number and its ±, both rounded to no finer a place than the uncertainty's second figure.

        >>> Formatter().with_uncertainty(Amount(123_456.7), 5366.0)
        ('123,500', '± 5,400')
        """
        if not is_known(amount.value) or not is_known(u95):
            return self.number(amount), ""
        shown = self.shown(amount.value, amount.measure)
        spread = self.shown(u95, amount.measure, difference=True)
        places = self.decimals(amount)
        if spread > 0:
            places = min(places, _places(spread, _ROUGH_FIGURES))
        if amount.measure.rough and shown:
            places = min(places, _places(shown, _ROUGH_FIGURES))
        # An uncertainty is never shown as zero.
        return _rounded(shown, places), f"± {_rounded(max(spread, 10**-places), places)}"

    def moment(self, when: datetime) -> datetime:
        """In the site's zone, or with no zone where the readings named none."""
        local = when.astimezone(self.zone) if when.tzinfo else when
        return local if self.timezone else local.replace(tzinfo=None)

    def inputs(self, figure: Figure) -> str:
        """The values that were put into the figure's formula."""
        return ", ".join(f"{printable(symbol)} = {self(amount)}" for symbol, amount in figure.inputs.items())

    def __call__(self, cell: Cell) -> str:
        match cell:
            case None:
                return UNKNOWN
            case Amount():
                unit = self.unit(cell.measure) if is_known(cell.value) else ""
                return f"{self.number(cell)} {unit}".rstrip()
            case Phrase():
                return cell.template.format(*map(self, cell.parts))
            case datetime():
                return self.moment(cell).strftime("%Y-%m-%d %H:%M:%S" if cell.second else "%Y-%m-%d %H:%M")
            case date():
                return cell.isoformat()
            case int():
                return f"{cell:,}"
            case _:
                return printable(str(cell))
