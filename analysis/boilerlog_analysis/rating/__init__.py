"""One lab test: finds the method that a boiler file's [test] names, and runs it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Protocol, TypeAlias

from boilerlog_analysis.base.sections import Moment, Section
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import suggest
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.readings.arguments import check_file, prepared
from boilerlog_analysis.result import Result

__all__ = ["rate"]

_METHODS = {
    "bnl-calibration": "bnl.calibration",
    "bnl-cycle": "bnl.cycle_report",
    "bnl-steady": "bnl.steady_report",
    "bnl-stored-heat": "bnl.stored_heat",
    "btec-direct": "btec.report",
    "btec-stack-loss": "btec.report",
    "bts2000-combustion": "bts2000.report",
    "bts2000-thermal": "bts2000.report",
    "direct": "direct",
    "iwh-friction": "iwh.friction_report",
    "iwh-rating": "iwh.report",
    "spot": "spot",
    "steam-direct": "steam.report",
    "steam-loss": "steam.report",
}
"""Each method's module, which is imported only when it is used.

A module offers `Settings`, the keys of its [test]; `needs(file, settings)`, the channels that it cannot do without; and
`rate(file, settings, load)`, which gives a `Result`.
"""
_KEYS_OF_EVERY_RATING = (
    "thermal_efficiency_pct",
    "thermal_efficiency_lhv_pct",
    "thermal_efficiency_u95_pct",
    "combustion_efficiency_pct",
    "heat_input_kw",
    "heat_output_kw",
)

Needs: TypeAlias = list[tuple[str, ...]]
"""Each entry names channels of which any one will do."""


class Loader(Protocol):
    """Fetches prepared readings. `logs` stand in for the boiler file's own source.

    A method passes its period, so that a store reads no more than that.
    """

    def __call__(
        self, *, logs: Sequence[Path] = (), start: datetime | None = None, end: datetime | None = None
    ) -> Readings: ...


class Timed(Section):
    """A section with a period, of which either end may be left open."""

    start: Moment | None = None
    end: Moment | None = None

    def period(self, file: BoilerFile, place: str = "[test]") -> tuple[datetime | None, datetime | None]:
        start, end = (None if when is None else file.moment(when) for when in (self.start, self.end))
        if start and end and end <= start:
            raise file.refusal(f"{place} end", "it ends before it starts", "Check start and end.")
        return start, end


class RunSettings(Timed):
    """The keys of [test] that every method has."""

    method: str


def method_names() -> list[str]:
    return list(_METHODS)


def find_method(file: BoilerFile) -> tuple[ModuleType, RunSettings]:
    """The module of the method that the file names, and the file's [test] as that method reads it."""
    section = file.tables.get("test")
    name = section.get("method") if isinstance(section, dict) else None
    if name not in method_names():
        cause = "no method is named" if name is None else f'"{name}" is not a known method'
        raise file.refusal("[test] method", cause, suggest(str(name or ""), method_names()))
    method = import_module(f"boilerlog_analysis.rating.{_METHODS[name]}")
    return method, file.section("test", method.Settings)


def rate(file: BoilerFile, readings: Readings | None = None) -> Result:
    """Rates a boiler by the method in its file's [test], from these readings or else from the file's log."""
    check_file(file)
    given = None if readings is None else prepared(file, readings)

    def load(*, logs: Sequence[Path] = (), start: datetime | None = None, end: datetime | None = None) -> Readings:
        from boilerlog_analysis.logs import read_log

        whole = prepare(file, read_log(file, logs)) if logs or given is None else given
        return whole.between(start, end)

    return rate_from(file, load)


def rate_from(file: BoilerFile, load: Loader) -> Result:
    """As `rate`, with the readings fetched by `load`."""
    method, settings = find_method(file)
    loaded: list[Readings] = []

    def load_some(*, logs: Sequence[Path] = (), start: datetime | None = None, end: datetime | None = None) -> Readings:
        readings = load(logs=logs, start=start, end=end)
        if len(readings) == 0:
            raise file.refusal("[test]", "there are no readings in the test's period", "Check start and end.")
        loaded.append(readings)
        return readings

    result: Result = method.rate(file, settings, load_some)
    # What the reader noticed belongs in every rating, whether or not the method passed it on.
    findings = [*result.findings, *(finding for readings in loaded for finding in readings.findings)]
    return replace(
        result,
        findings=list({id(finding): finding for finding in findings}.values()),
        checks=result.checks or [],
        extra={"method": settings.method, **dict.fromkeys(_KEYS_OF_EVERY_RATING), **result.extra},
    )
