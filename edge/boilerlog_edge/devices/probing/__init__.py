"""Finds out what a meter, a controller or a broker holds, and works out its entry for the boiler file.

There is a module for each kind of address, with a function `probe(Target) -> list[Found]`.
"""

import re
from collections.abc import Sequence
from importlib import import_module
from urllib.parse import parse_qsl, unquote, urlsplit

import tomlkit

from boilerlog_analysis.errors import InputError
from boilerlog_edge.devices.probing.found import Found, Target

_MODULES = {"mbus": "mbus", "bacnet": "bacnet", "modbus": "modbus", "mqtt": "mqtt", "mqtts": "mqtt"}
_FORMS = (
    "Write mbus://HOST:PORT/ADDRESS, bacnet://HOST, modbus://HOST/UNIT or mqtt://HOST. "
    "For a serial line, write mbus:///dev/ttyUSB0?address=1."
)


def probe(url: str, *, discover: bool = False, seconds: float | None = None) -> list[Found]:
    """`seconds` is how long to listen, where the devices speak in their own time."""
    if "@" in url.partition("?")[0]:  # The address is not quoted back, since it may hold a password.
        raise InputError("an address must not hold a login", "Add ?username=NAME, and set BOILERLOG_PASSWORD.")
    try:
        parts = urlsplit(url)
        route = {"host": parts.hostname} | ({} if parts.port is None else {"port": parts.port})
        usable = parts.scheme in _MODULES and (parts.hostname or parts.scheme in ("mbus", "modbus"))
    except ValueError:
        usable = False
    if not usable:
        raise InputError("this is not an address that can be probed", _FORMS, place=url[:100])
    if discover and parts.scheme != "bacnet":
        raise InputError("--discover is for BACnet", "To scan an M-Bus, leave out the meter's address.")
    path = unquote(parts.path)
    options = {
        key: int(text) if re.fullmatch(r"0|[1-9]\d{0,6}", text, re.ASCII) else text
        for key, text in parse_qsl(parts.query)
    }
    options.pop("type", None)
    keys = {"type": _MODULES[parts.scheme], **(route if parts.hostname else {"serial": path}), **options}
    target = Target(parts.scheme, keys, path.strip("/") if parts.hostname else "", discover, seconds)
    try:
        found: list[Found] = import_module(f"{__name__}.{_MODULES[parts.scheme]}").probe(target)
    except InputError as refusal:
        key = (refusal.place or "").partition("] ")[2]
        raise InputError(refusal.cause, refusal.remedy, place=f"{url}: {key}" if key else url) from None
    except OSError as error:
        remedy = "Check the address and the cable, and that no other program, such as the collector, holds the port."
        raise InputError(str(error.__context__ or error), remedy, place=url) from None
    return found


def entries(found: Sequence[Found]) -> str:
    """The tables for the boiler file, as TOML."""
    blocks, names = [], []
    for device in found:
        if device.table is None:
            continue
        names.append(device.name)
        number = names.count(device.name)
        lines = [f"[devices.{device.name}{number if number > 1 else ''}]"]
        lines += [f"{key} = {_toml(value)}" for key, value in device.table.items() if key != "channels"]
        lines += [f"channels.{name} = {_toml(keys)}" for name, keys in device.table.get("channels", {}).items()]
        blocks.append("\n".join([*(f"# {note}" for note in device.notes), *lines]) + "\n")
    return "\n".join(blocks)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + " }"
    return str(tomlkit.item(value).as_string())
