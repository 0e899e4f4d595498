"""A boiler's figures from the collector's store, screened as a report screens them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.field import field_report
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.history import History
from boilerlog_analysis.field.periods import as_table, by_calendar
from boilerlog_analysis.field.settings import ReportSettings
from boilerlog_analysis.field.survey import survey
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.render import to_json
from boilerlog_analysis.units import Quantity, from_si
from boilerlog_edge import fields
from boilerlog_edge.keys import BoilerKey
from boilerlog_edge.samples import DAY, SECOND, Samples, from_micros, take
from boilerlog_edge.settings import load_settings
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
_FRESH_STEPS = 3
_LOOK_BACK = 3 * HOUR
_POWER_OVER = 600 * SECOND
_LONGEST_HOUR_SECONDS = 5400  # What a meter counted over a longer time belongs to no one hour.
_HOURLY_KWH = {
    "fuel_burned_kwh": ("fuel", "fuel_seconds"),
    "heat_delivered_kwh": ("heat", "heat_seconds"),
    "fuel_input_kwh": ("paired_fuel", "paired_seconds"),
    "heat_output_kwh": ("paired_heat", "paired_seconds"),
}


@dataclass(frozen=True)
class Figures:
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
        times, newest, latest = samples["time"], [], {}
        for channel in CHANNELS:
            rows = np.flatnonzero(~np.isnan(samples.get(channel, [])))
            if not len(rows):
                continue
            ((unit, values),) = fields.to_si(take(samples, rows[-1:]), channel).items()
            steps = np.diff(times[rows[-10:]])
            fresh = now - times[rows[-1]] <= max(_FRESH, _FRESH_STEPS * np.median(steps) if len(steps) > 1 else 0)
            faulty = not np.isnan(samples.get(channel + fields.FAULT, [])[rows[-1] + 1 :]).all()
            latest[channel] = Quantity(float(values[0]) if fresh and not faulty else math.nan, unit)
            newest.append(int(times[rows[-1]]))
        row = pl.DataFrame({"time": [from_micros(now)], **{name: [each.value] for name, each in latest.items()}})
        calibrated = prepare(self.file, Readings(row, {name: each.unit for name, each in latest.items()})).table
        return max(newest, default=None), {
            name: Quantity(calibrated[name][0], each.unit) for name, each in latest.items()
        }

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
        supported = np.nan if math.isnan(facts.efficiency) else 1.0

        def within_the_hour(name: str, timed_by: str) -> np.ndarray:
            return np.where(ledger[timed_by] <= _LONGEST_HOUR_SECONDS, table[name].to_numpy(), np.nan)

        hours = {key: from_si(within_the_hour(*names), "kWh") for key, names in _HOURLY_KWH.items()}
        if facts.ledger.total("paired_fuel") > 0:  # Their quotient would give away an efficiency that is withheld.
            hours |= {key: hours[key] * supported for key in ("fuel_input_kwh", "heat_output_kwh")}
        analysed = np.nan if math.isnan(facts.combustion_efficiency) else 1.0
        return hours | {
            "time": table["time"].to_physical().to_numpy(),
            "thermal_efficiency_pct": 100 * supported * within_the_hour("efficiency", "paired_seconds"),
            "combustion_efficiency_pct": 100 * analysed * table["combustion_efficiency"].to_numpy(),
            "coverage_pct": 100 * table["coverage"].to_numpy(),
            "burner_starts": table["starts"].to_numpy(),
            "burner_hours": table["burner_seconds"].to_numpy() / 3600,
        }

    def _readings(self, start: int, end: int) -> Readings | None:
        readings = assemble(self.store.read(self.key, start, end), self.store.path.name, self.timezone)
        return prepare(self.file, readings) if len(readings) > 1 else None
