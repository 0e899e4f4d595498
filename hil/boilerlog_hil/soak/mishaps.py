"""What goes wrong with the collector, its clock and its store. Each is put right as the manual says."""

import os
import random
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import SECOND, to_micros
from boilerlog_edge.config.settings import collector_settings
from boilerlog_edge.maintenance import corrections
from boilerlog_edge.maintenance.backup import back_up
from boilerlog_edge.maintenance.repair import repair
from boilerlog_edge.store import Store
from boilerlog_hil.servers import InfluxDB
from boilerlog_hil.soak.collector import CollectorProcess

SITE = "soak"
_DAY = 86_400
_PAGE = 4096

Remedy = Callable[[], object]


class Mishaps:
    """Each public method makes one happen, and returns its remedy. Only one is under way at a time."""

    def __init__(
        self, folder: Path, names: list[str], broker_url: str, database: InfluxDB, keep: int, seed: int
    ) -> None:
        self.store = folder / "store.db"
        self._files = {name: folder / f"{name}.toml" for name in names}
        self._backup, self._database, self._chance = folder / "backup.db", database, random.Random(seed)
        self._sections = (
            f'[store]\npath = "store.db"\nkeep = "{keep} s"\n[broker]\nurl = "{broker_url}"\n'
            f'[influxdb]\nurl = "{database.url}"\n'
        )
        for name in names:
            self._write_file(name, name)
        self.collector = CollectorProcess(folder, list(self._files.values()))

    def clock_ahead(self) -> Remedy:
        return self._wrong_clock(self._chance.choice((365, 3653)) * _DAY)

    def clock_behind(self) -> Remedy:
        return self._wrong_clock(-self._chance.choice((3600, 30 * _DAY, 3653 * _DAY)))

    def disk_full(self) -> Remedy:
        self.collector.refuse_writes(True)
        return partial(self.collector.refuse_writes, False)

    def bit_flipped(self) -> Remedy:
        """In a chunk or a journal entry."""

        def flip() -> None:
            with closing(sqlite3.connect(self.store)) as db, db:
                blocks = db.execute("SELECT 'chunks', id FROM chunks UNION ALL SELECT 'journal', id FROM journal")
                for table, number in self._chance.choices(found := blocks.fetchall(), k=bool(found)):
                    data = bytearray(db.execute(f"SELECT data FROM {table} WHERE id = ?", (number,)).fetchone()[0])
                    data[self._chance.randrange(len(data))] ^= 1 << self._chance.randrange(8)
                    db.execute(f"UPDATE {table} SET data = ? WHERE id = ?", (bytes(data), number))

        return self._damage(flip, share_from_influxdb=0.7)

    def page_zeroed(self) -> Remedy:
        """Half of them are among the first pages, which hold the header and the top of each table."""

        def zero() -> None:
            pages = self.store.stat().st_size // _PAGE
            with self.store.open("r+b") as stream:
                stream.seek(self._chance.randrange(self._chance.choice((min(20, pages), pages))) * _PAGE)
                stream.write(bytes(_PAGE))

        return self._damage(zero, share_from_influxdb=0.2)

    def store_cut_short(self) -> Remedy:
        return self._damage(lambda: os.truncate(self.store, self.store.stat().st_size - _PAGE), share_from_influxdb=0.2)

    def store_emptied(self) -> Remedy:
        return self._damage(lambda: os.truncate(self.store, 0), share_from_influxdb=0.2)

    def renamed(self) -> Remedy:
        """The node goes on sending under the old name, and the boiler later gets that back."""
        name = self._chance.choice(list(self._files))

        def rename(old: str, new: str) -> None:
            with self.collector.stopped(), suppress(InputError):  # The store may not know the boiler yet.
                corrections.rename(self.store, f"{SITE}/{old}", BoilerKey(SITE, new))
                self._write_file(name, new)

        rename(name, f"{name} renamed")
        return partial(rename, f"{name} renamed", name)

    def set_aside(self) -> Remedy:
        """The last hour of a boiler, while the collector runs."""
        key = BoilerKey(SITE, self._chance.choice(list(self._files)))
        with Store(self.store) as store:
            _, newest = store.ends(key)
        if newest is None:
            return lambda: None
        batch = corrections.set_aside(
            self.store, key, to_micros(newest) - 3600 * SECOND, to_micros(newest), None, "soak"
        )
        return partial(corrections.bring_back, self.store, batch.number, key)

    def _write_file(self, name: str, boiler: str) -> None:
        self._files[name].write_text(f'[site]\nname = "{SITE}"\nboiler = "{boiler}"\n{self._sections}', "utf-8")

    def _wrong_clock(self, error: int) -> Remedy:
        self.collector.set_clock(error, synchronized=self._chance.random() < 0.5)
        return partial(self.collector.set_clock, 0, synchronized=True)

    def _damage(self, harm: Callable[[], object], share_from_influxdb: float) -> Remedy:
        """The collector runs on until the repair. A backup is made first, unless InfluxDB has all and is to serve."""
        with self.collector.stopped():
            with Store(self.store) as store:
                from_influxdb = self._chance.random() < share_from_influxdb and not (store.backlog() or store.batches())
            self._backup.unlink(missing_ok=True)
            if not from_influxdb:
                back_up(self.store, self._backup)
            harm()

        def remedy() -> None:
            with self.collector.stopped():
                if from_influxdb:
                    self._database.start()
                    repair(collector_settings([load_boiler_file(path) for path in self._files.values()]))
                else:
                    repair(collector_settings(store=self.store), [self._backup])
            for kept in self.store.parent.glob(f"{self.store.name}.damaged-*"):
                kept.unlink()

        return remedy
