import json
import os
import pty
import signal
import subprocess
import sys
import tty
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_edge.collecting.collector import Collector
from boilerlog_edge.commissioning.templates import CASES
from boilerlog_edge.config.settings import collector_settings, load_settings
from boilerlog_edge.sources import read_readings
from boilerlog_hil.emulation import bundle_for_a_bare_board
from boilerlog_hil.launcher import EMULATED_NTP, EmulatedNode, micropython_command, micropython_environment
from boilerlog_hil.model import simulate
from boilerlog_hil.traces import BENCH, write_trace
from boilerlog_node.settings_reader import read_settings
from support.servers import free_port, make_certificate, wait_until

FLASHED_BOARD = Path(__file__).parents[1] / "support/flashed_board.py"
SPARE_BLOCKS = 8  # littlefs writes a copy before it frees the original


@pytest.fixture
def ready(tmp_path, boilerlog, monkeypatch):
    """A new user's file, with what a real board needs filled in. The broker stays on loopback."""

    def make(*options, broker=""):
        path = tmp_path / "boiler.toml"
        path.unlink(missing_ok=True)
        boilerlog("init", path, *options)
        text = path.read_text().replace("# wifi =", "wifi =").replace("# logins =", "logins =")
        text = text.replace('# broker = { host = "192.168.1.10" }', 'broker = { host = "127.0.0.1" }')
        make.listen = f"127.0.0.1:{free_port()}"
        broker = broker or f'url = "mqtt://{make.listen}"'
        path.write_text(text.replace("[broker]\n", f"[broker]\n{broker}\n"))
        return path

    monkeypatch.setenv("WIFI_PASSWORD", "pässword 🔥")
    return make


@contextmanager
def collecting(path, listen):
    file = load_boiler_file(path)
    with Collector(collector_settings([file], listen=listen)) as collector:
        assert collector.wait_connected(60)
        yield lambda: collector.store.count(load_settings(file).key)


@pytest.mark.parametrize("board", ["pico-w", "pico-2-w", "esp32"])
def test_the_harness_boots_the_bundle(tmp_path, ready, boilerlog, board):
    path, bundle = ready("--board", board), tmp_path / "bundle"
    assert "pässword" not in boilerlog("deploy", path, "--out", bundle).out
    settings = json.loads((bundle / "settings.json").read_text("utf-8"))
    assert settings["wifi"][0]["password"] == "pässword 🔥"
    assert (bundle / "settings.json").stat().st_mode & 0o077 == 0
    assert [file.name for file in bundle.rglob("*.py")] == ["main.py"]
    run = simulate(duration=600)
    bench = write_trace(tmp_path / "trace", settings["sensors"], run.channels, 1)
    node = EmulatedNode(
        tmp_path / "node",
        settings,
        bench=BENCH,
        bench_config=bench,
        start=settings["deployed"] - 600,
        seconds=600,
        files={name: content for name, content in files(bundle).items() if name != "settings.json"},
    )
    with collecting(path, ready.listen), node:
        node.wait(timeout=120)
    readings = read_readings(load_boiler_file(path))
    for channel in ("supply_temp", "return_temp", "flue_temp", "outdoor_temp"):
        assert readings[channel] == pytest.approx(run.table(10)[channel].to_numpy(), abs=0.07)


def run_from_flash(bundle, seconds):
    """Returns the number of blocks that the bundle and a full spool leave free."""
    settings = json.loads((bundle / "settings.json").read_text("utf-8"))
    plan = {
        "folder": str(bundle.parent),
        "files": str(bundle),
        "board": settings["board"],
        "seconds": seconds,
        "speed": None,
    }
    plan |= {"start": settings["deployed"] + 1, "drift_ppm": 0, "first_tick": 2**30 - 5000, "names": {}}
    (bundle.parent / "plan.json").write_text(json.dumps(plan))
    command = [*micropython_command(), "-X", "heapsize=8M", FLASHED_BOARD, bundle.parent / "plan.json"]
    with micropython_environment() as environment:
        printed = subprocess.check_output(command, env=environment, text=True, timeout=200).split()
    assert printed[-1] == "power"
    return int(printed[0]) - read_settings(settings).spool_bytes // 4096


def test_two_slots_and_a_full_spool_fit_a_picos_flash(tmp_path, ready, boilerlog):
    boilerlog("deploy", ready(), "--out", tmp_path / "bundle")
    slot = sum((tmp_path / "bundle" / name).stat().st_size // 4088 + 1 for name in ("firmware.bin", "settings.json"))
    assert run_from_flash(tmp_path / "bundle", 1) - slot >= SPARE_BLOCKS


def test_with_emulated_sensors_the_bundle_alone_runs_from_a_picos_flash(tmp_path, ready, boilerlog):
    path = ready("--emulated")
    path.write_text(path.read_text().replace("[node]\n", f'[node]\nntp = "{EMULATED_NTP}"\n'))
    boilerlog("emulate", path, "--out", tmp_path / "bundle")
    with collecting(path, ready.listen):
        assert run_from_flash(tmp_path / "bundle", 8000) >= SPARE_BLOCKS
    report = boilerlog("report", path, "--json")
    assert 72 < report["thermal_efficiency_pct"] < 82
    assert report["coverage_pct"] > 99
    assert "Boiler 1 (emulated)" in boilerlog("report", path).out
    assert "for made-up readings" in boilerlog("deploy", path, "--out", tmp_path / "real", status=2).err

    path.write_text(path.read_text().replace("emulated = true", ""))
    assert "no readings of main/Boiler 1\n" in boilerlog("report", path, status=2).err
    assert "Add emulated = true" in boilerlog("emulate", path, status=2).err


@pytest.mark.parametrize("case", CASES)
def test_every_case_can_be_emulated(ready, case):
    bundle = bundle_for_a_bare_board(load_boiler_file(ready("--case", case, "--units", "us")))
    inputs = json.loads(bundle["settings.json"])["sensors"]["inputs"]
    trace = np.frombuffer(bundle["trace.bin"], "<i4").reshape(-1, len(inputs))
    for sensor, column in zip(inputs, trace.T, strict=True):
        least, most = sensor.get("limits", (-50_000, 3_000_000))
        assert least <= column.min() <= column.max() <= most, sensor
        assert sensor["driver"] != "pulses" or column.sum() > 0


def test_an_emulated_gas_meter_counts_the_gas_at_the_files_pressure(ready):
    path = ready("--case", "bench")
    path.write_text(path.read_text().replace('"21 mbar"', '"1013 mbar"'))
    bundle = bundle_for_a_bare_board(load_boiler_file(path))
    channels = [each["channel"] for each in json.loads(bundle["settings.json"])["sensors"]["inputs"]]
    pulses = np.frombuffer(bundle["trace.bin"], "<i4").reshape(-1, len(channels))[:, channels.index("fuel_total")]
    # Two hours at 150 kW, of 38.3 MJ/m3 gas at twice its reference pressure, in thousandths of a 10 L pulse.
    assert pulses.sum() == pytest.approx(7200 * 150e3 / 38.3e6 / 2 / 1e-5, rel=0.003)


def test_a_new_user_runs_an_emulated_node_in_real_time(tmp_path, boilerlog):
    path, listen = tmp_path / "boiler.toml", f"127.0.0.1:{free_port()}"
    boilerlog("init", path, "--emulated")
    path.write_text(
        path.read_text().replace('"10 s"', '"1 s"').replace("[broker]\n", f'[broker]\nlisten = "{listen}"\n')
    )
    command = [sys.executable, "-m", "boilerlog_edge", "emulate", path]
    with collecting(path, listen) as stored, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as node:
        try:
            wait_until(lambda: stored() >= 3, "three samples", 120)
        finally:
            node.send_signal(signal.SIGINT)
        assert "Logged" in node.communicate(timeout=60)[0]
    assert node.returncode == 0
    assert 330 < read_readings(load_boiler_file(path))["supply_temp"][0] < 360


@contextmanager
def board_on_usb(flash, platform):
    """The real mpremote talks to the real interpreter through a pseudo-terminal."""
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    plan = flash.parent / "plan.json"
    plan.write_text(json.dumps({"folder": str(flash.parent), "files": str(flash), "platform": platform}))
    command = [*micropython_command(), "-i", FLASHED_BOARD, plan]
    with (
        micropython_environment() as environment,
        subprocess.Popen(command, stdin=ours, stdout=ours, stderr=ours, env=environment) as process,
    ):
        try:
            yield os.ttyname(theirs)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_upgrade_over_usb_replaces_the_firmware_and_keeps_the_spool(tmp_path, ready, boilerlog):
    path, flash = ready(), tmp_path / "flash"
    kept = {"spool/00000001": b"samples", "lib/mine.py": b"pass"}
    old = {"main.py": b"import boilerlog_node", "lib/boilerlog_node/gone.mpy": b"", "maintenance": b""}
    for name, content in (kept | old).items():
        (flash / name).parent.mkdir(parents=True, exist_ok=True)
        (flash / name).write_bytes(content)
    with board_on_usb(flash, "rp2") as port:
        boilerlog("deploy", path, "--port", port)
        wait_until((tmp_path / "reset-2").exists, "the last reset", 30)
    boilerlog("deploy", path, "--out", tmp_path / "bundle")
    on_the_board, expected = files(tmp_path / "reset-2"), files(tmp_path / "bundle") | kept
    settings = [json.loads(each.pop("settings.json")) | {"deployed": 0} for each in (on_the_board, expected)]
    assert "main.py" not in files(tmp_path / "reset-1")
    assert on_the_board == expected and json.loads(on_the_board["launcher.json"])["reset"] == "deploy"
    assert settings[0] == settings[1]


def test_the_wrong_board_or_none_is_refused(tmp_path, ready, boilerlog):
    path, flash = ready(), tmp_path / "flash"
    flash.mkdir()
    (flash / "main.py").write_text("print('mine')")
    with board_on_usb(flash, "esp32") as port:
        assert "asks for a Pico W" in boilerlog("deploy", path, "--port", port, status=2).err
    assert not (tmp_path / "reset-1").exists()
    assert "Check the cable" in boilerlog("deploy", path, "--port", tmp_path / "no-port", status=2).err


def test_what_a_board_would_lack_is_refused(tmp_path, ready, boilerlog, monkeypatch):
    boilerlog("init", tmp_path / "new.toml")
    told = boilerlog("deploy", tmp_path / "new.toml", "--out", tmp_path / "bundle", status=2).err
    assert all(place in told for place in ("[node] wifi", "[broker] listen", "[node] broker"))
    path = ready()
    (tmp_path / "main.py").write_text("mine")
    assert "would overwrite" in boilerlog("deploy", path, "--out", tmp_path, status=2).err
    monkeypatch.delenv("WIFI_PASSWORD")
    assert "WIFI_PASSWORD" in boilerlog("deploy", path, "--out", tmp_path / "bundle", status=2).err
    assert not (tmp_path / "bundle").exists()


def test_a_private_key_beside_the_certificate_never_reaches_the_board(tmp_path, ready, boilerlog):
    authority, _, key = make_certificate(tmp_path / "tls")
    (tmp_path / "both.pem").write_text(key.read_text() + authority.read_text())
    path = ready(broker='url = "mqtts://localhost"\nca_file = "both.pem"')
    boilerlog("deploy", path, "--out", tmp_path / "bundle")
    broker = json.loads((tmp_path / "bundle/settings.json").read_text("utf-8"))["broker"]
    assert (broker["port"], broker["ca"]) == (8883, authority.read_text())
