"""The sensors of [node.sensors]: their keys, and the whole numbers that the firmware gets for them."""

import math
import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, StrictInt, model_validator

from boilerlog_analysis.base.channels import CHANNELS, UNITLESS, plain_name
from boilerlog_analysis.base.sections import Duration, Section, SettingError, in_any_of, in_si
from boilerlog_analysis.base.units import ZERO_CELSIUS, Quantity, UnitError, parse_quantity
from boilerlog_analysis.errors import suggest
from boilerlog_edge.commissioning.boards import Board, Use
from boilerlog_node.drivers.max31856 import TYPES as THERMOCOUPLE_LETTERS

Input = dict[str, Any]
"""One entry of the sampler's `inputs`."""
Resistance = Annotated[float, in_si("ohm"), Field(gt=0)]

WATER_TEMPS = ("supply_temp", "return_temp")
_SWITCHES = ("burner_on", "lockout", "hot_water_on")
_WATER_STEP = 10  # mK. Heat follows the difference of the two water temperatures, so they are logged finely.
_USUAL_REFERENCE = 4.3  # A MAX31865 board's resistor, as a multiple of the element's resistance at 0 °C.
_DEBOUNCE_SECONDS = {"reed": 0.02, "turbine": 50e-6}
_TENTHS_OF_MILLIVOLT = 10_000  # In a volt.
_MOST_ANALOG_STEPS = 20_000
_LEAST_SWING = 0.1  # V from one end of a signal to the other.
_SATURATED = 3.295  # V. A converter reads this much for anything from 3.3 V up.


class Sensor(Section):
    USE: ClassVar[Use]
    """What its pin must be able to do."""

    type: str
    pin: StrictInt

    def driver_settings(self, channel: str, board: Board) -> Input:
        """Raises SettingError if the sensor cannot serve that channel on that board."""
        raise NotImplementedError

    def _temperature(self, channel: str, step: int) -> Input:
        """`step` is in mK. A step finer than the sensor's noise would only fill the spool sooner."""
        if CHANNELS[channel].units != ("K",):
            raise SettingError(f"a {self.type} measures temperature, and {channel} is none", "Choose another type.")
        step = _WATER_STEP if plain_name(channel) in WATER_TEMPS else step
        return {"unit": "degC", "scale": str(step / 1000), "per_step": step}


class Thermocouple(Sensor):
    USE = "select"

    def driver_settings(self, channel: str, board: Board) -> Input:
        return {"driver": "max31856", "letter": self.type[-1].upper(), **self._temperature(channel, 100)}


class Rtd(Sensor):
    USE = "select"

    wires: Literal[2, 3, 4] = 4
    reference: Resistance | None = None

    def driver_settings(self, channel: str, board: Board) -> Input:
        at_zero = int(self.type.removeprefix("pt"))
        ratio = self.reference / at_zero if self.reference else _USUAL_REFERENCE
        if not 2 <= ratio <= 5:
            remedy = f"A {self.type} needs a board whose resistor is about {_USUAL_REFERENCE * at_zero:g} ohm."
            raise SettingError(f"{self.reference:g} ohm is no reference for a {self.type}", remedy, "reference")
        chip = {"driver": "max31865", "reference": round(ratio * 1e6), "wires": self.wires}
        return chip | self._temperature(channel, 50)


class Ds18b20(Sensor):
    USE = "onewire"

    address: str = ""

    @property
    def digits(self) -> str:
        return re.sub(r"[-:\s]", "", self.address).lower()

    def driver_settings(self, channel: str, board: Board) -> Input:
        if self.address and not re.fullmatch(r"28[0-9a-f]{14}", self.digits):
            remedy = "Give all 16 hex digits, starting with 28, or leave it out if the sensor has the pin to itself."
            raise SettingError(f'"{self.address:.40}" is not the address of a DS18B20', remedy, "address")
        return {"driver": "ds18b20", "address": self.digits, **self._temperature(channel, 50)}


class Meter(Sensor):
    """A reed contact, which bounces, or the clean pulses of a turbine or any other electronic output."""

    USE = "input"

    per: str
    pulses: Annotated[float, Field(gt=0)] = 1.0
    """So many `pulses` come `per` this amount."""
    debounce: Duration | None = None

    def driver_settings(self, channel: str, board: Board) -> Input:
        meters = [name for name in CHANNELS if name.endswith("_total") and name != "starts_total"]
        if plain_name(channel) not in meters:
            raise SettingError(f"pulses make a meter's total, and {channel} is none", suggest(channel, meters))
        amount = _quantity(self.per, channel, "per")
        if not 1e-15 < amount.value / self.pulses < 1e15:
            raise SettingError("a pulse must stand for a positive amount", "Read it off the meter.", "per")
        stable = self.debounce or _DEBOUNCE_SECONDS[self.type]
        if not 10e-6 <= stable <= 0.1:
            raise SettingError(f"{stable * 1000:g} ms is not from 0.01 to 100 ms", "A reed needs 20 ms.", "debounce")
        scale = f"{amount.value / self.pulses:.12g}"
        return {"driver": "pulses", "stable_us": round(stable * 1e6), "unit": amount.unit, "scale": scale}


class Contact(Sensor):
    USE = "input"

    on_when: Literal["closed", "open"] = "closed"

    def driver_settings(self, channel: str, board: Board) -> Input:
        if plain_name(channel) not in _SWITCHES:
            cause = f"a contact can only tell {', '.join(_SWITCHES)}"
            raise SettingError(cause, 'A meter\'s contact has type = "reed".')
        return {
            "driver": "burner",
            "on_level": int(self.on_when == "open"),
            "unit": "1",
            "scale": "0.01",
            "per_step": 10,
        }


class Analog(Sensor):
    """A transmitter whose `signal` spans `range`: a current through `shunt`, or a voltage through a `divider`."""

    USE = "analog"

    signal: tuple[Annotated[Quantity, in_any_of("V", "A")], Annotated[Quantity, in_any_of("V", "A")]]
    range: tuple[str | float, str | float]
    shunt: Resistance | None = None
    divider: Annotated[float, Field(ge=1)] = 1.0

    @model_validator(mode="after")
    def _signal_makes_a_voltage(self) -> Self:
        low, high = self.signal
        if low.unit != high.unit or not 0 <= low.value < high.value:
            raise SettingError("it must rise from one end to the other", 'Write ["4 mA", "20 mA"].', "signal")
        if (low.unit == "A") != (self.shunt is not None):
            remedy = 'A current needs the resistor that it flows through, such as "120 ohm". A voltage has none.'
            raise SettingError("it does not suit the signal", remedy, "shunt")
        return self

    def driver_settings(self, channel: str, board: Board) -> Input:
        if CHANNELS[channel].cumulative and plain_name(channel) != "fuel_weight":
            raise SettingError(f"a voltage cannot give {channel}", "Name the channel for the rate, or count pulses.")
        volts = self._volts_at_pin(board)
        first, last = (_quantity(end, channel, "range") for end in self.range)
        if first.unit != last.unit or not 1e-12 < abs(first.value - last.value) < 1e15:
            raise SettingError("its ends must differ, and be of one kind", 'Write ["0 %", "25 %"].', "range")
        zero = ZERO_CELSIUS if first.unit == "K" else 0.0
        step = 10.0 ** math.ceil(math.log10(abs(last.value - first.value) / _MOST_ANALOG_STEPS))
        return {
            "driver": "analog",
            "signal": [round(end * _TENTHS_OF_MILLIVOLT) for end in volts],
            "limits": [round(end * _TENTHS_OF_MILLIVOLT) for end in _fault_limits(*volts, board)],
            "ends": [round((end.value - zero) / step) for end in (first, last)],
            "unit": "degC" if zero else first.unit,
            "scale": f"{step:g}",
            "per_step": 1,
        }

    def _volts_at_pin(self, board: Board) -> tuple[float, float]:
        low, high = (end.value * (self.shunt or 1.0) / self.divider for end in self.signal)
        most = board.volts[1]
        if round(high, 9) > most or high - low < _LEAST_SWING:
            cause = f"the pin would see {low:.3g} to {high:.3g} V, and the {board.name} measures up to {most:g} V"
            key = "shunt" if self.shunt else "divider"
            raise SettingError(cause, f"Choose a {key} that brings the top of the signal just below {most:g} V.", key)
        return low, high


def _fault_limits(low: float, high: float, board: Board) -> tuple[float, float]:
    """The voltages beyond which a transmitter is broken: for 4 to 20 mA, those of 3.6 and 21 mA (NAMUR NE 43)."""
    # A signal that starts below what the converter measures cannot be told from a broken wire.
    lower = 0.9 * low if low > board.volts[0] else -1.0
    # Where the signal leaves room below saturation, a saturated converter is a fault too.
    upper = min(1.05 * high, _SATURATED) if high < _SATURATED - 0.005 else 1.05 * high
    return lower, upper


def _quantity(text: str | float, channel: str, key: str) -> Quantity:
    if channel in UNITLESS and not isinstance(text, str):
        return Quantity(text, "1")
    try:
        return parse_quantity(text, CHANNELS[channel].units)
    except UnitError as error:
        raise SettingError(error.cause, error.remedy, key) from None


SENSOR_TYPES: dict[str, type[Sensor]] = {
    "pt100": Rtd,
    "pt1000": Rtd,
    **{f"thermocouple-{letter.lower()}": Thermocouple for letter in THERMOCOUPLE_LETTERS},
    "ds18b20": Ds18b20,
    "reed": Meter,
    "turbine": Meter,
    "contact": Contact,
    "analog": Analog,
}
