"""How near a boiler is to the equilibrium that BTS-2000 wants before a test. No other method has a countdown."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.rating.bts2000 import settings as bts
from boilerlog_analysis.rating.bts2000.logbook import open_logbook
from boilerlog_analysis.rating.bts2000.period import Period
from boilerlog_analysis.rating.bts2000.procedure import equilibrium_check
from boilerlog_analysis.rating.bts2000.steadiness import on_minutes
from boilerlog_analysis.result import Check
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.reports.lab.by_hand import MixedLoader
from boilerlog_edge.reports.lab.notebook import Entry

MINUTES_WANTED = round(bts.EQUILIBRIUM_TIME / 60)
COMBUSTION_CLAUSE = "9.2.2"
"""The clause on equilibrium in a combustion test."""
_LEAST_READINGS = timedelta(minutes=2)


class Equilibrium(NamedTuple):
    steady_minutes: int
    """For how long the readings have been consistent, up to MINUTES_WANTED."""
    check: Check | None
    """That of a thermal test which would start now."""


def equilibrium(file: BoilerFile, entries: Sequence[Entry], now: datetime) -> Equilibrium:
    settings = file.section("test", bts.Settings)
    load = MixedLoader(file, notebook.hand_readings(entries))
    readings = load(start=now - timedelta(seconds=2 * bts.EQUILIBRIUM_TIME), end=now)
    if len(readings) < 2 or readings.end - readings.start < _LEAST_READINGS:
        return Equilibrium(0, None)
    log = open_logbook(file, readings)
    # Only what shows equilibrium is needed yet: the tanks may not be weighed until the start.
    needs_less = replace(file, boiler=file.boiler.model_copy(update={"condensing": False}))
    bench = bts.Bench.of(needs_less, settings, log.recorded, thermal=False)
    bench = replace(bench, file=file, thermal=settings.method.endswith("thermal"))
    minutes = on_minutes(bench, log.filled)
    last, steady = len(minutes.firing) - 1, 0
    while steady < min(MINUTES_WANTED, last):
        first = last - steady - 1
        if not (minutes.firing & minutes.recorded)[first:].all():
            break
        _, spread, allowed = minutes.widest(first, last)
        if spread > allowed:
            break
        steady += 1
    check = equilibrium_check(bench, minutes, Period(now, now, False)) if bench.thermal else None
    return Equilibrium(steady, check)
