"""What the firmware spends on a sample, on the real interpreter, beside sending each sample as a JSON message."""

import json
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.collecting.collector import Collector
from boilerlog_edge.config.settings import collector_settings
from boilerlog_hil.bench import samples
from boilerlog_hil.bench.figures import Baseline, Bench, Figure, Row, Target, WrongAnswerError
from boilerlog_hil.bench.processes import LONGEST_SECONDS
from boilerlog_hil.endurance import demo_bench
from boilerlog_hil.launcher import EmulatedNode, micropython_command, micropython_environment, node_settings
from boilerlog_hil.servers import LOOPBACK
from boilerlog_node import frame

_KEY = BoilerKey("plant-a", "b2")
_DAYS = 3
_ROWS_A_DAY = samples.DAY // samples.INTERVAL
_NO_GROWTH = Target("none: under 1 kB", most=1000)
_JSON = "a JSON message a sample"


def node(bench: Bench) -> Row:
    micropython_command()
    folder = bench.scratch / "node"
    folder.mkdir()
    # Whole frames, and at the least enough of them that the connection's first bytes do not count for much.
    count = 4 * bench.scaled(_DAYS * _ROWS_A_DAY // 4, 100)
    bench.say("a node, through broker and collector")
    whole = _whole_node(folder, count)
    bench.say("a node's samples, as frames and as JSON")
    rows = [row.values for row in whole.logged()][:_ROWS_A_DAY]
    costs = _costs(folder, whole, rows)
    sensors, ours, theirs = costs["sensors"], costs["frames"], costs["json"]
    summary = whole.summary
    wire = (summary["bytes_sent"] + summary["bytes_received"]) / count * _ROWS_A_DAY / 1e3
    json_wire = Baseline(_JSON, theirs["wire_bytes"] / len(rows) * _ROWS_A_DAY / 1e3)
    heap = [max(day) for day in whole.heap_by_day()[: count // _ROWS_A_DAY]]
    rises = [max(heap[1:]) - heap[0]] if len(heap) > 1 else []  # It takes two whole days to tell.
    return Row(
        f"A node with 8 channels at 10 s for {count / _ROWS_A_DAY:.2g} days, on MicroPython's unix port",
        [
            Figure("Time to send a sample", ours["micros"], "µs", Baseline(_JSON, theirs["micros"])),
            Figure("Allocation to send a sample", ours["allocated"], "bytes", Baseline(_JSON, theirs["allocated"])),
            Figure("Time to read a sample: 9 sensors, ten times", sensors["micros"], "µs"),
            Figure("Allocation to read it", sensors["allocated"], "bytes"),
            *(Figure("Heap's rise after the first day", rise, "bytes", None, _NO_GROWTH) for rise in rises),
            Figure("MQTT traffic a day, both ways", wire, "kB", json_wire, Target("a fifth", json_wire.value / 5)),
        ],
    )


def _whole_node(folder: Path, count: int) -> EmulatedNode:
    seconds = count * samples.INTERVAL
    with Collector(collector_settings(store=folder / "store.db", listen=f"{LOOPBACK}:0")) as collector:
        collector.wait_connected(60)
        settings, start = node_settings(*_KEY, *collector.broker_address), int(time.time()) - seconds
        with EmulatedNode(folder / "board", settings, start=start, seconds=seconds, measure_heap=True) as whole:
            whole.wait(timeout=LONGEST_SECONDS)
        stored = collector.store.read(_KEY)
    logged = np.array([row.values for row in whole.logged()], float)
    for channel, column in zip(whole.layout.channels, logged.T, strict=True):
        read = stored.get(channel.name, np.empty(0))
        if len(read) != count or not np.array_equal(np.round(read / float(channel.scale)), column):
            raise WrongAnswerError(f"the store does not have {channel.name} as the node logged it")
    return whole


def _costs(folder: Path, whole: EmulatedNode, rows: list[tuple[int | None, ...]]) -> Any:
    layout = whole.layout
    plan = {
        "settings": node_settings(*_KEY, LOOPBACK, 1883),
        "bench": demo_bench(folder),
        "layout": layout.text.decode(),
        "health": whole.summary["health"],
        "boot": samples.BOOT,
        "start": samples.START,
        "rows": rows,
    }
    (folder / "plan.json").write_text(json.dumps(plan))
    command = [*micropython_command(), "-X", "heapsize=16M", "-m", "boilerlog_hil.board.costs"]
    with micropython_environment() as environment:
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=LONGEST_SECONDS)
    if done.returncode:
        raise WrongAnswerError(f"MicroPython failed:\n{(done.stdout + done.stderr).decode()[-2000:]}")
    frames, messages = (map(bytes.fromhex, (folder / f"{name}.hex").read_text().split()) for name in ("frames", "json"))
    received = {
        "frames": [row for data in frames for row in zip(*frame.decode(data).values, strict=True)],
        "JSON messages": [
            tuple(round(message[channel.name] / float(channel.scale)) for channel in layout.channels)
            for message in map(json.loads, messages)
        ],
    }
    for name, got in received.items():
        if got != rows:
            raise WrongAnswerError(f"the {name} do not hold the samples that were logged")
    return json.loads(done.stdout)
