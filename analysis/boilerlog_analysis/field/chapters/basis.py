"""What the figures rest on: what is left out, the uncertainty, and the fuel's values."""

import math

from boilerlog_analysis.base.channels import CHANNELS, owner_of
from boilerlog_analysis.base.measures import ENERGY, PERCENT
from boilerlog_analysis.field.facts import Facts
from boilerlog_analysis.properties.fuel_report import fuel_blocks
from boilerlog_analysis.result import Amount, Block, Cell, Paragraph, Phrase, Table
from boilerlog_analysis.screening.findings import duration, moment
from boilerlog_analysis.screening.rules import RULES

_OWN_METERS = "the sum of the boilers' own meters"
_NEGLIGIBLE = 1e-4
"""A share of the fuel."""


def left_out(facts: Facts) -> list[Block]:
    ledger, period = facts.ledger, facts.ledger.duration
    faults = facts.balance.faults
    if not faults:
        return [Paragraph("No time is left out.")]
    covered, words = facts.balance.coverage()
    blocks: list[Block] = [Paragraph(Phrase("For {} of {}, {}.", duration(covered.sum()), duration(period), words))]
    unpaired = ledger.fuel.total - ledger.paired_fuel.total
    if ledger.paired_fuel.nonzero and unpaired > _NEGLIGIBLE * ledger.fuel.total:
        text = "{} of fuel came while the heat was not known. It counts as burned, but not in the efficiency."
        blocks.append(Paragraph(Phrase(text, Amount(unpaired, ENERGY))))
    rows: list[list[Cell]] = [
        [
            RULES[found.kind].cause,
            CHANNELS[found.channel].label if found.channel else "All",
            len(found),
            duration(found.seconds),
            Amount(found.seconds / period, PERCENT),
            moment(found.starts[found.lengths.argmax()]),
        ]
        for found in sorted(faults, key=lambda found: -found.seconds)
    ]
    return [*blocks, Table(["Cause", "Channel", "Spells", "Time", "Of the period", "The longest began"], rows)]


def method(facts: Facts) -> list[Block]:
    file, instruments = facts.file, facts.balance.instruments
    blocks: list[Block] = []
    read = [
        f"the {role} from {_OWN_METERS if owner_of(channel) else channel}"
        for role, channel in (("fuel", instruments.fuel), ("heat", instruments.heat))
        if channel
    ]
    if read:
        glycol = f" The liquid is {file.glycol.share:.0%} {file.glycol.kind} glycol." if file.glycol else ""
        blocks.append(Paragraph(f"The report reckons {' and '.join(read)}, interval by interval.{glycol}"))
    if facts.balance.budget.contributions:
        blocks += facts.balance.budget.blocks()
    if math.isfinite(facts.balance.combustion_efficiency):
        blocks += facts.balance.flue_budget.blocks("the combustion efficiency")
    if file.fuels and (instruments.fuel or math.isfinite(facts.balance.combustion_efficiency)):
        burned = file.as_of(moment(facts.balance.end)).fuel
        values, *caution = fuel_blocks(burned, "Fuel" if len(file.fuels) == 1 else "Fuel, at the end of the period")
        # The caution is about the heating value, which a meter of energy has no use for.
        meters_energy = instruments.units.get(instruments.fuel or "") in ("W", "J")
        blocks += [values] if meters_energy else [values, *caution]
    return blocks
