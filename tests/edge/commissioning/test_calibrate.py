import codecs
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_edge.sources import read_readings

FILE = """\
# Kessel Süd: keep this comment
[boiler]
name = "B"   # and this one

[log]
file = "log.csv"
timezone = "UTC"

[channels]
supply_temp = { column = "supply", unit = "degC" }
return_temp = { column = "back", unit = "degC" }
water_total = { column = "water", unit = "L" }
burner_on = { column = "on" }
"""
ICE, WARM, HOT, FIRING = ((f"2026-01-14T0{hour}:00", f"2026-01-14T0{hour}:50") for hour in range(4))
TRUE = np.repeat([0.0, 40.0, 80.0, 60.0], 60)
EARLY = ("--since", "2026-01-01")


@pytest.fixture
def path(tmp_path):
    """Both sensors lie for an hour each in ice and two baths. The meter passes 10 L a minute and counts 3 % more."""
    minutes = np.arange(240)
    times = [datetime(2026, 1, 14, tzinfo=UTC) + timedelta(minutes=int(minute)) for minute in minutes]
    read = {"supply": 0.3 + 1.004 * TRUE, "back": -0.2 + 0.998 * TRUE, "water": 10.3 * minutes, "on": minutes // 180}
    pl.DataFrame({"time": times, **read}).write_csv(tmp_path / "log.csv")
    (tmp_path / "b.toml").write_text(FILE, encoding="utf-8")
    return tmp_path / "b.toml"


def celsius(path, channel):
    return read_readings(load_boiler_file(path))[channel] - 273.15


def gain(printed):
    return float(re.search(r"gain = (.*)", printed)[1])


def test_ice_point_applies_from_its_date_and_can_be_repeated(path, boilerlog):
    for _ in range(2):
        boilerlog("calibrate", path, "ice-point", "supply_temp", "return_temp", "--during", "2026-01-14T00:10", ICE[1])
        assert celsius(path, "supply_temp")[[9, 10]] == pytest.approx([0.3, 0], abs=1e-4)
        assert celsius(path, "return_temp")[10] == pytest.approx(0, abs=1e-4)


def test_two_points_mend_the_whole_range_and_a_later_ice_point_keeps_the_slope(path, boilerlog):
    periods = ("--during", *ICE, "--during", *HOT)
    boilerlog("calibrate", path, "two-point", "supply_temp", "--true", "32 degF", "80 degC", *periods)
    assert celsius(path, "supply_temp") == pytest.approx(TRUE, abs=2e-4)
    boilerlog("calibrate", path, "ice-point", "supply_temp", "--read", "0.3 degC", "--since", "2026-01-14T00:30")
    assert celsius(path, "supply_temp") == pytest.approx(TRUE, abs=2e-4)


def test_a_matched_pair_agrees_with_the_calibrated_return(path, boilerlog):
    boilerlog("calibrate", path, "ice-point", "return_temp", "--during", *ICE, *EARLY)
    boilerlog("calibrate", path, "pair", "--during", *WARM, *EARLY)
    difference = celsius(path, "supply_temp") - celsius(path, "return_temp")
    assert difference[[70, 130]] == pytest.approx([0, 0.24], abs=2e-4)
    boilerlog("calibrate", path, "pair", "--during", *WARM, "--during", *HOT, *EARLY)
    assert celsius(path, "supply_temp") == pytest.approx(celsius(path, "return_temp"), abs=2e-4)


def test_a_flow_meter_against_a_scale(path, boilerlog):
    # A scale in air shows 0.106 % less than water's mass.
    shown = 0.5 * PropsSI("D", "T", 313.15, "P", 101_325, "Water") / 1.00106
    typed = ("--read", "515 L", "--temp", "40 degC", "--dry-run")
    printed = boilerlog("calibrate", path, "flow", "water_total", "--weighed", f"{shown} kg", *typed).out
    assert gain(printed) == pytest.approx(1 / 1.03, abs=2e-4)
    assert path.read_text("utf-8") == FILE
    boilerlog("calibrate", path, "flow", "water_total", "--weighed", f"{shown} kg", "--during", *WARM)
    litres = np.diff(read_readings(load_boiler_file(path))["water_total"]) * 1000
    assert litres[[10, 200]] == pytest.approx([10.3, 10], abs=0.003)


def test_oil_is_weighed_at_the_density_of_the_delivery_that_is_being_burned(path, boilerlog):
    fuel = '[fuel]\nkind = "oil-2"\ndensity = "870 kg/m3"\nchanges = [{ from = 2025-06-01, density = "840 kg/m3" }]\n'
    path.write_text(FILE + fuel, encoding="utf-8")
    printed = boilerlog("calibrate", path, "flow", "fuel_total", "--weighed", "8.4 kg", "--read", "10 L").out
    assert gain(printed) == pytest.approx(1, abs=0.002)  # The air's buoyancy adds 0.13 %.


@pytest.mark.parametrize(
    "saved",
    [
        FILE.encode(),
        FILE.rstrip().encode("cp1252"),
        codecs.BOM_UTF8 + FILE.replace("\n", "\r\n").encode(),
        FILE.encode("utf-16"),
    ],
    ids=["utf-8", "ansi", "notepad", "utf-16"],
)
def test_the_rest_of_the_file_stays_byte_for_byte(path, boilerlog, saved):
    path.write_bytes(saved)
    boilerlog("calibrate", path, "ice-point", "supply_temp", "--read", "32.54 degF", *EARLY)
    assert path.read_bytes().startswith(saved)
    assert celsius(path, "supply_temp")[0] == pytest.approx(0, abs=1e-4)


def test_a_list_of_calibrations_on_one_line_is_extended(path, boilerlog):
    path.write_text('calibration = [{ channel = "return_temp", offset = "0.2 K" }]\n' + FILE, encoding="utf-8")
    boilerlog("calibrate", path, "ice-point", "supply_temp", "--read", "0.3 degC", *EARLY)
    assert [celsius(path, name)[0] for name in ("supply_temp", "return_temp")] == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (("ice-point", "supply_temp", "--during", *WARM), "too much to calibrate away"),
        (("ice-point", "supply_temp", "--during", ICE[0], WARM[1]), "had not settled"),
        (("ice-point", "supply_temp", "--during", ICE[1], ICE[0]), "does not end after"),
        (("ice-point", "supply_temp"), "no readings in this period"),
        (("ice-point", "suply_temp", "--during", *ICE), '"supply_temp"'),
        (("ice-point", "flue_temp", "--during", *ICE), "has 0 readings"),
        (("ice-point", "supply_temp", "return_temp", "--read", "0 degC"), "one each"),
        (("two-point", "supply_temp", "--true", "0 degC", "2 degC", "--read", "0 degC", "2 degC"), "too close"),
        (("two-point", "supply_temp", "--true", "0 degC", "80 degC", "--during", *ICE), "2 periods"),
        (("pair", "--during", *FIRING), "burner fired"),
        (("flow", "water_total", "--weighed", "500 lb", "--during", *WARM), "a mistake"),
        (("flow", "water_total", "--weighed", "50 kg", "--read", "50 L"), "--temp"),
        (("flow", "water_total", "--weighed", "50"), "period is not known"),
    ],
)
def test_a_doubtful_calibration_is_refused_and_changes_nothing(path, boilerlog, words, told):
    assert told in boilerlog("calibrate", path, *words, status=2).err
    assert path.read_text("utf-8") == FILE
