"""What would save the most fuel in a year, each with a range that comes from the boiler's own readings."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.measures import ENERGY, PERCENT, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE, labelled
from boilerlog_analysis.base.units import DAY, HOUR, KWH, ZERO_CELSIUS, Values
from boilerlog_analysis.energy.flue_loss import ASSUMED_AIR_TEMP, TYPICAL_O2
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.history import YEAR
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.formulas.season import FLUE_OVER_RETURN
from boilerlog_analysis.result import Amount, Phrase, Words
from boilerlog_analysis.screening.findings import duration

SHORT_BURN = 300.0
SHORTEST_BASIS = 3 * HOUR
_DEGREES, _TEMPERATURE = TEMPERATURE_DIFFERENCE._replace(decimals=0), TEMPERATURE._replace(decimals=0)
_MOST_ACTIONS = 3
_TRIFLING_SHARE, _TRIFLING_FUEL = 0.005, 200 * KWH
"""An action is left out if it saves less than this share, or less than this in a year."""
_NEARLY_A_YEAR = 330 * DAY

# The rest are the trade's rules of thumb, and no standard's. docs/field-report.md lists them for the reader.
_TUNED_O2 = {"gas": 0.03, "liquid": 0.04, "solid": 0.08}
_CONDENSING_O2 = 0.045
_O2_WORTH_TUNING = 0.01
_CREEP_WORTH_CLEANING = 8.0
_AFTER_ECONOMISER, _FLUE_WORTH_AN_ECONOMISER = 120 + ZERO_CELSIUS, 170 + ZERO_CELSIUS
_INPUT_WORTH_AN_ECONOMISER = 300e3
_NEW_BOILER = (0.86, 0.92)
"""The efficiency over a year of a condensing boiler with hot radiators, and with cool ones."""
_SAFE_RETURN = 55 + ZERO_CELSIUS
"""Below this, water condenses in a boiler that is not built for it."""
_CONDENSING_RETURN = 35 + ZERO_CELSIUS
_LEAST_COOLING, _MOST_COOLING = 3.0, 10.0
_WATER_OVER_AIR = 50.0
"""K, where the supply has no sensor."""
_MILD, _WARM_DAY = 13 + ZERO_CELSIUS, 18 + ZERO_CELSIUS
_USUAL_STANDBY = 0.015
"""Of the full input."""
_PURGE_SECONDS = (30.0, 90.0)
_AIR_HEAT_PER_INPUT = 4.2e-4
"""W/K of combustion air for each watt of input, at ordinary excess air."""


class Action(NamedTuple):
    code: str
    advice: Phrase
    low: float
    """The least share of the fuel that it should save."""
    high: float

    @property
    def saving(self) -> float:
        return (self.low + self.high) / 2


class AnnualFuel(NamedTuple):
    """Joules in a year, at least and at most. They are NaN without a fuel meter."""

    low: float
    high: float
    basis: Words


def annual_fuel(facts: Facts) -> AnnualFuel:
    if stated := facts.settings.annual_fuel:
        return AnnualFuel(stated, stated, Phrase("A year's fuel is taken as the stated {}.", Amount(stated, ENERGY)))
    last_year = facts.ledger.between(facts.balance.end - YEAR, math.inf)
    fuel, unlogged = last_year.fuel, max(0.0, YEAR - last_year.fuel.total_seconds)
    if fuel.total_seconds >= _NEARLY_A_YEAR:
        return AnnualFuel(fuel.rate * YEAR, fuel.rate * YEAR, "They rest on the fuel of the last twelve months.")
    factors = (1.0, 3.0) if last_year.outdoor_temp.mean > _MILD else (0.3, 1.0)
    low, high = (fuel.total + factor * fuel.rate * unlogged for factor in factors)
    rough = ENERGY._replace(rough=True)
    words = "The log is shorter than a year, so a year's fuel is taken as {} to {}; the bills would narrow that."
    return AnnualFuel(low, high, Phrase(words, Amount(low, rough), Amount(high, rough)) if low > 0 else "")


def ranked_actions(facts: Facts) -> list[Action]:
    """Faults come first, since they also wear the boiler or may grow. New equipment comes last, for its cost."""
    if not facts.file.fuels or facts.ledger.duration < SHORTEST_BASIS:
        return []
    year = annual_fuel(facts).high

    def worthwhile(*actions: Action) -> list[Action]:
        kept = [each for each in actions if each.saving >= _TRIFLING_SHARE and not each.saving * year < _TRIFLING_FUEL]
        return sorted(kept, key=lambda action: -action.saving)

    faults = [*_undo_step(facts), *_longer_burns(facts)]
    adjustments = worthwhile(*_at_the_burner(facts), *_cooler_water(facts), *_less_standby(facts))
    return [*faults, *adjustments, *worthwhile(*_new_equipment(facts))][:_MOST_ACTIONS]


def _undo_step(facts: Facts) -> Iterator[Action]:
    changes = facts.step_changes
    # A fall that only takes back an earlier rise still counts, since the better level has been shown.
    if changes and (change := changes[-1]).extra_share > 0:
        advice = Phrase("Find out what changed about {}, and put it right. {}", change.day, change.causes)
        u95 = change.u95 / change.before
        yield Action("undo-step", advice, max(0.0, change.extra_share - u95), change.extra_share + u95)


def _o2(facts: Facts) -> float:
    """In steady firing: as measured, or as the CO2 implies. NaN without an analyser."""
    ledger = facts.ledger
    return float(combustion.both_gases(facts.file.fuel, ledger.steady_o2.mean, ledger.steady_co2.mean)[0])


def _flue_saving(facts: Facts, flue_now: Values, flue_then: Values, o2_then: float | None = None) -> Values:
    """The share of the fuel that is saved by another flue temperature, or by another O2."""
    ledger, fuel, o2_now = facts.ledger, facts.file.fuel, _o2(facts)
    if not o2_now > 0:
        o2_now = max(TYPICAL_O2, _TUNED_O2[fuel.state])
    air = ledger.steady_air_temp.mean if ledger.steady_air_temp.known else ASSUMED_AIR_TEMP
    loss_now, loss_then = (
        combustion.flue_loss(fuel, flue_temp=flue, air_temp=air, o2=o2, condensing=facts.condenses)
        for flue, o2 in ((flue_now, o2_now), (flue_then, o2_then or o2_now))
    )
    return (loss_now - loss_then) / (1 - loss_then)


def _standby_share(facts: Facts) -> float:
    """Of the fuel. It is zero unless the standby loss exceeds its uncertainty."""
    standby, u95 = facts.standby
    if not standby > u95:
        return 0.0
    counted = _USUAL_STANDBY * facts.full_input if facts.has_unmetered_load else standby
    return min(1.0, counted * facts.hot_seconds / facts.ledger.paired_fuel.total)


def _at_the_burner(facts: Facts) -> Iterator[Action]:
    flue, o2 = facts.ledger.steady_flue_temp.mean, _o2(facts)
    tuned = _CONDENSING_O2 if facts.condenses else _TUNED_O2[facts.file.fuel.state]
    if o2 > tuned + _O2_WORTH_TUNING:
        words = "Have the burner tuned. It runs at {} O2, where about {} is usual; CO must be checked as air is cut."
        low, high = (float(_flue_saving(facts, flue, flue, tuned + margin)) for margin in (0.01, -0.005))
        yield Action("tune-burner", Phrase(words, Amount(o2, PERCENT), Amount(tuned, PERCENT)), low, high)
    rise = facts.creep.rise if facts.creep else 0.0
    if rise > _CREEP_WORTH_CLEANING:
        advice = Phrase("Clean the heat exchanger. At like load the flue has grown {} hotter.", Amount(rise, _DEGREES))
        saving = float(_flue_saving(facts, flue + rise / 2, flue - rise / 2))
        yield Action("clean", advice, saving / 2, saving)  # It will foul again during the year.


def _new_equipment(facts: Facts) -> Iterator[Action]:
    """Only for a boiler whose flue shows that it does not condense."""
    boiler, state, flue = facts.file.boiler, facts.file.fuel.state, facts.ledger.steady_flue_temp.mean
    if facts.condenses or state == "solid" or not flue > _AFTER_ECONOMISER:
        return
    large = facts.full_input >= _INPUT_WORTH_AN_ECONOMISER
    if flue > _FLUE_WORTH_AN_ECONOMISER and state == "gas" and large:
        words = "Ask for a quote on a flue economiser. The flue gas leaves at {}, and could leave at {}."
        advice = Phrase(words, Amount(flue, _TEMPERATURE), Amount(_AFTER_ECONOMISER, _TEMPERATURE))
        saving = float(_flue_saving(facts, flue, _AFTER_ECONOMISER))
        yield Action("economiser", advice, 0.7 * saving, saving)
    if boiler.medium == "water":
        now = float(np.fmin(facts.balance.efficiency, facts.balance.combustion_efficiency))
        words = "When the boiler is due for renewal, choose a condensing one. Its flue gas now leaves at {}."
        low, high = (max(0.0, 1 - now / new) for new in _NEW_BOILER)
        yield Action("condensing-boiler", Phrase(words, Amount(flue, _TEMPERATURE)), low, high)


def _cooler_water(facts: Facts) -> Iterator[Action]:
    """Day by day, since the gain from condensing is far from even over the range of temperatures."""
    last_step = max((change.start.timestamp() for change in facts.step_changes), default=-math.inf)
    days = facts.ledger.between(last_step, math.inf).every(DAY)
    days = days.take(days.steady_return_temp.weights > 0)
    water, floor = days.steady_return_temp, _CONDENSING_RETURN if facts.condenses else _SAFE_RETURN
    if facts.file.boiler.medium != "water" or not water.mean - floor >= _LEAST_COOLING:
        return
    flue = np.where(
        days.steady_flue_temp.weights > 0, days.steady_flue_temp.means, water.means + FLUE_OVER_RETURN[facts.condenses]
    )

    def saving(most_cooling: float) -> float:
        cooling = np.clip(water.means - floor, 0, most_cooling)
        less_standby = _standby_share(facts) * cooling / (water.mean - ASSUMED_AIR_TEMP)
        return float(np.average(_flue_saving(facts, flue, flue - cooling) + less_standby, weights=water.weights))

    cooling = min(_MOST_COOLING, water.mean - floor)
    words = "Run the water up to {} cooler where the building allows, by outdoor reset or less flow. It returns at {}"
    if facts.condenses:
        words += ", and the boiler condenses more the cooler it is."
    else:
        words += ", and must stay above {} in a boiler that is not built to condense."
    advice = Phrase(words, Amount(cooling, _DEGREES), Amount(water.mean, _TEMPERATURE), Amount(floor, _TEMPERATURE))
    yield Action("cooler-water", advice, saving(cooling / 2), saving(cooling))


def _less_standby(facts: Facts) -> Iterator[Action]:
    (standby, u95), share = facts.standby, _standby_share(facts)
    if not share:
        return
    words = "Cut the standby loss of {}."
    if facts.has_unmetered_load:
        words = "Find out what burns {} with no load, such as hot water that passes no heat meter."
    words += " Insulate bare pipes and valves, and let no hot water pass an idle boiler."
    # A condensing boiler's fan stops the draught, and a damper would trap a solid fuel's smoke.
    if facts.ledger.steady_flue_temp.mean > _AFTER_ECONOMISER and not facts.condenses and not facts.file.fuel_is_solid:
        words += " If air draws through it at rest, ask about a flue damper."
    advice, spread = Phrase(words, Amount(standby, POWER._replace(decimals=1 if standby > 1e3 else 2))), u95 / standby
    yield Action("standby", advice, share * (1 - spread) / 5, share * (1 + spread) / 2)
    days = facts.hot_days
    warm_seconds = days.take(days.outdoor_temp.means > _WARM_DAY).paired_fuel.total_seconds
    words = "Shut the boiler down in warm weather, if hot water has another source. It ran for {} above {}."
    advice = Phrase(words, duration(warm_seconds), Amount(_WARM_DAY, _TEMPERATURE))
    warm = share * warm_seconds / facts.hot_seconds
    yield Action("warm-weather", advice, warm * (1 - spread) / 2, warm * (1 + spread))


def _longer_burns(facts: Facts) -> Iterator[Action]:
    """Each start purges the boiler with air, which leaves as warm as the water."""
    ledger, starts = facts.ledger, facts.ledger.burner_starts.total
    usual_burn = quantile(facts.burns.lengths, 0.5) if len(facts.burns) > starts / 2 else facts.mean_burn
    starts_per_day = starts / max(ledger.burner_starts.total_seconds, HOUR) * DAY
    if not (usual_burn < SHORT_BURN and starts_per_day > 24 and facts.mean_burn > 0):
        return
    advice = Phrase(
        "Stop the short cycling, with a wider differential, a lower fire or a buffer tank. The burner starts {} and "
        "usually fires for {}. The wear on it matters more than the fuel.",
        Amount(starts_per_day, labelled("times a day")),
        duration(usual_burn),
    )
    warming = float(np.nan_to_num(ledger.supply_temp.mean - ASSUMED_AIR_TEMP, nan=_WATER_OVER_AIR))
    short_purge, long_purge = (
        _AIR_HEAT_PER_INPUT * max(warming, 0) * each / facts.mean_burn for each in _PURGE_SECONDS
    )
    yield Action("short-cycling", advice, short_purge / 2, 0.8 * long_purge)
