"""Particulates, CO and NOx as rates, each with its uncertainty: BTEC 100 §4 and §12.1."""

import math
from typing import NamedTuple, TypeAlias

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.formulas import btec as formulas
from boilerlog_analysis.rating.btec import stack
from boilerlog_analysis.rating.btec.settings import Particulates
from boilerlog_analysis.rating.shared.run_log import RunLog, run_budget

POLLUTANTS = {"particulates": "Particulates", "co": "CO", "nox": "NOx as NO2"}
GASES = ("co", "nox")


class Emission(NamedTuple):
    """In kg/s unless it is scaled to something else. NaN is not known."""

    value: float = math.nan
    u95: float = math.nan

    @property
    def known(self) -> bool:
        return math.isfinite(self.value)

    def times(self, factor: float, accuracy: float = 0.0) -> "Emission":
        """Multiplied by a factor that has this relative 95 % limit."""
        return Emission(self.value * factor, factor * math.hypot(self.u95, self.value * accuracy))


Emissions: TypeAlias = dict[str, Emission]
"""By the names of `POLLUTANTS`."""


def particulates(given: Particulates | None) -> Emission:
    if given is None:
        return Emission()
    rate = given.rate or 0.0
    if given.tunnel is not None:
        rate = float(
            formulas.particulate_rate(tunnel=given.tunnel, room=given.room, tunnel_flow=given.tunnel_flow or 0.0)
        )
    return Emission(rate, rate * given.accuracy)


def per_fuel(file: BoilerFile, log: RunLog, weighting: stack.Weighting, gas: str) -> Emission:
    """kg of one of `GASES` per kg of fuel as fired."""

    def emitted(file: BoilerFile, log: RunLog) -> float:
        return float(getattr(stack.weigh(file, log, weighting), gas))

    return Emission(emitted(file, log), run_budget(emitted, file, log).u95) if gas in log.readings else Emission()


def of_gases(file: BoilerFile, log: RunLog, weighting: stack.Weighting, burn_rate: float) -> Emissions:
    def mass(file: BoilerFile, log: RunLog) -> float:
        return float(stack.burned(file, log).sum()) / file.fuel.hhv

    accuracy = math.hypot(run_budget(mass, file, log).u95 / mass(file, log), log.scale.doubt)
    return {gas: per_fuel(file, log, weighting, gas).times(burn_rate, accuracy) for gas in GASES}
