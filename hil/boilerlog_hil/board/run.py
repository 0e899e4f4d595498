"""Boots the firmware on emulated hardware, again after each reset, and records what it logs.

`boilerlog_hil.launcher` starts this with the path of a plan, and ends it early by closing standard input.
"""

import gc
import json
import random
import select
import sys

from boilerlog_hil.board.clock import NEVER, Restart
from boilerlog_hil.board.faults import Faults
from boilerlog_hil.board.flash import BLOCK
from boilerlog_hil.board.hardware import Hardware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FIRMWARE_BLOCKS = 40  # what the firmware's own files take of the flash
_RESET_MS = 2000


class _Finished(BaseException):
    pass


def _heap_in_use() -> int:
    gc.collect()
    return int(gc.mem_alloc())  # type: ignore[attr-defined]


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
        self._heap_before = 0
        self._hardware.on_pause = self._report
        self._hardware.flash.spend = self._spend

    def _report(self) -> None:
        self._progress.seek(0)
        self._progress.write("%12d" % (self._clock.elapsed_ms // 1000))
        if self._stdin.poll(0):
            raise _Finished

    def _spend(self, ms: int) -> None:
        if self._node is not None:
            # The flash is written when most is held in RAM: in the middle of packing or coarsening.
            self._measure_heap()
            self._clock.sleep_ms(ms)

    def _measure_heap(self) -> None:
        if self._plan["measure_heap"]:
            used = _heap_in_use() - self._heap_before
            self._heap_record.write("%d %d\n" % (self._clock.elapsed_ms // 1000, used))

    def _note(self, *entry: object) -> None:
        self._record.write(json.dumps(entry) + "\n")

    def _make_node(self, board: "Any", settings: "Any") -> "Any":
        """The firmware's node, with hooks that record its rows and end the run."""
        from boilerlog_node.main import make_node
        from boilerlog_node.node import Node

        if self._bench:
            board.make_io = self._bench.power_on
            node: Any = make_node(board, settings)
        else:
            from boilerlog_hil.board.signals import Signals

            signals: Any = Signals(settings.interval, settings.sensors)
            node = Node(board, settings, signals)
        self._note("boot", node.boot, node.layout.text.decode())
        sample, log = node.sample, node.log

        def sample_until_the_end() -> None:
            if self._faults.crash_due:
                self._faults.crash_due = False
                raise RuntimeError("an emulated bug")
            if self._clock.elapsed_ms <= self._end_ms:
                sample()
            elif not self._plan["drain"] or (node.outbox.is_empty() and self._faults.are_over()):
                raise _Finished

        def log_and_record(values: list[int], faults: list[int]) -> None:
            self._note("row", self._clock.elapsed_ms, values, faults if any(faults) else 0)
            log(values, faults)
            if node.clock.seconds % 3600 < settings.interval:
                self._measure_heap()

        node.sample, node.log = sample_until_the_end, log_and_record
        self._node = node
        return node

    def _install(self) -> None:
        """Put the settings on the flash, and a file that takes as much room as the firmware would."""
        flash = self._hardware.flash
        flash.power_on()
        if flash.is_new:
            with open("firmware", "wb") as file:
                for _ in range(_FIRMWARE_BLOCKS):
                    file.write(bytes(BLOCK - 8))
        with open("settings.json", "w") as settings:
            json.dump(self._plan["settings"], settings)
        flash.power_off()

    def _boot(self, cause: str) -> str:
        """Run the firmware until the board restarts, and return why it did."""
        from boilerlog_node import main
        from boilerlog_node.settings import load_settings

        try:
            self._hardware.power_on(cause)
            settings = load_settings()
            board: Any = main.make_board(settings.board)
            board.wait = self._hardware.wait
            main.run(board, settings, self._make_node)
        except Restart as restart:
            cause = restart.args[0]
        except KeyboardInterrupt:
            cause = "watchdog"
        if self._node is None and cause == "reset":
            raise SystemExit("the firmware cannot start")
        self._node = None
        self._hardware.flash.power_off()
        self._note("restart", self._clock.elapsed_ms, cause)
        self._clock.elapsed_ms += _RESET_MS
        self._faults.sit_out_power_cut()
        return cause

    def main(self) -> None:
        self._install()
        self._heap_before = _heap_in_use()
        self._hardware.import_board_module()
        cause = "power"
        try:
            while True:
                cause = self._boot(cause)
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
            "health": self._node.health() if self._node else {},
        }
        summary.update(hardware.radio.counts)
        hardware.flash.power_off()
        with open(self._plan["folder"] + "/summary.json", "w") as file:
            json.dump(summary, file)


if __name__ == "__main__":
    with open(sys.argv[1]) as plan_file:
        run = Run(json.load(plan_file))
    run.main()
