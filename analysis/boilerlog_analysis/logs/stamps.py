"""Turns times that are written as text into microseconds on the clock that wrote them."""

import re
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, cast

import numpy as np
import polars as pl

from boilerlog_analysis.logs.dates import FIRST_YEAR, LAST_YEAR, Days, choose_dates
from boilerlog_analysis.logs.grammar import CLOCK, DATE, JOINT, ZONE_HOURS, offset_seconds
from boilerlog_analysis.readings.zones import DAY, HOUR, SECOND

EARLIEST, LATEST = (int(np.datetime64(str(year), "us").astype(np.int64)) for year in (FIRST_YEAR, LAST_YEAR + 1))

Offset: TypeAlias = pl.Series | int | None
"""Seconds east of UTC: for each row, for all, or not given."""

_DATE_AND_CLOCK = rf"^[\s\"']*(?P<date>{DATE})(?P<clock>{JOINT}[0-9].*?)?[\s\"']*$"
_PADDED_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{2}\.[0-9]{2}\.")
_PACKED_CLOCK = r"^([0-9]{2})([0-9]{2})([0-9]{2})(Z?)$"
_OFFSET = re.compile("(?P<sign>[+-])(?P<hours>[0-9]{1,2}?):?(?P<minutes>[0-9]{2})?(?: |$)")
_MOST_OFFSET_HOURS = 14
# No column can have this name, since names are stripped of spaces.
ISO_TIME = " iso time"
_PLAIN_ISO = re.compile(
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?P<joint>[T ])[0-9]{2}:[0-9]{2}"
    r"(?P<seconds>:[0-9]{2}(?:\.(?P<fraction>[0-9]{3}|[0-9]{6}))?)?(?P<utc>Z|\+00:00)?"
)
_WRAPPING = " \t\"'"


@dataclass(frozen=True)
class Stamps:
    clock: pl.Series
    """Microseconds as the clock showed them, null where the text is no time."""
    offset: Offset = None
    counts_from: Literal["1970", "midnight", "start"] = "1970"
    date_order: str | None = None
    order_assumption: str | None = None
    unit_assumption: str | None = None

    @property
    def dated(self) -> bool:
        return self.counts_from == "1970"


def in_known_years(ticks: pl.Series) -> bool:
    return not ticks.count() or (cast(int, ticks.min()) >= EARLIEST and cast(int, ticks.max()) <= LATEST)


def parse_stamps(texts: pl.Series, order: str | None) -> Stamps:
    """Read a column that holds date and clock together."""
    return parse_dates_and_clocks(*_dates_and_clocks(texts), order)


def _dates_and_clocks(texts: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Cut where the first row's date ends, and search only in the rows where that is the wrong place."""
    text, cut = pl.first(), _end_of_date(next(filter(None, texts.head(100)), ""))
    halves = texts.to_frame().lazy().select(date=text.str.slice(0, cut), clock=text.str.slice(cut))
    dates, clocks = halves.collect(engine="streaming")
    joints = clocks.str.slice(0, 1)
    seen_dates, seen_joints = _distinct(dates), _distinct(joints)
    wrong_dates = seen_dates.filter(~seen_dates.str.contains(f"^{DATE}$"))
    wrong_joints = seen_joints.filter(~seen_joints.is_in([" ", "T", ""]))
    if len(wrong_dates) or len(wrong_joints):
        wrong = (dates.is_in(wrong_dates.implode()) | joints.is_in(wrong_joints.implode())).arg_true()
        parts = texts.gather(wrong).str.extract_groups(_DATE_AND_CLOCK).struct.unnest()
        dates, clocks = dates.scatter(wrong, parts["date"]), clocks.scatter(wrong, parts["clock"].fill_null(""))
    return dates, clocks


def _end_of_date(example: str) -> int | pl.Expr:
    """At the same place in every row, or at the first space if dates may differ in length, as 1/2/2026 does."""
    match = re.match(_DATE_AND_CLOCK, example)
    end = match.end("date") if match else 0
    if example.find(" ") == end and not _PADDED_DATE.match(example):
        return pl.first().str.find(" ", literal=True).fill_null(pl.first().str.len_bytes())
    return end


def _distinct(texts: pl.Series) -> pl.Series:
    """Quick for values that come in long runs."""
    return texts.filter(texts.ne_missing(texts.shift())).drop_nulls().unique(maintain_order=True)


def parse_dates_and_clocks(dates: pl.Series, clocks: pl.Series, order: str | None) -> Stamps:
    """A year of rows has few dates and few clock times, so each is read once."""
    of_day, offset = parse_clocks(clocks, of_day=True)
    runs = dates.rle().struct.unnest()
    date_of_run = runs["value"].str.strip_chars(_WRAPPING)

    def ticks(days: Days) -> pl.Series:
        # Polars needs an entry to tell the type by, and `days` may have none.
        day_of_run = date_of_run.replace_strict(days | {"": None}, default=None, return_dtype=pl.Int64)
        run_of_row = np.repeat(np.arange(runs.height, dtype=np.uint32), runs["len"].to_numpy())
        return (day_of_run * DAY).gather(run_of_row) + of_day

    distinct = date_of_run.drop_nulls().unique(maintain_order=True)
    choice = choose_dates(distinct, order, lambda days: _runs_past_midnight(ticks(days)))
    return Stamps(ticks(choice.days), offset, date_order=choice.order, order_assumption=choice.assumption)


def _runs_past_midnight(ticks: pl.Series) -> bool:
    """Whether some step over a midnight is within an hour or three usual steps, and never more than half a day."""
    times = ticks.drop_nulls().unique().sort().to_numpy()
    steps = np.diff(times)
    over_midnight = steps[np.diff(times // DAY) > 0]
    if not len(over_midnight):
        return False
    return bool(over_midnight.min() <= np.clip(3 * np.median(steps), HOUR, DAY / 2))


def parse_clocks(texts: pl.Series, *, of_day: bool) -> tuple[pl.Series, Offset]:
    """Microseconds since midnight (or since the start, if not `of_day`), and the offsets from UTC that are given."""
    distinct = texts.drop_nulls().unique()
    tidy = distinct.str.strip_chars(_WRAPPING).str.replace(f"^{JOINT}", "")
    tidy = tidy.str.replace(_PACKED_CLOCK, "${1}:${2}:${3}${4}")
    # In 08:45-05:00 the 05 is an offset, though some loggers put a hyphen before the seconds.
    tidy = tidy.str.replace(r"^([0-9]{1,2}:[0-9]{2})(-[0-9]{2}:?[0-9]{2})$", "${1}:00${2}")
    parts = tidy.str.extract_groups(f"^{CLOCK}$").struct.unnest()
    ticks = _clock_ticks()
    if of_day:
        # A date with no clock is its midnight.
        ticks = pl.when(ticks <= DAY).then(ticks).when(tidy == "").then(0)
    position = texts.cast(pl.Enum(distinct)).to_physical().cast(pl.UInt32)
    return parts.select(ticks=ticks).to_series().gather(position), _offsets(parts["zone"], position)


def _clock_ticks() -> pl.Expr:
    """From the groups of `CLOCK`. Null for what no clock shows; a leap second passes."""
    hour, minute = pl.col("hour").cast(pl.Int64), pl.col("minute").cast(pl.Int64)
    second = pl.col("second").cast(pl.Int64).fill_null(0)
    microsecond = pl.col("fraction").str.slice(0, 6).str.pad_end(6, "0").cast(pl.Int64).fill_null(0)
    afternoon = (pl.col("half").str.slice(0, 1).str.to_lowercase() == "p").cast(pl.Int64)
    hours = pl.when(afternoon.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * afternoon)
    return pl.when(minute < 60, second <= 60).then(hours * HOUR + (minute * 60 + second) * SECOND + microsecond)


def _offsets(zones: pl.Series, position: pl.Series) -> Offset:
    """`zones` is of the distinct clocks, and `position` gives each row's place among those."""
    seconds = {zone: _zone_seconds(zone) for zone in zones.drop_nulls().unique()}
    if all(offset is None for offset in seconds.values()):
        return None
    offsets = zones.replace_strict(seconds, default=None, return_dtype=pl.Int64)
    return int(offsets[0]) if offsets.n_unique() == 1 else offsets.gather(position)


def _zone_seconds(zone: str) -> int | None:
    if match := _OFFSET.search(zone):
        return offset_seconds(*match.groups()) if int(match["hours"]) <= _MOST_OFFSET_HOURS else None
    return ZONE_HOURS[zone] * 3600 if zone in ZONE_HOURS else None


@dataclass(frozen=True)
class IsoFormat:
    """Plain ISO 8601 times are read a block at a time, which is quick and never keeps their text."""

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
    found = _PLAIN_ISO.fullmatch(text)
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
