"""Runs a BTS-2000 test from log to result."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import cast

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.units import MINUTE
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.properties.fuel_report import fuel_blocks
from boilerlog_analysis.rating.bts2000 import remarks
from boilerlog_analysis.rating.bts2000.calculation import calculate
from boilerlog_analysis.rating.bts2000.conditions import balance_check, condition_checks
from boilerlog_analysis.rating.bts2000.equilibrium import LOOK_BACK, equilibrium_at, equilibrium_throughout
from boilerlog_analysis.rating.bts2000.form_715 import form_715
from boilerlog_analysis.rating.bts2000.form_721 import form_721
from boilerlog_analysis.rating.bts2000.instruments import instrument_checks
from boilerlog_analysis.rating.bts2000.lines import Lines
from boilerlog_analysis.rating.bts2000.logbook import in_the_test, open_logbook
from boilerlog_analysis.rating.bts2000.period import Period, find_period
from boilerlog_analysis.rating.bts2000.procedure import procedure_checks
from boilerlog_analysis.rating.bts2000.settings import (
    EQUILIBRIUM_TIME,
    LATE,
    READING_INTERVAL,
    Bench,
    Settings,
    needed_channels,
    refuse_unsuited,
    with_standard_cubic_foot,
)
from boilerlog_analysis.rating.bts2000.steadiness import on_minutes
from boilerlog_analysis.rating.method import Equilibrium, Length, Loader, Method, Needs
from boilerlog_analysis.rating.shared.analyser import FIRING_CHANNELS, o2_and_co2
from boilerlog_analysis.rating.shared.emissions import emission_chapters, run_emissions
from boilerlog_analysis.rating.shared.repeats import repeated
from boilerlog_analysis.rating.shared.reporting import passed, temperature_plot
from boilerlog_analysis.rating.shared.run_log import (
    RunLog,
    observed,
)
from boilerlog_analysis.rating.shared.steadiness import moving_means
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import (
    Axis,
    Block,
    Chapter,
    Check,
    Figure,
    Figures,
    Paragraph,
    Phrase,
    Plot,
    Result,
    Series,
    Span,
)

LONGEST_LOG = timedelta(days=31)
_MARGIN = timedelta(hours=2)
"""Read beyond a given period: for the warm-up, and for meters that are read seldom."""
_CO2_AXIS = Axis("CO2", measures.PERCENT, limits=(0.0, 0.16))
_HEADROOM = 1.15
"""Of the plot above the highest heat input."""
_HEADLINE = {
    "thermal_efficiency": "Thermal efficiency",
    "combustion_efficiency": "Combustion efficiency",
    "heat_input": "Heat input",
    "heat_output": "Gross output",
}
_SUMMARY = {
    "outdoor_efficiency": "Thermal efficiency outdoors, at 42 °F",
    "thermal_efficiency_lhv": "Thermal efficiency on the LHV",
    "combustion_efficiency_lhv": "Combustion efficiency on the LHV",
    "flue_loss": "Flue loss",
    "latent_gain": "Latent gain by condensing",
    "unaccounted_loss": "Radiation and unaccounted loss",
    "moisture": "Moisture in the steam",
}


def _load(file: BoilerFile, settings: Settings, load: Loader) -> Readings:
    start, end = settings.period(file)
    if start and not end:
        readings = load(start=start - _MARGIN, end=start + timedelta(days=1))
    elif end and not start:
        readings = load(start=end - timedelta(days=1), end=end + _MARGIN)
    else:
        readings = load(start=start and start - _MARGIN, end=end and end + _MARGIN)
    if len(readings) < 2:
        raise file.refusal("[test]", "there is only one set of readings", 'For one reading use method = "spot".')
    if readings.end - readings.start > LONGEST_LOG:
        cause = f"the readings span more than {LONGEST_LOG.days} days"
        raise file.refusal("[test]", cause, "Give the test's start, or its start and end.")
    return readings


def _budgets(bench: Bench, test: RunLog) -> dict[str, Budget]:
    """Of each efficiency that the test gives, by its name in `Rating`."""
    names = ["combustion_efficiency", "combustion_efficiency_lhv"]
    if bench.thermal:
        names += ["thermal_efficiency", "thermal_efficiency_lhv", "unaccounted_loss"]
        names += ["outdoor_efficiency"] if bench.file.boiler.outdoor else []

    def efficiencies(moved: RunLog) -> dict[str, float]:
        rating = calculate(bench, moved)
        return {name: getattr(rating, name) for name in names}

    return test.budgets(efficiencies)


def _firing_plot(bench: Bench, shown: Readings, log: Readings, spans: list[Span]) -> Plot:
    seconds, (_, co2) = shown.seconds, o2_and_co2(bench.file.fuel, shown)
    if bench.fuel_meter is None:
        return Plot("Firing", Axis(time=True), _CO2_AXIS, [Series("CO2", seconds, co2)], spans=spans)
    times, means, _ = moving_means(log.seconds, metering.fuel_energy(bench.file, log, bench.fuel_meter))
    series = [
        Series("Heat input, 15-minute mean", times, means),
        Series("CO2", seconds, co2, second_axis=True),
    ]
    top = _HEADROOM * float(np.nanmax(means)) if (means > 0).any() else None
    heat = Axis("Heat input", measures.POWER, limits=(0.0, top))
    return Plot("Firing", Axis(time=True), heat, series, _CO2_AXIS, spans)


def _period_blocks(bench: Bench, log: Readings, period: Period) -> list[Block]:
    start, end = period.start.timestamp(), period.end.timestamp()
    spans = [Span("Test period", start, end)]
    if bench.thermal and log.seconds[0] < start:
        spans.append(Span("The 30 minutes that show equilibrium", max(log.seconds[0], start - EQUILIBRIUM_TIME), start))
    log = log.between(period.start - _MARGIN, period.end + _MARGIN / 2)
    shown = observed(log)
    outlet = {"steam_temp": "Steam"} if bench.steam else {"supply_temp": "Outlet"}
    temps = {"flue_temp": "Flue", **outlet, "return_temp": "Inlet", "air_temp": "Test air"}
    origin = "was found from the readings" if period.found else "was set by the tester"
    return [
        Paragraph(Phrase("The test period, {} to {}, {}.", period.start, period.end, origin)),
        temperature_plot(shown, temps, spans),
        _firing_plot(bench, shown, log, spans),
    ]


def _brief(lines: Lines, labels: dict[str, str], note: str = "") -> list[Figure]:
    """Lines without their working, which form 721 shows."""
    figures = []
    for name, label in labels.items():
        if line := lines.get(name):
            share = line.measure == measures.PERCENT_FINE
            measure = measures.PERCENT if share else line.measure
            figures.append(Figure(label, line.value, measure, u95=line.u95, note=note if share else ""))
    return figures


def _uncertainty(found: dict[str, Budget]) -> Chapter:
    names = [name for name in ("thermal_efficiency", "combustion_efficiency") if name in found]
    return Chapter(
        "Uncertainty", [block for name in names for block in found[name].blocks(f"the {name.replace('_', ' ')}")]
    )


def _clause_order(check: Check) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", check.clause)]


class Bts2000(Method[Settings]):
    settings_model = Settings
    by_hand = (
        *("smoke", "co2", "o2", "co", "flue_temp", "air_temp", "firebox_draft", "flue_draft", "fuel_weight"),
        *("fuel_total", "water_total", "condensate_total", "separator_total", "flue_condensate_total"),
        *("barometer", "humidity"),
    )
    also_reads = (
        *FIRING_CHANNELS,
        "fuel_flow",
        "supply_temp",
        "return_temp",
        "boiler_inlet_temp",
        "steam_pressure",
        "steam_temp",
        "water_level",
    )

    def __init__(self, file: BoilerFile) -> None:
        super().__init__(with_standard_cubic_foot(file))

    def needs(self) -> Needs:
        return list(needed_channels(self.file, thermal=self.settings.thermal))

    def equilibrium(self, load: Loader, now: datetime) -> Equilibrium:
        return equilibrium_at(self.file, self.settings, load(start=now - LOOK_BACK, end=now), now)

    def length(self, result: Result) -> Length:
        least = cast(float, result.extra["least_duration_min"]) * MINUTE
        # Only a test that is read by hand has a distance from a scheduled reading.
        scheduled = any(check.code == "end-on-reading" and check.worst for check in result.checks or ())
        return Length(least, READING_INTERVAL if scheduled else None, LATE)

    def trial(self, load: Loader, now: datetime) -> Result:
        try:
            result = super().trial(load, now)
        except InputError:
            if not self.settings.thermal:
                raise
            # The water may be weighed only from the start of the test.
            result = self.with_keys(method="bts2000-combustion").trial(load, now)
        # The trial's own check of equilibrium is about the time before the trial, and not up to now.
        if check := self.equilibrium(load, now).check:
            return replace(result, checks=[check, *(each for each in result.checks or () if each.code != check.code)])
        return result

    def calculate(self, load: Loader) -> Result:
        file, settings = self.file, self.settings
        if settings.runs:
            return repeated(self, settings.runs, load)
        thermal = settings.thermal
        refuse_unsuited(file, settings)
        readings = _load(file, settings, load)
        log = open_logbook(file, readings)
        bench = Bench.of(file, settings, log.recorded, thermal=thermal)
        minutes = on_minutes(bench, log.readings)
        period = find_period(bench, log.readings, minutes, partial(equilibrium_at, file, settings, readings))
        test = in_the_test(log, period.start, period.end)
        # A channel that has no reading in the test itself is refused now, or else not used.
        bench = Bench.of(file.as_of(period.start), settings, test.recorded, thermal=thermal)
        rating = calculate(bench, test)
        found = _budgets(bench, test)
        u95 = {name: budget.u95 for name, budget in found.items()}

        procedure, gaps = procedure_checks(bench, log, test, period)
        checks = [
            *condition_checks(bench, observed(test.readings), rating),
            *instrument_checks(bench, test.readings),
            *procedure,
            equilibrium_at(file, settings, readings, period.start).check or equilibrium_throughout(minutes, period),
        ]
        if thermal:
            checks.append(balance_check(rating, u95["unaccounted_loss"]))
        checks.sort(key=_clause_order)
        lines = Lines(bench, test.readings, rating, u95)
        main = "thermal_efficiency" if thermal else "combustion_efficiency"
        return Result(
            title=f"BTS-2000 {main.replace('_', ' ')} test",
            subject=file.name,
            headline=_brief(lines, _HEADLINE, "on the higher heating value"),
            summary=[Figures(_brief(lines, _SUMMARY))],
            chapters=[
                Chapter("Test period", _period_blocks(bench, log.readings, period), detail=True),
                *emission_chapters({"": run_emissions(test, settings.emissions)}),
                _uncertainty(found),
                Chapter("The US minimum", remarks.minimum_blocks(bench, rating, u95) if passed(checks) else []),
                Chapter("Fuel", fuel_blocks(bench.file.fuel, title=""), detail=True),
                form_721(bench, period, lines),
                form_715(bench, log, test.readings, period),
            ],
            findings=[
                *remarks.plausibility_findings(bench, test.readings, rating, u95),
                *(found for found in test.findings if found.start != period.end and found.end != period.start),
                *gaps,
                *period.findings,
                *remarks.assumption_findings(bench, test.readings, rating),
            ],
            checks=checks,
            start=period.start,
            end=period.end,
            timezone=readings.timezone,
            source=readings.source,
            extra={
                "period_found": period.found,
                "least_duration_min": bench.least_duration / MINUTE,
                "uncertainty_budget": found[main].to_json(),
            },
        )
