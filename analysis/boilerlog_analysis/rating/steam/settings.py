"""The keys of [test] for a steam boiler, and the channels that each method needs."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from boilerlog_analysis.base.sections import (
    MassFlow,
    Pressure,
    Section,
    SettingError,
    Share,
    Temperature,
    in_any_of,
    in_si,
)
from boilerlog_analysis.base.units import ZERO_CELSIUS, Quantity
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.energy.steam_metering import STEAM_CHANNELS
from boilerlog_analysis.rating.checking import Condition
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.method import Needs
from boilerlog_analysis.rating.shared.analyser import FLUE_NEEDS
from boilerlog_analysis.rating.shared.runs import MOST_RUNS, Run
from boilerlog_analysis.rating.shared.surfaces import MOST_SURFACES, Surface

STEAM_STATE: Needs = [("steam_pressure",), ("return_temp",)]
BY_EYE = (
    Condition("clean", "by-eye", "The heating surfaces are clean, and the firebox and the gas paths are tight"),
    Condition("isolated", "by-eye", "No water, steam or fuel enters or leaves the boiler without being measured"),
)
"""Conditions that no log shows. The tester lists those that were met under `confirmed`."""


class Targets(Section):
    """The values that a test is meant to hold. Each is the run's own mean unless it is given."""

    steam_flow: Annotated[MassFlow, Field(gt=0)] | None = None
    steam_pressure: Annotated[Pressure, Field(gt=0)] | None = None
    flue_temp: Annotated[Temperature, Field(gt=ZERO_CELSIUS)] | None = None


class SteamRun(Run):
    target: Targets | None = None


class Settings(RunSettings):
    dryness: Annotated[Share, Field(gt=0)] = 1.0
    dryness_accuracy: Share = 0.01
    target: Targets = Targets()
    fuel_specific_heat: Annotated[float, in_si("J/(kg*K)"), Field(gt=0)] | None = None
    atomising_pressure: Annotated[Pressure, Field(ge=0)] | None = None
    atomising_temp: Temperature | None = None
    carbon_in_refuse: Annotated[Share, Field(le=0.9)] = 0.0
    surface_loss: Annotated[Quantity, in_any_of("1", "W")] | None = None
    surfaces: list[Surface] = Field(default_factory=list, max_length=MOST_SURFACES)
    confirmed: list[Literal["clean", "isolated"]] = Field(default_factory=list)
    runs: list[SteamRun] = Field(default_factory=list, max_length=MOST_RUNS)
    operation: list[Run] = Field(default_factory=list, max_length=MOST_RUNS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        stated = self.surface_loss
        if stated and self.surfaces:
            raise SettingError("there are surfaces too", "Keep one of the two.", "surface_loss")
        if stated and (stated.value < 0 or (stated.unit == "1" and stated.value > 0.5)):
            raise SettingError("no boiler loses this through its surface", "Check the value.", "surface_loss")
        return self

    @property
    def lead(self) -> Literal["direct", "loss"]:
        """The method that gives the headline."""
        return "loss" if self.method == "steam-loss" else "direct"


def needs(file: BoilerFile, settings: Settings) -> Needs:
    if file.boiler.medium != "steam" and "medium" in file.boiler.model_fields_set:
        remedy = 'For water or air write method = "direct" or "bnl-steady".'
        raise file.refusal("[boiler] medium", f"{settings.method} is for a steam boiler", remedy)
    wanted = [metering.FUEL_CHANNELS, STEAM_CHANNELS, *STEAM_STATE] if settings.lead == "direct" else [*FLUE_NEEDS]
    # What the file maps enters the balance, so it must have readings, and so must what it is counted against.
    implied: dict[str, Needs] = {
        "blowdown_flow": STEAM_STATE,
        "atomising_flow": [("steam_pressure",)] if settings.atomising_pressure is None else [],
        "fuel_temp": [("air_temp", "room_temp")],
        "preheated_air_temp": [("air_temp", "room_temp"), ("o2", "co2")],
    }
    for channel, others in implied.items():
        if channel in file.channels:
            wanted += [(channel,), *others]
    return list(dict.fromkeys(wanted))
