"""The field report's figures, against the boiler model's truth and published properties."""

import json
import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.boiler_file.curve import read_curve
from boilerlog_analysis.energy import slices
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_report, field_totals
from boilerlog_analysis.field.figures import NEEDS_KIND
from boilerlog_analysis.formatting import is_known
from boilerlog_analysis.render import to_json, to_text
from boilerlog_analysis.result import Code, Plot
from boilerlog_hil.field_logs import boiler_file
from boilerlog_hil.model import CONDENSING, OIL, Boiler, Building, make_weather, simulate
from support.field_logs import BEGIN, GAS, K, changed, cycling, gas_file, modelled, readings_of, reported, without_rows
from support.refusals import refused

DAY = 86_400
NODE = ("fuel_total", "water_total", "supply_temp", "return_temp", "burner_on", "starts_total")
ALL = (*NODE, "flue_temp", "air_temp", "o2", "outdoor_temp")
PRICE = 'price = "0.10 EUR/kWh"\n'


@pytest.fixture(scope="module")
def spring():
    """100 days from January, in which the flue grows 0.2 K hotter each day."""
    return simulate(Boiler(fouling=0.2), Building(hot_water=0.05), duration=100 * DAY, step=120, seed=4)


@pytest.fixture(scope="module")
def spring_report(spring):
    return reported(modelled(spring, *ALL), boiler_file(spring, PRICE + '[report]\ndesign_temp = "-15 degC"\n'))


@pytest.mark.parametrize(
    ("boiler", "building"),
    [
        (Boiler(), Building()),
        (Boiler(fuel=OIL), Building(pump_overrun=120)),
        (CONDENSING, Building(setpoint=323.15, oversize=4)),
    ],
    ids=["cast iron", "oil with pump overrun", "condensing"],
)
@pytest.mark.parametrize("interval", [10, 600])
def test_a_nodes_rows_give_the_true_figures_at_any_interval(boiler, building, interval):
    run = simulate(boiler, building, duration=DAY, step=10)
    truth, report = run.balance(interval), reported(modelled(run, *ALL, interval=interval), boiler_file(run))
    assert report["findings"] == []
    assert report["thermal_efficiency_pct"] == pytest.approx(100 * truth.efficiency, abs=0.1)
    assert report["thermal_efficiency_lhv_pct"] == pytest.approx(
        100 * truth.efficiency * boiler.fuel.hhv / boiler.fuel.lhv, abs=0.2
    )
    assert report["fuel_input_kwh"] == pytest.approx(truth.fuel / 3.6e6)
    assert (report["burner_starts"], report["burner_hours"]) == (
        truth.starts,
        pytest.approx(truth.burner_seconds / 3600),
    )
    if interval == 10:
        assert report["combustion_efficiency_pct"] == pytest.approx(100 * truth.combustion_efficiency, abs=0.6)


@pytest.mark.parametrize("channel", ["burner_on", "firing_rate", "fuel_flow", "fuel_total", "o2"])
def test_starts_and_hours_come_from_whatever_shows_the_burner(channel):
    run = simulate(Boiler(), Building(), duration=DAY, step=30)
    truth, report = run.balance(30), reported(modelled(run, channel), boiler_file(run))
    assert report["burner_starts"] == pytest.approx(truth.starts, abs=1)
    assert report["burner_hours"] == pytest.approx(truth.burner_seconds / 3600, rel=0.01)


def test_hourly_fuel_readings_give_no_count_of_starts(spring):
    report = reported(modelled(spring, "fuel_total", interval=3600), boiler_file(spring))
    assert report["burner_starts"] is report["burner_hours"] is None


def test_the_uncertainty_is_the_instruments_in_quadrature():
    accuracies = '[channels]\nwater_flow = { accuracy = "3 %" }\nfuel_total = { accuracy = "2 %" }\n'
    rise = 0.8 * 40e3 / (2e-3 * 988 * 4182)
    expected = 80 * np.sqrt(0.03**2 + 0.02**2 + 0.005**2 + 2 * (0.45 / rise) ** 2)
    assert reported(cycling(), gas_file(accuracies))["thermal_efficiency_u95_pct"] == pytest.approx(expected, rel=0.01)


def test_the_fitted_line_is_the_models(spring, spring_report):
    truth, boiler = spring.balance(), spring.boiler
    draught = truth.off_cycle / (spring.duration - truth.burner_seconds)
    marginal = truth.combustion_efficiency + draught / boiler.rated_input
    standby = (truth.jacket / spring.duration + draught) / marginal
    assert spring_report["input_output_slope"] == pytest.approx(1 / marginal, rel=0.015)
    assert spring_report["standby_loss_kw"] == pytest.approx(standby / 1e3, rel=0.12)
    assert spring_report["curve"]["points"][-1]["input_kw"] == pytest.approx(150, rel=0.01)


def test_the_curve_to_paste_carries_the_fitted_accuracies(spring):
    result = field_report(boiler_file(spring), modelled(spring, *NODE), plots=False)
    report = to_json(result)
    (section,) = (block.text for block in result.blocks() if isinstance(block, Code))
    curve = read_curve(parse_boiler_file(section, Path("boiler.toml")))
    assert curve.standby_accuracy * curve.standby_input == pytest.approx(report["standby_loss_u95_kw"] * 1e3, rel=1e-3)
    assert curve.accuracy == pytest.approx(
        report["thermal_efficiency_u95_pct"] / report["thermal_efficiency_pct"], rel=0.05
    )


def test_the_losses_are_the_models(spring, spring_report):
    truth = spring.balance()
    firing = truth.burner_seconds / spring.duration
    assert spring_report["flue_loss_pct"] == pytest.approx(100 * truth.flue / truth.fuel, abs=0.3)
    resting = truth.off_cycle + truth.jacket * (1 - firing)
    assert spring_report["off_cycle_loss_pct"] == pytest.approx(100 * resting / truth.fuel, abs=0.7)
    assert spring_report["jacket_loss_pct"] == pytest.approx(100 * truth.jacket * firing / truth.fuel, abs=0.7)


def test_the_design_load_is_the_buildings(spring_report):
    assert spring_report["design_load_kw"] == pytest.approx(80 * 1.05, rel=0.02)
    assert spring_report["oversizing"] == pytest.approx(1.5 / 1.05, rel=0.03)
    assert spring_report["heat_loss_kw_per_k"] == pytest.approx(80 / 33, rel=0.03)


def test_fouling_is_measured_and_costed(spring_report):
    assert spring_report["flue_creep_30_days_k"] == pytest.approx(6, abs=0.3)
    assert "clean" in [action["code"] for action in spring_report["actions"]]


def test_the_savings_of_actions_are_shown_to_two_figures(spring):
    result = field_report(boiler_file(spring, PRICE.replace("0.10", "9.87")), modelled(spring, *ALL), plots=False)
    saving = to_json(result)["actions"][0]["annual_saving_high_cost"]
    numbers = re.findall(r"\d[\d,]*", to_text(result, "si"))
    assert f"{float(f'{saving:.2g}'):,.0f}" in numbers


def test_the_saving_from_tuning_is_what_the_tuned_model_saves():
    runs = [simulate(Boiler(excess_air=air), Building(), duration=7 * DAY, step=60) for air in (0.9, 0.15)]
    actions = reported(modelled(runs[0], *ALL), boiler_file(runs[0]))["actions"]
    saved = 1 - runs[1].balance().fuel / runs[0].balance().fuel
    tuning = next(action for action in actions if action["code"] == "tune-burner")
    assert tuning["saving_pct"] == pytest.approx(100 * saved, rel=0.1)


def test_cycle_lengths_and_time_condensing():
    report = reported(changed(cycling(), slice(2160, None), supply_temp=lambda t: t + 12, return_temp=lambda t: t + 12))
    assert (report["median_burn_min"], report["median_rest_min"], report["starts_per_day"]) == (10, 20, 48)
    assert report["condensing_time_pct"] == pytest.approx(25, abs=0.1)


def test_cost_follows_the_tariff_of_the_day_and_co2_the_published_factor():
    report = reported(cycling(), gas_file(PRICE + '[[fuel.changes]]\nfrom = 2025-01-17\nprice = "0.20 EUR/kWh"\n'))
    assert (report["fuel_cost"], report["currency"]) == (pytest.approx(960 * (0.1 + 0.1 + 0.2), rel=1e-3), "EUR")
    # 40 CFR 98 table C-1: 53.06 kg per MMBtu.
    assert report["co2_kg"] == pytest.approx(2880 / 293.07 * 53.06, rel=0.01)


def test_a_currencys_symbol_and_its_code_are_one_currency():
    report = reported(cycling(), gas_file(PRICE + '[[fuel.changes]]\nfrom = 2025-01-17\nprice = "€0.10/kWh"\n'))
    assert (report["fuel_cost"], report["currency"]) == (pytest.approx(288, rel=1e-3), "EUR")


def test_metered_energy_of_no_stated_kind_has_no_co2_and_says_why():
    readings = readings_of([0, 60, 120], units={"fuel_flow": "W"}, fuel_flow=5e3)
    result = field_report(parse_boiler_file("", Path("boiler.toml")), readings)
    assert result.figure("co2_kg").note == NEEDS_KIND


def test_days_are_the_sites_own_over_a_clock_change():
    spring_forward = replace(cycling(), timezone="Europe/Berlin")
    spring_forward = replace(
        spring_forward, table=spring_forward.table.with_columns(pl.col("time") + timedelta(days=72, hours=23))
    )
    totals = field_totals(gas_file(), spring_forward, "day")
    assert list(totals["starts"]) == [48, 46, 48, 2]
    assert list(totals["coverage"]) == pytest.approx([1, 1, 1, 1 / 24])
    assert field_totals(gas_file(), spring_forward, "hour")["fuel"].to_numpy() == pytest.approx(40 * 3.6e6, rel=1e-3)


def daily_fuel(days, saving_from, saving=0.1, seed=0):
    """Hourly readings of a building that burns 5 kW, and 2 kW more for each kelvin below 16 °C."""
    outdoor = make_weather(days * 24 + 1, seed=seed)
    scatter = np.repeat(np.random.default_rng(seed).normal(1, 0.04, days + 1), 24)[: len(outdoor)]
    scatter *= np.random.default_rng([seed, 1]).normal(1, 0.01, len(outdoor))
    hours = np.arange(len(outdoor))
    watts = (5e3 + 2e3 * np.maximum(16 + K - outdoor, 0)) * scatter * np.where(hours >= saving_from * 24, 1 - saving, 1)
    return readings_of(hours * 3600, "start", units={"fuel_flow": "W"}, fuel_flow=watts, outdoor_temp=outdoor)


def test_changes_are_corrected_for_weather():
    readings = daily_fuel(425, saving_from=395)
    report = reported(readings)
    for key in ("last_period", "last_year"):
        assert report[f"fuel_change_from_{key}_pct"] == pytest.approx(
            -10, abs=report[f"fuel_change_from_{key}_u95_pct"]
        )
        assert report[f"fuel_change_from_{key}_u95_pct"] < 5
    assert abs(report["metered_fuel_change_from_last_period_pct"] + 10) > 5
    start = BEGIN + timedelta(days=395)
    month = reported(readings.between(start, None), earlier=readings.between)
    assert month["fuel_change_from_last_year_pct"] == pytest.approx(report["fuel_change_from_last_year_pct"])


def test_the_field_is_set_beside_a_saved_rating(tmp_path):
    rating = {"heat_output_kw": 32.0, "thermal_efficiency_pct": 88.0, "thermal_efficiency_u95_pct": 1.0}
    (tmp_path / "lab.json").write_text(json.dumps(rating))
    probes = '[channels]\nsupply_temp = { accuracy = "0.1 K" }\nreturn_temp = { accuracy = "0.1 K" }\n'
    file = parse_boiler_file(GAS + probes + '[report]\nrating = "lab.json"\n', tmp_path / "boiler.toml")
    report = reported(cycling(), file)
    assert (report["rating_difference_pct"], report["below_rating_pct"]) == (pytest.approx(-8, abs=0.1), 100)
    (tmp_path / "lab.json").write_text('{"combustion_efficiency_pct": 88}')
    with pytest.raises(InputError) as refusal:
        reported(cycling(), file)
    assert refusal.value.file == tmp_path / "lab.json"


def test_a_rating_saved_by_powershell_is_read_and_a_failed_test_is_refused(tmp_path):
    rating = {"heat_output_kw": 32.0, "thermal_efficiency_pct": 88.0, "valid": True}
    (tmp_path / "lab.json").write_text(json.dumps(rating), "utf-16")
    file = parse_boiler_file(GAS + '[report]\nrating = "lab.json"\n', tmp_path / "boiler.toml")
    assert reported(cycling(), file)["rating_difference_pct"] == pytest.approx(-8, abs=0.1)
    (tmp_path / "lab.json").write_text(json.dumps(rating | {"valid": False}))
    with pytest.raises(InputError) as refusal:
        reported(cycling(), file)
    assert refusal.value.file == tmp_path / "lab.json"


def test_a_steam_boiler():
    file = gas_file('[boiler]\nmedium = "steam"\n')
    steam = {"steam_flow": 1.0, "steam_pressure": 1e6 - 101_325, "return_temp": 100 + K, "blowdown_flow": 0.05}
    report = reported(readings_of(np.arange(100) * 60, units={"blowdown_flow": "kg/s"}, fuel_flow=0.075, **steam), file)
    # Steam tables at 1 MPa, in kJ/kg: saturated steam, boiling water, and water at 100 °C.
    heat = (2777.1 - 419.8) + 0.05 * (762.7 - 419.8)
    assert report["thermal_efficiency_pct"] == pytest.approx(100 * heat / (0.075 * 39e3), abs=0.05)


def test_glycol_carries_less_heat():
    report = reported(cycling(), gas_file('[boiler]\nglycol = { kind = "propylene", share = "40 %" }\n'))
    # ASHRAE Fundamentals, 40 % propylene glycol at 50 °C: 1,019 kg/m³ and 3.80 kJ/(kg K).
    assert report["thermal_efficiency_pct"] == pytest.approx(80 * 1019 * 3.80 / (988 * 4.182), rel=0.012)


def test_the_first_screen_gives_each_reason_once_and_the_json_every_key():
    readings = readings_of([0, 60, 120], firing_rate=np.array([0, 1, 0.0]))
    main = field_report(gas_file(), readings).chapters[0].blocks[0].lines
    reasons = [figure.note for figure in main if not is_known(figure.value)]
    assert len(reasons) == len(set(reasons)) > 0
    report = reported(readings)
    keys = ("fuel_input_kwh", "heat_output_kwh", "co2_kg", "fuel_change_from_last_year_u95_pct")
    assert [report[key] for key in keys] == [None] * 4


def test_an_efficiency_above_what_the_flue_leaves_says_so():
    readings = cycling().with_channels(flue_temp=np.full(8641, 275 + K), o2=np.full(8641, 0.04))
    units = {**readings.units, "flue_temp": "K", "o2": "1"}
    readings = replace(readings, units=units, constants=frozenset({"flue_temp", "o2"}))
    result = field_report(gas_file(), readings, plots=False)
    assert result.value("thermal_efficiency_pct") > result.value("combustion_efficiency_pct")
    assert result.figure("combustion_efficiency_pct").amount in result.figure("thermal_efficiency_pct").note.parts


def test_stored_heat_in_a_short_log_is_not_blamed_on_a_meter():
    # 15 minutes from late in a burn: most of its heat comes out after little of its fuel.
    readings = cycling().between(BEGIN + timedelta(minutes=12), BEGIN + timedelta(minutes=27))
    text = " ".join(to_text(field_report(gas_file(), readings), "si", everything=True).split())
    assert "Report on a longer period" in text
    assert "is wrong" not in text


def test_figures_alone_are_the_same_figures():
    full, brief = (field_report(gas_file(), cycling(), plots=plots) for plots in (True, False))
    assert [any(isinstance(block, Plot) for block in result.blocks()) for result in (full, brief)] == [True, False]
    assert repr(list(brief.figures())) == repr(list(full.figures()))


def test_a_log_in_slices_gives_the_report_of_the_whole(monkeypatch):
    spoilt = changed(cycling(days=12), slice(9000, 11_000), supply_temp=lambda temps: temps[0])
    spoilt = without_rows(
        changed(spoilt, slice(20_001, None), fuel_total=lambda total: total - total[0]), 29_900, 30_200
    )
    whole = reported(spoilt)
    monkeypatch.setattr(slices, "CORE_ROWS", 10_000)
    monkeypatch.setattr(slices, "_MOST_MARGIN_ROWS", 3000)
    # Each slice's meter counts from somewhere else, as after a calibration.
    parts = [
        replace(spoilt, table=spoilt.table.slice(first, 7001).with_columns(pl.col("fuel_total") + first))
        for first in range(0, len(spoilt), 7000)
    ]
    sliced = reported(iter(parts))
    assert sliced["findings"] == whole["findings"]
    assert sorted(whole["codes"]) == ["flatline", "gap", "meter-reset"]
    for key in ("thermal_efficiency_pct", "fuel_input_kwh", "coverage_pct", "burner_starts", "burner_hours"):
        assert sliced[key] == pytest.approx(whole[key], rel=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_broken_channels_gives_a_report_with_no_impossible_figure(seed):
    random = np.random.default_rng(seed)
    run = simulate(duration=int(random.choice([600, DAY, 4 * DAY])), step=120)
    readings = modelled(run, *(channel for channel in ALL if random.random() < 0.8))
    breaks = [np.nan, 0.0, 1e30, np.negative, lambda values: random.normal(0, 1e3, len(values))]
    for channel in readings.units:
        if random.random() < 0.25:
            rows = random.random(len(readings)) < random.choice([0.05, 0.6, 1.0])
            readings = changed(readings, rows, **{channel: breaks[random.integers(len(breaks))]})
    report = reported(readings, boiler_file(run, PRICE))
    json.dumps(report, allow_nan=False)
    for key in ("thermal_efficiency_pct", "combustion_efficiency_pct", "coverage_pct"):
        assert report[key] is None or 0 <= report[key] <= 100 + 1e-9


def test_one_reading_and_an_unknown_key_are_refused():
    with refused(None, "period", file="boiler.toml"):
        reported(readings_of([0], fuel_total=1.0))
    with refused("[report] design_tmp", "design_temp"):
        reported(cycling(), parse_boiler_file('[report]\ndesign_tmp = "-5 degC"', Path("b.toml")))


def test_cold_weeks_alone_do_not_make_a_saving_out_of_mild_ones():
    weather = make_weather(1400, seed=7, first_day=59)
    run = simulate(Boiler(), Building(hot_water=0.06, oversize=2, outdoor=weather), duration=55 * DAY, step=120)
    report = reported(modelled(run, "fuel_total", "outdoor_temp", interval=3600), boiler_file(run))
    assert abs(report["fuel_change_from_last_period_pct"]) < report["fuel_change_from_last_period_u95_pct"] < 10
