"""A boiler's readings, history, figures and reports."""

import io
import re
from datetime import timedelta

import numpy as np
import openpyxl
import pypdf
import pytest

from boilerlog_edge.base.samples import SECOND, to_micros
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.influx.client import Client
from boilerlog_edge.influx.lines import to_lines
from boilerlog_edge.influx.writer import Writer
from boilerlog_edge.store import Store
from boilerlog_hil.model.run import START
from support.collecting import boiler_file
from support.frames import KEY
from support.live_page import Stage, Visitor, minute


def shown(text, label):
    return float(re.search(rf"{label} ([\d.]+) ", text)[1])


def series(history, name):
    return next(each for panel in history["panels"] for each in panel["series"] if each["name"] == name)


def test_readings_are_the_models_in_the_files_units_and_calibrated(logged, run, tmp_path):
    boiler = dict(logged.tables["boiler"]) | {"units": "us"}
    stage = Stage(logged, tmp_path, boiler=boiler, calibration=[{"channel": "flue_temp", "offset": "5 K"}])

    text = stage.run_to(100).sees("readings")

    assert text.startswith("Live")
    for label, channel, offset in (("Supply temperature", "supply_temp", 0), ("Flue temperature", "flue_temp", 5)):
        assert shown(text, label) == pytest.approx((run.channels[channel][1199] + offset) * 1.8 - 459.67, abs=0.3)
    assert shown(text, "Heat input") == pytest.approx(run.boiler.rated_input / 293.071, rel=0.02)


def test_old_readings_and_faulty_ones_show_no_number(stage):
    assert "No readings yet" in stage.visitor.sees("readings")
    assert "Outdoor temperature 21." in stage.run_to(199).sees("readings")

    faulty = stage.run_to(201).sees("readings")
    assert faulty.startswith("Sensor fault") and "Outdoor temperature Fault" in faulty
    assert "sensor-fault" in stage.visitor.sees("figures")

    silent = stage.run_to(206, heard=False).sees("readings")
    assert silent.startswith("Silent for 5 min") and "No collector is running" in silent
    assert not re.search(r"\d", silent.partition("Heat input")[2].replace("O2", ""))


def test_a_boiler_that_is_warming_up_gets_no_efficiency_and_no_blame(stage):
    for minutes in (1, 10, 29):
        early = stage.run_to(minutes).sees("figures")
        assert "Efficiency –" in early and "in so short a time" in early and "serious" not in early
    assert shown(stage.run_to(70).sees("figures"), "Efficiency") > 50


def test_readings_from_the_future_are_not_live(stage):
    stage.run_to(60)
    stage.now = minute(-300)
    assert stage.visitor.sees("readings").startswith("Clock ahead")


def test_a_broken_boiler_file_is_shown_until_it_is_mended(stage):
    sound = stage.run_to(30).boiler.path.read_text()
    stage.path.write_text(sound.replace("rated_input", "rated_imput"))
    assert 'Did you mean "rated_input"' in stage.visitor.sees("readings")
    assert "Cannot be read" in stage.visitor.client.get("/now").text
    stage.path.write_text(sound)
    assert stage.visitor.sees("readings").startswith("Live")


def test_history_breaks_at_a_gap_and_invents_no_rate_across_it(stage, run):
    stage.run_to(60)
    stage.run_to(90, heard=False)
    history = stage.run_to(120).get("history").json

    (gap,) = history["breaks"]
    assert history["times"][gap] - history["times"][gap - 1] == pytest.approx(1800, abs=40)
    inputs = [value for value in series(history, "heat_input")["mean"] if value is not None]
    assert inputs == pytest.approx([run.boiler.rated_input / 1000] * len(inputs), rel=0.04)


def test_a_year_is_reduced_without_losing_a_spike_and_takes_in_a_late_backlog(tmp_path):
    file, seconds = boiler_file(tmp_path), np.arange(0, 365 * 86_400, 600)
    temps = 60 + 10 * np.sin(seconds / 5e6)
    temps[30_000] = 99.0
    late = (seconds > 100 * 86_400) & (seconds < 110 * 86_400)
    visitor = Visitor(file.path, (START + timedelta(days=365)).timestamp)

    def with_rows(rows):
        with Store(tmp_path / "boilerlog.db", write=True) as store:
            store.append(KEY, {"time": to_micros(START) + seconds[rows] * SECOND, "supply_temp": temps[rows]})
        return visitor.get("history", span=400 * 86_400).json

    assert len(with_rows(~late)["breaks"]) == 1
    history = with_rows(late)

    assert history["breaks"] == []
    assert series(history, "supply_temp")["mean"] == pytest.approx(temps.reshape(365, -1).mean(axis=1), abs=0.01)
    assert max(series(history, "supply_temp")["high"]) == 99.0


def test_times_are_in_the_sites_zone(logged, tmp_path):
    visitor = Stage(logged, tmp_path, site={"timezone": "Asia/Kolkata"}).run_to(120)
    assert [minute(30).timestamp(), "06:00"] in visitor.get("history").json["ticks"]
    assert "2025-01-15 06:00 to 2025-01-15 07:00" in visitor.sees(
        "report", **{"from": "2025-01-15T06:00", "to": "2025-01-15T07:00"}
    )


def test_reports_come_as_pdf_and_workbook_with_the_models_efficiency(stage, run):
    visitor, period = stage.run_to(190), {"from": "2025-01-15T01:00", "to": "2025-01-15T03:00"}
    text = pypdf.PdfReader(io.BytesIO(visitor.get("report", format="pdf", **period).data)).pages[0].extract_text()
    workbook = openpyxl.load_workbook(io.BytesIO(visitor.get("report", format="xlsx", **period).data))
    row = next(row for sheet in workbook for row in sheet.values if "Efficiency" in row)
    found = row[row.index("Efficiency") + 1]

    assert found == pytest.approx(100 * run.balance(3600, 10_800).efficiency, abs=0.2)
    assert f"{found:.1f}" in text


@pytest.mark.parametrize(
    ("part", "query", "said"),
    [
        ("report", {"from": "2025-01-16", "to": "2025-01-15"}, "does not end after"),
        ("report", {"from": "0001-01-01"}, "not a date"),
        ("report", {"from": "2030-01-01"}, "no readings"),
        ("report", {"format": "doc"}, "html, pdf, xlsx"),
        ("history", {"start": "nan"}, "not a number"),
    ],
)
def test_a_bad_period_is_explained(stage, part, query, said):
    assert said in stage.run_to(10).sees(part, 422, **query)


@pytest.mark.parametrize("query", [{"start": 0, "end": 1e300}, {"start": 1e300}, {"end": 0}, {"span": 1e-9}])
def test_history_keeps_to_the_time_that_there_is(stage, query):
    history = stage.run_to(10).get("history", **query).json
    assert START.timestamp() <= history["start"] < history["end"] <= minute(10).timestamp()


def test_a_loggers_file_is_followed_as_it_grows(tmp_path):
    sections = '[log]\nfile = "log.csv"\ntimezone = "UTC"\n[channels]\nsupply_temp = { column = "T", unit = "degC" }'
    rows = "time,T\n2025-01-15 00:00,60\n2025-01-15 00:15,61\n"
    (tmp_path / "log.csv").write_text(rows)
    visitor = Visitor(boiler_file(tmp_path, sections).path, minute(31).timestamp)
    assert "Supply temperature 61.0" in visitor.sees("readings")
    (tmp_path / "log.csv").write_text(rows + "2025-01-15 00:30,62\n")
    assert "Supply temperature 62.0" in visitor.sees("readings")
    assert series(visitor.get("history").json, "supply_temp")["mean"] == [60, 61, 62]


def test_influxdb_shows_as_the_store_does(logged, stage, tmp_path, influxdb):
    remote = Stage(logged, tmp_path / "remote", influxdb={"url": influxdb.url})
    settings = load_settings(remote.file)
    Writer(Client(settings.influxdb)).write(to_lines(remote.samples, [settings.key]))
    remote.run_to(210, heard=False)
    stage.run_to(210)

    for part in ("readings", "history"):
        assert remote.visitor.sees(part) == stage.visitor.sees(part)
