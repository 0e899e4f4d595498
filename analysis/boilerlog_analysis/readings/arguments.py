"""Checks on what a program hands to the public functions."""

from contextlib import suppress
from datetime import date, datetime

from boilerlog_analysis.base.sections import SettingError, parse_moment
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.readings import Readings, prepare


def check_file(file: object) -> None:
    if not isinstance(file, BoilerFile):
        cause = f"it must be a BoilerFile, and is of type {type(file).__name__}"
        raise InputError(cause, "Pass what load_boiler_file(path) gives.", place="file")


def period(
    file: BoilerFile, start: date | str | None, end: date | str | None
) -> tuple[datetime | None, datetime | None]:
    """In UTC, read as `--from` and `--to` are: in the file's zone unless they name one, and a date as its midnight."""
    return _moment(file, start, "start"), _moment(file, end, "end")


def _moment(file: BoilerFile, when: object, name: str) -> datetime | None:
    if when is None:
        return None
    if isinstance(when, date | str) and when == when:  # Only pandas' NaT differs from itself.
        with suppress(SettingError):
            return file.moment(parse_moment(when))
    raise InputError(f"{when!r} is not a date", 'Give one such as "2026-01-01" or "2026-01-01T06:00".', place=name)


def prepared(file: BoilerFile, readings: object) -> Readings:
    """Readings that are fit for a method. Those that are so already cost nothing."""
    if not isinstance(readings, Readings):
        remedy = "Pass Readings(table, units), or what read_readings(file) gives."
        raise InputError("they are no Readings", remedy, place="readings")
    if readings.prepared:
        return readings
    from boilerlog_analysis.readings.own_table import conformed

    return prepare(file, conformed(file, readings))
