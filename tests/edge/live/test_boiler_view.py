"""A boiler's readings, history, figures and reports."""

import io
import re
import shutil
from datetime import timedelta

import numpy as np
import openpyxl
import polars as pl
import pypdf
import pytest

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.boiler_file.events import read_events
from boilerlog_edge.base.samples import SECOND, to_micros
from boilerlog_edge.config.settings import load_settings
from boilerlog_edge.influx.client import Client
from boilerlog_edge.influx.lines import to_lines
from boilerlog_edge.influx.writer import Writer
from boilerlog_edge.live.app import make_app
from boilerlog_edge.live.boiler import load_boilers
from boilerlog_edge.live.guard import Guard
from boilerlog_edge.store import Store
from boilerlog_edge.store.updates import Update, set_update
from boilerlog_hil.model.run import START
from support.collecting import boiler_file
from support.frames import KEY
from support.live_page import Stage, Visitor, minute, words
from support.servers import wait_until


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


def test_a_node_shows_its_health_its_firmware_and_what_is_not_yet_deployed(logged, tmp_path):
    folder = shutil.copytree(logged.path.parent, tmp_path / "copy")
    path = folder / logged.path.name
    path.write_text(path.read_text().replace('interval = "10 s"', 'interval = "20 s"'))

    page = Visitor(path, minute(210).timestamp).get("readings").text
    assert 'data-code="settings-differ"' in page
    assert {"Node", "Firmware", "Settings"} <= set(re.findall("<dt>(.*?)</dt>", page))

    for state, codes in (("waiting", []), ("undone", ["update-failed", "settings-differ"])):
        with Store(folder / "boilerlog.db", write=True) as store, store.database.writing() as db:
            update = Update(serial=1, firmware="9.9-new", pieces=3, queued=0, changed=0, state=state, why="crash")
            set_update(db, load_settings(logged).key, update)
        page = Visitor(path, minute(210).timestamp).get("readings").text
        assert "9.9-new" in page and re.findall(r'data-code="(.*?)"', page) == ["sensor-fault", *codes]


def test_a_plant_shows_each_boiler(tmp_path):
    rows = [f"{minute(10 * row).isoformat()},{row % 6 < 3:d},{row % 12 < 2:d},{row == 144:d}" for row in range(145)]
    (tmp_path / "log.csv").write_text("\n".join(["time,one,two,locked", *rows]))
    boilers = '[boilers.B1]\nchannels.burner_on.column = "one"\n[boilers.B2]\nchannels.burner_on.column = "two"\n'
    file = boiler_file(tmp_path, f'[log]\nfile = "log.csv"\n{boilers}channels.lockout.column = "locked"\n')
    visitor = Visitor(file.path, minute(1440).timestamp)

    assert "B1 firing · B2 firing" in words(visitor.client.get("/now").text)
    assert 'data-code="lockout"' in visitor.client.get("/now").text
    assert re.search(r"B1 12.0 h 24 .*B2 4.0 h 12 ", visitor.sees("figures"))
    assert [each["name"] for each in visitor.get("history").json["panels"][0]["series"]] == [
        "B1.burner_on",
        "B2.burner_on",
    ]


def logged_days(folder, name, days, change=lambda columns: None, sections=""):
    """A boiler that cycles through the day, logged every 10 minutes. `change` may spoil its columns."""
    rows = np.arange(days * 144 + 1)
    gas = np.round((rows % 6 < 4) * (60 + 30 * np.sin(rows / 23) + rows % 7), 2)
    back = np.round(50 + 3 * np.sin(rows / 5), 2)
    flow = np.round(3600 + 200 * np.sin(rows / 3), 1)
    columns = {"fuel_flow": gas, "water_flow": flow, "return_temp": back}
    columns["supply_temp"] = np.round(back + 0.8 * gas * 3600 / (4.182 * flow), 2)
    change(columns)
    table = pl.DataFrame({"time": [minute(10 * int(row)).isoformat() for row in rows], **columns})
    table.write_csv(folder / f"{name}.csv")
    units = {"fuel_flow": "kW", "water_flow": "kg/h", "return_temp": "degC", "supply_temp": "degC"}
    channels = "".join(f'{each} = {{ column = "{each}", unit = "{unit}" }}\n' for each, unit in units.items())
    head = f'[boiler]\nname = "{name}"\n[fuel]\nkind = "natural-gas"\n[log]\nfile = "{name}.csv"\n'
    (folder / f"{name}.toml").write_text(f"{head}[channels]\n{channels}{sections}", "utf-8")
    return folder / f"{name}.toml"


def test_the_fleet_puts_first_what_is_wrong_and_says_since_when(tmp_path):
    def unplug(rows):
        return lambda columns: columns["supply_temp"][-rows:].fill(-127)

    def freeze(columns):
        columns["return_temp"][-130:-30] = 50.0

    paths = [
        logged_days(tmp_path, "A sound", 4),
        logged_days(tmp_path, "B recovered", 4, freeze),
        logged_days(tmp_path, "C just now", 4, unplug(1)),
        logged_days(tmp_path, "D for days", 4, unplug(2 * 144)),
    ]
    client = make_app(load_boilers(paths, minute(4 * 1440).timestamp), Guard(None)).test_client()

    first = client.get("/now").text
    assert "127" not in words(first) and "badge live" not in first
    wait_until(lambda: "Working out" not in client.get("/now").text, "the fleet's figures")
    cards = client.get("/now").text.split("<article")[1:]

    assert [words(card.partition(">")[2])[0] for card in cards] == ["C", "D", "B", "A"]
    assert [re.findall(r'data-code="(.*?)"', card)[:1] for card in cards] == [*[["out-of-range"]] * 2, ["flatline"], []]
    assert "Since 2025-01-18 23:50" in cards[0] and "Since 2025-01-17 00:00" in cards[1]
    assert ["badge live" in card for card in cards] == [False, False, False, True]
    assert "127" not in words("".join(cards))
    visitor = Visitor(paths[3], minute(4 * 1440).timestamp)
    assert "127" not in visitor.sees("readings") and "Heat output –" in visitor.sees("readings")
    history = visitor.get("history", span=4 * 86_400).json
    assert min(filter(None, series(history, "supply_temp")["low"])) > 40 and history["left_out"]


def test_a_copied_channel_gives_no_efficiency_and_no_reading_on_a_day_that_would_hide_it(tmp_path):
    def copy(columns):
        # On the last day the flow is too steady to show that the gas follows it.
        columns["water_flow"][-150:] = np.repeat([3600.0, 3650.0, 3620.0], 50)
        columns["fuel_flow"] = columns["water_flow"] / 40
        columns["supply_temp"][-150:] = columns["return_temp"][-150:] + 17.2

    visitor = Visitor(logged_days(tmp_path, "B", 9, copy), minute(9 * 1440).timestamp)

    for days in (1, 7):
        assert 'data-code="duplicate-channel"' in visitor.get("figures", days=days).text
        assert "Efficiency –" in visitor.sees("figures", days=days)
    assert "Heat input –" in visitor.sees("readings") and "Fuel flow Rejected" in visitor.sees("readings")
    assert "Heat" not in [panel["title"] for panel in visitor.get("history").json["panels"]]


def test_a_card_names_the_period_that_it_covers_and_heat_input_agrees_with_fuel_flow(tmp_path):
    visitor = Visitor(logged_days(tmp_path, "B", 3), minute(3 * 1440).timestamp)

    assert visitor.sees("figures", days=30).startswith("3 days 2025-01-15 00:00 to 2025-01-18 00:00")
    assert shown(visitor.sees("figures", days=30), "Efficiency") == pytest.approx(80, abs=1)
    # The burner has fired at the last row, and not at the row before.
    assert shown(visitor.sees("readings"), "Heat input") == shown(visitor.sees("readings"), "Fuel flow") > 0


def test_an_event_goes_into_the_boiler_file_once_and_shows_on_the_chart(tmp_path):
    path = logged_days(tmp_path, "B", 3, sections="# A comment.\n")
    visitor = Visitor(path, minute(3 * 1440).timestamp)
    for wrong in ({"text": " "}, {"text": "x", "date": "Monday"}, {"text": "x", "until": "2025-01-01"}):
        visitor.enters(422, "events", **wrong)

    for _ in range(2):
        visitor.enters(part="events", text='<b>"New"\n[pump]', date="2025-01-16", until="2025-01-16", exclude="on")

    assert read_events(load_boiler_file(path)) == [('<b>"New" [pump]', minute(1440), minute(2880), True)]
    assert "# A comment." in path.read_text() and "<b>" not in visitor.get("events").text
    (mark,) = visitor.get("history", span=3 * 86_400).json["marks"]
    assert (mark["start"], mark["end"]) == (minute(1440).timestamp(), minute(2880).timestamp())


def test_no_message_shows_a_folder_of_the_server(tmp_path):
    folder = tmp_path / "Boiler house" / "secret"
    folder.mkdir(parents=True)
    logged = Visitor(logged_days(folder, "B", 1, sections='[test]\nmethod = "direct"\n'))
    stored = Visitor(boiler_file(folder).path)
    (folder / "B.csv").unlink()

    for visitor in (logged, stored):
        for address in ("/now", *(visitor.address + part for part in ("readings", "figures", "report", "rating"))):
            text = visitor.client.get(address).text
            assert not any(name in text for name in (tmp_path.name, "house", "secret")), text
    assert "B.csv" in logged.sees("readings")


@pytest.mark.parametrize(("start", "end", "moved_to"), [(-20, 10, (1 / 6, 30 + 1 / 6)), (50, 80, (30, 60))])
def test_a_period_past_the_end_of_the_log_keeps_its_length(stage, start, end, moved_to):
    history = stage.run_to(60).get("history", start=minute(start).timestamp(), end=minute(end).timestamp()).json
    assert (history["start"], history["end"]) == pytest.approx([minute(at).timestamp() for at in moved_to], abs=10)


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


def test_a_bad_period_is_refused(stage):
    visitor = stage.run_to(10)
    for query in ({"from": "2025-01-16", "to": "2025-01-15"}, {"from": "0001-01-01"}, {"from": "2030-01-01"}):
        visitor.get("report", 422, **query)
    visitor.get("report", 422, format="doc")
    visitor.get("history", 422, start="nan")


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

    for visitor in (remote.visitor, stage.visitor):
        visitor.enters(mark="start", time="01:15")
        visitor.enters(mark="stop", time="03:15")
        visitor.types("co", "900 ppm", time="01:14")

    assert remote.visitor.boiler.source == "influxdb"  # Although the notebook has made a store.
    for part in ("readings", "history", "figures", "standing", "notebook"):
        assert remote.visitor.sees(part) == stage.visitor.sees(part)
    assert remote.visitor.rating()["co_ppm"] == pytest.approx(900)
    assert "InfluxDB" in remote.visitor.sees("report")
