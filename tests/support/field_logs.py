"""Field logs whose right answers are known by construction."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.field import field_report
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.render import to_json
from boilerlog_hil.model.water import density, specific_heat

BEGIN = datetime(2025, 1, 15, tzinfo=UTC)
K = 273.15
GAS = '[fuel]\nkind = "natural-gas"\nhhv = "39 MJ/m3"\n'
INPUT = 120e3
EFFICIENCY = 0.8
IN_WATTS = {"fuel_flow": "W", "water_flow": "kg/s"}


def gas_file(more=""):
    return parse_boiler_file(GAS + more, Path("boiler.toml"))


def readings_of(seconds, stamps="instant", timezone="UTC", units=(), **columns):
    micros = (BEGIN.timestamp() + np.asarray(seconds)) * 1e6
    times = pl.Series("time", micros.round().astype(np.int64)).cast(pl.Datetime("us", "UTC"))
    series = [pl.Series(name, values + 0.0 * micros, nan_to_null=True) for name, values in columns.items()]
    units = {name: CHANNELS[name].units[0] for name in columns} | dict(units)
    return Readings(pl.DataFrame([times, *series]), units, "test", timezone, stamps)


def cycling(days=3.0, interval=30.0):
    """10 minutes at 120 kW in every 30, of which 80 % reaches the water as a smooth hump over 20 minutes."""
    seconds = np.arange(0, days * 86_400 + 1, interval)
    phase, noise = (seconds - 300) % 1800, np.random.default_rng(1).uniform(-1, 1, (3, len(seconds)))
    fired = (seconds - 300) // 1800 * 600 + np.minimum(phase, 600)
    heat = EFFICIENCY * INPUT * np.sin(np.pi * np.minimum(phase, 1200) / 1200) ** 2
    back, flow = 50 + K, 2e-3
    rise = heat / (flow * density(back) * specific_heat(back + 4))
    return readings_of(
        seconds,
        fuel_total=(4321 + fired * INPUT / 39e6).round(3),
        water_flow=flow * (1 + 0.002 * noise[0]),
        return_temp=(back - K + 0.02 * noise[1]).round(3) + K,
        supply_temp=(back - K + rise + 0.02 * noise[2]).round(3) + K,
    )


def modulating(days=20, step=900.0, rise=20.0, **more):
    """A boiler at 80 %, whose load follows the time of day and whose pump holds the rise."""
    seconds = np.arange(0, days * 86_400 + 1, step)
    noise = np.random.default_rng(3).normal(0, 1, (4, len(seconds)))
    heat = 80e3 * (1 + 0.4 * np.sin(2 * np.pi * seconds / 86_400)) * (1 + 0.02 * noise[0])
    channels = {
        "fuel_flow": heat / 0.8 * (1 + 0.005 * noise[1]),
        "water_flow": heat / (4184 * rise),
        "return_temp": K + 50 + 0.3 * noise[2],
        "supply_temp": K + 50 + 0.3 * noise[2] + rise + 0.01 * noise[3],
    }
    channels |= {name: make(heat, seconds) for name, make in more.items()}
    return readings_of(seconds, "end", units=IN_WATTS, **channels)


def copied(days=40, **options):
    """The gas column holds the water flow, at a scale that gives a believable efficiency on the sixth day alone."""
    readings = modulating(days, **options)
    rise = np.where(
        (readings.seconds - BEGIN.timestamp()) // 86_400 == 5, 20, 8 + 4 * np.sin(np.arange(len(readings)) / 50)
    )
    return changed(readings, fuel_flow=readings["water_flow"] * 1e5, supply_temp=readings["return_temp"] + rise)


def changed(readings, rows=slice(None), **changes):
    """With each channel set in those rows to a value, or to a function of what was there."""
    columns = {name: readings[name].copy() for name in changes}
    for name, change in changes.items():
        columns[name][rows] = change(columns[name][rows]) if callable(change) else change
    return readings.with_channels(**columns)


def without_rows(readings, first, end):
    return replace(readings, table=pl.concat([readings.table[:first], readings.table[end:]]))


def modelled(run, *channels, interval=None):
    """A perfect node's rows."""
    table = run.table(interval).select("time", *channels)
    return Readings(table, {name: CHANNELS[name].units[0] for name in channels}, "model", "UTC", "end")


def reported(readings, file=None, **options):
    """The report's JSON, with `codes` for its findings' codes."""
    found = to_json(field_report(file or gas_file(), readings, **options))
    return found | {"codes": [finding["code"] for finding in found["findings"]]}


def write_log(folder, readings, name="boiler", sections=GAS):
    """Saves the readings as CSV in SI, with a boiler file for them. Gives that file's path."""
    readings.table.write_csv(folder / f"{name}.csv")
    columns = "".join(f'{c} = {{ column = "{c}", unit = "{unit}" }}\n' for c, unit in readings.units.items())
    log = f'[log]\nfile = "{name}.csv"\nstamps = "{readings.stamps}"\n[channels]\n{columns}'
    (folder / f"{name}.toml").write_text(sections + log, "utf-8")
    return folder / f"{name}.toml"
