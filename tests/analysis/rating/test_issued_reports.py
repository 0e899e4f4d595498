"""The report that a laboratory issues, several runs in one report, and emissions in every method."""

import hashlib

import numpy as np
import pytest
from scipy import stats

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating import rate
from boilerlog_analysis.render import to_json
from support.bts_bench import make_bench, period
from support.lab_runs import codes, failures, rated, readings_of

REPORT = '[test.report]\nnumber = 17\nmodel = "B-1000"\n'
METER = '[[test.instruments]]\nname = "Gas meter"\nserial = 4471\nchannels = "fuel_total"\n'


@pytest.mark.parametrize(
    ("dates", "valid"),
    [
        ("calibrated = 2025-06-01\ndue = 2026-01-14", True),
        ("calibrated = 2025-06-01\ndue = 2026-01-13", False),
        ("calibrated = 2025-01-14", True),
        ("calibrated = 2025-01-13", False),
        ("calibrated = 2026-01-15", False),
    ],
)
def test_an_instrument_must_be_in_calibration_on_the_day_of_the_test(dates, valid):
    result = make_bench(step=15).rate(METER + dates)
    assert failures(to_json(result)) == ([] if valid else ["calibration"])
    assert [check.status for check in result.checks if check.code == "instruments"] == ["not-measured"]
    signatures = [chapter.blocks[-1].rows[0][0] for chapter in result.chapters if chapter.new_page]
    assert [text.startswith("INVALID") for text in signatures] == [not valid] * 2


def test_the_attached_data_has_its_checksum_and_gives_the_same_result(tmp_path):
    path = make_bench(step=15).write(tmp_path, REPORT + '[site]\nname = "Private"')
    result, again = rate(load_boiler_file(path)), tmp_path / "again"
    again.mkdir()
    for attachment in result.attachments:
        (again / attachment.name).write_bytes(attachment.content)
    saved = to_json(result)
    assert saved["raw_data"][0] == {
        "name": "log.csv",
        "sha256": hashlib.sha256((tmp_path / "log.csv").read_bytes()).hexdigest(),
    }
    assert "site" not in load_boiler_file(again / "test.toml").tables
    assert (
        to_json(rate(load_boiler_file(again / "test.toml")))["thermal_efficiency_pct"]
        == saved["thermal_efficiency_pct"]
    )
    assert (saved["report"]["number"], "report-incomplete" in codes(saved)) == ("17", True)


def test_readings_from_no_file_are_attached_as_a_table():
    bench = make_bench(step=15)
    table = bench.rate(REPORT).attachments[0].content.decode().splitlines()
    assert (len(table), len(table[0].split(","))) == (len(bench.minutes) + 1, len(bench.columns) + 1)


def test_several_runs_give_their_mean_and_their_repeatability():
    bench = make_bench(step=15, length=720, warm_up=0)
    gains = np.array([1.0, 1.004, 0.998, 1.0])
    steps = np.diff(bench.columns["water_total"]) * gains[np.minimum(bench.minutes[:-1] // 180, 3).astype(int)]
    bench.columns["water_total"] = np.append(0, steps.cumsum())
    bench.set("supply_temp", 184, 645, 645)
    result = to_json(bench.rate("".join(f"[[test.runs]]\n{period(45 + 180 * n, 165 + 180 * n)}" for n in range(4))))
    truths = bench.thermal * gains[:3]
    assert ([run["valid"] for run in result["runs"]], result["valid"]) == ([True, True, True, False], False)
    assert result["thermal_efficiency_pct"] == pytest.approx(truths.mean(), abs=0.03)
    assert result["repeatability_sd_pct"] == pytest.approx(truths.std(ddof=1), rel=0.01)
    limit = stats.t.ppf(0.975, 2) * np.sqrt(2) * truths.std(ddof=1)
    assert result["repeatability_limit_pct"] == pytest.approx(limit, rel=0.01)
    assert result["thermal_efficiency_u95_pct"] > result["runs"][0]["thermal_efficiency_u95_pct"]


def test_runs_that_share_readings_are_no_repeats():
    with pytest.raises(InputError) as refusal:
        make_bench(step=15).rate(f"[[test.runs]]\n{period(45, 165)}[[test.runs]]\n{period(60, 180)}")
    assert refusal.value.place == "[test] runs.#2"


FLUE = {"flue_temp": 450.0, "air_temp": 293.0, "o2": 0.03, "nox": 30e-6, "co": 50e-6, "particulates": 2e-6}
WATER = {"fuel_flow": 2e-3, "water_flow": 0.35, "supply_temp": 355.0, "return_temp": 295.0}
STEAM = {"fuel_flow": 2e-3, "steam_flow": 0.035, "steam_pressure": 1e6, "return_temp": 370.0}


@pytest.mark.parametrize("method", ["spot", "direct", "bnl-steady", "bts2000-combustion", "steam-loss"])
def test_method_19_in_every_method(method):
    values = 'flue_temp.value = "450 K"\nair_temp.value = "293 K"\no2.value = "3 %"\nnox.value = "30 ppm"\n'
    values += 'co.value = "50 ppm"\nparticulates.value = "2 mg/m3"\n'
    text = f'[fuel]\nkind = "natural-gas"\n[channels]\n{values * (method == "spot")}[test]\nmethod = "{method}"\n'
    readings = readings_of(np.arange(13) * 300, **FLUE, **(STEAM if "steam" in method else WATER))
    result = rated(text + 'emissions.reference_o2 = "0 %"', readings)
    # Method 19 has 1.194e-7 lb/scf for a ppm of NOx, 7.27e-8 for one of CO, and 8,710 scf/MMBtu.
    dilution = 20.9 / 17.9
    assert result["nox_lb_per_mmbtu"] == pytest.approx(30 * 1.194e-7 * 8710 * dilution, rel=0.001)
    assert result["co_mg_per_kwh"] == pytest.approx(50 * 7.27e-8 * 8710 * dilution * 453_592 / 293.07, rel=0.001)
    assert result["nox_corrected_ppm"] == pytest.approx(30 * dilution)
    assert result["particulates_corrected_mg_per_m3"] == pytest.approx(2 * dilution)
    share = np.hypot.reduce([5 / 30 + 0.05, 0.2 / 17.9, 0.03])
    assert result["nox_u95_lb_per_mmbtu"] == pytest.approx(share * result["nox_lb_per_mmbtu"], rel=0.01)


def test_the_f_factor_of_an_analysed_oil_is_that_of_method_19s_formula():
    fuel = (
        '[fuel]\nkind = "oil-2"\nhhv = "19500 Btu/lb"\ncarbon = "87 %"\nhydrogen = "13 %"\n[test]\nmethod = "direct"\n'
    )
    readings = readings_of(np.arange(13) * 300, **FLUE, **WATER | {"water_flow": 0.28})
    for keys, f_factor in ("", 1e6 * (3.64 * 13 + 1.53 * 87) / 19500), ('emissions.f_factor = "9000 scf/MMBtu"', 9000):
        expected = 30 * 1.194e-7 * f_factor * 20.9 / 17.9
        assert rated(fuel + keys, readings)["nox_lb_per_mmbtu"] == pytest.approx(expected, rel=0.005)
