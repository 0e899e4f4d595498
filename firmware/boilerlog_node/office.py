"""Tells the office about the node in a note, and takes the updates that the office offers."""

import json

from boilerlog_node import const, unload
from boilerlog_node.frame import NOTE, PIECE, read_piece_address, receipt, with_checksum

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boilerlog_node.clock import Clock
    from boilerlog_node.launcher import Launcher
    from boilerlog_node.link import Link
    from boilerlog_node.outbox import Outbox
    from boilerlog_node.settings import Settings
    from boilerlog_node.update import Transfer

_FIRST_PAUSE_SECONDS = const(30)  # An unconfirmed note is sent again, and the pause doubles each time.
_NOTE_SECONDS = const(86400)
_SHORTEST_TRIAL_SECONDS = const(60)
_BACKLOG_SECONDS = const(3600)  # An update waits this long for the spool to drain.


class Office:
    def __init__(self, launcher: "Launcher", settings: "Settings", clock: "Clock", link: "Link") -> None:
        self.transfer: Transfer | None = None
        self._launcher = launcher
        self._settings = settings
        self._clock = clock
        self._link = link
        self._connection = 0
        self._backlog_until = 0
        self._can_update = False  # On trial: whether this firmware has shown that it can open an offer.
        self._refusal: tuple[int, str] | None = None  # The serial of an update that was not taken, and why.
        self._note_soon()

    def _note_soon(self) -> None:
        self._note_at = 0
        self._pause = _FIRST_PAUSE_SECONDS
        self._receipt: bytes | None = None

    def exchange(self, outbox: "Outbox") -> None:
        """Read the inbox before the outbox empties it, and send what is due."""
        link, seconds = self._link, self._clock.seconds
        if link.connections != self._connection:
            self._connection = link.connections
            self._backlog_until = seconds + _BACKLOG_SECONDS
            self._note_soon()
        for message in link.inbox:
            if message.startswith(PIECE):
                self._take_piece(message, outbox.has_backlog() and seconds < self._backlog_until)
            elif message[1:5] == self._receipt:
                self._note_at = seconds + _NOTE_SECONDS
        if self.transfer:
            self._go_on(self.transfer)
        if seconds >= self._note_at and outbox.collector_answers and link.has_room():
            self._send_note()
        if self._can_update and outbox.rows_confirmed and seconds >= _SHORTEST_TRIAL_SECONDS:
            self._can_update = False
            self._launcher.keep()
            self._end_transfer()

    def _newest_serial(self) -> int:
        """No update is taken unless its serial is higher, so none can be replayed."""
        return int(max(self._launcher.record["serial"], self._settings.deployed))

    def _take_piece(self, message: bytes, backlog_first: bool) -> None:
        launcher, transfer = self._launcher, self.transfer
        serial, number = read_piece_address(message)
        if transfer and serial <= transfer.serial:
            transfer.take(message)
        elif launcher.on_trial:
            self._can_update = self._can_update or self._open(message) is not None
        elif number or backlog_first or launcher.record["state"] in ("trial", "keeping"):
            return
        elif serial <= self._newest_serial():
            if serial != launcher.record["serial"]:
                self._refuse(serial, "old")
        elif (offer := self._open(message)) is None:
            self._refuse(serial, "key")
        else:
            from boilerlog_node.update import Transfer

            if transfer:
                transfer.abandon()
            self._refusal = None
            self.transfer = Transfer(launcher, self._settings.update_key, serial, offer, self._clock.seconds)

    def _open(self, message: bytes) -> bytes | None:
        from boilerlog_node.update import Key

        return Key(self._settings.update_key).open(message) if self._settings.update_key else None

    def _refuse(self, serial: int, why: str) -> None:
        if self._refusal != (serial, why):
            self._refusal = (serial, why)
            self._note_soon()
        if not self.transfer:
            unload("update")

    def _go_on(self, transfer: "Transfer") -> None:
        request = transfer.step(self._clock.seconds, self._link.has_room())
        if request:
            self._link.send(request)
        elif transfer.failure:
            self._refusal = (transfer.serial, transfer.failure)
            self._end_transfer()

    def _end_transfer(self) -> None:
        self.transfer = None
        unload("update")
        self._note_soon()

    def _send_note(self) -> None:
        launcher, clock = self._launcher, self._clock
        note = {
            "firmware": launcher.open("/version", "rb").read().decode(),
            "settings": self._settings.digests,
            "newest_serial": self._newest_serial(),
            "launcher": launcher.record,
            "refusal": self._refusal,
            "network": self._link.network,
            "link_problems": {kind: (count, clock.seconds - at) for kind, (count, at) in self._link.problems.items()},
        }
        data = with_checksum(bytearray(NOTE + json.dumps(note).encode()))
        self._receipt = receipt(data)
        self._note_at = clock.seconds + self._pause
        self._pause = min(2 * self._pause, _NOTE_SECONDS)
        self._link.send(data)
