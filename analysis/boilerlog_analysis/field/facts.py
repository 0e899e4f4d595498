"""What several parts of a report rest on, each worked out once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from boilerlog_analysis.base.arrays import quantile
from boilerlog_analysis.base.units import DAY, ZERO_CELSIUS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.balance import EnergyBalance
from boilerlog_analysis.energy.checks.fuel_against_heat import full_fire
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.field.creep import Creep, flue_creep
from boilerlog_analysis.field.history import History
from boilerlog_analysis.field.part_load import InputOutput, input_output, load_points
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.field.settings import ReportSettings
from boilerlog_analysis.field.step_changes import StepChange, step_changes
from boilerlog_analysis.screening.episodes import Episodes

_MOST_STANDBY, _MOST_CONDENSING_STANDBY = 0.05, 0.02
"""The shares of the full input that a boiler may lose in staying hot."""
_CONDENSING_FLUE = 75 + ZERO_CELSIUS


@dataclass(frozen=True)
class Facts:
    balance: EnergyBalance
    settings: ReportSettings
    history: History

    @property
    def file(self) -> BoilerFile:
        return self.balance.file

    @property
    def ledger(self) -> Ledger:
        return self.balance.ledger

    @property
    def condenses(self) -> bool:
        """As the boiler file says, or as a flue shows that is too cool for any other boiler."""
        return self.file.boiler.condensing or self.ledger.steady_flue_temp.mean < _CONDENSING_FLUE

    @property
    def is_short_log(self) -> bool:
        """Whether fuel and heat are both known for less than half the time of the fuel, as in a week among bills."""
        return 0 < self.ledger.paired_fuel.total_seconds < self.ledger.fuel.total_seconds / 2

    def require_efficiency(self) -> None:
        if math.isnan(self.balance.efficiency):
            raise UnsupportedError("a sound efficiency: see the top of the report")

    @cached_property
    def load_points(self) -> tuple[Ledger, float]:
        return load_points(self.ledger)

    @cached_property
    def line(self) -> InputOutput | None:
        try:
            return input_output(self.balance) if self.balance.efficiency > 0 else None
        except UnsupportedError:
            return None

    @cached_property
    def full_input(self) -> float:
        return self.file.boiler.rated_input or float(
            np.fmax(full_fire(self.ledger), quantile(self.ledger.fuel.rates, 1))
        )

    @cached_property
    def standby(self) -> tuple[float, float]:
        """The fuel in W that keeps the boiler hot, and its 95 % limit. They are NaN if it is not known.

        Where the loads are too alike for a line, it is what neither the water nor the flue accounts for.
        """
        if self.line:
            return self.line.standby, self.line.standby_u95
        balance, fuel = self.balance, self.ledger.paired_fuel
        if (
            fuel.total_seconds < DAY / 2 or balance.analysed < 0.5
        ):  # In a shorter time, stored heat counts for too much.
            return math.nan, math.nan
        per_share = fuel.rate / balance.combustion_efficiency
        unexplained = balance.combustion_efficiency - balance.efficiency
        return unexplained * per_share, math.hypot(balance.budget.u95, balance.flue_budget.u95) * per_share

    @property
    def has_unmetered_load(self) -> bool:
        """The fuel at no load is more than a boiler loses, as when hot water does not pass the heat meter."""
        metered = any(name.startswith("hot_water_heat") for name in self.balance.instruments.units)
        most = _MOST_CONDENSING_STANDBY if self.condenses else _MOST_STANDBY
        return not metered and self.standby[0] > most * self.full_input

    @cached_property
    def creep(self) -> Creep | None:
        try:
            return flue_creep(self.ledger)
        except UnsupportedError:
            return None

    @cached_property
    def step_changes(self) -> list[StepChange]:
        return step_changes(self.history)

    @cached_property
    def burns(self) -> Episodes:
        """The burns that began and ended in the period, while the burner's state can be trusted."""
        ledger, none = self.ledger, np.empty(0)
        found = next((found for found in self.balance.episodes if found.kind == "burn"), None)
        if found is None:
            return Episodes("burn", None, none, none, none)
        counted = ledger.burner_starts.seconds[np.searchsorted(ledger.starts, found.starts, side="right") - 1] > 0
        whole = counted & (found.starts > self.balance.start) & (found.ends < self.balance.end)
        return Episodes("burn", None, found.starts[whole], found.ends[whole], found.values[whole])

    @cached_property
    def mean_burn(self) -> float:
        """Seconds, or NaN. A counter of starts gives this even where single burns cannot be seen."""
        seen = self.ledger.take((self.ledger.burner_starts.seconds > 0) & (self.ledger.burner_timed > 0))
        fired, starts = seen.burner_time.total, seen.burner_starts.total
        return fired / starts if fired and starts else math.nan

    @cached_property
    def hot_days(self) -> Ledger:
        """The days on which the boiler fired."""
        days = self.ledger.every(DAY)
        return days.take(days.paired_fuel.values > 0)

    @property
    def hot_seconds(self) -> float:
        """The time of those days in which fuel and heat are both known."""
        return self.hot_days.paired_fuel.total_seconds
