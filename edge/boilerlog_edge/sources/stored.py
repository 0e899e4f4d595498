"""A boiler's samples as they are stored, from the local store or from InfluxDB."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from boilerlog_analysis.boiler_file import BoilerFile
from boilerlog_analysis.errors import InputError, NoReadingsError, suggest
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import DAY, LATEST, Samples, count, merge, period, take
from boilerlog_edge.config.settings import InfluxSection, load_settings
from boilerlog_edge.store import Store, records
from boilerlog_edge.store.delivery_state import watched
from boilerlog_edge.store.store import Omissions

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
    file: BoilerFile,
    *,
    source: str = "store",
    start: datetime | None = None,
    end: datetime | None = None,
    omissions: Omissions | None = None,
) -> Samples:
    """The rows that a report uses, from the store or from InfluxDB. `omissions` is filled with what is left out."""
    if source == "influxdb":
        return merge(list(sample_slices(file, source, start, end, omissions=omissions)))
    settings, omissions = load_settings(file), omissions or Omissions()
    with Store(settings.store.path) as store:
        return store.read(settings.key, *_period(store, settings.key, start, end, omissions), omissions=omissions)


def sample_slices(
    file: BoilerFile,
    source: str,
    start: datetime | None,
    end: datetime | None,
    rows: int = 500_000,
    *,
    everything: bool = False,
    omissions: Omissions | None = None,
) -> Iterator[Samples]:
    """With `everything` they include a second node's rows, and those that are dated in the future."""
    settings, omissions = load_settings(file), omissions or Omissions()
    if source == "store":
        with Store(settings.store.path) as store:
            when = period(start, end) if everything else _period(store, settings.key, start, end, omissions)
            yield from store.slices(settings.key, *when, rows, everything=everything, omissions=omissions)
        return
    from boilerlog_edge.influx import reader

    with influx_client(settings.influxdb, file.path) as client:
        last = LATEST
        for samples in reader.slices(client, settings.key, *period(start, end)):
            times = samples["time"]
            if not (everything or end) and times[0] > max(records.now(), last) + DAY:
                omissions.future = int(times[0]), int(times[-1])
                return
            last = int(times[-1])
            yield samples


def _period(
    store: Store, key: BoilerKey, start: datetime | None, end: datetime | None, omissions: Omissions
) -> tuple[int, int]:
    """A period with no end stops before the samples that are dated in the future."""
    first, last = period(start, end)
    if end is None and (future := store.future(key)) and future[0] > first:
        omissions.future, last = future, future[0] - 1
    with suppress(InputError):  # This is only a hint, and must not stop a report on a damaged store.
        oldest = store.ends(key)[0]
        if oldest and (start is None or start < oldest):
            omissions.former_name = store.former_name(key, watched(store))
    return first, last


def linked_slices(
    file: BoilerFile,
    source: str,
    start: datetime | None,
    end: datetime | None,
    rows: int,
    omissions: Omissions | None = None,
) -> Iterator[Samples]:
    """As `sample_slices`, but each begins with the last row of the one before."""
    link: list[Samples] = []
    gathered: list[Samples] = []
    for samples in sample_slices(file, source, start, end, rows, omissions=omissions):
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

    if settings is None:
        raise InputError("no InfluxDB is named", 'Add url = "http://host:8086" to it.', file=path, place="[influxdb]")
    with closing(Client(settings)) as client:
        try:
            yield client
        except InfluxError as error:
            raise InputError(f"{settings.url}: {error}", error.remedy, file=path, place="[influxdb]") from None


def stored_boilers(file: BoilerFile, source: str) -> list[BoilerKey]:
    """Every boiler that has samples in the file's store or InfluxDB."""
    settings = load_settings(file)
    if source == "store":
        with Store(settings.store.path) as store:
            return [record.key for record in store.boilers() if record.newest]
    from boilerlog_edge.influx import reader

    with influx_client(settings.influxdb, file.path) as client:
        return reader.boilers(client)


def nothing_there(file: BoilerFile, source: str, omissions: Omissions | None = None) -> InputError:
    settings = load_settings(file)
    if omissions and omissions.damage:
        cause = f"the store is damaged, and has lost the readings of {settings.key} in this period"
        return NoReadingsError(cause, "Stop the collector, and run `boilerlog repair`.", file=settings.store.path)
    known = stored_boilers(file, source)
    where = "InfluxDB" if source == "influxdb" else str(settings.store.path)
    if settings.key in known:
        cause, remedy = f"{where} has no readings of {settings.key} in this period", "Choose another."
    else:
        cause = f"{where} has no readings of {settings.key}"
        names = f"The names are under [site]. {suggest(str(settings.key), map(str, known))}"
        if source == "store":
            names += " If the boiler has a new name, `boilerlog rename OLD FILE` gives it its history."
        remedy = names if known else "Start its node and `boilerlog collect`, or use `boilerlog import`."
    return NoReadingsError(cause, remedy, file=file.path)
