"""The firmware's own merger makes the coarse rows, and the truth is the rows that it was given."""

import random
from itertools import accumulate

import numpy as np
import pytest

from boilerlog_analysis.field import field_report
from boilerlog_edge.base.samples import SECOND
from boilerlog_edge.sources import read_readings
from boilerlog_edge.store import Store, edits
from boilerlog_node.frame import decode, encode
from boilerlog_node.layout import MEAN, TOTAL, WEIGHTED, Channel, Layout
from boilerlog_node.merging import Merger
from support.collecting import boiler_file
from support.frames import KEY, START, make_frame, take

ROWS = 1440
FUEL = '[fuel]\nkind = "natural-gas"\nhhv = "38 MJ/m3"\n'


def layout_with(water):
    return Layout(
        10,
        [
            Channel("supply_temp", "degC", "0.01", WEIGHTED, water.name),
            Channel("return_temp", "degC", "0.01", WEIGHTED, water.name),
            Channel("burner_on", "1", "0.01"),
            Channel("fuel_total", "m3", "0.001", TOTAL),
            water,
        ],
    )


METER = layout_with(Channel("water_total", "m3", "0.001", TOTAL))
RATE = layout_with(Channel("water_flow", "m3/s", "0.0001", MEAN))


def logged(layout):
    """Four hours of a burner that fires for 370 s in 830, with more flow meanwhile."""
    chance = random.Random(1)
    firing = [row % 83 < 37 for row in range(ROWS)]
    litres = [(20 if on else 6) + chance.randint(0, 2) for on in firing]
    return list(
        zip(
            [6000 + (1400 if on else 100) + chance.randint(0, 30) for on in firing],
            [6000 + chance.randint(0, 30) for _ in firing],
            [100 * on for on in firing],
            accumulate(42 * on for on in firing),
            accumulate(litres) if layout is METER else litres,
            strict=True,
        )
    )


def fine(layout, rows, first, count):
    return make_frame(first, layout=layout, values=rows[first : first + count])


def coarsened(layout, rows, row_seconds):
    frames = []
    merger = Merger(row_seconds, frames.append)
    for first in range(0, len(rows), 120):
        merger.add(decode(fine(layout, rows, first, 120)), layout)
    merger.finish()
    for frame in frames:
        frame.layout_text = layout.text
    return [encode(frame) for frame in frames]


def stored(folder, payloads, together=False):
    with Store(folder / "boilerlog.db", write=True) as store:
        for batch in [payloads] if together else [[payload] for payload in payloads]:
            assert take(store, *batch) == batch
        assert "bad_frames" not in store.counts()
        return store.read(KEY)


def water(samples):
    if "water_total" in samples:
        return np.diff(samples["water_total"], prepend=0)
    return samples["water_flow"] * samples["span"]


def heat(samples):
    """In m³ K."""
    return water(samples) @ (samples["supply_temp"] - samples["return_temp"])


@pytest.mark.parametrize("together", [False, True], ids=["apart", "in one batch"])
@pytest.mark.parametrize("layout", [METER, RATE], ids=["meter", "rate"])
@pytest.mark.parametrize(
    ("row_seconds", "got_through"),
    [
        (600, [(60, 22)]),
        (600, [(100, 20)]),
        (600, [(80, 4)]),
        (600, [(60, 59)]),
        (7200, [(4, 4), (300, 128), (716, 8), (1436, 4)]),
        (600, [(first, 4) for first in range(2, ROWS - 4, 23)]),
    ],
    ids=["beginning", "end", "middle", "all but one", "two hours", "all over"],
)
def test_a_coarse_row_gives_what_the_stored_rows_lack(tmp_path, layout, row_seconds, got_through, together):
    rows = logged(layout)
    coarse = coarsened(layout, rows, row_seconds)
    whole = stored(tmp_path / "whole", coarse)
    early = [fine(layout, rows, *cut) for cut in got_through]
    samples = stored(tmp_path / "mixed", [*early, *coarse, *coarse], together)

    assert (samples["time"] == (START + samples["span"].cumsum()) * SECOND).all(), "each interval is there once"
    assert samples["span"].sum() == 10 * ROWS
    assert samples["fuel_total"][-1] == rows[-1][3] / 1000 and (np.diff(samples["fuel_total"]) >= 0).all()
    assert samples["burner_on"].min() >= 0 and samples["burner_on"].max() <= 1
    assert samples["burner_on"] @ samples["span"] == pytest.approx(whole["burner_on"] @ whole["span"], rel=0.02)
    # Rounding may cost a step of each temperature, and of a rate.
    allowed = 0.02 * water(whole).sum() if layout is METER else 0.04 * heat(whole)
    assert heat(samples) == pytest.approx(heat(whole), abs=allowed)
    for first, count in got_through:
        at = samples["time"].searchsorted((START + 10 * first + 10) * SECOND)
        assert list(samples["supply_temp"][at : at + count]) == [row[0] / 100 for row in rows[first : first + count]]


def test_the_report_has_the_fuel_and_heat_of_the_rows_as_they_were_logged(tmp_path):
    rows = logged(METER)
    stored(tmp_path / "fine", [fine(METER, rows, first, 120) for first in range(0, ROWS, 120)])
    stored(tmp_path / "mixed", [fine(METER, rows, 716, 4), fine(METER, rows, 1200, 4), *coarsened(METER, rows, 7200)])
    files = [boiler_file(tmp_path / name, FUEL) for name in ("fine", "mixed")]
    true, found = (field_report(file, read_readings(file)) for file in files)
    assert found.value("fuel_input_kwh") == pytest.approx(true.value("fuel_input_kwh"), rel=1e-6)
    assert found.value("heat_output_kwh") == pytest.approx(true.value("heat_output_kwh"), rel=0.003)
    assert "gap" not in {finding.code for finding in found.findings}


def test_a_fault_of_the_coarse_row_is_a_fault_of_what_it_adds(tmp_path):
    samples = stored(tmp_path, [make_frame(6, rows=4), make_frame(0, values=[((2,), 10)], span=10)])
    assert (samples["span"][0], samples["supply_temp_fault"][0], samples["fuel_total"][0]) == (60, 2, 0.06)
    assert np.isnan(samples["supply_temp"][0])


def test_where_the_stored_rows_were_deleted_for_their_age_the_rest_is_kept(tmp_path):
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, make_frame(20, rows=4))
        store.compact(KEY)
        edits.delete_older(store.database, (START + 300) * SECOND, only_forwarded=False)
        assert take(store, make_frame(0, rows=1, span=60))
        assert list(store.read(KEY)["span"]) == [200, 360]


def test_a_stored_row_that_reaches_beyond_a_coarse_one_hides_none_of_it(tmp_path):
    samples = stored(tmp_path, [make_frame(0, rows=1), make_frame(31, rows=1, span=60), make_frame(1, rows=1, span=60)])
    assert list(samples["span"]) == [10, 300, 600]
    assert list(samples["fuel_total"]) == [0.01, 0.31, 0.91]


def test_rows_that_a_clock_set_back_has_put_in_the_same_period_hide_none_of_it(tmp_path):
    set_back = make_frame(60, rows=4, origin=START - 400)
    samples = stored(tmp_path, [make_frame(20, rows=4), set_back, make_frame(0, rows=1, span=60)])
    assert sorted(samples["span"]) == [10] * 8 + [200, 360]


def test_a_short_stretch_does_not_magnify_what_the_coarse_mean_left_out(tmp_path):
    """The stored rows read 60.00 to 60.58 °C. For the mean to be 61 °C, the last would have to read 103 °C."""
    samples = stored(tmp_path, [make_frame(0, rows=59), make_frame(0, values=[(6100, 60)], span=60)])
    assert (samples["supply_temp"][-1], samples["coarsened"][-1]) == (61, 1)
