"""How often screening catches each fault, and how often it cries wolf, over seeded weeks of the boiler model."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.energy.balance import EnergyBalance, energy_balance
from boilerlog_analysis.readings import Readings
from boilerlog_hil.field_logs import Logger, boiler_file, logged, random_week
from boilerlog_hil.log_faults import FAULTS, Spoiler
from boilerlog_hil.model import Run
from boilerlog_hil.model.run import START

SOUND = "Sound week"
_SHORTEST, _LONGEST = 12 * 3600.0, 48 * 3600.0  # A fault's length.
_LEAST_CAUGHT, _MOST_FALSE_ALARMS = 0.95, 0.02


class Outcome(NamedTuple):
    fault: str
    seed: int
    flagged: bool
    """A finding names the fault; in a sound week, there is any finding at all."""
    honest: bool
    """The efficiency is withheld, or lies within its uncertainty of the truth for the time that was kept."""
    codes: tuple[str, ...]


def _is_honest(run: Run, found: EnergyBalance) -> bool:
    ledger = found.ledger
    if not math.isfinite(ledger.efficiency):
        return True
    kept = ledger.paired_fuel.seconds / ledger.seconds
    edges = np.round((np.append(ledger.starts, found.end) - START.timestamp()) / run.step).astype(int)
    fuel, heat = (np.diff(np.append(0.0, run.powers[power].cumsum())[edges]) @ kept for power in ("fuel", "heat"))
    return bool(abs(ledger.efficiency - heat / fuel) <= found.budget.u95)


def _judge(run: Run, readings: Readings, name: str, seed: int, codes: tuple[str, ...], during: slice) -> Outcome:
    """A finding counts if it has one of the `codes` and touches the time `during`. With no codes, any counts."""
    found = energy_balance(boiler_file(run), readings)
    named = [
        finding
        for finding in found.findings
        if not codes or (finding.code in codes and finding.start <= during.stop and finding.end >= during.start)
    ]
    return Outcome(name, seed, bool(named), _is_honest(run, found), tuple(finding.code for finding in found.findings))


def _with_rests(seed: int) -> tuple[Run, Logger]:
    """The first week of a series in which the burner rests, with the pump running, for a tenth of the time."""
    weeks = map(random_week, count(seed, 1_000_003))
    return next(
        (run, logger)
        for run, logger in weeks
        if run.channels["burner_on"].mean() < 0.9 and run.channels["water_flow"].all()
    )


def week_outcomes(seed: int) -> Iterator[Outcome]:
    """The week as it is, then with each fault in turn."""
    week = run, logger = random_week(seed)
    yield _judge(run, logged(run, logger, seed), SOUND, seed, (), slice(None))
    for number, fault in enumerate(FAULTS):
        random = np.random.default_rng([seed, number])
        run, logger = _with_rests(seed) if fault.needs_rests else week
        fitted = replace(logger, **fault.logger)
        sound = logged(run, fitted, seed)
        length = round(random.uniform(_SHORTEST, _LONGEST) / fitted.interval)
        first = int(random.integers(2, len(sound) - length - 2))
        spoiled = fault.spoil(Spoiler(sound, slice(first, first + length), random, run.balance()))
        during = slice(sound.time_at(first), sound.time_at(first + length))
        yield _judge(run, spoiled, fault.name, seed, fault.codes, during)


def table(outcomes: list[Outcome]) -> str:
    """In Markdown."""
    lines = ["| Week | Weeks | With the finding | Efficiency true or withheld |", "|---|---:|---:|---:|"]
    groups = {fault.name: [outcome for outcome in outcomes if outcome.fault == fault.name] for fault in FAULTS}
    groups["**All faults**"] = [outcome for outcome in outcomes if outcome.fault != SOUND]
    groups["**Sound weeks**, any finding"] = [outcome for outcome in outcomes if outcome.fault == SOUND]
    for name, group in groups.items():
        flagged, honest = np.mean([(outcome.flagged, outcome.honest) for outcome in group], axis=0) * 100
        lines.append(f"| {name} | {len(group):,} | {flagged:.1f} % | {honest:.1f} % |")
    return "\n".join(lines)


def meets_targets(outcomes: list[Outcome]) -> bool:
    caught = np.mean([outcome.flagged for outcome in outcomes if outcome.fault != SOUND])
    false = np.mean([outcome.flagged for outcome in outcomes if outcome.fault == SOUND])
    return bool(caught >= _LEAST_CAUGHT and false <= _MOST_FALSE_ALARMS)
