"""A whole period's ledger while it is being screened."""

import numpy as np

from boilerlog_analysis.base.arrays import Mask
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.screening.episodes import Episodes
from boilerlog_analysis.screening.instruments import Instruments
from boilerlog_analysis.screening.ledger import Ledger

WATER_SIDE = ("heat", "supply_temp", "return_temp", "condensing")
"""All that rests on the two water temperatures."""


class Audit:
    """A ledger from which faulty entries are being taken out, and the record of why."""

    def __init__(self, file: BoilerFile, ledger: Ledger, instruments: Instruments) -> None:
        self.file = file
        self.ledger = ledger
        self.instruments = instruments
        self.episodes: list[Episodes] = []
        self.everything: Mask = np.ones(len(ledger), dtype=bool)
        self.rating = file.boiler.rated_input or file.boiler.rated_output

    @property
    def burner_known_from_fuel(self) -> bool:
        return self.instruments.sources.get("burner") == self.instruments.sources.get("fuel")

    def note(self, kind: str, channel: str | None, entries: Mask, value: float = np.nan, other: str = "") -> None:
        self.episodes.append(self.ledger.episodes(kind, channel, entries, value, other))

    def distrust(self, entries: Mask, *roles: str) -> None:
        """Takes out the `fuel`, the `heat`, their pairing (`paired`) or a channel's means, and what rests on them."""
        if "fuel" in roles and self.burner_known_from_fuel:
            roles = (*roles, "burner", "heat_early", "heat_late")
        self.ledger = self.ledger.without(entries, *roles, *(f"steady_{role}" for role in roles))
