"""BTEC 100 annex A3, and several boilers. Expected values are the annex's, or its line summed bin by bin here."""

import numpy as np
import pytest

from support.refusals import refused
from support.seasons import A3_HOURS, A3_LOADS, A3_SEASON, BTU_PER_KWH, a3_curve, codes, run_season

SMALL = a3_curve(160_000, 4800)


def btu(kwh):
    return kwh * BTU_PER_KWH


@pytest.mark.parametrize(
    ("capacity", "standby", "efficiency", "fuel"),
    [(300_000, 9063, 71.75, 640_198_091), (600_000, 18_000, 67.33, 682_201_991)],
)
def test_annex_a3(capacity, standby, efficiency, fuel):
    result = run_season(a3_curve(capacity, standby) + A3_SEASON)
    # The annex rounds each step of the load to 7.7 %, which adds 0.1 % to its heat and fuel.
    assert result["seasonal_efficiency_pct"] == pytest.approx(efficiency, abs=0.01)
    assert btu(result["fuel_input_kwh"]) == pytest.approx(fuel, rel=0.001)
    assert btu(result["heat_output_kwh"]) == pytest.approx(459_340_500, rel=0.001)
    assert result["findings"] == []


def test_the_table_has_the_bins_of_annex_a3():
    bins = run_season(a3_curve(300_000, 9063) + A3_SEASON)["bins"]
    assert [row["hours"] for row in bins] == A3_HOURS.tolist()
    efficiencies = [row["heat_output_kwh"] / row["fuel_input_kwh"] for row in bins]
    assert efficiencies[::4] == pytest.approx([0.751196, 0.743719, 0.724917, 0.59055], abs=2e-4)
    assert btu(bins[-1]["fuel_input_kwh"]) == pytest.approx(2_709_837)


def test_the_four_sizings_are_always_given():
    matrix = run_season(a3_curve(300_000, 9000) + A3_SEASON)["matrix"]
    assert [row["oversizing"] for row in matrix] == pytest.approx([0.5, 1, 1.5, 2])
    assert matrix[3]["seasonal_efficiency_pct"] == pytest.approx(67.33, abs=0.01)


@pytest.mark.parametrize("sizing", ["0.5", '"50 %"'])
def test_load_that_a_small_boiler_cannot_meet_is_reported(sizing):
    result = run_season(a3_curve(300_000, 9000) + A3_SEASON + f"oversizing = {sizing}")
    met = np.minimum(A3_LOADS, 150_000)
    assert btu(result["unmet_load_kwh"]) == pytest.approx((A3_LOADS - met) @ A3_HOURS)
    assert btu(result["fuel_input_kwh"]) == pytest.approx((4500 + 1.301 * met) @ A3_HOURS)
    assert result["unmet_hours"] == 878
    assert result["matrix"][0]["unmet_load_kwh"] == pytest.approx(result["unmet_load_kwh"])
    assert codes(result) == ["unmet-load"]


@pytest.mark.parametrize("staging", ["in-turn", "shared"])
@pytest.mark.parametrize(("idle", "hot"), [("isolated", 1 + (A3_LOADS > 160_000)), ("hot", 2)])
def test_two_boilers_alike(staging, idle, hot):
    result = run_season(SMALL + A3_SEASON + f'boilers = 2\nstaging = "{staging}"\nidle = "{idle}"')
    assert btu(result["fuel_input_kwh"]) == pytest.approx((4800 * hot + 1.301 * A3_LOADS) @ A3_HOURS)
    second = np.maximum(A3_LOADS - 160_000, 0) if staging == "in-turn" else A3_LOADS / 2 * (hot == 2)
    assert btu(result["boilers"][1]["heat_output_kwh"]) == pytest.approx(second @ A3_HOURS)


def test_sharing_pays_where_part_load_is_more_efficient():
    curve = '[curve]\nstandby_input = "0 kW"\npoints = '
    curve += '[{ output = "25 kW", efficiency = "95 %" }, { output = "50 kW", efficiency = "85 %" }]'
    season = (
        '\n[season]\nmethod = "bins"\ndesign_load = "50 kW"\nbins = { unit = "degC", temps = [-10], hours = [100] }\n'
    )
    plant = curve + season + 'boilers = 2\nidle = "hot"\n'
    assert run_season(plant)["seasonal_efficiency_pct"] == pytest.approx(85)
    assert run_season(plant + 'staging = "shared"')["seasonal_efficiency_pct"] == pytest.approx(95)


def test_a_load_equal_to_a_capacity_calls_no_further_boiler():
    result = run_season(a3_curve(100_000, 3000) + A3_SEASON + "boilers = 4")
    assert result["boilers"][3]["fuel_input_kwh"] == 0


def test_a_fossil_backup_takes_the_peaks_wherever_it_is_listed():
    plant = """staging = "shared"
[[season.boilers]]
backup = true
rated_output = "250000 Btu/h"
fuel = { kind = "natural-gas", price = "1 USD/therm", co2 = "53 kg/MMBtu" }
curve = { standby_input = "0 kW", points = [{ output = "250000 Btu/h", efficiency = "80 %" }] }
[[season.boilers]]
rated_output = "80000 Btu/h"
[fuel]
kind = "wood"
price = "10 USD/MMBtu"
"""
    result = run_season(SMALL + A3_SEASON + plant)
    gas = np.maximum(A3_LOADS - 80_000, 0) @ A3_HOURS / 0.8
    wood = (2400 + 1.301 * np.minimum(A3_LOADS, 80_000)) @ A3_HOURS
    assert [btu(boiler["fuel_input_kwh"]) for boiler in result["boilers"]] == pytest.approx([gas, wood])
    assert result["fuel_cost"] == pytest.approx(gas / 1e5 + wood / 1e5)
    assert result["co2_kg"] == pytest.approx(53 * gas / 1e6)
    assert result["unmet_load_kwh"] == 0


def test_a_curve_that_ends_early_is_carried_on_to_the_nameplate():
    result = run_season('[boiler]\nrated_output = "300000 Btu/h"\n' + a3_curve(200_000, 9063) + A3_SEASON)
    assert result["seasonal_efficiency_pct"] == pytest.approx(71.75, abs=0.01)
    assert codes(result) == ["curve-extended"]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("hours = [10, ", "hours = [", ["[season] bins", "14", "13"]),
        ("hours = [10, ", "hours = [9000, ", ["[season] bins.hours", "13,690"]),
        ('unit = "degF"', 'unit = "K"', ["[season] bins.temps"]),
        ('design_temp = "-10 degF"', 'design_temp = "60 degF"', ["[season] design_temp", "balance_temp"]),
        ('"300000 Btu/h"', '"0 kW"', ["[season] design_load"]),
        ("method", "oversizing = 150\nmethod", ["[season] oversizing", "150"]),
        ("method", "boilers = 0\nmethod", ["[season] boilers"]),
        ("method", "boilers = 1000000\nmethod", ["[season] boilers"]),
        ("method", 'weather = "a.epw"\nmethod', ["[season]", "weather", "bins"]),
        ("method", "oversize = 2\nmethod", ["[season] oversize", "oversizing"]),
    ],
)
def test_bad_settings_are_refused(old, new, expected):
    with refused(*expected):
        run_season(SMALL + A3_SEASON.replace(old, new))


def with_accuracy(curve, keys='accuracy = "2 %"'):
    return curve.replace("[curve]", f"[curve]\n{keys}")


@pytest.mark.parametrize(("keys", "standby_share"), [("", 0.1), ('standby_accuracy = "30 %"', 0.3)])
def test_the_curves_accuracy_gives_the_seasons_uncertainty(keys, standby_share):
    result = run_season(with_accuracy(a3_curve(600_000, 18_000), f'accuracy = "2 %"\n{keys}') + A3_SEASON)
    fuel, standby = (18_000 + 1.301 * A3_LOADS) @ A3_HOURS, 18_000 * (1 - A3_LOADS / 600_000) @ A3_HOURS
    u95 = np.hypot(0.02 * fuel, standby_share * standby)
    assert btu(result["fuel_input_u95_kwh"]) == pytest.approx(u95)
    assert result["seasonal_efficiency_u95_pct"] == pytest.approx(67.32 * u95 / fuel, rel=1e-3)


def test_a_curve_without_an_accuracy_gives_no_uncertainty():
    result = run_season(SMALL + A3_SEASON)
    assert (result["seasonal_efficiency_u95_pct"], result["fuel_input_u95_kwh"]) == (None, None)


@pytest.mark.parametrize(("efficiency", "flagged"), [(76, True), (85, False)])
def test_a_new_boiler_that_is_no_better_than_the_curves_can_tell_is_flagged(efficiency, flagged):
    point = f'{{ output = "300000 Btu/h", efficiency = "{efficiency} %" }}'
    new = f'curve = {{ accuracy = "2 %", standby_input = "9063 Btu/h", points = [{point}] }}'
    text = with_accuracy(a3_curve(300_000, 9063)) + A3_SEASON + f'[[season.what_if]]\nname = "New"\n{new}'
    assert ("saving-uncertain" in codes(run_season(text))) == flagged


def test_a_bin_without_hours_is_no_part_of_the_shortfall():
    bins = 'bins = { unit = "degC", temps = [-40, -10, 10], hours = [0, 100, 1000] }\n'
    building = 'design_load = "30 kW"\ndesign_temp = "-10 degC"\nbalance_temp = "20 degC"\n'
    curve = '[curve]\nstandby_input = "1 kW"\npoints = [{ output = "20 kW", input = "25 kW" }]\n'
    (finding,) = run_season(f'{curve}[season]\nmethod = "bins"\n{building}{bins}')["findings"]
    assert "by up to 10.00 kW" in finding["text"]
