"""The bench view and its notebook, and what `rate` makes of them."""

import re
import shutil
from datetime import datetime
from functools import partial
from pathlib import Path

import pytest

from boilerlog_edge.reports.lab import notebook
from support.live_page import Stage, Visitor, minute, words


def conditions(visitor, status):
    return [words(row) for row in re.findall(rf'<li class="{status}">(.*?)</li>', visitor.get("standing").text, re.S)]


def efficiency(visitor):
    return float(re.search(r"Thermal efficiency ([\d.]+) ± ", visitor.sees("standing"))[1])


def period(rating):
    return tuple(datetime.fromisoformat(rating[edge]) for edge in ("start", "end"))


def test_the_countdown_to_equilibrium_is_never_late_and_agrees_with_the_check(stage):
    promised = []
    for minutes in range(10, 100, 10):
        visitor = stage.run_to(minutes)
        left = re.search(r"Equilibrium in (\d+) min", visitor.sees("standing"))
        assert bool(left) != any("Equilibrium" in row for row in conditions(visitor, "pass"))
        if not left:
            break
        promised.append(minutes + int(left[1]))
    assert "Equilibrium Reached" in visitor.sees("standing")
    assert 30 < min(promised) <= max(promised) <= minutes


def test_a_test_from_warm_up_to_rating(stage, run, boilerlog):
    visitor = stage.run_to(20)
    assert any("Outlet water temperature" in row for row in conditions(visitor, "fail"))
    assert any("Inlet water temperature" in row for row in conditions(visitor, "pass"))

    stage.run_to(75).enters(mark="start")
    assert "Time to the end 2 h" in visitor.sees("standing")
    assert "Time to the end 1 h 20 min" in stage.run_to(115).sees("standing")
    assert conditions(visitor, "fail") == []
    assert "Length of the test" in conditions(visitor, "pending")[0]
    assert efficiency(visitor) == pytest.approx(100 * run.balance(75 * 60, 115 * 60).efficiency, abs=0.2)
    assert "Stop when ready" in stage.run_to(200).sees("standing")
    visitor.enters(mark="stop", time="03:15")

    assert "No check failed" in visitor.sees("standing")
    rating = boilerlog("rate", stage.path, "--json")
    assert period(rating) == (minute(75), minute(195))
    assert rating["thermal_efficiency_pct"] == pytest.approx(100 * run.balance(75 * 60, 195 * 60).efficiency, abs=0.2)
    assert "marks" in [finding["code"] for finding in rating["findings"]]


def test_a_test_stopped_early_is_invalid_and_withdrawn_marks_count_for_nothing(stage, boilerlog):
    unmarked = period(boilerlog("rate", stage.run_to(210).boiler.path, "--json"))
    stage.visitor.enters(mark="start", time="1:30")
    stage.visitor.enters(mark="stop", time="2:00")
    assert "Invalid test" in stage.visitor.sees("standing")
    assert period(boilerlog("rate", stage.path, "--json", status=1)) == (minute(90), minute(120))

    stage.visitor.enters(withdraw=1)

    assert stage.visitor.sees("notebook").count("withdrawn") == 2
    assert period(boilerlog("rate", stage.path, "--json")) == unmarked


def test_the_boiler_files_period_wins_and_rate_says_so(stage, boilerlog):
    stage.run_to(210).enters(mark="start", time="01:30")
    stage.path.write_text(stage.path.read_text().replace("[test]", "[test]\nstart = 2025-01-15T01:15:00"))

    rating = boilerlog("rate", stage.path, "--json")

    assert period(rating)[0] == minute(75)
    assert any("marks are not used" in finding["text"] for finding in rating["findings"])
    assert "gives start" in stage.visitor.enters(422, mark="stop")


def test_marks_out_of_turn_are_refused(stage):
    visitor = stage.run_to(60)
    assert "No test is running" in visitor.enters(422, mark="stop")
    assert "still to come" in visitor.enters(422, mark="start", time="01:30")
    visitor.enters(mark="start")
    assert "has been running" in visitor.enters(422, mark="start")
    assert "not after the start" in visitor.enters(422, mark="stop", time="00:30")
    assert len(notebook.read_entries(stage.file)) == 1


@pytest.mark.parametrize("method", ["bts2000-thermal", "direct"])
def test_a_scale_and_an_analyser_read_by_hand_give_the_models_efficiency(logged, run, tmp_path, boilerlog, method):
    fuel = dict(logged.tables["fuel"]) | {"density": "0.7 kg/m3"}
    stage = Stage(logged, tmp_path, without=("fuel_total", "o2"), fuel=fuel, test={"method": method})
    for minutes in range(30, 196, 15):
        # The scale is read 25 s late, between two of the node's rows.
        visitor, burned = stage.run_to(minutes + 25 / 60), run.balance(0, minutes * 60 + 25).fuel
        pounds = (100 - burned / run.boiler.fuel.hhv * 0.7) / 0.45359237
        visitor.enters(channel="fuel_weight", number=f"{pounds:.2f}", unit="lb")
        visitor.enters(channel="o2", number=f"{100 * run.channels['o2'][minutes * 12]:.1f}", unit="%")
        if minutes == 75:
            visitor.enters(mark="start")
        if minutes in (60, 120):
            shown = re.search(r"(?:Thermal e|E)fficiency ([\d.]+) ± ", stage.run_to(minutes + 9).sees("standing"))
            assert float(shown[1]) == pytest.approx(100 * run.balance(4500, 7200).efficiency, abs=1.5)
    stage.run_to(200).enters(mark="stop", time="03:15:25")

    rating, truth = boilerlog("rate", stage.path, "--json"), run.balance(75 * 60, 195 * 60)

    assert rating["thermal_efficiency_pct"] == pytest.approx(100 * truth.efficiency, abs=0.2)
    assert rating["combustion_efficiency_pct"] == pytest.approx(100 * truth.combustion_efficiency, abs=0.3)
    assert f"{pounds:.2f} lb" in visitor.sees("rating")


def test_a_log_kept_every_15_minutes_must_end_on_a_reading(tmp_path):
    shutil.copytree(Path(__file__).parents[3] / "examples" / "bts2000-oil-steam", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "boiler.toml"
    path.write_text(re.sub(r"(?m)^(start|end) =.*", "", path.read_text("utf-8")), "utf-8")
    visitor = Visitor(path, datetime(2026, 2, 1).timestamp)
    visitor.enters(mark="start", time="2026-01-14T09:00")
    for now, said in (("10:01", "Stop now"), ("10:05", "Time to the end 10 min")):
        visitor.boiler.now = partial(visitor.boiler.moment, f"2026-01-14T{now}", "now")
        assert said in visitor.sees("standing")


def test_the_conditions_show_before_the_water_is_weighed(logged, tmp_path):
    visitor = Stage(logged, tmp_path, without=("water_total",)).run_to(75)
    assert "Equilibrium Reached" in visitor.sees("standing")
    assert any("flue temperature" in row for row in conditions(visitor, "pass"))


def test_a_mistyped_reading_fails_the_test_until_it_is_withdrawn(stage, boilerlog):
    visitor = stage.run_to(210)
    visitor.enters(channel="co", number="5000", unit="ppm", time="02:00")
    assert boilerlog("rate", stage.path, "--json", status=1)["valid"] is False
    assert "Withdraw it first" in visitor.enters(422, channel="co", number="50", unit="ppm", time="02:00")

    visitor.enters(withdraw=1)
    visitor.enters(channel="co", number="50", unit="ppm", time="02:00")

    checks = boilerlog("rate", stage.path, "--json")["checks"]
    assert [check["status"] for check in checks if re.search(r"\bCO\b", check["text"])][-1] == "pass"


def test_a_typed_reading_never_replaces_a_logged_one(stage, boilerlog):
    before = boilerlog("rate", stage.run_to(210).boiler.path, "--json")
    stage.visitor.enters(channel="flue_temp", number="600", unit="°C", time="02:00")

    after = boilerlog("rate", stage.path, "--json")

    assert after["combustion_efficiency_pct"] == before["combustion_efficiency_pct"]
    assert "hand-reading-unused" in [finding["code"] for finding in after["findings"]]


@pytest.mark.parametrize(
    ("channel", "number", "unit", "time", "said"),
    [
        ("co2", "120", "%", "", "most that it can be is 21.0 %"),
        ("co2", "12", "", "", "unit is missing"),
        ("co2", "12", "kg", "", "does not measure"),
        ("co2", "12,5", "%", "", "Write 12.5"),
        ("co2", "nan", "%", "", "not a number"),
        ("co2", "12", "%", "noon", "not a date and time"),
        ("co2", "12", "%", "25:00", "not a date and time"),
        ("smoke", "10", "", "", "cannot be true"),
        ("water_total", "-5", "kg", "00:10", "cannot be true"),
        ("flue_temp", "180", "degC", "", "being logged"),
        ("smoek", "1", "", "", 'Did you mean "smoke"'),
    ],
)
def test_what_cannot_be_meant_is_refused_and_not_kept(stage, channel, number, unit, time, said):
    assert said in stage.run_to(15).enters(422, channel=channel, number=number, unit=unit, time=time)
    assert notebook.read_entries(stage.file) == []


@pytest.mark.parametrize("method", ["spot", "bts2000-combustion"])
def test_a_test_with_no_logger_rates_as_the_same_values_in_the_file_do(tmp_path, boilerlog, method):
    values = {"flue_temp": "329 degF", "air_temp": "21 °C", "o2": "4.2 %"}
    head = '[fuel]\nkind = "natural-gas"\n'
    fixed = "".join(f'{name} = {{ value = "{text}" }}\n' for name, text in values.items())
    (tmp_path / "fixed.toml").write_text(f'{head}[test]\nmethod = "spot"\n[channels]\n{fixed}', "utf-8")
    (tmp_path / "typed.toml").write_text(f'{head}[test]\nmethod = "{method}"\n')
    visitor = Visitor(tmp_path / "typed.toml", minute(60).timestamp)
    for time in ("00:15", "00:30", "00:45"):
        for name, text in values.items():
            visitor.enters(channel=name, number=text.split()[0], unit=text.split()[1], time=time)

    typed, expected = (boilerlog("rate", tmp_path / f"{name}.toml", "--json") for name in ("typed", "fixed"))

    assert typed["combustion_efficiency_pct"] == pytest.approx(expected["combustion_efficiency_pct"], abs=0.01)
