"""The uncertainty of a period's thermal efficiency, from its sums.

Errors are of two kinds. Those of the meters and the heating value scale with the load, and so tilt the line of fuel
against heat. Those of the water's temperatures are as many watts at any load, and so shift it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import runs
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import STANDARD_PRESSURE, ZERO_CELSIUS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.uncertainty import Budget, Contribution
from boilerlog_analysis.screening.instruments import Instruments
from boilerlog_analysis.screening.ledger import Ledger

_STEAM_GAIN_PER_PRESSURE = 0.02
"""Relative change of the heat in a kilogram of saturated steam, per relative change of its pressure, at most."""
_COARSE_METER = 1e-3
"""A meter's last digit is listed from this share of its total on."""
_COARSE_THERMOMETER = 0.15
"""K. Finer steps average out."""
_ROUNDING_U95 = 1 / math.sqrt(3)
"""Twice the standard deviation of rounding to a step of one."""


class _Sensitivity(NamedTuple):
    per_unit: float
    """The relative change of the efficiency per SI unit of a channel."""
    reading: float
    """The usual one, for an accuracy that is a share of it. Temperatures are in °C."""


_SUPERHEAT = _Sensitivity(1e-3, 200.0)
_GAS_STATE = {
    "gas_temp": _Sensitivity(1 / (15 + ZERO_CELSIUS), 15.0),
    "gas_pressure": _Sensitivity(1 / STANDARD_PRESSURE, 2e3),
    "barometer": _Sensitivity(1 / STANDARD_PRESSURE, STANDARD_PRESSURE),
}


def _meter(file: BoilerFile, instruments: Instruments, ledger: Ledger, role: str) -> Iterator[Contribution]:
    channel = instruments.sources[role]
    accuracy, label = file.accuracy(channel), CHANNELS[channel].label
    amount = abs(ledger.total(f"{role}_amount"))
    if accuracy is None or amount == 0:
        return
    # A meter is read at both ends of each unbroken stretch; a rate's offset acts all the time.
    stretches = len(runs(ledger["paired_seconds"] > 0)[0])
    readings = math.sqrt(2 * stretches)
    exposure = readings if CHANNELS[channel].cumulative else ledger.total(f"{role}_seconds")
    yield Contribution(label, accuracy.text, accuracy.stated, accuracy.relative + accuracy.absolute * exposure / amount)
    rounding = instruments.resolution.get(channel, 0.0) * _ROUNDING_U95 * readings / amount
    if rounding > _COARSE_METER:
        yield Contribution(f"{label}: its last digit", f"{rounding * 100:.2g} % of the total", False, rounding)


def _sensors(
    file: BoilerFile, instruments: Instruments, sensitivities: dict[str, _Sensitivity]
) -> Iterator[Contribution]:
    for channel, (per_unit, reading) in sensitivities.items():
        if channel in instruments.units and (accuracy := file.accuracy(channel)):
            error = accuracy.absolute + accuracy.relative * abs(np.nan_to_num(reading))
            yield Contribution(CHANNELS[channel].label, accuracy.text, accuracy.stated, per_unit * error)


def _tilting(file: BoilerFile, instruments: Instruments, ledger: Ledger) -> Iterator[Contribution]:
    """Each effect is a share of the efficiency."""
    yield from _meter(file, instruments, ledger, "fuel")
    yield from _meter(file, instruments, ledger, "heat")
    fuel_unit = instruments.units[instruments.sources["fuel"]]
    if file.fuels and file.fuel.state == "gas" and fuel_unit.startswith("m3"):
        yield from _sensors(file, instruments, _GAS_STATE)
    if file.fuels and fuel_unit not in ("J", "W"):
        share = file.fuel.hhv_accuracy
        yield Contribution("Heating value", f"{share * 100:g} %", "accuracy" in file.tables["fuel"], share)
    if ledger.has("fuel_doubt"):
        share = ledger.total("fuel_doubt") / ledger.total("fuel")
        yield Contribution("Disturbed scale", f"{share * 100:.2g} % of the fuel", False, abs(share))


def _shifting(file: BoilerFile, instruments: Instruments, ledger: Ledger) -> Iterator[Contribution]:
    """Each effect is a share of the efficiency. There are none where a heat meter gives the heat."""
    heat = ledger.total("paired_heat")
    if not (ledger.has("capacity") and heat > 0):
        return
    per_kelvin, steam = ledger.total("capacity") / heat, file.boiler.medium == "steam"
    water_temps = ("return_temp",) if steam else ("supply_temp", "return_temp")
    sensitivities = {channel: _Sensitivity(per_kelvin, ledger.mean(channel) - ZERO_CELSIUS) for channel in water_temps}
    if steam:
        gauge = ledger.mean("steam_pressure")
        sensitivities["steam_pressure"] = _Sensitivity(_STEAM_GAIN_PER_PRESSURE / (gauge + STANDARD_PRESSURE), gauge)
        sensitivities["steam_temp"] = _SUPERHEAT
    yield from _sensors(file, instruments, sensitivities)
    step = max(instruments.resolution.get(channel, 0.0) for channel in ("supply_temp", "return_temp"))
    if step > _COARSE_THERMOMETER:
        effect = per_kelvin * step * _ROUNDING_U95
        yield Contribution("Water temperatures: their last digit", f"{step:.2g} K", False, effect)
    if instruments.offset:
        offset = abs(instruments.offset)
        yield Contribution("Offset between the water sensors", f"{offset:.2f} K", False, per_kelvin * offset)


def efficiency_budget(file: BoilerFile, instruments: Instruments, ledger: Ledger) -> Budget:
    efficiency = abs(ledger.efficiency)
    if math.isnan(efficiency):
        return Budget(())
    shares = [*_tilting(file, instruments, ledger), *_shifting(file, instruments, ledger)]
    return Budget.of(share._replace(effect=share.effect * efficiency) for share in shares)


def shift_and_tilt(file: BoilerFile, instruments: Instruments, ledger: Ledger) -> tuple[float, float]:
    """The uncertainty of each kind, as a share of the efficiency."""
    return Budget.of(_shifting(file, instruments, ledger)).u95, Budget.of(_tilting(file, instruments, ledger)).u95


def heat_u95(file: BoilerFile, instruments: Instruments, ledger: Ledger) -> tuple[float, float]:
    """The heat's uncertainty in two parts: the meter's, as a share, and the water sensors', in W."""
    shift = Budget.of(_shifting(file, instruments, ledger)).u95
    sensors = shift * ledger.total("paired_heat") / ledger.total("paired_seconds") if shift else 0.0
    return Budget.of(_meter(file, instruments, ledger, "heat")).u95, sensors
