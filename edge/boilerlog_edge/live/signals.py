"""What is worth watching in a boiler's readings: its channels, with each meter as a rate, and the heat in and out."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import Measure, channel_measure
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating.shared import heat_balance
from boilerlog_analysis.readings import Readings

HEAT_INPUT, HEAT_OUTPUT = "heat_input", "heat_output"
_RATES = {
    "fuel_total": ("fuel_flow", "Fuel flow"),
    "fuel_weight": ("fuel_flow", "Fuel flow, by the scale"),
    "water_total": ("water_flow", "Water flow"),
    "heat_total": ("heat_flow", "Heat flow"),
    "draw_total": ("draw_flow", "Potable water flow"),
}
_STARTS = measures.labelled("an hour", 1)


class Signal(NamedTuple):
    label: str
    measure: Measure
    values: Array
    """At each row, in SI. A rate is that of the interval which ends there."""
    is_rate: bool = False


def _rate(readings: Readings, amounts: Array) -> Array:
    return np.append(np.nan, amounts / metering.durations(readings))


def _of_meter(readings: Readings, channel: str, gaseous: bool) -> Signal:
    amounts = metering.amounts(readings, channel)
    if channel != "heat_total":  # Heat can flow back. Any other meter was reset, and a scale that rises was filled.
        amounts = np.where(amounts < 0, np.nan, amounts)
    rate = _rate(readings, amounts)
    if channel == "starts_total":
        return Signal("Burner starts", _STARTS, rate * 3600, True)
    flow_channel, label = _RATES.get(channel, (channel, CHANNELS[channel].label))
    unit = "W" if readings.units[channel] == "J" else f"{readings.units[channel]}/s"
    return Signal(label, channel_measure(flow_channel, unit, gaseous=gaseous), rate, True)


def signals(file: BoilerFile, readings: Readings) -> dict[str, Signal]:
    """Calibrated, and not screened: a wrong reading is there to be seen."""
    found = {}
    with np.errstate(all="ignore"):
        if fuel := readings.first_of(*metering.FUEL_CHANNELS):
            with suppress(InputError):  # The findings and the report say what is lacking.
                energy = metering.fuel_energy(file, readings, fuel)
                rate = _rate(readings, np.where(energy < 0, np.nan, energy))
                found[HEAT_INPUT] = Signal("Heat input", measures.POWER, rate, True)
        with suppress(InputError):
            heat = heat_balance.output_heat(file, readings, heat_balance.output_channel(file, readings, ""))
            found[HEAT_OUTPUT] = Signal("Heat output", measures.POWER, _rate(readings, heat), True)
        for name, channel in CHANNELS.items():
            if name not in readings.units or name in readings.constants:
                continue
            if channel.cumulative:
                found[name] = _of_meter(readings, name, file.fuel_is_gas)
            else:
                measure = channel_measure(name, readings.units[name], gaseous=file.fuel_is_gas)
                found[name] = Signal(channel.label, measure, readings.table[name].to_numpy())
    return found
