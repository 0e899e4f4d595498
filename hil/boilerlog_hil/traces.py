"""Turns what a boiler does, in SI, into what its sensors feel, as the emulated bench plays it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from boilerlog_analysis.base.units import ZERO_CELSIUS, Array
from boilerlog_hil.board.chips import OPEN

BENCH = "boilerlog_hil.board.bench"
# Far beyond any sensor's range, and within a 32-bit integer's.
_HIGHEST_VOLTAGE = 1e6
_TEMPERATURE_RANGE = (-273_150, 3e6)


def _column(sensor: Mapping[str, Any], values: Array) -> Array:
    """In the units that `board.bench` lists."""
    driver, scale = sensor["driver"], float(sensor["scale"])
    if driver == "pulses":
        counted = np.fmax.accumulate(np.concatenate([[0.0], values]))
        return np.diff(np.round(counted / scale * 1000))
    if driver == "burner":
        return np.asarray((values >= 0.5) == bool(sensor["on_level"]), dtype=np.float64)
    broken = np.isnan(values) | (values <= OPEN)
    reading = values - (ZERO_CELSIUS if sensor["unit"] == "degC" else 0.0)
    if driver == "analog":
        (low, high), (first, last) = sensor["signal"], sensor["ends"]
        voltage = low + (reading / scale - first) * (high - low) / (last - first)
        return np.where(broken, 0.0, np.clip(voltage, 0, _HIGHEST_VOLTAGE))
    return np.where(broken, np.nan_to_num(values, nan=OPEN), np.clip(reading * 1000, *_TEMPERATURE_RANGE))


def write_trace(path: Path, sensors: Mapping[str, Any], signals: Mapping[str, Array], step: float) -> dict[str, Any]:
    """Write the trace for the sampler settings `sensors`, and return the bench's configuration.

    `signals` has a value per `step` seconds for each channel: a mean, or for a meter what it has counted since the
    start. NaN is a broken wire, and a thermometer also takes the faults of `board.chips`.
    """
    if step != int(step) or step < 1:
        raise ValueError("a trace's step is a whole number of seconds")
    columns = [_column(sensor, signals[sensor["channel"]]) for sensor in sensors["inputs"]]
    np.round(np.column_stack(columns)).astype("<i4").tofile(path)
    return {"trace": str(path), "step": int(step), "sensors": sensors}
