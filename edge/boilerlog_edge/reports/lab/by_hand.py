"""Puts the readings that were taken by hand among the logged ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import NoReadingsError
from boilerlog_analysis.rating import reach
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_edge.base.samples import SECOND, from_micros, to_micros
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.reports.lab.notebook import Entry, Period
from boilerlog_edge.reports.lab.usage import ONE_ROUND, Use, judge
from boilerlog_edge.sources import choose_source, read_readings

_TIME = pl.Datetime("us", "UTC")
_LOGGED = Use("logged", "Not used: the log has this reading, and a typed one never replaces a logged one.")
_OTHER_UNIT = Use("other-unit", "Not used: the other readings are another kind of quantity, such as mass for volume.")


@dataclass
class MixedLoader:
    """Loads logged and hand readings together, for a method to rate."""

    file: BoilerFile
    by_hand: Sequence[Entry]
    logs: Sequence[Path] = ()
    source: str | None = None
    test: Period = field(default_factory=Period)
    """The test's own period, for a method that loads more than that."""
    other_tests: Sequence[Period] = ()
    uses: dict[Entry, Use] = field(default_factory=dict, init=False)
    """What became of each hand reading near the periods that were loaded."""

    def __call__(
        self, *, logs: Sequence[Path] = (), start: datetime | None = None, end: datetime | None = None
    ) -> Readings:
        """A method names `logs` for a run that has files of its own."""
        logs, source = (logs, None) if logs else (self.logs, self.source)
        try:
            logged = read_readings(self.file, logs=logs, source=source, start=start, end=end)
        except NoReadingsError:
            near = [entry for entry in self.by_hand if Period(start, end).widened(ONE_ROUND).holds(entry.time)]
            if not near or choose_source(self.file, logs, source) == "log":
                raise
            first_row = pl.DataFrame({"time": [near[0].time]}, schema={"time": _TIME})
            blank = prepare(self.file, Readings(first_row, {}, "by hand", load_settings(self.file).timezone))
            return self._mixed(blank, near[0].time, near[-1].time)
        return self._mixed(logged, logged.start, logged.end) if len(logged) else logged

    def _mixed(self, logged: Readings, first: datetime, last: datetime) -> Readings:
        """The logged readings from `first` to `last`, with the hand readings that count."""
        start, end = (min(max(edge or own, first), last) for edge, own in zip(self.test, (first, last), strict=True))
        loaded = Period(first, last)
        near = [entry for entry in self.by_hand if loaded.widened(reach(entry.kind)).holds(entry.time)]
        uses: dict[Entry, Use] = {}
        for channel in dict.fromkeys(entry.kind for entry in near):
            typed = [entry for entry in near if entry.kind == channel]
            uses |= _kept_out(logged, typed)
            if usable := [entry for entry in typed if entry not in uses]:
                uses |= judge(usable, start, end, loaded, self.other_tests)
        # A reading that counts for one run is used, whatever the other runs made of it.
        self.uses |= {entry: use for entry, use in uses.items() if use.counts or entry not in self.uses}
        # A reading from the test takes the place of the boiler file's fixed value.
        fixed = logged.constants - {entry.kind for entry, use in uses.items() if use.counts}
        logged = replace(logged, table=logged.table.drop(logged.constants - fixed), constants=fixed)
        placed = {entry: use.times for entry, use in uses.items() if use.times and entry.kind not in fixed}
        return _joined(logged, placed, Period(start, end))


def _kept_out(logged: Readings, typed: Sequence[Entry]) -> dict[Entry, Use]:
    """The readings of one channel that cannot go into the log. The others fill its blanks."""
    channel = typed[0].kind
    if channel in logged.constants or logged.provider(channel) != channel:
        return {entry: _OTHER_UNIT for entry in typed if entry.unit != typed[-1].unit}
    kept_out = {}
    for entry in typed:
        nearest_row = int(np.abs(logged.seconds - entry.time.timestamp()).argmin())
        # A typed reading of a logged meter may count from another zero, so the two are never mixed.
        if CHANNELS[channel].cumulative or not np.isnan(logged[channel][nearest_row]):
            kept_out[entry] = _LOGGED
        elif entry.unit != logged.units[channel]:
            kept_out[entry] = _OTHER_UNIT
    return kept_out


def _joined(logged: Readings, placed: Mapping[Entry, Sequence[datetime]], test: Period) -> Readings:
    table = logged.table
    for channel, values in _in_rows(logged, placed, test).items():
        typed = pl.DataFrame({"time": pl.Series(map(from_micros, values), dtype=_TIME), "typed": [*values.values()]})
        table = table.join(typed, on="time", how="full", coalesce=True).sort("time")
        merged = pl.coalesce("typed", channel) if channel in table else pl.col("typed")
        table = table.with_columns(merged.alias(channel)).drop("typed")
    if logged.constants:  # The new rows need the fixed values too.
        table = table.with_columns(pl.col(logged.constants).forward_fill().backward_fill())
    return replace(logged, table=table, units={**logged.units, **{entry.kind: entry.unit for entry in placed}})


def _in_rows(logged: Readings, placed: Mapping[Entry, Sequence[datetime]], test: Period) -> dict[str, dict[int, float]]:
    """For each channel, its values by the time of their row, in microseconds.

    A reading takes the nearest row of its round that is still free for its channel, but never one across the test's
    start or end. If there is none it opens a new row, which the rest of its round then shares. A meter's reading is
    moved to the row's time at the meter's usual rate.
    """
    times = logged.table["time"].to_physical().to_numpy()
    rows: dict[str, dict[int, float]] = {entry.kind: {} for entry in placed}
    rates = {channel: usual_rate([entry for entry in placed if entry.kind == channel]) for channel in rows}
    last_opened: list[int] = []
    in_order = sorted((when, entry.number, entry) for entry in placed for when in placed[entry])
    for when, _, entry in in_order:
        at, values = to_micros(when), rows[entry.kind]
        after = int(times.searchsorted(at))
        nearby = [*times[max(0, after - 2) : after + 2].tolist(), *last_opened]
        free = [row for row in nearby if row not in values and test.holds(from_micros(row)) == test.holds(when)]
        row = min(free, key=lambda row: abs(row - at), default=None)
        if row is None or abs(row - at) > ONE_ROUND.total_seconds() * SECOND:
            row = at + 1 if at in values else at
            last_opened = [row]
        values[row] = entry.value + rates[entry.kind] * (row - to_micros(entry.time)) / SECOND
    return rows


def usual_rate(readings: Sequence[Entry]) -> float:
    """A meter's median change per second, from its readings in the order of time. It is 0 for any other channel."""
    if len(readings) < 2 or not CHANNELS[readings[0].kind].cumulative:
        return 0.0
    values, times = [entry.value for entry in readings], [entry.time.timestamp() for entry in readings]
    return float(np.median(np.diff(values) / np.diff(times)))
