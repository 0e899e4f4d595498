"""A log reduced to sums over short stretches, its entries. All that a report says is worked out from these."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, ratio, runs
from boilerlog_analysis.base.units import Array
from boilerlog_analysis.screening.episodes import Episodes

_WITH_BOTH = ("paired_fuel", "paired_heat", "paired_seconds", "capacity")


class OnDemand(Mapping[str, Array]):
    """Columns that are each derived when first asked for. A ledger has dozens, and a question needs a few."""

    def __init__(self, columns: Mapping[str, Array], derive: Callable[[Array], Array]) -> None:
        self._columns, self._derive = columns, derive
        self._derived: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._derived:
            self._derived[name] = self._derive(self._columns[name])
        return self._derived[name]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


@dataclass(frozen=True)
class Ledger:
    """Every column adds up over entries. A mean is kept as two: `x`, the weighted sum, and `x_weight`.

    `fuel` and `heat` hold all that is known of each; `paired_fuel` and `paired_heat` only the time when both are.
    """

    starts: Array
    ends: Array
    columns: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name] if name in self.columns else np.zeros(len(self))

    def has(self, name: str) -> bool:
        return bool(self[f"{name}_weight" if f"{name}_weight" in self.columns else name].any())

    def total(self, name: str) -> float:
        return float(self[name].sum())

    def means(self, name: str) -> Array:
        return ratio(self[name], self[f"{name}_weight"])

    def mean(self, name: str) -> float:
        weight = self.total(f"{name}_weight")
        return self.total(name) / weight if weight > 0 else np.nan

    def rates(self, name: str) -> Array:
        """Watts of `fuel`, `heat`, `paired_fuel` or `paired_heat`."""
        return ratio(self[name], self["paired_seconds" if name.startswith("paired") else f"{name}_seconds"])

    @property
    def middles(self) -> Array:
        return (self.starts + self.ends) / 2

    @property
    def efficiencies(self) -> Array:
        return ratio(self["paired_heat"], self["paired_fuel"])

    @property
    def efficiency(self) -> float:
        fuel = self.total("paired_fuel")
        return self.total("paired_heat") / fuel if fuel > 0 else np.nan

    def take(self, entries: Mask | slice) -> "Ledger":
        at = entries if isinstance(entries, slice) else np.flatnonzero(entries)
        return Ledger(self.starts[at], self.ends[at], OnDemand(self.columns, lambda column: column[at]))

    def between(self, start: float, end: float) -> "Ledger":
        return self.take(slice(*np.searchsorted(self.starts, [start, end])))

    def firsts(self, keys: Array | Indices) -> Indices:
        """The first entry of each run of equal keys."""
        return np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(self)])

    def grouped(self, keys: Array | Indices) -> "Ledger":
        """With each run of entries that have the same key added up."""
        if len(self) == 0:
            return self
        firsts = self.firsts(keys)
        columns = OnDemand(self.columns, lambda column: np.add.reduceat(column, firsts))
        return Ledger(self.starts[firsts], np.maximum.reduceat(self.ends, firsts), columns)

    def every(self, seconds: float) -> "Ledger":
        return self.grouped(self.starts // seconds)

    def with_columns(self, **columns: Array) -> "Ledger":
        return replace(self, columns={**self.columns, **columns})

    def without(self, entries: Mask, *kinds: str) -> "Ledger":
        """With all that rests on these kinds of column (`fuel`, `heat`, `paired`, `burner`, ...) taken out there."""
        paired = _WITH_BOTH if {"fuel", "heat", "paired"} & set(kinds) else ()
        names = [name for name in self.columns if name.startswith(kinds) or name in paired]
        return self.with_columns(**{name: np.where(entries, 0.0, self[name]) for name in names})

    def episodes(
        self, kind: str, channel: str | None, entries: Mask, value: float = np.nan, other: str = ""
    ) -> Episodes:
        firsts, ends = runs(entries)
        return Episodes(kind, channel, self.starts[firsts], self.ends[ends - 1], np.full(len(firsts), value), other)


def concatenated(parts: Sequence[Ledger]) -> Ledger:
    names: Iterable[str] = dict.fromkeys(name for part in parts for name in part.columns)
    return Ledger(
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.ends for part in parts]),
        {name: np.concatenate([part[name] for part in parts]) for name in names},
    )
