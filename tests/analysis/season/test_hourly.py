"""BNL 50853 §IV against its tables, a plain loop and the emulated boiler, and its refit measures."""

import json

import numpy as np
import pytest

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.curve import Curve
from boilerlog_analysis.field import field_report
from boilerlog_analysis.formulas.season import annual_use
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.render import to_json
from boilerlog_hil.model import CONDENSING, Boiler, Building, make_weather, simulate
from support.refusals import refused
from support.seasons import (
    BURNER_B,
    BURNER_C,
    DATA,
    GALLON,
    ON_TIMES,
    bnl_house,
    codes,
    epw_text,
    new_york_like,
    on_time_points,
    run_season,
)

JFK = DATA / "new-york-jfk-tmy3.epw"
needs_jfk = pytest.mark.skipif(not JFK.exists(), reason="the JFK typical year is not here")

# By hot water (0, 40, 80, 120 gal/day), then by overfiring (1 to 4): efficiency in %, gal/year, gal/h.
TABLE_1A = (
    [63.1, 55.5, 48.8, 43.5, 63.9, 56.7, 50.2, 45.0, 64.6, 57.7, 51.4, 46.3, 65.2, 58.6, 52.5, 47.5],
    [1156, 1316, 1497, 1680, 1274, 1437, 1623, 1812, 1393, 1558, 1749, 1942, 1511, 1679, 1874, 2073],
    [0.521, 1.042, 1.563, 2.085, 0.536, 1.071, 1.607, 2.143, 0.55, 1.1, 1.65, 2.2, 0.565, 1.129, 1.694, 2.258],
)
TABLE_1B = (
    [63.1, 55.5, 48.8, 43.5, 64.6, 57.7, 51.4, 46.3, 65.6, 59.4, 53.5, 48.5, 66.4, 60.7, 55.1, 50.3],
    [578, 658, 748, 840, 696, 779, 874, 971, 815, 900, 1000, 1102, 934, 1020, 1125, 1232],
    [0.261, 0.521, 0.782, 1.042, 0.275, 0.55, 0.825, 1.1, 0.29, 0.579, 0.869, 1.158, 0.304, 0.608, 0.912, 1.216],
)
MATRIX = 'oversizing = [1, 2, 3, 4]\nhot_water = ["0 gal/day", "40 gal/day", "80 gal/day", "120 gal/day"]'
AS_INSTALLED = 'oversizing = 2\nhot_water = "40 gal/day"\nwater_temp = "185 degF"\nroom_temp = "70 degF"\n'


@needs_jfk
@pytest.mark.parametrize(("load", "table"), [(50_000, TABLE_1A), (25_000, TABLE_1B)])
def test_bnl_table_1(load, table):
    matrix = run_season(bnl_house(f"'{JFK}'", MATRIX, load))["matrix"]
    assert [row["seasonal_efficiency_pct"] for row in matrix] == pytest.approx(table[0], abs=0.4)
    assert [row["fuel_m3"] / GALLON for row in matrix] == pytest.approx(table[1], rel=0.015)
    assert [row["full_input_kw"] * 3412.14 / 138_645 for row in matrix] == pytest.approx(table[2], abs=0.002)


def test_the_sum_of_degree_hours_equals_a_loop_over_the_hours():
    random = np.random.default_rng(1)
    curve = Curve.from_on_time(np.array(ON_TIMES) / 100, np.array(BURNER_C) / 100)
    temps, seconds = new_york_like(400) + 273.15, random.uniform(0, 7200, 400)
    ratios, waters = random.uniform(0.2, 4, 30), np.r_[0, random.uniform(0, 15e3, 29)]
    loads, balances = np.r_[random.uniform(0, 30e3, 29), 0], random.uniform(275, 293, 30)
    use = annual_use(
        curve,
        outdoor_temp=temps,
        duration=seconds,
        design_load=loads,
        design_temp=268.0,
        balance_temp=balances,
        hot_water=waters,
        oversizing=ratios,
    )
    for index, (ratio, water, design, balance) in enumerate(zip(ratios, waters, loads, balances, strict=True)):
        firing = ratio * (design + water) / 0.692
        load = design * np.maximum(balance - temps, 0) / (balance - 268) + water
        assert use.fuel[index] == pytest.approx(
            firing * np.interp(load / firing, curve.outputs, curve.inputs) @ seconds
        )
        assert use.unmet[index] == pytest.approx(np.maximum(load - 0.692 * firing, 0) @ seconds, abs=1)
        assert use.heat[index] + use.unmet[index] == pytest.approx(load @ seconds)


@pytest.mark.parametrize(("boiler", "setpoint"), [(Boiler(), 348.15), (CONDENSING, 323.15)])
def test_a_year_of_the_emulated_boiler_agrees_with_its_own_curve(tmp_path, boiler, setpoint):
    """The curve comes from a day in each of six steady weathers, and so knows nothing of the year."""
    day, points = 86_400, []
    for outdoor in (258.15, 268.15, 278.15, 285.15, 289.15, 295.15):
        run = simulate(boiler, Building(outdoor=[outdoor], setpoint=setpoint), duration=3 * day, step=60)
        steady = run.balance(day)
        points.append(f'{{ output = "{steady.heat / 2 / day} W", input = "{steady.fuel / 2 / day} W" }}')
    weather = make_weather(8760, seed=5, first_day=0)
    (tmp_path / "year.epw").write_text(epw_text(weather - 273.15))
    truth = simulate(boiler, Building(outdoor=weather, setpoint=setpoint), duration=365 * day, step=60).balance()
    design_load = 0.8 * boiler.rated_input / 1.5
    result = run_season(
        f"""
[boiler]
rated_output = "{0.8 * boiler.rated_input} W"
[curve]
points = [{", ".join(points)}]
[season]
method = "hourly"
weather = "year.epw"
design_load = "{design_load} W"
design_temp = "258.15 K"
balance_temp = "291.15 K"
hot_water = "{0.03 * design_load} W"
""",
        tmp_path,
    )
    assert result["seasonal_efficiency_pct"] == pytest.approx(100 * truth.efficiency, abs=1)
    assert result["fuel_input_kwh"] == pytest.approx(truth.fuel / 3.6e6, rel=0.02)


def test_a_field_report_of_spring_predicts_the_emulated_boilers_year(tmp_path):
    boiler, weather, day = Boiler(), make_weather(8760, seed=5, first_day=0), 86_400
    year = simulate(boiler, Building(outdoor=weather), duration=365 * day, step=120)
    units = {"fuel_total": "m3", "water_total": "m3", "supply_temp": "K", "return_temp": "K"}
    spring = year.table(600).select("time", *units)[40 * 144 : 140 * 144]
    site = '[boiler]\nrated_output = "120 kW"\n[fuel]\nkind = "natural-gas"\nhhv = "37.8 MJ/m3"\n'
    report = field_report(
        parse_boiler_file(site, tmp_path / "b.toml"), Readings(spring, units, stamps="end"), plots=False
    )
    (tmp_path / "spring.json").write_text(json.dumps(to_json(report)))
    (tmp_path / "year.epw").write_text(epw_text(weather - 273.15))
    building = 'design_load = "80 kW"\ndesign_temp = "258.15 K"\nbalance_temp = "291.15 K"\nhot_water = "2.4 kW"'
    season = f'[curve]\nfile = "spring.json"\n[season]\nmethod = "hourly"\nweather = "year.epw"\n{building}'
    result = run_season(site + season, tmp_path)
    assert result["seasonal_efficiency_pct"] == pytest.approx(100 * year.balance().efficiency, abs=1)


@pytest.fixture(scope="module")
def what_if(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weather")
    (folder / "year.epw").write_text(epw_text(new_york_like()))

    def run(**entries):
        tables = "".join(f'[[season.what_if]]\nname = "{name}"\n{keys}\n' for name, keys in entries.items())
        result = run_season(bnl_house('"year.epw"', AS_INSTALLED + tables), folder)
        return result | {outcome["name"]: outcome for outcome in result["what_if"]}

    return run


@pytest.mark.parametrize(
    ("keys", "saving"),
    [
        ('firing_rate = "75 %"', 5.5),
        ('firing_rate = "75 %"\nefficiency_gain = "1.4 %"', 7.5),
        ('water_temp = "150 degF"', 6.25),
        ('vent_damper = true\ninfiltration = "0 %"', 0.5 * 18.1),
        ("vent_damper = true", 0.5 * 18.1 + 1.5),
        (f"curve.points = {on_time_points(BURNER_B)}", 18),
    ],
    ids=[
        "nozzle",
        "nozzle and its better steady state",
        "cooler water",
        "damper",
        "damper and infiltration",
        "burner B",
    ],
)
def test_each_measure_saves_what_bnl_found(what_if, keys, saving):
    """§II-C and table 8b. The damper stops half of the 18.1 % that is lost off-cycle, as §II-C-4(b) has it."""
    assert what_if(measure=keys)["measure"]["fuel_saved_pct"] == pytest.approx(saving, abs=0.9)


def test_the_dampers_infiltration_credit_is_bnls(what_if):
    result = what_if(damper="vent_damper = true")
    assert result["damper"]["infiltration_saved_kwh"] / result["heat_output_kwh"] == pytest.approx(0.016, abs=0.003)


def test_measures_combine_through_the_model(what_if):
    result = what_if(
        damper='vent_damper = true\ninfiltration = "0 %"\ncost = "100 USD"',
        cooler='water_temp = "150 degF"\ncost = "$20"',
        both='includes = ["damper", "cooler"]\ncost = "110 USD"',
    )
    off_cycle = 100 - result["cycle_efficiency_pct"]
    assert result["damper"]["fuel_saved_pct"] == pytest.approx(off_cycle / 2)
    assert result["All together"]["fuel_saved_pct"] == pytest.approx(off_cycle * (1 - 0.5 * 80 / 115))
    assert result["both"]["fuel_saved_pct"] == pytest.approx(result["All together"]["fuel_saved_pct"])
    assert (result["All together"]["cost"], result["both"]["cost"]) == (120, 110)


def test_money_co2_and_payback(what_if):
    result = what_if(damper='vent_damper = true\ncost = "100 USD"')
    gallons = (result["fuel_m3"] - result["damper"]["fuel_m3"]) / GALLON
    assert result["damper"]["money_saved"] == pytest.approx(0.5 * gallons)
    assert result["damper"]["payback_years"] == pytest.approx(100 / (0.5 * gallons))
    # The US EIA gives 10.19 kg of CO2 for a gallon of heating oil.
    assert result["damper"]["co2_saved_kg"] == pytest.approx(10.19 * gallons, rel=0.015)


def test_a_dearer_fuel_never_pays_back_and_rivals_are_not_combined(what_if):
    gas = 'fuel = {{ kind = "natural-gas", price = "{} USD/therm" }}\ncost = "900 USD"'
    result = what_if(dear=gas.format(2), cheap=gas.format(0.1))
    assert result["dear"]["money_saved"] < 0 < result["dear"]["co2_saved_kg"]
    assert result["dear"]["payback_years"] is None
    assert result["cheap"]["payback_years"] > 0
    assert "All together" not in result


def test_a_saving_that_leaves_the_house_cold_is_flagged(what_if):
    assert "unmet-load" in codes(what_if(tiny='firing_rate = "25 %"'))


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ({"a": 'cost = "5 USD"'}, ["[season] what_if.#1"]),
        ({"a": 'water_temp = "200 degF"'}, ['[season] what_if "a" water_temp', "room_temp"]),
        ({"a": 'efficiency_gain = "40 %"'}, ['[season] what_if "a" efficiency_gain']),
        ({"a": 'vent_damper = true\ncost = "5 EUR"'}, ["[season]", "USD", "EUR"]),
        ({"a": 'vent_damper = true\nboiler = "B-2"'}, ['[season] what_if "a" boiler', "B-2"]),
        ({"a": 'includes = ["b"]'}, ['[season] what_if "a" includes', '"b"']),
        (
            {"a": "vent_damper = true", "b": 'vent_damper = "20 %"\nincludes = ["a"]'},
            ['[season] what_if "b" includes', '"a"'],
        ),
    ],
)
def test_bad_measures_are_refused(what_if, entries, expected):
    with refused(*expected):
        what_if(**entries)


def test_an_hour_with_no_temperature_is_not_taken_for_a_warm_one():
    curve = Curve.from_points([10e3], [13e3], standby_input=500.0)
    building = {"design_load": 10e3, "design_temp": 255.0, "balance_temp": 291.0}
    assert annual_use(curve, outdoor_temp=[255.0, 255.0], **building).heat == pytest.approx(2 * 3600 * 10e3)
    use = annual_use(curve, outdoor_temp=np.array([255.0, np.nan]), **building)
    assert np.isnan([use.fuel, use.heat, use.unmet]).all()
