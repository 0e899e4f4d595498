"""The modelled boiler as a node with eight channels logs it: in whole steps, with noise and small biases."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from boilerlog_analysis.base.units import ZERO_CELSIUS
from boilerlog_edge.base import fields
from boilerlog_edge.base.samples import SECOND, Samples
from boilerlog_hil.model import Boiler, Building, Run, make_weather, simulate
from boilerlog_node.frame import HEALTH, Frame, encode
from boilerlog_node.layout import MEAN, TOTAL, WEIGHTED, Channel, Layout

START = int(datetime(2025, 1, 1, tzinfo=UTC).timestamp())
DAY = 86_400
INTERVAL = 10
BOOT = 0x8F3A_51C2_77D4

Counts = dict[str, NDArray[Any]]  # By channel, the integers that a frame carries.


class _Sensor(NamedTuple):
    unit: str
    decimals: int
    bias: float = 0.0
    noise: float = 0.0  # One standard deviation.
    kind: str = MEAN


_SENSORS = {
    "supply_temp": _Sensor("degC", 2, 0.03, 0.02, WEIGHTED),
    "return_temp": _Sensor("degC", 2, 0.02, 0.02, WEIGHTED),
    "flue_temp": _Sensor("degC", 1, -0.8, 0.3),
    "outdoor_temp": _Sensor("degC", 1, 0.3, 0.1),
    "o2": _Sensor("1", 4, -0.0008, 0.0004),
    "burner_on": _Sensor("1", 2),
    "fuel_total": _Sensor("m3", 3, kind=TOTAL),
    "water_total": _Sensor("m3", 5, noise=0.003, kind=TOTAL),  # A meter's noise is a share of its rise.
}
NAMES = tuple(_SENSORS)
LAYOUT = Layout(
    INTERVAL,
    [
        Channel(name, sensor.unit, f"1e-{sensor.decimals}", sensor.kind, "water_total" * (sensor.kind == WEIGHTED))
        for name, sensor in _SENSORS.items()
    ],
)


def model(seconds: int) -> Run:
    """An on/off gas boiler that heats a building and its hot water, from New Year."""
    weather = make_weather(seconds // 3600 + 2, first_day=0, mean=281.15)
    return simulate(Boiler(), Building(outdoor=weather, hot_water=0.08), duration=seconds, step=INTERVAL)


def log(run: Run, interval: int = INTERVAL) -> Iterator[tuple[NDArray[Any], Counts]]:
    """The Unix seconds and the readings, a million rows at a time.

    Rows between the model's steps are interpolated, which keeps its energy, and each has noise of its own.
    """
    random = np.random.default_rng(interval)
    step_ends = np.arange(round(run.duration / run.step) + 1) * run.step
    totals = {name: 0.0 for name, sensor in _SENSORS.items() if sensor.kind == TOTAL}
    rows = round(run.duration / interval)
    for first in range(0, rows, 1_000_000):
        edges = np.arange(first, min(first + 1_000_000, rows) + 1) * interval
        middles = edges[1:] - interval / 2
        counts = {}
        for name, sensor in _SENSORS.items():
            true, noise = run.channels[name], random.normal(0, sensor.noise, len(middles))
            if sensor.kind == TOTAL:
                rises = np.diff(np.interp(edges, step_ends, np.append(0, true)))
                read = totals[name] + np.cumsum(rises * (1 + noise))
                totals[name] = read[-1]
            elif sensor.unit == "degC":
                read = np.interp(middles, step_ends[1:] - run.step / 2, true) - ZERO_CELSIUS + sensor.bias + noise
            else:
                read = true[(middles // run.step).astype(int)] + sensor.bias + noise
            counts[name] = np.round(read * 10**sensor.decimals).astype(np.int64)
        yield START + edges[1:], counts


def readings(counts: Counts) -> dict[str, NDArray[Any]]:
    return {name: column / 10 ** _SENSORS[name].decimals for name, column in counts.items()}


def as_stored(seconds: NDArray[Any], counts: Counts, interval: int = INTERVAL) -> Samples:
    """With the fields that the collector gives a node's rows."""
    marks = {fields.SPAN: np.full(len(seconds), float(interval)), fields.BOOT: np.full(len(seconds), float(BOOT))}
    return {"time": seconds * SECOND, **readings(counts), **marks}


def as_csv(seconds: NDArray[Any], counts: Counts, *, heading: bool = True) -> bytes:
    """With no more digits than the sensors give."""
    table = pl.DataFrame({"time": pl.Series(seconds * 1000).cast(pl.Datetime("ms")), **readings(counts)})
    text = table.write_csv(include_header=heading, datetime_format="%Y-%m-%d %H:%M:%S", float_scientific=False)
    return text.replace(".0,", ",").encode()


def boiler_file(run: Run, more: str) -> str:
    return (
        f'[boiler]\nname = "Bench"\nrated_input = "{run.boiler.rated_input / 1e3:g} kW"\n'
        f'[fuel]\nkind = "natural-gas"\nhhv = "{run.boiler.fuel.hhv / 1e6:g} MJ/m3"\nprice = "0.06 EUR/kWh"\n{more}'
    )


def log_sections(name: str) -> str:
    """What a boiler file says of a file from `as_csv`."""
    channels = "".join(
        f'{name} = {{ column = "{name}", unit = "{sensor.unit}" }}\n' for name, sensor in _SENSORS.items()
    )
    return f'[log]\nfile = "{name}"\ntimezone = "UTC"\nstamps = "end"\n[channels]\n{channels}'


def excerpt(counts: Counts, first: int, rows: int) -> Counts:
    """What a node would log that was switched on at row `first`: its meters start from 0."""
    part = {name: column[first : first + rows] for name, column in counts.items()}
    return {name: column - column[0] * (_SENSORS[name].kind == TOTAL) for name, column in part.items()}


def as_frames(counts: Counts, rows: int, start: int = START) -> list[bytes]:
    """With so many rows each. The first brings the layout and the node's health."""
    columns, encoded = [column.tolist() for column in counts.values()], []
    for first in range(0, len(columns[0]), rows):
        frame = Frame(BOOT, first, start + first * INTERVAL, LAYOUT.id, len(columns))
        frame.values = [column[first : first + rows] for column in columns]
        frame.spans = [1] * len(frame.values[0])
        if not first:
            frame.layout_text, frame.health = LAYOUT.text, dict.fromkeys(HEALTH, 1)
        encoded.append(encode(frame))
    return encoded


def logged(seconds: int) -> tuple[NDArray[Any], Counts]:
    """`log` in one piece, for up to a hundred days."""
    return next(log(model(seconds)))
