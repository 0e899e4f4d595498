"""The report's period beside earlier ones: the last period, last year, and the time before an improvement."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.energy.balance import EnergyBalance, energy_balance
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.field.weather import Change, fuel_change
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.screening.findings import moment

Earlier = Callable[[datetime, datetime], Readings | Iterable[Readings]]
"""Gives the prepared readings from a start to an end. It may raise `InputError` where there are none."""

YEAR = 365 * DAY
_MONTH = 30 * DAY
_LEAST_KNOWN = 0.5


class Comparison(NamedTuple):
    before: Ledger
    after: Ledger
    change: Change


@dataclass(frozen=True)
class History:
    balance: EnergyBalance
    earlier: Earlier | None

    def between(self, start: float, end: float) -> Ledger:
        """From the report's own readings, or fetched anew where the time begins before them."""
        if self.earlier is not None and start < self.balance.start:
            try:
                return energy_balance(self.balance.file, self.earlier(moment(start), moment(end))).ledger
            except InputError:
                pass  # The report stands without its comparisons.
        return self.balance.ledger.between(start, end)

    def recent(self) -> tuple[float, float]:
        """The time that is compared: the period asked for, or else the log's last days."""
        start, end = self.balance.start, self.balance.end
        if self.earlier is not None and end - start <= YEAR + DAY:
            return start, end
        half_in_whole_days = (end - start) // (2 * DAY) * DAY
        return end - min(_MONTH, max(DAY, half_in_whole_days)), end

    def compared(self, back: float | None = None) -> Comparison:
        """With the same time `back` seconds earlier, or with the time just before."""
        start, end = self.recent()
        length = end - start
        back = length if back is None else back
        after = self.balance.ledger.between(start, end)
        _require_fuel(after, length)
        context = self.between(end - back - max(length, _MONTH), end - back)
        before = context.between(start - back, end - back)
        _require_fuel(before, length)
        return Comparison(before, after, fuel_change(before, after, context))

    def since(self, when: float) -> Comparison:
        """The period's time after `when`, with the year before `when`."""
        after = self.balance.ledger.between(when, self.balance.end)
        if not after.fuel.known:
            raise UnsupportedError("fuel readings after savings_since")
        before = self.between(when - YEAR, when)
        if not before.fuel.known:
            raise UnsupportedError("fuel readings from before savings_since")
        return Comparison(before, after, fuel_change(before, after, before))


def _require_fuel(ledger: Ledger, length: float) -> None:
    if ledger.fuel.total_seconds < _LEAST_KNOWN * length:
        raise UnsupportedError("fuel readings for most of both times")
