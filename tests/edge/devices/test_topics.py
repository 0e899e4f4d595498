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
from boilerlog_edge.devices.payloads import PayloadError, number_in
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
    ],
)
def test_payloads(payload, key, expected):
    assert number_in(payload, key, is_switch=True) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("payload", "key", "words"),
    [
        (b"21,5", None, "not a number"),
        (b"ON", None, "not a number"),
        (b"1e999", None, "not a number"),
        (b"\xff\xfe", None, "not text"),
        (TASMOTA, None, "needs key"),
        (TASMOTA, "DS18B20.Temperature", 'Did you mean "DS18B20-1.Temperature"'),
        (TASMOTA, "COUNTER", "not a number"),
        (TASMOTA[:30], "COUNTER.C1", "not JSON"),
        pytest.param(b"[" * 60_000, "a", "not JSON", id="deep"),
        pytest.param(b"1" * 70_000, None, "over 65,536 bytes", id="long"),
    ],
)
def test_unreadable_payloads_say_why(payload, key, words):
    with pytest.raises(PayloadError, match=words):
        number_in(payload, key)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.binary() | st.text('{}[]",:.a01e-').map(str.encode), st.sampled_from([None, 0, "a", "a.0"]))
def test_any_payload_gives_a_number_or_a_reason(payload, key):
    try:
        assert not math.isinf(number_in(payload, key))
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
    kept = [("status", b"online", True), ("burner", b"ON", True), ("flue", b"300", True)]
    logged = play(tmp_path, 150, {0: kept, 25: [("flue", b"212")], 33: [("flue", b"-196.6")]})
    assert logged["flue_temp"] == {25: 100}
    assert logged["flue_temp_fault"][33] == 12
    assert logged["burner_on"] == dict.fromkeys(range(30, 91, 10), 1)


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
    assert "readings are being lost" in caplog.text

    with Store(tmp_path / "boilerlog.db", write=True) as store:
        with Store(store.path) as unwritable, pytest.raises(sqlite3.OperationalError):
            relay.flush(unwritable, at(100_003))
        relay.flush(store, at(100_004))
        relay.flush(store, at(100_005))
        assert len(stored(store, "flue_temp")) == 100_000
    assert "device readings lost 3\n" in run("status", file.path)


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
    assert "unreadable payloads 3" in shown
    assert "ems-esp/boiler_data: supply_temp: '{\\x1b[2J' is not JSON" in shown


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
