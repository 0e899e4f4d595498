import json
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
import pytest
from CoolProp.CoolProp import PropsSI

from boilerlog_analysis.boiler_file import load_boiler_file
from boilerlog_analysis.boiler_file.curve import read_curve
from boilerlog_analysis.rating import rate
from boilerlog_analysis.rating.bnl import cycles
from boilerlog_analysis.rating.bnl.cycle_run import overall_efficiency
from boilerlog_analysis.readings import Readings
from boilerlog_analysis.render import to_json
from boilerlog_analysis.result import Code
from boilerlog_hil.model import OIL, Bench, Boiler, simulate
from support.lab_runs import (
    EXAMPLES,
    START,
    boiler_file,
    codes,
    coverage,
    failures,
    miscalibrated,
    misread,
    rated,
    readings_of,
    run_log,
)
from support.refusals import refused

FILE = '[fuel]\nkind = "oil-2"\nhhv = "45 MJ/kg"\n[test]\nmethod = "bnl-cycle"\n'
OIL_RATE, INLET, OUTLET = 1e-3, 335.0, 355.0
RELATIVE = {"water_flow": 0.01, "fuel_total": 0.01}
GAIN = np.ptp(PropsSI("H", "T", np.array([INLET, OUTLET]), "P", 2e5, "Water"))


def cycling(on=300, period=1200, count=6, step=5, lead=200, tail=100, efficiency=0.65, fuel="fuel_total"):
    """A burner on a timer. The heat of each burn is drawn off after it; `efficiency` may differ by cycle."""
    seconds = np.arange(0, lead + count * period + tail + 1e-6, step)
    number, phase = np.divmod(seconds - lead, period)
    draw = (period - on) / 2
    wave = np.sin(np.pi * np.clip((phase - on) / draw, 0, 1)) ** 2
    each = np.resize(efficiency, count)[np.clip(number.astype(int), 0, count - 1)]
    burned = {
        "fuel_total": OIL_RATE * (number * on + np.minimum(phase, on)),
        "fuel_flow": OIL_RATE * (phase < on),
        "fuel_weight": 50 - OIL_RATE * (number * on + np.minimum(phase, on)),
    }
    flow = wave * each * 45e6 * OIL_RATE * on / (GAIN * draw / 2)
    return readings_of(seconds, water_flow=flow, supply_temp=OUTLET, return_temp=INLET, **{fuel: burned[fuel]})


@pytest.mark.parametrize("fuel", ["fuel_total", "fuel_flow", "fuel_weight"])
@pytest.mark.parametrize(
    ("on", "period", "step"), [(300, 1200, 5), (300, 6000, 10), (300, 375, 1), (300, 330, 5), (120, 900, 2)]
)
def test_finds_the_efficiency_and_the_on_time(on, period, step, fuel):
    result = rated(FILE + 'steady_efficiency = "80 %"', cycling(on, period, step=step, lead=50, fuel=fuel))
    assert result["valid"]
    assert result["thermal_efficiency_pct"] == pytest.approx(65, abs=0.03)
    assert result["cycle_efficiency_pct"] == pytest.approx(81.25, abs=0.04)
    assert result["on_fraction_pct"] == pytest.approx(100 * on / period, abs=0.01)
    assert result["cycles_used"] == 6


@pytest.mark.parametrize(("lead", "tail", "whole"), [(0, 0, 3), (-100, 0, 2), (200, -300, 2), (0, 150, 3)])
def test_only_whole_cycles_count(lead, tail, whole):
    result = rated(FILE, cycling(count=3, lead=lead, tail=tail))
    assert (result["cycles_used"], result["valid"]) == (whole, True)
    assert result["thermal_efficiency_pct"] == pytest.approx(65, abs=0.03)
    assert result["cycle_efficiency_pct"] is None


def test_cycles_of_the_warm_up_are_left_out():
    result = rated(FILE, cycling(count=8, efficiency=[0.3, 0.55, 0.63, 0.646, 0.65, 0.65, 0.65, 0.65]))
    assert (result["cycles_used"], result["valid"]) == (4, True)
    assert result["thermal_efficiency_pct"] == pytest.approx(65, abs=0.03)


@pytest.mark.parametrize("efficiency", [[0.60, 0.61, 0.62, 0.63, 0.64, 0.65], [0.6, 0.7, 0.65, 0.65, 0.55, 0.6]])
def test_cycles_that_never_settle_fail_and_still_show_their_mean(efficiency):
    result = rated(FILE, cycling(efficiency=efficiency))
    assert failures(result) == ["cycles", "steady-output"]
    assert result["thermal_efficiency_pct"] == pytest.approx(62.5, abs=0.03)


def test_one_cycle_cannot_show_steadiness():
    assert failures(rated(FILE, cycling(count=1))) == ["cycles"]


def test_spot_readings_out_of_step_with_the_timer_do_not_fail_a_steady_run():
    result = rated(FILE, cycling(count=14, step=7, fuel="fuel_flow"))
    assert [check["status"] for check in result["checks"][:3]] == ["pass", "not-measured", "pass"]
    assert result["thermal_efficiency_pct"] == pytest.approx(65, abs=0.05)


@pytest.mark.parametrize("pulse", [0.0037, 0.0061, 0.017])
def test_a_meter_that_counts_in_steps_times_the_burner(pulse):
    smooth = cycling(count=10)
    result = rated(FILE, smooth.with_channels(fuel_total=np.floor(smooth["fuel_total"] / pulse) * pulse))
    assert result["valid"]
    assert result["on_fraction_pct"] == pytest.approx(25, abs=0.5)
    assert abs(result["thermal_efficiency_pct"] - 65) < min(0.5, result["thermal_efficiency_u95_pct"])


@pytest.mark.parametrize("step", [1, 5])
def test_a_noisy_scale_times_the_burner(step):
    quiet = cycling(step=step, fuel="fuel_weight")
    noise = np.random.default_rng(6).normal(0, 5e-4, len(quiet))
    result = rated(FILE, quiet.with_channels(fuel_weight=quiet["fuel_weight"] + noise))
    assert result["valid"]
    assert result["on_fraction_pct"] == pytest.approx(25, abs=0.2)
    assert result["thermal_efficiency_pct"] == pytest.approx(65, abs=0.1)


def test_a_nozzles_fixed_rate_counts_while_the_burner_is_on():
    metered = cycling(fuel="fuel_flow")
    timed = {name: metered[name] for name in ("water_flow", "supply_temp", "return_temp")}
    readings = readings_of(metered.seconds - metered.seconds[0], burner_on=metered["fuel_flow"] > 0, **timed)
    result = rated(FILE + '[channels]\nfuel_flow = { value = "3.6 kg/h" }', readings)
    assert result["thermal_efficiency_pct"] == pytest.approx(65, abs=0.03)


def test_cycles_are_found_after_hours_of_steady_firing():
    later = cycling(lead=7400)
    elapsed = later.seconds - later.seconds[0]
    fuel = OIL_RATE * np.minimum(elapsed, 7000) + np.maximum(later["fuel_total"], 0)
    result = rated(FILE, later.with_channels(fuel_total=fuel))
    assert (result["cycles_used"], result["on_fraction_pct"]) == (6, pytest.approx(25))


def test_a_standby_run_has_no_efficiency_and_is_steady():
    result = rated(FILE, cycling(period=7500, step=20, efficiency=0.0))
    assert (result["thermal_efficiency_pct"], result["valid"]) == (0, True)


@pytest.mark.parametrize(("interval", "timed"), [(10, True), (10, False), (60, True), (35, True)])
def test_a_nodes_rows_give_the_models_truth(interval, timed):
    run = simulate(Boiler(fuel=OIL), Bench(on_time=300, off_time=900), duration=10 * 1200 + 100, step=5)
    units = {"fuel_total": "m3", "water_total": "m3", "supply_temp": "K", "return_temp": "K"}
    units |= {"burner_on": "1"} if timed else {}
    readings = Readings(run.table(interval, START).select("time", *units), units, stamps="end")
    result = rated(FILE.replace('"45 MJ/kg"', f'"{OIL.hhv} J/m3"'), readings)
    assert result["valid"]
    assert result["thermal_efficiency_pct"] == pytest.approx(100 * run.balance(6000, 12000).efficiency, abs=0.1)
    assert result["on_fraction_pct"] == pytest.approx(25, abs=0.1)


def test_several_runs_make_the_curve_that_season_reads(tmp_path):
    result = rate(load_boiler_file(EXAMPLES / "bnl-cycle" / "boiler.toml"))
    saved = to_json(result)
    # The example's boiler gives 77.5 % when steady, and loses 2.2 % of a burn's heat in each five minutes off.
    on_times = np.array([0.1, 0.2, 0.4, 1.0])
    cycle = 1 - 0.022 * (1 / on_times - 1)
    assert [run["cycle_efficiency_pct"] for run in saved["runs"]] == pytest.approx(100 * cycle, abs=0.2)
    assert saved["cycle_efficiency_u95_pct"] < saved["thermal_efficiency_u95_pct"] / 2

    (tmp_path / "runs.json").write_text(json.dumps(saved))
    pasted = next(block.text for block in result.blocks() if isinstance(block, Code))
    for text in (pasted, f"[curve]\nfile = '{tmp_path / 'runs.json'}'"):
        curve = read_curve(boiler_file(text))
        assert curve.inputs[1:] / curve.full_input == pytest.approx(on_times, abs=1e-3)
        assert curve.outputs[1:] / curve.inputs[1:] == pytest.approx(0.775 * cycle, abs=2e-3)


def test_runs_may_be_periods_of_one_log_and_a_failed_one_stays_off_the_curve():
    parts = [
        cycling(period=3000, count=4, efficiency=0.5),
        cycling(count=4),
        cycling(period=600, efficiency=[0.6, 0.7]),
    ]
    shifted = [
        part.table.with_columns(time=part.table["time"].dt.offset_by(f"{day}d")) for day, part in enumerate(parts)
    ]
    readings = replace(parts[0], table=shifted[0].vstack(shifted[1]).vstack(shifted[2]))
    runs = "".join(f"[[test.runs]]\nstart = 2026-01-{day}\nend = 2026-01-{day + 1}\n" for day in (14, 15, 16))
    result = rated(FILE + 'steady_efficiency = "70 %"\n' + runs, readings)
    points = [(point["on_fraction_pct"], point["efficiency_pct"]) for point in result["curve"]["points"]]
    assert np.array(points) == pytest.approx(np.array([(10, 50), (25, 65), (100, 70)]), abs=0.03)
    assert [run["name"] for run in result["runs"] if not run["valid"]] == ["Run 3"]


def test_an_impossible_efficiency_is_no_rating():
    result = rated(FILE, cycling(efficiency=1.4))
    assert not result["valid"]
    assert "impossible-efficiency" in codes(result)


def test_refusals_name_their_cause():
    good = cycling()
    reset = np.where(good.seconds > good.seconds[700], -5, 0) + good["fuel_total"]
    for readings, expected in [
        (good.with_channels(water_flow=good.seconds * np.nan), ["[channels]", "water_total", "water_flow"]),
        (good.with_channels(fuel_total=reset), ["[channels] fuel_total", "2026-01-14 08:58:25"]),
        (good.with_channels(fuel_total=good.seconds * 0), ["[test]", "cycle"]),
        (good.with_channels(supply_temp=good.seconds * 0 + 20), ["[channels] supply_temp"]),
        (cycling(step=300, lead=300), ["[test]", "burner_on"]),
    ]:
        with refused(*expected):
            rated(FILE, readings)


def test_the_truth_lies_within_the_uncertainty_in_95_of_100_trials():
    readings, rng = cycling(count=3, step=20), np.random.default_rng(3)
    u95 = rated(FILE, readings)["thermal_efficiency_u95_pct"] / 100
    found = cycles.whole_cycles(
        readings.seconds, cycles.firing_share(readings.seconds, np.diff(readings["fuel_total"]))
    )
    evaluate, log = partial(overall_efficiency, found), run_log(boiler_file(FILE), readings)
    errors = {"supply_temp": 0.45, "return_temp": 0.45}, RELATIVE
    trials = [evaluate(misread(log, rng, *errors))["hhv"] / rng.normal(1, 0.005 / 1.96) for _ in range(1000)]
    assert 0.93 <= coverage(trials, 0.65, u95) <= 0.97


def test_an_off_period_of_two_readings_is_no_pause_between_a_meters_pulses():
    seconds = np.arange(0, 2000, 15.0)
    found = cycles.whole_cycles(seconds, (seconds[:-1] % 330 < 300) * 1.0)
    assert set(found.on_time) == {300}
    assert set(found.end - found.start) == {330}


def test_an_error_code_is_left_out():
    readings = cycling()
    result = rated(FILE, readings.with_channels(supply_temp=np.where(np.arange(len(readings)) == 160, 3549.85, OUTLET)))
    assert (codes(result) & {"out-of-range"}, result["cycles_used"]) == ({"out-of-range"}, 6)
    assert result["thermal_efficiency_pct"] == pytest.approx(65, abs=0.03)


@pytest.mark.parametrize("measured", [True, False], ids=["one rig", "stated"])
def test_the_true_cycle_efficiency_lies_within_its_uncertainty_in_95_of_100_trials(measured):
    cycle, rng = cycling(count=3, step=20, tail=0), np.random.default_rng(6)
    # The steady run has a wider temperature rise, so that the probes' errors do not cancel.
    hour, cold = np.arange(0, 3601, 900.0), 305.0
    flow = 0.8 * 45e6 * OIL_RATE / np.ptp(PropsSI("H", "T", np.array([cold, OUTLET]), "P", 2e5, "Water"))
    steady = readings_of(
        hour + 86400, water_flow=flow, supply_temp=OUTLET, return_temp=cold, fuel_total=OIL_RATE * hour
    )
    both, file = replace(cycle, table=pl.concat([cycle.table, steady.table])), boiler_file(FILE)
    runs = "runs = [{ end = 2026-01-14T20:00:00 }, { start = 2026-01-15T08:00:00 }]"
    stated = 'steady_efficiency = "80 %"\nsteady_efficiency_u95 = "1 %"'
    result = rated(FILE + runs, both) if measured else rated(FILE + stated, cycle)
    found = cycles.whole_cycles(cycle.seconds, cycles.firing_share(cycle.seconds, np.diff(cycle["fuel_total"])))
    trials, cycles_log, steady_log = [], run_log(file, cycle), run_log(file, steady)
    for _ in range(1000):
        table = miscalibrated(both, rng, {"supply_temp": 0.45, "return_temp": 0.45}, RELATIVE).table
        overall = overall_efficiency(found, replace(cycles_log, readings=replace(cycle, table=table[: len(cycle)])))[
            "hhv"
        ]
        if measured:
            hour = replace(steady_log, readings=replace(steady, table=table[len(cycle) :]))
            trials.append(overall * hour.burned.sum() / hour.delivered.sum())
        else:
            trials.append(overall / rng.normal(1, 0.005 / 1.96) / rng.normal(0.8, 0.01 / 1.96))
    assert 0.93 <= coverage(trials, 0.65 / 0.8, result["cycle_efficiency_u95_pct"] / 100) <= 0.97
