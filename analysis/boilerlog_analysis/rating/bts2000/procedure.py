"""The test procedure of BTS-2000 §9, each step as a check."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.units import HOUR, MINUTE, Array
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.bts2000.conditions import by_eye
from boilerlog_analysis.rating.bts2000.logbook import BRIDGED, Logbook
from boilerlog_analysis.rating.bts2000.period import Period
from boilerlog_analysis.rating.bts2000.settings import (
    INPUT_TOLERANCE,
    LATE,
    READING_INTERVAL,
    Bench,
)
from boilerlog_analysis.rating.bts2000.steadiness import minute_grid, minute_rates, quarter_hours
from boilerlog_analysis.rating.method import END_CHECKS
from boilerlog_analysis.rating.shared.checking import channel_within, not_measured, verdict, within
from boilerlog_analysis.rating.shared.cleaning import observed
from boilerlog_analysis.rating.shared.runs import is_logged, mean_rate, moment
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Check, Finding, Phrase

MOST_BRIDGED = 0.05
"""The share of a test in which a meter's count may be an estimate."""
_WATER_TOLERANCE = 0.1
"""Of 15 minutes' water against the test's mean. The standard has no such limit."""
_GAP_INTERVALS, _SHORTEST_GAP = 5, 5 * MINUTE
"""A pause of the whole log is worth a finding if it is longer than both."""
_HAND_READING = 0.02
"""Of 15 minutes' fuel: table 1 allows 0.25 % of an hour's at each of its two readings."""
_LEVEL = Measure("mm", "in", 2)
_INCH = 0.0254


class Departure(NamedTuple):
    """The 15-minute mean of a flow that lies furthest from its mean. Both shares are of that mean."""

    share: float
    end: float
    one_count: float
    """What a coarse meter explains."""


class _Pause(NamedTuple):
    start: float
    length: float


def _by_hand(readings: Readings) -> bool:
    """Whether the readings mostly come no more often than the standard asks."""
    return bool(np.quantile(metering.durations(readings), 0.6) >= READING_INTERVAL - LATE)


def departure(readings: Readings, amounts: Array) -> Departure:
    grid = minute_grid(readings.seconds)
    means, one_count = quarter_hours(minute_rates(readings.seconds, amounts))
    if np.isnan(means).all() or amounts.sum() == 0:
        return Departure(math.nan, grid[0], 0.0)
    overall = mean_rate(readings, amounts)
    worst = int(np.nanargmax(np.abs(means - overall)))
    return Departure(float(means[worst] / overall - 1), float(grid[worst]), one_count / abs(overall))


def _steady(clause: str, what: str, worst: Departure, allowed: float) -> Check:
    if math.isnan(worst.share):
        return not_measured(clause, what, "The test is shorter than that.")
    limit, met = Phrase("±{}", Amount(allowed, measures.PERCENT)), abs(worst.share) <= allowed
    return verdict(clause, met, what, limit, Amount(worst.share, measures.PERCENT), moment(worst.end))


def adjustment_check(bench: Bench, filled: Readings) -> Check:
    """§9.1.1.2.1 and §9.1.2.2.1: a burner that is left alone keeps its input."""
    clause, what = bench.period_clause(1), "No adjustment of the burner: each 15 minutes' input against the test's mean"
    if bench.fuel_meter is None or bench.fuel_meter in filled.constants:
        return not_measured(clause, what, "Log the fuel's meter.")
    worst = departure(filled, metering.fuel_energy(bench.file, filled, bench.fuel_meter))
    return _steady(clause, what, worst, INPUT_TOLERANCE + (_HAND_READING if _by_hand(filled) else worst.one_count))


def water_record_check(bench: Bench, filled: Readings, meter: str) -> Check:
    """A steady boiler heats water steadily. Where neither flow nor heat is steady, the meter stalled or was misread."""
    what = "The water's record is sound: each 15 minutes' flow, or else its heat, against the test's mean"
    flows = metering.amounts(filled, meter), metering.water_heat(bench.file, filled, meter)
    worst = min((departure(filled, flow) for flow in flows), key=lambda found: abs(found.share))
    return _steady("8.5.2", what, worst, _WATER_TOLERANCE + worst.one_count)


def _scheduled(bench: Bench, recorded: Readings) -> dict[str, float]:
    """The channels that go into the result and that §10 wants at intervals, each with its interval."""
    gas = "co2" if recorded.provider("co2") else "o2"
    names = ["flue_temp", gas, bench.fuel_meter, bench.water_meter, "air_temp"]
    if bench.thermal:
        names += ["return_temp", "steam_pressure" if bench.steam else "supply_temp"]
    wanted = {name: READING_INTERVAL for name in names if name and name in recorded.units}
    if bench.file.boiler.condensing:
        wanted["flue_condensate_total"] = 2 * READING_INTERVAL
    return wanted


def _longest_pause(test: Readings, channel: str) -> _Pause:
    seconds = test.seconds
    read = np.concatenate([seconds[:1], seconds[test.table[channel].is_not_null().to_numpy()], seconds[-1:]])
    longest = int(np.argmax(np.diff(read)))
    return _Pause(float(read[longest]), float(read[longest + 1] - read[longest]))


def record_check(bench: Bench, recorded: Readings) -> tuple[Check, list[Finding]]:
    """§9.1.1.2.2 and §9.1.2.2.2: everything is recorded at least every 15 minutes. Also a finding for a gap."""
    intervals = _scheduled(bench, recorded)
    pauses = {channel: _longest_pause(recorded, channel) for channel in intervals}
    channel = max(pauses, key=lambda channel: pauses[channel].length - intervals[channel])
    pause = pauses[channel]
    whole_log = all(other == pause for name, other in pauses.items() if name not in recorded.constants)

    what = "Longest time between two readings" + ("" if whole_log else f" of {channel}")
    limit = Phrase("{}, and {} late", Amount(intervals[channel], measures.MINUTES), Amount(LATE, measures.MINUTES))
    met, length = pause.length <= intervals[channel] + LATE, Amount(pause.length, measures.MINUTES)
    check = verdict(bench.period_clause(2), met, what, limit, length, moment(pause.start))

    unusual = pause.length > max(_GAP_INTERVALS * float(np.median(metering.durations(recorded))), _SHORTEST_GAP)
    if met and not (whole_log and unusual):
        return check, []
    text = Phrase(
        "{} has no reading for {}. A meter loses nothing by that; other readings are interpolated across it.",
        "The log" if whole_log else CHANNELS[channel].label,
        length,
    )
    start, end = moment(pause.start), moment(pause.start + pause.length)
    return check, [Finding("gap", text, None if whole_log else channel, start, end)]


def estimate_checks(bench: Bench, recorded: Readings, period: Period) -> list[Check]:
    """The same clauses, for each meter whose count was bridged for a time."""
    checks = []
    for meter in bench.meters:
        estimated = sum(
            (min(found.end, period.end) - max(found.start, period.start)).total_seconds()
            for found in recorded.findings
            if found.code in BRIDGED and found.channel == meter and found.start and found.end
        )
        if estimated:
            what, share = f"Share of the test in which {meter} is estimated and not read", estimated / period.duration
            checks.append(within(bench.period_clause(2), what, share, measures.PERCENT, high=MOST_BRIDGED))
    return checks


def duration_checks(bench: Bench, recorded: Readings, period: Period) -> list[Check]:
    """§9.1.1.2.3, §9.1.2.2.3 and §9.2.2."""
    clause = bench.period_clause(3)
    off = period.duration - round(period.duration / READING_INTERVAL) * READING_INTERVAL
    # Table 1 allows the stopwatch a second in an hour.
    duration = max(period.duration, min(period.duration * HOUR / (HOUR - 1), bench.least_duration))
    checks = [within(clause, "Length of the test", duration, measures.MINUTES, low=bench.least_duration)]
    if bench.thermal and not _by_hand(recorded):
        checks.append(verdict(clause, True, "The test ends on a scheduled reading, as each row of a logger is"))
    elif bench.thermal:
        what = "The test ends on a 15-minute reading: its distance from one"
        checks.append(within(clause, what, abs(off), measures.MINUTES, high=LATE))
    return [replace(check, code=code) for check, code in zip(checks, END_CHECKS, strict=False)]


def steam_procedure_checks(bench: Bench, test: Logbook) -> list[Check]:
    """The separator's weighings (§8.6.2.3), the valve (§9.1.1.1.3) and the water line (§9.1.1.1.5, §9.1.1.2.3)."""
    rows, seconds = observed(test.filled), test.recorded.seconds
    weighed = seconds[test.recorded.table["separator_total"].is_not_null().to_numpy()]
    what = "The separator's water is weighed at the start and the end"
    if len(weighed) > 1 and weighed[0] - seconds[0] <= LATE and seconds[-1] - weighed[-1] <= LATE:
        separator = verdict("8.6.2.3", True, what)
    else:
        separator = not_measured("8.6.2.3", what, "It was weighed at other times, and is shared out by time.")
    level = "Water line against the catalogued level"
    checks = [
        separator,
        by_eye(bench, "9.1.1.1.3"),
        channel_within("9.1.1.1.5", level, rows, "water_level", _LEVEL, low=-_INCH, high=_INCH),
    ]
    if not bench.weighs_condensate:
        logged = is_logged(rows, "water_level")
        change = float(rows["water_level"][-1] - rows["water_level"][0]) if logged else None
        what, remedy = "Water line at the end against the start", "Log water_level."
        checks.append(within("9.1.1.2.3", what, change, _LEVEL, low=-_INCH / 4, high=_INCH / 4, remedy=remedy))
    return checks


def procedure_checks(bench: Bench, test: Logbook, period: Period) -> tuple[list[Check], list[Finding]]:
    recorded, gaps = record_check(bench, test.recorded)
    checks = [
        adjustment_check(bench, test.filled),
        recorded,
        *estimate_checks(bench, test.recorded, period),
        *duration_checks(bench, test.recorded, period),
        *(steam_procedure_checks(bench, test) if bench.steam and bench.thermal else []),
    ]
    if bench.water_meter and not bench.steam and bench.water_meter not in test.filled.constants:
        checks.append(water_record_check(bench, test.filled, bench.water_meter))
    return checks, gaps
