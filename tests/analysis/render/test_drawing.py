"""Drawing in a forked process. Each test starts an interpreter of its own, since this one has threads."""

import os
import signal
import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="plots are drawn ahead only on Linux")

START = """
import os, signal, sys, time
from boilerlog_analysis.render import drawing
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.result import Axis, Plot, Series

drawing.usable_cores = lambda: 3
plots = [Plot("", Axis(f"plot {n}"), Axis(), [Series("", [0, 1], [0, n])]) for n in range(5)]

def in_order(drawn):
    return len(drawn) == 5 and all(f"plot {n}" in svg for n, svg in enumerate(drawn))
"""
STUCK = """
class Stuck:
    def __array__(self, *_, **__):
        os.write(1, b"drawing\\n")
        time.sleep(600)

try:
    with drawing.drawing_ahead():
        drawing.draw_all([Plot("", Axis(), Axis(), [Series("", Stuck(), [0])])] * 3, Formatter())
except KeyboardInterrupt:
    sys.exit(130)
"""


def started(program):
    command = [sys.executable, "-c", START + textwrap.dedent(program)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)


def finished(process):
    """What it wrote. Every fork holds the pipes open, so this returns only if none is left."""
    try:
        return process.communicate(timeout=90)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise


def test_plots_come_back_in_order_without_loading_matplotlib_here():
    program = """
    with drawing.drawing_ahead():
        drawn = drawing.draw_all(plots, Formatter())
        print(in_order(drawn), drawing.draw_all([], Formatter()), "matplotlib" in sys.modules)
    """
    assert finished(started(program)) == ("True [] False\n", "")


def test_a_plot_that_raises_does_so_once_in_the_caller():
    program = """
    with drawing.drawing_ahead():
        try:
            drawing.draw_all([plots[0], Plot("", Axis(), Axis(), [Series("", [0, 1], [0, 1, 2])])], Formatter())
        except ValueError:
            print("raised", in_order(drawing.draw_all(plots, Formatter())))
    """
    assert finished(started(program)) == ("raised True\n", "")


def test_plots_are_drawn_here_if_no_process_can_be_had():
    program = """
    def refuse():
        raise BlockingIOError

    os.fork = refuse
    with drawing.drawing_ahead():
        print(in_order(drawing.draw_all(plots, Formatter())), signal.pthread_sigmask(signal.SIG_BLOCK, []))
    """
    assert finished(started(program)) == ("True set()\n", "")


def test_a_refusal_does_not_wait_for_matplotlib_and_leaves_no_child():
    program = """
    drawing._draw_here = lambda *_: time.sleep(600)
    try:
        with drawing.drawing_ahead():
            raise LookupError
    except LookupError:
        try:
            os.wait()
        except ChildProcessError:
            print("none")
    """
    assert finished(started(program)) == ("none\n", "")


@pytest.mark.parametrize(
    ("send", "sign", "status"),
    [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGTERM, -15), (os.kill, signal.SIGKILL, -9)],
    ids=["Ctrl-C", "terminated", "killed"],
)
def test_a_signal_while_drawing_ends_every_process_quietly(send, sign, status):
    process = started("signal.signal(signal.SIGINT, signal.default_int_handler)" + STUCK)
    assert [process.stdout.readline() for _ in range(3)] == ["drawing\n"] * 3
    send(process.pid, sign)
    assert (finished(process), process.returncode) == (("", ""), status)
