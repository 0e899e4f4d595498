"""The one table that every source fills and every method reads."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, cast

import numpy as np
import polars as pl

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.channels import Calibration
from boilerlog_analysis.readings.intervals import channel_of
from boilerlog_analysis.result import Finding

__all__ = ["Readings"]

STAND_INS = {"air_temp": "room_temp", "room_temp": "air_temp"}
_BEGINNING = datetime.min.replace(year=2, tzinfo=UTC)


Load: TypeAlias = Callable[[datetime | None, datetime | None], "Readings | Iterable[Readings]"]
"""Gives the prepared readings from a start to an end. Where there are none it may raise `NoReadingsError`."""


class Origin(NamedTuple):
    """The source from which a table of one period was read, so that the period can be judged with its surroundings."""

    table: pl.DataFrame
    load: Load
    start: datetime | None
    end: datetime | None


@dataclass(frozen=True)
class Readings:
    """The fields are described as the methods get them. A program may pass a looser table: see `own_table`."""

    table: pl.DataFrame
    """`time` (UTC, in microseconds, strictly rising), and a Float64 column per channel, in SI and null where there is
    no reading. An optional `span` gives the seconds that a row covers where that is not the usual interval."""
    units: Mapping[str, str]
    """Each channel's SI unit, since fuel and water may be volume, mass or energy."""
    source: str = ""
    timezone: str | None = None
    """The zone in which to show times. None if they name no zone; they are then held as if UTC."""
    stamps: Literal["instant", "end", "start"] = "instant"
    """Whether a row is a spot reading, or the mean over the interval that ends or starts at its time."""
    findings: tuple[Finding, ...] = ()
    constants: frozenset[str] = frozenset()
    """Channels that the boiler file gives as a value."""
    calibrated: bool = False
    """The boiler file's calibrations are in the values already, and must not be applied again."""
    prepared: bool = False
    """They come from `prepare`, so the public functions take them as they are."""
    files: tuple[Path, ...] = ()
    """The logs from which they were read, if any."""
    origin: Origin | None = field(default=None, repr=False, compare=False)

    def __len__(self) -> int:
        return self.table.height

    def __contains__(self, channel: str) -> bool:
        return self.provider(channel) is not None

    def __getitem__(self, channel: str) -> Array:
        """A channel's readings, NaN where there is none. Do not write to the array."""
        return self.table[self.provider(channel) or channel].to_numpy()

    def get(self, channel: str, default: Values) -> Values:
        name = self.provider(channel)
        return default if name is None else self[name]

    def provider(self, channel: str) -> str | None:
        """The column that serves a channel: its own or its stand-in's. One with no reading at all does not count."""
        for name in (channel, STAND_INS.get(channel)):
            if name is not None and name in self.units and self.table[name].null_count() < len(self):
                return name
        return None

    def parts(self, channel: str) -> list[str]:
        """The columns of the meters whose sum is this channel, if it is a sum."""
        return [name for name in self.table.columns if name != channel and channel_of(name) == channel]

    def first_of(self, *channels: str) -> str | None:
        return next((channel for channel in channels if channel in self), None)

    @property
    def seconds(self) -> Array:
        """Each row's time in seconds since 1970."""
        return np.asarray(self.table["time"].to_physical().to_numpy() / 1e6, dtype=np.float64)

    def time_at(self, row: int) -> datetime:
        return cast(datetime, self.table["time"][int(row)])

    @property
    def start(self) -> datetime:
        return self.time_at(0)

    @property
    def end(self) -> datetime:
        return self.time_at(-1)

    def between(self, start: datetime | None, end: datetime | None) -> "Readings":
        """The rows from `start` to `end`, both included, and the findings that touch that time."""
        times = self.table["time"]
        first = 0 if start is None else times.search_sorted(start.astimezone(UTC), side="left")
        last = len(self) if end is None else times.search_sorted(end.astimezone(UTC), side="right")
        findings = tuple(
            finding
            for finding in self.findings
            if not (start and finding.end and finding.end < start)
            and not (end and finding.start and finding.start > end)
        )
        return replace(self, table=self.table.slice(first, max(0, last - first)), findings=findings)

    def with_channels(self, **values: Array) -> "Readings":
        """With these channels' readings replaced. NaN is no reading."""
        columns = [pl.Series(name, array, dtype=pl.Float64, nan_to_null=True) for name, array in values.items()]
        return replace(self, table=self.table.with_columns(columns))


def _calibrated(file: BoilerFile, column: str, calibrations: list[Calibration], meters: int = 1) -> pl.Expr:
    """The `meters` that add up to a channel share its offset."""
    dated = sorted(((file.moment(c.start) if c.start else _BEGINNING, c) for c in calibrations), key=lambda c: c[0])
    gain, offset = pl.lit(1.0), pl.lit(0.0)
    for start, calibration in dated:
        in_force = pl.col("time") >= start
        gain = pl.when(in_force).then(calibration.gain).otherwise(gain)
        offset = pl.when(in_force).then(calibration.offset / meters).otherwise(offset)
    raw = pl.col(column)
    if not CHANNELS[channel_of(column)].cumulative:
        return (raw * gain + offset).alias(column)
    # A meter's gain applies to what it counts from that date on; applied to the total it would make a jump.
    counted = raw - raw.forward_fill().shift()
    return (raw + (counted * (gain.shift() - 1)).fill_null(0.0).cum_sum()).alias(column)


def prepare(file: BoilerFile, raw: Readings) -> Readings:
    """Raw readings with the boiler file's dated calibrations applied and its constant channels added.

    It trusts the table's form. Readings from outside boilerlog go through `arguments.prepared`.
    """
    by_channel: dict[str, list[Calibration]] = {}
    for calibration in file.calibrations:
        if calibration.channel in raw.units and not raw.calibrated:
            by_channel.setdefault(calibration.channel, []).append(calibration)
    constants = {name: settings.value for name, settings in file.channels.items() if settings.value is not None}
    corrected = [_calibrated(file, *entry) for entry in by_channel.items()]
    for channel, calibrations in by_channel.items():
        parts = raw.parts(channel)
        corrected += [_calibrated(file, part, calibrations, len(parts)) for part in parts]
    table = raw.table.with_columns(corrected).with_columns(
        pl.lit(constant.value, dtype=pl.Float64).alias(name) for name, constant in constants.items()
    )
    return replace(
        raw,
        table=table,
        units={**raw.units, **{name: constant.unit for name, constant in constants.items()}},
        timezone=file.timezone or raw.timezone,
        constants=raw.constants | set(constants),
        calibrated=True,
        prepared=True,
    )


def constant_readings(file: BoilerFile) -> Readings:
    """One row that holds the boiler file's constant channels, for a method that needs no log."""
    table = pl.DataFrame({"time": [datetime.now(UTC)]}, schema={"time": pl.Datetime("us", "UTC")})
    return prepare(file, Readings(table, {}, source=file.path.name))
