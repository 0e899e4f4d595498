"""Compares what a node logged with the points in InfluxDB, or with the rows of the store."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from boilerlog_edge.base import fields
from boilerlog_edge.base.samples import SECOND
from boilerlog_hil.launcher import Boot, LoggedRow
from boilerlog_node.layout import Channel

_LOSS_WINDOW_SECONDS = 60
_TIME_TOLERANCE_SECONDS = 2
_EXAMPLES_OF_A_KIND = 5
# This total rises with every row of a boot, so it tells the rows apart without trusting their stamps.
_KEY_CHANNEL = "water_total"

Point = dict[str, Any]  # As InfluxDB gives it, with `time` in microseconds.


@dataclass
class Audit:
    logged: int = 0
    stored: int = 0
    lost: int = 0
    doubled: int = 0
    altered: int = 0
    lost_with_the_power: int = 0  # in the last 60 s before a power cut or a hang, which is the promise's limit
    estimated: int = 0
    examples: list[str] = field(default_factory=list, compare=False)  # the first few lost, doubled and altered

    @property
    def passed(self) -> bool:
        return self.stored > 0 and not (self.lost or self.doubled or self.altered)

    @property
    def counts(self) -> dict[str, int]:
        return {name: count for name, count in vars(self).items() if isinstance(count, int)}

    def add(self, node: str, boots: list[Boot], points: list[Point]) -> None:
        """Count one node, given its own record and its points."""
        self.logged += sum(len(boot.rows) for boot in boots)
        self.stored += len(points)
        self.estimated += sum(bool(point.get(fields.ESTIMATED)) for point in points)
        found = self._match(node, boots, points)
        for boot in boots:
            sudden_end = boot.ended_by in ("power", "watchdog")
            at_risk_from = len(boot.rows) - (_LOSS_WINDOW_SECONDS // boot.layout.interval if sudden_end else 0)
            for row in [row for row in boot.rows if row not in found]:
                if row.sequence >= at_risk_from:
                    self.lost_with_the_power += 1
                else:
                    self.harm(
                        "lost", _name(node, row), f"its boot logged {len(boot.rows)}, and ended by {boot.ended_by}"
                    )

    def _match(self, node: str, boots: list[Boot], points: list[Point]) -> set[LoggedRow]:
        """The logged rows that have a point. Points that are doubled or altered are counted on the way."""
        layouts = {boot.id: boot.layout.channels for boot in boots}
        key = -1  # Every layout has the key channel last.
        rows = {(row.boot, row.values[key]): row for boot in boots for row in boot.rows}
        found: set[LoggedRow] = set()
        for point in points:
            steps = round((point.get(_KEY_CHANNEL) or 0) / float(boots[0].layout.channels[key].scale))
            row = rows.get((int(point.get(fields.BOOT) or 0), steps))
            stored_at = _time(point["time"] / SECOND)
            if row is None:
                self.harm("altered", f"{node}, the point at {stored_at}", "the node logged no such sample")
                continue
            if row in found:
                self.harm("doubled", _name(node, row), f"it is stored again at {stored_at}")
            if difference := _difference(point, row, layouts[row.boot]):
                self.harm("altered", _name(node, row), difference)
            found.add(row)
        return found

    def harm(self, kind: Literal["lost", "doubled", "altered"], sample: str, detail: str) -> None:
        vars(self)[kind] += 1
        if vars(self)[kind] <= _EXAMPLES_OF_A_KIND:
            self.examples.append(f"{kind}: {sample}: {detail}")


def _time(unix_seconds: float) -> str:
    return datetime.fromtimestamp(unix_seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _name(node: str, row: LoggedRow) -> str:
    return f"{node}, boot {row.boot}, sample {row.sequence} at {_time(row.time)}"


def _difference(point: Point, row: LoggedRow, channels: list[Channel]) -> str | None:
    """The first way in which a point is not the row that was logged."""
    late_by = point["time"] / SECOND - row.time
    # An estimate leaves out the time without power, so it may be late, but never early.
    if late_by < -_TIME_TOLERANCE_SECONDS or (late_by > _TIME_TOLERANCE_SECONDS and not point.get(fields.ESTIMATED)):
        return f"its time is off by {late_by:+.0f} s"
    for channel, steps, fault in zip(channels, row.values, row.faults, strict=True):
        stored, stored_fault = point.get(channel.name), point.get(channel.name + fields.FAULT) or 0
        if stored_fault != fault:
            return f"{channel.name} has the fault code {stored_fault:g}, and was logged with {fault}"
        scale = float(channel.scale)
        logged = None if steps is None else steps * scale
        if stored is None or logged is None:
            same = stored == logged
        else:
            same = math.isclose(stored, logged, abs_tol=scale / 100)
        if not same:
            return f"{channel.name} is {stored}, and was logged as {logged}"
    return None
