"""A command that is told to stop leaves no process and no temporary folder."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress

import psutil
import pytest

from boilerlog_hil.interrupts import orderly_stop
from support.servers import InfluxDB, Mosquitto, free_port, require, wait_until

EMULATED = """
[boiler]
emulated = true
[fuel]
kind = "natural-gas"
[broker]
url = "mqtt://127.0.0.1:{port}"
[node.sensors]
flue_temp = {{ type = "thermocouple-k", pin = 21 }}
"""


def has_started(process, word):
    assert process.poll() is None
    with suppress(psutil.Error):
        return any(word in child.cmdline() for child in process.children())


@pytest.mark.parametrize(
    ("command", "last_child", "signals", "status"),
    [
        ("soak", "boilerlog_hil.board.run", ("SIGINT", "SIGTERM"), 130),
        ("soak --nodes 1", "collect", ("SIGTERM",), 130),
        ("bench fleet --scale 0.02", "collect", ("SIGHUP", "SIGINT"), 130),
        ("demo", "boilerlog_hil.board.run", ("SIGTERM", "SIGTERM"), 130),
        ("demo --live 127.0.0.1:{port}", "boilerlog_hil.board.run", ("SIGTERM",), 130),
        ("emulate boiler.toml", "boilerlog_hil.board.run", ("SIGHUP",), None),
    ],
)
def test_nothing_is_left_behind(tmp_path, command, last_child, signals, status):
    require(Mosquitto), require(InfluxDB)
    scratch, port = tmp_path / "scratch", free_port()
    scratch.mkdir()
    (tmp_path / "boiler.toml").write_text(EMULATED.format(port=port))
    process = psutil.Popen(
        [sys.executable, "-m", "boilerlog_edge", *command.format(port=port).split()],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # The tests may run under nohup.
    )
    children = []
    try:
        wait_until(lambda: has_started(process, last_child), "its children", 200)
        children = process.children(recursive=True)
        for name in signals:
            process.send_signal(signal.Signals[name])
        # Once `emulate` is logging, a signal is its ordinary end.
        assert process.wait(90) in ((status,) if status else (0, 130))
        assert psutil.wait_procs(children, 30)[1] == []
        assert list(scratch.iterdir()) == []
    finally:
        for left in (process, *children):
            with suppress(psutil.NoSuchProcess):
                left.kill()


def test_a_second_signal_does_not_break_off_the_clearing_up_and_the_handlers_are_put_back():
    before, cleared_up = signal.getsignal(signal.SIGTERM), False
    with pytest.raises(KeyboardInterrupt), orderly_stop():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGINT)
            cleared_up = True
    assert cleared_up and signal.getsignal(signal.SIGTERM) == before


def test_a_child_and_a_folder_that_nobody_has_been_told_of_yet_go_and_an_earlier_child_stays():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as earlier:
        with pytest.raises(KeyboardInterrupt), orderly_stop():
            unknown, folder = subprocess.Popen(["sleep", "60"]), tempfile.mkdtemp()
            signal.raise_signal(signal.SIGTERM)
        assert unknown.wait() == -signal.SIGKILL
        assert earlier.poll() is None and not os.path.exists(folder)
