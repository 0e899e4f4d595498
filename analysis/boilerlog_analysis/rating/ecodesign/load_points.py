"""The run at full load and the run at part load: their efficiencies, their emissions and their conditions."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.units import HOUR, MINUTE, ZERO_CELSIUS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.common_keys import EmissionSettings
from boilerlog_analysis.rating.ecodesign.settings import LoadPoint, Settings
from boilerlog_analysis.rating.method import Loader, Needs
from boilerlog_analysis.rating.shared import emissions, runs
from boilerlog_analysis.rating.shared.run_log import RunLog, observed, output_needs, require_fuel_burned, whole_run
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check

NAMES = {"full_load": "Full load", "part_load": "Part load"}
_ROOM_TEMP, _ROOM_TOLERANCE = ZERO_CELSIUS + 20, 1.0
_LONGEST_PAUSE = 17 * MINUTE
_AIR_O2 = 0.21


@dataclass(frozen=True)
class Point:
    """Powers are in W, and NaN where they are not known."""

    efficiency: float
    output: float
    electricity: float
    budget: Budget = field(default_factory=lambda: Budget(()))
    log: RunLog | None = None
    """None for a point that is typed."""
    emitted: emissions.FlueEmissions | None = None


def regulation(file: BoilerFile) -> str:
    return "2015/1189" if file.fuel_is_solid else "813/2013"


def logged_needs(file: BoilerFile) -> Needs:
    return [metering.FUEL_CHANNELS, *output_needs(file)]


def rate_point(file: BoilerFile, settings: Settings, key: str, load: Loader) -> Point:
    given = settings.points[key]
    if given.efficiency and given.output:
        return Point(given.efficiency, given.output, math.nan if given.electricity is None else given.electricity)
    log = whole_run(file, given.read(file, load, f"[test] {key}"), logged_needs(file), "the seasonal efficiency")
    require_fuel_burned(log, log.paired)
    sampled = log.readings
    if given.particulates is not None:
        sampled = replace(sampled, units={**sampled.units, "particulates": "kg/m3"})
        sampled = sampled.with_channels(particulates=np.full(len(sampled), given.particulates))
    # 2015/1189 fixes its own reference O2.
    reference = EmissionSettings.model_construct(f_factor=settings.emissions.f_factor)
    return Point(
        efficiency=log.balance.efficiency,
        output=runs.mean_rate(log.readings, log.delivered),
        electricity=runs.channel_mean(log.readings, "aux_power") if given.electricity is None else given.electricity,
        budget=log.balance.budget,
        log=log,
        emitted=emissions.run_emissions(
            replace(log, readings=sampled), reference if file.fuel_is_solid else settings.emissions, _AIR_O2
        ),
    )


def _wanted_temps(file: BoilerFile, settings: Settings, key: str) -> dict[str, float]:
    """813/2013 annex II table 1. For a solid fuel we had no text, and take the 70 to 90 °C that is usual in a test."""
    if file.fuel_is_solid:
        celsius = {"supply_temp": 80.0}
    elif key == "full_load":
        celsius = {"supply_temp": 80.0, "return_temp": 60.0}
    else:
        celsius = {"return_temp": 30.0 if file.boiler.condensing else 37.0 if settings.low_temperature else 50.0}
    given: LoadPoint = settings.points[key]
    stated = {name: temp for name in ("supply_temp", "return_temp") if (temp := getattr(given, name))}
    usual = {name: temp + ZERO_CELSIUS for name, temp in celsius.items()}
    return (stated or usual) if file.fuel_is_solid else usual | stated


def temp_tolerance(file: BoilerFile, settings: Settings) -> float:
    return settings.terms.temp_tolerance or (10.0 if file.fuel_is_solid else 2.0)


def least_duration(file: BoilerFile, settings: Settings) -> float:
    return settings.terms.least_duration or (HOUR if file.fuel_is_solid else 10 * MINUTE)


def _water_checks(file: BoilerFile, settings: Settings, key: str, rows: Readings | None) -> list[Check]:
    checks, tolerance = [], temp_tolerance(file, settings)
    for channel, wanted in _wanted_temps(file, settings, key).items():
        pipe = channel.removesuffix("_temp")
        condition = Condition("Annex II", f"{pipe}-temp", f"{NAMES[key]}: {pipe} temperature", True)
        low, high = wanted - tolerance, wanted + tolerance
        if rows is None:
            checks.append(condition.within(None, measures.TEMPERATURE, low=low, high=high, remedy="It is not logged."))
        else:
            checks.append(condition.channel_throughout(rows, channel, measures.TEMPERATURE, low=low, high=high))
    return checks


def point_checks(
    file: BoilerFile, settings: Settings, key: str, point: Point, rated_output: float | None
) -> list[Check]:
    clause, name, log = "Annex III", NAMES[key], point.log
    wanted = 1.0 if key == "full_load" else 0.5 if settings.feed == "manual" else 0.3
    margin = wanted * settings.terms.load_tolerance
    load = Condition(clause, "load", f"{name}: output as a share of the rated output", own_limit=True).within(
        point.output / rated_output if rated_output else None,
        measures.PERCENT,
        low=wanted - margin,
        high=wanted + margin,
        remedy="Add rated_output to [boiler].",
    )
    if log is None:
        return [load, *_water_checks(file, settings, key, None)]
    rows = observed(log.readings)
    used = [
        each for each in (log.fuel_channel, log.heat_channel, "supply_temp", "return_temp") if each and each in rows
    ]
    length = Condition(clause, "duration", f"{name}: length of the run", own_limit=True)
    record = Condition(clause, "record", f"{name}: longest time without a reading", own_limit=True)
    checks = [
        load,
        *_water_checks(file, settings, key, rows),
        length.within(runs.duration(log.readings), measures.MINUTES, low=least_duration(file, settings)),
        record.read_every(log.recorded, used, _LONGEST_PAUSE),
    ]
    if not file.fuel_is_solid:
        room, low, high = (
            Condition(clause, "room-temp", f"{name}: room temperature"),
            _ROOM_TEMP - _ROOM_TOLERANCE,
            _ROOM_TEMP + _ROOM_TOLERANCE,
        )
        checks.append(room.channel_throughout(rows, "room_temp", measures.TEMPERATURE, low=low, high=high))
    if math.isnan(point.efficiency):
        checks.append(Condition(clause, "possible", f"{name}: the readings support an efficiency").verdict(False))
    return checks
