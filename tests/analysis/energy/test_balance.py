"""One log gives one answer: whichever command asks, whichever period is asked for, and from whichever source."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.boiler_file import load_boiler_file, parse_boiler_file
from boilerlog_analysis.energy import metering, uncertainty
from boilerlog_analysis.energy.balance import energy_balance
from boilerlog_analysis.energy.ledger import Ledger
from boilerlog_analysis.energy.surroundings import balance_of_period
from boilerlog_analysis.field import field_totals
from boilerlog_analysis.rating import rate
from boilerlog_analysis.readings import prepare
from boilerlog_analysis.render import to_json
from boilerlog_edge.sources import read_readings
from support.field_logs import (
    BEGIN,
    GAS,
    IN_WATTS,
    K,
    changed,
    copied,
    cycling,
    gas_file,
    modulating,
    readings_of,
    reported,
    without_rows,
    write_log,
)

DAY, KWH = 86_400, 3.6e6
OIL = '[fuel]\nkind = "oil-2"\nhhv = "45 MJ/kg"\n'


def day(number):
    return BEGIN + timedelta(days=number)


def balance(readings, file=None, *period):
    file = file or gas_file()
    return energy_balance(file, prepare(file, readings), *period)


def codes(found):
    return [finding.code for finding in found.findings]


@pytest.mark.parametrize("signal", ["burner_on", "firing_rate", "burner_time_total", "o2"])
def test_a_nozzle_counts_only_while_the_burner_fires(signal):
    seconds = np.arange(0, DAY + 1, 30.0)
    on = (seconds % 1800 > 300) & (seconds % 1800 <= 900)
    o2 = np.where(on, 0.04 + seconds % 70 / 1e4, 0.209)
    values = {"burner_time_total": np.cumsum(on * 30.0), "o2": o2}.get(signal, on)
    file = parse_boiler_file(OIL + '[channels]\nfuel_flow = { value = "3 kg/h" }', gas_file().path)
    found = balance(readings_of(seconds, "end", **{signal: values}), file)
    assert found.ledger.fuel.total == pytest.approx(8 * 3 * 45e6)


def test_a_nozzle_whose_burner_signal_is_lost_gives_no_fuel():
    file = gas_file('[channels]\nfuel_flow = { value = "30 kW" }')
    assert not balance(readings_of(np.arange(100) * 60.0, burner_on=np.nan), file).ledger.fuel.known


@pytest.mark.parametrize(("gain", "disagree"), [(1.0, False), (1.03, False), (0.93, True), (1.12, True)])
def test_a_heat_meter_is_held_against_the_flow_and_the_temperatures(gain, disagree):
    found = balance(modulating(3, heat_flow=lambda heat, _: gain * heat))
    assert codes(found) == ["meters-disagree"] * disagree
    assert found.efficiency == pytest.approx(0.8 * gain, abs=0.002)
    assert abs(found.efficiency - 0.8) < found.budget.u95 + 0.005


def test_two_fuel_meters_that_part_for_one_week_of_many_are_found_in_that_week():
    def meter(heat, seconds):
        return np.cumsum(heat / 0.8 * 900 / 39e6 * np.where(seconds // DAY // 7 == 4, 0.9, 1.0))

    (found,) = balance(modulating(70, fuel_total=meter)).findings
    assert (found.code, found.channel) == ("meters-disagree", "fuel_total")
    assert day(21) < found.start <= day(29) and day(34) <= found.end < day(42)


@pytest.mark.parametrize(
    "fuel",
    [OIL, OIL.replace("45 MJ/kg", "38 MJ/L"), '[fuel]\nkind = "oil-2"\n', GAS],
    ids=["kg", "L", "typical", "gas"],
)
def test_a_report_and_the_ratings_give_one_log_one_efficiency_and_one_uncertainty(fuel):
    per_m3 = parse_boiler_file(fuel, gas_file().path).fuel.energy_per("m3")
    seconds = np.arange(0, 7201, 60.0)
    steady = {"water_flow": 80e3 / 4184 / 20, "return_temp": K + 50, "supply_temp": K + 70}
    readings = readings_of(
        seconds, units={"water_flow": "kg/s"}, fuel_total=(seconds * 100e3 / per_m3).round(7), **steady
    )
    results = [reported(readings, parse_boiler_file(fuel, gas_file().path))]
    for method in ("direct", "bnl-steady"):
        file = parse_boiler_file(f'{fuel}[test]\nmethod = "{method}"', gas_file().path)
        results.append(to_json(rate(file, readings)))
    for result in results:
        assert result["thermal_efficiency_pct"] == pytest.approx(80, abs=0.2)
        assert result["thermal_efficiency_u95_pct"] == pytest.approx(results[0]["thermal_efficiency_u95_pct"], rel=0.01)


@pytest.mark.parametrize(
    "fuel",
    [OIL, GAS, '[fuel]\nkind = "wood"\nhhv = "20 MJ/kg"\nbasis = "dry"\nmoisture = "30 %"\ndensity = "600 kg/m3"\n'],
)
def test_the_budget_from_sums_is_what_moving_each_instrument_gives(fuel):
    file = parse_boiler_file(fuel, gas_file().path)
    readings = modulating(1, fuel_total=lambda heat, _: np.cumsum(heat / 0.8 * 900 / file.fuel.energy_per("m3")))
    readings = prepare(file, replace(readings, units={k: v for k, v in readings.units.items() if k != "fuel_flow"}))

    def efficiency(file, readings):
        return (
            metering.water_heat(file, readings, "water_flow").sum()
            / metering.fuel_energy(file, readings, "fuel_total").sum()
        )

    moved = uncertainty.budget(efficiency, file, readings)
    effects = [
        {each.instrument: each.effect for each in budget.contributions}
        for budget in (energy_balance(file, readings).budget, moved)
    ]
    assert effects[0] == pytest.approx(effects[1], rel=0.01)


NODE = '[node.sensors]\nsupply_temp = {{ type = "{}", pin = 1{} }}\n'


@pytest.mark.parametrize(
    ("text", "kelvin", "stated"),
    [
        ("", 0.45, False),
        (NODE.format("thermocouple-k", ""), 2.6, False),
        (NODE.format("pt100", ", wires = 2"), 1.4, False),
        (NODE.format("thermocouple-k", "") + '[channels]\nsupply_temp = { column = "T", unit = "K" }', 0.45, False),
        ('[[calibration]]\nchannel = "supply_temp"\noffset = "0.2 K"', 0.11, False),
        ('[channels]\nsupply_temp = { accuracy = "0.05 K" }', 0.05, True),
    ],
)
def test_an_assumed_accuracy_is_that_of_the_source_and_is_marked(text, kelvin, stated):
    (line,) = (
        each for each in balance(modulating(1), gas_file(text)).budget.to_json() if "Supply" in each["instrument"]
    )
    assert (line["effect_pct"], line["stated"]) == (pytest.approx(80 * kelvin / 20, rel=0.02), stated)


def test_totals_withhold_what_the_report_withholds():
    readings = modulating(3, rise=0.4)
    assert reported(readings)["thermal_efficiency_pct"] is None
    assert field_totals(gas_file(), readings)["efficiency"].to_list() == [None] * 3


def test_a_days_efficiency_is_withheld_if_it_is_impossible_or_too_uncertain():
    readings = modulating(12)
    second, third = slice(97, 193), slice(193, 289)
    readings = changed(readings, second, fuel_flow=lambda fuel: fuel * 0.795)
    # The same heat, carried by fifty times the flow.
    supply = readings["return_temp"][third] + (readings["supply_temp"] - readings["return_temp"])[third] / 50
    readings = changed(readings, third, water_flow=lambda flow: flow * 50, supply_temp=supply)
    totals = field_totals(gas_file(), readings)[:4]
    assert (totals["paired_heat"] / totals["paired_fuel"]).to_list() == pytest.approx([0.8, 1.006, 0.8, 0.8], abs=0.004)
    assert [value is None for value in totals["efficiency"]] == [False, True, True, False]
    assert [each["thermal_efficiency_pct"] is None for each in reported(readings)["daily"][:4]] == [
        False,
        True,
        True,
        False,
    ]


def test_the_flue_loss_credits_the_water_that_condenses():
    """Methane with no excess air leaves 2 mol of water in 8.52 mol of dry gas, of which saturated gas keeps a part."""
    file = parse_boiler_file('[fuel]\nkind = "natural-gas"\ncomposition = { methane = "100 %" }\n', gas_file().path)
    constants = {"flue_temp": K + 35, "air_temp": K + 35, "o2": 0.002, "humidity": 0.0, "burner_on": 1.0}
    found = balance(readings_of(np.arange(25) * 60.0, **constants), file)
    vapour = PropsSI("P", "T", K + 35, "Q", 0, "Water")
    kept = 8.52 * 0.209 / 0.207 * vapour / (101_325 - vapour)
    assert 1 - found.combustion_efficiency == pytest.approx(kept * 43.6e3 / 890.6e3, abs=0.002)


def test_a_day_is_judged_with_what_the_rest_of_the_log_shows(tmp_path):
    readings = copied(step=3600.0)
    alone = balance(readings.between(day(5), day(5.95)))
    assert (alone.efficiency, codes(alone)) == (pytest.approx(0.837, abs=0.002), [])
    report = reported(readings, start=day(5), end=day(5.95))
    assert (report["thermal_efficiency_pct"], report["codes"]) == (None, ["duplicate-channel"])
    assert (report["findings"][0]["start"], report["end"]) == (report["start"], report["findings"][0]["end"])
    file = load_boiler_file(write_log(tmp_path, readings))
    part = read_readings(file, start=day(5), end=day(5.95))
    assert reported(part, file)["codes"] == ["duplicate-channel"]
    assert field_totals(file, part)["efficiency"].to_list() == [None]
    # A table that the program has changed is its own, and is not read again.
    assert reported(changed(part, fuel_flow=lambda fuel: fuel * 1.1), file)["thermal_efficiency_pct"] < 80


def test_faults_at_other_times_neither_spoil_a_period_nor_show_in_it():
    mended = slice(96 * 32, None)
    sound, readings = modulating(40), copied()
    readings = changed(readings, mended, **{name: sound[name][mended] for name in ("fuel_flow", "supply_temp")})
    readings = changed(readings, slice(100, 110), return_temp=3276.7)
    found = balance(readings, None, day(35), day(36))
    assert (found.efficiency, found.findings, found.distrusted) == (pytest.approx(0.8, abs=0.002), [], ())
    assert found.ledger.duration == DAY
    assert balance(readings, None, day(9), day(10)).distrusted == ("fuel", "heat")


def test_periods_that_meet_add_up_to_the_whole():
    readings, cuts = cycling(days=1), [day(0), day(0) + timedelta(minutes=247), day(0.5), day(1)]
    parts = [balance(readings, None, *period).ledger for period in pairwise(cuts)]
    whole = balance(readings).ledger
    for field in ("fuel", "heat", "burner_starts", "burner_time"):
        assert sum(getattr(part, field).total for part in parts) == pytest.approx(getattr(whole, field).total)


def test_an_hour_of_stored_heat_is_withheld_and_blames_no_instrument():
    found = balance(cycling(), None, day(1) + timedelta(minutes=14), day(1) + timedelta(minutes=36))
    assert (np.isnan(found.efficiency), codes(found)) == (True, ["impossible-efficiency"])


def test_a_day_of_a_long_store_reads_a_bounded_part_of_it_and_still_sees_other_seasons():
    file, read = gas_file(), []

    def load(start, end):
        """Readings every 10 s for ever. Only in a warm spell, three months on, does the burner rest."""
        seconds = np.arange((start - BEGIN).total_seconds(), (end - BEGIN).total_seconds() + 1, 10.0)
        noise = np.random.default_rng(0).normal(0, 0.02, (2, len(seconds)))
        on = ~((abs(seconds / DAY - 90) < 3) & (seconds % 7200 > 1800))
        read.append(len(seconds))
        temps = {"return_temp": K + 50 + noise[0], "supply_temp": K + 50 + 20 * on + 1.0 + noise[1]}
        flows = {"fuel_flow": 100e3 * on, "water_flow": 80e3 / 4184 / 20, "burner_on": on}
        return prepare(file, readings_of(seconds, "end", units=IN_WATTS, **flows, **temps))

    found = balance_of_period(file, load, day(0), day(1))
    assert (codes(found), found.instruments.offset) == (["sensor-offset"], pytest.approx(1.0, abs=0.05))
    assert abs(found.efficiency - 0.8) < found.budget.u95
    assert sum(read) < 0.07 * 365 * 8640


def test_a_ledger_refuses_a_misspelt_field():
    with pytest.raises(AttributeError):
        _ = Ledger(np.zeros(1), np.ones(1)).feul
    with pytest.raises(TypeError):
        Ledger(np.zeros(1), np.ones(1), feul=np.ones(1))


def test_a_refill_widens_only_the_days_that_have_one():
    seconds = np.arange(0, 4 * DAY + 1, 60.0)
    refilled = 100 * np.clip((seconds - 1.5 * DAY) / 3600, 0, 1) + np.random.default_rng(0).normal(
        0, 0.002, len(seconds)
    )
    readings = readings_of(
        seconds, units={"fuel_weight": "kg"}, fuel_weight=500 - seconds / 1000 + refilled, heat_flow=15e3
    )
    file = parse_boiler_file('[fuel]\nkind = "wood"\nhhv = "18 MJ/kg"', gas_file().path)
    for number, refills in enumerate([0, 1, 0]):
        found = balance(readings, file, day(number), day(number + 1))
        effects = [each.effect for each in found.budget.contributions if each.seen]
        assert (found.efficiency, codes(found)) == (pytest.approx(15 / 18, abs=0.001), ["scale-disturbed"] * refills)
        # The burn rate that bridges the hour of the refill is taken as good to 5 %.
        assert effects == pytest.approx([15 / 18 * 0.05 / 24] * refills, rel=0.15)


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_day_stands_soon_after_a_wrong_pulse_weight_is_set_right(factor):
    readings = changed(modulating(40), slice(96 * 38), fuel_flow=lambda fuel: fuel * factor)
    found = balance(readings, None, day(39), day(40))
    assert (found.efficiency, codes(found)) == (pytest.approx(0.8, abs=0.002), [])
    assert codes(balance(readings, None, day(9), day(10)))[0] == "unit-mistake"


def test_a_day_stands_after_an_offset_between_the_sensors_is_mended():
    readings = changed(cycling(days=5), slice(2880 * 4), supply_temp=lambda temp: temp + 2)
    assert codes(balance(readings, None, day(1), day(2)))[0] == "sensor-offset"
    found = balance(readings, None, day(4.25), day(5))
    assert (found.efficiency, codes(found)) == (pytest.approx(0.8, abs=0.002), [])


def test_a_poor_day_among_good_ones_is_told():
    readings = changed(modulating(20), slice(96 * 5, 96 * 6 + 1), water_flow=lambda flow: flow * 0.6)
    assert codes(balance(readings, None, day(5), day(6))) == ["unexplained-loss"]


def test_no_day_gives_an_efficiency_that_the_whole_withholds():
    readings = changed(modulating(4, rise=0.3), slice(97), water_flow=lambda flow: flow * 0.015)
    readings = changed(readings, slice(97), supply_temp=readings["return_temp"][:97] + 20)
    assert field_totals(gas_file(), readings.between(None, day(1)))["efficiency"][0] == pytest.approx(0.8, abs=0.002)
    assert field_totals(gas_file(), readings)["efficiency"].to_list() == [None] * 4


def test_a_meter_is_used_before_a_rate():
    meters = {"heat_total": lambda heat, _: np.cumsum(heat * 900), "fuel_total": lambda _, seconds: seconds / 390}
    found = balance(modulating(1, heat_flow=lambda heat, _: heat * 1.02, **meters))
    assert (found.instruments.fuel, found.instruments.heat) == ("fuel_total", "heat_total")


def test_the_fuel_of_a_gap_across_midnight_is_burned_but_is_in_neither_day():
    found = balance(without_rows(cycling(days=2), 2880 - 240, 2880 + 240))
    assert found.ledger.fuel.total / KWH == pytest.approx(120 * 16, rel=1e-3)
    assert (found.totals("day")["fuel"] / KWH).to_list() == pytest.approx([120 * 22 / 3] * 2, rel=2e-3)


def test_high_fire_counts_for_more_in_the_combustion_efficiency():
    seconds = np.arange(0, 4 * 3600 + 1, 60.0)
    high = seconds > 2 * 3600
    fires = {
        "fuel_flow": np.where(high, 90e3, 10e3),
        "flue_temp": K + np.where(high, 250, 100),
        "o2": 0.04,
        "burner_on": 1.0,
    }
    readings = readings_of(seconds, "end", units={"fuel_flow": "W"}, **fires)
    halves = [balance(readings.between(day(half / 12), day((half + 1) / 12))).combustion_efficiency for half in (0, 1)]
    assert halves[0] - halves[1] > 0.05
    assert balance(readings).combustion_efficiency == pytest.approx(0.1 * halves[0] + 0.9 * halves[1], abs=1e-4)


def test_a_calibration_narrows_the_uncertainty_only_from_its_date():
    file = gas_file('[[calibration]]\nchannel = "supply_temp"\nfrom = 2025-01-16\noffset = "0 K"')
    budgets = [balance(modulating(2), file, day(number), day(number + 1)).budget for number in (0, 1)]
    supply = [each.effect for budget in budgets for each in budget.contributions if "Supply" in each.instrument]
    assert supply == pytest.approx([0.8 * 0.45 / 20, 0.8 * 0.11 / 20], rel=0.02)


def test_a_coarse_meters_last_digit_is_in_the_uncertainty():
    found = balance(changed(cycling(days=0.25), fuel_total=np.floor))
    (rounding,) = (each.effect for each in found.budget.contributions if each.seen and "Fuel" in each.instrument)
    # Each end is rounded to 1 m3 of the 22 that were burned, which is a standard deviation of 1/√12 m3.
    assert rounding == pytest.approx(0.8 * 2 * np.sqrt(2 / 12) / 22, rel=0.05)
