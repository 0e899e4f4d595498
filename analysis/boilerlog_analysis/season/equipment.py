"""The boilers that a file describes, each with its curve, its size and its fuel."""

from boilerlog_analysis.base.measures import PERCENT, POWER
from boilerlog_analysis.base.sections import SettingError
from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.boiler_file.curve import read_curve
from boilerlog_analysis.curve import Curve
from boilerlog_analysis.properties.fuel_settings import FuelSettings
from boilerlog_analysis.properties.fuels import Fuel, complete_fuel
from boilerlog_analysis.result import Amount, Finding, Phrase
from boilerlog_analysis.season.plant import PlantBoiler
from boilerlog_analysis.season.settings import BoilerEntry, SeasonSettings

_FAR_BEYOND = 1.1
"""A curve that is carried on to more than this times its last output gets a warning."""


def stated_fuel(file: BoilerFile, settings: FuelSettings, place: str) -> Fuel:
    """The fuel of a table like [fuel] that stands at `place` in the file."""
    try:
        return complete_fuel(settings)
    except SettingError as error:
        raise file.refusal(f"{place} fuel.{error.key}", error.cause, error.remedy) from None


def at_rating(curve: Curve, rated_output: float | None, name: str, findings: list[Finding]) -> Curve:
    """A boiler's own curve, brought to its nameplate. An on-time curve with a firing rate already ends there."""
    if rated_output is None or (curve.by_on_time and curve.sized):
        return curve
    if not curve.sized:
        return curve.resized(rated_output)
    if rated_output > _FAR_BEYOND * curve.capacity:
        text = Phrase(
            "{}: the curve ends at {}, and is carried on in a straight line to the rated {}. Add a point at full load.",
            name,
            Amount(curve.capacity, POWER),
            Amount(rated_output, POWER),
        )
        findings.append(Finding("curve-extended", text))
    return curve.ending_at(rated_output)


def _name(entry: BoilerEntry, number: int, entries: int) -> str:
    if entry.name:
        return entry.name
    if entry.backup:
        return "Backup"
    return "Boiler" if entries == 1 else f"Type {number}"


def _curve(file: BoilerFile, entry: BoilerEntry, place: str, name: str, findings: list[Finding]) -> Curve:
    if entry.curve is not None:
        curve = at_rating(read_curve(file, entry.curve, f"{place} curve"), entry.rated_output, name, findings)
    else:
        curve = at_rating(read_curve(file), file.boiler.rated_output, name, findings)
        if entry.rated_output is not None:
            curve = curve.resized(entry.rated_output)
    if curve.standby_assumed:
        text = Phrase(
            "{}: the curve has no point without load. Its standby input is extrapolated to {} of the full input.",
            name,
            Amount(curve.standby_input / curve.full_input, PERCENT),
        )
        findings.append(Finding("standby-assumed", text, severity="note"))
    return curve


def read_plant(file: BoilerFile, settings: SeasonSettings, peak: float, findings: list[Finding]) -> list[PlantBoiler]:
    """Boilers of no stated size share the `peak` load, and a backup takes all of it. Adds to `findings`."""
    boilers: list[PlantBoiler] = []
    leads = sum(entry.count for entry in settings.boilers if not entry.backup)
    newest_fuel = file.fuels[-1][1] if file.fuels else None
    for number, entry in enumerate(settings.boilers, start=1):
        place, name = f"[season] boilers #{number}", _name(entry, number, len(settings.boilers))
        curve = _curve(file, entry, place, name, findings)
        if not curve.sized:
            curve = curve.resized(peak if entry.backup else peak / leads)
            if entry.backup or not settings.oversizing:
                text = Phrase(
                    "{}: no size is given, so {} is taken, which just meets the peak load. Give rated_output.",
                    name,
                    Amount(curve.capacity, POWER),
                )
                findings.append(Finding("size-assumed", text))
        fuel = stated_fuel(file, entry.fuel, place) if entry.fuel else newest_fuel
        kept_hot = (entry.idle or settings.idle) == "hot"
        names = [name] if entry.count == 1 else [f"{name} {copy + 1}" for copy in range(entry.count)]
        condensing = file.boiler.condensing if entry.condensing is None else entry.condensing
        returns = settings.return_temp, settings.curve_return_temp or settings.return_temp
        boilers += [PlantBoiler(curve, each, fuel, entry.backup, kept_hot, condensing, *returns) for each in names]
    return boilers
