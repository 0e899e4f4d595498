"""import, export, status and systemd."""

import json
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pytest

from boilerlog_analysis.logs import parts, text
from boilerlog_edge.sources import read_readings
from boilerlog_edge.store import Store
from support.collecting import boiler_file, collecting, points, run
from support.frames import KEY, START, make_frame, take

CHANNELS = '[channels]\nsupply_temp = { column = "T", unit = "degF" }\nfuel_total = { column = "Oil", unit = "lb" }\n'
LOG = "time,T,Oil\n" + "".join(f"2026-01-01 00:{n:02}:00,{140 + n},{'' if n == 5 else n}\n" for n in range(30))


def test_an_imported_log_reads_as_the_log_does_and_goes_on_to_influxdb(tmp_path, influxdb):
    (tmp_path / "log.csv").write_text(LOG)
    sections = f'[log]\nfile = "log.csv"\ntimezone = "America/New_York"\nstamps = "start"\n{CHANNELS}'
    file = boiler_file(tmp_path, sections, influxdb=influxdb)
    for _ in range(2):
        assert "Imported 30 samples" in run("import", file.path)
    with collecting(file) as collector:
        assert collector.wait_forwarded(60)
    assert points(influxdb, "supply_temp") == 30
    log = read_readings(file)
    for source in ("store", "influxdb"):
        stored = read_readings(file, source=source)
        assert (stored.units, stored.stamps, stored.start) == (log.units, "start", datetime(2026, 1, 1, 5, tzinfo=UTC))
        for channel in log.units:
            assert stored[channel] == pytest.approx(log[channel], nan_ok=True, abs=1e-9)


def test_an_import_leaves_the_times_that_the_node_has_logged(tmp_path):
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, make_frame(59, 61))
    pl.read_csv(LOG.encode(), try_parse_dates=True).write_parquet(tmp_path / "log.parquet")
    file = boiler_file(tmp_path, CHANNELS.replace('"lb"', '"m3"'))
    assert "Left out 11" in run("import", file.path, tmp_path / "log.parquet")
    readings = read_readings(file)
    assert readings["supply_temp"][readings.seconds == START + 600] == pytest.approx(273.15 + 60.59)
    assert [finding.code for finding in readings.findings] == ["gap", "gap"]
    assert readings.table["fuel_total"].drop_nulls().is_sorted()


def test_an_export_has_local_times_units_and_faults_and_comes_back_from_a_spreadsheet(tmp_path):
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, make_frame(values=[(6012, 5), ((2,), 7), (6100, 9)]))
    file = boiler_file(tmp_path, 'timezone = "Europe/Berlin"')
    run("export", file.path, "-o", tmp_path / "out.csv", "--to", "2026-01-01T01:00:20")
    text = (tmp_path / "out.csv").read_text("utf-8-sig")
    assert text.splitlines() == [
        "time,supply_temp (°C),fuel_total (m³),boot,span,supply_temp_fault",
        "2026-01-01T01:00:10+01:00,60.12,0.05,1,10.0,",
        "2026-01-01T01:00:20+01:00,,0.07,1,10.0,2",
    ]
    text = "Boiler house\n" + text.replace("fuel_total", "Fuel Total").replace("time", "Time")
    (tmp_path / "saved.csv").write_text(text.replace(",", ";").replace(".", ","), "cp1252", newline="\r\n")
    copy = boiler_file(tmp_path / "copy")
    run("import", copy.path, tmp_path / "saved.csv")
    assert list(read_readings(copy)["fuel_total"]) == [0.05, 0.07]


def test_a_refused_export_or_import_writes_nothing(tmp_path, capsys):
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, make_frame())
    (tmp_path / "log.csv").write_text(LOG)
    (tmp_path / "bad.parquet").write_text(LOG)
    file = boiler_file(tmp_path, '[log]\nfile = "log.csv"')
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for words, cause in (
        (("export", "-o", tmp_path / "out.xls"), "names no format"),
        (("export", "-o", tmp_path / "log.csv"), "overwrite"),
        (("export", "-o", tmp_path / "nowhere/out.csv"), "cannot be written"),
        (("export", "-o", tmp_path / "out.csv", "--from", "2027-01-01"), "in this period"),
        (("import", tmp_path / "bad.parquet"), "cannot be read as Parquet"),
    ):
        run(words[0], file.path, *words[1:], status=2)
        assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_status_shows_last_readings_faults_health_and_a_node_never_heard(tmp_path):
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        health = {"uptime_s": 7200, "reset_cause": 2, "signal_dbm": -70, "heap_free": 90_000}
        take(store, make_frame(values=[(6012, 5), ((2,), 7)], health=health), b"junk")
    files = boiler_file(tmp_path).path, boiler_file(tmp_path, key=(KEY.site, "b2"), name="b2.toml").path
    status = json.loads(run("status", *files, "--json"))
    assert (status["collector_running"], status["backlog_samples"], status["counts"]) == (
        False,
        None,
        {"bad_frames": 1},
    )
    heard, silent = status["boilers"]
    assert (heard["readings"], heard["faults"]) == ({"fuel_total_m3": 0.07}, {"supply_temp": "open circuit"})
    assert (heard["last_sample"], heard["health"]["reset_cause"]) == ("2026-01-01T00:00:20+00:00", "watchdog")
    assert heard["health"]["heap_free_bytes"] == 90_000
    manual = (Path(__file__).parents[3] / "docs/commands.md").read_text("utf-8")
    assert [key for key in (*status, *heard, *status["set_aside"][0]) if f"`{key}`" not in manual] == []
    assert (silent["boiler"], silent["last_heard"], silent["samples_stored"]) == ("b2", None, 0)
    text = run("status", *files)
    for words in ("NOT RUNNING", "FAULT: open circuit", "up 2 h (reset: watchdog)", "plant/b2: no node heard"):
        assert words in text


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit_whatever_the_folder_is_called(tmp_path, monkeypatch):
    folder = tmp_path / 'boiler "room" 100% $HOME'
    file = boiler_file(folder)
    monkeypatch.chdir(folder)
    run("systemd", file.path.name, "--influxdb", "http://127.0.0.1:8086", "--out", tmp_path)
    unit = tmp_path / "boilerlog-collector.service"
    verdict = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verdict.returncode, unit.name in verdict.stderr) == (0, False), verdict.stderr
    assert r'boiler \"room\" 100%% $$HOME/boiler.toml" "--influxdb=http://127.0.0.1:8086"' in unit.read_text()


def long_log(folder, step=1):
    """It has dates that read both ways, decimal commas, and the night on which Berlin's clocks go back."""
    times = pl.datetime_range(datetime(2025, 10, 10, tzinfo=UTC), datetime(2025, 11, 4, tzinfo=UTC), "10m", eager=True)
    written = times.dt.convert_time_zone("Europe/Berlin").dt.to_string("%d/%m/%Y %H:%M")
    rows = [
        f"{when};{50 + number % 997 / 100:.2f};{number % 7}\n".replace(".", ",") for number, when in enumerate(written)
    ]
    (folder / "log.csv").write_text("Logger 7\n\nZeit;T (°C);Gas\n" + "".join(rows[::step]), "cp1252")
    channels = 'supply_temp = { column = "T (°C)", unit = "degC" }\nfuel_flow = { column = "Gas", unit = "m3/h" }'
    return boiler_file(folder, f'[log]\nfile = "log.csv"\ntimezone = "Europe/Berlin"\n[channels]\n{channels}'), times


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(parts, "READ_WHOLE_BYTES", 1000)
    monkeypatch.setattr(parts, "_SAMPLE_EVERY_BYTES", 5000)
    monkeypatch.setattr(text, "BLOCK_BYTES", 30_000)


@pytest.mark.parametrize(("step", "first_part"), [(1, 5000), (1, 27_700), (1, 27_830), (-1, 2300)])
def test_a_long_log_is_imported_in_parts_wherever_they_are_cut(tmp_path, small_parts, monkeypatch, step, first_part):
    """In all but the first case, a cut falls in the hour that the clocks repeat."""
    monkeypatch.setattr(text, "HEAD_BYTES", first_part)
    file, times = long_log(tmp_path, step)
    run("import", file.path)
    with Store(tmp_path / "boilerlog.db") as store:
        samples = store.read(KEY)
    assert list(samples["time"]) == list(times.to_physical())
    assert samples["supply_temp"] == pytest.approx([50 + number % 997 / 100 for number in range(len(times))])


def test_an_interrupted_import_says_how_far_it_got(tmp_path, small_parts, monkeypatch, capsys):
    monkeypatch.setattr(text, "HEAD_BYTES", 5000)
    file, _ = long_log(tmp_path)
    append = Store.append

    def interrupted_after_one_part(store, *given):
        if store.count(KEY):
            raise KeyboardInterrupt
        return append(store, *given)

    monkeypatch.setattr(Store, "append", interrupted_after_one_part)
    run("import", file.path, status=130)
    with Store(tmp_path / "boilerlog.db") as store:
        assert f" {store.count(KEY):,} samples" in capsys.readouterr().err
