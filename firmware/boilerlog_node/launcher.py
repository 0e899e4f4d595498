"""Starts the watchdog and the firmware, catches whatever ends it, and undoes an update that does not prove itself.

Only a cable replaces this module, so it imports nothing of ours, and later firmware must make do with its methods.
A slot is a pair of files: the code and the settings. The second slot has the same names with ".new" after them.
docs/formats.md describes them, and the record.
"""

import gc
import io
import json
import os
import sys
import time

import machine
import vfs
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CODE = const("firmware.bin")
_SETTINGS = const("settings.json")
_NEW = const(".new")
_RECORD = const("launcher.json")
_MOUNT_POINT = const("/firmware")
_MOST_TRIES = const(3)
_MAINTENANCE_SECONDS = const(300)
_SHORTEST_BOOT_MS = const(60_000)
_TRACEBACK_CHARACTERS = const(600)
_ENOENT = const(2)
_FOLDER = const(0x4000)
_FILE = const(0x8000)


class TrialOverError(Exception):
    pass


class Launcher:
    """The firmware is handed this object. It is also the read-only file system from which the firmware is imported."""

    def __init__(self) -> None:
        self.record: dict[str, Any] = {"version": 1, "boots": 0, "crashes": 0, "serial": 0, "state": ""}
        try:
            with open(_RECORD) as file:
                self.record.update(json.load(file))
        except (OSError, ValueError, TypeError):
            pass
        self.on_trial = False
        self.link_problems = ""  # The firmware keeps this up to date, to explain a trial that runs out.
        self.reset_cause = "power"
        if machine.reset_cause() != machine.PWRON_RESET:
            # The RP2040 resets itself through its watchdog, so only the record can tell a wanted reset from a hang.
            self.reset_cause = self.record.get("reset") or "watchdog"

    def paths(self, new: bool) -> tuple[str, str]:
        """The code and the settings of a slot."""
        return (_CODE + _NEW, _SETTINGS + _NEW) if new else (_CODE, _SETTINGS)

    def save(self, **changes: "Any") -> bool:
        """Change the record. If the flash refuses, nothing changes and the result is False."""
        record = self.record.copy()
        record.update(changes)
        text = json.dumps(record)
        try:
            with open(_RECORD + _NEW, "w") as file:
                file.write(text)
            os.rename(_RECORD + _NEW, _RECORD)
        except OSError:
            return False
        self.record = record
        return True

    def start(self, watchdog_ms: int) -> None:
        """Count the boot, choose the slot and put it on the import path."""
        self._began = time.ticks_ms()
        self._watchdog = machine.WDT(timeout=watchdog_ms)
        tries = self.record.get("tries", 0)
        if self.record["state"] == "trial":
            if tries and self.reset_cause == "watchdog":
                self._undo("hang")
            elif tries >= _MOST_TRIES:
                self._undo("restarts")
        trial = self.record["state"] == "trial"
        # A trial that cannot be counted might never end, so it is not begun.
        self.on_trial = self.save(boots=self.record["boots"] + 1, reset="", tries=tries + trial) and trial
        if self.record["state"] == "keeping":
            self._replace_old_slot()
        elif not trial:
            self.remove_new_slot()
        vfs.mount(self, _MOUNT_POINT)
        sys.path.insert(0, _MOUNT_POINT)

    def feed(self) -> None:
        """Feed the watchdog. Once a trial has run out this raises instead, so no firmware can stay on trial."""
        if self.on_trial and self._running_ms() > 1000 * self.record["seconds"]:
            raise TrialOverError
        self._watchdog.feed()

    def _running_ms(self) -> int:
        return time.ticks_diff(time.ticks_ms(), self._began)

    def reset(self, cause: str) -> None:
        self.save(reset=cause)
        machine.reset()

    def try_new_slot(self, serial: int, seconds: int) -> None:
        """Restart into the new slot, which then has so many seconds to call `keep`. Returns if the flash refuses."""
        if self.save(serial=serial, state="trial", seconds=seconds, tries=0, why="", link="", reset="update"):
            machine.reset()

    def keep(self) -> None:
        if self.save(state="keeping"):
            self.on_trial = False
            self._replace_old_slot()

    def _replace_old_slot(self) -> None:
        """After a power cut between the two renames, the next boot finds the state "keeping" and does the rest."""
        for name in self.paths(False):
            if name + _NEW in os.listdir():
                os.rename(name + _NEW, name)
        self.save(state="kept")

    def remove_new_slot(self) -> None:
        for name in self.paths(True):
            try:
                os.remove(name)
            except OSError:
                pass

    def _undo(self, why: str) -> None:
        self.on_trial = False
        self.save(state="undone", why=why, link=self.link_problems)

    def recover(self, error: BaseException) -> None:
        """Keep the traceback, undo the update if one is on trial, and reset the board."""
        for name in sys.modules:
            if name.startswith("boilerlog_node") and type(sys.modules[name]) is type(sys):
                sys.modules[name].__dict__.clear()  # Firmware that ran out of memory may still hold all of it.
        gc.collect()
        ran_out = isinstance(error, TrialOverError)
        if not ran_out:
            text = io.StringIO()
            sys.print_exception(error, text)
            print(text.getvalue())
            self.save(traceback=text.getvalue()[-_TRACEBACK_CHARACTERS:], crashes=self.record["crashes"] + 1)
        if self.on_trial:
            self._undo("unconfirmed" if ran_out else "crash")
            self.reset("undone")
        # A fault that comes at every boot must not wear out the flash.
        while 0 <= self._running_ms() < _SHORTEST_BOOT_MS:
            self.feed()
            time.sleep_ms(1000)
        self.reset("crash")

    def index(self) -> bytes:
        """The running code's list of files. Each has a line with its name, start, size and digest."""
        with open(self.paths(self.on_trial)[0], "rb") as file:
            index: bytes = file.read(int.from_bytes(file.read(6)[4:], "little"))
        return index

    # MicroPython calls the rest when a module is imported.

    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> tuple[int, ...]:
        index, line = self.index(), b"\n" + path[1:].encode()
        if line + b" " not in index and line + b"/" not in index:
            raise OSError(_ENOENT)
        return (_FILE if line + b" " in index else _FOLDER, 0, 0, 0, 0, 0, 0, 0, 0, 0)

    def open(self, path: str, mode: str) -> "Any":
        """The code file itself, at the module's start. The heap may have no block that holds a whole module.

        MicroPython reads a compiled module only as far as it goes, and then closes the file.
        """
        self.feed()
        index = self.index()
        at = index.index(b"\n" + path[1:].encode() + b" ")
        start, size = index[at : at + len(path) + 20].split()[1:3]
        file = open(self.paths(self.on_trial)[0], "rb")  # noqa: SIM115
        file.seek(6 + len(index) + int(start))
        if path.endswith(".mpy"):
            return file
        with file:  # Source would be read to the end of the file.
            return io.BytesIO(file.read(int(size)))


def main(watchdog_ms: int, module: str) -> None:
    """Run `module.main` until Ctrl-C.

    A watchdog cannot be stopped, so it resets the board soon after Ctrl-C. The boot that follows waits five minutes
    without it, and a second Ctrl-C in that time (as mpremote sends) gives a prompt that lasts.
    """
    launcher = Launcher()
    if launcher.record.get("reset") == "maintenance":
        launcher.save(reset="")
        print("maintenance: logging starts in %d s" % _MAINTENANCE_SECONDS)
        time.sleep_ms(1000 * _MAINTENANCE_SECONDS)
    try:
        try:
            launcher.start(watchdog_ms)
            __import__(module, None, None, ["main"]).main(launcher)
            raise RuntimeError("the firmware ended")
        except (Exception, SystemExit) as error:
            launcher.recover(error)
    except KeyboardInterrupt:
        launcher.save(reset="maintenance")
        raise
