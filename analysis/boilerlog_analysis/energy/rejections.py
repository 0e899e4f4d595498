"""Tells a display which readings it must not show, and why."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.units import Array
from boilerlog_analysis.energy.balance import EnergyBalance
from boilerlog_analysis.screening.episodes import Episodes, merged
from boilerlog_analysis.screening.rules import RULES

HEAT_INPUT, HEAT_OUTPUT = "heat_input", "heat_output"


class Rejection(NamedTuple):
    """The spells in which one fault of one channel makes readings unfit to show. Times are in seconds since 1970."""

    code: str
    cause: str
    channel: str
    affected: frozenset[str]
    """The channels that cannot be shown, and HEAT_INPUT or HEAT_OUTPUT if they rest on those."""
    starts: Array
    ends: Array

    def share_of(self, starts: Array, ends: Array) -> Array:
        """The share of each of these stretches that lies in the spell around its middle."""
        spell = (np.searchsorted(self.starts, (starts + ends) / 2, side="right") - 1).clip(min=0)
        shared = np.minimum(ends, self.ends[spell]) - np.maximum(starts, self.starts[spell])
        return np.asarray(shared.clip(min=0) / (ends - starts))


def rejections_among(episodes: Iterable[Episodes]) -> list[Rejection]:
    """The rejections among these episodes. A reading that is merely missing is not rejected."""
    return [
        Rejection(rule.code, rule.cause, found.channel, frozenset({found.channel}), found.starts, found.ends)
        for found in merged(episodes)
        if found.channel and (rule := RULES.get(found.kind)) and rule.cause and rule.code != "gap"
    ]


def rejections_in(balance: EnergyBalance) -> list[Rejection]:
    """The rejections of a whole balance. What each one affects is read from what the ledger has lost in its spells."""
    ledger = balance.ledger
    energies = {HEAT_INPUT: ledger.fuel.seconds, HEAT_OUTPUT: ledger.heat.seconds}
    water_temps = {"supply_temp": ledger.supply_temp.weights, "return_temp": ledger.return_temp.weights}
    found = []
    for rejection in rejections_among(balance.episodes):
        if (inside := rejection.share_of(ledger.starts, ledger.ends) >= 1).any():
            # A fault may take out both water temperatures, as a swap does, or neither, as an offset does.
            known = energies | water_temps if rejection.channel in water_temps else energies
            lost = {name for name, seconds in known.items() if not seconds[inside].any()}
            rejection = rejection._replace(affected=frozenset(lost | ({rejection.channel} - known.keys())))
        found.append(rejection)
    return found
