"""Works out a calibration from raw readings and what they should have been, and adds it to the boiler file."""

import codecs
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import tomlkit

from boilerlog_analysis import metering, water
from boilerlog_analysis.boiler_file import BoilerFile, parse_boiler_file
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.settings.channels import Calibration
from boilerlog_analysis.units import ZERO_CELSIUS, Quantity, from_si

_LARGEST_OFFSET = 5.0  # K; beyond it a sensor is broken or not in the bath
_LARGEST_GAIN_ERROR = 0.2
_LEAST_SPAN = 10.0  # K between two points
_FEWEST_READINGS = 3
_AIR_DENSITY = 1.2
_WEIGHTS_DENSITY = 8000.0  # a scale is adjusted with steel weights


@dataclass(frozen=True)
class Correction:
    """The true value is `gain * reading + offset`, in `unit`, which is SI."""

    channel: str
    unit: str
    gain: float
    offset: float
    note: str

    def __post_init__(self) -> None:
        if not abs(self.gain - 1) <= _LARGEST_GAIN_ERROR:
            cause = f"{self.channel} would be multiplied by {self.gain:.3g}, which is a mistake and not a calibration"
            raise InputError(cause, "Check the values and their units, and the sensor's entry in the boiler file.")


def in_force(file: BoilerFile, channel: str, when: datetime) -> Calibration:
    dated = [
        (file.moment(each.start).timestamp() if each.start else -np.inf, number, each)
        for number, each in enumerate(file.calibrations)
        if each.channel == channel
    ]
    begun = [entry for entry in dated if entry[0] <= when.timestamp()]
    return max(begun)[2] if begun else Calibration(channel, None, 1.0, 0.0)


def steady_mean(readings: Readings, channel: str) -> float:
    """The mean of raw readings, which must be enough, and for a temperature must have settled."""
    values = readings[channel] if channel in readings else np.empty(0)
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_READINGS:
        remedy = "Give a longer period with --during, or type the reading with --read."
        raise InputError(f"{channel} has {len(values)} readings in that period, and needs {_FEWEST_READINGS}", remedy)
    third = len(values) // 3
    drift = abs(values[-third:].mean() - values[:third].mean())
    if CHANNELS[channel].units == ("K",) and drift > 0.15:
        raise InputError(
            f"{channel} had not settled: it moved by {drift:.2f} K", "Wait longer, or take a later period."
        )
    return float(values.mean())


def through_points(
    channel: str, unit: str, read: Sequence[float], true: Sequence[float], note: str, gain: float = 1.0
) -> Correction:
    """The line through two points, or with one point the line of this `gain` through it."""
    if unit == "K" and (worst := max(abs(a - b) for a, b in zip(read, true, strict=True))) > _LARGEST_OFFSET:
        remedy = "Check that the probe was in place, and the period. If so, the sensor or its wiring is faulty."
        raise InputError(f"{channel} is off by {worst:.1f} K, which is too much to calibrate away", remedy)
    if len(read) == 2:
        if abs(read[1] - read[0]) <= (_LEAST_SPAN if unit == "K" else 0):
            remedy = f"Take them near the ends of the working range; temperatures {_LEAST_SPAN:g} K apart at least."
            raise InputError("the two points are too close to give a slope", remedy)
        gain = (true[1] - true[0]) / (read[1] - read[0])
    return Correction(channel, unit, gain, true[0] - gain * read[0], note)


def matched_pair(file: BoilerFile, supply: Sequence[float], back: Sequence[float], when: datetime) -> Correction:
    """Makes the supply sensor agree with the return sensor, as that is calibrated, where both were equally warm."""
    reference = in_force(file, "return_temp", when)
    true = [reference.gain * value + reference.offset for value in back]
    note = "matched to return_temp at " + " and ".join(f"{value - ZERO_CELSIUS:.1f} degC" for value in true)
    return through_points("supply_temp", "K", supply, true, note, in_force(file, "supply_temp", when).gain)


def metered(readings: Readings, channel: str) -> Quantity:
    """What a meter counted from the first of these readings to the last."""
    amounts = metering.amounts(readings, channel) if channel in readings else np.empty(0)
    if not len(amounts) or not np.isfinite(amounts).all() or (CHANNELS[channel].cumulative and amounts.min() < 0):
        raise InputError(f"{channel} was not logged throughout that period", "Take the sample again, or use --read.")
    return Quantity(float(amounts.sum()), readings.units[channel].removesuffix("/s"))


def weighed_sample(file: BoilerFile, channel: str, counted: Quantity, weighed: float, temp: float | None) -> Correction:
    """A meter against a scale. `temp` is the liquid's at the meter."""
    if channel.startswith("fuel"):
        if file.fuel.state != "liquid" or not file.fuel.density:
            raise file.refusal("[fuel]", "only a liquid fuel can be weighed", "Have a gas meter proved instead.")
        density = file.fuel.density
    elif temp is not None:
        density = float(water.liquid_density(temp, file.glycol))
    elif counted.unit == "kg":
        density = 1000.0
    else:
        raise InputError("the water's temperature at the meter is not known", 'Give it, as in --temp "18 degC".')
    if not counted.value > 0 or not np.isfinite(density):
        raise InputError("the meter counted nothing, or the temperature is not a liquid's", "Check the values.")
    # Air buoys water up by a tenth of a per cent more than it does the scale's weights.
    mass = weighed * (1 - _AIR_DENSITY / _WEIGHTS_DENSITY) / (1 - _AIR_DENSITY / density)
    true = mass if counted.unit == "kg" else mass / density
    return Correction(channel, counted.unit, true / counted.value, 0.0, f"against {weighed:.6g} kg on a scale")


def entry(file: BoilerFile, correction: Correction, since: datetime) -> dict[str, object]:
    """The [[calibration]] table. A temperature's gain turns about 0 °C."""
    gain, offset, unit = round(correction.gain, 7), correction.offset, correction.unit
    if unit == "K":
        offset += ZERO_CELSIUS * (correction.gain - 1)
        unit = "degF" if file.display_units == "us" else "K"
    unit = "%" if unit == "1" else unit
    shown = from_si(offset, unit, difference=True)
    table: dict[str, object] = {"channel": correction.channel, "from": since}
    if gain != 1:
        table["gain"] = gain
    if offset:
        table["offset"] = f"{round(shown, 4) if correction.unit == 'K' else shown:.6g} {unit}"
    return table | {"note": correction.note}


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        data.decode()
    except UnicodeDecodeError:
        return "latin-1"  # gives every byte back as it was
    return "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "utf-8"


def add_entries(file: BoilerFile, entries: Sequence[dict[str, object]]) -> None:
    """Comments, layout, encoding and line ends stay as they are, and the file is replaced whole or not at all."""
    path = file.path.resolve()
    data = path.read_bytes()
    encoding = _encoding(data)
    text = data.decode(encoding)
    newline = "\r\n" if "\r\n" in text else "\n"
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    document = tomlkit.parse(text)
    if isinstance(document.get("calibration"), tomlkit.items.Array):
        document["calibration"].extend(entries)
        text = document.as_string()
    else:
        text = text.rstrip("\n") + "\n\n" + tomlkit.dumps({"calibration": list(entries)})
    parse_boiler_file(text, file.path)
    fresh = path.with_name(f".{path.name}.new")
    try:
        fresh.write_bytes(text.replace("\n", newline).encode(encoding))
        shutil.copymode(path, fresh)
        os.replace(fresh, path)
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}", "Check its folder's rights.", file=path) from None
