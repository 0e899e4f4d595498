"""A result as text, JSON, HTML, PDF or a workbook. Each format loads its library only when it is asked for."""

import json
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_analysis.base.files import write_whole
from boilerlog_analysis.base.measures import UnitSystem
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.render.json_keys import to_json
from boilerlog_analysis.result import Result

if TYPE_CHECKING:
    import polars as pl

__all__ = ["to_frames", "to_html", "to_json", "to_pdf", "to_text", "to_xlsx", "write_report"]

SUFFIXES = (".html", ".pdf", ".xlsx", ".json", ".txt")
WITH_PLOTS = (".html", ".htm", ".pdf")


def to_text(result: Result, units: UnitSystem = "si", *, everything: bool = False) -> str:
    from boilerlog_analysis.render.terminal import plain_text

    return plain_text(result, units, everything=everything)


def to_html(result: Result, units: UnitSystem = "si") -> str:
    """One page that needs no other file and no network."""
    from boilerlog_analysis.render.pages import web_page

    return web_page(result, units)


def to_pdf(result: Result, units: UnitSystem = "si") -> bytes:
    from boilerlog_analysis.render.pages import print_pages

    return print_pages(result, units)


def to_xlsx(result: Result, units: UnitSystem = "si") -> bytes:
    from boilerlog_analysis.render.workbook import workbook

    return workbook(result, units)


def to_frames(result: Result, units: UnitSystem = "si") -> "dict[str, pl.DataFrame]":
    """The sheets of the workbook as polars frames, by title."""
    from boilerlog_analysis.render.tables import data_frames

    return data_frames(result, units)


def check_report_path(path: Path) -> None:
    """Refuses a path that names no format, so that a command can do so before its work."""
    if path.suffix.lower() not in (*SUFFIXES, ".htm"):
        raise InputError("its ending names no report format", f"End it in one of {', '.join(SUFFIXES)}.", file=path)


def report_bytes(result: Result, suffix: str, units: UnitSystem = "si") -> bytes:
    """The result in the format of one of `SUFFIXES`."""
    match suffix.lower():
        case ".pdf":
            return to_pdf(result, units)
        case ".xlsx":
            return to_xlsx(result, units)
        case ".json":
            return json.dumps(to_json(result), indent=2).encode() + b"\n"
        case ".txt":
            return to_text(result, units, everything=True).encode()
        case _:
            return to_html(result, units).encode()


def write_report(result: Result, path: str | PathLike[str], units: UnitSystem = "si") -> None:
    """Writes a result in the format that the path's ending names. An older file stays whole if this fails."""
    path = Path(path)
    check_report_path(path)
    content = report_bytes(result, path.suffix, units)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
    except OSError as error:
        remedy = "Close it if it is open elsewhere, or name another place."
        raise InputError(f"it cannot be written: {error.strerror}", remedy, file=path) from None
