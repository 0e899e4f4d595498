"""The four ways to calibrate, each from raw readings that were either logged or typed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import ZERO_CELSIUS, Quantity, UnitError, from_si, parse_quantity
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import WATER_CHANNELS
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.readings import Readings
from boilerlog_edge.commissioning import calibration
from boilerlog_edge.commissioning.calibration import Correction
from boilerlog_edge.commissioning.sensors import WATER_TEMPS
from boilerlog_edge.sources import read_readings

DEFAULT_PERIOD = timedelta(minutes=3)
"""Up to now, where neither a period nor a reading is given."""
Period = tuple[datetime, datetime]


def _quantity(text: str, units: Sequence[str], flag: str) -> Quantity:
    try:
        return parse_quantity(text, units)
    except UnitError as error:
        raise InputError(error.cause, error.remedy, place=flag) from None


@dataclass(frozen=True)
class Evidence:
    """What the sensors read: typed values, or else the periods in which to look it up."""

    file: BoilerFile
    typed: Sequence[str]
    periods: Sequence[Period]
    since: datetime
    """From when the correction will apply."""

    def logged(self, period: Period) -> Readings:
        """The raw readings, with no calibration applied."""
        return read_readings(replace(self.file, calibrations=()), start=period[0], end=period[1])

    def means(self, channels: Sequence[str], points: int) -> list[list[Quantity]]:
        """For each channel, its raw reading at each point."""
        for channel in channels:
            if channel not in CHANNELS or CHANNELS[channel].cumulative:
                steady = [name for name in CHANNELS if not CHANNELS[name].cumulative]
                raise InputError(f'"{channel}" is no channel that can be held steady', suggest(channel, steady))
        if self.typed:
            if len(self.typed) != points * len(channels):
                wanted = ", ".join([*channels] * points)
                raise InputError(f"it has {len(self.typed)} values", f"Give one each for {wanted}.", place="--read")
            return [
                [_quantity(text, CHANNELS[channel].units, "--read") for text in self.typed[number :: len(channels)]]
                for number, channel in enumerate(channels)
            ]
        if len(self.periods) != points:
            raise InputError(f"this takes {points} period{'s' * (points > 1)}", "Give --during once for each point.")
        logs = [self.logged(period) for period in self.periods]
        return [
            [Quantity(calibration.steady_mean(log, channel), log.units[channel]) for log in logs]
            for channel in channels
        ]


def ice_point(evidence: Evidence, channels: Sequence[str]) -> list[Correction]:
    corrections = []
    for channel, [read] in zip(channels, evidence.means(channels, 1), strict=True):
        if read.unit != "K":
            raise InputError(f"{channel} is not a temperature", "Calibrate it with two-point.")
        gain = calibration.in_force(evidence.file, channel, evidence.since).gain
        corrections.append(calibration.through_points(channel, "K", [read.value], [ZERO_CELSIUS], "ice point", gain))
    return corrections


def two_point(evidence: Evidence, channel: str, references: Sequence[str]) -> list[Correction]:
    [read] = evidence.means([channel], 2)
    unit = read[0].unit
    if read[1].unit != unit:
        raise InputError("the two values are of different kinds", "Give both in one unit.", place="--read")
    true = [_quantity(text, [unit], "--true").value for text in references]
    shown = {"K": "degC", "1": "%"}.get(unit, unit)
    note = f"two points, {from_si(true[0], shown):.5g} and {from_si(true[1], shown):.5g} {shown}"
    return [calibration.through_points(channel, unit, [each.value for each in read], true, note)]


def pair(evidence: Evidence) -> list[Correction]:
    points = 2 if len(evidence.typed) >= 2 * len(WATER_TEMPS) or len(evidence.periods) >= 2 else 1
    for log in map(evidence.logged, evidence.periods):
        if "burner_on" in log and np.nanmax(log["burner_on"]) > 0:
            remedy = "Match the pair in one stirred bath, or with the pump on and the burner off and cold."
            raise InputError("the burner fired in that period, so the supply was truly warmer", remedy)
    supply, return_ = ([each.value for each in read] for read in evidence.means(WATER_TEMPS, points))
    return [calibration.matched_pair(evidence.file, supply, return_, evidence.since)]


def flow(evidence: Evidence, channel: str, weighed: str, temp: str | None) -> list[Correction]:
    meters = (*WATER_CHANNELS, "fuel_total", "fuel_flow", "condensate_total", "blowdown_flow")
    if channel not in meters:
        raise InputError(f'"{channel}" is no meter of a liquid', suggest(channel, meters))
    at_meter = None if temp is None else _quantity(temp, ["K"], "--temp").value
    if len(evidence.typed or evidence.periods) != 1:
        raise InputError("the sample's period is not known", "Give --during once, or one amount with --read.")
    # An oil's density may have changed with a delivery.
    file = evidence.file.as_of(evidence.periods[0][0] if evidence.periods else datetime.now(UTC))
    if evidence.typed:
        counted = _quantity(evidence.typed[0], ["m3", "kg"], "--read")
    else:
        log = evidence.logged(evidence.periods[0])
        counted = calibration.metered(log, channel)
        thermometer = f"{file.channels[channel].at if channel in file.channels else 'return'}_temp"
        if at_meter is None and channel in WATER_CHANNELS and thermometer in log:
            at_meter = float(np.nanmean(log[thermometer]))
    mass = _quantity(weighed, ["kg"], "--weighed").value
    return [calibration.weighed_sample(file, channel, counted, mass, at_meter)]
