import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.broker.link import Message
from boilerlog_edge.collecting import upkeep
from boilerlog_edge.collecting.intake import Intake
from boilerlog_edge.store import Store, clock, edits, records
from boilerlog_edge.store import store as store_module
from boilerlog_node.frame import decode_confirmation
from support.collecting import boiler_file, collecting, run
from support.delivering import GAS, metered
from support.frames import KEY, START, make_frame, take
from support.servers import wait_until
from support.stored_days import DAY, MINUTES, codes, contents, report, status, store_days


@pytest.mark.parametrize(
    ("timesyncd", "uptime", "tells"),
    [("absent", 30, True), ("waiting", 30, False), ("synchronized", 30, True), ("waiting", 1000, True)],
)
def test_the_time_is_withheld_while_a_freshly_booted_computer_awaits_its_time_server(
    tmp_path, monkeypatch, timesyncd, uptime, tells
):
    if timesyncd != "absent":
        (tmp_path / "timesync").mkdir()
    if timesyncd == "synchronized":
        (tmp_path / "timesync" / "synchronized").touch()
    monkeypatch.setattr(clock, "_TIMESYNCD", tmp_path / "timesync")
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: uptime))
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        (answer,) = Intake(store).take([Message("boilerlog/{}/{}/up".format(*KEY), make_frame())])
    assert decode_confirmation(answer.payload)[1] / 1000 == pytest.approx(time.time() * tells, abs=600)


@pytest.fixture
def now(monkeypatch):
    """The clock of this process, as `now.at` in seconds. No time server speaks for it."""
    faked = SimpleNamespace(at=START + 10 * DAY + 3600)
    monkeypatch.setattr(records, "now", lambda: int(faked.at * SECOND))
    monkeypatch.setattr(clock, "_TIMESYNCD", Path("/nonexistent"))
    return faked


@pytest.fixture
def path(tmp_path, now):
    store_days(tmp_path / "boilerlog.db", 10)
    return tmp_path / "boilerlog.db"


def time_told(store, node_time=0):
    hello = make_frame(rows=0, origin=node_time, health={"uptime_s": 5})
    (answer,) = Intake(store).take([Message(KEY.topic("up"), hello)])
    return decode_confirmation(answer.payload)[1] // 1000


def days_kept(store, keep):
    store.clock.problem()
    edits.delete_older(store.database, store.clock.older_than(keep * DAY * SECOND), only_forwarded=False)
    return store.count(KEY) // MINUTES


def test_a_clock_ten_years_ahead_deletes_nothing_though_a_node_takes_its_time(path, tmp_path, now, monkeypatch):
    monkeypatch.setattr(upkeep, "_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(upkeep, "_DELETE_EVERY_SECONDS", 0)
    right, rounds, delete = now.at, [], edits.delete_older
    monkeypatch.setattr(edits, "delete_older", lambda *given, **named: rounds.append(delete(*given, **named)))
    file = boiler_file(tmp_path, '[store]\nkeep = "11 days"')
    now.at += 3653 * DAY
    for _ in range(2):
        with collecting(file) as collector:
            now.at += 600
            assert time_told(collector.store) == now.at
            take(collector.store, *metered(now.at - 300, 0, 5, boot=now.at))
            seen = len(rounds)
            wait_until(lambda seen=seen: len(rounds) > seen + 1, "retention to run")
    now.at = right + 3600
    with Store(path, write=True) as store:
        assert (time_told(store), store.count(KEY)) == (now.at, 10 * MINUTES + 70)
        assert days_kept(store, 5) == 5


def test_after_a_real_absence_retention_counts_only_the_time_that_the_collector_saw(path, now):
    now.at += 100 * DAY
    with Store(path, write=True) as store:
        assert time_told(store) == 0
        assert time_told(store, node_time=now.at) == now.at  # A node that ran on agrees.
        assert days_kept(store, 5) == 5
        for _ in range(4):
            now.at += DAY / 2
            store.clock.problem()
        assert days_kept(store, 5) == 3


def test_a_jump_that_a_running_node_denies_is_given_to_no_node(path, now):
    right = now.at
    with Store(path, write=True) as store:
        for seconds in range(0, 7200, 600):
            now.at = right + 365 * DAY + seconds
            assert time_told(store, node_time=right + seconds) == 0


def test_a_clock_that_is_behind_the_store_is_given_to_no_node_until_the_user_vouches_for_it(path, tmp_path, now):
    right = now.at
    now.at -= 5 * DAY
    with Store(path, write=True) as store:
        assert time_told(store) == 0
        take(store, *metered(right, 0, 5, boot=2))  # A node that has the right time is stored as usual.
        assert store.count(KEY) == 10 * MINUTES + 65
        store.clock.save()
    file = boiler_file(tmp_path)
    assert status(file)["clock_problem"]
    run("repair", file.path, "--trust-clock")
    with Store(path, write=True) as store:
        assert time_told(store) == now.at


def test_one_frame_from_next_year_is_set_aside_and_can_be_given_its_right_time(path, tmp_path, now):
    file, minute = boiler_file(tmp_path, GAS), 10 * MINUTES + 60
    now.at += 3600
    with Store(path, write=True) as store:
        stray = metered(START + 365 * DAY, minute, 5)
        assert take(store, *stray, *stray, *metered(START, minute + 5, 55))
    assert status(file)["boilers"][0]["last_sample"] == "2026-01-11T02:00:00+00:00"
    assert [batch["samples"] for batch in status(file)["batches"]] == [5]
    run("bring-back", 1, file.path, "--shift=365 days", status=2)
    run("bring-back", 1, file.path, "--shift=-365 days")
    assert contents(path)["time"] == [(START + 60 * row) * SECOND for row in range(1, minute + 61)]


def test_a_sample_from_next_year_that_is_already_stored_is_not_the_latest(path, tmp_path):
    with Store(path, write=True) as store:
        store.append(KEY, {"time": np.array([(START + 365 * DAY) * SECOND]), "fuel_total": np.ones(1)})
        store.compact(KEY)
    file = boiler_file(tmp_path, GAS)
    result = report(file)
    assert (result["coverage_pct"], "future-samples" in codes(result)) == (pytest.approx(100), True)
    assert status(file)["boilers"][0]["last_sample"] == "2026-01-11T01:00:00+00:00"


def test_a_node_that_ran_on_while_this_computer_was_off_is_believed_before_the_clock(path, now):
    with Store(path, write=True) as store:
        later = metered(START, 13 * MINUTES, 5, health={"uptime_s": 13 * DAY})
        assert take(store, *later) == later
        assert (store.count(KEY), store.batches(), time_told(store)) == (10 * MINUTES + 65, [], 0)


@pytest.mark.parametrize("error", [-5 * DAY, 365 * DAY])
def test_a_devices_readings_wait_while_the_clock_is_wrong_and_are_dated_when_it_is_put_right(
    path, now, error, monkeypatch
):
    def read(value):
        store.append_live(KEY, {"time": np.array([records.now()]), "o2": np.array([value]), "spot": np.ones(1)})

    right = now.at
    with Store(path, write=True) as store:
        now.at += error
        read(0.03)
        assert "o2" not in store.read(KEY)
        now.at = right + 10
        monkeypatch.setattr(store_module, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 10))
        read(0.04)
        samples = store.read(KEY, (right - 30) * SECOND)
        assert (list(samples["o2"][samples["spot"] == 1]), store.batches()) == ([0.03, 0.04], [])
        assert samples["time"][samples["spot"] == 1] / SECOND == pytest.approx([right, right + 10], rel=0, abs=5)


def test_a_wrong_date_that_the_user_vouches_for_deletes_nothing(path, now):
    now.at += 3653 * DAY
    run("repair", "--store", path, "--trust-clock")
    with Store(path, write=True) as store:
        assert (time_told(store), days_kept(store, 11)) == (now.at, 10)


def test_a_node_that_claims_a_later_time_just_before_retention_runs_ages_no_sample(path, now):
    with Store(path, write=True) as store:
        assert store.clock.problem() is None
        take(store, *metered(START, 3653 * MINUTES, 5, health={"uptime_s": 3653 * DAY}))
        assert store.clock.reached > (now.at + 3000 * DAY) * SECOND
        assert store.clock.older_than(DAY * SECOND) == (now.at - DAY) * SECOND
