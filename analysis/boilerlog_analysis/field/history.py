"""The days and bills of a boiler's history, with their weather, as the models of savings and step changes take them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, ratio
from boilerlog_analysis.base.units import DAY, ZERO_CELSIUS, Array
from boilerlog_analysis.boiler_file.events import Event, read_events
from boilerlog_analysis.energy.balance import EnergyBalance, energy_balance
from boilerlog_analysis.energy.ledger import Ledger, Total
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field.settings import ReportSettings, public_holidays
from boilerlog_analysis.field.signature import Days, Periods, Weather
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.screening.findings import moment

Earlier = Callable[[datetime, datetime], Readings | Iterable[Readings]]
"""Gives the prepared readings from a start to an end. It may raise `InputError` where there are none."""

YEAR = 365 * DAY
_LEAST_KNOWN = 0.75
"""The share of a day or a bill that must be known."""
_EPOCH = date(1970, 1, 1)


class Usage(NamedTuple):
    """A ledger with an entry for each day, or for each bill where the meter is read less often."""

    ledger: Ledger
    first_days: Days
    lengths: Days
    swings: Array
    """The standard deviation of the outdoor temperature within each entry."""

    def take(self, chosen: Mask) -> "Usage":
        return Usage(self.ledger.take(chosen), self.first_days[chosen], self.lengths[chosen], self.swings[chosen])

    def knowing(self, seconds: Array) -> "Usage":
        """The entries that these seconds mostly cover."""
        return self.take(seconds >= _LEAST_KNOWN * np.maximum(self.lengths * DAY, self.ledger.seconds))

    def periods(self, energy: Total) -> Periods:
        return Periods(self.first_days, self.lengths, energy.rates)


def _swings(groups: Indices, temps: Array, weights: Array) -> Array:
    celsius = np.nan_to_num(temps - ZERO_CELSIUS)
    totals, sums, squares = (np.bincount(groups, weights * celsius**power).astype(float) for power in range(3))
    return np.sqrt(np.fmax(ratio(squares, totals) - ratio(sums, totals) ** 2, 0))


@dataclass(frozen=True)
class History:
    balance: EnergyBalance
    settings: ReportSettings
    earlier: Earlier | None

    @cached_property
    def events(self) -> list[Event]:
        return read_events(self.balance.file)

    @cached_property
    def zone(self) -> tzinfo:
        return Formatter("si", self.balance.timezone).zone

    def between(self, start: float, end: float) -> Ledger:
        """From the report's own readings, or fetched anew where the time begins before them."""
        if self.earlier is not None and start < self.balance.start:
            try:
                return energy_balance(self.balance.file, self.earlier(moment(start), moment(end))).ledger
            except InputError:
                pass  # The report stands without its comparisons.
        return self.balance.ledger.between(start, end)

    def midnights(self, days: Iterable[int]) -> Array:
        """When these days begin at the site, in seconds since 1970."""
        return np.array([datetime.combine(_EPOCH + timedelta(int(day)), time(), self.zone).timestamp() for day in days])

    def usage(self, ledger: Ledger) -> Usage:
        """By the site's calendar, and without the time that events exclude."""
        days = np.arange(ledger.starts[0] // DAY - 1, ledger.starts[-1] // DAY + 2) if len(ledger) else np.empty(0)
        day_of_entry = days[np.searchsorted(self.midnights(days), ledger.starts, side="right") - 1].astype(np.int64)
        grouped = ledger.grouped(day_of_entry)
        lengths = np.maximum(1, np.round((grouped.ends - grouped.starts) / DAY)).astype(np.int64)
        # Among single days, a longer entry is a gap in the log.
        kept = lengths == 1 if (lengths == 1).sum() > lengths.sum() / 2 else lengths > 0
        for event in self.events:
            if event.exclude:
                kept &= (grouped.ends <= event.start.timestamp()) | (grouped.starts >= event.end.timestamp())
        first_days, which = np.unique(day_of_entry, return_inverse=True)
        swings = _swings(which, ledger.outdoor_temp.means, ledger.outdoor_temp.weights)
        return Usage(grouped, first_days, lengths, swings).take(kept)

    @cached_property
    def own_usage(self) -> Usage:
        return self.usage(self.balance.ledger)

    @cached_property
    def _weather_of_file(self) -> Weather | None:
        if self.settings.weather is None or self.settings.weather.file == "site":
            return None
        from boilerlog_analysis.logs.weather_files import read_weather_files, weather_paths

        paths = weather_paths(self.balance.file, self.settings.weather)
        seconds, temps, *_ = read_weather_files(paths, self.settings.weather, real_dates=True)
        sound = np.abs(temps - ZERO_CELSIUS) < 65
        days, which, counts = np.unique(seconds[sound] // DAY, return_inverse=True, return_counts=True)
        if not sound.any() or sound.sum() < 0.98 * np.isfinite(temps).sum():
            raise InputError("it holds no outdoor temperatures", "Check the column and its unit.", file=paths[0])
        whole = counts >= 0.5 * np.median(counts)
        means, swings = np.bincount(which, temps[sound]) / counts, _swings(which, temps[sound], np.ones(len(which)))
        return Weather(days[whole].astype(np.int64), means[whole], swings[whole])

    def weather(self, usages: Sequence[Usage]) -> Weather:
        """That of the weather file if there is one, or else of the log. Each day of a bill has the bill's mean."""
        if self._weather_of_file:
            return self._weather_of_file
        known = [usage.knowing(usage.ledger.outdoor_temp.weights) for usage in usages]
        days = np.concatenate([usage.periods(usage.ledger.fuel).days for usage in known])
        temps = np.concatenate([np.repeat(usage.ledger.outdoor_temp.means, usage.lengths) for usage in known])
        swings = np.concatenate([np.repeat(usage.swings, usage.lengths) for usage in known])
        days, firsts = np.unique(days, return_index=True)
        return Weather(days, temps[firsts], swings[firsts])

    @cached_property
    def holidays(self) -> tuple[int, ...]:
        years = range(moment(self.balance.start).year - 3, moment(self.balance.end).year + 2)
        lists = [public_holidays(each, years) if isinstance(each, str) else [each] for each in self.settings.holidays]
        return tuple((day - _EPOCH).days for days in lists for day in days)
