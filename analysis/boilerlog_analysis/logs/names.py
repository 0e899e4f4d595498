"""Column names: the unit or zone inside one, and which column a user means."""

import re
from collections.abc import Collection
from pathlib import Path

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.logs.grammar import CODE_PAGES, ZONE_HOURS, fold, offset_seconds

SI_UNITS = sorted({unit for channel in CHANNELS.values() for unit in channel.units})
"""A header's unit is understood if it is of the same kind as one of these."""

_TIME_WORD = re.compile(
    r"time|date|datum|zeit|heure|horodat|fecha|\bhora\b|tiempo|\bora\b|\bdata\b|tijd|\btid\b|czas|aika|stamp|epoch"
    r"|elapsed|last_changed|last_updated|x_value|время|дата|时间|時間|日時|^(?:t|dt|utc|s|secs?|seconds|minutes|hours)\b",
    re.IGNORECASE,
)
_VALUE_NAMES = {"_value", "state", "value", "reading", "val", "wert", "messwert", "valeur", "valor", "waarde"}
_SIMPLE_UNIT = (
    r"(?:[°º*]\s?[CFK]|°|℃|℉|deg\.?\s?[CF]?|[CFK]|%(?:\s?(?:rh|vol))?|ppm|[hkM]?Pa|m?bar[ga]?|psi[ga]?|in\.?\s?(?:Hg|H2O|wc)"
    r"|mm\s?(?:Hg|H2O)|[kM]?Wh?|[kMG]J|k?Btu|MMBtu|MBH|therms?|N?m[3³]|m\^3|ft[3³]|[cC][cC]?[fF]|[lL]|gal|gp[mh]|lp[mh]|s?cf[hm]"
    r"|kg|lbs?|m?[VA](?:[ad]c)?|[av]dc|ohm|Hz|rpm|m|mm|ms|s|sec|min|h|hr)"
)
_UNIT = re.compile(rf"{_SIMPLE_UNIT}(?:\s?/\s?\w{{1,4}})?", re.IGNORECASE)
_SERIAL_NUMBERS = re.compile(r"\s*\((?:LGR|SEN) S/N.*\)$")
_BRACKETED = re.compile(r"(.*?)[\s,]*(?:\(([^()]{1,20})\)|\[([^\[\]]{1,20})\])")
_TRAILING = re.compile(r"(.+?)(,\s*|\s+/\s+|\s+in\s+|[\s_]+)([^\s_,]{1,10})")
_OFFSET = re.compile(r"(?:UTC|GMT)(?![a-z]| ?[0-9])(?:\s*([+-])\s*([01]?[0-9])(?::?([0-5][0-9]))?)?", re.IGNORECASE)


def names_time(name: str) -> bool:
    return bool(_TIME_WORD.search(name))


def names_value(name: str) -> bool:
    """Whether a column is only called "Value" or the like, so that something else must say what it holds."""
    return fold(split_unit(name)[0]) in _VALUE_NAMES


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.strip("()[] ")))


def split_unit(name: str) -> tuple[str, str | None]:
    """A column's name without its unit, and the unit.

    >>> split_unit("PE1 KT[°C]"), split_unit("Temp, °F (LGR S/N: 1017)"), split_unit("Boiler C")
    (('PE1 KT', '°C'), ('Temp', '°F'), ('Boiler C', None))
    """
    bare = _SERIAL_NUMBERS.sub("", name)
    if match := _BRACKETED.fullmatch(bare):
        stem, in_round, in_square = match.groups()
        if in_square or is_unit(in_round):
            return stem, _plain_unit(in_round or in_square)
    elif match := _TRAILING.fullmatch(bare):
        stem, joint, word = match.groups()
        # A lone letter after a space more often tells boilers or phases apart.
        lone_letter = len(word) == 1 and word not in "%℃℉" and not joint.strip(" _")
        if is_unit(word) and not lone_letter:
            return stem.strip(), word
    return bare, None


def _plain_unit(written: str) -> str:
    """HOBO's apps write a degree as an asterisk."""
    return re.sub(r"^\*", "°", written.strip())


def offset_in(name: str) -> int | None:
    """Seconds east of UTC, for a time column named as HOBO's "Date Time, GMT-08:00" is."""
    if match := _OFFSET.search(name):
        return offset_seconds(*match.groups())
    abbreviation = re.search(r"\(([A-Z]{3,4})\)", name)
    return ZONE_HOURS[abbreviation[1]] * 3600 if abbreviation and abbreviation[1] in ZONE_HOURS else None


def find_column(wanted: str, names: Collection[str]) -> str | None:
    """The one column that has this name, with or without its unit, and in any case and spacing."""
    if wanted in names:
        return wanted
    key = fold(wanted)
    for spellings in (lambda name: [name], lambda name: [split_unit(name)[0]], _in_other_code_pages):
        found = [name for name in names if key in map(fold, spellings(name))]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _in_other_code_pages(name: str) -> list[str]:
    """A file does not say which code page it is in, but the name that the user typed does."""
    if name.isascii():
        return []
    raw = name.encode("cp1252", "replace")
    return [raw.decode(code_page, "replace") for code_page in (*CODE_PAGES, "utf-8")]


def no_such_column(wanted: str, names: Collection[str], file: Path | None = None) -> InputError:
    # A column that holds several meters' rows has become one column for each.
    if len(split := [f'"{name}"' for name in names if fold(name).endswith(fold(wanted))]) > 1:
        return InputError(
            f'"{wanted}" fits more than one meter or unit', f"Choose {' or '.join(split[:8])}.", file=file
        )
    remedy = f"{suggest(wanted, names)} `boilerlog inspect` shows what the log holds."
    return InputError(f'there is no column "{wanted}"', remedy, file=file)
