"""The keys of [test] that every method has: its period, its emissions, and what an issued report must state."""

from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.sections import Moment, Section, SettingError, Share, as_list, in_si, parse_moment
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import suggest


def _channel(name: str) -> str:
    if name not in CHANNELS:
        raise SettingError(f'there is no channel "{name}"', suggest(name, CHANNELS))
    return name


_ON_A_FORM = {key: key for key in ("number", "laboratory", "manufacturer", "model")} | {"tested_by": "tester"}
_Date = Annotated[date, BeforeValidator(lambda given: parse_moment(given).date())]
_Text = Annotated[str, BeforeValidator(lambda given: str(given) if isinstance(given, int) else given)]
"""A serial number may be written without quotes."""


class Timed(Section):
    """A section with a period, of which either end may be left open."""

    start: Moment | None = None
    end: Moment | None = None

    def period(self, file: BoilerFile, place: str = "[test]") -> tuple[datetime | None, datetime | None]:
        start, end = (None if when is None else file.moment(when) for when in (self.start, self.end))
        if start and end and end <= start:
            raise file.refusal(f"{place} end", "it ends before it starts", "Check start and end.")
        return start, end


class EmissionSettings(Section):
    reference_o2: Annotated[Share, Field(lt=0.2)] | None = None
    f_factor: Annotated[float, in_si("m3/J"), Field(gt=1e-7, lt=1e-6)] | None = None
    """Method 19's F_d, with the gas at 68 °F."""


class Instrument(Section):
    name: str
    serial: _Text
    channels: Annotated[list[Annotated[str, AfterValidator(_channel)]], BeforeValidator(as_list)] = Field(
        default_factory=list
    )
    calibrated: _Date
    due: _Date | None = None
    """The last day on which the calibration holds."""
    certificate: _Text = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.due and self.due < self.calibrated:
            raise SettingError("it is due before it was calibrated", "Check both dates.", "due")
        return self


class ReportSettings(Section):
    number: _Text = ""
    laboratory: str = ""
    client: str = ""
    manufacturer: str = ""
    model: _Text = ""
    serial: _Text = ""
    received: _Date | None = None
    tested: _Date | None = None
    """The day of a test that has no log."""
    issued: _Date | None = None
    tested_by: str = ""
    approved_by: str = ""
    comments: str = ""
    logo: str | None = None


class RunSettings(Timed):
    method: str
    emissions: EmissionSettings = Field(default_factory=EmissionSettings)
    report: ReportSettings | None = None
    instruments: list[Instrument] = Field(default_factory=list, max_length=200)

    @model_validator(mode="before")
    @classmethod
    def _fill_the_form(cls, given: Any) -> Any:
        """A standard's form shows the particulars of the report, unless it has its own."""
        if not ("form" in cls.model_fields and isinstance(given, dict)):
            return given
        report, form = given.get("report"), given.get("form", {})
        if not (isinstance(report, dict) and isinstance(form, dict)):
            return given
        shared = {_ON_A_FORM[key]: str(value) for key, value in report.items() if key in _ON_A_FORM}
        return {**given, "form": shared | form}
