"""One run of a steam test, or one period of operation: its balance, its uncertainties and its conditions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from math import isfinite

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import steam_metering
from boilerlog_analysis.energy.uncertainty import Budget, Contribution
from boilerlog_analysis.properties import steam_properties
from boilerlog_analysis.rating.shared import reporting, runs
from boilerlog_analysis.rating.shared.run_log import RunLog, whole_run
from boilerlog_analysis.rating.steam import conditions
from boilerlog_analysis.rating.steam.balance import Balance, heat_balance
from boilerlog_analysis.rating.steam.settings import BY_EYE, Settings, Targets, needs
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Check, Finding, Phrase

SURFACE_ACCURACY, TYPICAL_SURFACE_ACCURACY = 0.3, 1.0
"""As shares of the surface loss: one that is stated or measured, and the rule of thumb."""
REFUSE_ACCURACY = 0.2
"""As a share of the carbon in the refuse."""
_PARTS, _SHORTEST_PART = 12, 900.0
"""For its dispersion a run is cut into at most so many parts, of at least so many seconds."""


@dataclass(frozen=True)
class SteamTest:
    name: str
    logged: Readings
    log: RunLog
    """The test period."""
    balance: Balance
    values: dict[str, float]
    """By the names of `Balance.efficiencies`, as are the budgets."""
    budgets: dict[str, Budget]
    checks: list[Check]
    findings: list[Finding]

    @property
    def readings(self) -> Readings:
        return self.log.readings

    def power(self, watts: float) -> Amount:
        return Amount(watts if self.balance.sized else None, measures.POWER)

    def flow(self, kg_per_second: float) -> Amount:
        return Amount(kg_per_second if self.balance.sized else None, measures.MASS_FLOW)

    def mean(self, channel: str, measure: Measure = measures.TEMPERATURE, default: float = np.nan) -> Amount:
        return Amount(runs.channel_mean(self.readings, channel, default), measure)


def _other_errors(log: RunLog, settings: Settings, found: Balance) -> Iterator[tuple[str, str, bool, Balance]]:
    """What is not a channel, its accuracy, whether that is stated, and the balance with it that far off."""
    if not is_superheated(log.readings):
        wetter = settings.model_copy(update={"dryness": settings.dryness - settings.dryness_accuracy})
        stated = "dryness_accuracy" in settings.model_fields_set
        yield "Steam dryness", f"{settings.dryness_accuracy * 100:g} %", stated, heat_balance(log, wetter)
    if found.stack is None:
        return
    accuracy = SURFACE_ACCURACY if settings.surface_loss or settings.surfaces else TYPICAL_SURFACE_ACCURACY
    yield "Surface loss", f"{accuracy * 100:g} % of it", False, replace(found, surface=found.surface * (1 + accuracy))
    cleaner = settings.model_copy(update={"carbon_in_refuse": settings.carbon_in_refuse * (1 - REFUSE_ACCURACY)})
    yield "Carbon in the refuse", f"{REFUSE_ACCURACY * 100:g} % of it", False, heat_balance(log, cleaner)


def _superheat(readings: Readings) -> float:
    if "steam_temp" not in readings or "steam_pressure" not in readings:
        return np.nan
    pressure = steam_metering.absolute_pressure(readings)
    return runs.mean(readings, steam_properties.superheat(pressure, readings["steam_temp"]))


def is_superheated(readings: Readings) -> bool:
    return _superheat(readings) > steam_properties.SUPERHEAT_MARGIN


def _findings(readings: Readings, settings: Settings, test: SteamTest) -> Iterator[Finding]:
    stated_wet, superheat = settings.dryness < 1, _superheat(readings)
    if superheat < -2 * steam_properties.SUPERHEAT_MARGIN:
        text = "The steam reads {} below its boiling point, and is taken as saturated. Is steam_pressure a gauge value?"
        yield Finding("steam-state", Phrase(text, Amount(-superheat, measures.TEMPERATURE_DIFFERENCE)), "steam_temp")
    if is_superheated(readings) and stated_wet:
        yield Finding("steam-state", "The steam is superheated, so the stated dryness is not used.", "steam_temp")
    assumed_dry = not is_superheated(readings) and "dryness" not in settings.model_fields_set
    if assumed_dry and isfinite(test.balance.water.steam):
        text = "The steam is taken as dry and saturated. If it is wet, state its dryness under [test]."
        yield Finding("steam-state", text, severity="note")
    if settings.lead == "loss" and not (settings.surface_loss or settings.surfaces):
        guessed = Phrase(
            "The surface loss of {} is a rule of thumb for this size. Give surface_loss or surfaces under [test].",
            Amount(test.balance.losses["surface"], measures.PERCENT_FINE),
        )
        yield Finding("assumed-value", guessed, severity="note")
    apart, u95 = test.values["unaccounted"], test.budgets["unaccounted"].u95
    if abs(apart) > u95:
        disagreement = Phrase(
            "The two methods differ by {}, where the instruments explain {}. Check the meters, and look for {}.",
            *(Amount(share, measures.PERCENT) for share in (abs(apart), u95)),
            "leaks and unmetered blowdown" if apart > 0 else "water carried over with the steam",
        )
        yield Finding("methods-disagree", disagreement, start=readings.start, end=readings.end)


def steam_run(
    file: BoilerFile, run: runs.Loaded, settings: Settings, target: Targets | None, *, trim: bool
) -> SteamTest:
    """Without a `target` it is a period of operation, which need not be steady."""
    log = whole_run(file, run, needs(file, settings), f"the {settings.lead} method")
    logged = log.readings
    if trim:
        running = conditions.without_start_and_stop(logged)
        log = log.between(running.start, running.end)
    readings = log.readings

    def evaluate(moved: RunLog) -> dict[str, float]:
        return heat_balance(moved, settings).efficiencies(settings.lead)

    found = heat_balance(log, settings)
    if settings.lead == "loss" and found.stack is None:
        raise file.refusal(run.place, "no flame gives these readings of the flue gas", "Check o2, co2 and their units.")
    if not isfinite(found.fuel_heat):
        raise file.refusal(run.place, "no fuel is burned in this time", "Check the flows, and start and end.")
    values, budgets = found.efficiencies(settings.lead), log.budgets(evaluate)
    for label, accuracy, stated, moved in _other_errors(log, settings, found):
        for name, value in moved.efficiencies(settings.lead).items():
            entry = Contribution(label, accuracy, stated, abs(value - values[name]))
            budgets[name] = budgets[name].plus(entry)

    checks, findings = reporting.fail_impossible("Heat balance", values["gross"], budgets["gross"].u95)
    if target:
        checks += conditions.steadiness(readings, log.recorded, target)
        checks += [condition.by_eye(settings.confirmed) for condition in BY_EYE]
    if "steam_pressure" in readings and "return_temp" in readings:
        checks.append(reporting.liquid_feedwater("Heat balance", readings))
    if len(readings) < len(logged):
        text = "The log holds a warm-up or a shutdown, so the test is the time between them."
        findings.append(Finding("test-period", text, None, readings.start, readings.end, "note"))
    test = SteamTest(run.name, logged, log, found, values, budgets, checks, [])
    return replace(test, findings=[*log.findings, *findings, *_findings(readings, settings, test)])


def dispersion(test: SteamTest, settings: Settings) -> float:
    """Twice the standard deviation of the efficiency over up to twelve equal parts of the run."""
    readings = test.readings
    parts = min(_PARTS, len(readings) - 1, int(runs.duration(readings) / _SHORTEST_PART))
    times = [readings.time_at(row) for row in np.linspace(0, len(readings) - 1, parts + 1).round()]
    balances = (heat_balance(test.log.between(*period), settings) for period in pairwise(times))
    known = [gross for balance in balances if isfinite(gross := balance.efficiencies(settings.lead)["gross"])]
    return 2 * float(np.std(known, ddof=1)) if len(known) > 1 else 0.0
