"""What the Pico W and the ESP32 have in common: ticks, watchdog, calendar, radio and sockets."""

import errno
import socket
import time

import machine
import network

from boilerlog_node.clock import YEAR_2000

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from boilerlog_node.drivers.interfaces import Io

_POLL_MS = 10


class Board:
    WATCHDOG_MS = 8000

    def __init__(self) -> None:
        self.ticks_ms: Callable[[], int] = time.ticks_ms  # type: ignore[assignment]
        self.ticks_add: Callable[[int, int], int] = time.ticks_add  # type: ignore[assignment]
        self.ticks_diff: Callable[[int, int], int] = time.ticks_diff
        self._radio = network.WLAN(network.WLAN.IF_STA)

    def make_io(self) -> "Io":
        """The pins, buses and counters that the sampler uses."""
        raise NotImplementedError

    def wait(self, ms: int, answer_due: bool) -> None:
        """Sleep for `ms`, or only briefly if an answer from the network is due."""
        if ms > 0:
            time.sleep_ms(min(ms, _POLL_MS) if answer_due else ms)

    def start_watchdog(self) -> None:
        self._watchdog = machine.WDT(timeout=self.WATCHDOG_MS)

    def feed_watchdog(self) -> None:
        self._watchdog.feed()

    def reset(self) -> None:
        machine.reset()

    def reset_cause(self) -> str:
        return {machine.PWRON_RESET: "power", machine.WDT_RESET: "watchdog"}.get(machine.reset_cause(), "unknown")

    def node_id(self) -> int:
        """A number from 1 to 2**48 - 1 that tells this board from all others."""
        return int.from_bytes(machine.unique_id(), "big") % ((1 << 48) - 1) + 1

    def set_calendar(self, unix_seconds: int) -> None:
        epoch = YEAR_2000 if time.gmtime(0)[0] == 2000 else 0
        year, month, day, hour, minute, second, weekday = time.gmtime(unix_seconds - epoch)[:7]
        machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))

    def join(self, ssid: str, password: str, country: str) -> None:
        """Start joining, and return at once."""
        try:
            if country:
                network.country(country)
            self._radio.active(True)
            # While it saves power the radio can leave the access point without noticing.
            self._radio.config(pm=network.WLAN.PM_NONE)
            self._radio.disconnect()  # ends an attempt that is stuck
            self._radio.connect(ssid, password)
        except (OSError, RuntimeError):
            raise OSError(errno.EHOSTUNREACH)

    def is_joined(self) -> bool:
        return self._radio.isconnected()

    def radio_off(self) -> None:
        try:
            self._radio.active(False)
        except (OSError, RuntimeError):
            pass

    def signal_dbm(self) -> int:
        """0 if it is not known."""
        try:
            return int(self._radio.status("rssi")) if self.is_joined() else 0
        except (OSError, ValueError):
            return 0

    def dns_server(self) -> str:
        return str(self._radio.ifconfig()[3])

    def open_stream(self, address: tuple[str, int]) -> "Any":
        """A TCP socket that has begun to connect to a numeric address."""
        sock = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        sock.setblocking(False)
        try:
            sock.connect(address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                sock.close()
                raise
        return sock

    def send_datagram(self, address: tuple[str, int], data: bytes) -> "Any":
        """The UDP socket on which the answer will come."""
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        sock.setblocking(False)
        try:
            sock.sendto(data, address)
        except OSError:
            sock.close()
            raise
        return sock
