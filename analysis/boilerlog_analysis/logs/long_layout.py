"""Logs with one row per sensor and time (Home Assistant, InfluxDB, Grafana), turned into one column per sensor."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.grammar import Cell, fold
from boilerlog_analysis.logs.layout import Layout, column_names
from boilerlog_analysis.logs.merging import TIME
from boilerlog_analysis.logs.names import names_value, split_unit
from boilerlog_analysis.logs.splitting import MAX_COLUMNS
from boilerlog_analysis.result import Finding

MAX_CELLS = 200_000_000
_KEY_NAMES = re.compile(
    r"(?:entity|statistic|sensor|point|tag|device|channel)(?:_?id|_?name)?|series|metric|name|tags|variable|parameter"
    r"|field|measurement|topic|item|site|boiler|host|datenpunkt|capteur"
)
_UNIT_NAMES = {"unit", "units", "unit_of_measurement", "einheit", "unité", "eenheid", "enhed", "uom"}
_INFLUX_BOOKKEEPING = frozenset({"column 1", "result", "table", "_start", "_stop", "_time"})
_BOOKKEEPING = frozenset({"last_updated", "last_changed", "Milliseconds"})
"""Home Assistant's other times, and BSB-LAN's uptime."""
_DESCRIPTION_NAMES = {"description", "beschreibung", "bezeichnung"}
_NUMBERS_A_METER = re.compile(
    r"(?:ean|mp[ar]n|serial|meter|z[äa]hler|account|register)_?(?:code|id|no\.?|n[ur]\w*)?|id"
)
SHARED_TIMES = 0.8
"""With fewer different times per row than this, rows share their times."""
_NEARLY_ALL = 0.97
_MOST_SERIES = 200


@dataclass(frozen=True)
class LongLayout:
    keys: list[str]
    """The columns that say which sensor a row is from."""
    unit: str | None
    ignored: frozenset[str] = frozenset()
    holds: bool = False
    """A row is written only when a value changes, and the value holds until the next."""

    @property
    def labels(self) -> list[str]:
        """The columns that are kept as text."""
        return list(dict.fromkeys([*self.keys, self.unit])) if self.unit else self.keys


def find_long_layout(layout: Layout, time_names: list[str], wanted: Sequence[str]) -> LongLayout | None:
    """The layout that the header shows. `telling_labels` finds the columns that only the rows give away."""
    others = [name for name in layout.names if name not in time_names]
    words = [name for name in others if layout.kinds[name] is Cell.TEXT]
    unit = unit_column(layout)
    if "_time" in time_names and ("table" in others or "_field" in others):
        return _influx_layout(others if "_value" in others else words, unit)
    has_value_column = any(names_value(name) and split_unit(name)[1] is None for name in others)
    keys = [name for name in (others if has_value_column else words) if _KEY_NAMES.fullmatch(fold(name))]
    if not keys:
        return None
    # A column of remarks that happens to be called "name" varies too, but its rows do not share their times.
    if (
        layout.distinct_rows(keys) > 1
        and not has_value_column
        and layout.distinct_rows(time_names) == len(layout.sample)
    ):
        return None
    # A parameter with a number and a name goes by its name, unless the number is asked for.
    if layout.kinds[keys[0]] is Cell.NUMBER and not set(wanted) & set(layout.cells(keys[0])):
        keys = [name for name in words if fold(name) in _DESCRIPTION_NAMES or name in keys][:1] + keys
    return LongLayout(list(dict.fromkeys(keys)), unit, _BOOKKEEPING, holds="entity_id" in keys and "state" in others)


def unit_column(layout: Layout) -> str | None:
    return next((name for name in layout.names if fold(name) in _UNIT_NAMES), None)


def possible_labels(layout: Layout) -> list[str]:
    """The columns that could tell one meter's rows from another's: the unit, words, and meters' numbers."""
    numbered = [name for name in layout.columns_of(Cell.NUMBER) if _NUMBERS_A_METER.fullmatch(fold(name))]
    words = layout.columns_of(Cell.TEXT)
    words.sort(key=lambda name: (fold(name) not in _UNIT_NAMES, bool(re.search("[0-9]{4}", layout.cells(name)[0]))))
    return words + numbered


def telling_labels(labels: pl.DataFrame, times: pl.Series, keys: list[str]) -> list[str]:
    """`keys`, and as many more of the labels as give nearly every row of a series a time of its own."""
    rows = labels.with_columns(times.alias(TIME))
    chosen = list(keys)
    distinct = rows.n_unique([TIME, *chosen])
    while distinct < _NEARLY_ALL * rows.height:
        counts = {
            name: rows.n_unique(list({TIME, name, *chosen}))
            for name in labels.columns
            if labels[name].n_unique() <= _MOST_SERIES
        }
        best = next((name for name, count in counts.items() if count >= _NEARLY_ALL * max(counts.values())), None)
        if best is None or counts[best] * _NEARLY_ALL <= distinct:
            return (
                chosen if distinct >= _NEARLY_ALL * rows.n_unique() and distinct >= SHARED_TIMES * rows.height else keys
            )
        chosen.append(best)
        distinct = counts[best]
    return chosen


def _influx_layout(candidates: list[str], unit: str | None) -> LongLayout | None:
    """A series is named by its field, and then by its tags."""
    keys = [name for name in candidates if name not in _INFLUX_BOOKKEEPING and name != "_value"]
    keys.sort(key=lambda name: name != "_field")
    return LongLayout([key for key in keys if key != unit], unit, _INFLUX_BOOKKEEPING, holds=False) if keys else None


def series_names(labels: pl.DataFrame, long: LongLayout) -> pl.Series:
    """Names each row's series by its first label, and by further labels where several series share that one."""
    labels = labels.select(pl.col(long.labels).str.strip_chars(' "=').replace("", None))
    if long.unit:
        # Readings in another unit are a series of their own. A row with no reading often names no unit either.
        spelling = pl.col(long.unit).str.normalize("NFKC").str.to_lowercase().str.strip_chars(". ")
        labels = labels.with_columns(pl.col(long.unit).first().over(spelling))
        unit, others = pl.col(long.unit).forward_fill().backward_fill(), set(long.keys) - {long.unit}
        labels = labels.with_columns(unit.over(list(others)) if others else unit)
    labels = labels.fill_null("")
    distinct = labels.unique(maintain_order=True)
    if distinct.height > MAX_COLUMNS:
        raise _too_many()
    rows = distinct.rows()
    namesakes: dict[str, list[tuple[str, ...]]] = {}
    for row in rows:
        namesakes.setdefault(row[0], []).append(row)
    telling = {first: [len(set(parts)) > 1 for parts in zip(*alike, strict=True)] for first, alike in namesakes.items()}
    names = [
        " ".join([row[0], *(part for part, tells in zip(row, telling[row[0]], strict=True) if tells)]).strip()
        for row in rows
    ]
    named = distinct.with_columns(pl.Series(" series", column_names([name or "unnamed" for name in names])))
    return labels.join(named, on=labels.columns, how="left", maintain_order="left")[" series"]


@dataclass(frozen=True)
class Series:
    """One sensor's readings."""

    source: str
    """The file's column that holds them."""
    places: pl.DataFrame
    """The `line` and `time` of each."""
    values: pl.Series
    unit: str | None

    def readings(self) -> pl.DataFrame:
        """Of two at one time the later wins, as it does in the databases that these logs come from."""
        rows = pl.DataFrame({TIME: self.places["time"], "value": self.values})
        return rows.unique(TIME, keep="last").sort(TIME)

    def clashes(self, name: str) -> list[Finding]:
        rows = pl.DataFrame({TIME: self.places["time"], "value": self.values})
        differing = rows.group_by(TIME).agg(pl.col("value").min() != pl.col("value").max()).filter("value")
        times = differing[TIME].sort()
        if times.is_empty():
            return []
        count = f"{len(times):,} times" if len(times) > 1 else "one time"
        text = f'"{name}" has different readings for {count}. The last was kept. Check for two sensors of one name.'
        return [Finding("repeated-time", text, name, times[0], times[-1])]


def split_series(rows: pl.DataFrame, values: pl.DataFrame) -> dict[str, Series]:
    """Each sensor by name. `rows` has the `series`, `unit`, `line` and `time` of each row of `values`."""
    groups = rows.with_row_index().partition_by("series")
    found: list[tuple[str, Series]] = []
    for group in groups:
        series, unit = group["series"][0], group["unit"].drop_nulls().first()
        for column in values:
            own = column.gather(group["index"])
            if names_value(column.name) and split_unit(column.name)[1] is None:
                name = series
            elif own.count():
                name = column.name if len(groups) == 1 else f"{series} {column.name}"
            else:
                continue
            found.append((name, Series(column.name, group["line", "time"], own, str(unit) if unit else None)))
        if len(found) > MAX_COLUMNS:
            raise _too_many()
    return dict(zip(column_names([name for name, _ in found]), (series for _, series in found), strict=True))


def side_by_side(times: pl.Series, series: dict[str, pl.DataFrame], holds: bool) -> pl.DataFrame:
    grid = times.unique().sort().to_frame(TIME)
    if len(series) * grid.height > MAX_CELLS:
        raise _too_many()
    columns = [grid[TIME]]
    for name, own in series.items():
        spread = grid.join_asof(own, on=TIME) if holds else grid.join(own, on=TIME, how="left", maintain_order="left")
        columns.append(spread["value"].alias(name))
    return pl.DataFrame(columns)


def _too_many() -> InputError:
    return InputError("the log holds too many series to lay side by side", "Export only the boiler's sensors.")
