"""Adafruit's driver, unchanged, on the emulated chips. Only Blinka's `board` and `digitalio` are stood in for."""

import sys
import time
from types import SimpleNamespace

import adafruit_max31856  # noqa: F401  (It takes its type annotations from the real digitalio.)
import pytest

from boilerlog_edge.devices.pi import Chips
from boilerlog_edge.devices.settings import read_devices
from boilerlog_edge.devices.source import Fault, Source
from boilerlog_hil.board import chips
from boilerlog_node import faults
from support.collecting import boiler_file, collecting
from support.device_rows import status_when
from support.frames import KEY
from support.refusals import refused

DEVICE = """
[devices.pi]
type = "max31856"
interval = "1 s"
mains = "50 Hz"
channels.flue_temp = { pin = 5 }
channels.outdoor_temp = { pin = 6, thermocouple = "T" }
"""


class Pi:
    D5, D6 = 5, 6

    def __init__(self):
        self.bus = chips.SpiBus()
        self.feels = {5: 181_250, 6: -12_500}
        self.chips = {
            pin: chips.Max31856(self, lambda pin=pin: self.feels[pin], letter) for pin, letter in ((5, "K"), (6, "T"))
        }

    @property
    def elapsed_ms(self):
        return int(time.monotonic() * 1000)

    def SPI(self):
        def readinto(buffer, end):
            answer = bytearray(end)
            self.bus.write_readinto(bytes(end), answer)
            buffer[:end] = answer

        return SimpleNamespace(
            try_lock=lambda: True,
            unlock=lambda: None,
            configure=lambda baudrate, polarity, phase: setattr(self.bus, "phase", phase),
            write=lambda buffer, end: self.bus.write(buffer[:end]),
            readinto=readinto,
        )

    def DigitalInOut(self, pin):
        drive = self.bus.select_pin(self.chips[pin])

        class Select:
            value = property(fset=lambda _, level: drive(level))

            def switch_to_output(self, value):
                drive(value)

        return Select()


@pytest.fixture
def pi(monkeypatch):
    board = Pi()
    for name in ("board", "digitalio"):
        monkeypatch.setitem(sys.modules, name, board)
    return board


@pytest.fixture
def read(pi, tmp_path):
    file = boiler_file(tmp_path, DEVICE)
    source = Source(KEY, file, "pi", read_devices(file)["pi"])
    bus = Chips([source])
    return lambda: bus.read(source)


def test_the_collector_logs_readings_and_faults_with_no_node(pi, tmp_path):
    with collecting(boiler_file(tmp_path, DEVICE)) as collector:
        readings = status_when(collector.store, lambda boiler: len(boiler.readings) == 2).readings
        assert (readings["flue_temp"].value, readings["outdoor_temp"].value) == pytest.approx((454.4, 260.65))
        assert pi.chips[5].registers[0] & 1  # The filter for 50 Hz.
        pi.feels[5] = chips.OPEN
        assert status_when(collector.store, lambda boiler: boiler.faults).faults == {"flue_temp": "open circuit"}


@pytest.mark.parametrize(
    ("feels", "idle", "code"),
    [
        (chips.UNPLUGGED, 0xFF, faults.NO_CHIP),
        (chips.UNPLUGGED, 0x00, faults.NO_CHIP),
        (chips.STRAY_VOLTAGE, 0, faults.VOLTAGE),
        (450_000, 0, faults.OUT_OF_RANGE),
    ],
)
def test_a_fault_gives_no_number_and_goes_when_mended(pi, read, feels, idle, code):
    pi.feels[6], pi.bus.idle = feels, idle
    assert read() == {"flue_temp": 181.25, "outdoor_temp": Fault(code)}
    pi.feels[6] = 60_000
    assert read()["outdoor_temp"] == 60


def test_a_chip_that_never_finishes_holds_up_no_other_and_gives_no_old_number(pi, read):
    assert read()["flue_temp"] == 181.25
    pi.chips[5].finish_conversion = lambda: None
    assert read() == {"flue_temp": Fault(faults.NOT_READY), "outdoor_temp": -12.5}


def test_without_the_extra_the_remedy_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "adafruit_max31856", None)
    with refused("[devices.pi]", "pip install", ".[pi]"), collecting(boiler_file(tmp_path, DEVICE)):
        pass
