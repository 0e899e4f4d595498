"""Reads a Modbus meter through a profile, or else shows its registers in each form that they might have."""

from contextlib import closing
from typing import Any

from boilerlog_analysis.errors import InputError
from boilerlog_edge.devices.modbus import Master, decode
from boilerlog_edge.devices.probing.found import Found, Point, Target, device_of, readings_of
from boilerlog_edge.devices.sections import Register
from boilerlog_edge.devices.settings import profiles
from boilerlog_edge.devices.source import Fault, WithUnit

_MOST_REGISTERS = 500
_PAIRS = [(kind, order) for kind in ("float32", "uint32") for order in ("high-first", "low-first")]


def probe(target: Target) -> list[Found]:
    table = dict(target.keys)
    if target.path:
        table["unit_id"] = int(target.path) if target.path.isdecimal() and len(target.path) < 4 else target.path
    wants_registers = bool(table.keys() & {"kind", "start", "count"})
    kind, start, count = table.pop("kind", "holding"), table.pop("start", 0), table.pop("count", 32)
    numbers = isinstance(start, int) and isinstance(count, int)
    if kind not in ("holding", "input") or not (numbers and 0 < count <= min(_MOST_REGISTERS, 0x10000 - start)):
        remedy = (
            f"Write ?kind=input&start=0&count=9. The kind is holding or input. The count is 1 to {_MOST_REGISTERS}."
        )
        raise InputError("these registers cannot be read", remedy)
    device = device_of(table | {"channels": {}})
    with closing(Master(device.serial or device.host_and_port, [device])) as master:
        if "profile" in table:
            return [_through_profile(master, table)[0]]
        for name in () if wants_registers else _profiles_with_unit_registers():
            found, states_known_units = _through_profile(master, table | {"profile": name})
            if states_known_units:
                return [found]
        words = {at: master.read_words(device, kind, at, 1) for at in range(start, start + count)}
        # Many meters refuse half of a 32-bit value.
        pairs = {at: master.read_words(device, kind, at, 2) for at in words}
    points = [point for at in words if (point := _point(f"{kind} {at}", words[at], pairs[at]))]
    known = ", ".join(name for name, profile in profiles().items() if profile["type"] == "modbus")
    notes = [
        'Add each channel as in channels.heat_total = { address = 0, type = "uint32", unit = "kWh" },',
        f"or name a profile: {known}.",
    ]
    description = f"Unit {device.unit_id}: {len(points)} of the {kind} registers {start} to {start + count - 1} answer"
    return [Found("meter", description, points, {}, table, notes)]


def _profiles_with_unit_registers() -> list[str]:
    """Only these can be recognised, since any register holds some number."""
    channels = {name: profile["channels"].values() for name, profile in profiles().items()}
    return [name for name in channels if all("unit_address" in entry for entry in channels[name])]


def _through_profile(master: Master, table: dict[str, Any]) -> tuple[Found, bool]:
    device = device_of(table)
    numbers = {channel: master.read_channel(device, register) for channel, register in device.channels.items()}
    note = "Compare these readings with the meter's display once."
    description = f"Unit {device.unit_id}, read as {table['profile']}"
    found = Found("heat_meter", description, (), readings_of(device, numbers), table, [note])
    return found, all(isinstance(number, WithUnit) for number in numbers.values())


def _point(name: str, word: list[int] | Fault, pair: list[int] | Fault) -> Point | None:
    forms = []
    if not isinstance(pair, Fault):
        for kind, order in _PAIRS:
            number = decode(Register(address=0, type=kind, word_order=order), pair)
            if not isinstance(number, Fault) and 1e-4 < abs(number) < 1e9:
                forms.append(f"{kind} {order} {number:.9g}" if kind == "uint32" else f"{kind} {order} {number:.7g}")
    first = pair if isinstance(word, Fault) else word
    return None if isinstance(first, Fault) else Point(name, first[0], "", ", ".join(forms))
