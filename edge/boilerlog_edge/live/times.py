"""Reads times as people type them, in the zone that the page shows."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from boilerlog_analysis.errors import InputError

_YEARS = range(1971, 2200)
_FAST_WATCH = timedelta(minutes=1)
_HALF_A_DAY = timedelta(hours=12)
_RECENT = timedelta(hours=3)
_TIME = re.compile(
    r"""(?:(?P<day>\d{4}-\d\d-\d\d)[T\s]+)?
    (?P<hour>\d\d?) (?:[:.,h\s]?(?P<minute>\d\d) (?:[:.,](?P<second>\d\d))?)? \s*
    (?:(?P<half>[ap])\.?\s?m\.?)? \s* (?P<zone>[a-z]{3,5}|[+-]\d\d(?::?\d\d)?)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


def _instants(wall: datetime, zone: tzinfo) -> list[datetime]:
    """The moments at which the zone's clocks show this time. A clock change makes that two moments, or none."""
    both = {wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(when for when in both if when.astimezone(zone).replace(tzinfo=None) == wall)


def written(when: datetime, zone: tzinfo) -> str:
    """A time as the page shows it. In the hour that a clock change repeats, it names its zone."""
    local = when.astimezone(zone)
    text = local.strftime("%Y-%m-%d %H:%M:%S" if local.second else "%Y-%m-%d %H:%M")
    return f"{text} {local:%Z}" if len(_instants(local.replace(tzinfo=None), zone)) > 1 else text


def period_edge(text: str, zone: tzinfo, place: str, *, is_end: bool = False) -> datetime:
    """The start or the end of a period, written in ISO 8601. A period takes in both of two repeated hours."""
    with suppress(ValueError):
        when = datetime.fromisoformat(text.strip())
        if when.year in _YEARS:
            return (when if when.tzinfo else when.replace(tzinfo=zone, fold=is_end)).astimezone(UTC)
    raise InputError(f'"{text[:40]}" is not a date and time', "Write it as in 2026-01-14T08:45.", place=place)


def _wall_time(typed: re.Match[str], now: datetime) -> datetime:
    """`now` is local, with no zone. Raises ValueError for a time that no clock shows."""
    hour = int(typed["hour"])
    if not (1 <= hour <= 12 if typed["half"] else typed["minute"]):
        raise ValueError
    if typed["half"]:
        hour = hour % 12 + (12 if typed["half"].lower() == "p" else 0)
    clock = time(hour, int(typed["minute"] or 0), int(typed["second"] or 0))
    if typed["day"]:
        if (day := date.fromisoformat(typed["day"])).year not in _YEARS:
            raise ValueError
        return datetime.combine(day, clock)
    wall = datetime.combine(now.date(), clock)
    # Just after midnight, 23:50 is yesterday's. A time a little ahead of now is a slip, and is refused later.
    if wall - now > _HALF_A_DAY:
        wall -= timedelta(days=1)
    elif wall + timedelta(days=1) <= now + _FAST_WATCH:
        wall += timedelta(days=1)
    could_be_pm = not typed["half"] and hour < 12 and not typed["hour"].startswith("0")
    if could_be_pm and now - _RECENT < wall + _HALF_A_DAY <= now + _FAST_WATCH:
        cause = f'"{typed[0]}" may be in the morning or in the afternoon'
        raise InputError(cause, f"Write {typed[0]} am or {typed[0]} pm.", place="Time")
    return wall


def _meanings(text: str, now: datetime, zone: tzinfo) -> list[datetime]:
    with suppress(ValueError):
        if (when := datetime.fromisoformat(text)).tzinfo and when.year in _YEARS:
            return [when.astimezone(UTC)]
    with suppress(ValueError):
        if typed := _TIME.fullmatch(text):
            instants = _instants(_wall_time(typed, now.astimezone(zone).replace(tzinfo=None)), zone)
            if not instants:
                raise InputError(f"the clocks skipped {text} when they were put forward", "Check it.", place="Time")
            if named := (typed["zone"] or "").upper().replace(":", ""):
                instants = [when for when in instants if named in f"{when.astimezone(zone):%Z %z}".split()]
            if instants:
                return instants
    remedy = "Write it as in 14:05, 2:05 pm or 2026-01-14 14:05."
    raise InputError(f'"{text[:40]}" is not a date and time', remedy, place="Time")


def past_time(text: str, now: datetime, zone: tzinfo) -> datetime:
    """The time of a mark or a reading. A blank is now, and a time of day is the last time that the clock showed it."""
    text = " ".join(text.split())
    if text.lower() in ("", "now"):
        return now.replace(microsecond=0)
    meanings = _meanings(text, now, zone)
    past = [when for when in meanings if when <= now + _FAST_WATCH]
    if not past:
        remedy = f"It is now {written(now.replace(microsecond=0), zone)}."
        raise InputError(f"{written(meanings[0], zone)} is still to come", remedy, place="Time")
    if len(past) > 1:
        first, second = (f"{when.astimezone(zone):%Z}" for when in past)
        remedy = f"Write {text} {first} for the first time, or {text} {second} for the second."
        raise InputError(f"{text} came twice when the clocks were put back", remedy, place="Time")
    return past[0]
