"""Efficiency against load over several steam runs, its band of validity, and periods of operation held against it."""

from collections.abc import Sequence
from contextlib import suppress
from math import hypot, isfinite
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.curve import Curve, CurveError
from boilerlog_analysis.curve.load_band import Band, fit_band
from boilerlog_analysis.rating.shared import reporting
from boilerlog_analysis.rating.shared.repeats import RunResult, repeatability
from boilerlog_analysis.rating.shared.reporting import percent
from boilerlog_analysis.rating.shared.runs import mean
from boilerlog_analysis.rating.steam.run import SteamTest, dispersion
from boilerlog_analysis.rating.steam.settings import Settings
from boilerlog_analysis.result import (
    Amount,
    Axis,
    Block,
    Cell,
    Chapter,
    Finding,
    Paragraph,
    Phrase,
    Plot,
    Series,
    Table,
)

_COMPARED = {
    "flue_temp": ("Flue temperature", measures.TEMPERATURE, measures.TEMPERATURE_DIFFERENCE),
    "o2": ("Flue O2", measures.PERCENT, measures.PERCENT),
    "co2": ("Flue CO2", measures.PERCENT, measures.PERCENT),
    "co": ("Flue CO", measures.PPM, measures.PPM),
    "steam_flow": ("Steam flow", measures.MASS_FLOW, measures.MASS_FLOW),
    "steam_pressure": ("Steam pressure", measures.PRESSURE, measures.PRESSURE),
    "steam_temp": ("Steam temperature", measures.TEMPERATURE, measures.TEMPERATURE_DIFFERENCE),
    "return_temp": ("Feedwater temperature", measures.TEMPERATURE, measures.TEMPERATURE_DIFFERENCE),
}
_WORDS = {
    "inside": "inside the band",
    "below": "below the band",
    "above": "above the band",
    "untested": "load not tested",
}


class Loads(NamedTuple):
    chapters: list[Chapter]
    findings: list[Finding]
    extra: dict[str, object]


def heat_output(test: SteamTest) -> float:
    """The load, in W."""
    return test.values["gross"] * test.balance.heat_input if test.balance.sized else np.nan


def _point(test: SteamTest) -> dict[str, object]:
    return {
        "name": test.name,
        "steam_flow_kg_per_h": test.balance.water.steam_flow * 3600,
        "heat_output_kw": heat_output(test) / 1e3,
        "thermal_efficiency_pct": test.values["gross"] * 100,
        "thermal_efficiency_u95_pct": test.budgets["gross"].u95 * 100,
    }


def _cells(test: SteamTest) -> list[Cell]:
    flow = Amount(test.balance.water.steam_flow, measures.MASS_FLOW)
    return [test.name or "Test", flow, Amount(heat_output(test), measures.POWER), percent(test.values["gross"])]


def _comparison(period: SteamTest, tested: SteamTest) -> Table:
    """Means and dispersions beside those of the nearest test, which show why a period lies outside."""

    def described(test: SteamTest, channel: str, level: Measure, spread: Measure) -> list[Cell]:
        values = test.readings[channel]
        return [Amount(mean(test.readings, values), level), Amount(float(np.nanstd(values)), spread)]

    rows = [
        [label, *described(period, channel, *shown), *described(tested, channel, *shown)]
        for channel, (label, *shown) in _COMPARED.items()
        if channel in period.readings and channel in tested.readings
    ]
    columns = ["Reading", "Mean in operation", "Its standard deviation", "Mean in the test", "Its standard deviation"]
    return Table(columns, rows, f"{period.name} beside {tested.name or 'the test'}")


def _operation(band: Band, counted: Sequence[SteamTest], periods: Sequence[SteamTest]) -> Loads:
    rows, comparisons, findings, listed = [], [], [], []
    for period in periods:
        load, efficiency = heat_output(period), period.values["gross"]
        verdict, (low, high) = band.verdict(load, efficiency), map(float, band.limits(load))
        rows.append([*_cells(period), percent(low), percent(high), _WORDS[verdict]])
        listed.append(_point(period) | {"band_low_pct": low * 100, "band_high_pct": high * 100, "verdict": verdict})
        if verdict in ("below", "above"):
            comparisons.append(_comparison(period, min(counted, key=lambda test: abs(heat_output(test) - load))))
            text = Phrase(
                "{} lies {}: {}, where the tests give {} to {}. {}",
                period.name,
                _WORDS[verdict],
                *(Amount(share, measures.PERCENT) for share in (efficiency, low, high)),
                "Its readings beside the test's may show why." if verdict == "below" else "Check the meters.",
            )
            findings.append(Finding("outside-band", text, None, period.readings.start, period.readings.end))
    table = Table(["Period", "Steam flow", "Output", "Efficiency", "Band from", "Band to", "Verdict"], rows)
    return Loads([Chapter("Operation", [table, *comparisons])] if periods else [], findings, {"operation": listed})


def _curve(counted: Sequence[SteamTest]) -> Curve | None:
    """Through the runs, or fitted to them where repeats scatter."""
    for make in (Curve.from_points, Curve.fitted):
        with suppress(CurveError):
            return make([heat_output(test) for test in counted], [test.balance.heat_input for test in counted])
    return None


def _marks(label: str, tests: Sequence[SteamTest]) -> list[Series]:
    series = Series(label, [heat_output(test) for test in tests], [test.values["gross"] for test in tests], "points")
    return [series] if tests else []


def against_load(tests: Sequence[SteamTest], periods: Sequence[SteamTest], settings: Settings) -> Loads:
    scatters = [dispersion(test, settings) for test in tests]
    rows = [
        [
            *_cells(test),
            percent(test.budgets["gross"].u95),
            percent(scatter),
            reporting.counts(test.checks),
        ]
        for test, scatter in zip(tests, scatters, strict=True)
    ]
    blocks: list[Block] = [Table(["Run", "Steam flow", "Output", "Efficiency", "±", "Dispersion", "Counts"], rows)]
    extra: dict[str, object] = {"runs": [_point(test) | {"valid": reporting.passed(test.checks)} for test in tests]}
    widths = [
        (test, hypot(test.budgets["gross"].u95, scatter))
        for test, scatter in zip(tests, scatters, strict=True)
        if reporting.passed(test.checks) and isfinite(heat_output(test))
    ]
    if not widths:
        text = "There is no band of validity, since no run both meets the conditions and has a metered flow."
        extra |= {"band": None, "operation": [_point(period) | {"verdict": "untested"} for period in periods]}
        return Loads([Chapter("Efficiency against load", blocks)], [Finding("no-band", text)], extra)

    counted = [test for test, _ in widths]
    outputs, efficiencies = [heat_output(test) for test in counted], [test.values["gross"] for test in counted]
    band = fit_band(outputs, efficiencies, [width for _, width in widths])
    series = [*band.series(), *_marks("Runs", counted), *_marks("Operation", periods)]
    axes = Axis("Heat output", measures.POWER), Axis("Gross efficiency (HHV)", measures.PERCENT)
    meaning = "The band is each run's uncertainty and the dispersion within it, added in quadrature."
    blocks += [Plot("The band of validity", *axes, series), Paragraph(meaning)]
    extra["band"] = [
        {"heat_output_kw": load / 1e3, "efficiency_pct": centre * 100, "half_width_pct": width * 100}
        for load, centre, width in zip(band.load, band.efficiency, band.half_width, strict=True)
    ]
    operation = _operation(band, counted, periods)
    to_paste, saved = reporting.season_curve(tests[0].log.file, _curve(counted))
    repeats = repeatability(
        [RunResult(test.name, test.balance.heat_input, test.values["gross"], True) for test in counted]
    )
    chapters = [Chapter("Efficiency against load", blocks), repeats, *operation.chapters, *to_paste]
    return Loads(chapters, operation.findings, extra | operation.extra | saved)
