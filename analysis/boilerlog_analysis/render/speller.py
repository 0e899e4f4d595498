"""Amounts, times and phrases as a reader sees them."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import TypeGuard
from zoneinfo import ZoneInfo

from boilerlog_analysis.measures import Measure, UnitSystem
from boilerlog_analysis.result import Amount, Cell, Phrase
from boilerlog_analysis.units import Array, from_si

UNKNOWN = "–"
_SIGNIFICANT_FIGURES = 4
# A name from a user's file must not steer a terminal, nor break the XML of a plot or a workbook.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def is_known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def _decimals(shown: float, measure: Measure) -> int:
    if measure.decimals is not None:
        return measure.decimals
    # Rounded first, so that 99.999 counts as the 100.0 that it will be shown as.
    magnitude = math.floor(math.log10(float(f"{abs(shown):.{_SIGNIFICANT_FIGURES - 1}e}"))) if shown else 3
    return min(8, max(0, _SIGNIFICANT_FIGURES - 1 - magnitude))


def _places_for_two_figures(value: float) -> int:
    return max(0, 1 - math.floor(math.log10(abs(value))))


@dataclass(frozen=True)
class Speller:
    units: UnitSystem = "si"
    timezone: str | None = None

    @property
    def zone(self) -> tzinfo:
        if not self.timezone:
            return UTC
        return (
            datetime.strptime(self.timezone, "%z").tzinfo or UTC
            if self.timezone[0] in "+-"
            else ZoneInfo(self.timezone)
        )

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
        shown, places = (
            self.shown(amount.value, amount.measure),
            self.decimals(amount) if decimals is None else decimals,
        )
        if amount.measure.rough:
            shown = float(f"{shown:.2g}")
            places = min(self.decimals(amount), _places_for_two_figures(shown)) if shown else 0
        return f"{shown:z,.{places}f}"

    def with_uncertainty(self, amount: Amount, u95: float | None) -> tuple[str, str]:
        """The number and its ±, with no more decimals than two figures of the uncertainty support."""
        if not is_known(amount.value) or not is_known(u95):
            return self.number(amount), ""
        spread, places = self.shown(u95, amount.measure, difference=True), self.decimals(amount)
        if spread > 0:
            places = min(places, _places_for_two_figures(spread))
        if spread >= 100:
            whole = 1 - math.floor(math.log10(spread))
            return f"{round(self.shown(amount.value, amount.measure), whole):z,.0f}", f"± {round(spread, whole):,.0f}"
        # An uncertainty is never shown as zero.
        return self.number(amount, places), f"± {max(spread, 10**-places):,.{places}f}"

    def moment(self, when: datetime) -> datetime:
        """In the site's zone, or with no zone where the readings named none."""
        local = when.astimezone(self.zone) if when.tzinfo else when
        return local if self.timezone else local.replace(tzinfo=None)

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
            case int():
                return f"{cell:,}"
            case _:
                return printable(str(cell))
