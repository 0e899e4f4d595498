"""The plant, the building and the weather that a boiler file describes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.measures import TEMPERATURE
from boilerlog_analysis.base.units import DAY, Array, Quantity
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.curve import CurveSettings
from boilerlog_analysis.formulas.season import heating_load, hot_water_load
from boilerlog_analysis.logs.weather_files import weather_paths
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.season.average_year import Weather
from boilerlog_analysis.season.equipment import read_plant
from boilerlog_analysis.season.plant import Dispatch, PlantBoiler, dispatch, lead_capacity
from boilerlog_analysis.season.settings import SeasonSettings
from boilerlog_analysis.season.weather import read_weather
from boilerlog_analysis.season.year import Year


class HotWater(NamedTuple):
    power: float
    """Mean W."""
    stated: Quantity
    """As the file gives it: a draw or a power."""


@dataclass(frozen=True)
class Study:
    """It stands for the first hot-water load and the first sizing of the file. The others are variants."""

    file: BoilerFile
    settings: SeasonSettings
    weather: Weather
    design_temp: float
    hot_water_loads: Sequence[HotWater]
    described: Sequence[PlantBoiler]
    """As the file gives them, before any `oversizing`."""
    findings: Sequence[Finding]

    @property
    def hot_water(self) -> float:
        return self.hot_water_loads[0].power

    @property
    def peak(self) -> float:
        return self.settings.design_load + self.hot_water

    @property
    def charged_seconds(self) -> float:
        """A standing charge is paid all year, also while the plant is cold."""
        return 365.25 * DAY if self.weather.whole_season else float(self.weather.seconds.sum())

    @cached_property
    def load(self) -> Array:
        """Watts at each of the weather's temperatures."""
        load = heating_load(
            outdoor_temp=self.weather.temps,
            design_load=self.settings.design_load,
            design_temp=self.design_temp,
            balance_temp=self.settings.balance,
            hot_water=self.hot_water,
        )
        return np.asarray(load)

    @cached_property
    def boilers(self) -> Sequence[PlantBoiler]:
        return self.sized(self.settings.oversizing[0]) if self.settings.oversizing else self.described

    def sized(self, oversizing: float) -> list[PlantBoiler]:
        """The plant with this ratio of capacity to peak load. A backup keeps its size and does not count."""
        factor = oversizing * self.peak / lead_capacity(self.described)
        return [boiler if boiler.backup else boiler.scaled(factor) for boiler in self.described]

    def powers(self, boilers: Sequence[PlantBoiler], load: Array, coldness: Array) -> Dispatch:
        """`coldness` runs from 0 at the balance temperature to 1 at the design temperature."""
        powers = dispatch(boilers, load, self.settings.staging)
        rows = zip(boilers, powers.outputs, powers.inputs, strict=True)
        inputs = [
            boiler.inputs_at_its_return(out, fuel, coldness, self.settings.room_temp) for boiler, out, fuel in rows
        ]
        return powers._replace(inputs=np.array(inputs))

    def year(self, boilers: Sequence[PlantBoiler], load: Array) -> Year:
        coldness = (self.settings.balance - self.weather.temps) / (self.settings.balance - self.design_temp)
        return Year(boilers, self.powers(boilers, load, coldness), self.weather.seconds, self.charged_seconds)


def _settings(file: BoilerFile) -> SeasonSettings:
    if "season" not in file.tables:
        remedy = 'Add it, with method = "hourly", weather = "NAME.epw" and design_load.'
        raise file.refusal("[season]", "this section is missing", remedy)
    return file.section("season", SeasonSettings)


def _hot_water(stated: Quantity, rise: float) -> HotWater:
    return HotWater(stated.value if stated.unit == "W" else float(hot_water_load(draw=stated.value, rise=rise)), stated)


def input_paths(file: BoilerFile) -> list[Path]:
    """The weather and the saved curves that the file names."""
    settings = _settings(file)
    curves = [file.section("curve", CurveSettings), *(entry.curve for entry in settings.boilers)]
    curves += [entry.curve for entry in settings.what_if]
    saved = [file.resolve(name) for curve in curves if curve for name in curve.file]
    return saved + (weather_paths(file, settings.weather) if settings.weather else [])


def read_study(file: BoilerFile, site: Callable[[], Readings]) -> Study:
    """`site` is called only for `weather = "site"`."""
    settings = _settings(file)
    hot_water = [_hot_water(stated, settings.hot_water_rise) for stated in settings.hot_water]
    findings: list[Finding] = []
    boilers = read_plant(file, settings, settings.design_load + hot_water[0].power, findings)
    weather = read_weather(file, settings, site)
    if not np.any(weather.temps < settings.balance) and not hot_water[0].power:
        cause = "the weather is never colder than balance_temp, so there is no load"
        raise file.refusal("[season]", cause, "Check the weather's unit, and balance_temp.")
    design_temp = settings.design_temp
    if design_temp is None:
        design_temp = weather.design_temp
        if not weather.whole_season or design_temp >= settings.balance:
            raise file.refusal("[season] design_temp", "this key is missing, and the weather gives none", "Add it.")
        text = Phrase("No design_temp is given, so the weather's {} is taken.", Amount(design_temp, TEMPERATURE))
        findings.append(Finding("design-temp-assumed", text, severity="note"))
    return Study(file, settings, weather, design_temp, hot_water, boilers, [*weather.findings, *findings])
