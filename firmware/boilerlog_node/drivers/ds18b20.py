"""DS18B20 thermometer on a 1-Wire bus, with its own supply. Each reading holds the bus for 10 to 20 ms."""

from boilerlog_node import const, faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boilerlog_node.drivers.interfaces import OneWire

_SKIP_ROM = const(b"\xcc")
_MATCH_ROM = const(b"\x55")
_CONVERT = const(b"\x44")
_READ_SCRATCHPAD = const(b"\xbe")
# Places in the scratchpad.
_CONFIG = const(4)
_CONVERSION_MARK = const(6)
_STEPS_A_DEGREE = const(16)
_FIXED_CONFIG_BITS = const(0x9F)
_FIXED_CONFIG = const(0x1F)
_POWER_UP_STEPS = const(85 * _STEPS_A_DEGREE)
_POWER_UP_MARK = const(0x0C)


class Ds18b20:
    """`address` is the sensor's eight bytes, or empty if it has the bus to itself."""

    def __init__(self, bus: "OneWire", address: bytes = b"") -> None:
        self._bus = bus
        self._call = _MATCH_ROM + address if address else _SKIP_ROM
        self._scratchpad = bytearray(9)
        self._last_steps = 0
        self.fault = 0
        self._command(_CONVERT)

    def _command(self, command: bytes) -> bool:
        if not self._bus.reset():
            return False
        self._bus.write(self._call)
        self._bus.write(command)
        return True

    def read(self) -> int:
        """Thousandths of a °C from the last conversion. Starts the next, which takes up to 0.75 s."""
        if not self._command(_READ_SCRATCHPAD):
            self.fault = faults.NO_CHIP
            return 0
        pad = self._scratchpad
        self._bus.readinto(pad)
        self._command(_CONVERT)
        steps = pad[1] << 8 | pad[0]
        if steps & 0x8000:
            steps -= 0x10000
        if pad[_CONFIG] == 0xFF:
            self.fault = faults.NO_CHIP
        # A bus that is held low reads as zeros, which pass the checksum.
        elif self._bus.crc8(pad) or pad[_CONFIG] & _FIXED_CONFIG_BITS != _FIXED_CONFIG:
            self.fault = faults.GARBLED
        # 85 °C is both the power-up value and a boiler's temperature. Copies of the chip never change the mark,
        # so a reading that has crept up to it is believed too.
        elif (
            steps == _POWER_UP_STEPS
            and pad[_CONVERSION_MARK] == _POWER_UP_MARK
            and abs(steps - self._last_steps) > _STEPS_A_DEGREE
        ):
            self.fault = faults.POWER_LOST
        elif not -55 * _STEPS_A_DEGREE <= steps <= 125 * _STEPS_A_DEGREE:
            self.fault = faults.OUT_OF_RANGE
        else:
            self.fault = 0
            self._last_steps = steps
        return steps * 125 >> 1  # a step is 62.5 thousandths
