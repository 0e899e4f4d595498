"""A program's own polars or pandas table, brought into the form of `Readings.table`, or refused."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS, UNITLESS
from boilerlog_analysis.base.units import Conversion, UnitError, conversion
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.readings.intervals import Stamped, as_ordinary, channel_of
from boilerlog_analysis.readings.zones import to_utc

_STAMPS = ("instant", "end", "start")
_UTC_MICROS = pl.Datetime("us", "UTC")


def conformed(file: BoilerFile, raw: Readings) -> Readings:
    """The same readings in SI and in order of time, with null where there is none."""
    if raw.stamps not in _STAMPS:
        raise InputError(f'"{raw.stamps}" is not known', suggest(str(raw.stamps), _STAMPS), place="stamps")
    table = _as_polars(raw.table)
    clock = _clock(table)
    channels = [name for name in table.columns if name not in ("time", "span") and name == channel_of(name)]
    scales = _scales(channels, raw.units)
    scales |= {name: scales[channel_of(name)] for name in table.columns if channel_of(name) in scales}
    columns = [_numbers(table[name]) * each.scale + each.offset for name, each in scales.items()]
    values = pl.DataFrame([*columns, _spans(table["span"])] if "span" in table.columns else columns)
    zone = getattr(clock.dtype, "time_zone", None)
    times = clock.dt.convert_time_zone("UTC").cast(_UTC_MICROS) if zone else _placed(clock, file.log.timezone, values)
    rows = Stamped(_in_order(pl.DataFrame([times, *values])), raw.stamps)
    if not raw.source:
        rows = as_ordinary(rows)
    return replace(
        raw,
        table=rows.table,
        stamps=rows.stamps,
        units={name: scales[name].si_unit for name in channels},
        # A log's reader holds times with no zone as UTC, so only a program's own column tells its zone.
        timezone=raw.timezone if raw.source else raw.timezone or zone,
    )


def _refusal(column: str, cause: str, remedy: str) -> InputError:
    return InputError(cause, remedy, place=f'column "{column}"')


def _as_polars(table: Any) -> pl.DataFrame:
    if isinstance(table, pl.DataFrame):
        return table
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(table, pandas.DataFrame):
        cause = f"it is of type {type(table).__name__}"
        raise InputError(cause, "Pass a polars or pandas DataFrame.", place="table")
    if "time" not in table.columns and isinstance(table.index, pandas.DatetimeIndex):
        table = table.rename_axis("time").reset_index()
    if not table.columns.is_unique:
        raise _refusal(table.columns[table.columns.duplicated()][0], "there are two of this name", "Drop one.")
    # Column by column, since polars' own conversion needs pyarrow for zones and for pandas' nullable types.
    return pl.DataFrame([_from_pandas(str(name), column.infer_objects()) for name, column in table.items()])


def _from_pandas(name: str, column: Any) -> pl.Series:
    if column.dtype.kind == "M":
        zone = column.dt.tz
        ticks = pl.Series(name, column.to_numpy("datetime64[us]"))
        if zone is None:
            return ticks
        return ticks.cast(_UTC_MICROS).dt.convert_time_zone(str(zone) if str(zone) in available_timezones() else "UTC")
    if column.dtype.kind in "biuf":
        single = str(column.dtype).lower().startswith("float32")
        return pl.Series(name, column.to_numpy(np.float32 if single else np.float64, na_value=np.nan))
    if column.isna().all():
        return pl.Series(name, [None] * len(column))
    remedy = "Convert it with pandas' to_datetime." if name == "time" else "Convert it to floats, or drop it."
    raise _refusal(name, f"it holds {column.dtype}, and neither datetimes nor numbers", remedy)


def _clock(table: pl.DataFrame) -> pl.Series:
    if "time" not in table.columns:
        raise InputError('it has no column "time"', "Give the column of times that name.", place="table")
    if table.is_empty():
        raise InputError("it has no rows", "Check how it was filtered.", place="table")
    clock = table["time"]
    if clock.dtype not in (pl.Datetime, pl.Date):
        remedy = "Convert it with polars' str.to_datetime or from_epoch, or pandas' to_datetime."
        raise _refusal("time", f"it holds {clock.dtype}, and not datetimes", remedy)
    if clock.has_nulls():
        raise _refusal("time", f"row {clock.is_null().arg_max()} has no time", "Drop the rows that have none.")
    return clock


def _placed(clock: pl.Series, zone: str | None, values: pl.DataFrame) -> pl.Series:
    """Times with no zone, read as a logger's are: in `zone`, or else held as UTC."""
    ticks = clock.cast(pl.Datetime("us")).to_physical().to_numpy()
    if zone:
        placed = to_utc(ticks, zone, None, values)
        for rows, fault in ((placed.skipped, "never came"), (placed.undecided, "came twice")):
            if rows.any():
                cause = f"{clock[int(rows.argmax())]} {fault} in {zone}, where the clocks changed"
                raise _refusal("time", cause, "Give the column its time zone, or check the boiler file's timezone.")
        ticks = placed.utc
    return pl.Series("time", ticks).cast(_UTC_MICROS)


def _in_order(table: pl.DataFrame) -> pl.DataFrame:
    if not table["time"].is_sorted():
        table = table.sort("time")
    repeats = table["time"].filter(table["time"] == table["time"].shift())
    if len(repeats):
        cause = f"more than one row has the time {repeats[0]:%Y-%m-%d %H:%M:%S} (UTC)"
        raise _refusal("time", cause, "Drop the repeats, or merge them into one row.")
    return table


def _scales(columns: list[str], units: object) -> dict[str, Conversion]:
    if not isinstance(units, Mapping):
        raise InputError("it is no dict", 'Give one such as {"supply_temp": "degC"}.', place="units")
    if not columns:
        raise InputError("it has no column of readings", "Name each column after its channel.", place="table")
    for name in columns:
        if name not in CHANNELS:
            raise _refusal(name, "this is not a known channel", f"Rename it or drop it. {suggest(name, CHANNELS)}")
    for name in units:
        if name not in columns:
            raise InputError(f'the table has no column "{name}"', suggest(str(name), columns), place="units")
    return {name: _scale(name, units.get(name)) for name in columns}


def _scale(channel: str, unit: object) -> Conversion:
    if not unit and channel in UNITLESS:
        unit = "1"
    if not isinstance(unit, str) or not unit.strip():
        raise _refusal(channel, "it has no unit", 'Add it to units, as in {"supply_temp": "degC", "o2": "%"}.')
    try:
        return conversion(unit, CHANNELS[channel].units)
    except UnitError as error:
        raise _refusal(channel, error.cause, error.remedy) from None


def _spans(column: pl.Series) -> pl.Series:
    seconds = _numbers(column)
    if (seconds <= 0).any():
        raise _refusal("span", "it gives the seconds that a row covers, so it must be above zero", "Drop it.")
    return seconds


def _numbers(column: pl.Series) -> pl.Series:
    if not (column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)):
        raise _refusal(column.name, f"it holds {column.dtype}, and not numbers", "Convert it to floats.")
    if column.dtype == pl.Float32:
        # By way of its digits: a plain cast makes 70.1 into 70.09999847, which hides the instrument's resolution.
        column = column.cast(pl.String)
    numbers = column.cast(pl.Float64)
    return numbers.to_frame().select(pl.when(pl.first().is_finite()).then(pl.first())).to_series()
