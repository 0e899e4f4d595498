"""The node's settings, as `settings_reader` gives them. docs/formats.md lists the keys of their file."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = 2


class SettingsError(ValueError):
    pass


class Settings:
    board: str
    site: str
    boiler: str
    interval: int
    loss_window: int
    send_every: int
    spool_bytes: int
    ntp: str
    deployed: int
    update_key: str
    digests: str  # Lets the office see which settings differ from the boiler file.
    sensors: "Any"
    usb: bool
    networks: list[tuple[str, str, str]]  # The name, password and country of each, in the order in which to try them.
    host: str
    port: int
    ca: str
    server_name: str
    username: str
    password: str
