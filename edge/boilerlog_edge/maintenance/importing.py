"""Puts logs and exports into the store."""

import re
import sqlite3
import tempfile
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS, channels_among
from boilerlog_analysis.base.units import UnitError, conversion
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs import read_log
from boilerlog_analysis.logs.table import read_table
from boilerlog_analysis.result import Finding
from boilerlog_edge.base import fields
from boilerlog_edge.base.samples import EARLIEST, LATEST, Samples, count, merge, pieces, take
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.maintenance.export import TIME_FORMAT
from boilerlog_edge.store import Store

_ORIGINS = {fields.BOOT, fields.IMPORTED, fields.SPOT}  # Every export has one of these columns, and no logger's file.
_VERSION_COLUMN = "format_version"  # Format 1 has no such column, and every later one will.
_ROWS_PER_COMMIT = 262_144


def read_for_import(file: BoilerFile, paths: Sequence[Path]) -> tuple[Samples, list[Finding]]:
    """The samples in exports and in logs, or else in the file's own log, and what was doubtful in them."""
    with tempfile.TemporaryDirectory() as scratch:
        texts = [_as_csv(path, Path(scratch, str(number))) for number, path in enumerate(paths)]
        exports = [path for path in texts if _is_export(path)]
        logs = [path for path in texts if path not in exports]
        found = [_read_export(file, path) for path in exports]
        if logs or not paths:
            readings = read_log(file, logs)
            findings = list(readings.findings)
            if readings.timezone is None:
                text = "The times name no zone, so they are stored as UTC. If they are not, set timezone under [log]."
                findings.append(Finding("no-timezone", text))
            found.append((fields.from_readings(readings), findings))
    return merge([samples for samples, _ in found]), [finding for _, findings in found for finding in findings]


def import_samples(file: BoilerFile, samples: Samples, show: Callable[[int], None]) -> int:
    """Stores them, except at times that the boiler's node has logged. Returns how many it stored."""
    settings, times = load_settings(file), samples["time"]
    if len(times) and not EARLIEST <= times[0] <= times[-1] <= LATEST:
        raise InputError("a time lies outside the years 1685 to 2254", "Check the log's dates.", file=file.path)
    with Store(settings.store.path, write=True) as store:
        logged = np.zeros(len(times), bool)
        for start, end in store.node_periods(settings.key):
            logged[times.searchsorted(start) : times.searchsorted(end, "right")] = True
        logged &= np.isnan(samples.get(fields.BOOT, np.nan))  # The node's own rows, from an export, may come back.
        stored = 0
        try:
            for piece in pieces(take(samples, ~logged) if logged.any() else samples, _ROWS_PER_COMMIT):
                store.append(settings.key, piece)
                stored += count(piece)
                show(stored)
        except sqlite3.OperationalError as error:
            remedy = "Make room, and import the same files again."
            raise InputError(f"it cannot be written: {error}", remedy, file=store.path) from None
    return stored


def _as_csv(path: Path, folder: Path) -> Path:
    """A Parquet file as CSV, so that its columns and times are read like those of any log."""
    if path.suffix.lower() != ".parquet":
        return path
    folder.mkdir()
    text = folder / f"{path.name}.csv"
    try:
        table = pl.scan_parquet(path, glob=False)
        zoned = pl.selectors.datetime(time_zone="*")
        table.with_columns(zoned.dt.to_string(TIME_FORMAT)).sink_csv(text)
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = f"it cannot be read as Parquet: {str(error).splitlines()[0]}"
        raise InputError(cause, "Name a Parquet file whose columns are times and numbers.", file=path) from None
    return text


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Splits a heading such as "supply_temp (°C)", whatever a spreadsheet has done to its case and spaces."""
    name, _, unit = unicodedata.normalize("NFKC", heading).strip("\ufeff\"' ").partition("(")
    return "_".join(name.lower().split()), unit.removesuffix(")")


def _is_export(path: Path) -> bool:
    """Whether one of its first lines has the headings of an export, in any encoding and with any delimiter."""
    try:
        with path.open("rb") as stream:
            head = stream.read(10_000).replace(b"\0", b"").decode(errors="ignore")
    except OSError:
        return False  # The log reader says what is wrong.
    lines = ({_name_and_unit(cell)[0] for cell in re.split(r"[,;\t|]", line)} for line in head.splitlines())
    return any("time" in names and names & _ORIGINS and channels_among(names) for names in lines)


def _read_export(file: BoilerFile, path: Path) -> tuple[Samples, list[Finding]]:
    table = read_table(path, LogSettings(timezone=file.log.timezone, date_order=file.log.date_order))
    times = table.times.to_physical().to_numpy()
    samples: Samples = {"time": times}
    findings = list(table.findings)
    for heading, column in table.columns.items():
        name, unit = _name_and_unit(heading)
        if name == _VERSION_COLUMN:
            raise InputError("this export is from a later release", "Upgrade.", file=path)
        if name in fields.MARKS or (name.endswith(fields.FAULT) and name.removesuffix(fields.FAULT) in CHANNELS):
            samples[name] = column.to_numpy()
        elif name not in CHANNELS:
            findings.append(Finding("unknown-column", f'The column "{heading}" names no channel, and is left out.'))
        else:
            try:
                scale, offset, si_unit = conversion(unit or table.units.get(heading, ""), CHANNELS[name].units)
            except UnitError as error:
                raise InputError(error.cause, error.remedy, file=path, place=f'column "{heading}"') from None
            converted = fields.from_si({"time": times, name: column.to_numpy() * scale + offset}, {name: si_unit})
            for field in converted.keys() - {"time"}:  # A meter that was changed has a column for each unit.
                samples[field] = np.where(np.isnan(converted[field]), samples.get(field, np.nan), converted[field])
    return samples, findings
