import numpy as np
import pytest

from boilerlog_analysis.energy.entries import Entries


@pytest.mark.parametrize("seed", range(20))
def test_a_view_sums_what_a_plain_loop_does(seed):
    random = np.random.default_rng(seed)
    values, weights = random.normal(size=(2, 300))
    values[random.random(300) < random.choice([0, 0.1])] = np.nan
    one, other = random.random((2, 300)) < random.choice([0.0, 0.5, 0.9, 1.0], (2, 1))
    firsts = np.append(0, np.sort(random.choice(np.arange(1, 260), 12, replace=False)))
    view = Entries(np.ones(300), slice(20, 280), firsts).within(one).within(other)
    total, mean = view.total(values), view.mean(values, weights)

    for entry, (first, end) in enumerate(zip(firsts + 20, [*firsts[1:] + 20, 280], strict=True)):
        counted = [at for at in range(first, end) if one[at] and other[at] and not np.isnan(values[at])]
        assert total.values[entry] == pytest.approx(sum(values[at] for at in counted))
        assert mean.sums[entry] == pytest.approx(sum(values[at] * weights[at] for at in counted))
        assert total.seconds[entry] == len(counted)
        assert mean.weights[entry] == pytest.approx(sum(weights[at] for at in counted))
