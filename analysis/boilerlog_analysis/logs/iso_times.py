"""The quick way for times in plain ISO 8601, which are read a block at a time so that their text is never kept."""

import re
from dataclasses import dataclass, replace

import polars as pl

from boilerlog_analysis.logs.stamps import Stamps, in_known_years, parse_stamps

# No column can have this name, since names are stripped of spaces.
ISO_TIME = " iso time"
_PLAIN = re.compile(
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?P<joint>[T ])[0-9]{2}:[0-9]{2}"
    r"(?P<seconds>:[0-9]{2}(?:\.(?P<fraction>[0-9]{3}|[0-9]{6}))?)?(?P<utc>Z|\+00:00)?"
)


@dataclass(frozen=True)
class IsoFormat:
    pattern: str
    length: int
    in_utc: bool

    def parse(self, texts: pl.Series) -> pl.Series | None:
        """The times, or None unless every cell is empty or has just this format."""
        parsed = pl.first().str.to_datetime(self.pattern, time_unit="us", strict=False, cache=False)
        lengths = pl.first().str.len_bytes()
        both = texts.to_frame().lazy().select(time=parsed, odd=lengths != self.length)
        times, odd = both.collect(engine="streaming")  # That engine uses every core.
        ticks = times.to_physical()
        if odd.any() or ticks.null_count() > texts.null_count() or not in_known_years(ticks):
            return None
        return ticks.cast(pl.Datetime("us", "UTC" if self.in_utc else None)).alias(ISO_TIME)


def iso_format(text: str) -> IsoFormat | None:
    """
    >>> iso_format("2026-01-14T08:45:00.250Z").pattern, iso_format("14.01.2026 08:45")
    ('%Y-%m-%dT%H:%M:%S.%3fZ', None)
    """
    found = _PLAIN.fullmatch(text)
    if not found:
        return None
    seconds = ":%S" if found["seconds"] else ""
    fraction = f".%{len(found['fraction'])}f" if found["fraction"] else ""
    pattern = f"%Y-%m-%d{found['joint']}%H:%M{seconds}{fraction}{found['utc'] or ''}"
    return IsoFormat(pattern, len(text), in_utc=bool(found["utc"]))


def parse_the_rest(times: pl.Series, texts: pl.Series, order: str | None) -> Stamps:
    """`times` has the rows that were read the quick way, and `texts` those of the blocks with an odd cell."""
    ticks = times.to_physical()
    offset = 0 if times.dtype == pl.Datetime("us", "UTC") else None
    if not texts.count():
        return Stamps(ticks, offset)
    rows = texts.is_not_null().arg_true()
    rest = parse_stamps(texts.gather(rows), order)
    clock = ticks.scatter(rows, rest.clock)
    if not isinstance(rest.offset, pl.Series) and rest.offset == offset:
        return replace(rest, clock=clock)
    offsets = pl.repeat(offset, len(clock), dtype=pl.Int64, eager=True).scatter(rows, rest.offset)
    return replace(rest, clock=clock, offset=offsets if offsets.filter(clock.is_not_null()).count() else None)
