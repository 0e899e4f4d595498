"""Checks the settings file and fills in the defaults. Only a boot needs this."""

import json
from binascii import hexlify
from hashlib import sha256

from boilerlog_node import topics
from boilerlog_node.layout import MAX_INTERVAL
from boilerlog_node.settings import VERSION, Settings, SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BOARDS = ("pico_w", "pico_2_w", "pico", "esp32")
MAX_NETWORKS = 5
_MAX_ROWS_IN_RAM = 120


class _Table:
    """Hands out the keys of one JSON object, checked, and refuses those that nobody asked for."""

    def __init__(self, content: "Any", place: str) -> None:
        if not isinstance(content, dict):
            raise SettingsError("%s must be an object" % (place[:-1] or "the file"))
        self._left = dict(content)
        self._place = place

    def take(self, key: str, default: "Any" = None) -> "Any":
        value = self._left.pop(key, default)
        if value is None:
            raise SettingsError("%s%s is missing" % (self._place, key))
        return value

    def text(self, key: str, default: str | None = None, longest: int = 253) -> str:
        value = self.take(key, default)
        if not isinstance(value, str) or len(value.encode()) > longest or (default is None and not value):
            raise SettingsError("%s%s must be text of at most %d bytes" % (self._place, key, longest))
        return value

    def number(self, key: str, default: int | None, low: int, high: int) -> int:
        value = self.take(key, default)
        if type(value) is not int or not low <= value <= high:
            raise SettingsError("%s%s must be a whole number from %d to %d" % (self._place, key, low, high))
        return value

    def finish(self) -> None:
        if self._left:
            raise SettingsError("%s%s is not a setting" % (self._place, min(self._left)))


def load_settings(path: str) -> Settings:
    try:
        with open(path) as file:
            return read_settings(json.load(file))
    except (OSError, ValueError) as error:
        raise SettingsError("%s: %s" % (path, error))


def read_settings(content: "Any") -> Settings:
    settings = Settings()
    top = _Table(content, "")
    if top.take("version") not in (1, VERSION):
        raise SettingsError("this firmware reads up to version %d: deploy firmware and settings together" % VERSION)
    settings.board = top.text("board", BOARDS[0])
    if settings.board not in BOARDS:
        raise SettingsError("board must be one of " + ", ".join(BOARDS))
    settings.site = top.text("site", None, topics.MAX_NAME_BYTES)
    settings.boiler = top.text("boiler", None, topics.MAX_NAME_BYTES)
    settings.interval = top.number("interval", 10, 1, MAX_INTERVAL)
    settings.loss_window = top.number("loss_window", 60, 20, _MAX_ROWS_IN_RAM * settings.interval)
    settings.send_every = top.number("send_every", settings.loss_window * 2 // 3, 1, settings.loss_window)
    settings.spool_bytes = top.number("spool_bytes", 600 * 1024, 48 * 1024, 8 * 1024 * 1024)
    settings.ntp = top.text("ntp", "")
    settings.deployed = top.number("deployed", 0, 0, 1 << 33)
    settings.update_key = top.text("update_key", "", 64)
    settings.sensors = top.take("sensors")

    networks = top.take("wifi", {})
    tables = [_Table(each, "wifi.") for each in (networks if isinstance(networks, list) else [networks])]
    if not 0 < len(tables) <= MAX_NETWORKS:
        raise SettingsError("wifi must list 1 to %d networks" % MAX_NETWORKS)
    settings.networks = [
        (wifi.text("ssid", "", 32), wifi.text("password", "", 64), wifi.text("country", "", 2)) for wifi in tables
    ]

    settings.usb = top.take("usb", False) is True
    broker = _Table(top.take("broker", {} if settings.usb else None), "broker.")
    settings.host = broker.text("host", "" if settings.usb else None)
    settings.ca = broker.text("ca", "", 8192)
    settings.port = broker.number("port", 8883 if settings.ca else 1883, 1, 65535)
    settings.server_name = broker.text("server_name", settings.host)
    settings.username = broker.text("username", "")
    settings.password = broker.text("password", "")
    for table in tables + [top, broker]:
        table.finish()
    settings.digests = _digests(settings)
    return settings


def _digests(settings: Settings) -> str:
    """Each part of the settings as NAME:DIGEST. Only the holder of the update key can test a guess at a password."""
    parts = {
        "board": settings.board,
        "interval": settings.interval,
        "ntp": settings.ntp,
        "wifi": [[ssid, country] for ssid, _, country in settings.networks],
        "broker": [settings.host, settings.port, settings.ca, settings.server_name],
        "mains": settings.sensors.get("mains"),
        "spi": settings.sensors.get("spi"),
    }
    for sensor in settings.sensors.get("inputs", ()):
        parts["sensors." + sensor["channel"]] = sensor
    if settings.update_key:
        passwords = [network[1] for network in settings.networks]
        parts["passwords"] = [settings.update_key, settings.username, settings.password, passwords]
    return " ".join(
        [name + ":" + hexlify(sha256(_as_text(parts[name]).encode()).digest()[:4]).decode() for name in parts]
    )


def _as_text(value: "Any") -> str:
    """The same text on MicroPython as on CPython, which JSON would not give."""
    if isinstance(value, dict):
        value = [[key, value[key]] for key in sorted(value)]
    return "[%s]" % "\0".join([_as_text(each) for each in value]) if isinstance(value, list) else str(value)
