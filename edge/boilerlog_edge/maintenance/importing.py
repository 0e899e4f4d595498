"""Puts logs and exports into the store."""

import re
import sqlite3
import tempfile
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS, channels_among
from boilerlog_analysis.base.units import UnitError, conversion
from boilerlog_analysis.boiler_file import BoilerFile, LogSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs import in_parts, read_log_in_parts, read_table
from boilerlog_analysis.result import Finding
from boilerlog_edge.base import fields
from boilerlog_edge.base.samples import EARLIEST, LATEST, Samples, count, from_micros, pieces, take
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.maintenance.export import TIME_FORMAT
from boilerlog_edge.store import Store
from boilerlog_edge.store.chunk_format import MAX_ROWS
from boilerlog_edge.store.database import write_refusal

_ORIGINS = {fields.BOOT, fields.IMPORTED, fields.SPOT}  # Every export has one of these columns, and no logger's file.
_VERSION_COLUMN = "format_version"  # Format 1 has no such column, and every later one will.
_PARQUET_ROWS = 65_536


@dataclass
class Progress:
    """How far an import has come. It is filled as it goes, so that it can be told after an interruption too."""

    stored: int = 0
    left_out: int = 0  # At times that the boiler's node has logged.
    reached: int | None = None  # The time of the last sample that was stored.
    findings: list[Finding] = field(default_factory=list)


class _Part(NamedTuple):
    samples: Samples
    findings: Sequence[Finding]

    @property
    def start(self) -> datetime:
        return from_micros(self.samples["time"][0])

    @property
    def end(self) -> datetime:
        return from_micros(self.samples["time"][-1])


def import_files(file: BoilerFile, paths: Sequence[Path], done: Progress, show: Callable[[int], object]) -> None:
    """Store exports and logs, or else the file's own log, except at times that the boiler's node has logged."""
    settings = load_settings(file)
    with ExitStack() as opened:
        store = None
        for samples, findings in _parts(file, paths):
            told = {(each.code, each.channel) for each in done.findings}
            done.findings += [each for each in findings if (each.code, each.channel) not in told]
            times = samples["time"]
            if len(times) and not EARLIEST <= times[0] <= times[-1] <= LATEST:
                raise InputError("a time lies outside the years 1685 to 2254", "Check the log's dates.", file=file.path)
            store = store or opened.enter_context(Store(settings.store.path, write=True))
            logged = np.zeros(len(times), bool)
            for start, end in store.node_periods(settings.key):
                logged[times.searchsorted(start) : times.searchsorted(end, "right")] = True
            logged &= np.isnan(samples.get(fields.BOOT, np.nan))  # The node's own rows, from an export, may come back.
            done.left_out += int(logged.sum())
            for piece in pieces(take(samples, ~logged) if logged.any() else samples, MAX_ROWS):
                try:
                    store.append(settings.key, piece)
                except sqlite3.DatabaseError as error:
                    raise write_refusal(store.path, error) from None
                done.stored, done.reached = done.stored + count(piece), int(piece["time"][-1])
                show(done.stored)


def _parts(file: BoilerFile, paths: Sequence[Path]) -> Iterator[_Part]:
    logs = []
    for path in paths:
        if path.suffix.lower() == ".parquet":
            for csv in _as_csv(path):
                yield from _parts(file, [csv])
        elif _is_export(path):
            yield from in_parts(
                [path], LogSettings(timezone=file.log.timezone, date_order=file.log.date_order), _read_export
            )
        else:
            logs.append(path)
    for readings in read_log_in_parts(file, logs) if logs or not paths else ():
        findings = list(readings.findings)
        if readings.timezone is None:
            text = "The times name no zone, so they are stored as UTC. If they are not, set timezone under [log]."
            findings.append(Finding("no-timezone", text))
        yield _Part(fields.from_readings(readings), findings)


def _as_csv(path: Path) -> Iterator[Path]:
    """A Parquet file as CSV files, so that its columns and times are read like those of any log."""
    with tempfile.TemporaryDirectory() as scratch:
        text = Path(scratch, f"{path.name}.csv")
        try:
            table = pl.scan_parquet(path, glob=False)
            rows = table.select(pl.len()).collect().item()
            # Only an export is known to have rows that stand alone. A log's may be amounts that are added up.
            step = _PARQUET_ROWS if _ORIGINS & set(table.collect_schema()) else max(rows, 1)
            for first in range(0, max(rows, 1), step):
                zoned = pl.selectors.datetime(time_zone="*")
                table.slice(first, step).with_columns(zoned.dt.to_string(TIME_FORMAT)).sink_csv(text)
                yield text
        except (OSError, pl.exceptions.PolarsError) as error:
            cause = f"it cannot be read as Parquet: {str(error).splitlines()[0]}"
            raise InputError(cause, "Name a Parquet file whose columns are times and numbers.", file=path) from None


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


def _read_export(path: Path, settings: LogSettings) -> _Part:
    table = read_table(path, settings)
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
            for each in converted.keys() - {"time"}:  # A meter that was changed has a column for each unit.
                samples[each] = np.where(np.isnan(converted[each]), samples.get(each, np.nan), converted[each])
    return _Part(samples, findings)
