"""Copies a bundle to a board on USB, through mpremote. The spool on the board is left as it is."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commissioning.boards import Board
from boilerlog_edge.commissioning.bundle import CODE, MAIN, SETTINGS, TRACE, Bundle, write_bundle

OLDEST_MICROPYTHON = (1, 26)
_REAPPEAR_SECONDS = 30
_FIRST_RELEASE_FILES = ("lib/boilerlog_node", "lib/boilerlog_hil", "maintenance")
_UNSUITED = "unsuited:"  # Marks the line in which a board says what it is, if it is the wrong one.

# These run on the board. A node's watchdog cannot be stopped, so the board loses its main.py and is then reset.
# The low byte of `_mpy` is the version of the compiled modules that it can load.
_STOP = """
import os, sys
try:
    import {modules}
    suited = sys.implementation.version[:2] >= {oldest} and sys.implementation._mpy & 0xFF == 6
except ImportError:
    suited = False
if not suited:
    raise RuntimeError("{unsuited} %s, %s" % (sys.implementation._machine, sys.version.split("; ")[-1]))
if "main.py" in os.listdir():
    with open("main.py") as file:
        ours = "boilerlog" in file.read()
    os.remove("main.py") if ours else os.rename("main.py", "main.py.before")
"""
_CLEAR = """
import os
def remove(path):
    try:
        folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    for name in os.listdir(path) if folder else ():
        remove(path + "/" + name)
    os.rmdir(path) if folder else os.remove(path)
for path in {paths}:
    remove(path)
"""
_RESET = ("exec", "--no-follow", "import time, machine; time.sleep_ms(100); machine.reset()")


class _UploadError(Exception):
    pass


def _mpremote(port: str, *words: str, folder: str | None = None, seconds: float = 30) -> None:
    command = [sys.executable, "-m", "mpremote", "connect", port, "resume", *words]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=seconds)
    except subprocess.TimeoutExpired:
        raise _UploadError("the board does not answer") from None
    if done.returncode:
        lines = (done.stdout + done.stderr).strip().splitlines() or ["mpremote failed"]
        raise _UploadError(next((line for line in lines if _UNSUITED in line), lines[-1]).strip())


def _await_board(port: str) -> None:
    """A reset takes the port away for a moment."""
    deadline = time.monotonic() + _REAPPEAR_SECONDS
    while True:
        time.sleep(1)
        try:
            return _mpremote(port, "exec", "pass")
        except _UploadError:
            if time.monotonic() > deadline:
                raise


def upload(bundle: Bundle, port: str, board: Board) -> None:
    """main.py is removed first and copied last, so a board never runs half of an upgrade."""
    modules = ("esp32" if board.firmware_name == "esp32" else "rp2") + ", network" * board.has_radio
    try:
        print(f"Stopping the {board.name} at {port}")
        stop = _STOP.format(modules=modules, oldest=OLDEST_MICROPYTHON, unsuited=_UNSUITED)
        _mpremote(port, "exec", stop, "+", *_RESET)
    except _UploadError as error:
        if _UNSUITED in str(error):
            wanted = f"a {board.name} with MicroPython {OLDEST_MICROPYTHON[0]}.{OLDEST_MICROPYTHON[1]} or a later 1.x"
            cause = f"this is {str(error).partition(_UNSUITED)[2].strip()}, and the boiler file asks for {wanted}"
            raise InputError(cause, "Correct board under [node], or install that MicroPython.", place=port) from None
        remedy = "Check the cable, that MicroPython is installed, and that you may use the port (group dialout)."
        raise InputError(str(error), f"{remedy} `mpremote devs` lists the ports.", place=port) from None
    try:
        _await_board(port)
        print(f"Copying {len(bundle)} files")
        with tempfile.TemporaryDirectory(prefix="boilerlog-") as folder:
            write_bundle(bundle, Path(folder))
            clear = _CLEAR.format(paths=(*_FIRST_RELEASE_FILES, TRACE, CODE, f"{CODE}.new", SETTINGS))
            all_but_main = sorted(bundle.keys() - {MAIN})
            copy = ("cp", *all_but_main, ":", "+", "cp", MAIN, ":")
            _mpremote(port, "exec", clear, "+", *copy, "+", *_RESET, folder=folder, seconds=600)
    except _UploadError as error:
        remedy = "The board is not logging. Plug it in again and repeat this; what it had stored is still there."
        raise InputError(str(error), remedy, place=port) from None
