"""What each released version wrote must read the same for ever. Never change the files in stored/; add to them."""

import json
import shutil
from array import array
from binascii import crc32
from itertools import accumulate
from pathlib import Path

import pytest

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.broker.access import node_username
from boilerlog_edge.store import Store
from boilerlog_node import faults, lines
from boilerlog_node.frame import decode, decode_confirmation, encode, encode_confirmation
from boilerlog_node.layout import parse_layout
from boilerlog_node.packing import FormatError
from boilerlog_node.settings_reader import load_settings
from boilerlog_node.state import State
from support.frames import KEY, make_frame, take
from support.on_micropython import run_script
from support.sampling import sample

V1 = Path(__file__).parent / "stored" / "v1"
START = 1_736_899_200


def test_frame_version_1():
    frame = decode((V1 / "frame.bin").read_bytes())
    assert (frame.boot, frame.first, frame.start, frame.estimated) == (0xA1B2C3D4E5F6, 1000, START, True)
    assert frame.spans == [60] + [1] * 19
    assert frame.values[0] == [None if row == 4 else 7000 - 30 * row**2 for row in range(20)]
    assert frame.values[1] == [5_000_000_000 + 17 * row for row in range(20)]
    assert frame.faults == {0: [3 * (row == 4) for row in range(20)]}
    assert list(frame.health.values())[:10] == [10800, 2, -61, 90000, 1234, 3, 1, 0, 0, -25]
    assert (frame.health["signal_dbm"], frame.health["clock_error_ms"]) == (-61, -25)
    assert [tuple(vars(channel).values()) for channel in parse_layout(frame.layout_text).channels] == [
        ("supply_temp", "degC", "0.01", "weighted", "water_total"),
        ("water_total", "m3", "0.001", "total", ""),
    ]


def test_a_frame_and_its_confirmation_are_still_written_as_version_1_wrote_them():
    data = (V1 / "frame.bin").read_bytes()
    assert encode(decode(data)) == data
    assert encode_confirmation(data, 1_736_900_000_123) == (V1 / "confirmation.bin").read_bytes()


def test_fault_codes_version_1():
    names = "NO_CHIP OPEN SHORT VOLTAGE OUT_OF_RANGE COLD_JUNCTION WIRING NOT_READY GARBLED POWER_LOST"
    names += " NO_ANSWER NO_VALUE REFUSED UNREADABLE"
    assert [getattr(faults, name) for name in names.split()] == list(range(1, 15))


def test_topics_version_1():
    stored = json.loads((V1 / "topics.json").read_text("utf-8"))
    key = BoilerKey.from_topic(stored["up"])
    assert key == (stored["site"], stored["boiler"])
    assert (key.topic("down"), node_username(key)) == (stored["down"], stored["login"])


def test_usb_lines_version_1():
    up, down = (V1 / "usb-up.txt").read_bytes(), (V1 / "usb-down.txt").read_bytes()
    assert lines.unpack(lines.UP, up) == b"plant/B-2\n" + (V1 / "frame.bin").read_bytes()
    assert lines.pack(lines.DOWN, (V1 / "confirmation.bin").read_bytes()) == down


def test_confirmation_version_1():
    receipt = (V1 / "frame.bin").read_bytes()[-4:]
    assert decode_confirmation((V1 / "confirmation.bin").read_bytes()) == (receipt, 1_736_900_000_123)


def test_spool_version_1(tmp_path):
    """A coarsened boot, one that never knew the time, and one that learnt that it began an hour after START."""
    shutil.copytree(V1 / "spool1", tmp_path / "spool1")
    frames = [decode(bytes.fromhex(data)) for data in run_script("read_stored", tmp_path)]
    assert [(frame.boot, frame.start - START, frame.estimated, frame.spans, frame.values) for frame in frames] == [
        (1, 0, False, [1, 59], [[6000, 6100], [10, 600]]),
        (2, 3579, True, [1, 1], [[None, 5900], [5, 15]]),
        (3, 3600, False, [1], [[5800], [7]]),
    ]
    assert all(frame.layout_text.startswith(b"10\nsupply_temp degC 0.01") for frame in frames)


def test_what_the_first_release_sent_and_spooled_in_a_run_is_read_whole(tmp_path):
    """It was online for two minutes and then cut off for 26 hours, with a small spool and one reset.

    logged.json is the harness's record of that run: each boot's number of rows, and the time and values of some.
    """
    shutil.copytree(V1 / "run/spool1", tmp_path / "spool1")
    sent = (V1 / "run/frames.txt").read_text().split()
    rows = {}
    for frame in [decode(bytes.fromhex(data)) for data in sent + run_script("read_stored", tmp_path)]:
        for end, span, *values in zip(accumulate(frame.spans), frame.spans, *frame.values, strict=True):
            rows[frame.boot, frame.first + end - 1] = (span, frame.start + 10 * end, values)
    first, second = json.loads((V1 / "run/logged.json").read_text())
    assert sum(row[0] for (boot, _), row in rows.items() if boot == first["boot"]) == first["rows"]
    # The run ended as a power cut does, which costs the last minute.
    assert sum(row[0] for (boot, _), row in rows.items() if boot == second["boot"]) == second["rows"] // 6 * 6
    assert max(row[0] for row in rows.values()) == 60
    for number, (time, *values) in first["some_rows"].items():
        span, stored_time, stored = rows[first["boot"], int(number)]
        totals_only = slice(-2 if span > 1 else 0, None)
        assert (stored_time, stored[totals_only]) == (time, values[totals_only])


def test_settings_version_1():
    settings = load_settings(str(V1 / "settings.json"))
    assert (settings.board, settings.boiler, settings.interval, settings.loss_window) == ("esp32", "B-2", 5, 30)
    assert (settings.port, settings.server_name, settings.networks[0][2]) == (8884, "broker.example", "DE")


def test_sensors_version_1(tmp_path):
    """Three temperatures in mK, five pulses a second, a closed contact, and 12 mA through 120 ohm."""
    settings, rows = load_settings(str(V1 / "settings-usb.json")), []
    (tmp_path / "trace").write_bytes(array("i", [70_000, 180_000, 21_500, 5000, 0, 14_400]))
    bench = {"trace": str(tmp_path / "trace"), "step": 1, "sensors": settings.sensors}
    channels = sample(bench, 10, 10, lambda values, _: rows.append(list(values)))
    readings = {channel.name: value * float(channel.scale) for channel, value in zip(channels, rows[0], strict=True)}
    expected = {"supply_temp": 70, "flue_temp": 180, "room_temp": 21.5, "water_total": 50e-5, "o2": 0.125}
    assert settings.usb and readings == pytest.approx(expected | {"burner_on": 1, "starts_total": 0}, rel=1e-3)


def changed(data, place, byte):
    """With a checksum that is right again."""
    body = data[:place] + bytes([byte]) + data[place + 1 : -4]
    return body + crc32(body).to_bytes(4, "little")


class TestWhatALaterReleaseWrites:
    """It is left alone: not stored, not confirmed and not freed."""

    def test_frames(self, tmp_path):
        layout = b"10\nsupply_temp degC 0.01 highest\nfuel_total m3 0.01 total"
        new_kind = make_frame(layout_text=layout, layout_id=crc32(layout))
        later = [changed(make_frame(), 0, 2), changed(make_frame(), 1, 2 | 32), new_kind]
        with Store(tmp_path / "boilerlog.db", write=True) as store:
            assert take(store, *later) == []
            assert store.count(KEY) == 0 and [each.payload for each in store.set_aside()] == later[::-1]
            assert take(store, make_frame()) and store.count(KEY) == 4

    def test_a_confirmation(self):
        with pytest.raises(FormatError):
            decode_confirmation(changed((V1 / "confirmation.bin").read_bytes(), 0, 2))

    def test_a_usb_line(self):
        assert lines.unpack(lines.UP, (V1 / "usb-up.txt").read_bytes().replace(b"#BL1", b"#BL2")) is None

    def test_a_spool(self, tmp_path):
        later = shutil.copytree(V1 / "spool1", tmp_path / "spool2")
        assert run_script("read_stored", tmp_path) == []
        for path in (V1 / "spool1").iterdir():
            assert (later / path.name).read_bytes() == path.read_bytes()

    def test_a_state(self, tmp_path):
        text = b'[2, "crash", true, [[1, 2, 3]]]'
        (tmp_path / "state").write_bytes(b"%08x %s" % (crc32(text), text))
        assert State(str(tmp_path)).undated_periods == []
