"""The glossary: every channel's name, meaning and SI unit, and the accuracy assumed where none is stated."""

from collections.abc import Iterable
from typing import NamedTuple


class Channel(NamedTuple):
    label: str
    units: tuple[str, ...]
    """The SI units that it may come in."""
    default_accuracy: str = ""
    """A 95 % limit that an ordinary instrument keeps. It is empty where no efficiency depends on it."""
    cumulative: bool = False
    """A meter or a scale: only its changes count."""


def owner_of(channel: str) -> str:
    """The boiler of a plant that has this channel to itself, or "" for a channel that is shared.

    >>> owner_of("B1.burner_on"), plain_name("B1.burner_on"), owner_of("fuel_total")
    ('B1', 'burner_on', '')
    """
    return channel.rpartition(".")[0]


def plain_name(channel: str) -> str:
    return channel.rpartition(".")[2]


class _Glossary(dict[str, Channel]):
    """Looking up also knows the channels of a plant's boilers, such as "B1.burner_on". Listing gives plain names."""

    def __missing__(self, channel: str) -> Channel:
        if not owner_of(channel):
            raise KeyError(channel)
        plain = self[plain_name(channel)]
        return plain._replace(label=f"{owner_of(channel)}: {plain.label}")

    def __contains__(self, channel: object) -> bool:
        return isinstance(channel, str) and super().__contains__(plain_name(channel))


_TEMPERATURE = ("K",)
_PRESSURE = ("Pa",)
_SHARE = ("1",)
_AMOUNT = ("m3", "kg")
_FLOW = ("m3/s", "kg/s")

_PLAIN = {
    "supply_temp": Channel("Supply temperature", _TEMPERATURE, "0.45 K"),
    "return_temp": Channel("Return temperature", _TEMPERATURE, "0.45 K"),
    "flue_temp": Channel("Flue temperature", _TEMPERATURE, "2.2 K"),
    "air_temp": Channel("Combustion air temperature", _TEMPERATURE, "1 K"),
    "room_temp": Channel("Room temperature", _TEMPERATURE, "1 K"),
    "outdoor_temp": Channel("Outdoor temperature", _TEMPERATURE, "1 K"),
    "humidity": Channel("Relative humidity", _SHARE, "5 %"),
    "o2": Channel("Flue O2", _SHARE, "0.2 %"),
    "co2": Channel("Flue CO2", _SHARE, "0.2 %"),
    "co": Channel("Flue CO", _SHARE, "10 ppm + 5 % of reading"),
    "nox": Channel("Flue NOx", _SHARE, "5 ppm + 5 % of reading"),
    "hydrocarbons": Channel("Flue hydrocarbons, as methane", _SHARE, "2 ppm + 5 % of reading"),
    "particulates": Channel("Flue particulates", ("kg/m3",), "20 % of reading"),
    "smoke": Channel("Smoke number", _SHARE),
    "firebox_draft": Channel("Firebox draft", _PRESSURE),
    "flue_draft": Channel("Flue draft", _PRESSURE),
    "fuel_flow": Channel("Fuel flow", (*_FLOW, "W"), "1 % of reading"),
    "fuel_total": Channel("Fuel meter", (*_AMOUNT, "J"), "1 % of reading", cumulative=True),
    "fuel_bought_total": Channel("Fuel bought", (*_AMOUNT, "J"), "2 % of reading", cumulative=True),
    "fuel_weight": Channel("Fuel scale", (*_AMOUNT, "J"), "0.25 % of reading", cumulative=True),
    "gas_temp": Channel("Gas temperature", _TEMPERATURE, "0.5 K"),
    "gas_pressure": Channel("Gas pressure", _PRESSURE, "25 Pa"),
    "barometer": Channel("Barometer", _PRESSURE, "170 Pa"),
    "water_flow": Channel("Water flow", _FLOW, "1 % of reading"),
    "water_total": Channel("Water meter", _AMOUNT, "1 % of reading", cumulative=True),
    "heat_flow": Channel("Heat flow", ("W",), "2.5 % of reading"),
    "heat_total": Channel("Heat meter", ("J",), "2.5 % of reading", cumulative=True),
    "hot_water_heat_flow": Channel("Heat flow to hot water", ("W",), "2.5 % of reading"),
    "hot_water_heat_total": Channel("Heat meter of the hot water", ("J",), "2.5 % of reading", cumulative=True),
    "hot_water_on": Channel("Making hot water", _SHARE),
    "water_pressure": Channel("Water pressure", _PRESSURE),
    "lockout": Channel("Burner locked out", _SHARE),
    "steam_flow": Channel("Steam flow", ("kg/s",), "1.5 % of reading"),
    "steam_pressure": Channel("Steam pressure", _PRESSURE, "1 % of reading"),
    "steam_temp": Channel("Steam temperature", _TEMPERATURE, "2.2 K"),
    "blowdown_flow": Channel("Blowdown flow", _FLOW, "5 % of reading"),
    "condensate_total": Channel("Steam condensate", _AMOUNT, "0.25 % of reading", cumulative=True),
    "separator_total": Channel("Separator water", _AMOUNT, "1 % of reading", cumulative=True),
    "flue_condensate_total": Channel("Flue condensate", _AMOUNT, "1 % of reading", cumulative=True),
    "water_level": Channel("Water line above the catalogued level", ("m",)),
    "boiler_inlet_temp": Channel("Inlet temperature after recirculation", _TEMPERATURE),
    "firing_rate": Channel("Firing rate", _SHARE),
    "burner_on": Channel("Burner on", _SHARE),
    "starts_total": Channel("Burner starts", _SHARE, cumulative=True),
    "burner_time_total": Channel("Hours-run meter", ("s",), cumulative=True),
    "aux_power": Channel("Auxiliary power", ("W",), "2 % of reading"),
    "boiler_temp": Channel("Mean boiler water temperature", _TEMPERATURE, "0.5 K"),
    "air_flow": Channel("Warm air flow", _FLOW, "1 % of reading"),
    "electric_power": Channel("Electric heater power", ("W",), "0.5 % of reading"),
    "fuel_temp": Channel("Preheated fuel temperature", _TEMPERATURE, "2.2 K"),
    "preheated_air_temp": Channel("Preheated air temperature", _TEMPERATURE, "2.2 K"),
    "atomising_flow": Channel("Atomising steam flow", ("kg/s",), "5 % of reading"),
    "hot_water_temp": Channel("Potable outlet temperature", _TEMPERATURE, "0.45 K"),
    "cold_water_temp": Channel("Potable inlet temperature", _TEMPERATURE, "0.45 K"),
    "draw_flow": Channel("Potable water flow", _FLOW, "1 % of reading"),
    "draw_total": Channel("Potable water meter", _AMOUNT, "1 % of reading", cumulative=True),
    "storage_temp": Channel("Mean storage temperature", _TEMPERATURE, "0.5 K"),
}
CHANNELS = _Glossary(_PLAIN)

UNITLESS = _Glossary({name: _PLAIN[name] for name in ("smoke", "burner_on", "starts_total", "lockout", "hot_water_on")})
"""Plain numbers, which may be given with no unit."""


def channels_among(names: Iterable[str]) -> list[str]:
    """Those of the names that are channels, in the glossary's order. A plant's shared ones come first."""
    order = list(CHANNELS)
    return sorted(
        filter(CHANNELS.__contains__, names), key=lambda name: (owner_of(name), order.index(plain_name(name)))
    )
