"""One slice of a log as a ledger: which sums a report needs, and the intervals that each of them counts."""

from dataclasses import dataclass

import numpy as np

from boilerlog_analysis.base.arrays import Mask, quantile
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.steam_metering import STEAM_CHANNELS, steam_heat
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.properties import water
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Finding
from boilerlog_analysis.screening import copies
from boilerlog_analysis.screening.book import Book
from boilerlog_analysis.screening.burner import SLOWEST_PACE, Burner
from boilerlog_analysis.screening.episodes import Episodes
from boilerlog_analysis.screening.ledger import Ledger
from boilerlog_analysis.screening.offset import add_rests
from boilerlog_analysis.screening.rows import Rows
from boilerlog_analysis.screening.screen import screen

TYPICAL_O2 = 0.04
ASSUMED_AIR_TEMP = 293.15
_MEANS_OVER_TIME = (
    *("supply_temp", "return_temp", "outdoor_temp", "flue_temp", "gas_temp"),
    *("firing_rate", "steam_pressure", "aux_power"),
)
_MEANS_WHILE_FIRING = ("flue_temp", "air_temp", "o2", "co2", "co", "humidity", "supply_temp", "return_temp")
_FLAME_GAS = {"o2": (0.0, 0.18), "co2": (0.015, np.inf)}
"""Outside these lies the air that a lagging sample line gives at the start of a burn."""
_MOST_O2_FOR_DEW_POINT = 0.15
_FEEDWATER_SPECIFIC_HEAT = 4190.0
_TYPICAL_RETURN_TEMP = 320.0
_AIR_O2, _TYPICAL_ULTIMATE_CO2 = 0.21, 0.12
_DILUTED_BY, _ALWAYS_DILUTED = 0.04, 0.135
"""O2 above the boiler's own at a steady fire, and O2 above that of any steady fire."""


@dataclass(frozen=True)
class Tally:
    ledger: Ledger
    episodes: list[Episodes]
    findings: list[Finding]
    sources: dict[str, str]
    """The channels from which the `fuel`, the `heat` and the `burner` are known."""
    resolution: dict[str, float]
    pace: float
    """The usual seconds between rows."""


def tally(file: BoilerFile, readings: Readings, core: slice, width: float) -> Tally:
    """Screens the slice and adds it up. `core` is the range of intervals to add, and `width` an entry's seconds."""
    rows = Rows(file, readings, core)
    fuel_channel, heat_channel = readings.first_of(*metering.FUEL_CHANNELS), _heat_channel(file, readings)
    fuel, burner, findings, scale_doubt = screen(rows, fuel_channel)

    book = Book.of(rows, width)
    logged = book.within(~rows.gap)
    logged.add(logged=rows.durations)
    if fuel_channel and fuel is not None:
        amounts = metering.amounts(rows.readings, fuel_channel)
        book.where_known(fuel).add(fuel=fuel, fuel_seconds=rows.durations, fuel_amount=amounts)
        book.columns["fuel_doubt"] = book.columns["fuel"] * np.nan_to_num(scale_doubt)
    # Screening may have rejected all of a channel that the heat needs.
    if heat_channel and heat_channel == _heat_channel(file, rows.readings):
        _add_heat(logged, rows, heat_channel, fuel, burner)

    wanted = dict.fromkeys((*_MEANS_OVER_TIME, *_MEANS_WHILE_FIRING))
    means = {name: metering.interval_means(rows.readings, rows[name]) for name in wanted if name in rows}
    for name in means.keys() & _MEANS_OVER_TIME:
        logged.add_mean(name, means[name], rows.durations)
    if burner:
        _add_burner(book, rows, burner)
    steady = _steady_intervals(rows, fuel, burner, means)
    _add_steady_means(book.within(steady), rows, _firing_weights(rows, fuel, burner, steady), means)
    if "return_temp" in means and file.fuels:
        _add_condensing(logged, rows, _seconds_fired(rows, fuel, burner), steady, means)
    book.columns.update(copies.votes(rows, book.firsts, fuel_channel, heat_channel))

    sources = {"fuel": fuel_channel, "heat": heat_channel, "burner": burner.source if burner else None}
    known = {role: channel for role, channel in sources.items() if channel}
    return Tally(book.ledger(), rows.episodes, findings, known, rows.resolution, rows.pace)


def _heat_channel(file: BoilerFile, readings: Readings) -> str | None:
    """The channel that leads the reckoning of heat, if the others that it needs are there too."""
    if meter := readings.first_of(*metering.HEAT_CHANNELS):
        return meter
    if file.boiler.medium == "steam" and "steam_pressure" in readings and "return_temp" in readings:
        return readings.first_of(*STEAM_CHANNELS)
    if file.boiler.medium == "water" and "supply_temp" in readings and "return_temp" in readings:
        return readings.first_of(*metering.WATER_CHANNELS)
    return None


def _add_heat(logged: Book, rows: Rows, channel: str, fuel: Array | None, burner: Burner | None) -> None:
    """Where the heat comes from temperatures, `capacity` is the J/K of the water that passed."""
    file, readings = rows.file, rows.readings
    amounts, capacity = metering.amounts(readings, channel), None
    if channel in metering.HEAT_CHANNELS:
        heat = amounts
    elif file.boiler.medium == "steam":
        made = steam_heat(readings, channel)
        heat, capacity = made.steam + made.blowdown, made.steam_mass * _FEEDWATER_SPECIFIC_HEAT
        logged.add(heat_blowdown=rows.only_counted(channel, made.blowdown))
    else:
        heat, capacity = metering.water_heat(file, readings, channel), amounts * _heat_per_kelvin(rows, channel)
    heated = logged.where_known(rows.only_counted(channel, heat))
    heated.add(heat=heat, heat_seconds=rows.durations, heat_amount=amounts)
    if fuel is not None:
        paired = heated.where_known(fuel)
        paired.add(paired_fuel=fuel, paired_heat=heat, paired_seconds=rows.durations)
        if capacity is not None:
            paired.add(capacity=capacity)
    if burner and capacity is not None and file.boiler.medium == "water":
        add_rests(heated, rows, burner, heat, capacity)


def _heat_per_kelvin(rows: Rows, channel: str) -> float:
    """J/K for each kilogram or cubic metre that the channel counts, at the usual return temperature."""
    temp, glycol = float(np.nan_to_num(quantile(rows["return_temp"], 0.5), nan=_TYPICAL_RETURN_TEMP)), rows.file.glycol
    per_kg = water.liquid_enthalpy(temp + 1, glycol) - water.liquid_enthalpy(temp, glycol)
    return per_kg if rows.readings.units[channel].startswith("kg") else per_kg * water.liquid_density(temp, glycol)


def _add_burner(book: Book, rows: Rows, burner: Burner) -> None:
    book.where_known(burner.share).add(burner_fired=burner.share * rows.durations, burner_seen=rows.durations)
    book.columns["burner_timed"] = book.columns["burner_seen"] * burner.timed
    book.where_known(burner.starts).add(burner_starts=burner.starts, burner_counted=rows.durations)
    rows.record("burn", None, burner.firing & ((rows.durations <= SLOWEST_PACE) | ~np.isnan(burner.starts)))


def _seconds_fired(rows: Rows, fuel: Array | None, burner: Burner | None) -> Array:
    if burner:
        return burner.share * rows.durations
    return rows.durations if fuel is None else rows.durations * (fuel > 0)


def _steady_intervals(rows: Rows, fuel: Array | None, burner: Burner | None, means: dict[str, Array]) -> Mask:
    """The intervals through which the burner fired without a break, as far as the log can tell."""
    steady = burner.steady if burner else ~rows.gap if fuel is None else fuel > 0
    if (burner and burner.source == "burner_on") or not means.keys() & {"o2", "co2"}:
        return steady
    # In a long interval, flue gas that is too thin shows that the burner rested for part of it.
    o2 = means["o2"] if "o2" in means else _AIR_O2 * (1 - means["co2"] / _TYPICAL_ULTIMATE_CO2)
    diluted = o2 > min(quantile(o2, 0.1, where=steady) + _DILUTED_BY, _ALWAYS_DILUTED)
    return steady & ~(diluted & ~rows.brief)


def _firing_weights(rows: Rows, fuel: Array | None, burner: Burner | None, steady: Mask) -> Array:
    """The fuel, so that high fire counts for more than low fire; or the time, where the fuel misses part of a burn."""
    if fuel is None:
        return rows.durations
    complete = (burner and burner.source == "fuel_total") or not (steady & ~(fuel > 0)).any()
    return np.fmax(fuel, 0.0) if complete else rows.durations


def _add_steady_means(steady: Book, rows: Rows, weights: Array, means: dict[str, Array]) -> None:
    steady.add(steady_seconds=rows.durations)
    for name in means.keys() & _MEANS_WHILE_FIRING:
        counted = steady
        if name in _FLAME_GAS:
            least, most = _FLAME_GAS[name]
            counted = steady.within((means[name] > least) & (means[name] < most))
        counted.add_mean(f"steady_{name}", means[name], weights)


def _add_condensing(logged: Book, rows: Rows, fired: Array, steady: Mask, means: dict[str, Array]) -> None:
    """The share of the firing time in which the return water is below the flue gas's dew point."""
    o2 = quantile(means["o2"], 0.5, where=steady) if "o2" in means else np.nan
    dew_point = combustion.dew_point(rows.file.fuel, o2=o2 if 0 < o2 < _MOST_O2_FOR_DEW_POINT else TYPICAL_O2)
    known = logged.where_known(means["return_temp"])
    known.add(condensing_weight=fired)
    known.within(means["return_temp"] < dew_point).add(condensing=fired)
