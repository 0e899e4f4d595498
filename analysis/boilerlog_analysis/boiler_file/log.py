"""The boiler file's [log] section: where a logger's files are, and how to read them."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from boilerlog_analysis.base.sections import Moment, Section, SettingError, ZoneName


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
