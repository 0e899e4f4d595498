"""What the first release leaves in InfluxDB, in exports and in the store's state. formats/ must never be edited."""

import json
import shutil
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.config.settings import InfluxSection
from boilerlog_edge.delivery.message import Message
from boilerlog_edge.influx import reader
from boilerlog_edge.influx.client import Client
from boilerlog_edge.influx.lines import to_lines
from boilerlog_edge.influx.writer import Writer
from boilerlog_edge.maintenance.export import export
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.sources import read_readings
from boilerlog_edge.store import Store, records
from boilerlog_edge.store import delivery_state as delivery
from support.collecting import boiler_file, collecting, run
from support.delivering import GAS
from support.frames import KEY, START
from support.servers import wait_until

FORMATS = Path(__file__).parent / "formats"
LAB = BoilerKey("Labor Süd", "B,2")
NONE = np.nan
# A node's row, one with a fault and a merged one, then another device's and a log's.
SAMPLES = {
    "time": (START + np.array([10, 20, 80, 90, 100])) * SECOND,
    "supply_temp": np.array([60.12, NONE, 61.5, NONE, 62]),
    "fuel_total": np.array([0.25, 0.5, 2, NONE, NONE]),
    "o2": np.array([NONE, NONE, NONE, 0.035, NONE]),
    "span": np.array([10, 10, 60, NONE, NONE]),
    "boot": np.array([2**48 - 1] * 3 + [NONE] * 2),
    "fuel_total_unit": np.array([1, 1, 1, NONE, NONE]),
    "supply_temp_fault": np.array([NONE, 258, NONE, NONE, NONE]),
    "coarsened": np.array([NONE, NONE, 6, NONE, NONE]),
    "estimated": np.array([NONE, NONE, 1, NONE, NONE]),
    "spot": np.array([NONE, NONE, NONE, 1, NONE]),
    "imported": np.array([NONE, NONE, NONE, NONE, 2]),
}


def assert_is_the_sample(samples, file):
    assert samples.keys() == SAMPLES.keys()
    assert list(samples["time"]) == list(SAMPLES["time"])
    for name in SAMPLES:
        np.testing.assert_allclose(samples[name], SAMPLES[name], rtol=0, atol=1e-8, err_msg=name)
    readings = read_readings(file)
    assert (readings["supply_temp"][0], readings.units["fuel_total"]) == (pytest.approx(333.27), "kg")
    assert {"sensor-fault", "coarsened", "estimated-time"} <= {finding.code for finding in readings.findings}


def test_points_of_format_1_are_read_and_written(tmp_path, influxdb):
    lines = (FORMATS / "points-1.lp").read_text("utf-8").splitlines()
    with closing(Client(InfluxSection(url=influxdb.url))) as client:
        assert Writer(client).write(lines) == []
        (samples,) = reader.slices(client, LAB)
    assert_is_the_sample(samples, boiler_file(tmp_path, key=LAB, influxdb=influxdb))
    assert to_lines(SAMPLES, [LAB]) == lines


@pytest.mark.parametrize("name", ["export-1.csv", "export-1.parquet"])
def test_an_export_of_format_1_is_imported(tmp_path, name):
    """The CSV file is in US units and New York's time, and the Parquet file in SI and Berlin's."""
    file = boiler_file(tmp_path, key=LAB)
    run("import", file.path, FORMATS / name)
    with Store(tmp_path / "boilerlog.db") as store:
        assert_is_the_sample(store.read(LAB), file)


def test_an_export_is_written_in_format_1(tmp_path):
    export(boiler_file(tmp_path), [SAMPLES], tmp_path / "export.csv", "us", "America/New_York")
    assert (tmp_path / "export.csv").read_bytes() == (FORMATS / "export-1.csv").read_bytes()


def test_an_export_of_a_later_format_is_refused(tmp_path):
    heading, *rows = (FORMATS / "export-1.csv").read_text("utf-8").splitlines()
    later = tmp_path / "later.csv"
    later.write_text("\n".join([f"{heading},format_version", *(f"{row},2" for row in rows)]), "utf-8")
    run("import", boiler_file(tmp_path).path, later, status=2)


@pytest.fixture
def store(tmp_path):
    """The sample store, whose chunk has 300 rows and whose one journal entry has 4, with the sample state."""
    shutil.copy(FORMATS / "store-1.db", tmp_path / "boilerlog.db")
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        for key, value in json.loads((FORMATS / "state-1.json").read_text("utf-8")).items():
            store.set_state(key, value)
        yield store


def test_the_collectors_state_of_format_1_is_read(store, tmp_path):
    status = json.loads(run("status", "--store", store.path, "--json"))
    assert (status["influxdb_url"], status["backlog_samples"]) == ("http://127.0.0.1:8086", 300)
    assert store.get_state(records.INFLUXDB_PROBLEM) == "no answer"
    assert store.get_state(records.BROKER_PROBLEM) == "Connection refused"
    assert store.get_state(records.hourly_key(KEY))["journal"] == 2
    with collecting(boiler_file(tmp_path)) as collector:
        assert collector._client_id() == "boilerlog0123456789abcd"


def test_the_delivery_state_of_format_1_is_read_and_written(store):
    since = datetime(2026, 1, 1, 1, tzinfo=UTC)
    alerts = [("silent-node", "The node is silent", "Check its power.", since)]
    assert delivery.delivery_status(store, KEY) == (alerts, 2, {"mail to owner@example.org": "no answer"})
    assert delivery.watched(store) == [KEY]
    assert delivery.get_versioned(store, "efficiency", KEY)["thermal"] == [[START - 86_400, 0.81, 48_000, 328.15]]
    state, stored = delivery.load_state(store, KEY), store.get_state('delivery ["plant", "b1"]')
    assert Message(**state.outbox[1].message).payload()["text"] == "Check its power."
    delivery.save_state(store, KEY, state)
    assert store.get_state('delivery ["plant", "b1"]') == stored


@pytest.fixture
def left_by_a_collector(tmp_path):
    """Its node logged 301 minutes at 60 kW in and 48 kW out, a device read -5 °C once, and a test was marked."""
    shutil.copy(FORMATS / "collector-1.db", tmp_path / "boilerlog.db")


def test_all_that_a_collector_of_the_first_release_stored_is_read(left_by_a_collector, tmp_path):
    file, minutes = boiler_file(tmp_path, GAS), np.arange(1, 302)
    with collecting(file) as collector:  # It brings the store up to date.
        samples = collector.store.read(KEY)
    logged = samples["boot"] == 1
    assert list(samples["time"][logged]) == list((START + 60 * minutes) * SECOND)
    assert list(samples["fuel_total"][logged]) == list((100 * minutes + minutes % 3) / 1000)
    assert list(samples["heat_total"][logged]) == list((2880 * minutes + minutes % 5) * 1000)
    assert list(samples["outdoor_temp"][~logged]) == [-5]
    entries = [(entry.kind, entry.time.timestamp() - START, entry.value) for entry in notebook.read_entries(file)]
    assert entries == [("start", 3600, 0), ("flue_temp", 4500, 438.15), ("stop", 10_800, 0)]
    status = json.loads(run("status", file.path, "--json"))
    assert (status["counts"], status["boilers"][0]["health"]["signal_dbm"]) == ({"bad_frames": 1}, -61)
    assert json.loads(run("report", file.path, "--json"))["thermal_efficiency_pct"] == pytest.approx(80, abs=0.05)


def test_hourly_points_of_format_1_keep_their_fields_and_their_meaning(left_by_a_collector, tmp_path, influxdb):
    """The first release wrote them from that store. Today's collector must write the same whole hours."""
    with closing(Client(InfluxSection(url=influxdb.url, database="first"))) as client:
        assert Writer(client).write((FORMATS / "hourly-1.lp").read_text("utf-8").splitlines()) == []
    query = f"SELECT * FROM boiler_hourly WHERE time > {START}s AND time <= {START + 4 * 3600}s"
    with collecting(boiler_file(tmp_path, f"{GAS}[publish]\nlive = false", influxdb=influxdb)):
        wait_until(lambda: len(influxdb.query(query)) == 4, "the hours")
    for first, now in zip(influxdb.query(query, "first"), influxdb.query(query), strict=True):
        assert (first["fuel_input_kwh"], first["heat_output_kwh"]) == pytest.approx((60, 48))
        assert {name: now[name] for name in first} == pytest.approx(first, abs=1e-6)
