"""Sound but awkward meters on a boiler that burns 120 kW for 10 minutes in 30, at 80 %."""

import numpy as np
import pytest

from support.field_logs import INPUT, readings_of, reported

MINUTES = np.arange(3 * 1440 + 1)
FIRING = (MINUTES - 7) % 30 < 10
BURNED = np.append(0, FIRING[:-1].cumsum()) * 60 * INPUT
GAS = (4321 + BURNED / 39e6).round(3)
HEAT = 0.8 * BURNED
KWH = 120 * 24


def report(gas=GAS, **channels):
    return reported(readings_of(MINUTES * 60, fuel_total=gas, **(channels or {"heat_total": HEAT})), plots=False)


def with_values(values, rows, new):
    changed = values.copy()
    changed[rows] = new
    return changed


MISREAD = (MINUTES % 400 > 390) & (MINUTES % 400 < 395)


@pytest.mark.parametrize(
    ("gas", "codes"),
    [
        (with_values(GAS, slice(5, -1, 7), np.nan), []),
        (with_values(GAS, slice(1000, 1400), np.nan), ["gap"]),
        (with_values(GAS, slice(1000, 1400), [np.nan] * 399 + [0]), ["gap", "out-of-range"]),
        (with_values(GAS, MINUTES % 1440 > 0, np.nan), []),
        (GAS[np.maximum.accumulate(MINUTES - 40 * (MINUTES % 500 > 400)).clip(min=0)], []),
        (GAS + MISREAD, ["out-of-range"]),
        (GAS - 100 * MISREAD, ["out-of-range"]),
        (GAS - GAS[MINUTES // 1440 * 1440], []),
        (GAS - GAS[((MINUTES - 300) // 1440 * 1440 + 300).clip(min=0)], []),
    ],
    ids=[
        "missed telegrams",
        "blank",
        "zero",
        "daily",
        "late at times",
        "digit high",
        "digit low",
        "cleared",
        "cleared at five",
    ],
)
def test_all_that_the_meter_counted_is_fuel(gas, codes):
    found = report(gas)
    assert sorted(found["codes"]) == codes
    assert (found["fuel_burned_kwh"], found["thermal_efficiency_pct"]) == pytest.approx((KWH, 80), rel=2e-3)


def test_gas_that_is_booked_an_hour_late_is_not_frozen():
    random = np.random.default_rng(4)
    burned = np.repeat(np.arange(200) % 2, random.integers(20, 150, 200))[: len(MINUTES)].cumsum() * 60 * INPUT
    assert report(burned[(MINUTES - 60).clip(min=0)] / 39e6, heat_total=0.8 * burned)["codes"] == []


def test_a_count_that_is_cleared_long_after_its_last_reading_does_not_flatter_the_boiler():
    hours = np.arange(97)
    found = reported(readings_of(hours * 3600, fuel_total=hours % 24, heat_total=hours * 0.8 * 39e6), plots=False)
    assert (found["codes"], found["thermal_efficiency_pct"]) == (["meter-reset"], pytest.approx(80))


def test_amounts_that_are_taken_for_a_meter_are_never_summed_by_their_rises():
    found = report(np.diff(GAS, prepend=GAS[0]))
    assert (found["codes"], found["fuel_burned_kwh"], found["thermal_efficiency_pct"]) == (["not-a-meter"], None, None)


@pytest.mark.parametrize("every", [2, 3, 4])
def test_a_meter_that_is_renewed_every_few_minutes_starts_the_burner_once_for_each_burn(every):
    found = report(GAS[MINUTES // every * every])
    assert (found["burner_starts"], found["burner_hours"]) == (144, pytest.approx(24, rel=0.02))


@pytest.mark.parametrize("gas", [GAS[MINUTES // 20 * 20], np.floor(GAS)], ids=["seldom renewed", "whole m3"])
def test_a_meter_that_cannot_show_the_starts_gives_none(gas):
    found = report(gas)
    assert (found["burner_starts"], found["burner_hours"], found["codes"]) == (None, None, [])


def test_means_of_a_quarter_hour_give_no_starts_for_a_burner_that_cycles_faster():
    means = (MINUTES[:-1] % 11 < 4).reshape(-1, 15).mean(axis=1)
    found = reported(readings_of(MINUTES[15::15] * 60, "end", burner_on=means), plots=False)
    assert (found["burner_starts"], found["burner_hours"]) == (None, pytest.approx(72 * 4 / 11, rel=0.01))


def test_a_heat_meter_in_whole_gigajoules_is_not_frozen():
    found = report(heat_total=np.floor(HEAT / 1e9) * 1e9)
    assert found["codes"] == []
    assert abs(found["thermal_efficiency_pct"] - 80) < found["thermal_efficiency_u95_pct"]


@pytest.mark.parametrize(
    "signal", [{"burner_on": 255 * FIRING}, {"burner_on": 100 * FIRING}, {"firing_rate": 1.3 * FIRING}]
)
def test_a_controllers_own_scale_loses_no_burn(signal):
    found = report(**signal)
    assert (found["burner_starts"], found["burner_hours"], found["codes"]) == (144, pytest.approx(24), [])


@pytest.mark.parametrize("seed", range(3))
def test_a_heat_flow_that_hits_short_burns_by_chance_has_a_band_that_holds_the_truth(seed):
    random = np.random.default_rng(seed)
    power = np.repeat((random.random(2161) < 0.08) * random.uniform(0.5, 1, 2161), 2)[: len(MINUTES)] * INPUT
    found = report(np.append(0, power[:-1].cumsum()) * 60 / 39e6, heat_flow=0.8 * power[MINUTES // 5 * 5])
    efficiency, u95 = found["thermal_efficiency_pct"], found["thermal_efficiency_u95_pct"]
    assert efficiency is None or abs(efficiency - 80) < u95 > 8
