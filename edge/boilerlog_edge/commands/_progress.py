"""Shows that long work goes on. It writes to standard error, and only if that is a terminal."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def progress(doing: str, things: str = "samples") -> Iterator[Callable[[int], None]]:
    """A spinner with the time taken. The block may call what it is given with the number of things done so far."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as shown:
        task = shown.add_task(doing)
        yield lambda done: shown.update(task, description=f"{doing}: {done:,} {things}")


@contextmanager
def interruptible() -> Iterator[None]:
    """In the block, SIGTERM and a closed terminal act as Ctrl-C does, so that unfinished files are cleared away."""
    with ExitStack() as restore:
        for name in ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ():
            # Windows has no SIGHUP, and under nohup it is to stay ignored.
            if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                restore.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield
