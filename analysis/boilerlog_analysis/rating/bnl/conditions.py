"""The conditions of a steady-state run (BNL 50853 §III-A-5, §III-B-6) and of the instruments (§III-A-3, §III-B-3)."""

import math

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import HOUR, MINUTE, Array, to_si
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.rating.bnl import cycles
from boilerlog_analysis.rating.bnl.heat import firing, flow_channel
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.run_log import (
    RunLog,
    observed,
)
from boilerlog_analysis.rating.shared.steadiness import constant
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check

OUTLET_TEMP, OUTLET_TOLERANCE = to_si(180.0, "degF"), to_si(5.0, "degF", difference=True)
SYSTEM_ACCURACY = {"air": ("§III-B-3", 0.03), "water": ("§III-A-3", 0.02)}
"""Where the report states the accuracy of each of its rigs, and that accuracy."""
_CONSTANT = 0.02
"""The report asks for constant values and gives no limit. We hold 15-minute means to its stated accuracy."""
_LONGEST_PAUSE = 17 * MINUTE
_METER_ACCURACY, _AIR_METER_ACCURACY = 0.005, 0.01


def _constancy(clause: str, code: str, what: str, readings: Readings, amounts: Array | None) -> Check:
    condition = Condition(clause, code, f"{what} is constant: 15-minute means against the mean", own_limit=True)
    if amounts is None:
        return condition.not_measured("It is not logged.")
    return constant(condition, readings.seconds, amounts, _CONSTANT)


def output_constancy(log: RunLog, clause: str) -> list[Check]:
    readings, channel = log.readings, flow_channel(log)
    flow = metering.amounts(readings, channel) if channel and runs.is_logged(readings, channel) else None
    rise = None
    if "supply_temp" in readings and "return_temp" in readings:
        rise = metering.interval_means(readings, readings["supply_temp"] - readings["return_temp"])
        rise = rise * metering.durations(readings)
    return [
        _constancy(clause, "steady-flow", f"The {log.file.boiler.medium} flow", readings, flow),
        _constancy(clause, "steady-rise", "The temperature rise", readings, rise),
    ]


def constancy(log: RunLog, clause: str) -> list[Check]:
    fuel = None if log.fuel_channel in log.readings.constants else log.burned
    return [_constancy(clause, "steady-input", "The firing rate", log.readings, fuel), *output_constancy(log, clause)]


def warm_up(clause: str, log: RunLog, test_start: float) -> Check:
    """The test lies in the last burn of this log."""
    seconds = log.readings.seconds
    starts, _ = cycles.burns(seconds, firing(log))
    lit = float(starts[-1]) if len(starts) else test_start
    condition = Condition(clause, "warm-up", "The burner has fired for an hour before the test")
    if lit < seconds[np.isfinite(log.burned).argmax() + 1] and test_start - lit < HOUR - 1:
        return condition.not_measured("It was firing already at the first reading.")
    return condition.within(max(0.0, round(test_start - lit)), measures.MINUTES, low=HOUR)


def length(clause: str, readings: Readings) -> Check:
    seconds = runs.duration(readings)
    # A logger that reads for an hour ends one reading short of it.
    slack = min(MINUTE, float(np.median(metering.durations(readings))))
    condition = Condition(clause, "length", "Readings are taken for an hour")
    return condition.within(HOUR if HOUR - slack <= seconds < HOUR else seconds, measures.MINUTES, low=HOUR)


def record(clause: str, log: RunLog) -> Check:
    used = [
        name
        for name in (log.fuel_channel, log.heat_channel, "supply_temp", "return_temp")
        if name and name in log.readings
    ]
    condition = Condition(clause, "record", "Longest time without a reading", own_limit=True)
    return condition.read_every(log.recorded, used, _LONGEST_PAUSE)


def outlet(clause: str, readings: Readings, wanted: float) -> Check:
    low, high = wanted - OUTLET_TOLERANCE, wanted + OUTLET_TOLERANCE
    condition = Condition(clause, "outlet-temp", "Outlet temperature")
    return condition.channel_throughout(observed(readings), "supply_temp", measures.TEMPERATURE, low=low, high=high)


def instruments(log: RunLog, budget: Budget) -> list[Check]:
    """Only a stated accuracy is judged. The probes count through the accuracy of the whole system."""
    file, readings = log.file, log.readings
    clause, system = SYSTEM_ACCURACY[file.boiler.medium]
    limits = {"Heating value": (file.fuel.hhv_accuracy if "accuracy" in file.tables["fuel"] else None, _METER_ACCURACY)}
    for channel in (
        name for name in (log.fuel_channel, log.heat_channel) if name and name not in metering.HEAT_CHANNELS
    ):
        limit = _AIR_METER_ACCURACY if channel == "air_flow" else _METER_ACCURACY
        limits[CHANNELS[channel].label] = runs.stated_error(file, readings, channel), limit
    checks = [
        Condition(clause, "accuracy", f"{label}: accuracy").within(
            error, measures.PERCENT_FINE, high=limit, remedy="State it in the boiler file."
        )
        for label, (error, limit) in sorted(limits.items())
    ]
    stated = [entry.effect for entry in budget.contributions if entry.stated]
    condition = Condition(clause, "system-accuracy", "Uncertainty of the efficiency from the stated accuracies")
    return [
        *checks,
        condition.within(
            math.hypot(*stated) if stated else None, measures.PERCENT_FINE, high=system, remedy="State them."
        ),
    ]
