"""A ledger while it is being checked."""

from dataclasses import dataclass, field

import numpy as np

from boilerlog_analysis.base.arrays import Mask, runs
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy.instruments import Instruments
from boilerlog_analysis.energy.ledger import Ledger, Part
from boilerlog_analysis.screening.episodes import Episodes

WATER_SIDE: tuple[Part, ...] = ("heat", "supply_temp", "return_temp")
"""All that rests on the two water temperatures."""


@dataclass
class Audit:
    """A ledger from which faulty entries are being taken out, and the record of why."""

    ledger: Ledger
    instruments: Instruments
    period: Mask
    """The entries that were asked for. The others are their surroundings."""
    episodes: list[Episodes] = field(default_factory=list)

    @property
    def file(self) -> BoilerFile:
        return self.instruments.file

    @property
    def everything(self) -> Mask:
        return np.ones(len(self.ledger), dtype=bool)

    @property
    def rating(self) -> float | None:
        return self.file.boiler.rated_input or self.file.boiler.rated_output

    @property
    def burner_known_from_fuel(self) -> bool:
        return self.instruments.burner == self.instruments.fuel

    def note(self, kind: str, channel: str | None, entries: Mask, value: float = np.nan, other: str = "") -> None:
        firsts, ends = runs(entries)
        starts, stops = self.ledger.starts[firsts], self.ledger.ends[ends - 1]
        self.episodes.append(Episodes(kind, channel, starts, stops, np.full(len(firsts), value), other))

    def take_out(self, entries: Mask, *parts: Part) -> None:
        """Where the burner is known only from the fuel, it goes with the fuel, and so do its rests."""
        self.ledger = self.ledger.without(entries, *parts)
        if "fuel" in parts and self.burner_known_from_fuel:
            self.ledger = self.ledger.without(entries, "burner", "rests")

    def of_the_period(self) -> "Audit":
        """Without the surroundings, and with only what was found in the period."""
        ledger = self.ledger.take(self.period)
        found = [episodes.between(ledger.starts[0], ledger.ends[-1]) for episodes in self.episodes]
        return Audit(ledger, self.instruments, self.period[self.period], list(filter(len, found)))
