"""A field report from wherever a boiler's readings are, with the earlier readings that its comparisons need."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import balance_of_period
from boilerlog_analysis.field import report_of, report_settings
from boilerlog_analysis.readings.arguments import period
from boilerlog_analysis.result import Result
from boilerlog_edge.sources import SLICE_ROWS, loader


def report_on(
    file: BoilerFile,
    *,
    logs: Sequence[Path] = (),
    source: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    plots: bool = True,
    compare: bool = True,
    slice_rows: int = SLICE_ROWS,
) -> Result:
    """The period is judged with its surroundings. Without `compare` it is not compared with earlier ones."""
    load = loader(file, logs=logs, source=source, rows=slice_rows)
    report_settings(file)  # A mistake in [report] is refused before the long work.
    balance = balance_of_period(file, load, *period(file, start, end))
    return report_of(balance, load if start and compare else None, plots=plots)
