"""The instruments against BTS-2000 table 1 (§6.1), §8.5.2 and §8.6.2.4. Only a stated accuracy is judged."""

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.units import HOUR, ZERO_CELSIUS, parse_quantity
from boilerlog_analysis.boiler_file.channels import Accuracy
from boilerlog_analysis.energy import metering
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.properties import water
from boilerlog_analysis.rating.bts2000.calculation import COOLED_WATER_TEMP
from boilerlog_analysis.rating.bts2000.conditions import DRAFT, by_eye
from boilerlog_analysis.rating.bts2000.settings import Bench
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.shared.runs import stated_error
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check

CLAUSE = "6.1, table 1"
_DEGREES = measures.TEMPERATURE_DIFFERENCE_FINE
_GAUGE = Measure("Pa", "inHg", 2)
_WEIGHT = Measure("g", "lb", 3)
TABLE_1 = {
    "room_temp": ("1 degF", _DEGREES),
    "air_temp": ("1 degF", _DEGREES),
    "return_temp": ("0.2 degF", _DEGREES),
    "supply_temp": ("0.2 degF", _DEGREES),
    "flue_temp": ("2 degF", _DEGREES),
    "barometer": ("0.05 inHg", _GAUGE),
    "steam_pressure": ("0.2 inHg", _GAUGE),
    "firebox_draft": ("0.01 inH2O", DRAFT),
    "flue_draft": ("0.01 inH2O", DRAFT),
    "gas_pressure": ("0.1 inH2O", DRAFT),
    "co2": ("0.1 %", measures.PERCENT_FINE),
    "co": ("0.01 %", measures.PPM),
    "smoke": ("50 %", measures.labelled("", 1)),
}
"""Half a smoke number is written as 50 %, since a quantity needs a unit."""
SCALES = {
    "water_total": "0.5 lb",
    "condensate_total": "0.5 lb",
    "flue_condensate_total": "0.5 lb",
    "separator_total": "1 oz",
}
METER_LIMIT = 0.0025
"""Table 1, as a share of the hourly rate."""
WATER_METER_ERROR = 0.03
"""§8.5.2 and §8.6.2.4."""


def _stated(bench: Bench, channel: str) -> Accuracy | None:
    accuracy = bench.file.accuracy(channel)
    return accuracy if accuracy is not None and accuracy.stated else None


def _meter_check(bench: Bench, readings: Readings, channel: str, accuracy: Accuracy, what: str) -> Check:
    condition = Condition(CLAUSE, "accuracy", what)
    by_mass = readings.units[channel] == "kg"
    weighed = channel in ("separator_total", "flue_condensate_total") or (by_mass and accuracy.relative == 0)
    if channel in SCALES and weighed:
        counted = float(metering.amounts(readings, channel).sum())
        kg_per_unit = 1.0 if by_mass else water.liquid_density(COOLED_WATER_TEMP)
        error = (accuracy.absolute + accuracy.relative * counted) * kg_per_unit
        return condition.within(error, _WEIGHT, high=parse_quantity(SCALES[channel], ["kg"]).value)
    share = stated_error(bench.file, readings, channel, HOUR)
    return condition._replace(text=f"{what}, as a share of the hourly rate").within(
        share, measures.PERCENT_FINE, high=METER_LIMIT
    )


def _instrument_check(bench: Bench, readings: Readings, channel: str, accuracy: Accuracy) -> Check:
    what = f"{CHANNELS[channel].label}: accuracy"
    if channel in bench.meters:
        return _meter_check(bench, readings, channel, accuracy, what)
    zero = ZERO_CELSIUS if readings.units[channel] == "K" else 0.0
    error = accuracy.absolute + accuracy.relative * float(np.abs(readings[channel] - zero).max())
    if channel == "o2":
        channel, what = "co2", f"{what}, as the CO2 that it implies"
        error *= combustion.ultimate_co2(bench.file.fuel) / combustion.O2_IN_AIR
    limit, measure = TABLE_1[channel]
    most = parse_quantity(limit, CHANNELS[channel].units, difference=True).value
    return Condition(CLAUSE, "accuracy", what).within(error, measure, high=most)


def instrument_checks(bench: Bench, readings: Readings) -> list[Check]:
    """From the test period's rows."""
    used = [name for name in (*TABLE_1, "o2") if readings.provider(name) == name] + bench.meters
    stated = {name: accuracy for name in used if (accuracy := _stated(bench, name))}
    checks = [_instrument_check(bench, readings, name, accuracy) for name, accuracy in stated.items()]
    if unstated := [name for name in used if name not in stated]:
        condition = Condition(CLAUSE, "accuracy", f"Accuracy of {', '.join(unstated)}")
        checks.append(condition.not_measured("State each one's under [channels]."))
    checks.append(by_eye(bench, "6.1"))
    if meter := bench.water_meter:
        error = stated_error(bench.file, readings, meter, HOUR)
        what = "Error of the water's scale, or of its meter as calibrated for the test"
        condition = Condition("8.6.2.4" if bench.steam else "8.5.2", "water-meter", what)
        remedy = f"State the accuracy of {meter}."
        checks.append(condition.within(error, measures.PERCENT_FINE, high=WATER_METER_ERROR, remedy=remedy))
    return checks
