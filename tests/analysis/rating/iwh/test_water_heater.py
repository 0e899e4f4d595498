from datetime import timedelta

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.formulas import friction
from boilerlog_analysis.formulas.friction import GPM, INCH
from boilerlog_analysis.rating import rate
from boilerlog_analysis.rating.iwh import draws, tank
from boilerlog_analysis.rating.iwh.settings import Settings
from boilerlog_analysis.result import Table
from support.lab_runs import (
    EXAMPLES,
    FOOT_OF_WATER,
    START,
    boiler_file,
    codes,
    coverage,
    fahrenheit,
    failures,
    miscalibrated,
    rated,
    readings_of,
    without_budgets,
)
from support.refusals import refused

PER_FOOT = 9806.65


def friction_file(**changes):
    keys = {
        "pipe": "copper",
        "pipe_size": "1 in",
        "inlet_length": "1 ft",
        "outlet_length": "3 ft",
        "nominal_flow": "10 gpm",
        "measured_flow": "10.2 gpm",
        "inlet_pressure": "40 ftH2O",
        "outlet_pressure": "31 ftH2O",
    }
    return '[test]\nmethod = "iwh-friction"\n' + "".join(f'{k} = "{v}"\n' for k, v in (keys | changes).items())


@pytest.mark.parametrize(
    ("changes", "feet"),
    [
        ({}, 9 * (10 / 10.2) ** 2 - 4 * 0.067),
        ({"inlet_static": "33 ftH2O", "outlet_static": "32 ftH2O"}, 8 * (10 / 10.2) ** 2 - 4 * 0.067),
        ({"pipe": "steel", "pipe_size": "1-1/4 in", "nominal_flow": "10.25 gpm"}, 9 * (10.25 / 10.2) ** 2 - 4 * 0.018),
        ({"pipe_size": "22 mm"}, 9 * (10 / 10.2) ** 2 - 4 * 0.230),
        ({"outlet_pressure": "39.9 ftH2O"}, 0.0),
    ],
)
def test_the_friction_loss_by_one_gauge_and_by_two(changes, feet):
    result = rated(friction_file(**changes))
    assert result["valid"]
    assert result["friction_loss_kpa"] == pytest.approx(feet * FOOT_OF_WATER / 1e3, abs=1e-3)
    assert ("zero-friction-loss" in codes(result)) == (feet == 0)


@pytest.mark.parametrize(("gpm", "feet"), [(10, 0.002), (10.5, 0.003), (18, 0.007), (20, 0.008), (6, 0.001)])
def test_the_misprints_and_the_ends_of_table_4a(gpm, feet):
    assert friction.table_gradient("steel", 2 * INCH, gpm * GPM) / PER_FOOT == pytest.approx(feet)


@pytest.mark.parametrize("pipe", ["steel", "copper"])
def test_every_table_entry_is_near_darcy_weisbach(pipe):
    flows = np.arange(1, 41) / 2 * GPM
    for size in friction.BORES[pipe]:
        printed, computed = (
            f(pipe, size * INCH, flows) / PER_FOOT for f in (friction.table_gradient, friction.darcy_gradient)
        )
        known = np.isfinite(printed)
        assert printed[known] == pytest.approx(computed[known], rel=0.3, abs=0.002)
        assert (np.diff(printed[known]) >= 0).all()


@pytest.mark.parametrize("changes", [{"pipe_size": "1.5 in"}, {"nominal_flow": "25 gpm"}, {"pipe_size": "1/2 in"}])
def test_where_the_table_is_blank_the_result_says_darcy_weisbach(changes):
    result = rated(friction_file(**changes))
    assert "darcy-weisbach" in codes(result)
    assert result["piping_drop_kpa"] > 0


@pytest.mark.parametrize(
    ("key", "at_the_limit", "beyond"),
    [
        ("measured_flow", "9.75 gpm", "9.7 gpm"),
        ("measured_flow", "10.25 gpm", "10.3 gpm"),
        ("inlet_length", "0.5 ft", "5 in"),
        ("outlet_length", "25 in", "2 ft"),
        ("water_temp", "58 degF", "57 degF"),
        ("water_temp", "80 degF", "81 degF"),
        ("gauge_accuracy", "2 %", "3 %"),
        ("gauge_graduation", "0.5 ftH2O", "0.5 psi"),
        ("straight_before_inlet_gauge", "25 in", "20 in"),
        ("straight_after_outlet_gauge", "6 in", "4 in"),
    ],
)
def test_each_condition_holds_to_its_limit(key, at_the_limit, beyond):
    assert rated(friction_file(**{key: at_the_limit}))["valid"]
    assert len(failures(rated(friction_file(**{key: beyond})))) == 1


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"pipe": "steel", "pipe_size": "5/8 in"}, ["[test] pipe_size", "steel"]),
        ({"inlet_static": "3 psi"}, ["[test] outlet_static"]),
    ],
)
def test_friction_refusals(changes, expected):
    with refused(*expected):
        rated(friction_file(**changes))


RATING = '[test]\nmethod = "iwh-rating"\n'
VOLUME = 'volume = { dry_weight = "50 kg", potable_weight = "200 kg", water_temp = "15 degC" }\n'


def water(name, temp):
    return PropsSI(name, "T", temp, "P", 2e5, "Water")


def test_volume_and_standby_loss_of_a_tank_that_loses_2_watts_a_kelvin():
    litres, reference = 150 / water("D", 288.15) * 1e3, fahrenheit(140)
    capacity = litres / 1e3 * water("D", reference) * water("C", reference)
    seconds = np.arange(25) * 1800.0
    readings = readings_of(seconds, storage_temp=290 + 46 * np.exp(-2 * seconds / capacity), room_temp=290)
    result = rated(RATING + VOLUME + "standby = {}", readings)
    assert result["potable_volume_l"] == pytest.approx(litres, rel=1e-4)
    assert result["standby_loss_w"] == pytest.approx(2 * 70 / 1.8, rel=2e-3)


def drawing(supply=180.0, hot=325.0, minutes=20):
    seconds = np.arange(0, minutes * 60 + 1, 10.0)
    heat = 0.2 * (water("H", 325.0) - water("H", 285.0))
    source = heat / (water("H", fahrenheit(supply)) - water("H", 340.0))
    temps = {"hot_water_temp": hot, "cold_water_temp": 285.0, "supply_temp": fahrenheit(supply), "return_temp": 340.0}
    return readings_of(seconds, draw_total=0.2 * seconds, water_flow=source, **temps), heat


def test_the_continuous_draw_is_put_at_the_reference_temperatures():
    readings, heat = drawing()
    result = rated(
        RATING + 'continuous_draw = { reference_cold_temp = "10 degC", reference_hot_temp = "45 degC" }', readings
    )
    litres = heat / (water("H", 318.15) - water("H", 283.15)) / water("D", 283.15) * 3.6e6
    assert result["continuous_draw_l_per_h"] == pytest.approx(litres, rel=1e-3)
    assert result["heat_balance_pct"] == pytest.approx(100, abs=0.1)
    assert result["valid"]
    assert not rated(RATING + "continuous_draw = {}", drawing(supply=177)[0])["valid"]


def test_the_first_draw_ends_when_the_outlet_has_fallen():
    # The cold pipe warms first; from 400 s on the outlet falls by a kelvin each 20 s.
    outlet = np.interp(np.arange(0, 1201, 10.0), [0, 20, 400, 1200], [295, 333, 333, 293])
    readings, _ = drawing(hot=outlet)
    for keys, seconds in (('drop = "10.25 K"', 605), ("", 400 + 20 * 25 / 1.8), ('stop_temp = "318 K"', 700)):
        result = rated(RATING + f"continuous_draw = {{}}\nfirst_draw = {{ {keys} }}", readings)
        assert result["first_draw_l"] == pytest.approx(0.2 * seconds / water("D", 285.0) * 1e3, rel=1e-3)
        rest = result["continuous_draw_l_per_h"] * (1 - seconds / 3600)
        assert result["first_hour_l"] == pytest.approx(result["first_draw_l"] + rest)
    assert failures(rated(RATING + "first_draw = {}", drawing()[0])) == ["cooled"]


def cooling_draw():
    """The outlet holds 333 K for 400 s, and then falls by a kelvin each 40 s."""
    return drawing(hot=np.interp(np.arange(0, 1201, 10.0), [0, 400, 1200], [333, 333, 313]))[0]


def test_the_first_draws_uncertainty_counts_a_scale_and_a_thermometer():
    litres_per_kg, first_draw = 1e3 / water("D", 285.0), RATING + 'first_draw = { stop_temp = "318 K" }\n[channels]\n'
    scale = 'draw_total = { column = "Tank", unit = "kg", accuracy = "0.5 kg" }\n'
    probe = 'hot_water_temp = { column = "Out", unit = "K", accuracy = "0.25 K" }\n'
    # The scale is read twice, and a quarter of a kelvin is 10 s of the draw.
    expected = np.hypot(0.5 * np.sqrt(2), 10 * 0.2) * litres_per_kg
    assert rated(first_draw + scale + probe, cooling_draw())["first_draw_u95_l"] == pytest.approx(expected, rel=0.01)


def test_the_draws_hold_their_uncertainty():
    text = RATING + 'continuous_draw = { end = 2026-01-14T08:06:00 }\nfirst_draw = { stop_temp = "318 K" }'
    readings, file, rng = cooling_draw(), boiler_file(text), np.random.default_rng(21)
    temps = dict.fromkeys(("hot_water_temp", "cold_water_temp", "supply_temp", "return_temp"), 0.45)
    logs = (miscalibrated(readings, rng, temps, {"draw_total": 0.01, "water_flow": 0.01}) for _ in range(1000))
    settings, trials = file.section("test", Settings), []
    for log in logs:
        draw = draws.find_first_draw(file, log, settings.first_draw)
        early = log.between(None, START + timedelta(minutes=6))
        values = draws.continuous_values(file, early, settings.continuous_draw)
        first_hour = draw.volume + values["rating"] * (3600 - draw.end + draw.start)
        trials.append((draw.volume, values["rating"], first_hour, values["balance"]))

    heat = 0.2 * (water("H", 333.0) - water("H", 285.0))
    cold, hot = fahrenheit(58), fahrenheit(135)
    first, flow = 0.2 * 1000 / water("D", 285.0), heat / (water("H", hot) - water("H", cold)) / water("D", cold)
    truths = {
        "first_draw_l": first,
        "continuous_draw_l_per_h": flow,
        "first_hour_l": first + flow * (3600 - 1000),
        "heat_balance_pct": heat / drawing()[1],
    }
    stated = {figure.key: figure.u95 for figure in rate(file, readings).figures()}
    for (key, truth), found in zip(truths.items(), np.transpose(trials), strict=True):
        assert 0.93 <= coverage(found, truth, stated[key]) <= 0.97, key


def test_the_standby_loss_holds_its_uncertainty():
    text, reference = RATING + VOLUME + "standby = {}", fahrenheit(140)
    capacity = 150 / water("D", 288.15) * water("D", reference) * water("C", reference)
    seconds, rng = np.arange(25) * 1800.0, np.random.default_rng(22)
    readings = readings_of(seconds, storage_temp=290 + 46 * np.exp(-2 * seconds / capacity), room_temp=290)
    u95, file = rated(text, readings)["standby_loss_u95_w"], boiler_file(text)
    settings = file.section("test", Settings)
    logs = (miscalibrated(readings, rng, {"storage_temp": 0.5, "room_temp": 1.0}, {}) for _ in range(1000))
    with without_budgets():
        parts = (tank.standby(file, log, settings.standby, settings.volume) for log in logs)
        trials = [part.figures["standby_loss"].value for part in parts]
    assert 0.93 <= coverage(trials, 2 * 70 / 1.8, u95) <= 0.97


def test_the_friction_loss_holds_its_uncertainty():
    rng, true = np.random.default_rng(23), {"inlet": (33.0, 40.0), "outlet": (32.0, 30.0)}

    def misread():
        keys = {"measured_flow": f"{10 * rng.normal(1, 0.01 / 1.96)} gpm", "gauge_graduation": "0.25 ftH2O"}
        for gauge, pressures in true.items():
            at_rest, flowing = np.array(pressures) * rng.normal(1, 0.02 / 1.96) + rng.normal(0, 0.25 / 4 / 1.96, 2)
            keys |= {f"{gauge}_static": f"{at_rest} ftH2O", f"{gauge}_pressure": f"{flowing} ftH2O"}
        return rate(boiler_file(friction_file(**keys))).headline[0]

    losses = [misread() for _ in range(1000)]
    truth = (9 - 4 * 0.067) * FOOT_OF_WATER
    assert 0.93 <= coverage([loss.value for loss in losses], truth, np.array([loss.u95 for loss in losses])) <= 0.97


def test_a_full_rating_fills_every_line_of_the_report_sheet():
    result = rate(load_boiler_file(EXAMPLES / "iwh-rating" / "boiler.toml"))
    sheet = next(chapter for chapter in result.chapters if "IWH-R-1" in chapter.title)
    lines = [block for block in sheet.blocks if isinstance(block, Table)][1].rows
    assert len(lines) == 31
    assert all(amount is not None and amount.value > 0 for *_, amount in lines)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", ["[test]", "[test.volume]"]),
        ("standby = {}", ["[channels]", "storage_temp"]),
        (VOLUME.replace("200", "20"), ["[test] volume.potable_weight", "dry_weight"]),
    ],
)
def test_rating_refusals(keys, expected):
    with refused(*expected):
        rated(RATING + keys, drawing()[0])
