"""The boiler file's [season], as written."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from boilerlog_analysis.base.sections import (
    Power,
    Section,
    SettingError,
    Share,
    Temperature,
    TemperatureDifference,
    as_list,
    in_si,
)
from boilerlog_analysis.base.units import Quantity, conversion, parse_quantity
from boilerlog_analysis.boiler_file.curve import CurveSettings
from boilerlog_analysis.boiler_file.log import WeatherField
from boilerlog_analysis.formulas.season import BNL_INFILTRATION
from boilerlog_analysis.properties.fuel_settings import FuelSettings, MoneyField

MAX_BOILERS = 50
MAX_VARIANTS = 40
"""Of each list that spans the matrix, and of what-ifs."""
BNL_DAMPER = 0.5
"""The share of the off-cycle loss that the damper stopped on the old burner of BNL 50853."""
COLDEST, WARMEST = 183.15, 333.15
"""No weather lies outside -90 to 60 °C."""
SAME_TEMP = 1e-6
"""K: temperatures this close differ only by the conversion of units."""
_MOST_HOURS = 8800
"""A leap year, with room for rounding."""
_KEYS_THAT_CHANGE_NOTHING = {"name", "cost", "boiler", "includes", "infiltration", "curve_return_temp"}

_Size = Annotated[Power, Field(gt=0)]
_Water = Annotated[Temperature, Field(ge=293.15, le=383.15)]
_Weatherlike = Annotated[Temperature, Field(ge=COLDEST, le=WARMEST)]


def _from_fahrenheit(degrees: float) -> float:
    return (degrees + 459.67) / 1.8


def _sizing(given: object) -> object:
    ratio = parse_quantity(given, ["1"]).value if isinstance(given, str) else given
    if isinstance(ratio, bool) or not isinstance(ratio, int | float) or not 0.01 <= ratio <= 20:
        raise SettingError(f"{given!r:.40} is not a sizing", 'Give a ratio from 0.01 to 20: 1.5, or "150 %".')
    return ratio


def _hot_water(given: object) -> Quantity:
    quantity = Quantity(0.0, "W") if given == 0 else parse_quantity(given, ["m3/s", "W"])
    if quantity.value < 0:
        raise SettingError("hot water cannot be negative", 'Give a draw such as "40 gal/day", or a mean power.')
    return quantity


class Bins(Section):
    unit: str
    temps: list[float] = Field(min_length=1, max_length=10_000)
    hours: list[Annotated[float, Field(ge=0)]]

    @property
    def kelvin(self) -> list[float]:
        scale, offset, _ = conversion(self.unit, ["K"])
        return [temp * scale + offset for temp in self.temps]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.temps) != len(self.hours):
            counts = f"there are {len(self.temps)} temps and {len(self.hours)} hours"
            raise SettingError(counts, "Give the hours of each temperature, 0 if it has none.")
        if not COLDEST <= min(self.kelvin) <= max(self.kelvin) <= WARMEST:
            raise SettingError("these are no outdoor temperatures", "Check them and their unit.", "temps")
        if not 0 < sum(self.hours) <= _MOST_HOURS:
            raise SettingError(f"they add up to {sum(self.hours):,.0f}", "Give the hours of one year.", "hours")
        return self


class ReturnTemp(Section):
    """With outdoor reset it slides from `design` at design_temp to `mild` at balance_temp."""

    design: _Water
    mild: _Water


def _fixed_or_reset(given: object) -> object:
    return given if isinstance(given, dict) else {"design": given, "mild": given}


_Return = Annotated[ReturnTemp, BeforeValidator(_fixed_or_reset)]


class BoilerEntry(Section):
    name: str | None = None
    count: int = Field(1, ge=1, le=MAX_BOILERS)
    rated_output: _Size | None = None
    curve: CurveSettings | None = None
    fuel: FuelSettings | None = None
    condensing: bool | None = None
    backup: bool = False
    idle: Literal["isolated", "hot"] | None = None


class WhatIf(Section):
    name: str
    cost: MoneyField | None = None
    boiler: str | None = None
    includes: list[str] = Field(default_factory=list)
    firing_rate: Annotated[Share, Field(gt=0)] | None = None
    efficiency_gain: Annotated[float, in_si("1"), Field(gt=-0.5, lt=0.5)] | None = None
    water_temp: Temperature | None = None
    return_temp: _Return | None = None
    condensing: bool | None = None
    curve_return_temp: _Return | None = None
    vent_damper: Share | None = None
    """The share of the off-cycle loss that it stops."""
    infiltration: Share = BNL_INFILTRATION
    curve: CurveSettings | None = None
    rated_output: _Size | None = None
    fuel: FuelSettings | None = None

    @property
    def place(self) -> str:
        """Where it stands in the file, for a refusal."""
        return f'[season] what_if "{self.name}"'

    @property
    def changes(self) -> set[str]:
        """The keys with which it changes a boiler."""
        return {key for key in self.model_fields_set - _KEYS_THAT_CHANGE_NOTHING if getattr(self, key) is not None}

    @model_validator(mode="before")
    @classmethod
    def _damper_as_tested_by_bnl(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(given.get("vent_damper"), bool):
            return given | {"vent_damper": f"{BNL_DAMPER:.0%}" if given["vent_damper"] else None}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.changes and not self.includes:
            raise SettingError("it changes nothing", "Add firing_rate, return_temp, vent_damper, curve or includes.")
        if self.water_temp and self.return_temp:
            raise SettingError("return_temp already counts the cooler water", "Leave it out.", "water_temp")
        if self.curve_return_temp and not self.curve:
            raise SettingError("this entry has no curve", "Add one, or leave this out.", "curve_return_temp")
        return self


def _boilers(given: object) -> object:
    """A bare number stands for so many like boilers."""
    return [{"count": given}] if isinstance(given, int) else given


class SeasonSettings(Section):
    method: Literal["bins", "hourly"]
    design_load: Power
    design_temp: _Weatherlike | None = None
    balance_temp: _Weatherlike | None = None
    bins: Bins | None = None
    weather: WeatherField | None = None
    months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(None, min_length=1)
    shutdown_temp: _Weatherlike | None = None
    oversizing: Annotated[list[Annotated[float, BeforeValidator(_sizing)]], BeforeValidator(as_list)] = Field(
        default_factory=list, max_length=MAX_VARIANTS
    )
    hot_water: Annotated[list[Annotated[Quantity, BeforeValidator(_hot_water)]], BeforeValidator(as_list)] = Field(
        [Quantity(0.0, "W")], min_length=1, max_length=MAX_VARIANTS
    )
    hot_water_rise: Annotated[TemperatureDifference, Field(gt=0)] = 100 / 1.8
    boilers: Annotated[list[BoilerEntry], BeforeValidator(_boilers)] = Field(
        default_factory=lambda: [BoilerEntry()], min_length=1
    )
    staging: Literal["in-turn", "shared"] = "in-turn"
    idle: Literal["isolated", "hot"] = "isolated"
    water_temp: Temperature = _from_fahrenheit(180)
    return_temp: _Return | None = None
    curve_return_temp: _Return | None = None
    room_temp: Temperature = _from_fahrenheit(68)
    what_if: list[WhatIf] = Field(default_factory=list, max_length=MAX_VARIANTS)

    @property
    def balance(self) -> float:
        """The outdoor temperature at which the load vanishes: unless stated, that of the method's own example."""
        return self.balance_temp or _from_fahrenheit(55 if self.method == "bins" else 68)

    @property
    def makes_hot_water(self) -> bool:
        return any(draw.value for draw in self.hot_water)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.bins is None) == (self.weather is None):
            remedy = 'Give one of weather = "NAME.epw", weather = "site" and bins = { unit, temps, hours }.'
            raise SettingError("there is both weather and bins" if self.bins else "there is no weather", remedy)
        if self.bins and self.months:
            raise SettingError("bins have no dates", "Leave it out, or give a weather file.", "months")
        if self.design_temp is not None and self.design_temp >= self.balance:
            raise SettingError("it is not below balance_temp", "Give the coldest day's temperature.", "design_temp")
        if self.design_load == 0 and not all(draw.value for draw in self.hot_water):
            raise SettingError("there is no load", "Give the building's heat loss at design_temp.", "design_load")
        if self.shutdown_temp is not None and self.makes_hot_water:
            raise SettingError("a boiler that makes hot water stays hot", "Leave one of the two out.", "shutdown_temp")
        if self.shutdown_temp is not None and self.shutdown_temp < self.balance - SAME_TEMP:
            raise SettingError("it is below balance_temp, where there is still load", "Raise it.", "shutdown_temp")
        if sum(boiler.count for boiler in self.boilers) > MAX_BOILERS:
            raise SettingError(f"there are more than {MAX_BOILERS}", "Check the counts.", "boilers")
        if all(boiler.backup for boiler in self.boilers):
            raise SettingError("every boiler is a backup", "Add an entry for the boiler that leads.", "boilers")
        uses_return = self.curve_return_temp or any(
            entry.return_temp or entry.curve_return_temp or (entry.condensing and not entry.curve)
            for entry in self.what_if
        )
        if uses_return and not self.return_temp:
            remedy = 'Give the present one, as "60 degC" or { design = "60 degC", mild = "35 degC" }.'
            raise SettingError("this key is missing", remedy, "return_temp")
        if self.water_temp <= self.room_temp:
            raise SettingError("it is not above room_temp", "Give the boiler's mean water temperature.", "water_temp")
        return self
