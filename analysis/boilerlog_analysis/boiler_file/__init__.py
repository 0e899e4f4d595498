"""The boiler file: one TOML file per boiler, which serves every command."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from boilerlog_analysis.base.channels import owner_of, plain_name
from boilerlog_analysis.base.sections import Section, SettingError, Share, ZoneName, validate_section
from boilerlog_analysis.boiler_file.channels import (
    Accuracy,
    ChannelSettings,
    assumed_accuracy,
    read_calibrations,
    read_channels,
)
from boilerlog_analysis.boiler_file.channels import Calibration as Calibration
from boilerlog_analysis.boiler_file.log import LogSettings as LogSettings
from boilerlog_analysis.boiler_file.plant import MOST_BOILERS as MOST_BOILERS
from boilerlog_analysis.boiler_file.plant import Nameplate, of_the_plant, read_boilers
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.properties.fuel_settings import FuelSettings
from boilerlog_analysis.properties.fuels import Fuel, complete_fuel
from boilerlog_analysis.properties.water import Glycol

__all__ = ["BoilerFile", "load_boiler_file"]

MAX_FILE_BYTES = 1_000_000
CORE_SECTIONS = ("boiler", "boilers", "fuel", "log", "channels", "calibration")
OTHER_SECTIONS = (
    *("test", "curve", "season", "report", "events", "node", "delivery", "alerts", "devices", "publish"),
    *("site", "store", "broker", "influxdb"),
)
"""Each is validated by the code that uses it, through `BoilerFile.section`."""

_MOST_DOTS = 30
_TEXT = re.compile(r'"(?:[^"\\]|\\.)*+"?|\'[^\']*+\'?|#.*')
"""A string or a comment."""
_EMULATED = " (emulated)"
_LOG_SUFFIXES = (".csv", ".tsv", ".dat", ".log", ".lvm", ".xls", ".xlsx", ".ods")
_S = TypeVar("_S", bound=BaseModel)


class _GlycolSettings(Section):
    kind: Literal["ethylene", "propylene"]
    share: Annotated[Share, Field(le=0.6)]


class BoilerSettings(Nameplate):
    name: str | None = None
    medium: Literal["water", "steam", "air"] = "water"
    outdoor: bool = False
    emulated: bool = False
    glycol: _GlycolSettings | None = None
    units: Literal["si", "us"] | None = None


class _SiteZone(BaseModel, defer_build=True):
    timezone: ZoneName | None = None


@dataclass(frozen=True)
class BoilerFile:
    path: Path
    boiler: BoilerSettings
    log: LogSettings
    channels: Mapping[str, ChannelSettings]
    calibrations: tuple[Calibration, ...]
    fuels: tuple[tuple[datetime | None, Fuel], ...]
    """The fuel from each date on, in order. The first has no date; there is none if the file has no [fuel]."""
    tables: Mapping[str, Any]
    """The file as written."""
    timezone: str | None = None
    """Of the times that a user types and sees: the site's, or else the log's."""
    boilers: Mapping[str, BoilerSettings] = field(default_factory=dict)
    """A plant's boilers, by name. Their own channels stand in `channels` under names such as "B1.burner_on"."""
    member: str = ""
    """The boiler's name in its plant, where this is what `of_boiler` gives."""

    @property
    def name(self) -> str:
        return self.marked(self.boiler.name or self.path.stem)

    def marked(self, name: str) -> str:
        """An emulated boiler goes by another name, so that made-up readings are never taken for the real one's."""
        return name.removesuffix(_EMULATED) + _EMULATED if self.boiler.emulated else name

    @property
    def fuel(self) -> Fuel:
        """The fuel before any dated change: see `as_of`."""
        if not self.fuels:
            raise self.refusal("[fuel]", "this section is missing", 'Add it, with at least kind = "natural-gas".')
        return self.fuels[0][1]

    @property
    def fuel_is_gas(self) -> bool:
        """Also where the file names no fuel, since a fuel meter that counts volume is most often a gas meter."""
        return not self.fuels or self.fuel.state == "gas"

    @property
    def fuel_is_solid(self) -> bool:
        return bool(self.fuels) and self.fuel.state == "solid"

    @property
    def glycol(self) -> Glycol | None:
        return Glycol(self.boiler.glycol.kind, self.boiler.glycol.share) if self.boiler.glycol else None

    @property
    def display_units(self) -> Literal["si", "us"]:
        """As the file says, or else the system in which it is mostly written."""
        written = str([self.tables.get(name) for name in ("boiler", "boilers", "fuel", "test", "season", "curve")])
        written += " ".join(channel.unit or "" for channel in self.channels.values())
        us = len(re.findall(r"(?:degF|°F|Btu|MBH|gpm|gal|ft3|ftH2O|inH2O|lb|psi)\b", written))
        si = len(re.findall(r"(?:degC|°C|kWh?|MJ|kJ|m3|kg|bar|kPa)\b", written))
        return self.boiler.units or ("us" if us > si else "si")

    def section(self, name: str, model: type[_S]) -> _S:
        """The section `name` as a `model`. An absent section reads as an empty one."""
        return validate_section(model, self.tables.get(name, {}), self.path, name)

    def refusal(self, place: str, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, file=self.path, place=place)

    def resolve(self, path: str) -> Path:
        """A path written in the file, which is relative to it."""
        return self.path.parent / Path(path).expanduser()

    def moment(self, when: datetime) -> datetime:
        """In UTC. A time that names no zone is in the file's, or is held as UTC like the times of a log without one."""
        zone = ZoneInfo(self.timezone) if self.timezone else UTC
        return (when if when.tzinfo else when.replace(tzinfo=zone)).astimezone(UTC)

    def as_of(self, when: datetime) -> "BoilerFile":
        """The same file with only the fuel that was burned at that time."""
        current = [fuel for start, fuel in self.fuels if start is None or start <= when]
        return replace(self, fuels=((None, current[-1]),)) if current else self

    def accuracy(self, channel: str) -> Accuracy | None:
        """The channel's stated accuracy, or else that of an ordinary instrument of its source."""
        settings = self.channels.get(channel)
        if settings and settings.accuracy:
            return settings.accuracy
        node = self.tables.get("node")
        sensors = node.get("sensors") if isinstance(node, dict) else None
        sensor = sensors.get(f"{self.member}.{channel}", sensors.get(channel)) if isinstance(sensors, dict) else None
        calibrated = any(each.channel == channel for each in self.calibrations)
        return assumed_accuracy(channel, settings, sensor, calibrated=calibrated, gas=self.fuel_is_gas)

    def of_boiler(self, name: str) -> "BoilerFile":
        """One boiler of a plant as a file of its own, in which its channels have their plain names."""
        channels = {each: settings for each, settings in self.channels.items() if not owner_of(each)}
        channels |= {plain_name(each): settings for each, settings in self.channels.items() if owner_of(each) == name}
        own = [each for each in self.calibrations if owner_of(each.channel) in ("", name)]
        calibrations = tuple(replace(each, channel=plain_name(each.channel)) for each in own)
        boiler = self.boilers[name]
        return replace(self, boiler=boiler, channels=channels, calibrations=calibrations, boilers={}, member=name)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}", "Name a boiler file (.toml).", file=path) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError("it is over 1 MB, so it is no boiler file", "For a log, run boilerlog init --from.", file=path)
    try:
        return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        # What Windows editors call ANSI. A wrong guess can garble only names, and a garbled column is refused by name.
        return data.decode("cp1252", errors="replace")


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # The parser's time and memory grow with the square of a key's parts.
    for at, line in enumerate(text.split("\n"), 1):
        if line.count(".") > _MOST_DOTS and any(
            key.count(".") > _MOST_DOTS for key in re.split("[,=]", _TEXT.sub("", line))
        ):
            raise InputError(
                "a key has too many dots", "Check that it is a boiler file.", file=path, place=f"line {at}"
            )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets nest too deeply", "Check that it is a boiler file.", file=path) from None
    except ValueError as error:
        found = re.search(r"(.*) \(at line (\d+), column \d+\)", str(error))
        cause, number = (found[1], int(found[2])) if found else (str(error), None)
        line = text.split("\n")[number - 1].strip() if number else ""
        remedy = 'A boiler file has lines such as rated_input = "500 kW", with text and quantities in double quotes.'
        if path.suffix.lower() in _LOG_SUFFIXES:
            remedy = f'If it is a log, draft a boiler file for it: boilerlog init --from "{path}"'
        elif re.search("[“”„‘’]", line):
            remedy = 'Replace the curly quotes with straight ones (").'
        elif "\\" in line:
            remedy = "Write a path with forward slashes, or put it in single quotes."
        place = f"line {number}" if number else None
        raise InputError(f"this is not valid TOML ({cause})", remedy, file=path, place=place) from None


def _check_layout(tables: dict[str, Any], path: Path) -> None:
    known = CORE_SECTIONS + OTHER_SECTIONS
    for name, content in tables.items():
        if name not in known:
            loose = not isinstance(content, dict | list)
            remedy = "Move it below the [section] to which it belongs." if loose else suggest(name, known)
            raise InputError("this is not a known section", remedy, file=path, place=name if loose else f"[{name}]")
        if name == "calibration" and not isinstance(content, list):
            raise InputError("it is a list", "Start each entry with [[calibration]].", file=path, place=name)
        if name == "channels" and not isinstance(content, dict):
            raise InputError("it is a section", "Start it with [channels].", file=path, place=name)


def _dated_fuels(file: BoilerFile) -> tuple[tuple[datetime | None, Fuel], ...]:
    settings = file.section("fuel", FuelSettings)
    place = "[fuel] "
    try:
        fuels: list[tuple[datetime | None, Fuel]] = [(None, complete_fuel(settings))]
        for change in sorted(settings.changes, key=lambda change: file.moment(change.start)):
            place = f"[fuel] change from {change.start:%Y-%m-%d}, "
            values = {key: getattr(change, key) for key in change.model_fields_set - {"start"}}
            if "hhv" in values or "lhv" in values:
                values = {"hhv": None, "lhv": None} | values
            settings = settings.model_copy(update=values)
            fuels.append((file.moment(change.start), complete_fuel(settings)))
    except SettingError as error:
        raise file.refusal(f"{place}{error.key}", error.cause, error.remedy) from None
    return tuple(fuels)


def parse_boiler_file(text: str, path: Path) -> BoilerFile:
    """The boiler file with this text, as if it stood at `path`."""
    return _from_tables(_parse_toml(text, path), path)


def _as_in_toml(value: Any) -> Any:
    """A copy of a program's own description, in the types that TOML has. None stands for a key that is left out."""
    if isinstance(value, Mapping):
        return {str(key): _as_in_toml(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple):
        return [_as_in_toml(entry) for entry in value]
    return os.fspath(value) if isinstance(value, PathLike) else value


def _with_boilers(file: BoilerFile) -> BoilerFile:
    """A boiler of a plant takes from [boiler] all but the ratings, and the plant takes its ratings from its boilers."""
    nameplates, written = read_boilers(file.tables.get("boilers", {}), file.path)
    for channel in (*file.channels, *(each.channel for each in file.calibrations)):
        if owner_of(channel) and owner_of(channel) not in nameplates:
            remedy = suggest(owner_of(channel), nameplates) if nameplates else "Describe it under [boilers.NAME]."
            raise file.refusal(channel, f'there is no boiler "{owner_of(channel)}"', remedy)
    if not nameplates:
        return file
    unrated = {"rated_input": None, "rated_output": None}
    boilers = {name: file.boiler.model_copy(update=unrated | own | {"name": name}) for name, own in nameplates.items()}
    stated = file.boiler.model_dump(exclude_unset=True, include=set(unrated))
    plant = file.boiler.model_copy(update=of_the_plant([*boilers.values()]) | stated)
    return replace(file, boiler=plant, boilers=boilers, channels={**file.channels, **read_channels(written, file.path)})


def _from_tables(tables: dict[str, Any], path: Path) -> BoilerFile:
    _check_layout(tables, path)
    file = BoilerFile(
        path=path,
        boiler=validate_section(BoilerSettings, tables.get("boiler", {}), path, "boiler"),
        log=validate_section(LogSettings, tables.get("log", {}), path, "log"),
        channels=read_channels(tables.get("channels", {}), path),
        calibrations=read_calibrations(tables.get("calibration", []), path),
        fuels=(),
        tables=tables,
    )
    file = _with_boilers(file)
    site_zone = file.section("site", _SiteZone).timezone if "site" in tables else None
    log = file.log.model_copy(update={"timezone": file.log.timezone or site_zone})
    file = replace(file, log=log, timezone=site_zone or log.timezone)
    return replace(file, fuels=_dated_fuels(file)) if "fuel" in tables else file


def load_boiler_file(path: str | PathLike[str] | Mapping[str, Any]) -> BoilerFile:
    """Reads and checks a boiler file, or a dict of its sections. Raises `InputError` for one that cannot be used."""
    if isinstance(path, Mapping):
        return _from_tables(_as_in_toml(path), Path("boiler"))
    return parse_boiler_file(read_text(Path(path)), Path(path))
