"""A device of one boiler, and the way of its numbers into the store."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from boilerlog_analysis.base.units import Quantity, UnitError
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.notices import Notices
from boilerlog_edge.devices.sections import BusDevice, Device
from boilerlog_edge.store import Store, records
from boilerlog_node import faults

_D = TypeVar("_D", bound=Device)
_B = TypeVar("_B", bound=BusDevice)

log = logging.getLogger(__name__)
_notices = Notices(log)


class Fault(NamedTuple):
    """Takes a number's place. The codes are those of `boilerlog_node.faults`."""

    code: int


class WithUnit(NamedTuple):
    """A number with the unit that the device states for it."""

    number: float
    unit: str


Numbers = Mapping[str, float | WithUnit | Fault]
"""By channel, as the device gives them."""


def in_si(device: Device, channel: str, given: float | WithUnit | Fault) -> Quantity | Fault:
    if isinstance(given, Fault):
        return given
    number, stated_unit = given if isinstance(given, WithUnit) else (given, None)
    entry = device.channels[channel]
    if number in getattr(entry, "invalid", ()) or not math.isfinite(number):
        return Fault(faults.NO_VALUE)
    try:
        scale, offset, si_unit = entry.conversion(channel, stated_unit)
    except UnitError as error:
        _notices.warn(channel, f'{channel}: the device\'s unit will not do: {error.cause}. Give unit = "..." for it.')
        return Fault(faults.UNREADABLE)
    return Quantity(number * scale + offset, si_unit)


class Source(Generic[_D]):
    """The device that a boiler file describes under [devices.NAME]."""

    def __init__(self, key: BoilerKey, file: BoilerFile, name: str, device: _D) -> None:
        self.key = key
        self.file = file
        self.name = name
        self.device = device
        # This outlives the polling thread, so that a thread which keeps failing does not keep waking a meter.
        self.due = time.monotonic()

    def __str__(self) -> str:
        return f"{self.name} of {self.key}"

    def refusal(self, cause: str, remedy: str) -> InputError:
        return self.file.refusal(f"[devices.{self.name}]", cause, remedy)

    def record(self, store: Store, rows: Sequence[tuple[int, Numbers]]) -> None:
        """Store rows, each with its time in microseconds. A channel has one SI unit in all of them."""
        columns = {"time": np.array([at for at, _ in rows], np.int64)}
        marks = {fields.SPOT: np.ones(len(rows))}
        units = {}
        for row, (_, numbers) in enumerate(rows):
            for channel, given in numbers.items():
                reading = in_si(self.device, channel, given)
                table, name = (marks, channel + fields.FAULT) if isinstance(reading, Fault) else (columns, channel)
                if name not in table:
                    table[name] = np.full(len(rows), np.nan)
                table[name][row] = reading[0]
                if isinstance(reading, Quantity):
                    units[channel] = reading.unit
        store.append_live(self.key, fields.from_si(columns, units) | marks)


def buses(sources: Sequence[Source[_B]]) -> dict[str, list[Source[_B]]]:
    """The devices that share each serial port or gateway, whichever boilers they serve."""
    by_bus: dict[str, tuple[str, list[Source[_B]]]] = {}
    for source in sources:
        device = source.device
        place = str(source.file.resolve(device.serial)) if device.serial else device.host_and_port
        # The port is opened by the name that was given, since a link may lead elsewhere once it is plugged in again.
        _, sharers = by_bus.setdefault(os.path.realpath(place) if device.serial else place, (place, []))
        sharers.append(source)
        for key in device.line_keys:
            if getattr(device, key) != getattr(sharers[0].device, key):
                raise source.refusal(f"it shares a bus with {sharers[0]}, whose {key} differs", "Make them alike.")
    return dict(by_bus.values())


def poll_in_turn(
    store: Store, sources: Sequence[Source[_D]], read: Callable[[Source[_D]], Numbers], stopping: threading.Event
) -> None:
    """Read devices that share a bus, each at its own interval. Turns that a slow bus misses are left out."""
    while True:
        source = min(sources, key=lambda each: each.due)
        if stopping.wait(max(0.0, source.due - time.monotonic())):
            return
        try:
            numbers = read(source)
        finally:
            missed = (time.monotonic() - source.due) // source.device.interval
            source.due += (1 + missed) * source.device.interval
        source.record(store, [(records.now(), numbers)])
