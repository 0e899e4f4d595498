"""The keys of [test] for the two BTEC methods."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from boilerlog_analysis.base.sections import (
    Duration,
    Mass,
    MassFlow,
    Moment,
    Section,
    SettingError,
    Share,
    Temperature,
    Volume,
    VolumeFlow,
    in_any_of,
    in_si,
)
from boilerlog_analysis.base.units import HOUR, Quantity
from boilerlog_analysis.rating.common_keys import RunSettings
from boilerlog_analysis.rating.shared.runs import MOST_RUNS, Stretch
from boilerlog_analysis.rating.shared.surfaces import MOST_SURFACES, Surface

Category = Literal["I", "II", "III", "IV"]
CATEGORIES: dict[Category, tuple[float, float]] = {
    "I": (0, 0.15),
    "II": (0.16, 0.24),
    "III": (0.25, 0.5),
    "IV": (0.9, 1.1),
}
"""Output as a share of the rated output."""
_OF_ONE_RUN = ("start", "end", "category", "fuel_burned", "stopped_combustion", "particulates")

_Concentration = Annotated[float, in_si("kg/m3"), Field(ge=0)]
_LoadShare = Annotated[float, in_si("1"), Field(ge=0, le=2)]


def _refuse_both(section: Section, one: str, other: str) -> None:
    if getattr(section, one) is not None and getattr(section, other) is not None:
        raise SettingError(f"there is both {one} and {other}", "Keep one of them.", other)


class Particulates(Section):
    rate: MassFlow | None = None
    tunnel: _Concentration | None = None
    room: _Concentration = 0.0
    tunnel_flow: VolumeFlow | None = None
    accuracy: Share = 0.2

    @model_validator(mode="before")
    @classmethod
    def _plain_rate(cls, given: object) -> object:
        return {"rate": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_both(self, "rate", "tunnel")
        if self.rate is None and (self.tunnel is None or self.tunnel_flow is None):
            raise SettingError("it is incomplete", 'Give tunnel, room and tunnel_flow, or a rate such as "5 g/h".')
        if self.tunnel is not None and self.tunnel < self.room:
            raise SettingError("the tunnel is cleaner than the room", "Check both concentrations.", "tunnel")
        return self


class Run(Stretch):
    category: Category | None = None
    fuel_burned: Annotated[Mass, Field(gt=0)] | None = None
    stopped_combustion: bool | None = None
    particulates: Particulates | None = None


class Jacket(Section):
    room_temp: Annotated[Temperature, Field(lt=400)]
    supply_temp: Temperature | None = None
    surfaces: list[Surface] = Field(min_length=1, max_length=MOST_SURFACES)


class CoolDown(Stretch):
    """Either a stretch of a log, or the readings at its two ends."""

    heating_ended: Moment | None = None
    start_temp: Temperature | None = None
    end_temp: Temperature | None = None
    room_temp: Temperature | None = None
    duration: Duration | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        typed = [self.start_temp, self.end_temp, self.duration]
        if any(typed) and (not all(typed) or self.room_temp is None or self.log):
            remedy = "Give start_temp, end_temp, room_temp and duration, or else a log, or start and end."
            raise SettingError("it is neither typed in full nor logged", remedy)
        if not any(typed) and not (self.log or self.start or self.heating_ended):
            raise SettingError("it does not say when it was", "Give a log, or start and end.")
        return self


class Vessel(Section):
    water_volume: Volume | None = None
    steel_mass: Mass = 0.0
    loss_factor: Annotated[float, in_si("W/K"), Field(gt=0)] | None = None
    cool_down: CoolDown | None = None

    @model_validator(mode="after")
    def _check_vessel(self) -> Self:
        _refuse_both(self, "loss_factor", "cool_down")
        if self.cool_down and self.water_volume is None:
            raise SettingError("a cool-down needs it", "Add water_volume and steel_mass.", "water_volume")
        return self


class BoilerVessel(Vessel):
    post_purge: bool = False
    positive_shutoff: bool = False


class Storage(Vessel):
    kind: Literal["full", "partial"]
    outdoor: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.loss_factor is None and self.cool_down is None:
            raise SettingError("§12.4 needs the storage's standby loss", "Add cool_down or loss_factor.")
        return self


class Standby(Stretch):
    """The on-cycle that follows a spell without load, and what was emitted in standby."""

    efficiency: Annotated[Share, Field(gt=0)] | None = None
    particulates: Particulates | None = None
    co: MassFlow | None = None
    nox: MassFlow | None = None

    @property
    def logged(self) -> bool:
        return bool(self.log or self.start or self.end)


class Settings(RunSettings):
    category: Category | None = None
    fuel_burned: Annotated[Mass, Field(gt=0)] | None = None
    stopped_combustion: bool | None = None
    particulates: Particulates | None = None
    runs: list[Run] = Field(default_factory=list, max_length=MOST_RUNS)
    feed: Literal["automatic", "manual"] | None = None
    weighting: Literal["scale", "phases"] | None = None
    categories: dict[Category, tuple[_LoadShare, _LoadShare]] = Field(default_factory=dict)
    least_duration: Duration = HOUR
    """Of an automatic boiler's run. BTEC 100 leaves it to ASTM E2618."""
    confirmed: list[Literal["9", "11", "12.5"]] = Field(default_factory=list)
    jacket_loss: Annotated[Quantity, in_any_of("W", "1")] | None = None
    jacket: Jacket | None = None
    boiler: BoilerVessel = Field(default_factory=BoilerVessel)
    storage: Storage | None = None
    standby: Standby = Field(default_factory=Standby)

    @property
    def all_runs(self) -> list[Run]:
        """A file with one run gives its keys in [test] itself."""
        return self.runs or [Run.model_construct(**{key: getattr(self, key) for key in _OF_ONE_RUN})]

    @property
    def metered(self) -> bool:
        """Whether the heat is metered, or found by the stack loss method."""
        return self.method == "btec-direct"

    @property
    def limits(self) -> dict[Category, tuple[float, float]]:
        return CATEGORIES | self.categories

    @property
    def manual(self) -> bool:
        """Unless stated, a boiler is hand-fed if its fuel is weighed by the batch."""
        by_batch = self.weighting == "phases" or any(run.fuel_burned for run in self.all_runs)
        return self.feed == "manual" or (self.feed is None and by_batch)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_both(self, "jacket_loss", "jacket")
        for key in _OF_ONE_RUN if self.runs else ():
            if key in self.model_fields_set:
                raise SettingError("with several runs, each has its own", "Move it into [[test.runs]].", key)
        if self.jacket_loss is not None and self.jacket_loss.value < 0:
            raise SettingError("it is negative", "Give a power, or a share of the rated output.", "jacket_loss")
        for name, (low, high) in self.categories.items():
            if low >= high:
                raise SettingError("its limits do not rise", 'Write them as ["16 %", "24 %"].', f"categories.{name}")
        return self
