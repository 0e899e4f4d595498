"""The 95 % uncertainty of an efficiency, from the instruments' accuracies.

Each instrument's error is taken as one unknown bias, normal, independent of the others, with its accuracy as the 95 %
limit. The method is run again with each instrument a little off, and the effects add in quadrature.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.base.measures import PERCENT_FINE
from boilerlog_analysis.base.units import ZERO_CELSIUS
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.channels import Accuracy
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Paragraph, Phrase, Table

STEP = 0.01
"""The share of an accuracy by which a value is moved: so small that an analyser's reading cannot leave its range."""
_NEGLIGIBLE = 1e-9
DISTURBED_SCALE = "Disturbed scale"
MOISTURE = "Fuel moisture", "1 point"
"""Its line in a budget, and its accuracy."""
_MOISTURE_ACCURACY = 0.01


class Contribution(NamedTuple):
    instrument: str
    accuracy: str
    stated: bool
    effect: float
    """On the result, as a 95 % limit."""
    seen: bool = False
    """The readings themselves show this error, so that it is neither stated nor assumed."""


@dataclass(frozen=True)
class Budget:
    contributions: tuple[Contribution, ...]
    """Largest first."""

    @classmethod
    def of(cls, contributions: Iterable[Contribution]) -> "Budget":
        felt = (entry for entry in contributions if entry.effect > _NEGLIGIBLE)
        return cls(tuple(sorted(felt, key=lambda entry: -entry.effect)))

    def plus(self, *contributions: Contribution) -> "Budget":
        return Budget.of([*self.contributions, *contributions])

    @property
    def u95(self) -> float:
        return math.hypot(*(entry.effect for entry in self.contributions))

    def blocks(self, of_what: str = "the efficiency") -> list[Block]:
        """The budget as a table, and the instrument to improve first."""
        if not self.contributions:
            return []
        rows = [
            [
                entry.instrument,
                entry.accuracy,
                "stated" if entry.stated else "from the log" if entry.seen else "assumed",
                Amount(entry.effect, PERCENT_FINE),
            ]
            for entry in self.contributions
        ]
        first, *others = self.contributions
        advice = Phrase(
            "Improve first: {}. Without its error the uncertainty of {} would fall from ±{} to ±{}.",
            first.instrument,
            of_what,
            Amount(self.u95, PERCENT_FINE),
            Amount(Budget(tuple(others)).u95, PERCENT_FINE),
        )
        columns = ["Instrument", "Accuracy", "Accuracy is", "Effect"]
        return [Table(columns, rows, title=f"Uncertainty of {of_what}, at 95 %", detail=True), Paragraph(advice)]

    def to_json(self) -> list[dict[str, object]]:
        return [
            {"instrument": name, "accuracy": accuracy, "stated": stated, "effect_pct": effect * 100}
            for name, accuracy, stated, effect, _ in self.contributions
        ]


def _misread(readings: Readings, channel: str, accuracy: Accuracy, limits: float) -> Readings:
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


def _misjudge_fuel(file: BoilerFile, limits: float) -> BoilerFile:
    """The boiler file as it would be if the heating value were off by `limits` times its accuracy."""
    fuels = []
    for start, fuel in file.fuels:
        error = fuel.hhv * fuel.hhv_accuracy * limits
        fuels.append((start, replace(fuel, hhv=fuel.hhv + error, lhv=fuel.lhv + error)))
    return replace(file, fuels=tuple(fuels))


def with_wetter_fuel(file: BoilerFile) -> BoilerFile:
    """With a solid fuel wetter by the accuracy of its moisture. A heating value that is given as fired stays."""
    as_fired = file.tables["fuel"].get("basis") != "dry" and not {"hhv", "lhv"} <= file.fuel.assumed
    fuels = []
    for start, fuel in file.fuels:
        drier = 1.0 if as_fired else 1 - _MOISTURE_ACCURACY / (1 - fuel.moisture)
        fuels.append((start, replace(fuel, moisture=fuel.moisture + _MOISTURE_ACCURACY, hhv=fuel.hhv * drier)))
    return replace(file, fuels=tuple(fuels))


def of_the_fuel(
    evaluate: Callable[[BoilerFile, Readings], float], file: BoilerFile, readings: Readings, scale_u95: float
) -> Iterator[Contribution]:
    """What a solid fuel's moisture, and the mending of a disturbed scale, add to `budget`."""
    if file.fuel_is_solid:
        yield Contribution(*MOISTURE, False, abs(evaluate(with_wetter_fuel(file), readings) - evaluate(file, readings)))
    if scale_u95 > 0:
        heavier = readings.with_channels(fuel_weight=readings["fuel_weight"] * (1 + STEP * scale_u95))
        effect = abs(evaluate(file, heavier) - evaluate(file, readings)) / STEP
        yield Contribution(DISTURBED_SCALE, f"{scale_u95 * 100:.2g} % of the fuel", False, effect, seen=True)


class _Trial(NamedTuple):
    """A test's file and logs as they would be with one instrument a step off."""

    instrument: str
    accuracy: str
    stated: bool
    file: BoilerFile
    logs: Sequence[Readings]

    def contribution(self, change: float) -> Contribution:
        return Contribution(self.instrument, self.accuracy, self.stated, abs(change) / STEP)


def _trials(file: BoilerFile, logs: Sequence[Readings]) -> Iterator[_Trial]:
    measured = (channel for log in logs for channel in log.units if log.provider(channel) == channel)
    for channel in dict.fromkeys(measured):
        if accuracy := file.accuracy(channel):
            moved = [
                _misread(log, channel, accuracy, STEP) if log.provider(channel) == channel else log for log in logs
            ]
            yield _Trial(CHANNELS[channel].label, accuracy.text, accuracy.stated, file, moved)
    if file.fuels:
        stated = "accuracy" in file.tables["fuel"]
        yield _Trial("Heating value", f"{file.fuel.hhv_accuracy * 100:g} %", stated, _misjudge_fuel(file, STEP), logs)


def budgets(
    evaluate: Callable[[BoilerFile, Readings], Mapping[str, float]], file: BoilerFile, readings: Readings
) -> dict[str, Budget]:
    """`budget` for several results at once, by name."""
    # Only the results are kept, since each trial holds a copy of a channel.
    trials = [(trial._replace(logs=()), evaluate(trial.file, *trial.logs)) for trial in _trials(file, [readings])]
    return {
        name: Budget.of(trial.contribution(moved[name] - value) for trial, moved in trials)
        for name, value in evaluate(file, readings).items()
    }


def budget(evaluate: Callable[..., float], file: BoilerFile, *logs: Readings) -> Budget:
    """How much each instrument, and the heating value, may move `evaluate(file, *logs)`.

    Several logs are those of one set of instruments, whose errors are then the same in all of them.
    """
    value = evaluate(file, *logs)
    return Budget.of(trial.contribution(evaluate(trial.file, *trial.logs) - value) for trial in _trials(file, logs))
