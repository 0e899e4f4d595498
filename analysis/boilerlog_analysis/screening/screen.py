"""Screens a slice row by row, in the order in which the rules depend on each other."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy import metering
from boilerlog_analysis.result import Finding
from boilerlog_analysis.screening import frozen, gaps, meters, ranges
from boilerlog_analysis.screening.burner import Burner, burner_state
from boilerlog_analysis.screening.rows import Rows
from boilerlog_analysis.screening.scale import clean_scale

_STEP_SAMPLE = 50_000
_FEWEST_STEPS = 50
_ROUNDING = 1e-6


class Screened(NamedTuple):
    """What the rules had to work out on the way. The rows themselves are mended in place."""

    fuel: Array | None
    """Joules in each interval."""
    burner: Burner | None
    scale_findings: list[Finding]
    scale_doubt: float
    """The share of the fuel that a disturbed scale leaves in doubt."""


def screen(rows: Rows, fuel_channel: str | None) -> Screened:
    gaps.find_gaps(rows)
    gaps.find_blanks(rows)
    ranges.reject_impossible(rows)
    for channel in {"supply_temp", "return_temp"} & {*rows.measured()}:
        rows.resolution[channel] = _smallest_step(rows[channel])
    meters.mend_meters(rows)
    findings, doubt = _mend_scale(rows) if fuel_channel == "fuel_weight" else ([], 0.0)

    # A standstill is a fault only while the burner fires, and the burner may be known from the channel that froze.
    fuel = _fuel(rows, fuel_channel)
    burner = burner_state(rows, fuel, fuel_channel)
    if burner:
        frozen.reject_dead_analyser(rows, burner.steady)
    before = rows.readings
    frozen.reject_frozen(rows, burner.firing if burner else None)
    if rows.readings is not before and any(found.channel in (fuel_channel, "o2", "co2") for found in rows.episodes):
        fuel = _fuel(rows, fuel_channel)
        burner = burner_state(rows, fuel, fuel_channel)
    return Screened(fuel, burner, findings, doubt)


def _smallest_step(temps: Array) -> float:
    """0 where the sensor moves too seldom to tell."""
    steps = np.abs(np.diff(temps[:_STEP_SAMPLE]))
    steps = steps[steps > _ROUNDING]
    return float(steps.min()) if len(steps) > _FEWEST_STEPS else 0.0


def _mend_scale(rows: Rows) -> tuple[list[Finding], float]:
    scale = clean_scale(rows.readings)
    first, last = (datetime.fromtimestamp(rows.seconds[at], UTC) for at in (rows.core.start, rows.core.stop))
    new_findings = scale.readings.findings[len(rows.readings.findings) :]
    rows.replace("fuel_weight", np.broadcast_to(scale.readings.get("fuel_weight", np.nan), len(rows.seconds)))
    return [found for found in new_findings if found.start and first <= found.start < last], scale.doubt


def _fuel(rows: Rows, channel: str | None) -> Array | None:
    if channel is None or channel not in rows:
        return None
    if not rows.file.fuels and rows.readings.units[channel] in ("J", "W"):
        return rows.only_counted(channel, metering.amounts(rows.readings, channel))
    return rows.only_counted(channel, metering.fuel_energy(rows.file, rows.readings, channel))
