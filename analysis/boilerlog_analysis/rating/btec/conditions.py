"""The conditions of BTEC 100 §12.2: which method a boiler may use, its burn categories, and a fire that goes out."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from boilerlog_analysis.base.arrays import runs
from boilerlog_analysis.base.measures import MINUTES, PERCENT, POWER, Measure
from boilerlog_analysis.base.units import to_si
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.btec import stack
from boilerlog_analysis.rating.btec.runs import Burn
from boilerlog_analysis.rating.btec.settings import CATEGORIES, Category, Settings
from boilerlog_analysis.rating.shared.checking import describe_limits, not_measured, verdict, within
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
_MOSTLY_ANALYSED = 0.95
"""Where the analyser covers less of a burn, the reader is told."""


def _share(burn: Burn) -> float:
    return burn.load / (burn.file.boiler.rated_output or math.nan)


def _fits(share: float, limits: tuple[float, float]) -> bool:
    return limits[0] - _HALF_A_PERCENT <= share < limits[1] + _HALF_A_PERCENT


def category(burn: Burn, settings: Settings) -> Category | None:
    """As stated, or else the one in which the output lies."""
    found = (name for name, limits in settings.limits.items() if _fits(_share(burn), limits))
    return burn.given.category or next(found, None)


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
    what = f"{name}: the fire {demand}"
    if stated is None and not burn.log.readings.first_of("burner_on", "co2", "o2"):
        return [not_measured(_CLAUSE, what, "Add stopped_combustion = false or true.")]
    when = None if stated is False else _went_out(burn)
    if not stated and when is None:
        return [verdict(_CLAUSE, True, what)]
    advice = "The boiler must be tested with thermal storage"
    advice += "" if stated else ". If it was only in standby, set stopped_combustion = false"
    return [verdict(_CLAUSE, False, f"{what}. Combustion stopped. {advice}", when=when)]


def _in_category(burn: Burn, settings: Settings, name: str) -> Check:
    found, share = category(burn, settings), _share(burn)
    what = f"{name}: output is in burn category {found or 'I, II, III or IV'}"
    if math.isnan(share):
        return not_measured(_CLAUSE, what, "Add rated_output to [boiler].")
    if found is None:
        remedy = Phrase(
            "At {} of the rated output it is in none, and counts only for the curve.", Amount(share, PERCENT)
        )
        return not_measured(_CLAUSE, what, remedy)
    limits = settings.limits[found]
    return verdict(_CLAUSE, _fits(share, limits), what, describe_limits(_WHOLE, *limits), Amount(share, _WHOLE))


def _weighed_often(burn: Burn, name: str) -> Check:
    channel = None if burn.given.fuel_burned else burn.raw.first_of(*metering.FUEL_CHANNELS)
    read = burn.raw.seconds[np.isfinite(burn.raw[channel])] if channel else burn.raw.seconds[[0, -1]]
    longest = float(np.diff(read).max(initial=0.0))
    what, limit = f"{name}: time between weighings of the fuel", describe_limits(MINUTES, None, _WEIGHING_INTERVAL)
    return verdict(_CLAUSE, longest <= _WEIGHING_INTERVAL + _LATE_WEIGHING, what, limit, Amount(longest, MINUTES))


def _metering_checks(burn: Burn, settings: Settings, name: str) -> list[Check]:
    counted, agrees = f"{name}: heat stored in the boiler is counted", f"{name}: metered efficiency against the stack's"
    checks = [
        not_measured(_CLAUSE, counted, "Add water_volume and steel_mass to [test.boiler].")
        if settings.boiler.water_volume is None
        else verdict(_CLAUSE, True, counted)
    ]
    if burn.gases is None:
        return [*checks, not_measured(_CLAUSE, agrees, "Add flue_temp, room_temp and co2 to [channels].")]
    if burn.file.boiler.condensing:
        return [*checks, not_measured(_CLAUSE, agrees, "The stack loss method counts no heat from condensing.")]
    most = burn.gases.efficiency + math.hypot(burn.budget.u95, burn.stack_budget.u95)
    return [*checks, within(_CLAUSE, agrees, burn.heat_output / burn.heat_input, PERCENT, high=most)]


def run_checks(burn: Burn, settings: Settings, name: str) -> list[Check]:
    checks = [_in_category(burn, settings, name), *_stopped(burn, settings, name)]
    if not settings.manual:
        checks.append(_weighed_often(burn, name))
    return checks + (_metering_checks(burn, settings, name) if settings.metered else [])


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


def method_checks(file: BoilerFile, settings: Settings, burns: Sequence[Burn]) -> list[Check]:
    if not settings.metered:
        allowed = settings.manual or settings.weighting != "phases"
        return [verdict(_CLAUSE, allowed, "Only a hand-fed boiler is weighted by the phases of its burn")]
    what = "Direct metering is for hand-fed boilers, and automatic ones below 300,000 Btu/h"
    if settings.manual:
        return [verdict(_CLAUSE, True, what)]
    capacity = file.boiler.rated_output or max(burn.heat_output for burn in burns)
    small = capacity < _LARGE_BOILER * (1 - _NAMEPLATE_ROUNDING)
    if small and file.boiler.rated_output is None:
        return [not_measured(_CLAUSE, what, "Add rated_output to [boiler].")]
    what += "" if small else '. Use method = "btec-stack-loss"'
    return [verdict(_CLAUSE, small, what, Phrase("below {}", Amount(_LARGE_BOILER, POWER)), Amount(capacity, POWER))]


def all_categories(rated: Sequence[Category | None]) -> Check:
    what = "All four burn categories are rated"
    missing = [name for name in CATEGORIES if name not in rated]
    remedy = f"Add [[test.runs]] in category {', '.join(missing)}."
    return not_measured("13", what, remedy) if missing else verdict("13", True, what)
