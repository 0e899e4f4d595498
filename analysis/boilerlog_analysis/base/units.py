"""Units at the doors: text such as "1000 MBH" to SI, and SI back to a unit for display."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from tokenize import TokenError
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from boilerlog_analysis.errors import suggest

if TYPE_CHECKING:
    import pint

Array: TypeAlias = NDArray[np.float64]
Values: TypeAlias = float | Array
_V = TypeVar("_V", float, Array, Values)

ZERO_CELSIUS = 273.15
STANDARD_PRESSURE = 101_325.0
MINUTE, HOUR, DAY = 60.0, 3600.0, 86_400.0
KWH = 3.6e6

_ZERO_POINTS = {"degC": ZERO_CELSIUS, "degF": 459.67 * 5 / 9}
_MAX_UNIT_LENGTH = 40
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d[\d,]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_GROUPED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3}){2,}(?:\.\d*)?|,\d{3}\.\d*)")
_PRODUCT_OF_NAMES = re.compile(r"(?:1/)?\(?[^\W\d]\w*\)?(?:[*/]\(?[^\W\d]\w*\)?)*")
_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"(?:°|\bdeg(?:rees?)?)[ _]*([CFcf])\b|\b([CF])\b", lambda found: f"deg{(found[1] or found[2]).upper()}"),
        (r"°\s*K", "K"),
        (r"°\s*R", "degR"),
        (r"(?i)(?:\bin\.?|\")\s*(?:H2O|w\.?\s?[cg]\.?)", "inH2O"),
        (r"(?i)(?:\bin\.?|\")\s*Hg", "inHg"),
        (r"\b(ft|mm|m)\.?\s+(H2O|Hg)", r"\1\2"),
        (r"(?i)(?:vol\.?[- ]*)?%(?:\s*(?:RH|vol))?", "percent"),
        (r"(?:\^|\*\*)([23])", r"\1"),
        (r"\s+per\s+|\s*/\s*", "/"),
        (r"\s*[·⋅*]\s*|\s+", "*"),
    )
]
# What each SI unit measures, and units to offer in a refusal.
_KINDS = {
    "K": ("a temperature", "degC, degF, K"),
    "Pa": ("a pressure", "kPa, bar, psi, inHg, inH2O"),
    "1": ("a share", "%, ppm"),
    "m": ("a length", "m, mm, ft, in"),
    "m2": ("an area", "m2, ft2"),
    "m3": ("a volume", "m3, L, ft3, gal"),
    "kg": ("a mass", "kg, lb"),
    "s": ("a duration", "s, min, h, day"),
    "J": ("an energy", "kWh, MJ, Btu, therm"),
    "W": ("a power", "kW, MBH, Btu/h"),
    "m3/s": ("a volume flow", "m3/h, L/s, gpm, cfh"),
    "kg/s": ("a mass flow", "kg/h, lb/h"),
    "J/kg": ("an energy per mass", "MJ/kg, Btu/lb"),
    "J/m3": ("an energy per volume", "MJ/m3, kWh/m3, Btu/ft3, Btu/gal"),
    "kg/m3": ("a density", "kg/m3, lb/gal"),
}


class UnitError(ValueError):
    """A quantity or unit that cannot be read. The caller knows the file and the place."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy


class Quantity(NamedTuple):
    """A value in SI, with the SI unit where several kinds are allowed (a fuel by volume, mass or energy)."""

    value: float
    unit: str


class Conversion(NamedTuple):
    """`value * scale + offset` is in `si_unit`."""

    scale: float
    offset: float
    si_unit: str


@cache
def _registry() -> "pint.UnitRegistry[float]":
    import pint

    return pint.UnitRegistry(str(Path(__file__).with_name("units.txt")))


def _plain_spelling(unit: str) -> str:
    # NFKC turns ³ into 3 and ℃ into °C, but also the ordinal º, which people type for a degree, into o.
    spelled = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°")).strip()
    for pattern, plain in _SPELLINGS:
        spelled = pattern.sub(plain, spelled)
    return spelled


@cache
def _resolve(unit: str) -> tuple[float, float, object]:
    """A unit's size in SI, its zero point and its dimension."""
    if unit.strip() in ("", "1"):
        return 1.0, 0.0, _registry().dimensionless.dimensionality
    spelled = _plain_spelling(unit) if len(unit) <= _MAX_UNIT_LENGTH else ""
    # Pint evaluates arithmetic, so only names joined by * and / get through to it.
    if not _PRODUCT_OF_NAMES.fullmatch(spelled) or spelled.count("(") != spelled.count(")"):
        raise UnitError(f'"{unit[:_MAX_UNIT_LENGTH]}" is not a unit', "Write it as in m3/h, degF or MJ/kg.")
    registry = _registry()
    known = set(registry)
    for name in re.findall(r"[^\W\d]\w*", spelled):
        if name not in known and name.removesuffix("s") not in known:
            raise UnitError(f'the unit "{name}" is not known', suggest(name, sorted(known)))
    try:
        one = registry.Quantity(1.0, spelled)
    except (ValueError, TypeError, SyntaxError, AttributeError, TokenError) as error:
        raise UnitError(f'"{unit}" is not a unit', "Write it as in m3/h, degF or MJ/kg.") from error
    return float(one.to_root_units().magnitude), _ZERO_POINTS.get(spelled, 0.0), one.dimensionality


def _describe(accepted: Sequence[str]) -> tuple[str, str]:
    kinds = [_KINDS.get(si_unit, (f"a quantity like {si_unit}", si_unit)) for si_unit in accepted]
    return " or ".join(name for name, _ in kinds), ", ".join(examples for _, examples in kinds)


def conversion(unit: str, accepted: Sequence[str], *, difference: bool = False) -> Conversion:
    """How to bring `unit` to whichever of the `accepted` SI units has its dimension.

    >>> conversion("L/s", ["kg/s", "m3/s"]).si_unit
    'm3/s'
    """
    scale, offset, dimension = _resolve(unit)
    for si_unit in accepted:
        if _resolve(si_unit)[2] == dimension:
            return Conversion(scale, 0.0 if difference else offset, si_unit)
    kind, examples = _describe(accepted)
    raise UnitError(f'"{unit}" does not measure {kind}', f"Use a unit such as {examples}.")


def parse_number(text: str) -> float:
    """A typed number. A lone comma may be a decimal mark or a thousands mark, so it is refused."""
    if "," in text and not _GROUPED_THOUSANDS.fullmatch(text):
        raise UnitError(
            f'the comma in "{text}" may be a decimal mark or a thousands mark',
            f"Write {text.replace(',', '.')} or {text.replace(',', '')}, whichever is meant.",
        )
    number = float(text.replace(",", ""))
    if not math.isfinite(number):
        raise UnitError(f'"{text}" is too large', "Check the number.")
    return number


def parse_quantity(text: object, accepted: Sequence[str], *, difference: bool = False) -> Quantity:
    """A quantity written as a number and a unit, in SI. With `difference`, degrees count from no zero point.

    >>> round(parse_quantity("1000 MBH", ["W"]).value)
    293071
    >>> round(parse_quantity("90 °F", ["K"], difference=True).value, 9)
    50.0
    """
    found = _NUMBER_AND_UNIT.fullmatch(text.replace("−", "-")) if isinstance(text, str) and len(text) < 100 else None
    if not found or not found[2]:
        kind, examples = _describe(accepted)
        raise UnitError(
            f"{str(text)[:60]!r} is not a number with a unit",
            f'Give {kind} in quotes, as in "12 {examples.split(",")[0]}". Units: {examples}.',
        )
    scale, offset, si_unit = conversion(found[2], accepted, difference=difference)
    return Quantity(parse_number(found[1]) * scale + offset, si_unit)


def to_si(value: _V, unit: str, *, difference: bool = False) -> _V:
    """A value in `unit`, in SI.

    >>> round(to_si(212.0, "degF"), 9)
    373.15
    """
    scale, offset, _ = _resolve(unit)
    return value * scale + (0.0 if difference else offset)


def from_si(value: _V, unit: str, *, difference: bool = False) -> _V:
    """A value in SI, in `unit`.

    >>> from_si(7.2e6, "kWh")
    2.0
    """
    scale, offset, _ = _resolve(unit)
    return (value - (0.0 if difference else offset)) / scale


def plain(values: Values) -> Values:
    """A float where NumPy has made one value into an array of no dimensions."""
    return values if isinstance(values, np.ndarray) and values.ndim else float(values)
