"""Draws all of a result's plots, here or in a process that has loaded Matplotlib beforehand.

Loading Matplotlib and drawing take as long as working out a year's report, and threads cannot share them.
"""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from itertools import repeat
from multiprocessing.connection import Connection

from boilerlog_analysis.cores import usable_cores
from boilerlog_analysis.measures import POWER
from boilerlog_analysis.render.speller import Speller
from boilerlog_analysis.result import Axis, Plot, Series

_MOST_PROCESSES = 4
_ahead: list[Connection] = []


def draw_all(plots: Sequence[Plot], spell: Speller) -> list[str]:
    """Each as SVG."""
    if _ahead:
        # If that process has died, drawing here still works, or shows what is wrong.
        with suppress(EOFError, OSError):
            _ahead[0].send((plots, spell))
            return list(_ahead[0].recv())
    from boilerlog_analysis.render.plots import draw_svg

    return [draw_svg(plot, spell) for plot in plots]


@contextmanager
def drawing_ahead() -> Iterator[None]:
    """Loads Matplotlib on another core while the block works, where that helps and a fork is safe."""
    cores = usable_cores() if sys.platform == "linux" else 1
    if cores < 2 or threading.active_count() > 1 or "matplotlib" in sys.modules:
        yield
        return
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours, cores))
    process.start()
    theirs.close()
    _ahead.append(ours)
    try:
        yield
    finally:
        _ahead.pop().close()
        process.join()


def _serve(requests: Connection, parents_end: Connection, cores: int) -> None:
    """Ends when the parent closes its end of the pipe, or dies."""
    parents_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from boilerlog_analysis.render.plots import draw_svg

    # The first plot loads the fonts and the units.
    draw_svg(Plot("", Axis(time=True), Axis(measure=POWER), [Series("", [0.0, 86_400.0], [0.0, 1.0])]), Speller())
    with suppress(EOFError, OSError):
        while True:
            plots, spell = requests.recv()
            with ProcessPoolExecutor(min(cores, _MOST_PROCESSES), multiprocessing.get_context("fork")) as pool:
                requests.send(list(pool.map(draw_svg, plots, repeat(spell))))
