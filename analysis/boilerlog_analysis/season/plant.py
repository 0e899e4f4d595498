"""One boiler or several, and how they divide a load: our filling of BTEC 100 annex A4."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.curve import Curve
from boilerlog_analysis.formulas.combustion import make_fuel
from boilerlog_analysis.formulas.season import firing_efficiency
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.season.settings import ReturnTemp

ROUNDING = 1e-9
"""A load that equals a capacity but for the conversion of units calls no further boiler, and is met."""
_LEAST_WARMTH = 10.0
"""K by which a boiler is taken to be warmer than its room, however cool its return is."""
# For a curve that does not say how accurate its standby input is.
_MEASURED_STANDBY_ACCURACY = 0.1
_EXTRAPOLATED_STANDBY_ACCURACY = 0.5


def off_cycle_input(curve: Curve) -> Array:
    """The fuel at each of the curve's points that only makes up for losses while the burner is off.

    For an on/off burner that is the share 1 − η_c of the input. Otherwise it is the standby input, fading with load.

    >>> off_cycle_input(Curve.from_on_time([0.04, 0.25, 1.0], [0.0, 0.65, 0.692])).round(4)
    array([0.04  , 0.0152, 0.    ])
    """
    if curve.by_on_time:
        return np.asarray(np.maximum(curve.inputs - curve.outputs / curve.full_efficiency, 0.0))
    return np.minimum(curve.standby_input * (1 - curve.outputs / curve.capacity), curve.inputs - curve.outputs)


@dataclass(frozen=True)
class PlantBoiler:
    curve: Curve
    name: str = "Boiler"
    fuel: Fuel | None = None
    backup: bool = False
    """Takes only what all the others together cannot give."""
    kept_hot: bool = False
    """Burns its standby input when it is not needed. The first boiler always does."""
    condensing: bool = False
    return_temp: ReturnTemp | None = None
    curve_return_temp: ReturnTemp | None = None
    """The return at which the curve holds. The fuel is corrected where the two differ."""

    @property
    def price(self) -> float | None:
        """Money per J of fuel."""
        return self.fuel.price_per_energy if self.fuel else None

    @property
    def co2(self) -> float | None:
        """kg per J of fuel."""
        return self.fuel.co2_per_energy if self.fuel else None

    def scaled(self, factor: float) -> "PlantBoiler":
        return replace(self, curve=self.curve.resized(self.curve.capacity * factor))

    @property
    def off_its_curve(self) -> bool:
        return self.return_temp != self.curve_return_temp

    def off_cycle_input(self, outputs: Array) -> Array:
        return np.interp(outputs, self.curve.outputs, off_cycle_input(self.curve))

    def inputs_at_its_return(self, outputs: Array, inputs: Array, coldness: Array, room_temp: float) -> Array:
        """The curve's inputs, corrected. `coldness` runs from 0 at the balance temperature to 1 at the design one.

        The flue loss follows the return, and the off-cycle loss goes with the return less the room.
        """
        if not (self.off_its_curve and self.return_temp and self.curve_return_temp):
            return inputs
        tested, actual = (
            np.interp(coldness, [0, 1], [each.mild, each.design]) for each in (self.curve_return_temp, self.return_temp)
        )
        fuel = self.fuel or make_fuel("natural-gas")
        then, now = (
            firing_efficiency(fuel, return_temp=temps, room_temp=room_temp, condensing=self.condensing)
            for temps in (tested, actual)
        )
        warmth = np.maximum(actual - room_temp, _LEAST_WARMTH) / np.maximum(tested - room_temp, _LEAST_WARMTH)
        less_loss = self.off_cycle_input(outputs) * (inputs > 0) * (1 - warmth)
        return np.asarray(np.maximum((inputs - less_loss) * then / now, outputs))

    def fuel_u95(self, outputs: Array, inputs: Array, seconds: Array) -> float:
        """95 % limit of the joules burned at these loads, from the curve's accuracy. NaN if it has none.

        Each error is the same in every hour. That of the standby input fades with load: up to the first point of an
        on-time curve, whose points each hold their own off-cycle loss, and otherwise up to full load.
        """
        curve = self.curve
        if curve.accuracy is None:
            return math.nan
        standby_accuracy = curve.standby_accuracy
        if standby_accuracy is None:
            standby_accuracy = _EXTRAPOLATED_STANDBY_ACCURACY if curve.standby_assumed else _MEASURED_STANDBY_ACCURACY
        faded_at = curve.outputs[1] if curve.by_on_time else curve.capacity
        standby = np.interp(outputs, [0.0, faded_at], [curve.standby_input, 0.0]) * (inputs > 0)
        return math.hypot(curve.accuracy * float(inputs @ seconds), standby_accuracy * float(standby @ seconds))


def lead_capacity(boilers: Sequence[PlantBoiler]) -> float:
    """The full output without backups."""
    return sum(boiler.curve.capacity for boiler in boilers if not boiler.backup)


def lead_input(boilers: Sequence[PlantBoiler]) -> float:
    """The full input without backups."""
    return sum(boiler.curve.full_input for boiler in boilers if not boiler.backup)


def standing_charges(boilers: Sequence[PlantBoiler], seconds: float) -> float:
    """Each kind of fuel has one meter, however many boilers burn it."""
    charges = {boiler.fuel.kind: boiler.fuel.standing_charge for boiler in boilers if boiler.fuel}
    return seconds * sum(charge.amount for charge in charges.values() if charge)


def common_fuel(boilers: Sequence[PlantBoiler]) -> Fuel | None:
    """The fuel, if all boilers burn the same."""
    first = boilers[0].fuel
    return first if all(boiler.fuel == first for boiler in boilers) else None


class Dispatch(NamedTuple):
    """Watts, with a column per load. `outputs` and `inputs` have a row per boiler."""

    outputs: Array
    inputs: Array
    unmet: Array


def dispatch(
    boilers: Sequence[PlantBoiler], load: Array, staging: Literal["in-turn", "shared"] = "in-turn"
) -> Dispatch:
    """What each boiler gives and burns at each load.

    A boiler is valved in when those before it are full, and backups last. `in-turn` fills each before the next starts.
    `shared` runs all that are hot, other than backups, at the same share of their capacity.

    >>> boiler = PlantBoiler(Curve.from_points([100.0], [130.0], standby_input=5.0))
    >>> dispatch([boiler, boiler], np.array([40.0, 150.0, 230.0])).outputs
    array([[ 40., 100., 100.],
           [  0.,  50., 100.]])
    """
    order = np.argsort([boiler.backup for boiler in boilers], kind="stable")
    capacity = np.array([boiler.curve.capacity for boiler in boilers])[:, None]
    capacity_ahead = np.empty_like(capacity)
    capacity_ahead[order] = np.cumsum(capacity[order], axis=0) - capacity[order]
    called = load > capacity_ahead * (1 + ROUNDING)
    hot = called | (capacity_ahead == 0) | np.array([boiler.kept_hot for boiler in boilers])[:, None]
    outputs = np.where(called, np.minimum(load - capacity_ahead, capacity), 0.0)
    if staging == "shared":
        leads = np.array([not boiler.backup for boiler in boilers])
        sharing = (capacity * hot)[leads]
        outputs[leads] = sharing * outputs[leads].sum(axis=0) / sharing.sum(axis=0)
    inputs = np.array([boiler.curve.input_at(output) for boiler, output in zip(boilers, outputs, strict=True)]) * hot
    unmet = np.where(load > capacity.sum() * (1 + ROUNDING), load - capacity.sum(), 0.0)
    return Dispatch(outputs, inputs, unmet)
