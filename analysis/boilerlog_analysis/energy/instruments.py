"""The uncertainty of heat over fuel, from a ledger's sums.

Errors are of two kinds. Those of the meters and the heating value grow with the load, and so they tilt the line of
fuel against heat. Those of the water temperatures are as many watts at any load, and so they shift it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.arrays import Mask, ratio, runs
from boilerlog_analysis.base.channels import CHANNELS, plain_name
from boilerlog_analysis.base.units import STANDARD_PRESSURE, ZERO_CELSIUS, Array, Values
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.fuel_errors import fuel_errors
from boilerlog_analysis.energy.ledger import Ledger, TwoMeters
from boilerlog_analysis.energy.uncertainty import DISTURBED_SCALE, Budget, Contribution

_WIDEST_U95 = 0.25
"""An efficiency that is less certain than this is withheld."""
_STEAM_GAIN_PER_PRESSURE = 0.02
"""The most by which the heat in a kilogram of saturated steam changes with its pressure, both as shares."""
_SUPERHEAT_PER_KELVIN, _USUAL_STEAM_TEMP = 1e-3, 200.0
_GAS_STATE = {
    "gas_temp": (1 / (15 + ZERO_CELSIUS), 15.0),
    "gas_pressure": (1 / STANDARD_PRESSURE, 2e3),
    "barometer": (1 / STANDARD_PRESSURE, STANDARD_PRESSURE),
}
"""For each channel, the share by which one SI unit moves the fuel, and a usual reading."""
_COARSE_METER = 1e-3
"""A meter's last digit is counted when it is more than this share of the total."""
_COARSE_THERMOMETER = 0.15
"""Steps finer than so many K average out."""
_ROUNDING_U95 = 1 / math.sqrt(3)
"""Twice the standard deviation of rounding to a step of one."""


class _Error(NamedTuple):
    instrument: str
    accuracy: str
    """`{}` stands for the share, where the accuracy is known only from it."""
    stated: bool
    share: Values
    """Its 95 % limit in each entry, as a share of the result."""
    seen: bool = False


def _seen(instrument: str, accuracy: str, share: Values) -> _Error:
    return _Error(instrument, accuracy, False, share, seen=True)


def _combined(errors: Iterable[_Error]) -> Values:
    return np.sqrt(sum(np.nan_to_num(error.share) ** 2 for error in errors))


def _for_one_entry(errors: Iterable[_Error], size: float = 1.0) -> Budget:
    contributions = []
    for instrument, accuracy, stated, shares, seen in errors:
        share = abs(float(np.nansum(shares)))
        text = accuracy.replace("{}", f"{share * 100:.2g} %")
        contributions.append(Contribution(instrument, text, stated, share * size, seen))
    return Budget.of(contributions)


def _stretches(ledger: Ledger) -> int:
    return max(1, len(runs(ledger.paired_fuel.seconds > 0)[0]))


@dataclass(frozen=True)
class Instruments:
    """A log's instruments, and how far their sums can be trusted."""

    file: BoilerFile
    units: Mapping[str, str]
    """Each channel's SI unit."""
    fuel: str | None
    """The channel from which the fuel is known."""
    heat: str | None
    burner: str | None
    resolution: Mapping[str, float]
    """The smallest step of each meter and water sensor."""
    offset: float = 0.0
    """K by which the supply sensor was seen to read above the return sensor in the same water."""

    def budget(self, ledger: Ledger) -> Budget:
        """Of the efficiency of all these entries together."""
        if math.isnan(ledger.efficiency):
            return Budget(())
        whole = ledger.whole()
        errors = [*self._tilting(whole, _stretches(ledger)), *self._shifting(whole)]
        return _for_one_entry(errors, abs(ledger.efficiency))

    def support(self, ledger: Ledger, stretches: int = 1) -> Mask:
        """For each entry, whether the instruments are good enough to give its efficiency.

        An assumed accuracy of the water sensors counts only half here. They may be far better than that.
        """
        shifting = [
            error if error.stated or error.seen else error._replace(share=error.share / 2)
            for error in self._shifting(ledger)
        ]
        return np.abs(ledger.efficiencies) * _combined([*self._tilting(ledger, stretches), *shifting]) <= _WIDEST_U95

    def support_all(self, ledger: Ledger) -> bool:
        return bool(self.support(ledger.whole(), _stretches(ledger)).all())

    def shift_and_tilt(self, ledger: Ledger) -> tuple[float, float]:
        """The uncertainty of each kind, as a share of the efficiency."""
        whole = ledger.whole()
        return _for_one_entry(self._shifting(whole)).u95, _for_one_entry(self._tilting(whole, _stretches(ledger))).u95

    def heat_u95(self, ledger: Ledger) -> tuple[float, float]:
        """The heat's uncertainty in two parts: the meter's, as a share, and the water sensors', in W."""
        whole = ledger.whole()
        shift = _for_one_entry(self._shifting(whole)).u95
        meter = self._meter(self.heat, whole.heat_metered, whole.heat.seconds, _stretches(ledger))
        return _for_one_entry(meter).u95, shift * ledger.paired_heat.rate if shift else 0.0

    def fuel_budget(self, ledger: Ledger) -> Budget:
        """Of the fuel of all these entries together, as a share of it."""
        return _for_one_entry(self._of_the_fuel(ledger.whole(), _stretches(ledger)))

    def allowed_difference(self, first: str, second: str, sums: TwoMeters, ledger: Ledger) -> Array:
        """The joules by which two meters may differ in each entry, if both keep their accuracies."""
        errors = [
            *self._meter(first, sums.first_metered, sums.seconds, 1),
            *self._meter(second, sums.second_metered, sums.seconds, 1),
            *self._temperatures(ledger, ratio(np.abs(sums.heat_capacity), np.abs(sums.first))),
        ]
        if first.startswith("fuel_") and self.units[first][0] != self.units[second][0]:
            errors += [*self._heating_value(first), *self._heating_value(second)]
        return np.maximum(np.abs(sums.first), np.abs(sums.second)) * _combined(errors)

    def _meter(self, channel: str | None, amounts: Array, seconds: Array, stretches: int) -> Iterator[_Error]:
        accuracy = self.file.accuracy(channel) if channel else None
        if channel is None or accuracy is None:
            return
        label, per_amount = CHANNELS[channel].label, ratio(np.ones(len(amounts)), np.abs(amounts))
        # A meter is read at both ends of each unbroken stretch, while the offset of a rate acts all the time.
        readings = math.sqrt(2 * stretches)
        exposure = readings if CHANNELS[channel].cumulative else seconds
        share = accuracy.relative + accuracy.absolute * exposure * per_amount
        yield _Error(label, accuracy.text, accuracy.stated, share)
        rounding = self.resolution.get(channel, 0.0) * _ROUNDING_U95 * readings * per_amount
        yield _seen(f"{label}: its last digit", "{} of the total", rounding * (rounding > _COARSE_METER))

    def _sensor(self, channel: str, share_per_unit: Values, reading: Values) -> Iterator[_Error]:
        """`reading` is for an accuracy that is a share of it, and is in °C for a temperature."""
        channel = next((name for name in self.units if plain_name(name) == channel), channel)  # It may be a boiler's.
        if channel in self.units and (accuracy := self.file.accuracy(channel)):
            error = accuracy.absolute + accuracy.relative * np.abs(np.nan_to_num(reading))
            yield _Error(CHANNELS[channel].label, accuracy.text, accuracy.stated, share_per_unit * error)

    def _heating_value(self, channel: str | None) -> Iterator[_Error]:
        file = self.file
        if channel is None or not file.fuels or self.units[channel] in ("J", "W"):
            return
        fuel, unit = file.fuel, self.units[channel]
        for label, limit, change, stated in fuel_errors(file):
            share = abs(change(fuel, limit).energy_per(unit) / fuel.energy_per(unit) - 1)
            yield _Error(label, f"{limit * 100:g} %", stated, share)
        if file.fuel.state == "gas" and self.units[channel].startswith("m3"):
            for name, (share_per_unit, reading) in _GAS_STATE.items():
                yield from self._sensor(name, share_per_unit, reading)

    def _of_the_fuel(self, ledger: Ledger, stretches: int) -> Iterator[_Error]:
        yield from self._meter(self.fuel, ledger.fuel_metered, ledger.fuel.seconds, stretches)
        yield from self._heating_value(self.fuel)
        yield _seen(DISTURBED_SCALE, "{} of the fuel", ratio(np.sqrt(ledger.scale_variance), ledger.fuel_metered))
        yield _seen("Fuel meters that disagree", "{}", ratio(ledger.fuel_disputed, ledger.fuel.values))

    def _tilting(self, ledger: Ledger, stretches: int) -> Iterator[_Error]:
        yield from self._of_the_fuel(ledger, stretches)
        yield from self._meter(self.heat, ledger.heat_metered, ledger.heat.seconds, stretches)
        yield _seen("Heat meters that disagree", "{}", ratio(ledger.heat_disputed, ledger.heat.values))
        missed = ratio(2 * np.sqrt(ledger.sampling_variance), ledger.paired_heat.values)
        yield _seen("Readings too far apart for the burns", "{}", missed * (missed > _COARSE_METER))

    def _shifting(self, ledger: Ledger) -> Iterator[_Error]:
        """There are none where a heat meter gives the heat."""
        if ledger.heat_capacity.any():
            yield from self._temperatures(ledger, ratio(ledger.heat_capacity, ledger.paired_heat.values))

    def _temperatures(self, ledger: Ledger, share_per_kelvin: Array) -> Iterator[_Error]:
        if self.file.boiler.medium == "steam":
            gauge = ledger.steam_pressure.means
            yield from self._sensor("steam_pressure", _STEAM_GAIN_PER_PRESSURE / (gauge + STANDARD_PRESSURE), gauge)
            yield from self._sensor("steam_temp", _SUPERHEAT_PER_KELVIN, _USUAL_STEAM_TEMP)
        else:
            yield from self._sensor("supply_temp", share_per_kelvin, ledger.supply_temp.means - ZERO_CELSIUS)
        yield from self._sensor("return_temp", share_per_kelvin, ledger.return_temp.means - ZERO_CELSIUS)
        step = max(self.resolution.get(channel, 0.0) for channel in ("supply_temp", "return_temp"))
        if step > _COARSE_THERMOMETER:
            rounding = share_per_kelvin * step * _ROUNDING_U95
            yield _seen("Water temperatures: their last digit", f"{step:.2g} K", rounding)
        offset = abs(self.offset)
        yield _seen("Offset between the water sensors", f"{offset:.2f} K", share_per_kelvin * offset)
