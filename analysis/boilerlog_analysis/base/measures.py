"""Kinds of quantity that results show, each with its unit in SI and in US display."""

from typing import Literal, NamedTuple

from boilerlog_analysis.base.channels import plain_name

UnitSystem = Literal["si", "us"]


class Measure(NamedTuple):
    si: str
    us: str
    decimals: int | None = None
    """None shows four significant figures."""
    difference: bool = False
    """Degrees that count from no zero point."""
    converted: bool = True
    """False where the unit is only a label and the value is shown as it is, as with money."""
    rough: bool = False
    """An estimate, which is shown to two significant figures at most."""


def labelled(label: str, decimals: int | None = 0) -> Measure:
    """A value that is shown as it is, with `label` after it: a currency, "starts/day", "years"."""
    return Measure(label, label, decimals, converted=False)


NUMBER = labelled("", None)
COUNT = labelled("")
PERCENT = Measure("%", "%", 1)
PERCENT_FINE = Measure("%", "%", 2)
PPM = Measure("ppm", "ppm", 0)
TEMPERATURE = Measure("°C", "°F", 1)
TEMPERATURE_DIFFERENCE = Measure("K", "°F", 1, difference=True)
TEMPERATURE_DIFFERENCE_FINE = Measure("K", "°F", 2, difference=True)
POWER = Measure("kW", "MBH")
ELECTRIC_POWER = Measure("kW", "kW")
ENERGY = Measure("kWh", "MMBtu")
SMALL_ENERGY = Measure("kWh", "Btu")
SPECIFIC_ENERGY = Measure("kJ/kg", "Btu/lb")
GAS_HEATING_VALUE = Measure("MJ/m³", "Btu/ft³")
MASS = Measure("kg", "lb")
MASS_FLOW = Measure("kg/h", "lb/h")
GAS_VOLUME = Measure("m³", "ft³")
GAS_FLOW = Measure("m³/h", "ft³/h")
LIQUID_VOLUME = Measure("L", "gal")
WATER_FLOW = Measure("m³/h", "gpm")
DENSITY = Measure("kg/m³", "lb/gal")
PRESSURE = Measure("kPa", "psi")
BAROMETRIC = Measure("hPa", "inHg")
DRAFT = Measure("Pa", "inH2O")
HEAD = Measure("kPa", "ftH2O")
AREA = Measure("m²", "ft²")
HEAT_PER_DEGREE = Measure("W/K", "Btu/(h·°F)")
SECONDS = Measure("s", "s", 0)
MINUTES = Measure("min", "min", 1)
HOURS = Measure("h", "h", 1)
DAYS = Measure("days", "days", 1)

_BY_CHANNEL = {
    "co": PPM,
    "nox": PPM,
    "hydrocarbons": PPM,
    "particulates": Measure("mg/m³", "mg/m³"),
    "smoke": NUMBER,
    "starts_total": COUNT,
    "burner_time_total": HOURS,
    "barometer": BAROMETRIC,
    "water_level": Measure("mm", "in"),
    "steam_pressure": PRESSURE,
    "water_pressure": PRESSURE,
    "aux_power": ELECTRIC_POWER,
}
_BY_SI_UNIT = {"K": TEMPERATURE, "1": PERCENT, "Pa": DRAFT, "W": POWER, "J": ENERGY, "kg": MASS, "kg/s": MASS_FLOW}


def channel_measure(channel: str, si_unit: str, *, gaseous: bool = True) -> Measure:
    """How to show a channel's readings. `gaseous` tells whether a fuel's volume is a gas's or a liquid's."""
    channel = plain_name(channel)
    is_gas = gaseous and channel.startswith("fuel_")
    if si_unit == "m3":
        return GAS_VOLUME if is_gas else LIQUID_VOLUME
    if si_unit == "m3/s":
        liquid = Measure("L/h", "gph") if channel == "fuel_flow" else WATER_FLOW
        return GAS_FLOW if is_gas else liquid
    return _BY_CHANNEL.get(channel) or _BY_SI_UNIT[si_unit]
