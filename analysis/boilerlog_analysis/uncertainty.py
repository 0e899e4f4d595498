"""The 95 % uncertainty of an efficiency, from the instruments' accuracies.

Each instrument's error is taken as one unknown bias, normal, independent of the others, with its accuracy as the 95 %
limit. The method is run again with each instrument a little off, and the effects add in quadrature.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.channels import CHANNELS
from boilerlog_analysis.measures import Measure
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Paragraph, Phrase, Table
from boilerlog_analysis.settings.channels import Accuracy
from boilerlog_analysis.units import ZERO_CELSIUS

_POINTS = Measure("%", "%", 2)
_NEGLIGIBLE = 1e-9
# The sensitivity is taken over a small step, where an analyser's reading cannot leave its range.
_STEP = 0.01


class Contribution(NamedTuple):
    instrument: str
    accuracy: str
    stated: bool
    effect: float
    """On the result, as a 95 % limit."""


@dataclass(frozen=True)
class Budget:
    contributions: tuple[Contribution, ...]
    """Largest first."""

    @classmethod
    def of(cls, contributions: Iterable[Contribution]) -> "Budget":
        felt = (entry for entry in contributions if entry.effect > _NEGLIGIBLE)
        return cls(tuple(sorted(felt, key=lambda entry: -entry.effect)))

    @property
    def u95(self) -> float:
        return math.hypot(*(entry.effect for entry in self.contributions))

    def blocks(self, of_what: str = "the efficiency") -> list[Block]:
        """The budget as a table, and the instrument to improve first."""
        if not self.contributions:
            return []
        rows = [
            [entry.instrument, entry.accuracy, "stated" if entry.stated else "default", Amount(entry.effect, _POINTS)]
            for entry in self.contributions
        ]
        first, *others = self.contributions
        advice = Phrase(
            "Improve first: {}. Without its error the uncertainty of {} would fall from ±{} to ±{}.",
            first.instrument,
            of_what,
            Amount(self.u95, _POINTS),
            Amount(Budget(tuple(others)).u95, _POINTS),
        )
        columns = ["Instrument", "Accuracy", "Accuracy is", "Effect"]
        return [Table(columns, rows, title=f"Uncertainty of {of_what}, at 95 %", detail=True), Paragraph(advice)]

    def to_json(self) -> list[dict[str, object]]:
        return [
            {"instrument": name, "accuracy": accuracy, "stated": stated, "effect_pct": effect * 100}
            for name, accuracy, stated, effect in self.contributions
        ]


def misread(readings: Readings, channel: str, accuracy: Accuracy, limits: float) -> Readings:
    """The readings as they would be if this instrument were off by `limits` times its accuracy."""
    values = readings[channel]
    if CHANNELS[channel].cumulative:
        # A bias cancels between two readings of a meter. What remains is the error of reading it at both ends.
        counted = float(np.nanmax(values) - np.nanmin(values))
        relative = accuracy.relative + (math.sqrt(2) * accuracy.absolute / counted if counted else 0.0)
        return readings.with_channels(**{channel: values * (1 + limits * relative)})
    zero = ZERO_CELSIUS if readings.units[channel] == "K" else 0.0
    error = accuracy.absolute + accuracy.relative * np.abs(values - zero)
    return readings.with_channels(**{channel: values + limits * error})


def misjudge_fuel(file: BoilerFile, limits: float) -> BoilerFile:
    """The boiler file as it would be if the heating value were off by `limits` times its accuracy."""
    fuels = []
    for start, fuel in file.fuels:
        error = fuel.hhv * fuel.hhv_accuracy * limits
        fuels.append((start, replace(fuel, hhv=fuel.hhv + error, lhv=fuel.lhv + error)))
    return replace(file, fuels=tuple(fuels))


def budgets(
    evaluate: Callable[[BoilerFile, Readings], Mapping[str, float]], file: BoilerFile, readings: Readings
) -> dict[str, Budget]:
    """`budget` for several results at once, by name."""
    nominal = evaluate(file, readings)
    trials = []
    for channel in readings.units:
        accuracy = file.accuracy(channel)
        if accuracy is not None and readings.provider(channel) == channel:
            moved = evaluate(file, misread(readings, channel, accuracy, _STEP))
            trials.append((CHANNELS[channel].label, accuracy.text, accuracy.stated, moved))
    if file.fuels:
        moved, stated = evaluate(misjudge_fuel(file, _STEP), readings), "accuracy" in file.tables["fuel"]
        trials.append(("Heating value", f"{file.fuel.hhv_accuracy * 100:g} %", stated, moved))
    return {
        name: Budget.of(
            Contribution(label, text, stated, abs(moved[name] - value) / _STEP) for label, text, stated, moved in trials
        )
        for name, value in nominal.items()
    }


def budget(evaluate: Callable[[BoilerFile, Readings], float], file: BoilerFile, readings: Readings) -> Budget:
    """How much each instrument, and the heating value, may move what `evaluate` gives."""
    return budgets(lambda *given: {"": evaluate(*given)}, file, readings)[""]
