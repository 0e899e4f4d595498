"""The modelled boiler as an ordinary field logger would record it: with noise, small biases and rounding."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import BoilerFile, parse_boiler_file
from boilerlog_analysis.readings import Readings
from boilerlog_hil.model import CONDENSING, OIL, PROPANE, Boiler, Building, Run, make_weather, simulate
from boilerlog_hil.model.water import ZERO_CELSIUS, Array

WEEK = 7 * 86_400.0
STEP = 60.0
# The largest bias and the noise of a thermometer, in K.
_TEMP_ERRORS = {"flue_temp": (1.5, 0.3), "supply_temp": (0.08, 0.02), "return_temp": (0.08, 0.02)}
_AIR_TEMP_ERRORS = (0.5, 0.05)
_METER_BIAS = 0.007


@dataclass(frozen=True)
class Logger:
    interval: float = 60.0
    spot: bool = False
    """Logs readings of the moment, and not means over the interval."""
    fuel: str = "fuel_total"
    heat: str = "water_flow"
    burner: str | None = None
    analyser: bool = True
    degree_step: float = 0.01
    pulse_seconds: float = 1.0
    """A step of the fuel meter, in seconds of full fire."""


def random_week(seed: int) -> tuple[Run, Logger]:
    """A boiler, a building, a week of any season and a logger, all drawn from the seed."""
    random = np.random.default_rng([seed, 5])
    designs = [Boiler(), Boiler(fuel=OIL, flue_rise=150), Boiler(fuel=PROPANE, turndown=4), CONDENSING, CONDENSING]
    design = designs[random.integers(len(designs))]
    boiler = replace(
        design,
        rated_input=float(random.choice([30e3, 150e3, 900e3])),
        excess_air=random.uniform(0.15, 0.6),
        thermal_mass=design.thermal_mass * random.uniform(0.7, 2),
        draft=design.draft * random.uniform(0.3, 1.3),
    )
    setpoint = ZERO_CELSIUS + (random.uniform(45, 70) if boiler.condensing else random.uniform(68, 82))
    building = Building(
        outdoor=make_weather(170, seed=seed, first_day=int(random.integers(365)), mean=281.15),
        oversize=random.uniform(1.1, 2.5),
        hot_water=random.uniform(0.04, 0.15),
        setpoint=setpoint,
        mild_setpoint=setpoint - 12 if random.random() < 0.4 else None,
        design_rise=random.uniform(10, 18),
        pump_overrun=300.0 if random.random() < 0.2 else None,
    )
    interval = float(random.choice([60, 60, 120, 300, 900, 3600]))
    logger = Logger(
        interval=interval,
        spot=interval <= 120 and random.random() < 0.5,
        fuel=str(random.choice(["fuel_total", "fuel_total", "fuel_flow"])),
        heat=str(random.choice(["water_flow", "water_flow", "water_total", "heat_total", "heat_flow"])),
        burner=[None, "burner_on", "firing_rate"][random.integers(3)],
        analyser=random.random() < 0.6,
        degree_step=float(random.choice([0.01, 0.0625, 0.1])),
        pulse_seconds=float(random.choice([1, 5, 30])),
    )
    return simulate(boiler, building, duration=WEEK, step=STEP, seed=seed), logger


def boiler_file(run: Run, more: str = "") -> BoilerFile:
    """What its owner would write for the modelled boiler."""
    fuel = run.boiler.fuel
    density = 'density = "850 kg/m3"\n' if fuel is OIL else ""
    text = (
        f'[boiler]\nname = "Modelled boiler"\ncondensing = {str(run.boiler.condensing).lower()}\n'
        f'[fuel]\nkind = "{fuel.kind}"\nhhv = "{fuel.hhv / 1e6} MJ/m3"\n{density}{more}'
    )
    return parse_boiler_file(text, Path("modelled.toml"))


def _true_columns(run: Run, logger: Logger) -> tuple[pl.Series, dict[str, Array]]:
    heat = run.powers["heat"]
    metered = replace(run, channels={**run.channels, "heat_flow": heat, "heat_total": heat.cumsum() * run.step})
    every = round(logger.interval / run.step)
    table = metered.table().gather_every(every, every - 1) if logger.spot else metered.table(logger.interval)
    names = ["supply_temp", "return_temp", "outdoor_temp", logger.fuel, logger.heat]
    names += [logger.burner] if logger.burner else []
    names += ["flue_temp", "air_temp", "o2"] if logger.analyser else []
    return table["time"], {name: table[name].to_numpy() for name in names}


def logged(run: Run, logger: Logger, seed: int = 0) -> Readings:
    """Each instrument's bias lies within the accuracy that the analysis assumes of it."""
    random = np.random.default_rng([seed, 6])
    times, columns = _true_columns(run, logger)

    def misread(values: Array, bias: float, noise: float, step: float) -> Array:
        read = values + random.uniform(-bias, bias) + random.normal(0, noise, len(values))
        return np.asarray(np.round(read / step) * step)

    for name, values in columns.items():
        if name.endswith("_temp"):
            bias, noise = _TEMP_ERRORS.get(name, _AIR_TEMP_ERRORS)
            columns[name] = misread(values - ZERO_CELSIUS, bias, noise, logger.degree_step) + ZERO_CELSIUS
        elif name == "o2":
            columns[name] = misread(values, bias=0.0015, noise=0.0004, step=0.0001)
        elif name.endswith("_flow"):
            columns[name] = values * misread(np.ones(len(values)), _METER_BIAS, noise=0.003, step=1e-4)
        elif name.endswith("_total"):
            pulse = np.diff(run.channels.get(name, run.powers["heat"].cumsum() * run.step)).max() / run.step
            pulse *= logger.pulse_seconds if name == "fuel_total" else 1.0
            counted = np.floor(values * random.uniform(1 - _METER_BIAS, 1 + _METER_BIAS) / pulse)
            columns[name] = (counted + random.integers(10**6, 10**7)) * pulse  # The meter has counted before.
    units = {name: CHANNELS[name].units[0] for name in columns}
    table = pl.DataFrame({"time": times, **columns})
    return Readings(table, units, "the boiler model", "UTC", "instant" if logger.spot else "end")
