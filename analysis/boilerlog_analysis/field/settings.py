"""The boiler file's [report] section."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from boilerlog_analysis.base.sections import Moment, Power, Section, Share, Temperature, as_list, validate_section
from boilerlog_analysis.boiler_file import BoilerFile


class RatedPoint(Section):
    output: Annotated[Power, Field(gt=0)]
    efficiency: Share
    u95: Share = 0.02


class ReportSettings(Section):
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
