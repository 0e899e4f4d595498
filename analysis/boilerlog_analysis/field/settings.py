"""The boiler file's [report] section, and the rated points that it names."""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

from boilerlog_analysis.base.saved_results import read_saved_result
from boilerlog_analysis.base.sections import (
    Energy,
    Moment,
    Power,
    Section,
    SettingError,
    Share,
    Temperature,
    as_list,
    parse_moment,
    validate_section,
)
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.log import WeatherField
from boilerlog_analysis.errors import InputError


class RatedPoint(Section):
    output: Annotated[Power, Field(gt=0)]
    efficiency: Share
    u95: Share = 0.02


def public_holidays(region: str, years: range) -> list[date]:
    """`region` is a country's ISO code, and may add that of a state, as in "DE-BY"."""
    import holidays

    country, _, state = region.upper().partition("-")
    try:
        return list(holidays.country_holidays(country, state or None, years))
    except NotImplementedError:
        remedy = 'Give a country such as "US" or "DE-BY", or dates such as 2026-12-25 without quotes.'
        raise SettingError(f'"{region}" is no date and no known country', remedy) from None


def _holiday(given: object) -> object:
    if not isinstance(given, str):
        return given
    if given[:1].isdigit():
        return parse_moment(given).date()
    public_holidays(given, range(0))
    return given


class ReportSettings(Section):
    client: str = ""
    site: str = ""
    author: str = ""
    logo: str | None = None
    comments: str = ""
    appendix: bool = True
    annual_fuel: Annotated[Energy, Field(gt=0)] | None = None
    """From the bills. It prices the actions for a year where the log is shorter."""
    weather: WeatherField | None = None
    holidays: Annotated[list[Annotated[date | str, BeforeValidator(_holiday)]], BeforeValidator(as_list)] = Field(
        default_factory=list
    )
    design_temp: Annotated[Temperature, Field(gt=213, lt=298)] | None = None
    """The outdoor temperature for which the heating is designed: between -60 and 25 °C."""
    savings_since: Moment | None = None
    rating: Annotated[list[str | RatedPoint], BeforeValidator(as_list)] = Field(default_factory=list)
    """Results of `boilerlog rate` saved as JSON, or a data sheet's points."""


def report_settings(file: BoilerFile) -> ReportSettings:
    """With the design temperature of [season], if [report] gives none."""
    settings, season = file.section("report", ReportSettings), file.tables.get("season")
    if settings.design_temp is None and isinstance(season, dict) and "design_temp" in season:
        borrowed = validate_section(ReportSettings, {"design_temp": season["design_temp"]}, file.path, "season")
        return settings.model_copy(update={"design_temp": borrowed.design_temp})
    return settings


class Rated(NamedTuple):
    output: float
    efficiency: float
    u95: float


def _saved_points(path: Path) -> list[Rated]:
    """One for each run that measured heat."""
    remedy = "Name a file that `boilerlog rate FILE -o NAME.json` wrote, from a test that measures heat."
    saved = read_saved_result(path, remedy)
    with suppress(AttributeError, KeyError, TypeError):
        runs = [run for run in saved.get("runs") or () if run.get("heat_output_kw")] or [saved]
        points = [
            Rated(
                output=run["heat_output_kw"] * 1e3,
                efficiency=run["thermal_efficiency_pct"] / 100,
                u95=(run.get("thermal_efficiency_u95_pct") or 0) / 100,
            )
            for run in runs
        ]
        if all(math.isfinite(sum(point)) for point in points):
            return points
    raise InputError("it holds no heat output with a thermal efficiency", remedy, file=path)


def rated_points(file: BoilerFile, rating: Sequence[str | RatedPoint]) -> list[Rated]:
    points = []
    for entry in rating:
        if isinstance(entry, str):
            points += _saved_points(file.resolve(entry))
        else:
            points.append(Rated(entry.output, entry.efficiency, entry.u95))
    return points
