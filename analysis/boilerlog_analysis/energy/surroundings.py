"""A period's balance from a source that holds too much to read whole, judged with the rest of the log in view."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain

import numpy as np

from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.balance import EnergyBalance, energy_balance
from boilerlog_analysis.energy.slices import prepared_slices
from boilerlog_analysis.errors import InputError, NoReadingsError
from boilerlog_analysis.readings import Load, Readings

_NEAR_ROWS, _NEAR_LEAST = 40_000, DAY / 2
"""On each side of the period so many rows are read, and at least so many seconds."""
_NEAR_MOST = 3 * 366 * DAY
_SAMPLE_DAYS = (3, 10, 30, 90, 180, 270)
_SAMPLE_ROWS, _SAMPLE_LEAST = 10_000, DAY / 4
"""Further off, a stretch of this size is read at each of those distances, so that all seasons are seen."""


def balance_of_period(file: BoilerFile, load: Load, start: datetime | None, end: datetime | None) -> EnergyBalance:
    """Beside the period it reads a fixed number of rows, so one day of a long store stays quick."""
    if start is None and end is None:
        return energy_balance(file, load(None, None))
    first = next(_parts(load(start, end)), None)
    if first is None or len(first) < 2:
        return energy_balance(file, load(start, end), start, end)
    pace = float(np.median(np.diff(first.seconds[:1000])))
    near = timedelta(seconds=float(np.clip(_NEAR_ROWS * pace, _NEAR_LEAST, _NEAR_MOST)))
    length = timedelta(seconds=min(max(_SAMPLE_ROWS * pace, _SAMPLE_LEAST), 6 * DAY))
    far = [distance for days in _SAMPLE_DAYS if (distance := timedelta(days)) > near + length]
    stretches = [(_moved(start, -distance), _moved(start, length - distance)) for distance in far if start]
    stretches += [(_moved(end, distance - length), _moved(end, distance)) for distance in far if end]
    elsewhere = chain.from_iterable(_if_any(load, *stretch) for stretch in stretches)
    around = _parts(load(_moved(start, -near), _moved(end, near)))
    return energy_balance(file, _with_own_findings(around, load, start, end), start, end, elsewhere)


def _with_own_findings(
    parts: Iterable[Readings], load: Load, start: datetime | None, end: datetime | None
) -> Iterator[Readings]:
    """A source sums its faults up over all that it reads. If it tells of any, it is asked about the period alone."""
    told = False
    for part in parts:
        told = told or bool(part.between(start, end).findings)
        yield replace(part, findings=())
    for part in _parts(load(start, end)) if told else ():
        yield replace(part, table=part.table.clear())


def balance_of_readings(
    file: BoilerFile,
    readings: Readings | Iterable[Readings],
    start: datetime | None = None,
    end: datetime | None = None,
) -> EnergyBalance:
    """From what a public function was given. Readings that are an unchanged part of a source bring its surroundings."""
    if isinstance(readings, Readings) and readings.origin:
        table, load, first, last = readings.origin
        if table is readings.table and len(readings) > 1:
            with suppress(InputError):  # If the source is gone by now, the readings stand alone.
                since, until = start or readings.start, end or readings.end
                if (first is None or since >= first) and (last is None or until <= last):
                    return balance_of_period(file, load, since, until)
    return energy_balance(file, prepared_slices(file, readings), start, end)


def _moved(when: datetime | None, by: timedelta) -> datetime | None:
    """A date such as the year 9999 only means "all there is", and is left where it is."""
    return when + by if when and 1900 < when.year < 9000 else when


def _parts(readings: Readings | Iterable[Readings]) -> Iterator[Readings]:
    return iter([readings] if isinstance(readings, Readings) else readings)


def _if_any(load: Load, start: datetime | None, end: datetime | None) -> list[Readings]:
    try:
        return list(_parts(load(start, end)))
    except NoReadingsError:
        return []
