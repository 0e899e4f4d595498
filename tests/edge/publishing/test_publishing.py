"""Live JSON, Home Assistant's discovery, hourly figures and the dashboard, against the model's truth."""

import json
import re
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import jinja2
import numpy as np
import pytest

from boilerlog_analysis.readings import Readings
from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import HOUR, SECOND, between, pieces
from boilerlog_edge.broker import access
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.influx.client import Client, InfluxError
from boilerlog_edge.publishing.figures import BoilerFigures
from boilerlog_edge.publishing.hourly import HourlyWriter
from boilerlog_edge.publishing.live import LiveState
from boilerlog_edge.publishing.settings import read_publish
from boilerlog_edge.publishing.totals import update_totals
from boilerlog_edge.store import Store
from boilerlog_hil.model import Boiler, Building, simulate
from boilerlog_hil.servers import free_port, wait_until
from support.collecting import boiler_file, collecting, run
from support.frames import START, Peer
from support.influxdb_3 import LikeCore
from support.servers import InfluxDB, Mosquitto, require

KEY = BoilerKey("O'Hare / east", 'Kessel "1", #2')
FUEL = '[fuel]\nkind = "natural-gas"\nhhv = "37.8 MJ/m3"\n'
HOURS = 30
MODEL = simulate(Boiler(), Building(), duration=HOURS * 3600, step=10, seed=2)
UNITS = {"fuel_total": "m3", "water_total": "m3", "burner_on": "1", "starts_total": "1", "o2": "1"} | {
    f"{place}_temp": "K" for place in ("supply", "return", "flue", "air", "outdoor")
}
BEGINNING = START * SECOND
END = BEGINNING + HOURS * HOUR
# From Home Assistant's documentation of MQTT sensors and of device classes.
CONFIG_KEYS = {
    *("availability_topic", "device", "device_class", "expire_after", "name", "origin", "state_class", "state_topic"),
    *("suggested_display_precision", "unique_id", "unit_of_measurement", "value_template"),
}
CLASSES = {
    "temperature": ("°C", "measurement"),
    "power": ("kW", "measurement"),
    "gas": ("m³", "total_increasing"),
    "water": ("m³", "total_increasing"),
    "running": (None, None),
}


def modelled(start=START):
    table = MODEL.table(30, datetime.fromtimestamp(start, UTC))
    return fields.from_readings(Readings(table.select("time", *UNITS), UNITS, stamps="end"))


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "boilerlog.db", write=True) as opened:
        yield opened


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with require(InfluxDB)(tmp_path_factory.mktemp("influxdb")) as running:
        yield running


@pytest.fixture
def influxdb(server):
    with closing(Client(load_settings(boiler_file(server.log.parent, influxdb=server)).influxdb)) as client:
        client.query("DROP DATABASE boilerlog", "POST")
    return server


def published(live, now):
    return {topic: payload for topic, payload, _ in live.publications(now)}


def test_the_state_is_calibrated_and_goes_blank_when_the_samples_stop(tmp_path, store):
    calibration = '[[calibration]]\nchannel = "flue_temp"\noffset = "2 K"\n'
    file = boiler_file(tmp_path, f"{FUEL}{calibration}[publish]", key=KEY)
    samples = modelled()
    store.append(KEY, samples)
    store.append(KEY, {"time": np.array([END + 1]), "o2_fault": np.ones(1), "spot": np.ones(1)})
    live = LiveState(BoilerFigures(store, KEY, file), read_publish(file))
    messages = published(live, END)
    state, truth = json.loads(messages.pop(live.state_topic)), MODEL.balance((HOURS - 24) * 3600, HOURS * 3600)
    assert messages == {"boilerlog/O%27Hare%20%2F%20east/Kessel%20%221%22%2C%20%232/availability": b"online"}
    assert state["readings"]["flue_temp_c"] == pytest.approx(samples["flue_temp"][-1] + 2)
    assert state["readings"]["o2_pct"] is None
    assert state["last_24_h"]["thermal_efficiency_pct"] == pytest.approx(100 * truth.efficiency, abs=0.1)
    assert 0 < state["last_24_h"]["thermal_efficiency_u95_pct"] < 15
    for end in range(6 * 3600, 7 * 3600, 600):
        powers, truth = live.figures.powers(BEGINNING + end * SECOND), MODEL.balance(end - 600, end)
        assert powers == pytest.approx({"heat_input_kw": truth.fuel / 6e5, "heat_output_kw": truth.heat / 6e5}, abs=0.1)

    messages = published(live, END + 12 * HOUR)
    state = json.loads(messages[live.state_topic])
    assert messages[live.availability_topic] == b"offline"
    assert {*state["readings"].values(), *state["last_10_min"].values()} == {None}
    assert state["last_24_h"]["coverage_pct"] == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize(
    ("channel", "fault"),
    [("fuel_total", "zero"), ("fuel_total", "spike"), ("water_total", "reset"), ("B1.fuel_total", "zero")],
)
def test_totals_count_what_was_used_whatever_the_meter_does(tmp_path, store, channel, fault):
    file = boiler_file(tmp_path, f"{FUEL}[publish]\n" + "[boilers.B1]" * ("." in channel), key=KEY)
    samples = modelled()
    true = samples.pop(channel.removeprefix("B1.")) + 100
    samples[channel] = true.copy()
    rows = {"zero": slice(230, 260), "spike": slice(239, 240), "reset": slice(239, None)}[fault]
    samples[channel][rows] = {"zero": 0, "spike": 900, "reset": true[rows] - true[238]}[fault]
    totals = []
    for hour in 1, 2, 3, HOURS - 1, HOURS:  # The second hour ends within the fault, and each has a new process.
        now = BEGINNING + hour * HOUR
        store.append(KEY, between(samples, 0, now))
        totals.append(update_totals(BoilerFigures(store, KEY, file), [channel], now)[channel].value)
    assert totals == sorted(totals)
    assert totals[1] <= true[239] - true[119]
    assert totals[-1] == pytest.approx(true[-3] - true[119], rel=0.001)


def test_readings_are_published_where_the_fuel_is_not_described(tmp_path, store):
    file = boiler_file(tmp_path, "[publish]", key=KEY)
    store.append(KEY, samples := modelled())
    live = LiveState(BoilerFigures(store, KEY, file), read_publish(file))
    state = json.loads(published(live, END)[live.state_topic])
    assert state["readings"]["fuel_total_m3"] == pytest.approx(samples["fuel_total"][-1])
    assert state["last_24_h"]["thermal_efficiency_pct"] is None


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_home_assistant_finds_every_value_through_our_own_access_rules(tmp_path, store, broker):
    port = free_port()
    place = f'listen = "127.0.0.1:{port}"' if broker == "embedded" else f'url = "mqtt://127.0.0.1:{port}"'
    publish = '[publish]\nhome_assistant = true\ninterval = "1 s"'
    file = boiler_file(tmp_path, f'{FUEL}[broker]\n{place}\nlogins = "logins"\n{publish}', key=KEY)
    login = access.ensure_login(tmp_path / "logins", "homeassistant")
    store.append(KEY, samples := modelled(int(time.time()) - HOURS * 3600))

    def look():
        with Peer(("127.0.0.1", port), "homeassistant/#", "boilerlog/#", login=login) as peer:
            wait_until(lambda: {KEY.topic("state"), KEY.topic("availability")} <= dict(peer.heard).keys(), "state", 60)
            return dict(peer.heard)

    with ExitStack() as running:
        if broker == "mosquitto":
            run("mosquitto", file.path, "--out", tmp_path / "made")
            server = require(Mosquitto)(tmp_path / "server", (tmp_path / "made/mosquitto.conf").read_text())
            server.port = port
            running.enter_context(server)
        with collecting(file):
            look()
            if broker == "mosquitto":
                server.restart()  # It keeps nothing.
            heard = look()
        if broker == "mosquitto":
            with Peer(("127.0.0.1", port), "boilerlog/#", login=login) as peer:
                wait_until(lambda: (KEY.topic("availability"), b"offline") in peer.heard, "the farewell", 60)
                assert KEY.topic("state") not in dict(peer.heard)

    shown, ids = {}, set()
    for topic in [topic for topic in heard if topic.startswith("homeassistant/")]:
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/[\w-]+/[\w-]+/config", topic, re.ASCII)
        config = json.loads(heard[topic])
        assert config.keys() <= CONFIG_KEYS
        assert heard[config["availability_topic"]] == b"online"
        if "device_class" in config:
            assert CLASSES[config["device_class"]] == (config.get("unit_of_measurement"), config.get("state_class"))
        template, state = jinja2.Template(config["value_template"]), json.loads(heard[config["state_topic"]])
        shown[config["name"]] = template.render(value_json=state)
        ids.add(config["unique_id"])
        blank = {group: dict.fromkeys(values) for group, values in state.items() if isinstance(values, dict)}
        assert template.render(value_json=blank) == template.render(value_json={"readings": {}}) == "None"
    assert len(ids) == len(shown) == len(UNITS) + 10
    assert float(shown["Supply temperature"]) == pytest.approx(samples["supply_temp"][-1])
    assert shown["Burner"] == ("ON" if samples["burner_on"][-1] >= 0.5 else "OFF")
    truth = MODEL.balance((HOURS - 24) * 3600, HOURS * 3600)
    assert float(shown["Thermal efficiency (HHV, 24 h)"]) == pytest.approx(100 * truth.efficiency, abs=0.5)


def update(store, folder, influxdb, now=END, sections=FUEL):
    """A new writer each time, as after a restart. Gives InfluxDB's points by their hour."""
    file = boiler_file(folder, sections, key=KEY, influxdb=influxdb)
    with closing(Client(load_settings(file).influxdb)) as client:
        HourlyWriter(BoilerFigures(store, KEY, file), client).update(now)
        series = client.query("SELECT * FROM boiler_hourly")
    points = [dict(zip(each["columns"], values, strict=True)) for each in series for values in each["values"]]
    return {(point["time"] - BEGINNING) / HOUR: point for point in points}


def assert_true(points, hours):
    for hour in hours:
        truth, point = MODEL.balance(hour * 3600, (hour + 1) * 3600), points[hour]
        assert point["fuel_burned_kwh"] == pytest.approx(truth.fuel / 3.6e6, rel=1e-3)
        assert point["heat_delivered_kwh"] == pytest.approx(truth.heat / 3.6e6, rel=2e-3)
        believable = pytest.approx(100 * truth.efficiency, abs=0.2) if truth.efficiency < 1 else None
        assert (point["thermal_efficiency_pct"], point["coverage_pct"]) == (believable, 100)


def test_a_late_backlog_mends_its_hours_and_a_running_hour_waits(tmp_path, store, influxdb):
    samples, lost, found = modelled(), BEGINNING + 21 * HOUR // 2, BEGINNING + 15 * HOUR
    store.append(KEY, between(samples, 0, lost))
    store.append(KEY, between(samples, found, END))
    points = update(store, tmp_path, influxdb, now=END - HOUR // 2)
    assert set(points) == set(range(HOURS - 1))
    assert {(points[hour]["coverage_pct"], points[hour]["fuel_burned_kwh"]) for hour in range(11, 15)} == {(0, None)}
    assert points[10]["coverage_pct"] == pytest.approx(50)
    # What the meter counted in the outage belongs to no one hour.
    assert points[10]["fuel_burned_kwh"] == pytest.approx(MODEL.balance(36_000, 37_800).fuel / 3.6e6)
    for piece in pieces(between(samples, lost + 1, found - 1), 200):
        store.append(KEY, piece)
    assert_true(update(store, tmp_path, influxdb, now=END - HOUR // 3), range(1, HOURS - 1))
    assert_true(update(store, tmp_path, influxdb, now=END + 2 * HOUR), [HOURS - 1])


def test_figures_that_come_to_be_withheld_are_taken_back(tmp_path, store, influxdb):
    store.append(KEY, modelled())
    assert_true(update(store, tmp_path, influxdb), range(1, HOURS))
    vague = '[channels]\nsupply_temp = { accuracy = "8 K" }'
    for sections in (FUEL + vague, FUEL.replace("37.8", "28")):
        points = update(store, tmp_path, influxdb, sections=sections)
        assert len(points) == HOURS
        assert {point.get("thermal_efficiency_pct") for point in points.values()} == {None}
        assert not any(point.get("fuel_input_kwh") and point.get("heat_output_kwh") for point in points.values())
        assert_true(update(store, tmp_path, influxdb), range(1, HOURS))


def test_on_version_3_an_hour_sums_to_its_present_figures(tmp_path, store, influxdb):
    store.append(KEY, modelled())
    counts, sums = [], []
    for hhv in "36", "28", "37.8", "37.80":  # With the second, the efficiency is impossible and is withheld.
        file = boiler_file(tmp_path, FUEL.replace("37.8", hhv), key=KEY, influxdb=influxdb)
        with closing(LikeCore(load_settings(file).influxdb)) as client:
            HourlyWriter(BoilerFigures(store, KEY, file), client).update(END)
        counts.append(len(influxdb.query("SELECT * FROM boiler_hourly")))
        period = f"time >= {BEGINNING}u AND time < {END}u"
        sums.append(influxdb.query(f"SELECT sum(*) FROM boiler_hourly WHERE {period} GROUP BY time(1h)"))
    assert counts[2] == counts[3], "what has not changed is not written again"
    assert [hour["sum_thermal_efficiency_pct"] or 0 for hour in sums[1]] == pytest.approx([0] * HOURS, abs=1e-9)
    for hour, point in enumerate(sums[2]):
        truth = MODEL.balance(hour * 3600, (hour + 1) * 3600)
        if hour and truth.efficiency < 1:
            assert point["sum_fuel_burned_kwh"] == pytest.approx(truth.fuel / 3.6e6, rel=1e-3)
            assert point["sum_thermal_efficiency_pct"] == pytest.approx(100 * truth.efficiency, abs=0.2)


def test_hours_wait_for_influxdb_and_come_again_after_resend(tmp_path, store, influxdb):
    store.append(KEY, modelled())
    influxdb.kill()
    with pytest.raises(InfluxError):
        update(store, tmp_path, influxdb)
    influxdb.start()
    assert len(update(store, tmp_path, influxdb)) == HOURS
    with closing(Client(load_settings(boiler_file(tmp_path, key=KEY, influxdb=influxdb)).influxdb)) as client:
        client.query("DROP MEASUREMENT boiler_hourly", "POST")
    assert update(store, tmp_path, influxdb) == {}
    run("resend", tmp_path / "boiler.toml")
    assert len(update(store, tmp_path, influxdb)) == HOURS


def test_every_query_of_the_dashboard_gives_data(tmp_path, store, influxdb):
    store.append(KEY, modelled())
    store.append(BoilerKey(KEY.site, KEY.boiler + "0"), modelled())
    file = boiler_file(tmp_path, f"{FUEL}[publish]", key=KEY, influxdb=influxdb)
    other = boiler_file(
        tmp_path, f"{FUEL}[publish]", key=(KEY.site, KEY.boiler + "0"), influxdb=influxdb, name="2.toml"
    )
    with collecting(file, other) as collector:
        assert collector.wait_forwarded(60)
        count = 'SELECT count("coverage_pct") FROM boiler_hourly'
        wait_until(lambda: [row["count"] for row in influxdb.query(count)] == [2 * HOURS], "the hours", 60)
    run("grafana", "-o", tmp_path / "dashboard.json")
    dashboard = json.loads((tmp_path / "dashboard.json").read_text())

    def ask(query, interval="1m"):
        for name, value in KEY._asdict().items():
            query = query.replace(f"${{{name}:regex}}", re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value))
        period = f"time >= {BEGINNING // 1000}ms and time <= {END // 1000}ms"
        return influxdb.query(query.replace("$timeFilter", period).replace("$__interval", interval))

    choices = [[row["value"] for row in ask(each["query"])] for each in dashboard["templating"]["list"][1:]]
    assert choices == [[KEY.site], [KEY.boiler, KEY.boiler + "0"]]
    answers = {}
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            rows = ask(target["query"], panel["interval"])
            values = [value for row in rows for name, value in row.items() if name != "time" and value is not None]
            assert values, target["query"]
            answers[panel["title"]] = values
    truth = MODEL.balance(0, HOURS * 3600)
    assert answers["Thermal efficiency (HHV)"] == [pytest.approx(100 * truth.efficiency, abs=0.1)]
    assert answers["Fuel (HHV)"] == [pytest.approx(truth.fuel / 3.6e6, rel=0.002)]
    assert answers["Heat"] == [pytest.approx(truth.heat / 3.6e6, rel=0.002)]
    assert answers["Fuel and heat"][1] == pytest.approx(MODEL.balance(3600, 7200).heat / 3.6e6, rel=0.002)
    assert answers["Hours covered"] == [pytest.approx(HOURS, abs=0.02)]
