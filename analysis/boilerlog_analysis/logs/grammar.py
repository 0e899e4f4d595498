"""What dates, clock times and numbers look like. The patterns suit both Python's and polars' regular expressions."""

import re
import unicodedata
from enum import StrEnum
from functools import lru_cache

_MONTH_NAMES = (
    "jan janv january januar janvier jän jänner ene enero gen gennaio januari",
    "feb febr february februar fév févr février febrero febbraio februari fev",
    "mar march mär märz mrz mars marzo mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio mei maj",
    "jun june juni juin junio giu giugno",
    "jul july juli juil juillet julio lug luglio",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set settembre",
    "oct october okt oktober octobre octubre ott ottobre out",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre dicembre",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_WORD = r"[A-Za-zäéû]{3,10}"
_WEEKDAY = r"(?:[A-Za-z]{2,10}\.?,? )?"
DATE = (
    rf"{_WEEKDAY}(?:[0-9]{{4}}[-./年] ?(?:[0-9]{{1,2}}|{_WORD})[-./月] ?[0-9]{{1,2}}[日.]?"
    r"|[0-9]{1,2}[-./] ?[0-9]{1,2}[-./] ?(?:[0-9]{4}|[0-9]{2})"
    rf"|[0-9]{{1,2}}[-./ ]{{0,2}}{_WORD}[-./, ]{{0,2}}(?:[0-9]{{4}}|[0-9]{{2}})"
    rf"|{_WORD}[-./ ]{{1,2}}[0-9]{{1,2}}[-/, ]{{1,2}}(?:[0-9]{{4}}|[0-9]{{2}})"
    r"|(?:19|20)[0-9]{2}[01][0-9][0-3][0-9])"
)
JOINT = r"(?:[T_:-]|[,;]?\s+(?:- )?|,)"
CLOCK = (
    r"(?P<hour>[0-9]{1,5})[:.h-](?P<minute>[0-9]{1,2})(?:[:.m-](?P<second>[0-9]{1,2})(?:[.,:](?P<fraction>[0-9]+))?)?"
    r"\s*(?P<half>[AaPp]\.? ?[Mm]\.?)?\s*"
    r"(?P<zone>(?:UTC|GMT)? ?[+-][0-9]{1,2}(?::?[0-9]{2})?(?: [A-Z]{3,4})?|Z|[A-Z]{3,4})?(?:\[[\w/+-]+\])?"
)
DAYS_AND_CLOCK = (
    r"(?:(?P<days>[0-9]{1,4})(?:d ?| days?,? |\.)|(?P<padded_days>[0-9]{3}):)"
    r"(?P<clock>[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,:][0-9]+)?)"
)
ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2},
    **{"EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10, "AKST": -9, "AKDT": -8},
    **{"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4},
}
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman", "gb18030", "cp932", "cp949")

_DATE_CELL = re.compile(DATE)
_CLOCK_CELL = re.compile(f"{CLOCK}|{DAYS_AND_CLOCK}")
_STAMP_CELL = re.compile(rf"{DATE}{JOINT}(?:{CLOCK}|[0-9]{{6}}Z?)")
_NUMBER_CELL = re.compile(r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+|\d{1,3}(?:[.,'’\s]\d{3})+(?:[.,]\d+)?)(?:[eE][-+]?\d+)?")
_NUMBER_WITH_UNIT = re.compile(rf"{_NUMBER_CELL.pattern} ?(?:[%°℃℉]\w?|[A-Za-z][A-Za-z/³]{{0,5}}3?(?:/h)?)")

SWITCH_WORDS = {
    **dict.fromkeys(("on", "true", "yes", "ein", "an", "ja", "wahr", "marche", "oui", "vrai", "aan", "active"), 1.0),
    **dict.fromkeys(("off", "false", "no", "aus", "nein", "falsch", "arrêt", "non", "faux", "uit", "inactive"), 0.0),
}
BLANK_WORDS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "unavailable", "unknown", "undefined", "-", "--", "---")


class Cell(StrEnum):
    BLANK = "blank"
    TEXT = "text"
    NUMBER = "number"
    DATE = "date"
    CLOCK = "clock"
    STAMP = "date and clock"


TIME_CELLS = frozenset({Cell.STAMP, Cell.DATE, Cell.CLOCK})
_LONGEST_VALUE = 80


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Cell:
    """
    >>> [kind_of(cell).name for cell in ("1.234,5", "02.01.2025", "1:00:00 PM", "3 Jan 2025 10:00", "T out")]
    ['NUMBER', 'DATE', 'CLOCK', 'STAMP', 'TEXT']
    """
    if len(cell) > _LONGEST_VALUE:
        return Cell.TEXT
    if cell.casefold() in BLANK_WORDS:
        return Cell.BLANK
    if _NUMBER_CELL.fullmatch(cell):
        return Cell.NUMBER
    if _DATE_CELL.fullmatch(cell):
        return Cell.DATE
    if _STAMP_CELL.fullmatch(cell):
        return Cell.STAMP
    return Cell.CLOCK if ":" in cell and _CLOCK_CELL.fullmatch(cell) else Cell.TEXT


@lru_cache(maxsize=4096)
def kind_of_content(cell: str) -> Cell:
    """As `kind_of`, but a number with its unit and the state of a switch count as numbers."""
    kind = kind_of(cell)
    if kind is Cell.NUMBER or cell.casefold() in SWITCH_WORDS or _NUMBER_WITH_UNIT.fullmatch(cell[:_LONGEST_VALUE]):
        return Cell.NUMBER
    return kind


def is_reading(cell: str) -> bool:
    return kind_of_content(cell) is Cell.NUMBER


def offset_seconds(sign: str | None, hours: str | None, minutes: str | None) -> int:
    """Seconds east of UTC, from the parts of an offset such as -08:00."""
    return (int(hours or 0) * 3600 + int(minutes or 0) * 60) * (-1 if sign == "-" else 1)


def fold(name: str) -> str:
    """A name without the differences that nobody sees or means: case, spacing and look-alike characters."""
    return "".join(unicodedata.normalize("NFKC", name.replace("º", "°")).casefold().split())
