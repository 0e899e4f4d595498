"""Makes the faults of a run's plan happen on time. `boilerlog_hil.launcher.Fault` describes them."""

from boilerlog_hil.board.clock import NEVER, Restart
from boilerlog_hil.board.hardware import Hardware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HANG_MS = 30_000
_LONGEST_WAIT_FOR_A_WRITE_MS = 3_600_000


class Faults:
    def __init__(self, hardware: Hardware, plan: "list[list[Any]]") -> None:
        """Each entry of the plan is a second, a kind and an amount."""
        self._hardware = hardware
        # Kept whole: heap that the plan gave back would hide as much growth in the firmware.
        self._plan = sorted(plan, key=lambda fault: fault[0])
        self._next = 0
        self._power_off_ms = 0
        self._tear_at = -1
        self.happened: dict[str, int] = {}
        self.crash_due = False
        hardware.clock.on_alarm = self._strike
        self._set_alarm()

    def are_over(self) -> bool:
        return self._next == len(self._plan)

    def _set_alarm(self) -> None:
        self._hardware.clock.alarm_ms = NEVER if self.are_over() else self._plan[self._next][0] * 1000

    def _count(self, kind: str) -> None:
        self.happened[kind] = self.happened.get(kind, 0) + 1

    def _strike(self) -> None:
        if self._tear_at >= 0:
            if self._hardware.clock.elapsed_ms < self._hardware.radio.access_point_down:
                return  # one at a time, so that none hides another
            self._tear_at = self._hardware.flash.cut_at = -1
        _, kind, amount = self._plan[self._next]
        self._next += 1
        self._set_alarm()
        if kind != "torn_write":
            self._count(kind)
        getattr(self, "_" + kind)(amount)

    def strike_at_write(self, operation: int, kind: str, amount: int) -> None:
        """Tie a fault to the flash operation that is so many ahead, in place of any other that still waits for one."""
        flash = self._hardware.flash

        def strike() -> None:
            self._count(kind)
            if kind == "torn_write":
                flash.cut_at = flash.operations
            else:
                getattr(self, "_" + kind)(amount)

        flash.alarm_at, flash.on_alarm = flash.operations + operation, strike

    def sit_out_power_cut(self) -> None:
        hardware = self._hardware
        if self._tear_at == hardware.flash.operations:
            self._count("torn_write")
            hardware.radio.access_point_down = 0
            self._tear_at = -1
        hardware.clock.elapsed_ms += self._power_off_ms
        self._power_off_ms = 0

    def _until(self, seconds: int) -> int:
        return self._hardware.clock.elapsed_ms + seconds * 1000

    def _power_cut(self, seconds: int) -> None:
        self._power_off_ms = seconds * 1000
        raise Restart("power")

    def _torn_write(self, operation: int) -> None:
        # A node writes only while it is cut off, so the access point goes until the power does.
        self._wifi_down(_LONGEST_WAIT_FOR_A_WRITE_MS // 1000)
        flash = self._hardware.flash
        self._tear_at = flash.cut_at = flash.operations + max(1, operation)

    def _hang(self, _: int) -> None:
        self._hardware.clock.sleep_ms(_HANG_MS)

    def _crash(self, _: int) -> None:
        self.crash_due = True

    def _interrupt(self, _: int) -> None:
        raise KeyboardInterrupt

    def _wifi_down(self, seconds: int) -> None:
        self._hardware.radio.access_point_down = self._until(seconds)
        self._hardware.radio.leave()

    def _link_dropped(self, _: int) -> None:
        if self._hardware.radio.stream:
            self._hardware.radio.stream.tear_down()

    def _link_half_open(self, _: int) -> None:
        self._hardware.radio.half_open()

    def _radio_deaf(self, _: int) -> None:
        self._hardware.radio.deaf_until_restart = True
        self._hardware.radio.half_open()

    def _radio_stuck(self, _: int) -> None:
        self._hardware.radio.deaf_until_reset = True
        self._hardware.radio.half_open()

    def _radio_hung(self, seconds: int) -> None:
        self._hardware.radio.hung = self._until(seconds)
        self._hardware.radio.leave()

    def _dns_down(self, seconds: int) -> None:
        self._hardware.radio.dns_down = self._until(seconds)

    def _ntp_down(self, seconds: int) -> None:
        self._hardware.radio.ntp_down = self._until(seconds)

    def _clock_step(self, seconds: int) -> None:
        self._hardware.radio.ntp_error_ms += seconds * 1000

    def _flash_refuses(self, refuses: int) -> None:
        self._hardware.flash.refuses = bool(refuses)
