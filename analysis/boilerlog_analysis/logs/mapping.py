"""From a boiler file's logs to its channels, in SI."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import NamedTuple, cast

import polars as pl

from boilerlog_analysis.base.units import Conversion, UnitError, conversion
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.channels import ChannelSettings
from boilerlog_analysis.logs.findings import missing_spring_hour
from boilerlog_analysis.logs.log_files import findings_by_file, log_paths, read_tables
from boilerlog_analysis.logs.merging import TIME, merge_files, staggered_spans
from boilerlog_analysis.logs.names import SI_UNITS, find_column, no_such_column
from boilerlog_analysis.logs.table import LogTable
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.readings.arguments import check_file
from boilerlog_analysis.readings.intervals import END, Stamped, as_ordinary, channel_of, less_deliveries, side_by_side
from boilerlog_analysis.result import Finding

LogPath = str | PathLike[str]

_SAME_SIZE = 2e-3
"""Units that differ by less, such as the several Btus and calories, count as one."""


class _Column(NamedTuple):
    """A column that the boiler file asks for."""

    channel: str
    name: str
    unit: str | None
    conversion: Conversion
    per_row: bool


def read_log(file: BoilerFile, paths: LogPath | Sequence[LogPath] = ()) -> Readings:
    """The raw readings, in SI, of the channels that name a column. `paths` take the place of `[log] file`."""
    check_file(file)
    given = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]
    wanted = _wanted_columns(file.channels)
    if not wanted:
        example = 'Map one as in supply_temp = { column = "T out", unit = "degC" }.'
        raise file.refusal("[channels]", "no channel names a column of the log", example)
    tables = read_tables(file, log_paths(file, given), [each.name for each in wanted.values()])
    present = [_columns_found(table, wanted) for table in tables]
    _check_columns(file, wanted, tables, present)
    findings = [_channel_findings(table, names, wanted) for table, names in zip(tables, present, strict=True)]

    sources, clashes = [], []
    for members in _sources(present):
        frames = [_in_si(tables[at], present[at], wanted) for at in members]
        holds = all(tables[at].form.holds for at in members)
        rows, repeated = merge_files(frames, holds)
        clashes += repeated + _overlaps(rows)
        for at in members if len(members) > 1 else []:
            absent = [key for key in wanted if key not in present[at] and _is_blank(key, tables[at], tables, present)]
            findings[at] += [_absence(tables[at], wanted[key]) for key in absent]
        sources.append(Stamped(rows.rename({TIME: "time"}), file.log.stamps, holds))
    if deliveries := _deliveries(wanted):
        sources = _with_deliveries_in_the_tank(sources, deliveries)
        del wanted[deliveries]
    sources = [_ordinary(file, source, wanted) for source in sources]
    rows, stamps, _ = side_by_side(sources)

    timezone = next((table.timezone for table in tables if table.timezone), None)
    units = {each.channel: each.conversion.si_unit for each in wanted.values()}
    sums = {
        channel: pl.sum_horizontal([key for key in wanted if channel_of(key) == channel], ignore_nulls=False)
        for channel in units
        if channel not in wanted
    }
    rows = rows.with_columns(**sums) if sums else rows
    return Readings(
        rows.select("time", *units, pl.exclude("time", *units)),
        units,
        source=tables[0].path.name + (f" and {len(tables) - 1} more" if len(tables) > 1 else ""),
        files=tuple(table.path for table in tables),
        timezone=timezone,
        stamps=stamps,
        findings=(
            *findings_by_file(tables, findings),
            *clashes,
            *_short_logs(sources),
            *([] if timezone else _spring_hour(tables)),
        ),
    )


def _wanted_columns(channels: Mapping[str, ChannelSettings]) -> dict[str, _Column]:
    """By the name that each gets in `Readings.table`."""
    wanted = {}
    for channel, settings in channels.items():
        for number, name in enumerate(settings.columns, 1):
            key = channel if len(settings.columns) == 1 else f"{channel} #{number}"
            scale = cast(Conversion, settings.conversion)
            wanted[key] = _Column(channel, name, settings.unit, scale, settings.per_row)
    return wanted


def _columns_found(table: LogTable, wanted: dict[str, _Column]) -> dict[str, str]:
    names = {key: find_column(each.name, table.names) for key, each in wanted.items()}
    return {key: name for key, name in names.items() if name and name in table.columns}


def _sources(present: list[dict[str, str]]) -> list[list[int]]:
    """The files in groups. Files that share a column are from one source, and each source may have its own pace."""
    groups: list[tuple[set[str], list[int]]] = []
    for at, names in enumerate(present):
        joined = [group for group in groups if group[0] & names.keys()]
        groups = [group for group in groups if not group[0] & names.keys()]
        keys = set(names).union(*(keys for keys, _ in joined))
        groups.append((keys, [*(member for _, members in joined for member in members), at]))
    return [sorted(members) for keys, members in groups if keys]


def _ordinary(file: BoilerFile, rows: Stamped, wanted: dict[str, _Column]) -> Stamped:
    amounts = [key for key, each in wanted.items() if each.per_row and key in rows.table.columns]
    if amounts and rows.table.height < 2 and END not in rows.table.columns:
        remedy = "Name the column in which its interval ends with time_end under [log]."
        raise file.refusal(
            f"[channels] {wanted[amounts[0]].channel}", "one row does not tell how long its amount took", remedy
        )
    rows = as_ordinary(rows._replace(holds=rows.holds and not amounts), amounts, delivered=not file.fuel_is_gas)
    if "span" not in rows.table.columns and (spans := staggered_spans(rows.table, rows.stamps)) is not None:
        return rows._replace(table=rows.table.with_columns(spans))
    return rows


def _deliveries(wanted: dict[str, _Column]) -> str | None:
    """Amounts of fuel beside a tank's level are what was delivered to that tank."""
    tank = wanted.get("fuel_weight")
    bought = (wanted[key] for key in ("fuel_bought_total", "fuel_total") if tank and key in wanted)
    return next(
        (
            each.channel
            for each in bought
            if tank and each.per_row and each.conversion.si_unit == tank.conversion.si_unit
        ),
        None,
    )


def _with_deliveries_in_the_tank(sources: list[Stamped], channel: str) -> list[Stamped]:
    deliveries = next(source.table for source in sources if channel in source.table.columns).select("time", channel)
    kept = []
    for table, stamps, holds in sources:
        if "fuel_weight" in table.columns:
            table = table.with_columns(less_deliveries(table.select("time", "fuel_weight"), deliveries))
        table = table.drop(channel, strict=False)
        if channels := set(table.columns) - {"time", END}:
            kept.append(Stamped(table.filter(pl.any_horizontal(pl.col(channels).is_not_null())), stamps, holds))
    return kept


def _short_logs(sources: list[Stamped]) -> Iterator[Finding]:
    """A logger that was on site for a week lacks no readings for the rest of the years that the bills cover."""
    periods = [(source.table["time"][0], source.table["time"][-1]) for source in sources]
    longest = max(end - start for start, end in periods)
    for source, (start, end) in zip(sources, periods, strict=True):
        if end - start < longest / 2 and longest > timedelta(weeks=4):
            channels = ", ".join(
                dict.fromkeys(map(channel_of, source.table.drop("time", "span", strict=False).columns))
            )
            text = f"The log of {channels} covers only this part of the period, and so does all that rests on it."
            yield Finding("short-log", text, None, start, end, severity="note")


def _spring_hour(tables: list[LogTable]) -> list[Finding]:
    return missing_spring_hour(
        pl.concat(table.times for table in tables).unique().sort() if len(tables) > 1 else tables[0].times
    )


def _overlaps(rows: pl.DataFrame) -> list[Finding]:
    if END not in rows.columns:
        return []
    shared, length = pl.col(END) - pl.col(TIME).shift(-1), pl.col(END) - pl.col(TIME)
    overlapping = rows.filter(shared > length / 4, shared > timedelta(hours=1))
    if overlapping.is_empty():
        return []
    text = (
        f"{overlapping.height:,} of the rows end well after the next one starts. All their amounts are counted. "
        "If a bill was replaced, or a row is a total of others, remove it from the file."
    )
    return [Finding("overlapping-rows", text, None, overlapping[TIME][0], overlapping[END][-1], severity="serious")]


def _in_si(table: LogTable, names: dict[str, str], wanted: dict[str, _Column]) -> pl.DataFrame:
    """The table gives up each column as it is converted, so that a long log is not in memory twice."""
    channels = [table.times.alias(TIME)]
    for position, (key, name) in enumerate(names.items()):
        needed_again = name in list(names.values())[position + 1 :]
        values = table.columns[name] if needed_again else table.columns.pop(name)
        scale, offset, _ = wanted[key].conversion
        if (scale, offset) != (1, 0):
            scaled = pl.first() if scale == 1 else pl.first() * scale
            converted = values.to_frame().lazy().select(scaled + offset if offset else scaled)
            values = converted.collect(engine="streaming").to_series()  # That engine uses every core.
        channels.append(values.alias(key))
    return pl.DataFrame(channels if table.ends is None else [*channels, table.ends.alias(END)])


def _check_columns(
    file: BoilerFile, wanted: dict[str, _Column], tables: list[LogTable], found: list[dict[str, str]]
) -> None:
    for key, each in wanted.items():
        if not any(key in names for names in found):
            missing = no_such_column(each.name, dict.fromkeys(name for table in tables for name in table.names))
            raise file.refusal(
                f"[channels] {each.channel}", f"{missing.cause} in {tables[0].path.name}", missing.remedy
            )


def _channel_findings(table: LogTable, present: dict[str, str], wanted: dict[str, _Column]) -> list[Finding]:
    findings = [finding for finding in table.findings if finding.channel is None]
    for key, name in present.items():
        channel, _, stated, scale, _ = wanted[key]
        findings += [replace(finding, channel=channel) for finding in table.findings if finding.channel == name]
        written = table.units.get(name)
        if written and stated and _contradicts(written, scale):
            text = (
                f'The log gives "{name}" in {written}, but the boiler file says {stated}, and that was used. '
                f"If the log is right, every figure that rests on this channel is wrong: correct its unit."
            )
            findings.append(Finding("unit-mismatch", text, channel, severity="serious"))
        if f"{name} #2" in table.names:
            text = f'The log has more than one column "{name}", and the first was used. The second is "{name} #2".'
            findings.append(Finding("repeated-column", text, channel, severity="note"))
    return findings


def _is_blank(key: str, table: LogTable, tables: list[LogTable], present: list[dict[str, str]]) -> bool:
    """Whether no other file has this column for the table's time. The next file may share one row with it."""
    others = (other.times for other, names in zip(tables, present, strict=True) if key in names)
    return not any(times[0] < table.times[-1] and times[-1] > table.times[0] for times in others)


def _absence(table: LogTable, column: _Column) -> Finding:
    text = f'There is no column "{column.name}", so {column.channel} has no readings for this time.'
    return Finding("missing-column", text, column.channel, table.times[0], table.times[-1])


def _contradicts(written: str, stated: Conversion) -> bool:
    """A unit that is not understood contradicts nothing. A rate given for a meter does, and so does the reverse."""
    try:
        own = conversion(written, SI_UNITS)
    except UnitError:
        return False
    same_size = math.isclose(own.scale, stated.scale, rel_tol=_SAME_SIZE)
    return own.si_unit != stated.si_unit or not same_size or abs(own.offset - stated.offset) > 0.01
