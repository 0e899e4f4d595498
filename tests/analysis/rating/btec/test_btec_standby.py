"""Jacket, standby and storage (BTEC 100 §12.3 to §12.6), and the curve of several runs (§13)."""

import json

import numpy as np
import pytest

from support.refusals import refused
from support.seasons import A3_SEASON, BTU_PER_KWH, codes, run_season
from support.wood_bench import HHV, failed, oak_fire, rate_wood, steady_run, write_log

RUN, STACK = steady_run(125e3)
JACKET = 'jacket_loss = "2 kW"\n'
BOILER = 'boiler.loss_factor = "30 W/K"\n'
BOILER_LOSS, STORAGE_LOSS = 30 * 105 / 1.8, 18 * 85 / 1.8


@pytest.mark.parametrize(
    ("supply", "condensing", "valid"), [(180, "false", True), (120, "false", False), (120, "true", True)]
)
def test_the_jacket_is_measured_at_the_right_water_temperature(tmp_path, supply, condensing, valid):
    screen = '{ area = "0.7242 m2", height = "0.71 m", temp = "232 degC", emissivity = 1 }'
    jacket = f'jacket = {{ room_temp = "23 degC", supply_temp = "{supply} degF", surfaces = [{screen}, {screen}] }}'
    result = rate_wood(tmp_path, RUN, jacket, f'rated_output = "100 kW"\ncondensing = {condensing}')
    assert (result["jacket_loss_kw"], result["valid"]) == (pytest.approx(2 * 3.415, rel=0.01), valid)


@pytest.mark.parametrize(
    ("boiler", "keys", "boiler_difference", "storage_difference"),
    [
        ("", "", 105, 85),
        ("", "boiler.post_purge = true", 65, 85),
        ("condensing = true", "", 45, 85),
        ("outdoor = true", "", 145, 150),
        ("outdoor = true", "boiler.post_purge = true\nstorage.outdoor = false", 105, 85),
        ("outdoor = true\ncondensing = true", "", 85, 150),
    ],
)
def test_every_temperature_difference_of_clause_12_4(tmp_path, boiler, keys, boiler_difference, storage_difference):
    factors = 'boiler.loss_factor = "50 Btu/(h*degF)"\nstorage.kind = "full"\nstorage.loss_factor = "20 Btu/(h*degF)"\n'
    result = rate_wood(tmp_path, RUN, JACKET + factors + keys, f'rated_output = "100 kW"\n{boiler}')
    assert result["boiler_standby_loss_kw"] * BTU_PER_KWH == pytest.approx(50 * boiler_difference)
    assert result["standby_loss_kw"] * BTU_PER_KWH == pytest.approx(50 * boiler_difference + 20 * storage_difference)


def test_the_jacket_loss_is_the_standby_loss_only_behind_a_shutoff(tmp_path):
    assert rate_wood(tmp_path, RUN, JACKET)["standby_loss_kw"] is None
    assert rate_wood(tmp_path, RUN, JACKET + "boiler.positive_shutoff = true")["standby_loss_kw"] == 2


CAPACITY = 0.5 * 977.8 * 4190 + 1500 * 418.7
COOLING = 20 + 60 * np.exp(-40 * 60 * np.arange(601) / CAPACITY)
VESSEL = 'boiler.water_volume = "500 L"\nboiler.steel_mass = "1500 kg"\nboiler.cool_down = '


@pytest.mark.parametrize(
    ("cool_down", "valid"),
    [
        ('log = "cool.csv", heating_ended = 2026-01-14T08:00:00', True),
        ('log = "cool.csv", heating_ended = 2026-01-14T08:00:00, start = 2026-01-14T08:20:00', False),
        (f'start_temp = "80 degC", end_temp = "{COOLING[-1]} degC", room_temp = "20 degC", duration = "10 h"', True),
    ],
)
def test_a_cool_down_gives_the_loss_factor(tmp_path, cool_down, valid):
    write_log(tmp_path / "cool.csv", RUN | {"fuel_weight": 200, "boiler_temp": COOLING})
    result = rate_wood(tmp_path, RUN | {"boiler_temp": 80}, f"{VESSEL}{{ {cool_down} }}")
    assert (result["boiler_loss_factor_w_per_k"], result["valid"]) == (pytest.approx(40, rel=0.003), valid)


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        (
            VESSEL + '{ start_temp = "60 degC", end_temp = "70 degC", room_temp = "20 degC", duration = "9 h" }',
            ["[test] boiler.cool_down", "1 K"],
        ),
        (VESSEL + '{ start_temp = "60 degC" }', ["[test] boiler.cool_down", "end_temp"]),
        (VESSEL + '{ log = "log.csv" }', ["[test] boiler.cool_down", "warms"]),
        (JACKET + 'storage = { kind = "full", loss_factor = "9 W/K" }', ["[test] boiler", "§12.6"]),
        (BOILER + 'storage = { kind = "full", loss_factor = "9 W/K" }', ["[test]", "jacket_loss"]),
        (JACKET + BOILER + 'storage.kind = "full"', ["[test] storage", "loss_factor"]),
    ],
)
def test_bad_standby_data_is_refused(tmp_path, test, expected):
    with refused(*expected):
        rate_wood(tmp_path, RUN | {"boiler_temp": np.linspace(60, 80, 121)}, test)


def test_standby_input_and_emissions_come_from_the_plain_mean_of_the_on_cycle(tmp_path):
    poor, good = oak_fire(3.0, 110.0, 0.05), oak_fire(1.0, 150.0)
    cycle = {name: np.repeat([poor[0][name], good[0][name]], 15) for name in poor[0]}
    write_log(tmp_path / "cycle.csv", cycle | {"fuel_weight": 200 - np.cumsum(np.repeat([0.01, 0.3], 15))})
    result = rate_wood(tmp_path, RUN, JACKET + BOILER + 'standby = { log = "cycle.csv", particulates = "0.004 lb/h" }')
    fuel = BOILER_LOSS / ((poor[1] + good[1]) / 2 - 0.02)
    assert result["standby_input_kw"] == pytest.approx(fuel / 1e3, rel=0.002)
    assert result["standby_co_g_per_h"] == pytest.approx((poor[3] + good[3]) / 2 * 28.01 * fuel / HHV * 3600, rel=0.003)
    assert result["standby_particulates_g_per_h"] == pytest.approx(1.814, abs=0.001)
    assert result["standby_cycle_efficiency_u95_pct"] > 0.4
    assert result["standby_input_u95_kw"] == pytest.approx(0.1 * fuel / 1e3, rel=0.05)
    assert result["standby_particulates_u95_g_per_h"] == pytest.approx(0.2 * 1.814, abs=0.001)


def test_an_analyser_that_zeroes_itself_in_the_on_cycle_costs_no_efficiency(tmp_path):
    cycle, truth = steady_run(60e3, minutes=30)
    write_log(tmp_path / "cycle.csv", cycle | {"co2": np.where(np.arange(31) // 2 == 7, 0.04, cycle["co2"])})
    result = rate_wood(tmp_path, RUN, JACKET + BOILER + 'standby = { log = "cycle.csv" }')
    assert result["standby_cycle_efficiency_pct"] == pytest.approx(100 * truth - 2, abs=0.1)


def test_full_storage_gives_every_category_from_one_burn(tmp_path):
    result = rate_wood(tmp_path, RUN, JACKET + BOILER + 'storage = { kind = "full", loss_factor = "18 W/K" }')
    watt_hours, loss = 2 * (125e3 * STACK - 2e3), BOILER_LOSS + STORAGE_LOSS
    assert [run["category"] for run in result["runs"]] == ["I", "II", "III", "IV"]
    for run, load in zip(result["runs"], (15e3, 24e3, 50e3, 125e3 * STACK - 2e3 - loss), strict=True):
        assert run["duration_h"] == pytest.approx(watt_hours / (load + loss), rel=0.002)
        assert run["thermal_efficiency_pct"] == pytest.approx(100 * load * watt_hours / (load + loss) / 250e3, abs=0.1)
    assert result["eight_hour_output_kw"] == pytest.approx((watt_hours / 8 - loss) / 1e3, rel=0.002)


def test_storage_delivers_no_more_than_its_burn_gave(tmp_path):
    columns, stack = steady_run(45e3)
    result = rate_wood(tmp_path, columns, JACKET + BOILER + 'storage = { kind = "full", loss_factor = "18 W/K" }')
    assert [run["category"] for run in result["runs"]] == ["I", "II", "III"]
    assert result["heat_output_kw"] == pytest.approx(45 * stack - 2 - (BOILER_LOSS + STORAGE_LOSS) / 1e3, abs=0.1)


def test_a_jacket_at_140_degrees_fails_and_the_standards_conflict_is_named(tmp_path):
    jacket = (
        'jacket = { room_temp = "23 degC", supply_temp = "140 degF", surfaces = [{ area = "5 m2", temp = "40 degC" }] }'
    )
    result = rate_wood(tmp_path, RUN, jacket + "\nboiler.post_purge = true")
    assert (failed(result), codes(result)) == (["jacket-temp"], ["standard-conflict"])


def test_partial_storage_loses_four_hours_and_gives_the_light_categories(tmp_path):
    storage = 'boiler.post_purge = true\nstorage = { kind = "partial", loss_factor = "18 W/K" }'
    result = rate_wood(tmp_path, RUN | {"storage_temp": np.linspace(50, 80, 121)}, JACKET + BOILER + storage)
    assert result["thermal_efficiency_pct"] == pytest.approx(100 * (STACK - 0.02 - 4 * STORAGE_LOSS / 250e3), abs=0.1)
    assert [run["category"] for run in result["runs"]] == ["I", "II", "IV"]
    hours = 2 * (125e3 * STACK - 2e3) / (15e3 + BOILER_LOSS + 18 * 60)
    assert result["runs"][0]["duration_h"] == pytest.approx(hours, rel=0.002)


def test_four_runs_give_the_curve_of_annex_a3_and_season_takes_it_from_the_json(tmp_path):
    """The boiler of the annex: at this flue temperature the stack leaves 1 / 1.301, and the jacket takes the rest."""
    flues = np.arange(150.0, 260.0, 10)
    flue = float(np.interp(-1 / 1.301, [-oak_fire(0.8, each)[1] for each in flues], flues))
    runs = ""
    for number, output in enumerate((42_000, 66_000, 120_000, 300_000)):
        write_log(tmp_path / f"{number}.csv", steady_run((9063 + 1.301 * output) / 3.4121416, flue=flue)[0])
        runs += f'[[test.runs]]\nlog = "{number}.csv"\n'
    standby = f'jacket_loss = "{9063 / 1.301} Btu/h"\nboiler.positive_shutoff = true\n'
    standby += f'standby.efficiency = "{100 / 1.301} %"\n'
    result = rate_wood(tmp_path, RUN, standby + runs, 'rated_output = "300000 Btu/h"')
    assert [run["category"] for run in result["runs"]] == ["I", "II", "III", "IV"]
    assert {check["code"] for check in result["checks"] if check["status"] != "pass"} == {
        "by-eye",
        "emissions",
        "pre-heat",
    }
    assert result["curve"]["points"][0] == {"output_kw": 0, "input_kw": pytest.approx(9063 / BTU_PER_KWH)}
    (tmp_path / "rating.json").write_text(json.dumps(result))
    year = run_season('[curve]\nfile = "rating.json"\n' + A3_SEASON, tmp_path)
    assert year["seasonal_efficiency_pct"] == pytest.approx(71.75, abs=0.1)
    assert result["curve"]["standby_accuracy_pct"] == 20  # That of the jacket loss, which serves as the standby loss.
    assert year["seasonal_efficiency_u95_pct"] > result["thermal_efficiency_u95_pct"]


def test_runs_may_be_stretches_of_one_log_and_a_curve_without_standby_says_so(tmp_path):
    columns, _ = steady_run(125e3)
    columns["fuel_weight"] = 300 - np.cumsum(np.where(np.arange(121) > 60, 125e3, 50e3)) / HHV * 60
    result = rate_wood(
        tmp_path, columns, JACKET + "runs = [{ end = 2026-01-14T09:00:00 }, { start = 2026-01-14T09:00:00 }]"
    )
    assert [run["heat_input_kw"] for run in result["runs"]] == pytest.approx([50, 125])
    assert (codes(result), failed(result)) == (["standby-assumed"], [])
