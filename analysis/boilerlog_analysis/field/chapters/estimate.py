"""The year's efficiency, estimated from its bills and from a short log of fuel and heat."""

import math

import numpy as np

from boilerlog_analysis.base.measures import ENERGY, PERCENT
from boilerlog_analysis.base.units import DAY
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.field.part_load import input_output
from boilerlog_analysis.result import Block, Figure, Figures, Paragraph, Phrase
from boilerlog_analysis.screening.findings import duration

_YEAR = 365 * DAY
_OTHER_SEASONS = {False: 0.02, True: 0.05}
"""By whether the boiler condenses: an allowance for water temperatures that the log did not see, as a share."""


def year_from_a_short_log(facts: Facts) -> list[Block]:
    """The input/output line gives the heat that each bill's mean input made. There is nothing if most was logged."""
    ledger, logged = facts.ledger, facts.ledger.paired_fuel.total_seconds
    if not facts.is_short_log:
        return []
    facts.require_efficiency()
    line = facts.line or input_output(facts.balance)  # Where there is no line, this raises the reason.
    last = ledger.ends[ledger.fuel.seconds > 0][-1]
    year = ledger.take((ledger.middles > last - _YEAR) & (ledger.fuel.seconds > 0))
    fuel, seconds = year.fuel.total, year.fuel.total_seconds
    unpaired = (
        year.fuel.values - year.paired_fuel.values - line.standby * (year.fuel.seconds - year.paired_fuel.seconds)
    )
    heat = year.paired_heat.total + float(np.maximum(unpaired, 0).sum()) / line.slope
    # The line is surest at the load at which it was measured.
    further = abs(fuel - line.points.paired_fuel.rate * seconds) * line.slope_u95 / line.slope**2
    share = math.hypot(line.accuracy, further / heat, _OTHER_SEASONS[facts.file.boiler.condensing])
    text = Phrase(
        "Fuel and heat were logged together for {}. The line of fuel against heat from that time is applied to the "
        "fuel of the last {}. This assumes that the boiler and its controls did not change.",
        duration(logged),
        duration(seconds),
    )
    figures = [
        Figure("Fuel", fuel, ENERGY, "estimate_fuel_kwh"),
        Figure("Estimated heat", heat, ENERGY, "estimated_heat_kwh", share * heat),
        Figure("Estimated efficiency", heat / fuel, PERCENT, "estimated_efficiency_pct", share * heat / fuel, "HHV"),
    ]
    return [Paragraph(text), Figures(figures)]
