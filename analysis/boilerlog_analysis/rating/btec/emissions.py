"""Particulates, CO and NOx as rates, each with its uncertainty: BTEC 100 §4 and §12.1."""

from typing import TypeAlias

from boilerlog_analysis.energy.uncertainty import Budget
from boilerlog_analysis.formulas import btec as formulas
from boilerlog_analysis.rating.btec import stack
from boilerlog_analysis.rating.btec.settings import Particulates
from boilerlog_analysis.rating.shared.emissions import Emission

POLLUTANTS = {"particulates": "Particulates", "co": "CO", "nox": "NOx as NO2"}
GASES = ("co", "nox")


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


def per_fuel(gases: stack.Stack, budgets: dict[str, Budget]) -> Emissions:
    """Kilograms of each of `GASES` per kg of fuel as fired. The budgets are those of `stack_budgets`."""
    found = {"co": gases.co, "nox": gases.nox}
    return {gas: Emission() if value is None else Emission(value, budgets[gas].u95) for gas, value in found.items()}
