"""What is asked of a probe, and what it finds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from boilerlog_analysis.base.units import Quantity
from boilerlog_edge.devices.sections import Device
from boilerlog_edge.devices.settings import read_device
from boilerlog_edge.devices.source import Fault, Numbers, in_si


class Target(NamedTuple):
    scheme: str
    keys: dict[str, Any]
    """The keys of a [devices] table that the address gives: its type, its route and its query."""
    path: str
    discover: bool
    seconds: float | None


class Point(NamedTuple):
    """One value that a device offers, in its own terms."""

    name: str
    value: float | str | None
    unit: str = ""
    note: str = ""


class Found(NamedTuple):
    name: str
    """For its table in the boiler file."""
    description: str
    points: Sequence[Point] = ()
    readings: Mapping[str, Quantity] = {}
    """What the collector would log with `table`. The value is NaN for a channel that is at fault."""
    table: Mapping[str, Any] | None = None
    notes: Sequence[str] = ()


def device_of(table: Mapping[str, Any]) -> Any:
    """The table, checked just as it will be in the boiler file."""
    return read_device(dict(table), Path(), "probe")


def readings_of(device: Device, numbers: Numbers) -> dict[str, Quantity]:
    readings = {}
    for channel, given in numbers.items():
        reading = in_si(device, channel, given)
        usual_unit = device.channels[channel].conversion(channel).si_unit
        readings[channel] = Quantity(float("nan"), usual_unit) if isinstance(reading, Fault) else reading
    return readings
