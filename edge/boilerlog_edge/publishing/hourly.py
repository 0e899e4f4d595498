"""Keeps InfluxDB's hourly figures in step with the store, however late or out of order samples come.

An hour's figure is the sum of its points. Where points can be deleted, an hour has one. InfluxDB 3 deletes none, and of
two writes of one point it may keep either, so there a change is written as a further point that holds the difference.
"""

import hashlib
import json
import logging
import re
from collections.abc import Callable, Iterator
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.samples import (
    DAY,
    EARLIEST,
    HOUR,
    SECOND,
    Samples,
    between,
    count,
    from_micros,
    merge,
    take,
    to_micros,
)
from boilerlog_edge.influx import reader
from boilerlog_edge.influx.client import Client, InfluxError
from boilerlog_edge.influx.lines import to_lines
from boilerlog_edge.influx.writer import Writer
from boilerlog_edge.publishing.figures import BoilerFigures
from boilerlog_edge.store import records

MEASUREMENT = "boiler_hourly"
_REACH = DAY  # A new sample can change what the screening makes of others that are this far away.
_SAME_WITHIN = 1e-6  # In a field's own unit. Differences do not add up to the last digit.
_AT_ONCE = 7 * DAY
_SECTIONS_THAT_COUNT = ("boiler", "boilers", "fuel", "channels", "calibration", "site")

log = logging.getLogger(__name__)


class HourlyWriter:
    """The store numbers its journal entries and chunks in order, so the last number of each marks our progress."""

    def __init__(self, figures: BoilerFigures, client: Client, keep: float | None = None) -> None:
        self._figures = figures
        self._store = figures.store
        self._client = client
        self._writer = Writer(client)
        self._keep = keep
        self._notices = Notices(log)
        self._state_key = records.hourly_key(figures.key)
        tables = [figures.file.tables.get(name) for name in _SECTIONS_THAT_COUNT]
        basis = json.dumps([tables, client.settings.url, client.settings.database], default=str, sort_keys=True)
        self._basis = hashlib.sha256(basis.encode()).hexdigest()

    def update(self, now: int, stopped: Callable[[], bool] = lambda: False) -> None:
        """Write the finished hours that new samples touch. After an InfluxError, call it again."""
        seen = self._store.get_state(self._state_key, {})
        if seen.get("basis") != self._basis:  # A corrected fuel value or calibration changes every hour.
            seen = {"basis": self._basis, "journal": 0, "chunks": 0, "unfinished": None}
        local = from_micros(now).astimezone(ZoneInfo(self._figures.timezone))
        this_hour = to_micros(local.replace(minute=0, second=0, microsecond=0))
        touched = self._touched(seen)
        due = [period for period in touched if period[0] <= this_hour]
        if not due:
            return
        # An hour of which the store has forgotten a part keeps the figures that it has.
        earliest = now - int(self._keep * SECOND) + HOUR if self._keep else EARLIEST
        for start, end in _windows(due, earliest, this_hour - HOUR):
            if stopped():
                return
            self._write(between(self._figures.hours(start - _REACH, end + HOUR + _REACH), start, end))
        last = max(end for _, end in touched)
        seen["unfinished"] = [this_hour + 1, last] if last > this_hour else None
        self._store.set_state(self._state_key, seen)

    def _touched(self, seen: dict[str, Any]) -> list[tuple[int, int]]:
        """The periods of the samples that are new, or were in an unfinished hour. Moves `seen` on past them."""
        touched = [tuple(seen["unfinished"])] if seen["unfinished"] else []
        added = self._store.added_after(self._figures.key, entry=seen["journal"], chunk=seen["chunks"])
        for table, number, start, end in added:
            seen[table] = max(seen[table], number)
            touched.append((start, end))
        return touched

    def _write(self, hours: Samples) -> None:
        if not count(hours):
            return
        sums, points = self._read_back(hours)
        changed = np.zeros(count(hours), bool)
        for name in sums:
            changed |= ~np.isclose(sums[name], hours[name], rtol=0, atol=_SAME_WITHIN, equal_nan=True)
        outdated = hours["time"][changed & (points > 0)]
        if len(outdated) and self._delete(int(outdated[0]), int(outdated[-1]) + SECOND):
            due = take(hours, changed | ((hours["time"] >= outdated[0]) & (hours["time"] <= outdated[-1])))
        else:
            due = {"time": hours["time"] + points} | {name: _difference(hours[name], sums[name]) for name in sums}
        lines = to_lines(due, [self._figures.key], measurement=MEASUREMENT)
        for refused, reason, _ in self._writer.write(lines, wait=None):
            self._notices.warn("refused", f"InfluxDB refused {refused} hourly points: {reason[:300]}")

    def _read_back(self, hours: Samples) -> tuple[Samples, NDArray[np.int64]]:
        """What InfluxDB has for these hours, and each hour's first free microsecond, counted from its start."""
        times = hours["time"]
        first, last = int(times[0]), int(times[-1])
        try:
            found = merge([*reader.slices(self._client, self._figures.key, first, last + SECOND, MEASUREMENT)])
        except InfluxError as error:
            if _will_pass(error):
                raise
            if "not found" not in error.message:
                self._notices.warn("read", f"InfluxDB may keep old hourly figures, since they cannot be read: {error}")
            found = merge([])
        rows = times.searchsorted(found["time"], "right") - 1
        offsets = found["time"] - times[rows]
        ours = offsets < SECOND
        points = np.zeros(len(times), np.int64)
        np.maximum.at(points, rows[ours], offsets[ours] + 1)
        sums = {name: np.full(len(times), np.nan) for name in hours if name != "time"}
        for name in sums.keys() & found.keys():
            known = ours & ~np.isnan(found[name])
            sums[name][rows[known]] = np.bincount(rows[known], found[name][known], len(times))[rows[known]]
        return sums, points

    def _delete(self, start: int, end: int) -> bool:
        """Whether InfluxDB allows it. A write alone could not remove a figure that is now withheld."""
        within = f'"site" = $site AND "boiler" = $boiler AND time >= {start}u AND time < {end}u'
        try:
            self._client.query(f"DELETE FROM {MEASUREMENT} WHERE {within}", "POST", **self._figures.key._asdict())
        except InfluxError as error:
            if _will_pass(error):
                raise
            return False
        return True


def _will_pass(error: InfluxError) -> bool:
    is_for_good = error.status == 501 or re.search("not implemented|not supported|unsupported", error.message.lower())
    return (error.status in (0, 429) or error.status >= 500) and not is_for_good


def _difference(new: NDArray[Any], old: NDArray[Any]) -> NDArray[Any]:
    """What must be added to the old figures, or NaN if nothing. A figure that is now withheld is brought to 0."""
    difference = np.nan_to_num(new) - old
    return np.where(np.isnan(old), new, np.where(abs(difference) > _SAME_WITHIN, difference, np.nan))


def _windows(touched: list[tuple[int, int]], earliest: int, latest: int) -> Iterator[tuple[int, int]]:
    """The times within reach of these periods, each once, in pieces small enough to hold. Ends are included."""
    joined: list[range] = []
    for first, last in sorted(touched):
        reach = range(max(first - _REACH, earliest), min(last + _REACH, latest) + 1)
        if joined and reach.start <= joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, reach.stop))
        elif reach:
            joined.append(reach)
    for times in joined:
        for start in times[::_AT_ONCE]:
            yield start, min(start + _AT_ONCE, times.stop) - 1
