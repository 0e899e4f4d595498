"""Holds each row until the collector confirms it: in RAM for the loss window, and then in the spool."""

from boilerlog_node import const
from boilerlog_node.clock import Clock
from boilerlog_node.frame import Frame, decode_confirmation, decode_head, encode, receipt, replace_head
from boilerlog_node.layout import Layout
from boilerlog_node.merging import MAX_VALUES_IN_RAM
from boilerlog_node.packing import FormatError
from boilerlog_node.segment import Segment
from boilerlog_node.settings import Settings
from boilerlog_node.spool import Spool
from boilerlog_node.state import State
from boilerlog_node.timeline import Timeline

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from boilerlog_node.link import Link

_CONFIRM_SECONDS = const(30)
_BACKLOG_WINDOW = const(4)  # This many frames from the spool may be unconfirmed at once.
_BACKLOG_TRIES = const(3)  # A frame is passed over after this many tries.
_OFFER_AGAIN_SECONDS = const(6 * 3600)
_HELLO_SECONDS = const(60)  # A frame is sent at least this often, which keeps the connection alive.
_HEALTH_SECONDS = const(600)
_RESUBSCRIBE_SECONDS = const(600)  # After this long unconfirmed, the subscription may be lost.
_GRACE_SECONDS = const(5)  # A row that is longer than the loss window gets this long to be confirmed.
_MAX_TIME_DELAY_MS = const(2000)  # A confirmation that took longer tells the time too roughly.
_FRAME_COSTS_ROWS = const(12)  # A frame's empty lists take as much heap as this many rows.


class _InFlight:
    """A frame that was sent. It came from RAM (`frame`), or from `segment`, where it ends at `end`."""

    def __init__(self, data: bytes, layout_id: int, sent_ms: int) -> None:
        self.receipt = receipt(data)
        self.layout_id = layout_id
        self.sent_ms = sent_ms
        self.frame: Frame | None = None
        self.segment: Segment | None = None
        self.end = 0
        self.has_new_rows = False  # whether it has rows of this boot
        self.confirmed = False

    def is_overdue(self, clock: Clock) -> bool:
        return clock.seconds >= self.sent_ms // 1000 + _CONFIRM_SECONDS


class Outbox:
    """A row goes from `_filling` to `_unsent` to `_sent`, and leaves RAM when it is confirmed or saved.

    `_live` and `_backlog` are the frames in flight, from RAM and from the spool. Forgetting them loses no row.
    """

    def __init__(self, settings: Settings, layout: Layout, boot: int, spool: Spool, state: State) -> None:
        self._settings = settings
        self._layout = layout
        self._boot = boot
        self._spool = spool
        self.timeline = Timeline(state, boot, spool.newest_stamp())
        self._undated = True  # whether the time is still unknown
        self._sequence = 0  # the number of the next row
        self._filling: Frame | None = None
        self._unsent: list[Frame] = []
        self._sent: list[Frame] = []
        self._spool_after = 0  # After the flash has refused a write, it is left alone until this second.
        self._live: list[_InFlight] = []
        self._backlog: list[_InFlight] = []
        self._layouts_known: list[int] = []  # The collector has the text of these layouts.
        self.collector_answers = False
        self.rows_confirmed = False  # whether the collector has confirmed a row of this boot
        self._connection = 0
        self._tries = 0  # of the backlog's oldest frame
        self._offer_again_at = 0
        self._hello_at = self._health_at = self._resubscribe_at = 0

    def is_empty(self) -> bool:
        return not (self._filling or self._unsent or self._sent or self._spool.size())

    def has_backlog(self) -> bool:
        return self._spool.oldest() is not None

    def is_waiting(self) -> bool:
        return bool(self._live or self._backlog)

    def add(self, values: list[int], faults: list[int], clock: Clock) -> None:
        if self._filling is None:
            self._filling = self._new_frame(clock)
        self._filling.add_row(values, faults)
        self._sequence += 1

    def _new_frame(self, clock: Clock) -> Frame:
        start = clock.origin + self._sequence * self._layout.interval
        return Frame(self._boot, self._sequence, start, self._layout.id, len(self._layout.channels))

    def each_second(self, clock: Clock) -> None:
        """Close the frame that is due, save rows at the end of their loss window, and notice what is overdue."""
        interval = self._layout.interval
        self._notice_time(clock)
        if self._filling and clock.seconds >= self._filling.first * interval + self._settings.send_every:
            self._seal()
        sealed = self._sent or self._unsent
        oldest = sealed[0] if sealed else self._filling
        if oldest and clock.seconds >= self._spool_after:
            due = oldest.first * interval + max(self._settings.loss_window, interval + _GRACE_SECONDS)
            if clock.seconds >= due and not self.save():
                self._spool_after = clock.seconds + self._settings.loss_window
        if self._backlog and self._backlog[0].is_overdue(clock):
            self._give_up(self._backlog[0], clock)
        elif self._live and self._live[0].is_overdue(clock):
            self._start_over()
        if 0 < self._offer_again_at <= clock.seconds and not self._backlog:
            self._offer_again_at = 0
            self._spool.offer_again()

    def _give_up(self, oldest: _InFlight, clock: Clock) -> None:
        """Stop waiting for a frame of the backlog. It is sent again, or after the last try passed over."""
        # Each try follows the confirmation of a live frame, so the collector is there, and refuses just this one.
        self._tries += 1
        if self._tries >= _BACKLOG_TRIES and oldest.segment:
            self._tries = 0
            self._spool.pass_over(oldest.segment, oldest.end)
            self._offer_again_at = clock.seconds + _OFFER_AGAIN_SECONDS
        self._start_over()

    def _notice_time(self, clock: Clock) -> None:
        """Once the time is known, date the rows in RAM. Those in the spool are dated as they are sent."""
        if self._undated and clock.known:
            self._undated = False
            self.timeline.learn_time(clock.origin, clock.seconds)
            for frame in self._unsent + ([self._filling] if self._filling else []):
                self.timeline.place(frame)

    def _seal(self) -> None:
        if self._filling:
            self._unsent.append(self._filling)
            self._filling = None

    def save(self) -> bool:
        """Move every row in RAM to the spool. False if the flash refused."""
        self._seal()
        frames = self._sent + self._unsent
        if not frames:
            return True
        self.timeline.undated_on_flash = self._undated
        saved = self._spool.add(frames)
        self._sent = []
        self._unsent = [] if saved else frames
        while len(self._unsent) > 1 and self._values_unsent() > MAX_VALUES_IN_RAM:
            self._spool.intervals_dropped += len(self._unsent.pop(0).spans)
        return saved

    def _values_unsent(self) -> int:
        return sum([len(frame.spans) + _FRAME_COSTS_ROWS for frame in self._unsent]) * len(self._layout.channels)

    def _start_over(self) -> None:
        """Forget what is in flight, and what the collector was thought to know."""
        self._live = []
        self._backlog = []
        self._layouts_known = []
        self.collector_answers = False

    def exchange(self, link: "Link", clock: Clock, health: "Callable[[], dict[str, int]]") -> None:
        """Take the confirmations that have come, and send what is due: live rows first, then the backlog."""
        if not link.ready:
            if self._live or self._backlog:
                self._start_over()
            return
        if link.connections != self._connection:
            self._connection = link.connections
            self._start_over()
            self._unsent = self._sent + self._unsent
            self._sent = []
            self._hello_at = self._health_at = 0
            self._resubscribe_at = clock.seconds + _RESUBSCRIBE_SECONDS
        while link.inbox:
            self._confirm(link.inbox.pop(0), link, clock)
        self._notice_time(clock)
        while self._unsent and clock.known and link.has_room():
            self._sent.append(self._unsent.pop(0))
            self._send_live(self._sent[-1], link, clock, health)
        if clock.seconds >= self._hello_at and link.has_room():
            self._send_live(self._new_frame(clock), link, clock, health)
        if self.collector_answers and clock.known:
            self._send_backlog(link, clock)
        if clock.seconds >= self._resubscribe_at:
            link.reconnect()

    def _send_live(self, frame: Frame, link: "Link", clock: Clock, health: "Callable[[], dict[str, int]]") -> None:
        frame.layout_text = b"" if frame.layout_id in self._layouts_known else self._layout.text
        frame.health = {}
        if clock.seconds >= self._health_at or not frame.spans:
            frame.health = health()
            self._health_at = clock.seconds + _HEALTH_SECONDS
        if not clock.known:
            frame.start = 0
        data = encode(frame)
        flight = _InFlight(data, frame.layout_id, clock.uptime_ms())
        flight.frame = frame
        flight.has_new_rows = bool(frame.spans)
        self._live.append(flight)
        pause = max(_HELLO_SECONDS, self._settings.send_every + 1) if clock.known else _CONFIRM_SECONDS
        self._hello_at = clock.seconds + min(pause, link.LONGEST_SILENCE)
        link.send(data)

    def _send_backlog(self, link: "Link", clock: Clock) -> None:
        while len(self._backlog) < _BACKLOG_WINDOW and not self._spool.busy and link.has_room():
            segment = self._spool.oldest()
            last = self._backlog[-1] if self._backlog else None
            if segment is None or (last and (last.segment is not segment or last.end >= segment.size)):
                return
            data, end = self._spool.read(segment, last.end if last else segment.confirmed)
            if not data:
                # Damage is passed over a piece at a time, as if confirmed.
                if last:
                    last.end = end
                else:
                    self._spool.free(segment, end)
                return
            head = decode_head(data)
            if head.layout_id not in self._layouts_known:
                head.layout_text = self._spool.layout(head.layout_id).text
            if self.timeline.place(head) or head.layout_text:
                data = replace_head(data, head)
            flight = _InFlight(data, head.layout_id, clock.uptime_ms())
            flight.segment = segment
            flight.end = end
            flight.has_new_rows = head.boot == self._boot
            self._backlog.append(flight)
            link.send(data)

    def _confirm(self, message: bytes, link: "Link", clock: Clock) -> None:
        try:
            confirmed, collector_ms = decode_confirmation(message)
        except FormatError:
            return
        for flight in self._live + self._backlog:
            if flight.receipt == confirmed:
                flight.confirmed = self.collector_answers = True
                self.rows_confirmed |= flight.has_new_rows
                self._resubscribe_at = clock.seconds + _RESUBSCRIBE_SECONDS
                # Only a frame with rows shows that the collector has kept its layout.
                if flight.layout_id not in self._layouts_known and (flight.segment or flight.has_new_rows):
                    self._layouts_known.append(flight.layout_id)
                if flight.frame:
                    self._confirm_live(flight, collector_ms if link.needs_time() else 0, clock)
        while self._backlog and self._backlog[0].confirmed:
            flight = self._backlog.pop(0)
            self._tries = 0
            if flight.segment:
                self._spool.free(flight.segment, flight.end)

    def _confirm_live(self, flight: _InFlight, collector_ms: int, clock: Clock) -> None:
        self._live.remove(flight)
        if flight.frame in self._sent:
            self._sent.remove(flight.frame)
        delay = clock.uptime_ms() - flight.sent_ms
        # A late answer tells the time only roughly, but any time is better than none.
        if collector_ms and (delay <= _MAX_TIME_DELAY_MS or not clock.known):
            clock.learn(collector_ms + min(delay, _MAX_TIME_DELAY_MS) // 2)
