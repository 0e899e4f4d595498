"""What the regulations ask of a boiler. A boiler that misses a limit has still had a valid test."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from boilerlog_analysis.base.measures import PERCENT, Measure
from boilerlog_analysis.base.units import KWH
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formulas.ecodesign import declared
from boilerlog_analysis.rating.ecodesign.load_points import Point
from boilerlog_analysis.rating.ecodesign.settings import Settings
from boilerlog_analysis.rating.shared.emissions import PER_KWH, PER_VOLUME, POLLUTANTS, Emission

LARGEST_LABELLED = 70e3
_MG = 1e-6
_WHOLE_PERCENT = Measure("%", "%", 0)
_SOLID_FUEL_LIMITS = {
    "particulates": (40, 60, 9),
    "hydrocarbons": (20, 30, 7),
    "co": (500, 700, 30),
    "nox": (200, 200, 30),
}
"""In mg/m3 for automatic and for manual feed, and how much an authority's test may exceed the declared value."""
_COAL_NOX = 350


class Limit(NamedTuple):
    code: str
    label: str
    value: float
    """As it is held against the limit. NaN is not measured."""
    limit: float
    measure: Measure
    at_least: bool = False

    @property
    def met(self) -> bool | None:
        if math.isnan(self.value):
            return None
        return math.isclose(self.value, self.limit) or (self.value > self.limit) == self.at_least


def largest_output(file: BoilerFile) -> float:
    """The largest boiler that the regulation covers."""
    return 500e3 if file.fuel_is_solid else 400e3


def _seasonal_limit(efficiency: float, least: float) -> Limit:
    whole = declared(efficiency) / 100 if math.isfinite(efficiency) else math.nan
    return Limit("seasonal-efficiency", "Seasonal efficiency, as declared", whole, least, _WHOLE_PERCENT, True)


def _gas_and_oil(
    file: BoilerFile, settings: Settings, rated: float, efficiency: float, points: Mapping[str, Point], nox: float
) -> Iterator[Limit]:
    """813/2013 annex II, points 1 and 4, and annex IV."""
    if rated > LARGEST_LABELLED:
        yield Limit(
            "full-load-efficiency", "Efficiency at full load", points["full_load"].efficiency, 0.86, PERCENT, True
        )
        yield Limit(
            "part-load-efficiency", "Efficiency at part load", points["part_load"].efficiency, 0.94, PERCENT, True
        )
    else:
        small_b1 = settings.type_b1 and rated <= (30e3 if settings.combination else 10e3)
        yield _seasonal_limit(efficiency, 0.75 if small_b1 else 0.86)
    per_kwh, whole = _MG / KWH, PER_KWH._replace(decimals=0)
    rounded = math.floor(nox / per_kwh + 0.5) * per_kwh if math.isfinite(nox) else math.nan
    yield Limit(
        "nox", "NOx as NO2, as declared", rounded, (120 if file.fuel.kind.startswith("oil") else 56) * per_kwh, whole
    )
    if settings.declared.nox is not None:
        yield Limit("declared-nox", "NOx, against the maker's plus 20 %", nox, 1.2 * settings.declared.nox, PER_KWH)


def _solid_fuel(
    file: BoilerFile, settings: Settings, rated: float, efficiency: float, emitted: Mapping[str, Emission]
) -> Iterator[Limit]:
    """2015/1189 annex II point 1, and annex IV."""
    yield _seasonal_limit(efficiency, 0.75 if rated <= 20e3 else 0.77)
    for name, (automatic, manual, retest) in _SOLID_FUEL_LIMITS.items():
        most = (
            _COAL_NOX
            if name == "nox" and file.fuel.kind != "wood"
            else manual
            if settings.feed == "manual"
            else automatic
        )
        value = emitted.get(name, Emission()).value
        yield Limit(name, f"{POLLUTANTS[name]} at 10 % O2", value, most * _MG, PER_VOLUME)
        for stated in (stated for each, stated in settings.declared.emissions.items() if each == name):
            label = f"{POLLUTANTS[name]}, against the maker's plus {retest} mg/m³"
            yield Limit(f"declared-{name}", label, value, stated + retest * _MG, PER_VOLUME)


def limits(
    file: BoilerFile,
    settings: Settings,
    rated: float,
    efficiency: float,
    points: Mapping[str, Point],
    emitted: Mapping[str, Emission],
) -> list[Limit]:
    """`rated` is the rated output in W, and `efficiency` the seasonal one."""
    if rated > largest_output(file):
        return []
    if file.fuel_is_solid:
        found = list(_solid_fuel(file, settings, rated, efficiency, emitted))
    else:
        found = list(_gas_and_oil(file, settings, rated, efficiency, points, emitted.get("nox", Emission()).value))
    if stated := settings.declared.seasonal_efficiency:
        less = 4 if file.fuel_is_solid else 8
        label = f"Seasonal efficiency, against the maker's less {less} % of it"
        found.append(Limit("declared-efficiency", label, efficiency, stated * (1 - less / 100), PERCENT, True))
    return found


def buffer_volume(rated: float, *, manual: bool) -> float:
    """The m3 of hot water storage that 2015/1189 annex II table 1 names for a solid-fuel boiler.

    >>> round(buffer_volume(30e3, manual=True), 4), buffer_volume(15e3, manual=False)
    (1.2285, 0.3)
    """
    kilowatts = rated / 1e3
    return (max(45 * (kilowatts - 2.7), 300) if manual else 20 * kilowatts) / 1e3
