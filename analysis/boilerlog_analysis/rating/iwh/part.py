"""One of a water heater's tests, as the report and form IWH-R-1 take it."""

from dataclasses import dataclass, field

from boilerlog_analysis.base import measures
from boilerlog_analysis.base.measures import Measure
from boilerlog_analysis.result import Amount, Block, Check, Figure, Finding

VOLUME = Measure("L", "gal", 1)
WEIGHT = Measure("kg", "lb", 1)


@dataclass(frozen=True)
class Part:
    """Its figures, and its other amounts, go by the names of the report sheet's lines."""

    figures: dict[str, Figure]
    amounts: dict[str, Amount] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def temp(kelvin: float) -> Amount:
    return Amount(kelvin, measures.TEMPERATURE)


def figure(
    label: str, amount: Amount, key: str, formula: str, inputs: dict[str, Amount], u95: float | None = None
) -> Figure:
    return Figure(
        label, amount.value, amount.measure, key, u95=u95, clause="Energy balance", formula=formula, inputs=inputs
    )
