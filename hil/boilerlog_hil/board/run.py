"""Boots the firmware on emulated hardware, again after each reset, and records what it logs.

`boilerlog_hil.launcher` starts this with the path of a plan. It may send faults on standard input, and ends the run
early by closing that. Each boot runs main.py from the emulated flash, and imports the firmware from there afresh.
"""

import gc
import json
import os
import random
import select
import sys

from boilerlog_hil.board.clock import NEVER, Restart
from boilerlog_hil.board.faults import Faults
from boilerlog_hil.board.flash import MOUNT_POINT
from boilerlog_hil.board.hardware import Hardware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FIRMWARE_MAIN = "boilerlog_node.main"
_RESET_MS = 2000
_SAMPLING_MS = 13
_SPOOL_STEP_MS = 50  # This one is a guess.
_MOST_FAILED_STARTS = 5
_FOLDER = 0x4000


class _Finished(BaseException):
    pass


def _heap_in_use() -> int:
    gc.collect()
    return int(gc.mem_alloc())  # type: ignore[attr-defined]


def copy_files(source: str, target: str) -> None:
    for name, kind, *_ in os.ilistdir(source):  # type: ignore[attr-defined]
        if kind != _FOLDER:
            with open(source + "/" + name, "rb") as original, open(target + "/" + name, "wb") as copy:
                while data := original.read(1024):
                    copy.write(data)
        elif name not in (".", ".."):
            os.mkdir(target + "/" + name)
            copy_files(source + "/" + name, target + "/" + name)


class Run:
    def __init__(self, plan: "dict[str, Any]") -> None:
        random.seed(plan["seed"])
        self._plan = plan
        self._hardware = Hardware(plan)
        self._clock = self._hardware.clock
        self._faults = Faults(self._hardware, plan.pop("faults"))
        self._bench = None
        if plan["bench"]:
            module = __import__(plan["bench"], None, None, ["Bench"])
            self._bench = module.Bench(plan["bench_config"], self._clock)
            self._bench.power_on()  # so that the emulated chips do not count as the firmware's heap
        self._record = open(plan["folder"] + "/logged.txt", "w")  # noqa: SIM115
        self._progress = open(plan["folder"] + "/progress.txt", "w")  # noqa: SIM115
        self._heap_record = open(plan["folder"] + "/heap.txt", "w")  # noqa: SIM115
        self._stdin = select.poll()
        self._stdin.register(sys.stdin, select.POLLIN)
        self._end_ms = plan["seconds"] * 1000 + 500 if plan["seconds"] else NEVER
        self._node: Any = None
        self._health: dict[str, int] = {}
        self._heap_before = self._failed_starts = 0
        self._hardware.on_pause = self._report
        self._hardware.flash.spend = self._spend

    def _report(self) -> None:
        self._progress.seek(0)
        self._progress.write("%12d" % (self._clock.elapsed_ms // 1000))
        if self._stdin.poll(0):
            line = sys.stdin.readline()
            if not line:
                self._finish()
            order = json.loads(line)
            if order == "finish":
                self._end_ms = self._clock.elapsed_ms
            else:
                self._faults.strike_at_write(*order)

    def _finish(self) -> None:
        self._health = self._node.health() if self._node else {}
        raise _Finished

    def _spend(self, ms: int) -> None:
        if self._node is not None:
            # The flash is written when most is held in RAM: in the middle of packing or coarsening.
            if ms > _SAMPLING_MS:
                self._measure_heap()
            self._clock.sleep_ms(ms)

    def _measure_heap(self) -> None:
        if self._plan["measure_heap"]:
            used = _heap_in_use() - self._heap_before
            self._heap_record.write("%d %d\n" % (self._clock.elapsed_ms // 1000, used))

    def _note(self, *entry: object) -> None:
        self._record.write(json.dumps(entry) + "\n")

    def main(self, launcher: "Any") -> None:
        """The launcher finds this in place of the firmware's `main`, so that the node gets the hooks below."""
        del sys.modules[_FIRMWARE_MAIN]
        try:
            __import__(_FIRMWARE_MAIN, None, None, ["main"]).main(launcher, self._make_node)
        finally:
            self._node = None

    def _make_node(self, board: "Any", settings: "Any") -> "Any":
        """The firmware's node, with hooks that record its rows, charge for its work and end the run."""
        from boilerlog_node.main import make_node
        from boilerlog_node.node import Node

        board.wait = self._hardware.wait
        if bench := self._bench:
            sensors = [settings.sensors]  # The list lets go of them, as the firmware does.
            board.make_io = lambda: bench.power_on(sensors.pop())
            node: Any = make_node(board, settings)
        else:
            from boilerlog_hil.board.signals import Signals

            signals: Any = Signals(settings.interval, settings.sensors)
            node = Node(board, settings, signals)
        self._note("boot", node.boot, node.layout.text.decode())
        sample, log, work = node.sample, node.log, node.spool.work

        def sample_until_the_end() -> None:
            if self._faults.crash_due:
                self._faults.crash_due = False
                raise RuntimeError("an emulated bug")
            if self._clock.elapsed_ms <= self._end_ms:
                sample()
                self._clock.sleep_ms(_SAMPLING_MS)
            elif not self._plan["drain"] or (node.outbox.is_empty() and self._faults.are_over()):
                self._finish()

        def log_and_record(values: list[int], faults: list[int]) -> None:
            self._note("row", self._clock.elapsed_ms, values, faults if any(faults) else 0)
            log(values, faults)
            if node.clock.seconds % 3600 < settings.interval:
                self._measure_heap()

        def work_and_litter() -> None:
            work()
            if node.spool.busy:
                self._clock.sleep_ms(_SPOOL_STEP_MS)
                if self._hardware.radio.stream:
                    self._hardware.radio.stream.littered = True

        node.sample, node.log, node.spool.work = sample_until_the_end, log_and_record, work_and_litter
        self._node, self._failed_starts = node, 0
        return node

    def _install(self) -> None:
        """Copy the files onto the flash as a cable would. That does not count as wear."""
        flash = self._hardware.flash
        flash.power_on()
        copy_files(self._plan["files"], ".")
        flash.power_off()
        flash.operations = 0
        for block in range(flash.blocks):
            flash.erases[block] = 0

    def _boot(self, cause: str) -> str:
        """Run main.py until the board restarts, and return why it did."""
        modules, path = sys.modules.copy(), sys.path[:]
        sys.modules.update(self._hardware.modules())
        sys.modules[_FIRMWARE_MAIN] = self  # type: ignore[assignment]
        sys.path[:] = [MOUNT_POINT]
        self._failed_starts += 1
        try:
            self._hardware.power_on(cause)
            with open("main.py") as file:
                text = file.read()
            exec(text, {})
        except Restart as restart:
            cause = restart.args[0]
        except (KeyboardInterrupt, Exception) as error:
            sys.print_exception(error)  # type: ignore[attr-defined]
            cause = "watchdog"  # A board would wait at the prompt until its watchdog reset it.
        # A restart empties a board's heap. Here any leftover reference would keep the whole old firmware in it.
        for name, module in sys.modules.items():
            if name.startswith("boilerlog_node") and module is not self:  # type: ignore[comparison-overlap]
                module.__dict__.clear()
        sys.modules.clear()
        sys.modules.update(modules)
        sys.path[:] = path
        self._hardware.flash.power_off()
        self._note("restart", self._clock.elapsed_ms, cause)
        self._clock.elapsed_ms += _RESET_MS
        self._faults.sit_out_power_cut()
        return cause

    def play(self) -> None:
        self._install()
        self._heap_before = _heap_in_use()
        cause = "power"
        try:
            while self._failed_starts < _MOST_FAILED_STARTS:
                cause = self._boot(cause)
            print("the firmware cannot start")
            self._record.flush()
        except _Finished:
            self._summarise()

    def _summarise(self) -> None:
        self._note("restart", self._clock.elapsed_ms, "end")
        hardware = self._hardware
        summary = {
            "seconds": self._clock.elapsed_ms // 1000,
            "erases": list(hardware.flash.erases),
            "flash_operations": hardware.flash.operations,
            "faults": self._faults.happened,
            "longest_unfed_ms": self._clock.longest_unfed_ms,
            "calendar": hardware.calendar,
            "health": self._health,
        }
        summary.update(hardware.radio.counts)
        hardware.flash.power_off()
        with open(self._plan["folder"] + "/summary.json", "w") as file:
            json.dump(summary, file)


if __name__ == "__main__":
    with open(sys.argv[1]) as plan_file:
        run = Run(json.load(plan_file))
    run.play()
