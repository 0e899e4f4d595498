"""The servers and the collector that the nodes send to, and the check of what reached InfluxDB."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.store import Store
from boilerlog_hil.bench import samples
from boilerlog_hil.bench.figures import Bench, WrongAnswerError, expect
from boilerlog_hil.bench.processes import BOILERLOG, Command, running
from boilerlog_hil.servers import InfluxDB, Mosquitto, wait_until

_SITES = 20


class Hub(NamedTuple):
    folder: Path
    broker: Mosquitto
    influxdb: InfluxDB

    @property
    def store(self) -> Path:
        return self.folder / "boilerlog.db"


def boiler_keys(count: int) -> list[BoilerKey]:
    return [BoilerKey(f"site-{number % _SITES}", f"b{number // _SITES}") for number in range(count)]


@contextmanager
def new_hub(bench: Bench) -> Iterator[Hub]:
    """With an empty database, and a broker that drops nothing."""
    with (
        tempfile.TemporaryDirectory(dir=bench.scratch) as name,
        Mosquitto(Path(name, "broker"), "allow_anonymous true\nmax_queued_messages 0\nlog_type error") as broker,
        InfluxDB(Path(name, "influxdb")) as influxdb,
    ):
        influxdb.query("CREATE DATABASE boilerlog")
        yield Hub(Path(name), broker, influxdb)


@contextmanager
def subscriber(command: Command, log: Path, *, one_core: bool = False) -> Iterator[psutil.Process]:
    """Once it has said "collecting from". It is killed at the end, so it gets no chance to catch up."""
    cores = os.sched_getaffinity(0) if one_core else set()
    if cores:
        os.sched_setaffinity(0, {max(cores)})  # For the child to inherit, and each of its threads.
    with running(command, log) as process:
        if cores:
            os.sched_setaffinity(0, cores)
        wait_until(lambda: process.poll() is not None or "collecting from" in log.read_text(), "a subscription", 120)
        if process.poll() is not None:
            raise WrongAnswerError(f"it did not start:\n{log.read_text()[-2000:]}")
        yield psutil.Process(process.pid)


def collector_command(hub: Hub) -> Command:
    return *BOILERLOG, "collect", "--store", hub.store, "--broker", hub.broker.url, "--influxdb", hub.influxdb.url


def cpu_seconds(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


def wait_forwarded(hub: Hub) -> None:
    with Store(hub.store) as store:
        wait_until(lambda: not store.backlog(), "InfluxDB to be sent everything", 300)


def check_influxdb(influxdb: InfluxDB, sent: Mapping[BoilerKey, samples.Counts], start: int, who: str) -> None:
    """Each boiler must have its number of points in its period, and the sum of each channel."""
    rows = len(next(iter(sent.values()))["o2"])
    sums = ", ".join(f"sum({name}) AS {name}" for name in samples.NAMES)
    period = f"time > {start}s AND time <= {start + rows * samples.INTERVAL}s"
    found = {
        BoilerKey(row["site"], row["boiler"]): row
        for site in {key.site for key in sent}
        for row in influxdb.query(f"SELECT count(o2), {sums} FROM boiler WHERE site = '{site}' AND {period} GROUP BY *")
    }
    expect(f"the number of boilers that {who} wrote", len(found), len(sent))
    for key, counts in sent.items():
        row = found.get(key, {})
        expect(f"the number of points that {who} wrote for {key}", row.get("count"), rows)
        for name, column in samples.readings(counts).items():
            expect(f"the sum of {name} that {who} wrote for {key}", row[name], column.sum(), rel=1e-10, within=1e-7)
