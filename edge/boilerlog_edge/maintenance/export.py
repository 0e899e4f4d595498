"""Samples as CSV and Parquet files. An export holds all that the store does, so importing it gives the same reports."""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from boilerlog_analysis.base.channels import UNITLESS, channels_among, plain_name
from boilerlog_analysis.base.measures import UnitSystem, channel_measure
from boilerlog_analysis.base.units import from_si
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.base import fields
from boilerlog_edge.base.samples import Samples

FORMATS = (".csv", ".parquet")
_FIELD = re.compile(r"[\w/%*^.]+", re.ASCII)
TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.f%:z"


def export(file: BoilerFile, slices: Iterable[Samples], path: Path, units: UnitSystem, timezone: str) -> int:
    """Returns the number of rows. With none, nothing is written."""
    if path.suffix.lower() not in FORMATS:
        raise InputError("its ending names no format", f"End it in {' or '.join(FORMATS)}.", file=path)
    # A column may first appear in the last slice, so the slices wait on the disk until all columns are known.
    scratch = path.with_name(f"{path.name}.partial")
    shutil.rmtree(scratch, ignore_errors=True)  # An export that was killed outright has left it.
    try:
        scratch.mkdir()
        parts, rows = [], 0
        for number, samples in enumerate(slices):
            table = _as_table(file, samples, units, timezone)
            table.write_parquet(part := scratch / f"{number}.parquet")
            parts.append(pl.scan_parquet(part, glob=False))
            rows += table.height
        if parts:
            whole, finished = pl.concat(parts, how="diagonal"), scratch / "finished"
            if path.suffix.lower() == ".csv":  # The byte order mark makes Excel read the degree signs.
                whole.sink_csv(finished, datetime_format=TIME_FORMAT, include_bom=True)
            else:
                whole.sink_parquet(finished)
            finished.replace(path)
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = f"it cannot be written: {getattr(error, 'strerror', None) or str(error).splitlines()[0]}"
        raise InputError(cause, "Check its folder and the free space.", file=path) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return rows


def _as_table(file: BoilerFile, samples: Samples, units: UnitSystem, timezone: str) -> pl.DataFrame:
    columns = [pl.Series("time", samples["time"]).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(timezone)]
    for channel in channels_among(samples):
        for si_unit, values in fields.to_si(samples, channel).items():
            unit = (
                ""
                if channel in UNITLESS
                else getattr(channel_measure(channel, si_unit, gaseous=file.fuel_is_gas), units)
            )
            shown = pl.Series(f"{channel} ({unit})" if unit else channel, from_si(values, unit), nan_to_null=True)
            columns.append(shown.round(9))
    for name in sorted(samples.keys() - {"time", *channels_among(samples)}):  # Faults, and how each row came about.
        if not name.endswith(fields.UNIT) and _FIELD.fullmatch(plain_name(name)):
            column = pl.Series(name, samples[name], nan_to_null=True)
            is_code = name.endswith(fields.FAULT) or (name in fields.MARKS and name != fields.SPAN)
            columns.append(column.cast(pl.Int64) if is_code else column)
    return pl.DataFrame([column for column in columns if column.count()])
