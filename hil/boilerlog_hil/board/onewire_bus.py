"""DS18B20 thermometers on a 1-Wire bus, byte by byte."""

from boilerlog_hil.board.chips import OPEN, SHORTED, STRAY_VOLTAGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from boilerlog_hil.board.chips import Clock

_MATCH_ROM, _SKIP_ROM, _CONVERT, _READ_SCRATCHPAD = b"\x55", b"\xcc", b"\x44", b"\xbe"


def crc8(data: "bytes | bytearray") -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C if crc & 1 else crc >> 1
    return crc


class Ds18b20:
    def __init__(self, clock: "Clock", probe: "Callable[[], int]", address: bytes = b"") -> None:
        self.probe = probe
        self.address = address
        self._clock = clock
        self.power_up()

    def power_up(self) -> None:
        self._scratchpad = bytearray(b"\x50\x05\x4b\x46\x7f\xff\x0c\x10")
        self._done_at = -1
        self._seen = 0

    def convert(self) -> None:
        if self._done_at < 0 or self._done_at <= self._clock.elapsed_ms:
            self._finish()
            self._done_at, self._seen = self._clock.elapsed_ms + 750, self.probe()

    def _finish(self) -> None:
        if 0 <= self._done_at <= self._clock.elapsed_ms and self._seen > OPEN:
            steps = (min(max(self._seen, -55_000), 125_000) * 2 + 62) // 125
            self._scratchpad[0], self._scratchpad[1] = steps & 0xFF, steps >> 8 & 0xFF
            self._scratchpad[6] = 0x10 - (steps & 0x0F)

    def scratchpad(self) -> bytes:
        self._finish()
        garbled = self.probe() == STRAY_VOLTAGE
        return bytes(self._scratchpad) + bytes((crc8(self._scratchpad) ^ garbled,))


class OneWireBus:
    """Stands in for `onewire.OneWire`. The line is high unless something pulls it low."""

    def __init__(self) -> None:
        self.sensors: list[Ds18b20] = []
        self._listening: list[Ds18b20] = []
        self._heard = b""
        self._shorted = False
        self.crc8 = crc8

    def reset(self) -> bool:
        self._heard, self._listening, self._shorted = b"", [], False
        for sensor in self.sensors:
            seen = sensor.probe()
            if seen > OPEN or seen == STRAY_VOLTAGE:
                self._listening.append(sensor)
            else:
                sensor.power_up()
                self._shorted = self._shorted or seen == SHORTED
        return self._shorted or bool(self._listening)

    def write(self, sent: bytes) -> None:
        self._heard += sent
        if self._heard.startswith(_MATCH_ROM) and len(self._heard) >= 9:
            self._listening = [sensor for sensor in self._listening if sensor.address == self._heard[1:9]]
            self._heard = _SKIP_ROM + self._heard[9:]  # what follows is for all that still listen
        if self._heard == _SKIP_ROM + _CONVERT:
            for sensor in self._listening:
                sensor.convert()

    def readinto(self, answer: bytearray) -> None:
        talking = (
            [sensor.scratchpad() for sensor in self._listening] if self._heard == _SKIP_ROM + _READ_SCRATCHPAD else []
        )
        for place in range(len(answer)):
            answer[place] = 0 if self._shorted else 0xFF
            for scratchpad in talking:
                answer[place] &= scratchpad[place]
