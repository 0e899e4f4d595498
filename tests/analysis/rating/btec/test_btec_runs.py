"""One BTEC 100 run by either method, against the emulated wood boiler's truth."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.formulas.btec import phase_weights
from support.refusals import refused
from support.seasons import codes
from support.wood_bench import HHV, failed, oak_fire, rate_wood, steady_run

JACKET = 'jacket_loss = "2 kW"\n'


@pytest.mark.parametrize("left_out", ["o2", "co2"])
@pytest.mark.parametrize(("excess_air", "flue"), [(0.4, 120.0), (2.0, 260.0)])
def test_stack_loss_from_either_gas(tmp_path, left_out, excess_air, flue):
    columns, truth = steady_run(125e3, excess_air=excess_air, flue=flue)
    del columns[left_out]
    result = rate_wood(tmp_path, columns, JACKET)
    assert result["stack_loss_efficiency_pct"] == pytest.approx(100 * truth, abs=0.1)
    assert result["thermal_efficiency_pct"] == pytest.approx(100 * truth - 2, abs=0.1)
    assert result["heat_input_kw"] == pytest.approx(125)
    assert result["heat_output_kw"] == pytest.approx(125 * truth - 2, abs=0.15)
    assert result["burnout_pct"] == 99.5
    assert result["thermal_efficiency_u95_pct"] == pytest.approx(np.hypot(result["stack_loss_efficiency_u95_pct"], 0.4))
    assert result["valid"]
    assert all(line["clause"] and line["inputs"] for line in result["trace"] if line["formula"] != "as stated")


def test_without_a_jacket_loss_the_delivered_figures_are_withheld(tmp_path):
    result = rate_wood(tmp_path, steady_run(125e3)[0], "")
    assert (result["thermal_efficiency_pct"], result["heat_output_kw"], result["category"]) == (None, None, "IV")


def test_the_weighting_example_of_the_standard():
    efficiency = np.repeat([75, 80, 60], [15, 60, 25])
    assert phase_weights(seconds=np.arange(101.0)) @ efficiency == pytest.approx(77.5)
    known = (np.arange(100) % 2).astype(float)
    assert phase_weights(seconds=np.arange(101.0), known=known) @ efficiency == pytest.approx(77.5)


def batch():
    fires, lengths = [oak_fire(1.5, 150.0, 0.03), oak_fire(0.5, 180.0), oak_fire(4.0, 130.0, 0.08)], [90, 360, 151]
    columns = {name: np.repeat([fire[0][name] for fire in fires], lengths) for name in ("flue_temp", "co2", "co")}
    return columns, np.array([fire[1] for fire in fires]), lengths


def test_a_batch_is_weighted_by_its_scale(tmp_path):
    columns, truths, lengths = batch()
    columns["fuel_weight"] = 200 - np.cumsum(np.repeat([0.2, 0.1, 0.04], lengths))
    result = rate_wood(tmp_path, columns, 'feed = "manual"')
    assert result["stack_loss_efficiency_pct"] == pytest.approx(100 * np.average(truths, weights=[18, 36, 6]), abs=0.1)


def test_a_batch_without_a_scale_is_weighted_by_its_phases(tmp_path):
    columns, truths, _ = batch()
    result = rate_wood(tmp_path, columns, 'fuel_burned = "60 kg"')
    assert result["stack_loss_efficiency_pct"] == pytest.approx(100 * truths @ [0.1, 0.8, 0.1], abs=0.1)
    assert result["burn_rate_kg_per_h"] == pytest.approx(6)
    assert result["valid"]
    assert (
        len(failed(rate_wood(tmp_path, columns, 'fuel_burned = "60 kg"\nfeed = "automatic"\nweighting = "phases"')))
        == 2
    )


@pytest.mark.parametrize(("minutes", "valid"), [(30, True), (60, False)])
def test_weighed_portions_must_come_every_half_hour(tmp_path, minutes, valid):
    columns, _ = steady_run(125e3)
    columns["fuel_total"] = np.where(np.arange(121) % minutes, np.nan, 300 - columns.pop("fuel_weight"))
    result = rate_wood(tmp_path, columns, JACKET)
    assert (result["heat_input_kw"], result["valid"]) == (pytest.approx(125), valid)


def test_a_refilled_hopper_gives_the_true_input(tmp_path):
    columns, _ = steady_run(125e3)
    columns["fuel_weight"][70:] += 40
    result = rate_wood(tmp_path, columns, JACKET)
    assert (result["heat_input_kw"], codes(result)) == (pytest.approx(125), ["scale-disturbed"])


@pytest.mark.parametrize(
    ("share", "category"), [(10, "I"), (15.3, "I"), (15.8, "II"), (40, "III"), (70, None), (108, "IV")]
)
def test_the_category_follows_from_the_output(tmp_path, share, category):
    columns, _ = steady_run((share + 2) * 1e3 / oak_fire(0.8, 160.0)[1])
    assert rate_wood(tmp_path, columns, JACKET)["category"] == category


def test_a_run_that_misses_its_category_fails_unless_the_limits_are_changed(tmp_path):
    columns, _ = steady_run(90e3)
    assert failed(rate_wood(tmp_path, columns, JACKET + 'category = "IV"')) == ["category"]
    assert rate_wood(tmp_path, columns, JACKET + 'category = "IV"\ncategories.IV = ["60 %", "110 %"]')["valid"]


def with_fire_out(heat_input, first, last):
    columns, truth = steady_run(heat_input)
    out = (np.arange(121) >= first) & (np.arange(121) < last)
    columns |= {"co2": np.where(out, 0.04, columns["co2"]), "co": np.where(out, 0, columns["co"])}
    return columns | {"fuel_weight": 300 - np.cumsum(~(out | np.roll(out, 1))) * heat_input / HHV * 60}, truth


@pytest.mark.parametrize(
    ("heat_input", "keys", "valid"),
    [
        (20e3, 'feed = "manual"', False),
        (90e3, 'feed = "manual"', True),
        (90e3, 'feed = "automatic"', False),
        (90e3, "stopped_combustion = false", True),
        (250e3, "", True),
    ],
)
def test_stopped_combustion_fails_in_the_light_categories(tmp_path, heat_input, keys, valid):
    result = rate_wood(tmp_path, with_fire_out(heat_input, 61, 121)[0], JACKET + keys)
    assert failed(result) == ([] if valid else ["fire"])


@pytest.mark.parametrize(("flue", "valid"), [(160.0, True), (60.0, False)])
def test_an_analyser_that_stops_early_is_no_dead_fire_while_the_flue_stays_hot(tmp_path, flue, valid):
    columns, late = steady_run(40e3)[0], np.arange(121) > 80
    columns |= {"co2": np.where(late, 0.04, columns["co2"]), "flue_temp": np.where(late, flue, 160.0)}
    result = rate_wood(tmp_path, columns, JACKET)
    assert result["valid"] == valid
    assert ("gap" in codes(result)) == valid


@pytest.mark.parametrize(("gas", "other", "in_air"), [("co2", "o2", 0.04), ("o2", "co2", 20.9)])
def test_an_analyser_that_zeroes_itself_now_and_then_costs_no_efficiency(tmp_path, gas, other, in_air):
    columns, truth = steady_run(125e3)
    del columns[other]
    result = rate_wood(tmp_path, columns | {gas: np.where(np.arange(121) % 30 > 27, in_air, columns[gas])}, JACKET)
    assert result["stack_loss_efficiency_pct"] == pytest.approx(100 * truth, abs=0.1)
    assert result["valid"]


def test_a_standby_from_which_the_fire_returns_is_recorded(tmp_path):
    columns, truth = with_fire_out(40e3, 30, 90)
    result = rate_wood(tmp_path, columns, JACKET)
    assert result["valid"]
    assert result["runs"][0]["standby_periods"] == [{"start": "2026-01-14T08:30:00", "end": "2026-01-14T09:30:00"}]
    assert result["stack_loss_efficiency_pct"] == pytest.approx(100 * truth, abs=0.1)


def test_emissions_as_rates_and_per_output(tmp_path):
    columns, truth = steady_run(125e3)
    _, _, dry, co = oak_fire(0.8, 160.0)
    tunnel = 'particulates = { tunnel = "10.5 mg/m3", room = "0.5 mg/m3", tunnel_flow = "1200 m3/h" }'
    result = rate_wood(tmp_path, columns | {"nox": 90}, JACKET + tunnel)
    kg_per_h, mj_per_h = 125e3 / HHV * 3600, (125 * truth - 2) * 3.6
    for name, grams in {"particulates": 12, "co": co * 28.01 * kg_per_h, "nox": dry * 90e-6 * 46.01 * kg_per_h}.items():
        assert result[f"{name}_g_per_h"] == pytest.approx(grams, rel=0.002)
        assert result[f"{name}_g_per_mj"] == pytest.approx(grams / mj_per_h, rel=0.002)
        assert result[f"{name}_mg_per_kwh"] == pytest.approx(1e3 * grams / 125, rel=0.03)


def test_emissions_carry_the_uncertainty_of_their_instruments(tmp_path):
    """A gas per kg of fuel is its reading over the CO2's, times the carbon in the fuel at its moisture."""
    columns = steady_run(125e3)[0] | {"nox": 90}
    result = rate_wood(tmp_path, columns, JACKET + 'particulates = { rate = "12 g/h", accuracy = "8 %" }')
    others = [0.2 / columns["co2"], 0.01 / 0.8, 0.015, 0.0025]
    efficiency = result["thermal_efficiency_u95_pct"] / result["thermal_efficiency_pct"]
    shares = {"co": [10 / columns["co"] + 0.05, *others], "nox": [5 / 90 + 0.05, *others], "particulates": [0.08]}
    for name, parts in shares.items():
        for ending, more in ("g_per_h", 0), ("g_per_mj", efficiency):
            expected = result[f"{name}_{ending}"] * np.hypot.reduce([*parts, more])
            assert result[f"{name}_u95_{ending}"] == pytest.approx(expected, rel=0.02)


def metered(output=40e3):
    rise = PropsSI("H", "T", 348.15, "P", 2e5, "Water") - PropsSI("H", "T", 328.15, "P", 2e5, "Water")
    return steady_run(60e3)[0] | {"water_flow": output / rise, "supply_temp": 75, "return_temp": 55}


def test_direct_metering_counts_the_heat_stored_in_water_and_steel(tmp_path):
    columns = metered() | {"boiler_temp": np.linspace(60, 80, 121)}
    vessel = 'boiler = { water_volume = "300 L", steel_mass = "1000 kg" }'
    result = rate_wood(tmp_path, columns, vessel, 'rated_output = "45 kW"', "btec-direct")
    stored = (0.3 * 977.8 * 4190 + 1000 * 418.7) * 20 / 7200
    assert result["thermal_efficiency_pct"] == pytest.approx((40e3 + stored) / 600, abs=0.05)
    assert (result["category"], result["valid"]) == ("IV", True)


@pytest.mark.parametrize(
    ("feed", "rated", "valid"),
    [("automatic", "299000 Btu/h", True), ("automatic", "300000 Btu/h", False), ("manual", "900000 Btu/h", True)],
)
def test_which_boilers_may_be_metered(tmp_path, feed, rated, valid):
    assert (
        rate_wood(tmp_path, metered(), f'feed = "{feed}"', f'rated_output = "{rated}"', "btec-direct")["valid"] == valid
    )


def test_metered_heat_beyond_what_the_stack_leaves_fails(tmp_path):
    result = rate_wood(tmp_path, metered(54e3), "", 'rated_output = "55 kW"', "btec-direct")
    assert failed(result) == ["balance"]
    condensing = rate_wood(tmp_path, metered(54e3), "", 'rated_output = "55 kW"\ncondensing = true', "btec-direct")
    assert (condensing["valid"], codes(condensing)) == (True, ["condensation-not-counted"])


@pytest.mark.parametrize(
    ("change", "test", "expected"),
    [
        ({"co2": 0.0}, "", ["[test]", "co2"]),
        ({"fuel_weight": np.full(121, 300.0)}, "", ["[channels] fuel_weight", "fuel_total"]),
        ({"fuel_weight": np.arange(121.0)}, "", ["[channels] fuel_weight"]),
        ({"flue_temp": np.nan}, "", ["[channels]", "flue_temp"]),
        ({}, 'jacket_loss = "1900 kW"', ["[test]", "jacket"]),
        ({}, 'category = "I"\n[[test.runs]]', ["[test] category", "[[test.runs]]"]),
        ({}, 'particulates = { tunnel = "1 mg/m3" }', ["[test] particulates", "tunnel_flow"]),
    ],
)
def test_bad_runs_are_refused(tmp_path, change, test, expected):
    with refused(*expected):
        rate_wood(tmp_path, steady_run(125e3)[0] | change, test)
