"""Two nodes with one name, a changed name, and samples that are set aside and brought back."""

import logging
import shutil

import pytest

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.store import Store, edits, nodes
from support.collecting import boiler_file, collecting, points, run
from support.delivering import GAS, METERS, metered
from support.frames import KEY, START, FakeNode, make_frame, take
from support.servers import wait_until
from support.stored_days import MINUTES, codes, contents, mark_a_start, report, status, store_days


def poorer_boiler(first, rows, origin, **more):
    """It gives 36 kW for its 60."""
    values = [(100 * minute + minute % 3, 2160 * minute + minute % 7) for minute in range(first, first + rows)]
    return make_frame(first, origin=origin, layout=METERS, values=values, **more)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "boilerlog.db"


@pytest.mark.parametrize("seconds_apart", [0, 17])
@pytest.mark.parametrize("second_is_quicker", [False, True])
def test_of_two_nodes_with_one_name_the_first_is_reported_and_the_other_can_be_given_its_own(
    path, tmp_path, seconds_apart, second_is_quicker
):
    """Their firmware states no board number. The second comes an hour later, and restarts once."""
    with Store(path, write=True) as store:
        take(store, *metered(START, 0, 60))
        for minute in range(60, 600, 10):
            boot, began = (2, 60) if minute < 300 else (3, 300)
            other = poorer_boiler(minute - began, 10, START + 60 * began + seconds_apart, boot=boot)
            pair = [*metered(START, minute, 10), other]
            assert len(take(store, *pair[:: -1 if second_is_quicker else 1])) == 2
        take(store, *metered(START, 600, 10))
        assert (store.count(KEY), len(store.node_periods(KEY)) < 10) == (610 + 540, True)
    file, own = boiler_file(tmp_path, GAS), boiler_file(tmp_path, GAS, key=("plant", "b2"), name="b2.toml")
    result = report(file)
    assert (result["thermal_efficiency_pct"], result["coverage_pct"]) == pytest.approx((80, 100), abs=0.1)
    assert "node-clash" in codes(result)
    (clash,) = status(file)["boilers"][0]["clashes"]
    assert (clash["used_node"], clash["other_node"]) == ("000000000001", "000000000002")

    run("set-aside", file.path, "--node", clash["other_node"])
    run("bring-back", 1, own.path)
    assert [len(contents(path, key)["time"]) for key in (KEY, ("plant", "b2"))] == [610, 540]
    assert (report(file)["coverage_pct"], "node-clash" in codes(report(file))) == (pytest.approx(100), False)
    assert report(own)["thermal_efficiency_pct"] == pytest.approx(60, abs=0.1)


def test_a_board_that_states_its_number_is_followed_through_a_power_cut_that_strikes_both(path):
    with Store(path, write=True) as store:
        for boot, board, origin in ((1, 0xA, 0), (2, 0xB, 600), (4, 0xB, 4300), (3, 0xA, 4310)):
            take(store, poorer_boiler(0, 60, START + origin, boot=boot))
            with store.database.writing() as db:
                nodes.note_boot(db, 1, boot, METERS.id, board)
        with store.reading() as db:
            assert [(node.board, node.boots) for node in nodes.nodes_of(db, 1)] == [(0xA, [1, 3]), (0xB, [2, 4])]


def test_a_node_that_is_replaced_is_no_clash(path, tmp_path):
    with Store(path, write=True) as store:
        take(store, *metered(START, 0, 120), *metered(START + 7150, 0, 120, boot=2))
    assert "node-clash" not in codes(report(boiler_file(tmp_path, GAS)))


def test_a_period_is_set_aside_while_the_collector_runs_and_comes_back_bit_for_bit(path, tmp_path):
    store_days(path, 3)
    file, whole = boiler_file(tmp_path, GAS), contents(path)
    with collecting(file) as collector, FakeNode(collector.broker_address) as node:
        run("set-aside", file.path, "--from", "2026-01-02T12:00", "--reason", "flushing")
        node.deliver(*metered(START, 3 * MINUTES, 60))  # A repeat does not put them back.
    assert contents(path)["time"] == whole["time"][: MINUTES * 3 // 2 - 1]
    (batch,) = status(file)["batches"]
    assert (batch["number"], batch["reason"], batch["samples"]) == (1, "flushing", MINUTES * 3 // 2 + 61)
    assert status(file)["boilers"][0]["last_sample"] == "2026-01-02T11:59:00+00:00"
    run("bring-back", 1, file.path)
    assert (contents(path), status(file)["batches"]) == (whole, [])
    for refused in (("bring-back", 1, file.path), ("set-aside", file.path), ("set-aside", file.path, "--node", "ff")):
        run(*refused, status=2)


def test_a_renamed_boiler_is_told_of_its_history_and_given_it(path, tmp_path, influxdb):
    new = BoilerKey("plant", "north")
    store_days(path, 1)
    mark_a_start(boiler_file(tmp_path))
    with Store(path, write=True) as store:  # Deployed anew, the node sends some of its last rows again.
        take(store, *metered(START, MINUTES + 50, 130), key=new)
    file = boiler_file(tmp_path, GAS, key=new, influxdb=influxdb)
    mark_a_start(file)
    assert "former-name" in codes(report(file))
    run("rename", "plant/b9", file.path, status=2)
    run("rename", "plant/b1", file.path)
    assert contents(path, new)["time"] == [(START + 60 * minute) * 10**6 for minute in range(1, MINUTES + 181)]
    assert ("former-name" in codes(report(file)), [entry.number for entry in notebook.read_entries(file)]) == (
        False,
        [1, 2],
    )
    with collecting(file) as collector:
        assert collector.wait_forwarded(60)
        assert [record.key for record in collector.store.boilers()] == [new]
    assert points(influxdb) == MINUTES + 180


def test_frames_of_a_renamed_site_are_logged_and_after_rename_stored(path, tmp_path, caplog):
    new, frames = BoilerKey("works", "b1"), metered(START, 0, 180)
    with Store(path, write=True) as store:
        take(store, frames[0])
    file = boiler_file(tmp_path, key=new)
    with collecting(file) as collector, FakeNode(collector.broker_address) as node:
        node.send(frames[1])
        wait_until(
            lambda: [r for r in caplog.records if r.levelno == logging.WARNING and str(KEY) in r.message], "a warning"
        )
        assert not node.heard
    run("rename", KEY, file.path)
    with collecting(file) as collector, FakeNode(collector.broker_address) as node:
        node.deliver(*frames)
        assert collector.store.count(new) == 180
    with collecting(file, boiler_file(tmp_path, name="another.toml")) as collector:  # It takes the old name.
        with FakeNode(collector.broker_address) as node:
            node.deliver(*metered(START, 0, 60, boot=2))
        assert [collector.store.count(key) for key in (new, KEY)] == [180, 60]


def test_repair_does_not_give_a_renamed_boilers_history_to_the_one_that_took_its_name(path, tmp_path):
    store_days(path, 1)
    renamed, other = boiler_file(tmp_path, key=("plant", "north")), boiler_file(tmp_path, name="another.toml")
    run("backup", other.path, "-o", tmp_path / "before.db")
    run("rename", KEY, renamed.path)
    with Store(shutil.copy(path, tmp_path / "after.db"), write=True) as store:
        with store.database.writing() as db:
            edits.end_redirects(db, [KEY])
        take(store, *metered(START + 2 * 86_400, 0, 60, boot=2))
    run("repair", renamed.path, other.path, "--backup", tmp_path / "before.db", "--backup", tmp_path / "after.db")
    assert [len(contents(path, key)["time"]) for key in (("plant", "north"), KEY)] == [MINUTES + 60, 60]
