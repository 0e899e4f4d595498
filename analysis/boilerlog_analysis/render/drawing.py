"""Draws all of a result's plots, here or in a process that has loaded Matplotlib beforehand.

Loading Matplotlib and drawing take as long as working out a year's report, and threads cannot share them.
"""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection

from boilerlog_analysis.base.cores import usable_cores
from boilerlog_analysis.base.measures import POWER
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.render.forks import forked
from boilerlog_analysis.result import Axis, Plot, Series

_MOST_PROCESSES = 4
_WARM_UP = Plot("", Axis(time=True), Axis(measure=POWER), [Series("", [0.0, 86_400.0], [0.0, 1.0])])
"""The first plot loads the fonts and the units."""
_ahead: list[Connection] = []


def draw_all(plots: Sequence[Plot], show: Formatter) -> list[str]:
    """Each as SVG."""
    if _ahead:
        # If that process has failed, drawing here still works, or shows what is wrong.
        with suppress(EOFError, OSError):
            _ahead[0].send((plots, show))
            return list(_ahead[0].recv())
    return _draw_here(plots, show)


def _draw_here(plots: Sequence[Plot], show: Formatter) -> list[str]:
    from boilerlog_analysis.render.plots import draw_svg

    return [draw_svg(plot, show) for plot in plots]


@contextmanager
def drawing_ahead() -> Iterator[None]:
    """Loads Matplotlib on another core while the block works, where that helps and a fork is safe."""
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    with ExitStack() as stack:
        if can_fork and usable_cores() > 1 and "matplotlib" not in sys.modules:
            with suppress(OSError):  # The system may have no process to spare.
                _ahead.append(stack.enter_context(forked(_serve)))
                stack.callback(_ahead.clear)
        yield


def _serve(parent: Connection) -> None:
    _draw_here([_WARM_UP], Formatter())
    while True:
        parent.send(_draw_on_all_cores(*parent.recv()))


def _draw_on_all_cores(plots: Sequence[Plot], show: Formatter) -> list[str]:
    """The plots are dealt out in turn to this process and to forks of it."""
    count = min(usable_cores(), _MOST_PROCESSES)
    drawn = [""] * len(plots)
    with ExitStack() as stack:
        shares = {turn: plots[turn::count] for turn in range(1, count)}
        helpers = {turn: stack.enter_context(forked(partial(_send, share, show))) for turn, share in shares.items()}
        drawn[::count] = _draw_here(plots[::count], show)
        for turn, helper in helpers.items():
            drawn[turn::count] = helper.recv()
    return drawn


def _send(plots: Sequence[Plot], show: Formatter, parent: Connection) -> None:
    parent.send(_draw_here(plots, show))
