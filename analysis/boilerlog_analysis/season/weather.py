"""The weather that [season] names, as the time that the plant spends hot at each outdoor temperature."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from glob import escape, glob
from pathlib import Path

import numpy as np

from boilerlog_analysis.base.units import HOUR, Array
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.season.average_year import Weather, average_year, time_at_each
from boilerlog_analysis.season.settings import SAME_TEMP, SeasonSettings, WeatherSettings
from boilerlog_analysis.season.weather_files import Observations, read_weather_file

_BIN_WIDTH = 5 / 1.8
_ZERO_FAHRENHEIT = 459.67 / 1.8
_FOUR_YEARS = 1461 * 24 * HOUR


def bin_centres(temps: Array, zero: float = _ZERO_FAHRENHEIT, width: float = _BIN_WIDTH) -> Array:
    """The middle of each temperature's bin: by default annex A3's, at multiples of 5 °F."""
    # The small addition puts a temperature on the edge in the upper bin, whatever the conversion of units did to it.
    return zero + np.floor((temps - zero) / width + 0.5 + 1e-9) * width


def weather_paths(file: BoilerFile, settings: WeatherSettings) -> list[Path]:
    """With patterns expanded. A name that matches nothing stays, so that reading it gives the refusal."""
    names = [settings.file] if isinstance(settings.file, str) else settings.file or []
    folder, paths = Path(escape(str(file.path.parent))), []
    for name in names:
        path = file.resolve(name)
        matches = [] if path.exists() else sorted(glob(str(folder / name)))
        paths += [Path(match) for match in matches] or [path]
    return paths


def _joined(parts: Sequence[Observations]) -> Observations:
    # Typical years all have the same dates, so each is moved to leap years of its own.
    shifted = [part.seconds if part.dated else part.seconds + index * _FOUR_YEARS for index, part in enumerate(parts)]
    seconds, temps = np.concatenate(shifted), np.concatenate([part.temps for part in parts])
    order = np.argsort(seconds, kind="stable")
    return Observations(seconds[order], temps[order], tuple(found for part in parts for found in part.findings))


def _observed(file: BoilerFile, settings: WeatherSettings, site: Callable[[], Readings]) -> tuple[Observations, str]:
    """The readings, and where they are from."""
    if settings.file != "site":
        paths = weather_paths(file, settings)
        return _joined([read_weather_file(path, settings) for path in paths]), ", ".join(path.name for path in paths)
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
