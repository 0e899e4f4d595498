"""Each condition of BTS-2000, broken alone, fails its clause and no other."""

import numpy as np
import pytest

from boilerlog_analysis.base.units import from_si
from boilerlog_analysis.rating.bts2000.settings import BY_EYE
from boilerlog_analysis.render import to_text
from support.bts_bench import at, failed, make_bench, percent, period, statuses

TEST = period(45, 165)
STEAM, OIL = {"steam": "feedwater"}, {"oil": True}


def heavy(bench):
    bench.fuel = bench.fuel.replace("oil-2", "oil-6")
    return bench


@pytest.mark.parametrize(
    ("clause", "kind", "keys", "channel", "usual", "at_limit", "beyond"),
    [
        ("8.4.1.1.1", {}, 'firebox_draft = "0.02 inH2O"', "firebox_draft", 0.02, 0.03, 0.032),
        ("8.4.1.1.1", {}, "", "firebox_draft", -0.02, -0.04, -0.045),
        ("8.4.1.2.1", {}, 'draft = "forced"\nflue_draft = "0.1 inH2O"', "flue_draft", 0.1, 0.08, 0.075),
        ("8.4.1.4", {"outdoor": True}, "", "flue_draft", 0.0, 0.02, 0.025),
        ("8.4.1.4", {"outdoor": True}, 'flue_draft = "0.1 inH2O"', "flue_draft", 0.1, 0.12, 0.125),
        ("8.4.2.1", {}, "", "flue_temp", 420, 428.4, 428.6),
        ("8.4.2.3.1", {}, 'draft = "atmospheric"', "flue_temp", 420, 411.6, 411.4),
        ("8.4.3", {}, "", "room_temp", 72, 67, 66.8),
        ("8.4.5", OIL, "", "smoke", 0, 1, 2),
        ("8.4.6", {}, "", "co", 20, 309, 310),
        ("8.5.1.1", {}, "", "supply_temp", 180, 182, 182.1),
        ("8.5.1.1", {}, "", "supply_temp", 180, 178, 177.9),
        ("8.5.1.1", {"outlet": 200}, 'outlet_temp = "200 degF"', "supply_temp", 200, 198, 197.9),
        ("8.5.1.1", {}, "", "return_temp", 60, 80, 80.1),
        ("8.5.1.1", {"inlet": 40}, "", "return_temp", 40, 35, 34.9),
        ("8.5.1.1.1", {}, "", "boiler_inlet_temp", 150, 160, 160.1),
        ("8.5.1.2", {"condensing": True}, "", "return_temp", 80, 75, 74.9),
        ("8.5.1.2", {"condensing": True}, "", "supply_temp", 180, 182, 182.1),
        ("8.6.1", STEAM, "", "steam_pressure", 2, 4.07, 4.08),
        ("9.1.1.1.5", STEAM, "", "water_level", 0, -1, -1.1),
    ],
)
def test_a_reading_passes_at_its_limit_and_fails_beyond(clause, kind, keys, channel, usual, at_limit, beyond):
    def rated(value):
        return make_bench(step=15, **kind).set(channel, usual, 15).set(channel, value, 90, 90).rate(TEST + keys)

    passing, failing = rated(at_limit), rated(beyond)
    assert (failed(passing), failed(failing)) == (set(), {clause})
    assert "pass" in statuses(passing, clause)
    check = next(check for check in failing.checks if check.status == "fail")
    assert check.limit is not None
    assert check.when == at(90)
    assert percent(failing, "thermal_efficiency") > 70


def test_the_worst_value_is_the_furthest_out():
    result = make_bench().set("supply_temp", 183, 60, 70).set("supply_temp", 175, 100, 100).rate(TEST)
    check = next(check for check in result.checks if check.status == "fail")
    assert (from_si(check.worst.value, "degF"), check.when) == (pytest.approx(175), at(100))


@pytest.mark.parametrize(("method", "clause"), [("bts2000-thermal", "5.1"), ("bts2000-combustion", "5.2")])
@pytest.mark.parametrize(("rated", "met"), [(981, True), (979, False), (1020, True), (1021, False)])
def test_the_input_is_within_2_percent_of_the_nameplate(method, clause, rated, met):
    bench = make_bench(step=15)
    bench.boiler = bench.boiler.replace("1000.0", str(rated))
    assert failed(bench.rate(method=method)) == (set() if met else {clause})


def test_heavy_oil_has_wider_limits_and_needs_a_large_burner():
    def rated(flue, smoke, mbh=1000.0):
        bench = heavy(make_bench(oil=True, step=15, mbh=mbh)).set("flue_temp", flue, 90, 90).set("smoke", smoke)
        return failed(bench.rate(TEST))

    assert rated(432, 4) == set()
    assert rated(433, 5, mbh=600.0) == {"8.4.2.2", "8.4.5", "8.2.1"}


def test_the_test_gas_is_natural_gas_of_a_known_heating_value():
    bench = make_bench(step=15)
    assert statuses(bench.rate(), "8.2.3") == ["pass", "not-measured"]
    for accuracy, status in (("1 %", "pass"), ("1.5 %", "fail")):
        bench.fuel = make_bench().fuel + f'accuracy = "{accuracy}"'
        assert statuses(bench.rate(), "8.2.3") == ["pass", status]
    bench.fuel = 'kind = "propane"'
    assert "8.2.3" in failed(bench.rate())


@pytest.mark.parametrize("steam", ["condensate", "feedwater"])
@pytest.mark.parametrize(("moisture", "clauses"), [(2.0, set()), (2.1, {"8.6.3"})])
def test_moisture_in_the_steam(steam, moisture, clauses):
    assert failed(make_bench(steam=steam, moisture=moisture, step=15).rate()) == clauses


@pytest.mark.parametrize(
    ("kind", "method", "last", "clauses"),
    [
        ({}, "thermal", 150, {"9.1.2.2.3"}),
        ({}, "thermal", 172, set()),
        (STEAM, "thermal", 150, {"9.1.1.2.3"}),
        ({"steam": "condensate"}, "thermal", 105, set()),
        ({"steam": "condensate"}, "thermal", 90, {"9.1.1.2.3"}),
        ({}, "combustion", 75, set()),
        ({}, "combustion", 60, {"9.2.2"}),
    ],
)
def test_the_length_of_the_test(kind, method, last, clauses):
    assert failed(make_bench(**kind).rate(period(45, last), f"bts2000-{method}")) == clauses


def test_the_water_line_must_end_where_it_began_if_feedwater_is_weighed():
    def rated(steam):
        return failed(make_bench(steam=steam, step=15).set("water_level", 0).set("water_level", 0.3, 100).rate(TEST))

    assert (rated("feedwater"), rated("condensate")) == ({"9.1.1.2.3"}, set())


def test_a_test_may_not_start_before_equilibrium():
    assert failed(make_bench().rate(period(20, 140))) == {"9.1.2.1.7"}
    assert failed(make_bench(**STEAM).rate(period(20, 140))) == {"9.1.1.1.6"}
    assert statuses(make_bench(warm_up=0).rate(period(0, 120)), "9.1.2.1.7") == ["not-measured"]


def test_the_burner_may_not_be_adjusted():
    bench = make_bench()
    for meter in ("fuel_total", "water_total"):
        steps = np.diff(bench.columns[meter]) * np.where(bench.minutes[1:] > 135, 1.05, 1.0)
        bench.columns[meter] = np.append(0, steps.cumsum())
    assert failed(bench.rate(TEST)) == {"9.1.2.2.1"}


@pytest.mark.parametrize(
    ("kind", "channel", "good", "poor"),
    [
        ({}, "supply_temp", "0.2 degF", "0.12 K"),
        ({}, "air_temp", "1 degF", "1 K"),
        ({}, "flue_temp", "2 degF", "0.75 %"),
        ({}, "co2", "0.1 %", "0.2 %"),
        ({}, "barometer", "0.05 inHg", "2 hPa"),
        ({}, "gas_pressure", "0.1 inH2O", "0.2 inH2O"),
        ({}, "fuel_total", "0.25 %", "3 ft3"),
        ({}, "water_total", "0.5 lb", "1 lb"),
        ({}, "water_total", "0.25 %", "1 %"),
        (OIL, "fuel_weight", "0.1 lb", "0.2 lb"),
        (STEAM, "separator_total", "1 oz", "2 oz"),
        (STEAM, "steam_pressure", "0.2 inHg", "0.25 psi"),
    ],
)
def test_only_a_stated_accuracy_is_held_against_table_1(kind, channel, good, poor):
    bench = make_bench(step=15, **kind)
    for accuracy, status in ((good, "pass"), (poor, "fail")):
        bench.accuracies = {channel: accuracy}
        assert statuses(bench.rate(), "6.1, table 1") == [status, "not-measured"]


def test_a_water_meter_may_be_3_percent_off_at_most():
    bench = make_bench(step=15)
    assert statuses(bench.rate(), "8.5.2") == ["not-measured", "pass"]
    bench.accuracies = {"water_total": "3.5 %"}
    assert statuses(bench.rate(), "8.5.2") == ["fail", "pass"]


def test_a_condition_that_no_log_shows_passes_only_when_confirmed():
    bench = make_bench(step=15)
    assert statuses(bench.rate(), "8.1.2") == ["not-measured"]
    assert statuses(bench.rate(f"confirmed = {list(BY_EYE)}"), "8.1.2") == ["pass"]


def test_the_burner_is_set_by_its_mean_co2():
    def rated(bench):
        return failed(bench.rate(TEST + 'co2 = "9.2 %"'))

    assert rated(make_bench().set("co2", 9.35, 90, 90)) == set()
    assert (rated(make_bench().set("co2", 9.3)), rated(make_bench().set("co2", 9.32))) == (set(), {"8.4.4"})


def test_readings_by_hand_must_end_on_their_schedule():
    bench = make_bench()
    bench.keep((bench.minutes % 15 == 0) | (bench.minutes == 172))
    assert failed(bench.rate(period(45, 172))) == {"9.1.2.2.3"}


@pytest.mark.parametrize(("change", "clauses"), [(0.03, set()), (0.05, {"9.1.2.2.1"})])
def test_a_scale_read_by_hand_may_scatter_as_table_1_allows(change, clauses):
    bench = make_bench(oil=True, step=15)
    weights = bench.columns["fuel_weight"]
    weights[7] += change * (weights[0] - weights[1])
    assert failed(bench.rate(TEST)) == clauses


def test_an_invalid_test_says_so_on_its_form_and_is_held_against_no_minimum():
    sound, hot = (to_text(make_bench(step=15, outlet=outlet).rate(), everything=True) for outlet in (180, 184))
    assert "None failed; 14 not measured" in sound and "10 CFR 431.87" in sound
    assert "INVALID: fails 8.5.1.1" in hot and "10 CFR 431.87" not in hot


def test_the_terminal_shows_a_failure_on_its_first_screen():
    lines = to_text(make_bench(step=15, outlet=184).rate(), "us").splitlines()
    assert any("FAIL" in line and "184.0 °F" in line for line in lines[:20])
    assert len(lines) <= 30
