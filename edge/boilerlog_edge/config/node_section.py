"""The boiler file's [node] section, as written."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt

from boilerlog_analysis.base.sections import Duration, Section, SettingError, as_list, in_si
from boilerlog_edge.config.settings import SecretField
from boilerlog_node.layout import MAX_INTERVAL
from boilerlog_node.settings_reader import MAX_NETWORKS


def _whole_seconds(interval: float) -> float:
    if abs(interval - round(interval)) > 1e-6 or not 1 <= round(interval) <= MAX_INTERVAL:
        raise SettingError(f"{interval:g} s is not a whole number of seconds from 1 to {MAX_INTERVAL}", 'Try "10 s".')
    return float(round(interval))


def _mains_frequency(hertz: float) -> float:
    if hertz not in (50, 60):
        raise SettingError(f"{hertz:g} Hz is no mains frequency", 'Write "50 Hz" or "60 Hz".')
    return hertz


def _bare_host(host: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]*", host):
        raise SettingError("this is not a host's name or IPv4 address", 'Write it as in "192.168.1.10".')
    return host


_Host = Annotated[str, AfterValidator(_bare_host)]
Mains = Annotated[float, in_si("Hz"), AfterValidator(_mains_frequency)]


class SpiPins(Section):
    sck: StrictInt
    mosi: StrictInt
    miso: StrictInt


class Wifi(Section):
    ssid: Annotated[str, Field(min_length=1)]
    password: SecretField | None = None
    country: Annotated[str, Field(pattern="^[A-Z]{2}$")] | None = None


class NodeBroker(Section):
    """How the node reaches the broker, where that does not follow from [broker]."""

    host: _Host | None = None
    username: str | None = None
    password: SecretField | None = None
    ca_file: Path | None = None


class NodeSection(Section):
    board: Literal["pico-w", "pico-2-w", "pico", "esp32"] = "pico-w"
    interval: Annotated[Duration, AfterValidator(_whole_seconds)] = 10.0
    mains: Mains = 60.0
    usb: Annotated[str, Field(min_length=1)] | None = None
    wifi: Annotated[list[Wifi], BeforeValidator(as_list), Field(max_length=MAX_NETWORKS)] = []  # noqa: RUF012
    keys: Path = Path("node-keys")
    broker: NodeBroker = NodeBroker()
    ntp: _Host | None = None
    spi: SpiPins | None = None
    sensors: dict[str, Any] = {}  # noqa: RUF012
