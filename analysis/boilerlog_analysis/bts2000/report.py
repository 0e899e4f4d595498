"""Runs a BTS-2000 test from log to result."""

import re
from datetime import timedelta

from boilerlog_analysis import combustion, measures
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.bts2000 import remarks
from boilerlog_analysis.bts2000.calculation import calculate
from boilerlog_analysis.bts2000.conditions import balance_check, condition_checks
from boilerlog_analysis.bts2000.forms import form_715, form_721
from boilerlog_analysis.bts2000.instruments import instrument_checks
from boilerlog_analysis.bts2000.lines import Lines
from boilerlog_analysis.bts2000.logbook import open_logbook
from boilerlog_analysis.bts2000.period import Period, find_period
from boilerlog_analysis.bts2000.procedure import procedure_checks
from boilerlog_analysis.bts2000.settings import EQUILIBRIUM_TIME, Bench, Settings, refuse_unsuited
from boilerlog_analysis.bts2000.steadiness import Minutes, on_minutes, quarter_means
from boilerlog_analysis.fuel_report import fuel_blocks
from boilerlog_analysis.lab.cleaning import first_few, observed
from boilerlog_analysis.lab.combustion_budget import full_budgets
from boilerlog_analysis.lab.reporting import passed
from boilerlog_analysis.rating import Loader
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import (
    Axis,
    Block,
    Chapter,
    Figure,
    Figures,
    Paragraph,
    Phrase,
    Plot,
    Result,
    Series,
    Span,
)
from boilerlog_analysis.uncertainty import Budget

LONGEST_LOG = timedelta(days=31)
_MARGIN = timedelta(hours=2)
"""Read beyond a given period: for the warm-up, and for meters that are read seldom."""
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


def budgets(bench: Bench, test: Readings) -> dict[str, Budget]:
    """Of each efficiency that the test gives, by its name in `Rating`."""
    names = ["combustion_efficiency", "combustion_efficiency_lhv"]
    if bench.thermal:
        names += ["thermal_efficiency", "thermal_efficiency_lhv", "unaccounted_loss"]
        names += ["outdoor_efficiency"] if bench.file.boiler.outdoor else []

    def efficiencies(file: BoilerFile, readings: Readings) -> dict[str, float]:
        rating = calculate(bench, file, readings)
        return {name: getattr(rating, name) for name in names}

    return full_budgets(efficiencies, bench.file, test)


def _period_blocks(bench: Bench, log: Readings, minutes: Minutes, period: Period) -> list[Block]:
    start, end = period.start.timestamp(), period.end.timestamp()
    shown = observed(log.between(period.start - _MARGIN, period.end + _MARGIN / 2))
    seconds, spans = shown.seconds, [Span("Test period", start, end)]
    if bench.thermal and log.seconds[0] < start:
        spans.append(Span("The 30 minutes that show equilibrium", max(log.seconds[0], start - EQUILIBRIUM_TIME), start))
    hot = ("Steam", "steam_temp") if bench.steam else ("Outlet", "supply_temp")
    channels = [("Flue", "flue_temp"), hot, ("Inlet", "return_temp"), ("Test air", "air_temp")]
    temps = [Series(label, seconds, shown[channel]) for label, channel in channels if channel in shown]
    co2 = combustion.both_gases(bench.file.fuel, *combustion.analyser(shown)[:2])[1]
    fire = [Series("CO2", seconds, co2 + 0 * seconds, second_axis=minutes.heat_input is not None)]
    axes = [Axis("CO2", measures.PERCENT, limits=(0.0, 0.16))]
    if minutes.heat_input is not None:
        first, last = minutes.index(seconds[0]), minutes.index(seconds[-1]) + 1
        means = quarter_means(minutes.heat_input)[0][first:last]
        fire.insert(
            0, Series("Heat input, 15-minute mean", [minutes.origin + 60 * at for at in range(first, last)], means)
        )
        most = max((value for value in means if value > 0), default=None)
        axes.insert(0, Axis("Heat input", measures.POWER, limits=(0.0, most and 1.15 * most)))
    origin = "was found from the readings" if period.found else "was set by the tester"
    time = Axis(time=True)
    return [
        Paragraph(Phrase("The test period, {} to {}, {}.", period.start, period.end, origin)),
        Plot("Temperatures", time, Axis("Temperature", measures.TEMPERATURE), temps, spans=spans),
        Plot("Firing", time, axes[0], fire, axes[1] if len(axes) > 1 else None, spans),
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


def rate_test(file: BoilerFile, settings: Settings, load: Loader, *, thermal: bool) -> Result:
    refuse_unsuited(file, settings)
    readings = _load(file, settings, load)
    log = open_logbook(file, readings)
    bench = Bench.of(file, settings, log.recorded, thermal=thermal)
    minutes = on_minutes(bench, log.filled)
    period = find_period(bench, log.filled, minutes)
    test = log.between(period.start, period.end)
    # A channel that has no reading in the test itself is refused now, or else not used.
    bench = Bench.of(file.as_of(period.start), settings, test.recorded, thermal=thermal)
    rating = calculate(bench, bench.file, test.filled)
    found = budgets(bench, test.filled)
    u95 = {name: budget.u95 for name, budget in found.items()}

    procedure, gaps = procedure_checks(bench, test, minutes, period)
    checks = [
        *condition_checks(bench, observed(test.filled), rating),
        *instrument_checks(bench, test.filled),
        *procedure,
    ]
    if thermal:
        checks.append(balance_check(rating, u95["unaccounted_loss"]))
    checks.sort(key=lambda check: [int(number) for number in re.findall(r"\d+", check.clause)])
    lines = Lines(bench, test.filled, rating, u95)
    from_reader = {id(finding) for finding in readings.findings}
    inside = [found for found in test.recorded.findings if found.start != period.end and found.end != period.start]
    main = "thermal_efficiency" if thermal else "combustion_efficiency"
    return Result(
        title=f"BTS-2000 {main.replace('_', ' ')} test",
        subject=file.name,
        headline=_brief(lines, _HEADLINE, "on the higher heating value"),
        summary=[Figures(_brief(lines, _SUMMARY))],
        chapters=[
            Chapter("Test period", _period_blocks(bench, log.filled, minutes, period), detail=True),
            _uncertainty(found),
            Chapter("The US minimum", remarks.minimum_blocks(bench, rating, u95) if passed(checks) else []),
            Chapter("Fuel", fuel_blocks(bench.file.fuel, title=""), detail=True),
            form_721(bench, period, lines, checks),
            form_715(bench, log, period),
        ],
        findings=[
            *remarks.plausibility_findings(bench, test.filled, rating, u95),
            *first_few([finding for finding in inside if id(finding) not in from_reader]),
            *gaps,
            *period.findings,
            *remarks.assumption_findings(bench, test.filled, rating),
        ],
        checks=checks,
        start=period.start,
        end=period.end,
        timezone=readings.timezone,
        source=readings.source,
        extra={"period_found": period.found, "uncertainty_budget": found[main].to_json()},
    )
