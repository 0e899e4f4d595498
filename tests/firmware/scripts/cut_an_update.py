"""Cuts the power in turn at every flash operation of an update, and checks what the boots that follow run.

The folder holds the old files in `old`, and the update's sealed pieces in `pieces`. The launcher and the transfer are
the real ones. The firmware in the slots is a stand-in that only tells its version, so that a boot is quick.
"""

import json
import os
import random
import sys

from boilerlog_hil.board.clock import Restart
from boilerlog_hil.board.hardware import Hardware
from boilerlog_hil.board.run import copy_files
from boilerlog_node.frame import read_piece_address
from boilerlog_node.update import Key, Transfer

KEY, SERIAL, SOUND = sys.argv[2], 7, sys.argv[3] == "sound"
random.seed(1)
folder = os.getcwd()
with open("pieces") as file:
    pieces = [bytes.fromhex(line.strip()) for line in file]
hardware = Hardware(
    {"board": sys.argv[1], "folder": folder, "drift_ppm": 0, "first_tick": 0, "start": 0, "names": {}, "speed": None}
)
flash = hardware.flash
sys.modules.update(hardware.modules())
from boilerlog_node import launcher as launcher_module  # noqa: E402

# After an error the launcher empties the firmware's modules, and this script goes on using them.
for name in [name for name in sys.modules if name.startswith("boilerlog_node")]:
    del sys.modules[name]


class Done(BaseException):
    pass


def main(launcher):
    """The stand-in's work: fetch the update if it is new, and keep it or fail when on trial."""
    with open(launcher.paths(launcher.on_trial)[1]) as settings:
        running = (__import__("marker").VERSION, settings.read()[:3])
    assert running in (("old", "old"), ("new", "new")), running
    if launcher.on_trial:
        if not SOUND:
            raise ValueError
        launcher.keep()
    elif launcher.record["serial"] < SERIAL:
        transfer = Transfer(launcher, KEY, SERIAL, Key(KEY).open(pieces[0]), 0)
        while not transfer.complete:
            assert not transfer.failure
            if request := transfer.step(0, True):
                transfer.take(pieces[read_piece_address(request)[1]])
        launcher.try_new_slot(SERIAL, 600)
    raise Done(running[0], launcher.record["state"])


def boot_until_done():
    cause, path = "power", sys.path[:]
    for _ in range(5):
        hardware.power_on(cause)
        sys.modules.pop("marker", None)
        try:
            launcher_module.main(8300, "stand_in")
        except Restart as restart:
            cause = restart.args[0]
        except Done as done:
            return done.args
        finally:
            sys.path[:] = path
    raise AssertionError("the node is dead")


class StandIn:
    main = staticmethod(main)


sys.modules["stand_in"] = StandIn
flash.power_on()
copy_files(folder + "/old", ".")
flash.power_off()
flash.file.seek(0)
image = flash.file.read()
outcomes = {}
for operation in range(1, 1000):
    flash.power_off()
    flash.file.seek(0)
    flash.file.write(image)
    flash.cut_at = flash.operations + operation
    outcome = " ".join(boot_until_done() + tuple(sorted(os.listdir())))
    outcomes[outcome] = outcomes.get(outcome, 0) + 1
    if flash.operations < flash.cut_at:
        break
flash.power_off()
print(json.dumps(outcomes))
