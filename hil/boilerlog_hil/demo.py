"""What `boilerlog demo` plays, and the folder that it leaves."""

import os
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Any

import tomlkit

from boilerlog_analysis.boiler_file import BoilerFile, load_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_report
from boilerlog_edge.commissioning.sensors import WATER_TEMPS
from boilerlog_edge.config.settings import collector_settings
from boilerlog_edge.sources import read_readings
from boilerlog_edge.store.database import sole_use
from boilerlog_hil.chain import Stretch
from boilerlog_hil.instrumented import describe, inline_tables
from boilerlog_hil.model import Run, simulate
from boilerlog_hil.replay import USUAL_LENGTH, busiest_days, plan_replay

REPORT = "report.html"
BOILER_FILE = "boiler.toml"
_STORE = "boilerlog.db"
MARK = "# Written by `boilerlog demo`, which replaces this file and its store when it runs here again.\n"


@dataclass(frozen=True)
class Script:
    title: str
    tables: dict[str, Any]
    """The boiler file, but for where its samples go."""
    stretches: list[Stretch]
    true_efficiency: float | None
    truth: str
    """Whose figure that is."""
    notes: tuple[str, ...] = ()


def modelled_day() -> Script:
    """It is dated yesterday, which any InfluxDB retains and any dashboard finds."""
    run = simulate(duration=86_400)
    midnight = datetime.combine(datetime.now(UTC) - timedelta(days=1), time(), UTC)
    title, stretches = "A winter day of a 150 kW gas boiler", [Stretch(midnight, run.channels)]
    return Script(title, boiler_tables(run), stretches, run.balance().efficiency, "the model's truth")


def boiler_tables(run: Run, **node: Any) -> dict[str, Any]:
    """Those of `describe`, which takes the keywords, with a price and the accuracies of calibrated instruments."""
    tables = describe(run.boiler, **node)
    tables["fuel"] |= {"accuracy": "0.5 %", "price": "0.09 EUR/kWh"}
    tables["channels"] = inline_tables({channel: {"accuracy": "0.03 K"} for channel in WATER_TEMPS})
    return tables


def replayed_log(file: BoilerFile, start: datetime | None, end: datetime | None) -> Script:
    """With only one end given it plays two days from there, and with neither the two busiest."""
    if start is None and end is None:
        start, end = busiest_days(file, read_readings(file))
    elif start is None and end is not None:
        start = end - USUAL_LENGTH
    elif start is not None and end is None:
        end = start + USUAL_LENGTH
    readings = read_readings(file, start=start, end=end)
    replay = plan_replay(file, readings)
    efficiency = field_report(file, readings).value("thermal_efficiency_pct")
    title = f"{file.name}, {readings.start:%Y-%m-%d %H:%M} to {readings.end:%Y-%m-%d %H:%M}"
    notes = (f"The node has no input left for {', '.join(replay.left_out)}.",) if replay.left_out else ()
    return Script(title, replay.tables, replay.stretches, efficiency, "the report on the log itself", notes)


def destinations(broker: str | None, influxdb: str | None) -> dict[str, Any]:
    """The sections of the boiler file that say where the samples go."""
    if collector_settings(broker=broker, influxdb=influxdb).broker.tls:
        raise InputError("the demo's node has no certificate authority", "Give an mqtt:// address.", place="--broker")
    # Servers outlast a run and may serve several at once, so there each run is a boiler of its own.
    suffix = f"-{secrets.token_hex(3)}" if broker or influxdb else ""
    tables: dict[str, Any] = {"site": {"name": "demo", "boiler": f"emulated{suffix}"}}
    if broker:
        tables["broker"] = {"url": broker}
    if influxdb:
        tables["influxdb"] = {"url": influxdb}
        if os.environ.get("INFLUX_ORG"):
            tables["influxdb"]["org"] = os.environ["INFLUX_ORG"]
        if os.environ.get("INFLUX_TOKEN"):
            tables["influxdb"]["token"] = {"env": "INFLUX_TOKEN"}
    return tables


def is_ours(path: Path) -> bool:
    """Whether an earlier demo wrote this boiler file."""
    return path.is_file() and path.read_bytes().startswith(MARK.strip().encode())


def set_up(folder: Path, tables: dict[str, Any]) -> BoilerFile:
    """Writes the boiler file. What an earlier demo left is replaced, and nothing else is."""
    path = folder / BOILER_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in () if is_ours(path) else (BOILER_FILE, _STORE, REPORT):
            if (folder / name).exists():
                raise InputError("the demo would overwrite it", "Give --out another folder.", file=folder / name)
        with sole_use(folder / _STORE):
            for name in (_STORE, f"{_STORE}-wal", f"{_STORE}-shm", REPORT):
                (folder / name).unlink(missing_ok=True)
            path.write_text(f"{MARK}\n{tomlkit.dumps(tables)}", encoding="utf-8")
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}", "Give --out another folder.", file=folder) from None
    return load_boiler_file(path)
