"""The test conditions of BTS-2000 §5 and §8, each as a check."""

import math

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.units import to_si
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.rating.bts2000.calculation import Rating
from boilerlog_analysis.rating.bts2000.settings import BY_EYE, DEGREE_F, INPUT_TOLERANCE, Bench
from boilerlog_analysis.rating.shared.analyser import o2_and_co2
from boilerlog_analysis.rating.shared.checking import channel_within, not_measured, running_range, verdict, within
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Check, Phrase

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


def by_eye(bench: Bench, clause: str) -> Check:
    if clause in bench.settings.confirmed:
        return verdict(clause, True, f"{BY_EYE[clause]}: confirmed by the tester")
    return not_measured(clause, BY_EYE[clause], "If so, list it under confirmed in [test].")


def input_check(bench: Bench, rating: Rating) -> Check:
    """§5.1 and §5.2, which §9.1 repeats."""
    rated = bench.file.boiler.rated_input
    return within(
        "5.1" if bench.thermal else "5.2",
        "Heat input as a share of the nameplate's",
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
    return within("5.1", what, rating.thermal_efficiency, measures.PERCENT, low=0.0, high=most)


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
    return within(
        "8.2.2" if bench.oil else "8.2.3",
        "Accuracy of the oil's analysis" if bench.oil else "Accuracy of the gas's heating value",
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
        checks.append(within("8.2.1", what, rate, OIL_RATE, low=to_si(5.0, "gph"), remedy=remedy))
    if bench.oil:
        checks.append(by_eye(bench, "8.2.1"))
    else:
        what = "The test gas is natural gas, whichever gas the boiler is sold for"
        checks.append(verdict("8.2.3", fuel.kind == "natural-gas", what, "natural-gas", fuel.kind))
    return [*checks, _analysis_check(bench)]


def _draft_held(clause: str, rows: Readings, channel: str, specified: float | None, tolerance: float) -> Check:
    """A draft that must stay near the maker's value. Gauges differ in their sign, so its size is what counts."""
    label = channel.replace("_", " ").capitalize()
    if channel not in rows:
        return not_measured(clause, label, f"Add {channel} to [channels].", Phrase("±{}", Amount(tolerance, DRAFT)))
    values = rows[channel] * (-1 if np.mean(rows[channel]) < 0 else 1)
    if specified is not None:
        middle, what = abs(specified), f"{label}, against the maker's"
    elif channel in rows.constants:
        return not_measured(clause, label, f"Log it, or give the maker's {channel} under [test].")
    else:
        middle = float(values.max() + values.min()) / 2
        what = f"{label}, against its own middle, as [test] does not give the maker's {channel}"
    return within(clause, what, values, DRAFT, low=middle - tolerance, high=middle + tolerance, readings=rows)


def draft_kind(bench: Bench, rows: Readings) -> str:
    """As stated; or else natural, unless only the flue's pressure is logged."""
    return bench.settings.draft or ("forced" if "flue_draft" in rows and "firebox_draft" not in rows else "natural")


def _outdoor_stack_check(bench: Bench, rows: Readings) -> Check:
    if specified := bench.settings.flue_draft:
        return _draft_held("8.4.1.4", rows, "flue_draft", specified, _FLUE_DRAFT_TOLERANCE)
    size = np.abs(rows.get("flue_draft", math.nan))
    what, remedy = "Size of the pressure in the stack connection", "Add flue_draft to [channels]."
    return within("8.4.1.4", what, size, DRAFT, high=_FLUE_DRAFT_TOLERANCE, readings=rows, remedy=remedy)


def draft_checks(bench: Bench, rows: Readings) -> list[Check]:
    """§8.4.1, which sets nothing for an induced draft."""
    settings = bench.settings
    if bench.file.boiler.outdoor:
        stack = _outdoor_stack_check(bench, rows)
        return [stack] if bench.oil else [stack, by_eye(bench, "8.4.1.4.1")]
    match draft_kind(bench, rows):
        case "atmospheric":
            return [by_eye(bench, "8.4.1.3")]
        case "forced":
            return [_draft_held("8.4.1.2.1", rows, "flue_draft", settings.flue_draft, _FLUE_DRAFT_TOLERANCE)]
        case "natural" if bench.heavy_oil:
            return [by_eye(bench, "8.4.1.1.2")]
        case "natural":
            return [_draft_held("8.4.1.1.1", rows, "firebox_draft", settings.firebox_draft, _FIREBOX_DRAFT_TOLERANCE)]
    return []


def flue_temp_check(bench: Bench, rows: Readings) -> Check:
    """§8.4.2. The standard's temperatures are in °F, and so is the one of which it takes 2 or 3 %."""
    clause = "8.4.2.3.1" if bench.settings.draft == "atmospheric" else "8.4.2.2" if bench.heavy_oil else "8.4.2.1"
    what = "Range of the flue temperature, as a share of its first reading in °F"
    if "flue_temp" in rows.constants:
        return not_measured(clause, what, "Log flue_temp instead of giving one value.")
    temps = np.asarray(combustion.fahrenheit(rows["flue_temp"]))
    ranges = running_range(temps) / max(abs(temps[0]), 1.0)
    return within(clause, what, ranges, measures.PERCENT_FINE, high=bench.flue_variation, readings=rows)


def air_temp_check(rows: Readings) -> Check:
    """§8.4.3."""
    both = rows.provider("air_temp") != rows.provider("room_temp")
    return within(
        "8.4.3",
        "Test air less room temperature",
        rows["air_temp"] - rows["room_temp"] if both else None,
        measures.TEMPERATURE_DIFFERENCE,
        low=-5 * DEGREE_F,
        high=5 * DEGREE_F,
        readings=rows,
        remedy="Add both air_temp and room_temp to [channels].",
    )


def flue_gas_checks(bench: Bench, rows: Readings) -> list[Check]:
    """§8.4.4 to §8.4.6."""
    o2, co2 = o2_and_co2(bench.file.fuel, rows)
    specified, what, checks = bench.settings.co2, "Mean CO2 against the maker's setting", []
    if specified is not None:
        low, high = specified - _CO2_TOLERANCE, specified + _CO2_TOLERANCE
        # The clause is on how the burner is set, and one reading is itself only good to 0.1 point.
        checks.append(within("8.4.4", what, float(np.nanmean(co2)), measures.PERCENT_FINE, low=low, high=high))
    elif bench.settings.draft != "atmospheric":
        checks.append(not_measured("8.4.4", what, "Give that as co2 under [test].", "±0.1 %"))
    if bench.oil:
        most = 4 if bench.heavy_oil else 1
        return [*checks, channel_within("8.4.5", "Smoke number", rows, "smoke", measures.labelled("", 1), high=most)]
    co, remedy = combustion.air_free(concentration=rows.get("co", math.nan), o2=o2), "Add co to [channels]."
    return [*checks, within("8.4.6", "CO, air-free", co, measures.PPM, high=CO_LIMIT, readings=rows, remedy=remedy)]


def water_checks(bench: Bench, rows: Readings) -> list[Check]:
    """§8.5.1."""
    clause = "8.5.1.2" if bench.file.boiler.condensing else "8.5.1.1"
    bands = {
        "return_temp": ("Inlet water temperature", *bench.inlet_limits),
        "supply_temp": ("Outlet water temperature", *bench.outlet_limits),
    }
    checks = [
        channel_within(clause, what, rows, channel, measures.TEMPERATURE, low=low, high=high)
        for channel, (what, low, high) in bands.items()
    ]
    if "boiler_inlet_temp" in rows and "supply_temp" in rows:
        what, least = "Rise through the boiler itself, with recirculation", 20 * DEGREE_F
        rise = rows["supply_temp"] - rows["boiler_inlet_temp"]
        checks.append(within("8.5.1.1.1", what, rise, measures.TEMPERATURE_DIFFERENCE, low=least, readings=rows))
    return checks


def steam_checks(bench: Bench, rows: Readings, rating: Rating) -> list[Check]:
    """§8.6.1, §8.6.2.2 and §8.6.3."""
    gauge = Measure("kPa", "psi", 2)
    checks = [channel_within("8.6.1", "Steam pressure, gauge", rows, "steam_pressure", gauge, high=to_si(2.0, "psi"))]
    if bench.thermal:
        what = "Moisture in the steam"
        moisture = within("8.6.3", what, rating.output.moisture, measures.PERCENT_FINE, high=_MOST_MOISTURE)
        checks += [by_eye(bench, "8.6.2.2"), moisture]
    return checks


def condition_checks(bench: Bench, rows: Readings, rating: Rating) -> list[Check]:
    """§5 and §8, on the rows that were observed in the test period."""
    return [
        input_check(bench, rating),
        *(by_eye(bench, clause) for clause in ("8.1.1", "8.1.2", "8.1.3", "8.1.4", "8.3")),
        *fuel_checks(bench, rating),
        *draft_checks(bench, rows),
        flue_temp_check(bench, rows),
        air_temp_check(rows),
        *flue_gas_checks(bench, rows),
        *(steam_checks(bench, rows, rating) if bench.steam else water_checks(bench, rows)),
    ]
