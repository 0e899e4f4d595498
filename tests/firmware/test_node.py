"""The whole firmware on the real interpreter, littlefs and Mosquitto."""

import calendar
import json
import socket
import subprocess
import time
from itertools import pairwise
from pathlib import Path

import pytest

from boilerlog_hil.launcher import EmulatedNode, Fault, node_settings
from boilerlog_node.frame import RESET_CAUSES, encode_confirmation
from support.listener import Listener
from support.on_micropython import run_script
from support.servers import Mosquitto, free_port, make_certificate, require, wait_until

START = 1_736_899_200
HOUR = 3600


def start_node(folder, broker, seconds, faults=(), settings=None, host=None, **options):
    content = node_settings("site", "boiler", host or broker.host, broker.port, **(settings or {}))
    return EmulatedNode(folder, content, seconds=seconds, faults=faults, **({"start": START} | options))


@pytest.fixture
def play(tmp_path, mosquitto):
    """Runs a node to its end, and gives it with the listener that confirmed its frames."""

    def play(seconds, *faults, **options):
        with Listener(mosquitto) as listener, start_node(tmp_path, mosquitto, seconds, faults, **options) as node:
            node.wait(timeout=200)
        return node, listener

    return play


def missing(node, listener):
    """The logged rows that never came. Those that did come must be unchanged."""
    rows = listener.rows()
    logged = node.logged()
    assert logged and all(rows[row[:2]].values == row.values for row in logged if row[:2] in rows)
    return [row for row in logged if row[:2] not in rows]


def time_errors(node, listener):
    rows = listener.rows()
    return [rows[row[:2]].time - row.time for row in node.logged() if row[:2] in rows]


def causes(listener):
    """What each boot that got through gave as its cause."""
    by_boot = {frame.boot: frame.health["reset_cause"] for frame in listener.frames if frame.health}
    return [RESET_CAUSES[cause] for cause in by_boot.values()]


class TestAllWell:
    def test_every_row_arrives_on_time_and_the_flash_is_left_alone(self, play):
        node, listener = play(4 * HOUR, settings={"sensors": {"fault_every": 20}})
        assert len(node.logged()) == 1440 and not missing(node, listener)
        assert set(time_errors(node, listener)) == {0}
        assert any(None in row.values for row in listener.rows().values())
        assert node.summary["flash_operations"] < 10, "only the count of the boot"

    def test_it_sends_a_fifth_of_the_bytes_of_a_json_message_per_sample(self, play):
        node, _ = play(4 * HOUR)
        scales = {channel.name: float(channel.scale) for channel in node.layout.channels}
        mqtt_overhead = 2 + 2 + len("boilerlog/site/boiler/up") + 2 + 4  # head, topic, packet id, PUBACK
        as_json = 0
        for row in node.logged():
            fields = {name: round(value * scales[name], 4) for name, value in zip(scales, row.values, strict=True)}
            as_json += mqtt_overhead + len(json.dumps({"time": int(row.time), **fields}, separators=(",", ":")))
        assert node.summary["bytes_sent"] + node.summary["bytes_received"] < as_json / 5

    @pytest.mark.parametrize("interval", [1, 7, 900])
    def test_other_intervals(self, play, interval):
        node, listener = play(1800, settings={"interval": interval})
        assert len(node.logged()) == 1800 // interval and not missing(node, listener)
        assert set(time_errors(node, listener)) == {0}

    def test_it_reports_its_health(self, play):
        _, listener = play(HOUR, Fault(600, "wifi_down", 900))
        health = listener.health()
        assert health[-1]["uptime_s"] > HOUR - 700 and health[-1]["signal_dbm"] == -61
        assert health[-1]["heap_free"] > 0 and health[-1]["connections"] >= 2
        assert max(figures["spool_bytes"] for figures in health) > 500 and health[-1]["spool_bytes"] == 0
        assert causes(listener) == ["power"]

    @pytest.mark.parametrize(("board", "system_block"), [("pico_w", 0), ("pico_2_w", 0), ("esp32", 27_648)])
    def test_each_board_tells_its_id_and_the_room_for_tls(self, play, board, system_block):
        _, listener = play(20, settings={"board": board}, board_id=41)
        assert (listener.health()[0]["node_id"], listener.health()[0]["system_block"]) == (42, system_block)

    def test_packet_ids_wrap(self, tmp_path, mosquitto):
        assert run_script("packet_ids", tmp_path, mosquitto.port, 65_540) == [65_540, 5]


class TestConfirmation:
    def test_the_brokers_acknowledgement_frees_nothing(self, tmp_path, mosquitto):
        with Listener(mosquitto, confirm=False) as listener, start_node(tmp_path, mosquitto, 240) as node:
            wait_until(lambda: node.seconds > 150, "unconfirmed frames")
            listener.confirm = True
            node.wait(timeout=200)
        assert not missing(node, listener)
        assert node.summary["health"]["radio_restarts"] == 0

    def test_a_confirmation_of_something_else_frees_nothing(self, tmp_path, mosquitto):
        with Listener(mosquitto, confirm=False) as listener, start_node(tmp_path, mosquitto, 160) as node:
            for payload in (b"", b"x" * 5000, encode_confirmation(b"other frame", 0)) * 3:
                then = node.seconds
                listener.client.publish("boilerlog/site/boiler/down", payload)
                wait_until(lambda then=then: node.seconds > then + 10, "time to pass")
            listener.confirm = True
            node.wait(timeout=200)
        assert not missing(node, listener) and len(node.boots()) == 1

    def test_live_rows_flow_while_the_backlog_drains(self, tmp_path, mosquitto):
        faults = [Fault(60, "wifi_down", 12 * HOUR)]
        with Listener(mosquitto) as listener, start_node(tmp_path, mosquitto, 12 * HOUR + 420, faults) as node:
            listener.delay = 0.1
            node.wait(timeout=200)
        assert not missing(node, listener)
        order = "".join("L" if frame.first >= 12 * 360 else "b" for frame in listener.frames if frame.spans)
        assert order.rstrip("L").count("bL") >= 2, order

    def test_a_frame_that_is_refused_holds_up_no_other_and_is_offered_again(self, tmp_path, mosquitto):
        faults = [Fault(60, "wifi_down", 3 * HOUR)]
        with Listener(mosquitto) as listener, start_node(tmp_path, mosquitto, 3 * HOUR + 600, faults) as node:
            listener.refuses = lambda frame: frame.first <= 200 < frame.first + len(frame.spans)
            wait_until(lambda: any(row == 1000 for _, row in listener.rows()), "the rows behind it")
            assert all(row != 200 for _, row in listener.rows())
            listener.refuses = lambda frame: False
            node.wait(timeout=200)
        assert not missing(node, listener) and node.summary["health"]["spool_errors"] > 0

    def test_a_changed_set_up_does_not_change_how_spooled_rows_read(self, tmp_path, mosquitto, play):
        with start_node(tmp_path, mosquitto, 600, [Fault(20, "wifi_down", HOUR)], drain=False) as before:
            before.wait(timeout=200)
        old = before.logged()
        _, listener = play(300, settings={"interval": 5}, start=START + HOUR)
        rows = listener.rows()
        assert [(rows[row[:2]].time, rows[row[:2]].values) for row in old[:54]] == [row[2:4] for row in old[:54]]
        assert sorted(layout.interval for layout in listener.layouts.values()) == [5, 10]


class TestRecovery:
    @pytest.mark.parametrize("kind", ["link_dropped", "link_half_open"])
    def test_a_dead_connection_is_replaced_and_the_radio_left_on(self, play, kind):
        node, listener = play(HOUR, *[Fault(second, kind) for second in (300, 945, 1519)])
        assert not missing(node, listener)
        assert node.summary["health"]["connections"] >= 4 and node.summary["joins"] == 1
        assert node.summary["longest_unfed_ms"] < 1500, "sampling waited"

    def test_frames_that_pile_up_on_a_dead_connection_never_make_a_write_wait(self, play):
        node, listener = play(200, Fault(100, "link_half_open"), settings={"interval": 1, "send_every": 1})
        assert not missing(node, listener) and node.summary["longest_unfed_ms"] < 1500 and len(node.boots()) == 1

    @pytest.mark.parametrize("board", ["pico_w", "esp32"])
    def test_a_radio_that_only_claims_to_be_connected_is_restarted(self, play, board):
        node, listener = play(HOUR, Fault(300, "radio_deaf"), settings={"board": board})
        assert not missing(node, listener)
        assert node.summary["health"]["radio_restarts"] == 1 and causes(listener) == ["power"]

    def test_where_that_does_not_help_the_board_is_reset(self, play):
        node, listener = play(3 * HOUR, Fault(300, "radio_stuck"))
        assert not missing(node, listener) and causes(listener) == ["power", "no-link"]

    def test_a_long_outage_brings_one_reset_and_a_backoff(self, play):
        node, listener = play(50 * HOUR, Fault(300, "wifi_down", 49 * HOUR))
        assert not missing(node, listener) and len(node.boots()) == 2
        assert node.summary["joins"] < 49 * 40

    def test_a_broker_that_refuses_is_retried_without_leaving_the_wifi(self, tmp_path, mosquitto):
        mosquitto.kill()
        with start_node(tmp_path, mosquitto, 4 * HOUR) as node:
            wait_until(lambda: node.seconds > 3 * HOUR, "three hours without a broker")
            mosquitto.start()
            with Listener(mosquitto) as listener:
                node.wait(timeout=200)
        assert not missing(node, listener) and node.summary["joins"] == 1 and len(node.boots()) == 1

    @pytest.mark.parametrize("tls", [False, True])
    def test_a_server_that_accepts_and_says_nothing_is_given_up(self, tmp_path, tls):
        broker = {"ca": make_certificate(tmp_path / "tls")[0].read_text()} if tls else {}
        with socket.create_server(("127.0.0.1", 0)) as silent:
            settings = node_settings("s", "b", *silent.getsockname(), broker=broker)
            with EmulatedNode(tmp_path, settings, start=START, seconds=60, drain=False) as node:
                node.wait(timeout=200)
        assert node.summary["sockets"] == 3 and len(node.logged()) == 6 and node.summary["longest_unfed_ms"] < 1500

    @pytest.mark.parametrize("host", ["broker.test", "broker.local"])
    def test_names_are_looked_up_with_a_deadline_and_remembered(self, play, host):
        faults = Fault(0, "dns_down", 200), Fault(900, "dns_down", HOUR), Fault(1000, "link_dropped")
        node, listener = play(1800, *faults, host=host, names={host: "127.0.0.1"})
        assert not missing(node, listener) and node.summary["seconds"] < HOUR
        assert listener.health()[0]["uptime_s"] >= 200 and node.summary["longest_unfed_ms"] < 1500

    def test_rows_wait_in_ram_while_the_flash_refuses(self, play):
        faults = Fault(100, "wifi_down", 900), Fault(200, "flash_refuses", 1), Fault(400, "flash_refuses", 0)
        node, listener = play(1800, *faults)
        assert not missing(node, listener) and node.summary["health"]["spool_errors"] > 0

    def test_with_no_flash_and_no_network_what_is_dropped_is_counted(self, play):
        node, listener = play(2 * HOUR, Fault(100, "flash_refuses", 1), Fault(200, "wifi_down", HOUR))
        assert len(missing(node, listener)) == node.summary["health"]["intervals_dropped"] > 0
        assert len(node.boots()) == 1

    def test_a_radio_that_has_stopped_answering_does_not_bring_the_watchdog(self, play):
        node, listener = play(1800, Fault(305, "radio_hung", 900))
        assert not missing(node, listener) and causes(listener) == ["power"]
        assert node.summary["health"]["radio_restarts"] > 0 and node.summary["longest_unfed_ms"] >= 7000

    @pytest.mark.parametrize(
        ("in_reach", "joined", "problems"),
        [
            ({"office": "a", "plant": "b"}, "office", set()),
            ({"plant": "b"}, "plant", {"wifi"}),
            ({"office": "changed", "plant": "b"}, "plant", {"wifi-password"}),
        ],
    )
    def test_networks_are_tried_in_their_order(self, play, in_reach, joined, problems):
        wifi = [{"ssid": "office", "password": "a"}, {"ssid": "plant", "password": "b"}]
        node, listener = play(100, settings={"wifi": wifi}, networks=in_reach)
        assert not missing(node, listener)
        assert (listener.notes[0]["network"], set(listener.notes[0]["link_problems"])) == (joined, problems)

    def test_a_network_that_leads_nowhere_gives_way_to_the_next(self, play):
        wifi = [{"ssid": "office", "password": "a"}, {"ssid": "plant", "password": "b"}]
        _, listener = play(600, Fault(100, "radio_deaf"), settings={"wifi": wifi})
        assert (listener.notes[0]["network"], listener.notes[-1]["network"]) == ("office", "plant")
        assert listener.notes[-1]["link_problems"].keys() == {"dropped", "broker"}


class TestRestarts:
    @pytest.mark.parametrize("board", ["pico_w", "esp32"])
    def test_a_power_cut_loses_at_most_the_last_minute(self, play, board):
        cuts = [Fault(300 + 407 * count, "power_cut", 20) for count in range(12)]
        tears = [Fault(6000 + 400 * count, "torn_write", 1 + count) for count in range(12)]
        node, listener = play(11_000, Fault(100, "wifi_down", 5000), *cuts, *tears, settings={"board": board})
        assert node.summary["faults"] == {"wifi_down": 1, "power_cut": 12, "torn_write": 12}
        ended = {boot.id: boot.ended for boot in node.boots()}
        ages = [ended[row.boot] - (row.time - 10) for row in missing(node, listener)]
        assert 55 < max(ages) < 60.5  # the cut may come in the erases that follow the 60th second

    @pytest.mark.parametrize("board", ["pico_w", "esp32"])
    def test_the_watchdog_ends_a_hang(self, play, board):
        node, listener = play(900, Fault(300, "hang"), settings={"board": board})
        assert causes(listener) == ["power", "watchdog"] and len(missing(node, listener)) <= 6

    def test_a_crash_saves_the_rows_and_resets(self, play):
        node, listener = play(900, Fault(315, "crash"))
        assert causes(listener) == ["power", "crash"] and not missing(node, listener)
        record = listener.notes[-1]["launcher"]
        assert (record["boots"], record["crashes"]) == (2, 1) and "an emulated bug" in record["traceback"]

    @pytest.mark.parametrize("name", ["settings.json", "firmware.bin"])
    def test_what_does_not_load_is_tried_again_each_minute(self, tmp_path, mosquitto, name):
        with start_node(tmp_path, mosquitto, 900, files={name: b"{"}) as node, pytest.raises(RuntimeError):
            node.wait(timeout=200)
        restarts = [json.loads(line) for line in (tmp_path / "logged.txt").read_text().splitlines()]
        assert restarts == [["restart", 62_000 * boot + 60_000, "reset"] for boot in range(5)]

    def test_a_damaged_record_of_the_launcher_stops_nothing(self, play):
        node, listener = play(100, files={"launcher.json": b"\xff["})
        assert not missing(node, listener)

    def test_a_crash_soon_after_the_boot_does_not_make_a_fast_loop(self, play):
        node, _ = play(300, Fault(5, "crash"))
        assert node.boots()[0].ended - START == pytest.approx(60, abs=2)

    def test_ctrl_c_gives_five_minutes_without_a_watchdog_and_then_logging_goes_on(self, play):
        node, listener = play(900, Fault(315, "interrupt"))
        first, second = node.boots()
        assert 300 < second.rows[0].time - first.ended < 320 and not missing(node, listener)


class TestTime:
    @pytest.mark.parametrize("board", ["pico_w", "esp32"])
    def test_rows_from_before_the_clock_was_known_get_their_true_time(self, play, board):
        node, listener = play(2 * HOUR, Fault(0, "wifi_down", HOUR + 900), settings={"board": board})
        assert not missing(node, listener) and set(time_errors(node, listener)) == {0}
        assert not any(row.estimated for row in listener.rows().values())

    def test_they_keep_it_through_a_power_cut_before_they_are_sent(self, tmp_path, mosquitto, play):
        settings = node_settings("site", "boiler", "127.0.0.1", free_port())
        faults = [Fault(0, "wifi_down", 600), Fault(1200, "power_cut", 500), Fault(1300, "wifi_down", 900)]
        with EmulatedNode(tmp_path, settings, start=START, seconds=3000, faults=faults, drain=False) as early:
            early.wait(timeout=200)
        logged = [row for boot in early.boots() for row in boot.rows[:-6]]
        rows = play(60, start=START + 5000)[1].rows()
        assert all(rows[row[:2]].time == row.time and not rows[row[:2]].estimated for row in logged)

    def test_a_boot_that_never_learns_the_time_is_marked_as_estimated(self, play):
        faults = Fault(300, "wifi_down", 3000), Fault(900, "power_cut", 100), Fault(2000, "power_cut", 400)
        node, listener = play(HOUR, *faults)
        rows = listener.rows()
        arrived = [[row for row in boot.rows if row[:2] in rows] for boot in node.boots()]
        assert [{rows[row[:2]].estimated for row in boot} for boot in arrived] == [{False}, {True}, {False}]
        assert all(400 <= rows[row[:2]].time - row.time <= 465 for row in arrived[1])
        assert all(earlier < later for earlier, later in pairwise(rows[row[:2]].time for b in arrived for row in b))

    def test_an_estimate_does_not_take_the_offset_of_an_undated_period_that_was_sent_long_ago(self, play):
        long_ago = Fault(0, "wifi_down", 600)
        faults = Fault(1499, "wifi_down", 1500), Fault(1500, "power_cut", 10), Fault(2200, "power_cut", 100)
        node, listener = play(HOUR, long_ago, *faults)
        rows = listener.rows()
        late_by = [rows[row[:2]].time - row.time for row in node.boots()[1].rows if row[:2] in rows]
        assert len(late_by) > 60 and all(100 <= late <= 165 for late in late_by)

    @pytest.mark.parametrize("ntp", ["", "192.0.2.123"], ids=["no time server", "a silent one"])
    def test_the_collectors_clock_serves_too(self, play, ntp):
        began = time.time()
        node, listener = play(200, Fault(0, "ntp_down", HOUR), settings={"ntp": ntp})
        assert not missing(node, listener)
        # Emulated time runs fast, so the collector's word dates the boot that much earlier.
        assert began - 600 < min(row.time for row in listener.rows().values()) < time.time() + 11

    def test_in_real_time_the_collectors_clock_gives_the_true_time(self, tmp_path, mosquitto):
        settings = node_settings("site", "boiler", mosquitto.host, mosquitto.port, interval=1, send_every=1)
        with Listener(mosquitto) as listener, EmulatedNode(tmp_path, settings, speed=1) as node:
            wait_until(listener.rows, "a row")
        assert node.start <= min(row.time for row in listener.rows().values()) <= time.time()

    @pytest.mark.parametrize("drift_ppm", [-200, 200])
    def test_drift_and_the_wrap_of_the_ticks_do_no_harm(self, play, drift_ppm):
        node, listener = play(8 * HOUR, drift_ppm=drift_ppm, first_tick=2**30 - 100_500)
        assert not missing(node, listener) and len(node.logged()) in (2879, 2880)
        assert max(map(abs, time_errors(node, listener))) < 1  # unsteered, it would reach 5.8 s

    @pytest.mark.parametrize("step", [-120, 30, 7200, -7200])
    def test_a_clock_step_loses_nothing_and_is_followed(self, play, step):
        node, listener = play(3 * HOUR, Fault(600, "clock_step", step))
        assert not missing(node, listener)
        assert time_errors(node, listener)[-1] == pytest.approx(step, abs=1)
        rises = [later.time - earlier.time for (_, earlier), (_, later) in pairwise(sorted(listener.rows().items()))]
        assert [rise - 10 for rise in rises if rise != 10] == ([step] if abs(step) > 900 else [])

    def test_one_wild_reading_of_the_time_is_not_believed(self, play):
        node, listener = play(2 * HOUR, Fault(600, "clock_step", 10**8), Fault(HOUR + 10, "clock_step", -(10**8)))
        assert set(time_errors(node, listener)) == {0}


class TestTls:
    @pytest.fixture
    def broker(self, tmp_path):
        """Mosquitto with TLS and two logins."""
        ca, certificate, key = make_certificate(tmp_path / "tls", "DNS:broker.test,IP:127.0.0.1")
        passwords = tmp_path / "passwords"
        passwords.write_text("node:sécret\ncollector:other\n", encoding="utf-8")
        subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
        settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}"
        with require(Mosquitto)(tmp_path / "broker", settings) as server:
            server.ca = ca
            yield server

    def run(self, tmp_path, broker, login, *faults, host="broker.test", drain=True, files=None, **more):
        settings = {"broker": {"ca": broker.ca.read_text(), "username": "node", "password": "sécret"} | login, **more}
        options = {"names": {host: "127.0.0.1"}, "drain": drain, "files": files}
        with (
            Listener(broker, login=("collector", "other"), ca=broker.ca) as listener,
            start_node(tmp_path, broker, 900, faults, settings, host, **options) as node,
        ):
            node.wait(timeout=200)
        return node, listener

    @pytest.mark.parametrize("host", ["broker.test", "127.0.0.1"])
    def test_frames_pass_and_the_link_comes_back(self, tmp_path, broker, host):
        faults = Fault(100, "link_half_open"), Fault(300, "link_dropped"), Fault(400, "wifi_down", 300)
        node, listener = self.run(tmp_path, broker, {}, *faults, host=host)
        assert not missing(node, listener) and len(node.boots()) == 1

    @pytest.mark.parametrize(
        ("wrong", "complaint"),
        [("authority", "not correctly signed"), ("name", "does not match"), ("password", "Login"), ("file", "cert")],
    )
    def test_nothing_is_sent_to_a_stranger_or_without_the_login(self, tmp_path, broker, wrong, complaint):
        login = {
            "authority": {"ca": make_certificate(tmp_path / "other")[0].read_text()},
            "name": {"server_name": "other.test"},
            "password": {"password": "guess"},
            "file": {"ca": "not a certificate"},
        }[wrong]
        node, listener = self.run(tmp_path, broker, login, drain=False)
        assert not listener.frames and node.summary["health"]["spool_bytes"] > 0 and len(node.boots()) == 1
        assert complaint in node.console and "cret" not in node.console and "guess" not in node.console
        assert node.summary["sockets"] > 5 and node.summary["sockets_left_open"] == 0

    def test_a_refused_login_is_told_from_a_dead_network_once_the_link_is_back(self, tmp_path, broker):
        passwords = tmp_path / "passwords"
        right = passwords.read_text()
        passwords.write_text(right.replace("node:", "gone:"))
        broker.kill()
        broker.start()
        settings = {"broker": {"ca": broker.ca.read_text(), "username": "node", "password": "sécret"}}
        with start_node(tmp_path, broker, None, [Fault(0, "wifi_down", 100)], settings) as node:
            wait_until(lambda: "LoginError" in node.console, "a refusal")
            passwords.write_text(right)
            broker.kill()
            broker.start()
            with Listener(broker, login=("collector", "other"), ca=broker.ca) as listener:
                wait_until(lambda: listener.notes, "a note")
        assert listener.notes[0]["link_problems"].keys() >= {"wifi", "login"}

    def test_the_spool_is_not_repacked_during_a_handshake(self, tmp_path, broker):
        spool = Path(__file__).parent / "stored/v1/run/spool1"
        files = {f"spool1/{number}.0": (spool / "42.0").read_bytes() for number in range(1, 30)}
        files["spool1/e3a5ce18.layout"] = (spool / "e3a5ce18.layout").read_bytes()
        node, _ = self.run(tmp_path, broker, {}, files=files)
        assert 2800 <= node.summary["longest_unfed_ms"] < 2800 + 1200

    @pytest.mark.parametrize("board", ["pico_w", "esp32"])
    def test_the_calendar_is_set_for_the_certificates_dates_on_both_epochs(self, tmp_path, broker, board):
        node, _ = self.run(tmp_path, broker, {}, Fault(500, "link_dropped"), board=board)
        assert node.summary["calendar"][:5] == [2025, 1, 15, 2, 0]

    def test_with_no_clock_each_refused_certificate_is_tried_a_month_later(self, tmp_path, broker):
        login = {"server_name": "other.test"}
        node, _ = self.run(tmp_path, broker, login, drain=False, deployed=START, ntp="")
        tried = calendar.timegm([*node.summary["calendar"][:3], 0, 0, 0])
        refusals = node.console.count("does not match")
        assert refusals > 5 and (tried - START) / (30 * 86_400) in (refusals - 1, refusals)

    def test_until_the_time_is_known_the_day_of_deployment_serves(self, tmp_path, broker):
        node, _ = self.run(tmp_path, broker, {}, Fault(0, "ntp_down", 20), deployed=START - 86_400)
        assert node.summary["calendar"][:3] == [2025, 1, 14]
