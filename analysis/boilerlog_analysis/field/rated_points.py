"""The points that `rating` under [report] names: results of lab tests, or a data sheet's figures."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from boilerlog_analysis.base.saved_results import read_saved_result
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field.settings import RatedPoint


class Rated(NamedTuple):
    output: float
    efficiency: float
    u95: float


def _saved_points(path: Path) -> list[Rated]:
    """One for each run that measured heat."""
    remedy = "Name a file that `boilerlog rate FILE -o NAME.json` wrote, from a test that measures heat."
    saved = read_saved_result(path, remedy)
    with suppress(AttributeError, KeyError, TypeError):
        runs = [run for run in saved.get("runs") or () if run.get("heat_output_kw")] or [saved]
        points = [
            Rated(
                output=run["heat_output_kw"] * 1e3,
                efficiency=run["thermal_efficiency_pct"] / 100,
                u95=(run.get("thermal_efficiency_u95_pct") or 0) / 100,
            )
            for run in runs
        ]
        if all(math.isfinite(sum(point)) for point in points):
            return points
    raise InputError("it holds no heat output with a thermal efficiency", remedy, file=path)


def rated_points(file: BoilerFile, rating: Sequence[str | RatedPoint]) -> list[Rated]:
    points = []
    for entry in rating:
        if isinstance(entry, str):
            points += _saved_points(file.resolve(entry))
        else:
            points.append(Rated(entry.output, entry.efficiency, entry.u95))
    return points
