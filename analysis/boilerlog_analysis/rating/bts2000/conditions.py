"""The test conditions of BTS-2000 §5 and §8, each as a check."""

import math

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.units import to_si
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.rating.bts2000.calculation import Rating
from boilerlog_analysis.rating.bts2000.settings import BY_EYE, DEGREE_F, INPUT_TOLERANCE, Bench
from boilerlog_analysis.rating.bts2000.steadiness import CO2_RANGE
from boilerlog_analysis.rating.checking import Condition, Trace, trace
from boilerlog_analysis.rating.shared.analyser import o2_and_co2
from boilerlog_analysis.rating.shared.reporting import liquid_feedwater
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check

OIL_RATE = Measure("L/h", "gph", 2)
DRAFT = Measure("Pa", "inH2O", 3)
CO_LIMIT = 400e-6
"""§8.4.6, air-free."""
_ANALYSIS_ACCURACY = 0.01
"""§8.2.2 and §8.2.3."""
_CO2_TOLERANCE = 0.001
"""§8.4.4."""
_MOST_MOISTURE = 0.02
"""§8.6.3."""
_TOLERATED_ERRORS = 0.03 + 0.01 + 0.0025
"""Of the water's meter (§8.5.2), the heating value (§8.2) and the fuel's meter (table 1)."""
_INCH_OF_WATER = 249.08891
_FLUE_DRAFT_TOLERANCE, _FIREBOX_DRAFT_TOLERANCE = 0.02 * _INCH_OF_WATER, 0.01 * _INCH_OF_WATER
"""§8.4.1."""
_HOTTEST_WATER = to_si(250.0, "degF")
"""§3: a hotter boiler is no heating boiler."""


def by_eye(bench: Bench, clause: str) -> Check:
    return Condition(clause, "by-eye", BY_EYE[clause]).by_eye(bench.settings.confirmed)


def input_check(bench: Bench, rating: Rating) -> Check:
    """§5.1 and §5.2, which §9.1 repeats."""
    rated = bench.file.boiler.rated_input
    return Condition("5.1" if bench.thermal else "5.2", "input", "Heat input as a share of the nameplate's").within(
        rating.firing.heat_input / rated if rated else None,
        measures.PERCENT,
        low=1 - INPUT_TOLERANCE,
        high=1 + INPUT_TOLERANCE,
        remedy="Add the fuel's meter to [channels]." if rated else "Add rated_input to [boiler].",
    )


def balance_check(rating: Rating, u95: float) -> Check:
    """§5.1 asks that the input be accounted for, and sets no limit. Only what no conforming test can give fails."""
    tolerated = max(u95, _TOLERATED_ERRORS * rating.combustion_efficiency)
    most = min(rating.combustion_efficiency + tolerated, 1.0)
    what = "The input is accounted for: the thermal efficiency, against what the flue loss and the tolerances leave"
    condition = Condition("5.1", "balance", what, own_limit=True)
    return condition.within(rating.thermal_efficiency, measures.PERCENT, low=0.0, high=most)


def oil_rate(bench: Bench, heat_input: float) -> float:
    """In m3/s."""
    return heat_input / bench.file.fuel.energy_per("m3")


def _analysis_check(bench: Bench) -> Check:
    """§8.2.2 and §8.2.3. A stated accuracy that is too rough fails, whatever else is missing."""
    file, fuel = bench.file, bench.file.fuel
    wanted = {"hhv": "hhv", "analysis": "carbon, hydrogen", "density": "density"} if bench.oil else {"hhv": "hhv"}
    missing = [keys for name, keys in wanted.items() if name in fuel.assumed]
    if "accuracy" not in file.tables["fuel"]:
        missing.append("accuracy")
    too_rough = "accuracy" not in missing and fuel.hhv_accuracy > _ANALYSIS_ACCURACY
    what = "Accuracy of the oil's analysis" if bench.oil else "Accuracy of the gas's heating value"
    return Condition("8.2.2" if bench.oil else "8.2.3", "fuel-analysis", what).within(
        fuel.hhv_accuracy if too_rough or not missing else None,
        measures.PERCENT_FINE,
        high=_ANALYSIS_ACCURACY,
        remedy=f"State {', '.join(missing)} under [fuel].",
    )


def fuel_checks(bench: Bench, rating: Rating) -> list[Check]:
    """§8.2."""
    file = bench.file
    fuel, checks = file.fuel, []
    if bench.heavy_oil:
        rate = oil_rate(bench, rating.firing.heat_input if bench.fuel_meter else file.boiler.rated_input or math.nan)
        what, remedy = "Heavy oil serves only a large burner: its firing rate", "Add rated_input to [boiler]."
        checks.append(
            Condition("8.2.1", "heavy-oil", what).within(rate, OIL_RATE, low=to_si(5.0, "gph"), remedy=remedy)
        )
    if bench.oil:
        checks.append(by_eye(bench, "8.2.1"))
    else:
        what = "The test gas is natural gas, whichever gas the boiler is sold for"
        checks.append(
            Condition("8.2.3", "test-gas", what).verdict(fuel.kind == "natural-gas", "natural-gas", fuel.kind)
        )
    return [*checks, _analysis_check(bench)]


def _draft_held(clause: str, draft: Trace, channel: str, specified: float | None, tolerance: float) -> Check:
    """A draft or a pressure that must stay near the maker's value."""
    label, remedy = channel.replace("_", " ").capitalize(), f"Add {channel} to [channels]."
    if specified is None:
        what = f"Range of the {label.lower()}, as [test] does not give the maker's {channel}"
        return Condition(clause, "draft", what).varies_at_most(draft, DRAFT, 2 * tolerance, remedy)
    condition = Condition(clause, "draft", f"{label}, against the maker's")
    return condition.throughout(draft, DRAFT, low=specified - tolerance, high=specified + tolerance, remedy=remedy)


def draft_kind(bench: Bench, rows: Readings) -> str:
    """As stated; or else natural, unless only the flue's pressure is logged."""
    return bench.settings.draft or ("forced" if "flue_draft" in rows and "firebox_draft" not in rows else "natural")


def draft_checks(bench: Bench, rows: Readings) -> list[Check]:
    """§8.4.1, which sets nothing for an induced draft. In a forced or outdoor flue, a pressure counts as positive."""
    settings, flue = bench.settings, trace(rows, "flue_draft")
    if bench.file.boiler.outdoor:
        condition = Condition("8.4.1.4", "draft", "Pressure in the stack connection, where a draft is negative")
        stack = condition.channel_throughout(rows, "flue_draft", DRAFT, low=0.0, high=_FLUE_DRAFT_TOLERANCE)
        if settings.flue_draft:
            stack = _draft_held("8.4.1.4", flue, "flue_draft", abs(settings.flue_draft), _FLUE_DRAFT_TOLERANCE)
        return [stack] if bench.oil else [stack, by_eye(bench, "8.4.1.4.1")]
    match draft_kind(bench, rows):
        case "atmospheric":
            return [by_eye(bench, "8.4.1.3")]
        case "forced":
            return [_draft_held("8.4.1.2.1", flue, "flue_draft", settings.flue_draft, _FLUE_DRAFT_TOLERANCE)]
        case "natural" if bench.heavy_oil:
            return [by_eye(bench, "8.4.1.1.2")]
        case "natural":
            # A natural draft always sucks, and gauges differ in the sign that they give it.
            firebox, specified = trace(rows, "firebox_draft"), settings.firebox_draft
            if specified and specified * np.mean(firebox.values) < 0:
                specified = -specified
            return [_draft_held("8.4.1.1.1", firebox, "firebox_draft", specified, _FIREBOX_DRAFT_TOLERANCE)]
    return []


def flue_temp_check(bench: Bench, rows: Readings) -> Check:
    """§8.4.2. The standard's temperatures are in °F, and so is the one of which it takes 2 or 3 %."""
    clause = "8.4.2.3.1" if bench.settings.draft == "atmospheric" else "8.4.2.2" if bench.heavy_oil else "8.4.2.1"
    condition = Condition(clause, "flue-temp", "Range of the flue temperature, as a share of its first reading in °F")
    temps = np.asarray(combustion.fahrenheit(rows["flue_temp"]))
    shares = trace(rows, "flue_temp", temps / max(abs(temps[0]), 1.0))
    return condition.varies_at_most(shares, measures.PERCENT_FINE, bench.flue_variation)


def air_temp_check(rows: Readings) -> Check:
    """§8.4.3."""
    both = rows.provider("air_temp") != rows.provider("room_temp")
    return Condition("8.4.3", "air-temp", "Test air less room temperature").throughout(
        trace(rows, "air_temp", rows["air_temp"] - rows["room_temp"] if both else math.nan),
        measures.TEMPERATURE_DIFFERENCE,
        low=-5 * DEGREE_F,
        high=5 * DEGREE_F,
        remedy="Add both air_temp and room_temp to [channels].",
    )


def co2_checks(bench: Bench, rows: Readings) -> list[Check]:
    """§8.4.4. One reading is only good to 0.1 point (table 1), so only the mean is held to the clause's own limit."""
    specified, measure = bench.settings.co2, measures.PERCENT_FINE
    co2 = trace(rows, rows.first_of("co2", "o2") or "co2", o2_and_co2(bench.file.fuel, rows)[1])
    setting = Condition("8.4.4", "co2-setting", "Mean CO2 against the maker's setting")
    if specified is None:
        held = Condition("8.4.4", "co2", "Range of the CO2", own_limit=True).varies_at_most(co2, measure, CO2_RANGE)
        unknown = setting.not_measured("Give that as co2 under [test].", "±0.1 %")
        return [held] if bench.settings.draft == "atmospheric" else [unknown, held]
    each = Condition("8.4.4", "co2", "Each reading of the CO2 against the maker's setting", own_limit=True)
    mean = float(np.nanmean(co2.values))
    return [
        setting.within(mean, measure, low=specified - _CO2_TOLERANCE, high=specified + _CO2_TOLERANCE),
        each.throughout(co2, measure, low=specified - CO2_RANGE / 2, high=specified + CO2_RANGE / 2),
    ]


def smoke_or_co_check(bench: Bench, rows: Readings) -> Check:
    """§8.4.5 and §8.4.6."""
    if bench.oil:
        smoke, most = Condition("8.4.5", "smoke", "Smoke number"), 4 if bench.heavy_oil else 1
        return smoke.channel_throughout(rows, "smoke", measures.labelled("", 1), high=most)
    air_free = combustion.air_free(concentration=rows.get("co", math.nan), o2=o2_and_co2(bench.file.fuel, rows)[0])
    condition, remedy = Condition("8.4.6", "co", "CO, air-free"), "Add co to [channels]."
    return condition.throughout(trace(rows, "co", air_free), measures.PPM, high=CO_LIMIT, remedy=remedy)


def water_checks(bench: Bench, rows: Readings) -> list[Check]:
    """§8.5.1, and §3 for an outlet that the maker wants hotter."""
    clause = "8.5.1.2" if bench.file.boiler.condensing else "8.5.1.1"
    bands = {
        "return_temp": (Condition(clause, "inlet-temp", "Inlet water temperature"), *bench.inlet_limits),
        "supply_temp": (Condition(clause, "outlet-temp", "Outlet water temperature"), *bench.outlet_limits),
    }
    checks = [
        condition.channel_throughout(rows, channel, measures.TEMPERATURE, low=low, high=high)
        for channel, (condition, low, high) in bands.items()
    ]
    if bench.outlet_limits[1] > _HOTTEST_WATER:
        condition = Condition("3", "heating-boiler", "Outlet water temperature of a heating boiler")
        checks.append(condition.channel_throughout(rows, "supply_temp", measures.TEMPERATURE, high=_HOTTEST_WATER))
    if "boiler_inlet_temp" in rows and "supply_temp" in rows:
        condition = Condition("8.5.1.1.1", "boiler-rise", "Rise through the boiler itself, with recirculation")
        rise = trace(rows, "boiler_inlet_temp", rows["supply_temp"] - rows["boiler_inlet_temp"])
        checks.append(condition.throughout(rise, measures.TEMPERATURE_DIFFERENCE, low=20 * DEGREE_F))
    return checks


def steam_checks(bench: Bench, rows: Readings, rating: Rating) -> list[Check]:
    """§8.6.1, §8.6.2.2 and §8.6.3. At atmospheric pressure, a gauge of table 1 may read 0.2 inHg below zero."""
    pressure, gauge = Condition("8.6.1", "steam-pressure", "Steam pressure, gauge"), Measure("kPa", "psi", 2)
    checks = [
        pressure.channel_throughout(rows, "steam_pressure", gauge, low=to_si(-0.2, "inHg"), high=to_si(2.0, "psi"))
    ]
    if bench.thermal:
        moisture = Condition("8.6.3", "moisture", "Moisture in the steam")
        checks += [
            by_eye(bench, "8.6.2.2"),
            moisture.within(rating.output.moisture, measures.PERCENT_FINE, high=_MOST_MOISTURE),
            liquid_feedwater("11.1.11", rows),
        ]
    return checks


def condition_checks(bench: Bench, rows: Readings, rating: Rating) -> list[Check]:
    """§5 and §8, on the rows that were observed in the test period."""
    return [
        input_check(bench, rating),
        *(by_eye(bench, clause) for clause in ("7.1", "8.1.1", "8.1.2", "8.1.3", "8.1.4", "8.3")),
        *fuel_checks(bench, rating),
        *draft_checks(bench, rows),
        flue_temp_check(bench, rows),
        air_temp_check(rows),
        *co2_checks(bench, rows),
        smoke_or_co_check(bench, rows),
        *(steam_checks(bench, rows, rating) if bench.steam else water_checks(bench, rows)),
    ]
