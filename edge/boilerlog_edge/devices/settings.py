"""Reads the boiler file's [devices] section, and fills in what a device's profile knows."""

import tomllib
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from boilerlog_analysis.base.channels import CHANNELS, owner_of, plain_name
from boilerlog_analysis.base.sections import UNKNOWN_KEY, SettingError, as_list, validate_section
from boilerlog_analysis.base.units import UnitError
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_edge.devices.sections import BacnetDevice, Device, MbusDevice, ModbusDevice, MqttDevice, PiDevice

_TYPES: dict[str, type[Device]] = {
    "mbus": MbusDevice,
    "bacnet": BacnetDevice,
    "modbus": ModbusDevice,
    "mqtt": MqttDevice,
    "max31856": PiDevice,
}
_CHANNELS_OF_MBUS_METERS = {
    "heat": ("heat_total", "heat_flow", "water_total", "water_flow", "supply_temp", "return_temp"),
    "fuel": ("fuel_total",),
    "water": ("water_total",),
}


@cache
def profiles() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("profiles.toml").read_text("utf-8"))


def read_devices(file: BoilerFile) -> dict[str, Device]:
    tables = file.tables.get("devices", {})
    if not isinstance(tables, dict):
        raise file.refusal("[devices]", "this is not a section", "Start each device with [devices.NAME].")
    given_by = {name: "a fixed value in [channels]" for name, each in file.channels.items() if each.value is not None}
    given_by |= dict.fromkeys(_node_channels(file), "[node.sensors]")
    written_out = {_owned(table, channel) for table in tables.values() for channel in _inner_table(table, "channels")}
    devices = {}
    for name, table in tables.items():
        device = devices[name] = read_device(table, file.path, name, taken={*given_by, *written_out})
        if not device.channels:
            remedy = "Add a line for each reading. A profile leaves out the channels that something else gives."
            raise file.refusal(f"[devices.{name}] channels", "there are none", remedy)
        for channel in device.channels:
            place = f"[devices.{name}] channels.{channel}"
            if channel in given_by:
                raise file.refusal(place, f"{given_by[channel]} gives this channel too", "Keep one of the two.")
            if (owner := owner_of(channel)) and owner not in file.boilers:
                raise file.refusal(
                    place, f'the plant has no boiler "{owner}"', f"Add [boilers.{owner}], or mend the name."
                )
            given_by[channel] = f"[devices.{name}]"
    return devices


def read_device(table: object, path: Path, name: str, taken: Collection[str] = ()) -> Device:
    """`taken` holds the channels that a profile must leave to other sources."""
    place = f"[devices.{name}]"
    try:
        if not isinstance(table, dict):
            place = f"[devices] {name}"
            raise SettingError("this is not a device", "Start each device with [devices.NAME].")
        table = _with_profile(table, taken)
        kind = table.get("type")
        if not isinstance(kind, str) or kind not in _TYPES:
            cause = "the device's type is missing" if kind is None else f"{kind!r:.40} is not a type of device"
            raise SettingError(cause, suggest(str(kind or ""), _TYPES), "type")
        device = validate_section(_TYPES[kind], table, path, f"devices.{name}")
        for channel, entry in device.channels.items():
            place = f"[devices.{name}] channels.{channel}"
            if channel not in CHANNELS:
                raise SettingError(UNKNOWN_KEY, suggest(channel, CHANNELS))
            entry.conversion(channel)
    except (SettingError, UnitError) as error:
        key = getattr(error, "key", None)
        raise InputError(error.cause, error.remedy, file=path, place=f"{place} {key}" if key else place) from None
    return device


def channel_units(file: BoilerFile) -> dict[str, str]:
    """The SI unit of each channel that a device gives. Where the device will state the unit, it is the usual one."""
    devices = read_devices(file).values()
    return {
        channel: each.conversion(channel).si_unit for device in devices for channel, each in device.channels.items()
    }


def named_channels(file: BoilerFile) -> set[str]:
    """The channels that the node and the devices are meant to give, even where their entries are wrong."""
    named = set(_node_channels(file))
    for table in _inner_table(file.tables, "devices").values():
        try:
            named.update(_inner_table(_with_profile(table, ()) if isinstance(table, dict) else {}, "channels"))
        except SettingError:
            named.update(_inner_table(table, "channels"))
    return named


def _with_profile(table: Mapping[str, Any], taken: Collection[str]) -> dict[str, Any]:
    """The table laid over its profile. A channel that the table names keeps the profile's keys that it leaves out."""
    profile = _profile(table)
    merged = profile | {key: value for key, value in table.items() if key not in ("profile", "without", "boiler")}
    offered, written = profile.get("channels", {}), table.get("channels", {})
    without: Any = as_list(table.get("without", []))
    for channel in without:
        if not isinstance(channel, str) or channel not in offered:
            remedy = suggest(str(channel), offered) if offered else "Leave this key out."
            raise SettingError(f"the profile has no channel {channel!r:.40}", remedy, "without")
    if not isinstance(written, dict):
        return merged
    channels = {
        name: entry for name, entry in offered.items() if _owned(table, name) not in taken and name not in without
    }
    for name, entry in written.items():
        channels[name] = offered.get(plain_name(name), {}) | entry if isinstance(entry, dict) else entry
    merged["channels"] = channels = {_owned(table, name): entry for name, entry in channels.items()}
    if profile.get("type") == "mqtt":
        if not isinstance(base := merged.get("topic"), str):
            raise SettingError("the device's topic is missing", "`boilerlog probe mqtt://HOST` finds it.", "topic")
        merged = _with_base_topic(merged, base)
        merged["channels"] = {name: _with_base_topic(entry, base) for name, entry in channels.items()}
    return merged


def _owned(table: Mapping[str, Any], channel: str) -> str:
    """In a plant, `boiler` gives all of a device's channels to one boiler."""
    return f"{table['boiler']}.{channel}" if "boiler" in table and not owner_of(channel) else channel


def _profile(table: Mapping[str, Any]) -> dict[str, Any]:
    if "profile" in table:
        name = str(table["profile"])
        if name not in profiles():
            raise SettingError(f"{name!r:.40} is not a profile", suggest(name, profiles()), "profile")
        profile = profiles()[name]
        if table.get("type", profile["type"]) != profile["type"]:
            raise SettingError(f'this profile is of type "{profile["type"]}"', "Leave the type out.", "type")
        return {key: value for key, value in profile.items() if key != "recognised_by"}
    if table.get("type") == "mbus" and ("meter" in table or "channels" not in table):
        meter = table.get("meter", "heat")
        channels = _CHANNELS_OF_MBUS_METERS.get(str(meter), ())
        return {"meter": meter, "channels": {channel: {"optional": True} for channel in channels}}
    return {}


def _with_base_topic(table: Any, base: str) -> Any:
    if not isinstance(table, dict):
        return table
    return {key: value.replace("{topic}", base) if isinstance(value, str) else value for key, value in table.items()}


def _node_channels(file: BoilerFile) -> list[str]:
    return list(_inner_table(file.tables.get("node"), "sensors"))


def _inner_table(table: object, key: str) -> Mapping[str, Any]:
    """Empty unless both are tables."""
    inner = table.get(key) if isinstance(table, Mapping) else None
    return inner if isinstance(inner, Mapping) else {}
