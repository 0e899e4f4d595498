"""The marks that a node puts on its rows, counted over a period of any length and told as findings."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.base.channels import CHANNELS, channels_among
from boilerlog_analysis.result import Finding
from boilerlog_edge.base import fields
from boilerlog_edge.base.fault_texts import describe_fault
from boilerlog_edge.base.samples import Samples, from_micros


@dataclass
class _Count:
    first: int = 0
    last: int = 0
    rows: int = 0
    spells: int = 0
    running: bool = False
    """The last row seen had the mark, so the next may go on with its spell."""

    def add(self, times: NDArray[Any], marked: NDArray[Any]) -> None:
        if marked.any():
            self.first = self.first if self.rows else int(times[marked][0])
            self.last = int(times[marked][-1])
            self.rows += int(marked.sum())
            self.spells += int((marked & ~np.append(self.running, marked[:-1])).sum())
        self.running = bool(marked[-1]) if len(marked) else self.running

    @property
    def samples(self) -> str:
        return f"{self.rows:,} sample{'s' * (self.rows != 1)}"

    def finding(self, code: str, text: str, channel: str | None = None) -> Finding:
        severity: Any = "warning" if channel else "note"
        return Finding(code, text, channel, from_micros(self.first), from_micros(self.last), severity)


@dataclass
class Marks:
    _faults: dict[str, dict[int, _Count]] = field(default_factory=dict)
    _estimated: _Count = field(default_factory=_Count)
    _coarsened: _Count = field(default_factory=_Count)

    def count(self, samples: Samples) -> None:
        """Give each row once, in order."""
        faulty = {name.removesuffix(fields.FAULT) for name in samples if name.endswith(fields.FAULT)}
        for channel in channels_among(faulty | self._faults.keys()):
            self._count_faults(samples, channel)
        for name, count in ((fields.ESTIMATED, self._estimated), (fields.COARSENED, self._coarsened)):
            if name in samples:
                count.add(samples["time"], samples[name] > 0)

    def _count_faults(self, samples: Samples, channel: str) -> None:
        nothing = np.full(len(samples["time"]), np.nan)
        kinds = samples.get(channel + fields.FAULT, nothing) % 256  # The high byte is the chip's own status.
        faulty = ~np.isnan(kinds)
        own = faulty | ~np.isnan(samples.get(channel, nothing))  # Other sources' rows lie between.
        counts = self._faults.setdefault(channel, {})
        for kind in sorted({*counts, *map(int, np.unique(kinds[faulty]))}):
            counts.setdefault(kind, _Count()).add(samples["time"][own], kinds[own] == kind)

    def findings(self) -> Iterator[Finding]:
        for channel in channels_among(self._faults):
            for kind, count in sorted(self._faults[channel].items()):
                spells = f" in {count.spells:,} spells" if count.spells > 1 else ""
                text = (
                    f"{CHANNELS[channel].label}: {describe_fault(kind)}, for {count.samples}{spells}. "
                    "What needs this reading is left out for that time. Check the sensor and its wiring."
                )
                yield count.finding("sensor-fault", text, channel)
        if self._estimated.rows:
            text = (
                f"The node had no clock for {self._estimated.samples}, so the time is estimated. "
                "Fuel and heat are right, but may belong to an earlier hour or day."
            )
            yield self._estimated.finding("estimated-time", text)
        if self._coarsened.rows:
            text = (
                f"The node was cut off for so long that it merged its oldest readings into {self._coarsened.samples}. "
                "Fuel and heat are exact, but single cycles cannot be seen."
            )
            yield self._coarsened.finding("coarsened", text)
