"""Plants whose right answers are known by construction: B1 fires 40 minutes of each hour, and B2 joins it for 10."""

import numpy as np
import pytest

from boilerlog_analysis.energy.balance import energy_balance
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field.chapters import plant
from boilerlog_analysis.readings import prepare
from support.field_logs import K, gas_file, readings_of, reported

SECONDS = np.arange(0, 2 * 86_400 + 1, 60.0)
MINUTE = SECONDS % 3600 / 60
B1, B2 = (MINUTE > 5) & (MINUTE <= 45), (MINUTE > 20) & (MINUTE <= 30)
KWH = 3.6e6
RATED = '[boilers.B1]\nrated_input = "300 kW"\n[boilers."No. #2"]\nrated_input = "200 kW"\n'
TWO = "No. #2"


def meter(watts):
    """A rising meter in joules, from each row's mean power."""
    return 1e9 + np.cumsum(watts * 60.0)


def balance(sections=RATED, b1=None, b2=None, **shared):
    own = {f"B1.{name}": values for name, values in ({"burner_on": B1} if b1 is None else b1).items()}
    own |= {f"{TWO}.{name}": values for name, values in ({"burner_on": B2} if b2 is None else b2).items()}
    units = {name: "J" for name in (*own, *shared) if name.endswith("fuel_total")}
    file = gas_file(sections)
    return energy_balance(file, prepare(file, readings_of(SECONDS, "end", units=units, **own, **shared)))


def summary(found):
    figures = {figure.key: figure.value / 3600 for figure in plant.staging_figures(found)}
    return {each["name"]: each for each in plant.as_json(found)["boilers"]}, figures


def codes(found):
    return [(finding.code, finding.channel) for finding in found.findings]


FUEL = 300e3 * B1 + 200e3 * B2


def test_a_shared_meter_is_shared_out_and_the_boilers_add_up_to_the_plant():
    found = balance(fuel_total=meter(FUEL), heat_total=meter(0.85 * (FUEL + np.roll(FUEL, 1)) / 2))
    boilers, staging = summary(found)
    assert (found.efficiency, codes(found)) == (pytest.approx(0.85), [])
    assert (found.ledger.burner_starts.total, found.ledger.burner_time.total) == (96, 40 * 3600)
    assert [(own["burner_starts"], own["burner_hours"]) for own in boilers.values()] == [(48, 32), (48, 8)]
    assert [own["fuel_burned_kwh"] for own in boilers.values()] == pytest.approx([300 * 32, 200 * 8])
    assert list(staging.values()) == pytest.approx([16, 24, 8, 0, 0])


def test_a_pilot_and_a_meter_that_is_read_once_a_day_lose_no_fuel():
    daily = np.where(SECONDS % 86_400 == 0, meter(FUEL + 1e3), np.nan)
    for counted in (meter(FUEL + 1e3), daily):
        boilers, _ = summary(balance(fuel_total=counted))
        assert sum(own["fuel_burned_kwh"] for own in boilers.values()) == pytest.approx(300 * 32 + 200 * 8 + 48)
        assert boilers[TWO]["fuel_burned_kwh"] == pytest.approx(200 * 8, rel=0.01)


def test_burners_that_modulate_share_by_firing_rate_and_needless_staging_is_found():
    both = (MINUTE > 0) & (MINUTE <= 45)
    found = balance(b1={"firing_rate": 0.3 * both}, b2={"firing_rate": 0.6 * both}, fuel_total=meter(210e3 * both))
    boilers, staging = summary(found)
    assert [own["fuel_burned_kwh"] for own in boilers.values()] == pytest.approx([90 * 36, 120 * 36])
    assert (staging["two_firing_h"], staging["one_would_do_h"]) == (36, 36)
    assert codes(found) == [("needless-staging", None)]


def test_one_boilers_signal_does_not_stand_for_the_plant():
    found = balance(b1={}, fuel_total=meter(FUEL))
    boilers, staging = summary(found)
    assert not found.ledger.burner_starts.known
    assert not found.ledger.burner_timed.any()
    assert boilers[TWO]["burner_hours"] == 8
    assert np.isnan([boilers["B1"]["burner_hours"], boilers[TWO]["fuel_burned_kwh"], staging["one_firing_h"]]).all()


def test_a_boiler_without_a_meter_gets_what_the_others_leave():
    boilers, _ = summary(balance(b1={}, b2={"fuel_total": meter(200e3 * B2)}, fuel_total=meter(FUEL)))
    assert [(own["fuel_from"], round(own["fuel_burned_kwh"])) for own in boilers.values()] == [
        ("remainder", 300 * 32),
        ("own meter", 200 * 8),
    ]


def test_with_no_shared_meters_the_plant_is_the_sum_of_its_boilers():
    b1 = {"fuel_total": meter(300e3 * B1), "heat_total": meter(0.9 * 300e3 * B1)}
    b2 = {"fuel_total": meter(200e3 * B2), "heat_total": meter(0.7 * 200e3 * B2)}
    found = balance(b1=b1, b2=b2)
    assert found.efficiency == pytest.approx((0.9 * 9600 + 0.7 * 1600) / 11_200)
    assert found.budget.u95 == pytest.approx(found.efficiency * np.hypot(0.01, 0.025), rel=0.01)
    assert [own.efficiency for own in found.boilers.values()] == pytest.approx([0.9, 0.7])
    assert codes(balance(b1=b1, b2=b2, fuel_total=meter(FUEL))) == []
    assert codes(balance(b1=b1, b2=b2, fuel_total=meter(1.1 * FUEL))) == [("meters-disagree", "fuel_total")]


def test_boilers_that_meter_their_flows_use_the_headers_temperatures():
    wobble = 0.01 * np.random.default_rng(0).normal(size=len(SECONDS))
    flows = {"b1": {"burner_on": B1, "water_flow": 3e-3 * B1}, "b2": {"burner_on": B2, "water_flow": 2e-3 * B2}}
    found = balance(**flows, fuel_total=meter(FUEL), supply_temp=70 + K + wobble, return_temp=50 + K - wobble)
    assert found.efficiency == pytest.approx(1e-3 * 988 * 4184 * 20 / 100e3, rel=0.002)
    assert found.budget.u95 / found.efficiency == pytest.approx(np.hypot.reduce([0.01, 0.01, 0.0225, 0.0225]), rel=0.02)


def test_each_boiler_may_have_its_own_nozzle():
    nozzles = (
        '[boilers.B1]\nchannels.fuel_flow.value = "300 kW"\n[boilers."No. #2"]\nchannels.fuel_flow.value = "200 kW"'
    )
    assert balance(nozzles).ledger.fuel.total / KWH == pytest.approx(300 * 32 + 200 * 8)


@pytest.mark.parametrize(("temp", "hours"), [(70, 44), (25, 0)])
def test_an_idle_boiler_that_is_kept_hot_is_found(temp, hours):
    found = balance(b2={"burner_on": 0 * B2, "supply_temp": temp + K}, fuel_total=meter(300e3 * B1))
    assert summary(found)[0][TWO]["idle_hot_hours"] == hours
    assert codes(found) == [("idle-boiler-hot", f"{TWO}.supply_temp")] * bool(hours)


def test_a_fault_of_one_boiler_is_told_under_its_name():
    b2 = {
        "burner_on": B2,
        "flue_temp": np.where(SECONDS // 3600 == 7, 3276.7, 150 + MINUTE) + K,
        "lockout": MINUTE > 50,
    }
    found = balance(b2=b2, fuel_total=meter(FUEL), water_pressure=np.where(SECONDS > 86_400, 0.3e5, 1.5e5))
    assert sorted(codes(found)) == [
        ("lockout", f"{TWO}.lockout"),
        ("low-water-pressure", "water_pressure"),
        ("out-of-range", f"{TWO}.flue_temp"),
    ]


def test_hot_water_is_added_if_it_is_metered_and_left_out_if_only_its_time_is_known():
    tank = (MINUTE > 50) & (SECONDS // 3600 % 4 == 0)
    fuel, heat = meter(300e3 * (B1 | tank)), meter(0.85 * 300e3 * B1)
    common = {"sections": "", "b1": {}, "b2": {}, "fuel_total": fuel, "heat_total": heat}
    assert balance(**common).efficiency < 0.81
    metered = balance(**common, hot_water_heat_total=meter(0.85 * 300e3 * tank))
    assert (metered.efficiency, metered.ledger.hot_water.total / KWH) == pytest.approx((0.85, 0.85 * 300 * 1.8))
    timed = balance(**common, hot_water_on=tank)
    assert (timed.efficiency, timed.ledger.fuel.total / KWH) == pytest.approx((0.85, 300 * 33.8))


def test_a_plant_takes_its_ratings_from_its_boilers_and_they_take_the_rest_from_it():
    file = gas_file('[boiler]\nmedium = "steam"\n' + RATED + 'condensing = true\nchannels.o2.accuracy = "0.5 %"')
    assert (file.boiler.rated_input, file.boiler.condensing) == (500e3, True)
    first, second = file.of_boiler("B1"), file.of_boiler(TWO)
    assert (first.boiler.rated_input, first.boiler.medium, first.boiler.condensing) == (300e3, "steam", False)
    assert (first.accuracy("o2").absolute, second.accuracy("o2").absolute) == (0.002, 0.005)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ('[boilers]\nrated_input = "1 kW"', "[boilers]"),
        ('[[boilers]]\nname = "B1"', "[boilers]"),
        ('[boilers." "]', "[boilers]"),
        ('[boilers.B1]\nrated_imput = "1 kW"', "[boilers.B1] rated_imput"),
        ('[boilers.B1]\nchannels.burner = { column = "x" }', "[boilers.B1.channels] burner"),
        ('[boilers.B1]\n[[calibration]]\nchannel = "B2.o2"', "B2.o2"),
    ],
)
def test_a_mistake_is_refused_with_its_place(text, place):
    with pytest.raises(InputError) as refused:
        gas_file(text)
    assert refused.value.place == place


def test_the_report_gives_the_plant_on_top_and_each_boiler_below():
    own = {"B1.burner_on": B1, f"{TWO}.burner_on": B2}
    report = reported(
        readings_of(SECONDS, "end", units={"fuel_total": "J"}, fuel_total=meter(FUEL), **own), gas_file(RATED)
    )
    assert (report["burner_starts"], report["burner_hours"], report["two_firing_h"]) == (96, 40, 8)
    assert [(each["name"], each["fuel_burned_kwh"]) for each in report["boilers"]] == [("B1", 9600), (TWO, 1600)]


def test_hours_run_that_are_read_daily_share_the_fuel_out_but_show_no_staging():
    lead, lag = np.array([[0, 20, 9, 18, 7, 16], [0, 5, 0, 3, 0, 1]]).cumsum(axis=1) * 3600.0
    own = {"B1.burner_time_total": lead, f"{TWO}.burner_time_total": lag}
    readings = readings_of(
        np.arange(6) * 86_400, units={"fuel_total": "J"}, fuel_total=300e3 * lead + 200e3 * lag, **own
    )
    report = reported(readings, gas_file(RATED))
    assert [each["fuel_burned_kwh"] for each in report["boilers"]] == pytest.approx([300 * 70, 200 * 9])
    assert (report["burner_hours"], report["two_firing_h"]) == (79, None)


def test_a_meter_that_is_renewed_each_hour_is_shared_out_by_the_hour_and_tells_nothing_of_staging():
    late, early = (MINUTE > 30) & (MINUTE <= 59), (MINUTE > 10) & (MINUTE <= 45)
    counted = meter(300e3 * early + 200e3 * late)[(SECONDS // 3600 * 60).astype(int)]
    found = balance(b1={"burner_on": early}, b2={"burner_on": late}, fuel_total=counted)
    boilers, _ = summary(found)
    assert [own["fuel_burned_kwh"] for own in boilers.values()] == pytest.approx([300 * 28, 200 * 23.2])
    assert codes(found) == []


def test_a_boiler_whose_signal_is_missing_does_not_leave_its_fuel_to_the_other():
    boilers, _ = summary(balance(b1={"burner_on": np.where(SECONDS < 100_800, B1, np.nan)}, fuel_total=meter(FUEL)))
    assert [own["fuel_burned_kwh"] for own in boilers.values()] == pytest.approx([300 * 32, 200 * 8], rel=0.01)


def test_a_flame_signal_that_dies_shows_in_the_other_boilers_share():
    found = balance(b1={"burner_on": B1 & (SECONDS < 43_200)}, fuel_total=meter(FUEL))
    assert ("share-above-rating", None) in codes(found)
