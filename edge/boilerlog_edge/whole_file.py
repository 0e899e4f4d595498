"""Loads a boiler file for a command, which refuses a misspelt key even in a section that it has no use for.

Other mistakes in such a section wait for the command that uses it, or for `check`: a [test] that is half written
must not stop a report. A section's code is imported only if the file has that section.
"""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from boilerlog_analysis.boiler_file import BoilerFile, load_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.settings.sections import UNKNOWN_KEY

_MODELS = {
    "alerts": "boilerlog_edge.delivery.settings.AlertsSection",
    "broker": "boilerlog_edge.settings.BrokerSection",
    "curve": "boilerlog_analysis.settings.curve.CurveSettings",
    "delivery": "boilerlog_edge.delivery.settings.DeliverySection",
    "influxdb": "boilerlog_edge.settings.InfluxSection",
    "publish": "boilerlog_edge.publishing.settings.PublishSection",
    "report": "boilerlog_analysis.field.settings.ReportSettings",
    "season": "boilerlog_analysis.season.settings.SeasonSettings",
    "site": "boilerlog_edge.settings.SiteSection",
    "store": "boilerlog_edge.settings.StoreSection",
}


def load_whole_file(path: Path) -> BoilerFile:
    file = load_boiler_file(path)
    for name in file.tables:
        for problem in _problems(file, name):
            if problem.cause == UNKNOWN_KEY:
                raise problem
    return file


def _problems(file: BoilerFile, name: str) -> Iterator[InputError]:
    try:
        if name in _MODELS:
            module, _, model = _MODELS[name].rpartition(".")
            file.section(name, getattr(import_module(module), model))
        elif name == "test":
            from boilerlog_analysis.rating import find_method

            find_method(file)
        elif name == "devices":
            from boilerlog_edge.devices.settings import read_devices

            read_devices(file)
        elif name == "node":
            from boilerlog_edge.commissioning.wiring import read_wiring

            yield from read_wiring(file).problems
    except InputError as problem:
        yield problem
