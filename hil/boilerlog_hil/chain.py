"""The whole chain in one call: signals, emulated sensors, firmware, broker, collector, store."""

import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.boiler_file import BoilerFile, load_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.samples import count
from boilerlog_edge.collecting.collector import Collector
from boilerlog_edge.commissioning.wiring import read_wiring
from boilerlog_edge.config.settings import collector_settings, load_settings
from boilerlog_edge.sources.stored import influx_client, read_samples
from boilerlog_hil.instrumented import describe
from boilerlog_hil.launcher import EmulatedNode, micropython_command, node_settings
from boilerlog_hil.model import Run
from boilerlog_hil.model.run import START
from boilerlog_hil.traces import BENCH, write_trace

_CONNECT_SECONDS = 15
_PATIENCE_SECONDS = 120  # for a server that went away to come back
_ROWS_A_FRAME = 20  # a node at full speed waits for each confirmation, so fewer frames make a faster run


class Stretch(NamedTuple):
    """A time in which the node is on, and what its sensors feel: see `traces.write_trace`."""

    start: datetime
    signals: Mapping[str, Array]
    step: float = 1.0

    @property
    def seconds(self) -> int:
        return round(self.step * len(next(iter(self.signals.values()))))


class Counts(NamedTuple):
    logged: int
    stored: int
    in_influxdb: int | None

    @property
    def arrived(self) -> int:
        """The store's count, or InfluxDB's if that is wrong."""
        return self.stored if self.in_influxdb is None or self.in_influxdb == self.logged else self.in_influxdb


def run_chain(
    file: BoilerFile, stretches: Sequence[Stretch], on_progress: Callable[[int], object] = lambda seconds: None
) -> Counts:
    """Log the stretches with the file's node, through its broker (or an embedded one) into its store and InfluxDB."""
    micropython_command()
    key = load_settings(file).key
    logged = done = 0
    with collecting(file) as collector:
        before = collector.store.count(key)
        settings = settings_for(file, collector)
        settings["send_every"] = _ROWS_A_FRAME * settings["interval"]
        settings["loss_window"] = 3 * settings["send_every"]
        for stretch in stretches:
            logged += _play(collector, settings, stretch, lambda seconds: on_progress(done + seconds))  # noqa: B023
            done += stretch.seconds
        stored = collector.store.count(key) - before
        if not collector.wait_forwarded(_PATIENCE_SECONDS):
            problem = collector.forwarder.problem if collector.forwarder else ""
            raise InputError(f"InfluxDB has not taken the samples: {problem}", "They are safe in the local store.")
    forwarded = count(read_samples(file, source="influxdb")) - before if collector.settings.influxdb else None
    return Counts(logged, stored, forwarded)


def log_run(
    run: Run, folder: Path, *, start: datetime = START, tables: Mapping[str, Any] = {}, **node: Any
) -> BoilerFile:
    """Log a run of the model into a store in `folder`, and return the boiler file with which to read it.

    `tables` add to the file, and the other keywords are those of `instrumented.describe`.
    """
    path = folder / "boiler.toml"
    path.write_text(tomlkit.dumps(describe(run.boiler, **node) | dict(tables)), encoding="utf-8")
    file = load_boiler_file(path)
    run_chain(file, [Stretch(start, run.channels, run.step)])
    return file


def settings_for(file: BoilerFile, collector: Collector) -> dict[str, Any]:
    """The settings of the file's node, which sends to this collector's broker."""
    wiring = read_wiring(file)
    return node_settings(
        *load_settings(file).key,
        *collector.broker_address,
        wiring.sampler_settings(),
        board=wiring.board.firmware_name,
        interval=round(wiring.node.interval),
    )


@contextmanager
def collecting(*files: BoilerFile) -> Iterator[Collector]:
    """A collector for these files, once it is connected. A server that cannot be reached is refused at once."""
    settings = collector_settings(files, listen=None if load_settings(files[0]).broker.url else "127.0.0.1:0")
    if settings.influxdb:
        with influx_client(settings.influxdb) as client:
            client.query("SHOW DATABASES")
    with Collector(settings) as collector:
        deadline = time.monotonic() + _CONNECT_SECONDS
        while not collector.wait_connected(0.02):
            if (problem := collector.link.problem) or time.monotonic() > deadline:
                cause = f"the broker at {settings.broker.url} cannot be used: {problem or 'it does not answer'}"
                raise InputError(cause, "Check that it runs there, or name none to use the embedded one.")
        yield collector


def _play(
    collector: Collector, settings: dict[str, Any], stretch: Stretch, on_progress: Callable[[int], object]
) -> int:
    """Returns the number of samples logged, once all are confirmed."""
    key = next(iter(collector.settings.files))
    stored, since = -1, time.monotonic()

    def watch(seconds: int) -> None:
        nonlocal stored, since
        on_progress(min(seconds, stretch.seconds))
        if (now_stored := collector.store.count(key)) != stored:
            stored, since = now_stored, time.monotonic()
        elif time.monotonic() - since > _PATIENCE_SECONDS:
            cause = f"no sample has come through the broker for {_PATIENCE_SECONDS} s"
            raise InputError(cause, "Check that it runs, and that it lets a node with no login publish and subscribe.")

    with tempfile.TemporaryDirectory(prefix="boilerlog-") as scratch:
        bench = write_trace(Path(scratch, "trace"), settings["sensors"], stretch.signals, stretch.step)
        start = round(stretch.start.timestamp())
        with EmulatedNode(
            Path(scratch), settings, bench=BENCH, bench_config=bench, start=start, seconds=stretch.seconds
        ) as node:
            node.wait(watch)
        return len(node.logged())
