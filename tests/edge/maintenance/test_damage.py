"""A damaged store costs what the damage touched, says so, and is mended."""

import json
import os
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from boilerlog_analysis.errors import InputError
from boilerlog_edge.config.settings import collector_settings
from boilerlog_edge.maintenance import backup, export
from boilerlog_edge.maintenance.repair import rebuild, repair
from boilerlog_edge.reports.lab import notebook
from boilerlog_edge.store import Store, chunk_format, database, journal, salvage
from boilerlog_edge.store.store import Omissions
from support.collecting import boiler_file, collecting, collector_process, points, run
from support.delivering import GAS, metered
from support.frames import KEY, START, FakeNode, take
from support.servers import wait_until
from support.stored_days import MINUTES, codes, contents, mark_a_start, report, status, store_days

PAGE = 4096
SECOND_DAY = {"start": "2026-01-02T00:01:00+00:00", "end": "2026-01-03T00:00:00+00:00"}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "sound.db"
    store_days(path, 4)
    return path


@pytest.fixture
def path(sound, tmp_path):
    return shutil.copy(sound, tmp_path / "boilerlog.db")


@pytest.fixture
def file(tmp_path):
    return boiler_file(tmp_path, GAS)


def flip_a_bit(path, table="chunks", place=1):
    with closing(sqlite3.connect(path)) as db, db:
        number, data = db.execute(f"SELECT id, data FROM {table} ORDER BY start").fetchall()[place]
        db.execute(
            f"UPDATE {table} SET data = ? WHERE id = ?", (data[:-20] + bytes([data[-20] ^ 1]) + data[-19:], number)
        )


def zero_page(path, number):
    with open(path, "r+b") as stream:
        stream.seek((number - 1) * PAGE)
        stream.write(bytes(PAGE))


def test_no_flipped_bit_of_a_chunk_or_a_journal_entry_goes_unnoticed(sound):
    with closing(sqlite3.connect(sound)) as db:
        (chunk,) = db.execute("SELECT data FROM chunks").fetchone()
        fields, entry = db.execute("SELECT fields, data FROM journal").fetchone()

    def flips(data):
        for bit in range(0, 8 * len(data), 3):
            yield data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]

    for flipped in flips(chunk):
        with pytest.raises(ValueError):
            chunk_format.unpack(flipped)
    assert {journal.content(fields, flipped) for flipped in flips(entry)} == {None}


def test_a_flipped_bit_is_a_named_gap_and_everything_else_works(path, file, sound, tmp_path):
    flip_a_bit(path)
    result = report(file)
    (gap,) = [finding for finding in result["findings"] if finding["code"] == "store-damaged"]
    assert {name: datetime.fromisoformat(gap[name]).isoformat() for name in SECOND_DAY} == SECOND_DAY
    assert result["thermal_efficiency_pct"] == pytest.approx(80, abs=0.05)
    assert status(file)["damage"] == [{**KEY._asdict(), **SECOND_DAY, "samples": MINUTES}]
    run("export", file.path, "-o", tmp_path / "all.csv")
    assert len((tmp_path / "all.csv").read_bytes().splitlines()) == 1 + 3 * MINUTES + 60
    run("backup", file.path, "-o", tmp_path / "copy.db")
    assert contents(tmp_path / "copy.db") == contents(path)

    done = json.loads(run("repair", file.path, "--json", status=1))
    assert (done["damaged_file"], done["damage"]) == (None, status(file)["damage"])
    assert "store-damaged" in codes(report(file))
    done = json.loads(run("repair", file.path, "--backup", tmp_path / "copy.db", "--backup", sound, "--json"))
    assert (done["samples_refilled"], done["damage"]) == ({str(sound): MINUTES}, [])
    assert contents(path) == contents(sound)


def test_a_damaged_journal_entry_is_neither_used_nor_forwarded_and_stops_no_compaction(path, tmp_path, influxdb):
    flip_a_bit(path, "journal", 0)
    file = boiler_file(tmp_path, GAS, influxdb=influxdb)
    with collecting(file) as collector, FakeNode(collector.broker_address) as node:
        node.deliver(*metered(START, 4 * MINUTES + 60, 300))
        assert collector.wait_forwarded(60)
    assert points(influxdb) == len(contents(path)["time"]) == 4 * MINUTES + 300
    assert [each["samples"] for each in status(file)["damage"]] == [60]


def test_whichever_page_is_lost_it_is_noticed_and_a_repair_gives_all_back(sound, path, file):
    whole, pages, kept = contents(sound), sound.stat().st_size // PAGE, []
    for number in range(1, pages + 1):
        shutil.copy(sound, path)
        zero_page(path, number)
        if path.read_bytes() == sound.read_bytes():
            continue
        omissions = Omissions()
        try:
            with Store(path) as store:
                rows = len(store.read(KEY, omissions=omissions)["time"])
        except InputError as refusal:
            assert isinstance(refusal, database.DamagedStoreError), number
        else:
            assert rows == len(whole["time"]) or omissions.damage, number
        salvaged = repair(collector_settings([file]))
        kept.append(len(contents(path)["time"]))
        assert kept[-1] + sum(each.rows for _, each in salvaged.missing) == len(whole["time"]), number
        assert repair(collector_settings([file]), [sound]).missing == []
        assert contents(path) == whole, number
    assert kept[0] == len(whole["time"])  # Without its header, SQLite itself reads nothing.
    assert kept.count(len(whole["time"])) >= len(kept) - 4


@pytest.mark.parametrize("seed", range(12))
def test_after_any_scribble_a_repair_leaves_a_sound_store_with_no_wrong_value(sound, path, file, seed):
    chance, data = random.Random(seed), bytearray(sound.read_bytes())
    for _ in range(6):
        at = chance.randrange(len(data) // PAGE) * PAGE + chance.choice(
            [chance.randrange(40), PAGE - chance.randrange(8, 900)]
        )
        data[at : at + 4] = chance.randbytes(4)
    path.write_bytes(data)
    repair(collector_settings([file]), [sound])
    with Store(path) as store:
        assert store.inspect().sound
    assert contents(path) == contents(sound)


def test_salvage_reads_what_sqlite_does_and_the_write_ahead_log_too(path):
    with Store(path, write=True) as store:
        store.set_state("long", "x" * 9000)
        take(store, *metered(START, 4 * MINUTES + 60, 600))
        found = [row.values if row.rowid is None else [row.rowid, *row.values[1:]] for row in salvage.rows_in(path)]
        with store.reading() as db:
            for table in ("chunks", "journal", "boilers", "runs", "layouts", "state"):
                assert [row for row in db.execute(f"SELECT * FROM {table}") if list(row) not in found] == []
            shapes = [
                ("WITHOUT ROWID" in sql, *(column[2] for column in db.execute(f"PRAGMA table_info({name})")))
                for name, sql in db.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'").fetchall()
            ]
    assert len(set(shapes)) == len(shapes)


def test_a_store_whose_end_is_cut_off_is_still_reported_on_and_backed_up(sound, path, file, tmp_path):
    os.truncate(path, path.stat().st_size - PAGE)
    assert report(file)["thermal_efficiency_pct"] == pytest.approx(80, abs=0.05)
    run("backup", file.path, "-o", tmp_path / "copy.db")
    run("repair", file.path, "--backup", sound)
    assert contents(path) == contents(sound)


@pytest.mark.parametrize("harm", ["emptied", "journal page"])
def test_a_collector_rebuilds_its_store_goes_on_and_raises_the_alert_and_influxdb_refills_it(
    path, tmp_path, influxdb, mosquitto, harm
):
    sections = f'{GAS}[broker]\nurl = "{mosquitto.url}"\n[[delivery.to]]\nfolder = "out"'
    file = boiler_file(tmp_path, sections, influxdb=influxdb)
    run("resend", file.path)
    if harm == "emptied":
        path.write_bytes(b"")
        run("report", file.path, status=2)
    else:
        with closing(sqlite3.connect(path)) as db:
            (root,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'journal'").fetchone()
        zero_page(path, root)
    with collector_process(file.path), FakeNode((mosquitto.host, mosquitto.port)) as node:
        node.deliver(*metered(START, 4 * MINUTES + 60, 60))
        wait_until(lambda: list(tmp_path.glob("out/*store-damaged_started*")), "the alert")
    assert "store-damaged" in codes(report(file))
    run("repair", file.path)
    assert contents(path)["time"] == [(START + 60 * minute) * 10**6 for minute in range(1, 4 * MINUTES + 121)]
    assert (status(file)["damage"], status(file)["file_fault"]) == ([], None)


def test_a_file_that_never_was_a_store_is_not_repaired(tmp_path):
    (tmp_path / "log.csv").write_text("time,x\n" * 1000)
    run("repair", "--store", tmp_path / "log.csv", status=2)
    assert (tmp_path / "log.csv").read_text() == "time,x\n" * 1000


def test_an_emptied_store_gets_its_notebook_and_what_was_set_aside_back_from_a_backup(path, file, tmp_path):
    mark_a_start(file)
    run("set-aside", file.path, "--to", "2026-01-02")
    run("backup", file.path, "-o", tmp_path)
    before = contents(path), status(file)["batches"], notebook.read_entries(file)
    path.write_bytes(b"")
    (since_the_backup,) = json.loads(run("repair", file.path, "--backup", tmp_path, "--json", status=1))["damage"]
    assert since_the_backup["start"] == "2026-01-05T01:00:00+00:00"
    assert (contents(path), status(file)["batches"], notebook.read_entries(file)) == before


def test_a_repair_does_not_put_back_what_was_given_to_another_boiler_or_another_time(path, file, sound, tmp_path):
    other = boiler_file(tmp_path, key=("plant", "b2"), name="b2.toml")
    run("set-aside", file.path, "--to", "2026-01-01T06:00")
    run("bring-back", 1, other.path)
    run("set-aside", file.path, "--from", "2026-01-04")
    run("bring-back", 2, file.path, "--shift=10 days")
    before = contents(path)
    run("repair", file.path, "--backup", sound)
    assert (contents(path), status(file)["batches"]) == (before, [])


def test_backups_are_made_by_the_collector_and_rotated_but_not_while_the_store_is_damaged(path, tmp_path):
    folder, now = tmp_path / "backups", datetime.now(UTC).replace(microsecond=0)
    old = [backup.back_up_into(path, folder, now - timedelta(days), None)[0] for days in (2, 3, 4)]
    (folder / "notes.txt").touch()
    run("repair", "--store", path, "--trust-clock")
    with collecting(boiler_file(tmp_path, '[store]\nbackups = "backups"\nbackups_kept = 2')):
        wait_until(lambda: not old[2].exists(), "the rotation")
    newest, *others = backup.dated_backups(path, folder).values()
    assert (others, contents(newest), (folder / "notes.txt").exists()) == (old[:1], contents(path), True)
    flip_a_bit(path)
    backup.back_up_into(path, folder, now + timedelta(1), 1)
    assert len(backup.dated_backups(path, folder)) == 3


def test_rotation_spares_the_backups_of_a_dead_card_and_not_those_dated_in_the_future(path, tmp_path):
    folder, now = tmp_path / "backups", datetime.now(UTC)
    with Store(path, write=True) as store:
        store.set_state("client_id", "on the dead card")
    history, _ = backup.back_up_into(path, folder, now - timedelta(9), 2)
    path.unlink()
    with Store(path, write=True) as store:
        store.set_state("client_id", "on the new card")
    made = [backup.back_up_into(path, folder, now + timedelta(days), 2)[0] for days in (365, -2, -1, 0)]
    assert set(folder.iterdir()) == {history, *made[-2:]}


def test_a_rebuild_that_cannot_finish_its_file_leaves_the_store_as_it_was(path, monkeypatch):
    """A second connection keeps the rows in the write-ahead log, as a disk does that fills when the file is closed."""
    before, others = path.read_bytes(), []

    def hold_open(*_):
        others.append(sqlite3.connect(f"{path}.partial"))
        others[0].execute("SELECT * FROM boilers").fetchall()

    monkeypatch.setattr("boilerlog_edge.maintenance.repair._make_consistent", hold_open)
    with pytest.raises(InputError):
        rebuild(path)
    others[0].close()
    assert path.read_bytes() == before


@pytest.mark.parametrize("words", ["backup {file} -o {out}", "restore {sound} {file}", "export {file} -o {out}"])
def test_an_interrupted_command_leaves_no_partial_file(words, path, file, sound, tmp_path, monkeypatch):
    def terminate(*_):
        assert list(tmp_path.glob("*.partial"))
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Store, "inspect", terminate)
    monkeypatch.setattr(export, "_as_table", terminate)
    run(*words.format(file=file.path, sound=sound, out=tmp_path / "out.csv").split(), status=130)
    assert {left.name for left in tmp_path.iterdir()} <= {"boiler.toml", "boilerlog.db", "boilerlog.db.lock"}


def test_an_export_that_finds_no_room_is_refused_and_leaves_nothing(path, file, tmp_path):
    (tmp_path / "out").mkdir()
    ended = subprocess.run(
        [sys.executable, "-B", "-m", "boilerlog_edge", "export", file.path, "-o", tmp_path / "out/all.csv"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)),
        capture_output=True,
    )
    assert (ended.returncode, b"Traceback" in ended.stderr, list((tmp_path / "out").iterdir())) == (2, False, [])


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file to another user")
def test_what_root_restores_or_repairs_belongs_to_the_stores_owner(path, file, sound):
    os.chown(path, 1234, 5678)
    path.chmod(0o640)
    run("restore", sound, file.path)
    zero_page(path, 1)
    run("repair", file.path)
    lock = path.with_name("boilerlog.db.lock")
    assert [(each.stat().st_uid, each.stat().st_gid) for each in (path, lock)] == [(1234, 5678)] * 2
    assert path.stat().st_mode & 0o777 == 0o640


def test_samples_that_were_damaged_while_set_aside_are_not_passed_over_in_silence(path, file):
    run("set-aside", file.path, "--to", "2026-01-03")
    flip_a_bit(path, "aside", 0)
    run("bring-back", 1, file.path, status=2)
    with Store(path) as store:
        assert [batch.number for batch in store.batches()] == [1]


def test_a_restore_that_is_cut_off_before_its_last_step_leaves_the_store_in_place(path, sound, monkeypatch):
    def cut_off(*_):
        raise KeyboardInterrupt

    before, draft = path.read_bytes(), shutil.copy(sound, path.with_name("draft.db"))
    real = type(draft).replace
    monkeypatch.setattr(type(draft), "replace", lambda self, to: (cut_off if self == draft else real)(self, to))
    with pytest.raises(KeyboardInterrupt):
        backup.put_in_place(draft, path, "replaced")
    assert path.read_bytes() == before
