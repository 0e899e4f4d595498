"""Any period's readings, reduced to what a chart can show.

A long period is put together from weeks that are each reduced once and remembered, until their samples change.
"""

import math
from collections.abc import Container, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib import dates

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.channels import CHANNELS, plain_name
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy import HEAT_INPUT, HEAT_OUTPUT, Rejection, rejections_in, screened, signals_of
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import read_events
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.result import Amount
from boilerlog_edge.base.durations import spoken
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.present import SWITCHES
from boilerlog_edge.live.times import written
from boilerlog_edge.reports.lab.notebook import marked_tests, read_entries

# Times are in seconds, and moments in seconds since 1970.
DAY = 86_400
_WEEK = 7 * DAY
_POINTS = 600
_LEAST_SPAN = 60.0
_STEPS = (1, 2, 5, 10, 20, 30, 60, 120, 180, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY)
"""The times that one point may stand for."""
_WEEK_STEP = 900
"""The step of a remembered week. Every longer step is a multiple of it."""
_LEAD_IN = timedelta(hours=2)
"""So much is read before a period, to get the meters' readings at its start."""
_RENEW_SECONDS = 60
_RENEW_LONG_SECONDS = 3600
_PANELS = {
    "Water": ("supply_temp", "return_temp", "boiler_temp", "boiler_inlet_temp", "storage_temp"),
    "Heat": (HEAT_INPUT, HEAT_OUTPUT),
    "Flue temperature": ("flue_temp",),
    "Flue gas": ("o2", "co2"),
    "Air": ("outdoor_temp", "air_temp", "room_temp"),
    "Burner": ("burner_on", "burner_time_total", "firing_rate"),
}


class _Kind(NamedTuple):
    label: str
    measure: Measure
    is_rate: bool


class _Reduced(NamedTuple):
    table: pl.DataFrame
    """A row for each step. `bucket` is the step's start, and its readings cover the time from `since` to `until`.

    Each signal has the columns "NAME low", "NAME high", "NAME sum" and "NAME seconds". Its mean is sum over seconds.
    """
    kinds: dict[str, _Kind]


def _at(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _columns(table: pl.DataFrame, signals: Container[str]) -> list[str]:
    return [column for column in table.columns if column.rpartition(" ")[0] in signals]


def _gathered(table: pl.DataFrame, step: int) -> pl.DataFrame:
    """The rows of a `_Reduced.table`, merged into longer steps."""
    by_ending = [pl.col("^.* low$").min(), pl.col("^.* high$").max(), pl.col("^.* (sum|seconds)$").sum()]
    buckets = table.group_by(pl.col("bucket") // step * step, maintain_order=True)
    return buckets.agg(pl.col("since").min(), pl.col("until").max(), *by_ending)


def _reduce(boiler: Boiler, start: float, end: float, step: int) -> _Reduced | None:
    """Reduces the rows from `start` up to, but not including, `end`."""
    readings = boiler.read(_at(start) - _LEAD_IN, _at(end))
    if readings is None:
        return None
    intervals = screened(boiler.file, readings)
    seconds, after_gap = intervals.readings.seconds, np.append(True, intervals.rows.gap)
    covered = np.where(after_gap, np.median(intervals.seconds), np.append(0.0, intervals.seconds))
    columns = {"bucket": seconds.astype(np.int64), "since": seconds - covered, "until": seconds}
    found = signals_of(intervals)
    for name, signal in found.items():
        known = np.isfinite(signal.values) & ~(after_gap & signal.is_rate)
        values = np.where(known, signal.values, np.nan)
        columns |= {f"{name} low": values, f"{name} high": values}
        columns |= {f"{name} sum": values * covered, f"{name} seconds": known * covered}
    rows = slice(*np.searchsorted(seconds, [start, end]))
    table = pl.DataFrame({name: column[rows] for name, column in columns.items()}, nan_to_null=True)
    kinds = {name: _Kind(signal.label, signal.measure, signal.is_rate) for name, signal in found.items()}
    return _Reduced(_gathered(table, step), kinds) if len(table) else None


def _week(boiler: Boiler, start: int) -> _Reduced | None:
    revision = boiler.revision(_at(start) - _LEAD_IN, _at(start + _WEEK))
    return boiler.memo.get(("week", start), revision, lambda: _reduce(boiler, start, start + _WEEK, _WEEK_STEP))


def _rejections(boiler: Boiler, start: float, end: float, step: int) -> list[Rejection]:
    """The rejections in the whole days around the period, so that a chart that moves can use them again."""
    first, last = _at(start // DAY * DAY), _at((end // DAY + 1) * DAY)

    def find() -> list[Rejection]:
        try:
            balance = boiler.balance(first, min(last, boiler.newest() or last))
        except InputError:  # There are too few readings to judge, or the efficiency says what is wrong.
            return []
        # A fault that lasts up to the last reading is taken to go on until it is judged again.
        return [
            found._replace(ends=np.where(found.ends >= balance.end, math.inf, found.ends))
            for found in rejections_in(balance)
        ]

    seconds = _RENEW_SECONDS if step < _WEEK_STEP else _RENEW_LONG_SECONDS
    return boiler.memo.get(("rejections", seconds), (boiler.file, first, last), find, seconds)


def _without(table: pl.DataFrame, rejections: Sequence[Rejection]) -> pl.DataFrame:
    """Blanks the steps whose readings are rejected by a check that needs more than the rows around them."""
    for rejection in rejections:
        covered = pl.Series(rejection.share_of(table["since"].to_numpy(), table["until"].to_numpy()) > 0.5)
        columns = _columns(table, rejection.affected)
        table = table.with_columns(pl.when(~covered).then(pl.col(column)).alias(column) for column in columns)
    return table


def _left_out(rejections: Sequence[Rejection], start: float, end: float) -> list[str]:
    notes = []
    for found in rejections:
        seconds = (found.ends.clip(start, end) - found.starts.clip(start, end)).sum()
        if seconds > 0 and found.channel in found.affected:
            notes.append(f"{CHANNELS[found.channel].label} is left out for {spoken(seconds)}. {found.cause}.")
    return notes


def _period(boiler: Boiler, start: float, end: float, step: int) -> _Reduced | None:
    """The period's rows, in steps of `step` or of a remembered week, whichever is shorter."""
    if step < _WEEK_STEP:
        return _reduce(boiler, start, end + 1, step)
    week_starts = range(int(start // _WEEK * _WEEK), int(end) + 1, _WEEK)
    weeks = [week for week_start in week_starts if (week := _week(boiler, week_start))]
    kinds = {name: kind for week in weeks for name, kind in week.kinds.items()}
    # A meter that was changed for another kind, by mass for one by volume, shows only since then.
    tables = [
        week.table.drop(_columns(week.table, {name for name, kind in week.kinds.items() if kind != kinds[name]}))
        for week in weeks
    ]
    if not tables:
        return None
    table = pl.concat(tables, how="diagonal").filter(pl.col("until") >= start, pl.col("bucket") <= end)
    return _Reduced(table, kinds) if len(table) else None


def _ticks(start: float, end: float, show: Formatter, most: int) -> list[tuple[float, str]]:
    locator = dates.AutoDateLocator(show.zone, minticks=most // 3, maxticks=most)  # type: ignore[no-untyped-call]
    first, last = (_at(edge).astimezone(show.zone) for edge in (start, end))
    ticks = []
    for day in locator.tick_values(first, last):  # type: ignore[no-untyped-call]
        if start <= (seconds := round(day * DAY)) <= end:
            ticks.append((float(seconds), _tick_label(_at(seconds).astimezone(show.zone), end - start)))
    return ticks


def _tick_label(when: datetime, span: float) -> str:
    if span > 120 * DAY and when.day == 1:
        return f"{when:%b %Y}" if when.month == 1 else f"{when:%b}"
    if when.second:
        return f"{when:%H:%M:%S}"
    return f"{when:%H:%M}" if when.hour or when.minute else f"{when.day} {when:%b}"


def _series(table: pl.DataFrame, name: str, kind: _Kind, show: Formatter) -> dict[str, Any] | None:
    label, measure, is_rate = kind
    means = (table[f"{name} sum"] / table[f"{name} seconds"]).to_numpy()
    if not np.isfinite(means).any():
        return None
    decimals = show.decimals(Amount(float(np.nanmax(np.abs(means))), measure))

    def listed(values: Array) -> list[float | None]:
        shown = np.round(show.shown_array(values, measure), decimals + 1)
        return [value if math.isfinite(value) else None for value in shown.tolist()]

    series = {"name": name, "label": label, "decimals": decimals, "mean": listed(means)}
    if not is_rate and plain_name(name) not in SWITCHES:  # Their extremes are only single pulses, and on and off.
        series |= {end: listed(table[f"{name} {end}"].to_numpy()) for end in ("low", "high")}
    return series


def _panels(reduced: _Reduced, show: Formatter, medium: str, step: int) -> list[dict[str, Any]]:
    titles = {name: title for title, names in _PANELS.items() for name in names}
    groups: dict[str, list[str]] = {title: [] for title in _PANELS}
    for name, kind in reduced.kinds.items():
        # With short steps, each start would only be a spike.
        if step >= 3600 or plain_name(name) != "starts_total":
            groups.setdefault(titles.get(plain_name(name), kind.label), []).append(name)
    panels = []
    for title, known in groups.items():
        if series := [found for name in known if (found := _series(reduced.table, name, reduced.kinds[name], show))]:
            measure = reduced.kinds[known[0]].measure
            panels.append({
                "title": "Heated air" if (title, medium) == ("Water", "air") else title,
                "unit": show.unit(measure),
                "from_zero": measure not in (measures.TEMPERATURE, measures.BAROMETRIC),
                "series": series,
            })  # fmt: skip
    return panels


def _window(
    start: float | None, end: float | None, span: float, oldest: float, newest: float, now: float
) -> tuple[float, float, bool]:
    """The start and the end, brought within the time that there is, and whether that end is the present."""
    # Silence shows as a blank at the right, unless it would leave little else.
    silence = now - newest
    present = now if 0 < silence < min(span, newest - oldest) / 2 else newest
    # A period that reaches past either end is moved back inside, and keeps its length.
    if start is not None:
        span = max(_LEAST_SPAN, (present if end is None else end) - start)
    end = present if end is None else min(max(end, oldest + span), present if end > now else max(now, present))
    return min(max(end - span, oldest), end - _LEAST_SPAN), end, end >= present


def _marks(boiler: Boiler, start: float, end: float) -> list[dict[str, Any]]:
    """The tests and the events that reach into the period. A test that is still running has no end."""
    tests = marked_tests(read_entries(boiler.file)) if boiler.has_test else []
    spans = [(test.start.time, test.period.end, "Start", "Stop") for test in tests]
    with suppress(InputError):  # The list of events says what is wrong with one.
        spans += [
            (each.start, each.end, shorten(each.text, 28, placeholder="…"), "") for each in read_events(boiler.file)
        ]
    return [
        {"start": first.timestamp(), "end": last and last.timestamp(), "label": label, "end_label": end_label}
        for first, last, label, end_label in sorted(spans, key=lambda span: span[0])
        if first.timestamp() <= end and (last is None or last.timestamp() >= start)
    ]


def _points(table: pl.DataFrame, start: float, end: float, step: int, show: Formatter) -> dict[str, Any]:
    """Where each point is drawn, how its time is written, and before which points the line breaks."""
    since, until, buckets = (table[name].to_numpy() for name in ("since", "until", "bucket"))
    # A log that is slower than the step has one reading in a bucket. That is drawn at its own time, and is no mean.
    single = until - since > 1.5 * step
    middles = (np.maximum(since, buckets - step) + until) / 2 if step > 1 else until
    return {
        "step": None if single.mean() > 0.5 else step,
        "times": np.clip(np.where(single, until, middles), start, end).round(1).tolist(),
        "labels": [written(_at(round(seconds)), show.zone) for seconds in np.where(single, until, buckets)],
        "breaks": (np.flatnonzero(since[1:] - until[:-1] > step) + 1).tolist(),
    }


def history(boiler: Boiler, start: float | None, end: float | None, span: float, ticks: int) -> dict[str, Any]:
    """What static/history.js draws. With no end it runs up to the present, and with no start it is `span` long."""
    show, newest = boiler.show, boiler.newest()
    oldest = newest and boiler.oldest()
    if newest is None or oldest is None:
        return {"panels": []}
    start, end, at_present = _window(start, end, span, oldest.timestamp(), newest.timestamp(), boiler.now().timestamp())
    least_step = (end - start) / _POINTS
    step = next((step for step in _STEPS if step >= least_step), math.ceil(least_step / DAY) * DAY)
    frame: dict[str, Any] = {
        "start": start,
        "end": end,
        "at_present": at_present,
        # For the report's form, which takes whole minutes.
        "local": [show.moment(_at(edge)).strftime("%Y-%m-%dT%H:%M") for edge in (start, end + 59)],
        "caption": f"{show(_at(start // 60 * 60))} to {show(_at(end // 60 * 60))} {show.timezone or ''}".strip(),
        "ticks": _ticks(start, end, show, ticks),
        "marks": _marks(boiler, start, end),
    }
    last = min(end, newest.timestamp())
    if (reduced := _period(boiler, start, last, step)) is None:
        return frame | {"panels": []}
    rejections = _rejections(boiler, start, last, step)
    reduced = reduced._replace(table=_gathered(_without(reduced.table, rejections), step))
    frame["left_out"] = _left_out(rejections, start, last)
    panels = _panels(reduced, show, boiler.file.boiler.medium, step)
    return frame | _points(reduced.table, start, end, step, show) | {"panels": panels}
