"""A whole board. The firmware's own board module runs on it, and finds it as `machine`, `network` and so on."""

import time

from boilerlog_hil.board.clock import Clock, Restart
from boilerlog_hil.board.flash import Flash
from boilerlog_hil.board.radio import Radio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Epoch, flash blocks, littlefs's program size, longest watchdog timeout in ms.
BOARDS = {
    "pico_w": (1970, 212, 256, 8388),
    "pico_2_w": (1970, 640, 256, 8388),
    "pico": (1970, 352, 256, 8388),
    "esp32": (2000, 512, 32, 1 << 30),
}
_SYSTEM_HEAP = ((110_000, 31_000, 27_648, 20_000), (15_000, 4, 0, 4))  # total, free, largest free block, least free
# Fast time slows to this while an answer is due, or every deadline would pass before a real server could answer.
_WAITING_SPEED = 40
_USB_POLL_MS = 100
_MOST_LAG_US = 1_000_000  # a run that falls further behind does not race to make it up
_LEAST_SLEEP_US = 2000
_WAITS_A_PAUSE = 256  # even at full speed the host is told the progress, and may stop the run


class Hardware:
    PWRON_RESET, WDT_RESET = 1, 3
    HEAP_DATA = 4
    STAT_WRONG_PASSWORD = Radio.WRONG_PASSWORD

    def __init__(self, plan: "dict[str, Any]") -> None:
        name = self._name = plan["board"]
        epoch, blocks, page, self._longest_watchdog_ms = BOARDS[name]
        self.clock = Clock(epoch, plan["drift_ppm"], plan["first_tick"])
        self.flash = Flash(plan["folder"] + "/flash.bin", blocks, page)
        self.radio = self.WLAN = Radio(self.clock, plan["start"], plan["names"], plan.get("networks"), name != "esp32")
        self.calendar: tuple[int, ...] = ()
        self.on_pause: Callable[[], None] = lambda: None
        self._on_usb = plan.get("usb")
        self._speed = plan["speed"]
        self._waiting_speed = min(self._speed or _WAITING_SPEED, _WAITING_SPEED)
        self._catch_up_from_ms = plan["start"] * 1000 if plan.get("catch_up") else 0
        self._cause = "power"
        self._board_id: int = plan.get("board_id", 0)
        self._real_due_us = time.time_ns() // 1000
        self._waits = 0

    def modules(self) -> "dict[str, Any]":
        """The stand-ins for the modules that this board has built in."""
        modules: dict[str, Any] = {"machine": self, "time": self.clock}
        if self._name != "pico":
            modules.update(network=self, socket=self.radio)
        if self._name == "esp32":
            modules["esp32"] = self
        return modules

    def power_on(self, cause: str) -> None:
        self._cause = cause
        self.clock.power_on()
        self.radio.power_on()
        self.flash.power_on()

    def wait(self, ms: int, answer_due: bool) -> None:
        """Takes the place of Board.wait: lets up to `ms` of emulated time pass, at the run's speed."""
        if ms <= 0:
            return
        stream = self.radio.stream
        if answer_due and stream:
            began = time.time_ns()
            if stream.wait(-(-ms // self._waiting_speed)):
                self._real_due_us = time.time_ns() // 1000
                spent_us = self._real_due_us - began // 1000
                self.on_pause()
                self.clock.sleep_ms(max(1, min(ms, (spent_us * self._waiting_speed + 500) // 1000)))
                return
        if answer_due and self._on_usb:
            ms = min(ms, _USB_POLL_MS)
        self._keep_pace(ms)
        self.clock.sleep_ms(ms)

    def _keep_pace(self, ms: int) -> None:
        """Sleep in real time for as long as the run's speed asks."""
        self._waits += 1
        behind = self._catch_up_from_ms and self._catch_up_from_ms + self.clock.elapsed_ms < time.time_ns() // 1_000_000
        if behind:
            self._real_due_us = time.time_ns() // 1000
        elif self._speed:
            now = time.time_ns() // 1000
            self._real_due_us = max(self._real_due_us, now - _MOST_LAG_US) + ms * 1000 // self._speed
            if self._real_due_us > now + _LEAST_SLEEP_US:
                time.sleep((self._real_due_us - now) / 1e6)
                self.on_pause()
        if not self._waits % _WAITS_A_PAUSE:
            self.on_pause()

    # What the board module uses of `machine`, `network` and `esp32`.

    def WDT(self, timeout: int) -> Clock:
        if timeout > self._longest_watchdog_ms:
            raise ValueError("timeout too long")
        self.clock.start_watchdog(timeout)
        return self.clock

    def unique_id(self) -> bytes:
        return self._board_id.to_bytes(8, "big")

    def RTC(self) -> "Hardware":
        return self

    def datetime(self, calendar: tuple[int, ...]) -> None:
        self.calendar = calendar

    def reset(self) -> None:
        raise Restart("reset")

    def reset_cause(self) -> int:
        # The RP2040 resets itself through its watchdog, and cannot tell the two apart.
        return self.PWRON_RESET if self._cause == "power" else self.WDT_RESET

    def idf_heap_info(self, capabilities: int) -> tuple[tuple[int, ...], ...]:
        return _SYSTEM_HEAP

    def country(self, code: str) -> None:
        pass
