"""A season's sums by outdoor temperature."""

from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import ZERO_CELSIUS, Array
from boilerlog_analysis.season.study import Study
from boilerlog_analysis.season.weather import bin_centres
from boilerlog_analysis.season.year import Year

_MOST_BINS = 40
_METRIC_WIDTH = 2.0
"""K."""


class Bins(NamedTuple):
    """In K, s and J."""

    temps: Array
    seconds: Array
    heat: Array
    unmet: Array
    fuel_by_boiler: Array

    @property
    def fuel(self) -> Array:
        return np.asarray(self.fuel_by_boiler.sum(axis=0))

    def rows(self) -> list[list[float]]:
        """Each bin's temperature, time, heat, unmet load and fuel."""
        rows: list[list[float]] = np.column_stack([self.temps, self.seconds, self.heat, self.unmet, self.fuel]).tolist()
        return rows


def binned(study: Study, year: Year) -> Bins:
    """The method's own bins, or the hours gathered into steps of 5 °F or 2 K."""
    temps = study.weather.temps
    if len(temps) > _MOST_BINS or (study.settings.weather and study.settings.method == "hourly"):
        in_fahrenheit = study.file.display_units == "us"
        temps = bin_centres(temps) if in_fahrenheit else bin_centres(temps, ZERO_CELSIUS, _METRIC_WIDTH)
    centres, which = np.unique(temps, return_inverse=True)

    def summed(power: Array | float) -> Array:
        return np.bincount(which, power * year.seconds).astype(float)

    fuel = np.array([summed(inputs) for inputs in year.powers.inputs])
    return Bins(centres, summed(1.0), summed(year.powers.outputs.sum(axis=0)), summed(year.powers.unmet), fuel)
