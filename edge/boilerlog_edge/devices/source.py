"""A device of one boiler, and the way of its numbers into the store."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.devices.settings import Device
from boilerlog_edge.store import Store, records

_D = TypeVar("_D", bound=Device)


class Fault(NamedTuple):
    """Takes a number's place. The codes are those of `boilerlog_node.faults`."""

    code: int


Numbers = Mapping[str, float | Fault]
"""By channel, as the device gives them."""


class Source(Generic[_D]):
    """The device that a boiler file describes under [devices.NAME]."""

    def __init__(self, key: BoilerKey, file: BoilerFile, name: str, device: _D) -> None:
        self.key = key
        self.file = file
        self.name = name
        self.device = device
        self._conversions = device.conversions()

    def __str__(self) -> str:
        return f"{self.name} of {self.key}"

    def refusal(self, cause: str, remedy: str) -> InputError:
        return self.file.refusal(f"[devices.{self.name}]", cause, remedy)

    def record(self, store: Store, rows: Sequence[tuple[int, Numbers]]) -> None:
        """Store rows, each with its time in microseconds."""
        columns = {"time": np.array([at for at, _ in rows], np.int64)}
        marks = {fields.SPOT: np.ones(len(rows))}
        units = {}
        for channel, (scale, offset, unit) in self._conversions.items():
            given = [numbers.get(channel, math.nan) for _, numbers in rows]
            values = np.array([math.nan if isinstance(each, Fault) else each * scale + offset for each in given])
            if not np.isnan(values).all():
                columns[channel], units[channel] = values, unit
            if any(isinstance(each, Fault) for each in given):
                codes = [each.code if isinstance(each, Fault) else math.nan for each in given]
                marks[channel + fields.FAULT] = np.array(codes, float)
        store.append(self.key, fields.from_si(columns, units) | marks)


def poll_in_turn(
    store: Store, sources: Sequence[Source[_D]], read: Callable[[Source[_D]], Numbers], stopping: threading.Event
) -> None:
    """Read devices that share a bus, each at its own interval. Turns that a slow bus misses are left out."""
    due = dict.fromkeys(sources, time.monotonic())
    while True:
        source = min(due, key=due.__getitem__)
        if stopping.wait(max(0.0, due[source] - time.monotonic())):
            return
        numbers = read(source)
        source.record(store, [(records.now(), numbers)])
        missed = (time.monotonic() - due[source]) // source.device.interval
        due[source] += (1 + missed) * source.device.interval
