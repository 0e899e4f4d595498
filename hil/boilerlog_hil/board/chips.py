"""The MAX31856 and MAX31865, register by register, and the SPI bus that they share.

A chip takes its temperature from `probe()`: thousandths of a °C, or one of the faults below. It keeps time by
`clock.elapsed_ms`.
"""

from random import getrandbits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    class Clock(Protocol):
        @property
        def elapsed_ms(self) -> int: ...


# What a probe gives in place of a reading. All lie far below absolute zero.
OPEN = -1_000_000_001
SHORTED = -1_000_000_002
STRAY_VOLTAGE = -1_000_000_003
LOOSE_LEAD = -1_000_000_004
UNPLUGGED = -1_000_000_005

# The bits of each chip's configuration, which is register 0, and of its status. They are not taken from the drivers,
# so that a mistake there is not repeated here.
_TC_CONTINUOUS = 0x80
_TC_ONE_SHOT = 0x40
_TC_TEST_FOR_OPEN = 0x30
_TC_STATUS = 15
_TC_COLD_JUNCTION_RANGE = 0x80
_TC_RANGE = 0x40
_TC_VOLTAGE = 0x02
_TC_OPEN = 0x01
_RTD_BIAS = 0x80
_RTD_CONTINUOUS = 0x40
_RTD_ONE_SHOT = 0x20
_RTD_TEST_WIRING = 0x0C
_RTD_STATUS = 7
_RTD_TOO_HIGH = 0x80
_RTD_TOO_LOW = 0x40
_RTD_REFERENCE_HIGH = 0x20
_RTD_INPUT_LOW = 0x08
_RTD_VOLTAGE = 0x04
_RTD_SETTLING_MS = 10  # Linux waits 11 ms after switching the bias on, and Adafruit's driver 10.
_CLEAR_FAULTS = 0x02
_REJECT_50_HZ = 0x01


class SpiChip:
    """Registers behind an address byte whose top bit means write. The address rises with each byte."""

    POWER_UP = b""
    WRITABLE: tuple[int, ...] = ()

    def __init__(self, clock: "Clock", probe: "Callable[[], int]") -> None:
        self.clock = clock
        self.probe = probe
        self.power_up()

    def power_up(self) -> None:
        self.registers = bytearray(self.POWER_UP)
        self.done_at = -1
        self._address = -1
        self._configured = False
        self._writing = False
        self.seen = 0

    def select(self) -> bool:
        """Whether the chip is there to answer."""
        self._address = -1
        now = self.probe()
        if now == UNPLUGGED:
            self.power_up()
            return False
        if 0 <= self.done_at <= self.clock.elapsed_ms:
            self.done_at = -1
            self.finish_conversion()
        self.now = now
        return True

    def exchange(self, sent: "bytes | bytearray", answer: "bytearray | None") -> None:
        first, count = 0, len(sent)
        if self._address < 0:
            self._address, self._writing, first = sent[0] & 0x7F, sent[0] > 0x7F, 1
        address = self._address
        self._address += count - first
        if self._writing:
            for place in range(first, count):
                if address in self.WRITABLE:
                    self.registers[address] = sent[place]
                    self._configured = self._configured or address == 0
                address += 1
        elif answer is not None:
            there = self.registers[address : self._address]
            answer[first:count] = (
                there if len(there) == count - first else there + b"\xff" * (count - first - len(there))
            )

    def deselect(self) -> None:
        if self._configured:
            self._configured = False
            self.obey_configuration()

    def obey_configuration(self) -> None:
        raise NotImplementedError

    def finish_conversion(self) -> None:
        raise NotImplementedError


class Max31856(SpiChip):
    """`letter` is the thermocouple that is wired to it. Set to another type, the chip misreads it."""

    POWER_UP = b"\x00\x03\xff\x7f\xc0\x7f\xff\x80\x00\x00\x00\x00\x00\x00\x00\x00"
    WRITABLE = tuple(range(10))
    # By type code: the letter, the rough sensitivity in µV/K, and the range in °C.
    TYPES = (
        ("B", 6, 250, 1820),
        ("E", 68, -200, 1000),
        ("J", 53, -210, 1200),
        ("K", 41, -200, 1372),
        ("N", 30, -200, 1300),
        ("R", 8, -50, 1768),
        ("S", 7, -50, 1768),
        ("T", 43, -200, 400),
    )

    def __init__(self, clock: "Clock", probe: "Callable[[], int]", letter: str = "K") -> None:
        super().__init__(clock, probe)
        self.cold_junction = 24_000
        self._sensitivity = {each[0]: each[1] for each in self.TYPES}[letter]

    def obey_configuration(self) -> None:
        cr0 = self.registers[0] = self.registers[0] & ~_CLEAR_FAULTS
        if cr0 & (_TC_CONTINUOUS | _TC_ONE_SHOT) and self.done_at < 0:
            samples = 1 << min(4, self.registers[1] >> 4 & 7)
            milliseconds = 185 + (samples - 1) * 40 if cr0 & _REJECT_50_HZ else 155 + (samples - 1) * 34
            self.done_at = self.clock.elapsed_ms + milliseconds + (15 if cr0 & _TC_TEST_FOR_OPEN else 0)
            self.seen = self.now

    def finish_conversion(self) -> None:
        registers, seen, cold = self.registers, self.seen, self.cold_junction
        if registers[0] & _TC_CONTINUOUS:
            seen, self.done_at = self.probe(), self.clock.elapsed_ms + 100
        registers[0] &= ~_TC_ONE_SHOT
        if seen == STRAY_VOLTAGE:
            registers[_TC_STATUS] = _TC_VOLTAGE
            return
        status = 0 if -55_000 <= cold <= 125_000 else _TC_COLD_JUNCTION_RANGE
        if seen <= OPEN:
            # With no thermocouple's voltage the chip shows its own temperature, which is all too believable.
            if seen != SHORTED and registers[0] & _TC_TEST_FOR_OPEN:
                status |= _TC_OPEN
            seen = cold
        _, sensitivity, least, most = self.TYPES[registers[1] & 7]
        seen = cold + (seen - cold) * self._sensitivity // sensitivity
        if not least * 1000 <= seen <= most * 1000:
            status |= _TC_RANGE
            seen = min(max(seen, least * 1000), most * 1000)
        steps, cold_steps = (seen * 16 + 62) // 125, (cold * 8 + 62) // 125
        registers[10], registers[11] = cold_steps >> 6 & 0xFF, cold_steps << 2 & 0xFF
        registers[12], registers[13], registers[14] = steps >> 11 & 0xFF, steps >> 3 & 0xFF, steps << 5 & 0xFF
        registers[_TC_STATUS] = status


class Max31865(SpiChip):
    """`reference` is the board's resistor over the element's at 0 °C. With `noisy` the last bit wanders."""

    POWER_UP = b"\x00\x00\x00\xff\xff\x00\x00\x00"
    WRITABLE = (0, 3, 4, 5, 6)

    def __init__(self, clock: "Clock", probe: "Callable[[], int]", reference: float = 4.3, noisy: bool = False) -> None:
        super().__init__(clock, probe)
        self.bias_ms = 0  # how long the element has been heated, up to the last time that the bias went off
        self._codes_per_ratio = 32768 / reference
        self._noisy = noisy

    def power_up(self) -> None:
        super().power_up()
        self._bias_since = -1
        self._settled = False

    def obey_configuration(self) -> None:
        registers, now = self.registers, self.clock.elapsed_ms
        config = registers[0]
        registers[0] = config & ~(_RTD_TEST_WIRING | _CLEAR_FAULTS)
        if not config & (_RTD_BIAS | _RTD_CONTINUOUS):
            if self._bias_since >= 0:
                self.bias_ms += now - self._bias_since
            self._bias_since = -1
        elif self._bias_since < 0:
            self._bias_since = now
        if config & (_RTD_ONE_SHOT | _RTD_TEST_WIRING | _CLEAR_FAULTS) == _CLEAR_FAULTS:
            registers[_RTD_STATUS] = 0
            registers[2] &= 0xFE
        elif config & _RTD_ONE_SHOT and config & _RTD_TEST_WIRING:
            registers[0] &= ~_RTD_ONE_SHOT  # asked for both a conversion and the wiring test, the chip does neither
        elif config & _RTD_TEST_WIRING:
            registers[_RTD_STATUS] |= (
                _RTD_REFERENCE_HIGH if self.now == OPEN else _RTD_INPUT_LOW if self.now == LOOSE_LEAD else 0
            )
        elif config & (_RTD_CONTINUOUS | _RTD_ONE_SHOT):
            self.done_at = now + (66 if config & _REJECT_50_HZ else 55)
            self.seen = self.now
            self._settled = 0 <= self._bias_since <= now - _RTD_SETTLING_MS

    def finish_conversion(self) -> None:
        registers, seen = self.registers, self.seen
        if registers[0] & _RTD_CONTINUOUS:
            seen, self.done_at, self._settled = self.probe(), self.clock.elapsed_ms + 17, True
        registers[0] &= ~_RTD_ONE_SHOT
        if seen == STRAY_VOLTAGE:
            registers[_RTD_STATUS] |= _RTD_VOLTAGE
            registers[2] |= 1
            return
        code = self._code(seen)
        if code >= registers[3] << 7 | registers[4] >> 1:
            registers[_RTD_STATUS] |= _RTD_TOO_HIGH
        if code <= registers[5] << 7 | registers[6] >> 1:
            registers[_RTD_STATUS] |= _RTD_TOO_LOW
        registers[1], registers[2] = code >> 7, (code << 1 & 0xFF) | (registers[_RTD_STATUS] != 0)

    def _code(self, seen: int) -> int:
        if seen <= OPEN:
            # A short still has its leads' resistance, and a loose sense lead floats near the true value.
            return 32767 if seen == OPEN else 40 if seen == SHORTED else 9000
        celsius = seen / 1000
        ratio = 1 + celsius * (3.9083e-3 - 5.775e-7 * celsius)
        if seen < 0:
            ratio -= 4.183e-12 * (celsius - 100) * celsius**3
        if not self._settled:
            ratio *= 0.99
        code = ratio * self._codes_per_ratio
        return min(32767, int(code + (getrandbits(8) / 256 if self._noisy else 0.5)))


class SpiBus:
    """Stands in for `machine.SPI`. With no chip selected, the data line rests at `idle`."""

    def __init__(self, phase: int = 1, idle: int = 0xFF) -> None:
        self.phase = phase
        self.idle = idle
        self._selected: SpiChip | None = None

    def select_pin(self, chip: "SpiChip | None") -> "Callable[[int], None]":
        def drive(level: int) -> None:
            if not level:
                # Both chips take data on the clock's second edge, and make nothing of the other mode.
                self._selected = chip if chip and self.phase == 1 and chip.select() else None
            elif self._selected:
                self._selected.deselect()
                self._selected = None

        return drive

    def write(self, sent: "bytes | bytearray") -> None:
        if self._selected:
            self._selected.exchange(sent, None)

    def write_readinto(self, sent: "bytes | bytearray", answer: bytearray) -> None:
        if self._selected:
            self._selected.exchange(sent, answer)
        else:
            for place in range(len(answer)):
                answer[place] = self.idle
