"""Runs a plan against real servers."""

import random
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from boilerlog_edge.store import Store
from boilerlog_hil.launcher import EmulatedNode, node_settings
from boilerlog_hil.servers import InfluxDB, Mosquitto, wait_until
from boilerlog_hil.soak.plan import Plan, make_plan
from boilerlog_hil.soak.tally import Tally

_SITE = "soak"
_BROKER_NAME = "broker.test"  # known only to the nodes' emulated name server
_SPEED = 300  # emulated seconds in a real one
_TICKS_PERIOD = 1 << 30  # ms after which a board's ticks wrap
_PATIENCE_SECONDS = 120  # real ones, without any progress


@dataclass(frozen=True)
class Outcome:
    faults: dict[str, int]  # those that did happen, by kind
    emulated_seconds: int
    tally: Tally


class _Collector:
    """`boilerlog collect` in a process that can be killed."""

    def __init__(self, folder: Path, broker: Mosquitto, database: InfluxDB) -> None:
        self.store = folder / "store.db"
        self._log = folder / "collector.log"
        self._options = ["--store", str(self.store), "--broker", broker.url, "--influxdb", database.url]
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> Self:
        with self._log.open("ab") as log:
            seen = log.tell()
            command = [sys.executable, "-m", "boilerlog_edge", "collect", *self._options]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        # Its first word shows that it runs, whether or not the broker is there.
        wait_until(lambda: self._log.stat().st_size > seen, "the collector to start", _PATIENCE_SECONDS)
        return self

    def check(self) -> None:
        if self._process and self._process.poll() is not None:
            raise RuntimeError(f"the collector ended by itself:\n{self._log.read_text(errors='replace')[-2000:]}")

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None


def run_soak(
    folder: Path,
    faults: int,
    nodes: int,
    seed: int,
    on_progress: Callable[[float], object] = lambda share: None,
    firmware: Path | None = None,
) -> Outcome:
    """`on_progress` is given the share that is done. `firmware` is another `boilerlog_node` folder to run."""
    plan = make_plan(faults, nodes, seed)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        database = stack.enter_context(InfluxDB(folder / "database"))
        collector = _Collector(folder, broker, database)
        stack.callback(collector.kill)
        collector.start()
        fleet = {
            f"b{index}": stack.enter_context(_node(folder, f"b{index}", index, plan, broker, seed, firmware))
            for index in range(nodes)
        }
        happened = _storm(plan, list(fleet.values()), broker, collector, database, on_progress)
        _wait_until_forwarded(collector)
        tally = Tally()
        for name, node in fleet.items():
            happened.update(node.summary["faults"])
            tally.add(name, node.boots(), database.query(f"SELECT * FROM boiler WHERE boiler = '{name}'"))
    return Outcome(dict(sorted(happened.items())), plan.seconds, tally)


def _node(
    folder: Path, name: str, index: int, plan: Plan, broker: Mosquitto, seed: int, firmware: Path | None
) -> EmulatedNode:
    rng = random.Random(f"{seed} {name}")
    board = ("pico_w", "esp32")[index % 2]
    return EmulatedNode(
        folder / name,
        node_settings(_SITE, name, _BROKER_NAME, broker.port, {"fault_every": 50}, board=board),
        start=int(time.time()) - 2 * plan.seconds,
        seconds=plan.seconds,
        speed=_SPEED,
        faults=plan.node_faults[index],
        seed=rng.getrandbits(30),
        drift_ppm=rng.randint(-50, 50),
        first_tick=_TICKS_PERIOD - rng.randint(1, 200_000),
        firmware=firmware,
        names={_BROKER_NAME: broker.host},
    )


def _storm(
    plan: Plan,
    fleet: list[EmulatedNode],
    broker: Mosquitto,
    collector: _Collector,
    database: InfluxDB,
    on_progress: Callable[[float], object],
) -> Counter[str]:
    """Kill and start the servers as planned, until every node has had all its rows confirmed."""
    servers: dict[str, Mosquitto | _Collector | InfluxDB] = {
        "broker": broker,
        "collector": collector,
        "database": database,
    }
    kills = list(plan.kills)
    down_until: dict[str, int] = {}
    happened: Counter[str] = Counter()
    give_up = None
    while kills or down_until or any(node.running for node in fleet):
        second = min((node.seconds for node in fleet if node.running), default=sys.maxsize)
        on_progress(min(1, second / plan.seconds))
        collector.check()
        for name in [name for name, until in down_until.items() if second >= min(until, plan.seconds)]:
            servers[name].start()
            del down_until[name]
        if kills and second >= kills[0].second and kills[0].server not in down_until:
            kill = kills.pop(0)
            servers[kill.server].kill()
            down_until[kill.server] = second + kill.seconds_down
            happened[f"{kill.server}_killed"] += 1
        if second >= plan.seconds and not kills:
            give_up = give_up or time.monotonic() + _PATIENCE_SECONDS
            if time.monotonic() > give_up:
                break  # what the nodes still hold counts as lost
        time.sleep(0.02)
    for node in fleet:
        node.stop()
        node.wait()
    return happened


def _wait_until_forwarded(collector: _Collector) -> None:
    # If InfluxDB does not catch up, the count shows what is missing.
    with Store(collector.store) as store, suppress(TimeoutError):
        wait_until(lambda: not store.backlog(), "InfluxDB to catch up", _PATIENCE_SECONDS)
