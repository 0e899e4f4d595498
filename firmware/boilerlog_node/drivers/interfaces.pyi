"""What the drivers and the clock ask of a board. Only the type checker reads this: MicroPython has no `typing`."""

from collections.abc import Callable
from typing import Protocol

Output = Callable[[int], object]
Input = Callable[[], int]

class Ticks(Protocol):
    def ticks_ms(self) -> int: ...
    def ticks_add(self, ticks: int, delta: int, /) -> int: ...
    def ticks_diff(self, later: int, earlier: int, /) -> int: ...

class Spi(Protocol):
    def write(self, data: bytearray, /) -> object: ...
    def write_readinto(self, data: bytearray, answer: bytearray, /) -> object: ...

class OneWire(Protocol):
    def reset(self) -> object: ...
    def write(self, data: bytes, /) -> object: ...
    def readinto(self, answer: bytearray, /) -> object: ...
    def crc8(self, data: bytearray, /) -> int: ...

class Io(Protocol):
    def spi(self, sck: int, mosi: int, miso: int) -> Spi:
        """A bus in mode 1."""

    def select(self, pin: int) -> Output:
        """A chip select, which starts high."""

    def level(self, pin: int) -> Input:
        """An input that is pulled up."""

    def counter(self, pin: int, stable_us: int) -> Input:
        """Counts, modulo 2**24, each fall of a pin that is stable for so long before and after."""

    def analog(self, pin: int) -> Input:
        """Reads tenths of a millivolt."""

    def onewire(self, pin: int) -> OneWire: ...

class Sensor(Protocol):
    fault: int

    def read(self) -> int: ...
