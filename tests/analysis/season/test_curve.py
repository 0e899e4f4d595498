import json
from dataclasses import replace

import numpy as np
import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.boiler_file.curve import read_curve
from boilerlog_analysis.curve import Curve, fit_input
from support.refusals import refused
from support.seasons import BURNER_C, on_time_points


@pytest.fixture
def read(tmp_path):
    return lambda text: read_curve(parse_boiler_file(text, tmp_path / "boiler.toml"))


def points(*pairs, keys=("output", "input"), unit="kW"):
    tables = (f'{{ {keys[0]} = "{one} {unit}", {keys[1]} = "{other} {unit}" }}' for one, other in pairs)
    return f"[curve]\npoints = [{', '.join(tables)}]\n"


def on_times(*pairs):
    return points(*pairs, keys=("on_fraction", "efficiency"), unit="%")


def test_points_may_come_in_any_order_and_standby_is_extrapolated(read):
    curve = read(points((100, 130), (20, 30), (60, 80), (60, 80)))
    assert curve.outputs.tolist() == [0, 20e3, 60e3, 100e3]
    assert curve.standby_input == pytest.approx(5e3)
    assert curve.standby_assumed


def test_a_data_sheet_gives_output_and_efficiency(read):
    curve = read('[curve]\nstandby_input = "1 kW"\npoints = [{ output = "90 kW", efficiency = "75 %" }]')
    assert curve.inputs.tolist() == pytest.approx([1e3, 120e3])


def test_on_time_curve_takes_its_size_from_the_rated_input_and_holds_its_last_efficiency(read):
    curve = read('[boiler]\nrated_input = "100 kW"\n' + on_times((4, 0), (50, 70)))
    assert (curve.standby_input, curve.capacity, curve.full_input) == pytest.approx((4e3, 70e3, 100e3))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (points((20, 30), (100, 96)), ["[curve]", "point 2", "104.2 %"]),
        (on_times((10, 60), (100, 103)), ["[curve]", "point 2", "103.0 %"]),
        (points((20, 30), (60, 80), (55, 95)), ["[curve]", "point 2", "point 3", "falls"]),
        (on_times((10, 60), (20, 25), (100, 70)), ["[curve]", "point 1", "point 2", "falls"]),
        (points((20, 80), (60, 80)), ["[curve]", "point 1", "point 2"]),
        (points((20, 30)), ["[curve]", "standby"]),
        (points((0, 3)), ["[curve]", "output"]),
        (points((20, 30)) + 'standby_input = "40 kW"', ["[curve]", "standby_input"]),
        (points((20, 30), (100, 96)) + 'fit = "line"', ["[curve]", "point 2", "100 %"]),
        (on_times((10, 60), (100, 70)) + 'standby_input = "1 kW"', ["[curve]", "full_input"]),
        ('[curve]\npoints = [{ input = "3 kW" }]', ["[curve] points.#1"]),
        ("", ["[curve]", "points ="]),
    ],
)
def test_a_curve_that_is_not_physical_is_refused(read, text, expected):
    with refused(*expected):
        read(text)


def test_the_fit_goes_through_the_standby_input_and_finds_a_parabola():
    outputs = np.array([20e3, 35e3, 70e3, 150e3])
    assert fit_input(outputs, 4e3 + 1.2 * outputs + 6e-7 * outputs**2, 4e3) == pytest.approx([4e3, 1.2, 6e-7])
    assert fit_input(outputs, 4e3 + 1.2 * outputs + [300, -500, 900, 0], 2e3)[0] == 2e3


def test_scattered_repeat_runs_are_fitted_on_request(read):
    curve = read(points((20, 29), (19.8, 29.5), (100, 130), (100.5, 129.6)) + 'fit = "line"')
    assert curve.input_at(60e3) == pytest.approx(79.5e3, rel=0.005)


@pytest.mark.parametrize("units", ["si", "us"])
@pytest.mark.parametrize(
    "curve",
    [
        Curve.from_points([20e3, 100e3], [30e3, 130e3], 4e3),
        Curve.from_on_time([0.1, 0.3, 1.0], [0.455, 0.662, 0.692]),
        Curve.from_on_time([0.04, 0.3, 1.0], [0.0, 0.662, 0.692], full_input=40e3),
    ],
)
def test_a_curve_survives_toml_and_json(read, tmp_path, curve, units):
    (tmp_path / "rating.json").write_text(
        json.dumps({"curve": curve.to_json()}), "utf-16" if units == "us" else "utf-8"
    )
    for again in read(curve.to_toml(units)), read('[curve]\nfile = "rating.json"'):
        assert again.outputs == pytest.approx(curve.outputs, rel=1e-4)
        assert again.inputs == pytest.approx(curve.inputs, rel=1e-4)
        assert (again.sized, again.by_on_time) == (curve.sized, curve.by_on_time)


def test_single_ratings_make_a_curve_together(read, tmp_path):
    for name, on_time, efficiency in ("a", 10, 45.5), ("b", 100, 69.2):
        rating = {"on_fraction_pct": on_time, "thermal_efficiency_pct": efficiency}
        (tmp_path / f"{name}.json").write_text(json.dumps(rating))
    assert read('[curve]\nfile = ["a.json", "b.json"]').outputs.tolist() == pytest.approx([0, 0.0455, 0.692])


@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        ("Delivered 77 %", [None, "JSON"]),
        ("[1]", [None, "output"]),
        ('{"valid": false}', [None, "check"]),
        ('{"coverage_pct": 99, "curve": null}', [None, "part-load"]),
        ('{"curve": {"version": 2}}', [None, "release"]),
    ],
)
def test_a_file_without_a_curve_is_refused(read, tmp_path, saved, expected):
    (tmp_path / "rating.json").write_text(saved)
    with refused(*expected, file="rating.json"):
        read('[curve]\nfile = "rating.json"')


def test_the_curve_gives_back_the_measured_efficiencies(read):
    curve = read(f"[curve]\npoints = {on_time_points(BURNER_C, zero_at=4)}")
    assert 100 * curve.efficiency_at(curve.outputs[1:]) == pytest.approx(BURNER_C)


def test_a_curves_accuracy_survives_toml_and_json(read, tmp_path):
    curve = replace(Curve.from_points([100e3], [130e3], 4e3), accuracy=0.0125, standby_accuracy=0.2)
    (tmp_path / "saved.json").write_text(json.dumps({"curve": curve.to_json()}))
    for text in curve.to_toml(), '[curve]\nfile = "saved.json"':
        assert (read(text).accuracy, read(text).standby_accuracy) == pytest.approx((0.0125, 0.2))


@pytest.mark.parametrize(
    ("make", "arguments", "expected"),
    [
        (Curve.from_points, ([1e3, 2e3], [3e3]), [None, "length"]),
        (Curve.from_points, (1e3, 2e3, 100.0), [None, "length"]),
        (Curve.from_points, ([3e3], [2e3], 100.0), [None, "point 1", "150.0 %"]),
        (Curve.from_on_time, ([0.5, 1.0], [0.7]), [None, "length"]),
        (Curve.from_on_time, ([0.5, 1.0], [0.7, 0.75], 0.0), [None, "full input"]),
    ],
)
def test_a_programs_wrong_points_are_refused_like_any_other_input(make, arguments, expected):
    with refused(*expected):
        make(*arguments)
