"""One boiler as the live page sees it: its file as last saved, and its readings wherever they are."""

import hashlib
import re
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from math import inf
from pathlib import Path
from typing import Any, TypeVar, cast

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import EnergyBalance, balance_of_period
from boilerlog_analysis.errors import InputError, NoReadingsError
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.logs import log_paths
from boilerlog_analysis.rating import find_method
from boilerlog_analysis.readings import Readings
from boilerlog_edge import sources
from boilerlog_edge.base.samples import from_micros, to_micros
from boilerlog_edge.commissioning.whole_file import load_whole_file
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.influx import reader
from boilerlog_edge.live import times
from boilerlog_edge.reports.lab.rating import takes_analyser_reading
from boilerlog_edge.sources import stored
from boilerlog_edge.store import Store

_INFLUXDB_SECONDS = 600
"""How long what was read from InfluxDB is trusted, since it cannot tell when a period changes."""
_NEWEST_IN_INFLUXDB_SECONDS = 4
"""This is just under the time after which a browser asks again."""
_ROWS_BEFORE = 12
CLOCK_SLACK = timedelta(minutes=2)
"""By how much a node's clock may be ahead of this computer's."""
_T = TypeVar("_T")


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    version: object = field(default_factory=object)
    made: float = 0.0
    answer: Any = None


class Memo:
    """Remembers costly answers, so that many browsers cost no more than one."""

    def __init__(self) -> None:
        self._slots: dict[Hashable, _Slot] = {}

    def get(self, name: Hashable, version: object, make: Callable[[], _T], seconds: float = inf) -> _T:
        """The answer is made again when its version changes, or when it is older than so many seconds."""
        slot = self._slots.setdefault(name, _Slot())
        with slot.lock:
            if slot.version != version or time.monotonic() - slot.made > seconds:
                slot.answer = make()
                slot.version, slot.made = version, time.monotonic()
            return cast(_T, slot.answer)


def _stamp(path: Path) -> tuple[int, int] | None:
    """A value that changes whenever the file is saved."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size


def logs_on_change(readings: Readings) -> bool:
    """Whether each row holds until the next, however late that comes."""
    return readings.stamps == "start" and "span" in readings.table


class Boiler:
    def __init__(self, path: Path, clock: Callable[[], float]) -> None:
        self.path, self.clock, self.memo = path.absolute(), clock, Memo()
        self.name, self.key = self.file.name, load_settings(self.file).key
        self.site = "" if self.key.site == "default" else self.key.site
        self.folders = [self.path.parent, self.path.resolve().parent, load_settings(self.file).store.path.parent]
        plain_name = re.sub(r"[^a-z0-9]+", "-", str(self.key).lower()).strip("-")[:60]
        digest = hashlib.sha256(f"{self.key.site}\n{self.key.boiler}".encode()).hexdigest()
        self.slug = f"{plain_name}-{digest[:6]}"
        """Its name in addresses, which must never change. The digest tells apart names with the same plain letters."""

    @property
    def file(self) -> BoilerFile:
        """Raises InputError while the file is unusable."""
        return self.memo.get("file", _stamp(self.path), self._load)

    def _load(self) -> BoilerFile:
        file = load_whole_file(self.path)
        self.name = file.name  # A boiler whose file has become unusable still needs a heading.
        return file

    @property
    def has_test(self) -> bool:
        try:
            return "test" in self.file.tables
        except InputError:
            return False

    @property
    def has_service_record(self) -> bool:
        """Whether its test is one analyser reading, for which the bench view is a service record."""
        try:
            return self.has_test and takes_analyser_reading(find_method(self.file))
        except InputError:
            return False

    @property
    def has_logger(self) -> bool:
        """Only a boiler that keeps a service record may have nothing that logs its readings."""
        try:
            if not self.has_service_record or self.file.log.file:
                return True
            return bool(self.file.tables.keys() & {"node", "devices", "influxdb"}) or self.newest() is not None
        except InputError:
            return True

    @property
    def source(self) -> str:
        return "log" if self.file.log.file else stored.stored_source(self.file)

    @property
    def show(self) -> Formatter:
        zone = self._log().timezone if self.file.log.file else load_settings(self.file).timezone
        return Formatter(self.file.display_units, zone)

    def now(self) -> datetime:
        """A log whose times name no zone is taken to keep this computer's local time."""
        if self.show.timezone is None:
            return datetime.fromtimestamp(self.clock()).replace(tzinfo=UTC)
        return datetime.fromtimestamp(self.clock(), UTC)

    def written(self, when: datetime) -> str:
        return times.written(when, self.show.zone)

    def newest(self) -> datetime | None:
        """The time of its last reading."""
        if (source := self.source) == "log":
            return self._log().end if len(self._log()) else None
        if source == "influxdb":
            find = partial(self._end_in_influxdb, newest=True)
            return self.memo.get("newest", _stamp(self.path), find, _NEWEST_IN_INFLUXDB_SECONDS)
        settings = load_settings(self.file)
        if not settings.store.path.exists():
            return None
        with Store(settings.store.path) as store:
            return store.ends(settings.key)[1]

    def oldest(self) -> datetime | None:
        """The time of its first reading. Ask only if `newest` has found one."""
        if (source := self.source) == "log":
            return self._log().start if len(self._log()) else None
        if source == "influxdb":
            try:
                return self.memo.get("oldest", _stamp(self.path), self._end_in_influxdb, _INFLUXDB_SECONDS)
            except InputError:  # InfluxDB 3 Core will not search all of time.
                return self.now() - timedelta(days=366)
        settings = load_settings(self.file)
        with Store(settings.store.path) as store:
            return store.ends(settings.key)[0]

    def revision(self, start: datetime, end: datetime) -> object:
        """A value that changes whenever the period's readings may have changed, as when a node sends its backlog."""
        if (source := self.source) == "log":
            return self._log_stamps()
        if source == "influxdb":
            return _stamp(self.path), min(end, self.newest() or end), time.monotonic() // _INFLUXDB_SECONDS
        settings = load_settings(self.file)
        with Store(settings.store.path) as store:
            return _stamp(self.path), store.revision(settings.key, to_micros(start), to_micros(end))

    def start_on_a_row(self, start: datetime, end: datetime) -> datetime:
        """Moves a period's start back to a row where the log would otherwise say nothing about its first part."""
        if self.source != "log":
            return start
        needs_row = logs_on_change(self._log()) or len(self._log().between(start, end)) < 2
        return self._row_before(start) if needs_row else start

    def _row_before(self, when: datetime, rows: int = 0) -> datetime:
        """The time of the log's last row up to this time, or of one so many rows earlier."""
        log = self._log()
        return log.time_at(max(0, log.table["time"].search_sorted(when, side="right") - 1 - rows))

    def read(self, start: datetime, end: datetime) -> Readings | None:
        """The period's readings, if it has any. A log adds some rows before it, since they may be weeks apart."""
        if (source := self.source) == "log":
            has_rows = len(self._log().between(start, end))
            return self._log().between(self._row_before(start, _ROWS_BEFORE), end) if has_rows else None
        try:
            return sources.read_readings(self.file, source=source, start=start, end=end)
        except NoReadingsError:
            return None

    def balance(self, start: datetime, end: datetime) -> EnergyBalance:
        """The energy balance of this period, judged with its surroundings as in a report."""
        file, source = self.file, self.source
        load = (
            partial(sources.part_of_log, file, self._log()) if source == "log" else sources.loader(file, source=source)
        )
        return balance_of_period(file, load, start, end)

    def _log_stamps(self) -> object:
        return [(path, _stamp(path)) for path in (self.path, *log_paths(self.file))]

    def _log(self) -> Readings:
        return self.memo.get("log", self._log_stamps(), lambda: sources.read_readings(self.file, source="log"))

    def _end_in_influxdb(self, *, newest: bool = False) -> datetime | None:
        settings = load_settings(self.file)
        with stored.influx_client(settings.influxdb, self.path) as client:
            # The recent days are tried first, because that is quick and InfluxDB 3 Core allows no more.
            recent = to_micros(self.now()) - reader.SLICE
            found = reader.edge_time(client, settings.key, recent, newest=True) if newest else None
            found = found or reader.edge_time(client, settings.key, newest=newest)
        return None if found is None else from_micros(found)


def load_boilers(paths: Sequence[Path], clock: Callable[[], float]) -> dict[str, Boiler]:
    """The boilers by their slugs, in the order of site and name."""
    found: dict[str, Boiler] = {}
    for path in paths:
        boiler = Boiler(path, clock)
        other = found.setdefault(boiler.slug, boiler)
        if other.path.resolve() != path.resolve():
            raise boiler.file.refusal("[site]", f"{other.path} also describes {boiler.key}", "Give each its own name.")
    return dict(sorted(found.items(), key=lambda item: (item[1].key.site, item[1].name.casefold())))
