"""One boiler or several, and how they divide a load: our filling of BTEC 100 annex A4."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.curve import Curve
from boilerlog_analysis.properties.fuels import Fuel

ROUNDING = 1e-9
"""A load that equals a capacity but for the conversion of units calls no further boiler, and is met."""
# For a curve that does not say how accurate its standby input is.
_MEASURED_STANDBY_ACCURACY = 0.1
_EXTRAPOLATED_STANDBY_ACCURACY = 0.5


@dataclass(frozen=True)
class PlantBoiler:
    curve: Curve
    name: str = "Boiler"
    fuel: Fuel | None = None
    backup: bool = False
    """Takes only what all the others together cannot give."""
    kept_hot: bool = False
    """Burns its standby input when it is not needed. The first boiler always does."""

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
