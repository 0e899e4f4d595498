"""Forked helper processes, for Linux, that print no traceback and never outlive their parent."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection

_PR_SET_PDEATHSIG = 1


@contextmanager
def forked(work: Callable[[Connection], None]) -> Iterator[Connection]:
    """Runs `work` in a child, which is killed when the block ends. Each side gets one end of a pipe.

    If the work fails, the parent's end raises `EOFError` or `OSError`.
    """
    ours, theirs = Pipe()
    parent = os.getpid()
    # The child inherits this, so Ctrl-C is the parent's alone from the first instruction on.
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        child = os.fork()
    except OSError:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        raise
    if child == 0:
        try:
            ours.close()
            _die_with(parent)
            work(theirs)
        finally:
            os._exit(0)
    try:
        theirs.close()
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        yield ours
    finally:
        # A program that was started with SIGCHLD ignored has its children cleared away for it.
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
        ours.close()


def _die_with(parent: int) -> None:
    """A parent that is killed cannot clean up, so the kernel is asked to."""
    import ctypes

    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(0)
