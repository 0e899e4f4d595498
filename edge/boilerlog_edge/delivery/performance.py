"""The conditions that take the report's screening: readings that cannot be right, short cycling and efficiency."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import DAY, HOUR, Array
from boilerlog_analysis.boiler_file import CORE_SECTIONS, BoilerFile
from boilerlog_analysis.energy import RULES, EnergyBalance, Ledger, energy_balance
from boilerlog_analysis.field import daily_efficiency, step_findings
from boilerlog_analysis.formatting import Formatter
from boilerlog_edge.delivery.alarms import Observation, verdict
from boilerlog_edge.delivery.message import digest
from boilerlog_edge.delivery.plan import Plan
from boilerlog_edge.delivery.reports import has_readings
from boilerlog_edge.delivery.settings import AlertsSection
from boilerlog_edge.sources import read_slices

_SENSOR_KINDS = ("blank", "flatline", "out-of-range", "dead-analyser", "no-fuel", "no-heat")
_SUSPECT_SECONDS, _CLEAN_SECONDS = 2 * HOUR, HOUR / 4  # Of a day: from where an alert starts, and up to where it ends.
_WHOLE_HOUR = 0.9 * HOUR
_BAD_HOURS, _FEW_HOURS, _FEWEST_COUNTED_HOURS = 6, 1, 12
_BEFORE_A_STEP = 120 * DAY
_BEYOND_NOISE = 2.0  # Times the 95 % limit, since the test is made anew each day.


def examine(
    plan: Plan, store: Path, now: float, fell_at: float | None, history: dict[str, Any]
) -> tuple[list[Observation], dict[str, Any]]:
    """The observations, and the history to hand in next time, so that a year's readings are read only once.

    `fell_at` is when an active alert of falling efficiency started. The days to compare with then stay the same, or
    the alert would end once the fouled boiler had become the usual one.
    """
    file = plan.current_file(store)
    today = now // DAY * DAY
    before = (fell_at or now) // DAY * DAY - 2 * daily_efficiency.RECENT
    # Another fuel value or calibration changes the past, so the history then starts anew.
    basis = digest([len(daily_efficiency.COLUMNS), *(file.tables.get(name) for name in CORE_SECTIONS)])
    known = history if history.get("basis") == basis else {}
    start = min(known["until"], today) - daily_efficiency.RECENT - DAY if known else before - daily_efficiency.MEMORY
    found = _balance(file, start, today)
    points = {}
    for kind in daily_efficiency.KINDS:
        remembered = np.array(known.get(kind, []), float).reshape(-1, len(daily_efficiency.COLUMNS))
        kept = daily_efficiency.between(remembered, before - daily_efficiency.MEMORY, start)
        points[kind] = np.vstack([kept, daily_efficiency.daily_points(found.ledger, kind)]) if found else kept
    step = known.get("step", "") if known.get("until") == today else _step_down(file, points, today)
    observations = [
        falling_efficiency(plan.alerts, points, now, before),
        Observation(
            "step-change", bool(step), "The efficiency has stepped down", step, start_after=DAY, end_after=3 * DAY
        ),
    ]
    if last_day := _balance(file, now - DAY, now):
        boilers = last_day.boilers or {"": last_day}
        observations += [short_cycling(plan.alerts, own.ledger, name) for name, own in boilers.items()]
        observations += suspect_sensors(last_day)
    return observations, {
        "basis": basis,
        "until": today,
        "step": step,
        **{kind: rows.tolist() for kind, rows in points.items()},
    }


def _balance(file: BoilerFile, start: float, end: float) -> EnergyBalance | None:
    first, last = (datetime.fromtimestamp(seconds, UTC) for seconds in (start, end))
    if not has_readings(file, "store", first, last):
        return None
    return energy_balance(file, read_slices(file, source="store", start=first, end=last))


def _step_down(file: BoilerFile, points: dict[str, Array], today: float) -> str:
    """The report's words for a step down that still stands, or nothing.

    The kept days show whether there is one. Only then are the readings read again, for its cost and its causes.
    """
    fall = daily_efficiency.ongoing_fall(points["thermal"] if len(points["thermal"]) else points["combustion"])
    found = fall and _balance(file, fall.day - _BEFORE_A_STEP, today)
    steps = step_findings(found) if found else []
    if not found or not steps or steps[-1].severity == "note":
        return ""
    return Formatter(file.display_units, found.timezone)(steps[-1].text)


def falling_efficiency(limits: AlertsSection, points: dict[str, Array], now: float, before: float) -> Observation:
    """Either efficiency starts the alert, and all that can be compared must have recovered to end it."""
    drops = {
        kind: found for kind, rows in points.items() if (found := daily_efficiency.drop_at_like_load(rows, now, before))
    }
    limit = limits.efficiency_drop
    for kind, found in drops.items():
        if found.drop >= max(limit, _BEYOND_NOISE * found.u95):
            text = (
                f"In the last week the {kind} efficiency was {found.now * 100:.1f} % of the higher heating value. "
                f"That is {found.drop * 100:.1f} ± {max(found.u95 * 100, 0.1):.1f} points less than it used to be, by "
                f"{found.earlier_days} earlier days with like load and water temperature. Have the heat exchanger and "
                "the burner looked at. If the flue is no hotter than it was, check the meters and the heating value."
            )
            return Observation("falling-efficiency", True, "The efficiency has fallen", text, end_after=2 * DAY)
    telling = [found for found in drops.values() if found.u95 < limit]
    recovered = bool(telling) and all(found.drop < limit / 2 for found in telling)
    return Observation("falling-efficiency", verdict(sound=recovered), end_after=2 * DAY)


def short_cycling(limits: AlertsSection, day: Ledger, boiler: str = "") -> Observation:
    """Hour by hour, so that a long morning's burn does not hide a night of short ones."""
    hours = day.every(HOUR)
    hours = hours.take(hours.burner_starts.seconds > _WHOLE_HOUR)
    starts, timed = hours.burner_starts.values, hours.burner_timed > _WHOLE_HOUR
    # Where only the starts are counted, the burner is taken to fire for half of the hour.
    brief = np.where(
        timed, hours.burner_time.values < starts * limits.short_burn, starts * 2 * limits.short_burn > HOUR
    )
    short = brief & (starts >= limits.starts_per_hour)
    if short.sum() < _BAD_HOURS:
        calm = short.sum() <= _FEW_HOURS and len(hours) >= _FEWEST_COUNTED_HOURS
        return Observation("short-cycling", verdict(sound=bool(calm)), subject=boiler, end_after=DAY)
    text = f"In {short.sum()} of the last 24 hours the burner started {starts[short].mean():.0f} times an hour"
    if timed[short].all():
        text += (
            f", and fired for {hours.burner_time.values[short].sum() / starts[short].sum() / 60:.1f} minutes each time"
        )
    text += ". That wastes fuel and wears it. Check the flow and the differential; lower the fire or add a buffer tank."
    return Observation("short-cycling", True, f"{boiler or 'The burner'} is short cycling", text, boiler, end_after=DAY)


def _names(table: object, channel: str) -> bool:
    """Whether the channel stands anywhere in a boiler file's tables, as a key or as a value."""
    if isinstance(table, Mapping):
        return channel in table or any(_names(value, channel) for value in table.values())
    if isinstance(table, list):
        return any(_names(entry, channel) for entry in table)
    return table == channel


def suspect_sensors(day: EnergyBalance) -> Iterator[Observation]:
    """Faults that no chip reports, such as a frozen reading, a stuck meter or a device that has stopped answering."""
    show = Formatter(day.file.display_units, day.timezone)
    told_by_node = {finding.channel for finding in day.findings if finding.code == "sensor-fault"}
    for channel in CHANNELS.keys() - day.instruments.units.keys():
        if not _names(day.file.tables, channel):  # It was taken out, and has not just stopped.
            yield Observation("sensor-fault", False, subject=f"{channel} screened", end_after=DAY / 2)
    for channel in sorted(day.instruments.units.keys() - told_by_node):
        subject, label = f"{channel} screened", CHANNELS[channel].label
        episodes = [found for found in day.episodes if found.channel == channel and found.kind in _SENSOR_KINDS]
        worst = max(episodes, key=lambda found: found.seconds, default=None)
        if worst is None or worst.seconds < _SUSPECT_SECONDS:
            clean = (worst is None or worst.seconds < _CLEAN_SECONDS) and day.end - day.start > DAY / 2
            yield Observation("sensor-fault", verdict(sound=clean), subject=subject, end_after=DAY / 2)
            continue
        rule = RULES[worst.kind]
        said = [show(each.text) for each in day.findings if (each.code, each.channel) == (rule.code, channel)]
        text = "In the last 24 hours: " + (said[0] if said else f"{label}: {rule.cause}. {rule.remedy}")
        yield Observation("sensor-fault", True, f"Sensor fault: {label}", text, subject, end_after=DAY / 2)
