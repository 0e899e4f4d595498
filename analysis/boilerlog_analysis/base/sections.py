"""What the sections of a boiler file are built from: a strict base model and fields that are quantities."""

from datetime import date, datetime, time
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from boilerlog_analysis.base.units import UnitError, parse_quantity
from boilerlog_analysis.errors import InputError, suggest

UNKNOWN_KEY = "this key is not known"


class SettingError(ValueError):
    """Raised by a validator. `key` names the culprit within the section, where the validator sees several."""

    def __init__(self, cause: str, remedy: str, key: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.key = key


class Section(BaseModel):
    """A table of the boiler file. It refuses an unknown key, and names the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise SettingError(UNKNOWN_KEY, suggest(key, known), key)
        return given


def _si_value(text: object, si_unit: str, difference: bool) -> float:
    return parse_quantity(text, [si_unit], difference=difference).value


def in_si(si_unit: str, *, difference: bool = False) -> BeforeValidator:
    """Makes a float field read a quantity: `Annotated[float, in_si("W/K")]`."""
    return BeforeValidator(partial(_si_value, si_unit=si_unit, difference=difference))


def in_any_of(*si_units: str) -> BeforeValidator:
    """Makes a `Quantity` field read a quantity of one of several kinds."""
    return BeforeValidator(partial(parse_quantity, accepted=si_units))


def parse_moment(given: object) -> datetime:
    """A TOML date or time, or the same as ISO 8601 text. A bare date is its midnight."""
    if isinstance(given, datetime):
        return given
    if isinstance(given, date):
        return datetime.combine(given, time())
    try:
        return datetime.fromisoformat(str(given).strip())
    except ValueError:
        raise SettingError(f"{given!s} is not a date and time", "Write it as in 2026-01-14T08:45:00.") from None


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise SettingError(f'"{name}" is not a time zone', suggest(name, sorted(available_timezones()))) from None
    return name


def _within_zero_and_one(share: float) -> float:
    if not 0 <= share <= 1:
        raise SettingError(f"{share * 100:g} % is not between 0 and 100 %", "Check the value.")
    return share


Temperature = Annotated[float, in_si("K"), Field(gt=0)]
TemperatureDifference = Annotated[float, in_si("K", difference=True)]
Pressure = Annotated[float, in_si("Pa")]
Share = Annotated[float, in_si("1"), AfterValidator(_within_zero_and_one)]
Power = Annotated[float, in_si("W"), Field(ge=0)]
Energy = Annotated[float, in_si("J"), Field(ge=0)]
Mass = Annotated[float, in_si("kg"), Field(ge=0)]
Length = Annotated[float, in_si("m"), Field(ge=0)]
Area = Annotated[float, in_si("m2"), Field(gt=0)]
Volume = Annotated[float, in_si("m3"), Field(gt=0)]
VolumeFlow = Annotated[float, in_si("m3/s"), Field(ge=0)]
MassFlow = Annotated[float, in_si("kg/s"), Field(ge=0)]
Density = Annotated[float, in_si("kg/m3"), Field(gt=0)]
Duration = Annotated[float, in_si("s"), Field(gt=0)]
Moment = Annotated[datetime, BeforeValidator(parse_moment)]
"""May name no zone: `BoilerFile.moment` gives it the log's."""
ZoneName = Annotated[str, AfterValidator(_known_zone)]

_S = TypeVar("_S", bound=BaseModel)


def validate_section(model: type[_S], given: object, file: Path, name: str) -> _S:
    """`given` as a `model`, or a refusal that names the file and the key."""
    try:
        return model.model_validate(given)
    except ValidationError as invalid:
        raise _refusal(invalid.errors()[0], given, file, name) from None


def _refusal(error: ErrorDetails, given: object, file: Path, name: str) -> InputError:
    keys = _keys_as_written(error, given)
    raised = error.get("ctx", {}).get("error")
    if isinstance(raised, SettingError | UnitError):
        cause, remedy = raised.cause, raised.remedy
        if isinstance(raised, SettingError) and raised.key:
            keys.append(raised.key)
    elif error["type"] == "missing":
        cause, remedy = "this key is missing", f"Add {keys[-1]} = ... to it."
    elif error["type"] in ("model_type", "dict_type"):
        cause, remedy = f"{error['input']!r:.60} is not a table", "Write its keys in braces: { key = value }."
    else:
        wanted = str(raised) if raised else error["msg"].replace("Input should", "It should")
        cause, remedy = f"{error['input']!r:.60} will not do", wanted.rstrip(".") + "."
    return InputError(cause, remedy, file=file, place=f"[{name}] {'.'.join(keys)}".strip())


def _keys_as_written(error: ErrorDetails, given: object) -> list[str]:
    """The path to the fault, without the steps that pydantic adds for the members of a union."""
    keys = []
    for step in error["loc"]:
        if isinstance(given, list) and isinstance(step, int):
            given = given[step]
            keys.append(f"#{step + 1}")
        elif isinstance(given, dict) and step in given:
            given = given[step]
            keys.append(str(step))
    return [*keys, str(error["loc"][-1])] if error["type"] == "missing" else keys


def as_list(given: object) -> object:
    """Lets a key take one value or a list of them."""
    return given if isinstance(given, list) else [given]
