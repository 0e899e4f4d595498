"""Nodes come back from an outage. How fast do their samples get from the broker into InfluxDB?"""

import http.client
import json
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.influx.lines import to_lines
from boilerlog_edge.influx.writer import BATCH_LINES
from boilerlog_edge.store import Store
from boilerlog_hil.bench import hub as hubs
from boilerlog_hil.bench import samples
from boilerlog_hil.bench.figures import Baseline, Bench, Figure, Row, Target, expect
from boilerlog_hil.bench.nodes import connected
from boilerlog_hil.bench.processes import LONGEST_SECONDS, script
from boilerlog_hil.servers import InfluxDB, wait_until
from boilerlog_node import mqtt, topics
from boilerlog_node.merging import MAX_VALUES_IN_RAM
from boilerlog_node.packing import put_unsigned

_NODES = 20
_NODES_FOR_THE_SCRIPT = 5  # Its rate is steady, and all would take too long.
_ROWS_A_NODE = 2 * samples.DAY // samples.INTERVAL
_ROWS_A_FRAME, _FRAMES_IN_FLIGHT = MAX_VALUES_IN_RAM // len(samples.NAMES), 4  # As the firmware sends its spool.
_CONNECTIONS = 4  # For the ready-made lines, so that InfluxDB never waits.
_SCRIPT, _LIMIT = "the usual script", "ready-made lines posted straight"

Sent = dict[BoilerKey, samples.Counts]


class _Spent(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    samples: int


def backlog(bench: Bench) -> Row:
    rows = bench.scaled(_ROWS_A_NODE, 20)
    counts = samples.logged((rows + 100 * _NODES) * samples.INTERVAL)[1]
    sent = {key: samples.excerpt(counts, 100 * number, rows) for number, key in enumerate(hubs.boiler_keys(_NODES))}
    bench.say("a backlog through the collector")
    frames = [samples.as_frames(counts, _ROWS_A_FRAME) for counts in sent.values()]
    ours = min(_collector(bench, sent, frames) for _ in range(bench.repeats))
    bench.say(_LIMIT)
    limit = min(_straight(bench, sent) for _ in range(bench.repeats))
    bench.say(_SCRIPT)
    usual = _usual_script(bench, dict(list(sent.items())[:_NODES_FOR_THE_SCRIPT]))

    total = rows * _NODES
    rate, usual_rate, best_rate = total / ours.wall_seconds, usual.samples / usual.wall_seconds, total / limit
    cpu, usual_cpu = (spent.cpu_seconds / spent.samples * 1e6 for spent in (ours, usual))
    return Row(
        f"A backlog from broker to InfluxDB, committed and confirmed ({total:,} samples of {_NODES} nodes)",
        [
            Figure("Rate", rate, "samples/s", Baseline(_SCRIPT, usual_rate), Target("5 times", least=5 * usual_rate)),
            Figure("Rate", rate, "samples/s", Baseline(_LIMIT, best_rate), Target("half", least=best_rate / 2)),
            Figure("CPU time a sample", cpu, "µs", Baseline(_SCRIPT, usual_cpu)),
        ],
    )


def _seconds(counts: samples.Counts) -> NDArray[Any]:
    return samples.START + samples.INTERVAL * np.arange(1, len(counts["o2"]) + 1)


def _collector(bench: Bench, sent: Sent, frames: list[list[bytes]]) -> _Spent:
    total = sum(len(counts["o2"]) for counts in sent.values())
    with hubs.new_hub(bench) as hub:
        with (
            hubs.subscriber(hubs.collector_command(hub), hub.folder / "log.txt") as collector,
            connected(hub.broker, list(sent)) as nodes,
        ):
            unsent, unconfirmed = [backlog[::-1] for backlog in frames], sum(map(len, frames))
            began, used = time.perf_counter(), hubs.cpu_seconds(collector)
            for node in nodes * _FRAMES_IN_FLIGHT:
                if unsent[node.number]:
                    node.send(unsent[node.number].pop())
            while unconfirmed:
                for node, _ in nodes.confirmations(1):
                    unconfirmed -= 1
                    if unsent[node.number]:
                        node.send(unsent[node.number].pop())
            hubs.wait_forwarded(hub)
            spent = _Spent(time.perf_counter() - began, hubs.cpu_seconds(collector) - used, total)
        hubs.check_influxdb(hub.influxdb, sent, samples.START, "the collector")
        with Store(hub.store) as store:
            for key, counts in sent.items():
                expect(f"the number of samples stored for {key}", store.count(key), len(counts["o2"]))
    return spent


def _straight(bench: Bench, sent: Sent) -> float:
    """The very lines that the collector writes."""
    lines = [
        line for key, counts in sent.items() for line in to_lines(samples.as_stored(_seconds(counts), counts), [key])
    ]
    bodies = ["\n".join(lines[at : at + BATCH_LINES]).encode() for at in range(0, len(lines), BATCH_LINES)]
    with hubs.new_hub(bench) as hub:
        began = time.perf_counter()
        post(hub.influxdb, bodies)
        seconds = time.perf_counter() - began
        hubs.check_influxdb(hub.influxdb, sent, samples.START, "the plain post")
    return seconds


def post(influxdb: InfluxDB, bodies: list[bytes]) -> None:
    def post_share(share: int) -> None:
        with closing(http.client.HTTPConnection(influxdb.host, influxdb.port, timeout=60)) as connection:
            for body in bodies[share::_CONNECTIONS]:
                connection.request("POST", "/write?db=boilerlog&precision=u", body)
                connection.getresponse().read()

    with ThreadPoolExecutor() as pool:
        list(pool.map(post_share, range(_CONNECTIONS)))


def _json_packets(sent: Sent) -> Iterator[bytes]:
    """MQTT's PUBLISH at QoS 0 for each sample."""
    for key, counts in sent.items():
        topic = key.topic(topics.UP).encode()
        columns = {"time": _seconds(counts), **samples.readings(counts)}
        for row in zip(*(column.tolist() for column in columns.values()), strict=True):
            text = json.dumps(dict(zip(columns, row, strict=True)), separators=(",", ":"))
            head, body = bytearray(b"\x30"), len(topic).to_bytes(2) + topic + text.encode()
            put_unsigned(head, len(body))
            yield bytes(head) + body


def _usual_script(bench: Bench, sent: Sent) -> _Spent:
    packets = list(_json_packets(sent))
    everything = b"".join(packets)
    with hubs.new_hub(bench) as hub:
        log, address = hub.folder / "log.txt", (hub.broker.host, hub.broker.port)
        command = [*script("baselines/usual_script.py"), *map(str, (*address, hub.influxdb.url, len(packets)))]
        with hubs.subscriber(command, log) as process, socket.create_connection(address, LONGEST_SECONDS) as connection:
            client = mqtt.Client(connection.makefile("wb", buffering=0), [])
            client.connect("nodes", "", "")
            client.write()
            began, used = time.perf_counter(), hubs.cpu_seconds(process)
            connection.sendall(everything)
            wait_until(lambda: "done" in log.read_text() or process.status() == "zombie", _SCRIPT, LONGEST_SECONDS)
            spent = _Spent(time.perf_counter() - began, hubs.cpu_seconds(process) - used, len(packets))
        hubs.check_influxdb(hub.influxdb, sent, samples.START, _SCRIPT)
    return spent
