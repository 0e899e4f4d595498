import json
import sqlite3
from itertools import count

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.broker.access import node_username
from boilerlog_edge.delivery import conditions
from boilerlog_edge.store.delivery_state import delivery_status, save_watched
from boilerlog_node import faults
from boilerlog_node.layout import Channel, Layout
from boilerlog_node.settings_reader import read_settings
from support.collecting import boiler_file, collecting, run
from support.delivering import at
from support.frames import KEY, FakeNode, make_frame, take
from support.servers import wait_until

START = at("2026-02-02T00:00Z")
LAYOUT = Layout(60, [Channel("supply_temp", "degC", "0.01"), Channel("flue_temp", "degC", "0.1")])


def node(site, broken=lambda minute: False, **health):
    """Sends the last five minutes."""

    def frames():
        minutes = range((site.now - START) // 60 - 5, (site.now - START) // 60)
        rows = [(6000 + minute % 90, (faults.OPEN,) if broken(minute) else 1500 + minute % 70) for minute in minutes]
        return [make_frame(minutes[0], origin=START, layout=LAYOUT, values=rows, health=health)]

    return frames


def once(code):
    return [(code, "started"), (code, "ended")]


def test_a_silent_node_is_told_once_across_restarts_and_once_when_it_is_back(site):
    site.start(START)
    site.run(40, node=node(site))
    site.run(25)
    assert not site.alerts()
    site.run(5)
    assert "since 2026-02-02 00:40 UTC" in site.hook.taken[0]["text"]
    site.restart(after=3600)
    site.run(60)
    (boiler,) = json.loads(run("status", site.files[0].path, "--json"))["boilers"]
    assert [(alert["code"], alert["since"]) for alert in boiler["alerts"]] == [
        ("silent-node", "2026-02-02T01:10:00+00:00")
    ]
    site.run(10, node=node(site))
    site.restart()
    site.run(60, node=node(site))
    assert site.alerts() == once("silent-node")
    assert "ALERT" not in run("status", site.files[0].path)


def test_a_node_that_was_never_heard_shows_in_status_until_its_file_is_left_out(site):
    save_watched(site.store, [KEY])
    site.start(START)
    site.run(30)
    assert "No node has ever been heard as plant/b1" in run("status", "--store", site.store.path)
    assert site.alerts() == [("silent-node", "started")]
    save_watched(site.store, [])
    assert not delivery_status(site.store, KEY).alerts


def test_the_collectors_own_absence_is_not_the_nodes_silence(site):
    site.start(START)
    site.run(10, node=node(site))
    site.restart(after=86_400)
    site.run(20)
    site.now += 86_400  # The computer slept.
    site.run(20)
    site.run(10, node=node(site))
    assert not site.alerts()


def test_a_lost_broker_is_one_alert_for_all_boilers(site):
    site.start(START, keys=[KEY, BoilerKey("plant", "b2")])
    site.run(120, linked=False, link_problem="Connection refused")
    assert "No link to the broker" in run("status", "--store", site.store.path)
    site.run(25)
    assert site.alerts() == once("no-broker")


def test_a_sensor_fault_is_told_once_and_a_blip_is_not(site):
    site.start(START)
    site.run(60, node=node(site, lambda minute: 20 <= minute < 23))
    assert not site.alerts()
    site.run(30, node=node(site, lambda _: True))
    assert site.hook.taken[0]["channel"] == "flue_temp"
    assert "open circuit" in site.hook.taken[0]["text"]
    site.restart()
    site.run(200, node=node(site, lambda _: True))
    site.run(30, node=node(site))
    assert site.alerts() == once("sensor-fault")


def test_a_flapping_sensor_does_not_flood(site):
    site.start(START)
    site.run(12 * 60, node=node(site, lambda minute: minute % 60 < 15))
    assert site.alerts() == [*once("sensor-fault"), ("sensor-fault", "started")]
    site.run(60, node=node(site))
    assert site.alerts() == 2 * once("sensor-fault")


def test_a_frozen_sensor_is_a_fault_though_no_chip_says_so(site):
    layout = Layout(60, [*LAYOUT.channels, Channel("burner_on", "1", "0.01")])
    hours = count()

    def log_hours(number, frozen):
        for hour in [next(hours) for _ in range(number)]:
            rows = [(6000 + 9 * m, 1500 if frozen else 900 + 7 * m, 100 * (m < 30)) for m in range(60)]
            site.take(make_frame(60 * hour, origin=START, layout=layout, values=rows))

    site.start(START, '[alerts]\noff = "silent-node"')
    for number, frozen, told in ((24, False, 0), (14, True, 1), (26, False, 1), (13, False, 2)):
        log_hours(number, frozen)
        site.restart(after=number * 3600 - 900)
        site.run(15)
        assert site.alerts() == once("sensor-fault")[:told]
    assert "frozen" in site.hook.taken[0]["text"]


def test_a_spool_that_stays_full_is_told_and_one_that_drains_is_not(site):
    assert (
        read_settings({"version": 1, "site": "s", "boiler": "b", "broker": {"host": "h"}, "sensors": {}}).spool_bytes
        == conditions.SPOOL_BYTES
    )
    site.start(START)
    for minutes, kilobytes, told in ((10, 500, 0), (10, 0, 0), (20, 400, 1), (60, 250, 1), (60, 400, 1), (20, 0, 2)):
        site.run(minutes, node=node(site, spool_bytes=1000 * kilobytes))
        assert site.alerts() == once("spool-filling")[:told]


def test_the_spool_of_a_node_that_stays_away_is_estimated(site):
    fast = Layout(1, LAYOUT.channels)  # 173,000 readings a day, against 600 kB.
    site.start(START)
    site.take(make_frame(origin=START - 4, layout=fast))
    for days, told in ((1, ["silent-node"]), (1, ["silent-node", "spool-filling"])):
        site.restart(after=days * 86_400)
        site.run(35)
        assert site.alerts() == [(code, "started") for code in told]
    site.run(30, node=node(site, spool_bytes=0))
    assert not delivery_status(site.store, KEY).alerts


def test_a_full_disk_is_told_once_though_nothing_can_be_stored(site, monkeypatch):
    def refuse(*_):
        raise sqlite3.OperationalError("database or disk is full")

    site.start(START, keys=[KEY, BoilerKey("plant", "b2")])
    with monkeypatch.context() as patch:
        patch.setattr(site.store, "set_state", refuse)
        site.free = 0
        site.run(120)
    site.free = 11e9
    site.run(5)
    site.restart()
    site.run(20)
    assert site.alerts() == [("disk-filling", "started")]
    site.free = 30e9
    site.restart()
    site.run(20)
    assert site.alerts() == once("disk-filling")


def test_alerts_that_could_not_be_sent_arrive_later_in_order(site):
    site.hook.status = 500
    site.start(START)
    site.run(120)
    site.run(30, node=node(site))
    site.hook.status = 200
    site.run(60, node=node(site))
    assert site.alerts() == once("silent-node")


def test_two_nodes_with_one_name_are_told_until_one_has_gone(site):
    def both():
        minute = (site.now - START) // 60 - 5
        return [*node(site)(), make_frame(minute - 20, origin=START + 1203, boot=2, layout=LAYOUT, values=[(1, 1)] * 5)]

    site.start(START)
    site.run(20, node=node(site))
    site.run(20, node=both)
    site.run(60, node=node(site))
    assert site.alerts() == once("node-clash")


def test_a_clock_that_is_behind_is_told_until_it_is_put_right(site):
    site.start(START + 40 * 86_400)
    site.restart(after=-30 * 86_400)
    site.run(20)
    site.restart(after=30 * 86_400)
    assert site.alerts() == once("wrong-clock")


def test_a_store_that_takes_no_frames_is_told_and_the_node_is_not_blamed(site):
    site.start(START)
    site.run(10, node=node(site))
    site.store.database._writer.execute("PRAGMA query_only = ON")
    for _ in range(12):
        assert take(site.store, *node(site)()) == []
        site.run(5)
    site.store.database._writer.execute("PRAGMA query_only = OFF")
    site.run(30, node=node(site))
    assert site.alerts() == once("store-unwritable")


def test_a_silent_node_that_sends_under_another_name_is_pointed_to(site):
    site.start(START)
    take(site.store, make_frame(), key=BoilerKey("plant", "old name"))
    site.run(35)
    assert "`boilerlog rename 'plant/old name' FILE`" in site.hook.taken[0]["text"]


def test_a_node_whose_login_is_refused_is_told_as_that(tmp_path):
    broker = '[broker]\nlisten = "127.0.0.1:0"\nlogins = "logins"\n'
    file = boiler_file(tmp_path, f'{broker}[alerts]\nsilent_after = "2 s"')
    with collecting(file) as collector:
        collector.link.subscribed.clear()  # No silence is counted before the node has tried.
        with FakeNode(collector.broker_address, login=(node_username(KEY), "wrong")):
            collector.link.subscribed.set()
            wait_until(lambda: delivery_status(collector.store, KEY).alerts, "the alert")
        (alert,) = delivery_status(collector.store, KEY).alerts
    assert (alert.code, "login" in alert.text, "Wi-Fi" in alert.text) == ("silent-node", True, False)
