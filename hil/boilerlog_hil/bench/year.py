"""One modelled year as a CSV file and in stores, made once and kept with its truth."""

import json
import shutil
from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property, lru_cache
from pathlib import Path

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.store import Store
from boilerlog_hil.bench import samples
from boilerlog_hil.bench.figures import Bench
from boilerlog_hil.model import Run
from boilerlog_hil.model.run import Balance

KEY = BoilerKey("default", "Bench")
BOILER_FILE, CSV_FILE, STORE_FILE = "boiler.toml", "log.csv", "boilerlog.db"
_TRUTH_FILE = "truth.json"


class Year:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.days = bench.scaled(365, 1)
        self.seconds = self.days * samples.DAY

    def __str__(self) -> str:
        return "a year" if self.days == 365 else f"{self.days} days" if self.days > 1 else "a day"

    def csv(self) -> Path:
        """A folder with the log and its boiler file."""

        def write(folder: Path) -> str:
            with (folder / CSV_FILE).open("wb") as file:
                for seconds, counts in samples.log(self._run):
                    file.write(samples.as_csv(seconds, counts, heading=not file.tell()))
            return samples.log_sections(CSV_FILE)

        return self._kept("csv", write)

    def store(self, interval: int = samples.INTERVAL) -> Path:
        """A folder with the store and its boiler file."""

        def write(folder: Path) -> str:
            with Store(folder / STORE_FILE, write=True) as store:
                for seconds, counts in samples.log(self._run, interval):
                    store.append(KEY, samples.as_stored(seconds, counts, interval))
            return ""

        return self._kept(f"store-{interval}s", write)

    @cached_property
    def _run(self) -> Run:
        self._bench.say(f"modelling {self}")
        return samples.model(self.seconds)

    def _kept(self, name: str, write: Callable[[Path], str]) -> Path:
        folder = self._bench.kept / f"bench-{self.days}d-{name}"
        if not (folder / _TRUTH_FILE).exists():  # It is written last, so anything else is left from a broken run.
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            run = self._run
            self._bench.say(f"writing {folder.name}")
            (folder / BOILER_FILE).write_text(samples.boiler_file(run, write(folder)))
            (folder / _TRUTH_FILE).write_text(json.dumps(asdict(run.balance())))
        return folder


@lru_cache(maxsize=1)
def year_of(bench: Bench) -> Year:
    """The rows of one run share it, so the model runs once."""
    return Year(bench)


def truth(folder: Path) -> Balance:
    return Balance(**json.loads((folder / _TRUTH_FILE).read_text()))
