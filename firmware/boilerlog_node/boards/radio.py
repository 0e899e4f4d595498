"""The Wi-Fi radio and its sockets. A node on USB never imports this."""

import errno
import socket

import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Radio:
    def __init__(self, feed_watchdog: "Callable[[], None]") -> None:
        self._feed_watchdog = feed_watchdog
        self._wlan: Any = network.WLAN(network.WLAN.IF_STA)
        self._is_set_up = False

    def join(self, ssid: str, password: str, country: str) -> None:
        """Start joining, without waiting for the result.

        A Pico's radio that has stopped answering takes 1 s over a call, and 7 s over setting the power mode. So that
        mode is set only when the radio has just been switched on, and each slow call gets the watchdog's whole time.
        """
        wlan, feed = self._wlan, self._feed_watchdog
        try:
            if not self._is_set_up:
                if country:
                    network.country(country)  # This does nothing on the ESP32.
                feed()
                wlan.active(True)
                feed()
                # While it saves power the radio can leave the access point without noticing.
                wlan.config(pm=network.WLAN.PM_NONE)
                self._is_set_up = True
            feed()
            wlan.disconnect()  # This ends an attempt that is stuck.
            wlan.connect(ssid, password)
        except (OSError, RuntimeError):
            raise OSError(errno.EHOSTUNREACH)
        feed()

    def is_joined(self) -> bool:
        return self._is_set_up and bool(self._wlan.isconnected())

    def password_was_refused(self) -> bool:
        return bool(self._wlan.status() == network.STAT_WRONG_PASSWORD)

    def switch_off(self) -> None:
        self._is_set_up = False
        try:
            # On a Pico, active(False) leaves the radio's own chip running as it is, and deinit() cuts its power.
            self._wlan.deinit() if hasattr(self._wlan, "deinit") else self._wlan.active(False)
        except (OSError, RuntimeError):
            pass

    def signal_dbm(self) -> int:
        """The signal's strength, or 0 if it is not known."""
        try:
            return int(self._wlan.status("rssi")) if self.is_joined() else 0
        except (OSError, ValueError):
            return 0

    def dns_server(self) -> str:
        return str(self._wlan.ifconfig()[3])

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
