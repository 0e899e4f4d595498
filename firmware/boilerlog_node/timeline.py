"""Dates the rows that were logged before the node knew the time.

Until then a node stamps rows with a count of its own. The count starts near 0, and each boot continues it. When the
time is learnt, one offset is fixed for that whole undated period. It is exact for the boot that learnt the time.
Earlier boots are placed just before that one, as if each power cut had lasted no time. That is an estimate, but it
cannot overlap rows that have their true time.
"""

from boilerlog_node.clock import YEAR_2000
from boilerlog_node.frame import Frame
from boilerlog_node.state import State

_MAX_PERIODS = 32


class Timeline:
    def __init__(self, state: State, boot: int, spooled_until: int) -> None:
        """`spooled_until` is the stamp of the newest row in the spool, or 0 if that is empty."""
        self._state = state
        self._boot = boot
        if not spooled_until and state.undated_periods:
            # The count starts again, so the flash must forget too: the next boot would fit new rows to old periods.
            state.undated_periods = []
            state.save()
        ended = state.undated_periods[-1][0] if state.undated_periods else 0
        # Stamps before the year 2000 are on the node's own count, which this boot continues.
        self.undated_on_flash = ended < spooled_until < YEAR_2000
        self.undated_origin = (spooled_until if self.undated_on_flash else ended) + 1

    def learn_time(self, origin: int, seconds: int) -> None:
        """This boot, now `seconds` old, turns out to have begun at Unix second `origin`."""
        periods = self._state.undated_periods
        periods.append([self.undated_origin + seconds + 1, origin - self.undated_origin, self._boot])
        del periods[:-_MAX_PERIODS]
        if self.undated_on_flash:
            self._state.save()

    def place(self, frame: Frame) -> bool:
        """Move a frame from the node's own count to Unix time if that is known by now. True if it moved."""
        periods = self._state.undated_periods
        if frame.start >= YEAR_2000 or not periods:
            return False
        for end, offset, boot in periods:
            if frame.start < end:
                frame.start += offset
                frame.estimated = frame.boot != boot
                return True
        if periods[-1][2] != self._boot:
            return False
        # Only damage to the flash leaves a frame outside every period. A rough time is better than none.
        frame.start += periods[-1][1]
        frame.estimated = True
        return True
