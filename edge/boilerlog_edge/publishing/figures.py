"""A boiler's figures from the collector's store, screened as a report screens them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array, Quantity, from_si
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.field import field_report
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.history import History
from boilerlog_analysis.field.periods import as_table, by_calendar
from boilerlog_analysis.field.settings import ReportSettings
from boilerlog_analysis.field.survey import survey
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.render import to_json
from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import DAY, SECOND, Samples, from_micros, take
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.sources.assembly import assemble
from boilerlog_edge.store import Store

HOUR = 3600 * SECOND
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
POWER_KEYS = {"heat_input_kw": "fuel", "heat_output_kw": "heat"}
_FRESH = 180 * SECOND  # Several of a node's frames.
_FRESH_STEPS = 3  # Of a channel that is read less often than that.
_PACE_ROWS = 10
_LOOK_BACK = 3 * HOUR
_POWER_OVER = 600 * SECOND
_LONGEST_HOUR_SECONDS = 5400  # What a meter counted over a longer time belongs to no one hour.
# By field, the ledger's column and the column that holds its time.
_HOURLY_KWH = {
    "fuel_burned_kwh": ("fuel", "fuel_seconds"),
    "heat_delivered_kwh": ("heat", "heat_seconds"),
    "fuel_input_kwh": ("paired_fuel", "paired_seconds"),
    "heat_output_kwh": ("paired_heat", "paired_seconds"),
}


def _withheld(facts: Facts) -> Iterator[str]:
    """The hourly fields that a report on the same readings would not give."""
    if math.isnan(facts.efficiency):
        yield "thermal_efficiency_pct"
        if facts.ledger.total("paired_fuel") > 0:  # Their quotient would give the efficiency away.
            yield from ("fuel_input_kwh", "heat_output_kwh")
    if math.isnan(facts.combustion_efficiency):
        yield "combustion_efficiency_pct"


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

    @cached_property
    def timezone(self) -> str:
        return load_settings(self.file).timezone

    def latest(self, now: int) -> tuple[int | None, dict[str, Quantity]]:
        """The time of the newest reading, and each recent channel's. NaN for one that is faulty or has gone quiet."""
        samples = self.store.read(self.key, now - _LOOK_BACK, now + _FRESH)
        found = {channel: reading for channel in CHANNELS if (reading := _newest(samples, channel, now))}
        latest = {channel: quantity for channel, (_, quantity) in found.items()}
        row = pl.DataFrame({"time": [from_micros(now)], **{name: [each.value] for name, each in latest.items()}})
        calibrated = prepare(self.file, Readings(row, {name: each.unit for name, each in latest.items()})).table
        newest = max((time for time, _ in found.values()), default=None)
        return newest, {name: Quantity(calibrated[name][0], each.unit) for name, each in latest.items()}

    def powers(self, now: int) -> dict[str, float | None]:
        """Means over the last minutes, since a meter's pulses give no rate at an instant."""
        powers: dict[str, float | None] = dict.fromkeys(POWER_KEYS)
        if readings := self._readings(now - _POWER_OVER, now):
            ledger = survey(self.file, readings).ledger
            for key, name in POWER_KEYS.items():
                if ledger.has(f"{name}_seconds"):
                    powers[key] = round(ledger.total(name) / ledger.total(f"{name}_seconds") / 1000, 3)
        return powers

    def last_day(self, now: int) -> dict[str, object]:
        """The report's figures for 24 hours. Coverage is a share of all of them, however few were logged."""
        readings = self._readings(now - DAY, now)
        report = to_json(field_report(self.file, readings, plots=False)) if readings else {}
        figures = {key: report.get(key) for key in DAY_KEYS}
        if readings and isinstance(coverage := figures["coverage_pct"], float):
            figures["coverage_pct"] = coverage * (readings.end - readings.start).total_seconds() * SECOND / DAY
        return {key: round(value, 3) if isinstance(value, float) else value for key, value in figures.items()}

    def hours(self, start: int, end: int) -> Samples:
        """Each hour from the first reading to the last, stamped with its start. NaN is unknown or withheld."""
        readings = self._readings(start, end)
        if readings is None:
            return {"time": np.empty(0, np.int64)}
        found = survey(self.file, readings)
        facts = Facts(found, self.file.section("report", ReportSettings), History(found, None))
        table, ledger = as_table(found, "hour"), by_calendar(found, "hour")

        def within_the_hour(name: str, timed_by: str) -> Array:
            return np.where(ledger[timed_by] <= _LONGEST_HOUR_SECONDS, table[name].to_numpy(), np.nan)

        hours = {
            "time": table["time"].to_physical().to_numpy(),
            **{key: from_si(within_the_hour(*names), "kWh") for key, names in _HOURLY_KWH.items()},
            "thermal_efficiency_pct": 100 * within_the_hour("efficiency", "paired_seconds"),
            "combustion_efficiency_pct": 100 * table["combustion_efficiency"].to_numpy(),
            "coverage_pct": 100 * table["coverage"].to_numpy(),
            "burner_starts": table["starts"].to_numpy(),
            "burner_hours": table["burner_seconds"].to_numpy() / 3600,
        }
        return hours | {key: np.full(len(table), np.nan) for key in _withheld(facts)}

    def _readings(self, start: int, end: int) -> Readings | None:
        readings = assemble(self.store.read(self.key, start, end), self.store.path.name, self.timezone)
        return prepare(self.file, readings) if len(readings) > 1 else None
