"""The node of a user's boiler file, on a modelled boiler of that size: on this computer, or on a bare board."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import STANDARD_PRESSURE, Array, Values
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.properties.fuels import gas_volume_factor
from boilerlog_edge.commissioning.bundle import TRACE, Bundle, make_bundle
from boilerlog_edge.commissioning.settings_file import settings_file
from boilerlog_hil import model
from boilerlog_hil.board.bare import TRACE_STEP
from boilerlog_hil.launcher import EmulatedNode
from boilerlog_hil.model.water import density
from boilerlog_hil.traces import BENCH, write_trace

_HEAT_PER_STEAM = 2.4e6  # J/kg from warm feedwater
_CONDENSATE_DENSITY = 960.0  # kg/m³
_HOURS_ON_A_BOARD = 2  # what fits beside the firmware and its spool; the trace then starts again
_SPOOL_ON_A_BOARD = 400 * 1024
_BARE_BOARD_MODULES = ("__init__", "board/__init__", "board/bare", "board/bench", "board/chips", "board/onewire_bus")

RATING_BENCH = model.Bench(inlet_temp=288.7, rise=66.0)
"""Its water is within the limits of BTS-2000."""


def _simulate(file: BoilerFile, duration: float, step: float) -> model.Run:
    settings = file.boiler
    boiler = model.CONDENSING if settings.condensing else model.Boiler()
    fuel = model.NATURAL_GAS if file.fuel.state == "gas" else model.OIL
    boiler = replace(boiler, fuel=fuel, rated_input=settings.rated_input or boiler.rated_input)
    building = model.Building(setpoint=328.15, mild_setpoint=308.15) if settings.condensing else model.Building()
    return model.simulate(boiler, RATING_BENCH if "test" in file.tables else building, duration=duration, step=step)


def _signal(file: BoilerFile, run: model.Run, sensor: Mapping[str, Any]) -> Array:
    """What a sensor feels in a run, in SI. A channel that the model lacks gets a plausible value."""
    channel, unit = sensor["channel"], sensor["unit"]
    kind, _, form = channel.rpartition("_")
    steady = np.ones_like(run.powers["fuel"])
    if kind == "fuel":
        rate = run.powers["fuel"] / file.fuel.energy_per(unit)
    elif kind == "heat":
        rate = run.powers["heat"]
    elif kind == "water":
        rate = run.channels["water_flow"] * (density(run.channels["return_temp"]) if "kg" in unit else 1.0)
    elif channel in ("steam_flow", "condensate_total"):
        rate = np.maximum(run.powers["heat"], 0) / _HEAT_PER_STEAM / (1.0 if "kg" in unit else _CONDENSATE_DENSITY)
    elif CHANNELS[channel].cumulative:
        return 0 * steady
    elif channel in run.channels:
        return run.channels[channel]
    elif unit == "degC":
        return run.channels["air_temp" if channel in ("gas_temp", "room_temp") else "supply_temp"]
    else:
        middle: float = sum(sensor["ends"]) / 2 * float(sensor["scale"])
        return steady * (STANDARD_PRESSURE if channel == "barometer" else middle)
    amount = np.cumsum(rate) * run.step
    if form == "weight":
        return float(max(sensor["ends"])) * float(sensor["scale"]) - amount
    return amount if form == "total" else rate


def _gas_factor(file: BoilerFile, signals: Mapping[str, Array]) -> Values:
    """Reference volume per metered volume, for the state at the meter that the file gives or measures."""
    known: dict[str, Values] = {name: each.value.value for name, each in file.channels.items() if each.value}
    known |= signals
    if file.fuel.state != "gas" or not known.keys() & {"gas_temp", "gas_pressure", "barometer"}:
        return 1.0
    pressure = known.get("barometer", STANDARD_PRESSURE) + known.get("gas_pressure", 0.0)
    temp = known.get("gas_temp", file.fuel.reference.temp)
    return gas_volume_factor(temp, pressure, file.fuel.reference, file.fuel.wet_meter)


def _write_trace(file: BoilerFile, sensors: Mapping[str, Any], path: Path, hours: float, step: int) -> dict[str, Any]:
    run = _simulate(file, hours * 3600, step)
    signals = {each["channel"]: _signal(file, run, each) for each in sensors["inputs"]}
    factor = np.mean(_gas_factor(file, signals))
    for each in sensors["inputs"]:
        if each["channel"].startswith("fuel_") and each["unit"].startswith("m3"):
            signals[each["channel"]] /= factor
    return write_trace(path, sensors, signals, step)


@contextmanager
def emulated_node(file: BoilerFile, seconds: int | None = None) -> Iterator[EmulatedNode]:
    """Runs in real time for the length of the block, or for so many seconds, and sends to the file's broker."""
    settings = settings_file(file, on_this_computer=True)
    with tempfile.TemporaryDirectory(prefix="boilerlog-") as scratch:
        bench = _write_trace(file, settings["sensors"], Path(scratch, TRACE), hours=24, step=1)
        with EmulatedNode(Path(scratch), settings, bench=BENCH, bench_config=bench, seconds=seconds, speed=1) as node:
            yield node


def bundle_for_a_bare_board(file: BoilerFile) -> Bundle:
    settings, package = settings_file(file), Path(__file__).parent
    settings["spool_bytes"] = _SPOOL_ON_A_BOARD
    del settings["update_key"]  # An update would bring the real drivers, and no sensor is wired to them.
    with tempfile.TemporaryDirectory(prefix="boilerlog-") as scratch:
        trace = Path(scratch, TRACE)
        _write_trace(file, settings["sensors"], trace, _HOURS_ON_A_BOARD, TRACE_STEP)
        harness = [package / f"{name}.py" for name in _BARE_BOARD_MODULES]
        bundle = make_bundle(settings, more_sources=harness, main_module="boilerlog_hil.board.bare")
        return bundle | {TRACE: trace.read_bytes()}
