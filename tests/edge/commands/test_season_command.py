import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

from boilerlog_edge.cli import main
from boilerlog_edge.store import Store
from boilerlog_node.layout import Channel, Layout
from support.collecting import boiler_file, run
from support.frames import make_frame, take
from support.seasons import A3_SEASON, BTU_PER_KWH, a3_curve, new_york_like

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_one_run_gives_text_html_and_pdf(tmp_path, capsys):
    page, pdf = tmp_path / "year.html", tmp_path / "year.pdf"
    assert main(["season", str(EXAMPLES / "season-hourly" / "boiler.toml"), "-o", str(page), "-o", str(pdf)]) == 0
    printed = capsys.readouterr().out
    in_pdf = " ".join(sheet.extract_text() for sheet in PdfReader(pdf).pages)
    assert all("Payback" in text and "Vent damper" in text for text in (printed, page.read_text(), in_pdf))
    assert "Quickest to pay back: Smaller nozzle" in printed
    for plot in ("Hours per temperature", "Fuel per temperature", "Input against output"):
        assert plot in page.read_text()
        assert plot in in_pdf


@pytest.mark.parametrize(
    ("command", "example"),
    [("season", "season-bins"), ("rate", "direct"), ("rate", "btec-stack-loss"), ("rate", "btec-direct")],
)
def test_the_examples_run(command, example, capsys):
    assert main([command, str(EXAMPLES / example / "boiler.toml"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert 70 < result["seasonal_efficiency_pct" if command == "season" else "thermal_efficiency_pct"] < 85


def test_a_report_does_not_overwrite_the_curve_that_it_reads(tmp_path, capsys):
    (tmp_path / "rating.json").write_text("{}")
    (tmp_path / "boiler.toml").write_text('[curve]\nfile = "rating.json"\n' + A3_SEASON)
    assert main(["season", str(tmp_path / "boiler.toml"), "-o", str(tmp_path / "rating.json")]) == 2
    assert "overwrite" in capsys.readouterr().err


def test_a_refusal_names_file_place_cause_and_remedy(tmp_path, capsys):
    (tmp_path / "boiler.toml").write_text(a3_curve(300_000, 9063).replace("399363", "290000") + A3_SEASON)
    assert main(["season", str(tmp_path / "boiler.toml"), "--json"]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert all(words in err for words in ("boiler.toml", "[curve]", "above 100 %", "lower heating value"))


def test_the_sites_weather_comes_from_the_store(tmp_path):
    celsius, layout = new_york_like(), Layout(3600, [Channel("outdoor_temp", "degC", "0.1")])
    rows = [[round(10 * temp)] for temp in celsius]
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, *(make_frame(at, layout=layout, values=rows[at : at + 200]) for at in range(0, len(rows), 200)))
    building = 'design_load = "300000 Btu/h"\ndesign_temp = "-20 degC"\nbalance_temp = "15 degC"'
    file = boiler_file(tmp_path, a3_curve(300_000, 9063) + f'[season]\nmethod = "hourly"\nweather = "site"\n{building}')
    result = json.loads(run("season", file.path, "--json"))
    fuel = np.sum(9063 + 1.301 * 300_000 * np.maximum(15 - celsius, 0) / 35)
    assert result["fuel_input_kwh"] * BTU_PER_KWH == pytest.approx(fuel, rel=1e-3)
    assert result["findings"] == []


@pytest.mark.parametrize(("command", "example"), [("rate", "btec-direct"), ("rate", "bnl-cycle"), ("report", "field")])
def test_one_boiler_file_serves_the_measurement_and_then_the_season(tmp_path, command, example):
    """At one steady load the season must give back the curve's point, and be no surer than the measurement."""
    path = shutil.copytree(EXAMPLES / example, tmp_path / "site") / "boiler.toml"
    text = path.read_text("utf-8") + '[curve]\nfile = "rating.json"\n[season]\nmethod = "bins"\n'
    text += 'design_load = "LOAD kW"\nbins = { unit = "degC", temps = [-10], hours = [1000] }\n'
    path.write_text(text.replace("LOAD", "10"), "utf-8")
    measured = json.loads(run(command, path, "--json", "-o", path.with_name("rating.json")))
    load = measured.get("heat_output_kw") or measured["heat_output_kwh"] / (8 * 7 * 24)
    path.write_text(text.replace("LOAD", str(load)), "utf-8")
    year = json.loads(run("season", path, "--json"))
    assert year["seasonal_efficiency_pct"] == pytest.approx(measured["thermal_efficiency_pct"], abs=0.7)
    assert 0.97 < year["seasonal_efficiency_u95_pct"] / measured["thermal_efficiency_u95_pct"] < 2
