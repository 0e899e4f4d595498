"""A boiler's figures from the collector's store, screened as a report screens them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import channels_among
from boilerlog_analysis.base.units import Array, Quantity, from_si
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import EnergyBalance, Intervals, Total, balance_of_period, energy_balance
from boilerlog_analysis.field import report_of
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.render import to_json
from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import DAY, HOUR, SECOND, Samples, from_micros, period, take
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.sources.assembly import assemble
from boilerlog_edge.store import Store

DAY_KEYS = (
    "thermal_efficiency_pct",
    "thermal_efficiency_u95_pct",
    "thermal_efficiency_lhv_pct",
    "combustion_efficiency_pct",
    "fuel_input_kwh",
    "heat_output_kwh",
    "coverage_pct",
    "burner_starts",
)
POWER_KEYS = ("heat_input_kw", "heat_output_kw")
_FRESH = 180 * SECOND  # Several of a node's frames.
_FRESH_STEPS = 3  # Of a channel that is read less often than that.
_PACE_ROWS = 10
_LOOK_BACK = 3 * HOUR
_POWER_OVER = 600 * SECOND
_JUDGED_FOR = 900 * SECOND  # For so long the powers rest on the last judgement of the meters.
_LONGEST_HOUR_SECONDS = 5400  # What a meter counted over a longer time belongs to no one hour.


class Counted(NamedTuple):
    """What a meter counted in each interval, or NaN, with the times at which the intervals end."""

    channel: str
    unit: str
    ends: Array
    amounts: Array


def _newest(samples: Samples, channel: str, now: int) -> tuple[int, Quantity] | None:
    """The time of a channel's last reading, and that reading as logged. NaN if it is old, or a fault came after it."""
    rows = np.flatnonzero(~np.isnan(samples.get(channel, [])))
    if not len(rows):
        return None
    ((unit, values),) = fields.to_si(take(samples, rows[-1:]), channel).items()
    times = samples["time"][rows[-_PACE_ROWS:]]
    pace = np.median(np.diff(times)) if len(times) > 2 else 0
    fresh = now - times[-1] <= max(_FRESH, _FRESH_STEPS * pace)
    faulty = not np.isnan(samples.get(channel + fields.FAULT, [])[rows[-1] + 1 :]).all()
    return int(times[-1]), Quantity(float(values[0]) if fresh and not faulty else math.nan, unit)


@dataclass(frozen=True)
class BoilerFigures:
    """Times are microseconds since 1970."""

    store: Store
    key: BoilerKey
    file: BoilerFile
    _days: dict[int, EnergyBalance | None] = field(default_factory=dict, compare=False)
    """The balance of the last 24 hours, by the time when it was made."""

    @cached_property
    def timezone(self) -> str:
        return load_settings(self.file).timezone

    def latest(self, now: int) -> tuple[int | None, dict[str, Quantity]]:
        """The time of the newest reading, and each recent channel's. NaN for one that is faulty or has gone quiet."""
        samples = self.store.read(self.key, now - _LOOK_BACK, now + _FRESH)
        found = {channel: reading for channel in channels_among(samples) if (reading := _newest(samples, channel, now))}
        latest = {channel: quantity for channel, (_, quantity) in found.items()}
        row = pl.DataFrame({"time": [from_micros(now)], **{name: [each.value] for name, each in latest.items()}})
        calibrated = prepare(self.file, Readings(row, {name: each.unit for name, each in latest.items()})).table
        newest = max((time for time, _ in found.values()), default=None)
        return newest, {name: Quantity(calibrated[name][0], each.unit) for name, each in latest.items()}

    def powers(self, now: int) -> dict[str, float | None]:
        """Means over the last minutes, since a meter's pulses give no rate at an instant."""
        readings = self._readings(now - _POWER_OVER, now)
        if len(readings) < 2:
            return dict.fromkeys(POWER_KEYS)
        ledger, day = energy_balance(self.file, readings).ledger, self._day(now, _JUDGED_FOR)
        ledger = ledger.without(np.ones(len(ledger), dtype=bool), *(day.distrusted if day else ()))
        powers = zip(POWER_KEYS, (ledger.fuel, ledger.heat), strict=True)
        return {key: round(energy.rate / 1000, 3) if energy.known else None for key, energy in powers}

    def last_day(self, now: int) -> dict[str, object]:
        """The report's figures for 24 hours. Coverage is a share of all of them, however few were logged."""
        day = self._day(now, 0)
        report = to_json(report_of(day, plots=False)) if day else {}
        figures = {key: report.get(key) for key in DAY_KEYS}
        if day and isinstance(coverage := figures["coverage_pct"], float):
            figures["coverage_pct"] = coverage * day.ledger.duration * SECOND / DAY
        return {key: round(value, 3) if isinstance(value, float) else value for key, value in figures.items()}

    def hours(self, start: int, end: int) -> Samples:
        """Each hour from the first reading to the last, stamped with its start. NaN is unknown or withheld."""
        balance = self._balance(start, end)
        if balance is None:
            return {"time": np.empty(0, np.int64)}
        table, hours = balance.totals("hour"), balance.by_calendar("hour")
        # Where the efficiency is withheld, the paired fuel and heat would give it away.
        withheld = math.isnan(balance.efficiency) and balance.ledger.paired_fuel.total > 0
        unpaired = withheld | (hours.paired_fuel.seconds > _LONGEST_HOUR_SECONDS)

        def kwh(energy: Total) -> Array:
            return from_si(np.where(energy.seconds <= _LONGEST_HOUR_SECONDS, energy.or_nan, np.nan), "kWh")

        return {
            "time": table["time"].to_physical().to_numpy(),
            "fuel_burned_kwh": kwh(hours.fuel),
            "heat_delivered_kwh": kwh(hours.heat),
            "fuel_input_kwh": np.where(unpaired, np.nan, kwh(hours.paired_fuel)),
            "heat_output_kwh": np.where(unpaired, np.nan, kwh(hours.paired_heat)),
            "thermal_efficiency_pct": np.where(unpaired, np.nan, 100 * table["efficiency"].to_numpy()),
            "combustion_efficiency_pct": 100 * table["combustion_efficiency"].to_numpy(),
            "coverage_pct": 100 * table["coverage"].to_numpy(),
            "burner_starts": table["starts"].to_numpy(),
            "burner_hours": table["burner_seconds"].to_numpy() / 3600,
        }

    def counted(self, meters: Iterable[str], start: int, end: int) -> Iterator[Counted]:
        """For those of the meters that have readings which the screening accepts."""
        readings = self._readings(start, end)
        if len(readings) > 1:
            intervals, ends = Intervals.of(self.file, readings), np.round(readings.seconds[1:] * SECOND)
            for channel in [channel for channel in meters if channel in intervals.readings]:
                amounts = intervals.rows.only_counted(channel, np.diff(intervals.readings[channel]))
                yield Counted(channel, readings.units[channel], ends, amounts)

    def _day(self, now: int, oldest: int) -> EnergyBalance | None:
        """The balance of the last 24 hours, or one that was made less than `oldest` ago."""
        if not any(0 <= now - made < oldest for made in self._days):
            self._days.clear()
            self._days[now] = self._balance(now - DAY, now)
        return next(iter(self._days.values()))

    def _balance(self, start: int, end: int) -> EnergyBalance | None:
        def load(first: datetime | None, last: datetime | None) -> Readings:
            return self._readings(*period(first, last))

        readings = self._readings(start, end)
        return balance_of_period(self.file, load, readings.start, readings.end) if len(readings) > 1 else None

    def _readings(self, start: int, end: int) -> Readings:
        return prepare(self.file, assemble(self.store.read(self.key, start, end), self.store.path.name, self.timezone))
