"""Joins consecutive frames into larger ones, and coarsens their rows without losing fuel or heat."""

from boilerlog_node import const
from boilerlog_node.frame import Frame
from boilerlog_node.layout import TOTAL, Layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

MAX_VALUES_IN_RAM = 1024
_MAX_COARSE_VALUES = const(256)  # It is less because a frame of the full size is being read meanwhile.
_FAULTY_ONE_IN = const(10)  # A coarse mean is a fault if more than a tenth of its time was one.
# Places in a channel's sums.
_TIME = const(0)
_TIME_TIMES_VALUE = const(1)
_WATER = const(2)
_WATER_TIMES_VALUE = const(3)


class _CoarseRow:
    """Sums over the rows that become one. Totals keep their last value, so fuel and water stay exact.

    A weighted mean is weighted again by the water that flowed, so water times temperature, the heat, stays too.
    """

    def __init__(self, layout: Layout, values_before: list[int | None]) -> None:
        names = [channel.name for channel in layout.channels]
        self._weighted_by = [names.index(channel.weight) if channel.weight else -1 for channel in layout.channels]
        self._totals = [index for index, channel in enumerate(layout.channels) if channel.kind == TOTAL]
        self._last_good = list(values_before)
        self._rises = [0] * len(names)
        self._clear()

    def _clear(self) -> None:
        self.span = 0
        self._faults = [0] * len(self._rises)
        self._sums = [[0, 0, 0, 0] for _ in self._rises]

    def add(self, values: list[int | None], faults: list[int], span: int) -> None:
        self.span += span
        for index in self._totals:
            now, before = values[index], self._last_good[index]
            self._rises[index] = 0 if now is None or before is None else max(0, now - before)
            self._faults[index] = faults[index]
            if now is not None:
                self._last_good[index] = now
        for index, value in enumerate(values):
            if value is None:
                self._faults[index] = faults[index]
            elif index not in self._totals:
                sums = self._sums[index]
                sums[_TIME] += span
                sums[_TIME_TIMES_VALUE] += span * value
                if self._weighted_by[index] >= 0:
                    by = self._weighted_by[index]
                    water = self._rises[by] if by in self._totals else max(0, values[by] or 0) * span
                    sums[_WATER] += water
                    sums[_WATER_TIMES_VALUE] += water * value

    def move_to(self, frame: Frame) -> None:
        values = list(self._last_good)
        for index, (good, time_sum, weight, weighted_sum) in enumerate(self._sums):
            if index not in self._totals and (self.span - good) * _FAULTY_ONE_IN <= self.span:
                total, count = (weighted_sum, weight) if weight else (time_sum, good)
                values[index] = (2 * total + count) // (2 * count)  # This rounds to the nearest step.
                self._faults[index] = 0
        frame.add_row(values, self._faults, self.span)
        self._clear()


class Merger:
    """Takes frames in their order, and emits frames whose rows cover `row_seconds` (0 leaves the rows as they are)."""

    def __init__(self, row_seconds: int, emit: "Callable[[Frame], None]") -> None:
        self._row_seconds = row_seconds
        self._emit = emit
        self._out: Frame | None = None
        self._coarse: _CoarseRow | None = None
        self._follows: tuple[int, ...] = ()  # A frame with this head would continue the last one.

    def add(self, frame: Frame, layout: Layout) -> None:
        if (
            self._out is None
            or (frame.boot, frame.layout_id, frame.estimated, frame.first, frame.start) != self._follows
        ):
            self.finish()
            self._out = _empty_like(frame, 0, 0)
        out = self._out
        channels = range(len(frame.values))
        target = self._row_seconds // layout.interval  # intervals in a coarse row
        most_rows = (_MAX_COARSE_VALUES if target > 1 else MAX_VALUES_IN_RAM) // len(channels)
        sequence = frame.first
        for row, span in enumerate(frame.spans):
            if len(out.spans) >= most_rows:
                self._emit(out)
                out = self._out = _empty_like(out, sum(out.spans), layout.interval)
            values = [column[row] for column in frame.values]
            faults = [frame.faults[index][row] if index in frame.faults else 0 for index in channels]
            sequence += span
            if self._coarse is None:
                # The first row of a run stays as it is: the totals before it, and so its weight, are not at hand.
                out.add_row(values, faults, span)
                self._coarse = _CoarseRow(layout, values) if target > 1 else None
            else:
                self._coarse.add(values, faults, span)
                if sequence % target == 0 or self._coarse.span >= target:
                    self._coarse.move_to(out)
        end = frame.start + (sequence - frame.first) * layout.interval
        self._follows = (frame.boot, frame.layout_id, frame.estimated, sequence, end)

    def finish(self) -> None:
        if self._out is not None:
            if self._coarse is not None and self._coarse.span:
                self._coarse.move_to(self._out)
            if self._out.spans:
                self._emit(self._out)
        self._out = self._coarse = None


def _empty_like(frame: Frame, later_by: int, interval: int) -> Frame:
    start = frame.start + later_by * interval
    empty = Frame(frame.boot, frame.first + later_by, start, frame.layout_id, len(frame.values))
    empty.estimated = frame.estimated
    return empty
