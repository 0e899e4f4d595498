"""A result as a PDF. The words reach Typst as JSON data, so none of them is ever read as markup."""

import json
from pathlib import Path

import matplotlib
import typst

from boilerlog_analysis.base.measures import UnitSystem
from boilerlog_analysis.render.layout import lay_out
from boilerlog_analysis.result import Result


def print_pages(result: Result, units: UnitSystem) -> bytes:
    report = lay_out(result, units, plots=True) | {"paper": "us-letter" if units == "us" else "a4"}
    # Matplotlib ships DejaVu, so the pages look the same on a machine that has no fonts.
    fonts = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    template = Path(__file__).with_name("report.typ")
    return typst.compile(template, font_paths=[fonts], sys_inputs={"report": json.dumps(report)}, format="pdf")
