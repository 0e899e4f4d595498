"""Outdoor temperatures against time from an EPW file, a NOAA LCD download, or any other table."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from glob import escape, glob
from itertools import groupby, islice, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import DAY, ZERO_CELSIUS, Array, UnitError, conversion
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.log import LogSettings, WeatherSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.table import LogTable, read_table
from boilerlog_analysis.logs.text import read_lines
from boilerlog_analysis.result import Finding

_FOUR_YEARS = 1461 * DAY
_HEAD_LINES = 50
_EPW_MISSING = 99.9
_EPW_MOST_ROWS = 1_000_000
_EPW_HEADERS = ("LOCATION", "DESIGN", "TYPICAL", "GROUND", "HOLIDAYS", "COMMENTS", "DATA PERIODS")
_YEAR_STARTS = {8760: datetime(2001, 1, 1), 8784: datetime(2004, 1, 1)}
"""By its number of hours, a year to stand in for one without dates."""
_MOST_LINES_OF_A_YEAR = 9000
_ADDED_TIME = "Hour of the year as a date"
_LCD_TEMPERATURE = "hourlydrybulbtemperature"
_LCD_PRESSURES = ("hourlystationpressure", "hourlysealevelpressure", "hourlyaltimetersetting")
_LEAST_HECTOPASCALS = 100
"""In inHg the air's pressure is near 30, and in hPa near 1,000."""
_UNIT_IN_NAME = re.compile(r"(?i)[_ (](?:deg_?|°)?([cf])\)?$|(c)elsius|(f)ahrenheit")
# Of the outdoor temperature's column, the surest first.
_LIKELY_NAMES = (
    r"dry.?bulb",
    r"outdoor.*temp|outside.*temp|temp.*out(door|side)|au(ss|ß)en|^oat\b|^t_?out\b|^(outdoor|outside)\b",
    r"air.?temp|temp.*(air|2m)|^t_?(air|2m|amb)|ambient|^tt_tu",
    r"^(?!.*(dew|wet|apparent|feel|soil|ground|sky|m[ai][xn])).*temp",
)


class Observations(NamedTuple):
    seconds: Array
    """Since 1970, rising, on the clock of the site where that is known."""
    temps: Array
    """K; NaN where there is no reading."""
    findings: tuple[Finding, ...] = ()
    dated: bool = True
    """False where the years mean nothing, as in a typical year."""


def _epw_row(line: str) -> tuple[int, int, int, int, float]:
    """Year, month, day, hour and temperature. A spreadsheet may have changed the separator and the decimal mark."""
    separator = next((mark for mark in ";\t" if line.count(mark) > 5), ",")
    cells = [cell.strip(" \"'\t") for cell in line.split(separator, 7)]
    year, month, day, hour = (int(float(cell.replace(",", "."))) for cell in cells[:4])
    celsius = float(cells[6].replace(",", ".").replace("−", "-") or "nan")
    if not 1 <= hour <= 24:
        raise ValueError(hour)
    return year, month, day, hour, np.nan if celsius >= _EPW_MISSING else celsius + ZERO_CELSIUS


def _read_epw(lines: list[str], path: Path, real_dates: bool) -> Observations:
    seconds: list[float] = []
    temps: list[float] = []
    year, last_month = 2000, 1
    for number, line in enumerate(lines, start=1):
        content = line.strip(" \"',;\t\r")
        before_the_rows = not temps and not content[:1].isdigit()
        if not content or before_the_rows or content.upper().startswith(_EPW_HEADERS):
            continue
        try:
            stated_year, month, day, hour, temp = _epw_row(line)
            # A typical year's months come from different years. Leap years stand in, so that every date exists.
            if month < last_month:
                year += 4
            start = datetime(stated_year if real_dates else year, month, day, hour - 1, tzinfo=UTC)
        except (ValueError, IndexError, OverflowError):
            remedy = "A row starts with year, month, day, hour (1 to 24), minute, flags and dry-bulb temperature."
            raise InputError("this is no row of an EPW file", remedy, file=path, place=f"line {number}") from None
        seconds.append(start.timestamp())
        temps.append(temp)
        last_month = month
    order = np.argsort(seconds, kind="stable")
    dated = real_dates and bool(np.all(np.abs(np.diff(seconds)) < 31 * DAY))
    return Observations(np.array(seconds)[order], np.array(temps)[order], dated=dated)


def _epw_lines(path: Path, settings: WeatherSettings) -> list[str] | None:
    """The file's lines, if it is an EPW file."""
    head = islice(read_lines(path, settings.encoding, settings.sheet), _HEAD_LINES)
    if path.suffix.lower() != ".epw" and not any(re.match(r"(?i)\W*DATA PERIODS\W", line) for line in head):
        return None
    lines = list(islice(read_lines(path, settings.encoding, settings.sheet), _EPW_MOST_ROWS + 1))
    if len(lines) > _EPW_MOST_ROWS:
        raise InputError(f"it has over {_EPW_MOST_ROWS:,} rows", "Give at most 100 years of weather.")
    return lines


def _starts_with_number(line: str) -> bool:
    return bool(re.match(r'[ "]*[-−]?\d', line))


def _year_of_rows(path: Path, settings: WeatherSettings) -> LogTable | None:
    """A table without dates that has a row for each hour of a year, read as if it had them."""
    first_lines = islice(read_lines(path, settings.encoding, settings.sheet), _MOST_LINES_OF_A_YEAR)
    lines = [line for line in first_lines if line.strip(" ,;\t\r")]
    stretches = [list(group) for _, group in groupby(lines, key=_starts_with_number)]
    for before, rows in pairwise(stretches):
        if len(rows) in _YEAR_STARTS:
            header, start = before[-1], _YEAR_STARTS[len(rows)]
            separator = next((mark for mark in ";\t," if mark in header), ";")
            dated = (f"{start + timedelta(hours=hour)}{separator}{row}" for hour, row in enumerate(rows))
            with TemporaryDirectory() as folder:
                copy = Path(folder) / "year.csv"
                copy.write_text("\n".join([f"{_ADDED_TIME}{separator}{header}", *dated, ""]), "utf-8")
                table = read_table(copy, LogSettings(time=_ADDED_TIME, decimal=settings.decimal))
            text = "The weather's rows have no dates that can be read, so they are taken as the hours from 1 January."
            return replace(table, path=path, findings=(*table.findings, Finding("no-date", text, severity="note")))
    return None


def _table(path: Path, settings: WeatherSettings) -> LogTable:
    try:
        table = read_table(path, settings, [settings.column] if settings.column and settings.unit else None)
        if table.form.undated and settings.start is None:
            raise InputError("its times have no dates", "Give a row for each hour of a year, or set start under [log].")
    except InputError:
        with suppress(InputError):
            if settings.time is None and (year := _year_of_rows(path, settings)):
                return year
        raise
    return table


def _letters(name: str) -> str:
    return re.sub("[^a-z]", "", name.casefold())


def _lcd_unit(table: LogTable, name: str) -> str | None:
    """NOAA's older files are in °F and inHg, its newer ones in °C and hPa, under the same names."""
    if re.fullmatch("hourlydrybulbtemp[cf]", _letters(name)):
        return f"deg{name[-1].upper()}"
    if _letters(name) == _LCD_TEMPERATURE:
        for other, column in table.columns.items():
            if _letters(other) in _LCD_PRESSURES and column.count():
                return "degC" if np.nanmedian(column.to_numpy()) > _LEAST_HECTOPASCALS else "degF"
    return None


def _unit(table: LogTable, name: str) -> str | None:
    """The temperature unit that the file gives for a column, if it gives one."""
    found = _UNIT_IN_NAME.search(unicodedata.normalize("NFKC", name))
    in_name = "".join(found.groups("")).upper() if found else None
    for unit in _lcd_unit(table, name), table.units.get(name), in_name:
        with suppress(UnitError):
            conversion(unit or "", ["K"])
            return unit
    return None


def _temperature_column(table: LogTable) -> str:
    filled = [name for name, column in table.columns.items() if column.count()]
    noaa = [name for name in filled if _letters(name) in (_LCD_TEMPERATURE, "hourlydrybulbtempc")]
    likely = ([name for name in filled if re.search(pattern, name.strip(), re.I)] for pattern in _LIKELY_NAMES)
    found = next(filter(None, (noaa, *likely)), filled)
    found = [name for name in found if _unit(table, name)] or found
    if not found:
        raise InputError("it has no column of numbers", "Give a table of times and outdoor temperatures.")
    if len(found) > 1:
        names = ", ".join(f'"{name}"' for name in found[:8])
        remedy = f'Write weather = {{ file = "{table.path.name}", column = "..." }}.'
        raise InputError(f"it is not clear which of {names} is the outdoor temperature", remedy)
    return found[0]


def _read_table(path: Path, settings: WeatherSettings) -> Observations:
    table = _table(path, settings)
    name = table.column(settings.column).name if settings.column else _temperature_column(table)
    unit = settings.unit or _unit(table, name)
    remedy = f'Write weather = {{ file = "{path.name}", column = "{name}", unit = "degC" }}, or "degF".'
    if unit is None:
        raise InputError(f'the file does not say in which unit "{name}" is', remedy)
    scale, offset, _ = conversion(unit, ["K"])
    # NOAA gives several kinds of report at one time.
    findings = [found for found in table.findings if found.channel in (name, None) and found.code != "repeated-time"]
    seconds = table.times.to_physical().to_numpy() / 1e6
    shift = table.offsets[0].total_seconds() if table.offsets else 0.0
    return Observations(seconds + shift, table.columns[name].to_numpy() * scale + offset, tuple(findings))


def read_weather_file(path: Path, settings: WeatherSettings, *, real_dates: bool = False) -> Observations:
    try:
        lines = _epw_lines(path, settings)
        return _read_table(path, settings) if lines is None else _read_epw(lines, path, real_dates)
    except InputError as refusal:
        # The reader of logs words its refusals for [log].
        refusal.file = refusal.file or path
        refusal.cause = refusal.cause.replace("the log", "the weather file")
        refusal.remedy = re.sub(r"under \[log\]( \(for inspect.*?\))?", "in weather = { file = ... }", refusal.remedy)
        raise


def weather_paths(file: BoilerFile, settings: WeatherSettings) -> list[Path]:
    """With patterns expanded. A name that matches nothing stays, so that reading it gives the refusal."""
    names = [settings.file] if isinstance(settings.file, str) else settings.file or []
    folder, paths = Path(escape(str(file.path.parent))), []
    for name in names:
        path = file.resolve(name)
        matches = [] if path.exists() else sorted(glob(str(folder / name)))
        paths += [Path(match) for match in matches] or [path]
    return paths


def read_weather_files(paths: Sequence[Path], settings: WeatherSettings, *, real_dates: bool = False) -> Observations:
    """With `real_dates` a typical year is refused, since the weather of given days is wanted."""
    parts = [read_weather_file(path, settings, real_dates=real_dates) for path in paths]
    for path, part in zip(paths, parts, strict=True):
        if real_dates and (not part.dated or any(finding.code == "no-date" for finding in part.findings)):
            raise InputError("it is a typical year", "Name the weather of the days that were logged.", file=path)
    # Typical years all have the same dates, so each is moved to leap years of its own.
    shifted = [part.seconds if part.dated else part.seconds + index * _FOUR_YEARS for index, part in enumerate(parts)]
    seconds, temps = np.concatenate(shifted), np.concatenate([part.temps for part in parts])
    order = np.argsort(seconds, kind="stable")
    return Observations(seconds[order], temps[order], tuple(found for part in parts for found in part.findings))
