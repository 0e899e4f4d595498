"""Each board's counters, edge by edge: the Pico's in a PIO emulator, and the ESP32's on a timer."""

import importlib
import random
import re
import sys
from bisect import bisect
from collections import deque
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import adafruit_pioasm
import pioemu
import pytest

from boilerlog_node import drivers
from boilerlog_node.drivers.inputs import Burner, Pulses


class World:
    """Stands in for `machine` and `rp2`. One pin starts high and flips at each of `edges`, in seconds."""

    def __init__(self):
        self.now, self.edges, self.runners, self.spi = 0.0, [], [], None
        world = self

        class Pin:
            IN, OUT, PULL_UP = range(3)

            def __init__(self, number, *_, **__):
                self.number = number

            def value(self):
                return world.level(world.now)

        class Timer:
            PERIODIC = 1

            def __init__(self, _):
                self.due = 0.0

            def init(self, mode, period, callback):
                def run(until):
                    while self.due < until:
                        world.now, self.due = self.due, self.due + period / 1000
                        callback(self)

                world.runners.append(run)

        class Counter:
            FALLING = 2

            def __init__(self, unit, pin, edge, filter_ns):
                assert filter_ns <= 12_787

            def value(self):
                return (bisect(world.edges, world.now) + 1) // 2

        def spi(block, **options):
            world.spi = {"block": block, **options}

        adc = type("ADC", (), {"ATTN_11DB": 3, "__init__": lambda *_, **__: None})
        adc.read_u16, adc.read_uv = lambda _: 32768, lambda _: 1_650_000
        self.machine = SimpleNamespace(Pin=Pin, Timer=Timer, Counter=Counter, SPI=spi, ADC=adc)
        self.rp2 = SimpleNamespace(
            asm_pio=asm_pio,
            PIO=SimpleNamespace(SHIFT_LEFT=0),
            StateMachine=lambda _, program, freq, jmp_pin: StateMachine(self, program, freq, jmp_pin.number),
        )

    def level(self, when):
        return 1 - bisect(self.edges, when) % 2

    def run(self, until):
        for runner in self.runners:
            runner(until)
        self.now = until


def asm_pio(autopush, push_thresh, in_shiftdir):
    def assemble(function):
        opcodes = []
        # Like MicroPython's, it runs the function with nothing but the instructions for globals.
        type(function)(function.__code__, {"word": opcodes.append}, closure=function.__closure__)()
        return opcodes, {"auto_push": autopush, "push_threshold": push_thresh, "shift_isr_right": bool(in_shiftdir)}

    return assemble


class StateMachine:
    def __init__(self, world, program, frequency, pin):
        assert 150e6 / 65536 <= frequency <= 125e6
        self.world, (self.opcodes, self.options), self.frequency, self.pin = world, program, frequency, pin
        self.state = pioemu.State(x_register=12345)

    def _emulate(self, opcodes, state, stop):
        def pins(state: pioemu.State):
            return self.world.level(state.clock / self.frequency) << self.pin

        steps = pioemu.emulate(
            opcodes, stop_when=stop, initial_state=state, input_source=pins, jmp_pin=self.pin, **self.options
        )
        return deque([(None, state), *deque(steps, maxlen=1)])[-1][1]

    def active(self, _):
        def run(until):
            self.state = self._emulate(self.opcodes, self.state, lambda _, now: now.clock >= until * self.frequency)

        self.world.runners.append(run)

    def exec(self, opcode):
        before = self.state
        after = self._emulate([opcode], replace(before, program_counter=0), lambda _, now: now.clock > before.clock)
        self.state = replace(after, program_counter=before.program_counter)

    def rx_fifo(self):
        return len(self.state.receive_fifo)

    def get(self):
        return self.state.receive_fifo.popleft()


@pytest.fixture(params=["pico", "esp32"])
def board(request, monkeypatch):
    world = World()
    stand_ins = {"machine": world.machine, "rp2": world.rp2, "onewire": SimpleNamespace(OneWire=object)}
    for name, module in stand_ins.items():
        monkeypatch.setitem(sys.modules, name, module)
    world.module = importlib.import_module(f"boilerlog_node.drivers.io_{request.param}")
    world.io = world.module.Io()
    yield world
    for name in ("common", request.param):
        del sys.modules[f"boilerlog_node.drivers.io_{name}"]


def bouncing(when, flips, rng):
    """An edge, and then an even number more within 6 ms."""
    return [when, *sorted(when + rng.uniform(0, 0.006) for _ in range(2 * flips))]


def test_a_reed_that_bounces_on_both_edges_counts_once_a_turn(board):
    rng = random.Random(1)
    for turn in range(12):
        board.edges += bouncing(0.1 + turn * 0.3, rng.randrange(6), rng) + bouncing(0.25 + turn * 0.3, 5, rng)
    meter = Pulses(board.io.counter(2, 20_000))
    counts = []
    for second in (1, 2, 3, 4):
        board.run(second)
        counts.append(meter.read())
    assert counts == [3, 4, 3, 2]


def test_a_magnet_parked_at_the_threshold_counts_nothing(board):
    rng = random.Random(2)
    for blip in range(15):
        board.edges += [0.1 + blip * 0.1, 0.1 + blip * 0.1 + rng.uniform(0.0005, 0.012)]
    meter = Pulses(board.io.counter(2, 20_000))
    board.run(2)
    assert meter.read() == 0


def test_a_reed_that_is_closed_at_boot_is_no_pulse(board):
    board.edges = [-1.0, 0.5, 0.7]
    meter = Pulses(board.io.counter(2, 20_000))
    board.run(0.6)
    assert meter.read() == 0
    board.run(1)
    assert meter.read() == 1


@pytest.mark.parametrize("duty", [0.2, 0.5, 0.8])
def test_a_turbine_at_2_khz_loses_nothing_while_nobody_reads(board, duty):
    for pulse in range(30):
        board.edges += [(pulse + 1) / 2000, (pulse + 1 + duty) / 2000]
    meter = Pulses(board.io.counter(3, 50))
    board.run(0.016)
    assert meter.read() == 30


@pytest.mark.parametrize("stable_us", [10, 100_000])
def test_the_whole_range_of_debounce_times_can_be_set(board, stable_us):
    board.edges = [stable_us * 2e-6, stable_us * 4e-6]
    meter = Pulses(board.io.counter(3, stable_us))
    board.run(stable_us * 6e-6)
    assert meter.read() == 1


def test_spi_is_in_mode_1_and_half_the_scale_is_1_65_volts(board):
    board.io.spi(18, 19, 16)
    assert (board.spi["polarity"], board.spi["phase"]) == (0, 1)
    assert board.io.analog(26)() == 16_500


def test_the_opcodes_are_the_assembly_written_beside_them():
    source = (Path(drivers.__file__).parent / "io_pico.py").read_text()
    opcodes, lines = zip(*re.findall(r"(0x\w{4})[,)] +# (.*)", source), strict=True)
    assembled = adafruit_pioasm.assemble("\n".join(line.replace(":", ":\n") for line in lines))
    assert [int(opcode, 16) for opcode in opcodes] == list(assembled)


def test_the_count_may_wrap():
    counts = iter([0xFFFFF0, 0x000010])
    assert Pulses(lambda: next(counts)).read() == 32


def test_one_stray_sample_is_no_burner_start():
    levels = iter("1" + "1101110000100001110011")
    burner = Burner(lambda: int(next(levels)))
    on = sum(burner.read() for _ in range(22))
    assert (burner.starts, on) == (2, 11_000)
