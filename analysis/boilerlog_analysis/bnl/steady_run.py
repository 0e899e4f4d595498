"""One steady-state run of BNL 50853 §III-A-5 or §III-B-6: its hour, its efficiencies and its conditions."""

from dataclasses import dataclass, replace

import numpy as np

from boilerlog_analysis import enthalpy_flow, measures, metering
from boilerlog_analysis.bnl import cycles
from boilerlog_analysis.bnl.heat import carrier_mass, flow_channel, fuel_channel, heat_input, heat_output, on_both_bases
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.combustion import flue_loss_by_row
from boilerlog_analysis.lab import reporting, runs
from boilerlog_analysis.lab.checking import not_measured, within
from boilerlog_analysis.lab.combustion_budget import full_budgets
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check, Finding
from boilerlog_analysis.scale import CleanScale
from boilerlog_analysis.uncertainty import Budget
from boilerlog_analysis.units import Array

HOUR = 3600.0
OUTLET_TEMP = 355.3722222222222
"""180 °F."""
OUTLET_TOLERANCE = 25 / 9
# The report asks for constant values and gives no limit. This is its stated accuracy, held by 15-minute means.
_CONSTANT = 0.02
_BLOCK = 900.0
_SEARCH_STEP = 300.0
_MOST_TRIES = 300


@dataclass(frozen=True)
class SteadyRun:
    name: str
    file: BoilerFile
    logged: Readings
    readings: Readings
    """Of the test period."""
    heat_input: float
    heat_output: float
    values: dict[str, float]
    """hhv and lhv; flue and jacket are NaN without a flue analysis."""
    budgets: dict[str, Budget]
    checks: list[Check]
    findings: list[Finding]

    @property
    def outlet_temp(self) -> float:
        return runs.mean(self.readings, self.readings.get("supply_temp", np.nan))


def firing(file: BoilerFile, readings: Readings) -> Array:
    """The share of each interval for which the burner fired."""
    if "burner_on" in readings and "burner_on" not in readings.constants:
        return np.clip(metering.interval_means(readings, readings["burner_on"]), 0, 1)
    return cycles.firing_share(readings.seconds, heat_input(file, readings))


def efficiencies(file: BoilerFile, readings: Readings) -> dict[str, float]:
    fuel = heat_input(file, readings)
    steady = float(enthalpy_flow.efficiency(heat_output(file, readings).sum(), fuel.sum()))
    flue = np.nan
    if "flue_temp" in readings and "air_temp" in readings and readings.first_of("o2", "co2"):
        flue = 1 - runs.mean(readings, flue_loss_by_row(file.fuel, readings, condensing=file.boiler.condensing), fuel)
    return {
        **on_both_bases(file, steady),
        "flue": flue,
        "jacket": float(enthalpy_flow.jacket_loss(flue, steady)),
    }


def constancy(clause: str, what: str, readings: Readings, per_interval: Array | None) -> Check:
    """Whether a rate's 15-minute means stay near its mean."""
    what = f"{what} is constant: 15-minute means against the mean"
    if per_interval is None or not per_interval.sum():
        return not_measured(clause, what, "It is not logged.")
    ends, rates = runs.block_rates(readings, per_interval, _BLOCK)
    if len(rates) < 2:
        return not_measured(clause, what, "That takes readings over half an hour.")
    off = rates / (per_interval.sum() / runs.duration(readings)) - 1
    check = within(clause, what, off, measures.PERCENT, low=-_CONSTANT, high=_CONSTANT)
    return replace(check, when=runs.whole_second(ends[np.abs(off).argmax()]))


def output_constancy(file: BoilerFile, readings: Readings, clause: str) -> list[Check]:
    channel = flow_channel(file, readings)
    flow = None if channel in readings.constants else carrier_mass(file, readings)
    rise = None
    if "supply_temp" in readings and "return_temp" in readings:
        rise = metering.interval_means(readings, readings["supply_temp"] - readings["return_temp"])
        rise = rise * metering.durations(readings)
    return [
        constancy(clause, f"The {file.boiler.medium} flow", readings, flow),
        constancy(clause, "The temperature rise", readings, rise),
    ]


def _conditions(file: BoilerFile, readings: Readings, clause: str) -> list[Check]:
    logged = fuel_channel(file, readings) not in readings.constants
    fuel = heat_input(file, readings) if logged else None
    return [constancy(clause, "The firing rate", readings, fuel), *output_constancy(file, readings, clause)]


def _last_steady_hour(file: BoilerFile, burn: Readings) -> Readings:
    """The last hour in which the rates are constant, or else the last hour."""
    seconds = burn.seconds

    def hour_ending(row: int) -> Readings:
        first = max(0, int(np.searchsorted(seconds, seconds[row] - HOUR + 1e-3)) - 1)
        return burn.between(burn.time_at(first), burn.time_at(row))

    ends = np.arange(seconds[-1], seconds[0] + HOUR - 1, -_SEARCH_STEP)[:_MOST_TRIES]
    hours = map(hour_ending, np.unique(np.searchsorted(seconds, ends - 1e-3))[::-1])
    return next((hour for hour in hours if reporting.passed(_conditions(file, hour, ""))), hour_ending(len(burn) - 1))


def _warm_up(clause: str, logged: Readings, lit: float, test_start: float) -> Check:
    what = "The burner has fired for an hour before the test"
    if lit < logged.seconds[1] and test_start - lit < HOUR - 1:
        return not_measured(clause, what, "It was firing already at the first reading.")
    return within(clause, what, max(0.0, round(test_start - lit)), measures.MINUTES, low=HOUR)


def steady_run(
    file: BoilerFile, run: runs.Loaded, sound: CleanScale, outlet_temp: float | None, found: bool
) -> SteadyRun:
    """With `found`, the test is an hour of the longest burn; otherwise it is all of the readings."""
    logged = readings = sound.readings
    file = file.as_of(logged.start)
    clause = "§III-B-6" if file.boiler.medium == "air" else "§III-A-5"
    starts, lengths = cycles.burns(logged.seconds, firing(file, logged))
    if not len(starts) or not heat_input(file, logged).sum() > 0:
        raise file.refusal(run.place, "no fuel is burned in this time", "Check the fuel channel, and start and end.")
    lit, length = float(starts[lengths.argmax()]), float(lengths.max())
    if found and length >= _BLOCK:
        burn = logged.between(runs.whole_second(lit - 1), runs.whole_second(lit + length + 1))
        readings = _last_steady_hour(file, burn) if len(burn) > 1 else logged
    values = efficiencies(file, readings)
    doubts = {name: sound.added_to(b, values["hhv"]) for name, b in full_budgets(efficiencies, file, readings).items()}
    doubts["flue"] = Budget.of(entry for entry in doubts["flue"].contributions if entry.instrument != "Disturbed scale")

    time = runs.duration(readings)
    # A logger that reads for an hour ends one reading short of it.
    slack = min(60.0, float(np.median(metering.durations(readings))))
    checks = [
        _warm_up(clause, logged, lit, float(readings.seconds[0])),
        within(
            clause, "Readings are taken for an hour", max(time, min(time + slack, HOUR)), measures.MINUTES, low=HOUR
        ),
        *_conditions(file, readings, clause),
    ]
    if outlet_temp is not None:
        outlet = runs.mean(readings, readings.get("supply_temp", np.nan))
        limits = outlet_temp - OUTLET_TOLERANCE, outlet_temp + OUTLET_TOLERANCE
        checks.append(
            within(clause, "Mean outlet temperature", outlet, measures.TEMPERATURE, low=limits[0], high=limits[1])
        )
    impossible, findings = reporting.possible_efficiency("§III-A-1", values["hhv"], doubts["hhv"].u95)
    fuel, heat = (float(each(file, readings).sum()) / time for each in (heat_input, heat_output))
    findings = [*logged.findings, *findings]
    return SteadyRun(run.name, file, logged, readings, fuel, heat, values, doubts, checks + impossible, findings)
