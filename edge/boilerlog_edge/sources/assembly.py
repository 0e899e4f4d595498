"""Turns stored samples into the analysis's table. The store and InfluxDB both come this way, so they read alike."""

from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from boilerlog_analysis.base.channels import CHANNELS, channels_among
from boilerlog_analysis.base.units import ZERO_CELSIUS
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Finding
from boilerlog_edge.base import fields
from boilerlog_edge.base.fields import BOOT, SPAN
from boilerlog_edge.base.samples import SECOND, Samples, count, from_micros, take
from boilerlog_edge.sources.joining import join_spot_readings
from boilerlog_edge.store.nodes import moved_rows

_RESTART = "The node restarted, so fuel and heat are not known for this time. If it recurs, check its power supply."
_CHANGE_OVER = "The readings change here between a log and the node, so fuel and heat are not known for this time."
_OVERLAP = (
    "Two sets of samples claim this time, so it is left out. The node's clock was set back, or two nodes "
    "have this boiler's name."
)


def assemble(samples: Samples, source: str, timezone: str) -> Readings:
    """Raw readings in SI. Where the meters start afresh there is a row of nulls, and they run on from before it.

    It uses up `samples`, so that a long period is not in memory twice.
    """
    for name in [name for name, column in samples.items() if name != "time" and _is_empty(column)]:
        del samples[name]
    findings: list[Finding] = []
    channels = channels_among({name.removesuffix(fields.FAULT) for name in samples})
    units = {name: _settle_unit(samples, name, findings) for name in channels}
    samples, overlaps = _without_overlaps(samples)
    samples, device_channels = join_spot_readings(samples)
    breaks = _breaks(samples, overlaps, findings)
    times = samples["time"]
    spans = samples.get(SPAN, np.full(len(times), np.nan) if len(breaks) else np.empty(0))
    blank_times = np.fmax(times[breaks] - spans[breaks] * SECOND, (times[breaks - 1] + times[breaks]) // 2)

    def column(name: str, values: NDArray[Any]) -> pl.Series:
        return pl.Series(name, _with_rows(values, breaks, np.full(len(breaks), np.nan)), nan_to_null=True)

    table = [pl.Series("time", _with_rows(times, breaks, blank_times.astype(np.int64))).cast(pl.Datetime("us", "UTC"))]
    for name in channels:
        values = samples.pop(name)
        if fields.is_temperature(name):
            values += ZERO_CELSIUS
        elif CHANNELS[name].cumulative and name not in device_channels and len(breaks):
            _run_on(values, breaks)
        table.append(column(name, values))
    if (unusual := _unusual_spans(samples)) is not None:
        table.append(column(SPAN, unusual))
    return Readings(pl.DataFrame(table), units, source, timezone, _stamps(samples), tuple(findings))


def _with_rows(column: NDArray[Any], before: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """As np.insert, but copying whole stretches, which is several times faster."""
    first, *rest = np.split(column, before)
    parts = [part for value, stretch in zip(values, rest, strict=True) for part in ([value], stretch)]
    return np.concatenate([first, *parts]) if rest else column


def _is_empty(column: NDArray[Any]) -> bool:
    return not len(column) or bool(np.isnan(column[0]) and np.isnan(column).all())


def _finding(code: str, text: str, channel: str | None, times: NDArray[Any]) -> Finding:
    return Finding(code, text, channel, from_micros(times[0]), from_micros(times[-1]))


def _settle_unit(samples: Samples, name: str, findings: list[Finding]) -> str:
    """The channel's latest unit. Its readings in any other are taken out of `samples`."""
    values = samples[name] if name in samples else samples.setdefault(name, np.full(count(samples), np.nan))
    choices = CHANNELS[name].units
    if name + fields.UNIT not in samples:
        return choices[0]
    codes, known = np.nan_to_num(samples.pop(name + fields.UNIT)), ~np.isnan(values)
    latest = codes[known][-1] if known.any() else codes[-1]
    if (other := known & (codes != latest)).any():
        samples[name] = np.where(other, np.nan, values)
        text = (
            f"{CHANNELS[name].label} changed between volume, mass and energy. Its readings of the earlier kind are "
            "left out for this time: report on it alone to see them."
        )
        findings.append(_finding("unit-change", text, name, samples["time"][other]))
    return next((unit for unit in choices if fields.UNIT_CODES.get(unit) == latest), choices[0])


def _without_overlaps(samples: Samples) -> tuple[Samples, list[int]]:
    """Without the times that two of a node's rows claim, and the last moment of each such stretch.

    The collector has moved such rows by a millisecond. One that no neighbour overlaps has lost its rival, and stays.
    """
    times, moved = samples["time"], moved_rows(samples)
    if len(moved):
        logged = np.flatnonzero(~np.isnan(samples[BOOT]))
        overlapping = np.diff(times[logged]) < (samples[SPAN][logged[1:]] - 0.5) * SECOND
        moved = np.intersect1d(moved, np.append(logged[1:][overlapping], logged[:-1][overlapping]))
    if not len(moved):
        return samples, []
    reach = (samples[SPAN][moved] * SECOND).astype(np.int64)
    starts, ends = times[moved] - reach, times[moved] + reach
    apart = starts[1:] > ends[:-1]
    starts, ends = starts[np.append(True, apart)], ends[np.append(apart, True)]
    keep = np.ones(len(times), bool)
    for start, end in zip(starts, ends, strict=True):
        keep[times.searchsorted(start) : times.searchsorted(end)] = False
    return take(samples, keep), ends.tolist()


def _breaks(samples: Samples, overlaps: list[int], findings: list[Finding]) -> NDArray[Any]:
    """The rows whose meters cannot be compared with those of the row before. Each adds a finding."""
    times = samples["time"]
    reasons: dict[int, str] = {}
    if BOOT in samples:
        origins = samples[BOOT]
        rows = None
        if np.isnan(origins).any():
            origins = np.fmax(origins, -samples[fields.IMPORTED]) if fields.IMPORTED in samples else origins
            rows = np.flatnonzero(~np.isnan(origins))
            origins = origins[rows]
        for change in np.flatnonzero(origins[1:] != origins[:-1]) + 1:
            restarted = min(origins[change - 1], origins[change]) >= 0
            reasons[int(change if rows is None else rows[change])] = _RESTART if restarted else _CHANGE_OVER
    reasons |= {int(row): _OVERLAP for row in times.searchsorted(overlaps) if 0 < row < len(times)}
    breaks = [row for row in sorted(reasons) if times[row] - times[row - 1] > 1]
    findings += [_finding("gap", reasons[row], None, times[row - 1 : row + 1]) for row in breaks]
    return np.array(breaks, int)


def _run_on(totals: NDArray[Any], breaks: NDArray[Any]) -> None:
    """Shift a meter in place, so that after each break it runs on from its last reading."""
    reached = None
    for stretch in np.split(totals, breaks):
        known = ~np.isnan(stretch)
        if known.any():
            if reached is not None:
                stretch -= stretch[known.argmax()]
                stretch += reached
            reached = stretch[-1 - known[::-1].argmax()]


def _unusual_spans(samples: Samples) -> NDArray[Any] | None:
    spans = samples.get(SPAN)
    if spans is None or BOOT not in samples:
        return spans  # A log gives only the unusual ones.
    if not len(spans) or (spans[0] == spans).all():
        return spans if fields.COARSENED in samples else None
    usual = np.median(np.diff(samples["time"])) / SECOND if len(spans) > 1 else np.nan
    return np.where((spans == usual) & np.isnan(samples.get(fields.COARSENED, np.nan)), np.nan, spans)


def _stamps(samples: Samples) -> Literal["instant", "end", "start"]:
    """As most rows are stamped."""
    rows: dict[Any, int] = dict.fromkeys(fields.STAMPS, 0)
    if fields.IMPORTED in samples:
        rows = {name: int((samples[fields.IMPORTED] == code).sum()) for name, code in fields.STAMPS.items()}
    if BOOT in samples:
        rows["end"] += int((samples[BOOT] >= 0).sum())
    return max(rows, key=rows.__getitem__)  # type: ignore[no-any-return]
