"""A slice of a log while it is being screened."""

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, quantile, runs
from boilerlog_analysis.base.units import Array, Values
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Finding
from boilerlog_analysis.screening.episodes import Episodes

BRIEF = 120.0
"""Seconds. An interval up to this long shows what the burner does; a longer one may hide a start or a stop."""


def interval_means(readings: Readings, per_row: Array) -> Array:
    """The mean over each interval of a value that is known at each row."""
    if readings.stamps == "instant":
        return (per_row[:-1] + per_row[1:]) / 2
    return per_row[1:] if readings.stamps == "end" else per_row[:-1]


def amounts(readings: Readings, channel: str, factor: Values = 1.0) -> Array:
    """What a meter, a scale or a rate gives in each interval, times a factor that may vary by row.

    A rate is multiplied first and averaged after, since the mean of a product is not the product of the means.
    """
    if not channel.endswith(("_total", "_weight")):
        return interval_means(readings, readings[channel] * factor) * np.diff(readings.seconds)
    change = np.diff(readings[channel]) * (
        interval_means(readings, factor) if isinstance(factor, np.ndarray) else factor
    )
    return -change if channel.endswith("_weight") else change


class Rows:
    """n rows, and the n - 1 intervals between them.

    Only the intervals in `core` belong to this slice. Those around it let a rule see what came before and after.
    """

    def __init__(self, file: BoilerFile, readings: Readings, core: slice) -> None:
        self.file = file
        self.readings = readings
        self.core = core
        self.seconds = readings.seconds
        self.durations = np.diff(self.seconds)
        self.pace = quantile(self.durations, 0.5)
        """The usual seconds between rows."""
        self.gap: Mask = np.zeros(len(self.durations), dtype=bool)
        self.uncounted: dict[str, Mask] = {}
        """By meter, the intervals in which its change means nothing."""
        self.own_readings: dict[str, Mask] = {}
        """By meter, the rows in which it was read. Between them its count is spread evenly, and known only as a sum."""
        self.unpaired: Mask = np.zeros(len(self.durations), dtype=bool)
        """The intervals in which a meter's count is true but not complete, so that it gives no efficiency."""
        self.summed: set[str] = set()
        """The channels that are sums of meters which have been screened one by one."""
        self.resolution: dict[str, float] = {}
        """By meter or water sensor, its smallest step."""
        self.episodes: list[Episodes] = []
        self.findings: list[Finding] = []
        """What is told in words of its own, and not as episodes."""
        self.scale_variance: Array | None = None
        """For each interval, the square of the 95 % limit of the amount that a disturbed scale was mended by."""
        self._arrays: dict[str, Array] = {}

    def __contains__(self, channel: str) -> bool:
        return channel in self.readings

    def __getitem__(self, channel: str) -> Array:
        if channel not in self._arrays:
            self._arrays[channel] = self.readings[channel]
        return self._arrays[channel]

    @property
    def scale_u95(self) -> float:
        """The share of all the fuel by which the mending of a scale may be wrong. NaN if it cannot be mended."""
        if self.scale_variance is None:
            return 0.0
        weights = self["fuel_weight"][np.isfinite(self["fuel_weight"])]
        burned = float(np.ptp(weights)) if len(weights) else 0.0
        return float(np.sqrt(self.scale_variance.sum())) / (burned or np.nan)

    @property
    def brief(self) -> Mask:
        return self.durations <= BRIEF

    def measured(self) -> list[str]:
        """The channels that have readings of their own."""
        readings = self.readings
        return [name for name in readings.units if readings.provider(name) == name and name not in readings.constants]

    def unscreened(self) -> list[str]:
        """The channels to which the rules for single instruments are still to be applied."""
        return [name for name in self.measured() if name not in self.summed]

    def long_stretches(self, channel: str, seconds: float) -> tuple[Indices, Indices]:
        """The first interval of each stretch between two of a meter's readings that takes longer, and its end."""
        read = np.flatnonzero(self.own_readings.get(channel, ()))
        long = np.flatnonzero((np.diff(read) > 1) & (np.diff(self.seconds[read]) > seconds))
        return read[long], read[long + 1]

    def replace(self, channel: str, values: Array) -> None:
        self.readings = self.readings.with_channels(**{channel: values})
        self._arrays.clear()

    def interval_means(self, per_row: Array) -> Array:
        return interval_means(self.readings, per_row)

    def only_counted(self, channel: str, amounts: Array) -> Array:
        """Blanks, in place, the amounts that mean nothing. Only a meter knows what passed in a gap."""
        if channel in self.uncounted:
            amounts[self.uncounted[channel]] = np.nan
        if not channel.endswith("_total"):
            amounts[self.gap] = np.nan
        return amounts

    def as_written(self, channel: str, values: Array) -> Array:
        """Readings in the unit of the log's column."""
        settings = self.file.channels.get(channel)
        if settings is None or settings.conversion is None:
            return values
        scale, offset, _ = settings.conversion
        return (values - offset) / scale

    def touching(self, rows: Mask) -> Mask:
        """The intervals whose mean rests on one of these rows."""
        if self.readings.stamps == "instant":
            return rows[:-1] | rows[1:]
        return rows[1:] if self.readings.stamps == "end" else rows[:-1]

    def record(
        self, kind: str, channel: str | None, intervals: Mask, values: Array | None = None, other: str = ""
    ) -> None:
        """Notes these intervals as episodes. Each takes its value from its first interval."""
        firsts, ends = (edges + self.core.start for edges in runs(intervals[self.core]))
        if len(firsts):
            told = np.full(len(firsts), np.nan) if values is None else values[firsts]
            self.episodes.append(Episodes(kind, channel, self.seconds[firsts], self.seconds[ends], told, other))

    def reject(self, kind: str, channel: str, rows: Mask, other: str = "") -> None:
        """Blanks these readings and notes why."""
        if rows.any():
            rejected = np.where(rows, self[channel], np.nan)
            intervals = self.touching(rows)
            self.record(kind, channel, intervals & ~self.gap, np.fmax(rejected[:-1], rejected[1:]), other)
            self.replace(channel, np.where(rows, np.nan, self[channel]))
