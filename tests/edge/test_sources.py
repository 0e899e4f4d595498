"""One boiler's day gives the same report from a CSV log, the store and InfluxDB."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_report
from boilerlog_edge.base import fields
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.base.samples import to_micros
from boilerlog_edge.reports.reporting import report_on
from boilerlog_edge.sources import choose_source, read_readings, read_slices
from boilerlog_edge.store import Store, chunk_format
from boilerlog_hil.model import Boiler, Building, simulate
from boilerlog_node.layout import TOTAL, Channel, Layout
from support.collecting import boiler_file, collecting, run
from support.frames import KEY, START, make_frame, take
from support.servers import InfluxDB, require

BEGIN = datetime.fromtimestamp(START, UTC)
FUEL = '[fuel]\nkind = "natural-gas"\nhhv = "37.8 MJ/m3"\ndensity = "0.7 kg/m3"\n'
PER_M3 = {"m3": 1, "kg": 0.7, "J": 37.8e6}
FIGURES = ("thermal_efficiency_pct", "fuel_input_kwh", "heat_output_kwh", "coverage_pct", "burner_hours")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with require(InfluxDB)(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture(scope="module")
def day():
    return simulate(Boiler(), Building(), duration=86_400, step=10, seed=3)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        yield store


def logged(day, unit="m3"):
    """The layout, and a row of the node's integers for each minute."""
    table = day.table(60, start=BEGIN).filter(pl.col("time") > BEGIN)
    scale = PER_M3[unit] / 10_000
    channels = {
        Channel("supply_temp", "degC", "0.01"): (table["supply_temp"] - 273.15) * 100,
        Channel("return_temp", "degC", "0.01"): (table["return_temp"] - 273.15) * 100,
        Channel("burner_on", "1", "0.01"): table["burner_on"] * 100,
        Channel("water_total", "m3", "0.001", TOTAL): table["water_total"] * 1000,
        Channel("fuel_total", unit, f"{scale:g}", TOTAL): table["fuel_total"] * 10_000,
    }
    return Layout(60, list(channels)), np.column_stack(list(channels.values())).round().astype(int)


def frames_of(layout, rows, first=0, **more):
    cuts = range(0, len(rows), 200)
    return [make_frame(first + at, layout=layout, values=list(rows[at : at + 200]), **more) for at in cuts]


def forwarded(folder, key, server, frames, sections=FUEL):
    file = boiler_file(folder, sections, key=key, influxdb=server)
    with collecting(file) as collector:
        assert take(collector.store, *frames, key=key) == frames
        assert collector.wait_forwarded(60)
    return file


def report(file, *words):
    return json.loads(run("report", file.path, "--json", *words))


@pytest.mark.parametrize("unit", PER_M3)
def test_a_fuel_meter_of_any_kind_gives_the_same_true_figures_from_each_source(tmp_path, server, day, unit):
    layout, rows = logged(day, unit)
    columns = "".join(f'{c.name} = {{ column = "{c.name}", unit = "{c.unit}" }}\n' for c in layout.channels)
    sections = f'{FUEL}[log]\nstamps = "end"\n[channels]\n{columns}'
    file = forwarded(tmp_path, BoilerKey("units", unit), server, frames_of(layout, rows.tolist()), sections)
    times = [(BEGIN + timedelta(minutes=n + 1)).isoformat() for n in range(len(rows))]
    log = {c.name: rows[:, n] * float(c.scale) for n, c in enumerate(layout.channels)}
    pl.DataFrame({"time": times, **log}).write_csv(tmp_path / "log.csv")
    from_log, stored = report(file, "--log", tmp_path / "log.csv"), report(file)
    assert {key: stored[key] for key in FIGURES} == pytest.approx({key: from_log[key] for key in FIGURES}, rel=1e-9)
    assert {key: stored[key] for key in FIGURES} == {key: report(file, "--source", "influxdb")[key] for key in FIGURES}
    assert stored["thermal_efficiency_pct"] == pytest.approx(100 * day.balance(60, 86_400).efficiency, abs=0.2)


def test_a_rough_day_reads_alike_from_the_store_influxdb_and_an_export(tmp_path, server, day):
    """Coarsened for four hours, a sensor fault, and then two hours without power and a boot with no clock."""
    layout, rows = logged(day)
    coarse = rows[9:240:10].copy()
    water = np.diff(rows[:240, 3], prepend=0).reshape(-1, 10) + 1e-9
    for column in (0, 1):
        coarse[:, column] = np.average(rows[:240, column].reshape(-1, 10), axis=1, weights=water).round()
    faulty = [[(2,), *row[1:]] if 400 <= n < 430 else row for n, row in enumerate(rows[240:720].tolist(), 240)]
    after = rows[840:] - [0, 0, 0, *rows[839, 3:]]
    frames = frames_of(layout, coarse.tolist(), span=10) + frames_of(layout, faulty, 240)
    frames += frames_of(layout, after.tolist(), boot=2**48 - 1, origin=START + 840 * 60, estimated=True)
    file = forwarded(tmp_path, BoilerKey("rough", "day"), server, frames[::-1])

    stored, remote = read_readings(file), read_readings(file, source="influxdb")
    assert stored.table.equals(remote.table)
    assert (stored.findings, stored.units, stored.stamps) == (remote.findings, remote.units, "end")
    assert list(stored.table["span"].drop_nulls()) == [600] * 24
    result = report(file)
    found = {finding["code"]: finding for finding in result["findings"]}
    assert {"coarsened", "sensor-fault", "estimated-time", "gap"} <= found.keys()
    assert "meter-reset" not in found
    assert (found["sensor-fault"]["channel"], found["sensor-fault"]["start"][11:16]) == ("supply_temp", "06:41")
    known = [day.balance(start * 60, end * 60) for start, end in ((10, 400), (430, 720), (841, 1440))]
    assert result["fuel_input_kwh"] == pytest.approx(sum(part.fuel for part in known) / 3.6e6, rel=0.005)
    assert result["heat_output_kwh"] == pytest.approx(sum(part.heat for part in known) / 3.6e6, rel=0.005)
    assert result["coverage_pct"] == pytest.approx(100 * (390 + 290 + 599) / 1430, abs=0.5)

    for name, units in (("day.csv", "us"), ("day.parquet", "si")):
        run("export", file.path, "-o", tmp_path / name, "--units", units)
        copy = boiler_file(tmp_path / units, FUEL)
        run("import", copy.path, tmp_path / name)
        again = report(copy)
        assert {key: again[key] for key in FIGURES} == pytest.approx({key: result[key] for key in FIGURES}, rel=1e-7)
        assert [finding["code"] for finding in again["findings"]] == [f["code"] for f in result["findings"]]


def test_a_period_includes_both_its_ends_and_calibrations_apply(tmp_path, server):
    calibration = '[[calibration]]\nchannel = "supply_temp"\noffset = "1 K"\n'
    file = forwarded(tmp_path, BoilerKey("period", "b"), server, [make_frame(0, 100)], calibration)
    start, end = BEGIN + timedelta(seconds=100), BEGIN + timedelta(seconds=200)
    for source in ("store", "influxdb"):
        readings = read_readings(file, source=source, start=start, end=end)
        assert (readings.start, readings.end, len(readings)) == (start, end, 11)
        assert readings["supply_temp"][0] == pytest.approx(273.15 + 60.09 + 1)
        with pytest.raises(InputError, match=r"period/b .*period\n"):
            read_readings(file, source=source, end=BEGIN)
        with pytest.raises(InputError, match=r'period/B.*\n.*"period/b"'):
            read_readings(boiler_file(tmp_path, key=("period", "B"), name="2.toml", influxdb=server), source=source)


def test_the_source_is_the_log_then_the_store_then_influxdb(tmp_path, server):
    with pytest.raises(InputError, match="names no log"):
        choose_source(boiler_file(tmp_path))
    assert choose_source(boiler_file(tmp_path, influxdb=server)) == "influxdb"
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        assert choose_source(boiler_file(tmp_path, influxdb=server)) == "influxdb"
        take(store, make_frame())
    assert choose_source(boiler_file(tmp_path, influxdb=server)) == "store"
    assert choose_source(boiler_file(tmp_path), [tmp_path / "a.csv"]) == "log"
    assert choose_source(boiler_file(tmp_path, '[log]\nfile = "a.csv"')) == "log"


def test_slices_hold_every_interval_once(tmp_path, store, monkeypatch):
    monkeypatch.setattr(chunk_format, "MAX_ROWS", 300)
    for number in range(8):
        take(store, make_frame(number % 4 * 300, 300, boot=number // 4, origin=START + number // 4 * 20_000))
        store.compact(KEY)
    slices = list(read_slices(boiler_file(tmp_path), source="store", rows=300))
    assert len(slices) > 1
    assert [part.start for part in slices[1:]] == [part.end for part in slices[:-1]]
    assert sum(np.nansum(np.diff(part["fuel_total"])) for part in slices) == pytest.approx(2 * 11.99)


def test_a_time_that_two_sets_of_samples_claim_is_left_out_and_no_meter_jumps(tmp_path, store):
    take(store, make_frame(0, 100), make_frame(100, 100, origin=START - 305))
    readings = read_readings(boiler_file(tmp_path))
    (finding,) = readings.findings
    assert "clock was set back" in finding.text
    assert 300 <= (finding.end - finding.start).total_seconds() <= 340
    rises = np.diff(readings["fuel_total"])
    assert rises[~np.isnan(rises)] == pytest.approx(0.01)


def test_a_meter_that_changed_its_kind_is_never_added_up(tmp_path, store):
    by_mass = Layout(10, [Channel("fuel_total", "kg", "1", TOTAL)])
    take(store, make_frame(), make_frame(boot=2, origin=START + 100, layout=by_mass, values=[(5,), (7,)]))
    file = boiler_file(tmp_path)
    readings = read_readings(file)
    assert (readings.units["fuel_total"], list(readings.table["fuel_total"].drop_nulls())) == ("kg", [5, 7])
    assert "unit-change" in [finding.code for finding in readings.findings]
    assert read_readings(file, end=BEGIN + timedelta(seconds=50)).units["fuel_total"] == "m3"


def device_row(second, channel, value, unit):
    row = {"time": np.array([to_micros(BEGIN + timedelta(seconds=second))]), channel: np.array([float(value)])}
    return fields.from_si(row, {channel: unit}) | {fields.SPOT: np.ones(1)}


def test_another_device_is_joined_to_the_rows_of_the_node_and_not_across_its_silence(tmp_path, store):
    take(store, make_frame(0, 60))
    for second in [*range(3, 200, 17), *range(400, 620, 17)]:
        store.append(KEY, device_row(second, "water_total", 5 + second / 100, "kg"))
    readings = read_readings(boiler_file(tmp_path))
    seconds = readings.seconds - START
    assert (list(seconds), readings.units["water_total"]) == (list(range(10, 601, 10)), "kg")
    expected = np.where((seconds > 190) & (seconds < 400), np.nan, 5 + seconds / 100)
    assert readings["water_total"] == pytest.approx(expected, nan_ok=True)
    assert readings["fuel_total"] == pytest.approx(seconds / 1000)


def test_devices_with_no_node_share_the_times_of_the_most_frequent(tmp_path, store):
    for name, unit, step, offset in (("heat_total", "J", 10, 1), ("fuel_total", "m3", 30, 0)):
        for second in range(offset, 302, step):
            store.append(KEY, device_row(second, name, second, unit))
    readings = read_readings(boiler_file(tmp_path), start=BEGIN)
    seconds = readings.seconds - START
    assert list(seconds) == [0, *range(1, 302, 10)]
    assert readings["fuel_total"][:-1] == pytest.approx(seconds[:-1])


def test_a_report_says_when_the_store_may_have_forgotten_what_influxdb_has(tmp_path, store, server):
    take(store, make_frame())
    file = boiler_file(tmp_path, FUEL + '[store]\nkeep = "1 day"', influxdb=server)
    assert [finding.code for finding in read_readings(file).findings] == ["retention"]
    assert "retention" in [finding.code for finding in report_on(file).findings]
    assert read_readings(boiler_file(tmp_path, influxdb=server)).findings == ()


def test_a_sensor_fault_is_told_once_however_the_period_is_sliced(tmp_path, store, monkeypatch):
    monkeypatch.setattr(chunk_format, "MAX_ROWS", 100)
    faulty = {*range(90, 350), 399, 400, *range(700, 705)}
    for first in range(0, 1000, 100):
        rows = [((1,) if row in faulty else 6000, row + 1) for row in range(first, first + 100)]
        take(store, make_frame(first, values=rows))
        store.compact(KEY)
    slices = list(read_slices(boiler_file(tmp_path), source="store", rows=100))
    (finding,) = (finding for part in slices for finding in part.findings)
    assert len(slices) == 10
    assert "267 samples in 3 spells" in finding.text
    assert (finding.start, finding.end) == (BEGIN + timedelta(seconds=910), BEGIN + timedelta(seconds=7050))


def test_slices_before_a_meter_changed_its_kind_keep_their_own_unit(tmp_path, store, monkeypatch):
    monkeypatch.setattr(chunk_format, "MAX_ROWS", 100)
    by_mass = Layout(10, [Channel("supply_temp", "degC", "0.01"), Channel("fuel_total", "kg", "0.01", TOTAL)])
    for first in range(0, 600, 100):
        take(store, make_frame(first, 100, **({"layout": by_mass} if first >= 300 else {})))
        store.compact(KEY)
    file = boiler_file(tmp_path, FUEL)
    report = field_report(file, read_slices(file, source="store", rows=100))
    # Each kind counts 0.01 in each of 299 intervals. The one between them is lost.
    assert report.value("fuel_burned_kwh") == pytest.approx(2.99 * 37.8e6 + 2.99 / 0.7 * 37.8e6)
