"""A scale's true burn-down is known here, because the tests make the fire and then the disturbances."""

import numpy as np
import pytest

from boilerlog_analysis.screening.scale import steady_weight

HOURS = 3
FIRES = {
    "steady": lambda t: np.ones_like(t),
    "batch": lambda t: np.interp(t / t[-1], [0, 0.1, 0.5, 0.8, 1], [0.1, 1, 0.9, 0.15, 0.02]),
    "cycling": lambda t: (t % 1800 < 420) * 1.0,
    "auger": lambda t: (t % 20 < 2) * 1.0,
}


def burn_down(fire, step, seed=0, noise=0.004, digit=0.01, burned=30.0):
    """Seconds, and the scale's readings before they are rounded by `shown`."""
    fine = np.arange(HOURS * 3600 + 1.0)
    gone = np.cumsum(FIRES[fire](fine))
    weight = (300 - burned * (gone - gone[0]) / (gone[-1] - gone[0]))[::step]
    return fine[::step], weight + np.random.default_rng(seed).normal(0, noise, len(weight)), digit


def burned(seconds, weight, digit):
    mended, found = steady_weight(seconds, np.round(weight / digit) * digit)
    return mended[0] - mended[-1], found


@pytest.mark.parametrize("fire", FIRES)
@pytest.mark.parametrize("step", [1, 10, 60, 600, 1800])
@pytest.mark.parametrize(("noise", "digit"), [(0, 1e-6), (0, 0.1), (0.004, 0.01), (0.05, 0.05), (0.02, 0.2)])
def test_an_untouched_scale_is_left_alone(fire, step, noise, digit):
    for seed in range(3):
        assert burned(*burn_down(fire, step, seed, noise, digit))[1] == []


def lean(seconds, start, length, random):
    return ((seconds >= start) & (seconds < start + length)) * random.normal(12, 2, len(seconds))


DISTURBANCES = {
    "refill": lambda t, r: 25.0 * (t > 4000),
    "three refills": lambda t, r: 15.0 * ((t > 2500) * 1 + (t > 6100) + (t > 9700)),
    "slow refill": lambda t, r: 20 * np.clip((t - 4000) / 240, 0, 1),
    "lean": lambda t, r: lean(t, 4000, 200, r),
    "lean at the start": lambda t, r: lean(t, 0, 100, r),
    "lean at the end": lambda t, r: lean(t, t[-1] - 100, 200, r),
    "someone stands on it": lambda t, r: 80.0 * ((t > 4000) & (t < 4900)),
    "ash pan taken out": lambda t, r: -6.0 * (t > 4000),
    "lid off, refill, lid on": lambda t, r: -8.0 * ((t > 4000) & (t < 4300)) + 25 * (t > 4150),
    "a reading of zero": lambda t, r: -290.0 * (t == 4200),
}


@pytest.mark.parametrize("disturbance", DISTURBANCES)
@pytest.mark.parametrize("fire", FIRES)
@pytest.mark.parametrize("step", [1, 10, 60])
def test_a_disturbed_scale_gives_the_fuel_burned(disturbance, fire, step):
    seconds, weight, digit = burn_down(fire, step)
    fuel, found = burned(seconds, weight + DISTURBANCES[disturbance](seconds, np.random.default_rng(1)), digit)
    assert found
    # What a cycling burner did while the scale was upset cannot be known, and the uncertainty must cover that.
    u95 = np.hypot.reduce([each.u95 for each in found])
    assert fuel == pytest.approx(30, abs=max(0.3, u95) if fire == "cycling" else 0.15)


def test_a_refill_between_readings_by_hand():
    seconds, weight, digit = burn_down("steady", 1800, digit=0.1)
    assert burned(seconds, weight + 12 * (seconds > 4000), digit)[0] == pytest.approx(30, abs=0.1)


def test_blanks_stay_blank():
    seconds, weight, _ = burn_down("steady", 60)
    weight[50:60], weight[100:] = np.nan, weight[100:] + 25
    mended, found = steady_weight(seconds, weight)
    assert np.isnan(mended[50:60]).all()
    assert (found[0].first, found[0].last) == (99, 100)


@pytest.mark.parametrize(("noise", "digit"), [(0.005, 0.01), (0.02, 0.01), (0.02, 0.1)])
@pytest.mark.parametrize("disturbance", [None, "refill", "ash pan taken out", "lean at the end"])
def test_an_augers_rare_portions_are_fuel(noise, digit, disturbance):
    seconds, random = np.arange(HOURS * 3600 + 1.0), np.random.default_rng(2)
    weight = 300 - 1.2 * ((seconds + 60) // 120) + random.normal(0, noise, len(seconds))
    fuel, found = burned(seconds, weight + (DISTURBANCES[disturbance](seconds, random) if disturbance else 0), digit)
    assert len(found) == bool(disturbance)
    assert fuel == pytest.approx(90 * 1.2, abs=max([0.1, *(each.u95 for each in found)]))
    assert all(each.u95 < 1.2 for each in found)


def test_people_who_step_on_and_off_again_and_again_are_no_auger():
    seconds, weight, digit = burn_down("steady", 1)
    assert burned(seconds, weight + 70 * (seconds % 1200 // 200 == 2), digit)[0] == pytest.approx(30, abs=0.15)


def test_a_refill_before_every_other_reading_by_hand():
    seconds, weight, digit = burn_down("steady", 1800, digit=0.1)
    assert burned(seconds, weight + 10 * (seconds // 3600), digit)[0] == pytest.approx(30, abs=0.2)


def test_a_small_lift_in_the_last_reading():
    seconds, weight, digit = burn_down("steady", 60, burned=108)
    assert burned(seconds, weight - 1.0 * (seconds == seconds[-1]), digit)[0] == pytest.approx(108, abs=0.05)


@pytest.mark.parametrize("fire", [0.0, 0.7, 1.3, 3.0])
@pytest.mark.parametrize("wobble", [0.0, 1.0])
def test_a_fire_that_changes_while_someone_leans_on_the_scale_makes_no_step(fire, wobble):
    seconds, random = np.arange(0, 3001.0, 2), np.random.default_rng(4)
    leaning = (seconds > 900) & (seconds <= 1500)
    weight = 310 - np.cumsum(np.where(leaning, fire, 1.0)) / 750
    pressed = leaning * (3 + wobble * np.repeat(random.uniform(-2, 2, 151), 10)[: len(seconds)])
    fuel, found = burned(seconds, weight + pressed + random.normal(0, 0.003, len(seconds)), 0.001)
    assert fuel == pytest.approx(weight[0] - weight[-1], abs=0.015)
    assert [each.step for each in found] == [0]


def test_an_ash_pan_that_is_taken_out_by_someone_who_leans_on_the_scale_is_no_fuel():
    seconds, weight, digit = burn_down("steady", 1)
    upset = 5 * lean(seconds, 4000, 100, np.random.default_rng(1)) - 6.0 * (seconds > 4050)
    assert burned(seconds, weight + upset, digit)[0] == pytest.approx(30, abs=0.15)
