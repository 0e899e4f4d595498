"""The equilibrium that BTS-2000 §9 asks for. The rating and the live page's countdown both use `equilibrium_at`."""

from datetime import datetime, timedelta

import numpy as np

from boilerlog_analysis.base.units import MINUTE
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.bts2000.logbook import open_logbook
from boilerlog_analysis.rating.bts2000.period import Period
from boilerlog_analysis.rating.bts2000.settings import EQUILIBRIUM_MINUTES, LATE, Bench, Settings
from boilerlog_analysis.rating.bts2000.steadiness import Minutes, on_minutes
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.method import Equilibrium
from boilerlog_analysis.rating.shared.analyser import has_flue_analysis
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check, Phrase

LOOK_BACK = timedelta(minutes=2 * EQUILIBRIUM_MINUTES + 1)
"""The readings of this long a time before a moment tell whether there is equilibrium."""
_BEFORE = "Equilibrium in the 30 minutes before the test"


def _check(clause: str, what: str, minutes: Minutes | None, first: int = 0, last: int = 0) -> Check:
    unknown = Condition(clause, "equilibrium", what).not_measured("The log lacks some of that time.")
    if minutes is None:
        return unknown
    trend, spread, allowed = minutes.widest(max(first, 0), last)
    text = Phrase("{}: the range of the {}, which is the least steady reading", what, trend.label)
    check = Condition(clause, "equilibrium", text, own_limit=True).within(spread, trend.measure, high=allowed)
    whole = first >= -LATE / MINUTE and minutes.recorded[max(first, 0) : last + 1].all()
    return check if whole or check.status == "fail" else unknown


def _minutes_before(file: BoilerFile, settings: Settings, readings: Readings, when: datetime) -> Minutes | None:
    """No later reading is used, so the answer for a moment stays the same as the log grows."""
    minute = when.replace(second=0, microsecond=0)
    before = readings.between(minute - LOOK_BACK + timedelta(minutes=1), when)
    if len(before) > 1 and np.median(metering.durations(before)) < MINUTE - 1:
        # A fast log is judged on its one-minute means, and a part of a minute would be noisier than those.
        before = before.between(None, minute)
    if len(before) < 2 or (before.end - before.start).total_seconds() < LATE:
        return None
    filled = open_logbook(file, before).readings
    if not has_flue_analysis(filled):
        return None
    return on_minutes(Bench(file, settings, settings.thermal, filled.first_of(*metering.FUEL_CHANNELS), None), filled)


def _steady_minutes(minutes: Minutes) -> int:
    """For how long, up to the last minute, the burner has fired and the readings have been consistent."""
    last = len(minutes.firing) - 1
    for steady in range(min(EQUILIBRIUM_MINUTES, last), 0, -1):
        if (minutes.firing & minutes.recorded)[last - steady :].all() and minutes.agree(last - steady, last):
            return steady
    return 0


def equilibrium_at(file: BoilerFile, settings: Settings, readings: Readings, when: datetime) -> Equilibrium:
    """§9.1.1.1.6 and §9.1.2.1.7. A combustion test has no check here, because it shows its equilibrium itself."""
    clause = "9.1.1.1.6" if file.boiler.medium == "steam" else "9.1.2.1.7"
    minutes = _minutes_before(file, settings, readings, when)
    last = 0 if minutes is None else len(minutes.firing) - 1
    check = _check(clause, _BEFORE, minutes, last - EQUILIBRIUM_MINUTES, last) if settings.thermal else None
    return Equilibrium(0 if minutes is None else _steady_minutes(minutes), EQUILIBRIUM_MINUTES, check)


def equilibrium_throughout(minutes: Minutes, period: Period) -> Check:
    """§9.2.2."""
    first, last = (int(minutes.index(when.timestamp())) for when in (period.start, period.end))
    return _check("9.2.2", "Equilibrium throughout the test", minutes, first, last)
