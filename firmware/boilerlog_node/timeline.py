"""Gives rows their time when they were logged in the dark, before the node knew it.

Until then a node stamps on a count of its own, which starts near 0 and which each boot takes up where the last one
left it. Learning the time ends that dark period and fixes one offset for all of it. The offset is true for the boot
that learnt it. Earlier boots come to lie end to end before that one, as if each power cut had lasted no time: an
estimate, but one that cannot reach back into rows that have their true time.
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
        if not spooled_until and state.dark_periods:
            # The count starts again, so the flash must forget too: the next boot would fit new rows to old periods.
            state.dark_periods = []
            state.save()
        ended = state.dark_periods[-1][0] if state.dark_periods else 0
        self.dark_on_flash = ended < spooled_until < YEAR_2000  # whether spooled rows wait for this period's offset
        self.dark_origin = (spooled_until if self.dark_on_flash else ended) + 1  # where this boot's count begins

    def end_darkness(self, origin: int, seconds: int) -> None:
        """This boot, now `seconds` old, turns out to have begun at Unix second `origin`."""
        periods = self._state.dark_periods
        periods.append([self.dark_origin + seconds + 1, origin - self.dark_origin, self._boot])
        del periods[:-_MAX_PERIODS]
        if self.dark_on_flash:
            self._state.save()

    def place(self, frame: Frame) -> bool:
        """Move a frame from the dark count to Unix time if that is known by now. True if it moved."""
        periods = self._state.dark_periods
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
