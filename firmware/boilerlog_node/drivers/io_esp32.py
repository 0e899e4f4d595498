"""The ESP32's sensor inputs.

Its pulse counter filters 12.8 µs at most, which suits a turbine but not a reed, and its pin interrupts are dropped
when they come in a burst. So a timer looks at the level of each reed.
"""

from machine import ADC, SPI, Counter, Pin, Timer

from boilerlog_node import const
from boilerlog_node.drivers.inputs import COUNT_MASK
from boilerlog_node.drivers.io_common import CommonIo, open_spi, pulled_up

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boilerlog_node.drivers.interfaces import Input

_POLL_MS = const(2)
_ADC_READINGS = const(16)
_SHORTEST_POLLED_US = const(1000)
_LONGEST_FILTER_NS = const(12_500)


class _PolledCounter:
    def __init__(self, pin: Pin, looks: int) -> None:
        self._level = pin.value
        self._looks = looks
        self._steady = 0  # A contact that is closed at boot has to open before it counts.
        self._differing = 0
        self._count = 0

    def look(self) -> None:
        if self._level() == self._steady:
            self._differing = 0
            return
        self._differing += 1
        if self._differing >= self._looks:
            self._differing = 0
            self._count = (self._count + self._steady) & COUNT_MASK
            self._steady ^= 1

    def count(self) -> int:
        return self._count


class _HardwareCounter:
    def __init__(self, unit: int, pin: Pin) -> None:
        self._counter = Counter(unit, pin, edge=Counter.FALLING, filter_ns=_LONGEST_FILTER_NS)

    def count(self) -> int:
        return int(self._counter.value()) & COUNT_MASK


class Io(CommonIo):
    def __init__(self) -> None:
        self._polled: list[_PolledCounter] = []
        self._units = 0

    def spi(self, sck: int, mosi: int, miso: int) -> SPI:
        return open_spi(2, sck, mosi, miso)

    def counter(self, pin: int, stable_us: int) -> "Input":
        if stable_us < _SHORTEST_POLLED_US:
            self._units += 1
            return _HardwareCounter(self._units - 1, pulled_up(pin)).count
        if not self._polled:
            self._timer = Timer(0)
            self._timer.init(mode=Timer.PERIODIC, period=_POLL_MS, callback=self._look)
        self._polled.append(_PolledCounter(pulled_up(pin), max(2, stable_us // (1000 * _POLL_MS))))
        return self._polled[-1].count

    def _look(self, _timer: Timer) -> None:
        for counter in self._polled:
            counter.look()

    def analog(self, pin: int) -> "Input":
        adc = ADC(Pin(pin), atten=ADC.ATTN_11DB)

        def voltage() -> int:
            total = 0
            for _ in range(_ADC_READINGS):
                total += adc.read_uv()
            return total // (100 * _ADC_READINGS)  # from µV

        return voltage
