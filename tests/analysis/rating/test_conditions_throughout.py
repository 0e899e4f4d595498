"""Each condition that must hold throughout a test, broken alone: early, late, and by a drift that keeps the mean."""

import numpy as np
import pytest

from boilerlog_analysis.base.measures import TEMPERATURE_DIFFERENCE
from boilerlog_analysis.formatting import Formatter
from boilerlog_analysis.rating.checking import Condition
from support.bts_bench import make_bench, period
from support.lab_runs import fahrenheit, failures, rated, readings_of, without_budgets
from support.wood_bench import failed, rate_wood, steady_run

WAYS = ("early", "late", "drift")


@pytest.fixture(autouse=True)
def no_budgets():
    with without_budgets():
        yield


def disturbance(way, minutes, first, last):
    """It reaches 1 in the test's first or last eighth, or drifts from -1 to 1. Before the test it is level."""
    along = np.clip((minutes - first) / (last - first), 0, 1)
    if way == "drift":
        return 2 * along - 1
    return 1.0 * ((along > 0) & (along <= 1 / 8) if way == "early" else along > 7 / 8)


def broken(result):
    return {check.code for check in result.checks if check.status == "fail"}


STEAM, OIL = {"steam": "condensate"}, {"oil": True}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("code", "kind", "keys", "channel", "usual", "beyond"),
    [
        ("draft", {}, 'firebox_draft = "0.03 inH2O"', "firebox_draft", 0.03, 0.012),
        ("draft", {}, 'draft = "forced"\nflue_draft = "0.1 inH2O"', "flue_draft", 0.1, 0.022),
        ("draft", {"outdoor": True}, "", "flue_draft", 0.005, -0.007),
        ("flue-temp", {}, "", "flue_temp", 420, 9),
        ("air-temp", {}, "", "room_temp", 72, 5.5),
        ("co2", {}, 'co2 = "9.2 %"', "co2", 9.2, 0.25),
        ("co2", {}, "", "co2", 9.2, 0.45),
        ("smoke", OIL, "", "smoke", 0.7, 0.5),
        ("co", {}, "", "co", 200, 130),
        ("inlet-temp", {"inlet": 79.0}, "", "return_temp", 79, 1.5),
        ("inlet-temp", {"condensing": True}, "", "return_temp", 80, 5.5),
        ("outlet-temp", {}, "", "supply_temp", 180, 2.2),
        ("heating-boiler", {"outlet": 249.5}, 'outlet_temp = "249.5 degF"', "supply_temp", 249.5, 1),
        ("boiler-rise", {}, "", "boiler_inlet_temp", 158, 3),
        ("steam-pressure", STEAM, "", "steam_pressure", 3, 1.2),
        ("water-level", STEAM, "", "water_level", 0, 1.1),
    ],
)
def test_bts_2000(way, code, kind, keys, channel, usual, beyond):
    bench = make_bench(step=15, warm_up=0, **kind).set(channel, usual)
    bench.columns[channel] += beyond * disturbance(way, bench.minutes, 45, 165)
    assert broken(bench.rate(period(45, 165) + keys)) == {code}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("step", "change"), [(1, 0.016), (15, 0.032)])
def test_a_burner_that_is_turned_up_a_little(way, step, change):
    bench = make_bench(step=step, warm_up=0)
    for meter in ("fuel_total", "water_total"):
        steps = np.diff(bench.columns[meter]) * (1 + change * disturbance(way, bench.minutes[1:], 45, 165))
        bench.columns[meter] = np.append(0, steps.cumsum())
    assert broken(bench.rate(period(45, 165))) == {"adjustment"}


@pytest.mark.parametrize(("first", "last"), [(45, 65), (145, 165), (46, 165)])
@pytest.mark.parametrize(("kind", "channel"), [({}, "co"), (OIL, "smoke"), ({}, "firebox_draft"), ({}, "co2")])
def test_every_reading_of_the_log_sheet_is_taken_each_15_minutes(kind, channel, first, last):
    bench = make_bench(step=5, **kind)
    bench.columns.setdefault(channel, np.full(len(bench.minutes), 0.02))[bench.during(first, last)] = np.nan
    assert broken(bench.rate(period(45, 165))) == {"record"}


@pytest.mark.parametrize(("read_at", "codes"), [((45, 75), set()), ((45,), {"both-ends"}), ((60, 75), {"both-ends"})])
def test_a_combustion_test_reads_co_at_its_start_and_end(read_at, codes):
    bench = make_bench(step=15)
    bench.columns["co"] = np.where(np.isin(bench.minutes, read_at), 40.0, np.nan)
    assert broken(bench.rate(period(45, 75), "bts2000-combustion")) == codes


MINUTES = np.arange(0.0, 131)
BNL = '[fuel]\nkind = "oil-2"\n[test]\nmethod = "bnl-steady"\nstart = 2026-01-14T09:10:00\n'
STEAM_DIRECT = '[fuel]\nkind = "oil-6"\n[test]\nmethod = "steam-direct"\nstart = 2026-01-14T09:10:00\n'
BNL_RIG = {"fuel_flow": 1e-3, "water_flow": 0.13, "supply_temp": fahrenheit(180), "return_temp": fahrenheit(70)}
STEAM_RIG = {"fuel_flow": 0.36, "steam_flow": 5.0, "steam_pressure": 2e6, "return_temp": 378.0, "flue_temp": 473.0}
STEAM_RIG |= {"water_level": 0.0, "o2": 0.04, "air_temp": 293.0}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("code", "text", "changes"),
    [
        ("steady-input", BNL, {"fuel_flow": 6e-5}),
        ("steady-flow", BNL, {"water_flow": 0.008}),
        ("steady-rise", BNL, {"return_temp": 4.0}),
        ("outlet-temp", BNL, {"supply_temp": 3.0, "return_temp": 3.0}),
        ("steam-flow", STEAM_DIRECT, {"steam_flow": 0.2}),
        ("steam-pressure", STEAM_DIRECT, {"steam_pressure": 1.3e5}),
        ("flue-temp", STEAM_DIRECT, {"flue_temp": 13.0}),
        ("feedwater", STEAM_DIRECT, {"return_temp": 115.0}),
    ],
)
def test_bnl_and_steam(way, code, text, changes):
    rig, shape = BNL_RIG if text == BNL else STEAM_RIG, disturbance(way, MINUTES, 70, 130)
    if code == "feedwater":
        rig, changes = rig | {"return_temp": 485.0, "fuel_flow": 0.29}, {"return_temp": 5.0}
    assert failures(rated(text, readings_of(MINUTES * 60, **rig))) == []
    moved = {name: rig[name] + change * shape for name, change in changes.items()}
    assert failures(rated(text, readings_of(MINUTES * 60, **rig | moved))) == [code]


@pytest.mark.parametrize(("channel", "change"), [("water_level", 0.015), ("o2", 0.006), ("fuel_flow", 0.016)])
def test_a_steam_test_ends_as_it_began(channel, change):
    moved = {channel: STEAM_RIG[channel] + change * disturbance("drift", MINUTES, 70, 130)}
    result = rated(STEAM_DIRECT, readings_of(MINUTES * 60, **STEAM_RIG | moved))
    assert failures(result) == [f"same-{channel.replace('_', '-')}"]


@pytest.mark.parametrize(
    ("text", "rig", "channel"), [(BNL, BNL_RIG, "supply_temp"), (STEAM_DIRECT, STEAM_RIG, "flue_temp")]
)
def test_a_probe_that_is_silent_for_much_of_the_test(text, rig, channel):
    silent = np.where((MINUTES > 80) & (MINUTES < 120), np.nan, rig[channel])
    assert failures(rated(text, readings_of(MINUTES * 60, **rig | {channel: silent}))) == ["record"]


def test_bnl_looks_before_a_given_start_for_the_warm_up():
    late = BNL_RIG | {"fuel_flow": np.where(MINUTES < 30, 0, 1e-3)}
    assert failures(rated(BNL, readings_of(MINUTES * 60, **late))) == ["warm-up"]


@pytest.mark.parametrize(
    ("channel", "unit", "accuracy", "codes"),
    [
        ("water_flow", "kg/s", "0.5 %", []),
        ("water_flow", "kg/s", "1 %", ["accuracy"]),
        ("fuel_flow", "kg/s", "0.01 g/s", ["accuracy"]),
    ],
)
def test_bnl_holds_a_stated_accuracy_against_its_own(channel, unit, accuracy, codes):
    stated = f'[channels]\n{channel} = {{ column = "x", unit = "{unit}", accuracy = "{accuracy}" }}\n'
    assert failures(rated(stated + BNL, readings_of(MINUTES * 60, **BNL_RIG))) == codes


@pytest.mark.parametrize(
    ("out", "start", "codes"),
    [
        ((0, 0), "10:30", []),
        ((0, 20), "10:30", []),
        ((0, 50), "10:30", ["pre-heat"]),
        ((60, 100), "10:30", ["pre-heat"]),
        ((0, 0), "11:30", ["length"]),
    ],
)
def test_btec_wants_two_hours_of_pre_heat_and_a_run_of_some_length(tmp_path, out, start, codes):
    columns, _ = steady_run(125e3, minutes=240)
    cold = (np.arange(241) >= out[0]) & (np.arange(241) < out[1])
    columns |= {"co2": np.where(cold, 0.04, columns["co2"]), "flue_temp": np.where(cold, 21, 160)}
    assert failed(rate_wood(tmp_path, columns, f"start = 2026-01-14T{start}:00")) == codes


@pytest.mark.parametrize("units", ["si", "us"])
def test_a_value_never_prints_like_the_limit_that_it_breaks(units):
    check = Condition("9", "range", "Range").within(2.228, TEMPERATURE_DIFFERENCE, high=2.222)
    assert Formatter(units)(check.worst) not in Formatter(units)(check.limit)
