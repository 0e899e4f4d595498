"""The bench view and its notebook, and what `rate` makes of them."""

import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from support.live_page import Stage, Visitor, minute, words


def conditions(visitor, status):
    return [
        words(row) for row in re.findall(rf'<li class="{status}"[^>]*>(.*?)</li>', visitor.get("standing").text, re.S)
    ]


def efficiency(visitor):
    return float(re.search(r"Thermal efficiency ([\d.]+) ± ", visitor.sees("standing"))[1])


def codes(rating):
    return [finding["code"] for finding in rating["findings"]]


def failed(rating):
    return [check["clause"] for check in rating["checks"] if check["status"] == "fail"]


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
    assert "marks" in codes(rating)


def test_a_test_stopped_early_is_invalid_and_withdrawn_marks_count_for_nothing(stage, boilerlog):
    unmarked = period(boilerlog("rate", stage.run_to(210).boiler.path, "--json"))
    stage.visitor.enters(mark="start", time="1:30")
    stage.visitor.enters(mark="stop", time="2:00")
    assert "Invalid test" in stage.visitor.sees("standing")
    assert period(boilerlog("rate", stage.path, "--json", status=1)) == (minute(90), minute(120))

    assert "02:00" in re.search(r'value="1".*data-confirm="(.*?)"', stage.visitor.get("notebook").text)[1]
    assert "02:00" in stage.visitor.enters(withdraw=1)  # Both the question and the answer name the stop.

    assert all(entry.withdrawn for entry in stage.visitor.entries())
    assert period(boilerlog("rate", stage.path, "--json")) == unmarked


def test_the_boiler_files_period_wins_and_rate_says_so(stage, boilerlog):
    stage.run_to(210).enters(mark="start", time="01:30")
    stage.path.write_text(stage.path.read_text().replace("[test]", "[test]\nstart = 2025-01-15T01:15:00"))

    rating = boilerlog("rate", stage.path, "--json")

    assert period(rating)[0] == minute(75)
    assert "marks" in codes(rating)
    assert stage.visitor.uses() == {1: "not-read"}
    stage.visitor.enters(422, mark="stop")


def test_a_start_at_the_moment_that_equilibrium_is_reached_passes_its_check(stage):
    minutes = 56
    while "Equilibrium Reached" not in stage.run_to(minutes).sees("standing"):
        minutes += 1
    assert minutes > 56
    stage.run_to(minutes + 8 / 60).enters(mark="start")
    checks = stage.run_to(minutes + 20).rating()["checks"]
    assert [check["status"] for check in checks if check["clause"] == "9.1.2.1.7"] == ["pass"]


def test_repeats_are_harmless_and_marks_out_of_turn_are_refused(stage):
    visitor = stage.run_to(60)
    visitor.enters(422, mark="stop")
    visitor.enters(422, mark="start", time="01:30")
    for _ in range(2):
        visitor.enters(mark="start")
        visitor.types("co", "50 ppm")
    visitor.enters(422, mark="start", time="00:50")
    visitor.enters(422, mark="stop", time="00:30")
    for seconds in (0, 1):
        stage.run_to(70 + seconds / 60).enters(mark="stop")
        visitor.enters(withdraw=2)

    kept = [(entry.kind, entry.time, bool(entry.withdrawn)) for entry in visitor.entries()]
    assert kept == [("start", minute(60), False), ("co", minute(60), True), ("stop", minute(70), False)]


def test_an_earlier_test_can_be_opened_and_its_marks_corrected(stage):
    visitor = stage.run_to(210)
    for mark, time in (("start", "1:10"), ("stop", "1:40"), ("start", "1:41"), ("stop", "3:00")):
        visitor.enters(mark=mark, time=time)
    visitor.types("co", "900 ppm", time="1:38")
    visitor.enters(correct=1, time="1:15")
    visitor.enters(422, correct=2, time="1:05")
    visitor.enters(422, withdraw=2)

    assert f'href="{visitor.address}bench?test=1"' in visitor.get("standing").text
    assert "2025-01-15 01:15 to 2025-01-15 01:40" in visitor.sees("rating", test=1)
    assert (visitor.rating(number=1)["co_ppm"], visitor.rating().get("co_ppm")) == (pytest.approx(900), None)
    assert visitor.uses(test=1)[5] == "used" != visitor.uses()[5]
    marks = [(mark["start"], mark["end"]) for mark in visitor.get("history").json["marks"]]
    assert marks == [(minute(start).timestamp(), minute(stop).timestamp()) for start, stop in ((75, 100), (101, 180))]
    visitor.get("rating", 422, test=9)


@pytest.mark.parametrize(
    ("method", "time"), [("bts2000-thermal", "01:14:47"), ("bts2000-thermal", "03:25"), ("direct", "00:40")]
)
def test_a_barometer_read_outside_the_marks_counts_in_place_of_the_files(logged, tmp_path, method, time):
    gas = {"barometer": {"value": "1000 hPa"}, "gas_pressure": {"value": "0 Pa"}}
    visitor = Stage(logged, tmp_path, channels=gas, test={"method": method}).run_to(210)
    visitor.enters(mark="start", time="01:15")
    visitor.enters(mark="stop", time="03:15")
    before = visitor.rating()

    visitor.types("barometer", "950 hPa", time=time)

    assert visitor.rating()["heat_input_kw"] == pytest.approx(0.95 * before["heat_input_kw"], rel=1e-3)
    assert visitor.uses()[3] == "carried"


def test_the_notebook_and_the_rating_say_which_readings_do_not_count(stage):
    visitor = stage.run_to(74)
    visitor.types("co", "900 ppm")
    assert visitor.uses() == {1: "no-rating"}
    stage.run_to(75).enters(mark="start")
    stage.run_to(210).enters(mark="stop", time="03:15")
    for channel, value, time in (
        ("smoke", "1", "03:29"),
        ("flue_temp", "600 °C", "02:00"),
        ("humidity", "30 %", "03:16"),
        ("humidity", "40 %", "03:20"),
        ("flue_draft", "5 Pa", "00:45"),
        ("storage_temp", "50 °C", "02:00"),
        ("co", "5000 ppm", "00:50"),
    ):
        visitor.types(channel, value, time=time)

    rating = visitor.rating()

    uses = [visitor.uses()[number] for number in (1, 4, 5, 6, 7, 8, 9, 10)]
    assert uses == ["carried", "outside", "logged", "carried", "superseded", "outside", "not-read", "warm-up"]
    assert "8.4.6" in failed(rating) and rating["co_ppm"] == pytest.approx(900)
    unused = {finding["channel"] for finding in rating["findings"] if finding["code"] == "hand-reading-unused"}
    assert unused == {"smoke", "flue_temp", "flue_draft", "storage_temp"}


@pytest.mark.parametrize("way", ["correct", "withdraw and type again"])
def test_a_correction_after_the_stop_keeps_the_time_of_the_wrong_reading(stage, way):
    stage.run_to(75).enters(mark="start")
    stage.run_to(120).types("co", "5000 ppm")
    stage.run_to(195).enters(mark="stop")
    visitor = stage.run_to(210)
    assert "8.4.6" in failed(visitor.rating())
    visitor.types("co", "50 ppm", 422, time="02:00")

    if way == "correct":
        for _ in range(2):
            visitor.enters(correct=2, number="50", unit="ppm")
    else:
        visitor.enters(withdraw=2)
        visitor.types("co", "50 ppm")

    assert [(entry.time, entry.corrects) for entry in visitor.entries()[3:]] == [(minute(120), 2)]
    rating = visitor.rating()
    assert "8.4.6" not in failed(rating) and rating["co_ppm"] == pytest.approx(50)


def test_a_test_across_midnight_and_a_clock_change(logged, run, tmp_path):
    # In London the clocks went back from 02:00 BST to 01:00 GMT on 26 October 2025.
    begins = datetime(2025, 10, 25, 21, 40, tzinfo=UTC)
    stage = Stage(logged, tmp_path, begins=begins, site={"timezone": "Europe/London"})
    stage.run_to(85).enters(mark="start", time="11:55 pm")
    assert "Running for 2 h 5 min" in stage.run_to(200).sees("standing")
    visitor = stage.run_to(210)
    assert {"BST", "GMT"} <= set(visitor.enters(422, mark="stop", time="01:05").split())
    assert "01:05 GMT" in visitor.enters(mark="stop", time="01:05 GMT")

    rating = visitor.rating()

    assert period(rating) == (datetime(2025, 10, 25, 22, 55, tzinfo=UTC), datetime(2025, 10, 26, 1, 5, tzinfo=UTC))
    assert failed(rating) == [] and rating["duration_h"] == pytest.approx(130 / 60)
    assert rating["thermal_efficiency_pct"] == pytest.approx(100 * run.balance(75 * 60, 205 * 60).efficiency, abs=0.2)
    history = visitor.get("history").json
    assert history["breaks"] == [] and len(set(history["labels"])) == len(history["labels"])
    download = visitor.get("rating", format="xlsx").headers["Content-Disposition"]
    assert download.endswith("=emulated-boiler-rating-2025-10-25-to-2025-10-26.xlsx")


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
        visitor.boiler.clock = datetime.fromisoformat(f"2026-01-14T{now}").timestamp
        assert said in visitor.sees("standing")


def test_the_conditions_show_before_the_water_is_weighed(logged, tmp_path):
    visitor = Stage(logged, tmp_path, without=("water_total",)).run_to(75)
    assert "Equilibrium Reached" in visitor.sees("standing")
    assert any("flue temperature" in row for row in conditions(visitor, "pass"))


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
            visitor.types(name, text, time=time)

    typed, expected = (boilerlog("rate", tmp_path / f"{name}.toml", "--json") for name in ("typed", "fixed"))

    assert typed["combustion_efficiency_pct"] == pytest.approx(expected["combustion_efficiency_pct"], abs=0.01)
