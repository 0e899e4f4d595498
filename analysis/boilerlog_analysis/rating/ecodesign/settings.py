"""The keys of [test] for the EU's seasonal efficiency."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from boilerlog_analysis.base.sections import (
    Duration,
    Power,
    Section,
    SettingError,
    Share,
    Temperature,
    TemperatureDifference,
    in_si,
)
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.shared.runs import Stretch

_Concentration = Annotated[float, in_si("kg/m3"), Field(ge=0)]
_Factor = Annotated[float, Field(ge=0, le=10)]


class LoadPoint(Stretch):
    """A run in a log, or else the efficiency and the output from a test sheet."""

    efficiency: Annotated[Share, Field(gt=0)] | None = None
    output: Annotated[Power, Field(gt=0)] | None = None
    electricity: Power | None = None
    """What the boiler draws at this load, where aux_power is not logged."""
    particulates: _Concentration | None = None
    """In the dry flue gas at 0 °C, at the O2 of the run."""
    supply_temp: Temperature | None = None
    return_temp: Temperature | None = None
    """The temperatures that the run is meant to hold, where they are not the usual ones."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.efficiency is None) != (self.output is None):
            missing = "output" if self.output is None else "efficiency"
            raise SettingError("a typed point needs both efficiency and output", "Add it.", missing)
        if self.efficiency and (self.log or self.start or self.end or self.particulates is not None):
            raise SettingError("the point is both typed and logged", "Keep one of the two.", "efficiency")
        return self


class Terms(Section):
    """Weights, factors and tolerances that could not be checked against the text of the rules."""

    part_load_weight: Share = 0.85
    controls: Share = 0.03
    standby_weight: _Factor = 1.3
    standby_loss_factor: _Factor = 0.5
    pilot_factor: _Factor = 1.3
    emission_weight: Share = 0.85
    """That of the part load."""
    temp_tolerance: Annotated[TemperatureDifference, Field(gt=0)] | None = None
    load_tolerance: Share = 0.1
    """A share of the load that is wanted."""
    least_duration: Duration | None = None


class Declared(Section):
    """The maker's figures, against which an authority's test is held."""

    seasonal_efficiency: Share | None = None
    nox: Annotated[float, in_si("kg/J"), Field(ge=0)] | None = None
    """Of a gas or oil boiler. A solid-fuel boiler's emissions are those below, at 10 % O2."""
    emissions: dict[Literal["particulates", "hydrocarbons", "co", "nox"], _Concentration] = Field(default_factory=dict)


class Settings(RunSettings):
    full_load: LoadPoint
    part_load: LoadPoint | None = None
    standby_power: Power | None = None
    standby_loss: Power | None = None
    pilot: Power = 0.0
    low_temperature: bool = False
    type_b1: bool = False
    combination: bool = False
    feed: Literal["automatic", "manual"] | None = None
    electrical_efficiency: Share = 0.0
    """Of a solid-fuel boiler that also makes electricity."""
    control_class: Literal["I", "II", "III", "IV", "V", "VI", "VII", "VIII"] | None = None
    declared: Declared = Field(default_factory=Declared)
    terms: Terms = Field(default_factory=Terms)

    @property
    def points(self) -> dict[str, LoadPoint]:
        return {"full_load": self.full_load} | ({"part_load": self.part_load} if self.part_load else {})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start or self.end:
            raise SettingError("each load has its own period", "Move it to full_load or part_load.", "start")
        return self
