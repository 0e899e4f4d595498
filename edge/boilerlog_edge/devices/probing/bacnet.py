"""Lists the objects of a BACnet device, and guesses its channels from their names and units."""

import math
import re
from contextlib import closing, suppress
from typing import Any

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import UnitError, conversion
from boilerlog_analysis.errors import InputError
from boilerlog_edge.devices.bacnet import Client, RefusalError, logged_object, object_name
from boilerlog_edge.devices.probing.found import Found, Point, Target, device_of, readings_of
from boilerlog_edge.devices.sections import BACNET_OBJECT_TYPES

_DISCOVERY_SECONDS = 3
_DIRECT_ANSWER_SECONDS = 1.5
_MOST_OBJECTS = 2000
_NOT_A_READING = re.compile(
    r"set ?p|\b(sp|stpt|target|limit|max|min|offset|diff|delta|dhw|alarm|fail|enable|cmd)", re.I
)
# The first channel that fits an object's name and unit takes it.
_WORDS = {
    "flue_temp": "flue|stack|exhaust",
    "outdoor_temp": r"outdoor|outside|\boat?\b",
    "supply_temp": r"supply|outlet|leaving|flow temp|\bhwst?\b",
    "return_temp": r"return|inlet|entering|\bhwrt?\b",
    "o2": r"\bo2\b|oxygen",
    "firing_rate": "firing|fire rate|modulation",
    "burner_on": "flame|burner",
    "fuel_total": "gas|fuel|oil",
    "fuel_flow": "gas|fuel|oil",
    "heat_total": "heat|thermal|btu",
    "heat_flow": "heat|thermal|btu",
    "water_flow": "flow",
}


def probe(target: Target) -> list[Found]:
    table = target.keys
    if not target.discover:
        return [_read(table)]
    with closing(Client(device_of(table | {"channels": {}}), discovering=True)) as client:
        devices = client.discover(target.seconds or _DISCOVERY_SECONDS)
    if not devices:
        raise InputError("no device answers", "Give the network's broadcast address, such as 192.168.1.255.")
    return [Found("bacnet", _url(number, **keys)) for number, keys in devices]


def _url(device: int, host: str, port: int, network: int | None = None, mac: int | None = None) -> str:
    return f"bacnet://{host}:{port}?device={device}" + (f"&network={network}&mac={mac}" if network else "")


def _read(table: dict[str, Any]) -> Found:
    with closing(Client(device_of(table | {"channels": {}}))) as client:
        if "device" not in table and client.fact(client.device_object, "object-name") is None:
            # It answers only to its own number. It is asked for that directly, and not by a broadcast.
            for number, _ in client.discover(_DIRECT_ANSWER_SECONDS)[:1]:
                table, client.device_object = table | {"device": number}, f"device:{number}"
        try:
            names = _object_names(client)
        except RefusalError as refusal:
            raise InputError(
                f"the device refuses to list its objects: {refusal}", "Add its number: ?device=1001."
            ) from None
        logs = {logged_object(client, name): name for name in names if name.startswith("trend-log:")}
        points = []
        channels: dict[str, dict[str, Any]] = {}
        for name in [name for name in names if name.partition(":")[0] in BACNET_OBJECT_TYPES]:
            with suppress(RefusalError):
                label, unit = str(client.fact(name, "object-name") or ""), client.unit(name)
                value, flags = client.present_value(name)
                note = ", ".join([*flags, *([logs[name]] if name in logs else [])])
                points.append(
                    Point(f"{name} {label}", float(f"{value:.7g}") if math.isfinite(value) else None, unit, note)
                )
                if (channel := _guess(name, label, unit)) and channel not in channels:
                    trend = {"trend_log": int(logs[name].partition(":")[2])} if name in logs else {}
                    channels[channel] = {"object": name, **trend}
        table = table | {"channels": channels}
        device = device_of(table)
        numbers = {channel: client.read_channel(entry) for channel, entry in device.channels.items()}
        facts = (
            client.fact(client.device_object, attribute) for attribute in ("vendor-name", "model-name", "object-name")
        )
        description = ", ".join(str(fact) for fact in facts if fact)
    note = "The channels are guessed from the objects' names. Check each, and add the rest."
    example = 'Add each channel as in channels.supply_temp = { object = "analog-input:1" }.'
    return Found("bacnet", description, points, readings_of(device, numbers), table, [note if channels else example])


def _object_names(client: Client) -> list[str]:
    """One at a time, since a small device cannot send a long list in one piece."""
    count = min(int(client.read(client.device_object, "object-list", 0)), _MOST_OBJECTS)
    return [object_name(client.read(client.device_object, "object-list", place + 1)) for place in range(count)]


def _guess(name: str, label: str, unit: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", label)
    if _NOT_A_READING.search(words) or name.startswith("multi-state"):
        return None
    for channel, pattern in _WORDS.items():
        is_switch = channel == "burner_on"
        if re.search(pattern, words, re.I) and is_switch == name.startswith("binary") and (unit or is_switch):
            with suppress(UnitError):
                conversion(unit, CHANNELS[channel].units)
                return channel
    return None
