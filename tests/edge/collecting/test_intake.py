import random
import sqlite3
import struct
from binascii import crc32

import numpy as np
import pytest

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.broker.link import Message
from boilerlog_edge.collecting import intake
from boilerlog_edge.collecting.intake import Intake
from boilerlog_edge.store import Store, journal, records
from boilerlog_node.layout import TOTAL, Channel, Layout
from support.frames import KEY, LAYOUT, START, make_frame, take


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        yield store


@pytest.mark.parametrize("seed", range(5))
def test_each_interval_is_stored_once_however_frames_are_cut_ordered_and_repeated(store, seed):
    chance = random.Random(seed)
    cuts = [(first, 10) for first in range(0, 200, 10)]
    cuts += [(first := chance.randrange(199), chance.randint(1, min(50, 200 - first))) for _ in range(40)]
    chance.shuffle(cuts)
    for cut in cuts:
        assert take(store, make_frame(*cut))
        if chance.random() < 0.2:
            store.compact(KEY)
    assert store.count(KEY) == 200
    samples = store.read(KEY)
    assert (samples["time"] == (START + 10 * np.arange(1, 201)) * SECOND).all()
    assert (samples["supply_temp"] == np.arange(6000, 6200) / 100).all()
    assert len(store.node_periods(KEY)) == 1
    assert store.counts() == {"repeated_samples": sum(rows for _, rows in cuts) - 200}


def test_a_coarse_row_is_cut_to_what_is_not_stored(store):
    for frame in make_frame(0, rows=10), make_frame(0, rows=3, span=8), make_frame(16, rows=8):
        take(store, frame)
    samples = store.read(KEY)
    assert list(samples["span"]) == [10] * 10 + [60, 80]
    assert list(samples["coarsened"][-2:]) == [6, 8]
    assert list(samples["fuel_total"][-2:]) == [0.16, 0.24]


def test_a_replaced_node_counts_from_zero_again_and_is_no_repeat(store):
    take(store, make_frame(boot=1), make_frame(boot=2, origin=START + 100))
    assert list(store.read(KEY)["boot"]) == [1] * 4 + [2] * 4


def test_samples_with_the_same_stamp_are_all_kept(store):
    frames = make_frame(0, 6), make_frame(6, 6, origin=START - 30), make_frame(0, 2, boot=2, origin=START + 40)
    take(store, *frames, *frames)
    store.compact(KEY)
    assert sorted(np.round(store.read(KEY)["fuel_total"] * 100)) == [1, 1, 2, 2, *range(3, 13)]


def test_old_frames_keep_their_meaning_after_the_set_up_changes(store):
    changed = Layout(60, [Channel("fuel_total", "kg", "0.5", TOTAL), Channel("supply_temp", "degC", "0.1")])
    take(store, make_frame(0, 1), make_frame(boot=2, origin=START + 1000, layout=changed, values=[(3, 705)]))
    take(store, make_frame(1, 1, text=False))
    samples = store.read(KEY)
    assert list(samples["supply_temp"]) == [60.0, 60.01, 70.5]
    assert list(samples["fuel_total"]) == [0.01, 0.02, 1.5]
    assert list(samples["span"]) == [10, 10, 60]


def test_a_frame_of_unknown_layout_is_not_confirmed_until_it_brings_it(store):
    assert take(store, make_frame(text=False)) == []
    assert take(store, make_frame())
    assert take(store, make_frame(text=False), key=BoilerKey("plant", "another")) == []
    assert (store.count(KEY), store.counts()) == (4, {"frames_with_unknown_layout": 2})


def test_a_frame_with_no_rows_is_confirmed_and_its_health_is_kept(store):
    assert take(store, make_frame(rows=0, origin=0, health={"signal_dbm": -71}))
    take(store, make_frame())
    assert store.boilers()[0].health["signal_dbm"] == -71


@pytest.mark.parametrize("shift", [-946_684_800, 946_684_800])
def test_samples_from_the_wrong_epoch_are_set_aside_and_do_not_stall_the_node(store, shift):
    frame = make_frame(origin=records.now() // SECOND + shift if shift > 0 else START + shift)
    assert take(store, frame)
    assert (store.count(KEY), store.counts()) == (0, {"samples_with_impossible_time": 4})
    assert store.set_aside()[0].payload == frame


def test_a_channel_cannot_pose_as_a_mark_or_come_in_the_wrong_unit(store):
    layout = Layout(
        10, [Channel("span", "1", "1"), Channel("supply_temp", "degF", "1"), Channel("vibration", "1", "1")]
    )
    take(store, make_frame(layout=layout, values=[(1, 140, 3)]))
    stored = {name: column[0] for name, column in store.read(KEY).items() if name != "time"}
    assert stored == {"other_span_in_1_": 1, "other_supply_temp_in_degF_": 140, "vibration": 3, "span": 10, "boot": 1}


def test_bad_frames_are_set_aside_unconfirmed_and_the_good_one_among_them_is_stored(store):
    good = make_frame()
    too_many_channels = make_frame(
        layout=Layout(10, [Channel("a", "1", "1")]), values=[(1,)], text=False, layout_id=LAYOUT.id
    )
    bad = [b"", b"{}", good[:-1], b"x" + make_frame(8)[1:], good + bytes(20_000), too_many_channels]
    assert take(store, *bad[:3], good, *bad[3:]) == [good]
    topics = ["boilerlog/plant/%62%31/up", "boilerlog/plant/a%0Ab/up", "boilerlog/plant/a%5C/up", "boilerlog//b/up"]
    assert Intake(store).take([Message(topic, good) for topic in topics]) == []
    assert (store.count(KEY), len(store.boilers()), store.counts()) == (4, 1, {"bad_frames": 10})


def test_mangled_frames_with_a_right_checksum_never_stop_the_intake(store):
    chance, frames = random.Random(1), []
    for number in range(1500):
        body = bytearray(make_frame(number * 4, values=[(1, 2), ((3,), 4)], span=2, text=not number)[:-4])
        for _ in range(chance.randint(0, 3) if number else 0):
            body[chance.randrange(len(body))] = chance.randrange(256)
        frames.append(bytes(body) + struct.pack("<I", crc32(body)))
    confirmed, counts = take(store, *frames), store.counts()
    assert len(confirmed) + counts["bad_frames"] + counts["frames_with_unknown_layout"] == len(frames)
    assert len(store.read(KEY, everything=True)["time"]) == store.count(KEY) > 500


def test_only_the_newest_bad_frames_are_kept_but_all_are_counted(store):
    take(store, *(b"%d" % number for number in range(1200)))
    kept = store.set_aside(5000)
    assert (len(kept), kept[0].payload, store.counts()) == (1000, b"1199", {"bad_frames": 1200})


def test_a_frame_that_fails_half_way_is_not_later_taken_for_a_repeat(store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(journal, "add", lambda *_: 1 / 0)
        assert take(store, make_frame()) == []
    assert take(store, make_frame())
    assert store.count(KEY) == 4


def test_a_flood_from_one_node_is_cut_off_and_another_node_is_served(store, monkeypatch):
    monkeypatch.setattr(intake, "MAX_FRAMES_PER_SECOND", 0.01)
    monkeypatch.setattr(intake, "MAX_BURST", 20)
    other = BoilerKey("plant", "b2")
    flood = [Message(KEY.topic("up"), make_frame(4 * number)) for number in range(100)]
    confirmations = Intake(store).take([*flood, Message(other.topic("up"), make_frame())])
    assert [message.topic for message in confirmations] == [KEY.topic("down")] * 21 + [other.topic("down")]
    assert store.counts() == {"frames_over_rate": 79}


def test_a_boiler_past_the_limit_is_refused(store, monkeypatch):
    monkeypatch.setattr(intake, "MAX_BOILERS", 2)
    assert [bool(take(store, make_frame(), key=BoilerKey("s", name))) for name in "abca"] == [True, True, False, True]
    assert len(store.boilers()) == 2


@pytest.mark.parametrize("failing", ["BEGIN", "journal", "COMMIT"])
@pytest.mark.parametrize("batch", [1, 3])
def test_nothing_is_confirmed_from_a_transaction_that_fails(store, failing, batch):
    """SQLite itself refuses one step of it: its start, the rows or its commit."""
    frames = [make_frame(4 * number) for number in range(batch)]
    writer = store.database._writer
    writer.set_authorizer(lambda _action, what, *_: sqlite3.SQLITE_DENY if what == failing else sqlite3.SQLITE_OK)
    assert (take(store, *frames), store.count(KEY)) == ([], 0)
    writer.set_authorizer(None)
    assert (take(store, *frames), store.count(KEY)) == (frames, 4 * batch)


def test_a_frame_that_needs_a_commit_of_its_own_is_not_confirmed_if_that_one_fails(store, monkeypatch):
    take(store, make_frame(0, rows=10))
    coarse = make_frame(0, rows=3, span=8)

    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    monkeypatch.setattr(intake.remainders, "remainders", fail)
    assert coarse not in take(store, make_frame(100), coarse)
    assert store.count(KEY) == 14
