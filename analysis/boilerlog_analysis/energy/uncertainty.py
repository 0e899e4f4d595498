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
from boilerlog_analysis.energy.fuel_errors import fuel_errors
from boilerlog_analysis.formulas.combustion import ASSUMED_HUMIDITY
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.result import Amount, Block, Paragraph, Phrase, Table

STEP = 0.01
"""The share of an accuracy by which a value is moved: so small that an analyser's reading cannot leave its range."""
_NEGLIGIBLE = 1e-9
DISTURBED_SCALE = "Disturbed scale"
_HUMIDITY_SPREAD = 0.4
"""How far the humidity of the air may lie from the assumed one."""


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

    def times(self, factor: float) -> "Budget":
        """The budget of a result that is this multiple of the budget's own."""
        return Budget.of(entry._replace(effect=entry.effect * factor) for entry in self.contributions)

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


def weighted_sum(budgets: Sequence[Budget], weights: Sequence[float]) -> Budget:
    """The budget of a weighted sum of results. The same instruments serve each, so their errors do not average out."""
    lines: dict[str, Contribution] = {}
    for budget, weight in zip(budgets, weights, strict=True):
        for line in budget.contributions:
            earlier = lines[line.instrument].effect if line.instrument in lines else 0.0
            lines[line.instrument] = line._replace(effect=earlier + weight * line.effect)
    return Budget.of(lines.values())


def student_t(freedom: float) -> float:
    """The two-sided 95 % point, by Abramowitz and Stegun 26.7.5. That series is too low for few degrees of freedom.

    >>> round(student_t(10), 2), round(student_t(4), 2), round(student_t(1), 1)
    (2.23, 2.78, 12.7)
    """
    if freedom < 3:
        return float(np.interp(freedom, [1, 2, 3], [12.706, 4.303, 3.182]))
    return 1.96 + 2.372 / freedom + 2.822 / freedom**2 + 2.556 / freedom**3 + 1.59 / freedom**4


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


class SeenError(NamedTuple):
    """An error that the readings themselves show, as a share of what these channels count."""

    label: str
    share: float
    channels: Sequence[str]


class _Trial(NamedTuple):
    """A test's file and logs as they would be with one error a step large."""

    line: Contribution
    file: BoilerFile
    logs: Sequence[Readings]


def _trials(file: BoilerFile, logs: Sequence[Readings], seen: Iterable[SeenError]) -> Iterator[_Trial]:
    measured = (channel for log in logs for channel in log.units if log.provider(channel) == channel)
    for channel in dict.fromkeys(measured):
        if accuracy := file.accuracy(channel):
            moved = [
                _misread(log, channel, accuracy, STEP) if log.provider(channel) == channel else log for log in logs
            ]
            yield _Trial(Contribution(CHANNELS[channel].label, accuracy.text, accuracy.stated, 0.0), file, moved)
    for label, limit, change, stated in fuel_errors(file):
        fuels = tuple((start, change(fuel, limit * STEP)) for start, fuel in file.fuels)
        yield _Trial(Contribution(label, f"{limit * 100:g} %", stated, 0.0), replace(file, fuels=fuels), logs)
    if not any("humidity" in log for log in logs):
        humidity = ASSUMED_HUMIDITY + _HUMIDITY_SPREAD * STEP
        moved = [
            replace(log, units={**log.units, "humidity": "1"}).with_channels(humidity=np.full(len(log), humidity))
            for log in logs
        ]
        yield _Trial(Contribution("Humidity, not measured", f"{_HUMIDITY_SPREAD * 100:g} %", False, 0.0), file, moved)
    for label, share, channels in seen:
        moved = [
            log.with_channels(**{name: log[name] * (1 + STEP * share) for name in channels if name in log})
            for log in logs
        ]
        yield _Trial(Contribution(label, f"{share * 100:.2g} %", False, 0.0, seen=True), file, moved)


def budgets(
    evaluate: Callable[..., Mapping[str, float]], file: BoilerFile, *logs: Readings, seen: Iterable[SeenError] = ()
) -> dict[str, Budget]:
    """How much each instrument, and each property of the fuel, may move the results of `evaluate(file, *logs)`.

    Several logs are those of one set of instruments, whose errors are then the same in all of them.
    """
    # Only the results are kept, since each trial holds a copy of a channel.
    trials = [(trial.line, evaluate(trial.file, *trial.logs)) for trial in _trials(file, logs, seen)]
    return {
        name: Budget.of(line._replace(effect=abs(moved[name] - value) / STEP) for line, moved in trials)
        for name, value in evaluate(file, *logs).items()
    }


def budget(evaluate: Callable[..., float], file: BoilerFile, *logs: Readings) -> Budget:
    """`budgets` for a single result."""
    return budgets(lambda *moved: {"": evaluate(*moved)}, file, *logs)[""]
