"""The uncertainty that a boiler file's instruments will give, worked out on made-up readings at a typical duty."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import polars as pl

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import Budget, Contribution, Intervals, balance_of, heat_needs
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_edge.commissioning.wiring import Wiring

_EFFICIENCY = 0.82  # Of a usual boiler that does not condense.
_LEAST_EFFECT = 1e-4  # On the efficiency. A smaller one is not listed.
_USUAL_READINGS = {"gas_temp": 288.15, "gas_pressure": 2e3, "barometer": 101_325.0, "steam_pressure": 1e5}
# Each end of a count is uncertain by up to one pulse, evenly; this is the 95 % limit of their difference.
_COUNT_UNCERTAINTY = 0.78


class _Duty(NamedTuple):
    seconds: float
    firing: float
    """The share of the rated input that is burned."""
    return_temp: float
    rise: float


# BTS-2000's water, from 80 to 180 °F; and a heating day, on which a boiler burns for about a third of the time.
_ON_THE_BENCH = _Duty(seconds=3600.0, firing=1.0, return_temp=299.8, rise=55.6)
_IN_THE_FIELD = _Duty(seconds=86_400.0, firing=1 / 3, return_temp=333.15, rise=11.0)
_USUAL_RATED_INPUT = 100e3


class Forecast(NamedTuple):
    budget: Budget
    rise: float | None
    """K from return to supply, where the result depends on it."""
    seconds: float


def forecast(file: BoilerFile, units: Mapping[str, str], wiring: Wiring | None) -> Forecast:
    """`units` has each channel's SI unit, and meets `heat_needs`."""
    used = [next(channel for channel in choice if channel in units) for choice in heat_needs(file, units)]
    duty = _ON_THE_BENCH if "test" in file.tables else _IN_THE_FIELD
    file = file.as_of(datetime.now(UTC))

    run = _MadeUpRun(file, units, duty, fuel_meter=used[0], heat_meter=used[1])
    amounts = run.amounts()
    contributions = [*balance_of(run.intervals(amounts)).budget.contributions]
    contributions += _whole_pulses(wiring, amounts) if wiring else []
    return Forecast(Budget.of(contributions), duty.rise if "supply_temp" in used else None, duty.seconds)


@dataclass(frozen=True)
class _MadeUpRun:
    """A steady run of two rows, its start and its end."""

    file: BoilerFile
    units: Mapping[str, str]
    duty: _Duty
    fuel_meter: str
    heat_meter: str
    """The channel that counts the heat, the water or the steam."""

    def amounts(self) -> dict[str, float]:
        """What the two meters count at this duty. Energy is in proportion, so one unit of each gives the scale."""
        fuel, heat = self.intervals({self.fuel_meter: 1.0, self.heat_meter: 1.0}).pairs
        burned = (self.file.boiler.rated_input or _USUAL_RATED_INPUT) * self.duty.seconds * self.duty.firing
        return {self.fuel_meter: burned / float(fuel[0]), self.heat_meter: burned * _EFFICIENCY / float(heat[0])}

    def intervals(self, amounts: Mapping[str, float]) -> Intervals:
        duty, start = self.duty, datetime.now(UTC)
        steady = _USUAL_READINGS | {"return_temp": duty.return_temp, "supply_temp": duty.return_temp + duty.rise}
        columns = {channel: [value, value] for channel, value in steady.items() if channel in self.units}
        for channel, amount in amounts.items():
            counted = [amount, 0.0] if channel.endswith("_weight") else [0.0, amount]
            columns[channel] = counted if CHANNELS[channel].cumulative else [amount / duty.seconds] * 2
        table = pl.DataFrame({"time": [start, start + timedelta(seconds=duty.seconds)], **columns})
        raw = Readings(table, {channel: self.units[channel] for channel in columns})
        # A flow that the file gives as a fixed value would replace the made-up one.
        others = {name: each for name, each in self.file.channels.items() if name not in amounts}
        return Intervals.of(self.file, prepare(replace(self.file, channels=others), raw), on_bench=True)


def _whole_pulses(wiring: Wiring, amounts: Mapping[str, float]) -> list[Contribution]:
    """The uncertainty that arises because a meter counts only whole pulses."""
    contributions = []
    for meter in wiring.inputs:
        if meter["driver"] == "pulses" and meter["channel"] in amounts:
            pulses = amounts[meter["channel"]] / float(meter["scale"])
            if (effect := _EFFICIENCY * _COUNT_UNCERTAINTY / pulses) > _LEAST_EFFECT:
                label = f"{CHANNELS[meter['channel']].label}: whole pulses"
                contributions.append(Contribution(label, f"1 in {pulses:,.0f}", True, effect))
    return contributions
