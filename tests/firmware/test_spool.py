import random
from itertools import accumulate

import pytest

from boilerlog_hil.endurance import measure
from boilerlog_node.frame import Frame
from boilerlog_node.layout import MEAN, TOTAL, WEIGHTED, Channel, Layout
from boilerlog_node.merging import Merger
from support.on_micropython import run_script


def layout_with(water_kind):
    return Layout(10, [Channel("t", "degC", "0.01", WEIGHTED, "water"), Channel("water", "m3", "1", water_kind)])


def framed(layout, rows, first=0, boot=1):
    """Rows of (temperature or None, water), six to a frame."""
    frames = []
    for at in range(0, len(rows), 6):
        frames.append(Frame(boot, first + at, 1000 + 10 * (first + at), layout.id, 2))
        for temperature, water in rows[at : at + 6]:
            frames[-1].add_row([temperature, water], [4 * (temperature is None), 0])
    return frames


def merged(layout, frames, row_seconds):
    out = []
    merger = Merger(row_seconds, out.append)
    for frame in frames:
        merger.add(frame, layout)
    merger.finish()
    return out


def test_a_coarse_temperature_is_weighted_by_the_water_and_not_by_time():
    layout = layout_with(TOTAL)
    (frame,) = merged(layout, framed(layout, [(1000, 50), (2000, 50), (8000, 59), (3000, 60), (7000, 60)]), 40)
    assert frame.spans == [1, 3, 1]
    assert frame.values == [[1000, (9 * 8000 + 3000) // 10, 7000], [50, 60, 60]]


def test_a_flow_rate_weights_as_a_meter_does():
    layout = layout_with(MEAN)
    (frame,) = merged(layout, framed(layout, [(1000, 5), (2000, 0), (8000, 90), (3000, 30)]), 40)
    assert frame.values == [[1000, (90 * 8000 + 30 * 3000) // 120], [5, 40]]


def test_water_times_temperature_survives_every_tier_but_for_rounding():
    rng = random.Random(1)
    layout = layout_with(TOTAL)
    rises = [rng.choice((0, 0, 40)) for _ in range(20_000)]
    temperatures = [7000 + rng.randint(0, 99) if rise else 2000 for rise in rises]
    frames = framed(layout, list(zip(temperatures, accumulate(rises), strict=True)))
    for tier, row_seconds in enumerate((0, 600, 7200, 86400)):
        frames = merged(layout, frames, row_seconds)
        totals = [total for frame in frames for total in frame.values[1]]
        means = [mean for frame in frames for mean in frame.values[0]]
        heat = sum(mean * (now - before) for mean, now, before in zip(means, totals, [0, *totals], strict=False))
        assert totals[-1] == sum(rises)
        assert sum(sum(frame.spans) for frame in frames) == len(rises)
        assert abs(heat - sum(map(int.__mul__, rises, temperatures))) <= tier * sum(rises) / 2
    assert len(means) <= 4


@pytest.mark.parametrize(("faulty", "mean", "code"), [(5, 500, 0), (6, None, 4)])
def test_a_coarse_row_is_a_fault_if_over_a_tenth_of_it_was(faulty, mean, code):
    layout = layout_with(TOTAL)
    rows = [(None if 0 < row <= faulty else 500, row) for row in range(60)]
    (frame,) = merged(layout, framed(layout, rows), 600)
    assert (frame.values[0][1], frame.faults.get(0, [0, 0])[1]) == (mean, code)


def test_rows_are_never_merged_across_a_gap_or_a_boot():
    layout = layout_with(TOTAL)
    rows = [(1, row) for row in range(12)]
    frames = framed(layout, rows) + framed(layout, rows, first=13) + framed(layout, rows, first=25, boot=2)
    found = [(frame.boot, frame.first, frame.start, frame.spans) for frame in merged(layout, frames, 600)]
    assert found == [(1, 0, 1000, [1, 11]), (1, 13, 1130, [1, 11]), (2, 25, 1250, [1, 11])]


@pytest.mark.parametrize(("page", "boots", "coarsens"), [(256, 76, True), (32, 26, False)], ids=["pico_w", "esp32"])
def test_a_power_cut_at_any_flash_operation_loses_nothing_that_was_written(tmp_path, page, boots, coarsens):
    outcome = run_script("cut_everywhere", tmp_path, page, boots)
    assert outcome["cuts"] > 300
    assert (outcome["longest_span"] > 1) == coarsens


@pytest.fixture(scope="module")
def offline(tmp_path_factory):
    """Four days with a twelfth of the usual spool, which is as full as that gets in seven weeks."""
    return measure(tmp_path_factory.mktemp("offline"), 4, heap_kb=200, spool_bytes=600 * 1024 // 12)


def test_a_full_spool_coarsens_the_oldest_rows_and_keeps_fuel_and_heat(offline):
    assert offline["intervals_stored"] == offline["intervals_logged"] > 4 * 8640 - 3
    assert offline["longest_row_s"] == 600
    assert offline["fuel_error_m3"] == pytest.approx(0, abs=1e-6)
    assert abs(offline["heat_error_ppm"]) < 50


def test_a_twelfth_of_the_spool_holds_over_a_twelfth_of_five_days(offline):
    assert offline["days_as_logged"] > 1.5 * 5 / 12


def test_offline_the_flash_is_erased_about_once_a_minute(offline):
    assert offline["erases"] < 1.15 * 4 * 1440


def test_offline_no_block_takes_more_than_a_fortieth_of_the_wear(tmp_path):
    """The spool's directory stays on a block for 100 erases, and then moves to one that is as good as random.

    In four days that may be a block that it has had before, which alone breaks the bound. Twelve days even that out.
    """
    erases = run_script("wear", tmp_path, 12, 1)
    assert max(erases) < sum(erases) / 40


def test_in_a_tight_heap_no_allocation_fails(offline):
    assert offline["spool_errors"] == 0
    assert offline["boots"] == 2, "only the reset for the lost link"


def test_with_this_small_spool_the_heap_stays_under_104_kb_on_the_desktop(offline):
    # The garbage collector is conservative: once in some ten thousand readings, a stale word keeps a dead frame.
    assert offline["heap_readings"] > 5000 and offline["heap_readings_over_104_kb"] <= 3
    assert 50 * 1024 < max(offline["peak_heap_by_day"]) < (104 + 12) * 1024


def test_the_heap_does_not_grow(offline):
    _filling, full, *later, _draining = offline["median_heap_by_day"]
    assert len(later) == 2 and max(later) <= full + 256
