"""Plays a trace to emulated sensors, wired as the node's settings say.

A trace is rows of little-endian 32-bit integers, one row a `step` of seconds and one column an input: thousandths of
a °C, tenths of a millivolt, a contact's level, or the thousandths of a pulse that the step adds.
"""

from array import array
from binascii import unhexlify
from random import getrandbits, seed

from boilerlog_hil.board import chips
from boilerlog_hil.board.onewire_bus import Ds18b20, OneWireBus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from boilerlog_hil.board.chips import Clock

_ADC_STEP = 8  # 12 bits over 3.3 V, in tenths of a millivolt
_ADC_TOP = 33_000
_ROOM_TEMP = 20_000


class Trace:
    """Reads its file a row at a time, so that a board can play it too. At the end it starts again."""

    def __init__(self, path: str, step: int, columns: int, counted: list[int], clock: "Clock") -> None:
        self._file = open(path, "rb")  # noqa: SIM115
        self._step_ms = step * 1000
        self._clock = clock
        self._counted = counted
        self._row = array("i", [0] * columns)
        self._totals = [0] * columns
        self._row_ends = 0

    def _catch_up(self) -> None:
        while self._clock.elapsed_ms >= self._row_ends:
            for column in self._counted:
                self._totals[column] += self._row[column]
            if not self._file.readinto(self._row):
                self._file.seek(0)
                self._file.readinto(self._row)
            self._row_ends += self._step_ms

    def probe(self, column: int) -> "Callable[[], int]":
        clock, row = self._clock, self._row

        def value() -> int:
            if clock.elapsed_ms >= self._row_ends:
                self._catch_up()
            return row[column]

        return value

    def pulses(self, column: int) -> int:
        self._catch_up()
        passed_ms = self._clock.elapsed_ms - self._row_ends + self._step_ms
        return (self._totals[column] + self._row[column] * passed_ms // self._step_ms) // 1000


def _idle_probe(sensor: "dict[str, Any]") -> "Callable[[], int]":
    if sensor["driver"] == "analog":
        return lambda: int(sensor["signal"][0])
    return lambda: 1 - int(sensor["on_level"]) if sensor["driver"] == "burner" else _ROOM_TEMP


class Bench:
    """`config` has `trace` (a path), `step` and `sensors` (the node's). The bench is the `io` that the drivers see."""

    def __init__(self, config: "dict[str, Any]", clock: "Clock") -> None:
        self._inputs = config["sensors"]["inputs"]
        self._clock = clock
        self._columns = {(each["channel"], each["driver"]): column for column, each in enumerate(self._inputs)}
        counted = [column for column, each in enumerate(self._inputs) if each["driver"] == "pulses"]
        self._trace = Trace(config["trace"], config["step"], len(self._inputs), counted, clock)
        seed(1)

    def power_on(self, sensors: "dict[str, Any] | None" = None) -> "Bench":
        """An update may have changed the node's `sensors`. One that the trace lacks lies idle in a room at 20 °C."""
        self._bus = chips.SpiBus()
        self._onewire: dict[int, OneWireBus] = {}
        self._wired: dict[int, tuple[int | None, Callable[[], int]]] = {}
        self.chips: dict[int, chips.SpiChip] = {}
        for each in sensors["inputs"] if sensors else self._inputs:
            pin, column = each["pin"], self._columns.get((each["channel"], each["driver"]))
            probe = _idle_probe(each) if column is None else self._trace.probe(column)
            self._wired[pin] = (column, probe)
            if each["driver"] == "max31856":
                self.chips[pin] = chips.Max31856(self._clock, probe, each["letter"])
            elif each["driver"] == "max31865":
                self.chips[pin] = chips.Max31865(self._clock, probe, each["reference"] / 1e6, noisy=True)
            elif each["driver"] == "ds18b20":
                self.onewire(pin).sensors.append(Ds18b20(self._clock, probe, unhexlify(each["address"])))
        return self

    def spi(self, sck: int, mosi: int, miso: int) -> chips.SpiBus:
        return self._bus

    def select(self, pin: int) -> "Callable[[int], None]":
        return self._bus.select_pin(self.chips.get(pin))

    def onewire(self, pin: int) -> OneWireBus:
        return self._onewire.setdefault(pin, OneWireBus())

    def level(self, pin: int) -> "Callable[[], int]":
        return self._wired[pin][1]

    def counter(self, pin: int, stable_us: int) -> "Callable[[], int]":
        trace, column = self._trace, self._wired[pin][0]
        if column is None:
            return lambda: 0
        at_boot = trace.pulses(column)
        return lambda: (trace.pulses(column) - at_boot) & 0xFFFFFF

    def analog(self, pin: int) -> "Callable[[], int]":
        probe = self.level(pin)
        return lambda: min(max(probe() + getrandbits(3), 0), _ADC_TOP) // _ADC_STEP * _ADC_STEP
