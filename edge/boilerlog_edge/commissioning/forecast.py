"""The uncertainty that a boiler file's instruments will give, worked out on made-up readings at a typical duty."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import polars as pl

from boilerlog_analysis import metering, steam_metering
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.settings.channels import Accuracy, ChannelSettings, parse_accuracy
from boilerlog_analysis.uncertainty import Budget, Contribution, budget
from boilerlog_edge.commissioning.wiring import Wiring

_EFFICIENCY = 0.82
_SECONDS = {"bench": 3600.0, "field": 86_400.0}
_USUAL = {"gas_temp": 288.15, "gas_pressure": 2e3, "barometer": 101_325.0, "steam_pressure": 1e5}
# Each end of a count is uncertain by up to one pulse, evenly; this is the 95 % limit of their difference.
_PULSES_IN_DOUBT = 0.78


class Forecast(NamedTuple):
    budget: Budget
    rise: float | None
    """K from return to supply, where the result depends on it."""
    seconds: float


def heat_needs(file: BoilerFile, units: Mapping[str, str]) -> list[tuple[str, ...]]:
    """The channels, each a choice of several, from which this boiler's thermal efficiency follows."""
    if meters := tuple(channel for channel in metering.HEAT_CHANNELS if channel in units):
        return [metering.FUEL_CHANNELS, meters]
    if file.boiler.medium == "steam":
        return [metering.FUEL_CHANNELS, steam_metering.STEAM_CHANNELS, ("steam_pressure",), ("return_temp",)]
    return [metering.FUEL_CHANNELS, metering.WATER_CHANNELS, ("supply_temp",), ("return_temp",)]


def uncalibrated(file: BoilerFile, wiring: Wiring | None) -> dict[str, Accuracy]:
    """The data sheet's accuracy of each sensor that is worse than the default on which reports would rely."""
    worse = {}
    for channel, sensor in wiring.sensors.items() if wiring else ():
        assumed, promised = file.accuracy(channel), sensor.accuracy()
        if assumed and promised and not assumed.stated and all(each.channel != channel for each in file.calibrations):
            accuracy = parse_accuracy(channel, promised, stated=False)
            if accuracy.absolute > 1.25 * assumed.absolute:
                worse[channel] = accuracy
    return worse


def forecast(file: BoilerFile, units: Mapping[str, str], wiring: Wiring | None) -> Forecast:
    """`units` has each channel's SI unit, and meets `heat_needs`."""
    needs = [next(channel for channel in choice if channel in units) for choice in heat_needs(file, units)]
    fuel_channel, heat_channel = needs[:2]
    bench, steam = "test" in file.tables, file.boiler.medium == "steam"
    seconds = _SECONDS["bench" if bench else "field"]
    back, rise = (299.8, 55.6) if bench else (333.15, 11.0)
    steady = _USUAL | {"return_temp": back, "supply_temp": back + rise}
    channels = dict(file.channels)
    for channel, accuracy in uncalibrated(file, wiring).items():
        channels[channel] = replace(channels.get(channel, ChannelSettings()), accuracy=accuracy)
    file = replace(file, channels=channels, calibrations=()).as_of(datetime.now(UTC))

    def readings(amounts: Mapping[str, float]) -> Readings:
        start = datetime.now(UTC)
        columns = {channel: [value, value] for channel, value in steady.items() if channel in units}
        for channel, amount in amounts.items():
            counted = [amount, 0.0] if channel.endswith("_weight") else [0.0, amount]
            columns[channel] = counted if CHANNELS[channel].cumulative else [amount / seconds] * 2
        table = pl.DataFrame({"time": [start, start + timedelta(seconds=seconds)], **columns})
        # A constant flow is left out of the file's own, so that the made-up one stands.
        constants = {name: each for name, each in channels.items() if name not in amounts}
        return prepare(replace(file, channels=constants), Readings(table, {name: units[name] for name in columns}))

    def efficiency(file: BoilerFile, read: Readings) -> float:
        if heat_channel in metering.HEAT_CHANNELS:
            heat = metering.amounts(read, heat_channel)
        else:
            heat = (
                steam_metering.steam_heat(read, heat_channel).steam
                if steam
                else metering.water_heat(file, read, heat_channel)
            )
        return float(heat[0] / metering.fuel_energy(file, read, fuel_channel)[0])

    one_each = readings({fuel_channel: 1.0, heat_channel: 1.0})
    # In the field a boiler burns for about a third of a heating day.
    burnt = (file.boiler.rated_input or 100e3) * seconds * (1.0 if bench else 1 / 3)
    fuel = burnt / float(metering.fuel_energy(file, one_each, fuel_channel)[0])
    amounts = {fuel_channel: fuel, heat_channel: fuel * _EFFICIENCY / efficiency(file, one_each)}
    contributions = list(budget(efficiency, file, readings(amounts)).contributions)
    for each in wiring.inputs if wiring else ():
        if each["driver"] == "pulses" and each["channel"] in amounts:
            pulses = amounts[each["channel"]] / float(each["scale"])
            if (effect := _EFFICIENCY * _PULSES_IN_DOUBT / pulses) > 1e-4:
                label = f"{CHANNELS[each['channel']].label}: whole pulses"
                contributions.append(Contribution(label, f"1 in {pulses:,.0f}", True, effect))
    return Forecast(Budget.of(contributions), rise if "supply_temp" in needs else None, seconds)
