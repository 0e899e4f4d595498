"""The conditions of BTEC 100 §12.2: which method a boiler may use, its burn categories, and a fire that goes out."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from boilerlog_analysis.base.arrays import runs
from boilerlog_analysis.base.measures import HOURS, MINUTES, PERCENT, POWER, Measure
from boilerlog_analysis.base.units import HOUR, to_si
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.btec import stack
from boilerlog_analysis.rating.btec.runs import Burn
from boilerlog_analysis.rating.btec.settings import CATEGORIES, Category, Settings
from boilerlog_analysis.rating.checking import Condition, describe_limits
from boilerlog_analysis.result import Amount, Check, Finding, Phrase

_CLAUSE = "12.2"
_LARGE_BOILER = to_si(300_000.0, "Btu/h")
_HALF_A_PERCENT = 0.005
"""The categories are in whole percent, and so leave no hole between 15 and 16."""
_WHOLE = Measure("%", "%", 0)
_NAMEPLATE_ROUNDING = 5e-4
"""A nameplate in kW that stands for 300,000 Btu/h says 87.9, which is this much less."""
_WEIGHING_INTERVAL, _LATE_WEIGHING = 1800.0, 60.0
"""§12.2's half hour, and the seconds by which we let a weighing be late."""
_SHORTEST_PAUSE = 300.0
"""Seconds without fire that are worth listing."""
_LONGEST_STANDBY = 1800.0
"""Seconds without fire at the end of a run, from which it may have gone out for good."""
_PRE_HEAT = 2 * HOUR
_COLD_FLUE = 15.0
"""K above the room. With a flue that is no warmer, and no fire, the boiler has not been lit."""
_BY_EYE = (
    Condition("9", "by-eye", "The boiler has a recirculation loop, and every sensor that ASTM E2618 asks for"),
    Condition("11", "by-eye", "The boiler was conditioned before the test"),
)
_BEFORE_STANDBY = Condition("12.5", "by-eye", "The standby followed an hour in category IV, with the water circulating")
_MOSTLY_ANALYSED = 0.95
"""Where the analyser covers less of a burn, the reader is told."""


def _share(burn: Burn) -> float:
    return burn.load / (burn.file.boiler.rated_output or math.nan)


def _fits(share: float, limits: tuple[float, float]) -> bool:
    return limits[0] - _HALF_A_PERCENT <= share < limits[1] + _HALF_A_PERCENT


def category_of(share: float, settings: Settings) -> Category | None:
    """The category in which this share of the rated output lies."""
    return next((name for name, limits in settings.limits.items() if _fits(share, limits)), None)


def category(burn: Burn, settings: Settings) -> Category | None:
    return burn.given.category or category_of(_share(burn), settings)


def pauses(burn: Burn) -> list[tuple[datetime, datetime]]:
    """The spells without fire. The last ends with the run if the fire never came back."""
    readings = burn.log.readings
    channel = readings.first_of("burner_on", "co2", "o2")
    if channel is None:
        return []
    firsts, ends = runs(stack.no_fire(readings, channel))
    spells = zip(firsts, np.minimum(ends, len(readings) - 1), strict=True)
    times = ((readings.time_at(first), readings.time_at(last)) for first, last in spells)
    return [(start, end) for start, end in times if (end - start).total_seconds() >= _SHORTEST_PAUSE]


def _went_out(burn: Burn) -> datetime | None:
    """When the fire died, if it stayed out for far longer than any pause from which it came back."""
    spells = pauses(burn)
    if not spells or spells[-1][1] != burn.raw.end:
        return None
    *earlier, last = ((end - start).total_seconds() for start, end in spells)
    return spells[-1][0] if last >= max(_LONGEST_STANDBY, 2 * max(earlier, default=0.0)) else None


def _stopped(burn: Burn, settings: Settings, name: str) -> list[Check]:
    found, stated = category(burn, settings), burn.given.stopped_combustion
    judged_in = ("I",) if settings.manual else ("I", "II", "III")
    if settings.storage is not None or not (found in judged_in or (found is None and stated)):
        return []
    demand = "does not go out in category I" if settings.manual else "keeps going or restarts by itself"
    condition = Condition(_CLAUSE, "fire", f"{name}: the fire {demand}")
    if stated is None and not burn.log.readings.first_of("burner_on", "co2", "o2"):
        return [condition.not_measured("Add stopped_combustion = false or true.")]
    when = None if stated is False else _went_out(burn)
    if not stated and when is None:
        return [condition.verdict(True)]
    advice = "The boiler must be tested with thermal storage"
    advice += "" if stated else ". If it was only in standby, set stopped_combustion = false"
    return [condition._replace(text=f"{condition.text}. Combustion stopped. {advice}").verdict(False, when=when)]


def _in_category(burn: Burn, settings: Settings, name: str) -> Check:
    found, share = category(burn, settings), _share(burn)
    what = f"{name}: output is in burn category {found or 'I, II, III or IV'}"
    condition = Condition(_CLAUSE, "category", what, own_limit=True)
    if math.isnan(share):
        return condition.not_measured("Add rated_output to [boiler].")
    if found is None:
        remedy = "At {} of the rated output it is in none, and counts only for the curve."
        return condition.not_measured(Phrase(remedy, Amount(share, PERCENT)))
    limits = settings.limits[found]
    return condition.verdict(_fits(share, limits), describe_limits(_WHOLE, *limits), Amount(share, _WHOLE))


def _pre_heat(burn: Burn, name: str) -> Check:
    """The boiler is cold before it is lit, or after a pause that is much longer than any in the run."""
    condition, before = (
        Condition(_CLAUSE, "pre-heat", f"{name}: pre-heat before the run"),
        metering.filled_in(burn.before),
    )
    channel = before.first_of("burner_on", "co2", "o2")
    if channel is None:
        return condition.not_measured("Log co2, o2 or burner_on from two hours before the start.")
    seconds, out = before.seconds, stack.no_fire(before, channel)
    cold = out & (before.get("flue_temp", math.nan) < before.get("room_temp", math.nan) + _COLD_FLUE)
    usual = max(((end - start).total_seconds() for start, end in pauses(burn)), default=0.0)
    for first, end in zip(*runs(out), strict=True):
        cold[first:end] |= seconds[end - 1] - seconds[first] >= max(_LONGEST_STANDBY, 2 * usual)
    heated = seconds[-1] - (seconds[cold][-1] if cold.any() else seconds[0])
    if heated < _PRE_HEAT and not cold.any():
        return condition.not_measured("Log from two hours before the start.")
    return condition.within(float(heated), HOURS, low=_PRE_HEAT)


def _automatic_feed_checks(burn: Burn, settings: Settings, name: str) -> list[Check]:
    weighed = Condition(_CLAUSE, "weighings", f"{name}: longest time without a weighing of the fuel")
    most, seconds = _WEIGHING_INTERVAL + _LATE_WEIGHING, float(np.ptp(burn.raw.seconds))
    channel = None if burn.given.fuel_burned else burn.raw.first_of(*metering.FUEL_CHANNELS)
    length = Condition(_CLAUSE, "length", f"{name}: length of the run", own_limit=True)
    return [
        weighed.read_every(burn.raw, [channel], most) if channel else weighed.within(seconds, MINUTES, high=most),
        length.within(seconds, MINUTES, low=settings.least_duration),
        # With storage, annexes A1 and A2 of ASTM E2618 say how the system is pre-heated.
        *([] if settings.storage else [_pre_heat(burn, name)]),
    ]


def _metering_checks(burn: Burn, settings: Settings, name: str) -> list[Check]:
    counted = Condition(_CLAUSE, "stored-heat", f"{name}: heat stored in the boiler is counted")
    agrees = Condition(_CLAUSE, "balance", f"{name}: metered efficiency against the stack's", own_limit=True)
    unknown = counted.not_measured("Add water_volume and steel_mass to [test.boiler].")
    stored = unknown if settings.boiler.water_volume is None else counted.verdict(True)
    if burn.gases is None:
        return [stored, agrees.not_measured("Add flue_temp, room_temp and co2 to [channels].")]
    if burn.file.boiler.condensing:
        return [stored, agrees.not_measured("The stack loss method counts no heat from condensing.")]
    most = burn.gases.efficiency + math.hypot(burn.budget.u95, burn.stack_budget.u95)
    return [stored, agrees.within(burn.heat_output / burn.heat_input, PERCENT, high=most)]


def run_checks(burn: Burn, settings: Settings, name: str) -> list[Check]:
    emissions = Condition("4", "emissions", f"{name}: particulates and CO are measured")
    measured = burn.emitted["particulates"].known and burn.emitted["co"].known
    return [
        _in_category(burn, settings, name),
        *_stopped(burn, settings, name),
        *([] if settings.manual else _automatic_feed_checks(burn, settings, name)),
        *(_metering_checks(burn, settings, name) if settings.metered else []),
        emissions.verdict(True) if measured else emissions.not_measured("Give particulates, and log co."),
    ]


def run_findings(burn: Burn, name: str) -> list[Finding]:
    findings = []
    if burn.gases and burn.gases.analysed < _MOSTLY_ANALYSED:
        text = "{}: the analyser has no usable reading for {} of the burn. The rest stands in for it."
        findings.append(Finding("gap", Phrase(text, name, Amount(1 - burn.gases.analysed, PERCENT)), "co2"))
    if burn.gases and burn.gases.co is None:
        text = "{}: CO is not measured, so its loss counts as none and the stack loss efficiency may be too high."
        findings.append(Finding("co-missing", Phrase(text, name), "co"))
    if burn.gases and burn.file.boiler.condensing:
        text = "{}: the stack loss method counts all water as leaving as vapour, so it underrates a condensing boiler."
        findings.append(Finding("condensation-not-counted", Phrase(text, name), severity="note"))
    return findings


def method_check(file: BoilerFile, settings: Settings, burns: Sequence[Burn]) -> Check:
    if not settings.metered:
        condition = Condition(_CLAUSE, "method", "Only a hand-fed boiler is weighted by the phases of its burn")
        return condition.verdict(settings.manual or settings.weighting != "phases")
    what = "Direct metering is for hand-fed boilers, and automatic ones below 300,000 Btu/h"
    condition = Condition(_CLAUSE, "method", what)
    if settings.manual:
        return condition.verdict(True)
    capacity = file.boiler.rated_output or max(burn.heat_output for burn in burns)
    small = capacity < _LARGE_BOILER * (1 - _NAMEPLATE_ROUNDING)
    if small and file.boiler.rated_output is None:
        return condition.not_measured("Add rated_output to [boiler].")
    condition = condition if small else condition._replace(text=f'{what}. Use method = "btec-stack-loss"')
    return condition.verdict(small, Phrase("below {}", Amount(_LARGE_BOILER, POWER)), Amount(capacity, POWER))


def by_eye(settings: Settings) -> list[Check]:
    conditions = (*_BY_EYE, _BEFORE_STANDBY) if settings.standby.logged else _BY_EYE
    return [condition.by_eye(settings.confirmed) for condition in conditions]


def all_categories(rated: Sequence[Category | None]) -> Check:
    condition = Condition("13", "all-categories", "All four burn categories are rated")
    missing = ", ".join(name for name in CATEGORIES if name not in rated)
    return condition.not_measured(f"Add [[test.runs]] in category {missing}.") if missing else condition.verdict(True)
