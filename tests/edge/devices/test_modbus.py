"""Meters on a pymodbus server. The words of each number are written out from IEEE 754 and two's complement."""

import asyncio
import socket
import struct
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress

import numpy as np
import pytest
from pymodbus import FramerType
from pymodbus.framer import FramerRTU
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.devices.modbus import Master, decode
from boilerlog_edge.devices.probing.found import device_of
from boilerlog_edge.devices.sections import Register
from boilerlog_edge.devices.settings import read_devices
from boilerlog_edge.devices.source import Fault, Source
from boilerlog_edge.sources import read_readings
from boilerlog_edge.store import Store
from boilerlog_hil.servers import free_port, wait_until
from boilerlog_node import faults
from support.cable import Cable
from support.collecting import boiler_file, collecting
from support.device_rows import status_when, stored
from support.frames import KEY, START, make_frame, take

HOLDING = [0x4291, 0x0000, 0xFF85, 0xE240, 0x0001, 0x8000, 0b1000]
CHANNELS = """
[devices.meter.channels]
supply_temp = { address = 0, type = "float32", unit = "degC" }
outdoor_temp = { address = 2, type = "int16", scale = 0.1, unit = "degC" }
heat_total = { address = 3, type = "uint32", word_order = "low-first", unit = "kWh" }
return_temp = { address = 5, type = "int16", scale = 0.1, unit = "degC", invalid = [0x8000] }
water_flow = { address = 0, kind = "input", type = "uint16", unit = "L/h" }
flue_temp = { address = 900, type = "int16", unit = "degC" }
burner_on = { address = 2, kind = "coil" }
"""


def unit(number, holding=HOLDING):
    bits = [SimData(0, values=[False, False, True, *[False] * 13], datatype=DataType.BITS)]
    registers = ([SimData(0, values=list(words), datatype=DataType.REGISTERS)] for words in (holding, [1800]))
    return SimDevice(number, (bits, [SimData(0, values=[False] * 16, datatype=DataType.BITS)], *registers))


@contextmanager
def serving(kind, units, **options):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def start():
        server = kind(units, **options)
        await server.serve_forever(background=True)
        return server

    server = asyncio.run_coroutine_threadsafe(start(), loop).result(30)
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def assert_all_is_read(store):
    status = status_when(store, lambda boiler: len(boiler.readings) >= 5 and "flue_temp" not in boiler.readings)
    expected = {"supply_temp": 345.65, "outdoor_temp": 260.85, "heat_total": 123_456 * 3.6e6, "water_flow": 5e-4}
    values = {channel: reading.value for channel, reading in status.readings.items()}
    assert values == pytest.approx(expected | {"burner_on": 1})
    assert status.faults.keys() == {"return_temp", "flue_temp"}
    assert stored(store, "return_temp_fault")[-1] == faults.NO_VALUE
    assert stored(store, "flue_temp_fault")[-1] == 2 << 8 | faults.REFUSED


@pytest.mark.parametrize(
    ("settings", "words", "expected"),
    [
        ({"type": "uint16"}, [0xFFFE], 65_534),
        ({"type": "int32"}, [0xFFFF, 0xFFFE], -2),
        ({"type": "int64"}, [0xFFFF] * 4, -1),
        ({"type": "uint64", "word_order": "low-first"}, [1, 0, 2, 0], 2**33 + 1),
        ({"type": "float32", "word_order": "low-first"}, [0x0000, 0xC020], -2.5),
        ({"type": "float64"}, [0x4059, 0, 0, 0], 100),
        ({"bit": 3}, [0b1000], 1),
        ({"bit": 2}, [0b1011], 0),
        ({"type": "uint32", "invalid": [0xFFFFFFFF]}, [0xFFFF, 0xFFFE], 2**32 - 2),
        ({"type": "uint32", "invalid": [0xFFFFFFFF]}, [0xFFFF, 0xFFFF], None),
        ({"type": "int16", "invalid": [-32768]}, [0x8000], None),
        ({"type": "float32", "invalid": [-999.9]}, [0xC479, 0xF99A], None),
        ({"type": "float32"}, [0x7FC0, 0], None),
    ],
)
def test_data_types_and_codes_for_no_reading(settings, words, expected):
    assert decode(Register(address=0, **settings), words) == (Fault(faults.NO_VALUE) if expected is None else expected)


def test_a_tcp_meter_that_is_away_leaves_a_gap_and_no_old_number(tmp_path):
    at = ("127.0.0.1", free_port())
    device = f'[devices.meter]\ntype = "modbus"\nhost = "{at[0]}"\nport = {at[1]}\ninterval = "1 s"\ntimeout = "5 s"'
    file = boiler_file(tmp_path, device + CHANNELS)
    with ExitStack() as meter:
        meter.enter_context(serving(ModbusTcpServer, [unit(1)], address=at))
        with collecting(file) as collector:
            store = collector.store
            assert_all_is_read(store)
            wait_until(lambda: len(stored(store, "supply_temp")) >= 3, "readings", 40)
            meter.close()
            status_when(store, lambda boiler: not boiler.readings)
            before = stored(store, "supply_temp")
            wait_until(lambda: len(stored(store, "supply_temp_fault")) >= 4, "misses", 40)
            assert stored(store, "supply_temp") == before
            assert stored(store, "supply_temp_fault")[-1] == faults.NO_ANSWER
            with serving(ModbusTcpServer, [unit(1, [0x4248, *HOLDING[1:]])], address=at):
                wait_until(lambda: stored(store, "supply_temp")[-1] == 50, "the meter's return", 40)
    supply = read_readings(file)["supply_temp"]
    assert np.isnan(supply).sum() >= 4
    assert set(supply[~np.isnan(supply)].round(2)) == {345.65, 323.15}


def test_a_meter_joins_the_rows_of_a_node_and_its_outage_is_one_spell(tmp_path):
    device = '[devices.meter]\ntype = "modbus"\nserial = "rs485"'
    file = boiler_file(tmp_path, device + '\nchannels.heat_total = { address = 0, type = "uint32", unit = "J" }')
    meter = Source(KEY, file, "meter", read_devices(file)["meter"])
    away = Fault(faults.NO_ANSWER)
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, make_frame(rows=40))
        polls = [((START + at) * SECOND, {"heat_total": away if 100 < at < 200 else at}) for at in range(3, 410, 10)]
        meter.record(store, polls)
    readings = read_readings(file)
    expected = [np.nan if 100 <= at <= 200 else at for at in range(10, 401, 10)]
    assert readings["heat_total"] == pytest.approx(expected, nan_ok=True)
    assert [finding.channel for finding in readings.findings] == ["heat_total"]


def test_rtu_frames_through_a_serial_server(tmp_path):
    at = ("127.0.0.1", free_port())
    device = f'[devices.meter]\ntype = "modbus"\nhost = "{at[0]}"\nport = {at[1]}\nframing = "rtu"\ninterval = "1 s"'
    with (
        serving(ModbusTcpServer, [unit(1)], address=at, framer=FramerType.RTU),
        collecting(boiler_file(tmp_path, device + CHANNELS)) as collector,
    ):
        assert_all_is_read(collector.store)


def test_units_of_two_boilers_share_a_serial_bus_with_a_dead_one_and_come_back_with_the_adapter(tmp_path):
    bus = 'type = "modbus"\nserial = "rs485"\nbaud = 19200\ninterval = "1 s"\ntimeout = "0.5 s"\n'
    gas = 'channels.fuel_total = { address = 0, type = "uint16", scale = 0.01, unit = "m3" }\n'
    first = boiler_file(tmp_path, f"[devices.dead]\n{bus}unit_id = 9\n{gas}[devices.meter]\n{bus}{CHANNELS}")
    other = ("plant", "b2")
    second = boiler_file(tmp_path, f"[devices.gas]\n{bus}unit_id = 2\n{gas}", key=other, name="b2.toml")

    def only_units_that_exist(data):
        return b"" if data[0] == 9 else data

    with (
        Cable(tmp_path / "rs485", only_units_that_exist) as cable,
        serving(ModbusSerialServer, [unit(1), unit(2, [4321])], port=cable.far_path, baudrate=19200),
        collecting(first, second) as collector,
    ):
        store = collector.store
        key = next(key for key in collector.settings.files if key == other)
        for _ in range(2):
            status_when(store, lambda boiler: boiler.faults, key)
            cable.plug()
            assert status_when(store, lambda boiler: boiler.readings, key).readings["fuel_total"].value == 43.21
            status = status_when(store, lambda boiler: "burner_on" in boiler.readings)
            assert status.readings["heat_total"].value == 123_456 * 3.6e6
            assert stored(store, "fuel_total_fault")[-1] == faults.NO_ANSWER
            cable.unplug()
        assert set(stored(store, "supply_temp")) == {72.5}


def test_two_speeds_on_one_bus_are_refused(tmp_path):
    entry = 'type = "modbus"\nserial = "rs485"\nchannels.{} = {{ address = 0, type = "uint16", unit = "m3" }}\n'
    devices = f"[devices.a]\n{entry.format('fuel_total')}[devices.b]\nbaud = 2400\n{entry.format('water_total')}"
    with pytest.raises(InputError) as refusal, collecting(boiler_file(tmp_path, devices)):
        pass
    assert refusal.value.place == "[devices.b]"


def floats(values):
    """Registers with these float32 values, high word first, by address."""
    words = [0] * 130
    for address, value in values.items():
        words[address : address + 2] = struct.unpack(">2H", struct.pack(">f", value))
    return words


@pytest.mark.parametrize(("code", "kwh"), [(2, 36), (3, 36_000), (8, 10_000)])
def test_probe_recognises_a_kamstrup_and_follows_the_unit_in_its_register(boilerlog, code, kwh):
    words = floats({0: 1500, 4: 35, 6: 70, 8: 50, 20: 36, 52: 812.5})
    for address, value in {82: 41, 84: 22, 85: 37, 86: 37, 92: code, 108: 40}.items():
        words[address] = value
    at = ("127.0.0.1", free_port())
    with serving(ModbusTcpServer, [unit(3, words)], address=at):
        found = boilerlog("probe", f"modbus://{at[0]}:{at[1]}/3", "--json")
    assert 'profile = "kamstrup-multical"' in found["entry"]
    assert list(found["readings"].values()) == [1.5, 35, 70, 50, kwh, 812.5]


def test_probe_shows_the_registers_of_an_unknown_meter_and_reads_a_profile_when_told(boilerlog):
    words = [0] * 130
    words[32:34] = 15568, 16611  # From a TUF-2000M, whose display showed 7.10117 °C.
    at = ("127.0.0.1", free_port())
    with serving(ModbusTcpServer, [unit(1, words)], address=at):
        url = f"modbus://{at[0]}:{at[1]}/1?pause=1ms"
        unknown = boilerlog("probe", url, "--json")
        (point,) = boilerlog("probe", f"{url}&start=32&count=1", "--json")["devices"][0]["points"]
        profiled = boilerlog("probe", f"{url}&profile=tuf-2000", "--json")
    assert (unknown["readings"], len(unknown["devices"][0]["points"])) == ({}, 32)
    assert "float32 low-first 7.101173" in point["note"]
    assert profiled["readings"]["supply_temp_c"] == pytest.approx(7.10117)


def test_a_missed_request_is_repeated_after_a_pause_and_a_late_answer_passes_for_no_other():
    """A transparent serial server hands what its meter says to whichever connection is open by then."""
    asked_at, connections = [], []

    def answer(request):
        body = bytes([1, 3, 2, 0, 100 + request[3]])
        with suppress(OSError):
            connections[-1].sendall(body + FramerRTU.compute_CRC(body).to_bytes(2))

    def serve():
        with suppress(OSError):
            while True:
                connections.append(server.accept()[0])
                with connections[-1] as connection, suppress(ConnectionResetError):
                    while request := connection.recv(8):
                        asked_at.append(time.monotonic())
                        if len(asked_at) == 2:  # The answer to the first comes only now, and its own a little later.
                            answer(request)
                        if len(asked_at) > 1:
                            time.sleep(0.2)
                            answer(request)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        keys = {"host": "127.0.0.1", "port": server.getsockname()[1], "framing": "rtu", "pause": "0.1 s"}
        device = device_of({"type": "modbus", "channels": {}, **keys})
        with closing(Master("gateway", [device])) as master:
            assert [master.read_words(device, "holding", address, 1) for address in (1, 2, 3)] == [[101], [102], [103]]
        server.shutdown(socket.SHUT_RDWR)
    assert asked_at[-1] - asked_at[-2] >= 0.2 + 0.1
