import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.samples import DAY, SECOND, merge
from boilerlog_edge.maintenance.backup import restore
from boilerlog_edge.store import Store, chunk_format, edits, records
from support.collecting import boiler_file, collecting, run
from support.frames import KEY, LAYOUT, START, make_frame, take
from support.refusals import refused
from support.servers import wait_until

FORMATS = Path(__file__).with_name("formats")


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        yield store


def ramp(rows, start=START * SECOND):
    return {"time": start + np.arange(rows) * 10 * SECOND, "x": np.arange(rows) / 100}


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.floats() | st.sampled_from([0.0, -0.0, 1.5]), min_size=1, max_size=300))
def test_a_chunk_gives_back_every_bit(values):
    columns = {"time": np.array(values).view(np.int64), "x": np.array(values)}
    back = chunk_format.unpack(chunk_format.pack(columns))
    assert {name: (c.dtype, c.tobytes()) for name, c in back.items()} == {
        name: (c.dtype, c.tobytes()) for name, c in columns.items()
    }


def test_a_full_chunk_of_distinct_values_comes_back():
    noise = np.random.default_rng(1).normal(size=chunk_format.MAX_ROWS)
    assert (chunk_format.unpack(chunk_format.pack({"x": noise}))["x"] == noise).all()


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_writes_and_compactions_reads_like_a_dictionary(store, seed, monkeypatch):
    monkeypatch.setattr(chunk_format, "MAX_ROWS", 400)
    random, model = np.random.default_rng(seed), {}
    for _ in range(60):
        rows = int(random.choice([1, 5, 40, 300, 900]))
        times = int(random.integers(5000)) + random.integers(0, 2 * rows, rows)
        name, values = str(random.choice(["a", "b"])), random.normal(size=rows)
        store.append(KEY, {"time": times, name: values})
        model |= {(int(time), name): value for time, value in zip(times, values, strict=True)}
        if random.random() < 0.3:
            store.compact(KEY)
    for samples in (store.read(KEY, 1000, 4000), merge(list(store.slices(KEY, 1000, 4000, rows=500)))):
        assert (np.diff(samples["time"]) > 0).all()
        found = {(t, name): v for name in "ab" for t, v in zip(samples["time"], samples[name], strict=True) if v == v}
        assert found == {place: value for place, value in model.items() if 1000 <= place[0] <= 4000}


def test_steady_compaction_leaves_few_chunks(store):
    for hour in range(100):
        store.append(KEY, ramp(200, (START + hour * 2000) * SECOND))
        store.compact(KEY)
    with store.database.reading() as db:
        assert db.execute("SELECT count(*) FROM chunks").fetchone()[0] <= 7
    assert store.count(KEY) == 20_000


def test_noisy_readings_take_under_a_third_of_their_csv(tmp_path):
    random, rows = np.random.default_rng(2), 100_000
    wave = 10 * np.sin(np.arange(rows) / 50)
    columns = {f"t{n}": np.round(60 + wave + random.normal(0, 0.1, rows), 2) for n in range(6)}
    columns |= {f"m{n}": np.round(random.poisson(30, rows).cumsum() / 1000, 3) for n in range(2)}
    with Store(tmp_path / "s.db", write=True) as store:
        store.append(KEY, {"time": ramp(rows)["time"], **columns})
    csv_bytes = rows * len("2026-01-01 00:00:00" + ",60.12" * 6 + ",1234.567" * 2 + "\n")
    assert (tmp_path / "s.db").stat().st_size < csv_bytes / 3


def test_a_store_of_the_first_format_still_reads_and_still_knows_its_repeats(tmp_path):
    """It holds intervals 0 to 299 of `make_frame` in a chunk, and 300 to 303 in the journal."""
    shutil.copy(FORMATS / "store-1.db", tmp_path)
    with Store(tmp_path / "store-1.db", write=True) as store:
        assert len(take(store, make_frame(296, rows=12, text=False))) == 1
        samples = store.read(KEY)
    intervals = np.arange(308)
    assert (samples["time"] == (START + 10 * (intervals + 1)) * SECOND).all()
    assert (samples["supply_temp"] == (6000 + intervals) / 100).all()
    assert (samples["fuel_total"] == (intervals + 1) / 100).all()
    assert set(samples["span"]) == {LAYOUT.interval}


@pytest.mark.parametrize(
    ("sql", "cause"),
    [("PRAGMA user_version = 3", "format 3"), ("PRAGMA application_id = 7", "not a boilerlog store")],
)
def test_a_store_that_is_not_ours_is_refused_untouched(tmp_path, sql, cause):
    path = Path(shutil.copy(FORMATS / "store-1.db", tmp_path))
    with closing(sqlite3.connect(path)) as db:
        db.execute(sql)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        Store(path, write=True)
    assert path.read_bytes() == before


def test_a_text_file_is_not_taken_for_a_store(tmp_path):
    (tmp_path / "log.csv").write_text("time,x\n" * 100)
    with refused(None, "boilerlog repair", file="log.csv"):
        Store(tmp_path / "log.csv", write=True)


def test_a_backup_taken_during_writes_is_whole_and_collection_goes_on_after_a_restore(tmp_path):
    file, stop, frames = boiler_file(tmp_path), threading.Event(), []
    with Store(tmp_path / "boilerlog.db", write=True) as store:

        def write():
            while not stop.is_set():
                frames.extend(take(store, make_frame(4 * len(frames))))
                store.compact(KEY)

        writer = threading.Thread(target=write)
        writer.start()
        wait_until(lambda: len(frames) > 10, "frames")
        run("backup", file.path, "-o", tmp_path / "copy.db")
        at_backup = len(frames)
        wait_until(lambda: len(frames) > at_backup + 2, "more frames")
        stop.set()
        writer.join()
    run("backup", file.path, "-o", tmp_path / "copy.db", status=2)
    run("restore", tmp_path / "copy.db", file.path)
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        restored = store.read(KEY)["fuel_total"]
        assert 40 < len(restored) < 4 * len(frames)
        assert (restored == np.arange(1, len(restored) + 1) / 100).all()
        assert take(store, *frames) == frames
        assert store.count(KEY) == 4 * len(frames)
    (kept,) = tmp_path.glob("boilerlog.db.replaced-*")
    with Store(kept) as store:
        assert store.count(KEY) == 4 * len(frames)


def test_a_running_collector_keeps_a_second_one_and_a_restore_off_its_store(tmp_path):
    file = boiler_file(tmp_path)
    with collecting(file):
        with refused(None, "collector", file="boilerlog.db"), collecting(file):
            pass
        with refused(None, "collector", file="boilerlog.db"):
            restore(FORMATS / "store-1.db", tmp_path / "boilerlog.db")


def test_retention_deletes_old_samples_but_not_those_that_influxdb_still_lacks(store, tmp_path):
    store.append(KEY, ramp(3000, records.now() - 100 * DAY))
    store.append(KEY, ramp(300, records.now() - DAY))
    assert edits.delete_older(store.database, records.now() - 30 * DAY, only_forwarded=True) == 0
    with collecting(boiler_file(tmp_path, '[store]\nkeep = "30 days"')):
        wait_until(lambda: store.count(KEY) == 300, "the old samples to go")
    assert store.read(KEY)["time"].min() > records.now() - 2 * DAY


def test_state_outlives_the_process(tmp_path):
    with Store(tmp_path / "s.db", write=True) as store:
        store.set_state("sent", {"month": "2026-01"})
    with Store(tmp_path / "s.db") as store:
        assert (store.get_state("sent"), store.get_state("other", 5)) == ({"month": "2026-01"}, 5)


def test_a_collector_compacts_every_boiler_that_is_due(store, tmp_path, monkeypatch):
    monkeypatch.setattr("boilerlog_edge.collecting.upkeep._PAUSE_SECONDS", 0.1)
    keys = [KEY._replace(boiler=str(number)) for number in range(40)]
    for key in keys:
        take(store, make_frame(0, 2000 if key.boiler < "3" else 300), key=key)
    with collecting(boiler_file(tmp_path)):
        wait_until(lambda: not store.due_for_compaction(1), "the journal to empty")
    assert [len(store.read(key)["time"]) for key in keys] == [2000 if key.boiler < "3" else 300 for key in keys]
