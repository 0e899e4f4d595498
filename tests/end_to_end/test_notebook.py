"""boilerlog as a notebook uses it."""

import html
import pkgutil
import re
import tomllib
from datetime import datetime
from importlib import import_module
from pathlib import Path

import polars as pl
import pytest

import boilerlog
from boilerlog_analysis import formulas

ROOT = Path(__file__).parents[2]
FIELD = ROOT / "examples/field"


@pytest.fixture(scope="module")
def file():
    return boilerlog.load_boiler_file(FIELD / "boiler.toml")


@pytest.fixture(scope="module")
def report(file):
    return boilerlog.field_report(file, boilerlog.read_readings(file), start=datetime(2025, 4, 1, 6))


def test_one_import_gives_all_that_the_manual_lists():
    rows = re.findall(r"^\| `(boilerlog_[\w.]+)` \|([^|]+)\|", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    listed = {name: module for module, cell in rows if ".formulas." not in module for name in re.findall(r"\w+", cell)}
    assert set(boilerlog.__all__) == {*listed, "formulas"}
    assert all(getattr(boilerlog, name) is getattr(import_module(module), name) for name, module in listed.items())
    assert set(boilerlog.formulas.__all__) == {found.name for found in pkgutil.iter_modules(formulas.__path__)}


def test_a_dict_and_a_date_as_text_give_what_a_file_and_a_datetime_give(report):
    sections = tomllib.loads((FIELD / "boiler.toml").read_text("utf-8"))
    sections["log"] |= {"file": (FIELD / "log.csv",), "date_order": None}
    file = boilerlog.load_boiler_file(sections)
    sections["fuel"].clear()
    same = boilerlog.field_report(file, boilerlog.read_readings(file), start="2025-04-01 06:00")
    assert boilerlog.to_json(same) == boilerlog.to_json(report)


def test_a_mistake_in_a_dict_or_a_date_is_refused_with_its_place(file):
    with pytest.raises(boilerlog.InputError) as refused:
        boilerlog.load_boiler_file({"boiler": {"rated_imput": "500 kW"}})
    assert "rated_imput" in refused.value.place
    with pytest.raises(boilerlog.InputError) as refused:
        boilerlog.read_readings(file, end="01/02/2025")
    assert refused.value.place == "end"


def test_a_result_is_one_line_as_text_and_its_report_as_html(report):
    assert len(repr(report)) < 200 and report.subject in repr(report)
    framed = re.fullmatch(r'<iframe [^<>]*srcdoc="([^"<>]*)"[^<>]*></iframe>', report._repr_html_())
    assert html.unescape(framed[1]).count("<svg") == boilerlog.to_html(report).count("<svg") > 0


def test_frames_hold_the_figures_as_numbers(report):
    values = boilerlog.to_frames(report)["Figures"]["Value"]
    assert values.dtype == pl.Float64
    assert pytest.approx(boilerlog.to_json(report)["thermal_efficiency_pct"]) in values.drop_nulls().to_list()


def test_frames_keep_times_with_their_zone_and_every_table_of_one_title():
    rating = boilerlog.rate(boilerlog.load_boiler_file(ROOT / "examples/bts2000-gas-water/boiler.toml"))
    frames = boilerlog.to_frames(rating, "us")
    assert len(frames) == 2 + bool(rating.findings) + sum(hasattr(block, "rows") for block in rating.blocks())
    assert frames["Test conditions"]["When"].dtype == pl.Datetime
