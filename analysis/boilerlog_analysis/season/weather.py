"""The weather that [season] names, as the time that the plant spends hot at each outdoor temperature."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from boilerlog_analysis.base.units import HOUR, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.log import WeatherSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.weather_files import Observations, read_weather_files, weather_paths
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.season.average_year import Weather, average_year, time_at_each
from boilerlog_analysis.season.settings import SAME_TEMP, SeasonSettings

_BIN_WIDTH = 5 / 1.8
_ZERO_FAHRENHEIT = 459.67 / 1.8


def bin_centres(temps: Array, zero: float = _ZERO_FAHRENHEIT, width: float = _BIN_WIDTH) -> Array:
    """The middle of each temperature's bin: by default annex A3's, at multiples of 5 °F."""
    # The small addition puts a temperature on the edge in the upper bin, whatever the conversion of units did to it.
    return zero + np.floor((temps - zero) / width + 0.5 + 1e-9) * width


def _observed(file: BoilerFile, settings: WeatherSettings, site: Callable[[], Readings]) -> tuple[Observations, str]:
    """The readings, and where they are from."""
    if settings.file != "site":
        paths = weather_paths(file, settings)
        return read_weather_files(paths, settings), ", ".join(path.name for path in paths)
    readings = site()
    if "outdoor_temp" not in readings or "outdoor_temp" in readings.constants:
        raise file.refusal("[season] weather", "the site has no outdoor_temp readings", "Add it to [channels].")
    findings = tuple(finding for finding in readings.findings if finding.channel == "outdoor_temp")
    return Observations(readings.seconds, readings["outdoor_temp"], findings), "the site's outdoor sensor"


def _up_to(weather: Weather, warmest: float | None) -> Weather:
    if warmest is None:
        return weather
    kept = weather.temps <= warmest + SAME_TEMP
    return replace(weather, temps=weather.temps[kept], seconds=weather.seconds[kept])


def read_weather(file: BoilerFile, settings: SeasonSettings, site: Callable[[], Readings]) -> Weather:
    if settings.bins is not None:
        temps, seconds = time_at_each(np.array(settings.bins.kelvin), np.array(settings.bins.hours) * HOUR)
        return _up_to(Weather(temps, seconds, "bins in the boiler file", float(temps[0])), settings.shutdown_temp)
    assert settings.weather is not None
    observations, source = _observed(file, settings.weather, site)
    heating_only = settings.method == "bins" and not settings.makes_hot_water
    try:
        weather = average_year(observations, source, settings.months, heating_only)
    except InputError as refusal:
        raise file.refusal("[season] weather", f"{source}: {refusal.cause}", refusal.remedy) from None
    if settings.method == "bins":
        temps, seconds = time_at_each(bin_centres(weather.temps), weather.seconds)
        weather = replace(weather, temps=temps, seconds=seconds)
    if heating_only and settings.shutdown_temp is None:
        # Annex A3's table ends with the bin in which the load vanishes.
        return _up_to(weather, settings.balance + _BIN_WIDTH / 2)
    return _up_to(weather, settings.shutdown_temp)
