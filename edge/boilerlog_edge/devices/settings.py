"""The boiler file's [devices] section: one table for each device, with its channels."""

import re
import struct
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictInt, model_validator

from boilerlog_analysis.base.channels import CHANNELS, UNITLESS
from boilerlog_analysis.base.sections import UNKNOWN_KEY, Duration, Section, SettingError, validate_section
from boilerlog_analysis.base.units import Conversion, UnitError, conversion
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import suggest
from boilerlog_edge.config.node_section import Mains

_REGISTER_FORMATS = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
_LAST_ADDRESS = 0xFFFF
_HOST_NAME = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", re.ASCII)  # An IPv4 address has this form too.
_IPV6_ADDRESS = re.compile(r"[\da-f]*:[\da-f]*:[\da-f:.]*", re.ASCII | re.IGNORECASE)
_SPI_PINS = range(7, 12)  # The kernel holds the bus's own two chip selects as well.


def _check_topic(topic: str) -> str:
    if not 0 < len(topic) <= 500 or not topic.isprintable() or re.search("[#+]", topic):
        raise SettingError("this is not one topic", 'Write it in full, with no + or #, as in "tele/boiler/SENSOR".')
    return topic


def _check_host(host: str) -> str:
    if not (_HOST_NAME.fullmatch(host) or _IPV6_ADDRESS.fullmatch(host)):
        raise SettingError("this is not a host's name or address", 'Write host = "192.168.1.20", and port apart.')
    return host


def _check_interval(seconds: float) -> float:
    if not 1 <= seconds <= 3600:
        raise SettingError(f"{seconds:g} s is not between 1 s and 1 h", 'Try "10 s".')
    return seconds


Topic = Annotated[str, AfterValidator(_check_topic)]
Interval = Annotated[Duration, AfterValidator(_check_interval)]


class Number(Section):
    """A number as a device gives it. The reading is `number * scale + offset`, in `unit`."""

    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    invalid: tuple[StrictInt | float, ...] = ()

    def conversion(self, channel: str) -> Conversion:
        if not self.unit and channel not in UNITLESS:
            raise SettingError("the unit is missing", 'Add unit = "...", as the device gives it.')
        if not self.scale:
            raise SettingError("a scale of 0 leaves no reading", "Leave it out, or give what one count stands for.")
        scale, offset, si_unit = conversion(self.unit or "", CHANNELS[channel].units)
        return Conversion(scale * self.scale, offset + scale * self.offset, si_unit)


class Register(Number):
    """A channel of a Modbus device."""

    address: Annotated[StrictInt, Field(ge=0, le=_LAST_ADDRESS)]
    kind: Literal["holding", "input", "coil", "discrete"] = "holding"
    type: str | None = None
    word_order: Literal["high-first", "low-first"] = "high-first"
    bit: Annotated[StrictInt, Field(ge=0, le=15)] | None = None

    @property
    def is_bit(self) -> bool:
        return self.kind in ("coil", "discrete")

    @property
    def struct_format(self) -> str:
        """A coil or a status register has no type, and counts as one word."""
        return ">" + _REGISTER_FORMATS[self.type or "uint16"]

    @property
    def words(self) -> int:
        return struct.calcsize(self.struct_format) // 2

    @model_validator(mode="after")
    def _check_type(self) -> Self:
        if self.is_bit or self.bit is not None:
            if self.type or (self.is_bit and self.bit is not None):
                raise SettingError("this is a single bit already", "Leave it out.", "type" if self.type else "bit")
        elif self.type not in _REGISTER_FORMATS:
            cause = f'"{self.type}" is not a data type' if self.type else "the data type is missing"
            raise SettingError(cause, suggest(self.type or "", _REGISTER_FORMATS), "type")
        elif self.address + self.words - 1 > _LAST_ADDRESS:
            raise SettingError("it would run past the last register", "Check the address.", "address")
        return self


class Published(Number):
    """A channel of an MQTT device."""

    topic: Topic | None = None
    key: Annotated[StrictInt, Field(ge=0)] | str | None = None
    on_change: bool = False


class Thermocouple(Section):
    """A channel of a Raspberry Pi: one MAX31856 board, whose chip select is on `pin`."""

    pin: Annotated[StrictInt, Field(ge=2, le=27)]
    thermocouple: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"

    def conversion(self, channel: str) -> Conversion:
        if CHANNELS[channel].units != ("K",):
            raise SettingError("a thermocouple gives only a temperature", "Name a channel that ends in _temp.")
        if self.pin in _SPI_PINS:
            raise SettingError(f"GPIO {self.pin} belongs to the SPI bus", "Wire CS to another, such as 5, 6 or 13.")
        return conversion("degC", ["K"])


class Device(Section):
    type: str
    interval: Interval = 10.0
    channels: Mapping[str, Number | Thermocouple]

    def conversions(self) -> dict[str, Conversion]:
        return {channel: entry.conversion(channel) for channel, entry in self.channels.items()}


class ModbusDevice(Device):
    host: Annotated[str, AfterValidator(_check_host)] | None = None
    port: Annotated[StrictInt, Field(ge=1, le=0xFFFF)] = 502
    framing: Literal["tcp", "rtu"] = "tcp"
    serial: Annotated[str, Field(min_length=1)] | None = None
    baud: Annotated[StrictInt, Field(ge=300, le=1_000_000)] = 9600
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    unit_id: Annotated[StrictInt, Field(ge=0, le=255)] = 1
    timeout: Annotated[Duration, Field(le=5)] = 1.0
    channels: Mapping[str, Register]

    @model_validator(mode="after")
    def _check_route(self) -> Self:
        if bool(self.host) == bool(self.serial):
            remedy = 'Give host = "192.168.1.20" for Modbus TCP, or serial = "/dev/ttyUSB0" for Modbus RTU.'
            raise SettingError("it needs either a host or a serial port", remedy)
        route = "host" if self.host else "serial"
        of_the_other_route = {"baud", "parity", "stop_bits"} if self.host else {"port", "framing"}
        if misplaced := self.model_fields_set & of_the_other_route:
            raise SettingError(f"it does not go with {route}", "Leave it out.", min(misplaced))
        if self.serial and not 1 <= self.unit_id <= 247:
            raise SettingError("on a serial bus a unit's id is 1 to 247", "See the meter's settings.", "unit_id")
        return self


class MqttDevice(Device):
    topic: Topic | None = None
    availability: Topic | None = None
    max_age: Duration = 900.0
    channels: Mapping[str, Published]

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        for channel, entry in self.channels.items():
            if not (entry.topic or self.topic):
                raise SettingError("it has no topic", 'Add topic = "..." here or to the device.', f"channels.{channel}")
        return self


class PiDevice(Device):
    mains: Mains = 60.0
    channels: Mapping[str, Thermocouple]

    @model_validator(mode="after")
    def _check_pins(self) -> Self:
        users: dict[int, str] = {}
        for channel, entry in self.channels.items():
            if users.setdefault(entry.pin, channel) != channel:
                cause = f"GPIO {entry.pin} is already used by {users[entry.pin]}"
                raise SettingError(cause, "Give each board its own CS pin.", f"channels.{channel}")
        return self


_TYPES: dict[str, type[Device]] = {"modbus": ModbusDevice, "mqtt": MqttDevice, "max31856": PiDevice}


def read_devices(file: BoilerFile) -> dict[str, Device]:
    tables = file.tables.get("devices", {})
    if not isinstance(tables, dict):
        raise file.refusal("[devices]", "this is not a section", "Start each device with [devices.NAME].")
    given_by = {name: "a fixed value in [channels]" for name, each in file.channels.items() if each.value is not None}
    given_by |= dict.fromkeys(_node_channels(file), "[node.sensors]")
    devices = {}
    for name, table in tables.items():
        device = devices[name] = _read_device(file, name, table)
        for channel, entry in device.channels.items():
            try:
                if channel not in CHANNELS:
                    raise SettingError(UNKNOWN_KEY, suggest(channel, CHANNELS))
                if channel in given_by:
                    raise SettingError(f"{given_by[channel]} gives this channel too", "Keep one of the two.")
                entry.conversion(channel)
            except (SettingError, UnitError) as error:
                raise file.refusal(f"[devices.{name}] channels.{channel}", error.cause, error.remedy) from None
            given_by[channel] = f"[devices.{name}]"
    return devices


def channel_units(file: BoilerFile) -> dict[str, str]:
    """The SI unit of each channel that a device gives."""
    devices = read_devices(file).values()
    return {channel: each.si_unit for device in devices for channel, each in device.conversions().items()}


def named_channels(file: BoilerFile) -> set[str]:
    """The channels that the node and the devices are meant to give, even where their entries are wrong."""
    devices = _inner_table(file.tables, "devices").values()
    return {*_node_channels(file), *(name for device in devices for name in _inner_table(device, "channels"))}


def _node_channels(file: BoilerFile) -> list[str]:
    return list(_inner_table(file.tables.get("node"), "sensors"))


def _inner_table(table: object, key: str) -> Mapping[str, Any]:
    """Empty unless both are tables."""
    inner = table.get(key) if isinstance(table, Mapping) else None
    return inner if isinstance(inner, Mapping) else {}


def _read_device(file: BoilerFile, name: str, table: object) -> Device:
    if not isinstance(table, dict):
        raise file.refusal(f"[devices] {name}", "this is not a device", "Start each device with [devices.NAME].")
    kind = table.get("type")
    if not isinstance(kind, str) or kind not in _TYPES:
        cause = "the device's type is missing" if kind is None else f"{kind!r:.40} is not a type of device"
        raise file.refusal(f"[devices.{name}] type", cause, suggest(str(kind or ""), _TYPES))
    device = validate_section(_TYPES[kind], table, file.path, f"devices.{name}")
    if not device.channels:
        raise file.refusal(f"[devices.{name}] channels", "there are none", "Add a line for each reading.")
    return device
