"""The fuel, the heat and the firing between each two rows of a log. This is the only place that chooses a meter."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from boilerlog_analysis.base.arrays import Mask, covering, quantile, sums_over
from boilerlog_analysis.base.channels import owner_of, plain_name
from boilerlog_analysis.base.sections import SettingError
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering, plant_readings
from boilerlog_analysis.energy.metering import FUEL_CHANNELS, HEAT_CHANNELS, WATER_CHANNELS
from boilerlog_analysis.energy.steam_metering import STEAM_CHANNELS, steam_heat
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.properties import water
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.screening.burner import FLAME_CHANNELS, Burner
from boilerlog_analysis.screening.meter_burns import SLOWEST_PACE
from boilerlog_analysis.screening.rows import Rows
from boilerlog_analysis.screening.screen import screen

FLOW_CHANNELS = {"water": WATER_CHANNELS, "steam": STEAM_CHANNELS, "air": ("air_flow",)}
"""Without a heat meter, the heat of each medium needs one of these channels, and both of its `STATE_CHANNELS`."""
STATE_CHANNELS = {
    "water": ("supply_temp", "return_temp"),
    "steam": ("steam_pressure", "return_temp"),
    "air": ("supply_temp", "return_temp"),
}
HOT_WATER_CHANNELS = ("hot_water_heat_total", "hot_water_heat_flow")
LOW_WATER_PRESSURE = 50e3
"""Pa above the air's. Most boilers on a sealed system lock out a little below this."""
_FAR_OFTENER = 20
_FEEDWATER_SPECIFIC_HEAT, _AIR_SPECIFIC_HEAT = 4190.0, 1015.0
_TYPICAL_RETURN_TEMP = 320.0


@dataclass(frozen=True)
class Metered:
    """The fuel or the heat in each interval, as one channel gives it."""

    channel: str
    unit: str
    """Of `amounts`: m3, kg or J."""
    amounts: Array
    """What the channel counted."""
    energy: Array
    """Joules, of higher heating value for a fuel. NaN where they are not known."""
    heat_capacity: Array | None = None
    """J/K of the medium that passed, where the heat is worked out from its temperatures."""
    blowdown: Array | None = None
    """The part of a steam boiler's heat that left with the blowdown."""
    hot_water: Array | None = None
    """The part of the heat that the hot water's own meter gives."""


def _sum_of(channel: str, meters: Sequence[Metered]) -> Metered:
    """The meters of a plant's boilers as one. It is taken to be as accurate as the first, whose `channel` names it."""

    def total(parts: list[Array | None]) -> Array | None:
        given = [part for part in parts if part is not None]
        return np.sum(given, axis=0) if given else None

    unit = meters[0].unit
    return Metered(
        channel,
        unit,
        np.sum([meter.amounts for meter in meters if meter.unit == unit], axis=0),
        np.sum([meter.energy for meter in meters], axis=0),
        total([meter.heat_capacity for meter in meters]),
        total([meter.blowdown for meter in meters]),
        total([meter.hot_water for meter in meters]),
    )


def fuel_channels(readings: Readings) -> list[str]:
    """The channels that give the fuel, with the best first."""
    channels = [channel for channel in (*FUEL_CHANNELS, "fuel_bought_total") if channel in readings]
    if channels[:1] == ["fuel_total"] and len(channels) > 1 and _are_bills_around(readings, channels[1]):
        return [*channels[1:], channels[0]]
    return channels


def _are_bills_around(readings: Readings, other: str) -> bool:
    """Whether the fuel meter is read too seldom to be of use for the short time in which the other was logged."""
    logged = readings.first_of(*FLAME_CHANNELS) if other in readings.constants else other
    if logged is None or _FAR_OFTENER * readings.table["fuel_total"].count() > readings.table[logged].count():
        return False
    meter, short = (readings.seconds[np.isfinite(readings[name])] for name in ("fuel_total", logged))
    return len(meter) < 2 or bool(np.ptp(meter) > 2 * np.ptp(short))


def heat_channels(file: BoilerFile, readings: Readings) -> list[str]:
    """The channels that give the heat, with the best first. A flow needs the state of its medium too."""
    medium = file.boiler.medium
    flows = FLOW_CHANNELS[medium] if all(channel in readings for channel in STATE_CHANNELS[medium]) else ()
    return [channel for channel in (*HEAT_CHANNELS, *flows) if channel in readings]


def heat_needs(file: BoilerFile, channels: Container[str]) -> list[tuple[str, ...]]:
    """The channels, each a choice of several, from which the thermal efficiency would follow."""
    if meters := tuple(channel for channel in HEAT_CHANNELS if channel in channels):
        return [FUEL_CHANNELS, meters]
    medium = file.boiler.medium
    return [FUEL_CHANNELS, FLOW_CHANNELS[medium], *((channel,) for channel in STATE_CHANNELS[medium])]


@dataclass(frozen=True)
class Intervals:
    """n screened rows, and what happened in the n - 1 intervals between them."""

    file: BoilerFile
    readings: Readings
    """Without the readings that cannot be true, and with meters and scales mended."""
    rows: Rows
    """The screening's record: the gaps, and the episodes of each fault."""
    burner: Burner | None
    fuel_channel: str | None
    heat_channel: str | None
    """In a plant with no shared meter, the first boiler's channel stands for the sum of them all."""
    boilers: Mapping[str, "Intervals"] = field(default_factory=dict)
    """Those of each boiler of a plant. The plant's `burner` then fires when any of them does."""

    @classmethod
    def of(
        cls,
        file: BoilerFile,
        readings: Readings,
        *,
        on_bench: bool = False,
        core: slice | None = None,
        period: Readings | None = None,
    ) -> "Intervals":
        """Screens two or more prepared rows, and chooses the meters that have readings in `period`, or else in all.

        `on_bench` is for a supervised test: see `screen`. `core` is for a slice of a long log: see `Rows`.
        """
        shared, asked = readings, period or readings
        if file.boilers or any(map(owner_of, readings.units)):
            shared = plant_readings.part_of(readings, "")
        fuel = next(iter(fuel_channels(asked)), None)
        heat = next(iter(heat_channels(file, asked)), None)
        rows = Rows(file, shared, core or slice(0, len(readings) - 1))
        with np.errstate(all="ignore"):
            burner = screen(rows, fuel, on_bench=on_bench)
        if "lockout" in rows:
            rows.record("lockout", "lockout", (rows.interval_means(rows["lockout"]) > 0) & ~rows.gap)
        if "water_pressure" in rows:
            gauge = rows.interval_means(rows["water_pressure"])
            rows.record("low-pressure", "water_pressure", (gauge < LOW_WATER_PRESSURE) & ~rows.gap, gauge)
        found = cls(file, rows.readings, rows, burner, fuel, heat)
        return found._with_boilers(readings, asked, on_bench) if file.boilers else found

    def _with_boilers(self, plant: Readings, period: Readings, on_bench: bool) -> "Intervals":
        boilers = {}
        for name in self.file.boilers:
            own = plant_readings.with_shared(plant_readings.part_of(plant, name), self.readings)
            asked = own.between(period.start, period.end)
            file = self.file.of_boiler(name)
            boilers[name] = Intervals.of(file, own, on_bench=on_bench, core=self.rows.core, period=asked)
        burners, burner = [own.burner for own in boilers.values() if own.burner], self.burner
        if len(burners) == len(boilers):
            share, starts = np.max([b.share for b in burners], axis=0), np.sum([b.starts for b in burners], axis=0)
            burner = Burner(
                burners[0].source, share, starts, all(b.timed for b in burners), all(b.sharp for b in burners)
            )
        elif burner:  # A shared meter shows that some boiler fired, but not the starts or the hours of them all.
            burner = replace(burner, starts=burner.starts * np.nan, timed=False)
        self.rows.episodes = [found for found in self.rows.episodes if found.kind != "burn"]
        if burner:
            self.rows.record("burn", None, burner.firing & ~np.isnan(burner.starts))
        readings = plant_readings.joined(plant, self.readings, {name: own.readings for name, own in boilers.items()})
        found = replace(self, readings=readings, burner=burner, boilers=boilers)
        fuel, heat = next(iter(found.fuel_channels), None), next(iter(found.heat_channels), None)
        return replace(found, fuel_channel=self.fuel_channel or fuel, heat_channel=self.heat_channel or heat)

    @property
    def fuel_channels(self) -> list[str]:
        """Those that screening has left, with the best first. The sum of a plant's boilers comes last."""
        return [*fuel_channels(self.readings), *self._if_all_have([own.fuel for own in self.boilers.values()])]

    @property
    def heat_channels(self) -> list[str]:
        summed = self._if_all_have([own.heat for own in self.boilers.values()])
        return [*heat_channels(self.file, self.readings), *summed]

    def _if_all_have(self, meters: list[Metered | None]) -> list[str]:
        first = meters[0] if meters and all(meters) else None
        return [f"{next(iter(self.boilers))}.{first.channel}"] if first else []

    @property
    def seconds(self) -> Array:
        return self.rows.durations

    @cached_property
    def fuel(self) -> Metered | None:
        """None if no channel gives it, or if screening rejected all the readings of the one that does."""
        channel = self.fuel_channel
        return self.fuel_from(channel) if channel and channel in self.fuel_channels else None

    @cached_property
    def bills(self) -> Metered | None:
        """A second meter that counts on where the first has no readings, as the utility's does around a week's log."""
        meters = (
            name for name in fuel_channels(self.readings) if name != self.fuel_channel and name.endswith("_total")
        )
        channel = next(meters, None)
        return self.fuel_from(channel) if channel and self.fuel and self.tells_energy(channel) else None

    @property
    def burned(self) -> Array | None:
        """Joules of all the fuel that is known. What `bills` count beyond `fuel` is spread over the time it lacks."""
        if self.fuel is None or self.bills is None:
            return self.fuel.energy if self.fuel else None
        energy, unknown = self.fuel.energy, np.isnan(self.fuel.energy)
        was_read = self.rows.own_readings.get(self.bills.channel, np.ones(len(self.readings), dtype=bool))
        bill = was_read[:-1].cumsum()
        rest = np.bincount(bill, self.bills.energy - np.nan_to_num(energy)).clip(min=0)
        return np.where(unknown, (rest / np.bincount(bill, self.seconds * unknown))[bill] * self.seconds, energy)

    def tells_energy(self, channel: str) -> bool:
        """A second fuel meter is of no use if the boiler file does not tell the energy in what it counts."""
        try:
            unit = self.readings.units[channel]
            return (
                not plain_name(channel).startswith("fuel_") or unit in ("J", "W") or self.file.fuel.energy_per(unit) > 0
            )
        except (InputError, SettingError):
            return False

    def known_only_as_a_sum(self, channel: str | None, seconds: float = SLOWEST_PACE) -> Mask:
        """The intervals within the stretches of over so many seconds between two of a meter's readings."""
        return covering(*self.rows.long_stretches(channel or "", seconds), len(self.seconds))

    @cached_property
    def heat(self) -> Metered | None:
        channel = self.heat_channel
        return self.heat_from(channel) if channel and channel in self.heat_channels else None

    @property
    def paired(self) -> Mask:
        """The intervals in which both the fuel and the heat are known."""
        if self.fuel is None or self.heat is None:
            return np.zeros(len(self.seconds), dtype=bool)
        return np.isfinite(np.add(*self.pairs))

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """The joules of fuel and of heat to set against each other. NaN in either leaves an interval out.

        Where one is known only as a sum over a long stretch, the other is spread evenly over that stretch too.
        """
        assert self.fuel and self.heat
        fuel, heat = self.fuel.energy, self.heat.energy
        if self.rows.unpaired.any():
            fuel = np.where(self.rows.unpaired, np.nan, fuel)
        if "hot_water_on" in self.readings and self.heat.hot_water is None:
            # While the boiler makes hot water, its heat passes by the heat meter.
            fuel = np.where(self.means("hot_water_on") > 0, np.nan, fuel)
        if self.rows.gap.any():
            heat = np.where(self.rows.gap, np.nan, heat)
        return self._spread(fuel, self.heat.channel), self._spread(heat, self.fuel.channel)

    def _spread(self, energy: Array, meter: str) -> Array:
        firsts, ends = self.rows.long_stretches(meter, SLOWEST_PACE)
        if not len(firsts):
            return energy
        sums = sums_over(np.nan_to_num(energy), firsts, ends)
        sums[sums_over(np.isnan(energy), firsts, ends) > 0] = np.nan
        spread, within = energy.copy(), covering(firsts, ends, len(energy))
        spread[within] = np.repeat(sums / sums_over(self.seconds, firsts, ends), ends - firsts) * self.seconds[within]
        return spread

    def means(self, channel: str) -> Array:
        return self.rows.interval_means(self.readings[channel])

    def fuel_from(self, channel: str) -> Metered:
        """From one of `fuel_channels`, for a method that prescribes the instrument."""
        if owner_of(channel):
            return _sum_of(channel, [own.fuel for own in self.boilers.values() if own.fuel])
        amounts, unit = metering.amounts(self.readings, channel), self._unit(channel)
        needs_no_fuel = unit == "J" and not self.file.fuels
        energy = amounts.copy() if needs_no_fuel else metering.fuel_energy(self.file, self.readings, channel)
        if channel in self.readings.constants and (self.burner or "burner_on" in self.readings.units):
            # A nozzle or a clocked rate counts only while the burner fires.
            share = self.burner.share if self.burner else np.nan
            return Metered(channel, unit, amounts * share, energy * share)
        return Metered(channel, unit, amounts, self.rows.only_counted(channel, energy))

    def heat_from(self, channel: str) -> Metered:
        """From one of `heat_channels`, with the heat that the hot water's own meter gives."""
        if owner_of(channel):
            heat = _sum_of(channel, [own.heat for own in self.boilers.values() if own.heat])
        else:
            heat = self._heat_of_circuit(channel)
        meter = next((name for name in HOT_WATER_CHANNELS if name in self.readings.units), None)
        # The boilers' own meters see all their heat, wherever it goes afterwards.
        if meter is None or owner_of(channel):
            return heat
        hot_water = self.rows.only_counted(meter, metering.amounts(self.readings, meter))
        return replace(heat, energy=heat.energy + hot_water, hot_water=hot_water)

    def _heat_of_circuit(self, channel: str) -> Metered:
        file, readings = self.file, self.readings
        amounts, capacity, blowdown = metering.amounts(readings, channel), None, None
        if channel in HEAT_CHANNELS:
            energy = amounts.copy()
        elif file.boiler.medium == "steam":
            made = steam_heat(readings, channel)
            energy, blowdown = made.steam + made.blowdown, made.blowdown
            capacity = made.steam_mass * _FEEDWATER_SPECIFIC_HEAT
        elif file.boiler.medium == "air":
            energy = metering.air_heat(readings)
            capacity = amounts * metering.air_mass_per_unit(readings) * _AIR_SPECIFIC_HEAT
        else:
            energy, capacity = metering.water_heat(file, readings, channel), amounts * self._heat_per_kelvin(channel)
        if capacity is not None:
            # A water meter counts through a gap, but the temperatures of that time are not known.
            energy[self.rows.gap] = np.nan
        return Metered(
            channel, self._unit(channel), amounts, self.rows.only_counted(channel, energy), capacity, blowdown
        )

    def _unit(self, channel: str) -> str:
        return self.readings.units[channel].removesuffix("/s").replace("W", "J")

    def _heat_per_kelvin(self, channel: str) -> float:
        """J/K for each kilogram or cubic metre that the channel counts, at the usual return temperature."""
        temp = float(np.nan_to_num(quantile(self.readings["return_temp"], 0.5), nan=_TYPICAL_RETURN_TEMP))
        glycol = self.file.glycol
        per_kg = water.liquid_enthalpy(temp + 1, glycol) - water.liquid_enthalpy(temp, glycol)
        return per_kg if self._unit(channel) == "kg" else per_kg * water.liquid_density(temp, glycol)
