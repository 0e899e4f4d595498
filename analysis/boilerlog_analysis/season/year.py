"""A plant's season: what it burns and delivers at the loads that the weather brings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.properties.fuels import Fuel
from boilerlog_analysis.season.plant import Dispatch, PlantBoiler, common_fuel, lead_input, standing_charges


class Totals(NamedTuple):
    """A plant's size in W, and its season in J."""

    capacity: float
    full_input: float
    lead_input: float
    """The full input without backups."""
    fuel: float
    heat: float
    unmet: float
    cost: float | None
    co2: float | None
    burns: Fuel | None
    """The fuel, if all boilers burn the same."""

    @property
    def efficiency(self) -> float | None:
        return self.heat / self.fuel if self.fuel else None


@dataclass(frozen=True)
class Year:
    boilers: Sequence[PlantBoiler]
    powers: Dispatch
    """At each outdoor temperature."""
    seconds: Array
    """The time at each outdoor temperature."""
    charged_seconds: float
    """The time for which standing charges are paid."""

    @cached_property
    def fuel_by_boiler(self) -> Array:
        return self.powers.inputs @ self.seconds

    @cached_property
    def heat_by_boiler(self) -> Array:
        return self.powers.outputs @ self.seconds

    @cached_property
    def totals(self) -> Totals:
        cost = _weighted(self.fuel_by_boiler, [boiler.price for boiler in self.boilers])
        return Totals(
            capacity=sum(boiler.curve.capacity for boiler in self.boilers),
            full_input=sum(boiler.curve.full_input for boiler in self.boilers),
            lead_input=lead_input(self.boilers),
            fuel=float(self.fuel_by_boiler.sum()),
            heat=float(self.heat_by_boiler.sum()),
            unmet=float(self.powers.unmet @ self.seconds),
            cost=None if cost is None else cost + standing_charges(self.boilers, self.charged_seconds),
            co2=_weighted(self.fuel_by_boiler, [boiler.co2 for boiler in self.boilers]),
            burns=common_fuel(self.boilers),
        )

    @property
    def seconds_short(self) -> float:
        """The time in which the plant cannot meet the load."""
        return float((self.powers.unmet > 0) @ self.seconds)

    @property
    def fuel_u95(self) -> float:
        """NaN if a curve has no accuracy. The boilers' errors add, as they mostly share a curve or its instruments."""
        return float(self._u95_by_boiler.sum())

    @property
    def cost_u95(self) -> float:
        u95 = _weighted(self._u95_by_boiler, [boiler.price for boiler in self.boilers])
        return math.nan if u95 is None else u95

    @cached_property
    def _u95_by_boiler(self) -> Array:
        rows = zip(self.boilers, self.powers.outputs, self.powers.inputs, strict=True)
        return np.array([boiler.fuel_u95(outputs, inputs, self.seconds) for boiler, outputs, inputs in rows])


def _weighted(joules: Array, per_joule: Sequence[float | None]) -> float | None:
    """None unless every boiler has a value per joule."""
    known = [rate for rate in per_joule if rate is not None]
    return float(joules @ known) if len(known) == len(per_joule) else None
