"""Plots of one run's log over time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.shared.runs import is_logged
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Axis, Plot, Series, Span

_MOST_POINTS = 3000
_TEMPERATURES = ("supply_temp", "return_temp", "boiler_temp", "storage_temp", "steam_temp", "flue_temp")


def _series(label: str, readings: Readings, channel: str) -> Series:
    shown = slice(None, None, 1 + len(readings) // _MOST_POINTS)
    return Series(label, readings.seconds[shown], readings[channel][shown])


def temperature_plot(readings: Readings, labels: Mapping[str, str], spans: Sequence[Span] = ()) -> Plot:
    """`labels` are by channel. Channels that are absent are left out."""
    series = [_series(label, readings, channel) for channel, label in labels.items() if channel in readings]
    return Plot("Temperatures", Axis(time=True), Axis("Temperature", measures.TEMPERATURE), series, spans=spans)


def power_plot(readings: Readings, heats: Mapping[str, Array], spans: Sequence[Span] = ()) -> Plot:
    """`heats` are joules in each interval, by label."""
    middles = (readings.seconds[1:] + readings.seconds[:-1]) / 2
    series = [Series(label, middles, heat / metering.durations(readings)) for label, heat in heats.items()]
    return Plot("Heat in and out", Axis(time=True), Axis("Heat", measures.POWER, limits=(0, None)), series, spans=spans)


def _scale_plot(raw: Readings, mended: Readings) -> Plot:
    series = [_series("As read", raw, "fuel_weight")]
    if not np.allclose(raw["fuel_weight"], mended["fuel_weight"], rtol=0, atol=1e-9, equal_nan=True):
        series.append(replace(_series("As used", mended, "fuel_weight"), style="dashed"))
    measure = measures.channel_measure("fuel_weight", raw.units["fuel_weight"], gaseous=False)
    return Plot("Fuel scale", Axis(time=True), Axis("Reading", measure), series)


def run_plots(raw: Readings, mended: Readings) -> list[Plot]:
    """The temperatures that are logged, and the fuel's scale as read and as mended."""
    labels = {channel: CHANNELS[channel].label for channel in _TEMPERATURES if is_logged(mended, channel)}
    plots = [temperature_plot(mended, labels)] if labels else []
    return [*plots, _scale_plot(raw, mended)] if "fuel_weight" in raw else plots
