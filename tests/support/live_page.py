"""The live page for tests: a run that came through the emulated node, shown up to a chosen moment, and a browser."""

import os
import shutil
import threading
import time
from contextlib import contextmanager
from datetime import timedelta
from html import unescape
from re import findall, sub
from types import SimpleNamespace

import pytest
import tomlkit
from cheroot.wsgi import Server
from playwright.sync_api import sync_playwright
from werkzeug.exceptions import NotFound
from werkzeug.middleware.http_proxy import ProxyMiddleware

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.render import to_json
from boilerlog_edge.base.samples import between, to_micros
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.live.app import make_app
from boilerlog_edge.live.boiler import load_boilers
from boilerlog_edge.live.guard import Guard
from boilerlog_edge.live.server import LivePage, _Tls
from boilerlog_edge.reports.lab.notebook import read_entries
from boilerlog_edge.reports.lab.rating import rate_boiler
from boilerlog_edge.sources.stored import read_samples
from boilerlog_edge.store import Store
from boilerlog_hil.model.run import START
from support.servers import make_certificate

_QUIET = "background-networking component-update sync default-apps domain-reliability gpu"


def minute(minutes):
    return START + timedelta(minutes=minutes)


def words(markup):
    return " ".join(unescape(sub(r"<[^>]*>", " ", markup)).split())


class Visitor:
    """Asks the page about one boiler, with no socket and no browser."""

    def __init__(self, path, clock=time.time):
        boilers = load_boilers([path], clock)
        (self.boiler,) = boilers.values()
        self.address = f"/boiler/{self.boiler.slug}/"
        self.client = make_app(boilers, Guard(None)).test_client()
        self.client.environ_base["HTTP_X_REQUESTED_WITH"] = "fetch"

    def get(self, part, status=200, **query):
        response = self.client.get(self.address + part, query_string=query)
        assert response.status_code == status, response.text
        return response

    def sees(self, part, status=200, **query):
        return words(self.get(part, status, **query).text)

    def enters(self, status=200, part="notebook", **form):
        response = self.client.post(self.address + part, data=form)
        assert response.status_code == status, response.text
        return response.text

    def types(self, channel, value, status=200, **form):
        number, _, unit = value.partition(" ")
        return self.enters(status, channel=channel, number=number, unit=unit, **form)

    def entries(self):
        return read_entries(self.boiler.file)

    def uses(self, **query):
        """The code of each entry's use, as the notebook shows it, by the entry's number."""
        found = findall(r'data-entry="(\d+)" data-use="([\w-]+)"', self.get("notebook", **query).text)
        return {int(number): code for number, code in found}

    def rating(self, **options):
        return to_json(rate_boiler(self.boiler.file, **options))


class Stage:
    """A store that receives a logged run's samples as its clock is moved on."""

    def __init__(self, logged, folder, without=(), begins=START, **tables):
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / "boiler.toml"
        self.path.write_text(tomlkit.dumps(dict(logged.tables) | tables), "utf-8")
        self.file = load_boiler_file(self.path)
        self.samples = {name: column for name, column in read_samples(logged).items() if not name.startswith(without)}
        self.samples["time"] = self.samples["time"] + to_micros(begins) - to_micros(START)
        self.now = self._stored_to = self.begins = begins
        self.visitor = Visitor(self.path, self.clock)

    def clock(self):
        return self.now.timestamp()

    def store(self, start, end):
        settings = load_settings(self.file)
        with Store(settings.store.path, write=True) as store:
            store.append(settings.key, between(self.samples, to_micros(start) + 1, to_micros(end)))

    def run_to(self, minutes, *, heard=True):
        self.now = self.begins + timedelta(minutes=minutes)
        if heard:
            self.store(self._stored_to, self.now)
        self._stored_to = self.now
        return self.visitor

    def served(self, *others, **options):
        return LivePage([self.path, *others], "127.0.0.1:0", clock=self.clock, **options)


@contextmanager
def https_proxy(page, prefix, folder):
    """A reverse proxy that serves the page with HTTPS under a path, and nothing else. Its `url` is the page's."""
    headers = {"X-Forwarded-Prefix": prefix, "X-Forwarded-Proto": "https"}
    target = {"target": page.url, "remove_prefix": True, "host": None, "headers": headers}
    server = Server(("127.0.0.1", 0), ProxyMiddleware(NotFound(), {prefix: target}, timeout=120), shutdown_timeout=1)
    _, certificate, key = make_certificate(folder)
    server.ssl_adapter = _Tls(str(certificate), str(key))
    server.prepare()
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        yield SimpleNamespace(url=f"https://127.0.0.1:{server.bind_addr[1]}{prefix}/")
    finally:
        server.stop()
        thread.join()


@contextmanager
def chromium():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not installed")
    flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET.split())]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")  # It can reach only the test's server.
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=flags) as browser:
        yield browser
