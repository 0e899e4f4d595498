"""The test procedure of BTS-2000 §9, each step as a check."""

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.units import HOUR, MINUTE
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.bts2000.conditions import by_eye
from boilerlog_analysis.rating.bts2000.instruments import METER_LIMIT
from boilerlog_analysis.rating.bts2000.logbook import BRIDGED
from boilerlog_analysis.rating.bts2000.period import Period
from boilerlog_analysis.rating.bts2000.settings import (
    INPUT_TOLERANCE,
    LATE,
    READING_INTERVAL,
    Bench,
)
from boilerlog_analysis.rating.checking import Condition, trace
from boilerlog_analysis.rating.shared.run_log import RunLog, observed, pause_findings
from boilerlog_analysis.rating.shared.runs import is_logged, mean_rate
from boilerlog_analysis.rating.shared.steadiness import constant, departures, moving_means, shifts
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Check, Finding

MOST_BRIDGED = 0.05
"""The share of a test in which a meter's count may be an estimate."""
_WATER_TOLERANCE = 0.1
"""Of 15 minutes' water against the test's mean. The standard has no such limit."""
_SHORTEST_GAP = 5 * MINUTE
"""A shorter pause in the readings is not worth a finding."""
_ADJUSTMENT = 0.01
"""A lasting change of the input by more than this share is taken as an adjustment of the burner."""
_LEVEL = Measure("mm", "in", 2)
_INCH = 0.0254


def _by_hand(readings: Readings) -> bool:
    """Whether the readings mostly come no more often than the standard asks."""
    return bool(np.quantile(metering.durations(readings), 0.6) >= READING_INTERVAL - LATE)


def adjustment_checks(bench: Bench, test: RunLog) -> list[Check]:
    """§9.1.1.2.1 and §9.1.2.2.1: a burner that is left alone keeps its input."""
    clause, what, filled = bench.period_clause(1), "No adjustment of the burner", test.readings
    steady = Condition(clause, "steady-input", f"{what}: each 15 minutes' input against the mean", own_limit=True)
    if bench.fuel_meter is None or bench.fuel_meter in filled.constants:
        return [steady.not_measured("Log the fuel's meter.")]
    seconds, burned = filled.seconds, test.burned
    rate = mean_rate(filled, burned)
    # Table 1 lets each reading be off by a share of an hour's fuel, and 15 minutes' input takes two readings.
    misread = METER_LIMIT * HOUR * rate if _by_hand(filled) else 0.0
    tolerance = INPUT_TOLERANCE + 2 * misread / (rate * READING_INTERVAL)
    changes = shifts(seconds, burned, misread or moving_means(seconds, burned).one_count * READING_INTERVAL)
    lasting = Condition(clause, "adjustment", f"{what}: a lasting change of the input", own_limit=True)
    return [
        constant(steady, seconds, burned, tolerance),
        lasting.throughout(changes, measures.PERCENT, low=-_ADJUSTMENT, high=_ADJUSTMENT, remedy="It is too short."),
    ]


def water_record_check(bench: Bench, filled: Readings, meter: str) -> Check:
    """A steady boiler heats water steadily. Where neither flow nor heat is steady, the meter stalled or was misread."""
    what = "The water's record is sound: each 15 minutes' flow, or else its heat, against the mean"
    flows = metering.amounts(filled, meter), metering.water_heat(bench.file, filled, meter)
    steadier = min(flows, key=lambda flow: np.nan_to_num(np.abs(departures(filled.seconds, flow)[0].values)).max())
    return constant(
        Condition("8.5.2", "water-record", what, own_limit=True), filled.seconds, steadier, _WATER_TOLERANCE
    )


def _scheduled(bench: Bench, log: Readings) -> list[str]:
    """The channels of this log that §10 wants every 15 minutes."""
    names = ["flue_temp", log.first_of("co2", "o2"), bench.fuel_meter, bench.water_meter, log.provider("air_temp")]
    names += ["steam_pressure" if bench.steam else "supply_temp", "firebox_draft", "flue_draft"]
    names += ["smoke"] if bench.oil else []
    if bench.thermal:
        names += ["return_temp", "steam_temp" if bench.steam else None, None if bench.oil else "co"]
    else:
        names += ["room_temp"]
    return [name for name in names if name and log.provider(name) == name]


def _at_both_ends(clause: str, test: Readings, channel: str) -> Check:
    seconds = test.seconds
    read = seconds[np.isfinite(trace(test, channel).values)]
    # With a single reading, one of the two ends lies far from it.
    furthest = max(read[0] - seconds[0], seconds[-1] - read[-1]) if len(read) else np.ptp(seconds)
    what = f"{CHANNELS[channel].label} is read at the start and at the end: the time from either"
    return Condition(clause, "both-ends", what).within(float(furthest), measures.MINUTES, high=LATE)


def record_checks(bench: Bench, log: Readings, test: Readings, period: Period) -> list[Check]:
    """§9.1.1.2.2, §9.1.2.2.2 and §10. A channel that the log does not have at all is judged by its own clause."""
    clause = bench.period_clause(2)
    record = Condition(clause, "record", "Longest time without a reading, where one may be 2 minutes late")
    checks = [record.read_every(test, _scheduled(bench, log), READING_INTERVAL + LATE)]
    if bench.file.boiler.condensing:
        checks.append(record.read_every(test, ["flue_condensate_total"], 2 * READING_INTERVAL + LATE))
    if not bench.thermal and not bench.oil and "co" in log:
        checks.append(_at_both_ends("10.2.2", test, "co"))
    if bench.thermal and bench.steam:
        separator = _at_both_ends("8.6.2.3", test, "separator_total")
        if separator.status == "fail" and period.found:
            condition = Condition(separator.clause, separator.code, separator.text)
            separator = condition.not_measured("Give the times of its weighings as start and end under [test].")
        checks.append(separator)
    return checks


def estimate_checks(bench: Bench, findings: list[Finding], period: Period) -> list[Check]:
    """One check for each meter whose count was bridged for a time."""
    checks = []
    for meter in bench.meters:
        estimated = sum(
            (min(found.end, period.end) - max(found.start, period.start)).total_seconds()
            for found in findings
            if found.code in BRIDGED and found.channel == meter and found.start and found.end
        )
        if estimated:
            what = f"Share of the test in which {meter} is estimated and not read"
            condition = Condition(bench.period_clause(2), "estimated", what, own_limit=True)
            checks.append(condition.within(estimated / period.duration, measures.PERCENT, high=MOST_BRIDGED))
    return checks


def duration_checks(bench: Bench, recorded: Readings, period: Period) -> list[Check]:
    """§9.1.1.2.3, §9.1.2.2.3 and §9.2.2."""
    clause, least = bench.period_clause(3), bench.least_duration
    # Table 1 allows the stopwatch a second in an hour.
    duration = max(period.duration, min(period.duration * HOUR / (HOUR - 1), least))
    checks = [Condition(clause, "length", "Length of the test").within(duration, measures.MINUTES, low=least)]
    if bench.thermal and not _by_hand(recorded):
        what = "The test ends on a scheduled reading, as each row of a logger is"
        checks.append(Condition(clause, "end-on-reading", what).verdict(True))
    elif bench.thermal:
        off = abs(period.duration - round(period.duration / READING_INTERVAL) * READING_INTERVAL)
        what = "The test ends on a 15-minute reading: its distance from one"
        checks.append(
            Condition(clause, "end-on-reading", what, own_limit=True).within(off, measures.MINUTES, high=LATE)
        )
    return checks


def water_line_checks(bench: Bench, rows: Readings) -> list[Check]:
    """The steam valve (§9.1.1.1.3) and the water line (§9.1.1.1.5, §9.1.1.2.3)."""
    held = Condition("9.1.1.1.5", "water-level", "Water line against the catalogued level")
    checks = [by_eye(bench, "9.1.1.1.3"), held.channel_throughout(rows, "water_level", _LEVEL, low=-_INCH, high=_INCH)]
    if not bench.weighs_condensate:
        change = float(rows["water_level"][-1] - rows["water_level"][0]) if is_logged(rows, "water_level") else None
        same = Condition("9.1.1.2.3", "level-at-end", "Water line at the end against the start")
        checks.append(same.within(change, _LEVEL, low=-_INCH / 4, high=_INCH / 4, remedy="Log water_level."))
    return checks


def procedure_checks(bench: Bench, log: RunLog, test: RunLog, period: Period) -> tuple[list[Check], list[Finding]]:
    checks = [
        *adjustment_checks(bench, test),
        *record_checks(bench, log.recorded, test.recorded, period),
        *estimate_checks(bench, test.rows.findings, period),
        *duration_checks(bench, test.recorded, period),
        *(water_line_checks(bench, observed(test.readings)) if bench.steam and bench.thermal else []),
    ]
    if bench.water_meter and not bench.steam and bench.water_meter not in test.readings.constants:
        checks.append(water_record_check(bench, test.readings, bench.water_meter))
    return checks, pause_findings(
        test.recorded, _scheduled(bench, log.recorded), _SHORTEST_GAP, READING_INTERVAL + LATE
    )
