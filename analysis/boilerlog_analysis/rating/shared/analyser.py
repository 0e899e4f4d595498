"""A flue-gas analyser's channels in a log, and what they tell at each row."""

from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.rating.method import Needs
from boilerlog_analysis.readings import Readings

FLUE_NEEDS: Needs = [("flue_temp",), ("air_temp", "room_temp"), ("o2", "co2")]
FLUE_CHANNELS = (
    "flue_temp",
    "air_temp",
    "room_temp",
    "o2",
    "co2",
    "co",
    "nox",
    "hydrocarbons",
    "particulates",
    "humidity",
    "barometer",
)
FIRING_CHANNELS = (*FLUE_CHANNELS, "burner_on", "gas_temp", "gas_pressure")
"""What any method reads that has a fuel meter and may have an analyser."""


class Analyser(NamedTuple):
    """O2 and CO2 are None where there is no such channel. CO and humidity have their blanks at the defaults."""

    o2: Values | None
    co2: Values | None
    co: Values
    humidity: Values


def has_flue_analysis(readings: Readings) -> bool:
    return all(readings.first_of(*alternatives) for alternatives in FLUE_NEEDS)


def read_analyser(readings: Readings) -> Analyser:
    o2, co2 = (readings[gas] if readings.provider(gas) else None for gas in ("o2", "co2"))
    co = np.nan_to_num(readings.get("co", 0.0))
    humidity = np.nan_to_num(readings.get("humidity", np.nan), nan=combustion.ASSUMED_HUMIDITY)
    return Analyser(o2, co2, co, humidity)


def o2_and_co2(fuel: Fuel, readings: Readings) -> tuple[Array, Array]:
    """At each row, as measured or as the other implies."""
    analyser = read_analyser(readings)
    o2, co2 = combustion.both_gases(fuel, analyser.o2, analyser.co2)
    return np.asarray(o2), np.asarray(co2)


def flue_loss_by_row(file: BoilerFile, readings: Readings) -> Array:
    """NaN where it would exceed the whole input: the analyser then draws air, as when it purges."""
    loss = combustion.flue_loss(
        file.fuel,
        flue_temp=readings["flue_temp"],
        air_temp=readings["air_temp"],
        condensing=file.boiler.condensing,
        **read_analyser(readings)._asdict(),
    )
    return np.where(loss < 1, loss, np.nan)
