"""From a boiler file's logs to its channels, in SI."""

import math
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import polars as pl

from boilerlog_analysis.base.units import Conversion, UnitError, conversion
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.logs.log_files import findings_by_file, log_paths, read_tables
from boilerlog_analysis.logs.merging import TIME, held_spans, merge_files, staggered_spans
from boilerlog_analysis.logs.names import SI_UNITS, find_column, no_such_column
from boilerlog_analysis.logs.summer_time import missing_spring_hour
from boilerlog_analysis.logs.table import LogTable
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.readings.arguments import check_file
from boilerlog_analysis.result import Finding

LogPath = str | PathLike[str]

_SAME_SIZE = 2e-3
"""Units that differ by less, such as the several Btus and calories, count as one."""


def read_log(file: BoilerFile, paths: LogPath | Sequence[LogPath] = ()) -> Readings:
    """The raw readings, in SI, of the channels that name a column. `paths` take the place of `[log] file`."""
    check_file(file)
    given = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]
    columns = {channel: settings.column for channel, settings in file.channels.items() if settings.column}
    if not columns:
        example = 'Map one as in supply_temp = { column = "T out", unit = "degC" }.'
        raise file.refusal("[channels]", "no channel names a column of the log", example)
    scales = {channel: settings.conversion for channel, settings in file.channels.items() if settings.conversion}
    tables = read_tables(file, log_paths(file, given), list(columns.values()))
    present = [_columns_found(table, columns) for table in tables]
    _check_columns(file, columns, tables, present)
    findings = [_channel_findings(file, table, names, scales) for table, names in zip(tables, present, strict=True)]
    frames = [_in_si(table, names, scales) for table, names in zip(tables, present, strict=True)]
    holds = all(table.form.holds for table in tables)
    rows, clashes = merge_files(frames, holds)
    for table, names, own in zip(tables, present, findings, strict=True):
        absent = [channel for channel in columns if channel not in names]
        own += [_absence(file, table, channel) for channel in absent if _is_blank(rows, channel, table.times)]
    timezone = next((table.timezone for table in tables if table.timezone), None)
    hints = [] if timezone else missing_spring_hour(rows[TIME])
    spans = held_spans(rows[TIME]) if holds else staggered_spans(rows, file.log.stamps)
    rows = rows.select(pl.col(TIME).alias("time"), *columns, *([] if spans is None else [spans]))
    return Readings(
        rows,
        {channel: scale.si_unit for channel, scale in scales.items()},
        source=tables[0].path.name + (f" and {len(tables) - 1} more" if len(tables) > 1 else ""),
        timezone=timezone,
        stamps="start" if holds else file.log.stamps,
        findings=(*findings_by_file(tables, findings), *clashes, *hints),
    )


def _columns_found(table: LogTable, columns: dict[str, str]) -> dict[str, str]:
    names = {channel: find_column(column, table.names) for channel, column in columns.items()}
    return {channel: name for channel, name in names.items() if name and name in table.columns}


def _in_si(table: LogTable, names: dict[str, str], scales: dict[str, Conversion]) -> pl.DataFrame:
    """The table gives up each column as it is converted, so that a long log is not in memory twice."""
    channels = [table.times.alias(TIME)]
    for position, (channel, name) in enumerate(names.items()):
        needed_again = name in list(names.values())[position + 1 :]
        values = table.columns[name] if needed_again else table.columns.pop(name)
        scale, offset, _ = scales[channel]
        if (scale, offset) != (1, 0):
            scaled = pl.first() if scale == 1 else pl.first() * scale
            converted = values.to_frame().lazy().select(scaled + offset if offset else scaled)
            values = converted.collect(engine="streaming").to_series()  # That engine uses every core.
        channels.append(values.alias(channel))
    return pl.DataFrame(channels)


def _check_columns(
    file: BoilerFile, columns: dict[str, str], tables: list[LogTable], found: list[dict[str, str]]
) -> None:
    for channel, column in columns.items():
        if not any(channel in names for names in found):
            missing = no_such_column(column, dict.fromkeys(name for table in tables for name in table.names))
            raise file.refusal(f"[channels] {channel}", f"{missing.cause} in {tables[0].path.name}", missing.remedy)


def _channel_findings(
    file: BoilerFile, table: LogTable, present: dict[str, str], scales: dict[str, Conversion]
) -> list[Finding]:
    findings = [finding for finding in table.findings if finding.channel is None]
    for channel, name in present.items():
        findings += [replace(finding, channel=channel) for finding in table.findings if finding.channel == name]
        written, stated = table.units.get(name), file.channels[channel].unit
        if written and stated and _contradicts(written, scales[channel]):
            text = (
                f'The log gives "{name}" in {written}, but the boiler file says {stated}, and that was used. '
                f"If the log is right, every figure that rests on this channel is wrong: correct its unit."
            )
            findings.append(Finding("unit-mismatch", text, channel, severity="serious"))
        if f"{name} #2" in table.names:
            text = f'The log has more than one column "{name}", and the first was used. The second is "{name} #2".'
            findings.append(Finding("repeated-column", text, channel, severity="note"))
    return findings


def _is_blank(rows: pl.DataFrame, channel: str, times: pl.Series) -> bool:
    """Whether no other file fills in the channel for these times. The next file may share one row with this one."""
    first, last = rows[TIME].search_sorted(times.gather([0, len(times) - 1]))
    return rows[channel][first : last + 1].count() <= 1


def _absence(file: BoilerFile, table: LogTable, channel: str) -> Finding:
    text = f'There is no column "{file.channels[channel].column}", so {channel} has no readings for this time.'
    return Finding("missing-column", text, channel, table.times[0], table.times[-1])


def _contradicts(written: str, stated: Conversion) -> bool:
    """A unit that is not understood contradicts nothing. A rate given for a meter does, and so does the reverse."""
    try:
        own = conversion(written, SI_UNITS)
    except UnitError:
        return False
    same_size = math.isclose(own.scale, stated.scale, rel_tol=_SAME_SIZE)
    return own.si_unit != stated.si_unit or not same_size or abs(own.offset - stated.offset) > 0.01
