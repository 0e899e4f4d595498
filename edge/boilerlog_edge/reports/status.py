"""How a store's boilers and their nodes are doing."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from boilerlog_analysis.base.channels import UNITLESS, channels_among
from boilerlog_analysis.base.units import Quantity, from_si
from boilerlog_analysis.render.json_keys import KEY_ENDINGS
from boilerlog_edge.base import fields
from boilerlog_edge.base.fault_texts import describe_fault
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import SECOND, Samples, take, to_micros
from boilerlog_edge.store import Store, records
from boilerlog_edge.store.database import in_use
from boilerlog_edge.store.delivery_state import DeliveryStatus, delivery_status, watched
from boilerlog_edge.store.store import BoilerRecord, SetAside

_RECENT = 600 * SECOND
_SET_ASIDE_SHOWN = 5
# For each SI unit, how a JSON key in it ends.
_ENDINGS = {
    "K": "_c",
    "1": "_pct",
    "Pa": "_pa",
    "m": "_m",
    "m3": "_m3",
    "kg": "_kg",
    "J": "_kwh",
    "m3/s": "_m3_per_h",
    "kg/s": "_kg_per_h",
    "W": "_kw",
}


@dataclass(frozen=True)
class BoilerStatus:
    key: BoilerKey
    heard: datetime | None  # When a frame last came from its node.
    newest: datetime | None  # The time of its last sample.
    samples: int
    readings: dict[str, Quantity]  # Each channel's last, within ten minutes of the newest sample. Not calibrated.
    faults: dict[str, str]  # The channels that reported a fault after their last reading.
    health: dict[str, int]
    delivery: DeliveryStatus


@dataclass(frozen=True)
class Status:
    path: Path
    size: int
    collector_running: bool
    broker_problem: str | None
    influxdb_url: str | None
    influxdb_problem: str | None
    backlog: int | None  # None where nothing is forwarded.
    counts: dict[str, int]
    set_aside: list[SetAside]
    boilers: list[BoilerStatus]
    delivery: DeliveryStatus  # Of the alerts that concern every boiler.


def json_reading(channel: str, reading: Quantity) -> tuple[str, float]:
    """A key that ends in its unit, and the value in that unit."""
    ending = "" if channel in UNITLESS else _ENDINGS[reading.unit]
    return channel + ending, float(f"{from_si(reading.value, KEY_ENDINGS.get(ending, '')):.12g}")


def store_status(store: Store, keys: Sequence[BoilerKey] = ()) -> Status:
    """Of the given boilers, known to the store or not, or else of all."""
    known = {record.key: record for record in store.boilers()}
    keys = keys or sorted({*known, *watched(store)})
    wanted = [known.get(key, BoilerRecord(key, None, None, {})) for key in keys]
    url, running = store.get_state(records.INFLUXDB_URL), in_use(store.path)
    return Status(
        path=store.path,
        size=store.path.stat().st_size,
        collector_running=running,
        broker_problem=store.get_state(records.BROKER_PROBLEM) if running else None,
        influxdb_url=url,
        influxdb_problem=store.get_state(records.INFLUXDB_PROBLEM) if url and running else None,
        backlog=store.backlog() if url else None,
        counts=store.counts(),
        set_aside=store.set_aside(_SET_ASIDE_SHOWN),
        boilers=[boiler_status(store, record) for record in wanted],
        delivery=delivery_status(store, None),
    )


def boiler_status(store: Store, record: BoilerRecord) -> BoilerStatus:
    recent = store.read(record.key, to_micros(record.newest) - _RECENT) if record.newest else {}
    readings, faulty = last_readings_and_faults(recent)
    stored, delivery = store.count(record.key), delivery_status(store, record.key)
    return BoilerStatus(record.key, record.heard, record.newest, stored, readings, faulty, record.health, delivery)


def last_readings_and_faults(recent: Samples) -> tuple[dict[str, Quantity], dict[str, str]]:
    """Each channel's last reading, or else the fault that came after it."""
    readings, faulty = {}, {}
    for channel in channels_among({name.removesuffix(fields.FAULT) for name in recent}):
        read_at, failed_at = _last_row(recent, channel), _last_row(recent, channel + fields.FAULT)
        if failed_at > read_at:
            faulty[channel] = describe_fault(int(recent[channel + fields.FAULT][failed_at]))
        elif read_at >= 0:
            ((unit, values),) = fields.to_si(take(recent, slice(read_at, read_at + 1)), channel).items()
            readings[channel] = Quantity(float(values[0]), unit)
    return readings, faulty


def _last_row(samples: Samples, field: str) -> int:
    """The last row that has this field, or -1."""
    rows = np.flatnonzero(~np.isnan(samples.get(field, [])))
    return int(rows[-1]) if len(rows) else -1
