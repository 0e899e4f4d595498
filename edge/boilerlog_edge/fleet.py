"""Reports on many boilers at once, on all cores."""

import multiprocessing
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from boilerlog_analysis.base.cores import usable_cores
from boilerlog_analysis.boiler_file import MOST_BOILERS, BoilerFile, BoilerSettings, load_boiler_file
from boilerlog_analysis.energy import FUEL_CHANNELS, as_plant
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import BoilerSummary, field_report
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.commissioning.whole_file import load_whole_file
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.reports.reporting import report_on
from boilerlog_edge.sources import read_readings
from boilerlog_edge.sources.stored import stored_boilers

_SHARED_SECTIONS = ("fuel", "store", "influxdb")
_WORTH_PROCESSES = 4


@dataclass(frozen=True)
class Member:
    path: Path
    source: str | None = None
    start: datetime | None = None
    end: datetime | None = None
    """A time that names no zone is in the boiler's own."""
    key: BoilerKey | None = None
    """A boiler that has no file: it borrows the fuel, the time zone and the database of the file at `path`."""


def _file_of(member: Member) -> BoilerFile:
    file = load_whole_file(member.path)
    if member.key is None:
        return file
    tables = {name: file.tables[name] for name in _SHARED_SECTIONS if name in file.tables}
    tables["site"] = {"name": member.key.site, "boiler": member.key.boiler, "timezone": load_settings(file).timezone}
    boiler = BoilerSettings(name=member.key.boiler, medium=file.boiler.medium)
    return replace(file, boiler=boiler, boilers={}, channels={}, calibrations=(), tables=tables)


def summary_of(member: Member) -> BoilerSummary:
    name = str(member.key or member.path.name)
    try:
        file = _file_of(member)
        name = str(load_settings(file).key) if "site" in file.tables else file.name
        start, end = (when and file.moment(when) for when in (member.start, member.end))
        return BoilerSummary.of(
            name, report_on(file, source=member.source, start=start, end=end, plots=False, compare=False)
        )
    except InputError as error:
        return BoilerSummary(name, problem=str(error).replace("\n  ", ". "))
    except Exception as error:  # One boiler's odd readings must not cost the others their page.
        return BoilerSummary(
            name, problem=f"Its report failed ({type(error).__name__}). Run boilerlog report on it to see why."
        )


def with_unfiled(members: Sequence[Member]) -> list[Member]:
    """The members, and every other boiler in the first one's InfluxDB or store."""
    first = members[0]
    file = load_whole_file(first.path)
    settings = load_settings(file)
    source = first.source or ("influxdb" if settings.influxdb else "store")
    if source == "log" or (source == "store" and not settings.store.path.exists()):
        raise InputError(
            "--all finds no store and no InfluxDB", "Name one under [store] or [influxdb].", file=file.path
        )
    keys = stored_boilers(file, source)
    filed = {_key_of(member) for member in members}
    # A file that names no boiler is there only to say where the database is and what is burned.
    own = members[1:] if settings.key not in keys and not file.boiler.name else members
    unfiled = [replace(first, source=source, key=key) for key in sorted(keys) if key not in filed]
    return [replace(member, source=source) if _key_of(member) in keys else member for member in own] + unfiled


def _key_of(member: Member) -> BoilerKey | None:
    try:
        return load_settings(load_whole_file(member.path)).key
    except InputError:
        return None


def _in_processes(members: Sequence[Member], cores: int, on_progress: Callable[[int], object]) -> list[BoilerSummary]:
    # polars' threads do not survive a fork.
    context = multiprocessing.get_context("spawn")
    done: list[BoilerSummary] = []
    while len(done) < len(members):
        with ProcessPoolExecutor(cores, context) as pool:
            try:
                for boiler in pool.map(summary_of, members[len(done) :]):
                    done.append(boiler)
                    on_progress(len(done))
            except BrokenProcessPool:
                member = members[len(done)]
                if cores == 1:
                    problem = "Its report stopped short, perhaps for lack of memory. Give a shorter period."
                    done.append(BoilerSummary(str(member.key or member.path.name), problem=problem))
                cores = 1
    return done


def summaries(
    members: Sequence[Member], on_progress: Callable[[int], object] = lambda done: None
) -> list[BoilerSummary]:
    """In the members' order. Boilers of one name are told apart by their files, and plants come last."""
    cores = min(len(members), usable_cores())
    few = cores < 2 or len(members) < _WORTH_PROCESSES
    found = list(map(summary_of, members)) if few else _in_processes(members, cores, on_progress)
    names = Counter(boiler.name for boiler in found)
    found = [
        replace(boiler, name=f"{boiler.name} ({Path(*member.path.resolve().parts[-2:])})")
        if names[boiler.name] > 1
        else boiler
        for member, boiler in zip(members, found, strict=True)
    ]
    for group in list(_on_one_meter(members, found)):
        plant = _plant_of({found[at].name: members[at] for at in group})
        problem = f"It shares its fuel meter, and is counted in {plant.name}. Describe the plant in one file."
        for at in group:
            found[at] = BoilerSummary(found[at].name, problem=problem)
        found.append(plant)
    return found


def _on_one_meter(members: Sequence[Member], found: Sequence[BoilerSummary]) -> Iterator[list[int]]:
    """The groups that name one column of one log as their fuel, or have the same fuel and each a part of its heat."""
    by_column: dict[object, list[int]] = defaultdict(list)
    by_fuel: dict[object, list[int]] = defaultdict(list)
    for at, (member, boiler) in enumerate(zip(members, found, strict=True)):
        if boiler.period and (column := _fuel_column(member)):
            by_column[column].append(at)
    groups = [group for group in by_column.values() if 1 < len(group) <= MOST_BOILERS]
    yield from groups
    grouped = {at for group in groups for at in group}
    for at, boiler in enumerate(found):
        if at not in grouped and boiler["fuel_burned_kwh"] > 0:
            by_fuel[boiler.period, f"{boiler['fuel_burned_kwh']:.8g}"].append(at)
    for group in by_fuel.values():
        heats = [found[at]["heat_output_kwh"] for at in group]
        if 1 < len(set(heats)) == len(group) and sum(heats) <= found[group[0]]["fuel_burned_kwh"]:
            yield group


def _fuel_column(member: Member) -> object:
    """The logs and the column that give the boiler's fuel, if it comes from a log."""
    if member.key or member.source not in (None, "log"):
        return None
    file = load_boiler_file(member.path)
    logs = [file.log.file] if isinstance(file.log.file, str) else file.log.file or []
    columns = next((file.channels[name].columns for name in FUEL_CHANNELS if name in file.channels), ())
    return (
        (tuple(file.resolve(log).resolve() for log in logs), columns) if logs and columns and not file.boilers else None
    )


def _plant_of(members: dict[str, Member]) -> BoilerSummary:
    name, boilers = " + ".join(members), {}
    try:
        for own, member in members.items():
            file = _file_of(member)
            start, end = (when and file.moment(when) for when in (member.start, member.end))
            # A log is read whole, so that the period is judged with its surroundings.
            first, last = (None, None) if _fuel_column(member) else (start, end)
            boilers[own] = file, read_readings(file, source=member.source, start=first, end=last)
        return BoilerSummary.of(name, field_report(*as_plant(boilers), start=start, end=end, plots=False))
    except InputError as error:
        return BoilerSummary(name, problem=str(error).replace("\n  ", ". "))
