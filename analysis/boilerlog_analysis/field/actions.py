"""What would save the most fuel, each with an estimate from the boiler's own readings."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.measures import PERCENT, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE, labelled
from boilerlog_analysis.base.units import DAY, HOUR, ZERO_CELSIUS
from boilerlog_analysis.energy.flue_loss import ASSUMED_AIR_TEMP, TYPICAL_O2
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.result import Amount, Phrase
from boilerlog_analysis.screening.findings import duration

SHORT_BURN = 300.0
_DEGREES, _TEMPERATURE = TEMPERATURE_DIFFERENCE._replace(decimals=0), TEMPERATURE._replace(decimals=0)
_WORTH_SAYING = 0.001
"""The least share of the fuel that an action must save."""
_SHORTEST_BASIS = 3 * HOUR

# The rest are the trade's rules of thumb, and no standard's. docs/field-report.md lists them for the reader.
_TUNED_O2 = {"gas": 0.03, "liquid": 0.04, "solid": 0.08}
_CONDENSING_O2 = 0.045
_O2_WORTH_TUNING = 0.01
_CREEP_WORTH_CLEANING = 8.0
_AFTER_ECONOMISER = 120 + ZERO_CELSIUS
_FLUE_WORTH_AN_ECONOMISER = 170 + ZERO_CELSIUS
_SAFE_RETURN = 55 + ZERO_CELSIUS
"""Below this, water condenses in a boiler that is not built for it."""
_CONDENSING_RETURN = 35 + ZERO_CELSIUS
_LEAST_COOLING, _MOST_COOLING = 3.0, 10.0
_FLUE_OVER_RETURN, _CONDENSING_FLUE_OVER_RETURN = 100.0, 8.0
"""K, where the flue has no sensor."""
_WATER_OVER_AIR = 50.0
"""K, where the supply has no sensor."""
_WARM_DAY = 18 + ZERO_CELSIUS
_CURABLE_STANDBY = 1 / 3
_CURABLE_STARTS = 1 / 2
_PURGE_SECONDS = 45.0
_AIR_HEAT_PER_INPUT = 4.2e-4
"""W/K of combustion air for each watt of input, at ordinary excess air."""


class Action(NamedTuple):
    code: str
    advice: Phrase
    saving: float
    """Share of the fuel."""


def long_enough(facts: Facts) -> bool:
    return facts.ledger.duration >= _SHORTEST_BASIS


def ranked_actions(facts: Facts) -> list[Action]:
    """Largest saving first. The savings overlap, so they do not add up."""
    if not facts.file.fuels or not long_enough(facts):
        return []
    found = [*_at_the_flue(facts), *_cooler_water(facts), *_less_standby(facts), *_longer_burns(facts)]
    return sorted((action for action in found if action.saving >= _WORTH_SAYING), key=lambda action: -action.saving)


def _o2(facts: Facts) -> float:
    """In steady firing: as measured, or as the CO2 implies. NaN without an analyser."""
    ledger = facts.ledger
    return float(combustion.both_gases(facts.file.fuel, ledger.steady_o2.mean, ledger.steady_co2.mean)[0])


def _flue_saving(facts: Facts, flue_now: float, flue_then: float, o2_then: float | None = None) -> float:
    """The share of the fuel that is saved by another flue temperature, or by another O2."""
    ledger, fuel, o2_now = facts.ledger, facts.file.fuel, _o2(facts)
    if not o2_now > 0:
        o2_now = max(TYPICAL_O2, _TUNED_O2[fuel.state])
    air = ledger.steady_air_temp.mean if ledger.steady_air_temp.known else ASSUMED_AIR_TEMP
    loss_now, loss_then = (
        float(combustion.flue_loss(fuel, flue_temp=flue, air_temp=air, o2=o2, condensing=facts.file.boiler.condensing))
        for flue, o2 in ((flue_now, o2_now), (flue_then, o2_then or o2_now))
    )
    return (loss_now - loss_then) / (1 - loss_then)


def _standby_share(facts: Facts) -> float:
    """Of the fuel. It is zero unless the standby loss exceeds its uncertainty."""
    line = facts.line
    if line is None or line.standby <= line.standby_u95:
        return 0.0
    return min(1.0, line.standby * facts.hot_seconds / facts.ledger.paired_fuel.total)


def _at_the_flue(facts: Facts) -> Iterator[Action]:
    flue, o2, state = facts.ledger.steady_flue_temp.mean, _o2(facts), facts.file.fuel.state
    tuned = _CONDENSING_O2 if facts.file.boiler.condensing else _TUNED_O2[state]
    if o2 > tuned + _O2_WORTH_TUNING:
        words = "Have the burner tuned. It runs at {} O2, where about {} is usual; CO must be checked as air is cut."
        advice = Phrase(words, Amount(o2, PERCENT), Amount(tuned, PERCENT))
        yield Action("tune-burner", advice, _flue_saving(facts, flue, flue, tuned))
    rise = facts.creep.rise if facts.creep else 0.0
    if rise > _CREEP_WORTH_CLEANING:
        advice = Phrase("Clean the heat exchanger. At like load the flue has grown {} hotter.", Amount(rise, _DEGREES))
        yield Action("clean", advice, _flue_saving(facts, flue + rise / 2, flue - rise / 2))
    if flue > _FLUE_WORTH_AN_ECONOMISER and state == "gas":
        words = "Ask for a quote on a flue economiser. The flue gas leaves at {}, and could leave at {}."
        advice = Phrase(words, Amount(flue, _TEMPERATURE), Amount(_AFTER_ECONOMISER, _TEMPERATURE))
        yield Action("economiser", advice, _flue_saving(facts, flue, _AFTER_ECONOMISER))


def _cooler_water(facts: Facts) -> Iterator[Action]:
    ledger, condensing = facts.ledger, facts.file.boiler.condensing
    return_temp = ledger.steady_return_temp.mean
    room_to_cool = return_temp - (_CONDENSING_RETURN if condensing else _SAFE_RETURN)
    if facts.file.boiler.medium != "water" or not room_to_cool >= _LEAST_COOLING:
        return
    cooling, flue = min(_MOST_COOLING, room_to_cool), ledger.steady_flue_temp.mean
    if math.isnan(flue):
        flue = return_temp + (_CONDENSING_FLUE_OVER_RETURN if condensing else _FLUE_OVER_RETURN)
    less_standby = _standby_share(facts) * cooling / (return_temp - ASSUMED_AIR_TEMP)
    words = "Run the water {} cooler where the building allows, by outdoor reset or less flow. It returns at {}"
    words += ", and the boiler condenses more the cooler it is." if condensing else "."
    advice = Phrase(words, Amount(cooling, _DEGREES), Amount(return_temp, _TEMPERATURE))
    yield Action("cooler-water", advice, _flue_saving(facts, flue, flue - cooling) + less_standby)


def _less_standby(facts: Facts) -> Iterator[Action]:
    line, share = facts.line, _standby_share(facts)
    if line is None or not share:
        return
    advice = Phrase(
        "Cut the standby loss of {} with insulation and a flue damper, and isolate idle boilers. "
        "A third of it is counted.",
        Amount(line.standby, POWER._replace(decimals=1 if line.standby > 1e3 else 2)),
    )
    yield Action("standby", advice, share * _CURABLE_STANDBY)
    days = facts.hot_days
    warm_seconds = days.take(days.outdoor_temp.means > _WARM_DAY).paired_fuel.total_seconds
    words = "Shut the boiler down in warm weather, if hot water has another source. It ran for {} above {}."
    advice = Phrase(words, duration(warm_seconds), Amount(_WARM_DAY, _TEMPERATURE))
    yield Action("warm-weather", advice, share * warm_seconds / facts.hot_seconds)


def _longer_burns(facts: Facts) -> Iterator[Action]:
    """Each start purges the boiler with air, which leaves as warm as the water."""
    ledger, starts = facts.ledger, facts.ledger.burner_starts.total
    usual_burn = quantile(facts.burns.lengths, 0.5) if len(facts.burns) > starts / 2 else facts.mean_burn
    starts_per_day = starts / max(ledger.burner_starts.total_seconds, HOUR) * DAY
    if not (usual_burn < SHORT_BURN and starts_per_day > 24):
        return
    advice = Phrase(
        "Lengthen the burns, with a wider differential, a lower fire or a buffer tank. The burner starts {} and "
        "usually fires for {}, which also wears it. Half the starts are counted.",
        Amount(starts_per_day, labelled("times a day")),
        duration(usual_burn),
    )
    warming = np.nan_to_num(ledger.supply_temp.mean - ASSUMED_AIR_TEMP, nan=_WATER_OVER_AIR)
    purge_share = _AIR_HEAT_PER_INPUT * warming * _PURGE_SECONDS / facts.mean_burn
    yield Action("short-cycling", advice, _CURABLE_STARTS * purge_share)
