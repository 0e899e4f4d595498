"""The keys of each type of device, and of its channels."""

import re
import struct
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictInt, model_validator

from boilerlog_analysis.base.channels import CHANNELS, UNITLESS, plain_name
from boilerlog_analysis.base.sections import Duration, Section, SettingError, as_list
from boilerlog_analysis.base.units import Conversion, conversion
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
ANY_BACNET_DEVICE = 4_194_303  # Most devices take this number for their own.
BACNET_OBJECT_TYPES = (
    *(f"{kind}-{role}" for kind in ("analog", "binary", "multi-state") for role in ("input", "output", "value")),
    "accumulator",
    "pulse-converter",
    "large-analog-value",
    "integer-value",
    "positive-integer-value",
)
_SHORTEST_INTERVAL_ON_BATTERY = 900
# The quantities of an M-Bus meter that can give a channel, best first.
_MBUS_QUANTITIES = {
    "supply_temp": ("supply temperature",),
    "return_temp": ("return temperature",),
    "humidity": ("humidity",),
}
_MBUS_QUANTITIES_BY_UNIT = {
    "m3": "volume",
    "kg": "mass",
    "J": "energy",
    "m3/s": "volume flow",
    "kg/s": "mass flow",
    "W": "power",
    "K": "external temperature",
    "Pa": "pressure",
}


def is_switch(channel: str) -> bool:
    return plain_name(channel) in ("burner_on", "lockout", "hot_water_on")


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


def _check_meter_address(address: object) -> object:
    if isinstance(address, str) and re.fullmatch(r"[\dA-F]{8}([\dA-F]{8})?", address.upper(), re.ASCII):
        return address.upper()
    if isinstance(address, int) and not isinstance(address, bool) and 0 <= address <= 254:
        return address
    remedy = 'Give a primary address from 0 to 250, or the number on the meter in quotes, as in "01234567".'
    raise SettingError(f"{address!r:.40} is not an M-Bus address", remedy)


def _check_object(name: str) -> str:
    found = re.fullmatch(r"([a-z-]+)[:, ] ?(\d{1,7})", name, re.ASCII)
    if not found or int(found[2]) >= 1 << 22:
        raise SettingError(f"{name!r:.40} is not a BACnet object", 'Write it as in "analog-input:3".')
    if found[1] not in BACNET_OBJECT_TYPES:
        raise SettingError(
            f'"{found[1]}" is not a type of object with a reading', suggest(found[1], BACNET_OBJECT_TYPES)
        )
    return f"{found[1]}:{int(found[2])}"


Topic = Annotated[str, AfterValidator(_check_topic)]
Interval = Annotated[Duration, AfterValidator(_check_interval)]
_Host = Annotated[str, AfterValidator(_check_host)]
_Port = Annotated[StrictInt, Field(ge=1, le=0xFFFF)]
_Count = Annotated[StrictInt, Field(ge=0)]
_Address = Annotated[StrictInt, Field(ge=0, le=_LAST_ADDRESS)]
_Baud = Annotated[StrictInt, Field(ge=300, le=1_000_000)]
_Parity = Literal["none", "even", "odd"]


class Number(Section):
    """A number as a device gives it. The reading is `number * scale + offset`, in `unit`."""

    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    invalid: tuple[StrictInt | float, ...] = ()
    optional: StrictBool = False
    """Some devices of this kind lack the channel, so it is no fault if it never comes."""

    @property
    def device_states_unit(self) -> bool:
        return False

    def conversion(self, channel: str, stated_unit: str | None = None) -> Conversion:
        """The unit in the boiler file overrides the one that the device states."""
        si_units = CHANNELS[channel].units
        unit = self.unit or stated_unit or ("" if channel in UNITLESS else None)
        if unit is None and not self.device_states_unit:
            raise SettingError("the unit is missing", 'Add unit = "...", as the device gives it.')
        if not self.scale:
            raise SettingError("a scale of 0 leaves no reading", "Leave it out, or give what one count stands for.")
        scale, offset, si_unit = conversion(si_units[0] if unit is None else unit, si_units)
        return Conversion(scale * self.scale, offset + scale * self.offset, si_unit)


class Register(Number):
    """A channel of a Modbus device."""

    address: _Address
    kind: Literal["holding", "input", "coil", "discrete"] = "holding"
    type: str | None = None
    word_order: Literal["high-first", "low-first"] = "high-first"
    bit: Annotated[StrictInt, Field(ge=0, le=15)] | None = None
    unit_address: _Address | None = None
    units: Mapping[int, str] = {}
    """The unit for each code that the register at `unit_address` can hold."""

    @property
    def device_states_unit(self) -> bool:
        return self.unit_address is not None

    def conversion(self, channel: str, stated_unit: str | None = None) -> Conversion:
        for unit in () if stated_unit else self.units.values():
            conversion(unit, CHANNELS[channel].units)
        return super().conversion(channel, stated_unit or next(iter(self.units.values()), None))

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
        if self.device_states_unit != bool(self.units) or (self.units and (self.unit or self.is_bit)):
            remedy = 'Give unit alone, or unit_address with units = { 2 = "kWh", 3 = "MWh" } for a register.'
            raise SettingError("unit_address and units go together, in place of unit", remedy, "units")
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
    key: Annotated[tuple[_Count | str, ...], BeforeValidator(as_list)] = ()
    """Of several keys, the first that the message has is read."""
    on_change: bool = False


class MeterRecord(Number):
    """A channel of an M-Bus meter."""

    quantity: str | None = None
    tariff: _Count = 0
    subunit: _Count = 0

    @property
    def device_states_unit(self) -> bool:
        return True

    def quantities(self, channel: str) -> tuple[str, ...]:
        by_unit = (_MBUS_QUANTITIES_BY_UNIT.get(unit, "") for unit in CHANNELS[channel].units)
        return (
            (self.quantity,)
            if self.quantity
            else _MBUS_QUANTITIES.get(plain_name(channel), tuple(filter(None, by_unit)))
        )

    def conversion(self, channel: str, stated_unit: str | None = None) -> Conversion:
        units = {quantity: unit for unit, quantity in _MBUS_QUANTITIES_BY_UNIT.items()}
        units |= {"supply temperature": "K", "return temperature": "K", "humidity": "%"}
        possible = [name for name, unit in units.items() if unit.replace("%", "1") in CHANNELS[channel].units]
        quantities = self.quantities(channel)
        if not quantities:
            raise SettingError("no quantity of an M-Bus meter gives this channel", "Leave it out.")
        if quantities[0] not in possible:
            raise SettingError(f'"{quantities[0]}" cannot give this channel', suggest(quantities[0], possible))
        return super().conversion(channel, stated_unit or units[quantities[0]])


class BacnetObject(Number):
    """A channel of a BACnet device."""

    object: Annotated[str, AfterValidator(_check_object)]
    trend_log: Annotated[StrictInt, Field(ge=0, lt=1 << 22)] | None = None
    on: Annotated[tuple[StrictInt, ...], BeforeValidator(as_list)] = ()
    """The states of a multi-state object that count as 1. All others count as 0."""

    @property
    def device_states_unit(self) -> bool:
        return True


class Thermocouple(Section):
    """A channel of a Raspberry Pi: one MAX31856 board, whose chip select is on `pin`."""

    pin: Annotated[StrictInt, Field(ge=2, le=27)]
    thermocouple: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"

    def conversion(self, channel: str, stated_unit: str | None = None) -> Conversion:
        if CHANNELS[channel].units != ("K",):
            raise SettingError("a thermocouple gives only a temperature", "Name a channel that ends in _temp.")
        if self.pin in _SPI_PINS:
            raise SettingError(f"GPIO {self.pin} belongs to the SPI bus", "Wire CS to another, such as 5, 6 or 13.")
        return conversion("degC", ["K"])


class Device(Section):
    type: str
    interval: Interval = 10.0
    channels: Mapping[str, Number | Thermocouple]


class BusDevice(Device):
    """A meter on a serial bus, which is reached through a serial port or over TCP."""

    line_keys: ClassVar[tuple[str, ...]] = ("baud", "parity")
    """The keys in which all the meters of one bus must agree."""

    host: _Host | None = None
    port: _Port
    serial: Annotated[str, Field(min_length=1)] | None = None
    baud: _Baud
    parity: _Parity

    @property
    def host_and_port(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in (self.host or "") else f"{self.host}:{self.port}"

    @model_validator(mode="after")
    def _check_route(self) -> Self:
        if bool(self.host) == bool(self.serial):
            remedy = 'Give host = "192.168.1.20" for TCP, or serial = "/dev/ttyUSB0" for a serial line.'
            raise SettingError("it needs either a host or a serial port", remedy)
        route = "host" if self.host else "serial"
        of_the_other_route = {"baud", "parity", "stop_bits"} if self.host else {"port", "framing"}
        if misplaced := self.model_fields_set & of_the_other_route:
            raise SettingError(f"it does not go with {route}", "Leave it out.", min(misplaced))
        return self


class ModbusDevice(BusDevice):
    line_keys = ("baud", "parity", "stop_bits", "framing")

    port: _Port = 502
    framing: Literal["tcp", "rtu"] = "tcp"
    baud: _Baud = 9600
    parity: _Parity = "none"
    stop_bits: Literal[1, 2] = 1
    unit_id: Annotated[StrictInt, Field(ge=0, le=255)] = 1
    timeout: Annotated[Duration, Field(le=5)] = 1.0
    pause: Annotated[Duration, Field(le=5)] = 0.02
    retries: Annotated[StrictInt, Field(ge=0, le=5)] = 1
    channels: Mapping[str, Register]

    @model_validator(mode="after")
    def _check_unit_id(self) -> Self:
        if self.serial and not 1 <= self.unit_id <= 247:
            raise SettingError("on a serial bus a unit's id is 1 to 247", "See the meter's settings.", "unit_id")
        return self


class MbusDevice(BusDevice):
    port: _Port = 10001
    baud: _Baud = 2400
    parity: _Parity = "even"
    address: Annotated[int | str, BeforeValidator(_check_meter_address)]
    meter: Literal["heat", "fuel", "water"] | None = None
    interval: Annotated[Duration, Field(ge=1, le=86_400)] = 900.0
    battery: StrictBool = True
    timeout: Annotated[Duration, Field(le=10)] = 1.5
    channels: Mapping[str, MeterRecord]

    @model_validator(mode="after")
    def _check_pace(self) -> Self:
        if self.battery and self.interval < _SHORTEST_INTERVAL_ON_BATTERY:
            remedy = 'Give "15 min" or more. If mains or the bus powers the meter, add battery = false.'
            raise SettingError("reading so often can empty the meter's battery", remedy, "interval")
        return self


class BacnetDevice(Device):
    host: _Host
    port: _Port = 47808
    device: Annotated[StrictInt, Field(ge=0, le=ANY_BACNET_DEVICE)] = ANY_BACNET_DEVICE
    network: Annotated[StrictInt, Field(ge=1, le=0xFFFE)] | None = None
    mac: Annotated[StrictInt, Field(ge=0, le=254)] | None = None
    interval: Interval = 60.0
    timeout: Annotated[Duration, Field(le=30)] = 3.0
    channels: Mapping[str, BacnetObject]

    @model_validator(mode="after")
    def _check_router(self) -> Self:
        if (self.network is None) != (self.mac is None):
            raise SettingError("network and mac go together", "Give both for a device behind a router.", "network")
        if ":" in self.host:
            raise SettingError("BACnet/IP is read over IPv4 only", 'Write host = "192.168.1.20".', "host")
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
