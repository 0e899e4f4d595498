from dataclasses import replace

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.curve.load_band import fit_band
from boilerlog_analysis.formulas import steam
from boilerlog_analysis.rating import rate
from boilerlog_analysis.rating.steam.balance import heat_balance
from boilerlog_analysis.rating.steam.settings import Settings
from boilerlog_analysis.render import to_json
from support.lab_runs import (
    EXAMPLES,
    boiler_file,
    codes,
    coverage,
    failures,
    misread,
    rated,
    readings_of,
    run_log,
)
from support.refusals import refused

OIL = '[fuel]\nkind = "oil-6"\nhhv = "42.6 MJ/kg"\nlhv = "40.2 MJ/kg"\n'
METHANE = '[fuel]\nkind = "natural-gas"\ncomposition = { methane = "100 %" }\n'
DIRECT, LOSS = (f'[test]\nmethod = "steam-{name}"\n' for name in ("direct", "loss"))
SECONDS = np.arange(49) * 300.0
GAUGE, FEED = 20e5, 378.0
RAMP = np.linspace(-0.5, 0.5, len(SECONDS))


def enthalpy(name, value, gauge=GAUGE):
    return PropsSI("H", "P", gauge + 101325, name, value, "IF97::Water")


def run(**changes):
    channels = {"fuel_flow": 0.36, "steam_flow": 5.0, "steam_pressure": GAUGE, "return_temp": FEED} | changes
    return readings_of(SECONDS, **{name: values for name, values in channels.items() if values is not None})


@pytest.mark.parametrize(
    ("keys", "channels", "state"),
    [
        ("", {"steam_temp": 620.0}, ("T", 620.0)),
        ("", {}, ("Q", 1)),
        ('dryness = "96 %"', {}, ("Q", 0.96)),
        ('dryness = "96 %"', {"steam_temp": 489.0}, ("Q", 0.96)),
        ("", {"steam_temp": 487.0}, ("Q", 1)),
    ],
)
def test_the_direct_method_for_superheated_dry_and_wet_steam(keys, channels, state):
    result = rated(OIL + DIRECT + keys, run(blowdown_flow=0.2, aux_power=80e3, **channels))
    useful = 5 * (enthalpy(*state) - enthalpy("T", FEED)) + 0.2 * (enthalpy("Q", 0) - enthalpy("T", FEED))
    assert result["valid"]
    for basis, fuel in (("", 0.36 * 42.6e6), ("_lhv", 0.36 * 40.2e6)):
        assert result[f"thermal_efficiency{basis}_pct"] == pytest.approx(100 * useful / fuel, abs=0.005)
        assert result[f"net_efficiency{basis}_pct"] == pytest.approx(100 * (useful - 80e3) / fuel, abs=0.005)


def test_metered_feedwater_less_the_blowdown_is_the_steam():
    by_steam = rated(OIL + DIRECT, run(blowdown_flow=0.2))
    by_feed = rated(
        OIL + DIRECT, replace(run(steam_flow=None, water_total=5.2 * SECONDS, blowdown_flow=0.2), stamps="end")
    )
    assert by_feed["valid"]
    assert by_feed["thermal_efficiency_pct"] == pytest.approx(by_steam["thermal_efficiency_pct"])


def test_preheat_and_atomising_steam_add_to_the_input():
    fuel = 0.25
    readings = run(
        fuel_flow=fuel, fuel_temp=393.0, air_temp=293.0, preheated_air_temp=353.0, o2=0.0, atomising_flow=0.1
    )
    result = rated(METHANE + DIRECT + 'fuel_specific_heat = "2.3 kJ/(kg*K)"\natomising_pressure = "8 bar"', readings)
    # Methane needs 17.2 times its mass of air, and half-saturated air at 20 °C holds 7.3 g/kg of water.
    warming = 17.2 * fuel * 60 * (1007 + 0.0073 * 1870)
    parts = {
        "fuel_preheat": fuel * 2300 * 100,
        "air_preheat": warming,
        "atomising_heat": 0.1 * (enthalpy("Q", 1, 8e5) - 2512e3),
    }
    for name, watts in parts.items():
        assert result[f"{name}_kw"] == pytest.approx(watts / 1e3, rel=4e-3)
    assert result["heat_input_kw"] == pytest.approx((fuel * 55.51e6 + sum(parts.values())) / 1e3, rel=1e-3)


@pytest.mark.parametrize(
    ("channel", "usual", "limit", "code"),
    [
        ("steam_flow", 5.0, 0.06 * 5, "steam-flow"),
        ("steam_pressure", GAUGE, 0.06 * GAUGE, "steam-pressure"),
        ("flue_temp", 473.15, 12.0, "flue-temp"),
    ],
)
def test_the_3_and_6_percent_limits(channel, usual, limit, code):
    assert rated(OIL + DIRECT, run(**{channel: usual + 0.99 * limit * RAMP}))["valid"]
    result = rated(OIL + DIRECT, run(**{channel: usual + 1.01 * limit * RAMP}))
    assert failures(result) == [code]
    assert result["thermal_efficiency_pct"] > 70


def test_the_flow_is_held_against_its_target():
    assert not rated(OIL + DIRECT + 'target = { steam_flow = "19 t/h" }', run())["valid"]


def test_a_warm_up_is_left_out_but_a_step_in_load_is_not():
    warming = np.minimum(SECONDS / 3600, 1)
    result = rated(OIL + DIRECT, run(steam_flow=5 * warming, steam_pressure=GAUGE * warming))
    assert (result["valid"], result["start"]) == (True, "2026-01-14T09:00:00")
    assert not rated(OIL + DIRECT, run(steam_flow=np.where(SECONDS < 3600, 4.2, 5)))["valid"]


def methane_losses():
    """Per mole, for CH4 + 2.4 O2 + 9.056 N2 from 25 to 200 °C, as shares of 890.6 kJ."""

    def warmed(fluid):
        return np.ptp(PropsSI("Hmolar", "T", np.array([298.15, 473.15]), "Dmolar", 1e-3, fluid))

    dry = warmed("CO2") + 0.4 * warmed("O2") + 8.949 * warmed("N2") + 0.107 * warmed("Argon")
    return dry / 890.6e3, 2 * (warmed("Water") + 43_990) / 890.6e3


def true_run(**changes):
    """A methane boiler whose every watt is accounted for, with a surface loss of 1 %."""
    useful = 5 * (enthalpy("Q", 1) - enthalpy("T", FEED)) + 0.2 * (enthalpy("Q", 0) - enthalpy("T", FEED))
    fuel = useful / (0.99 - sum(methane_losses())) / (890.6e3 / 16.043e-3)
    flue = {"flue_temp": 473.15, "air_temp": 298.15, "o2": 0.4 / 10.456, "humidity": 0.0}
    return run(**{"fuel_flow": fuel, "blowdown_flow": 0.2} | flue | changes)


def test_the_two_methods_agree_on_a_true_balance():
    result = rated(METHANE + LOSS + 'surface_loss = "1 %"', true_run())
    dry, hydrogen = methane_losses()
    assert result["dry_gas_loss_pct"] == pytest.approx(100 * dry, abs=0.01)
    assert result["hydrogen_loss_pct"] == pytest.approx(100 * hydrogen, abs=0.01)
    assert result["co_loss_pct"] is None
    assert result["unaccounted_loss_pct"] == pytest.approx(0, abs=0.02)
    assert result["thermal_efficiency_pct"] == pytest.approx(result["direct_efficiency_pct"], abs=0.02)
    assert "methods-disagree" not in codes(result)


def test_a_steam_meter_that_is_off_shows_as_disagreement():
    assert "methods-disagree" in codes(rated(METHANE + DIRECT + 'surface_loss = "1 %"', true_run(steam_flow=4.75)))


def test_without_a_fuel_meter_the_balance_gives_the_fuel():
    extras = {"atomising_flow": 0.05, "fuel_temp": 350.0}
    text = METHANE + LOSS + 'surface_loss = "1 %"'
    inferred = rated(text, true_run(fuel_flow=None, **extras))
    assert inferred["direct_efficiency_pct"] is None
    metered = rated(text, true_run(fuel_flow=inferred["fuel_heat_kw"] * 1e3 / boiler_file(text).fuel.hhv, **extras))
    assert metered["unaccounted_loss_pct"] == pytest.approx(0, abs=1e-6)


COAL = """
[fuel]
kind = "coal"
hhv = "27 MJ/kg"
moisture = "10 %"
carbon = "75 %"
hydrogen = "5 %"
oxygen = "7 %"
nitrogen = "1.5 %"
sulfur = "1.5 %"
ash = "10 %"
[channels]
flue_temp = { value = "180 degC" }
air_temp = { value = "25 degC" }
co2 = { value = "13 %" }
co = { value = "2000 ppm" }
"""


def test_coal_from_typed_readings_as_the_textbook_formulas_have_it():
    result = rated(COAL + LOSS + 'carbon_in_refuse = "20 %"\nsurface_loss = "1 %"')
    unburnt = 0.09 * 0.2 / 0.8
    burnt, vapour = 0.675 - unburnt, 2442 + 1.89 * 155
    textbook = {
        "unburnt_carbon": unburnt * 33_700,
        "co": 0.2 / 13.2 * burnt * 23_560,
        "hydrogen": 8.936 * 0.045 * vapour,
        "fuel_moisture": 0.1 * vapour,
        "dry_gas": burnt / 12.011 / 0.132 * 30.55 * 155,
    }
    for name, kilojoules in textbook.items():
        assert result[f"{name}_loss_pct"] == pytest.approx(kilojoules / 270, rel=0.01)
    assert (result["heat_input_kw"], result["start"]) == (None, None)


def test_operation_is_held_against_the_band():
    result = to_json(rate(load_boiler_file(EXAMPLES / "steam-direct" / "boiler.toml")))
    assert [period["verdict"] for period in result["operation"]] == ["inside", "below"]
    assert "outside-band" in codes(result)
    assert len(result["band"]) == len(result["curve"]["points"]) == 3


def test_repeats_that_scatter_widen_the_band():
    band = fit_band([5.0, 10.0, 10.1], [0.8, 0.84, 0.86], 0.01)
    assert band.centre(10.05) == pytest.approx(0.85)
    assert band.limits(10.05)[1] == pytest.approx(0.85 + np.hypot(0.01, 2 * np.sqrt(2) * 0.01))
    assert [band.verdict(5.0, 0.815, u95) for u95 in (0.0, 0.02)] == ["above", "inside"]
    assert np.isnan(band.centre(np.array([4.8, 10.5]))).all()


@pytest.mark.parametrize(
    ("text", "readings", "expected"),
    [
        (OIL + DIRECT, run(steam_pressure=None), ["[channels]", "steam_pressure"]),
        (OIL + LOSS, run(flue_temp=450, air_temp=293), ["[channels]", "o2", "co2"]),
        (OIL + LOSS, run(flue_temp=450, air_temp=293, o2=0.209), ["[test]", "o2"]),
        (OIL + DIRECT, run(fuel_flow=0.0), ["[test]", "fuel"]),
        (OIL + DIRECT, run(steam_pressure=-2e5), ["[channels] steam_pressure"]),
        (COAL + LOSS, None, ["[channels]", "steam_flow"]),
        (COAL + DIRECT, None, ["[channels]", "fuel_total", "fuel_weight", "fuel_flow"]),
        ('[boiler]\nmedium = "water"\n' + OIL + DIRECT, run(), ["[boiler] medium"]),
    ],
)
def test_refusals_name_their_cause(text, readings, expected):
    with refused(*expected):
        rated(text, readings)


def test_the_truth_lies_within_the_uncertainty_in_95_of_100_trials():
    text = METHANE + DIRECT + 'dryness = "97 %"\nsurface_loss = "1 %"'
    readings, file, rng = true_run(humidity=0.4, aux_power=80e3), boiler_file(text), np.random.default_rng(5)
    result, settings, fuel = rated(text, readings), file.section("test", Settings), file.fuel
    absolute = {"return_temp": 0.45, "flue_temp": 2.2, "air_temp": 1.0, "o2": 0.002, "humidity": 0.05}
    relative = {
        "fuel_flow": 0.01,
        "steam_flow": 0.015,
        "steam_pressure": 0.01,
        "blowdown_flow": 0.05,
        "aux_power": 0.02,
    }
    trials, log = [], run_log(file, readings)
    for heating, dryness, surface in rng.normal(0, np.array([0.005, 0.01, 0.003]) / 1.96, (1000, 3)):
        judged = replace(fuel, hhv=fuel.hhv * (1 + heating), lhv=fuel.lhv + fuel.hhv * heating)
        stated = {"dryness": 0.97 + dryness, "surface_loss": settings.surface_loss._replace(value=0.01 + surface)}
        moved = replace(misread(log, rng, absolute, relative), file=replace(file, fuels=((None, judged),)))
        balance = heat_balance(moved, settings.model_copy(update=stated))
        trials.append(balance.efficiencies("direct"))
    keys = {"gross": "thermal_efficiency", "net_lhv": "net_efficiency_lhv", "loss": "loss_method_efficiency"}
    for name, key in (keys | {"combustion": "combustion_efficiency"}).items():
        found = [100 * trial[name] for trial in trials]
        assert 0.93 <= coverage(found, result[f"{key}_pct"], result[f"{key}_u95_pct"]) <= 0.97, key


def test_a_fast_loggers_noise_is_no_unsteadiness():
    seconds = np.arange(0, 7200, 5.0)
    noise = np.random.default_rng(8).normal(1, 0.012, len(seconds))
    usual = {"fuel_flow": 0.5, "steam_pressure": 1e6, "return_temp": 373.0}
    assert np.abs(noise - 1).max() > 0.03
    assert rated(OIL + DIRECT, readings_of(seconds, steam_flow=7 * noise, **usual))["valid"]
    dip = np.where(np.abs(seconds - 3600) < 120, 0.95, 1)
    assert not rated(OIL + DIRECT, readings_of(seconds, steam_flow=7 * noise * dip, **usual))["valid"]


def test_the_guessed_surface_loss_is_pointed_out_and_covers_that_of_a_shell_boiler():
    text = '[boiler]\nmedium = "steam"\nrated_output = "6.5 MW"\n' + OIL + LOSS
    readings = run(flue_temp=480, air_temp=293, o2=0.03)
    # 10 t/h: a lagged shell 2.8 m across and 6 m long, with hotter doors.
    shell = 'surfaces = [{ area = "53 m2", temp = "50 degC" }, { area = "12 m2", temp = "120 degC" }]'
    guessed, measured = rated(text, readings), rated(text + shell, readings)
    assert ("assumed-value" in codes(guessed), "assumed-value" in codes(measured)) == (True, False)
    assert guessed["surface_loss_pct"] == pytest.approx(measured["surface_loss_pct"], rel=0.5)


@pytest.mark.parametrize("state", [{"steam_temp": 600.0}, {"dryness": 0.97}])
def test_the_formula_for_useful_heat_agrees_with_coolprop(state):
    made = enthalpy("T", 600.0) if "steam_temp" in state else enthalpy("Q", 0.97)
    expected = 2 * (made - enthalpy("T", FEED)) + 0.1 * (enthalpy("Q", 0) - enthalpy("T", FEED))
    found = steam.useful_heat(steam_flow=2.0, pressure=GAUGE + 101325, feedwater_temp=FEED, blowdown_flow=0.1, **state)
    assert found == pytest.approx(expected, rel=2e-4)
