"""The stated 95 % uncertainty, against trials whose instruments err at random.

The errors are drawn here and put into the log in its own units. The budget's code has no part in that.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.formulas import combustion
from boilerlog_analysis.rating.bts2000.calculation import calculate
from boilerlog_analysis.rating.bts2000.settings import Bench, Settings
from support.bts_bench import (
    CARBON,
    GAS_HHV,
    HYDROGEN,
    OIL_HHV,
    gas_loss_as_printed,
    make_bench,
    oil_loss_as_printed,
    period,
)
from support.lab_runs import coverage, fahrenheit, rated, run_log

TRIALS, TRIALS_PER_BUDGET = 1000, 100
# 95 % limits in the log's units. Meters err by a percentage of what they count.
OFFSETS = {
    "supply_temp": (0.5, "degF"),
    "return_temp": (0.5, "degF"),
    "flue_temp": (4.0, "degF"),
    "air_temp": (2.0, "degF"),
    "gas_temp": (2.0, "degF"),
    "co2": (0.2, "%"),
    "humidity": (5.0, "%"),
    "gas_pressure": (0.2, "inH2O"),
    "barometer": (0.1, "inHg"),
    "steam_pressure": (0.2, "inHg"),
}
GAINS = {"fuel_total": 0.5, "fuel_weight": 0.25, "water_total": 0.6, "separator_total": 5, "flue_condensate_total": 2}


def misread(truth, draw):
    columns = {
        name: column * (1 + draw(GAINS[name]) / 100) if name in GAINS else column + draw(OFFSETS[name][0])
        for name, column in truth.columns.items()
    }
    fuel = truth.fuel + 'accuracy = "0.7 %"'
    for value, limit in ((GAS_HHV, 0.007), (OIL_HHV, 0.007), (CARBON, 0.01), (HYDROGEN, 0.01)):
        fuel = fuel.replace(f'"{value} ', f'"{value * (1 + draw(limit))} ')
    accuracies = {name: f"{limit} {unit}" for name, (limit, unit) in OFFSETS.items()}
    accuracies |= {name: f"{limit} %" for name, limit in GAINS.items()}
    return replace(truth, columns=columns, fuel=fuel, accuracies=accuracies)


@pytest.mark.parametrize("kind", [{"condensing": True}, {"oil": True, "steam": "feedwater"}], ids=str)
def test_the_truth_lies_inside_in_93_to_97_percent_of_trials(kind):
    random, truth = np.random.default_rng(2000), make_bench(step=15, length=120, warm_up=0, **kind)
    truths = {
        "thermal_efficiency": truth.thermal,
        "combustion_efficiency": truth.combustion,
        "unaccounted_loss": truth.combustion - truth.thermal,
    }
    inside = dict.fromkeys(truths, 0)
    log = run_log(*truth.prepared())
    for trial in range(TRIALS):
        bench = misread(truth, lambda limit: random.normal(0, limit / 1.96))
        file, readings = bench.prepared()
        kind_of_test = Bench.of(file, Settings(method=""), readings, thermal=True)
        rating = calculate(kind_of_test, replace(log, file=file, readings=readings))
        if trial % TRIALS_PER_BUDGET == 0:
            reported = {figure.key: figure for figure in bench.rate(period(0, 120)).figures()}
            assert reported["thermal_efficiency_pct"].value == pytest.approx(rating.thermal_efficiency)
        for name, true in truths.items():
            inside[name] += abs(getattr(rating, name) - true / 100) <= reported[f"{name}_pct"].u95
    print(kind, inside)
    assert all(930 <= count <= 970 for count in inside.values()), inside


@pytest.mark.parametrize("oil", [False, True])
def test_a_spot_reading_holds_its_uncertainty(oil):
    random = np.random.default_rng(14)

    def read(value, limit):
        return random.normal(value, limit / 1.96, TRIALS)

    flue, air = read(fahrenheit(420), 2.2), read(fahrenheit(72), 1.0)
    if oil:
        fuel, gas, truth = make_bench(oil=True).fuel, 'co2 = { value = "12 %" }', oil_loss_as_printed(420, 72, 12)
        carbon, hydrogen, hhv = CARBON * read(0.01, 1e-4), HYDROGEN * read(0.01, 1e-4), OIL_HHV * 2326 * read(1, 0.005)
        losses = combustion.oil_flue_loss(
            carbon=carbon, hydrogen=hydrogen, hhv=hhv, flue_temp=flue, air_temp=air, co2=read(0.12, 0.002)
        )
    else:
        fuel, gas, truth = make_bench().fuel, 'o2 = { value = "4.2 %" }', gas_loss_as_printed(420, 72, 9.52, 50)
        losses = combustion.gas_flue_loss(
            flue_temp=flue,
            air_temp=air,
            co2=combustion.co2_from_o2(o2=read(0.042, 0.002), ultimate_co2=0.119),
            humidity=read(0.5, 0.4),
        )
    temps = 'flue_temp = { value = "420 degF" }\nair_temp = { value = "72 degF" }'
    result = rated(f'[fuel]\n{fuel}\n[channels]\n{temps}\n{gas}\n[test]\nmethod = "spot"')
    assert result["combustion_efficiency_pct"] == pytest.approx(100 - truth, abs=0.005)
    assert 0.93 <= coverage(100 * losses, truth, result["combustion_efficiency_u95_pct"]) <= 0.97


def test_the_manual_lists_every_default_accuracy():
    rows = (Path(__file__).parents[4] / "docs" / "uncertainty.md").read_text(encoding="utf-8").splitlines()
    unlisted = [
        name
        for name, channel in CHANNELS.items()
        if channel.default_accuracy
        and not any(row.startswith(f"| {channel.default_accuracy} |") and f"`{name}`" in row for row in rows)
    ]
    assert unlisted == []


def test_the_budget_names_the_instrument_to_improve_first():
    bench = make_bench(step=15)
    bench.accuracies = {"return_temp": "3 degF"}
    first = bench.rate().extra["uncertainty_budget"][0]
    assert (first["instrument"], first["stated"]) == ("Return temperature", True)
    assert first["effect_pct"] == pytest.approx(bench.thermal * 3 / 120, rel=0.01)


def test_oil_by_volume_doubts_its_density_unless_its_heating_value_is_by_volume_too():
    def density_effect(hhv):
        bench = make_bench(oil=True, step=15)
        bench.columns["fuel_total"] = -bench.columns.pop("fuel_weight") / 7.11
        bench.units, bench.fuel = {"fuel_total": "gal"}, f'kind = "oil-2"\nhhv = "{hhv}"'
        budget = bench.rate().extra["uncertainty_budget"]
        return sum(entry["effect_pct"] for entry in budget if entry["instrument"] == "The fuel's density")

    assert density_effect("19400 Btu/lb") == pytest.approx(2.0, abs=0.1)
    assert density_effect("138000 Btu/gal") == 0
