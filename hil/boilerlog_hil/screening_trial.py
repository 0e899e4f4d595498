"""How often screening catches each fault, and raises a false alarm, over seeded weeks of the boiler model."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.energy.balance import EnergyBalance, energy_balance
from boilerlog_hil.field_logs import Logger, boiler_file, logged, random_week
from boilerlog_hil.log_faults import FAULTS, Spoiler
from boilerlog_hil.meter_habits import HABITS
from boilerlog_hil.model import Run
from boilerlog_hil.model.run import START
from boilerlog_hil.model.water import Array

SOUND = "Ordinary logger"
_SHORTEST, _LONGEST = 12 * 3600.0, 48 * 3600.0  # A fault's length.
_LEAST_CAUGHT, _MOST_FALSE_ALARMS, _LEAST_COVERED = 0.99, 0.01, 0.95
_STARTS_WITHIN = 0.15


class Outcome(NamedTuple):
    name: str
    seed: int
    faulty: bool
    flagged: bool
    """A finding names the fault; in a sound week, there is any finding at all."""
    covered: bool | None
    """The efficiency lies within its uncertainty of the truth for the time that was kept. None if it is withheld."""
    fuel_true: bool
    """The fuel lies within its uncertainty of all that the week burned."""
    starts_true: bool | None
    codes: tuple[str, ...]


def _truth(run: Run, found: EnergyBalance, per_step: Array, known_seconds: Array) -> float:
    """The model's sum over the time that the ledger knows."""
    ledger = found.ledger
    edges = np.round((np.append(ledger.starts, found.end) - START.timestamp()) / run.step).astype(int)
    return float(
        np.diff(np.append(0.0, per_step.cumsum())[edges.clip(0, len(per_step))]) @ (known_seconds / ledger.seconds)
    )


def _judge(
    run: Run, found: EnergyBalance, name: str, seed: int, codes: tuple[str, ...] = (), during: slice = slice(None)
) -> Outcome:
    """A finding counts if it has one of the `codes` and touches the time `during`. With no codes, any counts."""
    ledger = found.ledger
    flagged = any(
        not codes or (finding.code in codes and finding.start <= during.stop and finding.end >= during.start)
        for finding in found.findings
    )
    fuel, heat = (_truth(run, found, run.powers[power], ledger.paired_fuel.seconds) for power in ("fuel", "heat"))
    covered = bool(abs(found.efficiency - heat / fuel) <= found.budget.u95) if math.isfinite(found.efficiency) else None
    burned = _truth(run, found, run.powers["fuel"] * run.step, ledger.seconds)
    starts = _truth(run, found, np.diff(run.channels["starts_total"], prepend=0), ledger.burner_starts.seconds)
    starts_true = abs(ledger.burner_starts.total - starts) <= 2 + _STARTS_WITHIN * starts
    counted = ledger.burner_starts.total_seconds > ledger.duration / 2
    fuel_true = abs(ledger.fuel.total / burned - 1) <= found.instruments.fuel_budget(ledger).u95
    all_codes = tuple(finding.code for finding in found.findings)
    return Outcome(name, seed, bool(codes), flagged, covered, fuel_true, starts_true if counted else None, all_codes)


def _with_rests(seed: int) -> tuple[Run, Logger]:
    """The first week of a series in which the burner rests, with the pump running, for a tenth of the time."""
    weeks = map(random_week, count(seed, 1_000_003))
    return next(
        (run, logger)
        for run, logger in weeks
        if run.channels["burner_on"].mean() < 0.9 and run.channels["water_flow"].all()
    )


def _spoiler(run: Run, logger: Logger, seed: int, number: int) -> Spoiler:
    random = np.random.default_rng([seed, number])
    sound = logged(run, logger, seed)
    length = round(random.uniform(_SHORTEST, _LONGEST) / logger.interval)
    first = int(random.integers(2, len(sound) - length - 2))
    return Spoiler(sound, slice(first, first + length), random, run.balance())


def week_outcomes(seed: int) -> Iterator[Outcome]:
    """The week as it is, then with each habit and each fault in turn."""
    week = run, logger = random_week(seed)
    yield _judge(run, energy_balance(boiler_file(run), logged(run, logger, seed)), SOUND, seed)
    for number, habit in enumerate(HABITS, 100):
        readings = habit.apply(_spoiler(run, replace(logger, **habit.logger), seed, number))
        yield _judge(run, energy_balance(boiler_file(run, habit.sections), readings), habit.name, seed)
    for number, fault in enumerate(FAULTS):
        run, logger = _with_rests(seed) if fault.needs_rests else week
        log = _spoiler(run, replace(logger, **fault.logger), seed, number)
        during = slice(log.readings.time_at(log.rows.start), log.readings.time_at(log.rows.stop))
        yield _judge(run, energy_balance(boiler_file(run), fault.spoil(log)), fault.name, seed, fault.codes, during)


def _share(values: Iterable[bool | None]) -> float:
    """Of those that are not None."""
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else math.nan


def _percent(values: Iterable[bool | None]) -> str:
    return f"{100 * _share(values):.1f} %".replace("nan %", "–")


def _table(outcomes: list[Outcome], title: str, columns: dict[str, Callable[[Outcome], bool | None]]) -> str:
    groups = {
        name: [one for one in outcomes if one.name == name] for name in dict.fromkeys(one.name for one in outcomes)
    }
    lines = [f"| {title} | Weeks | {' | '.join(columns)} |", "|---|---:|" + "---:|" * len(columns)]
    for name, group in (groups | {"**All**": outcomes}).items():
        shares = (_percent(map(column, group)) for column in columns.values())
        lines.append(f"| {name} | {len(group):,} | {' | '.join(shares)} |")
    return "\n".join(lines)


def tables(outcomes: list[Outcome]) -> str:
    """In Markdown: one for the faults, and one for the sound weeks."""
    band: dict[str, Callable[[Outcome], bool | None]] = {
        "Efficiency given": lambda one: one.covered is not None,
        "Truth in its band": lambda one: one.covered,
    }
    sound = {"False alarms": lambda one: one.flagged, **band, "Fuel in its band": lambda one: one.fuel_true}
    sound |= {"Starts given": lambda one: one.starts_true is not None, "Starts true": lambda one: one.starts_true}
    faults = _table([one for one in outcomes if one.faulty], "Fault", {"Caught": lambda one: one.flagged, **band})
    return f"{faults}\n\n{_table([one for one in outcomes if not one.faulty], 'Sound meters', sound)}"


def meets_targets(outcomes: list[Outcome]) -> bool:
    caught = _share(one.flagged for one in outcomes if one.faulty)
    false_alarms = _share(one.flagged for one in outcomes if not one.faulty)
    covered = _share(one.covered for one in outcomes)
    return caught >= _LEAST_CAUGHT and false_alarms < _MOST_FALSE_ALARMS and covered >= _LEAST_COVERED
