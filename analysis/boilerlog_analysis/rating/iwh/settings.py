"""The keys of [test] for rating an indirect-fired water heater. Each test is a table that may be left out."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from boilerlog_analysis.base.sections import Mass, Section, SettingError, Temperature, TemperatureDifference
from boilerlog_analysis.base.units import ZERO_CELSIUS, to_si
from boilerlog_analysis.energy import metering
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.iwh.friction_loss import Form, FrictionTest
from boilerlog_analysis.rating.method import Needs
from boilerlog_analysis.rating.shared.runs import Stretch

DRAW_CHANNELS = ("draw_total", "draw_flow")
NEEDS: dict[str, Needs] = {
    "standby": [("storage_temp",), ("room_temp", "air_temp")],
    "continuous_draw": [
        DRAW_CHANNELS,
        ("hot_water_temp",),
        ("cold_water_temp",),
        metering.WATER_CHANNELS,
        ("supply_temp",),
        ("return_temp",),
    ],
    "first_draw": [DRAW_CHANNELS, ("hot_water_temp",), ("cold_water_temp",)],
}

_WaterTemperature = Annotated[Temperature, Field(ge=ZERO_CELSIUS, le=ZERO_CELSIUS + 100)]


class Weighings(Section):
    dry_weight: Mass
    potable_weight: Mass
    full_weight: Mass | None = None
    water_temp: _WaterTemperature

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.potable_weight <= self.dry_weight:
            raise SettingError(
                "it is no more than dry_weight", "Give the heater's weight with the water.", "potable_weight"
            )
        if self.full_weight is not None and self.full_weight < self.potable_weight:
            raise SettingError("it is less than potable_weight", "Give the weight with both waters.", "full_weight")
        return self


class Standby(Stretch):
    reference_tank_temp: _WaterTemperature = to_si(140.0, "degF")
    reference_room_temp: Temperature = to_si(70.0, "degF")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reference_tank_temp <= self.reference_room_temp:
            raise SettingError("it is not above reference_room_temp", "Check both.", "reference_tank_temp")
        return self


class ContinuousDraw(Stretch):
    reference_cold_temp: _WaterTemperature = to_si(58.0, "degF")
    reference_hot_temp: _WaterTemperature = to_si(135.0, "degF")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reference_hot_temp <= self.reference_cold_temp:
            raise SettingError("it is not above reference_cold_temp", "Check both.", "reference_hot_temp")
        return self


class FirstDraw(Stretch):
    drop: Annotated[TemperatureDifference, Field(gt=0)] = to_si(25.0, "degF", difference=True)
    stop_temp: _WaterTemperature | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if {"drop", "stop_temp"} <= self.model_fields_set:
            raise SettingError("there is a drop too", "Keep one of the two.", "stop_temp")
        return self


class Settings(RunSettings):
    form: Form = Form()
    volume: Weighings | None = None
    standby: Standby | None = None
    continuous_draw: ContinuousDraw | None = None
    first_draw: FirstDraw | None = None
    friction: FrictionTest | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start or self.end:
            raise SettingError("each test has its own period", "Move start and end to its table.", "start")
        if not any((self.volume, self.standby, self.continuous_draw, self.first_draw, self.friction)):
            remedy = "Add any of [test.volume], .standby, .continuous_draw, .first_draw and .friction."
            raise SettingError("there is no test to work out", remedy)
        return self
