"""Polls BACnet/IP devices, and fills our own outages from their trend logs. It only ever reads.

A device is addressed directly, so nothing is broadcast unless the user asks `boilerlog probe` to discover.
"""

import asyncio
import logging
import socket
import threading
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from bacpypes3.apdu import AbortPDU, AbortReason, ErrorRejectAbortNack, WhoIsRequest
from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.basetypes import PropertyIdentifier
from bacpypes3.comm import bind
from bacpypes3.errors import DecodingError, RejectException
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import Address, IPv4Address
from bacpypes3.primitivedata import ObjectIdentifier

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.samples import DAY, SECOND, to_micros
from boilerlog_edge.base.services import Service
from boilerlog_edge.devices.sections import BacnetDevice, BacnetObject
from boilerlog_edge.devices.source import Fault, Numbers, Source, WithUnit, poll_in_turn
from boilerlog_edge.store import Store, records
from boilerlog_node import faults

_RETRIES = 1
_RECORDS_A_REQUEST = 16  # So many fit the 480 bytes of an MS/TP device that cannot segment.
_LONGEST_CATCH_UP = 31 * DAY
_CLOCK_TOLERANCE = 60 * SECOND
_FLAGS = ("in alarm", "fault", "overridden", "out of service")
_FLAGS_OF_NO_READING = {"fault", "overridden", "out of service"}
_UNITS = {
    "degrees-celsius": "degC",
    "degrees-fahrenheit": "degF",
    "degrees-kelvin": "K",
    "percent": "%",
    "percent-relative-humidity": "%",
    "parts-per-million": "ppm",
    "pascals": "Pa",
    "hectopascals": "hPa",
    "kilopascals": "kPa",
    "millibars": "mbar",
    "bars": "bar",
    "pounds-force-per-square-inch": "psi",
    "inches-of-water": "inH2O",
    "inches-of-mercury": "inHg",
    "joules": "J",
    "kilojoules": "kJ",
    "megajoules": "MJ",
    "watt-hours": "Wh",
    "kilowatt-hours": "kWh",
    "megawatt-hours": "MWh",
    "btus": "Btu",
    "kilo-btus": "kBtu",
    "mega-btus": "MMBtu",
    "therms": "therm",
    "watts": "W",
    "kilowatts": "kW",
    "megawatts": "MW",
    "btus-per-hour": "Btu/h",
    "kilo-btus-per-hour": "MBH",
    "cubic-meters": "m3",
    "cubic-feet": "ft3",
    "liters": "L",
    "us-gallons": "gal",
    "imperial-gallons": "impgal",
    "kilograms": "kg",
    "pounds-mass": "lb",
    "seconds": "s",
    "minutes": "min",
    "hours": "h",
    "no-units": "",
}
_PERIODS = {"second": "s", "minute": "min", "hour": "h", "day": "day"}

log = logging.getLogger(__name__)


class RefusalError(Exception):
    """The device answered, but not with what was asked for."""


def services(store: Store, sources: Sequence[Source[BacnetDevice]]) -> dict[str, Service]:
    return {f"bacnet {source}": partial(_serve, store, source) for source in sources}


class _Application(Application):  # type: ignore[misc]
    """A client with no device object, so that it takes up no device number and offers nothing to the network."""

    def __init__(self, opened: socket.socket, timeout: float) -> None:
        super().__init__()
        self.announced: list[Any] = []
        self.asap = ApplicationServiceAccessPoint(None, self.device_info_cache)
        self.asap.apduTimeout, self.asap.numberOfApduRetries = round(1000 * timeout), _RETRIES
        self.nsap = NetworkServiceAccessPoint()
        bind(NetworkServiceElement(), self.nsap)
        bind(self, self.asap, self.nsap)
        local = IPv4Address("{}:{}".format(*opened.getsockname()))
        self.link = NormalLinkLayer(local, bind_socket=opened)
        self.nsap.bind(self.link, address=local)

    async def do_IAmRequest(self, apdu: Any) -> None:
        self.announced.append(apdu)


class Client:
    """Talks to one device. It raises OSError when there is no answer."""

    def __init__(self, device: BacnetDevice, *, discovering: bool = False) -> None:
        host = socket.gethostbyname(device.host)
        self._router = IPv4Address(f"{host}:{device.port}")
        self._address = self._router if device.network is None else Address(f"{device.network}:{device.mac}")
        self._place = f"{device.host}:{device.port}"
        self._timeout = device.timeout
        self.device_object = f"device:{device.device}"
        self._facts: dict[tuple[str, str], Any] = {}
        self._socket = _socket_towards(host, device.port, discovering)
        self._runner = asyncio.Runner()
        self._runner.get_loop().set_exception_handler(lambda _, context: log.debug("BACnet: %s", context))
        self._app = self._runner.run(self._start(device.network))

    async def _start(self, network: int | None) -> _Application:
        logging.getLogger("bacpypes3").setLevel(logging.CRITICAL)  # It logs a traceback for each stray packet.
        app = _Application(self._socket, self._timeout)
        if network is not None:
            await app.nsap.update_router_references(None, self._router, [network])
        return app

    def close(self) -> None:
        self._app.link.close()
        self._runner.close()
        self._socket.close()

    def read(self, name: str, attribute: str, index: int | None = None) -> Any:
        """One property of an object, such as the "present-value" of "analog-input:3"."""
        return self._ask(lambda: self._app.read_property(self._address, _identifier(name), attribute, index))

    def fact(self, name: str, attribute: str) -> Any:
        """A property that seldom changes, and so is read once. None if the object lacks it."""
        if (name, attribute) not in self._facts:
            try:
                self._facts[name, attribute] = self.read(name, attribute)
            except RefusalError:
                return None
        return self._facts[name, attribute]

    def unit(self, name: str) -> str:
        """In our spelling where we have one, and empty for a plain number."""
        has_unit = not name.startswith(("binary", "multi-state"))
        stated = str(self.fact(name, "units")) if has_unit else "no-units"
        amount, _, period = stated.partition("-per-")
        if stated not in _UNITS and amount in _UNITS and period in _PERIODS:
            return f"{_UNITS[amount]}/{_PERIODS[period]}"
        return _UNITS.get(stated, stated)

    def present_value(self, name: str) -> tuple[float, list[str]]:
        """With the status flags that are set."""
        value = self._in_unit(name, self.read(name, "present-value"))
        return value, _flags(self.read(name, "status-flags"))

    def read_channel(self, entry: BacnetObject) -> WithUnit | Fault:
        try:
            return self._reading(entry, *self.present_value(entry.object))
        except RefusalError:
            return Fault(faults.REFUSED)

    def trend(self, entry: BacnetObject, since: int, zone: ZoneInfo) -> Iterator[tuple[int, WithUnit | Fault]]:
        """The records of a channel's trend log after a time, newest first, with their times on our clock.

        A device's clock is local and often wrong, so a record is dated by its age on that clock.
        """
        log_name = f"trend-log:{entry.trend_log}"
        logged = logged_object(self, log_name)
        if logged not in (None, entry.object):
            raise RefusalError(f"it logs {logged}, and not {entry.object}")
        try:
            clock = self.read(self.device_object, "local-date"), self.read(self.device_object, "local-time")
        except RefusalError as refusal:
            raise RefusalError(f"its clock cannot be read ({refusal}). Give its number as device = ...") from None
        now = records.now()
        later = min(_instants(*clock, zone), key=lambda instant: abs(instant - now))
        correction = now - later
        for record in self._newest_first(log_name):
            datum, instants = record.logDatum, _instants(record.timestamp.date, record.timestamp.time, zone)
            # In the hour that the autumn repeats, the order of the records tells the first pass from the second.
            instant = max((each for each in instants if each < later), default=min(instants))
            if instant + correction <= since:
                return
            change = datum.timeChange  # 0 stands for a change of unknown size.
            if instant > later + _CLOCK_TOLERANCE or not (
                change is None or 0 < abs(change) * SECOND < _CLOCK_TOLERANCE
            ):
                raise RefusalError("the device's clock was changed, so its older records cannot be dated")
            later = instant
            values = (datum.realValue, datum.unsignedValue, datum.signedValue, datum.enumValue, datum.booleanValue)
            if (value := next((each for each in values if each is not None), None)) is not None:
                number = self._in_unit(entry.object, value)
                yield instant + correction, self._reading(entry, number, _flags(record.statusFlags))

    def discover(self, seconds: float) -> list[tuple[int, dict[str, Any]]]:
        """Sends one Who-Is to the address. Gives the number of each device that answers, and the keys that reach it."""

        async def ask() -> None:
            self._app.request(WhoIsRequest(destination=self._address))
            await asyncio.sleep(seconds)

        self._runner.run(ask())
        found = {}
        for apdu in self._app.announced:
            source = apdu.pduSource
            keys = {}
            if source.addrNet is not None:
                keys = {"network": source.addrNet, "mac": int.from_bytes(source.addrAddr)}
                path = self._runner.run(self._app.nsap.router_info_cache.get_path_info(None, source.addrNet))
                source = path[0] if path else self._router
            host, port = socket.inet_ntoa(source.addrAddr[:4]), int.from_bytes(source.addrAddr[4:])
            found[int(apdu.iAmDeviceIdentifier[1])] = {"host": host, "port": port} | keys
        return sorted(found.items())

    def _newest_first(self, log_name: str) -> Iterator[Any]:
        position, count = int(self.read(log_name, "record-count")), _RECORDS_A_REQUEST
        read_range = partial(
            self._app.read_range, self._address, _identifier(log_name), PropertyIdentifier("log-buffer")
        )
        while position > 0:
            span = ("p", position, "", "", -min(count, position))
            batch = self._ask(partial(read_range, range_params=span))
            if not batch:
                return
            yield from reversed(batch)
            position -= len(batch)

    def _in_unit(self, name: str, value: Any) -> float:
        """An accumulator counts pulses, and says apart what one is worth."""
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise RefusalError("its value is not a number") from None
        if name.startswith("accumulator"):
            scale = self.fact(name, "scale")
            if scale is None:
                raise RefusalError("the accumulator has no scale")
            number *= float(scale.floatScale) if scale.floatScale is not None else 10.0 ** int(scale.integerScale)
        return number

    def _reading(self, entry: BacnetObject, number: float, flags: list[str]) -> WithUnit | Fault:
        if _FLAGS_OF_NO_READING.intersection(flags):
            return Fault(sum(1 << _FLAGS.index(flag) for flag in flags) << 8 | faults.NO_VALUE)
        if entry.on:
            return WithUnit(float(number in entry.on), "")
        return WithUnit(number, entry.unit or self.unit(entry.object))

    def _ask(self, request: Callable[[], Awaitable[Any]]) -> Any:
        async def answer() -> Any:
            try:
                return await asyncio.wait_for(request(), (_RETRIES + 2) * self._timeout)
            except (ErrorRejectAbortNack, DecodingError, RejectException, ValueError, TypeError) as refusal:
                return RefusalError(str(refusal)) if not _is_silence(refusal) else None
            except TimeoutError:
                return None

        result = self._runner.run(answer())
        if result is None:
            self._facts.clear()  # It may come back set up differently.
            raise TimeoutError(f"the device is silent on {self._place}")
        if isinstance(result, RefusalError):
            raise result
        return result


def logged_object(client: Client, log_name: str) -> str | None:
    """The object whose values a trend log holds, where the device says so."""
    reference = client.fact(log_name, "log-device-object-property")
    return object_name(reference.objectIdentifier) if reference is not None else None


def object_name(identifier: Any) -> str:
    return f"{identifier[0]}:{identifier[1]}"


def _identifier(name: str) -> Any:
    return ObjectIdentifier(name.replace(":", ","))


def _is_silence(refusal: BaseException) -> bool:
    return isinstance(refusal, AbortPDU) and refusal.apduAbortRejectReason == AbortReason.noResponse


def _flags(bits: Sequence[int] | None) -> list[str]:
    return [flag for flag, bit in zip(_FLAGS, bits or (), strict=False) if bit]


def _instants(date: Sequence[int], time: Sequence[int], zone: ZoneInfo) -> set[int]:
    """The one or two instants, in microseconds, at which a clock in this zone shows that date and time."""
    hour, minute, second, hundredths = (0 if part == 255 else part for part in time)  # 255 means "not given".
    try:
        shown = datetime(1900 + date[0], date[1], date[2], hour, minute, second, tzinfo=zone)
    except ValueError:
        raise RefusalError("the device's clock is not set") from None
    return {to_micros(shown.replace(fold=fold)) + hundredths * SECOND // 100 for fold in (0, 1)}


def _socket_towards(host: str, port: int, discovering: bool) -> socket.socket:
    """Bound to the one address of this computer from which the host is reached."""
    with socket.socket(type=socket.SOCK_DGRAM) as route:
        route.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, discovering)
        route.connect((host, port))  # This sends nothing.
        local = route.getsockname()[0]
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, discovering)
    if discovering and not local.startswith("127."):
        # Most devices answer a Who-Is with a broadcast to their own port.
        with suppress(OSError):
            opened.bind(("", port))
            return opened
    opened.bind((local, 0))
    return opened


class _Poller:
    def __init__(self, store: Store, source: Source[BacnetDevice]) -> None:
        self._store, self._source, self._notices = store, source, Notices(log)
        self._client: Client | None = None
        self._zone = ZoneInfo(source.file.timezone or "UTC")
        trended = [name for name, entry in source.device.channels.items() if entry.trend_log is not None]
        self._read_at = dict.fromkeys(trended, records.now() - _LONGEST_CATCH_UP)
        for samples in store.slices(source.key, min(self._read_at.values())) if trended else ():
            for channel in self._read_at.keys() & samples.keys():
                times = samples["time"][~np.isnan(samples[channel])]
                self._read_at[channel] = int(times.max(initial=self._read_at[channel]))

    def close(self) -> None:
        if self._client:
            self._client.close()

    def read(self, source: Source[BacnetDevice]) -> Numbers:
        numbers: dict[str, float | WithUnit | Fault] = dict.fromkeys(source.device.channels, Fault(faults.NO_ANSWER))
        try:
            client = self._client = self._client or Client(source.device)
            for channel in self._read_at:
                self._catch_up(client, channel)
            for channel, entry in source.device.channels.items():
                numbers[channel] = client.read_channel(entry)
        except OSError as error:
            self._notices.warn("silent", f"{source}: {error}; trying again")
            self.close()
            self._client = None  # Either end may come back with another address.
        return numbers

    def _catch_up(self, client: Client, channel: str) -> None:
        device, since, now = self._source.device, self._read_at[channel], records.now()
        entry, rows = device.channels[channel], []
        if now - since > 2 * device.interval * SECOND:
            try:
                for at, reading in client.trend(entry, since, self._zone):
                    rows.append((at, {channel: reading}))
            except RefusalError as refusal:
                cause = f"trend log {entry.trend_log} was not read to the end: {refusal}"
                self._notices.warn(channel, f"{self._source}: {cause}")
        if rows:
            self._source.record(self._store, rows[::-1])
        self._read_at[channel] = now


def _serve(store: Store, source: Source[BacnetDevice], stopping: threading.Event) -> None:
    with closing(_Poller(store, source)) as poller:
        poll_in_turn(store, [source], poller.read, stopping)
