"""Buildings that do not change from year to year, hour by hour, to test savings and step changes against.

Each is an air temperature and a heavy structure behind a thermostat. Sun, wind and the habits of its people move the
load too, and none of them is logged.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from boilerlog_hil.model.water import Array
from boilerlog_hil.model.weather import make_weather

FIRST_DAY = date(2023, 1, 1)
_HEAT_LOSS = 4e3  # W/K
_FIXED_HOLIDAYS = (0, 120, 357, 358, 359, 360, 361, 362, 363, 364)  # Days of the year.
_EASTERS = (98, 455, 840)  # Days from the first.
_SCHOOL_HOLIDAYS = ((43, 7), (200, 42), (295, 7))
"""Each begins in the week of this day of the year, and lasts so many days."""
_SUMMER = (135, 273)


class Kind(NamedTuple):
    hours: tuple[int, int]
    """When it is heated to comfort."""
    setback: float
    """K cooler at other times."""
    storage_hours: float
    """The structure's heat capacity over the heat loss."""
    sun: float
    """K of free warmth from a clear summer noon."""
    hot_water: float
    """As the heat loss of so many K."""
    habits: float
    """K by which the thermostat wanders from day to day."""
    works_weekdays: bool = False
    school_holidays: bool = False
    summer_shutdown: bool = False
    condensing: bool = False


KINDS = {
    "house": Kind((6, 23), 4, 40, 9, 1.5, 0.6, condensing=True),
    "flats": Kind((5, 23), 2, 110, 6, 3.0, 0.2, summer_shutdown=True),
    "office": Kind((6, 19), 7, 50, 7, 0.6, 0.3, works_weekdays=True, condensing=True),
    "school": Kind((6, 17), 8, 60, 7, 0.8, 0.3, works_weekdays=True, school_holidays=True, summer_shutdown=True),
    "hospital": Kind((0, 24), 0, 70, 3, 6.0, 0.15),
    "workshop": Kind((6, 18), 9, 15, 4, 0.3, 0.6, works_weekdays=True),
}


class Log(NamedTuple):
    """Hourly means from `FIRST_DAY`, in K and W."""

    outdoor: Array
    fuel: Array
    heat: Array


def _wander(random: np.random.Generator, days: int, memory: float) -> Array:
    """A value for each hour, with a standard deviation of one, that stays alike for about `memory` days."""
    values, kept = random.normal(size=days), np.exp(-1 / memory)
    for day in range(1, days):
        values[day] = kept * values[day - 1] + np.sqrt(1 - kept**2) * values[day]
    return np.repeat(values, 24)


def _in_use(kind: Kind, day: Array) -> Array:
    weekday, closed = (day + FIRST_DAY.weekday()) % 7, np.zeros(len(day), bool)
    after_easter = day[:, None] - _EASTERS
    if kind.works_weekdays:
        closed = (weekday >= 5) | np.isin(day % 365, _FIXED_HOLIDAYS) | np.isin(after_easter, (-2, 1, 50)).any(axis=1)
    if kind.school_holidays:
        closed |= (np.abs(after_easter) < 7).any(axis=1)
        for first, length in _SCHOOL_HOLIDAYS:
            closed |= ((day - weekday) % 365 - first + 3) % 365 < length
    return 1.0 - closed


def _space_heating(kind: Kind, outdoor: Array, loss: Array, gains: Array, setpoint: Array) -> Array:
    """In units of the heat loss times a kelvin. The air holds no heat, and is tied to the structure."""
    tie, structure, heating = 3.0, float(setpoint[0]), []
    for cold, leak, free, wanted in zip(*(each.tolist() for each in (outdoor, loss, gains, setpoint)), strict=True):
        heat = min(45.0, max(0.0, leak * (wanted - cold) + tie * (wanted - structure) - free))
        air = (heat + free + leak * cold + tie * structure) / (leak + tie)
        # People open the windows above 25 °C.
        structure += tie * (min(air, 298.15) - structure) / kind.storage_hours
        heating.append(heat)
    return np.array(heating)


def unchanged_building(kind: Kind, days: int, seed: int) -> Log:
    """The seed picks the climate too."""
    random = np.random.default_rng([seed, 1])
    mean, swing = random.uniform(280, 286), random.uniform(7, 13)
    outdoor = make_weather(24 * days, seed=seed, first_day=0, mean=mean, swing=swing)
    day, hour = np.divmod(np.arange(24.0 * days), 24)
    summer = -np.cos(2 * np.pi * (day + 10) / 365)
    clear = np.clip(0.55 + 0.3 * _wander(random, days, 1.5), 0.1, 1)
    sun = kind.sun * clear * np.maximum(0, 0.25 * summer + 0.75 * np.cos(2 * np.pi * (hour - 12) / 24))
    in_use = _in_use(kind, day)
    occupied = in_use * (hour >= kind.hours[0]) * (hour < kind.hours[1])
    habits = kind.habits * (_wander(random, days, 2) + 0.5 * _wander(random, days, 45))
    setpoint = 293.65 + habits - kind.setback * (1 - occupied)
    if kind.summer_shutdown:
        # The caretaker turns the heating off and on within some days of the same dates.
        off, on = (np.repeat(usual + random.integers(-4, 5, days // 365 + 1), 8760)[: len(day)] for usual in _SUMMER)
        setpoint = np.where((day % 365 >= off) & (day % 365 < on), 250.0, setpoint)
    windy = 1 + 0.06 * _wander(random, days, 1.5) + 0.15 * occupied
    heating = _space_heating(kind, outdoor, windy, sun + 1.5 + 2.0 * occupied, setpoint)
    drawn = (0.4 + 0.6 * in_use) * (1 + 0.12 * _wander(random, days, 1) + 0.03 * _wander(random, days, 45))
    heat = _HEAT_LOSS * (heating + kind.hot_water * drawn * (1 + 0.12 * np.cos(2 * np.pi * (day - 45) / 365)))
    # A condensing boiler's water follows the weather. The heating value wanders, and the meters read out of step.
    efficiency = np.interp(outdoor, [263, 278, 288], [0.86, 0.9, 0.95]) if kind.condensing else 0.82
    fuel = (heat / efficiency + 0.35 * _HEAT_LOSS) * (1 + 0.004 * _wander(random, days, 20))
    metered = heat * (1 + 0.01 * _wander(random, days, 1))
    return Log(outdoor + random.normal(0, 0.2, len(day)), fuel, 0.7 * metered + 0.3 * np.roll(metered, 1))
