"""What `boilerlog status` prints, as text and as JSON."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import channel_measure
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.result import Amount
from boilerlog_edge.base.durations import spoken
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import EARLIEST, from_micros
from boilerlog_edge.reports.node_health import iso_time, node_json, node_lines
from boilerlog_edge.reports.status import BoilerStatus, Status, json_reading
from boilerlog_edge.sources.omissions import clash_remedy, clash_text, lost_samples, period_text
from boilerlog_edge.store.damage import Damage
from boilerlog_edge.store.delivery_state import DeliveryStatus

_CLOCKS_MAY_DIFFER = 60  # Seconds by which a time may lie ahead before that is pointed out.


def status_text(status: Status, files: Mapping[BoilerKey, BoilerFile]) -> str:
    """A boiler that has a file is shown in that file's units."""
    lines = [*_store_lines(status), *_collector_lines(status)]
    for boiler in status.boilers:
        lines += ["", *_boiler_lines(boiler, files.get(boiler.key))]
    # What was set aside is a stranger's text, and must not steer the terminal.
    return "\n".join("".join(letter if letter.isprintable() else "?" for letter in line) for line in lines)


def status_json(status: Status) -> dict[str, object]:
    return {
        "store": str(status.path),
        "store_bytes": status.size,
        "collector_running": status.collector_running,
        "broker_problem": status.broker_problem,
        "influxdb_url": status.influxdb_url,
        "influxdb_problem": status.influxdb_problem,
        "backlog_samples": status.backlog,
        "write_problem": status.write_problem,
        "clock_problem": status.clock_problem,
        "backup_problem": status.backup_problem,
        "file_fault": status.file_fault,
        "damage": [damage_json(*each) for each in status.damage],
        "batches": [
            {
                "number": batch.number,
                **batch.key._asdict(),
                "reason": batch.reason,
                **_period_json(batch.start, batch.end),
                "samples": batch.rows,
            }
            for batch in status.batches
        ],
        "counts": status.counts,
        "set_aside": [
            {"time": iso_time(case.time), "kind": case.kind, "origin": case.origin, "reason": case.reason}
            for case in status.set_aside
        ],
        **_delivery_json(status.delivery),
        "boilers": [_boiler_json(boiler) for boiler in status.boilers],
    }


def _boiler_json(boiler: BoilerStatus) -> dict[str, object]:
    readings = dict(json_reading(channel, reading) for channel, reading in boiler.readings.items())
    return {
        **boiler.key._asdict(),
        "last_heard": iso_time(boiler.heard),
        "last_sample": iso_time(boiler.newest),
        "samples_stored": boiler.samples,
        "readings": readings,
        "faults": boiler.faults,
        "clashes": [
            {"used_node": clash.first, "other_node": clash.second, **_period_json(clash.start, clash.end)}
            for clash in boiler.clashes
        ],
        "future_samples": boiler.future and _period_json(*boiler.future),
        **node_json(boiler.node),
        **_delivery_json(boiler.delivery),
    }


def damage_json(key: BoilerKey | None, damage: Damage) -> dict[str, object]:
    names = key._asdict() if key else {"site": None, "boiler": None}
    return {**names, **_period_json(damage.start, damage.end), "samples": damage.rows or None}


def damage_text(key: BoilerKey | None, damage: Damage) -> str:
    return f"{lost_samples(damage)} of {key or 'every boiler'}, {period_text(damage.start, damage.end)}"


def _period_json(start: int, end: int) -> dict[str, str | None]:
    return {"start": None if start == EARLIEST else iso_time(from_micros(start)), "end": iso_time(from_micros(end))}


def _delivery_json(delivery: DeliveryStatus) -> dict[str, object]:
    return {
        "alerts": [alert._asdict() | {"since": iso_time(alert.since)} for alert in delivery.alerts],
        "messages_waiting": delivery.waiting,
        "delivery_problems": delivery.problems,
    }


def _delivery_lines(delivery: DeliveryStatus) -> Iterator[tuple[str, str]]:
    for alert in delivery.alerts:
        yield "ALERT", f"{alert.title}, raised {_ago(alert.since)}. {alert.text}"
    if delivery.waiting:
        yield "Delivery", f"{delivery.waiting:,} waiting to be sent"
    for name, problem in delivery.problems.items():
        yield "Delivery", f"FAILING: {name}: {problem}"


def _store_lines(status: Status) -> Iterator[str]:
    yield f"Store      {status.path}, {status.size / 1e6:,.1f} MB"
    if status.write_problem:
        yield f"           CANNOT BE WRITTEN: {status.write_problem}"
    if status.file_fault:
        yield f"           DAMAGED: {status.file_fault}"
    yield from (f"           DAMAGED: it lacks {damage_text(*each)}" for each in status.damage)
    if status.file_fault or status.damage:
        yield "           `boilerlog repair` refills it from a backup or InfluxDB."
    if status.backup_problem:
        yield f"Backup     FAILING: {status.backup_problem}"
    if status.clock_problem:
        yield f"Clock      WRONG: {status.clock_problem}"


def _collector_lines(status: Status) -> Iterator[str]:
    yield f"Collector  {'running' if status.collector_running else 'NOT RUNNING'}"
    if status.broker_problem:
        yield f"Broker     NO LINK: {status.broker_problem}"
    if status.influxdb_url:
        waiting = f"{status.backlog:,} samples waiting" if status.backlog else "up to date"
        yield f"InfluxDB   {status.influxdb_url}, {waiting}"
    if status.influxdb_problem:
        yield f"           FAILING: {status.influxdb_problem}"
    if status.counts:
        counts = (f"{kind.replace('_', ' ')} {number:,}" for kind, number in status.counts.items())
        yield f"Counted    {', '.join(counts)}"
    for batch in status.batches:
        when = period_text(batch.start, batch.end)
        yield f"Set aside  number {batch.number}: {batch.rows:,} samples of {batch.key}, {when} ({batch.reason})"
    for case in status.set_aside:
        yield f"Not used   {_ago(case.time)}, {case.origin}: {case.reason}"
    yield from (f"{label:<11}{text}" for label, text in _delivery_lines(status.delivery))
    if not status.boilers:
        yield "No node has been heard yet."


def _boiler_lines(boiler: BoilerStatus, file: BoilerFile | None) -> Iterator[str]:
    heard = f"node heard {_ago(boiler.heard)}" if boiler.heard else "no node heard"
    newest = f", the last {_ago(boiler.newest)}" if boiler.newest else ""
    yield f"{boiler.key}: {heard}; {boiler.samples:,} sample{'s' * (boiler.samples != 1)}{newest}"
    show = Formatter(file.display_units if file else "si", None)
    gaseous = file is None or file.fuel_is_gas
    for channel, (value, unit) in boiler.readings.items():
        yield f"  {CHANNELS[channel].label:<28}{show(Amount(value, channel_measure(channel, unit, gaseous=gaseous)))}"
    for channel, fault in boiler.faults.items():
        yield f"  {CHANNELS[channel].label:<28}FAULT: {fault}"
    for clash in boiler.clashes:
        yield f"  {'TWO NODES':<28}{period_text(clash.start, clash.end)}. {clash_text(clash)} {clash_remedy(clash)}"
    if boiler.future:
        yield f"  {'IN THE FUTURE':<28}samples {period_text(*boiler.future)}, which reports leave out"
    yield from (f"  {label:<28}{text}" for label, text in _delivery_lines(boiler.delivery))
    yield from (f"  {label:<28}{text}" for label, text in node_lines(boiler.node))


def _ago(moment: datetime) -> str:
    seconds = (datetime.now(UTC) - moment).total_seconds()
    return f"{spoken(seconds)} ago" if seconds > -_CLOCKS_MAY_DIFFER else f"{spoken(-seconds)} AHEAD of this computer"
