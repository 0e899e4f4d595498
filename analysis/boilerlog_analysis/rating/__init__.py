"""Lab tests. `find_method` gives the `Method` that a boiler file's [test] names, and `rate` runs it."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from pkgutil import resolve_name
from typing import TypeAlias

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import suggest
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.method import END_CHECKS as END_CHECKS
from boilerlog_analysis.rating.method import Equilibrium as Equilibrium
from boilerlog_analysis.rating.method import Length as Length
from boilerlog_analysis.rating.method import Method
from boilerlog_analysis.rating.method import reach as reach
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.readings.arguments import check_file, prepared
from boilerlog_analysis.result import Result

__all__ = ["rate"]

AnyMethod: TypeAlias = Method[RunSettings]

METHODS = {
    "bnl-calibration": "bnl.calibration:Calibration",
    "bnl-cycle": "bnl.cycle_report:CycleTest",
    "bnl-steady": "bnl.steady_report:SteadyTest",
    "bnl-stored-heat": "bnl.stored_heat:StoredHeat",
    "btec-direct": "btec.report:Btec",
    "btec-stack-loss": "btec.report:Btec",
    "bts2000-combustion": "bts2000.report:Bts2000",
    "bts2000-thermal": "bts2000.report:Bts2000",
    "direct": "direct:Direct",
    "eu-seasonal": "ecodesign.report:SeasonalRating",
    "iwh-friction": "iwh.report:FrictionRating",
    "iwh-rating": "iwh.report:HeaterRating",
    "spot": "spot:Spot",
    "steam-direct": "steam.report:Steam",
    "steam-loss": "steam.report:Steam",
}
"""Each method's subclass of `Method`. It is imported only when it is used, so that every command starts quickly."""


def find_method(file: BoilerFile) -> AnyMethod:
    """The method that the file names. Raises `InputError` for any mistake in [test]."""
    section = file.tables.get("test")
    name = section.get("method") if isinstance(section, dict) else None
    if not isinstance(name, str) or name not in METHODS:
        cause = "no method is named" if name is None else f'"{name}" is not a known method'
        raise file.refusal("[test] method", cause, suggest(str(name or ""), METHODS))
    method: type[AnyMethod] = resolve_name(f"{__name__}.{METHODS[name]}")
    return method(file)


def rate(file: BoilerFile, readings: Readings | None = None) -> Result:
    """Rates a boiler by the method in its file's [test], from these readings or else from the file's log."""
    check_file(file)
    given = None if readings is None else prepared(file, readings)

    def load(*, logs: Sequence[Path] = (), start: datetime | None = None, end: datetime | None = None) -> Readings:
        from boilerlog_analysis.logs import read_log

        whole = prepare(file, read_log(file, logs)) if logs or given is None else given
        return whole.between(start, end)

    return find_method(file).rate(load)
