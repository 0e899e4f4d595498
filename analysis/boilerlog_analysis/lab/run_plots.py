"""Plots of one run's log: its temperatures, and its scale as read and as mended."""

import numpy as np

from boilerlog_analysis import measures
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Axis, Plot, Series

_MOST_POINTS = 3000
_TEMPERATURES = ("supply_temp", "return_temp", "boiler_temp", "storage_temp", "steam_temp", "flue_temp")


def run_plots(raw: Readings, mended: Readings) -> list[Plot]:
    shown = slice(None, None, 1 + len(raw) // _MOST_POINTS)
    seconds, time = raw.seconds[shown], Axis(time=True)
    temps = [
        Series(CHANNELS[name].label, seconds, mended[name][shown])
        for name in _TEMPERATURES
        if name in mended and name not in mended.constants
    ]
    plots = [Plot("Temperatures", time, Axis("Temperature", measures.TEMPERATURE), temps)] if temps else []
    if "fuel_weight" in raw:
        series = [Series("As read", seconds, raw["fuel_weight"][shown])]
        if not np.allclose(raw["fuel_weight"], mended["fuel_weight"], rtol=0, atol=1e-9, equal_nan=True):
            series.append(Series("As used", seconds, mended["fuel_weight"][shown], "dashed"))
        measure = measures.channel_measure("fuel_weight", raw.units["fuel_weight"], gaseous=False)
        plots.append(Plot("Fuel scale", time, Axis("Reading", measure), series))
    return plots
