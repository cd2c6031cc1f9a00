"""The search of a large history, whose starts race. test_reference.py has that of a small one."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import reference
from hdspc import Chart
from processes import normal

PAPER = {"limit": "cornish-fisher", "transform": "none"}


def subset_of(history, **settings):
    return np.flatnonzero(Chart(**PAPER, **settings).fit(history).phase1.subset)


@pytest.mark.parametrize(("m", "p"), [(161, 410), (403, 165)])
def test_the_race_ends_at_a_fixed_subset_as_good_as_that_of_all_starts(m, p):
    gains = []
    for seed in range(3):
        history = normal(0.5)(np.random.default_rng(seed), m, p)
        ours, theirs = subset_of(history, starts=40), reference.search(history, starts=40)
        assert_array_equal(reference.concentrate(history, ours, m // 2 + 1), ours)
        gains.append(reference.objective(history, theirs) - reference.objective(history, ours))
    assert np.mean(gains) >= 0


@pytest.mark.parametrize(("sensors", "size"), [(200, 2), (5, 10), (40, 1e8)])
def test_the_race_finds_the_good_rows_among_many_outliers(sensors, size):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        history, outliers = normal(0.5)(rng, 400, 200), rng.permutation(400) < 170
        history[outliers, :sensors] += size
        assert not outliers[subset_of(history)].any()


@pytest.mark.parametrize("starts", [1, 7, 100, 300])
def test_the_race_does_not_depend_on_the_threads(starts):
    history = normal(0.5)(np.random.default_rng(0), 1501, 101)
    history[::7, ::5] = np.nan
    alone = subset_of(history, starts=starts, threads=1)
    assert len(alone) == 751
    for threads in (2, 5):
        assert_array_equal(subset_of(history, starts=starts, threads=threads), alone)
