"""Finding the test in a log, and logs with faults."""

import numpy as np
import pytest

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.rating import rate
from support.bts_bench import at, codes, failed, make_bench, percent, period, statuses
from support.refusals import refused

TEST = period(45, 165)


def assert_true(result, bench, within=0.02):
    assert percent(result, "thermal_efficiency") == pytest.approx(bench.thermal, abs=within)
    assert percent(result, "combustion_efficiency") == pytest.approx(bench.combustion, abs=within)


def shut_down(bench, minute):
    off = bench.minutes > minute
    bench.columns["fuel_total"][off] = bench.columns["fuel_total"][~off][-1]
    for channel in ("flue_temp", "supply_temp"):
        bench.columns[channel][off] = 70 + (bench.columns[channel][off] - 70) * np.exp(
            (minute - bench.minutes[off]) / 10
        )
    bench.columns["co2"][off] = 0.04
    return bench


def test_a_typed_log_starts_its_test_30_minutes_after_it_settles():
    result = make_bench(step=15).rate()
    assert (result.start, result.end, statuses(result, "9.1.2.1.7")) == (at(45), at(180), ["pass"])


@pytest.mark.parametrize("step", [1 / 6, 1, 5])
def test_warm_up_and_shutdown_are_left_out(step):
    bench = shut_down(make_bench(length=260, warm_up=40, step=step), 215)
    result = bench.rate()
    assert at(60) <= result.start <= at(70)
    assert (result.end - result.start).total_seconds() % 900 == 0
    assert at(200) <= result.end <= at(215)
    assert (failed(result), codes(result)) == (set(), [])
    assert_true(result, bench)


def test_a_steady_hour_at_the_wrong_flow_is_passed_over():
    bench = make_bench(length=400).set("supply_temp", 170, 10, 200)
    result = bench.rate()
    assert (result.start, failed(result)) == (at(231), set())


def test_a_log_that_holds_only_the_test_is_taken_whole():
    result = make_bench(step=15, length=120, warm_up=0).rate()
    assert (result.start, result.end, result.valid) == (at(0), at(120), True)
    assert statuses(result, "9.1.2.1.7") == ["not-measured"]


def test_a_second_test_in_the_log_is_pointed_out():
    result = make_bench(length=400).set("flue_temp", 300, 190, 200).rate()
    assert (codes(result), result.findings[0].start) == (["another-period"], at(231))


@pytest.mark.parametrize(
    ("spoil", "clauses"),
    [
        (lambda bench: shut_down(bench, 130), {"9.1.2.2.3"}),
        (lambda bench: bench.set("supply_temp", 186, 100, 104), {"8.5.1.1"}),
        (lambda bench: bench.set("flue_temp", 440, 100), {"8.4.2.1"}),
        (lambda bench: bench.keep(~bench.during(90, 115)), {"9.1.2.2.2"}),
        (
            lambda bench: bench.set("flue_temp", 440, 30, 30).set("flue_temp", 440, 55, 55).keep(bench.during(0, 80)),
            None,
        ),
    ],
)
def test_a_log_with_no_good_period_is_rated_and_fails_for_its_real_fault(spoil, clauses):
    bench = spoil(make_bench())
    result = bench.rate()
    assert failed(result) == (clauses or {"8.4.2.1", "9.1.2.1.7", "9.1.2.2.3"})
    assert_true(result, bench, within=0.5)


def test_a_boiler_that_never_settles_fails_equilibrium():
    bench = make_bench()
    bench.columns["flue_temp"] += 12 * np.sin(bench.minutes / 3)
    assert failed(bench.rate()) == {"8.4.2.1", "9.1.2.1.7"}


def test_only_a_start_or_only_an_end():
    assert make_bench().rate("start = 2026-01-14T08:50:00").end == at(170)
    result = make_bench().rate("end = 2026-01-14T10:50:00")
    assert (result.end, failed(result)) == (at(170), set())


def test_readings_typed_a_little_off_the_quarter():
    bench = make_bench(step=0.5)
    bench.keep(np.isin(bench.minutes, [0, 16, 30, 46, 60, 76, 90.5, 105, 121, 135, 150, 167]))
    result = bench.rate()
    assert (result.start, result.end, failed(result)) == (at(46), at(167), set())
    assert_true(result, bench)


def test_a_noisy_second_by_second_log_with_a_pulse_meter():
    bench, noise = make_bench(step=1 / 60), np.random.default_rng(1)
    for channel, sigma in (("flue_temp", 3.0), ("supply_temp", 1.0), ("co2", 0.2), ("water_total", 0.1)):
        bench.columns[channel] += noise.normal(0, sigma, len(bench.minutes))
    bench.columns["fuel_total"] = np.floor(bench.columns["fuel_total"])
    result = bench.rate()
    assert (failed(result), codes(result)) == (set(), [])
    assert_true(result, bench, within=0.08)


def test_a_coarse_gas_meter_is_no_adjustment_of_the_burner():
    bench = make_bench(mbh=400.0)
    bench.columns["fuel_total"] = np.floor(bench.columns["fuel_total"] / 3.5) * 3.5
    assert failed(bench.rate()) == set()


@pytest.mark.parametrize(("stamps", "outside"), [("end", 45), ("start", 165)])
def test_a_mean_over_time_outside_the_test_does_not_count(stamps, outside):
    bench = make_bench(step=15).set("return_temp", 95, outside, outside)
    result = bench.rate(TEST, stamps=stamps)
    assert failed(result) == set()
    assert_true(result, bench)


@pytest.mark.parametrize(
    ("channel", "value", "code"),
    [
        ("supply_temp", -196.6, "out-of-range"),
        ("flue_temp", 2501.6, "out-of-range"),
        ("fuel_total", 0.0, "out-of-range"),
        ("water_total", 999999.0, "out-of-range"),
        ("co2", 0.05, "analyser-air"),
    ],
)
def test_a_few_impossible_readings_are_left_out_and_named(channel, value, code):
    bench = make_bench().set(channel, value, 100, 102)
    result = bench.rate()
    assert [(finding.code, finding.channel) for finding in result.findings] == [(code, channel)]
    assert result.valid
    assert_true(result, bench)


@pytest.mark.parametrize("meter", ["fuel_total", "water_total"])
@pytest.mark.parametrize(("step", "clauses"), [(1, set()), (15, {"9.1.2.2.2"})])
def test_a_meter_reset_is_bridged_and_counts_against_the_test_if_long(meter, step, clauses):
    bench = make_bench(step=step)
    column, after = bench.columns[meter], bench.minutes >= 105
    column[after] -= column[after][0]
    result = bench.rate(TEST)
    assert (codes(result), failed(result)) == (["meter-reset"], clauses)
    assert_true(result, bench)


def test_a_refilled_oil_tank_is_bridged():
    bench = make_bench(oil=True)
    bench.columns["fuel_weight"] += 100 * np.clip((bench.minutes - 100) / 2, 0, 1)
    result = bench.rate(TEST)
    assert (codes(result), failed(result)) == (["scale-disturbed"], set())
    assert_true(result, bench)


def test_a_stalled_water_meter_is_pointed_out():
    bench = make_bench()
    steps = np.diff(bench.columns["water_total"]) * ~bench.during(100, 104)[1:]
    bench.columns["water_total"] = np.append(0, steps.cumsum())
    result = bench.rate(TEST)
    assert (codes(result), failed(result)) == (["uneven-flow"], {"8.5.2"})


def test_a_freezing_laboratory_is_pointed_out():
    assert "unusual-air" in codes(make_bench().set("air_temp", -5, 100).rate())


def test_a_gas_meter_that_rolls_over_loses_nothing():
    bench = make_bench(step=15)
    bench.columns["fuel_total"] = (bench.columns["fuel_total"] + 50_000) % 100_000
    result = bench.rate(TEST)
    assert (codes(result), failed(result)) == ([], set())
    assert_true(result, bench)


@pytest.mark.parametrize(("last", "valid"), [(100, True), (120, False)])
def test_a_gap_is_a_finding_and_fails_the_test_beyond_15_minutes(last, valid):
    bench = make_bench()
    result = bench.keep(~bench.during(90, last)).rate(TEST)
    assert (codes(result), result.valid) == (["gap"], valid)
    assert_true(result, bench)


def test_a_probe_that_dies_fails_the_test_by_name():
    result = make_bench().set("flue_temp", np.nan, 120).rate(TEST)
    assert (failed(result), result.findings[0].channel) == ({"9.1.2.2.2"}, "flue_temp")


def test_a_separator_weighed_only_twice_bounds_the_test():
    bench = make_bench(steam="condensate")
    bench.columns["separator_total"][~np.isin(bench.minutes, [60, 135])] = np.nan
    result = bench.rate()
    assert (result.start, result.end, statuses(result, "8.6.2.3")) == (at(60), at(135), ["pass"])
    assert_true(result, bench, within=0.03)


def test_a_period_beyond_the_log_is_cut_and_said_so():
    result = make_bench().rate(period(90, 240))
    assert (result.end, codes(result), failed(result)) == (at(180), ["period-moved"], {"9.1.2.2.3"})


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda bench: bench.set("fuel_total", 5.0), ["[test]", "burner"]),
        (lambda bench: bench.set("water_total", 5.0), ["[channels] water_total"]),
        (lambda bench: bench.set("co2", 15.0), ["[channels] co2", "15.0 %"]),
        (lambda bench: bench.set("flue_temp", np.nan), ["[channels]", "flue_temp"]),
        (lambda bench: bench.keep(bench.minutes == 60), ["[test]", '"spot"']),
        (
            lambda bench: bench.columns.update(fuel_total=-bench.columns["fuel_total"]) or bench,
            ["[channels]", "fuel_total"],
        ),
    ],
)
def test_a_log_that_cannot_be_rated_is_refused(spoil, expected):
    with refused(*expected):
        spoil(make_bench()).rate()


def test_a_long_log_needs_a_start():
    bench = make_bench(step=15, length=32 * 24 * 60)
    with refused("[test]", "31 days"):
        bench.rate()
    assert bench.rate("start = 2026-02-01T08:00:00").valid


def test_a_loggers_file_with_an_instruments_error_code(tmp_path):
    bench = make_bench().set("return_temp", -9999, 70, 71)
    result = rate(load_boiler_file(bench.write(tmp_path)))
    assert (codes(result), result.valid) == (["out-of-range"], True)
    assert_true(result, bench)


@pytest.mark.parametrize(("step", "last"), [(2, 165), (2, 181), (7, 180)])
def test_a_loggers_rows_need_not_fall_on_the_given_times(step, last):
    bench = make_bench(step=step, length=240).set("flue_temp", 200, last + (0.5 if step == 2 else 3))
    result = bench.rate(period(last - 120, last))
    assert failed(result) == set()
    assert_true(result, bench)


@pytest.mark.parametrize("step", [1, 15])
@pytest.mark.parametrize("steam", [None, "condensate", "feedwater"])
def test_the_test_starts_only_once_the_water_is_being_measured(steam, step):
    bench = make_bench(steam=steam, step=step, length=240)
    for meter in {"water_total", "condensate_total", "separator_total"} & set(bench.columns):
        column = bench.columns[meter]
        bench.columns[meter] = np.maximum(column - column[bench.minutes == 75], 0)
    result = bench.rate()
    assert (result.start, failed(result)) == (at(75), set())
    assert_true(result, bench)


def test_the_test_starts_only_once_the_inlet_is_in_its_band():
    result = make_bench(condensing=True, length=240).set("return_temp", 74, 0, 69).rate()
    assert (result.start, failed(result)) == (at(70), set())
