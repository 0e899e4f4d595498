"""What several parts of a report rest on, each worked out once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.field import accuracy, flue, money
from boilerlog_analysis.field.creep import Creep, flue_creep
from boilerlog_analysis.field.history import History
from boilerlog_analysis.field.part_load import InputOutput, input_output, load_points
from boilerlog_analysis.field.regression import UnsupportedError
from boilerlog_analysis.field.settings import ReportSettings
from boilerlog_analysis.field.survey import Survey
from boilerlog_analysis.screening.episodes import Episodes
from boilerlog_analysis.screening.ledger import Ledger
from boilerlog_analysis.screening.rules import RULES

_WIDEST_U95 = 0.25
"""An efficiency that is less certain than this is withheld."""
_LEAST_ANALYSED = 0.05
"""The share of the firing that a combustion efficiency must rest on."""


@dataclass(frozen=True)
class Facts:
    survey: Survey
    settings: ReportSettings
    history: History

    @property
    def file(self) -> BoilerFile:
        return self.survey.file

    @cached_property
    def ledger(self) -> Ledger:
        """The survey's, with cost and CO2."""
        return money.priced(self.file, self.survey.ledger)

    @cached_property
    def budget(self) -> Budget:
        return accuracy.efficiency_budget(self.file, self.survey.instruments, self.ledger)

    @cached_property
    def flue_budget(self) -> Budget:
        return flue.budget(self.file, self.ledger)

    @cached_property
    def efficiency(self) -> float:
        """NaN where it is withheld."""
        return self.ledger.efficiency if self.budget.u95 <= _WIDEST_U95 else math.nan

    def require_efficiency(self) -> None:
        if math.isnan(self.efficiency):
            raise UnsupportedError("a sound efficiency: see the top of the report")

    @cached_property
    def analysed(self) -> float:
        """The share of the firing for which the flue loss is known."""
        return self.ledger.total("flue_loss_weight") / (self.ledger.total("firing") or math.nan)

    @cached_property
    def combustion_efficiency(self) -> float:
        return 1 - self.ledger.mean("flue_loss") if self.analysed >= _LEAST_ANALYSED else math.nan

    @cached_property
    def load_points(self) -> tuple[Ledger, float]:
        return load_points(self.ledger)

    @cached_property
    def line(self) -> InputOutput | None:
        try:
            return input_output(self.survey) if self.efficiency > 0 else None
        except UnsupportedError:
            return None

    @cached_property
    def creep(self) -> Creep | None:
        try:
            return flue_creep(self.ledger)
        except UnsupportedError:
            return None

    @cached_property
    def burns(self) -> Episodes:
        """The burns that began and ended in the period, while the burner's state can be trusted."""
        ledger, none = self.ledger, np.empty(0)
        found = next((found for found in self.survey.episodes if found.kind == "burn"), None)
        if found is None:
            return Episodes("burn", None, none, none, none)
        counted = ledger["burner_counted"][np.searchsorted(ledger.starts, found.starts, side="right") - 1] > 0
        whole = counted & (found.starts > self.survey.start) & (found.ends < self.survey.end)
        return Episodes("burn", None, found.starts[whole], found.ends[whole], found.values[whole])

    @cached_property
    def mean_burn(self) -> float:
        """Seconds, or NaN. A counter of starts gives this even where single burns cannot be seen."""
        seen = self.ledger.take((self.ledger["burner_counted"] > 0) & (self.ledger["burner_timed"] > 0))
        fired, starts = seen.total("burner_fired"), seen.total("burner_starts")
        return fired / starts if fired and starts else math.nan

    @cached_property
    def hot_days(self) -> Ledger:
        """The days on which the boiler fired."""
        days = self.ledger.every(DAY)
        return days.take(days["paired_fuel"] > 0)

    @property
    def hot_seconds(self) -> float:
        """The time of those days in which fuel and heat are both known."""
        return self.hot_days.total("paired_seconds")

    @property
    def faults(self) -> list[Episodes]:
        """The episodes for which screening left readings out."""
        return [found for found in self.survey.episodes if found.kind in RULES and RULES[found.kind].cause]

    def of_the_fuel(self, column: str) -> float:
        """The total of `fuel`, `fuel_cost` or `fuel_co2`. NaN if the fuel is never known."""
        return self.ledger.total(column) if self.ledger.has("fuel_seconds") else math.nan
