"""Polls wired M-Bus meters (EN 13757-2), through a level converter or a TCP gateway. It changes nothing in a meter."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial

import serial

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.services import Service
from boilerlog_edge.devices.mbus_telegram import (
    HEAT_AT_SUPPLY,
    ApplicationError,
    Telegram,
    TelegramError,
    decode,
    present_record,
)
from boilerlog_edge.devices.sections import MbusDevice
from boilerlog_edge.devices.source import Fault, Numbers, Source, WithUnit, buses, poll_in_turn
from boilerlog_edge.store import Store
from boilerlog_node import faults

_ACKNOWLEDGE, _SHORT_FRAME, _LONG_FRAME, _STOP = b"\xe5", b"\x10", b"\x68", b"\x16"
_RESET_LINK, _SEND_DATA, _REQUEST_DATA, _FRAME_COUNT_BIT = 0x40, 0x53, 0x5B, 0x20
_SELECT, _SELECTED_METER = 0x52, 253
_ATTEMPTS = 3
_MOST_TELEGRAMS = 32
_MOST_NOISE_BYTES = 600
_KIND_OF_METER = {
    "heat": "heat",
    HEAT_AT_SUPPLY: "heat",
    "heat and cooling": "heat",
    "steam": "heat",
    "unknown": "heat",  # Some heat calculators name no medium.
    "gas": "fuel",
    "oil": "fuel",
    "water": "water",
    "warm water": "water",
    "hot water": "water",
    "cold water": "water",
}

log = logging.getLogger(__name__)


class SilenceError(Exception):
    """No meter answered."""


class CollisionError(Exception):
    """The answer is garbled, as it is when several meters answer at once."""


def services(store: Store, sources: Sequence[Source[MbusDevice]]) -> dict[str, Service]:
    return {f"mbus {place}": partial(_serve, store, place, sharers) for place, sharers in buses(sources).items()}


def kind_of_meter(telegram: Telegram) -> str | None:
    """The value for the key `meter`. None for a meter of something else, such as cooling or electricity."""
    return _KIND_OF_METER.get(telegram.medium)


def numbers_in(telegram: Telegram, device: MbusDevice) -> Numbers:
    """The meter's present values, by channel."""
    numbers: dict[str, float | WithUnit | Fault] = {}
    for channel, entry in device.channels.items():
        record = present_record(telegram.records, entry.quantities(channel), entry.tariff, entry.subunit)
        if record and record.value is not None:
            numbers[channel] = WithUnit(record.value, record.unit)
        elif record or not entry.optional:
            numbers[channel] = Fault(faults.NO_VALUE)
    return numbers


class Master:
    """Our end of one bus. It raises OSError when the port or the gateway fails."""

    def __init__(self, place: str, device: MbusDevice, silent: set[int]) -> None:
        """`silent` gathers the primary addresses that did not answer in time, and from which a late answer may come."""
        url = f"socket://{place}" if device.host else place
        parity = device.parity[0].upper()
        self._port = serial.serial_for_url(url, device.baud, parity=parity, timeout=device.timeout, exclusive=True)
        self._silent = silent

    def close(self) -> None:
        self._port.close()

    def read(self, address: int | str, attempts: int = _ATTEMPTS) -> Telegram:
        """All the telegrams of a meter, joined. A number is a primary address, and a text a secondary one."""
        if isinstance(address, str):
            if not any(self._select(address) for _ in range(attempts)):
                raise SilenceError
            address = _SELECTED_METER
        elif address != _SELECTED_METER:
            self._exchange(_short_frame(_RESET_LINK, address))  # Not every gateway passes on the acknowledgement.
        joined = latest = decode(self._request(address, 0, attempts))
        seen = [_layout(latest)]
        while latest.more_follow and len(seen) < _MOST_TELEGRAMS:
            try:
                latest = decode(self._request(address, len(seen), attempts))
            except (SilenceError, CollisionError, TelegramError, OSError):
                break  # The present values are nearly always in the first telegram.
            if _layout(latest) in seen:  # Many meters say "more follows" in every telegram, and start again.
                break
            seen.append(_layout(latest))
            joined = joined._replace(records=[*joined.records, *latest.records])
        return joined

    def answers(self, address: int) -> bool:
        return bool(self._exchange(_short_frame(_RESET_LINK, address)))

    def search(self, digits: str = "") -> Iterator[str]:
        """The secondary addresses on the bus. Where several meters answer, one more digit is tried for them."""
        if not self._select(digits):
            return
        try:
            identification = decode(self._request(_SELECTED_METER, 0, 1)).identification
        except (SilenceError, CollisionError, TelegramError):
            identification = ""
        if identification or len(digits) == 8:
            yield identification or digits
        else:
            for digit in "0123456789":
                yield from self.search(digits + digit)

    def _select(self, secondary: str) -> bool:
        """A digit that is left out matches any."""
        pattern = bytes.fromhex(secondary.ljust(16, "F"))
        body = bytes([_SEND_DATA, _SELECTED_METER, _SELECT]) + pattern[3::-1] + pattern[4:]
        head = _LONG_FRAME + bytes([len(body)] * 2) + _LONG_FRAME
        return bool(self._exchange(head + body + _checksum(body) + _STOP))

    def _request(self, address: int, number: int, attempts: int) -> bytes:
        """A changed frame count bit asks for the next telegram, and an unchanged one for the same again."""
        request = _short_frame(_REQUEST_DATA | (0 if number % 2 else _FRAME_COUNT_BIT), address)
        garbled = False
        for _ in range(attempts):
            frame = self._exchange(request)
            body = frame[4:-2]
            if len(body) >= 3 and frame[-2:] == _checksum(body) + _STOP:
                if address == _SELECTED_METER or body[1] not in self._silent - {address}:
                    self._silent.discard(address)
                    return body[2:]
            elif frame not in (b"", _ACKNOWLEDGE):
                garbled = True
                self._read(_MOST_NOISE_BYTES)  # Nothing may be sent until the line is quiet.
        self._silent.add(address)
        raise CollisionError if garbled else SilenceError

    def _exchange(self, request: bytes) -> bytes:
        self._port.reset_input_buffer()
        self._port.write(request)
        answer = self._read_frame()
        return self._read_frame() if answer == request else answer  # Some level converters echo what is sent.

    def _read_frame(self) -> bytes:
        """Empty after silence. Stray bytes before a frame are dropped, and those before silence are returned."""
        noise = b""
        while len(noise) < _MOST_NOISE_BYTES and (start := self._read(1)):
            if start == _ACKNOWLEDGE:
                return start
            if start == _SHORT_FRAME:
                return start + self._read(4)
            if start == _LONG_FRAME:
                head = self._read(3)
                is_sound = head[2:] == _LONG_FRAME and head[0] == head[1]
                return start + head + (self._read(head[0] + 2) if is_sound else b"")
            noise += start
        return noise[:1]

    def _read(self, count: int) -> bytes:
        """The timeout holds for a pause, since a whole telegram takes up to ten seconds at 300 baud."""
        data = b""
        while len(data) < count and (more := self._port.read(count - len(data))):
            data += more
        return data


def _checksum(body: bytes) -> bytes:
    return bytes([sum(body) % 256])


def _short_frame(control: int, address: int) -> bytes:
    body = bytes([control, address])
    return _SHORT_FRAME + body + _checksum(body) + _STOP


def _layout(telegram: Telegram) -> list[str]:
    return [record.name for record in telegram.records]


def _serve(store: Store, place: str, sources: Sequence[Source[MbusDevice]], stopping: threading.Event) -> None:
    silent: set[int] = set()
    poll_in_turn(store, sources, partial(_read_meter, place, silent, Notices(log)), stopping)


def _read_meter(place: str, silent: set[int], notices: Notices, source: Source[MbusDevice]) -> Numbers:
    device = source.device
    try:
        # The port is open only for a reading, since most gateways take one connection.
        with closing(Master(place, device, silent)) as master:
            telegram = master.read(device.address)
        if device.meter and telegram.medium != "unknown" and kind_of_meter(telegram) != device.meter:
            raise TelegramError(f'it measures {telegram.medium}, which does not go with meter = "{device.meter}"')
        if not (numbers := numbers_in(telegram, device)):
            raise TelegramError("it sends none of the channels. See what it has with `boilerlog probe`")
    except OSError as error:
        code, cause = faults.NO_ANSWER, f"there is no connection to {place}: {error}"
    except SilenceError:
        code, cause = faults.NO_ANSWER, f"the meter is silent on {place}"
    except CollisionError:
        code, cause = faults.GARBLED, "the answer is garbled. Two meters may have this address"
    except ApplicationError as error:
        code, cause = error.code << 8 | faults.REFUSED, str(error)
    except TelegramError as error:
        code, cause = faults.UNREADABLE, str(error)
    else:
        if telegram.warnings:
            notices.warn(f"status of {source}", f"{source}: the meter reports: {', '.join(telegram.warnings)}")
        return numbers
    notices.warn(str(source), f"{source}: {cause}")
    return dict.fromkeys(device.channels, Fault(code))
