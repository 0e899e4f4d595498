"""Keeps InfluxDB's hourly figures in step with the store, however late or out of order samples come."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.samples import DAY, EARLIEST, SECOND, Samples, between, from_micros, to_micros
from boilerlog_edge.influx.client import Client, InfluxError
from boilerlog_edge.influx.lines import to_lines
from boilerlog_edge.influx.writer import Writer
from boilerlog_edge.publishing.figures import HOUR, BoilerFigures
from boilerlog_edge.store import records

MEASUREMENT = "boiler_hourly"
_REACH = DAY  # So far can a sample change the screening's verdict on others.
_AT_ONCE = 7 * DAY
_SECTIONS_THAT_COUNT = ("boiler", "boilers", "fuel", "channels", "calibration", "site")
_ONE_BOILER = '"site" = $site AND "boiler" = $boiler'

log = logging.getLogger(__name__)


class HourlyWriter:
    """The store numbers its journal entries and chunks as it makes them, so two numbers say what has been seen."""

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
        if seen.get("basis") != self._basis:  # A mended fuel value or calibration mends the past.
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
        if not len(hours["time"]):
            return
        try:
            self._take_back(hours)
        except InfluxError as error:
            unreachable, failing = error.status == 0, error.status >= HTTPStatus.INTERNAL_SERVER_ERROR
            if unreachable or (failing and error.status != HTTPStatus.NOT_IMPLEMENTED):
                raise
            if "not found" not in error.message:
                self._notices.warn("delete", f"InfluxDB may keep hourly figures that are now withheld: {error}")
        for points, reason, _ in self._writer.write(to_lines(hours, [self._figures.key], measurement=MEASUREMENT)):
            self._notices.warn("refused", f"InfluxDB refused {points} hourly points: {reason[:300]}")

    def _take_back(self, hours: Samples) -> None:
        """A write cannot remove a field, so a point that has one which is now withheld is deleted first."""
        times, names = hours["time"], self._figures.key._asdict()
        rows = {int(time): row for row, time in enumerate(times)}
        within = f"{_ONE_BOILER} AND time >= {times[0]}u AND time <= {times[-1]}u"
        outdated = []
        for series in self._client.query(f"SELECT * FROM {MEASUREMENT} WHERE {within}", **names):
            for values in series.get("values", ()):
                point = dict(zip(series["columns"], values, strict=True))
                row = rows.get(point["time"])
                known = (name for name in hours if point.get(name) is not None)
                if row is not None and any(np.isnan(hours[name][row]) for name in known):
                    outdated.append(point["time"])
        if outdated:
            within = f"{_ONE_BOILER} AND time >= {min(outdated)}u AND time <= {max(outdated)}u"
            self._client.query(f"DELETE FROM {MEASUREMENT} WHERE {within}", "POST", **names)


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
