"""A boiler's samples as they are stored, from the local store or from InfluxDB."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError, suggest
from boilerlog_analysis.errors import NoReadingsError as NoReadingsError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import Samples, count, merge, period, take
from boilerlog_edge.config.settings import InfluxSection, load_settings
from boilerlog_edge.store import Store

if TYPE_CHECKING:
    from boilerlog_edge.influx.client import Client


def stored_source(file: BoilerFile) -> str:
    """The store, unless it has nothing of this boiler and InfluxDB is named."""
    settings = load_settings(file)
    if settings.influxdb and settings.store.path.exists():
        with Store(settings.store.path) as store:
            return "store" if store.count(settings.key) else "influxdb"
    return "influxdb" if settings.influxdb else "store"


def read_samples(
    file: BoilerFile, *, source: str = "store", start: datetime | None = None, end: datetime | None = None
) -> Samples:
    """The rows as they are stored, in the store or in InfluxDB."""
    if source == "influxdb":
        return merge(list(sample_slices(file, source, start, end)))
    settings = load_settings(file)
    with Store(settings.store.path) as store:
        return store.read(settings.key, *period(start, end))


def sample_slices(
    file: BoilerFile, source: str, start: datetime | None, end: datetime | None, rows: int = 500_000
) -> Iterator[Samples]:
    settings = load_settings(file)
    if source == "store":
        with Store(settings.store.path) as store:
            yield from store.slices(settings.key, *period(start, end), rows)
        return
    from boilerlog_edge.influx import reader

    with influx_client(settings.influxdb, file.path) as client:
        yield from reader.slices(client, settings.key, *period(start, end))


def linked_slices(
    file: BoilerFile, source: str, start: datetime | None, end: datetime | None, rows: int
) -> Iterator[Samples]:
    """As `sample_slices`, but each begins with the last row of the one before."""
    link: list[Samples] = []
    gathered: list[Samples] = []
    for samples in sample_slices(file, source, start, end, rows):
        gathered.append(samples)
        if sum(map(count, gathered)) >= rows:
            yield merge([*link, *gathered])
            link, gathered = [take(samples, slice(-1, None))], []
    if gathered:
        yield merge([*link, *gathered])


@contextmanager
def influx_client(settings: InfluxSection | None, path: Path | None = None) -> Iterator["Client"]:
    """A client whose failures are refusals that name the boiler file."""
    from boilerlog_edge.influx.client import Client, InfluxError
    from boilerlog_edge.influx.reader import over_file_limit

    if settings is None:
        raise InputError("no InfluxDB is named", 'Add url = "http://host:8086" to it.', file=path, place="[influxdb]")
    with closing(Client(settings)) as client:
        try:
            yield client
        except InfluxError as error:
            remedy = "InfluxDB 3 Core needs the period: give --from." if over_file_limit(error) else error.remedy
            raise InputError(f"{settings.url}: {error}", remedy, file=path, place="[influxdb]") from None


def stored_boilers(file: BoilerFile, source: str) -> list[BoilerKey]:
    """Every boiler that has samples in the file's store or InfluxDB."""
    settings = load_settings(file)
    if source == "store":
        with Store(settings.store.path) as store:
            return [record.key for record in store.boilers() if record.newest]
    from boilerlog_edge.influx import reader

    with influx_client(settings.influxdb, file.path) as client:
        return reader.boilers(client)


def nothing_there(file: BoilerFile, source: str) -> InputError:
    settings = load_settings(file)
    known = stored_boilers(file, source)
    where = "InfluxDB" if source == "influxdb" else str(settings.store.path)
    if settings.key in known:
        cause, remedy = f"{where} has no readings of {settings.key} in this period", "Choose another."
    else:
        cause = f"{where} has no readings of {settings.key}"
        names = f"The names are under [site]. {suggest(str(settings.key), map(str, known))}"
        remedy = names if known else "Start its node and `boilerlog collect`, or use `boilerlog import`."
    return NoReadingsError(cause, remedy, file=file.path)
