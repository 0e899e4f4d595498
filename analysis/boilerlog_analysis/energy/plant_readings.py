"""A plant's one table, taken apart into what its boilers share and what each has to itself, and put together again."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from boilerlog_analysis.base.channels import owner_of, plain_name
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.plant import of_the_plant
from boilerlog_analysis.energy.metering import FUEL_CHANNELS
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.readings.intervals import channel_of

_SURROUNDINGS = ("air_temp", "room_temp", "outdoor_temp", "humidity", "barometer", "gas_temp", "gas_pressure")
_HEADER = ("supply_temp", "return_temp", "steam_pressure")
_FLOWS = ("water_flow", "water_total", "steam_flow")


def part_of(readings: Readings, boiler: str) -> Readings:
    """One boiler's own channels under their plain names, or with "" the shared ones."""
    columns = {name: plain_name(name) for name in readings.table.columns if owner_of(channel_of(name)) == boiler}
    kept = [name for name in ("time", "span") if name in readings.table.columns and name not in columns]
    return replace(
        readings,
        table=readings.table.select(*kept, *columns).rename(columns),
        units={columns[name]: unit for name, unit in readings.units.items() if name in columns},
        constants=frozenset(columns[name] for name in readings.constants if name in columns),
        findings=() if boiler else readings.findings,
    )


def with_shared(own: Readings, shared: Readings) -> Readings:
    """A boiler's readings with the air and the gas that all share. One that meters its flow gets the header's state."""
    wanted = (*_SURROUNDINGS, *(_HEADER if own.first_of(*_FLOWS) else ()))
    names = [name for name in wanted if name in shared.units and name not in own.units]
    return replace(
        own,
        table=own.table.with_columns(shared.table[name] for name in names),
        units={**own.units, **{name: shared.units[name] for name in names}},
        constants=own.constants | (shared.constants & set(names)),
    )


def joined(plant: Readings, shared: Readings, boilers: dict[str, Readings]) -> Readings:
    """The plant's readings, with the values of these screened parts."""
    columns: list[pl.Series] = []
    for name in plant.units:
        if (part := boilers.get(owner_of(name)) if owner_of(name) else shared) is not None:
            columns.append(part.table[plain_name(name)].alias(name))
    return replace(plant, table=plant.table.with_columns(columns))


def as_plant(boilers: Mapping[str, tuple[BoilerFile, Readings]]) -> tuple[BoilerFile, Readings]:
    """Boilers that have files of their own, as one plant. They share the fuel, and each channel that reads the same."""
    (first, leading), *others = boilers.values()
    shared = [
        name
        for name in leading.units
        if name in FUEL_CHANNELS
        or all(name in own.units and own.table[name].equals(leading.table[name]) for _, own in others)
    ]
    table = leading.table.select(name for name in leading.table.columns if name in ("time", "span", *shared))
    units = {name: leading.units[name] for name in shared}
    channels = {name: settings for name, settings in first.channels.items() if name in shared}
    constants = leading.constants & set(shared)
    for boiler, (file, own) in boilers.items():
        names = {name: f"{boiler}.{name}" for name in own.units if name not in shared and name not in FUEL_CHANNELS}
        table = table.join(own.table.select("time", *names).rename(names), "time", "left", maintain_order="left")
        units |= {full: own.units[name] for name, full in names.items()}
        channels |= {full: file.channels[name] for name, full in names.items() if name in file.channels}
        constants |= {full for name, full in names.items() if name in own.constants}
    nameplates = {boiler: file.boiler for boiler, (file, _) in boilers.items()}
    plant = first.boiler.model_copy(update=of_the_plant([*nameplates.values()]) | {"name": " + ".join(boilers)})
    return (
        replace(first, boiler=plant, boilers=nameplates, channels=channels),
        replace(leading, table=table, units=units, constants=constants, origin=None),
    )
