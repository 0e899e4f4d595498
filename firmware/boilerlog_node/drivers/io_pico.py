"""The sensor inputs of every Pico. PIO counts the pulses, since interrupts are off while the flash is written."""

import rp2
from machine import ADC, SPI, Pin

from boilerlog_node import const
from boilerlog_node.drivers.io_common import CommonIo, open_spi, pulled_up

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from boilerlog_node.drivers.interfaces import Input

# X counts down once whenever the pin has been high 32 times running, and then low 32 times running.
COUNTER_PROGRAM = (
    0xE05F,  # high:      set y, 31
    0x00C3,  # see_high:  jmp pin is_high
    0x0000,  #            jmp high
    0x0681,  # is_high:   jmp y-- see_high [6]
    0xE05F,  # low:       set y, 31
    0x00C4,  # see_low:   jmp pin low
    0x0685,  #            jmp y-- see_low [6]
    0x0040,  #            jmp x-- high
)
_CYCLES_STABLE = const(32 * 8)
_ADC_READINGS_SHIFT = const(4)  # 16 readings make a mean
_COUNT_BITS = const(24)
_SEND_COUNT = const(0x4020 | _COUNT_BITS)  # in x, 24


def _counter_program() -> "Any":
    opcodes = COUNTER_PROGRAM  # The assembler hides this module's globals.

    def program() -> None:
        for opcode in opcodes:
            word(opcode)  # type: ignore[name-defined]  # noqa: F821

    return rp2.asm_pio(autopush=True, push_thresh=_COUNT_BITS, in_shiftdir=rp2.PIO.SHIFT_LEFT)(program)


class _PioCounter:
    def __init__(self, machine: rp2.StateMachine) -> None:
        self._machine = machine
        self._count = 0
        machine.exec(0xE020)  # set x, 0
        machine.active(1)

    def count(self) -> int:
        self._machine.exec(_SEND_COUNT)
        while self._machine.rx_fifo():
            self._count = -self._machine.get() & ((1 << _COUNT_BITS) - 1)
        return self._count


class Io(CommonIo):
    def __init__(self) -> None:
        self._program = _counter_program()
        self._counters = 0

    def spi(self, sck: int, mosi: int, miso: int) -> SPI:
        return open_spi(sck >> 3 & 1, sck, mosi, miso)  # The pins go to the two SPI blocks in runs of eight.

    def counter(self, pin: int, stable_us: int) -> "Input":
        # These are the four state machines of PIO 0. The radio uses another PIO block.
        frequency = _CYCLES_STABLE * 1_000_000 // stable_us
        machine = rp2.StateMachine(self._counters, self._program, freq=frequency, jmp_pin=pulled_up(pin))
        self._counters += 1
        return _PioCounter(machine).count

    def analog(self, pin: int) -> "Input":
        adc = ADC(Pin(pin))

        def voltage() -> int:
            total = 0
            for _ in range(1 << _ADC_READINGS_SHIFT):
                total += adc.read_u16()
            return (total >> _ADC_READINGS_SHIFT) * 4125 >> 13  # 65,536 steps are 3.3 V

        return voltage
