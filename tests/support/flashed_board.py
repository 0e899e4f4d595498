"""For MicroPython: an emulated board with a folder's files on its littlefs. The argument is the path of a plan.

With `seconds` in the plan it runs the folder's main.py for so long. Without, it waits at the prompt for mpremote, and
at each reset copies its flash to a folder `reset-N`.
"""

import json
import os
import sys

from boilerlog_hil.board.clock import Restart
from boilerlog_hil.board.flash import Flash
from boilerlog_hil.board.hardware import Hardware
from boilerlog_hil.board.run import copy_files


def cut_power():
    raise Restart("power")


class SleepAtTheRunsSpeed:
    """The board's `time`. Its short sleeps, in which the firmware waits for an answer, give the broker real time."""

    def __init__(self, hardware):
        self._hardware = hardware

    def __getattr__(self, name):
        return getattr(self._hardware.clock, name)

    def sleep_ms(self, ms):
        self._hardware.wait(ms, ms <= 10)


def run_main(plan):
    hardware = Hardware(plan)
    hardware.power_on("power")
    copy_files(plan["files"], "/flash")
    print(os.statvfs("/flash")[3], "blocks free")
    for module in [name for name in sys.modules if name.startswith("boilerlog")]:
        del sys.modules[module]
    sys.path[:] = ["/flash"]
    sys.modules.update(hardware.modules())
    sys.modules["time"] = SleepAtTheRunsSpeed(hardware)
    hardware.clock.alarm_ms, hardware.clock.on_alarm = plan["seconds"] * 1000, cut_power
    try:
        with open("main.py") as main:
            exec(main.read(), {})
    except Restart as restart:
        print(restart.args[0])


class Machine:
    def __init__(self, plan):
        self._folder, self._resets = plan["folder"], 0
        Flash(f"{self._folder}/flash.bin", 212, 256).power_on()
        copy_files(plan["files"], "/flash")
        sys.modules.update(dict.fromkeys(("machine", "network", plan["platform"]), self))

    def reset(self):
        self._resets += 1
        os.mkdir(f"{self._folder}/copying")
        copy_files("/flash", f"{self._folder}/copying")
        os.rename(f"{self._folder}/copying", f"{self._folder}/reset-{self._resets}")


with open(sys.argv[1]) as plan_file:
    given = json.load(plan_file)
(run_main if "seconds" in given else Machine)(given)
