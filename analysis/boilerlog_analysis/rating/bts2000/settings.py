"""The keys of [test] for a BTS-2000 test, and what they make of the boiler file."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from boilerlog_analysis.base.sections import Pressure, Section, SettingError, Share, Temperature, Volume
from boilerlog_analysis.base.units import MINUTE, to_si
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.energy import metering
from boilerlog_analysis.errors import suggest
from boilerlog_analysis.properties.fuel_settings import FuelSettings, GasReference
from boilerlog_analysis.rating.shared.runs import RepeatSettings
from boilerlog_analysis.readings import Readings

READING_INTERVAL = 15 * MINUTE
EQUILIBRIUM_TIME = 30 * MINUTE
LATE = 2 * MINUTE
"""How far off its schedule a reading may be taken."""
READING_MINUTES, EQUILIBRIUM_MINUTES = round(READING_INTERVAL / MINUTE), round(EQUILIBRIUM_TIME / MINUTE)
INPUT_TOLERANCE = 0.02
"""§5.1 and §5.2."""
DEGREE_F = 5 / 9

BY_EYE = {
    "6.1": "The stopwatch keeps 1 s an hour, and the gauges that are not logged meet table 1",
    "7.1": "The flue, the piping and the probes are set up as §7 shows",
    "8.1.1": "The boiler is erected and sealed as its maker directs",
    "8.1.2": "The insulated jacket is in place",
    "8.1.3": "The wet surfaces are clean",
    "8.1.4": "A boiler sold for steam is tested with steam, and each of its ratings by itself",
    "8.2.1": "The oil meets ASTM D396, and is at room temperature or, if heavy, at the maker's",
    "8.3": "The burner is of the boiler's draft type, and fitted as its maker directs",
    "8.4.1.1.2": "The firebox draft admits the secondary air that heavy oil needs, and is held as specified",
    "8.4.1.3": "The draft comes from the 4 or 5 ft stack, or the maker's vent of least loss",
    "8.4.1.4.1": "The outdoor boiler's own vent is in place",
    "8.6.2.2": "Condensate and separator water are cooled or covered",
    "9.1.1.1.3": "The steam valve is not moved during the test",
}
"""Conditions that no log shows. The tester lists those that were met under `confirmed`."""


def _by_eye(clause: str) -> str:
    if clause not in BY_EYE:
        raise SettingError(f'"{clause}" is not a condition that is checked by eye', suggest("", BY_EYE))
    return clause


class Particulars(Section):
    """What the forms ask and no calculation uses."""

    number: str | int | None = None
    laboratory: str | None = None
    tester: str | None = None
    manufacturer: str | None = None
    model: str | None = None
    material: str | None = None
    burner: str | None = None
    nozzle: str | None = None
    oil_pressure: Pressure | None = None
    api_gravity: float | None = None
    manifold_pressure: Pressure | None = None
    chamber_size: str | None = None
    chamber_material: str | None = None


class Settings(RepeatSettings):
    draft: Literal["natural", "forced", "induced", "atmospheric"] | None = None
    firebox_draft: Pressure | None = None
    """This and the next three are what the boiler's maker specifies."""
    flue_draft: Pressure | None = None
    co2: Share | None = None
    outlet_temp: Temperature | None = None
    firebox_volume: Volume | None = None
    confirmed: list[Annotated[str, AfterValidator(_by_eye)]] = Field(default_factory=list)
    form: Particulars = Field(default_factory=Particulars)

    @property
    def thermal(self) -> bool:
        """Whether it is the thermal efficiency test (§9.1), or the combustion efficiency test (§9.2)."""
        return self.method == "bts2000-thermal"


def needed_channels(file: BoilerFile, *, thermal: bool) -> dict[tuple[str, ...], str]:
    """The channels that a test cannot do without, as alternatives, each with what needs it."""
    fuel = metering.FUEL_CHANNELS
    loss = "the flue loss (BTS-2000 §11.1.6)"
    needed: dict[tuple[str, ...], str] = {("flue_temp",): loss, ("air_temp", "room_temp"): loss, ("co2", "o2"): loss}
    if thermal or file.boiler.condensing:
        needed[fuel] = "the heat input (BTS-2000 §11.1.3)"
    if file.boiler.condensing:
        needed["flue_condensate_total",] = "a condensing boiler's latent gain (BTS-2000 §11.1.17)"
    if thermal:
        needed["return_temp",] = liquid = "the heat in the liquid (BTS-2000 §11.1.11)"
        if file.boiler.medium == "water":
            needed |= {("supply_temp",): liquid, metering.WATER_CHANNELS: liquid}
        else:
            needed["condensate_total", *metering.WATER_CHANNELS] = "the latent heat (BTS-2000 §11.1.10)"
            needed["separator_total",] = "the moisture in the steam (BTS-2000 §11.1.9)"
            needed["steam_pressure",] = needed["barometer",] = "the absolute steam pressure (BTS-2000 §11.1.2)"
    return needed


def takes_standard_cubic_foot(file: BoilerFile) -> bool:
    """Whether the file gives a gas's heating value by volume, and does not say to which state it refers."""
    if not file.fuels or "reference" not in file.fuel.assumed:
        return False
    given = file.section("fuel", FuelSettings)
    return any(stated and stated.unit == "J/m3" for stated in (given.hhv, given.lhv))


def with_standard_cubic_foot(file: BoilerFile) -> BoilerFile:
    """§3 defines the calorific value for saturated gas at 60 °F and 30 inHg. Other methods take the gas as dry."""
    if not takes_standard_cubic_foot(file):
        return file
    standard = GasReference.model_validate({"temp": "60 degF", "pressure": "30 inHg", "saturated": True})
    return replace(file, fuels=tuple((start, replace(fuel, reference=standard)) for start, fuel in file.fuels))


def refuse_unsuited(file: BoilerFile, settings: Settings) -> None:
    """Refuses a boiler for which the standard has no formulas."""
    if file.boiler.medium == "air":
        raise file.refusal("[boiler] medium", "BTS-2000 rates water and steam boilers", 'Use method = "direct".')
    if file.fuel.state == "solid":
        remedy = 'For a solid fuel use method = "direct" or "btec-stack-loss".'
        raise file.refusal("[fuel] kind", "BTS-2000 rates boilers that burn gas or oil", remedy)
    if settings.outlet_temp is not None and (file.boiler.condensing or settings.outlet_temp < to_si(179.99, "degF")):
        cause = (
            "BTS-2000 §8.5.1 allows an outlet other than 180 °F only if it is higher and the boiler is not condensing"
        )
        raise file.refusal("[test] outlet_temp", cause, "Leave it out.")


@dataclass(frozen=True)
class Bench:
    """The kind of test, and the channel that serves each of its meters."""

    file: BoilerFile
    settings: Settings
    thermal: bool
    fuel_meter: str | None
    water_meter: str | None
    """None in a combustion test."""

    @classmethod
    def of(cls, file: BoilerFile, settings: Settings, readings: Readings, *, thermal: bool) -> "Bench":
        for alternatives, needed_by in needed_channels(file, thermal=thermal).items():
            metering.require(file, readings, needed_by, *alternatives)
        condensate = ("condensate_total",) if file.boiler.medium == "steam" else ()
        water_meter = readings.first_of(*condensate, *metering.WATER_CHANNELS) if thermal else None
        return cls(file, settings, thermal, readings.first_of(*metering.FUEL_CHANNELS), water_meter)

    @property
    def steam(self) -> bool:
        return self.file.boiler.medium == "steam"

    @property
    def oil(self) -> bool:
        return self.file.fuel.kind.startswith("oil")

    @property
    def heavy_oil(self) -> bool:
        return self.oil and self.file.fuel.kind != "oil-2"

    @property
    def weighs_condensate(self) -> bool:
        return self.water_meter == "condensate_total"

    @property
    def meters(self) -> list[str]:
        """The channels whose amounts go into the result."""
        separator = "separator_total" if self.steam and self.thermal else None
        drain = "flue_condensate_total" if self.file.boiler.condensing else None
        return [name for name in (self.fuel_meter, self.water_meter, separator, drain) if name]

    @property
    def least_duration(self) -> float:
        """§9.1.1.2.3, §9.1.2.2.3 and §9.2.2."""
        if not self.thermal:
            return EQUILIBRIUM_TIME
        return 60 * MINUTE if self.weighs_condensate else 120 * MINUTE

    @property
    def flue_variation(self) -> float:
        """§8.4.2, as a share of the flue temperature in °F."""
        return 0.03 if self.heavy_oil else 0.02

    @property
    def outlet_limits(self) -> tuple[float, float]:
        """§8.5.1."""
        middle = self.settings.outlet_temp or to_si(180.0, "degF")
        return middle - 2 * DEGREE_F, middle + 2 * DEGREE_F

    @property
    def inlet_limits(self) -> tuple[float, float]:
        """§8.5.1."""
        low, high = (75.0, 85.0) if self.file.boiler.condensing else (35.0, 80.0)
        return to_si(low, "degF"), to_si(high, "degF")

    def period_clause(self, number: int) -> str:
        """The clause on the test period that steam and water tests each have under their own number."""
        if not self.thermal:
            return "9.2.1" if number == 1 else "9.2.2"
        return f"9.1.{1 if self.steam else 2}.2.{number}"
