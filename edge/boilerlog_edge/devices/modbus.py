"""Polls Modbus meters, over TCP or a serial bus. It only ever reads."""

import logging
import math
import os
import struct
import threading
from collections.abc import Sequence
from functools import partial

from pymodbus import FramerType, ModbusException
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.services import Service
from boilerlog_edge.devices.settings import ModbusDevice, Register
from boilerlog_edge.devices.source import Fault, Numbers, Source, poll_in_turn
from boilerlog_edge.store import Store
from boilerlog_node import faults

_GATEWAY_FOUND_NOBODY = (10, 11)  # Exception codes: no path to the unit, and no answer from it.
_FLOAT32_PRECISION = 1e-7
_Client = ModbusSerialClient | ModbusTcpClient

log = logging.getLogger(__name__)


def services(store: Store, sources: Sequence[Source[ModbusDevice]]) -> dict[str, Service]:
    """One for each bus, whichever boilers its units serve."""
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # It logs every miss.
    buses: dict[str, list[Source[ModbusDevice]]] = {}
    for source in sources:
        device = source.device
        bus = os.path.realpath(_place(source)) if device.serial else _place(source)
        sharers = buses.setdefault(bus, [])
        sharers.append(source)
        for key in ("baud", "parity", "stop_bits", "framing"):
            if getattr(device, key) != getattr(sharers[0].device, key):
                raise source.refusal(f"it shares a bus with {sharers[0]}, whose {key} differs", "Make them alike.")
    return {f"modbus {name}": partial(_serve, store, sharers) for name, sharers in buses.items()}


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


def _place(source: Source[ModbusDevice]) -> str:
    device = source.device
    return str(source.file.resolve(device.serial)) if device.serial else f"{device.host}:{device.port}"


def _client(sources: Sequence[Source[ModbusDevice]]) -> _Client:
    """It never retries: an RTU answer does not name its question, so a late one would pass for the next register's."""
    device, timeout = sources[0].device, max(source.device.timeout for source in sources)
    if device.host:
        framer = FramerType.RTU if device.framing == "rtu" else FramerType.SOCKET
        return ModbusTcpClient(device.host, port=device.port, framer=framer, timeout=timeout, retries=0)
    port, parity = _place(sources[0]), device.parity[0].upper()
    return ModbusSerialClient(
        port, baudrate=device.baud, parity=parity, stopbits=device.stop_bits, timeout=timeout, retries=0
    )


def _serve(store: Store, sources: Sequence[Source[ModbusDevice]], stopping: threading.Event) -> None:
    client = _client(sources)
    try:
        poll_in_turn(store, sources, partial(_read_unit, client, Notices(log)), stopping)
    finally:
        _close(client)


def _read_unit(client: _Client, notices: Notices, source: Source[ModbusDevice]) -> Numbers:
    device = source.device
    numbers: dict[str, float | Fault] = dict.fromkeys(device.channels, Fault(faults.NO_ANSWER))
    reached = False
    try:
        reached = client.connect()
        if not reached:
            raise ConnectionError
        for channel, register in device.channels.items():
            numbers[channel] = _read_register(client, device.unit_id, register)
    except (ModbusException, OSError):
        _close(client)
        cause = f"unit {device.unit_id} is silent on" if reached else "there is no connection to"
        notices.warn(str(source), f"{source}: {cause} {_place(source)}; trying again")
    if device.host:
        _close(client)  # Meters drop an idle connection, and many take only one.
    return numbers


def _read_register(client: _Client, unit_id: int, register: Register) -> float | Fault:
    read = {
        "holding": client.read_holding_registers,
        "input": client.read_input_registers,
        "coil": client.read_coils,
        "discrete": client.read_discrete_inputs,
    }[register.kind]
    answer = read(register.address, count=register.words, device_id=unit_id)
    if answer.isError():
        if answer.exception_code in _GATEWAY_FOUND_NOBODY:
            raise ConnectionError
        return Fault(answer.exception_code << 8 | faults.REFUSED)
    if register.is_bit:
        return float(answer.bits[0]) if answer.bits else Fault(faults.UNREADABLE)
    return decode(register, answer.registers) if len(answer.registers) == register.words else Fault(faults.UNREADABLE)


def _close(client: _Client) -> None:
    client.close()  # type: ignore[no-untyped-call]
