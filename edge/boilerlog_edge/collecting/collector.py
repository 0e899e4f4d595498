"""The collector: frames from the broker go into the store, are confirmed, and are forwarded to InfluxDB."""

import logging
import secrets
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import TYPE_CHECKING, Self

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base import tuning
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.notices import Notices
from boilerlog_edge.base.services import Service
from boilerlog_edge.broker import access
from boilerlog_edge.broker.link import Link, client_tls
from boilerlog_edge.collecting import devices, upkeep
from boilerlog_edge.collecting.intake import Intake
from boilerlog_edge.collecting.updates import with_updates
from boilerlog_edge.config.settings import CollectorSettings, address
from boilerlog_edge.delivery import service as delivery
from boilerlog_edge.maintenance.repair import needs_rebuild, rebuild
from boilerlog_edge.publishing import service as publishing
from boilerlog_edge.store import Store, edits
from boilerlog_edge.store.database import DamagedStoreError, is_damage, sole_use
from boilerlog_edge.store.records import CLIENT_ID, INFLUXDB_URL
from boilerlog_node.topics import ROOT, UP, quote

if TYPE_CHECKING:
    from boilerlog_edge.influx.forwarder import Forwarder

_RESTART_SECONDS = 2
_STOP_SECONDS = 10
_TRIM_EVERY_SECONDS = 5
_REBUILD_EVERY_SECONDS = 6 * 3600  # Each rebuild keeps a copy, and a failing card must not be filled with them.
# One commit serves many frames. A lone node is answered at once, and a fleet waits up to 0.2 s for company.
_LINGER_PER_NODE_SECONDS = 2e-5
_LONGEST_LINGER_SECONDS = 0.2

log = logging.getLogger(__name__)


class Collector:
    """Runs in threads of its own for the length of a `with` block."""

    store: Store
    link: Link
    broker_address: tuple[str, int]  # Where nodes connect.

    def __init__(self, settings: CollectorSettings) -> None:
        self.settings = settings
        self.forwarder: Forwarder | None = None
        self._stopping = threading.Event()
        self._refused_logins: Mapping[str, float] = {}  # By user name, when the embedded broker last refused it.

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            resources.enter_context(sole_use(self.settings.store.path))
            self.store = resources.enter_context(Store(self.settings.store.path, write=True))
            self.store.clock.problem()  # All threads must share one record of the clock, which this loads.
            self.link = self._make_link(resources)
            self._note_destination()
            self._listen_for_other_sites()
            self._threads = [
                threading.Thread(target=self._supervise, args=(name, service), name=name, daemon=True)
                for name, service in self._prepare_services(resources).items()
            ]
            for thread in self._threads:
                thread.start()
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))
        self._resources.close()

    def wait_connected(self, seconds: float) -> bool:
        return self.link.subscribed.wait(seconds)

    def wait_forwarded(self, seconds: float) -> bool:
        """Whether InfluxDB, if there is one, has been sent all that is stored."""
        deadline = time.monotonic() + seconds
        while self.forwarder and self.store.backlog():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
        return True

    def _prepare_services(self, resources: ExitStack) -> dict[str, Service]:
        """What each thread is to run, by its name."""
        work: dict[str, Service] = {"link": self._collect}
        if self.settings.influxdb:
            from boilerlog_edge.influx.client import Client
            from boilerlog_edge.influx.forwarder import Forwarder

            self.forwarder = Forwarder(self.store, resources.enter_context(closing(Client(self.settings.influxdb))))
            work["forwarder"] = self.forwarder.run
        work["upkeep"] = partial(upkeep.run, self.store, self.link, self.forwarder, self.settings.store.keep)
        work["check"] = partial(upkeep.check_and_back_up, self.store, self.settings.store)
        # The link is not open yet, so each of these may still subscribe, or refuse a setting.
        work |= delivery.prepare(self.store, self.link, self.settings, self._refused_logins)
        for job in (devices, publishing):
            work |= job.prepare(self.store, self.link, self.settings)
        return work

    def _make_link(self, resources: ExitStack) -> Link:
        """To the broker that is named, or else to an embedded one, which is started here."""
        broker = self.settings.broker
        sites = [quote(site) for site in self.settings.sites] or ["+"]
        filters = [f"{ROOT}/{site}/+/{UP}" for site in sites]
        filters += [old.topic(UP) for old in self._old_names() if not self._serves(old)]
        if broker.url:
            self.broker_address = address(broker.url)
            tls = client_tls(broker.ca_file) if broker.tls else None
            return Link(self.broker_address, self._client_id(), access.collector_login(broker), tls, filters)

        from boilerlog_edge.broker.embedded import EmbeddedBroker

        if broker.logins:
            for key in self.settings.files:
                access.ensure_login(broker.logins, access.node_username(key))
        embedded = resources.enter_context(EmbeddedBroker(broker))
        self.broker_address, self._refused_logins = embedded.address, embedded.refused_logins
        log.info("the embedded broker listens on %s:%d", *embedded.address)
        return Link(embedded.inner_address, self._client_id(), embedded.inner_login, None, filters)

    def _serves(self, key: BoilerKey) -> bool:
        return not self.settings.sites or key.site in self.settings.sites

    def _old_names(self) -> list[BoilerKey]:
        """Those of renamed boilers, under which their nodes may still send. A name that a file has taken is not one."""
        with self.store.database.reading() as db:
            redirects = [each for each in edits.renamings(db) if each.redirects]
        if taken := [each.old for each in redirects if each.old in self.settings.files]:
            with self.store.database.writing() as db:
                edits.end_redirects(db, taken)
        return [each.old for each in redirects if each.old not in taken and self._serves(each.new)]

    def _listen_for_other_sites(self) -> None:
        """A node that this store knows may go on sending under a site that the boiler files no longer name."""
        notices = Notices(log)

        def warn(key: BoilerKey, *_: object) -> None:
            text = f"the frames of {key} are not stored, as no boiler file names its site"
            notices.warn(str(key), f"{text}. If it has a new name, stop the collector and run `boilerlog rename`")

        for record in self.store.boilers() if self.settings.files else ():
            if record.heard and not self._serves(record.key):
                self.link.listen(record.key.topic(UP), partial(warn, record.key))

    def _note_destination(self) -> None:
        url = self.settings.influxdb.url if self.settings.influxdb else None
        earlier = self.store.get_state(INFLUXDB_URL)
        if url and earlier and url != earlier:
            log.warning("earlier samples went to %s. If this is another InfluxDB, run `boilerlog resend`", earlier)
        with suppress(sqlite3.DatabaseError):
            self.store.set_state(INFLUXDB_URL, url)

    def _client_id(self) -> str:
        """The same at each start, so that the broker drops the connection of a collector that was killed."""
        client_id: str | None = self.store.get_state(CLIENT_ID)
        if client_id is None:
            client_id = f"boilerlog{secrets.token_hex(7)}"
            with suppress(sqlite3.DatabaseError):
                self.store.set_state(CLIENT_ID, client_id)
        return client_id

    def _collect(self, stopping: threading.Event) -> None:
        intake = Intake(self.store)
        take = with_updates(self.store, intake.take)
        self.link.run(stopping, take, lambda: min(intake.senders * _LINGER_PER_NODE_SECONDS, _LONGEST_LINGER_SECONDS))

    def _supervise(self, name: str, service: Service) -> None:
        """Run a service again whenever it fails, or the process would look alive with a thread dead."""
        notices = Notices(log)
        while not self._stopping.is_set():
            try:
                service(self._stopping)
                return
            except (sqlite3.DatabaseError, InputError) as error:
                if isinstance(error, DamagedStoreError) and error.file == self.store.path:
                    self.store.database.file_fault = error.cause
                notices.warn("expected", f"{name}: {' '.join(str(error).split())}; trying again")
            except Exception as error:
                notices.warn("unexpected", f"{name} failed, and starts again: {error!r}")
                log.debug("%s failed", name, exc_info=True)
            self._stopping.wait(_RESTART_SECONDS)


def collect_until(told_to_stop: Callable[[], bool], settings: CollectorSettings) -> None:
    """Run a collector. If its store's file is damaged, it rebuilds the store from what can be read, and goes on."""
    path, rebuild_from = settings.store.path, 0.0
    while not told_to_stop():
        try:
            with Collector(settings) as collector:
                forwarding = f", and forwarding to {settings.influxdb.url}" if settings.influxdb else ""
                log.info("storing in %s%s", path, forwarding)
                log.info("`boilerlog status` shows the nodes. Ctrl-C stops the collector")
                database, trim_at = collector.store.database, 0.0
                while not (database.file_fault and time.monotonic() >= rebuild_from):
                    if told_to_stop():
                        return
                    time.sleep(0.2)
                    if time.monotonic() > trim_at:
                        tuning.give_back_freed_memory()
                        trim_at = time.monotonic() + _TRIM_EVERY_SECONDS
            fault = database.file_fault
        except (DamagedStoreError, sqlite3.DatabaseError) as error:
            fault = error.cause if isinstance(error, InputError) else str(error)
            if time.monotonic() < rebuild_from or not (isinstance(error, InputError) or is_damage(error)):
                raise InputError(fault, "Check the disk, and run `boilerlog repair`.", file=path) from error
        rebuild_from = time.monotonic() + _REBUILD_EVERY_SECONDS
        try:
            with sole_use(path):
                kept = rebuild(path) if needs_rebuild(path) else None
            outcome = f"It was rebuilt, and the old file is {kept}" if kept else "A check found nothing wrong"
            log.warning("%s: %s. %s. `boilerlog repair` refills what is missing", path, fault, outcome)
        except InputError as refusal:
            log.warning("%s", refusal)
