"""The boiler file's [log] section: where a logger's files are, and how to read them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from boilerlog_analysis.base.sections import Moment, Section, SettingError, ZoneName
from boilerlog_analysis.base.units import conversion


def _known_encoding(name: str) -> str:
    try:
        usable = b"0;\n\x00\xff".decode(name, "replace") and "0".encode(name)
    except (LookupError, ValueError):
        usable = b""
    if not usable:
        raise SettingError(f'"{name}" is not a text encoding', 'Use a name such as "cp1250", "cp437" or "shift_jis".')
    return name


class LogSettings(Section):
    file: str | list[str] | None = None
    timezone: ZoneName | None = None
    time: str | list[str] | None = None
    time_end: str | list[str] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    sheet: str | None = None
    start: Moment | None = None
    stamps: Literal["instant", "end", "start"] = "instant"


class WeatherSettings(LogSettings):
    column: str | None = None
    unit: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.file:
            raise SettingError("this key is missing", 'Add file = "NAME.csv".', "file")
        if self.unit is not None:
            conversion(self.unit, ["K"])
        return self


def _weather(given: object) -> object:
    """A bare name, or a list of them, stands for a table with only `file`."""
    return {"file": given} if isinstance(given, str | list) else given


WeatherField = Annotated[WeatherSettings, BeforeValidator(_weather)]
