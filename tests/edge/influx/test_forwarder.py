"""A backlog goes to InfluxDB by several requests at once."""

import gc
import socket
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.config.settings import InfluxSection
from boilerlog_edge.influx.client import Client, InfluxError
from boilerlog_edge.influx.forwarder import Forwarder
from boilerlog_edge.store import Store

KEYS = [BoilerKey("plant", f"b{number}") for number in range(6)]
TIMES = 1_767_225_600_000_000 + 10_000_000 * np.arange(250)


@pytest.fixture
def store(tmp_path):
    """With the same times written ten times over for each boiler."""
    with Store(tmp_path / "store.db", write=True) as store:
        for version in range(10):
            for key in KEYS:
                store.append(key, {"time": TIMES, "supply_temp": np.full(len(TIMES), float(version))})
        yield store


def test_the_later_of_two_writes_for_one_time_wins(store, influxdb):
    with closing(Client(InfluxSection(url=influxdb.url))) as client:
        assert Forwarder(store, client).send_some() == 15_000
    rows = influxdb.query("SELECT count(supply_temp), min(supply_temp) FROM boiler GROUP BY boiler")
    assert [(row["boiler"], row["count"], row["min"]) for row in rows] == [(key.boiler, 250, 9) for key in KEYS]
    assert store.backlog() == 0


def test_when_one_request_fails_nothing_is_marked_as_sent(store, influxdb):
    class Failing(Client):
        def request(self, method, path, query, body=None):
            if b"boiler=b2," in (body or b""):
                raise InfluxError(503, "busy")
            return super().request(method, path, query, body)

    with closing(Failing(InfluxSection(url=influxdb.url))) as client, pytest.raises(InfluxError):
        Forwarder(store, client).send_some()
    assert store.backlog() == 15_000


def test_the_small_chunks_that_an_outage_leaves_go_together(store, influxdb):
    while store.compact(*KEYS):
        pass
    with closing(Client(InfluxSection(url=influxdb.url))) as client:
        assert Forwarder(store, client).send_some() == len(KEYS) * len(TIMES)
    assert influxdb.query("SELECT count(supply_temp), min(supply_temp) FROM boiler") == [
        {"time": 0, "count": 1500, "min": 9}
    ]
    assert store.backlog() == 0


def test_failed_attempts_leave_no_lines_in_memory(store):
    """However seldom Python itself collects garbage."""
    held = []

    class StopsAtTheEighthPause:
        def is_set(self):
            return len(held) == 8

        def wait(self, _seconds):
            held.append(tracemalloc.get_traced_memory()[0])

    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        with closing(Client(InfluxSection(url=f"http://127.0.0.1:{refusing.getsockname()[1]}"))) as client:
            forwarder = Forwarder(store, client)
            gc.disable()
            tracemalloc.start()
            try:
                forwarder.run(StopsAtTheEighthPause())
            finally:
                tracemalloc.stop()
                gc.enable()
    assert forwarder.problem
    assert held[-1] - held[0] < 500_000, "one attempt's lines take 2 MB"
