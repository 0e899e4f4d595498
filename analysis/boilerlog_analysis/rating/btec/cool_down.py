"""The standby loss factor of a boiler or its storage, as stated or from a cool-down: BTEC 100 §12.4."""

from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import HEAT_PER_DEGREE, TEMPERATURE
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.formulas import btec as formulas
from boilerlog_analysis.rating.btec.settings import CoolDown, Vessel
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.method import Loader
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Check, Figure

_WAITS = {"boiler": timedelta(hours=1), "storage": timedelta(hours=4)}
"""From the end of heating to the cool-down."""
_LEAST_COOLING = 1.0
"""K."""
_MOST_REWARMING = 0.2
"""Of the whole fall in temperature. More, if it is over a kelvin too, shows that a fire was lit."""
_HEAT_CAPACITY = measures.Measure("kJ/K", "Btu/°F")


class _Cooling(NamedTuple):
    start_temp: float
    end_temp: float
    duration: float
    rate: float
    """The loss factor over the heat capacity, in 1/s. Zero if the water does not cool towards the room."""


def vessel_temp(readings: Readings, vessel: str) -> Array | None:
    """The mean water temperature. A boiler's is that of supply and return together, unless it has a channel."""
    if f"{vessel}_temp" in readings:
        return readings[f"{vessel}_temp"]
    pipes = [readings[name] for name in ("supply_temp", "return_temp") if name in readings and vessel == "boiler"]
    return np.mean(pipes, axis=0) if pipes else None


def _typed(start_temp: float, end_temp: float, room_temp: float, duration: float) -> _Cooling:
    if not start_temp > end_temp > room_temp:
        return _Cooling(start_temp, end_temp, duration, 0.0)
    rate = formulas.loss_factor(
        heat_capacity=1.0, start_temp=start_temp, end_temp=end_temp, room_temp=room_temp, duration=duration
    )
    return _Cooling(start_temp, end_temp, duration, float(rate))


def _logged(file: BoilerFile, load: Loader, cool: CoolDown, vessel: str) -> _Cooling:
    place = f"[test] {vessel}.cool_down"
    if cool.heating_ended and not cool.start:
        cool = cool.model_copy(update={"start": cool.heating_ended + _WAITS[vessel]})
    readings = metering.filled_in(cool.read(file, load, place).readings)
    temps = vessel_temp(readings, vessel)
    if temps is None:
        raise file.refusal(place, f"the log has no {vessel}_temp", "Add it to [channels].")
    if cool.room_temp is None:
        metering.require(file, readings, "a cool-down", "room_temp")
    excess = temps - (cool.room_temp or readings["room_temp"])
    read = np.isfinite(excess)
    if read.sum() < 2:
        raise file.refusal(place, "it has fewer than two readings", "Check start and end.")
    seconds, temps = readings.seconds[read], temps[read]
    rewarming = np.max(temps - np.minimum.accumulate(temps))
    if rewarming > max(_LEAST_COOLING, _MOST_REWARMING * np.ptp(temps)):
        raise file.refusal(place, "the water warms up in this time", "Set start and end to a time without fire.")
    start_temp, end_temp = float(temps[0]), float(temps[-1])
    kelvin_seconds = float(np.trapezoid(excess[read], seconds))
    rate = (start_temp - end_temp) / kelvin_seconds if kelvin_seconds > 0 else 0.0
    return _Cooling(start_temp, end_temp, float(np.ptp(seconds)), rate)


def _waited(file: BoilerFile, cool: CoolDown, vessel: str) -> Check:
    waited, least = None, _WAITS[vessel].total_seconds()
    if cool.heating_ended:
        waited = (file.moment(cool.start) - file.moment(cool.heating_ended)).total_seconds() if cool.start else least
    what, remedy = f"Time from the end of heating to the {vessel}'s cool-down", "Add heating_ended to cool_down."
    return Condition("12.4", "cool-down", what).within(waited, measures.HOURS, low=least, remedy=remedy)


def loss_factor(file: BoilerFile, load: Loader, given: Vessel, vessel: str) -> tuple[Figure, list[Check]]:
    """UA in W/K of the "boiler" or the "storage". The figure has no value if neither it nor a cool-down is given."""
    label, key = f"Standby loss factor of the {vessel}, UA", f"{vessel}_loss_factor_w_per_k"
    stated = Figure(label, given.loss_factor, HEAT_PER_DEGREE, key, clause="§12.4", formula="as stated")
    cool = given.cool_down
    if cool is None:
        return stated, []
    if cool.start_temp and cool.end_temp and cool.room_temp and cool.duration:
        cooling = _typed(cool.start_temp, cool.end_temp, cool.room_temp, cool.duration)
    else:
        cooling = _logged(file, load, cool, vessel)
    mean_temp = (cooling.start_temp + cooling.end_temp) / 2
    capacity = formulas.heat_capacity(given.water_volume or 0.0, given.steel_mass, mean_temp, file.glycol)
    factor = capacity * cooling.rate
    if not factor > 0 or cooling.start_temp - cooling.end_temp < _LEAST_COOLING:
        cause = "the water does not cool towards the room by at least 1 K"
        raise file.refusal(f"[test] {vessel}.cool_down", cause, "Check the temperatures, or let it cool for longer.")
    inputs = {
        "C": Amount(capacity, _HEAT_CAPACITY),
        "T_1": Amount(cooling.start_temp, TEMPERATURE),
        "T_2": Amount(cooling.end_temp, TEMPERATURE),
        "t": Amount(cooling.duration, measures.HOURS),
    }
    measured = replace(stated, value=factor, formula="C·(T_1 − T_2) / ∫(T − T_room)dt", inputs=inputs)
    return measured, [_waited(file, cool, vessel)]
