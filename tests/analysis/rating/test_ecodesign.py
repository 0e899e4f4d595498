"""The EU's seasonal efficiency, against sums by hand on makers' published test points."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.formulas.ecodesign import label_class
from support.lab_runs import codes, failures, rated, readings_of, without_budgets

GAS, OIL, WOOD = (f'[fuel]\nkind = "{kind}"\n' for kind in ("natural-gas", "oil-2", "wood"))


def typed(fuel, kw, full, part, keys="", part_load=0.3):
    points = f'full_load = {{ efficiency = "{full} %", output = "{kw} kW", electricity = "40 W" }}\n'
    if part:
        points += f'part_load = {{ efficiency = "{part} %", output = "{kw * part_load} kW", electricity = "15 W" }}\n'
    standby = 'standby_power = "3 W"\n' + ("" if fuel == WOOD else 'standby_loss = "50 W"\n')
    return rated(f'[boiler]\nrated_output = "{kw} kW"\n{fuel}[test]\nmethod = "eu-seasonal"\n{points}{standby}{keys}')


def limits(result):
    return {limit["code"]: limit["met"] for limit in result["limits"]}


def test_a_condensing_gas_boiler():
    result = typed(GAS, 11, 87.7, 97.8, 'pilot = "10 W"\ncontrol_class = "VIII"')
    electricity = 2.5 * (0.15 * 40 + 0.85 * 15 + 1.3 * 3) / (0.15 * 11e3 + 0.85 * 3.3e3)
    expected = 96.285 - 3 - 100 * (electricity + 0.5 * 50 / 11e3 + 1.3 * 10 / 11e3)
    assert result["seasonal_efficiency_pct"] == pytest.approx(expected)
    assert (result["declared_efficiency_pct"], result["label_class"], result["package_class"]) == (92, "A", "A")
    assert (limits(result), result["meets_limits"]) == ({"seasonal-efficiency": True, "nox": None}, None)


def test_a_pellet_boiler_and_one_that_is_rated_at_full_load_alone():
    result = typed(WOOD, 15, 87.8, 84.5, 'feed = "automatic"')
    taken = 3 + 250 * (0.15 * 40 + 0.85 * 15 + 1.3 * 3) / (0.15 * 15e3 + 0.85 * 4.5e3)
    assert result["seasonal_efficiency_pct"] == pytest.approx(84.995 - taken)
    assert (result["efficiency_index"], result["label_class"]) == (pytest.approx(1.45 * 84.995 - taken), "A+")
    logs = typed(WOOD, 30, 79.5, None, 'feed = "manual"\nelectrical_efficiency = "1 %"')
    assert logs["seasonal_efficiency_pct"] == pytest.approx(79.5 - 3 - 250 * (40 + 1.3 * 3) / 30e3 + 2.5)
    assert logs["buffer_volume_l"] == pytest.approx(45 * 30 * (1 - 2.7 / 30))


@pytest.mark.parametrize(
    ("fuel", "kw", "full", "part", "keys", "expected"),
    [
        (GAS, 24, 81, 81, "", {"seasonal-efficiency": False}),
        (GAS, 24, 81, 81, "type_b1 = true", {"seasonal-efficiency": False}),
        (GAS, 24, 81, 81, "type_b1 = true\ncombination = true", {"seasonal-efficiency": True}),
        (OIL, 70, 89, 89, "", {"seasonal-efficiency": True}),
        (OIL, 71, 86, 93.9, "", {"full-load-efficiency": True, "part-load-efficiency": False}),
        (WOOD, 20, 79, 79, 'feed = "automatic"', {"seasonal-efficiency": True}),
        (WOOD, 21, 79, 79, 'feed = "automatic"', {"seasonal-efficiency": False}),
        (GAS, 24, 88, 90, 'declared.seasonal_efficiency = "93 %"', {"declared-efficiency": True}),
        (GAS, 24, 88, 90, 'declared.seasonal_efficiency = "94 %"', {"declared-efficiency": False}),
    ],
)
def test_the_limits_by_size_and_kind(fuel, kw, full, part, keys, expected):
    result = typed(fuel, kw, full, part, keys)
    assert expected.items() <= limits(result).items()
    assert result["valid"] and (result["label_class"] is None) == (kw > 70)


def test_each_class_begins_at_its_whole_percent():
    starts = (150, 125, 98, 90, 82, 75, 36, 34, 30)
    assert [label_class(start / 100 - 0.005) for start in starts] == ["A+++", "A++", "A+", *"ABCDEF"]
    assert [label_class(start / 100 - 0.0051) for start in starts] == ["A++", "A+", *"ABCDEFG"]


def test_terms_are_settings_and_a_large_boiler_is_outside_the_scope():
    usual, other = (typed(GAS, 450, 88, 96, f'pilot = "900 W"\n{keys}') for keys in ("", "terms.pilot_factor = 0.5"))
    assert other["seasonal_efficiency_pct"] - usual["seasonal_efficiency_pct"] == pytest.approx(0.8 * 0.2)
    assert (codes(usual), usual["limits"]) == ({"outside-scope"}, [])


MINUTES = np.arange(62.0)
PART = MINUTES > 30
LOGGED = f"""[boiler]
rated_output = "24 kW"
condensing = true
{GAS}hhv = "53 MJ/kg"
[test]
method = "eu-seasonal"
full_load.end = 2026-01-14T08:30:00
part_load.start = 2026-01-14T08:31:00
standby_loss = "50 W"
"""


def bench(**changes):
    supply, back = np.where(PART, 309.15, 353.15), np.where(PART, 303.15, 333.15)
    gain = PropsSI("H", "T", supply, "P", 2e5, "Water") - PropsSI("H", "T", back, "P", 2e5, "Water")
    output = np.where(PART, 7.2e3, 24e3)
    rig = {"fuel_flow": output / np.where(PART, 0.97, 0.87) / 53e6, "water_flow": output / gain, "room_temp": 293.15}
    rig |= {"supply_temp": supply, "return_temp": back, "aux_power": np.where(PART, 15, 40), "o2": 0.03, "nox": 30e-6}
    return readings_of(MINUTES * 60, **{name: values + changes.get(name, 0) for name, values in rig.items()})


def test_two_logged_runs():
    result = rated(LOGGED + 'standby_power = "3 W"', bench())
    assert (result["valid"], result["active_efficiency_pct"]) == (True, pytest.approx(95.5, abs=0.05))
    # 30 ppm at 3 % O2 are 0.0364 lb/MMBtu, or 56.4 mg/kWh, which is declared as 56.
    assert (result["seasonal_nox_mg_per_kwh"], limits(result)["nox"]) == (pytest.approx(56.4, abs=0.1), True)
    probes = np.sqrt(2) * 0.45 * (0.85 * 97 / 6 + 0.15 * 87 / 20)
    assert result["seasonal_efficiency_u95_pct"] == pytest.approx(np.hypot(probes, 95.5 * 0.015), rel=0.01)
    assert rated(LOGGED, bench())["seasonal_efficiency_pct"] is None


@pytest.mark.parametrize("when", [MINUTES < 3, MINUTES > 58, np.where(PART, (MINUTES - 46) / 15, 0)])
@pytest.mark.parametrize(
    ("code", "change"),
    [("return-temp", {"return_temp": -2.2, "supply_temp": -1.9}), ("room-temp", {"room_temp": 1.1})],
)
def test_a_run_that_misses_a_temperature_gives_no_class(code, change, when):
    with without_budgets():
        result = rated(LOGGED + 'standby_power = "3 W"', bench(**{name: by * when for name, by in change.items()}))
    assert (failures(result), result["label_class"], result["meets_limits"]) == ([code], None, None)


def test_the_loads_and_the_kind_of_boiler_are_checked():
    assert failures(typed(GAS, 24, 88, 96, part_load=0.4)) == ["load"]
    assert failures(typed(WOOD, 24, 80, 80, 'feed = "manual"')) == ["load"]
    assert failures(rated(LOGGED.replace("condensing = true", ""), bench())) == ["return-temp"]


@pytest.mark.parametrize(
    ("fuel", "part", "keys", "place"),
    [(GAS, None, "", "part_load"), (WOOD, 80, "", "feed"), (WOOD, 80, 'feed = "manual"\npilot = "1 W"', "pilot")],
)
def test_refusals_name_their_key(fuel, part, keys, place):
    with pytest.raises(InputError) as refusal:
        typed(fuel, 24, 85, part, keys)
    assert refusal.value.place == f"[test] {place}"
