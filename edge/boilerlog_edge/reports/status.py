"""How a store's boilers and their nodes are doing."""

import shutil
from collections.abc import Mapping, Sequence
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
from boilerlog_edge.base.samples import DAY, SECOND, Samples, from_micros, take, to_micros
from boilerlog_edge.reports.node_health import NodeStatus, Wanted, node_status
from boilerlog_edge.store import Store, damage, records
from boilerlog_edge.store.clock import Clock, ClockProblem
from boilerlog_edge.store.damage import Damage, Inspection
from boilerlog_edge.store.database import in_use, write_obstacle, writes_fail
from boilerlog_edge.store.delivery_state import DeliveryStatus, delivery_status, watched
from boilerlog_edge.store.edits import Batch
from boilerlog_edge.store.nodes import Clash
from boilerlog_edge.store.store import BoilerRecord, Omissions, SetAside

_RECENT = 600 * SECOND
_SET_ASIDE_SHOWN = 5
_LARGEST_CHECKED_BYTES = 100e6  # A larger store would keep the user waiting. The collector checks it each day.
_NO_ROOM_BYTES = 100_000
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
    "kg/m3": "_mg_per_m3",
    "W": "_kw",
    "s": "_h",
}


@dataclass(frozen=True)
class BoilerStatus:
    key: BoilerKey
    heard: datetime | None  # When a frame last came from its node.
    newest: datetime | None  # The time of its last sample.
    samples: int
    readings: dict[str, Quantity]  # Each channel's last, if it is recent. Not calibrated.
    faults: dict[str, str]  # The channels that reported a fault after their last reading.
    node: NodeStatus
    delivery: DeliveryStatus
    clashes: list[Clash]  # Of its last day.
    future: tuple[int, int] | None  # The period of its samples that are dated in the future.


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
    write_problem: str | None
    clock_problem: str | None
    backup_problem: str | None
    file_fault: str | None
    damage: list[tuple[BoilerKey | None, Damage]]
    batches: list[Batch]


def json_reading(channel: str, reading: Quantity) -> tuple[str, float]:
    """A key that ends in its unit, and the value in that unit."""
    ending = "" if channel in UNITLESS else _ENDINGS[reading.unit]
    return channel + ending, float(f"{from_si(reading.value, KEY_ENDINGS.get(ending, '')):.12g}")


def store_status(
    store: Store, keys: Sequence[BoilerKey] = (), wanted: Mapping[BoilerKey, Wanted | None] = {}
) -> Status:
    """Of the given boilers, known to the store or not, or else of all. A small store is checked for damage too."""
    size = store.path.stat().st_size
    found = store.inspect() if size <= _LARGEST_CHECKED_BYTES else Inspection([], None)
    with store.reading() as db:
        names, losses = records.names(db), sorted({*damage.recorded(db), *found.unreadable})
        rebuilt = any(each.boiler == damage.WHOLE_STORE for each in damage.awaiting_repair(db))
    known = {record.key: record for record in store.boilers()}
    keys = keys or sorted({*known, *watched(store)})
    shown = [known.get(key, BoilerRecord(key, None, None, {})) for key in keys]
    url, running = store.get_state(records.INFLUXDB_URL), in_use(store.path)
    return Status(
        path=store.path,
        size=size,
        collector_running=running,
        broker_problem=store.get_state(records.BROKER_PROBLEM) if running else None,
        influxdb_url=url,
        influxdb_problem=store.get_state(records.INFLUXDB_PROBLEM) if url and running else None,
        backlog=store.backlog() if url else None,
        counts=store.counts(),
        set_aside=store.set_aside(_SET_ASIDE_SHOWN),
        boilers=[boiler_status(store, record, wanted.get(record.key)) for record in shown],
        delivery=delivery_status(store, None),
        write_problem=_write_problem(store.path, running),
        clock_problem=clock_text(store.clock) if store.clock.problem() is ClockProblem.BEHIND else None,
        backup_problem=store.get_state(records.BACKUP_PROBLEM),
        file_fault=found.file_fault or ("it had to be rebuilt" if rebuilt else None),
        damage=[(names.get(each.boiler), each) for each in losses],
        batches=store.batches(),
    )


def _write_problem(path: Path, collector_running: bool) -> str | None:
    if shutil.disk_usage(path.resolve().parent).free < _NO_ROOM_BYTES:
        return "its disk is full"
    if collector_running:  # It may run as another user, so only its own word counts.
        return "the collector's writes fail, and its log says why" if writes_fail(path) else None
    refusal = write_obstacle(path)
    return f"{refusal.cause.partition(': ')[2]}. {refusal.remedy}" if refusal else None


def clock_text(clock: Clock) -> str:
    now, reached = (f"{from_micros(moment):%Y-%m-%d %H:%M} UTC" for moment in (records.now(), clock.reached))
    return (
        f"This computer's clock says {now}, but the last time that it trusted was {reached}. Meanwhile it gives no "
        "time to nodes and deletes nothing. Set the clock. If it is right, run `boilerlog repair --trust-clock`."
    )


def boiler_status(store: Store, record: BoilerRecord, wanted: Wanted | None = None) -> BoilerStatus:
    recent, omissions = {}, Omissions()
    if record.newest:
        newest = to_micros(record.newest)
        day = store.read(record.key, newest - DAY - _RECENT, newest, omissions=omissions)
        # Some meters are read only once a day, so a device's reading counts for that long.
        recent = take(day, (day["time"] >= newest - _RECENT) | (day.get(fields.SPOT, 0) == np.float64(1)))
    readings, faulty = last_readings_and_faults(recent)
    stored, delivery = store.count(record.key), delivery_status(store, record.key)
    return BoilerStatus(
        record.key,
        record.heard,
        record.newest,
        stored,
        readings,
        faulty,
        node_status(store, record.key, record.health, wanted),
        delivery,
        omissions.clashes,
        store.future(record.key),
    )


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
