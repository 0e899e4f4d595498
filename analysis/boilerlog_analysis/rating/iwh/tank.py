"""A water heater's volume and standby loss, as plain energy balances."""

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.uncertainty import budget
from boilerlog_analysis.formulas import water_heater
from boilerlog_analysis.properties import water
from boilerlog_analysis.rating.iwh.report_sheet import VOLUME, WEIGHT, Part, figure, temp
from boilerlog_analysis.rating.iwh.settings import Standby, Weighings
from boilerlog_analysis.rating.shared import runs
from boilerlog_analysis.rating.shared.reporting import temperature_plot
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Finding

_DECAY = Measure("K/h", "°F/h", 2, difference=True)
_LOSS = Measure("W", "Btu/h", 0)
_MOST_WARMING = 0.5
"""Of the whole fall in temperature. A tank that rises further above its first reading was heated."""


def volume(weighed: Weighings) -> Part:
    density = water.liquid_density(weighed.water_temp)
    potable_volume = (weighed.potable_weight - weighed.dry_weight) / density
    source_volume = ((weighed.full_weight or np.nan) - weighed.potable_weight) / density
    weights = weighed.dry_weight, weighed.potable_weight, weighed.full_weight
    dry, potable, full = (Amount(weight, WEIGHT) for weight in weights)
    rho = Amount(density, measures.DENSITY)
    figures = {
        "potable_volume": figure(
            "Potable water volume",
            Amount(potable_volume, VOLUME),
            "potable_volume_l",
            "V_p = (W_p − W_t) / ρ",
            {"W_p": potable, "W_t": dry, "ρ": rho},
        ),
        "heat_source_volume": figure(
            "Heat source water volume",
            Amount(source_volume, VOLUME),
            "heat_source_volume_l",
            "V_h = (W_ph − W_p) / ρ",
            {"W_ph": full, "W_p": potable, "ρ": rho},
        ),
    }
    amounts = {"dry_weight": dry, "potable_weight": potable, "full_weight": full}
    return Part(figures, amounts | {"fill_temp": temp(weighed.water_temp), "fill_density": rho})


def _mass_when_hot(weighed: Weighings, hot_temp: float) -> float:
    """Of all the water that the heater holds, since the exchanger's cools with the tank's."""
    mass = (weighed.full_weight or weighed.potable_weight) - weighed.dry_weight
    return mass * water.liquid_density(hot_temp) / water.liquid_density(weighed.water_temp)


def standby(file: BoilerFile, readings: Readings, test: Standby, weighed: Weighings | None) -> Part:
    tank, room, duration = readings["storage_temp"], runs.channel_mean(readings, "room_temp"), runs.duration(readings)
    fall = tank[0] - tank[-1]
    if not tank[0] > tank[-1] > room or tank.max() > tank[0] + _MOST_WARMING * fall:
        remedy = "Choose a start and an end between which it is not heated, and stays warmer than the room."
        raise file.refusal("[test] standby", "the tank does not simply cool in this time", remedy)
    excess = test.reference_tank_temp - test.reference_room_temp

    def decay(_: BoilerFile, readings: Readings) -> float:
        rate = water_heater.decay_rate(
            start_temp=readings["storage_temp"][0],
            end_temp=readings["storage_temp"][-1],
            room_temp=runs.channel_mean(readings, "room_temp"),
            duration=duration,
            reference_excess=excess,
        )
        return float(rate)

    rate, u95 = decay(file, readings), budget(decay, file, readings).u95
    mass = _mass_when_hot(weighed, test.reference_tank_temp) if weighed else np.nan
    loss = float(water_heater.standby_heat_loss(mass=mass, water_temp=test.reference_tank_temp, decay_rate=rate))
    figures = {
        "decay": figure(
            "Standby decay rate",
            Amount(rate, _DECAY),
            "decay_rate_k_per_h",
            "DR = ΔT_ref × ln((T_first − T_room) / (T_last − T_room)) / t",
            {
                "T_first": temp(tank[0]),
                "T_last": temp(tank[-1]),
                "t": Amount(duration, measures.HOURS),
                "T_room": temp(room),
                "ΔT_ref": Amount(excess, measures.TEMPERATURE_DIFFERENCE),
            },
            u95,
        ),
        "standby_loss": figure(
            "Standby heat loss",
            Amount(loss, _LOSS),
            "standby_loss_w",
            "Q = m × c × DR",
            {"m": Amount(mass, measures.MASS), "DR": Amount(rate, _DECAY)},
            loss * u95 / rate,
        ),
    }
    no_mass = Finding("no-volume", "The standby heat loss needs [test.volume].", severity="note")
    return Part(
        figures,
        amounts={"measured_decay": Amount(fall / duration, _DECAY), "tank_temp": temp(runs.mean(readings, tank))},
        blocks=[temperature_plot(readings, {"storage_temp": "Tank", "room_temp": "Room"})],
        findings=[] if weighed else [no_mass],
    )
