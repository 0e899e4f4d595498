from dataclasses import replace

import numpy as np
import pytest

from boilerlog_analysis.rating import find_method
from support.bts_bench import at, make_bench, period


@pytest.mark.parametrize("step", [1 / 12, 1.0])
def test_the_countdown_and_the_rating_measure_the_same_equilibrium(step):
    bench = make_bench(step=step, warm_up=25)
    bench.columns["flue_temp"] += np.random.default_rng(1).normal(0, 1.0, len(bench.minutes))
    file, readings = bench.prepared()
    reached = []
    for minute in (47, 50 + 5 * step, 58):
        so_far = replace(readings, table=readings.between(None, at(minute)).table)
        live = find_method(file).equilibrium(lambda start, end, known=so_far: known.between(start, end), at(minute))
        rated = next(check for check in bench.rate(period(minute, minute + 120)).checks if check.code == "equilibrium")
        assert rated.worst.value == live.check.worst.value
        assert (rated.status == "pass") == live.reached
        reached.append(live.reached)
    assert not reached[0] and reached[-1]


def test_a_barometer_that_is_read_shortly_before_the_start_counts():
    bench = make_bench()
    bench.columns["barometer"][bench.minutes != 40] = np.nan
    assert bench.rate(period(50, 170)).value("thermal_efficiency_pct") * 100 == pytest.approx(bench.thermal, abs=0.1)
