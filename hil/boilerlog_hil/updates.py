"""Good and bad updates for an emulated node, and a long trial of them with faults at every step.

Run the trial as `python -m boilerlog_hil.updates 1000`. docs/reliability.md has the figures.
"""

import argparse
import json
import random
import shutil
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.collecting.collector import Collector
from boilerlog_edge.commissioning.remote import queue_update
from boilerlog_edge.config.settings import collector_settings
from boilerlog_edge.store import Store
from boilerlog_edge.store import updates as stored_updates
from boilerlog_edge.store.updates import Update
from boilerlog_hil.interrupts import orderly_stop
from boilerlog_hil.launcher import EmulatedNode, FaultKind, node_settings
from boilerlog_hil.servers import Mosquitto

UPDATE_KEY = "5e" * 32
"""An emulated node takes the updates of this module if its settings have this as their `update_key`."""

# Each is added to the end of node.py. Emulated time passes only while the firmware sleeps, so a hang must do that.
_HANG = "import time\ndef _hang(*_):\n    while True:\n        time.sleep_ms(100)\n"
_AFTER_TWO_ROWS = """
_sample = Node.sample
def _sample_and_fail(self):
    _sample(self)
    if self.clock.seconds > 2 * self.layout.interval:
        {}()
Node.sample = _sample_and_fail
"""
_USE_ALL_MEMORY = """
_held = None
def _use_all_memory():
    global _held
    for size in (20000, 500, 16):
        try:
            while True:
                _held = (_held, bytearray(size))
        except MemoryError:
            pass
    raise MemoryError
"""
_BAD_CODE = {
    "fails-at-import": "raise RuntimeError('an emulated bug')\n",
    "hangs-at-import": _HANG + "_hang()\n",
    "hangs": _HANG + _AFTER_TWO_ROWS.format("_hang"),
    "runs-out-of-memory": _USE_ALL_MEMORY + _AFTER_TWO_ROWS.format("_use_all_memory"),
    "never-sends": "Outbox.exchange = lambda *_: None\n",
}
GOOD_UPDATES = ("settings", "some-code", "all-code")
BAD_UPDATES = {
    "fails-at-import": "crash",
    "hangs-at-import": "hang",
    "hangs": "hang",
    "runs-out-of-memory": "crash",
    "never-sends": "unconfirmed",
    "unreadable-settings": "crash",
    "wrong-broker": "unconfirmed",
    "wrong-wifi-password": "unconfirmed",
}
"""Why the node is to undo each. The last is bad only for a node that was given `networks`."""

_KEY = BoilerKey("trial", "boiler")
_NETWORK = {"ssid": "plant", "password": "right"}
_GOOD_WEIGHTS = (30, 25, 1)
_BAD_WEIGHT = 3
_OTHER_FAULTS: tuple[tuple[FaultKind, int], ...] = (
    ("power_cut", 5),
    ("link_dropped", 0),
    ("link_half_open", 0),
    ("wifi_down", 100),
    ("radio_deaf", 0),
)
_WRITES_OF_AN_UPDATE = 150  # A sound one has fewer, from its first write until it is kept.
_PATIENCE_SECONDS = 300


def send_update(store: Store, node: EmulatedNode, kind: str, seed: int = 0) -> Update:
    """Queue one of GOOD_UPDATES or BAD_UPDATES. The store must be open for writing. Rows keep their layout."""
    settings: dict[str, Any] = node.settings | {"send_every": 30 + seed % 10}
    if kind == "unreadable-settings":
        settings["interval"] = 0
    elif kind == "wrong-broker":
        settings["broker"] = settings["broker"] | {"host": "wrong.test"}  # The emulated name server does not know it.
    elif kind == "wrong-wifi-password":
        settings["wifi"] = settings["wifi"] | {"password": "wrong"}
    with tempfile.TemporaryDirectory(prefix="boilerlog-") as scratch:
        firmware = Path(scratch, "boilerlog_node")
        shutil.copytree(node.firmware, firmware, ignore=shutil.ignore_patterns("__pycache__"))
        modules = sorted(firmware.rglob("*.py"))
        changed = {"some-code": random.Random(seed).sample(modules, 2), "all-code": modules}.get(kind, [])
        additions = dict.fromkeys(changed, f"CHANGE = {seed % 2}\n") | {firmware / "node.py": _BAD_CODE.get(kind, "")}
        for path, addition in additions.items():
            path.write_text(path.read_text("utf-8") + addition, "utf-8")
        return queue_update(store, settings, firmware)


def await_outcome(store: Store, node: EmulatedNode) -> Update:
    """Wait until the node has kept, undone or refused its update. Raises if it dies or falls silent."""
    key, deadline = BoilerKey(node.settings["site"], node.settings["boiler"]), time.monotonic() + _PATIENCE_SECONDS
    while node.running and time.monotonic() < deadline:
        with store.database.reading() as db:
            update = stored_updates.get_update(db, key)
        if update and not update.pending:
            return update
        time.sleep(0.02)
    raise RuntimeError(f"the node has not finished its update:\n{node.console[-2000:]}")


def run_trial(folder: Path, count: int, seed: int = 1, board: str = "pico_w") -> dict[str, Any]:
    """Send so many updates through Mosquitto and a collector, each with a fault at one of its flash operations.

    Two in three of the faults tear that operation, and they go through all the operations of an update in turn.
    """
    rng = random.Random(seed)
    kinds = rng.choices([*GOOD_UPDATES, *BAD_UPDATES], [*_GOOD_WEIGHTS, *[_BAD_WEIGHT] * len(BAD_UPDATES)], k=count)
    outcomes: Counter[str] = Counter()
    wrong, torn = [], 0
    with (
        Mosquitto(folder / "broker") as broker,
        Collector(collector_settings(store=folder / "store.db", broker=broker.url)) as collector,
    ):
        collector.wait_connected(60)
        store = collector.store
        settings = node_settings(*_KEY, broker.host, broker.port, board=board, wifi=_NETWORK, update_key=UPDATE_KEY)
        start, networks = int(time.time()) - 3000 * count - 86_400, {_NETWORK["ssid"]: _NETWORK["password"]}
        with EmulatedNode(folder / "node", settings, start=start, seed=seed, networks=networks) as node:
            for number, kind in enumerate(kinds):
                if number % 3:
                    torn += 1
                    node.strike_at_write(1 + 7 * torn % _WRITES_OF_AN_UPDATE, "torn_write")
                else:
                    node.strike_at_write(rng.randint(1, _WRITES_OF_AN_UPDATE), *rng.choice(_OTHER_FAULTS))
                sent, ended = send_update(store, node, kind, number), await_outcome(store, node)
                outcomes[f"{kind}: {ended.state} {ended.why}".strip()] += 1
                with store.database.reading() as db:
                    note = stored_updates.get_note(db, _KEY)
                runs_it = bool(note and note.launcher.state == "kept" and note.firmware == sent.firmware)
                if (ended.state, runs_it) != (("kept", True) if kind in GOOD_UPDATES else ("undone", False)):
                    wrong.append(f"{number}, {kind}: {ended.state} {ended.why}")
            node.finish()
            node.wait(timeout=_PATIENCE_SECONDS)
        return {
            "updates": count,
            "outcomes": dict(sorted(outcomes.items())),
            "wrong_outcomes": wrong,
            "faults": node.summary["faults"],
            "boots": len(node.boots()),
            "samples": compare_rows(store, node),
        }


def compare_rows(store: Store, node: EmulatedNode) -> dict[str, int]:
    """Count the rows that a node without sensors logged, by what became of them in the store."""
    stored = store.read(BoilerKey(node.settings["site"], node.settings["boiler"]))
    counts = Counter(dict.fromkeys(("logged", "stored", "lost_with_the_power", "lost"), 0))
    channels = node.layout.channels
    columns = [(stored[channel.name] / float(channel.scale)).round() for channel in channels]
    rows = Counter(zip(stored[fields.BOOT], *columns, strict=True))
    for boot in node.boots():
        # Only a power cut may cost rows, and only those of its last minute.
        at_risk_from = len(boot.rows) - (60 // boot.layout.interval if boot.ended_by == "power" else 0)
        for row in boot.rows:
            found = rows.pop((boot.id, *row.values), 0)
            counts.update(logged=1, doubled=max(0, found - 1))
            counts["stored" if found else "lost_with_the_power" if row.sequence >= at_risk_from else "lost"] += 1
    return dict(counts) | {"altered": rows.total()}


@orderly_stop()
def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m boilerlog_hil.updates", description=run_trial.__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--board", choices=("pico_w", "pico_2_w", "esp32"), default="pico_w")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="boilerlog-") as folder:
        found = run_trial(Path(folder), args.count, args.seed, args.board)
    print(json.dumps(found, indent=1))
    raise SystemExit(
        any([found["wrong_outcomes"], *(found["samples"][harm] for harm in ("lost", "doubled", "altered"))])
    )


if __name__ == "__main__":
    main()
