"""A field report from wherever a boiler's readings are, with the earlier readings that its comparisons need."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.field import field_report
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Result
from boilerlog_edge.sources import choose_source, part_of_log, read_readings, read_slices


def report_on(
    file: BoilerFile,
    *,
    logs: Sequence[Path] = (),
    source: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    plots: bool = True,
    compare: bool = True,
) -> Result:
    """Without `compare`, nothing from before `start` is read."""
    source = choose_source(file, logs, source)
    whole = read_readings(file, logs=logs, source=source) if source == "log" else None

    def load(first: datetime | None, last: datetime | None) -> Readings | Iterable[Readings]:
        if whole is None:
            return read_slices(file, source=source, start=first, end=last)
        return part_of_log(file, whole, first, last)

    return field_report(
        file, load(start, end), start=start, end=end, earlier=load if start and compare else None, plots=plots
    )
