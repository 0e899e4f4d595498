"""Polls Modbus meters, over TCP or a serial bus. It only ever reads."""

import logging
import math
import struct
import threading
import time
from collections.abc import Sequence
from contextlib import closing
from functools import partial

from pymodbus import FramerType, ModbusException
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.services import Service
from boilerlog_edge.devices.sections import ModbusDevice, Register
from boilerlog_edge.devices.source import Fault, Numbers, Source, WithUnit, buses, poll_in_turn
from boilerlog_edge.store import Store
from boilerlog_node import faults

# Exception codes.
_BUSY = 6
_GATEWAY_FOUND_NOBODY = (10, 11)
_FLOAT32_PRECISION = 1e-7

log = logging.getLogger(__name__)


def services(store: Store, sources: Sequence[Source[ModbusDevice]]) -> dict[str, Service]:
    return {f"modbus {place}": partial(_serve, store, place, sharers) for place, sharers in buses(sources).items()}


def decode(register: Register, words: Sequence[int]) -> float | Fault:
    ordered = words if register.word_order == "high-first" else words[::-1]
    data = b"".join(word.to_bytes(2) for word in ordered)
    (number,) = struct.unpack(register.struct_format, data)
    # Manuals give a code as the value or as its bits: -32768 or 0x8000.
    tolerance = _FLOAT32_PRECISION if register.type == "float32" else 0
    invalid_by_value = any(abs(number - code) <= tolerance * abs(code) for code in register.invalid)
    invalid_by_bits = int.from_bytes(data) in register.invalid
    if invalid_by_value or invalid_by_bits or not math.isfinite(number):
        return Fault(faults.NO_VALUE)
    if register.bit is not None:
        return float(number >> register.bit & 1)
    return float(number)


class Master:
    """Our end of one bus. It raises ConnectionError, with the cause in words, when a unit cannot be reached."""

    def __init__(self, place: str, devices: Sequence[ModbusDevice]) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # It logs every miss.
        self._place, line = place, devices[0]
        self._timeout = max(device.timeout for device in devices)
        self._pause = max(device.pause for device in devices)  # A slow unit hears the requests to all the others.
        self._is_rtu = not line.host or line.framing == "rtu"
        self._client: ModbusSerialClient | ModbusTcpClient
        if line.host:
            framer = FramerType.RTU if self._is_rtu else FramerType.SOCKET
            self._client = ModbusTcpClient(line.host, port=line.port, framer=framer, timeout=self._timeout, retries=0)
        else:
            parity = line.parity[0].upper()
            self._client = ModbusSerialClient(
                place, baudrate=line.baud, parity=parity, stopbits=line.stop_bits, timeout=self._timeout, retries=0
            )

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def read_channel(self, device: ModbusDevice, register: Register) -> float | WithUnit | Fault:
        words = self.read_words(device, register.kind, register.address, register.words)
        if isinstance(words, Fault):
            return words
        number = float(words[0]) if register.is_bit else decode(register, words)
        if register.unit_address is None or isinstance(number, Fault):
            return number
        code = self.read_words(device, register.kind, register.unit_address, 1)
        if isinstance(code, Fault):
            return code
        return WithUnit(number, register.units[code[0]]) if code[0] in register.units else Fault(faults.UNREADABLE)

    def read_words(self, device: ModbusDevice, kind: str, address: int, count: int) -> list[int] | Fault:
        read = {
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
        }[kind]
        missed = False
        for retries_left in range(device.retries, -1, -1):
            time.sleep(self._pause)
            if not self._client.connect():
                raise ConnectionError(f"there is no connection to {self._place}")
            try:
                answer = read(address, count=count, device_id=device.unit_id)
            except (ModbusException, OSError):
                self.close()
                missed = True
                continue
            if missed and self._is_rtu:
                # An RTU answer does not name its question. If this was the late answer to the first try, the answer
                # to the second is still to come, and would pass for the next register's.
                time.sleep(2 * self._timeout)
                self.close()
            if not answer.isError():
                words = (
                    [int(bit) for bit in answer.bits[:count]] if kind in ("coil", "discrete") else [*answer.registers]
                )
                return words if len(words) == count else Fault(faults.UNREADABLE)
            if answer.exception_code not in _GATEWAY_FOUND_NOBODY and not (
                answer.exception_code == _BUSY and retries_left
            ):
                return Fault(answer.exception_code << 8 | faults.REFUSED)
        raise ConnectionError(f"unit {device.unit_id} is silent on {self._place}")


def _serve(store: Store, place: str, sources: Sequence[Source[ModbusDevice]], stopping: threading.Event) -> None:
    with closing(Master(place, [source.device for source in sources])) as master:
        poll_in_turn(store, sources, partial(_read_unit, master, Notices(log)), stopping)


def _read_unit(master: Master, notices: Notices, source: Source[ModbusDevice]) -> Numbers:
    device = source.device
    numbers: dict[str, float | WithUnit | Fault] = dict.fromkeys(device.channels, Fault(faults.NO_ANSWER))
    try:
        for channel, register in device.channels.items():
            numbers[channel] = master.read_channel(device, register)
    except OSError as error:
        notices.warn(str(source), f"{source}: {error}; trying again")
    if device.host:
        master.close()  # Meters drop an idle connection, and many take only one.
    return numbers
