"""A log reduced to sums over short stretches of time, its entries. All that a report says is worked out from these."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_origin

import numpy as np

from boilerlog_analysis.base.arrays import Indices, Mask, ratio
from boilerlog_analysis.base.units import Array


class Total(NamedTuple):
    """An amount in each entry, and the seconds of the entry for which it is known."""

    values: Array
    seconds: Array

    @property
    def total(self) -> float:
        return float(self.values.sum())

    @property
    def total_or_nan(self) -> float:
        return self.total if self.known else np.nan

    @property
    def total_seconds(self) -> float:
        return float(self.seconds.sum())

    @property
    def known(self) -> bool:
        """Whether it is known at any time, even if only to be zero."""
        return bool(self.seconds.any())

    @property
    def nonzero(self) -> bool:
        return bool(self.values.any())

    @property
    def or_nan(self) -> Array:
        """The values, with NaN in the entries in which nothing is known."""
        return np.where(self.seconds > 0, self.values, np.nan)

    @property
    def rates(self) -> Array:
        """Each entry's amount per second, which is in watts for fuel and heat."""
        return ratio(self.values, self.seconds)

    @property
    def rate(self) -> float:
        return self.total / self.total_seconds if self.known else np.nan


class Mean(NamedTuple):
    """A weighted mean in each entry. It is kept as two sums, so that entries can be added together."""

    sums: Array
    weights: Array

    @property
    def known(self) -> bool:
        return bool(self.weights.any())

    @property
    def means(self) -> Array:
        return ratio(self.sums, self.weights)

    @property
    def mean(self) -> float:
        return float(self.sums.sum()) / self.weight if self.weight > 0 else np.nan

    @property
    def weight(self) -> float:
        return float(self.weights.sum())


class Rests(NamedTuple):
    """The time in which the burner rests and the pump runs."""

    seconds: Array
    rise: Array
    """The water's rise in K, times the seconds."""
    cooling: Array
    """K by which the supply cooled."""


class Staging(NamedTuple):
    """The seconds for which it is known how many of a plant's boilers fired, and those in which so many did."""

    seconds: Array
    one: Array
    two: Array
    more: Array


class TwoMeters(NamedTuple):
    """Two measures of the fuel, or of the heat, over the time in which both are known."""

    seconds: Array
    first: Array
    """Joules by the meter that the balance uses."""
    second: Array
    first_metered: Array
    """What that meter counted, in its own unit."""
    second_metered: Array
    heat_capacity: Array
    """J/K by which the difference between the two rests on the water temperatures."""


Part = Literal[
    "fuel", "heat", "pairing", "burner", "rests", "supply_temp", "return_temp", "flue_temp", "outdoor_temp", "co2"
]
"""What a check can take out of a ledger."""
_PAIRED = ("paired_fuel", "paired_heat", "heat_capacity", "paired_lhv", "sampling_variance")
_RESTS_ON: dict[Part, tuple[str, ...]] = {
    "fuel": ("fuel", "fuel_metered", "scale_variance", "fuel_disputed", "fuel_cost", "fuel_co2", *_PAIRED),
    "heat": ("heat", "heat_metered", "heat_disputed", "blowdown", "hot_water", "early_rests", "late_rests", *_PAIRED),
    "pairing": _PAIRED,
    "burner": ("burner_time", "burner_timed", "burner_starts"),
    "rests": ("early_rests", "late_rests"),
    "supply_temp": ("supply_temp", "steady_supply_temp"),
    "return_temp": ("return_temp", "steady_return_temp", "condensing"),
    "flue_temp": ("flue_temp", "steady_flue_temp"),
    "outdoor_temp": ("outdoor_temp",),
    "co2": ("steady_co2",),
}


class Ledger:
    """Every field adds up over entries, and is in SI. One that the log does not give is empty: its `known` is False.

    A ledger that is made from another works out each field when it is first read, since a question needs only a few.
    """

    seconds: Array
    """The length of each entry."""
    logged: Array
    """The seconds that are not in a gap of the log."""

    fuel: Total
    """Joules of higher heating value: all that is known to have been burned."""
    heat: Total
    paired_fuel: Total
    """Only for the time in which the heat is known too. The efficiency rests on this and on `paired_heat`."""
    paired_heat: Total
    paired_lhv: Array
    """The paired fuel on its lower heating value."""
    fuel_cost: Total
    """NaN where the fuel has no price."""
    fuel_co2: Total
    blowdown: Array
    """The part of a steam boiler's heat that left with the blowdown."""
    hot_water: Total
    """The part of the heat that the hot water's own meter gives."""

    burner_time: Total
    """Seconds of firing. Where a channel shows only that the burner fired, the whole interval counts.

    In a plant this and the starts are the sums of its boilers'.
    """
    burner_timed: Array
    """The seconds for which the log shows how long the burner fired."""
    burner_starts: Total
    staging: Staging
    idle_hot: Total
    """The seconds for which a boiler of a plant was hot, although it had not fired for hours."""

    # These are means over time.
    supply_temp: Mean
    return_temp: Mean
    outdoor_temp: Mean
    flue_temp: Mean
    firing_rate: Mean
    steam_pressure: Mean

    # These are means over the time of unbroken firing, weighted by the fuel.
    steady_seconds: Array
    steady_supply_temp: Mean
    steady_return_temp: Mean
    steady_flue_temp: Mean
    steady_air_temp: Mean
    steady_o2: Mean
    steady_co2: Mean
    steady_co: Mean
    steady_humidity: Mean
    condensing: Mean
    """The share of the firing time in which the return is below the dew point of the flue gas."""
    flue_loss: Mean
    """As a share of the fuel."""
    firing_weight: Array
    """The weight that the flue loss would have if it were always known: the fuel, or the best stand-in for it."""

    # The uncertainty and the checks need the rest.
    fuel_metered: Array
    """What the fuel meter counted, in its own unit."""
    heat_metered: Array
    heat_capacity: Array
    """J/K of the water that passed in the paired time. It is zero where a heat meter gives the heat."""
    sampling_variance: Array
    """J² by which spot readings of a rate may have missed the heat or the fuel."""
    scale_variance: Array
    """The square of the 95 % limit of what a disturbed scale was mended by, in the scale's own unit."""
    fuel_disputed: Array
    """Joules by which a second meter differs, where the two disagree beyond their accuracies."""
    heat_disputed: Array
    early_rests: Rests
    late_rests: Rests
    two_meters: dict[tuple[str, str], TwoMeters]
    moved_alike: dict[tuple[str, str], Mean]
    """For pairs of channels, the share of the first one's moves that the second made too."""

    def __init__(self, starts: Array, ends: Array, derive: Callable[[str], Any] | None = None, **fields: Any) -> None:
        """`starts` and `ends` are seconds since 1970. `derive` gives, by name, a field that is not given here."""
        if unknown := fields.keys() - _FIELDS.keys():
            raise TypeError(f"a ledger has no field {min(unknown)}")
        self.starts, self.ends, self._derive = starts, ends, derive
        vars(self).update(fields)

    if not TYPE_CHECKING:  # It is hidden from the type checker, so that a misspelt field is reported.

        def __getattr__(self, name: str) -> Any:
            if name not in _FIELDS:
                raise AttributeError(f"a ledger has no field {name}")
            vars(self)[name] = self._derive(name) if self._derive else _empty(_FIELDS[name], len(self))
            return vars(self)[name]

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def duration(self) -> float:
        return float(self.seconds.sum())

    @property
    def any_firing(self) -> Array:
        """The seconds in which the burner fired, or in a plant at least one of the burners."""
        staged = self.staging.one + self.staging.two + self.staging.more
        return np.where(self.staging.seconds > 0, staged, np.minimum(self.burner_time.values, self.seconds))

    @property
    def middles(self) -> Array:
        return (self.starts + self.ends) / 2

    @property
    def efficiencies(self) -> Array:
        """Heat over fuel in each entry. `EnergyBalance.efficiencies` gives those that are fit to show."""
        return ratio(self.paired_heat.values, self.paired_fuel.values)

    @property
    def efficiency(self) -> float:
        return self.paired_heat.total / self.paired_fuel.total if self.paired_fuel.total > 0 else np.nan

    def _changed(self, starts: Array, ends: Array, change: Callable[[Array], Array]) -> "Ledger":
        return Ledger(starts, ends, lambda name: _each_array(getattr(self, name), change))

    def take(self, entries: Mask | slice) -> "Ledger":
        at = entries if isinstance(entries, slice) else np.flatnonzero(entries)
        return self._changed(self.starts[at], self.ends[at], lambda values: values[at])

    def between(self, start: float, end: float) -> "Ledger":
        """The entries that start in this time."""
        return self.take(slice(*np.searchsorted(self.starts, [start, end])))

    def firsts(self, keys: Array | Indices) -> Indices:
        """The first entry of each run of equal keys."""
        return np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(self)])

    def grouped(self, keys: Array | Indices) -> "Ledger":
        """With each run of entries that have the same key added up."""
        if len(self) == 0:
            return self
        firsts = self.firsts(keys)
        ends = np.maximum.reduceat(self.ends, firsts)
        return self._changed(self.starts[firsts], ends, lambda values: np.add.reduceat(values, firsts))

    def every(self, seconds: float) -> "Ledger":
        return self.grouped(self.starts // seconds)

    def whole(self) -> "Ledger":
        """As one entry."""
        return self.grouped(np.zeros(len(self)))

    def binned(self, edges: Array) -> "Ledger":
        """With an entry between each two of these times, which holds the entries that start there."""
        bins = np.searchsorted(edges, self.starts, side="right") - 1
        return self._changed(
            edges[:-1], edges[1:], lambda values: np.bincount(bins, values, len(edges) - 1).astype(np.float64)
        )

    def replaced(self, **fields: Any) -> "Ledger":
        return Ledger(self.starts, self.ends, lambda name: getattr(self, name), **fields)

    def without(self, entries: Mask, *parts: Part) -> "Ledger":
        """With these parts, and all that rests on them, taken out of these entries."""
        names = {name for part in parts for name in _RESTS_ON[part]}
        emptied = self._changed(self.starts, self.ends, lambda values: np.where(entries, 0.0, values))
        return Ledger(self.starts, self.ends, lambda name: getattr(emptied if name in names else self, name))


_FIELDS: dict[str, Any] = Ledger.__annotations__


def _empty(kind: Any, length: int) -> Any:
    if get_origin(kind) is dict:
        return {}
    return (
        kind(*(_empty(part, length) for part in kind.__annotations__.values()))
        if _is_record(kind)
        else np.zeros(length)
    )


def _is_record(kind: Any) -> bool:
    return hasattr(kind, "_fields")


def _each_array(field: Any, change: Callable[[Array], Array]) -> Any:
    if isinstance(field, dict):
        return {key: _each_array(part, change) for key, part in field.items()}
    return type(field)(*(_each_array(part, change) for part in field)) if _is_record(field) else change(field)


def _joined(fields: Sequence[Any], lengths: Sequence[int]) -> Any:
    """One field of several ledgers, end to end. None stands for a part that a ledger lacks."""
    model = next(field for field in fields if field is not None)
    fields = [_empty(type(model), n) if field is None else field for field, n in zip(fields, lengths, strict=True)]
    if isinstance(model, dict):
        keys = dict.fromkeys(key for field in fields for key in field)
        return {key: _joined([field.get(key) for field in fields], lengths) for key in keys}
    if _is_record(model):
        return type(model)(*(_joined(parts, lengths) for parts in zip(*fields, strict=True)))
    return np.concatenate(fields)


def concatenated(parts: Sequence[Ledger]) -> Ledger:
    return Ledger(
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.ends for part in parts]),
        lambda name: _joined([getattr(part, name) for part in parts], [len(part) for part in parts]),
    )
