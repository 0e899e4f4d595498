"""MAX31865 converter for platinum resistance thermometers.

The bias current warms the element, so it flows only from `warm` through `convert` to `finish`.
"""

from array import array

from boilerlog_node import const, faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boilerlog_node.drivers.interfaces import Output, Spi

SETTLE_MS = 12  # the wiring test, then 10.5 time constants of the largest input filter and 1 ms
CONVERT_MS = 70  # 66 ms at most, with the 50 Hz filter

_WRITE_CONFIG = const(0x80)
_WRITE_THRESHOLDS = const(0x83)
_BIAS = const(0x80)
_ONE_SHOT = const(0x20)
_THREE_WIRE = const(0x10)
_TEST_WIRING = const(0x04)
_CLEAR_FAULTS = const(0x02)
_REJECT_50_HZ = const(0x01)
# Places in the answer to a read from register 0, which follows the address byte.
_CONFIG = const(1)
_RATIO = const(2)
_HIGH = const(4)
_LOW = const(6)
_STATUS = const(8)
_STATUS_FAULTS = ((0x04, faults.VOLTAGE), (0x80, faults.OPEN), (0x38, faults.WIRING), (0x40, faults.SHORT))
_ANY_FAULT = const(0xFC)
_OPEN_ABOVE = const(650_000)  # thousandths of a °C
_SHORTED_BELOW = const(-100_000)
_FULL_SCALE = const(32768)
_TABLE_SHIFT = const(7)
_tables: "dict[int, array[int]]" = {}


def _resistance(milli: int) -> int:
    """Billionths of the resistance at 0 °C, at thousandths of a °C (IEC 60751)."""
    scaled = 10**27 + 39083 * 10**17 * milli - 5775 * 10**11 * milli * milli
    if milli < 0:
        scaled -= 4183 * (milli - 100_000) * milli**3
    return scaled // 10**18


def _temperature_table(reference: int) -> "array[int]":
    """Thousandths of a °C at every 128th code. Straight lines between them are right to 0.002 K."""
    if reference not in _tables:
        table = array("i")
        milli = -250_000
        for code in range(0, _FULL_SCALE + 1, 1 << _TABLE_SHIFT):
            wanted = code * reference * 1000 // _FULL_SCALE
            for _ in range(4):  # Newton's method, from the entry before
                here = _resistance(milli)
                slope = _resistance(milli + 1000) - here
                milli += ((wanted - here) * 1000 + slope // 2) // slope
            table.append(milli)
        _tables[reference] = table
    return _tables[reference]


class Max31865:
    """`reference` is the board's resistor in millionths of the element's at 0 °C: 4,300,000 for 430 Ω and a Pt100."""

    def __init__(
        self, spi: "Spi", select: "Output", reference: int = 4_300_000, wires: int = 4, mains_hz: int = 60
    ) -> None:
        self._spi = spi
        self._select = select
        self._table = _temperature_table(reference)
        config = (_THREE_WIRE if wires == 3 else 0) | (_REJECT_50_HZ if mains_hz == 50 else 0)
        self._biased = config | _BIAS
        self._warm = bytearray((_WRITE_CONFIG, self._biased | _TEST_WIRING))
        self._one_shot = bytearray((_WRITE_CONFIG, self._biased | _ONE_SHOT))
        self._rest = bytearray((_WRITE_CONFIG, config | _CLEAR_FAULTS))
        # At power-up the thresholds lie at the ends of the scale, where a shorted element trips nothing.
        high, low = (
            min(_FULL_SCALE - 1, _resistance(milli) * _FULL_SCALE // (reference * 1000)) << 1
            for milli in (_OPEN_ABOVE, _SHORTED_BELOW)
        )
        self._thresholds = bytearray((_WRITE_THRESHOLDS, high >> 8, high & 0xFF, low >> 8, low & 0xFF))
        self._read_all = bytearray(_STATUS + 1)
        self._answer = bytearray(_STATUS + 1)
        self._fresh = False
        self.fault = 0
        self._write(self._thresholds)
        self._write(self._rest)

    def _write(self, message: bytearray) -> None:
        self._select(0)
        self._spi.write(message)
        self._select(1)

    def warm(self) -> int:
        """Switch the bias on and test the wiring. Returns the ms after which `convert` may follow."""
        self._write(self._warm)
        return SETTLE_MS

    def convert(self) -> int:
        """Returns the ms after which `finish` may follow."""
        self._write(self._one_shot)
        return CONVERT_MS

    def finish(self) -> None:
        self._select(0)
        self._spi.write_readinto(self._read_all, self._answer)
        self._select(1)
        self._write(self._rest)
        self._fresh = True

    def read(self) -> int:
        """Thousandths of a °C from the last finished conversion, once."""
        answer, thresholds = self._answer, self._thresholds
        fresh, self._fresh = self._fresh, False
        if not fresh or answer[_CONFIG] == self._biased | _ONE_SHOT:
            self.fault = faults.NOT_READY
        # A missing chip reads as all zeros or all ones, and one that lost power has forgotten its thresholds.
        elif answer[_CONFIG] != self._biased or answer[_HIGH] != thresholds[1] or answer[_LOW] != thresholds[3]:
            self.fault = faults.NO_CHIP
            self._write(thresholds)
        elif answer[_STATUS] & _ANY_FAULT:
            for bits, fault in _STATUS_FAULTS:
                if answer[_STATUS] & bits:
                    self.fault = answer[_STATUS] << 8 | fault
                    break
        else:
            self.fault = 0
        code = answer[_RATIO] << 7 | answer[_RATIO + 1] >> 1
        entry = code >> _TABLE_SHIFT
        below = self._table[entry]
        return below + ((self._table[entry + 1] - below) * (code - (entry << _TABLE_SHIFT)) >> _TABLE_SHIFT)
