"""The sections of a boiler file that `load_boiler_file` leaves to the code which uses them.

Every command refuses a misspelt key in any of them. Other mistakes wait for the command that uses the section, or for
`check`: a [test] that is half written must not stop a report.
"""

from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

from boilerlog_analysis.base.sections import UNKNOWN_KEY
from boilerlog_analysis.boiler_file import BoilerFile, load_boiler_file
from boilerlog_analysis.errors import InputError


class _Code(NamedTuple):
    """A section's code, as "module:name", so that it is imported only for a file that has the section."""

    model: str | None = None
    """The `Section` that holds its keys, where there is a single one."""
    reader: str | None = None
    """A function of the boiler file that raises InputError, or a group of them, for any mistake in the section."""


SECTIONS = {
    "site": _Code("boilerlog_edge.config.settings:SiteSection"),
    "store": _Code("boilerlog_edge.config.settings:StoreSection"),
    "broker": _Code("boilerlog_edge.config.settings:BrokerSection"),
    "influxdb": _Code("boilerlog_edge.config.settings:InfluxSection"),
    "alerts": _Code("boilerlog_edge.delivery.settings:AlertsSection"),
    "curve": _Code(
        "boilerlog_analysis.boiler_file.curve:CurveSettings", "boilerlog_analysis.boiler_file.curve:read_curve"
    ),
    "delivery": _Code(
        "boilerlog_edge.delivery.settings:DeliverySection", "boilerlog_edge.delivery.plan:read_destinations"
    ),
    "devices": _Code(reader="boilerlog_edge.devices.settings:read_devices"),
    "publish": _Code(reader="boilerlog_edge.publishing.settings:read_publish"),
    "report": _Code("boilerlog_analysis.field.settings:ReportSettings"),
    "events": _Code(reader="boilerlog_analysis.boiler_file.events:read_events"),
    "season": _Code("boilerlog_analysis.season.settings:SeasonSettings", "boilerlog_analysis.season.study:input_paths"),
    "node": _Code(reader="boilerlog_edge.commissioning.wiring:check_wiring"),
    "test": _Code(reader="boilerlog_analysis.rating:find_method"),
}


def load_whole_file(path: Path) -> BoilerFile:
    """Loads a boiler file for a command, and refuses an unknown key in any section."""
    file = load_boiler_file(path)
    for problem in section_problems(file, keys_only=True):
        if problem.cause == UNKNOWN_KEY:
            raise problem
    return file


def section_problems(file: BoilerFile, *, keys_only: bool = False) -> list[InputError]:
    """What is wrong in these sections. `keys_only` takes a model before a reader, which may open other files."""
    problems: list[InputError] = []
    for name, (model, reader) in SECTIONS.items():
        if name not in file.tables:
            continue
        try:
            if model and (keys_only or not reader):
                file.section(name, resolve_name(model))
            elif reader:
                resolve_name(reader)(file)
        except* InputError as group:
            problems += [problem for problem in group.exceptions if isinstance(problem, InputError)]
    return problems
