"""Sends what is in the outboxes. Each server has a thread while there is work for it, so none waits for another."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

from boilerlog_edge.delivery.account import Account
from boilerlog_edge.delivery.message import Message, SendError
from boilerlog_edge.delivery.report_spool import ReportSpool
from boilerlog_edge.store.delivery_state import QueuedMessage

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 60, 3600

log = logging.getLogger(__name__)


class Backoff:
    """A pause after each failure, twice as long as the last."""

    def __init__(self) -> None:
        self._failed: dict[Hashable, tuple[float, float]] = {}

    def allows(self, what: Hashable, now: float) -> bool:
        if what not in self._failed:
            return True
        failed_at, pause = self._failed[what]
        return now < failed_at or now >= failed_at + pause  # The first is a clock that was set back.

    def failed(self, what: Hashable, now: float) -> None:
        _, pause = self._failed.get(what, (now, _FIRST_PAUSE_SECONDS / 2))
        self._failed[what] = now, min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def forget(self, what: Hashable) -> None:
        self._failed.pop(what, None)


class _Due(NamedTuple):
    account: Account
    letter: QueuedMessage
    destination: str

    @property
    def queue(self) -> str:
        return self.account.destinations[self.destination].carrier.queue


class Post:
    def __init__(self, accounts: Sequence[Account], spool: ReportSpool, clock: Callable[[], float]) -> None:
        self._accounts, self._spool, self._clock = accounts, spool, clock
        self._backoff, self._closed = Backoff(), False
        self._lock = threading.Lock()
        self._threads: dict[str, threading.Thread] = {}

    def dispatch(self) -> None:
        """Starts sending what is due, and does not wait for it."""
        with self._lock:
            for queue in {due.queue for due in self._due()}:
                if not self._closed and queue not in self._threads:
                    self._threads[queue] = threading.Thread(target=self._serve, args=(queue,), name="post", daemon=True)
                    self._threads[queue].start()

    def wait(self, seconds: float) -> None:
        """Wait for the messages that are being sent."""
        deadline = time.monotonic() + seconds
        with self._lock:
            threads = list(self._threads.values())
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))

    def close(self) -> None:
        self._closed = True

    def _due(self) -> Iterator[_Due]:
        """Alerts keep their order, so that none ends before it starts. A report that is refused holds up nothing."""
        now = self._clock()
        for account in self._accounts:
            owed_an_alert: set[str] = set()
            for letter in account.letters():
                for name in letter.to:
                    ready = name not in owed_an_alert if letter.message else self._spool.has(letter.id)
                    if ready and self._backoff.allows((letter.id, name), now):
                        yield _Due(account, letter, name)
                if letter.message:
                    owed_an_alert.update(letter.to)

    def _serve(self, queue: str) -> None:
        while True:
            with self._lock:
                mine = [due for due in self._due() if due.queue == queue]
                if self._closed or not mine:
                    del self._threads[queue]
                    return
            alerts = [due for due in mine if due.letter.message]
            self._send(*min(alerts or mine, key=lambda due: due.letter.since))

    def _send(self, account: Account, letter: QueuedMessage, name: str) -> None:
        destination = account.destinations[name]
        try:
            message = Message(**letter.message) if letter.message else self._spool.get(letter.id)
            if message is None:
                raise SendError("the report that was made is gone, and is made again")
            destination.carrier.send(message, destination.formats)
        except Exception as error:  # Whatever one message does, the others go on.
            self._backoff.failed((letter.id, name), self._clock())
            account.note_problem(name, str(error) if isinstance(error, SendError) else type(error).__name__)
        else:
            self._backoff.forget((letter.id, name))
            account.sent(letter.id, name)
            log.info('sent "%s": %s', message.subject, name)
