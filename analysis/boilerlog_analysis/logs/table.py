"""A logger's file as named columns of numbers against time, with all that was doubtful or unreadable in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import cast

import polars as pl

from boilerlog_analysis.boiler_file.log import LogSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.cells import Cells, point_names, read_cells
from boilerlog_analysis.logs.findings import fault_code_finding, mark_finding, unreadable_finding, without_fault_codes
from boilerlog_analysis.logs.grammar import TIME_CELLS, Cell, fold
from boilerlog_analysis.logs.long_layout import (
    SHARED_TIMES,
    LongLayout,
    possible_labels,
    series_names,
    side_by_side,
    split_series,
    telling_labels,
    unit_column,
)
from boilerlog_analysis.logs.merging import TIME, one_row_per_time
from boilerlog_analysis.logs.names import find_column, names_value, no_such_column, split_unit
from boilerlog_analysis.logs.text import LogText
from boilerlog_analysis.logs.timeline import Timeline, place_rows
from boilerlog_analysis.result import Finding

_FEWEST_MIXED_TIMES = 10


@dataclass(frozen=True)
class Form:
    """How a file is written."""

    encoding: str
    encoding_assumed: bool
    sheet: str | None
    other_sheets: list[str]
    separator: str
    decimal: str | None
    time_names: list[str]
    all_times: list[str]
    """Every column of dates or clock times, whether or not it gives the rows their time."""
    date_order: str | None
    repeated: list[datetime]
    """The first few times of the night that come twice, as those do at which the clocks go back."""
    undated: bool
    """The file itself gives no date, whether or not the settings give a start."""
    point: str | None
    """The name of the one point that the file is of, if its column is only called "Value"."""
    holds: bool
    """The file has a row only where a value changed. In the table each value holds until the next."""


@dataclass(frozen=True)
class LogTable:
    path: Path
    times: pl.Series
    """UTC, strictly rising. Times that name no zone are held as if they were UTC."""
    ends: pl.Series | None
    """Where each row's interval ends, if `time_end` is given."""
    columns: dict[str, pl.Series]
    """Readings in the file's own units, null where there is none."""
    units: dict[str, str]
    counts: dict[str, int]
    """The readings in each column, without those that are only held."""
    names: list[str]
    """Every column that could be asked for."""
    form: Form
    timezone: str | None
    offsets: tuple[timedelta, timedelta] | None
    """The offsets from UTC that the file gives for its first and its last time."""
    findings: tuple[Finding, ...]
    """A finding's `channel` is the name of a column."""

    def column(self, name: str) -> pl.Series:
        found = find_column(name, self.names)
        if found is None or found not in self.columns:
            raise no_such_column(name, self.names, self.path)
        return self.columns[found]


@dataclass
class _Arranged:
    """A file's readings with one row per time and one column per sensor."""

    rows: pl.DataFrame
    names: list[str]
    units: dict[str, str]
    origins: dict[str, tuple[str, pl.DataFrame]] = field(default_factory=dict)
    """For each column, the file's column that it is from, and the `line` and `time` of the rows that it is from."""
    counts: dict[str, int] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def read_table(
    path: str | PathLike[str], settings: LogSettings | None = None, columns: Sequence[str] | None = None
) -> LogTable:
    """Read a CSV file or a workbook. With `columns`, only those of them that the file has are read."""
    try:
        return _read_table(Path(path), settings or LogSettings(), columns)
    except InputError as refusal:
        refusal.file = refusal.file or path
        raise


def _read_table(path: Path, settings: LogSettings, wanted: Sequence[str] | None) -> LogTable:
    text = LogText(path, settings.encoding, settings.sheet)
    cells = read_cells(text, settings, wanted)
    series = series_names(cells.labels, cells.long) if cells.long else None
    timeline = place_rows(cells, settings, series)
    if labelled := _with_meters_told_apart(text, settings, wanted, cells, timeline, series):
        cells, series = labelled, series_names(labelled.labels, cast(LongLayout, labelled.long))
        timeline = place_rows(cells, settings, series)
    if cells.long and series is not None:
        arranged = _arrange_long(cells, cells.long, timeline, series, wanted)
    else:
        arranged = _arrange_wide(cells, timeline)
    times, *raw = arranged.rows
    columns = {column.name: without_fault_codes(column) for column in raw}
    findings = [*timeline.findings, *arranged.findings]
    if cells.long and cells.long.keys == [cells.long.unit] and _rise(timeline.times):
        changes = f'The unit in "{cells.long.unit}" changes, and only the rows of one unit can be used at a time.'
        findings.append(Finding("unit-mismatch", f"{changes} Convert the others.", severity="serious"))
    for column in raw:
        source, rows = arranged.origins[column.name]
        reader = cells.readers[source]
        # A column of words is no fault unless someone asked for its numbers.
        if (column.count() or wanted is not None) and (unread := reader.unreadable_among(rows)).height:
            findings.append(unreadable_finding(column.name, unread))
        if columns[column.name].count() < column.count():
            findings.append(fault_code_finding(times, column, columns[column.name]))
        if reader.ambiguous_cell:
            findings.append(mark_finding(column.name, reader))
    return LogTable(
        path=path,
        times=times.alias("time"),
        ends=_ends_at(times, timeline),
        columns=columns,
        units=arranged.units,
        counts={name: arranged.counts.get(name, column.count()) for name, column in columns.items()},
        names=arranged.names,
        form=_form(text, cells, timeline, series),
        timezone=timeline.zone,
        offsets=timeline.offsets,
        findings=tuple(findings),
    )


def _with_meters_told_apart(
    text: LogText,
    settings: LogSettings,
    wanted: Sequence[str] | None,
    cells: Cells,
    timeline: Timeline,
    series: pl.Series | None,
) -> Cells | None:
    """The cells read again, if rows of several meters or units share a column and some label tells them apart."""
    unit = None if cells.long else unit_column(cells.layout)
    times = timeline.times
    rows = _times_and_series(timeline, series)
    shared = not _rise(times) and rows.n_unique() < SHARED_TIMES * rows.height
    keys = cells.long.keys if cells.long else []
    names = list(dict.fromkeys([*keys, *possible_labels(cells.layout)]))
    names = [name for name in names if name in keys or not any(find_column(one, [name]) for one in wanted or ())]
    if not (shared or unit in names) or names == keys:
        return None
    labelled = read_cells(text, settings, wanted, labels=names)
    labels = timeline.keep(labelled.labels.select(names))
    several_units = (
        unit in names and len({fold(text).strip(".") for text in labels[str(unit)].drop_nulls().unique()} - {""}) > 1
    )
    telling = telling_labels(labels, times, keys)
    if several_units and not telling:
        telling = [str(unit)]
    long = replace(cells.long, keys=telling) if cells.long else LongLayout(telling, unit if unit in names else None)
    return replace(labelled, long=long) if telling != keys else None


def _rise(times: pl.Series) -> bool:
    ticks = times.to_physical().to_numpy()
    return bool((ticks[1:] > ticks[:-1]).all())


def _times_and_series(timeline: Timeline, series: pl.Series | None) -> pl.DataFrame:
    return pl.DataFrame([timeline.times.alias(TIME), *([] if series is None else [series.filter(timeline.kept)])])


def _ends_at(times: pl.Series, timeline: Timeline) -> pl.Series | None:
    if timeline.ends is None:
        return None
    ends = pl.DataFrame({TIME: timeline.times, "end": timeline.ends}).unique(TIME, keep="first")
    return times.to_frame(TIME).join(ends, on=TIME, how="left", maintain_order="left")["end"]


def _form(text: LogText, cells: Cells, timeline: Timeline, series: pl.Series | None) -> Form:
    rows = _times_and_series(timeline, series)
    at_night = rows.clear() if _rise(timeline.times) else rows.filter(timeline.times.dt.hour() < 4)
    marks = {reader.mark for reader in cells.readers.values()} - {None}
    return Form(
        encoding=text.encoding,
        encoding_assumed=text.encoding_assumed,
        sheet=text.sheet,
        other_sheets=text.other_sheets,
        separator=cells.layout.separator,
        decimal=marks.pop() if len(marks) == 1 else None,
        time_names=cells.time.names,
        all_times=[name for name, kind in cells.layout.kinds.items() if kind in TIME_CELLS],
        date_order=timeline.date_order,
        repeated=at_night.filter(at_night.is_duplicated())[TIME].unique().sort().head(100).to_list(),
        undated=timeline.undated,
        point=point_names(cells.layout, text.path.stem)[0]
        if not cells.long and sum(map(names_value, cells.names)) == 1
        else None,
        holds=bool(cells.long and cells.long.holds),
    )


def _units(cells: Cells) -> dict[str, str]:
    in_names = {name: unit for name in cells.names if (unit := split_unit(name)[1])}
    layout = cells.layout
    if not cells.long and (column := unit_column(layout)) and layout.kinds[column] is Cell.TEXT:
        # The unit in such a column belongs to the column of values, or else to the numbers just before it.
        numbers = [name for name in layout.names[: layout.names.index(column)] if layout.kinds[name] is Cell.NUMBER]
        for name in [*filter(names_value, layout.names), *reversed(numbers)][:1]:
            in_names[name] = max(layout.cells(column))
    return in_names | cells.layout.units | {name: reader.unit for name, reader in cells.readers.items() if reader.unit}


def _arrange_wide(cells: Cells, timeline: Timeline) -> _Arranged:
    remedy = "Check the logger's clock." if timeline.zone else "If the clock went back, set timezone under [log]."
    rows, repeats = one_row_per_time(pl.DataFrame([timeline.times.alias(TIME), *timeline.keep(cells.values)]), remedy)
    _refuse_mixed_meters(timeline, cells.values, repeats)
    places = pl.DataFrame({"line": timeline.lines, "time": timeline.times})
    names = [n for n in cells.names if n not in cells.time.names and cells.layout.kinds.get(n) not in TIME_CELLS]
    return _Arranged(rows, names, _units(cells), {name: (name, places) for name in cells.readers}, findings=repeats)


def _refuse_mixed_meters(timeline: Timeline, values: pl.DataFrame, repeats: list[Finding]) -> None:
    """Where most times have several different readings and nothing says whose they are, none of them may be taken."""
    if not repeats:
        return
    rows = timeline.keep(values).with_columns(timeline.times.alias(TIME)).group_by(TIME)
    clashes = rows.agg(pl.all().min() != pl.all().max()).sort(TIME)
    # A fast logger whose times have lost their seconds repeats them too, but it is one instrument.
    if clashes.height < _FEWEST_MIXED_TIMES or cast(timedelta, clashes[TIME].diff().median()) <= timedelta(minutes=1):
        return
    for column in clashes.drop(TIME):
        if column.sum() > clashes.height / 2:
            raise InputError(
                f'"{column.name}" has several different readings for most times, as if it held more than one meter',
                "Export one meter, or add a column that names each row's meter. "
                "If the rows have a clock time, name it with time under [log].",
            )


def _arrange_long(
    cells: Cells, long: LongLayout, timeline: Timeline, series: pl.Series, wanted: Sequence[str] | None
) -> _Arranged:
    unit_cells = cells.labels[long.unit] if long.unit else pl.repeat(None, len(series), dtype=pl.String, eager=True)
    whose = timeline.keep(pl.DataFrame({"series": series, "unit": unit_cells}))
    found = split_series(whose.with_columns(line=timeline.lines, time=timeline.times), timeline.keep(cells.values))
    by_column = _units(cells)
    units = {n: one.unit or by_column.get(one.source) or split_unit(n)[1] for n, one in found.items()}
    chosen = found.keys() if wanted is None else {find_column(name, found) for name in wanted}
    read = {name: one for name, one in found.items() if name in chosen}
    # A value that is held lasts for as long as any sensor of the file shows that the logger ran.
    every_time = long.holds or not read
    grid = timeline.times if every_time else pl.concat(one.places["time"] for one in read.values())
    kept = {name: one.readings() for name, one in read.items()}
    repeated = [name for name, one in read.items() if kept[name].height < len(one.values)]
    return _Arranged(
        rows=side_by_side(grid, kept, long.holds),
        names=list(found),
        units={name: unit for name, unit in units.items() if unit},
        origins={name: (one.source, one.places) for name, one in read.items()},
        counts={name: without_fault_codes(rows["value"]).count() for name, rows in kept.items()},
        findings=[clash for name in repeated for clash in read[name].clashes(name)],
    )
