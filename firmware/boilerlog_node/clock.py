"""The node's seconds, counted on the board's ticks and steered towards true time. No other module sees ticks."""

from boilerlog_node import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boilerlog_node.drivers.interfaces import Ticks

YEAR_2000 = 946684800
_YEAR_2100 = const(4102444800)
_DAY = const(86400)
# A step forwards leaves only a gap. One backwards stamps a stretch of time twice, so it is put off for longer.
_STEP_FORWARDS_MS = const(60_000)
_STEP_BACKWARDS_MS = const(900_000)
_AGREEMENT_MS = const(5000)  # The two readings that a step needs must agree within this.
# Any smaller error is slewed away by so many ms in each second, faster while it is large.
_LARGE_ERROR_MS = const(10_000)
_SLOW_SLEW_MS = const(10)
_FAST_SLEW_MS = const(50)


class Clock:
    """`seconds` counts from the boot, and is the time base of every deadline. Second 0 was at `origin`."""

    def __init__(self, board: "Ticks", origin: int, not_before: int) -> None:
        self._board = board
        self._due = self.after(1000)
        self._earliest = max(YEAR_2000, not_before - _DAY)
        self._unconfirmed_ms = 0  # A large error waits here until a second reading confirms it.
        self.seconds = 0
        self.origin = origin
        self.known = False
        self.error_ms = 0  # This much is still to be slewed away.

    def until_next(self) -> int:
        """Milliseconds until the next second is due; not positive once it is."""
        return self.until(self._due)

    def after(self, ms: int) -> int:
        """A moment, for `until`, that is shortly ahead."""
        return self._board.ticks_add(self._board.ticks_ms(), ms)

    def until(self, moment: int) -> int:
        return self._board.ticks_diff(moment, self._board.ticks_ms())

    def advance(self) -> None:
        """Count the second that is due."""
        self.seconds += 1
        slew = self.error_ms
        if slew:
            most = _FAST_SLEW_MS if abs(slew) > _LARGE_ERROR_MS else _SLOW_SLEW_MS
            slew = max(-most, min(most, slew))
            self.error_ms -= slew
        self._due = self._board.ticks_add(self._due, 1000 - slew)

    def uptime_ms(self) -> int:
        return (self.seconds + 1) * 1000 - self.until_next()

    def learn(self, unix_ms: int) -> None:
        """Take a reading of true time. It is slewed in if near, and stepped to once a second reading agrees."""
        if not self._earliest <= unix_ms // 1000 < _YEAR_2100:
            return
        error = unix_ms - self.origin * 1000 - self.uptime_ms()
        if not self.known or not -_STEP_BACKWARDS_MS < error < _STEP_FORWARDS_MS:
            if self.known and abs(error - self._unconfirmed_ms) > _AGREEMENT_MS:
                self._unconfirmed_ms = error
                return
            step = (error + 500) // 1000
            self.origin += step
            error -= step * 1000
            self.known = True
        self._unconfirmed_ms = 0
        self.error_ms = error

    def is_settled(self) -> bool:
        """Whether no further reading is needed soon."""
        return self.known and not self._unconfirmed_ms
