"""The collector on the real servers."""

import json
import random
import resource
import signal
import time

import numpy as np
import pytest

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.collecting import collector as collector_module
from boilerlog_edge.collecting.intake import Intake
from boilerlog_edge.config.settings import collector_settings
from boilerlog_edge.sources import read_readings
from boilerlog_edge.store import Store
from boilerlog_edge.store.database import writes_fail
from support.collecting import boiler_file, collecting, collector_process, points, run
from support.frames import KEY, START, FakeNode, make_frame
from support.refusals import refused
from support.servers import Mosquitto, require, wait_until

FRAMES = [make_frame(4 * number) for number in range(300)]


def at(server):
    return server.host, server.port


def stored_intervals(path):
    with Store(path) as store:
        return list(np.round(store.read(KEY).get("fuel_total", np.empty(0)) * 100).astype(int) - 1)


def test_with_nothing_named_the_embedded_broker_and_the_store_serve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with collecting() as collector, FakeNode(collector.broker_address) as node:
        node.deliver(*FRAMES[:20])
        assert collector.broker_address[0] == "127.0.0.1"
    assert stored_intervals(tmp_path / "boilerlog.db") == list(range(80))


def test_a_port_that_is_taken_is_a_clear_refusal(tmp_path, mosquitto):
    file = boiler_file(tmp_path, f'[broker]\nlisten = "127.0.0.1:{mosquitto.port}"')
    with refused(None, "127.0.0.1:", "--broker"), collecting(file):
        pass


def test_each_sample_is_one_point_of_floats_in_a_database_that_the_collector_made(tmp_path, mosquitto, influxdb):
    key = BoilerKey('Süd, "Halle" 3', "B/2 #+='x")
    with collecting(boiler_file(tmp_path, key=key, influxdb=influxdb), broker=mosquitto.url) as collector:
        with FakeNode(at(mosquitto), key) as node:
            node.deliver(make_frame(values=[(6000, 0), (-1234, 100), ((2,), (1,))]))
        assert collector.wait_forwarded(60)
    common = {"site": key.site, "boiler": key.boiler, "span": 10, "boot": 1}
    rows = [
        {name: value for name, value in row.items() if value is not None}
        for row in influxdb.query("SELECT * FROM boiler")
    ]
    assert rows == [
        {"time": (START + 10) * 10**6, "supply_temp": 60, "fuel_total": 0, **common},
        {"time": (START + 20) * 10**6, "supply_temp": -12.34, "fuel_total": 1, **common},
        {"time": (START + 30) * 10**6, "supply_temp_fault": 2, "fuel_total_fault": 1, **common},
    ]
    assert {row["fieldType"] for row in influxdb.query("SHOW FIELD KEYS")} == {"float"}
    assert len(read_readings(boiler_file(tmp_path, key=key, influxdb=influxdb), source="influxdb")) == 3


def test_version_2_writes_reach_victoria_metrics(tmp_path, victoria_metrics):
    with collecting(boiler_file(tmp_path, 'org = "us"', influxdb=victoria_metrics)) as collector:
        with FakeNode(collector.broker_address) as node:
            node.deliver(*FRAMES[:5])
        assert collector.wait_forwarded(60)
    wait_until(lambda: sum(len(s["values"]) for s in victoria_metrics.series("boiler_supply_temp")) == 20, "points")
    (series,) = victoria_metrics.series("boiler_supply_temp")
    assert (series["metric"]["site"], series["metric"]["boiler"]) == KEY
    assert series["timestamps"] == [(START + 10 * n) * 1000 for n in range(1, 21)]
    assert series["values"] == pytest.approx([60 + n / 100 for n in range(20)])


def test_killed_at_any_moment_it_has_all_that_it_confirmed_and_nothing_twice(tmp_path, mosquitto, influxdb):
    arguments = boiler_file(tmp_path, influxdb=influxdb).path, "--broker", mosquitto.url
    chance = random.Random(1)
    with FakeNode(at(mosquitto)) as node:
        for _ in range(3):
            with collector_process(*arguments) as process:
                target = len(node.heard) + chance.randint(1, 60)
                for frame in chance.sample(FRAMES, len(FRAMES)):
                    node.send(frame)
                    time.sleep(0.003)
                    if len(node.heard) >= target:
                        break
                wait_until(lambda target=target: len(node.heard) >= target, "confirmations")
                process.kill()
            stored = set(stored_intervals(tmp_path / "boilerlog.db"))
            assert {4 * FRAMES.index(frame) + row for frame in node.confirmed(FRAMES) for row in range(4)} <= stored
        with collector_process(*arguments) as process:
            node.deliver(*FRAMES)
            wait_until(lambda: points(influxdb) == 1200, "all points")
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
    assert stored_intervals(tmp_path / "boilerlog.db") == list(range(1200))
    assert points(influxdb) == 1200


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_while_the_disk_is_full_it_confirms_nothing_and_afterwards_it_goes_on(tmp_path, mosquitto):
    path = tmp_path / "boilerlog.db"
    with collector_process("--store", path, "--broker", mosquitto.url) as process, FakeNode(at(mosquitto)) as node:
        node.deliver(*FRAMES[:10])
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        node.send(*FRAMES[10:20])
        assert any("cannot be written" in line for line in process.stderr)
        assert (node.confirmed(FRAMES), stored_intervals(path)) == (FRAMES[:10], list(range(40)))
        wait_until(lambda: writes_fail(path), "the collector to note it")
        assert json.loads(run("status", "--store", path, "--json"))["write_problem"]
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        node.deliver(*FRAMES[:30])
        assert process.poll() is None
    assert stored_intervals(path) == list(range(120))


def test_it_starts_without_its_broker_and_subscribes_again_after_each_restart(tmp_path, mosquitto):
    mosquitto.kill()
    file = boiler_file(tmp_path, f'[broker]\nurl = "{mosquitto.url}"')
    with collector_module.Collector(collector_settings([file])) as collector:
        wait_until(lambda: collector.link.problem, "the failure to be noticed")
        for turn in range(2):
            mosquitto.restart()
            with FakeNode(at(mosquitto)) as node:
                node.deliver(FRAMES[turn])
        assert (collector.store.count(KEY), collector.link.problem) == (8, None)


def test_the_link_comes_back_after_an_exception_in_its_thread(tmp_path, monkeypatch):
    failures, take = [RuntimeError("once")], Intake.take

    def fail_once(self, messages):
        if failures:
            raise failures.pop()
        return take(self, messages)

    monkeypatch.setattr(Intake, "take", fail_once)
    monkeypatch.setattr(collector_module, "_RESTART_SECONDS", 0.1)
    with collecting(boiler_file(tmp_path)) as collector, FakeNode(collector.broker_address) as node:
        node.deliver(FRAMES[0])
        assert (failures, collector.store.count(KEY)) == ([], 4)


def test_it_catches_up_after_influxdb_was_away_even_across_its_own_restart(tmp_path, influxdb):
    file = boiler_file(tmp_path, influxdb=influxdb)
    with collecting(file) as collector, FakeNode(collector.broker_address) as node:
        node.deliver(*FRAMES[:10])
        assert collector.wait_forwarded(60)
        influxdb.kill()
        node.deliver(*FRAMES[10:100])
        wait_until(lambda: collector.store.get_state("influxdb_problem"), "the failure to be noted")
        status = json.loads(run("status", file.path, "--json"))
        assert (status["backlog_samples"], status["collector_running"]) == (360, True)
        assert "no answer" in status["influxdb_problem"]
    with collecting(file) as collector, FakeNode(collector.broker_address) as node:
        assert collector.store.due_for_compaction(1) == []  # What waits is in a chunk by now.
        node.deliver(*FRAMES[100:110])
        influxdb.start()
        assert collector.wait_forwarded(60)
        wait_until(lambda: collector.forwarder.problem is None, "the recovery to be noted")
    assert points(influxdb) == 440


def test_a_frame_that_the_broker_acknowledged_and_dropped_is_not_confirmed(tmp_path):
    settings = "allow_anonymous true\nmax_queued_messages 5"
    with require(Mosquitto)(tmp_path / "broker", settings) as broker, FakeNode(at(broker)) as node:
        with collecting(boiler_file(tmp_path), broker=broker.url):
            pass
        for frame in FRAMES[:50]:
            node.publish(KEY.topic("up"), frame)
        with collecting(boiler_file(tmp_path), broker=broker.url) as collector:
            node.deliver(FRAMES[50])
            assert node.confirmed(FRAMES) == [FRAMES[50]]
            node.deliver(*FRAMES[:50])
            assert collector.store.count(KEY) == 204


def test_thousands_of_unusable_messages_do_not_stall_the_intake(tmp_path, mosquitto):
    with collecting(boiler_file(tmp_path), broker=mosquitto.url) as collector, FakeNode(at(mosquitto)) as node:
        for _ in range(4):
            before = collector.store.counts().get("bad_frames", 0)
            node.send(*[b"not a frame"] * 500)
            wait_until(lambda before=before: collector.store.counts().get("bad_frames") == before + 500, "the count")
        node.deliver(FRAMES[0])
        assert collector.store.count(KEY) == 4


def test_two_collectors_split_the_sites_of_one_broker_into_one_influxdb(tmp_path, mosquitto, influxdb):
    keys = [BoilerKey(site, boiler) for site in ("north", "south", "west") for boiler in ("b1", "b2")]
    shared = {"broker": mosquitto.url, "influxdb": influxdb.url}
    with (
        collecting(store=tmp_path / "a.db", sites=["north"], **shared) as first,
        collecting(store=tmp_path / "b.db", sites=["south", "west"], **shared) as second,
    ):
        for number, key in enumerate(keys, 1):
            with FakeNode(at(mosquitto), key) as node:
                node.deliver(*FRAMES[:number])
        assert first.wait_forwarded(60) and second.wait_forwarded(60)
        assert [[record.key for record in each.store.boilers()] for each in (first, second)] == [keys[:2], keys[2:]]
    elsewhere = [boiler_file(tmp_path / "office", key=key, influxdb=influxdb) for key in keys]
    assert [len(read_readings(file)) for file in elsewhere] == [4, 8, 12, 16, 20, 24]
