"""A result as one self-contained web page."""

from functools import cache
from pathlib import Path

import jinja2

from boilerlog_analysis.base.measures import UnitSystem
from boilerlog_analysis.render.layout import lay_out
from boilerlog_analysis.result import Result


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")


def web_page(result: Result, units: UnitSystem) -> str:
    return _template().render(lay_out(result, units, plots=True))
