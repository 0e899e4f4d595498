"""The steady-state test, the stored heat and the electric calibration check of BNL 50853."""

from dataclasses import replace

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from CoolProp.HumidAirProp import HAPropsSI

from boilerlog_analysis.formulas import bnl
from boilerlog_analysis.readings import Readings
from boilerlog_hil.model import OIL, Bench, Boiler, simulate
from support.lab_runs import (
    BTU,
    POUND,
    START,
    boiler_file,
    codes,
    coverage,
    fahrenheit,
    failures,
    misread,
    rated,
    readings_of,
    run_log,
)
from support.refusals import refused

FILE = '[fuel]\nkind = "oil-2"\nhhv = "19500 Btu/lb"\n[test]\nmethod = "bnl-steady"\n'
AIR = '[boiler]\nmedium = "air"\n'
OIL_RATE, HHV = 1e-3, 19500 * BTU / POUND


def gain(inlet, outlet, fluid):
    return PropsSI("H", "T", outlet, "P", 2e5 if fluid == "Water" else 101325, fluid) - PropsSI(
        "H", "T", inlet, "P", 2e5 if fluid == "Water" else 101325, fluid
    )


def steady(hours=2.5, lit=600, outlet=180, efficiency=0.683, fluid="Water", step=300, **others):
    seconds = np.arange(0, hours * 3600 + 1, step)
    inlet, outlet = fahrenheit(70), fahrenheit(outlet)
    flow = {"water_flow" if fluid == "Water" else "air_flow": efficiency * OIL_RATE * HHV / gain(inlet, outlet, fluid)}
    flow |= {"humidity": 0.0} if fluid == "Air" else {}
    supply = outlet - (outlet - inlet) * np.exp(-np.maximum(seconds - lit, 0) / 300)
    fuel = OIL_RATE * np.maximum(seconds - lit, 0)
    return readings_of(seconds, **{"fuel_total": fuel, "supply_temp": supply, "return_temp": inlet} | flow | others)


def test_the_jacket_loss_of_table_12():
    # 68.3 % by enthalpy flow, and 71.8 % from 8 % CO2 and a stack 600 °F above the room.
    result = rated(FILE, steady(co2=0.08, flue_temp=fahrenheit(670), air_temp=fahrenheit(70)))
    assert {check["status"] for check in result["checks"] if "accuracy" not in check["code"]} == {"pass"}
    assert result["thermal_efficiency_pct"] == pytest.approx(68.3, abs=0.03)
    assert result["combustion_efficiency_pct"] == pytest.approx(71.8, abs=0.5)
    assert result["jacket_loss_pct"] == pytest.approx(3.5, abs=0.5)
    assert (result["start"], result["end"]) == ("2026-01-14T09:30:00", "2026-01-14T10:30:00")


def test_a_warm_air_furnace():
    result = rated(AIR + FILE, steady(outlet=160, efficiency=0.85, fluid="Air"))
    assert result["valid"]
    assert result["thermal_efficiency_pct"] == pytest.approx(85, abs=0.2)
    assert result["jacket_loss_pct"] is None


def test_humid_air_carries_more_heat():
    inlet, outlet = fahrenheit(70), fahrenheit(160)
    water = HAPropsSI("W", "T", inlet, "P", 101325, "R", 0.8)
    humid = np.ptp([HAPropsSI("Hha", "T", temp, "P", 101325, "W", water) for temp in (inlet, outlet)])
    result = rated(AIR + FILE, steady(outlet=160, efficiency=0.85, fluid="Air", humidity=0.8))
    assert result["thermal_efficiency_pct"] == pytest.approx(85 * humid / gain(inlet, outlet, "Air"), abs=0.2)


def test_a_nodes_rows_give_the_models_efficiency_and_jacket_loss():
    run = simulate(Boiler(fuel=OIL), Bench(), duration=9000, step=10)
    units = {"fuel_total": "m3", "water_total": "m3", "o2": "1"}
    units |= dict.fromkeys(("supply_temp", "return_temp", "flue_temp", "air_temp"), "K")
    readings = Readings(run.table(60, START).select("time", *units), units, stamps="end")
    result = rated(FILE.replace('"19500 Btu/lb"', f'"{OIL.hhv} J/m3"\ndensity = "850 kg/m3"'), readings)
    truth = run.balance(5400)
    assert result["thermal_efficiency_pct"] == pytest.approx(100 * truth.efficiency, abs=0.05)
    assert result["jacket_loss_pct"] == pytest.approx(100 * truth.jacket / truth.fuel, abs=0.4)


@pytest.mark.parametrize(
    ("readings", "failed"),
    [
        (steady(hours=1.75), "warm-up"),
        (steady(hours=0.75, lit=-9000), "length"),
        (steady(outlet=186), "outlet-temp"),
        (steady(water_flow=0.12 * (1 + 0.08 * np.sin(np.arange(31) / 2))), "steady-flow"),
        (steady(fuel_total=np.arange(31.0) ** 1.3 / 8), "steady-input"),
        (steady(return_temp=290 + np.arange(31) / 2), "steady-rise"),
    ],
)
def test_each_condition_can_fail(readings, failed):
    assert failures(rated(FILE, readings)) == [failed]


def test_a_log_that_begins_hot_cannot_show_the_warm_up():
    result = rated(FILE + 'outlet_temp = "150 degF"', steady(hours=1, lit=-9000, outlet=150))
    assert result["valid"]
    assert result["checks"][0]["status"] == "not-measured"


def test_the_hour_is_found_before_a_disturbance_and_a_shutdown():
    readings = steady(hours=4)
    elapsed = readings.seconds - readings.seconds[0]
    flow = np.where(elapsed > 3 * 3600, 1.5, 1) * readings["water_flow"]
    result = rated(FILE, readings.with_channels(water_flow=flow, fuel_total=np.minimum(readings["fuel_total"], 12.6)))
    assert (result["valid"], result["end"]) == (True, "2026-01-14T11:00:00")


def test_more_heat_than_the_flue_leaves_is_reported_and_more_than_the_fuel_has_is_withheld():
    readings = steady(efficiency=0.8, co2=0.08, flue_temp=fahrenheit(670), air_temp=fahrenheit(70))
    assert codes(rated(FILE, readings)) == {"negative-jacket-loss"}
    assert "efficiencies-disagree" in codes(
        rated(FILE.replace("bnl-steady", "direct") + "start = 2026-01-14T09:30:00", readings)
    )
    result = rated(FILE, steady(efficiency=1.3))
    assert (result["thermal_efficiency_pct"], failures(result)) == (None, ["possible"])
    assert "impossible-efficiency" in codes(result)


def test_an_analyser_that_purges_does_not_move_the_flue_gas_efficiency():
    readings = steady(o2=0.05, flue_temp=fahrenheit(520), air_temp=fahrenheit(70))
    purging = readings.with_channels(o2=np.where(np.arange(len(readings)) == 25, 0.208, 0.05))
    clean = rated(FILE, readings)["combustion_efficiency_pct"]
    assert rated(FILE, purging)["combustion_efficiency_pct"] == pytest.approx(clean)


def test_runs_are_averaged():
    readings = steady(hours=4, lit=0)
    later = readings.seconds - readings.seconds[0] > 2.5 * 3600
    readings = readings.with_channels(water_flow=readings["water_flow"] * np.where(later, 0.693 / 0.683, 1))
    runs = "".join(f"[[test.runs]]\nstart = 2026-01-14T{h}:00:00\nend = 2026-01-14T{h + 1}:00:00\n" for h in (9, 11))
    result = rated(FILE + runs.replace("T9", "T09"), readings)
    assert [run["thermal_efficiency_pct"] for run in result["runs"]] == pytest.approx([68.3, 69.3], abs=0.03)
    assert result["thermal_efficiency_pct"] == pytest.approx(68.8, abs=0.03)


def test_a_missing_channel_is_refused_by_name():
    with refused("[channels]", "air_flow"):
        rated(AIR + FILE, steady())


def test_the_truth_lies_within_the_uncertainty_in_95_of_100_trials():
    readings, rng = steady(hours=1, lit=-9000, outlet=160, fluid="Air", step=900), np.random.default_rng(4)
    result, file = rated(AIR + FILE, readings), boiler_file(AIR + FILE)
    errors = {"supply_temp": 0.45, "return_temp": 0.45}, {"air_flow": 0.01, "fuel_total": 0.01}
    log = run_log(file, readings)
    trials = [moved.delivered.sum() / moved.burned.sum() for moved in (misread(log, rng, *errors) for _ in range(1000))]
    trials /= rng.normal(1, 0.005 / 1.96, 1000)
    assert 0.93 <= coverage(trials, 0.683, result["thermal_efficiency_u95_pct"] / 100) <= 0.97


STORED = AIR + '[test]\nmethod = "bnl-stored-heat"\n'


def test_the_heat_recovered_in_table_13():
    minutes = np.array([0, 0.4, 0.8, 1.1, 1.5, 2.0, 2.7, 3.4, 4.7])
    rise = np.array([87.6, 80, 70, 60, 50, 40, 30, 20, 10])
    flow = 976 * 0.3048**3 / 60 * bnl.STANDARD_AIR_DENSITY
    watts = bnl.air_heat_rate(mass_flow=flow, inlet_temp=fahrenheit(70), outlet_temp=fahrenheit(70 + rise))
    # Its times are printed to a tenth of a minute, worth 150 Btu, so it is met to 5 % of the whole store.
    still_stored = np.array([3960, 3310, 2920, 2500, 2110, 1700, 1300, 940, 530]) - 530
    assert bnl.stored_heat(seconds=minutes * 60, heat_rate=watts) / BTU == pytest.approx(still_stored, abs=0.05 * 3960)


def cooling(minutes=15, stop=97.5):
    seconds = np.arange(0, 100 + minutes * 60, 5.0)
    rise = 50 * np.exp(-np.maximum(seconds - stop, 0) / 120)
    return readings_of(
        seconds, burner_on=seconds < stop, air_flow=0.5, humidity=0, supply_temp=293 + rise, return_temp=293
    )


def test_the_stored_heat_counts_from_the_burners_stop():
    result = rated(STORED, cooling())
    assert result["valid"]
    assert result["stored_heat_kwh"] == pytest.approx(0.5 * gain(293, 343, "Air") * 120 / 3.6e6, rel=0.004)
    assert "Time of shutdown" in {entry["instrument"] for entry in result["uncertainty_budget"]}


def test_the_stored_heat_holds_its_uncertainty():
    u95, rng = rated(STORED, cooling())["stored_heat_u95_kwh"], np.random.default_rng(13)
    errors = {"supply_temp": 0.45, "return_temp": 0.45}, {"air_flow": 0.01}
    log, trials = run_log(boiler_file(STORED), cooling()), []
    # The burner stops at any time between the readings at 95 and 100 s, and is taken to stop halfway.
    for stop in rng.uniform(95, 100, 1000):
        heat = misread(replace(log, readings=cooling(stop=stop)), rng, *errors).delivered
        trials.append((heat[19] / 2 + heat[20:].sum()) / 3.6e6)
    assert 0.93 <= coverage(trials, 0.5 * gain(293, 343, "Air") * 120 / 3.6e6, u95) <= 0.97


def test_a_cool_down_that_is_cut_short_fails_and_none_is_refused():
    assert not rated(STORED, cooling(minutes=4))["valid"]
    with refused("[test]", "burner"):
        rated(STORED, cooling(minutes=0))


@pytest.mark.parametrize(("over", "valid"), [(0.0, True), (0.025, True), (-0.04, False)])
def test_the_electric_calibration_check(over, valid):
    flow = 20e3 * (1 + over) / gain(293, 328, "Air")
    readings = readings_of(
        np.arange(13) * 300, electric_power=20e3, air_flow=flow, humidity=0, supply_temp=328, return_temp=293
    )
    result = rated(AIR + '[test]\nmethod = "bnl-calibration"', readings)
    assert result["calibration_error_pct"] == pytest.approx(100 * over, abs=0.2)
    assert result["valid"] == valid
    with refused("[channels]", "supply_temp", "return_temp", "swapped"):
        rated(AIR + '[test]\nmethod = "bnl-calibration"', readings.with_channels(air_flow=np.zeros(13)))
