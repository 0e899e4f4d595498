"""Each fault in a log whose true efficiency is 80 %: the finding, and what becomes of the figures."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from boilerlog_analysis.result import Finding
from boilerlog_hil.field_logs import boiler_file
from boilerlog_hil.model import Boiler, Building, simulate
from support.field_logs import BEGIN, K, changed, cycling, gas_file, modelled, readings_of, reported, without_rows

SOUND = cycling()
HALF_A_DAY = slice(2010, 2010 + 1440)
NOW_AND_THEN = slice(5, None, 700)
FLUE = ("fuel_total", "water_total", "supply_temp", "return_temp", "burner_on", "flue_temp", "air_temp", "o2")


def fahrenheit(temps):
    return (temps - K) * 1.8 + 32 + K


def rounded(step, zero=0.0):
    return lambda values: np.floor((values - zero) / step + 0.5) * step + zero


@pytest.fixture(scope="module")
def days():
    return simulate(Boiler(), Building(), duration=3 * 86_400, step=30, seed=2)


@pytest.mark.parametrize(
    "readings",
    [
        SOUND,
        cycling(interval=10),
        cycling(interval=300),
        changed(SOUND, fuel_total=rounded(0.01)),
        changed(SOUND, fuel_total=rounded(0.283)),
        changed(SOUND, water_flow=2e-3),
        changed(SOUND, supply_temp=rounded(0.1, K), return_temp=rounded(0.1, K)),
        changed(SOUND, np.arange(len(SOUND)) % 10 > 0, fuel_total=np.nan),
        replace(SOUND, table=pl.concat([SOUND.table[:4320], SOUND.table[4320:].gather_every(4)])),
    ],
    ids=["as is", "10 s", "5 min", "10 L pulses", "10 ft3 pulses", "fixed flow", "tenths", "slow meter", "new pace"],
)
def test_a_sound_log_gets_no_finding_and_the_true_figures(readings):
    report = reported(readings)
    assert report["findings"] == []
    assert report["thermal_efficiency_pct"] == pytest.approx(80, abs=0.15)
    assert report["fuel_input_kwh"] == pytest.approx(120 * 24, rel=0.002)
    assert (report["burner_starts"], report["coverage_pct"]) == (144, pytest.approx(100))


def test_a_gap_is_left_out_of_the_efficiency_but_its_metered_fuel_is_still_paid_for():
    report = reported(without_rows(SOUND, 1001, 1360))
    (finding,) = report["findings"]
    assert (finding["code"], finding["start"], finding["end"]) == (
        "gap",
        "2025-01-15T08:20:00+00:00",
        "2025-01-15T11:20:00+00:00",
    )
    assert report["coverage_pct"] == pytest.approx(100 * 69 / 72)
    assert report["fuel_input_kwh"] == pytest.approx(120 * 23, rel=1e-3)
    assert report["fuel_burned_kwh"] == pytest.approx(120 * 24, rel=1e-3)
    assert report["thermal_efficiency_pct"] == pytest.approx(80, abs=0.1)


def test_a_rate_is_not_carried_across_a_gap():
    seconds = np.r_[np.arange(0, 3601, 60), np.arange(36_000, 39_601, 60)]
    report = reported(readings_of(seconds, fuel_flow=1e-3))
    assert report["fuel_burned_kwh"] == pytest.approx(2 * 39)


def test_silence_at_the_end_of_the_period_asked_for_is_a_gap():
    report = reported(SOUND, start=BEGIN, end=BEGIN + timedelta(days=6))
    assert (report["codes"], report["coverage_pct"]) == (["gap"], pytest.approx(50))
    assert [day["coverage_pct"] for day in report["daily"]] == pytest.approx([100] * 3 + [0] * 3)
    assert report["daily"][-1]["fuel_burned_kwh"] is None


@pytest.mark.parametrize(
    ("rows", "change", "lost"),
    [
        (slice(3015, None), lambda total: total - total[0], 1),
        (slice(3015, None), lambda total: total + 5000, 1),
        (slice(None), lambda total: (total + 95_579) % 100_000, 0),
    ],
    ids=["reset", "new meter", "rollover"],
)
def test_a_meter_that_jumps_loses_at_most_that_interval(rows, change, lost):
    report = reported(changed(SOUND, rows, fuel_total=change))
    assert report["codes"] == ["meter-reset"]
    assert report["fuel_input_kwh"] == pytest.approx(120 * 24 - lost, abs=0.05)


@pytest.mark.parametrize(
    ("channel", "value"),
    [
        *(("supply_temp", code + K) for code in (-127, 0, 85, 150, 850)),
        *(("water_flow", code / 3600) for code in (-127, 0, 999, 65_535)),
        *(("fuel_total", code) for code in (0, -1, 999_999)),
    ],
)
def test_stray_values_are_left_out_under_one_finding(channel, value):
    report = reported(changed(SOUND, NOW_AND_THEN, **{channel: value}))
    assert [(finding["code"], finding["channel"]) for finding in report["findings"]] == [("out-of-range", channel)]
    assert "13 spells" in report["findings"][0]["text"]
    assert report["thermal_efficiency_pct"] == pytest.approx(80, abs=0.2)


@pytest.mark.parametrize("channel", ["supply_temp", "return_temp", "water_flow"])
def test_a_frozen_instrument_is_left_out(channel):
    report = reported(changed(SOUND, HALF_A_DAY, **{channel: lambda values: values[0]}))
    assert [(finding["code"], finding["channel"]) for finding in report["findings"]] == [("flatline", channel)]
    assert report["coverage_pct"] == pytest.approx(100 * 60 / 72, abs=1)
    assert report["thermal_efficiency_pct"] == pytest.approx(80, abs=0.4)


@pytest.mark.parametrize("rows", [slice(2010, 2250), HALF_A_DAY])
def test_a_meter_that_stalls_and_catches_up_loses_nothing(rows):
    report = reported(changed(SOUND, rows, fuel_total=SOUND["fuel_total"][2010]))
    assert (report["codes"], report["coverage_pct"]) == (["flatline"], pytest.approx(100))
    assert report["fuel_burned_kwh"] == pytest.approx(120 * 24, rel=1e-4)
    assert report["thermal_efficiency_pct"] == pytest.approx(80, abs=0.4)


def test_air_in_the_flow_meter_is_fuel_without_heat():
    report = reported(changed(SOUND, HALF_A_DAY, water_flow=0.0))
    assert report["codes"] == ["fuel-without-heat"]
    assert report["thermal_efficiency_pct"] == pytest.approx(80, abs=0.4)


def test_a_fuel_flow_of_zero_is_heat_without_fuel(days):
    sound = modelled(days, "fuel_flow", "water_total", "supply_temp", "return_temp")
    report = reported(changed(sound, HALF_A_DAY, fuel_flow=0.0), boiler_file(days))
    assert report["codes"] == ["heat-without-fuel"]
    assert report["thermal_efficiency_pct"] == pytest.approx(100 * days.balance().efficiency, abs=0.5)


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"supply_temp": SOUND["return_temp"], "return_temp": SOUND["supply_temp"]}, "swapped-sensors", "colder"),
        ({"return_temp": SOUND["supply_temp"]}, "duplicate-channel", "two names"),
        ({"supply_temp": lambda temps: temps + 1}, "sensor-offset", "1.0 K above"),
        ({"supply_temp": lambda temps: temps - 2}, "sensor-offset", "2.0 K below"),
        ({"water_flow": lambda flow: flow * 60}, "unit-mistake", "60 times too high"),
        ({"water_flow": lambda flow: flow / 1000}, "unit-mistake", "1,000 times too low"),
        ({"fuel_total": lambda total: total * 10}, "unit-mistake", "10 times too low"),
        ({"supply_temp": fahrenheit, "return_temp": fahrenheit}, "unit-mistake", "°F"),
        ({"return_temp": fahrenheit}, "unit-mistake", "°F"),
        ({"water_flow": lambda flow: flow * 1.3}, "impossible-efficiency", "104.0 %"),
    ],
)
def test_a_fault_throughout_withholds_the_efficiency_and_the_rest_stands(changes, code, words):
    report = reported(changed(SOUND, **changes))
    assert report["codes"][0] == code
    assert words in report["findings"][0]["text"]
    assert report["thermal_efficiency_pct"] is report["thermal_efficiency_lhv_pct"] is report["curve"] is None
    assert all(day["thermal_efficiency_pct"] is None for day in report["daily"])
    assert report["burner_starts"] == 144


def test_a_unit_that_changes_midway_spoils_only_its_own_time():
    report = reported(changed(SOUND, slice(6000, None), water_flow=lambda flow: flow * 10))
    assert report["codes"] == ["unit-mistake"]
    assert report["thermal_efficiency_pct"] == pytest.approx(80, abs=0.2)


def test_the_rating_tells_which_meter_has_the_wrong_unit():
    file = gas_file('[boiler]\nrated_input = "120 kW"\n')
    report = reported(changed(SOUND, water_flow=lambda flow: flow * 60), file)
    assert report["findings"][0]["channel"] == "water_flow"
    assert (report["fuel_burned_kwh"], report["heat_output_kwh"]) == (pytest.approx(120 * 24, rel=1e-3), None)


def test_gas_that_is_the_water_flow_in_other_units_is_caught_even_at_a_believable_efficiency():
    random, hours = np.random.default_rng(3), np.arange(500.0)
    fire, flow = 0.5 + 0.3 * np.sin(hours / 9), random.normal(0.01, 2e-4, 500)
    temps = {"return_temp": 330 + random.normal(0, 0.1, 500), "supply_temp": 330 + 15 * fire}
    report = reported(readings_of(hours * 3600, fuel_flow=flow, water_flow=flow, firing_rate=fire, **temps))
    assert [(found["code"], found["channel"]) for found in report["findings"]] == [("duplicate-channel", "fuel_flow")]
    assert report["thermal_efficiency_pct"] is report["fuel_burned_kwh"] is None
    assert report["heat_output_kwh"] > 0


def test_a_pump_that_runs_only_with_the_burner_is_no_duplicate():
    run = simulate(Boiler(), Building(pump_overrun=0), duration=5 * 86_400, step=60)
    readings = modelled(run, "fuel_flow", "water_flow", "supply_temp", "return_temp", interval=3600)
    assert reported(readings, boiler_file(run))["codes"] == []


@pytest.mark.parametrize("reading", [0.0, 0.209])
def test_a_dead_analyser_does_not_enter_the_combustion_efficiency(days, reading):
    report = reported(changed(modelled(days, *FLUE), HALF_A_DAY, o2=reading), boiler_file(days))
    assert report["codes"] == ["dead-analyser"]
    assert report["combustion_efficiency_pct"] == pytest.approx(100 * days.balance().combustion_efficiency, abs=0.3)


def test_the_flue_loss_rules_out_an_efficiency_under_100_percent(days):
    flattered = changed(modelled(days, *FLUE), water_total=lambda total: total * 0.92 / days.balance().efficiency)
    report = reported(flattered, boiler_file(days))
    assert (report["codes"], report["thermal_efficiency_pct"]) == (["impossible-efficiency"], None)
    assert "the flue loss leaves only 82" in report["findings"][0]["text"]
    assert report["combustion_efficiency_pct"] == pytest.approx(82.5, abs=0.5)


def test_a_hole_that_the_source_explains_is_not_reported_twice():
    blank = changed(SOUND, slice(1000, 1001), **dict.fromkeys(SOUND.units, np.nan))
    restart = Finding("gap", "The node restarted.", None, SOUND.time_at(999), SOUND.time_at(1001))
    report = reported(replace(blank, findings=(restart,)))
    assert [finding["text"] for finding in report["findings"]] == ["The node restarted."]
    assert report["coverage_pct"] == pytest.approx(100 * (1 - 2 / 8640))


def test_coarse_thermometers_widen_the_uncertainty_to_cover_their_error():
    whole_degrees = rounded(1, K + 0.45)
    report = reported(changed(SOUND, supply_temp=whole_degrees, return_temp=whole_degrees))
    assert 2 < abs(report["thermal_efficiency_pct"] - 80) < report["thermal_efficiency_u95_pct"]


def test_the_standby_loss_of_a_burner_seen_only_at_low_fire_is_no_offset():
    mild = Building(outdoor=[15 + K] * 80, design_rise=16)
    run = simulate(Boiler(turndown=4, draft=5e-4), mild, duration=3 * 86_400, step=60)
    assert reported(modelled(run, *FLUE), boiler_file(run))["codes"] == []


@pytest.mark.parametrize("seconds", [30, 300])
def test_a_new_nodes_first_minutes_on_a_cold_boiler_blame_no_meter_and_advise_nothing(seconds):
    times = np.arange(0.0, seconds + 1, 10)
    warming = {
        "supply_temp": K + 20 + times / 500,
        "return_temp": K + 20 + times / 600,
        "flue_temp": K + 230 + times / 50,
    }
    found = reported(readings_of(times, fuel_total=times * 3e-3, water_total=times * 2e-3, o2=0.08, **warming))
    assert (found["thermal_efficiency_pct"], found["actions"]) == (None, [])
    assert [finding["text"].endswith("longer period.") for finding in found["findings"]] == [True]
