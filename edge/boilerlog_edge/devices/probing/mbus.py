"""Reads one M-Bus meter, or scans a bus."""

import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from boilerlog_analysis.errors import InputError
from boilerlog_edge.devices.mbus import CollisionError, Master, SilenceError, kind_of_meter, numbers_in
from boilerlog_edge.devices.mbus_telegram import HEAT_AT_SUPPLY, Telegram, TelegramError, present_record
from boilerlog_edge.devices.probing.found import Found, Point, Target, device_of, readings_of

_LAST_PRIMARY_ADDRESS = 250
_SCAN_TIMEOUT = "0.4 s"  # A meter must start to answer within 0.19 s at 2400 baud.
_TROUBLE = {
    SilenceError: ("no meter answers", "Check the address and the baud rate. Leave the address out to scan the bus."),
    CollisionError: ("the answer is garbled", "Two meters may have this address. Leave it out to scan the bus."),
}


def probe(target: Target) -> list[Found]:
    keys = dict(target.keys)
    wanted = str(keys.pop("address", target.path))
    span = re.fullmatch(r"(\d{1,3})-(\d{1,3})", wanted, re.ASCII)
    is_scan = bool(span) or not wanted
    address = int(wanted) if re.fullmatch(r"\d{1,3}", wanted, re.ASCII) else wanted
    device = device_of({"timeout": _SCAN_TIMEOUT, **keys, "address": 0} if is_scan else keys | {"address": address})
    with closing(Master(device.serial or device.host_and_port, device, set())) as master:
        if not is_scan:
            found = _read(master, keys, device.address)
            if isinstance(found, InputError):
                raise found
            return [found]
        addresses = list(_scan(master, span))
        if not addresses:
            raise InputError("no meter answers", "Check the wiring and the baud rate. On a slow link, add ?timeout=2s.")
        read = [(each, _read(master, keys, each)) for each in addresses]
    return [
        Found("meter", f"Address {at}: {each.cause}") if isinstance(each, InputError) else each for at, each in read
    ]


def _scan(master: Master, span: re.Match[str] | None) -> Iterator[int | str]:
    """By secondary address, which is quick and tells apart meters that all left the factory with primary address 0."""
    if not span and (secondary := list(master.search())):
        yield from secondary
    else:
        first, last = map(int, span.groups()) if span else (0, _LAST_PRIMARY_ADDRESS)
        yield from filter(master.answers, range(first, min(last, _LAST_PRIMARY_ADDRESS) + 1))


def _read(master: Master, keys: dict[str, Any], address: int | str) -> Found | InputError:
    try:
        return _describe(master.read(address), keys | {"address": address})
    except (SilenceError, CollisionError) as error:
        return InputError(*_TROUBLE[type(error)])
    except TelegramError as error:
        return InputError(str(error), "Try again later, and look for an error on the meter's display.")


def _describe(telegram: Telegram, table: dict[str, Any]) -> Found:
    points = [Point(record.name, record.value, record.unit) for record in telegram.records]
    identity = " ".join(filter(None, ["Meter", telegram.manufacturer, telegram.identification]))
    description = f"{identity} at address {table['address']}, medium: {telegram.medium}"
    description += "".join(f". It reports: {warning}" for warning in telegram.warnings)

    kind = table.get("meter") or kind_of_meter(telegram)
    if kind is None:
        return Found("meter", description, points)
    table = table | {"meter": kind}
    notes = []
    if kind == "heat" and not present_record(telegram.records, ["energy"]):
        notes.append("It has no plain energy register. Choose one, as in channels.heat_total = { tariff = 1 }.")
    if telegram.medium == HEAT_AT_SUPPLY:
        notes.append('It sits in the supply pipe: give water_total and water_flow { at = "supply" } under [channels].')
    device = device_of(table)
    return Found(f"{kind}_meter", description, points, readings_of(device, numbers_in(telegram, device)), table, notes)
