"""The deployed firmware, on the real interpreter, with a pseudo-terminal for its console."""

import json
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.commissioning.remote import status_of
from boilerlog_hil.launcher import EmulatedNode, micropython_command, micropython_environment
from boilerlog_hil.servers import wait_until
from boilerlog_hil.traces import BENCH, write_trace
from boilerlog_node import lines
from boilerlog_node.packing import FormatError
from support.cable import Cable
from support.collecting import boiler_file, collecting, run
from support.device_rows import stored
from support.frames import KEY

SCRIPT = Path(__file__).parents[2] / "firmware/scripts/on_the_console.py"
NODE = """
[node]
usb = "ttyACM0"
interval = "1 s"
[node.sensors]
flue_temp = { type = "thermocouple-k", pin = 21 }
fuel_total = { type = "reed", pin = 2, per = "1 L" }
"""
REPL = b'\r\nMicroPython v1.26.0 on 2025-08-09\r\nType "help()" for more information.\r\n>>> \x04\x00\xff#BL'


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.binary(max_size=300), st.binary(max_size=30), st.data())
def test_a_line_has_no_control_byte_and_survives_noise_but_not_damage(content, noise, data):
    line = lines.pack(lines.UP, content)
    assert all(32 < byte < 127 for byte in line[1:-1])
    *_, last, _ = (noise + line.replace(b"\n", b"\r\n")).split(b"\n")
    assert (lines.unpack(lines.UP, last), lines.unpack(lines.DOWN, last)) == (content, None)
    place = data.draw(st.integers(6, len(line) - 6))
    with pytest.raises(FormatError):
        lines.unpack(lines.UP, line[:place] + (b"B" if line[place] == ord("A") else b"A") + line[place + 1 :])


@contextmanager
def board(file, cable, seconds, speed):
    """Runs what `deploy` writes, and gives the node's record and its process."""
    folder = file.path.parent
    run("deploy", file.path, "--out", folder / "bundle")
    deployed = json.loads((folder / "bundle/settings.json").read_text())
    assert not {"wifi", "broker"} & deployed.keys()
    signals = {"flue_temp": 400 + np.arange(4000) / 10, "fuel_total": np.arange(1, 4001) / 1000}
    bench = write_trace(folder / "trace.bin", deployed["sensors"], signals, 1)
    node = EmulatedNode(folder, deployed, bench=BENCH, bench_config=bench, seconds=seconds, speed=speed, names={})
    command = [*micropython_command(), "-X", "heapsize=8M", str(SCRIPT), str(node.write_plan(folder))]
    with (
        micropython_environment() as environment,
        subprocess.Popen(command, stdin=cable.far_end, stdout=cable.far_end, env=environment) as process,
    ):
        try:
            yield node, process
        finally:
            process.kill()


def assert_all_arrived(store, node):
    logged = node.logged()
    assert stored(store, "flue_temp") == pytest.approx([row.values[0] / 10 for row in logged])
    assert stored(store, "fuel_total") == pytest.approx([row.values[1] / 1000 for row in logged])
    assert set(np.diff(store.read(KEY)["time"])) == {SECOND}
    assert node.summary["joins"] == 0


def test_a_node_takes_its_time_from_the_collector(tmp_path):
    file = boiler_file(tmp_path, NODE)
    assert "not ready" not in run("check", file.path)
    with Cable(tmp_path / "ttyACM0") as cable, collecting(file) as collector:
        cable.plug()
        began = time.time()
        with board(file, cable, 6, speed=1) as (node, process):
            assert process.wait(120) == 0
        assert_all_arrived(collector.store, node)
        assert began < collector.store.read(KEY)["time"][0] / SECOND < time.time() - 4
        assert stored(collector.store, "estimated") == []
        assert collector.store.counts() == {}


def test_a_pico_with_no_radio_takes_an_update_through_the_collector(tmp_path):
    text = NODE.replace("[node]\n", '[node]\nboard = "pico"\n')
    file = boiler_file(tmp_path, text)
    with Cable(tmp_path / "ttyACM0") as cable, collecting(file) as collector:
        cable.plug()
        with board(file, cable, None, speed=30) as (node, _):
            wait_until(lambda: status_of(collector.store, file).firmware, "the node's note")
            changed = boiler_file(tmp_path, text.replace('"1 L"', '"10 L"'))
            assert "sensors.fuel_total" in status_of(collector.store, changed).settings_differences
            run("deploy", file.path, "--remote", "--wait", 200)
            assert status_of(collector.store, changed).settings_differences == {}
    assert [boot.layout.channels[1].scale for boot in node.boots()] == ["0.001", "0.01"]


def test_nothing_is_lost_to_a_late_collector_noise_damage_or_replugging(tmp_path):
    file = boiler_file(tmp_path, NODE)
    to_damage = [True, False, True, False, False, True, False, True]  # Of the first lines that the collector can hear.

    def damage(line):
        # Until the collector has spoken its port is closed, and opening a port discards what waits in it.
        if cable.sent and to_damage and line.startswith(lines.UP) and len(line) > 40 and to_damage.pop(0):
            return line[:19] + REPL + line[22:]
        return line

    def mangle(data):
        noise = REPL if data.startswith(b"\n#") else b""
        return noise + b"\r\n".join(map(damage, data.split(b"\n")))

    with Cable(tmp_path / "ttyACM0", mangle) as cable, board(file, cable, 600, speed=100) as (node, process):
        wait_until(lambda: len(node.logged()) > 150, "rows in the spool", 60)
        with collecting(file) as collector:
            cable.plug()
            cable.type_at_device(bytes(range(256)) * 3 + b"#BL1<AAAA\n")
            wait_until(lambda: collector.store.count(KEY) > 100, "the backlog", 60)
            wait_until(lambda: collector.store.counts().get("damaged_usb_lines") == 4, "each damaged line's count", 60)
            cable.unplug()
            unplugged_at = len(node.logged())
            wait_until(lambda: len(node.logged()) >= min(550, unplugged_at + 100), "more rows", 60)
            cable.plug()
            assert process.wait(120) == 0
            assert len(node.logged()) > 550  # Its seconds are stretched, as the collector's clock is the slower.
            assert_all_arrived(collector.store, node)
    assert all(byte == 10 or 32 < byte < 127 for byte in cable.sent)
