"""The boiler file's [fuel] section, as written. `fuels` fills in the rest."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from boilerlog_analysis.base.sections import (
    Density,
    Moment,
    Pressure,
    Section,
    SettingError,
    Share,
    Temperature,
    in_any_of,
    in_si,
)
from boilerlog_analysis.base.units import STANDARD_PRESSURE, ZERO_CELSIUS, Quantity, conversion, parse_number
from boilerlog_analysis.errors import suggest
from boilerlog_analysis.properties.fuel_data import GAS_SPECIES, TYPICAL_FUELS

_CURRENCY = r"([^\d\s/.,+-]{1,4})"
_MONEY = re.compile(rf"\s*(?:{_CURRENCY}\s*)?(\d[\d,]*\.?\d*|\.\d+)\s*{_CURRENCY}?\s*")
_CURRENCY_CODES = {"€": "EUR", "£": "GBP", "$": "USD"}
_CHARGED_DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
_MOST_ROUNDING = 0.02
"""By which a gas analysis may miss 100 %, through rounding and the traces that it leaves out."""


class Money(NamedTuple):
    amount: float
    currency: str


class Price(NamedTuple):
    """`amount` of `currency` for one `per`, which is m3, kg, J or s."""

    amount: float
    currency: str
    per: str


def parse_money(text: object) -> Money:
    """A sum with its currency before or after it.

    >>> parse_money("$1200"), parse_money("950 EUR")
    (Money(amount=1200.0, currency='$'), Money(amount=950.0, currency='EUR'))
    """
    found = _MONEY.fullmatch(text) if isinstance(text, str) and len(text) < 100 else None
    if not found or bool(found[1]) == bool(found[3]):
        raise SettingError(f"{str(text)[:60]!r} is not a sum of money", 'Write it as in "1200 USD" or "€950".')
    return Money(parse_number(found[2]), found[1] or found[3])


def parse_price(text: object) -> Price:
    """A price per volume, mass or energy, such as "1.20 USD/therm"."""
    if not isinstance(text, str) or not text.partition("/")[2].strip():
        raise SettingError(f"{str(text)[:60]!r} is not a price", 'Write it as in "1.20 USD/therm" or "0.09 EUR/kWh".')
    money, _, unit = text.partition("/")
    amount, currency = parse_money(money)
    scale, _, per = conversion(unit, ["J", "m3", "kg"])
    return Price(amount / scale, currency, per)


def parse_standing_charge(text: object) -> Price:
    """A sum for each day, week, month, quarter or year, as a price for each second.

    >>> parse_standing_charge("864 EUR/day")
    Price(amount=0.01, currency='EUR', per='s')
    """
    money, _, period = str(text).partition("/")
    if (days := _CHARGED_DAYS.get(period.strip().lower())) is None:
        raise SettingError(f"{text!r:.40} is not a standing charge", 'Write it as "0.45 EUR/day" or "$25/month".')
    amount, currency = parse_money(money)
    return Price(amount / (days * 86_400), currency, "s")


def distinct_currencies(written: Iterable[str]) -> list[str]:
    """Each currency once. A symbol beside its own code is the same currency.

    >>> distinct_currencies(["€", "EUR", "$"])
    ['EUR', '$']
    """
    names = list(written)
    codes = {symbol: code for symbol, code in _CURRENCY_CODES.items() if code in names}
    return list(dict.fromkeys(codes.get(name, name) for name in names))


HeatingValue = Annotated[Quantity, in_any_of("J/kg", "J/m3")]
MoneyField = Annotated[Money, BeforeValidator(parse_money)]
PriceField = Annotated[Price, BeforeValidator(parse_price)]


class GasReference(Section):
    """The state to which a gas's heating value refers."""

    temp: Temperature = ZERO_CELSIUS + 15
    pressure: Annotated[Pressure, Field(gt=0)] = STANDARD_PRESSURE
    saturated: bool = False


class _FuelValues(Section):
    hhv: HeatingValue | None = None
    lhv: HeatingValue | None = None
    moisture: Annotated[Share, Field(lt=1)] | None = None
    density: Density | None = None
    price: PriceField | None = None
    standing_charge: Annotated[Price, BeforeValidator(parse_standing_charge)] | None = None


class FuelChange(_FuelValues):
    """Values that hold from a date on, such as a new delivery's or a new tariff's."""

    start: Moment = Field(alias="from")


class FuelSettings(_FuelValues):
    kind: str
    basis: Literal["as-fired", "dry"] = "as-fired"
    reference: GasReference | None = None
    wet_meter: bool = False
    carbon: Share | None = None
    hydrogen: Share | None = None
    oxygen: Share | None = None
    nitrogen: Share | None = None
    sulfur: Share | None = None
    ash: Share | None = None
    composition: dict[str, Share] | None = None
    """A gas's species by volume."""
    accuracy: Share | None = None
    """The heating value's 95 % limit."""
    co2: Annotated[float, in_si("kg/J"), Field(ge=0)] | None = None
    """Emitted per higher heating value."""
    changes: list[FuelChange] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind not in TYPICAL_FUELS:
            raise SettingError(f'"{self.kind}" is not a known fuel', suggest(self.kind, TYPICAL_FUELS), "kind")
        if self.composition is None:
            return self
        if TYPICAL_FUELS[self.kind].state != "gas":
            raise SettingError("only a gas has a composition", "Give carbon, hydrogen and so on.", "composition")
        for species in self.composition:
            if species not in GAS_SPECIES:
                raise SettingError("this gas is not known", suggest(species, GAS_SPECIES), f"composition.{species}")
        total = sum(self.composition.values())
        if abs(total - 1) > _MOST_ROUNDING:
            raise SettingError(f"it adds up to {total * 100:.1f} %", "Make it add up to 100 %.", "composition")
        return self
