"""Savings, step changes and advice, on buildings and boilers whose truth is known."""

from datetime import date, datetime, timedelta
from functools import cache, partial

import numpy as np
import polars as pl
import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import field_report
from boilerlog_analysis.field.baseline import fit_baseline
from boilerlog_analysis.field.regression import INTERCEPT, fit_line
from boilerlog_analysis.field.signature import Periods, Weather, fit_signature
from boilerlog_analysis.field.steps import find_steps
from boilerlog_analysis.render import to_json
from boilerlog_analysis.result import Code, Plot, Table
from boilerlog_hil.field_logs import boiler_file
from boilerlog_hil.model import CONDENSING, Boiler, Building, simulate
from boilerlog_hil.model.buildings import FIRST_DAY, KINDS, unchanged_building
from support.field_logs import BEGIN, GAS, K, gas_file, modelled, readings_of, reported

DAY = 86_400
SINCE = "[report]\nsavings_since = 2024-01-01\n"
PRICE = 'price = "0.10 EUR/kWh"\n'
WATTS = {"fuel_flow": "W", "heat_flow": "W"}
FIRST = (FIRST_DAY - date(1970, 1, 1)).days


@cache
def building(kind):
    """A summer day of the model is level, which screening would take for a stuck meter without this noise."""
    log = np.array(unchanged_building(KINDS[kind], 455, 0))
    log[1:] *= np.random.default_rng(0).normal(1, 0.01, log[1:].shape)
    return log


def hourly(**columns):
    hours = np.arange(len(columns["fuel_flow"])) + 24 * (FIRST_DAY - BEGIN.date()).days
    return readings_of(hours * 3600, "start", units={key: WATTS[key] for key in WATTS if key in columns}, **columns)


def from_day(day, factor, until=455):
    days = np.arange(455 * 24) // 24
    return np.where((days >= day) & (days < until), factor, 1.0)


def lasting_errors(random, count, kept):
    errors = random.normal(size=count)
    for at in range(1, count):
        errors[at] = kept * errors[at - 1] + np.sqrt(1 - kept**2) * errors[at]
    return errors


def test_a_line_through_correlated_days_has_a_band_that_holds():
    """Counted as independent, these days give a band that holds about half of the time."""
    random, x = np.random.default_rng(0), np.linspace(-1, 1, 200)
    lines = [fit_line(x, lasting_errors(random, 200, 0.8)) for _ in range(200)]
    assert 0.9 <= np.mean([abs(line.coefficients[0]) <= line.u95(INTERCEPT) for line in lines]) <= 0.99


def test_a_baseline_of_correlated_days_has_a_band_that_holds():
    random, days, ones, held = np.random.default_rng(0), np.arange(150), np.ones(150, np.int64), []
    for _ in range(60):
        rates = 100 + 5 * lasting_errors(random, 150, 0.85)
        baseline = fit_baseline(
            Periods(days[:120], ones[:120], rates[:120]), lambda on: (np.ones((len(on), 1)), np.array([1e3]))
        )
        expected, u95 = baseline.predict(Periods(days[120:], ones[120:], rates[120:]))
        held.append(abs(expected - rates[120:].mean()) <= u95)
    assert 0.88 <= np.mean(held) < 1


def signature_of(kind):
    outdoor, fuel, _ = np.reshape(building(kind), (3, -1, 24))[:, :365]
    days = FIRST + np.arange(365)
    weather = Weather(days, outdoor.mean(axis=1), outdoor.std(axis=1))
    return fit_signature(Periods(days, np.ones(365, np.int64), fuel.mean(axis=1)), weather)


def test_the_calendar_of_a_school_is_found_and_none_in_a_hospital():
    school, hospital = signature_of("school"), signature_of("hospital")
    assert school.days_off == (5, 6)
    assert (school.shutdown.first_day - FIRST, school.shutdown.length) == pytest.approx((135, 138), abs=12)
    tuesday_in_the_holidays, tuesday_after = ((date(2024, *day) - date(1970, 1, 1)).days for day in ((8, 6), (9, 10)))
    assert list(school.is_off(np.array([tuesday_in_the_holidays, tuesday_after]))) == [True, False]
    assert (hospital.days_off, hospital.closures, hospital.shutdown) == ((), (), None)


def test_a_saving_is_split_into_the_plants_and_the_buildings():
    outdoor, fuel, heat = building("hospital")
    insulated, serviced = from_day(365, 0.9), from_day(365, 0.95)
    readings = hourly(fuel_flow=fuel * insulated * serviced, heat_flow=heat * insulated, outdoor_temp=outdoor)
    report = reported(readings, gas_file(PRICE + SINCE))
    for key, truth, widest in (("savings", 14.5, 7), ("plant_savings", 5, 1.5), ("building_savings", 10, 7)):
        assert abs(report[f"{key}_pct"] - truth) <= report[f"{key}_u95_pct"] < widest
    assert report["savings_kwh"] == pytest.approx(0.145 * fuel[365 * 24 :].sum() / 1e3, abs=report["savings_u95_kwh"])
    assert report["savings_cost"] == pytest.approx(report["savings_kwh"] / 10)


def test_bills_and_a_weather_file_give_the_saving(tmp_path):
    outdoor, fuel, _ = building("flats")
    hours = [datetime(2023, 1, 1) + timedelta(hours=hour) for hour in range(len(outdoor))]
    pl.DataFrame({"Time": hours, "Temperature (°C)": outdoor - K}).write_csv(tmp_path / "weather.csv")
    read = 24 * np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31, 29, 29])
    meter = np.append(0, np.cumsum(fuel * from_day(365, 0.85) * 3600))[read]
    bills = readings_of(
        3600 * read + DAY * (FIRST_DAY - BEGIN.date()).days, units={"fuel_total": "J"}, fuel_total=meter
    )
    file = parse_boiler_file(f'{GAS}{SINCE}weather = "weather.csv"', tmp_path / "boiler.toml")
    report = reported(bills, file)
    assert abs(report["savings_pct"] - 15) <= report["savings_u95_pct"] < 12
    (tmp_path / "weather.csv").write_text(
        "Temperature (°C)\n" + "".join(f"{temp - K:.1f}\n" for temp in outdoor[:8760])
    )
    with pytest.raises(InputError) as typical_year:
        reported(bills, file)
    assert typical_year.value.file == tmp_path / "weather.csv"


def test_a_saving_is_withheld_for_a_poor_baseline_and_for_unlike_weather():
    outdoor, fuel, _ = building("hospital")
    erratic = fuel * np.repeat(np.random.default_rng(0).uniform(0.3, 1.7, 455), 24)
    poor = reported(hourly(fuel_flow=erratic, outdoor_temp=outdoor), gas_file(SINCE))
    assert poor["baseline_cvrmse_pct"] == pytest.approx(45, abs=7)
    summer = hourly(fuel_flow=fuel, outdoor_temp=outdoor).between(BEGIN.replace(2023, 6, 1), None)
    unlike = reported(summer, gas_file("[report]\nsavings_since = 2023-09-01"))
    assert unlike["baseline_cvrmse_pct"] < 25
    for report in (poor, unlike):
        assert report["savings_pct"] is report["savings_u95_pct"] is report["savings_kwh"] is None


def test_an_excluded_closure_is_no_saving_and_is_drawn():
    outdoor, fuel, _ = building("hospital")
    readings = hourly(fuel_flow=fuel * from_day(380, 0.3, until=410), outdoor_temp=outdoor)
    event = '[[events]]\ndate = 2024-01-16\nuntil = 2024-02-14\ntext = "Closed"\nexclude = '
    kept, excluded = (field_report(gas_file(SINCE + event + flag), readings) for flag in ("false", "true"))
    assert kept.value("savings_pct") > 0.2
    assert abs(excluded.value("savings_pct")) < excluded.figure("savings_pct").u95
    charts = [block for block in excluded.summary if isinstance(block, Plot)]
    assert [[span.end - span.start for span in chart.spans if span.label == "Closed"] for chart in charts] == [
        [30 * DAY]
    ] * 2


def test_named_holidays_improve_an_offices_baseline():
    outdoor, fuel, _ = building("office")
    scatter = partial(reported, hourly(fuel_flow=fuel, outdoor_temp=outdoor))
    plain, german = (scatter(gas_file(SINCE + more))["baseline_cvrmse_pct"] for more in ("", 'holidays = "DE-BE"'))
    assert german < plain
    with pytest.raises(InputError) as refusal:
        scatter(gas_file(SINCE + 'holidays = "Narnia"'))
    assert "holidays" in refusal.value.place


def test_a_step_has_its_date_size_cost_and_cause():
    outdoor, fuel, heat = building("hospital")
    fuel, reset = fuel * from_day(200, 1 / 0.94), 330 - 0.8 * (outdoor - 280)
    supply = np.where(from_day(200, 0) == 0, 345.0, reset) + np.random.default_rng(0).normal(0, 0.2, len(fuel))
    report = reported(hourly(fuel_flow=fuel, heat_flow=heat, outdoor_temp=outdoor, supply_temp=supply), gas_file(PRICE))
    (step,) = report["step_changes"]
    assert abs(date.fromisoformat(step["start"][:10]) - (FIRST_DAY + timedelta(200))) <= timedelta(2)
    assert step["change_pct"] == pytest.approx(step["after_pct"] * (1 - 1 / 0.94), abs=step["change_u95_pct"])
    assert step["extra_cost"] == pytest.approx(0.06 * fuel[200 * 24 :].sum() / 1e4, rel=0.15)
    assert step["moved"] == ["supply_temp"]
    assert report["codes"].count("step-change") == 1
    assert report["actions"][0]["code"] == "undo-step"


@pytest.mark.parametrize("kind", KINDS)
def test_neither_the_seasons_nor_slow_fouling_are_a_step(kind):
    outdoor, fuel, heat = np.reshape(building(kind), (3, -1, 24)).mean(axis=2)
    days = np.arange(455.0)
    assert find_steps(days, heat / fuel, heat, outdoor) == []
    assert find_steps(days, heat / fuel * (1 - 0.06 * days / 365), heat, outdoor) == []


def test_no_logged_day_exceeds_the_design_load_and_a_year_prices_the_actions():
    outdoor, fuel, heat = building("house")
    thirsty = from_day(0, 1.5, until=90)
    water = 328 + np.random.default_rng(0).normal(0, 1, len(fuel))
    readings = hourly(fuel_flow=fuel * thirsty, heat_flow=heat * thirsty, outdoor_temp=outdoor, return_temp=water)
    report = reported(readings, gas_file(PRICE + 'standing_charge = "2 EUR/day"\n[boiler]\ncondensing = true'))
    assert report["design_load_kw"] >= np.sort((heat * thirsty).reshape(-1, 24).mean(axis=1))[-2] / 1e3
    assert report["well_condensing_time_pct"] == 0 < report["condensing_time_pct"]
    assert report["fuel_cost"] == pytest.approx(report["fuel_burned_kwh"] / 10 + 2 * 455, abs=1)
    action, last_year = report["actions"][0], fuel[-8760:].sum() / 1e3
    assert action["code"] == "cooler-water"
    assert action["annual_saving_high_cost"] == pytest.approx(action["saving_high_pct"] / 1e3 * last_year, rel=0.01)


@pytest.mark.parametrize("boiler", [Boiler(), CONDENSING], ids=["cast iron", "condensing"])
def test_the_opening_pages_fit_the_boiler(boiler):
    cycling = Building(oversize=8, differential=2, loop_mass=10, setpoint=343.15)
    run = simulate(boiler, cycling, duration=3 * DAY, step=20)
    channels = ("fuel_total", "water_total", "supply_temp", "return_temp", "burner_on", "flue_temp", "o2")
    result = field_report(boiler_file(run, PRICE), modelled(run, *channels))
    actions = to_json(result)["actions"]
    assert actions[0]["code"] == "short-cycling"
    assert all(action["saving_pct"] >= 0.5 for action in actions[1:])
    assert not boiler.condensing or {"economiser", "condensing-boiler"}.isdisjoint(each["code"] for each in actions)
    assert not boiler.condensing or "damper" not in str(actions)
    assert [figure.u95 > 0 for figure in result.headline] == [True] * 3
    kinds = [type(block) for block in result.summary]
    assert (kinds.count(Plot), kinds.count(Table), kinds.count(Code)) == (2, 1, 0)


@pytest.mark.parametrize(
    ("settings", "change"),
    [
        ("savings_since = 2020-01-01", {}),
        ("savings_since = 2030-01-01", {}),
        ("savings_since = 2023-01-04", {}),
        (
            'savings_since = 2023-02-01\n[[events]]\ndate = 2022-01-01\nuntil = 2025-01-01\ntext = "x"\nexclude = true',
            {},
        ),
        ("savings_since = 2023-02-01", {"fuel_flow": 0.0, "heat_flow": 0.0}),
        ("savings_since = 2023-02-01", {"outdoor_temp": np.nan, "heat_flow": np.nan}),
    ],
)
def test_with_nothing_to_compare_the_report_stands_without_a_saving(settings, change):
    columns = dict(zip(("outdoor_temp", "fuel_flow", "heat_flow"), building("hospital")[:, :1200], strict=True))
    columns |= {name: np.full(1200, value) for name, value in change.items()}
    result = field_report(gas_file(f"[report]\n{settings}"), hourly(**columns))
    report = to_json(result)
    assert report["savings_pct"] is report["plant_savings_pct"] is None
    assert report["fuel_burned_kwh"] == pytest.approx(columns["fuel_flow"].sum() / 1e3, rel=0.01)
