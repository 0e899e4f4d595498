"""One log gives one answer, whichever method reads it."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.field import field_report
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.render import to_json
from support.bts_bench import make_bench, period
from support.lab_runs import boiler_file, codes, fahrenheit, rated, readings_of

SECONDS = np.arange(61) * 60.0
NOISE = np.random.default_rng(1).normal(0, 0.02, (2, len(SECONDS)))
GAIN = np.ptp(PropsSI("H", "T", fahrenheit(np.array([140.0, 180.0])), "P", 2e5, "Water"))
WATER = {
    "water_flow": 80e3 / GAIN,
    "supply_temp": fahrenheit(180) + NOISE[0],
    "return_temp": fahrenheit(140) + NOISE[1],
}
OIL = '[fuel]\nkind = "oil-2"\nhhv = "45 MJ/kg"\n'


def three_ways(text, readings):
    report = to_json(field_report(boiler_file(text), readings))
    return [report, *(rated(f'{text}[test]\nmethod = "{method}"', readings) for method in ("direct", "bnl-steady"))]


def test_oil_by_volume_has_one_uncertainty_which_holds_its_density():
    readings = readings_of(SECONDS, fuel_total=SECONDS * 100e3 / 45e6 / 850, **WATER)
    results = three_ways(OIL, Readings(readings.table, {**readings.units, "fuel_total": "m3"}))
    efficiency = results[0]["thermal_efficiency_pct"]
    expected = efficiency * np.hypot.reduce([0.01, 0.01, 0.005, 0.025, 0.45 / 22.2, 0.45 / 22.2])
    assert [result["thermal_efficiency_pct"] for result in results] == pytest.approx([efficiency] * 3)
    assert [result["thermal_efficiency_u95_pct"] for result in results] == pytest.approx([expected] * 3, rel=0.01)


def test_meters_that_disagree_are_named_and_covered():
    readings = readings_of(SECONDS, fuel_total=SECONDS * 100e3 / 45e6, heat_total=70e3 * SECONDS, **WATER)
    for result in three_ways(OIL, readings):
        assert result["thermal_efficiency_pct"] == pytest.approx(70)
        assert "meters-disagree" in codes(result) and result["thermal_efficiency_u95_pct"] > 9.9


def test_bts_2000_keeps_its_weighed_water_and_names_a_heat_meter_that_disagrees():
    bench = make_bench(step=15, warm_up=0)
    bench.columns["heat_total"], bench.units = bench.minutes / 60 * 0.7, {"heat_total": "MMBtu"}
    result = to_json(bench.rate(period(45, 165)))
    assert result["thermal_efficiency_pct"] == pytest.approx(bench.thermal, abs=0.05)
    assert "meters-disagree" in codes(result) and result["thermal_efficiency_u95_pct"] > bench.thermal - 70


def test_a_nozzle_counts_only_while_the_burner_fires():
    on = (np.arange(61) // 10 % 2).astype(float)
    steam = readings_of(SECONDS, "end", burner_on=on, steam_flow=0.0175, steam_pressure=1e5, return_temp=370.0)
    text = f'[boiler]\nmedium = "steam"\n{OIL}[channels]\nfuel_flow = {{ value = "8 kg/h" }}\n[test]\n'
    for method in ("direct", "steam-direct"):
        assert rated(f'{text}method = "{method}"', steam)["heat_input_kw"] == pytest.approx(50)
