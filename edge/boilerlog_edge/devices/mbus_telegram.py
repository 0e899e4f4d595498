"""Decodes the answer of a wired M-Bus meter (EN 13757-3), in its variable and its fixed data structure.

A meter sends far more than its present readings: stored values, maxima, tariffs, the counters of attached meters and
cooling registers, all in the same units. A `Record` keeps everything that tells them apart.
"""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from typing import Literal, NamedTuple

_ByteOrder = Literal["little", "big"]

_EXTENDED = 0x80  # In a DIF, a VIF and their extensions: another extension follows.
_MAKERS_DATA, _MORE_TELEGRAMS, _FILLER = 0x0F, 0x1F, 0x2F
_UNIT_AS_TEXT, _TABLE_FB, _TABLE_FD = 0x7C, 0x7B, 0x7D
_FUNCTIONS = ("present", "maximum", "minimum", "in error")
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 6: 6, 7: 8}
_BCD_BYTES = {9: 1, 10: 2, 11: 3, 12: 4, 14: 6}
_AES_MODES = (5, 7)
_APPLICATION_ERRORS = {
    1: "it does not know the request",
    2: "its answer is too long",
    3: "it has too many records",
    8: "it is too busy",
    9: "it has been read too often",
}
_STATUS_BITS = {0x02: "application error", 0x04: "battery low", 0x08: "permanent error", 0x10: "temporary error"}

HEAT_AT_SUPPLY = "heat, at the supply"
_MEDIA = {
    0x01: "oil",
    0x02: "electricity",
    0x03: "gas",
    0x04: "heat",
    0x05: "steam",
    0x06: "warm water",
    0x07: "water",
    0x08: "heat cost allocator",
    0x0A: "cooling",
    0x0B: "cooling",
    0x0C: HEAT_AT_SUPPLY,
    0x0D: "heat and cooling",
    0x15: "hot water",
    0x16: "cold water",
}


def _decades(first_code: int, count: int, quantity: str, unit: str, exponent: int) -> dict[int, tuple[str, str, int]]:
    """Codes in a row, each with a unit ten times that of the one before."""
    return {first_code + step: (quantity, unit, exponent + step) for step in range(count)}


def _durations(first_code: int, quantity: str) -> dict[int, tuple[str, str, int]]:
    return {first_code + step: (quantity, unit, 0) for step, unit in enumerate(("s", "min", "h", "day"))}


# By code: the quantity, the unit and the power of ten. Codes of the tables FB and FD have that byte in front.
_VIFS = {
    **_decades(0x00, 8, "energy", "kWh", -6),
    **_decades(0x08, 8, "energy", "MJ", -6),
    **_decades(0x10, 8, "volume", "m3", -6),
    **_decades(0x18, 8, "mass", "kg", -3),
    **_durations(0x20, "time switched on"),
    **_durations(0x24, "operating time"),
    **_decades(0x28, 8, "power", "kW", -6),
    **_decades(0x30, 8, "power", "MJ/h", -6),
    **_decades(0x38, 8, "volume flow", "m3/h", -6),
    **_decades(0x40, 8, "volume flow", "m3/min", -7),
    **_decades(0x48, 8, "volume flow", "m3/s", -9),
    **_decades(0x50, 8, "mass flow", "kg/h", -3),
    **_decades(0x58, 4, "supply temperature", "degC", -3),
    **_decades(0x5C, 4, "return temperature", "degC", -3),
    **_decades(0x60, 4, "temperature difference", "K", -3),
    **_decades(0x64, 4, "external temperature", "degC", -3),
    **_decades(0x68, 4, "pressure", "bar", -3),
    0x78: ("serial number", "", 0),
    **_decades(0xFB00, 2, "energy", "MWh", -1),
    **_decades(0xFB08, 2, "energy", "GJ", -1),
    **_decades(0xFB0C, 4, "energy", "Mcal", -1),
    **_decades(0xFB10, 2, "volume", "m3", 2),
    **_decades(0xFB18, 2, "mass", "t", 2),
    **_decades(0xFB1A, 2, "humidity", "%", -1),
    0xFB20: ("volume", "ft3", 0),
    0xFB21: ("volume", "ft3", -1),
    **_decades(0xFB22, 2, "volume", "gal", -1),
    0xFB24: ("volume flow", "gpm", -3),
    0xFB25: ("volume flow", "gpm", 0),
    0xFB26: ("volume flow", "gph", 0),
    **_decades(0xFB28, 2, "power", "MW", -1),
    **_decades(0xFB30, 2, "power", "GJ/h", -1),
    **_decades(0xFB58, 4, "supply temperature", "degF", -3),
    **_decades(0xFB5C, 4, "return temperature", "degF", -3),
    **_decades(0xFB60, 4, "temperature difference", "degF", -3),
    **_decades(0xFB64, 4, "external temperature", "degF", -3),
    0xFD17: ("error flags", "", 0),
}
_FIXED_UNITS = {
    **_decades(0x02, 9, "energy", "kWh", -3),
    **_decades(0x0B, 9, "energy", "MJ", -3),
    **_decades(0x14, 9, "power", "kW", -3),
    **_decades(0x1D, 9, "power", "MJ/h", -3),
    **_decades(0x26, 9, "volume", "m3", -6),
    **_decades(0x2F, 9, "volume flow", "m3/h", -6),
    0x38: ("external temperature", "degC", -3),
}
_SAME_UNIT_BUT_STORED = 0x3E

# Extensions of a VIF. Any that is not named here makes the record something other than the quantity itself: a limit,
# the date of a maximum, the worth of a pulse and so on.
_HARMLESS = (0x00, 0x3B, 0x3E)  # No error; counted forwards only, as heat is; at base conditions.
_RECORD_ERRORS = (*range(0x01, 0x10), *range(0x15, 0x19), 0x1C)
_FACTORS = {0x70 + step: step - 6 for step in range(8)} | {0x7D: 3}
_MAKERS_EXTENSION = 0x7F
_UNCONVERTED, _MAKERS_VARIANT = "not converted", "with the maker's extension"
_VARIANTS = {0x3A: _UNCONVERTED, 0x3C: "backwards, or cooling", 0x3D: "in a non-metric unit"}
# The variants that may serve as a reading, best first. The last two serve only where the meter sends no plain record.
_USABLE_VARIANTS = ("", _UNCONVERTED, _MAKERS_VARIANT)


class TelegramError(ValueError):
    """The meter's answer holds no readings that we can use."""


class ApplicationError(TelegramError):
    """The meter answered with an error frame."""

    def __init__(self, code: int) -> None:
        super().__init__(f"the meter reports an error: {_APPLICATION_ERRORS.get(code, f'code {code}')}")
        self.code = code


class Record(NamedTuple):
    quantity: str
    unit: str
    value: float | None
    """None where the meter marks it as invalid."""
    function: str = "present"
    storage: int = 0
    """0 for the present value. The others are values of past dates."""
    tariff: int = 0
    subunit: int = 0
    variant: str = ""

    @property
    def name(self) -> str:
        numbers = {"stored": self.storage, "tariff": self.tariff, "subunit": self.subunit}
        parts = [self.quantity, self.variant, "" if self.function == "present" else self.function]
        return ", ".join([*filter(None, parts), *(f"{name} {number}" for name, number in numbers.items() if number)])


class Telegram(NamedTuple):
    records: Sequence[Record]
    identification: str = ""
    manufacturer: str = ""
    medium: str = "unknown"
    status: int = 0
    more_follow: bool = False

    @property
    def warnings(self) -> list[str]:
        return [text for bit, text in _STATUS_BITS.items() if self.status & bit]


def present_record(
    records: Iterable[Record], quantities: Sequence[str], tariff: int = 0, subunit: int = 0
) -> Record | None:
    """The record that is the present value of the first of these quantities that the meter gives.

    A meter with a broken sensor sends a "value in error" in its place. That record is returned with no value.
    """
    candidates = [
        record._replace(value=None) if record.function == "in error" else record
        for record in records
        if record.quantity in quantities
        and record.function in ("present", "in error")
        and record.variant in _USABLE_VARIANTS
        and (record.storage, record.tariff, record.subunit) == (0, tariff, subunit)
    ]

    def rank(record: Record) -> tuple[int, int, bool]:
        return quantities.index(record.quantity), _USABLE_VARIANTS.index(record.variant), record.value is None

    return min(candidates, key=rank, default=None)


def decode(data: bytes) -> Telegram:
    """`data` is what a long frame holds, from its CI field up to its checksum."""
    stream = BytesIO(data)
    try:
        kind = _byte(stream)
        order: _ByteOrder = "big" if kind in (0x76, 0x77) else "little"
        if kind == 0x70:
            raise ApplicationError(data[1] if len(data) > 1 else 0)
        if kind in (0x73, 0x77):
            return _fixed_structure(stream, order)
        if kind not in (0x72, 0x76, 0x78, 0x7A):
            raise TelegramError(f"the meter's answer is of a kind that holds no readings (CI 0x{kind:02X})")
        telegram = _identity(stream, order) if kind in (0x72, 0x76) else Telegram(())
        if kind != 0x78:
            _, status = _take(stream, 2)
            configuration = int.from_bytes(_take(stream, 2), order)
            if configuration >> 8 & 0x1F in _AES_MODES and configuration & 0xF0:
                raise TelegramError("the meter's answer is encrypted")
            telegram = telegram._replace(status=status)
    except EOFError:
        raise TelegramError("the meter's answer ends within its header") from None
    records, more_follow = _variable_records(stream, order)
    return telegram._replace(records=records, more_follow=more_follow)


def _take(stream: BytesIO, count: int) -> bytes:
    data = stream.read(count)
    if len(data) < count:
        raise EOFError
    return data


def _byte(stream: BytesIO) -> int:
    return _take(stream, 1)[0]


def _identity(stream: BytesIO, order: _ByteOrder) -> Telegram:
    identification = int.from_bytes(_take(stream, 4), order)
    letters = int.from_bytes(_take(stream, 2), order)
    _version, medium = _take(stream, 2)
    manufacturer = "".join(chr(64 + (letters >> shift & 0x1F)) for shift in (10, 5, 0))
    return Telegram((), f"{identification:08X}", manufacturer, _MEDIA.get(medium, "unknown"))


def _fixed_structure(stream: BytesIO, order: _ByteOrder) -> Telegram:
    identification = _take(stream, 4)
    _access_number, status, first, second = _take(stream, 4)
    medium = first >> 6 | second >> 6 << 2
    if 0x0A <= medium <= 0x0E:  # These repeat media of the table, for meters that send the high byte first.
        medium, order = (0x03, 0x04, 0x06, 0x07, 0x08)[medium - 0x0A], "big"
    is_binary, is_stored = status & 1, status >> 1 & 1
    records = []
    for code in first & 0x3F, second & 0x3F:
        data = _take(stream, 4)
        number = _integer(data, order) if is_binary else _bcd(data, order)
        repeats = code == _SAME_UNIT_BUT_STORED
        if known := _FIXED_UNITS.get(first & 0x3F if repeats else code):
            quantity, unit, exponent = known
            records.append(Record(quantity, unit, _scaled(number, exponent), storage=int(is_stored or repeats)))
    number_of_meter = f"{int.from_bytes(identification, order):08X}"
    return Telegram(records, number_of_meter, "", _MEDIA.get(medium, "unknown"), status & ~3)


def _variable_records(stream: BytesIO, order: _ByteOrder) -> tuple[list[Record], bool]:
    """The records whose quantity we know, and whether another telegram follows."""
    records = []
    try:
        while (dif := _byte(stream)) & 0x0F != _MAKERS_DATA or dif == _FILLER:
            if dif != _FILLER and (record := _record(stream, dif, order)):
                records.append(record)
    except EOFError:  # This is the usual end. A record that is cut short costs only itself.
        return records, False
    return records, dif == _MORE_TELEGRAMS


def _extensions(stream: BytesIO, field: int) -> Iterator[int]:
    while field & _EXTENDED:
        field = _byte(stream)
        yield field & ~_EXTENDED


def _record(stream: BytesIO, dif: int, order: _ByteOrder) -> Record | None:
    storage, tariff, subunit = dif >> 6 & 1, 0, 0
    for place, dife in enumerate(_extensions(stream, dif)):
        storage |= (dife & 0x0F) << 1 + 4 * place
        tariff |= (dife >> 4 & 3) << 2 * place
        subunit |= (dife >> 6 & 1) << place
    vif = _byte(stream)
    code = vif & ~_EXTENDED
    if code == _UNIT_AS_TEXT:
        _take(stream, _byte(stream))
    vifes = list(_extensions(stream, vif))
    if code in (_TABLE_FB, _TABLE_FD) and vifes:
        code = vif << 8 | vifes.pop(0)
    number = _number(stream, dif & 0x0F, order)
    if code not in _VIFS:
        return None
    quantity, unit, exponent = _VIFS[code]
    variants = []
    for vife in vifes:
        if vife == _MAKERS_EXTENSION:
            variants.append(_MAKERS_VARIANT)
            break
        if vife in _FACTORS:
            exponent += _FACTORS[vife]
        elif vife in _RECORD_ERRORS:
            number = None
        elif vife not in _HARMLESS:
            variants.append(_VARIANTS.get(vife, f"extension 0x{vife:02X}"))
            unit = unit if vife in (0x3A, 0x3C) else ""
    function = _FUNCTIONS[dif >> 4 & 3]
    value = _scaled(number, exponent if unit else 0)
    return Record(quantity, unit, value, function, storage, tariff, subunit, ", ".join(variants))


def _number(stream: BytesIO, coding: int, order: _ByteOrder) -> float | None:
    if coding in _INTEGER_BYTES:
        return _integer(_take(stream, _INTEGER_BYTES[coding]), order)
    if coding in _BCD_BYTES:
        return _bcd(_take(stream, _BCD_BYTES[coding]), order)
    if coding == 5:
        real: float = struct.unpack("<f" if order == "little" else ">f", _take(stream, 4))[0]
        return real if math.isfinite(real) else None
    return _number_of_any_length(stream, order) if coding == 13 else None


def _number_of_any_length(stream: BytesIO, order: _ByteOrder) -> float | None:
    length = _byte(stream)
    if not 0xC0 <= length <= 0xEF:  # Text, or a string of bytes that is too long to be a reading.
        _take(stream, length if length < 0xC0 else {0xF5: 48, 0xF6: 64}.get(length, 4 * (length - 0xEC)))
        return None
    data = _take(stream, length & 0x0F)
    number = _integer(data, order) if length >= 0xE0 else _bcd(data, order)
    return -number if number and length & 0xF0 == 0xD0 else number


def _integer(data: bytes, order: _ByteOrder) -> int | None:
    """The most negative number stands for "invalid"."""
    number = int.from_bytes(data, order, signed=True)
    return number if data and number != -(1 << 8 * len(data) - 1) else None


def _bcd(data: bytes, order: _ByteOrder) -> int | None:
    """A leading F is a minus sign. Meters use the other letters to spell errors, as on their displays."""
    digits = (data[::-1] if order == "little" else data).hex()
    if digits.removeprefix("f").isdigit():
        return int(digits.replace("f", "-"))
    return None


def _scaled(number: float | None, exponent: int) -> float | None:
    # Dividing by a power of ten rounds once, and multiplying by its inverse would round twice.
    return None if number is None else number * 10.0 ** max(exponent, 0) / 10.0 ** max(-exponent, 0)
