"""Runs a plan against real servers."""

import math
import random
import sys
import time
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import psutil

from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.maintenance import corrections
from boilerlog_edge.store import Store, chunk_format, records
from boilerlog_hil.launcher import Boot, EmulatedNode, node_settings
from boilerlog_hil.servers import InfluxDB, Mosquitto, Server, wait_until
from boilerlog_hil.soak.audit import Audit
from boilerlog_hil.soak.collector import PATIENCE_SECONDS, CollectorProcess
from boilerlog_hil.soak.mishaps import SITE, Mishaps, Remedy
from boilerlog_hil.soak.plan import SERVERS, STRAYS, Plan, make_plan
from boilerlog_hil.soak.strays import Strays
from boilerlog_hil.updates import BAD_UPDATES, UPDATE_KEY, send_update

_DAY = 86_400
# On a busy computer confirmations come late. A node then passes frames over, and offers them again after six hours.
_SECOND_OFFER = 13 * 3600
_MOST_DELAY = 1800  # Emulated seconds by which a fault may be overdue before the nodes wait for it.
_BROKER_NAME = "broker.test"  # known only to the nodes' emulated name server
_SPEED = 300  # emulated seconds in a real one
_TICKS_PERIOD = 1 << 30  # ms after which a board's ticks wrap


@dataclass(frozen=True)
class Outcome:
    faults: dict[str, int]  # those that did happen, by kind
    late: int  # Those that struck only once the nodes had stopped logging, as on a busy computer.
    emulated_seconds: int
    in_influxdb: Audit
    in_store: Audit

    @property
    def passed(self) -> bool:
        return self.in_influxdb.passed and self.in_store.passed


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
        names = [f"b{index}" for index in range(nodes)]
        mishaps = Mishaps(folder, names, broker.url, database, keep=2 * plan.seconds + 2 * _DAY, seed=seed)
        stack.callback(mishaps.collector.kill)
        mishaps.collector.start()
        strays = stack.enter_context(closing(Strays(broker.host, broker.port, seed)))
        fleet = {
            BoilerKey(SITE, name): stack.enter_context(_node(folder, name, index, plan, broker, seed, firmware))
            for index, name in enumerate(names)
        }
        servers: dict[str, Server | CollectorProcess] = {
            "broker": broker,
            "collector": mishaps.collector,
            "database": database,
        }
        happened, late = _storm(plan, fleet, servers, mishaps, strays, on_progress)
        _settle(mishaps.store)
        audit, in_store = Audit(), Audit()
        for key, node in fleet.items():
            happened.update(node.summary["faults"])
            boots = node.boots() + strays.boots.get(key, [])
            # A sample from next year belongs in no database. The store must have kept it all the same.
            future = {boot.id for boot in boots if boot.ended > time.time() + _DAY}
            points = database.query(f"SELECT * FROM boiler WHERE boiler = '{key.boiler}'")
            present = [boot for boot in boots if boot.id not in future]
            audit.add(key.boiler, present, [point for point in points if point.get(fields.BOOT) not in future])
            _count_in_store(in_store, mishaps.store, key, boots)
    return Outcome(dict(sorted(happened.items())), late, plan.seconds, audit, in_store)


def _node(
    folder: Path, name: str, index: int, plan: Plan, broker: Mosquitto, seed: int, firmware: Path | None
) -> EmulatedNode:
    rng = random.Random(f"{seed} {name}")
    board = ("pico_w", "esp32")[index % 2]
    return EmulatedNode(
        folder / name,
        node_settings(SITE, name, _BROKER_NAME, broker.port, {"fault_every": 50}, board=board, update_key=UPDATE_KEY),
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
    fleet: dict[BoilerKey, EmulatedNode],
    servers: dict[str, Server | CollectorProcess],
    mishaps: Mishaps,
    strays: Strays,
    on_progress: Callable[[float], object],
) -> tuple[Counter[str], int]:
    """Strike and put right as planned, until every row is confirmed. Returns the faults, and how many came late."""
    waiting, victims = list(plan.site_faults), cycle(fleet.items())
    under_way: dict[str, tuple[int, Remedy]] = {}  # By what is struck, until when and what ends it.
    happened: Counter[str] = Counter()
    give_up, late = None, 0
    while waiting or under_way or strays.unconfirmed or any(node.running for node in fleet.values()):
        second = min((node.seconds for node in fleet.values() if node.running), default=sys.maxsize)
        on_progress(min(1, second / plan.seconds))
        mishaps.collector.check()
        strays.send()
        over = [target for target, (until, _) in under_way.items() if second >= min(until, plan.seconds)]
        with _nodes_held() if over and waiting and second - waiting[0].second > _MOST_DELAY else nullcontext():
            for target in over:
                under_way.pop(target)[1]()
            for fault in waiting[: bisect(waiting, second, key=lambda fault: fault.second)]:
                target = fault.kind if fault.kind in SERVERS + STRAYS else "store"
                if target in under_way:
                    continue
                waiting.remove(fault)
                happened[f"{fault.kind}_killed" if target in SERVERS else fault.kind] += 1
                late += second >= plan.seconds
                if target in STRAYS:
                    key, node = next(victims)
                    start, rows = (node.start + fault.second, fault.seconds // 10)
                    strays.log(key, start + 365 * _DAY * (target == "future_frame"), rows)
                elif fault.kind == "update":
                    _update(mishaps.store, next(victims)[1], fault.second)
                elif target in SERVERS:
                    servers[target].kill()
                    under_way[target] = second + fault.seconds, servers[target].start
                else:
                    under_way[target] = second + fault.seconds, getattr(mishaps, fault.kind)()
        if second >= plan.seconds and not waiting and not under_way:
            give_up = give_up or time.monotonic() + PATIENCE_SECONDS
            if time.monotonic() > give_up and second >= plan.seconds + _SECOND_OFFER:
                break  # What the nodes still hold counts as lost.
        time.sleep(0.02)
    for node in fleet.values():
        node.stop()
        node.wait()
    return happened, late


def _update(path: Path, node: EmulatedNode, seed: int) -> None:
    """Every other one is bad. The node's other faults then strike during the transfer and the trial."""
    bad = [kind for kind in BAD_UPDATES if kind != "wrong-wifi-password"]  # These nodes can join any network.
    with Store(path, write=True) as store:
        send_update(store, node, random.Random(seed).choice(bad) if seed % 2 else "some-code", seed)


@contextmanager
def _nodes_held() -> Iterator[None]:
    """On a busy computer, the nodes would otherwise finish while the servers are still being started."""
    with ExitStack() as held:
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if "boilerlog_hil.board.run" in child.cmdline():
                    held.push(lambda kind, *_: kind is psutil.NoSuchProcess)  # One may have been about to end.
                    held.callback(child.resume)
                    child.suspend()
        yield


def _settle(path: Path) -> None:
    """Bring back what was set aside only because the collector's clock was behind, and let InfluxDB catch up."""
    with Store(path) as store, suppress(TimeoutError):  # If it does not, the count shows what is missing.
        for batch in store.batches():
            if batch.end / SECOND < time.time():
                corrections.bring_back(path, batch.number, batch.key)
        wait_until(lambda: not store.backlog(), "InfluxDB to catch up", PATIENCE_SECONDS)


def _count_in_store(audit: Audit, path: Path, key: BoilerKey, boots: list[Boot]) -> None:
    with Store(path) as store, store.reading() as db:
        aside = db.execute("SELECT data FROM aside WHERE boiler = ?", (records.find_boiler(db, key),))
        parts = [store.read(key, everything=True), *(chunk_format.unpack(data) for (data,) in aside)]
        _, newest = store.ends(key)
    points = [
        {name: value for name, value in zip(part, row, strict=True) if not math.isnan(value)}
        for part in parts
        for row in zip(*(column.tolist() for column in part.values()), strict=True)
    ]
    audit.add(f"{key.boiler} in the store", boots, points)
    if newest and newest.timestamp() > time.time() + _DAY:
        audit.harm("altered", f"{key.boiler} in the store", "its latest sample lies in the future")
