"""Measures what takes a node days or months: spool capacity, totals after coarsening, flash wear and heap.

Run it as `python -m boilerlog_hil.endurance DAYS`. docs/reliability.md has the figures.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from statistics import median_low
from typing import Any

import numpy as np
import tomlkit

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import Samples
from boilerlog_edge.collecting.collector import Collector
from boilerlog_edge.commissioning.wiring import read_wiring
from boilerlog_edge.config.settings import collector_settings
from boilerlog_hil.instrumented import describe
from boilerlog_hil.launcher import Boot, EmulatedNode, Fault, node_settings
from boilerlog_hil.model import simulate
from boilerlog_hil.traces import BENCH, write_trace

_DAY = 86_400
_KEY = BoilerKey("endurance", "boiler")
_RATED_ERASES = 100_000  # of a block of the boards' NOR flash
_HEAP_LIMIT = 104 * 1024  # on the desktop, whose objects are larger than a board's
_DAILY_OUTAGE_SECONDS = 3 * 3600


def measure(
    folder: Path,
    days: float,
    *,
    online: bool = False,
    drivers: bool = False,
    heap_kb: int | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Log offline to the end, or `online` but for three hours a day, and then drain the spool.

    The readings are eight made-up noisy channels, or with `drivers` the demo's ten, which take 15 times as long.
    """
    bench = demo_bench(folder) if drivers else None
    seconds = round(days * _DAY)
    outages = [Fault(day, "wifi_down", _DAILY_OUTAGE_SECONDS) for day in range(_DAY // 2, seconds, _DAY)]
    with Collector(collector_settings(store=folder / "store.db", listen="127.0.0.1:0")) as collector:
        collector.wait_connected(60)
        with EmulatedNode(
            folder / "node",
            node_settings(*_KEY, *collector.broker_address, bench and bench["sensors"], **settings),
            bench=BENCH if bench else None,
            bench_config=bench,
            start=int(time.time()) - seconds - _DAY,
            seconds=seconds,
            faults=outages if online else [Fault(0, "wifi_down", seconds)],
            measure_heap=True,
            heap_kb=heap_kb,
        ) as node:
            node.wait()
        stored = collector.store.read(_KEY)
    summary, boots, heap = node.summary, node.boots(), node.heap_by_day()
    logged = _as_samples(boots)
    spans, interval = stored[fields.SPAN], boots[0].layout.interval
    return {
        "days": days,
        "intervals_logged": len(logged[fields.BOOT]),
        "intervals_stored": int(spans.sum() / interval),
        "days_as_logged": float(spans[spans == interval].sum() / _DAY),
        "longest_row_s": int(spans.max()),
        "fuel_error_m3": float(_rises(stored, "fuel_total").sum() - _rises(logged, "fuel_total").sum()),
        "heat_error_ppm": (_heat(stored) / _heat(logged) - 1) * 1e6,
        "erases": sum(summary["erases"]),
        "most_erases_of_a_block": max(summary["erases"]),
        "flash_years": _RATED_ERASES / max(summary["erases"]) * days / 365.25,
        "peak_heap_by_day": [max(day) for day in heap],
        "median_heap_by_day": [median_low(day) for day in heap],
        "heap_readings": sum(map(len, heap)),
        "heap_readings_over_104_kb": sum(used > _HEAP_LIMIT for day in heap for used in day),
        "boots": len(boots),
        "spool_errors": summary["health"]["spool_errors"],
        "longest_unfed_ms": summary["longest_unfed_ms"],
    }


def demo_bench(folder: Path) -> dict[str, Any]:
    """The demo's sensors and its day, which repeats."""
    run = simulate(duration=_DAY)
    path = folder / "boiler.toml"
    path.write_text(tomlkit.dumps(describe(run.boiler)), encoding="utf-8")
    sensors = read_wiring(load_boiler_file(path)).sampler_settings()
    return write_trace(folder / "trace", sensors, run.channels, run.step)


def _as_samples(boots: list[Boot]) -> Samples:
    channels = boots[0].layout.channels
    values = np.array([row.values for boot in boots for row in boot.rows], float)
    samples = {channel.name: values[:, index] * float(channel.scale) for index, channel in enumerate(channels)}
    return samples | {fields.BOOT: np.array([boot.id for boot in boots for _ in boot.rows], float)}


def _rises(samples: Samples, total: str) -> Any:
    starts_afresh = np.diff(samples[fields.BOOT], prepend=-1) != 0
    return np.where(starts_afresh, samples[total], np.diff(samples[total], prepend=0))


def _heat(samples: Samples) -> float:
    """In m3 K, which leaves the properties of water out of it."""
    return float(_rises(samples, "water_total") @ (samples["supply_temp"] - samples["return_temp"]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m boilerlog_hil.endurance", description=measure.__doc__)
    parser.add_argument("days", type=float)
    parser.add_argument("--online", action="store_true")
    parser.add_argument("--drivers", action="store_true")
    parser.add_argument("--loss-window", type=int, default=60, metavar="SECONDS")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="boilerlog-") as folder:
        found = measure(Path(folder), args.days, online=args.online, drivers=args.drivers, loss_window=args.loss_window)
    print(json.dumps(found))


if __name__ == "__main__":
    main()
