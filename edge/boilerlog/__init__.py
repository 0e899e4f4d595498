"""The whole public API of boilerlog under one name. See docs/api.md."""

from boilerlog import formulas
from boilerlog_analysis.boiler_file import BoilerFile, load_boiler_file
from boilerlog_analysis.curve import Curve
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_report, field_totals
from boilerlog_analysis.logs import read_log
from boilerlog_analysis.rating import rate
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.render import to_frames, to_html, to_json, to_pdf, to_text, to_xlsx, write_report
from boilerlog_analysis.result import Result
from boilerlog_analysis.season import season
from boilerlog_edge.sources import read_readings

__all__ = [
    "BoilerFile",
    "Curve",
    "InputError",
    "Readings",
    "Result",
    "field_report",
    "field_totals",
    "formulas",
    "load_boiler_file",
    "rate",
    "read_log",
    "read_readings",
    "season",
    "to_frames",
    "to_html",
    "to_json",
    "to_pdf",
    "to_text",
    "to_xlsx",
    "write_report",
]
