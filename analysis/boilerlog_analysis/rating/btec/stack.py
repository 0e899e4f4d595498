"""The stack loss method on a log: the losses and emissions of each reading, weighted by fuel, by phase or by time."""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from boilerlog_analysis.base.arrays import Mask, runs
from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.formulas import btec as formulas
from boilerlog_analysis.formulas.flue_gas import O2_IN_AIR, flue_gas
from boilerlog_analysis.rating.btec.settings import Particulates
from boilerlog_analysis.rating.shared.emissions import Emission
from boilerlog_analysis.rating.shared.run_log import RunLog
from boilerlog_analysis.rating.shared.runs import running_total
from boilerlog_analysis.readings import Readings

Weighting = Literal["scale", "phases", "time"]
LEAST_ANALYSED = 0.5
"""The share of a burn that must have readings for its stack loss to count."""
_DEAD_FIRE = 0.005
"""The CO2, or the O2 taken from the air, below which nothing burns."""
_STILL_HOT = 10.0
"""K below its usual temperature, down to which a flue still has a fire under it."""
POLLUTANTS = {"particulates": "Particulates", "co": "CO", "nox": "NOx as NO2"}
GASES = ("co", "nox")
Emissions: TypeAlias = dict[str, Emission]
"""By the names of `POLLUTANTS`."""


class Stack(NamedTuple):
    """Weighted means over a run."""

    losses: formulas.StackLosses
    co: float | None
    """kg per kg of fuel as fired."""
    nox: float | None
    analysed: float
    """The share of the weight that has readings."""

    @property
    def efficiency(self) -> float:
        return float(self.losses.efficiency)


def no_fire(readings: Readings, channel: str) -> Mask:
    """The rows in which `burner_on`, `co2` or `o2` shows none."""
    return (O2_IN_AIR - readings[channel] if channel == "o2" else readings[channel]) < _DEAD_FIRE


def without_purges(log: RunLog) -> RunLog:
    """With blanks where the analyser draws plain air though the flue stays hot and the fuel goes on.

    It is then zeroing itself, or out of the flue. Counted as a fire that is out, that time would lose all of its fuel.
    """
    readings, channel = log.readings, log.readings.first_of("co2", "o2")
    if channel is None or "flue_temp" not in readings or not readings.first_of(*metering.FUEL_CHANNELS):
        return log
    dead, flue = no_fire(readings, channel), readings["flue_temp"]
    if np.isnan(flue[~dead]).all():
        return log
    fuel, seconds, gas = running_total(log.fuel_weights), readings.seconds, readings[channel].copy()
    hot = np.nanmedian(flue[~dead]) - _STILL_HOT
    half_the_rate = fuel[-1] / np.ptp(seconds) / 2
    for first, end in zip(*runs(dead), strict=True):
        around = [max(first - 1, 0), min(end, len(gas) - 1)]
        if flue[end - 1] > hot and np.ptp(fuel[around]) > half_the_rate * np.ptp(seconds[around]):
            gas[first:end] = np.nan
    return replace(log, readings=readings.with_channels(**{channel: gas}))


def _trace_gas(readings: Readings, channel: str) -> Values:
    """An analyser's zero drifts a little below nothing."""
    return np.maximum(readings.get(channel, 0.0), 0.0)


def weigh(log: RunLog, weighting: Weighting) -> Stack:
    readings, fuel = log.readings, log.file.fuel
    basis = {"co2": readings["co2"]} if "co2" in readings else {"o2": readings["o2"]}
    gas = flue_gas(fuel, co=_trace_gas(readings, "co"), hydrocarbons=_trace_gas(readings, "hydrocarbons"), **basis)
    losses = formulas.stack_losses(fuel, gas, flue_temp=readings["flue_temp"], air_temp=readings["air_temp"])
    # In nearly plain air the balance blows up. No reading can lose more than all of its fuel.
    held = 1 / np.maximum(1 - losses.efficiency, 1.0)

    def by_interval(values: Values) -> Array:
        return np.where(log.rows.gap, np.nan, metering.interval_means(readings, np.asarray(values * held)))

    known = np.isfinite(by_interval(1.0))
    if weighting == "phases":
        nominal = formulas.phase_weights(seconds=readings.seconds)
        weights = formulas.phase_weights(seconds=readings.seconds, known=known)
    else:
        nominal = log.fuel_weights if weighting == "scale" else metering.durations(readings)
        weights = nominal * known

    def mean(values: Values) -> float:
        spread = by_interval(values)
        read = np.isfinite(spread)
        return float(spread[read] @ weights[read] / weights[read].sum()) if weights[read].sum() > 0 else np.nan

    def emitted(channel: str, molar_mass: float) -> float | None:
        return mean(gas.dry * _trace_gas(readings, channel) * molar_mass) if channel in readings else None

    co, nox = emitted("co", formulas.CO_MOLAR_MASS), emitted("nox", formulas.NO2_MOLAR_MASS)
    analysed = float(nominal[known].sum() / nominal.sum()) if nominal.sum() > 0 else 0.0
    return Stack(formulas.StackLosses(*map(mean, losses)), co, nox, analysed)


def stack_budgets(log: RunLog, weighting: Weighting) -> dict[str, Budget]:
    """Of the efficiency, of each gas per kg of fuel, and of the kilograms that were burned."""

    def results(moved: RunLog) -> dict[str, float]:
        found = weigh(moved, weighting)
        mass = moved.fuel_weights.sum() / moved.file.fuel.hhv if moved.fuel else np.nan
        return {"efficiency": found.efficiency, "co": found.co or 0.0, "nox": found.nox or 0.0, "mass": mass}

    return log.budgets(results)


def particulates(given: Particulates | None) -> Emission:
    if given is None:
        return Emission()
    rate = given.rate or 0.0
    if given.tunnel is not None:
        rate = float(
            formulas.particulate_rate(tunnel=given.tunnel, room=given.room, tunnel_flow=given.tunnel_flow or 0.0)
        )
    return Emission(rate, rate * given.accuracy)


def per_fuel(gases: Stack, budgets: dict[str, Budget]) -> Emissions:
    """Kilograms of each of `GASES` per kg of fuel as fired. The budgets are those of `stack_budgets`."""
    found = {"co": gases.co, "nox": gases.nox}
    return {gas: Emission() if value is None else Emission(value, budgets[gas].u95) for gas, value in found.items()}
