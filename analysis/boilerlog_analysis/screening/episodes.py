"""Stretches of time in which something held, such as a fault or a burn."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from boilerlog_analysis.base.units import Array


@dataclass(frozen=True)
class Episodes:
    """Every stretch of one kind on one channel, in seconds since 1970, each with a telling value or NaN."""

    kind: str
    channel: str | None
    starts: Array
    ends: Array
    values: Array
    other: str = ""
    """A second channel that is involved, or another word for the finding."""

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> Array:
        return self.ends - self.starts

    @property
    def seconds(self) -> float:
        return float(self.lengths.sum())

    def between(self, start: float, end: float) -> "Episodes":
        """The parts of them that lie in this time."""
        inside = (self.ends > start) & (self.starts < end)
        starts, ends = self.starts[inside].clip(min=start), self.ends[inside].clip(max=end)
        return replace(self, starts=starts, ends=ends, values=self.values[inside])


def merged(parts: Iterable[Episodes]) -> list[Episodes]:
    """One entry for each kind and channel, with stretches that touch joined."""
    groups: dict[tuple[str, str | None, str], list[Episodes]] = defaultdict(list)
    for part in parts:
        if len(part):
            groups[part.kind, part.channel, part.other].append(part)
    joined = []
    for (kind, channel, other), group in groups.items():
        table = np.concatenate([np.stack([part.starts, part.ends, part.values]) for part in group], axis=1)
        starts, ends, values = table[:, np.argsort(table[0], kind="stable")]
        ends = np.maximum.accumulate(ends)
        firsts = np.flatnonzero(np.append(True, starts[1:] > ends[:-1]))
        lasts = np.append(firsts[1:], len(starts)) - 1
        joined.append(Episodes(kind, channel, starts[firsts], ends[lasts], values[firsts], other))
    return joined
