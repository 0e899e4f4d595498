"""MAX31856 boards on a Raspberry Pi's own SPI bus, through Adafruit's driver."""

import time
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from boilerlog_edge.base.services import Service
from boilerlog_edge.devices.sections import PiDevice
from boilerlog_edge.devices.source import Fault, Numbers, Source, poll_in_turn
from boilerlog_edge.store import Store
from boilerlog_node import faults

_AVERAGED = 4
_DEADLINE_SECONDS = 0.8  # A conversion takes up to 0.35 s.
_LOOK_EVERY_SECONDS = 0.05
_FAULTS = {
    "voltage": faults.VOLTAGE,
    "open_tc": faults.OPEN,
    "cj_range": faults.COLD_JUNCTION,
    "tc_range": faults.OUT_OF_RANGE,
}


def services(store: Store, sources: Sequence[Source[PiDevice]]) -> dict[str, Service]:
    """One thread reads all the chips, since the driver's instances share a buffer."""
    return {"max31856": partial(poll_in_turn, store, sources, Chips(sources).read)}


class Chips:
    def __init__(self, sources: Sequence[Source[PiDevice]]) -> None:
        users: dict[int, Source[PiDevice]] = {}
        for source in sources:
            for entry in source.device.channels.values():
                if users.setdefault(entry.pin, source) is not source:
                    cause = f"GPIO {entry.pin} is already used by {users[entry.pin]}"
                    raise source.refusal(cause, "Give each board its own CS pin.")
        try:
            self._driver, board, digitalio = map(import_module, ("adafruit_max31856", "board", "digitalio"))
            self._spi = board.SPI()
            self._selects = {pin: digitalio.DigitalInOut(getattr(board, f"D{pin}")) for pin in users}
            for select in self._selects.values():
                select.switch_to_output(value=True)  # A chip that is left selected would obey another's settings.
        except Exception as error:  # Blinka and the GPIO libraries below it each raise kinds of their own.
            remedy = (
                'It needs a Raspberry Pi with SPI switched on, and, in the checkout: pip install ".[pi]". '
                "The user must be in the groups spi and gpio."
            )
            raise sources[0].refusal(f"the SPI bus cannot be used: {str(error).strip()[:200]}", remedy) from None

    def read(self, source: Source[PiDevice]) -> Numbers:
        """All the chips convert at once. The driver's own `temperature` would wait for ever on a stuck chip."""
        device = source.device
        chips = {name: self._start(each.pin, each.thermocouple, device.mains) for name, each in device.channels.items()}
        deadline = time.monotonic() + _DEADLINE_SECONDS
        while time.monotonic() < deadline and any(_answers(chip) and chip.oneshot_pending for chip in chips.values()):
            time.sleep(_LOOK_EVERY_SECONDS)
        return {name: _result(chip) for name, chip in chips.items()}

    def _start(self, pin: int, letter: str, mains: float) -> Any:
        # Set up afresh each time, since a chip that lost its power is back at type K with no test for an open wire.
        chip = self._driver.MAX31856(self._spi, self._selects[pin], getattr(self._driver.ThermocoupleType, letter))
        chip.averaging = _AVERAGED
        chip.noise_rejection = round(mains)
        chip.initiate_one_shot_measurement()
        return chip


def _answers(chip: Any) -> bool:
    """SPI has no acknowledgement: a missing chip reads as all zeros or all ones, and both decode as about 0 °C."""
    try:
        return bool(chip.averaging == _AVERAGED)
    except KeyError:
        return False


def _result(chip: Any) -> float | Fault:
    pending, celsius, status = chip.oneshot_pending, chip.unpack_temperature(), chip.fault
    if not _answers(chip):
        return Fault(faults.NO_CHIP)
    if pending:
        return Fault(faults.NOT_READY)
    return next((Fault(code) for name, code in _FAULTS.items() if status[name]), float(celsius))
