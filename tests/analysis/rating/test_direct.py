"""The direct method for each medium, against CoolProp and the emulated boiler."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.boiler_file import parse_boiler_file
from boilerlog_analysis.rating import rate
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.render import to_json
from boilerlog_hil.model import Boiler, Building, simulate
from support.refusals import refused
from support.seasons import DATA, codes
from support.wood_bench import write_log

MINUTES = np.arange(121.0)
UNITS = {"fuel_total": "kWh", "fuel_flow": "kW", "heat_total": "kWh", "steam_pressure": "kPa"}
GAS = '[fuel]\nkind = "natural-gas"\nhhv = "37.8 MJ/m3"\n'


def gain(fluid, first, last):
    return PropsSI("H", "T", last + 273.15, "P", 2e5, fluid) - PropsSI("H", "T", first + 273.15, "P", 2e5, fluid)


WATER = {
    "fuel_total": 5000 + MINUTES * 100 / 60,
    "water_flow": 80e3 / gain("Water", 55, 75),
    "supply_temp": 75,
    "return_temp": 55,
}
STEAM_GAIN = PropsSI("H", "P", 801_325, "Q", 1, "Water") - PropsSI("H", "P", 801_325, "T", 363.15, "Water")


@pytest.fixture
def direct(tmp_path):
    def run(columns, medium="water", test=""):
        write_log(tmp_path / "log.csv", columns)
        units = {name: UNITS.get(name, "degC" if "temp" in name else "kg/s") for name in columns}
        channels = "".join(f'{name} = {{ column = "{name}", unit = "{unit}" }}\n' for name, unit in units.items())
        text = f'[boiler]\nmedium = "{medium}"\n{GAS}[log]\nfile = "log.csv"\n[channels]\n{channels}'
        return to_json(rate(parse_boiler_file(f'{text}[test]\nmethod = "direct"\n{test}', tmp_path / "boiler.toml")))

    return run


@pytest.mark.parametrize(
    ("medium", "columns"),
    [
        ("water", WATER),
        ("water", {"fuel_flow": 100, "heat_total": MINUTES * 80 / 60}),
        (
            "steam",
            {"fuel_flow": 100 + 0 * MINUTES, "steam_flow": 80e3 / STEAM_GAIN, "steam_pressure": 700, "return_temp": 90},
        ),
        (
            "air",
            {
                "fuel_flow": 100 + 0 * MINUTES,
                "air_flow": 80e3 / gain("Air", -5, 45),
                "supply_temp": 45,
                "return_temp": -5,
            },
        ),
    ],
)
def test_heat_over_fuel_in_any_medium(direct, medium, columns):
    result = direct(columns, medium)
    assert result["thermal_efficiency_pct"] == pytest.approx(80, abs=0.3)
    assert result["thermal_efficiency_lhv_pct"] == pytest.approx(80 * 1.108, abs=0.4)
    assert (result["heat_input_kw"], result["fuel_input_kwh"]) == pytest.approx((100, 200))
    assert (result["valid"], result["findings"]) == (True, [])


def test_the_uncertainty_is_that_of_the_instruments_in_quadrature(direct):
    relative = np.hypot.reduce([0.01, 0.01, 0.45 / 20, 0.45 / 20])
    assert direct(WATER)["thermal_efficiency_u95_pct"] == pytest.approx(80 * relative, rel=0.01)


def test_only_the_given_period_counts(direct):
    result = direct(WATER | {"supply_temp": np.where(MINUTES < 60, 65, 75)}, test="start = 2026-01-14T09:00:00")
    assert (result["thermal_efficiency_pct"], result["duration_h"]) == (pytest.approx(80, abs=0.05), 1)


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ({"supply_temp": np.where((MINUTES > 30) & (MINUTES < 60), np.nan, 75)}, ["gap"]),
        ({"supply_temp": np.where(MINUTES == 30, 999.9, 75)}, ["out-of-range"]),
        ({"fuel_total": np.where(MINUTES < 50, 5000, -80) + MINUTES * 100 / 60}, ["meter-reset"]),
        ({"fuel_total": np.where(MINUTES % 30, np.nan, WATER["fuel_total"])}, []),
    ],
)
def test_a_faulty_log_still_gives_the_efficiency_and_says_what_was_wrong(direct, change, found):
    result = direct(WATER | change)
    assert (result["thermal_efficiency_pct"], codes(result)) == (pytest.approx(80, abs=0.05), found)


@pytest.mark.parametrize("supply", [82, 45])
def test_an_impossible_efficiency_is_withheld(direct, supply):
    result = direct(WATER | {"supply_temp": supply})
    assert [result[f"thermal_efficiency_{end}"] for end in ("pct", "lhv_pct", "u95_pct")] == [None] * 3
    assert codes(result)[-1] == "impossible-efficiency"


def test_a_cold_start_is_pointed_out(direct):
    assert codes(direct(WATER | {"supply_temp": np.minimum(56 + MINUTES, 75)})) == ["stored-heat"]


def test_a_missing_channel_is_named(direct):
    with refused("[channels]", "return_temp"):
        direct({name: values for name, values in WATER.items() if name != "return_temp"})


def test_two_days_of_a_cycling_boiler(tmp_path):
    run = simulate(Boiler(), Building(), duration=2 * 86_400, step=30)
    units = {"fuel_total": "m3", "water_total": "m3", "o2": "1"} | {
        f"{at}_temp": "K" for at in ("supply", "return", "flue", "air")
    }
    readings = Readings(run.table(60).select("time", *units), units, stamps="end")
    result = to_json(rate(parse_boiler_file(GAS + '[test]\nmethod = "direct"', tmp_path / "boiler.toml"), readings))
    assert result["thermal_efficiency_pct"] == pytest.approx(100 * run.balance().efficiency, abs=0.1)
    assert result["combustion_efficiency_pct"] == pytest.approx(100 * run.balance().combustion_efficiency, abs=1)


@pytest.mark.skipif(not DATA.exists(), reason="the pellet run is not here")
def test_a_real_pellet_run_on_a_scale_that_people_lean_on():
    text = """
[fuel]
kind = "wood"
lhv = "16.77 MJ/kg"
moisture = "8.5 %"
[log]
file = "pellet-bench-run.txt"
time = "Uhrzeit"
[channels]
fuel_weight = { column = "Gewicht", unit = "kg" }
water_flow = { column = "V_Wasser", unit = "kg/min" }
supply_temp = { column = "T_K_VL", unit = "degC" }
return_temp = { column = "T_K_RL", unit = "degC" }
[test]
method = "direct"
"""
    result = to_json(rate(parse_boiler_file(text, DATA / "boiler.toml")))
    assert result["thermal_efficiency_lhv_pct"] == pytest.approx(98, abs=1)
    assert set(codes(result)) == {"scale-disturbed"}
