"""What a row of the benchmark is given, and what it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple


class WrongAnswerError(Exception):
    """The product or its baseline got a wrong answer, so its speed means nothing."""


def expect(what: str, got: float | None, truth: float, *, rel: float = 0.0, within: float = 0.0) -> None:
    if got is None or not math.isclose(got, truth, rel_tol=rel, abs_tol=within):
        raise WrongAnswerError(f"{what} is {got}, and should be {truth}")


class Baseline(NamedTuple):
    name: str
    value: float


class Target(NamedTuple):
    words: str
    most: float = math.inf
    least: float = -math.inf


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    baseline: Baseline | None = None
    target: Target | None = None

    @property
    def met(self) -> bool | None:
        return None if self.target is None else bool(self.target.least <= self.value <= self.target.most)


class Row(NamedTuple):
    work: str
    figures: list[Figure]


class Cost(NamedTuple):
    """Of a whole process."""

    wall_seconds: float
    cpu_seconds: float
    peak_bytes: int


@dataclass(eq=False)
class Bench:
    """One run. `scale` is the share of the full amount of work."""

    scale: float
    kept: Path
    """For generated data, which a later run may use again."""
    scratch: Path
    say: Callable[[str], object] = lambda _: None

    @property
    def repeats(self) -> int:
        """How often a short measurement is made. The best counts."""
        return 3 if self.scale == 1 else 1

    def scaled(self, full: int, least: int) -> int:
        return max(least, round(full * self.scale))
