"""`boilerlog deploy --remote` and `status`, with emulated nodes behind a generated Mosquitto with TLS and logins."""

import json
import shutil
import time
from contextlib import contextmanager

import numpy as np
import pytest

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.commissioning.bundle import INSTALLED_FIRMWARE, firmware_version
from boilerlog_edge.commissioning.remote import queue_update, status_of
from boilerlog_edge.store import Store
from boilerlog_edge.store.updates import set_update
from boilerlog_hil.launcher import EMULATED_NTP, EmulatedNode
from boilerlog_hil.traces import BENCH, write_trace
from boilerlog_node.frame import Frame, encode
from boilerlog_node.layout import TOTAL, Channel, Layout
from support.collecting import boiler_file, collecting
from support.frames import KEY, take
from support.servers import Mosquitto, make_certificate, require, wait_until

SECTIONS = """
[broker]
url = "mqtts://127.0.0.1:{port}"
logins = "logins"
cert_file = "{certificate}"
key_file = "{key}"
ca_file = "{ca}"
[node]
ntp = "{ntp}"
wifi = [{{ ssid = "gone" }}, {{ ssid = "plant", password = {{ env = "WIFI_PASSWORD" }} }}]
broker = {{ host = "127.0.0.1" }}
[node.sensors]
fuel_total = {{ type = "reed", pin = 2, per = "10 L" }}
"""
NEW_SENSOR = 'flue_temp = { type = "thermocouple-k", pin = 21 }\n'


@pytest.fixture
def site(tmp_path, boilerlog, monkeypatch):
    """Two boiler files, a running collector, and a function that switches on the node of either."""
    monkeypatch.setenv("WIFI_PASSWORD", "pässword")
    ca, certificate, key = make_certificate(tmp_path / "tls")
    broker = require(Mosquitto)(tmp_path / "broker")
    sections = SECTIONS.format(port=broker.port, certificate=certificate, key=key, ca=ca, ntp=EMULATED_NTP)
    files = [boiler_file(tmp_path, sections, key=BoilerKey("site", name), name=f"{name}.toml") for name in "ab"]
    made = tmp_path / "mosquitto"
    boilerlog("mosquitto", *(file.path for file in files), "--out", made)
    broker.settings = (made / "mosquitto.conf").read_text()
    deployed = {}
    for name in "ab":
        boilerlog("deploy", tmp_path / f"{name}.toml", "--out", tmp_path / f"{name}-files")
        deployed[name] = json.loads((tmp_path / f"{name}-files/settings.json").read_text("utf-8"))

    @contextmanager
    def switched_on(name):
        bench = write_trace(
            tmp_path / f"{name}.trace", deployed[name]["sensors"], {"fuel_total": np.arange(99) / 99}, 1
        )
        options = {"start": int(time.time()) - 80_000, "speed": 200, "networks": {"plant": "pässword"}}
        with EmulatedNode(tmp_path / name, deployed[name], bench=BENCH, bench_config=bench, **options) as node:
            file = load_boiler_file(tmp_path / f"{name}.toml")
            wait_until(lambda: status_of(collector.store, file).firmware, "the node's note")
            yield node

    with broker, collecting(*files) as collector:
        yield files[0].path, files[1].path, switched_on


def changed_firmware(folder, addition):
    shutil.copytree(INSTALLED_FIRMWARE, folder)
    with (folder / "outbox.py").open("a") as module:
        module.write(addition)
    return folder


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def states(printed):
    return {node["boiler"]: node["update"] and node["update"]["state"] for node in printed["nodes"]}


def test_a_fleet_takes_a_new_sensor_and_new_firmware_and_survives_bad_ones(tmp_path, site, boilerlog, monkeypatch):
    a, b, switched_on = site

    def status(path):
        return boilerlog("status", path, "--json")["boilers"][0]

    with switched_on("a"), switched_on("b") as second:
        before = status(a)
        assert (before["firmware"], before["settings_differ"], before["wifi"]) == (firmware_version(), False, "plant")
        assert before["health"]["time"] <= before["last_heard"]
        assert states(boilerlog("deploy", a, b, "--remote", "--json")) == {"a": None, "b": None}

        for path in (a, b):
            edit(path, '"10 L" }\n', f'"100 L" }}\n{NEW_SENSOR}')
        assert status(a)["settings_differences"].keys() == {"sensors.fuel_total", "sensors.flue_temp"}
        bad = changed_firmware(tmp_path / "bad", "import no_such_module\n")
        assert states(boilerlog("deploy", a, b, "--remote", "--firmware", bad, "--json", status=1)) == {
            "a": "undone",
            "b": None,
        }
        after = status(a)
        assert (after["firmware"], after["update"]["why"]) == (firmware_version(), "crash")
        assert "no_such_module" in after["last_error"]["traceback"] and "no_such_module" in boilerlog("status", a).out
        assert len(second.boots()) == 1

        good = changed_firmware(tmp_path / "good", "CHANGED = True\n")
        assert states(boilerlog("deploy", a, b, "--remote", "--firmware", good, "--json")) == {"a": "kept", "b": "kept"}
        after = status(b)
        assert (after["firmware"], after["firmware_differs"]) == (firmware_version(good), True)
        assert (after["settings_differ"], after["health"]["reset_cause"]) == (False, "update")
        assert after["readings"]["flue_temp_c"] == pytest.approx(20, abs=0.2)

        monkeypatch.setenv("WIFI_PASSWORD", "mistyped")
        (ended,) = boilerlog("deploy", a, "--remote", "--firmware", good, "--json", status=1)["nodes"]
        assert ended["changes"] == ["passwords"] and "wifi-password" in ended["update"]["link_problems"]
        monkeypatch.delenv("WIFI_PASSWORD")
        assert status(a)["settings_differ"] is False
    assert b"mistyped" not in b"".join(path.read_bytes() for path in tmp_path.glob("boilerlog.db*"))


def test_an_update_waits_for_a_node_that_is_offline_and_can_be_withdrawn(tmp_path, site, boilerlog):
    a, _, switched_on = site

    def state():
        return boilerlog("status", a, "--json")["boilers"][0]["update"]["state"]

    assert "never heard" in boilerlog("deploy", a, "--remote", status=2).err
    with switched_on("a"):
        pass
    edit(a, "[node]\n", '[node]\ninterval = "5 s"\n')
    assert states(boilerlog("deploy", a, "--remote", "--wait", "0", "--json", status=1)) == {"a": "waiting"}
    assert boilerlog("deploy", a, "--cancel", "--json") == {"cancelled": ["site/a"]} and state() == "cancelled"
    boilerlog("deploy", a, "--remote", "--wait", "0", status=1)
    with switched_on("a") as node:
        wait_until(lambda: state() == "kept", "the update")
    assert [boot.layout.interval for boot in node.boots()] == [10, 5]
    shutil.rmtree(tmp_path / "node-keys")
    assert "node-keys" in boilerlog("deploy", a, "--remote", status=2).err


def test_running_it_again_during_a_trial_follows_that_trial(tmp_path, site, boilerlog):
    a, _, switched_on = site
    with switched_on("a"):
        pass
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        update = queue_update(store, json.loads((tmp_path / "a-files/settings.json").read_text("utf-8")))
        with store.database.writing() as db:
            set_update(db, BoilerKey("site", "a"), update.model_copy(update={"state": "trial"}))
    assert states(boilerlog("deploy", a, "--remote", "--wait", "0", "--json", status=1)) == {"a": "trial"}


def test_a_node_of_the_first_release_shows_a_changed_pulse_value_and_needs_a_cable(tmp_path, boilerlog):
    file = boiler_file(tmp_path, '[node]\nusb = "x"\nsensors.fuel_total = { type = "reed", pin = 2, per = "100 L" }')
    layout = Layout(10, [Channel("fuel_total", "m3", "0.01", TOTAL)])
    hello = Frame(1, 0, 0, layout.id, 1)
    hello.layout_text, hello.health = layout.text, {"uptime_s": 5, "clock_error_ms": 0}
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        assert take(store, encode(hello))
    (status,) = boilerlog("status", file.path, "--json")["boilers"]
    assert (status["boiler"], status["firmware"], status["settings_differ"]) == (KEY.boiler, None, True)
    assert all(value in status["settings_differences"]["sensors.fuel_total"] for value in ("0.01 m3", "0.1 m3"))
    assert "--port" in boilerlog("deploy", file.path, "--remote", status=2).err
