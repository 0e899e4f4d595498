"""Logs with one row per sensor and time (Home Assistant, InfluxDB, Grafana), turned into one column per sensor."""

import re
from dataclasses import dataclass

import polars as pl

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.logs.grammar import Cell, fold
from boilerlog_analysis.logs.layout import Layout, column_names
from boilerlog_analysis.logs.merging import TIME
from boilerlog_analysis.logs.splitting import MAX_COLUMNS
from boilerlog_analysis.result import Finding

MAX_CELLS = 200_000_000
_KEY_NAMES = re.compile(
    r"(?:entity|statistic|sensor|point|tag|device|channel)(?:_?id|_?name)?|series|metric|name|tags|variable|parameter"
    r"|field|measurement|topic|item|site|boiler|host|datenpunkt|capteur"
)
_VALUE_NAMES = {"_value", "state", "value", "reading", "val", "wert", "messwert", "valeur", "valor"}
_UNIT_NAMES = {"unit", "units", "unit_of_measurement", "einheit", "unité"}
_INFLUX_BOOKKEEPING = {"column 1", "result", "table", "_start", "_stop", "_time"}
_HOME_ASSISTANT_TIMES = {"last_updated", "last_changed"}
_MOST_TIMES_PER_ROW = 0.6
"""Two sensors that share their times give 0.5, and a few rows more or less must not matter."""


@dataclass(frozen=True)
class LongLayout:
    keys: list[str]
    """The columns that say which sensor a row is from."""
    unit: str | None
    ignored: set[str]
    holds: bool
    """A row is written only when a value changes, and the value holds until the next."""

    @property
    def labels(self) -> list[str]:
        """The columns that are kept as text."""
        return [*self.keys, self.unit] if self.unit else self.keys


def find_long_layout(layout: Layout, time_names: list[str]) -> LongLayout | None:
    others = [name for name in layout.names if name not in time_names]
    words = [name for name in others if layout.kinds[name] is Cell.TEXT]
    unit = next((name for name in others if fold(name) in _UNIT_NAMES), None)
    if "_time" in time_names and ("table" in others or "_field" in others):
        return _influx_layout(others if "_value" in others else words, unit)
    has_value_column = any(fold(name) in _VALUE_NAMES for name in others)
    keys = [name for name in (others if has_value_column else words) if _KEY_NAMES.fullmatch(fold(name))]
    rows, times = len(layout.sample), layout.distinct_rows(time_names)
    if not keys and times <= _MOST_TIMES_PER_ROW * rows:
        keys = [name for name in words if layout.distinct_rows([name, *time_names]) == rows][:1]
    if not keys:
        return None
    # A column of remarks that happens to be called "name" varies too, but its rows do not share their times.
    if layout.distinct_rows(keys) > 1 and not has_value_column and times == rows:
        return None
    return LongLayout(keys, unit, _HOME_ASSISTANT_TIMES, holds="entity_id" in keys and "state" in others)


def _influx_layout(candidates: list[str], unit: str | None) -> LongLayout | None:
    """A series is named by its field, and then by its tags."""
    keys = [name for name in candidates if name not in _INFLUX_BOOKKEEPING and name != "_value"]
    keys.sort(key=lambda name: name != "_field")
    return LongLayout([key for key in keys if key != unit], unit, _INFLUX_BOOKKEEPING, holds=False) if keys else None


def series_names(labels: pl.DataFrame) -> pl.Series:
    """For each row, its first label and as many of the others as it takes to tell that series from its namesakes."""
    labels = labels.select(pl.all().str.strip_chars().fill_null(""))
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
            if fold(column.name) in _VALUE_NAMES:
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
