"""Works out a sensor's correction from its raw readings and what they should have been."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import ZERO_CELSIUS, Quantity
from boilerlog_analysis.boiler_file import BoilerFile, Calibration
from boilerlog_analysis.energy import amounts as interval_amounts
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.properties import water
from boilerlog_analysis.readings import Readings

_LARGEST_OFFSET = 5.0  # K. Beyond it a sensor is broken, or not in the bath.
_LARGEST_GAIN_ERROR = 0.2  # Beyond it a unit or a value is mistaken.
_LARGEST_DRIFT = 0.15  # K from the first third of the readings to the last, for a probe that has settled.
_LEAST_SPAN = 10.0  # K between two points.
_FEWEST_READINGS = 3
# In kg/m³. A scale is adjusted to show the mass of steel weights in air of this density.
_AIR_DENSITY = 1.2
_WEIGHTS_DENSITY = 8000.0
_COLD_WATER_DENSITY = 1000.0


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
    """The channel's calibration at that time. Of two that start together, the later in the file holds."""

    def start(calibration: Calibration) -> datetime:
        return file.moment(calibration.start) if calibration.start else datetime.min.replace(tzinfo=UTC)

    begun = [each for each in file.calibrations if each.channel == channel and start(each) <= when]
    return max(reversed(begun), key=start, default=Calibration(channel, None, 1.0, 0.0))


def steady_mean(readings: Readings, channel: str) -> float:
    """The mean of raw readings, which must be enough, and for a temperature must have settled."""
    values = readings[channel] if channel in readings else np.empty(0)
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_READINGS:
        remedy = "Give a longer period with --during, or type the reading with --read."
        raise InputError(f"{channel} has {len(values)} readings in that period, and needs {_FEWEST_READINGS}", remedy)
    third = len(values) // 3
    drift = abs(values[-third:].mean() - values[:third].mean())
    if CHANNELS[channel].units == ("K",) and drift > _LARGEST_DRIFT:
        remedy = "Wait longer, or take a later period."
        raise InputError(f"{channel} had not settled: it moved by {drift:.2f} K", remedy)
    return float(values.mean())


def through_points(
    channel: str, unit: str, read: Sequence[float], true: Sequence[float], note: str, gain: float = 1.0
) -> Correction:
    """The line through two points, or with one point the line of this `gain` through it."""
    worst = np.abs(np.subtract(read, true)).max()
    if unit == "K" and worst > _LARGEST_OFFSET:
        remedy = "Check that the probe was in place, and the period. If so, the sensor or its wiring is faulty."
        raise InputError(f"{channel} is off by {worst:.1f} K, which is too much to calibrate away", remedy)
    if len(read) == 2:
        if abs(read[1] - read[0]) <= (_LEAST_SPAN if unit == "K" else 0):
            remedy = f"Take them near the ends of the working range; temperatures {_LEAST_SPAN:g} K apart at least."
            raise InputError("the two points are too close to give a slope", remedy)
        gain = (true[1] - true[0]) / (read[1] - read[0])
    return Correction(channel, unit, gain, true[0] - gain * read[0], note)


def matched_pair(file: BoilerFile, supply: Sequence[float], return_: Sequence[float], when: datetime) -> Correction:
    """Makes the supply sensor agree with the return sensor, as that is calibrated, where both were equally warm."""
    reference = in_force(file, "return_temp", when)
    true = [reference.gain * value + reference.offset for value in return_]
    note = "matched to return_temp at " + " and ".join(f"{value - ZERO_CELSIUS:.1f} degC" for value in true)
    return through_points("supply_temp", "K", supply, true, note, in_force(file, "supply_temp", when).gain)


def metered(readings: Readings, channel: str) -> Quantity:
    """What a meter counted from the first of these readings to the last."""
    amounts = interval_amounts(readings, channel) if channel in readings else np.empty(0)
    was_reset = CHANNELS[channel].cumulative and (amounts < 0).any()
    if not len(amounts) or not np.isfinite(amounts).all() or was_reset:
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
        density = _COLD_WATER_DENSITY  # It serves only for the buoyancy.
    else:
        raise InputError("the water's temperature at the meter is not known", 'Give it, as in --temp "18 degC".')
    if not counted.value > 0 or not np.isfinite(density):
        raise InputError("the meter counted nothing, or the temperature is not a liquid's", "Check the values.")
    # Air buoys water up by a tenth of a per cent more than it does the scale's weights.
    mass = weighed * (1 - _AIR_DENSITY / _WEIGHTS_DENSITY) / (1 - _AIR_DENSITY / density)
    true = mass if counted.unit == "kg" else mass / density
    return Correction(channel, counted.unit, true / counted.value, 0.0, f"against {weighed:.6g} kg on a scale")
