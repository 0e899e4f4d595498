"""`boilerlog report` and `boilerlog fleet`, as a user runs them."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.fleet import Member, summaries
from boilerlog_hil.model import Boiler, Building, simulate
from support.collecting import boiler_file, collecting
from support.field_logs import GAS, changed, cycling, modelled, write_log

DATA = Path(__file__).parents[3] / "shared" / "data"
WATER = ("fuel_total", "water_total", "supply_temp", "return_temp")


def with_efficiency(percent):
    return changed(cycling(days=1), water_flow=lambda flow: flow * percent / 80)


@pytest.fixture(scope="module")
def winter():
    return simulate(Boiler(), Building(), duration=40 * 86_400, step=120)


@pytest.fixture
def winter_file(tmp_path, winter):
    fuel = '[fuel]\nkind = "natural-gas"\nhhv = "37.8 MJ/m3"\n'
    return write_log(tmp_path, modelled(winter, *WATER, "outdoor_temp", interval=3600), sections=fuel)


@pytest.mark.parametrize("source", ["log", "store"])
def test_a_period_is_compared_with_the_readings_before_it(boilerlog, winter_file, winter, source):
    if source == "store":
        boilerlog("import", winter_file)
    report = boilerlog(
        "report", winter_file, "--source", source, "--from", "2025-02-14", "--to", "2025-02-21", "--json"
    )
    week, before = (winter.balance(day * 86_400, (day + 7) * 86_400).fuel for day in (30, 23))
    assert report["fuel_burned_kwh"] == pytest.approx(week / 3.6e6)
    assert report["metered_fuel_change_from_last_period_pct"] == pytest.approx(100 * (week / before - 1))
    assert report["fuel_change_from_last_period_pct"] == pytest.approx(0, abs=1.5)
    assert report["fuel_change_from_last_year_pct"] is None


def test_the_fitted_curve_feeds_season(boilerlog, tmp_path, winter_file, winter):
    boilerlog("report", winter_file, "-o", tmp_path / "field.json")
    outdoor = winter.channels["outdoor_temp"].mean() - 273.15
    (tmp_path / "season.toml").write_text(
        '[curve]\nfile = "field.json"\n[season]\nmethod = "bins"\ndesign_load = "80 kW"\ndesign_temp = "-15 degC"\n'
        f'balance_temp = "18 degC"\nbins = {{ unit = "degC", temps = [{outdoor - 1}], hours = [960] }}\n'
    )
    season = boilerlog("season", tmp_path / "season.toml", "--json")
    assert season["seasonal_efficiency_pct"] == pytest.approx(100 * winter.balance().efficiency, abs=0.3)


def test_the_report_as_html_pdf_and_xlsx(boilerlog, tmp_path):
    path = write_log(tmp_path, cycling(days=1), sections='[boiler]\nname = "<b>East</b>"\n' + GAS)
    boilerlog("report", path, *(word for kind in ("html", "pdf", "xlsx") for word in ("-o", tmp_path / f"r.{kind}")))
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "&lt;b&gt;East" in page and "<b>East" not in page and "80.0" in page and "Lengths of burns" in page
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")
    assert b"Burner starts" in zipfile.ZipFile(tmp_path / "r.xlsx").read("xl/sharedStrings.xml")


def test_a_fleet_is_ranked_and_one_bad_boiler_does_not_sink_the_page(boilerlog, tmp_path):
    paths = [write_log(tmp_path, with_efficiency(percent), f"b{percent}") for percent in (85, 70, 800, 78)]
    (tmp_path / "broken.toml").write_text("[boiler")
    fleet = boilerlog("fleet", *paths, tmp_path / "broken.toml", "--json")
    assert [(b["name"], b["rank"]) for b in fleet["boilers"]] == [
        ("b70", 1),
        ("b78", 2),
        ("b85", 3),
        ("b800", None),
        ("broken.toml", None),
    ]
    assert fleet["thermal_efficiency_pct"] == pytest.approx((85 + 70 + 78) / 3, abs=0.1)
    assert "unit-mistake" in fleet["boilers"][3]["codes"]
    assert "not valid TOML" in fleet["boilers"][4]["problem"]
    assert "no boiler can be reported on" in boilerlog("fleet", tmp_path / "broken.toml", status=2).err


class FatalPath(type(Path())):
    """Ends the process that is handed it, as the system ends one that takes too much memory."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_fleet_goes_on_when_a_worker_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0, 1}, raising=False)
    paths = [write_log(tmp_path, with_efficiency(percent), f"b{percent}") for percent in (70, 75, 80)]
    fatal, *others = summaries([Member(path) for path in (FatalPath(tmp_path / "huge.toml"), *paths)])
    assert (fatal.name, "stopped short" in fatal.problem) == ("huge.toml", True)
    assert [boiler.efficiency for boiler in others] == pytest.approx([0.70, 0.75, 0.80], abs=0.002)


def test_a_fleet_straight_from_influxdb(boilerlog, tmp_path, influxdb):
    files = []
    for site, percent in (("north", 72), ("south", 84)):
        log = write_log(tmp_path, with_efficiency(percent), site).read_text()
        files.append(boiler_file(tmp_path, log, key=BoilerKey(site, "b1"), name=f"{site}.toml", influxdb=influxdb))
        boilerlog("import", files[-1].path)
    with collecting(*files) as collector:
        assert collector.wait_forwarded(60)
    (tmp_path / "office").mkdir()
    (tmp_path / "office" / "all.toml").write_text(f'{GAS}[influxdb]\nurl = "{influxdb.url}"\n')
    fleet = boilerlog("fleet", tmp_path / "office" / "all.toml", "--all", "--json")
    assert {b["name"]: b["thermal_efficiency_pct"] for b in fleet["boilers"]} == pytest.approx(
        {"north/b1": 72, "south/b1": 84}, abs=0.1
    )


@pytest.mark.skipif(not DATA.exists(), reason="the real plant's log is not here")
def test_a_real_plant_whose_meters_lag_each_other_gets_no_false_finding(boilerlog, tmp_path):
    (tmp_path / "plant.toml").write_text(
        f"[fuel]\nkind = 'natural-gas'\n[log]\nfile = '{DATA / 'condensing-plant-hourly.csv'}'\ntime = 'datetime_UTC'\n"
        "[channels]\nfuel_flow = { column = 'gas', unit = 'W' }\nheat_flow = { column = 'hw', unit = 'W' }\n"
    )
    report = boilerlog("report", tmp_path / "plant.toml", "--json")
    # Its efficiency did fall for one winter, while the supply was fixed at 60 °C, and then it rose again.
    assert sorted(finding["code"] for finding in report["findings"]) == ["gap", "step-change", "step-change"]
    assert report["thermal_efficiency_pct"] == pytest.approx(82.4, abs=0.1)


def test_typed_and_shown_times_are_the_sites_where_the_logger_keeps_utc(boilerlog, tmp_path):
    (tmp_path / "log.csv").write_text("time,gas\n" + "".join(f"2026-01-14 {h:02}:00,{h * h}\n" for h in range(24)))
    (tmp_path / "boiler.toml").write_text(
        '[site]\ntimezone = "America/New_York"\n[log]\nfile = "log.csv"\ntimezone = "UTC"\n'
        '[channels]\nfuel_total = { column = "gas", unit = "kWh" }\n'
    )
    report = boilerlog(
        "report", tmp_path / "boiler.toml", "--from", "2026-01-14T05:00", "--to", "2026-01-14T10:00", "--json"
    )
    assert report["start"] == "2026-01-14T05:00:00-05:00"
    assert report["fuel_burned_kwh"] == pytest.approx(15**2 - 10**2)


def test_plots_drawn_by_other_processes_are_those_drawn_in_this_one(boilerlog, winter_file, tmp_path):
    boilerlog("report", winter_file, "-o", tmp_path / "first.html")  # From here on Matplotlib is loaded.
    boilerlog("report", winter_file, "-o", tmp_path / "here.html")
    command = [sys.executable, "-m", "boilerlog_edge", "report", winter_file]
    outputs = ["-o", tmp_path / "ahead.pdf", "-o", tmp_path / "ahead.html"]
    # Its pipes close only when every process that it started has ended.
    assert subprocess.run([*command, *outputs], capture_output=True, check=True).stderr == b""
    page = (tmp_path / "ahead.html").read_text()
    assert page.count("<svg") > 5
    assert page == (tmp_path / "here.html").read_text()
    refused = subprocess.run([*command, *outputs, "--from", "1999-01-01", "--to", "1999-02-01"], capture_output=True)
    assert (refused.returncode, refused.stderr.count(b"boilerlog:"), b"Traceback" in refused.stderr) == (2, 1, False)


@pytest.mark.parametrize("one_log", [True, False])
def test_a_fleet_counts_a_shared_gas_meter_once(boilerlog, tmp_path, one_log):
    whole = cycling(days=2)
    paths = [
        write_log(tmp_path, whole.with_channels(water_flow=whole["water_flow"] * share), name)
        for name, share in (("lead", 0.55), ("lag", 0.45))
    ]
    if one_log:
        whole.table.with_columns(lead=whole["water_flow"] * 0.8, lag=whole["water_flow"] * 0.2).write_csv(
            tmp_path / "all.csv"
        )
        for path in paths:
            text = path.read_text().replace(f"{path.stem}.csv", "all.csv")
            path.write_text(text.replace('column = "water_flow"', f'column = "{path.stem}"'))
    fleet = boilerlog("fleet", *paths, "--json")
    assert fleet["thermal_efficiency_pct"] == pytest.approx(80, abs=0.1)
    assert fleet["fuel_burned_kwh"] == pytest.approx(120 * 16, rel=1e-3)
    assert [(each["name"], each["rank"]) for each in fleet["boilers"]] == [
        ("lead + lag", 1),
        ("lead", None),
        ("lag", None),
    ]
