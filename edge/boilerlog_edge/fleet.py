"""Reports on many boilers at once, on all cores."""

import multiprocessing
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from boilerlog_analysis.base.cores import usable_cores
from boilerlog_analysis.boiler_file import BoilerFile, BoilerSettings
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field.fleet import Standing
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.commissioning.whole_file import load_whole_file
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.reports.reporting import report_on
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
    return replace(file, boiler=boiler, channels={}, calibrations=(), tables=tables)


def standing_of(member: Member) -> Standing:
    name = str(member.key or member.path.name)
    try:
        file = _file_of(member)
        name = str(load_settings(file).key) if "site" in file.tables else file.name
        start, end = (when and file.moment(when) for when in (member.start, member.end))
        return Standing.of(
            name, report_on(file, source=member.source, start=start, end=end, plots=False, compare=False)
        )
    except InputError as error:
        return Standing(name, problem=str(error).replace("\n  ", ". "))
    except Exception as error:  # One boiler's odd readings must not cost the others their page.
        return Standing(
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


def _in_processes(members: Sequence[Member], cores: int, on_progress: Callable[[int], object]) -> list[Standing]:
    # polars' threads do not survive a fork.
    context = multiprocessing.get_context("spawn")
    done: list[Standing] = []
    while len(done) < len(members):
        with ProcessPoolExecutor(cores, context) as pool:
            try:
                for standing in pool.map(standing_of, members[len(done) :]):
                    done.append(standing)
                    on_progress(len(done))
            except BrokenProcessPool:
                member = members[len(done)]
                if cores == 1:
                    problem = "Its report stopped short, perhaps for lack of memory. Give a shorter period."
                    done.append(Standing(str(member.key or member.path.name), problem=problem))
                cores = 1
    return done


def standings(members: Sequence[Member], on_progress: Callable[[int], object] = lambda done: None) -> list[Standing]:
    """In the members' order. Boilers of one name are told apart by their files."""
    cores = min(len(members), usable_cores())
    few = cores < 2 or len(members) < _WORTH_PROCESSES
    found = list(map(standing_of, members)) if few else _in_processes(members, cores, on_progress)
    names = Counter(standing.name for standing in found)
    return [
        replace(standing, name=f"{standing.name} ({Path(*member.path.resolve().parts[-2:])})")
        if names[standing.name] > 1
        else standing
        for member, standing in zip(members, found, strict=True)
    ]
