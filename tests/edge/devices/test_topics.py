"""Other devices' MQTT topics, in the forms in which ESPHome, Tasmota, EMS-ESP and emonHub send them."""

import json
import math
import sqlite3
from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.devices.payloads import NoSuchKeyError, PayloadError, number_in
from boilerlog_edge.devices.settings import read_devices
from boilerlog_edge.devices.source import Source
from boilerlog_edge.devices.topics import Subscriber
from boilerlog_edge.store import Store
from boilerlog_hil.model import Boiler, Building, simulate
from boilerlog_hil.servers import wait_until
from support.collecting import boiler_file, collecting, run
from support.device_rows import status_when, stored
from support.frames import KEY, START, Peer

TASMOTA = (
    b'{"Time":"2026-01-01T10:00:00","DS18B20-1":{"Id":"01A2","Temperature":46.9},"COUNTER":{"C1":7},"TempUnit":"C"}'
)
EMS_ESP = b'{"reset":"","heatingactive":"off","outdoortemp":-6.7,"curflowtemp":39.3,"burngas":true}'
RELAY = """
[devices.relay]
type = "mqtt"
availability = "relay/status"
max_age = "60 s"
channels.burner_on = { topic = "relay/burner", on_change = true }
channels.flue_temp = { topic = "relay/flue", unit = "degF", invalid = [-196.6] }
"""


def keys(key):
    return [] if key is None else [key]


@pytest.mark.parametrize(
    ("payload", "key", "expected"),
    [
        (b"21.50", None, 21.5),
        (b' "-3e1"\r\n', None, -30),
        (b"ON", None, 1),
        (b"nan", None, math.nan),
        (b"None", None, math.nan),
        (TASMOTA, "DS18B20-1.Temperature", 46.9),
        (TASMOTA, "COUNTER.C1", 7),
        (b'{"DS18B20":{"Temperature":null}}', "DS18B20.Temperature", math.nan),
        (b'{"ENERGY":{"Power":[12,340]}}', "ENERGY.Power.1", 340),
        (b'{"SML":{"1.8.0":"12.5"}}', "SML.1.8.0", 12.5),
        (EMS_ESP, "outdoortemp", -6.7),
        (EMS_ESP, "heatingactive", 0),
        (EMS_ESP, "burngas", 1),
        (b"165,6,35.5,103", 2, 35.5),
        (b"55.19;ok", None, 55.19),
        (b"45.50;64807;ok", None, 45.5),
        (b"-60.44;cutoff", None, math.nan),
        (b"-", None, math.nan),
        (b"55.0;45.5;-;off", 1, 45.5),
        (b'{"temp": {"value": 55.19}, "sensor": {"value": "ok"}}', None, 55.19),
        (b'{"temp": {"value": 116.06}, "sensor": {"value": "circuit"}}', None, math.nan),
        (b'{"0": {"name": "", "value": "on"}}', None, 1),
        (b'{"burngas":"an"}', "burngas", 1),
        (b"AUS", None, 0),
    ],
)
def test_payloads(payload, key, expected):
    assert number_in(payload, keys(key), is_switch=True) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("payload", "key", "error"),
    [
        (b"21,5", None, PayloadError),
        (b"55.0;45.0;-", None, PayloadError),
        (b"ON", None, PayloadError),
        (b"1e999", None, PayloadError),
        (b"\xff\xfe", None, PayloadError),
        (TASMOTA, None, PayloadError),
        (TASMOTA, "DS18B20.Temperature", NoSuchKeyError),
        (TASMOTA, "COUNTER", PayloadError),
        (TASMOTA[:30], "COUNTER.C1", PayloadError),
        (b"21.5", "COUNTER.C1", PayloadError),
        pytest.param(b"[" * 60_000, "a", PayloadError, id="deep"),
        pytest.param(b"1" * 70_000, None, PayloadError, id="long"),
    ],
)
def test_unreadable_payloads_are_refused(payload, key, error):
    with pytest.raises(PayloadError) as raised:
        number_in(payload, keys(key))
    assert raised.type is error


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.binary() | st.text('{}[]",:.a01e-').map(str.encode), st.sampled_from([None, 0, "a", "a.0"]))
def test_any_payload_gives_a_number_or_a_reason(payload, key):
    try:
        assert not math.isinf(number_in(payload, keys(key)))
    except PayloadError as error:
        assert str(error)


def subscribers(file):
    return [Subscriber(Source(KEY, file, *named), at(0)) for named in read_devices(file).items()]


def at(second):
    return round((START + second) * SECOND)


def play(tmp_path, seconds, messages, lost_at=math.inf):
    """The seconds at which each field of the relay was logged, with their values."""
    (relay,) = subscribers(boiler_file(tmp_path, RELAY))
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        for second in range(seconds):
            connection = int(second >= lost_at)
            for topic, payload, *retained in messages.get(second, ()):
                relay.hear(f"relay/{topic}", payload, at(second), retained=bool(retained), connection=connection)
            relay.flush(store, at(second), connection=connection)
        samples = store.read(KEY)
    times = (samples.pop("time") // SECOND - START).tolist()
    return {
        name: {second: value for second, value in zip(times, column.tolist(), strict=True) if not math.isnan(value)}
        for name, column in samples.items()
    }


def test_a_retained_state_counts_only_while_its_device_is_heard(tmp_path):
    kept = [("burner", b"ON", True), ("flue", b"300", True)]
    logged = play(tmp_path, 150, {0: kept, 25: [("flue", b"212")], 33: [("flue", b"-196.6")]})
    assert logged["flue_temp"] == {25: 100}
    assert logged["flue_temp_fault"][33] == 12
    assert logged["burner_on"] == dict.fromkeys(range(30, 91, 10), 1)


@pytest.mark.parametrize(
    ("status", "seconds"),
    [(b"online", [0, 10, 20]), (b'{"state":"online"}', [0, 10, 20]), (b'{"state":"offline"}', [])],
)
def test_a_retained_state_counts_at_once_if_the_broker_has_its_device_as_online(tmp_path, status, seconds):
    logged = play(tmp_path, 25, {0: [("burner", b"ON", True), ("status", status, True)]})
    assert logged.get("burner_on", {}) == dict.fromkeys(seconds, 1)


@pytest.mark.parametrize(("back_at", "seconds"), [(20, [20, 30, 40, 50, 60]), (200, [])])
def test_a_state_that_is_not_retained_outlives_a_short_restart(tmp_path, back_at, seconds):
    file = boiler_file(tmp_path, RELAY.replace("60 s", f"{45 + back_at} s"))
    (before,), (after,) = subscribers(file), subscribers(file)
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        before.hear("relay/burner", b"ON", at(0), connection=1)
        before.suspend(store, at(5))
        after.resume(store)
        for second in range(back_at, back_at + 60):
            after.flush(store, at(second), connection=1)
        assert stored(store, "burner_on") == [1] * len(seconds)


def test_probe_recognises_devices_and_their_entries_log_what_they_send(tmp_path, mosquitto, boilerlog):
    messages = {
        "ems-esp/boiler_data": EMS_ESP,
        "OTGW/value/otgw-1/Tboiler": b"61.50",
        "OTGW/value/otgw-1/Tret": b"0.00",
        "cellar/bai/FlowTemp": b"55.19;ok",
        "cellar/bai/Flame": b"off",
        "wmbusmeters/gas": b'{"media":"gas","meter":"unismart","total_m3":917}',
        "wmbusmeters/heat": b'{"media":"heat","total_energy_consumption_kwh":165,"t2_temperature_c":23.04}',
        "wmbusmeters/radiator": b'{"media":"heat cost allocation","current_consumption_hca":7}',
    }
    with Peer((mosquitto.host, mosquitto.port), "#") as device:
        for topic, payload in messages.items():
            device.publish(topic, payload, retain=True)
        wait_until(lambda: len(device.heard) == len(messages), "the messages")
        found = boilerlog("probe", mosquitto.url, "--wait", 1.5, "--json")
        assert [each["readings"] for each in found["devices"][1:]] == [
            {"supply_temp_c": 39.3, "outdoor_temp_c": -6.7, "burner_on": 1},
            {"supply_temp_c": 61.5, "return_temp_c": None},
            {"supply_temp_c": 55.19, "burner_on": 0},
            {"heat_total_kwh": 165, "return_temp_c": 23.04},
            {"fuel_total_m3": 917},
        ]
        ems, _, _, heat, gas = found["entry"].split("\n\n")
        file = boiler_file(tmp_path, f'{ems}\nwithout = "return_temp"\n{heat}\nwithout = ["supply_temp"]\n{gas}')
        with collecting(file, broker=mosquitto.url) as collector:
            for topic, payload in messages.items():
                device.publish(topic, payload)
            status = status_when(collector.store, lambda boiler: len(boiler.readings) == 6)
            assert (status.faults, collector.store.counts()) == ({}, {})
            assert (stored(collector.store, "supply_temp"), stored(collector.store, "return_temp")) == ([39.3], [23.04])


def test_nothing_is_repeated_after_a_last_will_or_a_lost_link(tmp_path):
    logged = play(tmp_path / "will", 50, {1: [("burner", b"OFF")], 15: [("status", b"Offline")]})
    assert logged["burner_on"] == {1: 0, 10: 0}
    assert logged["burner_on_fault"] == {15: 11}
    logged = play(tmp_path / "link", 50, {1: [("burner", b"OFF")], 25: [("flue", b"32")]}, lost_at=15)
    assert logged["burner_on"] == {1: 0, 10: 0}


def test_a_topic_that_is_never_heard_shows_as_a_fault(tmp_path):
    assert play(tmp_path, 70, {})["flue_temp_fault"] == {61: 11}


def test_readings_that_find_no_room_are_not_lost_in_silence(tmp_path, caplog):
    file = boiler_file(tmp_path, RELAY)
    (relay,) = subscribers(file)
    for second in range(100_000):  # With no flush, as when the store cannot be written.
        relay.hear("relay/flue", b"212", at(second))
    assert not caplog.text
    for second in range(100_000, 100_003):
        relay.hear("relay/flue", b"212", at(second))
    assert [record.levelname for record in caplog.records] == ["WARNING"]

    with Store(tmp_path / "boilerlog.db", write=True) as store:
        with Store(store.path) as unwritable, pytest.raises(sqlite3.OperationalError):
            relay.flush(unwritable, at(100_003))
        relay.flush(store, at(100_004))
        relay.flush(store, at(100_005))
        assert len(stored(store, "flue_temp")) == 100_000
        assert store.counts() == {"device_readings_lost": 3}


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_on_a_broker_old_values_are_left_out_and_bad_ones_are_shown(tmp_path, broker, request):
    devices = """
        [devices.ems]
        type = "mqtt"
        topic = "ems-esp/boiler_data"
        channels.supply_temp = { key = "curflowtemp", unit = "degC" }
        channels.flue_temp = { topic = "flue/sensor/flue/state", unit = "degC" }
    """
    file = boiler_file(tmp_path, devices)
    given = {}
    with ExitStack() as running:
        if broker == "mosquitto":
            server = request.getfixturevalue("mosquitto")
            given["broker"] = server.url
            with Peer((server.host, server.port)) as earlier:
                earlier.publish("flue/sensor/flue/state", b"555", retain=True)
        collector = running.enter_context(collecting(file, **given))
        device = running.enter_context(Peer(collector.broker_address))
        device.publish("ems-esp/boiler_data", EMS_ESP)
        status_when(collector.store, lambda boiler: boiler.readings)
        assert stored(collector.store, "flue_temp") == []
        device.publish("flue/sensor/flue/state", b"120.5", retain=True)  # As ESPHome sends every state.
        for _ in range(3):
            device.publish("ems-esp/boiler_data", b"{\x1b[2J")
        wait_until(lambda: collector.store.counts() == {"unreadable_payloads": 3}, "the count", 40)
        status_when(collector.store, lambda boiler: boiler.faults and "flue_temp" in boiler.readings)
        assert (stored(collector.store, "flue_temp"), stored(collector.store, "supply_temp")) == ([120.5], [39.3])
    shown = run("status", file.path)
    assert "ems-esp/boiler_data" in shown
    assert "\x1b" not in shown


def test_three_devices_at_paces_of_their_own_give_the_true_efficiency(tmp_path, boilerlog):
    model = simulate(Boiler(), Building(), duration=86_400, step=2, seed=3)
    file = boiler_file(
        tmp_path,
        """
        [fuel]
        kind = "natural-gas"
        hhv = "37.8 MJ/m3"
        [devices.ems]
        type = "mqtt"
        topic = "ems-esp/boiler_data"
        channels.supply_temp = { key = "curflowtemp", unit = "degC" }
        channels.return_temp = { key = "rettemp", unit = "degC" }
        channels.burner_on = { key = "burngas" }
        [devices.tasmota]
        type = "mqtt"
        channels.fuel_total = { topic = "tele/gas/SENSOR", key = "COUNTER.C1", scale = 0.01, unit = "m3" }
        [devices.emonhub]
        type = "mqtt"
        channels.water_flow = { topic = "emon/heatmeter/FlowRate", unit = "m3/h" }
        """,
    )
    ems, tasmota, emonhub = listeners = subscribers(file)
    true, jitter = model.channels, np.random.default_rng(1)
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        for step in range(43_200):
            now = at(2 * step + 1 + jitter.uniform(0, 0.4))
            if step % 5 == 0:
                temps = {"curflowtemp": true["supply_temp"][step], "rettemp": true["return_temp"][step]}
                data = {name: round(kelvin - 273.15, 1) for name, kelvin in temps.items()}
                data["burngas"] = "on" if true["burner_on"][step] > 0.5 else "off"
                ems.hear("ems-esp/boiler_data", json.dumps(data).encode(), now)
            if step % 30 == 7:
                tasmota.hear("tele/gas/SENSOR", b'{"COUNTER":{"C1":%d}}' % (true["fuel_total"][step] * 100), now)
            if step % 8 == 3:
                emonhub.hear("emon/heatmeter/FlowRate", b"%.3f" % (true["water_flow"][step] * 3600), now)
            for listener in listeners if step % 5400 == 5399 else ():
                listener.flush(store, now + SECOND)
    report, truth = boilerlog("report", file.path, "--json"), model.balance(0, 86_400)
    assert report["thermal_efficiency_pct"] == pytest.approx(100 * truth.efficiency, abs=0.3)
    assert report["fuel_input_kwh"] == pytest.approx(truth.fuel / 3.6e6, rel=0.005)
    assert report["burner_starts"] == pytest.approx(truth.starts, abs=1)
    assert report["coverage_pct"] > 99.5
