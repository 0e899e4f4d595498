"""Which fault strikes whom, and when. The seed decides all of it."""

import random
from dataclasses import dataclass
from typing import NamedTuple

from boilerlog_hil.launcher import Fault, FaultKind

SERVERS = ("broker", "collector", "database")
STRAYS = ("second_node", "future_frame")
# All but the strays and the wrong clocks restart a process, which is what a soak spends most of its time on.
_SITE_WEIGHTS = {
    "broker": 4,
    "collector": 1.5,
    "database": 1,
    "second_node": 2,
    "update": 2,
    "future_frame": 1,
    "clock_ahead": 1,
    "clock_behind": 1,
    "disk_full": 0.5,
    "set_aside": 0.5,
    "bit_flipped": 0.25,
    "page_zeroed": 0.25,
    "store_cut_short": 0.1,
    "store_emptied": 0.1,
    "renamed": 0.1,
}
_NODE_WEIGHTS: dict[FaultKind, int] = {
    "power_cut": 18,
    "torn_write": 18,
    "link_dropped": 14,
    "link_half_open": 14,
    "wifi_down": 12,
    "radio_deaf": 4,
    "dns_down": 2,
    "hang": 3,
    "crash": 3,
}
_MEAN_PAUSE = 150  # emulated seconds between two faults of one node
_SECONDS_PER_FLASH_OPERATION = 20
_CALM_SECONDS = 900  # at the end


class SiteFault(NamedTuple):
    """A server that is killed, a stray board, an update, or a method of `Mishaps`."""

    second: int  # of the slowest node
    kind: str
    seconds: int  # emulated, until it is put right


@dataclass(frozen=True)
class Plan:
    seconds: int
    node_faults: list[list[Fault]]
    site_faults: list[SiteFault]


def make_plan(faults: int, nodes: int, seed: int) -> Plan:
    """Each kind strikes once before any strikes twice, so that a short run has them all."""
    rng = random.Random(seed)
    kinds = [*_SITE_WEIGHTS, *_NODE_WEIGHTS]
    weights = [*_SITE_WEIGHTS.values(), *_NODE_WEIGHTS.values()]
    drawn = (kinds + rng.choices(kinds, weights, k=faults))[:faults]
    rng.shuffle(drawn)

    node_faults: list[list[Fault]] = [[] for _ in range(nodes)]
    reached = [0] * nodes
    for kind in (kind for name in drawn for kind in _NODE_WEIGHTS if kind == name):
        node = reached.index(min(reached))
        second = reached[node] + 1 + int(rng.expovariate(1 / _MEAN_PAUSE))
        amount, takes = _amount(kind, rng)
        node_faults[node].append(Fault(second, kind, amount))
        reached[node] = second + takes
    stormy = max(*reached, _CALM_SECONDS)
    at_site = [SiteFault(rng.randrange(stormy), name, rng.randint(120, 400)) for name in drawn if name in _SITE_WEIGHTS]
    return Plan(stormy + _CALM_SECONDS, node_faults, sorted(at_site))


def _amount(kind: FaultKind, rng: random.Random) -> tuple[int, int]:
    """A fault's amount, and the seconds until the next may come. Outages of the network overlap later faults."""
    if kind == "power_cut":
        seconds = rng.choice((1, 5, 60, 300))
        return seconds, seconds
    if kind == "torn_write":
        operation = rng.randint(1, 16)
        return operation, 60 + operation * _SECONDS_PER_FLASH_OPERATION
    if kind in ("wifi_down", "dns_down"):
        # The longest fills the journal, so that faults also strike while it is packed.
        seconds = rng.choices((10, 100, 600, 3600), (6, 6, 4, 1))[0]
        return seconds, seconds * 2 // 3
    return 0, 0
