import numpy as np
import pytest

from boilerlog_analysis.screening.book import Book


@pytest.mark.parametrize("seed", range(20))
def test_a_view_sums_what_a_plain_loop_does(seed):
    random = np.random.default_rng(seed)
    values, weights = random.normal(size=(2, 300))
    values[random.random(300) < random.choice([0, 0.1])] = np.nan
    one, other = random.random((2, 300)) < random.choice([0.0, 0.5, 0.9, 1.0], (2, 1))
    firsts = np.append(0, np.sort(random.choice(np.arange(1, 260), 12, replace=False)))
    book = Book(slice(20, 280), firsts, np.zeros(13), np.ones(13), {})
    view = book.within(one).within(other)
    view.add(plain=values)
    view.add_mean("mean", values, weights)

    for entry, (first, end) in enumerate(zip(firsts + 20, [*firsts[1:] + 20, 280], strict=True)):
        counted = [at for at in range(first, end) if one[at] and other[at] and not np.isnan(values[at])]
        assert book.columns["plain"][entry] == pytest.approx(sum(values[at] for at in counted))
        assert book.columns["mean"][entry] == pytest.approx(sum(values[at] * weights[at] for at in counted))
        assert book.columns["mean_weight"][entry] == pytest.approx(sum(weights[at] for at in counted))
