"""Ten thousand nodes send a frame every ten seconds to a collector that has one core, and forwards to InfluxDB."""

import math
import os
import random
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.store import Store, journal, records
from boilerlog_edge.store.store import COMPACT_AT_ROWS
from boilerlog_hil.bench import hub as hubs
from boilerlog_hil.bench import samples
from boilerlog_hil.bench.figures import Bench, Figure, Row, Target, expect
from boilerlog_hil.bench.nodes import Nodes, allow_connections, connected
from boilerlog_hil.servers import Server

_NODES = 10_000
_ROUNDS = 21  # The memory takes two rounds to settle, and each third must be long enough to show a slow rise.
_TICK_SECONDS = 0.005
_MEMORY_READINGS_A_ROUND = 20


class _Seen(NamedTuple):
    delays: list[float]
    """From when each frame was due to be sent until its confirmation."""
    memory: list[int]
    """The collector's, in bytes."""


def fleet(bench: Bench) -> Row:
    if not hasattr(os, "sched_setaffinity"):
        raise InputError("it needs Linux, to keep the collector to one core")
    keys = hubs.boiler_keys(bench.scaled(_NODES, _MEMORY_READINGS_A_ROUND))
    period = max(samples.INTERVAL * bench.scale, 0.1)  # Fewer nodes send more often, so the rate stays.
    allow_connections(len(keys))
    bench.say(f"preparing {len(keys):,} nodes")
    day = samples.logged(samples.DAY)[1]
    sent = {key: samples.excerpt(day, number % 8000, _ROUNDS) for number, key in enumerate(keys)}
    frames = [samples.as_frames(counts, 1) for counts in sent.values()]
    with hubs.new_hub(bench) as hub:
        earlier = _age(hub.store, keys, day)
        with (
            hubs.subscriber(hubs.collector_command(hub), hub.folder / "log.txt", one_core=True) as collector,
            connected(hub.broker, keys) as nodes,
        ):
            bench.say(f"sending for {_ROUNDS * period:.0f} s")
            began, used = time.monotonic(), hubs.cpu_seconds(collector)
            with _stalling(hub.influxdb, every=_ROUNDS * period / 3, seconds=period / 2):
                seen = _send(nodes, frames, period, collector)
            busy = (hubs.cpu_seconds(collector) - used) / (time.monotonic() - began)
            written = collector.io_counters().write_bytes / len(seen.delays)
            hubs.wait_forwarded(hub)
        hubs.check_influxdb(hub.influxdb, sent, samples.START, "the collector")
        with Store(hub.store) as store:
            expect("the number of samples stored", sum(map(store.count, keys)), earlier + _ROUNDS * len(keys))
    # Medians, since the memory is 2 MB higher for a moment now and then, which would pass for a rise.
    _, middle, last = (float(np.median(part)) for part in np.array_split(np.array(seen.memory), 3))
    prompt = 100 * np.mean(np.array(seen.delays) <= 1)
    return Row(
        f"{len(keys):,} nodes, each a frame every {period:g} s for {_ROUNDS * period:.3g} s, collector on one core",
        [
            Figure("Confirmed within 1 s", prompt, "%", None, Target("99 %", least=99)),
            Figure("Delay, 99th percentile", float(np.percentile(seen.delays, 99)), "s"),
            Figure("Use of the core", 100 * busy, "%"),
            Figure("Written to disk a frame", written / 1e3, "kB"),
            Figure("Peak memory", max(seen.memory) / 1e6, "MB"),
            Figure("Its rise in the last third", 100 * (last / middle - 1), "%", None, Target("flat: under 2 %", 2)),
        ],
    )


def _age(path: Path, keys: list[BoilerKey], day: samples.Counts) -> int:
    """Make the store that of a collector which has run for long. Returns the number of samples put there.

    It knows the boilers in no helpful order, and as many journals come due for compaction in each round as do for ever.
    """
    shuffled = random.Random(1).sample(keys, len(keys))
    ripe = math.ceil(len(keys) * _ROUNDS / COMPACT_AT_ROWS)  # The journals that come due during the run.
    seconds = samples.START - samples.INTERVAL * np.arange(COMPACT_AT_ROWS)[::-1]
    stored = samples.as_stored(seconds, samples.excerpt(day, 0, COMPACT_AT_ROWS))
    names, table = list(stored)[1:], np.column_stack(list(stored.values()))
    with Store(path, write=True) as store, store.database.writing() as db:
        boilers = [records.add_boiler(db, key) for key in shuffled][:: len(keys) // ripe][:ripe]
        # Each lacks from 1 to _ROUNDS rows of being due.
        entries = [
            (boiler, row)
            for row in range(COMPACT_AT_ROWS)
            for place, boiler in enumerate(boilers)
            if row > place % _ROUNDS
        ]
        for boiler, row in entries:
            journal.add(db, boiler, names, table[row : row + 1])
        records.set_state(db, records.FORWARDED, len(entries))
    return len(entries)


@contextmanager
def _stalling(server: Server, every: float, seconds: float) -> Iterator[None]:
    """Stops the server for a moment early in each third of the run.

    The collector's first catching up takes 6 MB once. Left to chance, it would look like growth in some runs.
    """
    process, done = server.process, threading.Event()

    def stall() -> None:
        pause = 2 * seconds
        while process and not done.wait(pause):
            process.send_signal(signal.SIGSTOP)
            done.wait(seconds)
            process.send_signal(signal.SIGCONT)
            pause = every - seconds

    thread = threading.Thread(target=stall)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _send(nodes: Nodes, frames: list[list[bytes]], period: float, collector: psutil.Process) -> _Seen:
    """Each node sends one of its frames in each period, and they take turns evenly."""
    seen, total, began = _Seen([], []), len(nodes) * _ROUNDS, time.monotonic()
    sent = 0
    while len(seen.delays) < total:
        while sent < total and (due := began + period * sent / len(nodes)) <= time.monotonic():
            turn, number = divmod(sent, len(nodes))
            nodes[number].send(frames[number][turn], due)
            sent += 1
            if sent % (len(nodes) // _MEMORY_READINGS_A_ROUND) == 0:
                seen.memory.append(collector.memory_info().rss)
        time.sleep(_TICK_SECONDS)
        seen.delays.extend(time.monotonic() - due for _, due in nodes.confirmations(0))
    return seen
