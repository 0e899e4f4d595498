"""The plant and the building that a boiler file describes, and the year that they make together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from boilerlog_analysis import measures
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.curve import Curve
from boilerlog_analysis.fuels import Fuel, complete_fuel
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.season.formulas import annual_use, heating_load, hot_water_load
from boilerlog_analysis.season.plant import Dispatch, PlantBoiler, dispatch
from boilerlog_analysis.season.settings import BoilerEntry, SeasonSettings
from boilerlog_analysis.season.weather import Weather, read_weather, weather_paths
from boilerlog_analysis.settings.curve import CurveSettings, read_curve
from boilerlog_analysis.settings.fuel import FuelSettings
from boilerlog_analysis.settings.sections import SettingError
from boilerlog_analysis.units import Array

_FAR_BEYOND = 1.1


class Totals(NamedTuple):
    """A year in joules."""

    boilers: Sequence[PlantBoiler]
    fuel_by_boiler: Array
    heat: float
    unmet: float
    doubt_by_boiler: Array | float = math.nan
    """95 % limits of the fuel. They are summed, as boilers of one plant mostly share a curve or its instruments."""

    @property
    def fuel(self) -> float:
        return float(self.fuel_by_boiler.sum())

    @property
    def fuel_doubt(self) -> float:
        return float(np.sum(self.doubt_by_boiler))

    @property
    def efficiency(self) -> float | None:
        return self.heat / self.fuel if self.fuel else None

    def _weighted(self, per_joule: Sequence[float | None]) -> float | None:
        known = [rate for rate in per_joule if rate is not None]
        return float(self.fuel_by_boiler @ known) if len(known) == len(per_joule) else None

    @property
    def cost(self) -> float | None:
        return self._weighted([boiler.fuel.price_per_energy if boiler.fuel else None for boiler in self.boilers])

    @property
    def cost_doubt(self) -> float:
        prices = [(boiler.fuel and boiler.fuel.price_per_energy) or 0.0 for boiler in self.boilers]
        return float(np.sum(self.doubt_by_boiler * np.array(prices)))

    @property
    def co2(self) -> float | None:
        return self._weighted([boiler.fuel.co2_per_energy if boiler.fuel else None for boiler in self.boilers])

    @property
    def only_fuel(self) -> Fuel | None:
        """The fuel, if all boilers burn the same."""
        first = self.boilers[0].fuel
        return first if all(boiler.fuel == first for boiler in self.boilers) else None


class Year(NamedTuple):
    totals: Totals
    shares: Dispatch


class Variant(NamedTuple):
    oversizing: float
    hot_water: int
    """Its place in the file's list."""
    totals: Totals


@dataclass(frozen=True)
class Study:
    file: BoilerFile
    settings: SeasonSettings
    weather: Weather
    design_temp: float
    hot_water: Sequence[float]
    """W. The first is that of the headline."""
    described: Sequence[PlantBoiler]
    """As the file gives them, before any `oversizing`."""
    findings: Sequence[Finding]

    def peak(self, hot_water: int = 0) -> float:
        return self.settings.design_load + self.hot_water[hot_water]

    def load(self, hot_water: int = 0) -> Array:
        settings = self.settings
        return heating_load(
            self.weather.temps, settings.design_load, self.design_temp, settings.balance, self.hot_water[hot_water]
        )

    def sized(self, oversizing: float, hot_water: int = 0) -> list[PlantBoiler]:
        """The plant with this ratio of capacity to peak load. A backup keeps its size and does not count."""
        scale = oversizing * self.peak(hot_water) / lead_capacity(self.described)
        return [boiler if boiler.backup else boiler.resized(scale) for boiler in self.described]

    @property
    def boilers(self) -> Sequence[PlantBoiler]:
        return self.sized(self.settings.oversizing[0]) if self.settings.oversizing else self.described

    def year(self, boilers: Sequence[PlantBoiler], load: Array) -> Year:
        shares, seconds = dispatch(boilers, load, self.settings.staging), self.weather.seconds
        heat, unmet = float(shares.outputs.sum(axis=0) @ seconds), float(shares.unmet @ seconds)
        rows = zip(boilers, shares.outputs, shares.inputs, strict=True)
        doubts = np.array([boiler.fuel_doubt(outputs, inputs, seconds) for boiler, outputs, inputs in rows])
        return Year(Totals(boilers, shares.inputs @ seconds, heat, unmet, doubts), shares)

    def matrix(self, ratios: Sequence[float]) -> list[Variant]:
        """Every sizing with every hot-water load."""
        cells = [(ratio, water) for water in range(len(self.hot_water)) for ratio in ratios]
        if len(self.described) > 1:
            return [
                Variant(ratio, water, self.year(self.sized(ratio, water), self.load(water)).totals)
                for ratio, water in cells
            ]
        use = annual_use(
            self.described[0].curve,
            self.weather.temps,
            self.weather.seconds,
            design_load=self.settings.design_load,
            design_temp=self.design_temp,
            balance_temp=self.settings.balance,
            hot_water=np.array([self.hot_water[water] for _, water in cells]),
            oversizing=np.array([ratio for ratio, _ in cells]),
        )
        variants = []
        for (ratio, water), fuel, heat, unmet in zip(cells, *(values.tolist() for values in use), strict=True):
            totals = Totals(self.sized(ratio, water), np.array([fuel]), heat, unmet if unmet > 1e-9 * heat else 0.0)
            variants.append(Variant(ratio, water, totals))
        return variants


def lead_capacity(boilers: Sequence[PlantBoiler]) -> float:
    return sum(boiler.curve.capacity for boiler in boilers if not boiler.backup)


def stated_fuel(file: BoilerFile, settings: FuelSettings, place: str) -> Fuel:
    try:
        return complete_fuel(settings)
    except SettingError as error:
        raise file.refusal(f"{place} fuel.{error.key}", error.cause, error.remedy) from None


def at_rating(curve: Curve, rated_output: float | None, name: str, findings: list[Finding]) -> Curve:
    """A boiler's own curve, brought to its nameplate."""
    if rated_output is None or (curve.by_on_time and curve.sized):
        return curve
    if not curve.sized:
        return curve.resized(rated_output)
    if rated_output > _FAR_BEYOND * curve.capacity:
        text = Phrase(
            "{}: the curve ends at {}, and is carried on in a straight line to the rated {}. Add a point at full load.",
            name,
            Amount(curve.capacity, measures.POWER),
            Amount(rated_output, measures.POWER),
        )
        findings.append(Finding("curve-extended", text))
    return curve.ending_at(rated_output)


def _curve(file: BoilerFile, entry: BoilerEntry, place: str, name: str, findings: list[Finding]) -> Curve:
    if entry.curve is not None:
        curve = at_rating(read_curve(file, entry.curve, f"{place} curve"), entry.rated_output, name, findings)
    else:
        curve = at_rating(read_curve(file), file.boiler.rated_output, name, findings)
        curve = curve if entry.rated_output is None else curve.resized(entry.rated_output)
    if curve.standby_assumed:
        text = Phrase(
            "{}: the curve has no point without load. Its standby input is extrapolated to {} of the full input.",
            name,
            Amount(curve.standby_input / curve.full_input, measures.PERCENT),
        )
        findings.append(Finding("standby-assumed", text, severity="note"))
    return curve


def _plant(file: BoilerFile, settings: SeasonSettings, peak: float, findings: list[Finding]) -> list[PlantBoiler]:
    boilers: list[PlantBoiler] = []
    leads = sum(entry.count for entry in settings.boilers if not entry.backup)
    for number, entry in enumerate(settings.boilers, start=1):
        place = f"[season] boilers #{number}"
        name = entry.name or (
            "Backup" if entry.backup else "Boiler" if len(settings.boilers) == 1 else f"Type {number}"
        )
        curve = _curve(file, entry, place, name, findings)
        if not curve.sized:
            curve = curve.resized(peak if entry.backup else peak / leads)
            if entry.backup or not settings.oversizing:
                text = Phrase(
                    "{}: no size is given, so {} is taken, which just meets the peak load. Give rated_output.",
                    name,
                    Amount(curve.capacity, measures.POWER),
                )
                findings.append(Finding("size-assumed", text))
        fuel = stated_fuel(file, entry.fuel, place) if entry.fuel else file.fuels[-1][1] if file.fuels else None
        hot = (entry.idle or settings.idle) == "hot"
        names = [name] if entry.count == 1 else [f"{name} {copy + 1}" for copy in range(entry.count)]
        boilers += [PlantBoiler(curve, each, fuel, entry.backup, hot) for each in names]
    return boilers


def _settings(file: BoilerFile) -> SeasonSettings:
    if "season" not in file.tables:
        remedy = 'Add it, with method = "hourly", weather = "NAME.epw" and design_load.'
        raise file.refusal("[season]", "this section is missing", remedy)
    return file.section("season", SeasonSettings)


def input_paths(file: BoilerFile) -> list[Path]:
    """The weather and the saved curves that the file names."""
    settings = _settings(file)
    curves = [file.section("curve", CurveSettings), *(entry.curve for entry in settings.boilers)]
    curves += [entry.curve for entry in settings.what_if]
    saved = [file.resolve(name) for curve in curves if curve for name in curve.file]
    return saved + (weather_paths(file, settings.weather) if settings.weather else [])


def read_study(file: BoilerFile, site: Callable[[], Readings]) -> Study:
    settings = _settings(file)
    hot_water = [
        draw.value if draw.unit == "W" else float(hot_water_load(draw.value, settings.hot_water_rise))
        for draw in settings.hot_water
    ]
    findings: list[Finding] = []
    boilers = _plant(file, settings, settings.design_load + hot_water[0], findings)
    weather = read_weather(file, settings, site)
    design_temp = settings.design_temp or weather.design_temp
    if not np.any(weather.temps < settings.balance) and not hot_water[0]:
        cause = "the weather is never colder than balance_temp, so there is no load"
        raise file.refusal("[season]", cause, "Check the weather's unit, and balance_temp.")
    if settings.design_temp is None:
        if not weather.whole_season or design_temp >= settings.balance:
            raise file.refusal("[season] design_temp", "this key is missing, and the weather gives none", "Add it.")
        text = Phrase(
            "No design_temp is given, so the weather's {} is taken.", Amount(design_temp, measures.TEMPERATURE)
        )
        findings.append(Finding("design-temp-assumed", text, severity="note"))
    return Study(file, settings, weather, design_temp, hot_water, boilers, [*weather.findings, *findings])
