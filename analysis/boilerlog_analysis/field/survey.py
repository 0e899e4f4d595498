"""A period's readings, screened and reduced to a ledger."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import accuracy, flue
from boilerlog_analysis.field.slices import overlapping
from boilerlog_analysis.field.tally import Tally, tally
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.readings.arguments import prepared
from boilerlog_analysis.result import Finding
from boilerlog_analysis.screening import balance, plausibility, wording
from boilerlog_analysis.screening.audit import Audit
from boilerlog_analysis.screening.copies import find_copies
from boilerlog_analysis.screening.episodes import Episodes, merged
from boilerlog_analysis.screening.instruments import Instruments
from boilerlog_analysis.screening.ledger import Ledger, concatenated
from boilerlog_analysis.screening.offset import find_offset

_ENTRY = 900.0
"""Seconds. Every time zone's midnight falls on a quarter of an hour."""
_FINE_ENTRY = 60.0
_THREADS = 2
_LONGEST_SILENCE = 366 * DAY


@dataclass(frozen=True)
class Survey:
    file: BoilerFile
    ledger: Ledger
    """Without what screening took out."""
    instruments: Instruments
    episodes: list[Episodes]
    """Of each kind of fault, and of the kind `burn`."""
    findings: list[Finding]
    timezone: str | None
    source: str

    @property
    def start(self) -> float:
        return float(self.ledger.starts[0])

    @property
    def end(self) -> float:
        return float(self.ledger.ends[-1])


def _tallies(file: BoilerFile, parts: Iterable[Readings]) -> Iterator[Tally]:
    def one(readings: Readings, core: slice) -> Tally:
        alone = core == slice(0, len(readings) - 1)
        brief = alone and (readings.end - readings.start).total_seconds() < DAY / 2
        # A column in one piece is an array as it stands. One in several is copied each time that it is asked for.
        readings = replace(readings, table=readings.table.rechunk())
        with np.errstate(all="ignore"):
            return tally(file, readings, core, _FINE_ENTRY if brief else _ENTRY)

    with ThreadPoolExecutor(_THREADS) as pool:
        running: deque[Future[Tally]] = deque()
        for readings, core in overlapping(parts):
            running.append(pool.submit(one, readings, core))
            if len(running) > _THREADS:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def _audit(file: BoilerFile, logged: Ledger, instruments: Instruments) -> Audit:
    """Faults that can be named go first, so that the check of the efficiency sees only what they leave."""
    audit = Audit(file, logged, instruments)
    find_copies(audit)
    balance.find_heat_without_fuel(audit)
    find_offset(audit)
    balance.find_swap(audit)
    balance.find_fuel_without_heat(audit)
    audit.ledger = flue.with_losses(file, audit.ledger)
    plausibility.check_against_rating(audit)
    if audit.ledger.has("paired_fuel"):
        shift, tilt = accuracy.shift_and_tilt(file, audit.instruments, audit.ledger)
        plausibility.find_implausible(audit, shift, math.hypot(tilt, flue.budget(file, audit.ledger).u95))
    plausibility.note_withheld(audit, logged)
    if audit.episodes:  # The losses are weighted by the fuel, some of which may now be gone.
        audit.ledger = flue.with_losses(file, audit.ledger)
    return audit


def _silences(logged: Ledger, pace: float, start: datetime | None, end: datetime | None) -> list[Ledger]:
    """The time asked for before the first reading, and after the last, where more than a reading is missing."""
    first, last = float(logged.starts[0]), float(logged.ends[-1])
    stretches = (
        (start.timestamp() if start else first, first),
        (last, min(end.timestamp(), time.time()) if end else last),
    )
    silences = []
    for begins, ends in stretches:
        # A date that lies years off only means "all there is".
        count = int(1.5 * pace < ends - begins < _LONGEST_SILENCE)
        silences.append(
            Ledger(np.full(count, begins), np.full(count, ends), {"seconds": np.full(count, ends - begins)})
        )
    return silences


def prepared_slices(file: BoilerFile, readings: Readings | Iterable[Readings]) -> Iterator[Readings]:
    """What a public function was given, as `survey` takes it."""
    reached: datetime | None = None
    for given in readings if isinstance(readings, Iterable) else [readings]:
        part = prepared(file, given)
        if not given.prepared and reached and part.start < reached:
            raise InputError("their parts overlap in time", "Join them into one table.", place="readings")
        reached = part.end if part else reached
        yield part


def survey(
    file: BoilerFile,
    readings: Readings | Iterable[Readings],
    start: datetime | None = None,
    end: datetime | None = None,
) -> Survey:
    """From prepared readings, whole or in slices that each begin with the last row of the one before.

    `start` and `end` give the period that was asked for, so that silence at its ends counts as a gap.
    """
    noticed: list[Finding] = []
    units: dict[str, str] = {}
    origin: list[tuple[str | None, str]] = []

    def noting(parts: Iterable[Readings]) -> Iterator[Readings]:
        for part in parts:
            noticed.extend(part.findings)
            units.update(part.units)
            origin[:] = [(part.timezone, part.source)]
            yield part

    tallies = list(_tallies(file, noting([readings] if isinstance(readings, Readings) else readings)))
    if not tallies:
        raise InputError("there are fewer than two readings in this period", "Choose a longer one.", file=file.path)
    instruments = Instruments(
        units,
        {role: channel for part in tallies for role, channel in part.sources.items()},
        {channel: step for part in tallies for channel, step in part.resolution.items() if step},
    )
    logged = concatenated([part.ledger for part in tallies])
    with np.errstate(all="ignore"):
        audit = _audit(file, logged, instruments)
    before, after = _silences(logged, max(part.pace for part in tallies), start, end)
    ledger = concatenated([before, audit.ledger, after])
    silent = [Episodes("gap", None, part.starts, part.ends, part.starts * np.nan) for part in (before, after)]
    episodes = merged([*audit.episodes, *silent, *(found for part in tallies for found in part.episodes)])
    noticed += [finding for part in tallies for finding in part.findings]
    findings = wording.findings(episodes, noticed, audit.instruments, ledger.total("seconds"), file.fuel_is_gas)
    return Survey(file, ledger, audit.instruments, episodes, findings, *origin[0])
