"""The fields of a stored sample, which are the same in the store and in InfluxDB. None of this may ever change.

A channel's field has the channel's name. It is in SI, except that temperatures are in °C.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import ZERO_CELSIUS
from boilerlog_analysis.readings import Readings
from boilerlog_edge.base.samples import Samples

BOOT = "boot"  # On a node's rows. Its meters start from 0 whenever this changes.
SPAN = "span"  # The seconds that the row covers.
COARSENED = "coarsened"  # How many logged samples the node merged into the row, where it had to.
ESTIMATED = "estimated"  # 1 where the node never learnt the true time.
IMPORTED = "imported"  # On a log's rows: how they are stamped, as a code in STAMPS.
SPOT = "spot"  # 1 on the rows of another device, which holds only some of the channels.
FAULT = "_fault"  # After a channel's name: the code of the fault that took the reading's place.
UNIT = "_unit"  # After a channel's name: a code in UNIT_CODES, where the channel has a choice.

MARKS = (SPAN, BOOT, COARSENED, ESTIMATED, IMPORTED, SPOT)
STAMPS = {"instant": 1, "end": 2, "start": 3}
UNIT_CODES = {"m3": 0, "m3/s": 0, "kg": 1, "kg/s": 1, "J": 2, "W": 2}


def is_reserved(name: str) -> bool:
    return name in ("time", "site", "boiler", *MARKS) or name.endswith((FAULT, UNIT)) or name.startswith("_")


def is_temperature(channel: str) -> bool:
    return CHANNELS[channel].units == ("K",)


def unit_code(channel: str, unit: str) -> int | None:
    """None for a channel that has only one unit."""
    return UNIT_CODES[unit] if len(CHANNELS[channel].units) > 1 else None


def to_si(samples: Samples, channel: str) -> dict[str, NDArray[Any]]:
    """A channel's readings by SI unit. There is one, unless its meter was changed for another kind."""
    values = samples[channel] + ZERO_CELSIUS if is_temperature(channel) else samples[channel]
    choices = CHANNELS[channel].units
    if channel + UNIT not in samples:
        return {choices[0]: values}
    codes = np.nan_to_num(samples[channel + UNIT])
    used = codes[~np.isnan(values)]
    return {unit: np.where(codes == UNIT_CODES[unit], values, np.nan) for unit in choices if UNIT_CODES[unit] in used}


def from_readings(readings: Readings) -> Samples:
    """A log's raw readings as samples."""
    times = readings.table["time"].to_physical().to_numpy()
    values = {name: readings.table[name].to_numpy() for name in readings.units}
    samples = from_si({"time": times, **values}, readings.units)
    if SPAN in readings.table:
        samples[SPAN] = readings.table[SPAN].to_numpy()
    return samples | {IMPORTED: np.full(len(times), float(STAMPS[readings.stamps]))}


def from_si(columns: Samples, units: Mapping[str, str]) -> Samples:
    samples = {"time": columns["time"]}
    for name, unit in units.items():
        if unit not in CHANNELS[name].units:
            raise ValueError(f"{name} cannot be in {unit}")
        values = np.where(np.isfinite(columns[name]), columns[name], np.nan)
        samples[name] = np.round(values - ZERO_CELSIUS, 9) if is_temperature(name) else values
        if (code := unit_code(name, unit)) is not None:
            samples[name + UNIT] = np.where(np.isnan(values), np.nan, code)
    return samples
