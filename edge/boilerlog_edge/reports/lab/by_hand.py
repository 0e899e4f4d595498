"""Puts the readings that were taken by hand among the logged ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.channels import read_channels
from boilerlog_analysis.readings import Readings, prepare
from boilerlog_analysis.result import Finding, Phrase
from boilerlog_edge.base.samples import SECOND, from_micros, to_micros
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.reports.lab.notebook import Entry
from boilerlog_edge.sources import choose_source, read_readings
from boilerlog_edge.sources.stored import NoReadingsError

_REACH = timedelta(minutes=2)
"""A hand reading joins a row that is this near, as the readings of one round share a line of a log sheet."""
_SPOT_ROUND = timedelta(minutes=15)
"""The readings of one spot check are taken within this time."""
_TIME = pl.Datetime("us", "UTC")


@dataclass
class MixedLoader:
    """Loads logged and hand readings together. It is what `Method.rate` takes as its loader."""

    file: BoilerFile
    by_hand: Sequence[Entry]
    logs: Sequence[Path] = ()
    source: str | None = None
    used: list[Entry] = field(default_factory=list)
    """The hand readings that it has handed on so far."""

    def __call__(
        self, *, logs: Sequence[Path] = (), start: datetime | None = None, end: datetime | None = None
    ) -> Readings:
        """A method names `logs` for a run that has files of its own."""
        logs, source = (logs, None) if logs else (self.logs, self.source)
        try:
            logged = read_readings(self.file, logs=logs, source=source, start=start, end=end)
        except NoReadingsError:
            near = self._near(start, end)
            if not near or choose_source(self.file, logs, source) == "log":
                raise
            return self._by_hand_alone(near)
        if not len(logged):
            return logged
        usable, findings = _not_logged(logged, self._near(logged.start, logged.end))
        self.used += usable
        return replace(_joined(logged, usable), findings=(*logged.findings, *findings))

    def _near(self, start: datetime | None, end: datetime | None) -> list[Entry]:
        return [
            entry
            for entry in self.by_hand
            if (start is None or entry.time >= start - _REACH) and (end is None or entry.time <= end + _REACH)
        ]

    def _by_hand_alone(self, entries: Sequence[Entry]) -> Readings:
        self.used += entries
        empty = Readings(pl.DataFrame(schema={"time": _TIME}), {}, "by hand", load_settings(self.file).timezone)
        # The file's calibrations are those of its sensors, and not of the instruments that were read by hand.
        return prepare(replace(self.file, calibrations=()), _joined(empty, entries))


def with_spot_values(file: BoilerFile, by_hand: Sequence[Entry]) -> tuple[BoilerFile, list[Entry]]:
    """The file with the last round of hand readings as fixed values, where it has none; and the readings so used."""
    fixed = {name for name, channel in file.channels.items() if channel.value is not None}
    newest = {
        entry.kind: entry
        for entry in by_hand
        if entry.time >= by_hand[-1].time - _SPOT_ROUND and entry.kind not in fixed
        if not CHANNELS[entry.kind].cumulative
    }
    typed = read_channels({name: {"value": entry.typed} for name, entry in newest.items()}, file.path)
    for name in typed.keys() & file.channels.keys():
        typed[name] = replace(typed[name], accuracy=file.channels[name].accuracy)
    return replace(file, channels={**file.channels, **typed}), list(newest.values())


def _not_logged(logged: Readings, by_hand: Sequence[Entry]) -> tuple[list[Entry], list[Finding]]:
    """The hand readings that fill a blank in the log, and a finding for each channel of which some do not."""
    units = {entry.kind: entry.unit for entry in by_hand}
    units |= {channel: unit for channel, unit in logged.units.items() if channel in logged}
    usable = []
    left_out: dict[str, list[datetime]] = {}
    for entry in by_hand:
        if entry.unit == units[entry.kind] and not _is_logged(logged, entry):
            usable.append(entry)
        else:
            left_out.setdefault(entry.kind, []).append(entry.time)
    text = "{}: {} typed by hand not used, as the log or the boiler file gives it there, or its kind of unit differs."
    return usable, [
        Finding("hand-reading-unused", Phrase(text, CHANNELS[name].label, len(times)), name, times[0], times[-1])
        for name, times in left_out.items()
    ]


def _is_logged(logged: Readings, entry: Entry) -> bool:
    """A logged meter counts as logged throughout: a typed reading of it may have another zero."""
    if logged.provider(entry.kind) != entry.kind:
        return False
    nearest_row = int(np.abs(logged.seconds - entry.time.timestamp()).argmin())
    return CHANNELS[entry.kind].cumulative or not np.isnan(logged[entry.kind][nearest_row])


def _joined(logged: Readings, by_hand: Sequence[Entry]) -> Readings:
    table = logged.table
    for channel, values in _placed_in_rows(logged, by_hand).items():
        typed = pl.DataFrame({"time": pl.Series(map(from_micros, values), dtype=_TIME), "typed": [*values.values()]})
        table = table.join(typed, on="time", how="full", coalesce=True).sort("time")
        merged = pl.coalesce("typed", channel) if channel in table else pl.col("typed")
        table = table.with_columns(merged.alias(channel)).drop("typed")
    if logged.constants:  # New rows need them too.
        table = table.with_columns(pl.col(logged.constants).forward_fill().backward_fill())
    return replace(logged, table=table, units={**logged.units, **{entry.kind: entry.unit for entry in by_hand}})


def _placed_in_rows(logged: Readings, by_hand: Sequence[Entry]) -> dict[str, dict[int, float]]:
    """For each channel, its values by the time of their row, in microseconds.

    A reading takes the nearest row within reach that is still free for its channel, or else opens a new one, which the
    rest of its round then shares. A meter's reading is carried to the row's time at the meter's usual pace.
    """
    times = logged.table["time"].to_physical().to_numpy()
    placed: dict[str, dict[int, float]] = {entry.kind: {} for entry in by_hand}
    paces = {channel: _pace([entry for entry in by_hand if entry.kind == channel]) for channel in placed}
    last_opened: list[int] = []
    for entry in by_hand:
        at, values = to_micros(entry.time), placed[entry.kind]
        after = int(times.searchsorted(at))
        nearby = [*times[max(0, after - 2) : after + 2].tolist(), *last_opened]
        distances = {row: abs(row - at) for row in nearby if row not in values}
        if distances and min(distances.values()) <= _REACH.total_seconds() * SECOND:
            row = min(distances, key=distances.__getitem__)
        else:
            row = at + 1 if at in values else at
            last_opened = [row]
        values[row] = entry.value + paces[entry.kind] * (row - at)
    return placed


def _pace(entries: Sequence[Entry]) -> float:
    """A meter's usual change per microsecond. It is 0 for any other channel."""
    if len(entries) < 2 or not CHANNELS[entries[0].kind].cumulative:
        return 0.0
    values, times = [entry.value for entry in entries], [to_micros(entry.time) for entry in entries]
    return float(np.median(np.diff(values) / np.diff(times)))
