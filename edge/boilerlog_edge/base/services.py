"""Work that runs until it is told to stop."""

import signal
import threading
from collections.abc import Callable

from boilerlog_edge.base import tuning

Service = Callable[[threading.Event], None]
"""Runs in a thread of the collector until the event is set, and is started again if it raises."""


def watch_for_stop() -> Callable[[], bool]:
    """Catches Ctrl-C and SIGTERM from now on. The function that it gives tells whether one has come."""
    tuning.collect_garbage_as_usual()  # Only a command that runs for long waits to be stopped.
    # Not a threading.Event: setting one takes a lock, which the interrupted code may be holding.
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda signalled, _: received.append(signalled))
    return lambda: bool(received)
