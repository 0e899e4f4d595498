"""Lets a command that is told to stop first end the processes that it started, and clear its folders."""

import os
import shutil
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil

_CLEARING_UP_SECONDS = 60


@contextmanager
def orderly_stop() -> Iterator[None]:
    """In the block, SIGTERM and a closed terminal act as Ctrl-C does.

    Signals that follow the first are ignored for a minute, since they would break off the clearing up.
    """
    ignore_until = 0.0

    def interrupt(*_: object) -> None:
        nonlocal ignore_until
        if time.monotonic() >= ignore_until:
            ignore_until = time.monotonic() + _CLEARING_UP_SECONDS
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP, and under nohup it is to stay ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    with ExitStack() as restore:
        for number in numbers:
            restore.callback(signal.signal, number, signal.signal(number, interrupt))
        with _nothing_left_if_interrupted():
            yield


@contextmanager
def _nothing_left_if_interrupted() -> Iterator[None]:
    """A signal can come after a child or a folder is made, and before the code that would clear it away knows of it."""
    earlier = set(psutil.Process().children(recursive=True))
    usual, scratch = tempfile.tempdir, tempfile.mkdtemp(prefix="boilerlog-")
    tempfile.tempdir = scratch
    try:
        yield
    except KeyboardInterrupt:
        for child in set(psutil.Process().children(recursive=True)) - earlier:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    finally:
        tempfile.tempdir = usual
        with suppress(OSError):  # A soak that failed keeps its files in it.
            os.rmdir(scratch)
