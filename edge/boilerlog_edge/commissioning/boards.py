"""What each board's pins can do. Pins go by their GPIO numbers, not by their places on the header."""

from dataclasses import dataclass, replace
from typing import Literal

Use = Literal["select", "input", "analog", "onewire", "sck", "mosi", "miso"]

_USES: dict[Use, str] = {
    "select": "select a chip",
    "input": "take a contact or pulses",
    "analog": "measure a voltage",
    "onewire": "drive a 1-Wire bus",
    "sck": "be the SPI clock",
    "mosi": "be SPI data out",
    "miso": "be SPI data in",
}


@dataclass(frozen=True)
class Board:
    name: str
    firmware_name: str
    """As the node's settings file names it."""
    spi: tuple[int, int, int]
    """The usual sck, mosi and miso."""
    pins: dict[Use, tuple[int, ...]]
    reasons: dict[int, str]
    """Why a pin is not good for everything."""
    counters: int
    """How many meters it can count."""
    volts: tuple[float, float]
    """What its converter measures well."""
    watchdog_ms: int
    has_radio: bool = True

    def objection(self, pin: int, use: Use) -> str | None:
        """Why the pin cannot be used so, or None if it can."""
        if pin in self.pins[use]:
            return None
        reason = self.reasons.get(pin) or ("" if pin in self.pins["select"] else "the board has no such pin")
        return f"GPIO {pin} of the {self.name} cannot {_USES[use]}" + (f": {reason}" if reason else "")


def pico_spi_block(pin: int) -> int:
    """A Pico's pins go to its two SPI blocks in turn, eight at a time."""
    return pin // 8 % 2


_PICO = (*range(23), 26, 27, 28)
_ESP32 = (4, 13, 14, 16, 17, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33)
_ESP32_INPUT_ONLY = (34, 35, 36, 39)
# These two only have to be high at boot, as a chip select is.
_ESP32_OUTPUTS = tuple(sorted((*_ESP32, 5, 15)))

_PICO_W = Board(
    name="Pico W",
    firmware_name="pico_w",
    spi=(18, 19, 16),
    pins={
        "select": _PICO,
        "input": _PICO,
        "onewire": _PICO,
        "analog": (26, 27, 28),
        # Each run of four pins is miso, a chip select, sck and mosi.
        "sck": tuple(pin for pin in _PICO if pin % 4 == 2),
        "mosi": tuple(pin for pin in _PICO if pin % 4 == 3),
        "miso": tuple(pin for pin in _PICO if pin % 4 == 0),
    },
    reasons=dict.fromkeys((23, 24, 25, 29), "the radio uses it"),
    counters=4,
    volts=(0.0, 3.3),
    watchdog_ms=8300,  # The RP2040 counts to 8,388.
)

BOARDS = {
    "pico-w": _PICO_W,
    "pico-2-w": replace(_PICO_W, name="Pico 2 W", firmware_name="pico_2_w"),
    "pico": replace(
        _PICO_W,
        name="Pico",
        firmware_name="pico",
        reasons=dict.fromkeys(_PICO_W.reasons, "the board itself uses it"),
        has_radio=False,
    ),
    "esp32": Board(
        name="ESP32",
        firmware_name="esp32",
        spi=(18, 23, 19),
        pins={
            "select": _ESP32_OUTPUTS,
            "input": _ESP32,
            "onewire": _ESP32,
            "analog": (32, 33, *_ESP32_INPUT_ONLY),
            "sck": _ESP32,
            "mosi": _ESP32,
            "miso": (*_ESP32, *_ESP32_INPUT_ONLY),
        },
        reasons={
            **dict.fromkeys((0, 2, 5, 12, 15), "its level decides how the chip boots"),
            **dict.fromkeys((1, 3), "the USB console uses it"),
            **dict.fromkeys(range(6, 12), "the flash uses it"),
            **dict.fromkeys(_ESP32_INPUT_ONLY, "it has no output and no pull-up"),
        },
        counters=8,
        volts=(0.15, 2.45),
        watchdog_ms=20_000,
    ),
}
